"""A held throttle as pulses that on-off thrusters can fly. docs/methods/real-errors.md bounds their ripple.

Each thruster cuts a burn into equal periods, and fires in the middle of each. `levels` (thrusters,) are the
throttles that they give when on: 1, or less for a degraded one. Throttles are (..., thrusters), and
durations (...).
"""

import numpy as np

from ....base import Bools, Floats, Ints
from ....dynamics import Vehicle

_ROOM = 1 + 1e-6  # of a least pulse, for the rounding of the edges
_DIGITS = 9  # of an edge, in seconds

Duration = Floats | float


def _duties(levels: Floats, throttle: Floats) -> Floats:
    return throttle / np.where(levels > 0, levels, 1.0)


def _periods(vehicle: Vehicle, duties: Floats, duration_s: Duration, step_s: float) -> tuple[Bools, Floats]:
    """Return which thrusters pulse, and in how many periods: one a step, or as many as the valve allows.

    The gap at each end of a period is a least pulse too, since the next burn may start at full thrust.
    """
    least_s, duration = vehicle.least_pulses_s * _ROOM, np.asarray(duration_s)[..., None]
    pulsed = (least_s > 0) & (duties > 0) & (duties < 1) & (duration > 0)
    most = duration * np.minimum(duties, (1 - duties) / 2) / np.where(least_s > 0, least_s, 1.0)
    return pulsed, np.minimum(np.ceil(duration / step_s - 1e-9), np.floor(most))


def flyable(vehicle: Vehicle, levels: Floats, throttle: Floats, duration_s: Duration, step_s: float) -> Bools:
    """Return whether (...) every valve can give its throttle for so long."""
    pulsed, periods = _periods(vehicle, _duties(levels, throttle), duration_s, step_s)
    duration = np.asarray(duration_s)[..., None]
    too_brief = (throttle > 0) & (duration > 0) & (duration < vehicle.least_pulses_s - 1e-9)
    return np.asarray(~(too_brief | (pulsed & (periods < 1))).any(axis=-1))


def snapped(
    vehicle: Vehicle, levels: Floats, throttle: Floats, duration_s: Duration, step_s: float
) -> Floats:
    """Return the throttles, with each that is too near off or on for its valve put there."""
    duties = _duties(levels, throttle)
    pulsed, periods = _periods(vehicle, duties, duration_s, step_s)
    return np.where(pulsed & (periods < 1), levels * duties.round(), throttle)


def ripple(vehicle: Vehicle, levels: Floats, throttle: Floats, duration_s: Duration, step_s: float) -> Floats:
    """Bound (..., 2) by how much pulses lead or trail the held throttle in free space: in m/s, and in m."""
    duties = _duties(levels, throttle)
    pulsed, periods = _periods(vehicle, duties, duration_s, step_s)
    period_s = np.asarray(duration_s)[..., None] / np.maximum(periods, 1)
    uneven = pulsed * throttle * (1 - duties) * np.linalg.norm(vehicle.accelerations_mps2, axis=1)
    return np.stack([(uneven * period_s / 2).sum(axis=-1), (uneven * period_s**2 / 8).sum(axis=-1)], axis=-1)


def pulse_counts(
    vehicle: Vehicle, levels: Floats, throttle: Floats, duration_s: Duration, step_s: float
) -> Ints:
    """Return how many pulses (..., thrusters) fly a `flyable` burn. It is zero for a held throttle."""
    pulsed, periods = _periods(vehicle, _duties(levels, throttle), duration_s, step_s)
    return np.where(pulsed, periods, 0).astype(np.int64)


def pulse_train(
    vehicle: Vehicle, levels: Floats, throttle: Floats, start_s: float, end_s: float, step_s: float
) -> tuple[Floats, Floats]:
    """Return the edges (pieces + 1,) and the throttles (pieces, thrusters) that fly one `flyable` burn."""
    duties = _duties(levels, throttle)
    pulsed, periods = _periods(vehicle, duties, end_s - start_s, step_s)
    switches = {}
    for at in np.flatnonzero(pulsed & (periods >= 1)).tolist():
        places = np.arange(periods[at])[:, None] + (1 + duties[at] * np.array([-1.0, 1.0])) / 2
        switches[at] = (start_s + places.ravel() * (end_s - start_s) / periods[at]).round(_DIGITS)
    edges = np.unique(np.concatenate([[start_s, end_s], *switches.values()]))
    throttles = np.tile(np.where(pulsed, levels * duties.round(), throttle), (len(edges) - 1, 1))
    for at, times_s in switches.items():
        throttles[:, at] = levels[at] * (np.searchsorted(times_s, edges[:-1], side="right") % 2)
    return edges, throttles
