"""A slot's free flight as a tube: for each part of the horizon, a kept box that holds it.

So the crossing test needs no model of drag. docs/methods/drag.md has the steps.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...base import Bools, Floats
from ...dynamics.constants import J2_EARTH, R_EARTH
from ...dynamics.elements.secular import advance, radius_range_m, secular_rates
from ..fleet import Fleet
from ..fleet.model import ages_s
from . import crossing_search as k
from .crossing_table import late_table, moving_table
from .free_flight import Flights, free_flights, j2_flights, offset_sizes
from .own_rows import holding_rows

PARTS, _STEPS = 12, 4  # of the horizon, and of each part
_SHARE = 2048  # of a fleet, at a time


class Tubes(NamedTuple):
    """The rows for the crossing test: `whole` for the horizon, and `parts` and `nominal` for each part.

    `radii_m` (n, 2) and `part_radii_m` bound the radius. The next three are those of `Flights`.
    A tube `is_aged` if it starts at another epoch, and `is_widened` if the object's own rows had left it.
    """

    whole: Floats
    radii_m: Floats
    parts: Floats
    part_radii_m: Floats
    nominal: Floats
    by_drag: Floats
    set_rates: Floats
    resonance_mps: Floats
    is_falling: Bools
    has_drag: Bools
    is_aged: Bools
    is_widened: Bools
    times_s: Floats


def fleet_tubes(fleets: Sequence[Fleet], widths: Floats, horizon_s: float, lost_control: bool) -> Tubes:
    """Return the tubes of one fleet or two, in order. With `lost_control` the second is kept."""
    times_s, date = np.linspace(0, horizon_s, PARTS * _STEPS + 1), fleets[0].epoch or fleets[-1].epoch
    found = []
    for index, fleet in enumerate(fleets):
        kept = lost_control and index == 1
        has_drag = fleet.decay_mps is not None and not kept
        # A slot that loses control has been kept until the epoch.
        for some, age_s in _shares(fleet, ages_s(fleet) * (has_drag and not lost_control)):
            flights = (
                j2_flights(some.elements, widths, times_s, True)
                if kept
                else free_flights(some, widths, times_s, date, age_s)
            )
            widened = np.zeros(len(some), dtype=bool)
            if has_drag:
                flights, widened = holding_rows(flights, some, times_s)
            flags = np.full(len(some), has_drag), np.full(len(some), age_s != 0), widened
            found.append(_tubes(flights, widths, times_s, kept, flags))
    axes = 0, 0, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0  # along which each field counts the slots
    return Tubes(
        *(np.concatenate([each[at] for each in found], axis) for at, axis in enumerate(axes)), times_s=times_s
    )


def _shares(fleet: Fleet, ages: Floats) -> Iterator[tuple[Fleet, float]]:
    """Yield the fleet in runs of one age, which are small enough to be flown at once."""
    cuts = np.union1d(np.arange(0, len(fleet), _SHARE), np.flatnonzero(np.diff(ages)) + 1).tolist()
    for start, stop in pairwise([*cuts, len(fleet)]):
        yield fleet.subset(range(start, stop)), float(ages[start])


def _tubes(
    flights: Flights, widths: Floats, times_s: Floats, kept: bool, flags: tuple[Bools, Bools, Bools]
) -> Tubes:
    spans = [slice(start, start + _STEPS + 1) for start in range(0, PARTS * _STEPS, _STEPS)]
    parts = np.array([_outer(flights, times_s, span) for span in spans])
    radii_m = np.array([_radii_m(flights, table, span) for table, span in zip(parts, spans, strict=True)])
    return Tubes(
        _outer(flights, times_s, slice(None)),
        np.column_stack([radii_m[..., 0].min(axis=0), radii_m[..., 1].max(axis=0)]),
        parts,
        radii_m,
        np.array([_nominal(flights, widths, times_s, span, kept) for span in spans]),
        flights.by_drag,
        flights.set_rates,
        flights.resonance_mps,
        flights.falling[:, -1],
        *flags,
        times_s,
    )


def _centre(path: Floats, times_s: Floats, higher_m: Floats | float = 0.0) -> tuple[Floats, Floats]:
    """Return the elements at the epoch whose flight with J2 meets a path halfway, and the path's offsets."""
    middle = len(times_s) // 2
    centre = advance(path[:, middle] + np.multiply.outer(higher_m, np.eye(6)[0]), -times_s[middle])
    return centre, offset_sizes(path - advance(centre[:, None], times_s))


