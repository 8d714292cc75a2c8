"""Compiled: the search of the library for the abort of least fuel that is proved clear."""

from ...base import Floats, Triple
from ...base.jit import inlined, inner
from ...base.vectors import Axes, absolute, dot, step
from .attitude import error_shares, push_error, turned
from .effort import is_spent, one_more, spend
from .geometry import blossom, column, cubic_of, may_touch, row
from .packed import (
    CENTER,
    DEFERRED,
    FAILED,
    FIXED,
    MARGIN,
    OBSTACLE_CHANGE,
    OBSTACLE_ERROR,
    OBSTACLE_FRACTION,
    OBSTACLE_INTERVAL,
    OBSTACLE_POSITION,
    OBSTACLE_ZONE,
    OBSTACLES,
    SCREENED,
    Cells,
    Setup,
    Six,
    Work,
)
from .safe_proof import prove
from .thrust import abort_push, hold_abort, second_burn
from .zone_rules import sure_depth

_MOST_DEFERRED = 12  # aborts of a mode, after which the tables alone are given up


@inlined
def keep_drift(work: Work, ends: int) -> None:
    for end in range(ends):
        source, out = work.path[end].flat, work.drift[end].flat
        for i in range(work.drift[end].size):
            out[i] = source[i]


@inner
def add_obstacle(setup: Setup, work: Work, ends: int, count: int, zone: int, interval: int, u: float) -> None:
    """Note where the drift is at a time when some path failed, and how each length of burn displaces it."""
    slot, gap = count % OBSTACLES, setup.gaps[interval]
    point = blossom(cubic_of(work.drift[0], interval, gap), u, u, u)
    other_end = blossom(cubic_of(work.drift[ends - 1], interval, gap), u, u, u) if ends > 1 else point
    spend(work, 300 + 330 * len(setup.length_end))
    work.obstacles[slot, OBSTACLE_ZONE] = zone
    work.obstacles[slot, OBSTACLE_INTERVAL], work.obstacles[slot, OBSTACLE_FRACTION] = interval, u
    for axis in range(3):
        error = work.start_error[axis, interval] + work.guard[axis, interval]
        work.obstacles[slot, OBSTACLE_POSITION + axis] = point[axis]
        work.obstacles[slot, OBSTACLE_ERROR + axis] = error
        work.obstacles[slot, OBSTACLE_CHANGE + axis] = other_end[axis] - point[axis]
    out, transition, impulse = work.responses[slot], work.transition[0], work.impulse[0]
    first, v = setup.steps[0], 1 - u
    before = _hermite_rows(transition, interval, v * v * (1 + 2 * u), gap * u * v * v)
    after = _hermite_rows(transition, interval + 1, u * u * (1 + 2 * v), -gap * u * u * v)
    both = _summed(before[0], after[0]), _summed(before[1], after[1]), _summed(before[2], after[2])
    for length in range(len(out)):
        early = max(first, min(interval, setup.length_end[length]))
        late = max(first, min(interval + 1, setup.length_end[length]))
        if length and setup.length_end[length - 1] > interval:  # both burns are still going
            for axis in range(out.shape[1]):
                for other in range(3):
                    out[length, axis, other] = out[length - 1, axis, other]
            continue
        if early == late:  # the burn is over
            x, y, z = _by_burn(impulse, both, first, late)
        else:
            (x, y, z), more = _by_burn(impulse, before, first, early), _by_burn(impulse, after, first, late)
            x, y, z = step(x, 1.0, more[0]), step(y, 1.0, more[1]), step(z, 1.0, more[2])
        for other in range(3):
            out[length, 0, other], out[length, 1, other], out[length, 2, other] = x[other], y[other], z[other]


@inner
def _by_burn(impulse: Floats, rows: tuple[Six, Six, Six], first: int, last: int) -> Axes:
    """Return, row by row, the displacement by a unit acceleration from one sample to another."""
    x = y = z = (0.0, 0.0, 0.0)
    for m in range(len(impulse)):
        kick = step(column(impulse[m], last), -1.0, column(impulse[m], first))
        x, y, z = step(x, rows[0][m], kick), step(y, rows[1][m], kick), step(z, rows[2][m], kick)
    return x, y, z


@inlined
def _summed(a: Six, b: Six) -> Six:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4], a[5] + b[5]


@inlined
def _hermite_rows(transition: Floats, j: int, a: float, b: float) -> tuple[Six, Six, Six]:
    return (
        _hermite_row(transition, 0, j, a, b),
        _hermite_row(transition, 1, j, a, b),
        _hermite_row(transition, 2, j, a, b),
    )


@inlined
def _hermite_row(transition: Floats, axis: int, j: int, a: float, b: float) -> Six:
    """One sample's share of a point of the cubic: a times its position row, plus b times its velocity row."""
    p, v = transition[axis], transition[axis + 3]
    return (
        a * p[0, j] + b * v[0, j],
        a * p[1, j] + b * v[1, j],
        a * p[2, j] + b * v[2, j],
        a * p[3, j] + b * v[3, j],
        a * p[4, j] + b * v[4, j],
        a * p[5, j] + b * v[5, j],
    )


