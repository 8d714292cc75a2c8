"""Whether an ephemeris's rows are those of an orbit. Wrong rows can be interpolated all the same."""

import warnings
from datetime import datetime

import numpy as np

from ...base import Floats, InputError, Ints, format_utc
from ...dynamics.ephemerides.tabulated import Segment, TableEphemeris, drift_each, too_wide
from ...dynamics.gravity import gravity
from ...dynamics.time_scales import after, elapsed_s
from .motion import lengths

_SAMPLES = 15
_FORCED_MPS2 = 0.02  # a wrong frame adds 1 in low orbit, and 0.2 in the geostationary one
_MOST_BURN_MPS = 10e3
_JUMP_MPS = 10.0  # of mean velocity between two rows, beyond what a burn between them explains


def check_rows(table: TableEphemeris, start: datetime, duration_s: float) -> None:
    """Refuse rows that no engine could fly, and warn of doubtful ones, in the segments that a window uses."""
    first_s = elapsed_s(table.epoch, start)
    segments = [
        each for each in table.segments if each.last_s > first_s and each.first_s < first_s + duration_s
    ]
    if pushes := [_pushes(segment) for segment in segments]:
        _check_push(table, *np.hstack(pushes))
    for segment in segments:
        times_s, jumps_m = _jumps(
            segment, max(first_s, segment.first_s), min(first_s + duration_s, segment.last_s)
        )
        if len(times_s):
            warnings.warn(
                f"{table.source}: the row at {format_utc(after(table.epoch, times_s[0]))} is "
                f"{jumps_m[0] / 1e3:,.1f} km from where the row before leads, which no burn explains; "
                "correct it, or if the jump is meant, start a new segment there",
                stacklevel=2,
            )
            return


def _check_push(table: TableEphemeris, pushes_mps2: Floats, spans_s: Floats) -> None:
    forced = pushes_mps2 > _FORCED_MPS2
    if 2 * spans_s[forced].sum() <= spans_s.sum():
        return
    problem = (
        f"{table.source}: for most of its time the rows leave free flight by about "
        f"{np.median(pushes_mps2[forced]):.2g} m/s^2; check that the frame is the one named, Earth-fixed or "
        "inertial, and that the velocities are given, in the unit of the format"
    )
    if pushes_mps2 @ spans_s > _MOST_BURN_MPS:
        raise InputError(problem)
    warnings.warn(f"{problem}, unless that is a burn", stacklevel=2)


def _pushes(segment: Segment) -> Floats:
    """Return (2, samples) the push beyond J2 at even times of a segment, and the time for each."""
    times_s, span_s = segment.times_s, segment.last_s - segment.first_s
    marks_s = segment.first_s + span_s * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    rows = times_s.searchsorted(marks_s) - 1
    rows = rows[~too_wide(segment)[rows]] if span_s > 0 else rows[:0]
    pushes = lengths(_misses(segment, rows)[:, 3:]) / np.diff(times_s)[rows]
    return np.array([pushes, np.full(len(rows), span_s / _SAMPLES)])


def _jumps(segment: Segment, first_s: float, last_s: float) -> tuple[Floats, Floats]:
    """Return the times of the rows whose positions jump, and by how much."""
    times_s, places, velocities = segment.times_s, segment.states[:, :3], segment.states[:, 3:]
    widths = np.diff(times_s)[:, None]
    # Hermite's rule is quick, and spares nearly every row its flight.
    moved = (
        widths * (velocities[:-1] + velocities[1:]) / 2 - widths**2 * np.diff(gravity(places), axis=0) / 12
    )
    doubted = lengths(np.diff(places, axis=0) - moved) > _JUMP_MPS * widths[:, 0]
    rows = np.flatnonzero(doubted & ~too_wide(segment) & (times_s[1:] > first_s) & (times_s[:-1] < last_s))
    misses = _misses(segment, rows)
    jumps_m = lengths(misses[:, :3])
    found = jumps_m > (_JUMP_MPS + 2 * lengths(misses[:, 3:])) * widths[rows, 0]
    return times_s[rows[found] + 1], jumps_m[found]


def _misses(segment: Segment, rows: Ints) -> Floats:
    """Return how far the row after each of these is from free flight with J2."""
    return segment.states[rows + 1] - drift_each(segment.states[rows], np.diff(segment.times_s)[rows])
