"""Compiled, for control: aborts that serve a range of states, and the region that an abort keeps safe."""

import math

import numpy as np

from ...base import Floats, Ints
from ...base.by_address import by_address
from ...base.jit import inner, kernel
from ...base.vectors import dot, step
from .clearance import box_distances
from .drift.clearance import drift_clearance, drift_path
from .drift.rows import pass_row
from .error_box import bound_error
from .geometry import blossom, column, cubic_of
from .kernel import DRIFT, SAFE, find_aborts, has_drift_zone, place
from .packed import DRIFT_ONLY, MARGIN, PASS_TIME, VERDICT_ONLY, Cells, Given, Setup, Work
from .paths import trace
from .safe_proof import has_long_drift, trusted_intervals
from .start_errors import add_start_error, begin
from .thrust import hold_abort, hold_drift
from .zone_rules import guiding_plane

NONE = -2  # in place of an abort
ROWS = 14  # planes for each abort and zone
_MINIMA = 8  # how many of them go to separate close passes, before any pass gets a second
_DRAW_BACK_MPS = 0.01
_NUDGES = (1.0, 1.0, 1.0, 1e-3, 1e-3, 1e-3, 0.0)


@inner
def _place(cells: Cells, work: Work, cell: int, end: int, weight: float, state: Floats) -> None:
    """Set one end of a query that has no date, bound or attitude of its own."""
    place(cells, work, cell, end, weight, state, Given(state[:0], state[:0], state[:0]))


@kernel
def find_segment_aborts(
    setup: Setup,
    cells: Cells,
    work: Work,
    cell: int,
    weights: Floats,
    states: Floats,
    start_errors: Floats,
    modes: Ints,
    budget: int,
) -> Ints:
    """Return, for each mode, an abort that is proved for every state and phase of a segment, or NONE.

    `weights` (ends,) and `states` (ends, 6) are its one or two ends. The state may be off that line by the
    first row of `start_errors` (levels, 6) for which the mode has an abort. A level flies at most `budget`
    aborts.
    """
    setup, cells, work = by_address(setup), by_address(cells), by_address(work)
    count, ends = len(modes), len(weights)
    found, places = np.empty(count, np.int64), np.empty(count, np.int64)
    verdicts, indices, values = np.empty(count, np.int8), np.empty(count, np.int64), np.empty(count)
    for at in range(count):
        found[at] = NONE
    for end in range(ends):
        _place(cells, work, cell, end, weights[end], states[end])
    work.switches[VERDICT_ONLY] = 1
    for level in range(len(start_errors)):
        left = 0
        for at in range(count):
            if found[at] == NONE:
                work.pending[left], places[left] = modes[at], at
                left += 1
        if left == 0:
            break
        begin(setup, cells, work, cell, ends)
        add_start_error(setup, cells, work, cell, ends, start_errors[level])
        work.flights[0] = budget
        find_aborts(setup, cells, work, cell, ends, verdicts[:left], indices[:left], values[:left])
        for at in range(left):
            if verdicts[at] == SAFE:
                found[places[at]] = indices[at]
    return found