@inlined
def _gains(responses: Floats, slot: int, length: int, axis: int) -> Triple:
    return (
        responses[slot, length, axis, 0],
        responses[slot, length, axis, 1],
        responses[slot, length, axis, 2],
    )


@inlined
def _by_entry(transition: Floats, first: int, m: int, sample: int) -> Triple:
    return transition[first, m, sample], transition[first + 1, m, sample], transition[first + 2, m, sample]


@inner
def _by_second_burn(setup: Setup, work: Work, slot: int, abort: int) -> Triple:
    """Return how far an abort's second burn has moved the chaser by an obstacle's time."""
    interval, u = int(work.obstacles[slot, OBSTACLE_INTERVAL]), work.obstacles[slot, OBSTACLE_FRACTION]
    start, end = second_burn(setup, abort)
    moved, v, gap = (0.0, 0.0, 0.0), 1 - u, setup.gaps[interval]
    if interval < start:
        return moved
    push = turned(work.chaser.axes, row(setup.second_accel, abort, 0))
    transition, impulse = work.transition[0], work.impulse[0]
    weights = (v * v * (1 + 2 * u), gap * u * v * v), (u * u * (1 + 2 * v), -gap * u * u * v)
    for side in range(2):
        sample, (of_position, of_velocity) = interval + side, weights[side]
        for m in range(len(impulse)):
            kick = dot(step(column(impulse[m], min(sample, end)), -1.0, column(impulse[m], start)), push)
            moved = step(moved, kick * of_position, _by_entry(transition, 0, m, sample))
            moved = step(moved, kick * of_velocity, _by_entry(transition, 3, m, sample))
    return moved


@inner
def search(
    setup: Setup, cells: Cells, work: Work, cell: int, ends: int, mode: int, count: int
) -> tuple[int, int]:
    """Return the mode's first abort that is proved clear, or -1, and the new count of obstacles.

    `work.tried` remembers each abort's result for the other modes. For one state, an obstacle rejects only
    aborts that the proof would reject, so the verdict does not depend on the modes searched before.
    """
    broken, masks, tried = ~setup.mode_mask[mode], setup.abort_mask, work.tried
    turns, deferred = setup.attitude != FIXED, 0
    zones, obstacles, responses = setup.zones, work.obstacles, work.responses
    imperfect = setup.execution.imperfect and cells.sources.execution > 0
    for abort in range(len(masks)):
        if masks[abort] & broken:
            continue
        if deferred == _MOST_DEFERRED:
            break
        if tried[abort] < 0:
            deferred += tried[abort] == DEFERRED
            continue
        if tried[abort] > 0:
            return abort, count
        if work.flights[0] == 0 or is_spent(work):
            continue
        work.effort[SCREENED] = one_more(work.effort[SCREENED])
        cost = 130 + setup.costs.touch + (400 if setup.second_steps[abort, 1] > 0 else 0)
        accel = abort_push(setup, work, abort) if turns else row(setup.abort_accel, abort, 0)
        length = setup.abort_length[abort]
        # Thrusters that push apart have a greater error than one that would give their net push.
        least_error = push_error(accel, error_shares(work)) if imperfect else (0.0, 0.0, 0.0)
        for slot in range(min(count, OBSTACLES)):
            spend(work, cost)
            zone = int(obstacles[slot, OBSTACLE_ZONE])
            x, y, z = (
                _gains(responses, slot, length, 0),
                _gains(responses, slot, length, 1),
                _gains(responses, slot, length, 2),
            )
            point = step(
                row(obstacles, slot, OBSTACLE_POSITION), 1.0, (dot(x, accel), dot(y, accel), dot(z, accel))
            )
            if setup.second_steps[abort, 1] > 0:
                point = step(point, 1.0, _by_second_burn(setup, work, slot, abort))
            if ends > 1:  # the segment's point nearest the zone's centre
                along, inward = (
                    row(obstacles, slot, OBSTACLE_CHANGE),
                    step(row(zones, zone, CENTER), -1.0, point),
                )
                point = step(
                    point, min(max(dot(inward, along) / (dot(along, along) + 1e-300), 0.0), 1.0), along
                )
            error = row(obstacles, slot, OBSTACLE_ERROR)
            if imperfect:
                x, y, z = absolute(x), absolute(y), absolute(z)
                error = step(error, 1.0, (dot(x, least_error), dot(y, least_error), dot(z, least_error)))
            margin = zones[zone, MARGIN]
            near = may_touch(zones, setup.face_start, setup.normals, setup.inner, zone, point, error, margin)
            if near and not sure_depth(zones, zone, point, error) > margin:
                tried[abort] = FAILED
                break
        if tried[abort] < 0:
            continue
        work.flights[0] -= 1
        last = hold_abort(setup, work, abort)
        tried[abort], zone, interval, fraction = prove(
            setup, cells, work, cell, ends, last, False, ends == 1
        )[0]
        if tried[abort] > 0:
            return abort, count
        deferred += tried[abort] == DEFERRED
        if zone >= 0:
            add_obstacle(setup, work, ends, count, zone, interval, fraction)
            count = one_more(count)
    return -1, count
