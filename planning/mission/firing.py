"""From a change of velocity to the thrusters that give it, within the torque and the least pulses."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from ...base import Floats
from ...catalogs import Scenario
from ...dynamics import Vehicle
from ...online import Burn
from ...online.proof.packing.pulses import pulse_train

_DUTY = 0.9  # the most throttle, which leaves some for whatever follows the plan
_LEAST_S = 1.0
_HASTE = 0.01  # what a second of burn costs, beside a second of the weakest thruster
_ROOM = 1 + 1e-4  # of a least pulse


class Firing(NamedTuple):
    """Each thruster's time at full throttle (thrusters,), within a burn of this length."""

    on_s: Floats
    duration_s: float


def allocate(chaser: Vehicle, thrusters: Floats, dv_mps: Floats, pulses: bool = True) -> Firing | None:
    """Return the firing of least fuel that gives a ΔV in free space, or None if the vehicle cannot.

    `thrusters` (thrusters, 3) are their accelerations. With `pulses`, a valve that would be open too briefly
    stays shut or gives a least pulse, whichever costs less, and the others make up the difference.
    """
    least_s, sizes = _ROOM * chaser.least_pulses_s, np.linalg.norm(thrusters, axis=1)
    bounds = np.tile([0.0, np.inf], (len(thrusters), 1))
    found = _on_times(chaser, thrusters, dv_mps, bounds)
    while pulses and found and (brief := (found.on_s > 0) & (found.on_s < least_s)).any():
        at, choices = np.where(brief, found.on_s, np.inf).argmin(), []
        for limits in ((0.0, 0.0), (least_s[at], np.inf)):
            bounds[at] = limits
            if other := _on_times(chaser, thrusters, dv_mps, bounds):
                choices.append((float(other.on_s @ sizes), limits, other))
        if not choices:
            return None
        cheapest = min(fuel for fuel, _, _ in choices)
        _, bounds[at], found = next(each for each in choices if each[0] <= cheapest * (1 + 1e-6))
    return found and Firing(found.on_s, max(found.duration_s / _DUTY + 2 * least_s.max(initial=0), _LEAST_S))


def _on_times(chaser: Vehicle, thrusters: Floats, dv_mps: Floats, bounds_s: Floats) -> Firing | None:
    """Solve the linear program, whose last unknown is the burn's length."""
    count, sizes = len(thrusters), np.linalg.norm(thrusters, axis=1)
    if not dv_mps.any():
        return Firing(np.zeros(count), 0.0)
    if not count:
        return None
    (rows, limits), unit_s = chaser.balance, float(np.linalg.norm(dv_mps) / sizes.max())
    within = np.column_stack(
        [np.vstack([np.eye(count), rows, -rows]), -np.r_[np.ones(count), limits, limits]]
    )
    answer = linprog(
        np.append(sizes, _HASTE * sizes.min()) / sizes.max(),
        within,
        np.zeros(len(within)),
        np.column_stack([thrusters.T / sizes.max(), np.zeros(3)]),
        dv_mps / np.linalg.norm(dv_mps),
        np.vstack([bounds_s / unit_s, [0.0, np.inf]]),
    )
    if not answer.success:
        return None
    on_s = np.where(answer.x[:-1] > 1e-9, answer.x[:-1], 0.0) * unit_s
    return Firing(on_s.clip(*bounds_s.T), float(answer.x[-1]) * unit_s)


def without_specks(chaser: Vehicle, dv_mps: Floats) -> Floats:
    """Drop each part of a ΔV that is below the finest pulse, and so would take two opposed ones."""
    finest = chaser.least_pulses_s * np.linalg.norm(chaser.accelerations_mps2, axis=1)
    return np.where(np.abs(dv_mps) < finest.min(initial=np.inf), 0.0, dv_mps)


def burns_of(scenario: Scenario, firing: Firing, start_s: float) -> list[Burn]:
    """Return a firing as burns. A valve gives one pulse or, where torques must cancel, one a step."""
    chaser, (on_s, duration_s) = scenario.chaser, firing
    period_s = scenario.horizon.step_s if len(chaser.balance[0]) else duration_s
    edges, throttles = pulse_train(
        chaser, np.ones(len(on_s)), on_s / duration_s, start_s, start_s + duration_s, period_s
    )
    return [
        Burn(first, last, {name: level for name, level in zip(chaser.names, levels, strict=True) if level})
        for first, last, levels in zip(
            edges[:-1].tolist(), edges[1:].tolist(), throttles.tolist(), strict=True
        )
        if any(levels)
    ]
