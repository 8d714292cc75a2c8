"""The rows of an ephemeris, which a proof with drag may not contradict.

An electric thruster, or more drag than the range allows, is too gentle to show as a manoeuvre between two
rows. So the tube of such an object is widened to hold its rows, as that of an element set holds SGP4.
"""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from functools import cache
from typing import NamedTuple

import numpy as np

from ...base import Bools, Floats, InputError, Ints
from ...dynamics.elements.differences import element_differences
from ...dynamics.elements.secular import advance, mean_from_states
from ...dynamics.ephemerides.ephemeris import Ephemeris
from ...dynamics.ephemerides.tabulated import TableEphemeris
from ...dynamics.time_scales import elapsed_s
from ..fleet import Fleet
from .free_flight import Flights

_WIDEST = 0.05  # of the radius, and in radians out of the plane; beyond it the object may be anywhere
_STEP_S, _MOST_SAMPLES = 20.0, 50_000


def holding_rows(flights: Flights, fleet: Fleet, times_s: Floats) -> tuple[Flights, Bools]:
    """Return the flights, widened to hold the rows of the fleet's ephemerides, and which (n,) needed that."""
    excess = np.zeros((3, *flights.lean.shape))
    for row, (own, *_) in enumerate(fleet.ephemerides):
        if isinstance(own, TableEphemeris) and fleet.epoch:
            excess[:, row] = _excess(flights, row, own, fleet.epoch, times_s)
    widened = excess.max(axis=(0, 2)) > 0
    if not widened.any():
        return flights, widened
    lost = ~(np.maximum(excess[0], excess[2]) < _WIDEST)
    (radial, along, across), half = np.where(lost, 0.0, excess), flights.half.copy()
    half[..., 0] += radial * flights.middle[..., 0]
    half[..., 4] += along
    top_m = np.where(lost, np.inf, flights.top_m * (1 + radial))
    wide = flights._replace(
        half=half, lean=flights.lean + across, falling=flights.falling | lost, top_m=top_m
    )
    return wide, widened


def _excess(flights: Flights, row: int, own: TableEphemeris, epoch: datetime, times_s: Floats) -> Floats:
    """Return how far (3, times) the rows leave a tube: as a share of the radius, along the track and across.

    Each time's holds until the next. After the last row it goes on growing as a steady push would make it.
    """
    rows_s = own.rows.times_s + elapsed_s(epoch, own.rows.start)
    within = (rows_s > 0) & (rows_s <= times_s[~flights.falling[row]].max(initial=0.0))
    if not within.any():
        return np.zeros((3, len(times_s)))
    rows_s, start = rows_s[within], flights.middle[row, 0]

    def at_rows(values: Floats) -> Floats:
        return np.column_stack([np.interp(rows_s, times_s, column) for column in values.T])

    middle = advance(start, rows_s) + at_rows(flights.middle[row] - advance(start, times_s))
    axis_m, disc, tilt, node, phase, lean = at_rows(np.c_[flights.half[row], flights.lean[row]]).T
    alpha, lead, dex, dey, ix, iy = element_differences(middle, mean_from_states(own.rows.states[within])).T
    e = np.hypot(middle[:, 1], middle[:, 2])
    oval = np.maximum(np.hypot(dex, dey) - disc, 0) / (1 - e)
    found = [
        np.abs(alpha) + (1 + 2 * e) * oval - axis_m / middle[:, 0],
        np.abs(np.unwrap(lead)) + 2.05 * oval - phase,
        np.hypot(ix, iy) - lean - np.minimum(tilt, node * np.sin(middle[:, 3])),
    ]
    most = np.maximum.accumulate(np.maximum(np.nan_to_num(found, nan=1.0), 0), axis=1)
    reached = rows_s.searchsorted(np.append(times_s[1:], np.inf)).clip(max=len(rows_s) - 1)
    return most[:, reached] * np.maximum(times_s / rows_s[-1], 1) ** np.array([[1], [2], [2]])


class Courses(NamedTuple):
    """What each row of a job was read from, if that is known."""

    epoch: datetime
    sources: tuple[Ephemeris | None, ...]

    @classmethod
    def of(cls, fleets: Sequence[Fleet]) -> "Courses | None":
        """Return None unless some object is from a tabulated ephemeris."""
        epoch, sources = fleets[0].epoch or fleets[-1].epoch, []
        for fleet in fleets:
            sources += [own[0] for own in fleet.ephemerides] or [None] * len(fleet)
        has_rows = any(isinstance(each, TableEphemeris) for each in sources)
        return cls(epoch, tuple(sources)) if epoch and has_rows else None

    def unrefuted_m(self, bounds_m: Floats, first: Ints, second: Ints, horizon_s: float) -> Floats:
        """Return the pairs' bounds, with zero where an ephemeris and the other's own course come closer.

        The test for nearby orbits is far finer than a tube, so rows that stay in theirs can still belie it.
        """
        times_s = np.linspace(0, horizon_s, min(int(horizon_s / _STEP_S), _MOST_SAMPLES) + 2)
        bounds_m = bounds_m.copy()

        @cache
        def positions(row: int) -> Floats:
            return _positions(self.sources[row], self.epoch, times_s)

        for pair in np.flatnonzero(bounds_m > 0):
            one, other = int(first[pair]), int(second[pair])
            if any(isinstance(self.sources[row], TableEphemeris) for row in (one, other)):
                offsets = positions(one) - positions(other)
                starts, chords = offsets[:-1], np.diff(offsets, axis=0)
                share = np.clip(-np.vecdot(starts, chords) / (np.vecdot(chords, chords) + 1e-300), 0, 1)
                if (np.linalg.norm(starts + share[:, None] * chords, axis=1) < bounds_m[pair]).any():
                    bounds_m[pair] = 0.0
        return bounds_m


def _positions(own: Ephemeris | None, epoch: datetime, times_s: Floats) -> Floats:
    """Return the positions (times, 3), with NaN where there is none."""
    positions = np.full((len(times_s), 3), np.nan)
    if own is not None:
        covered = times_s <= elapsed_s(epoch, own.span[1])
        for gap in (pause for pause in own.breaks if pause.is_gap):
            covered &= (times_s <= elapsed_s(epoch, gap.start)) | (times_s >= elapsed_s(epoch, gap.end))
        with suppress(InputError):  # a set that decays, or an OPM that manoeuvres, has no course to compare
            positions[covered] = own.states(epoch, times_s[covered])[:, :3]
    return positions
