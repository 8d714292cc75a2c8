"""The rows of an ephemeris, which a proof with drag may not contradict.

An electric thruster, or more drag than the range allows, is too gentle to show as a manoeuvre between two
rows. So the tube of such an object is widened to hold its rows, as that of an element set holds SGP4.
A high element set is treated alike, with samples for rows: SGP4 adds the Sun, the Moon and resonances to it.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from functools import cache
from typing import NamedTuple

import numpy as np

from ...base import Bools, Floats, InputError, Ints
from ...dynamics.elements.differences import element_differences
from ...dynamics.elements.secular import advance, mean_from_states
from ...dynamics.ephemerides.ephemeris import Ephemeris, Sgp4Ephemeris
from ...dynamics.ephemerides.tabulated import TableEphemeris
from ...dynamics.time_scales import elapsed_s
from ..decay import is_near_earth
from ..fleet import Fleet
from .free_flight import Flights

_WIDEST = 0.05  # of the radius, and in radians out of the plane; beyond it the object may be anywhere
_STEP_S, _MOST_SAMPLES = 20.0, 50_000
_SAMPLE_RAD = 0.1  # between the samples of an element set, at its perigee
_LEAST_SAMPLES = 12
# Mean elements ripple more than the position does, so in free flight they pass a tube by up to this share.
_RIPPLE = 0.25


def holding_rows(flights: Flights, fleet: Fleet, times_s: Floats) -> tuple[Flights, Bools]:
    """Return the flights, widened to hold the fleet's own rows, and which (n,) tables had left them."""
    excess, widened = np.zeros((3, *flights.lean.shape)), np.zeros(len(fleet), dtype=bool)
    for row, (own, *_) in enumerate(fleet.ephemerides):
        if isinstance(own, TableEphemeris) and fleet.epoch:
            rows_s = own.rows.times_s + elapsed_s(fleet.epoch, own.rows.start)
            excess[:, row] = _excess(flights, row, rows_s, own.rows.states, times_s)
            axis_m, *_, phase = flights.half[row].T
            sizes = np.array([axis_m / flights.middle[row, :, 0], phase, flights.lean[row]])
            widened[row] = (excess[:, row] > _RIPPLE * sizes).any()
        elif isinstance(own, Sgp4Ephemeris) and _has_rows(own) and fleet.epoch:
            excess[:, row] = _excess(flights, row, *_samples(own, fleet.epoch, times_s[-1]), times_s)
    if not excess.any():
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


def _has_rows(own: Ephemeris | None) -> bool:
    """Whether only rows or samples tell the object's own course."""
    return isinstance(own, TableEphemeris) or (isinstance(own, Sgp4Ephemeris) and not is_near_earth(own))


def _fastest_radps(own: Sgp4Ephemeris) -> float:
    return own.revs_per_day * math.tau / 86400 * math.sqrt((1 + own.e) / (1 - own.e) ** 3)


def _stride(own: Ephemeris | None) -> int:
    """Return a power of two: how many steps of `_STEP_S` this course may be taken as straight."""
    if not isinstance(own, Sgp4Ephemeris):
        return 1
    return 2 ** max(math.floor(math.log2(_SAMPLE_RAD / 2 / (_fastest_radps(own) * _STEP_S))), 0)


