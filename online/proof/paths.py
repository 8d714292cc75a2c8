"""Compiled: the chaser's path under given thrust, as cubics, and a box round each that holds the true path.

A query has one end. A segment has two, in one cell, and stands for every state and phase on the line between.
Loops over axes take their counts from arrays: unrolled round vector loops, they take minutes to compile.
"""

import math

from ...base import Floats, Triple
from ...base.jit import inlined, inner
from ...dynamics.constants import CUBIC_REMAINDER, OBLATE_REMAINDER, RANGE
from .geometry import row
from .packed import GAIN, INVERSE_RADIUS, PER_ACCELERATION, PER_DISTANCE, PER_SPEED, SLOPE, Cells, Setup, Work


@inner
def blend(tables: Floats, cell: int, weight: float, out: Floats) -> None:
    """Interpolate a table between the two phases of a cell."""
    first, second, flat = tables[cell].flat, tables[cell + 1].flat, out.flat
    for i in range(out.size):
        flat[i] = first[i] + weight * (second[i] - first[i])


@inlined
def begin(cells: Cells, work: Work, cell: int, ends: int) -> None:
    """Bound the tables' error for the states in `work.start`."""
    table, out, start = cells.state_error, work.start_error, work.start.states
    for entry in range(len(work.start.error)):
        work.start.error[entry] = 0.0
    x0, x1 = max(abs(start[0, 0]), abs(start[ends - 1, 0])), max(abs(start[0, 1]), abs(start[ends - 1, 1]))
    x2, x3 = max(abs(start[0, 2]), abs(start[ends - 1, 2])), max(abs(start[0, 3]), abs(start[ends - 1, 3]))
    x4, x5 = max(abs(start[0, 4]), abs(start[ends - 1, 4])), max(abs(start[0, 5]), abs(start[ends - 1, 5]))
    for axis in range(len(work.low)):
        rows = table[cell, axis]
        for j in range(out.shape[1]):
            out[axis, j] = (
                rows[0, j] * x0
                + rows[1, j] * x1
                + rows[2, j] * x2
                + rows[3, j] * x3
                + rows[4, j] * x4
                + rows[5, j] * x5
            )


@inner
def add_start_error(
    setup: Setup, cells: Cells, work: Work, cell: int, ends: int, start_error: Floats
) -> None:
    """After `begin`, allow for a first state that is off by up to `start_error` (6,) on each axis."""
    gaps, out = setup.gaps, work.start_error
    for entry in range(len(start_error)):
        work.start.error[entry] = start_error[entry]
    for axis in range(len(work.low)):
        for m in range(len(start_error)):
            p, v = work.transition[0, axis, m], work.transition[0, axis + 3, m]
            q, w = work.transition[ends - 1, axis, m], work.transition[ends - 1, axis + 3, m]
            error = cells.state_error[cell, axis, m]
            for j in range(len(gaps)):
                third = gaps[j] / 3
                first = max(
                    abs(p[j]), abs(p[j] + third * v[j]), abs(p[j + 1] - third * v[j + 1]), abs(p[j + 1])
                )
                other = max(
                    abs(q[j]), abs(q[j] + third * w[j]), abs(q[j + 1] - third * w[j + 1]), abs(q[j + 1])
                )
                out[axis, j] += (max(first, other) + error[j]) * start_error[m]
        for j in range(len(gaps)):
            work.segment_error[axis, j] = out[axis, j]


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


@inlined
def hold(setup: Setup, work: Work, last: int, ax: float, ay: float, az: float) -> None:
    """Set the thrust to one acceleration from the reaction delay's end to a sample, and to none after."""
    accel = work.accel
    for j in range(accel.shape[1]):
        on = 1.0 if j < last else 0.0
        accel[0, j], accel[1, j], accel[2, j] = on * ax, on * ay, on * az
    for j in range(setup.steps[0]):
        accel[0, j], accel[1, j], accel[2, j] = setup.lead


@inlined
def hold_abort(setup: Setup, work: Work, abort: int) -> int:
    """Set the thrust of a stored abort or, for a negative index, of the drift. Return its last sample."""
    last, accel = 0, (0.0, 0.0, 0.0)
    if abort >= 0:
        last, accel = int(setup.length_end[setup.abort_length[abort]]), row(setup.abort_accel, abort, 0)
    hold(setup, work, last, accel[0], accel[1], accel[2])
    return last


@inner
def trace(setup: Setup, work: Work, ends: int, last: int) -> None:
    """Sample the path under `work.accel`, which is zero from sample `last` on, and box each of its cubics."""
    accel, spent, gaps = work.accel, work.spent, setup.gaps
    samples, last = len(setup.times), max(last, setup.steps[0] if setup.stuck else 0)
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
    times, peak = setup.times, setup.peak
    for j in range(setup.steps[0], setup.steps[-1]):
        burn = times[j + 1] - times[setup.steps[0]]
        for axis in range(len(work.low)):
            reach = 0.0
            for other in range(len(work.low)):
                reach += cells.gains[cell, j, SLOPE + 3 * axis + other] * peak[other] * burn * burn / 2
            work.accel[axis, j], work.spent[axis, j] = peak[axis], work.spent[axis, j] + peak[axis] * burn
            work.low[axis, j] -= reach
            work.high[axis, j] += reach
            work.speed[j] += 18 * reach / setup.gaps[j]  # Markov's inequality for a cubic