@kernel
def region(
    setup: Setup,
    cells: Cells,
    work: Work,
    cell: int,
    weight: float,
    state: Floats,
    aborts: Ints,
    buffer: Floats,
    reach: Floats,
) -> Floats:
    """Return rows (n, 7) with `row[:6] @ (x - state) + row[6] >= 0` where the aborts stay clear from x.

    They are the planes that part each abort's path from the zones at its most critical times, with room for
    a first state that is off by `buffer` (6,). Where mean elements cannot take over, others keep each path
    within `reach` (3,), in which its error has a bound. `row[6]` is in m/s: about the velocity error that
    would use up the slack. The rows guide an optimiser and prove nothing.
    """
    setup, cells, work = by_address(setup), by_address(cells), by_address(work)
    out, count = np.empty(((len(aborts) + 1) * (len(setup.zones) * ROWS + 6 + len(work.passes)), 7)), 0
    _place(cells, work, cell, 0, weight, state)
    work.switches[VERDICT_ONLY] = 1
    drifts, slopes = False, np.zeros((6, 3, len(setup.gaps)))
    for at in range(len(aborts) + 1):
        abort = aborts[at] if at < len(aborts) else DRIFT
        if abort == DRIFT and drifts:
            continue
        drifts |= abort == DRIFT
        begin(setup, cells, work, cell, 1)
        last, required = hold_abort(setup, work, abort), at < len(aborts)
        if not (required or has_drift_zone(setup)):
            break
        if setup.in_elements:
            trace(setup, work, 1, last)
            size = trusted_intervals(work, bound_error(setup, cells, work, cell, True))
        else:
            size = len(setup.gaps)
            _trace_with_slopes(setup, cells, work, cell, last, slopes)
        for zone in range(len(setup.zones)):
            if required or setup.zones[zone, DRIFT_ONLY] != 0:
                count = _add_rows(setup, work, zone, buffer, slopes, size, out, count)
        if setup.in_elements and (size < len(setup.gaps) or has_long_drift(setup)):
            count = _add_drift_rows(setup, cells, work, last, size, not required, buffer, out, count)
        elif setup.with_j2 and required and not setup.in_elements:
            count = _add_range_rows(setup, work, reach, out, count)
    return out[:count]


@kernel
def bounded_reach(setup: Setup, cells: Cells, work: Work, cell: int, direction: Floats) -> Floats:
    """Return the extent (3,) of the fastest drift along `direction` (6,) whose error is a third of that."""
    setup, cells, work = by_address(setup), by_address(cells), by_address(work)
    reach, extent, state = np.zeros(3), np.zeros(3), np.zeros(6)
    low, high = 1e-6, 1e4
    for _ in range(14):
        speed = math.sqrt(low * high)
        for m in range(6):
            state[m] = speed * direction[m]
        _place(cells, work, cell, 0, 0.0, state)
        begin(setup, cells, work, cell, 1)
        hold_drift(setup, work)
        trace(setup, work, 1, 0)
        bounded, error = bound_error(setup, cells, work, cell, False), 0.0
        for axis in range(len(extent)):
            extent[axis] = 0.0
            for j in range(len(setup.gaps)):
                extent[axis], error = (
                    max(extent[axis], abs(work.path[0, axis, j + 1])),
                    max(error, work.error[axis, j]),
                )
        if bounded < len(setup.gaps) or error > max(extent[0], extent[1], extent[2]) / 3:
            high = speed
        else:
            low = speed
            for axis in range(len(extent)):
                reach[axis] = extent[axis]
    return reach


@inner
def _trace_with_slopes(setup: Setup, cells: Cells, work: Work, cell: int, last: int, slopes: Floats) -> None:
    """Trace the path and bound its error. With J2, also find how that bound changes with the first state.

    Far out the bound grows faster than the distance, and rows that ignored it would drive the chaser away.
    """
    intervals = len(setup.gaps)
    for m in range(0 if setup.with_j2 else 6, 7):  # the last pass is the path itself
        before = work.start.states[0, m % 6]
        work.start.states[0, m % 6] += _NUDGES[m]
        begin(setup, cells, work, cell, 1)
        trace(setup, work, 1, last)
        bounded = bound_error(setup, cells, work, cell, True)
        work.start.states[0, m % 6] = before
        if m < 6:
            for axis in range(len(work.error)):
                for j in range(intervals):
                    slopes[m, axis, j] = work.error[axis, j] if j < bounded else math.inf
    for m in range(len(slopes) if setup.with_j2 else 0):
        for axis in range(len(work.error)):
            for j in range(intervals):
                slope = (slopes[m, axis, j] - work.error[axis, j]) / _NUDGES[m]
                slopes[m, axis, j] = slope if slope < math.inf else 0.0