def _above(values: Floats) -> Floats:
    """Return the ends (2, n, ...) of a rising line above values (n, times, ...), and between them."""
    first, rise = values[:, :1], np.maximum(values[:, -1:] - values[:, :1], 0)
    line = first + rise * np.linspace(0, 1, values.shape[1]).reshape(-1, *[1] * (values.ndim - 2))
    lift = (values - line).max(axis=1) + np.maximum(-np.diff(values, 2, axis=1), 0).max(axis=1) / 2
    return np.array([first[:, 0] + lift, (first + rise)[:, 0] + lift])


def _outer(flights: Flights, times_s: Floats, span: slice) -> Floats:
    falling = flights.falling[:, span][:, -1]
    # The row of a falling object is never followed; it only has to be an orbit.
    middle = np.where(falling[:, None, None], flights.middle[:, :1], flights.middle[:, span])
    centre, offsets = _centre(middle, times_s[span])
    boxes = np.where(falling[:, None], 0.0, _above(flights.half[:, span] + offsets))
    boxes[..., 3:] = np.where(boxes[1, :, 3:] > np.pi, np.pi, boxes[..., 3:])
    error_m = np.where(falling, np.inf, flights.error_m[:, span][:, -1])
    return moving_table(centre, times_s[span][[0, -1]], boxes, _above(flights.lean[:, span]), error_m)


def _radii_m(flights: Flights, table: Floats, span: slice) -> Floats:
    """Return the range (n, 2) of the radius. Drag raises no apogee, though it widens the box of e."""
    a, e, i = table[:, k.AXIS], table[:, k.ECCENTRICITY], table[:, k.INCLINATION]
    axis_m, disc, _, tilt, _, _ = table[:, k.WIDTH : k.WIDTH + 6].T
    e, error_m = np.minimum(e + disc, 0.99), flights.error_m[:, span][:, -1]
    lowest = np.column_stack([a - axis_m, e, 0 * e, i, 0 * e, 0 * e])
    least_m, most_m = radius_range_m(lowest, time_s=0.0).T
    # That is for one inclination and one size; J2's terms change no faster than this with either.
    slack_m = error_m + 3 * J2_EARTH * R_EARTH * (tilt + 2 * axis_m / a + disc) / (1 - e) ** 2
    with np.errstate(invalid="ignore"):
        top_m = _above(flights.top_m[:, span])[1] + most_m - lowest[:, 0] * (1 + e) + slack_m
    falling = flights.falling[:, span][:, -1]
    top_m += falling * J2_EARTH * R_EARTH / 2
    return np.column_stack(
        [np.where(falling, 0.0, least_m - slack_m), np.where(np.isnan(top_m), np.inf, top_m)]
    )


def _nominal(flights: Flights, widths: Floats, times_s: Floats, span: slice, kept: bool) -> Floats:
    """Return rows whose members are within their error of flights that the tube allows."""
    falling = flights.falling[:, span][:, -1]
    path = np.where(falling[:, None, None], flights.nominal[:, :1], flights.nominal[:, span])
    # The height at which J2's rate is the path's own costs far less error than the lead would.
    halfway, length_s = path[:, _STEPS // 2], times_s[span][-1] - times_s[span][0]
    rate = secular_rates(halfway)[:, 2]
    lead = (path[:, -1, 5] - path[:, 0, 5] - rate * length_s) * ~falling
    centre, offsets = _centre(path, times_s[span], -lead * halfway[:, 0] / (1.5 * rate * length_s + 1))
    table = late_table(centre, widths, times_s[span][[0, -1]], np.zeros(len(centre)), kept)
    weights = table[:, k.WEIGHT + np.array([0, 1, 3, 4, 5])]
    # The box has drifted at the rates of each height in turn, and not at those of the last.
    sunk = np.abs(centre[:, 0] / flights.nominal[:, 0, 0] - 1)
    drifted = 5 * sunk * times_s[span][-1] * (table[:, k.SLOPE : k.SLOPE + 4] @ widths[:4])
    error_m = table[:, k.BEND] * (np.vecdot(offsets.max(axis=1), weights) + drifted)
    table[:, k.ERROR] = np.where(falling, np.inf, error_m + flights.error_m[:, span][:, -1])
    return table
