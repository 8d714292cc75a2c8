"""A tabulated ephemeris as polynomials, which are quick to evaluate and can be bounded at every instant."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from ...base import Bools, Floats
from ..gravity import gravity
from ..time_scales import elapsed_s
from .ephemeris import TIME_SLACK_S
from .tabulated import (
    VELOCITY_MISMATCH,
    Segment,
    TableEphemeris,
    circular_rates,
    drift_each,
    flagged_runs,
    natural_acceleration,
    too_wide,
)

_PIECE_RAD = 0.1  # a quintic follows this much of a low orbit to 0.2 mm
_SPARE_ROWS = 12  # beyond the times asked for; a row's weight in a spline falls by 3.7 with each
_NEIGHBOURS = 13  # rows that a row is judged among
_QUICKEST = 9.0  # swings in an orbit; anything quicker, and smaller than a last digit, is rounding
_ORDER = 6  # of the differences that tell the two apart
_UNEVEN = 4.0  # a row between intervals more unequal than this would carry the shorter one's rounding far
# From what a quintic adds to the value, slope and curvature at the end of [0, 1], to its last three terms.
_QUINTIC = np.array([[10.0, -4.0, 0.5], [-15.0, 7.0, -1.0], [6.0, -3.0, 0.5]])


@dataclass(frozen=True, eq=False)
class Pieces:
    """From `begins_s` to `ends_s` (n,), a TEME position has `coefficients` (n, 6, 3) in t - `origins_s`.

    The pieces are in order, and at most touch. `corners_s` has the times at which the path may not be
    smooth: where a segment or a gap begins or ends, and the rows at which the force changes.
    """

    origins_s: Floats
    begins_s: Floats
    ends_s: Floats
    coefficients: Floats
    corners_s: Floats


def polynomial_pieces(ephemeris: TableEphemeris, start: datetime, first_s: float, last_s: float) -> Pieces:
    """Return the pieces from `first_s` to `last_s` after `start`, so far as the rows cover them.

    The path meets every row's position to its last digit, and is never interpolated across a segment's end.
    """
    offset_s, parts = elapsed_s(start, ephemeris.epoch), []
    for segment in ephemeris.segments:
        times = segment.times_s + offset_s
        begin_s, end_s = max(first_s, segment.first_s + offset_s), min(last_s, segment.last_s + offset_s)
        if begin_s >= end_s:
            continue
        low, high = np.searchsorted(times, [begin_s, end_s])
        near = slice(max(0, low - _SPARE_ROWS), high + _SPARE_ROWS)
        segment = replace(segment, times_s=times[near], states=segment.states[near])
        for a, b in flagged_runs(~too_wide(segment)):
            run = replace(segment, times_s=segment.times_s[a : b + 1], states=segment.states[a : b + 1])
            parts.append(_run_pieces(run, begin_s, end_s))
    empty = np.empty(0), np.empty(0), np.empty(0), np.empty((0, 6, 3)), np.empty(0)
    origins, begins, ends, coefficients, corners = map(np.concatenate, zip(empty, *parts, strict=True))
    # Instants that count as one are all covered, so a table that ends with a window covers it.
    opens = begins > np.append(-np.inf, ends[:-1]) + 2 * TIME_SLACK_S
    closes = np.roll(opens, -1)
    begins = begins - TIME_SLACK_S * opens
    ends = np.where(closes, ends + TIME_SLACK_S, np.roll(begins, -1))
    corners = np.unique(np.concatenate([corners, begins[opens], ends[closes]]))
    return Pieces(origins, begins, ends, coefficients, corners)


def _run_pieces(run: Segment, begin_s: float, end_s: float) -> tuple[Floats, ...]:
    """Fly with J2 from each row and spread the miss at the next by a cubic, as a `TableEphemeris` does."""
    times, widths, rates = run.times_s, np.diff(run.times_s), circular_rates(run.states)
    states, corners = _with_spline_velocities(run)
    counts = np.ceil(widths * np.maximum(rates[:-1], rates[1:]) / _PIECE_RAD).astype(int)
    row, lasts = np.repeat(np.arange(len(widths)), counts), np.cumsum(counts) - 1
    part, length = np.arange(len(row)) - (lasts + 1 - counts)[row], (widths / counts)[row]
    finals = drift_each(states[row], (part + 1) * length)
    firsts = np.where(part[:, None] == 0, states[row], np.roll(finals, 1, axis=0))
    coefficients = _quintics(firsts, finals, length[:, None])

    miss, width, s = (states[1:] - finals[lasts])[row], widths[row, None], (part * length)[:, None]
    square = (3 * miss[:, :3] / width - miss[:, 3:]) / width
    cube = (miss[:, 3:] - 2 * miss[:, :3] / width) / width**2
    cubic = s * s * (square + s * cube), s * (2 * square + 3 * s * cube), square + 3 * s * cube, cube
    coefficients[:, :4] += np.stack(cubic, axis=1)

    origins = times[row] + s[:, 0]
    begins, ends = np.maximum(origins, begin_s), np.minimum(np.append(origins[1:], times[-1]), end_s)
    used = begins < ends
    inner = times[corners & (times > begin_s) & (times < end_s)]
    return origins[used], begins[used], ends[used], coefficients[used], np.append(begins[used][:1], inner)


def _quintics(firsts: Floats, finals: Floats, h: Floats) -> Floats:
    """Return the polynomials (n, 6, 3) with the states of free flight, and its pull, at both ends."""
    position, velocity, pull = firsts[:, :3], firsts[:, 3:], gravity(firsts[:, :3])
    rest = (
        finals[:, :3] - position - h * (velocity + h * pull / 2),
        h * (finals[:, 3:] - velocity - h * pull),
        h * h * (gravity(finals[:, :3]) - pull),
    )
    higher = _QUINTIC @ np.stack(rest, axis=1) / (h ** np.arange(3, 6))[:, :, None]
    return np.concatenate([np.stack([position, velocity, pull / 2], axis=1), higher], axis=1)


def _with_spline_velocities(run: Segment) -> tuple[Floats, Bools]:
    """Return the rows with velocities that leave no jump in acceleration, and the rows that are corners.

    A velocity that is not quite the position's derivative, as SGP4's is not, would ripple the path by
    centimetres, and move a slow pair's closest approach by many seconds. A corner keeps its own velocity,
    so a burn is not smeared over its neighbours.
    """
    from scipy.linalg import solve_banded

    states, widths = run.states.copy(), np.diff(run.times_s)
    if len(widths) < 2:
        return states, np.zeros(len(states), bool)
    gained, excess = _misses(states, widths)
    corners = _corners(run, gained, excess)
    rounding = _rounding(run, excess)
    states[:, :3] -= rounding
    excess -= np.diff(rounding, axis=0) / widths[:, None]
    held = corners.copy()
    held[1:-1] |= np.abs(np.diff(np.log(widths))) > np.log(_UNEVEN)
    held[[0, -1]] |= held[[1, -2]]
    # An inner row's equation equates the acceleration on its two sides. An end's makes it constant there.
    before, behind = np.append(0.0, 2 / widths), np.append(2 / widths, 0.0)
    middle = 2 * (before + behind)
    middle[[0, -1]] /= 2
    bands = np.stack([np.roll(behind * ~held, 1), middle, np.roll(before * ~held, -1)])
    for again in (True, False):  # gravity's gradient acts on the change too
        sums = np.empty((len(states), 3))
        sums[1:-1] = ((6 * excess - gained) / widths[:, None])[:-1]
        sums[1:-1] += ((6 * excess + gained) / widths[:, None])[1:]
        sums[[0, -1]] = 4 * excess[[0, -1]] / widths[[0, -1], None]
        states[:, 3:] += solve_banded((1, 1), bands, sums * ~held[:, None])
        if again:
            gained, excess = _misses(states, widths)
    return states, corners


def _rounding(run: Segment, excess: Floats) -> Floats:
    """Estimate the rounding (n, 3) of the positions: the part of the misses that is too quick for an orbit.

    This is what Whittaker's smoother removes. Where that is more than rounding could be, as near a burn or
    a change of spacing, the estimate is zero.
    """
    from scipy.linalg import solveh_banded

    widths, count = np.diff(run.times_s), len(run.times_s)
    if count < _NEIGHBOURS or not run.digit_m:
        return np.zeros((count, 3))
    cutoff_rad = _QUICKEST * circular_rates(run.states).max() * np.median(widths)
    weight = max(cutoff_rad, 0.15) ** (-2 * _ORDER)  # a lower cutoff would cost the solution its digits
    bends, stencil = (
        np.diff(excess * widths[:, None], _ORDER - 1, axis=0),
        np.diff(np.eye(_ORDER + 1), _ORDER)[:, 0],
    )
    bands, sums = np.zeros((_ORDER + 1, count)), np.zeros((count, 3))
    for k, own in enumerate(stencil):
        sums[k : k + len(bends)] += weight * own * bends
        bands[: _ORDER + 1 - k, k : k + len(bends)] += weight * own * stencil[k:, None]
    bands[0] += 1
    quick = solveh_banded(bands, sums, lower=True)
    return quick * (_around(np.abs(quick).max(axis=1)).max(axis=1) <= run.digit_m)[:, None]


def _around(values: Floats) -> Floats:
    return np.lib.stride_tricks.sliding_window_view(np.pad(values, _NEIGHBOURS // 2), _NEIGHBOURS)


def _stands_out(values: Floats, floor: Floats) -> Bools:
    """A table from another model, such as SGP4 in an eccentric orbit, misses widely but smoothly."""
    return values > floor + 3 * np.median(_around(values), axis=1)


def _misses(states: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """Return the velocity gained over J2 drift in each interval, and the mean one left unexplained."""
    miss = states[1:] - drift_each(states[:-1], widths)
    return miss[:, 3:], miss[:, :3] / widths[:, None] - miss[:, 3:] / 2


def _corners(run: Segment, gained: Floats, excess: Floats) -> Bools:
    """Mark the rows at which the force changes by more than a natural one can, or beside a jump."""
    widths, corners = np.diff(run.times_s), np.zeros(len(run.times_s), bool)
    radius, speed = np.linalg.norm(run.states.reshape(-1, 2, 3), axis=2).T
    change = np.linalg.norm(np.diff(gained / widths[:, None], axis=0), axis=1)
    rounding = 2 * run.digit_mps * (1 / widths[:-1] + 1 / widths[1:])
    corners[1:-1] = _stands_out(change, natural_acceleration(radius[1:-1]) + rounding)
    free_mps = VELOCITY_MISMATCH * speed[1:] + 2 * (run.digit_m / widths + run.digit_mps)
    jumps = _stands_out(np.linalg.norm(excess, axis=1), free_mps)
    return corners | np.append(jumps, False) | np.append(False, jumps)