@inner
def _add_drift_rows(
    setup: Setup,
    cells: Cells,
    work: Work,
    last: int,
    first: int,
    drift_zones_only: bool,
    buffer: Floats,
    out: Floats,
    count: int,
) -> int:
    """Add a row for the most critical pass in each part of the time from sample `first` on."""
    drift_clearance(setup, work, 1, last, cells.sources, first, 0.0, drift_zones_only)
    path, pair = drift_path(setup, work, 1, last, cells.sources)
    for at in range(len(work.passes)):
        if work.passes[at, PASS_TIME] > 0:
            pass_row(work, path, pair, at, buffer, out[count])
            _in_speed(out[count], setup.gaps[0])
            count += 1
    return count


@inner
def _add_range_rows(setup: Setup, work: Work, reach: Floats, out: Floats, count: int) -> int:
    """Add a row for the farthest sample on each side of each axis. One beyond reach is drawn back gently."""
    path, transition = work.path[0], work.transition[0]
    for side in range(6):
        axis, sign, far = side // 2, 1.0 - 2 * (side % 2), len(setup.times) - 1
        for j in range(len(setup.times)):
            if sign * path[axis, j] > sign * path[axis, far] + 0.1 * reach[axis]:
                far = j
        for m in range(6):
            out[count, m] = -sign * transition[axis, m, far]
        out[count, 6] = reach[axis] - sign * path[axis, far]
        _in_speed(out[count], setup.gaps[0])
        out[count, 6] = max(out[count, 6], -_DRAW_BACK_MPS)
        count += 1
    return count


@inner
def _in_speed(row: Floats, least_s: float) -> None:
    seconds = math.sqrt(row[3] ** 2 + row[4] ** 2 + row[5] ** 2) + least_s
    for m in range(7):
        row[m] /= seconds


@inner
def _add_rows(
    setup: Setup, work: Work, zone: int, buffer: Floats, slopes: Floats, size: int, out: Floats, count: int
) -> int:
    """Add the planes whose slack the smallest velocity error would use up, of the first `size` intervals."""
    box_distances(setup, work, zone)
    score, taken = work.distance, work.speed
    for j in range(size):
        taken[j] = 0.0 if score[j] < math.inf else 1.0  # the zone does not count then
        score[j] = (score[j] - setup.zones[zone, MARGIN]) / setup.times[j + 1]
    for pick in range(ROWS):
        best = -1
        for minima_only in range(1 if pick < _MINIMA else 0, -1, -1):
            for j in range(size):
                lowest = score[j] <= min(score[max(j - 1, 0)], score[min(j + 1, size - 1)])
                if taken[j] == 0 and (lowest or not minima_only) and (best < 0 or score[j] < score[best]):
                    best = j
            if best >= 0:
                break
        if best < 0:
            break
        taken[best] = 1.0
        _plane_row(setup, work, zone, best, buffer, slopes, out[count])
        count += 1
    return count


@inner
def _plane_row(
    setup: Setup, work: Work, zone: int, j: int, buffer: Floats, slopes: Floats, out: Floats
) -> None:
    gap, error = setup.gaps[j], column(work.error, j)
    cubic = cubic_of(work.path[0], j, gap)
    low, high, u = 0.0, 1.0, 0.0
    normal, level, point = (1.0, 0.0, 0.0), 0.0, cubic[0]
    for count in range(9):  # bisect for the closest approach
        u = float(count) if count < 2 else (low + high) / 2
        point = blossom(cubic, u, u, u)
        normal, level = guiding_plane(setup, zone, point, error)
        if dot(normal, step(blossom(cubic, u, u, 1.0), -1.0, blossom(cubic, u, u, 0.0))) < 0:
            low = u
        else:
            high = u
        if low == high:
            break
    transition, v = work.transition[0], 1 - u
    slack = dot(normal, point) - level - setup.zones[zone, MARGIN]
    for m in range(6):
        out[m] = 0.0
        for axis in range(3):
            entry = v * v * ((1 + 2 * u) * transition[axis, m, j] + gap * u * transition[axis + 3, m, j])
            entry += (
                u * u * ((1 + 2 * v) * transition[axis, m, j + 1] - gap * v * transition[axis + 3, m, j + 1])
            )
            out[m] += normal[axis] * entry - abs(normal[axis]) * slopes[m, axis, j]
            slack -= abs(normal[axis] * entry) * buffer[m]
    out[6] = slack
    _in_speed(out, gap)
