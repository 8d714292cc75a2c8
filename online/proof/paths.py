"""Compiled: the chaser's path under given thrust, as cubics.

A query has one end. A segment has two, in one cell, and stands for every state and phase on the line between.
Loops over axes take their counts from arrays: unrolled round vector loops, they take minutes to compile.
"""

from ...base import Floats
from ...base.jit import inlined, inner
from .effort import spend
from .packed import SLOPE, Cells, Setup, Work


@inner
def blend(before: Floats, after: Floats, weight: float, out: Floats) -> None:
    """Interpolate a table between the two phases of a cell."""
    first, second, flat = before.flat, after.flat, out.flat
    for i in range(out.size):
        flat[i] = first[i] + weight * (second[i] - first[i])


@inner
def add_chord_error(setup: Setup, work: Work) -> None:
    """Allow for the bend of a traced segment.

    Both the table and the state change linearly along it, so their product leaves the line between the two
    ends' paths by at most a quarter of the product of their changes.
    """
    transition, c, out = work.transition, work.equivalent, work.start_error
    for axis in range(len(work.low)):
        before = rate_before = 0.0
        for j in range(len(setup.times)):
            chord_error = rate = 0.0
            for m in range(6):
                change = c[1, m, j] - c[0, m, j]
                chord_error += (transition[1, axis, m, j] - transition[0, axis, m, j]) * change
                rate += (transition[1, axis + 3, m, j] - transition[0, axis + 3, m, j]) * change
            if j:
                third = setup.gaps[j - 1] / 3
                most = max(before + third * rate_before, abs(chord_error) + third * abs(rate))
                out[axis, j - 1] = work.segment_error[axis, j - 1] + most / 4
            before, rate_before = abs(chord_error), abs(rate)


@inner
def trace(setup: Setup, work: Work, ends: int, last: int) -> None:
    """Sample the path under `work.accel`, which is zero from sample `last` on, and box each of its cubics."""
    accel, spent, gaps = work.accel, work.spent, setup.gaps
    samples, last = len(setup.times), max(last, setup.steps[0] if setup.stuck else 0)
    spend(work, 140 * samples + 130 * last)
    for axis in range(len(work.low)):
        total = 0.0
        for j in range(last):
            total += abs(accel[axis, j]) * gaps[j]
            spent[axis, j] = total
        rest = spent[axis, last:]
        for j in range(len(rest)):
            rest[j] = total
    for end in range(ends):
        c, impulse, path = work.equivalent[end], work.impulse[end], work.path[end]
        for i in range(len(c)):
            value = work.start.states[end, i]
            for j in range(last):
                c[i, j] = value
                value += (
                    (impulse[i, 0, j + 1] - impulse[i, 0, j]) * accel[0, j]
                    + (impulse[i, 1, j + 1] - impulse[i, 1, j]) * accel[1, j]
                    + (impulse[i, 2, j + 1] - impulse[i, 2, j]) * accel[2, j]
                )
            rest = c[
                i, last : samples if ends > 1 else last + 1
            ]  # only a segment's chord error needs them all
            for j in range(len(rest)):
                rest[j] = value
        c0, c1, c2, c3, c4, c5 = c[0, last], c[1, last], c[2, last], c[3, last], c[4, last], c[5, last]
        for i in range(len(c)):
            rows, out = work.transition[end, i], path[i]
            for j in range(samples):
                position = rows[0, j] * c0 + rows[1, j] * c1 + rows[2, j] * c2
                out[j] = position + (rows[3, j] * c3 + rows[4, j] * c4 + rows[5, j] * c5)
            for j in range(last):  # those within the burn
                position = rows[0, j] * c[0, j] + rows[1, j] * c[1, j] + rows[2, j] * c[2, j]
                out[j] = position + (rows[3, j] * c[3, j] + rows[4, j] * c[4, j] + rows[5, j] * c[5, j])
        _enclose(path, gaps, end > 0, work.low, work.high, work.speed)


@inlined
def _enclose(path: Floats, gaps: Floats, widen: bool, lows: Floats, highs: Floats, speed: Floats) -> None:
    if not widen:
        for j in range(len(gaps)):
            speed[j] = 0.0
    for axis in range(len(lows)):
        p, v, low, high = path[axis], path[axis + 3], lows[axis], highs[axis]
        for j in range(len(gaps)):
            second, third = p[j] + gaps[j] * v[j] * (1 / 3), p[j + 1] - gaps[j] * v[j + 1] * (1 / 3)
            least, most = min(p[j], second, third, p[j + 1]), max(p[j], second, third, p[j + 1])
            low[j] = min(low[j], least) if widen else least
            high[j] = max(high[j], most) if widen else most
            speed[j] += max(abs(v[j]), abs(v[j + 1]), 3 * abs(third - second) / gaps[j])


@inner
def allow_any_thrust(setup: Setup, cells: Cells, work: Work, cell: int) -> None:
    """Widen a traced drift so that the errors bounded next hold for all throttles, within the horizon."""
    times, peak = setup.times, work.chaser.peak
    for j in range(setup.steps[0], setup.steps[-1]):
        burn = times[j + 1] - times[setup.steps[0]]
        for axis in range(len(work.low)):
            reach = 0.0
            for other in range(len(work.low)):
                reach += cells.gains[cell, SLOPE + 3 * axis + other, j] * peak[other] * burn * burn / 2
            work.accel[axis, j], work.spent[axis, j] = peak[axis], work.spent[axis, j] + peak[axis] * burn
            work.low[axis, j] -= reach
            work.high[axis, j] += reach
            work.speed[j] += 18 * reach / setup.gaps[j]  # Markov's inequality for a cubic