def _samples(own: Sgp4Ephemeris, epoch: datetime, horizon_s: float) -> tuple[Floats, Floats]:
    """Return times (k,) and states (k, 6) of an element set, up to the horizon or until SGP4 fails."""
    count = min(int(horizon_s * _fastest_radps(own) / _SAMPLE_RAD), _MOST_SAMPLES) + _LEAST_SAMPLES
    times_s = np.linspace(0, horizon_s, count + 1)[1:]
    while len(times_s):
        with suppress(InputError):
            return times_s, own.states(epoch, times_s)
        times_s = times_s[: len(times_s) * 9 // 10]
    return times_s, np.empty((0, 6))


def _excess(flights: Flights, row: int, rows_s: Floats, states: Floats, times_s: Floats) -> Floats:
    """Return how far (3, times) the rows leave a tube: as a share of the radius, along the track and across.

    Each time's holds until the next. After the last row it goes on growing as a steady push would make it.
    """
    within = (rows_s > 0) & (rows_s <= times_s[-1])
    if not within.any():
        return np.zeros((3, len(times_s)))
    rows_s, states, start = rows_s[within], states[within], flights.middle[row, 0]
    with np.errstate(all="ignore"):
        elements = mean_from_states(states)

    def at_rows(values: Floats) -> Floats:
        return np.column_stack([np.interp(rows_s, times_s, column) for column in values.T])

    middle = advance(start, rows_s) + at_rows(flights.middle[row] - advance(start, times_s))
    axis_m, disc, tilt, node, phase, lean = at_rows(np.c_[flights.half[row], flights.lean[row]]).T
    alpha, lead, dex, dey, ix, iy = element_differences(middle, elements).T
    e = np.hypot(middle[:, 1], middle[:, 2])
    oval = np.maximum(np.hypot(dex, dey) - disc, 0) / (1 - e)
    found = np.array(
        [
            np.abs(alpha) + (1 + 2 * e) * oval - axis_m / middle[:, 0],
            np.abs(np.unwrap(lead)) + 2.05 * oval - phase,
            np.hypot(ix, iy) - lean - np.minimum(tilt, node * np.sin(middle[:, 3])),
        ]
    )
    # Of an object that may be falling a tube bounds only the apogee, which a thruster can raise.
    falling = rows_s > times_s[~flights.falling[row]].max(initial=0.0)
    apogee_m = elements[:, 0] * (1 + np.hypot(elements[:, 1], elements[:, 2]))
    apogee_m = np.where(np.isfinite(apogee_m), apogee_m, np.linalg.norm(states[:, :3], axis=1))
    found[:, falling] = 0.0
    found[0, falling] = apogee_m[falling] / np.interp(rows_s[falling], times_s, flights.top_m[row]) - 1
    most = np.maximum.accumulate(np.maximum(np.nan_to_num(found, nan=1.0), 0), axis=1)
    reached = rows_s.searchsorted(np.append(times_s[1:], np.inf)).clip(max=len(rows_s) - 1)
    return most[:, reached] * np.maximum(times_s / rows_s[-1], 1) ** np.array([[1], [2], [2]])


class Courses(NamedTuple):
    """What each row of a job was read from, if that is known."""

    epoch: datetime
    sources: tuple[Ephemeris | None, ...]

    @classmethod
    def of(cls, fleets: Sequence[Fleet]) -> "Courses | None":
        """Return None unless some object is from a tabulated ephemeris or a high element set."""
        epoch, sources = fleets[0].epoch or fleets[-1].epoch, []
        for fleet in fleets:
            sources += [own[0] for own in fleet.ephemerides] or [None] * len(fleet)
        return cls(epoch, tuple(sources)) if epoch and any(map(_has_rows, sources)) else None

    def unrefuted_m(self, bounds_m: Floats, first: Ints, second: Ints, horizon_s: float) -> Floats:
        """Return the pairs' bounds, with zero where one has rows and their own courses come closer.

        The test for nearby orbits is far finer than a tube, so rows that stay in theirs can still belie it.
        """
        bounds_m = bounds_m.copy()

        @cache
        def positions(row: int, stride: int) -> Floats:
            count = min(int(horizon_s / (_STEP_S * stride)), _MOST_SAMPLES) + 2
            return _positions(self.sources[row], self.epoch, np.linspace(0, horizon_s, count))

        for pair in np.flatnonzero(bounds_m > 0):
            one, other = int(first[pair]), int(second[pair])
            if _has_rows(self.sources[one]) or _has_rows(self.sources[other]):
                stride = min(_stride(self.sources[one]), _stride(self.sources[other]))
                offsets = positions(one, stride) - positions(other, stride)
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