@inner
def bound_error(setup: Setup, cells: Cells, work: Work, cell: int, guarded: bool) -> int:
    """Fill `work.error` for the traced path. Outer.

    Return over how many intervals it is bounded. `guarded` adds navigation error and disturbance.
    """
    error, spent, accel, low, high = work.error, work.spent, work.accel, work.low, work.high
    gaps, terms, cubic_remainder = setup.gaps, setup.remainder, work.distance
    for j in range(len(gaps)):
        cubic_remainder[j] = terms[PER_SPEED, j] * work.speed[j]
    for axis in range(len(work.low)):
        rows, out, fixed = cells.thrust_error[cell, axis], error[axis], work.start_error[axis]
        for j in range(len(gaps)):
            out[j] = fixed[j] + rows[0, j] * spent[0, j] + rows[1, j] * spent[1, j] + rows[2, j] * spent[2, j]
        for j in range(len(gaps)):
            size = max(-low[axis, j], high[axis, j]) + out[j]
            cubic_remainder[j] += (
                terms[PER_DISTANCE, j] * size
                + terms[PER_SPEED, j] * 6 * out[j] / gaps[j]
                + terms[PER_ACCELERATION, j] * abs(accel[axis, j])
            )
    share = 1.0 if guarded else 0.0
    for axis in range(len(work.low)):
        out, guard = error[axis], cells.guard[cell, axis]
        for j in range(len(gaps)):
            out[j] += cubic_remainder[j] + share * guard[j] + 1e-7
    if not setup.with_j2:
        return len(gaps)
    return add_nonlinear(gaps, setup.gravity, cells.gains[cell], low, high, error, work.nonlinear)


@inlined
def _response(gains: Floats, j: int, axis: int, once: Triple, twice: Triple) -> float:
    """Bound the displacement along an axis by an acceleration whose size has these two integrals."""
    gain, slope = GAIN + 3 * axis, SLOPE + 3 * axis
    return (
        min(gains[j, gain] * once[0], gains[j, slope] * twice[0])
        + min(gains[j, gain + 1] * once[1], gains[j, slope + 1] * twice[1])
        + min(gains[j, gain + 2] * once[2], gains[j, slope + 2] * twice[2])
    )


@inner
def add_nonlinear(
    gaps: Floats, gravity: Triple, gains: Floats, low: Floats, high: Floats, error: Floats, added: Floats
) -> int:
    """Add the response to the terms of gravity that linearisation drops, bounded along this very path.

    Those terms depend on the error that they cause. So each interval assumes a bound, and keeps the one that
    follows from it only if it is smaller: the true error, being continuous, can then never reach the first.
    """
    mu, oblate, third_bodies = gravity
    ex = ey = ez = 0.0
    v0 = v1 = v2 = p0 = p1 = p2 = 0.0  # the dropped acceleration's first and second integrals
    for j in range(len(gaps)):
        h, inverse = gaps[j], gains[j, INVERSE_RADIUS]
        scale = mu * inverse**4
        uneven = OBLATE_REMAINDER * oblate * inverse * inverse + third_bodies / scale
        held = False
        for _ in range(8):
            ax, ay, az = 1.25 * ex + 1e-2, 1.25 * ey + 1e-2, 1.25 * ez + 1e-2
            x = max(-low[0, j], high[0, j]) + error[0, j] + ax
            y = max(-low[1, j], high[1, j]) + error[1, j] + ay
            z = max(-low[2, j], high[2, j]) + error[2, j] + az
            square = x * x + y * y + z * z
            fraction = math.sqrt(square) * inverse
            if not fraction <= RANGE:
                break
            rest = square * (CUBIC_REMAINDER * fraction + uneven)
            d0 = h * scale * (max(3 * x * x, 1.5 * (y * y + z * z)) + rest)
            d1, d2 = h * scale * (3 * x * y + rest), h * scale * (3 * x * z + rest)
            u0, u1, u2 = v0 + d0, v1 + d1, v2 + d2
            q0, q1, q2 = p0 + h * (v0 + d0 / 2), p1 + h * (v1 + d1 / 2), p2 + h * (v2 + d2 / 2)
            ex = _response(gains, j, 0, (u0, u1, u2), (q0, q1, q2))
            ey = _response(gains, j, 1, (u0, u1, u2), (q0, q1, q2))
            ez = _response(gains, j, 2, (u0, u1, u2), (q0, q1, q2))
            if ex < ax and ey < ay and ez < az:
                v0, v1, v2, p0, p1, p2 = u0, u1, u2, q0, q1, q2
                held = True
                break
        if not held:
            return j
        error[0, j] += ex
        error[1, j] += ey
        error[2, j] += ez
        added[0, j], added[1, j], added[2, j] = ex, ey, ez
    return len(gaps)
