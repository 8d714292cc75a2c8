"""Compiled, for control: aborts that serve a whole range of states, and the region that an abort keeps safe."""

import math

import numpy as np

from ..base import Floats, Ints
from ..base.jit import inner, kernel
from .clearance import box_distances
from .geometry import blossom, column, cubic_of, dot, separating_plane, step
from .kernel import DRIFT, SAFE, find_aborts, place
from .packed import DRIFT_ONLY, MARGIN, Cells, Setup, Work
from .paths import add_wander, begin, bound_error, hold, trace

NONE = -2  # in place of an abort
ROWS = 14  # planes for each abort and zone
_MINIMA = 8  # how many of them go to separate close passes, before any pass gets a second


@kernel
def survey(
    setup: Setup,
    cells: Cells,
    work: Work,
    cell: int,
    weights: Floats,
    states: Floats,
    wanders: Floats,
    modes: Ints,
    budget: int,
) -> Ints:
    """Return, for each mode, an abort that is proved for every state and phase of a sweep, or NONE.

    `weights` (ends,) and `states` (ends, 6) are its one or two ends. The state may be off that line by the
    first row of `wanders` (levels, 6) for which the mode has an abort. A level flies at most `budget` aborts.
    """
    count, ends = len(modes), len(weights)
    found, places = np.empty(count, np.int64), np.empty(count, np.int64)
    verdicts, indices, values = np.empty(count, np.int8), np.empty(count, np.int64), np.empty(count)
    for at in range(count):
        found[at] = NONE
    for end in range(ends):
        place(cells, work, cell, end, weights[end], states[end])
    for level in range(len(wanders)):
        left = 0
        for at in range(count):
            if found[at] == NONE:
                work.pending[left], places[left] = modes[at], at
                left += 1
        if left == 0:
            break
        begin(cells, work, cell, ends)
        add_wander(setup, cells, work, cell, ends, wanders[level])
        work.budget[0] = budget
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
) -> Floats:
    """Return rows (n, 7) with `row[:6] @ (x - state) + row[6] >= 0` where the aborts stay clear from x.

    They are the planes that part each abort's path from the zones at its most critical times, with room for
    a first state that is off by `buffer` (6,). `row[6]` is in m/s: about the velocity error that would use up
    the slack. The rows guide an optimiser and prove nothing.
    """
    out, count = np.empty(((len(aborts) + 1) * len(setup.zones) * ROWS, 7)), 0
    place(cells, work, cell, 0, weight, state)
    begin(cells, work, cell, 1)
    drifts = False
    for at in range(len(aborts) + 1):
        abort = aborts[at] if at < len(aborts) else DRIFT
        if abort == DRIFT and drifts:
            continue
        last, accel = 0, (0.0, 0.0, 0.0)
        if abort == DRIFT:
            drifts = True
        else:
            last = setup.length_end[setup.abort_length[abort]]
            accel = setup.abort_accel[abort, 0], setup.abort_accel[abort, 1], setup.abort_accel[abort, 2]
        hold(work, setup.steps[0], last, accel[0], accel[1], accel[2])
        trace(setup, work, 1, last)
        bound_error(setup, cells, work, cell, True)
        for zone in range(len(setup.zones)):
            if at < len(aborts) or setup.zones[zone, DRIFT_ONLY] != 0:
                count = _add_rows(setup, work, zone, buffer, out, count)
    return out[:count]


@inner
def _add_rows(setup: Setup, work: Work, zone: int, buffer: Floats, out: Floats, count: int) -> int:
    """Add the planes of the intervals whose slack the smallest velocity error would use up."""
    box_distances(setup, work, zone)
    score, taken, size = work.distance, work.speed, len(setup.gaps)
    for j in range(size):
        score[j], taken[j] = (score[j] - setup.zones[zone, MARGIN]) / setup.times[j + 1], 0.0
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
        _plane_row(setup, work, zone, best, buffer, out[count])
        count += 1
    return count


@inner
def _plane_row(setup: Setup, work: Work, zone: int, j: int, buffer: Floats, out: Floats) -> None:
    gap, error = setup.gaps[j], column(work.error, j)
    cubic = cubic_of(work.path[0], j, gap)
    low, high, u = 0.0, 1.0, 0.0
    normal, level, point = (1.0, 0.0, 0.0), 0.0, cubic[0]
    for count in range(9):  # bisect for the closest approach
        u = float(count) if count < 2 else (low + high) / 2
        point = blossom(cubic, u, u, u)
        normal, level = separating_plane(
            setup.zones,
            setup.face_start,
            setup.normals,
            setup.inner,
            setup.vertex_start,
            setup.vertices,
            zone,
            point,
            error,
        )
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
            out[m] += normal[axis] * entry
            slack -= abs(normal[axis] * entry) * buffer[m]
    out[6] = slack
    seconds = math.sqrt(out[3] ** 2 + out[4] ** 2 + out[5] ** 2) + gap
    for m in range(7):
        out[m] /= seconds
