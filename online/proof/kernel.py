"""The compiled functions that Python calls."""

import math

import numpy as np
from numpy.typing import NDArray

from ...base import Floats, Ints
from ...base.jit import inner, kernel
from .abort_search import UNBOUNDED, add_obstacle, keep_drift, prove, search
from .clearance import clearance
from .geometry import dot, may_touch, protrusion, row, separating_plane
from .packed import DRIFT_ONLY, MARGIN, Cells, Setup, Work
from .paths import allow_any_thrust, begin, blend, bound_error, hold, trace
from .unsafe_proof import prove_unsafe

# Verdicts, from best to worst. Each comes with an index and a value:
SAFE = 0  # the abort in the library or DRIFT, and the clearance
UNDECIDED = 1  # a reason
UNSAFE = 2  # the zone, and the time
DRIFT = -1
NO_ABORT, OUT_OF_RANGE, TOO_CLOSE, NO_DRIFT, ERROR_GROWS, NOT_SEARCHED, TOO_RISKY = range(7)
NO_ATTITUDE, NO_FUEL, CANNOT_DRIFT, NO_HOLD = range(7, 11)

Codes = NDArray[np.int8]


@inner
def _judge_start(setup: Setup, cells: Cells, work: Work, cell: int) -> tuple[int, int]:
    """Return the verdict and its index where the first position alone settles them, else (SAFE, 0)."""
    zones, starts, point = setup.zones, setup.face_start, row(work.start, 0, 0)
    for zone in range(len(zones)):
        if protrusion(zones, starts, setup.normals, setup.inner, zone, point, (0.0, 0.0, 0.0)) <= 0:
            return UNSAFE, zone
    if not math.sqrt(dot(point, point)) <= setup.range_m:
        return UNDECIDED, OUT_OF_RANGE
    guard = cells.guard[cell, 0, 0], cells.guard[cell, 1, 0], cells.guard[cell, 2, 0]
    for zone in range(len(zones)):
        if may_touch(zones, starts, setup.normals, setup.inner, zone, point, guard, zones[zone, MARGIN]):
            return UNDECIDED, TOO_CLOSE
    return SAFE, 0


@inner
def _fill(verdicts: Codes, indices: Ints, values: Floats, verdict: int, index: int, value: float) -> None:
    for at in range(len(verdicts)):
        verdicts[at], indices[at], values[at] = verdict, index, value


@inner
def find_aborts(
    setup: Setup,
    cells: Cells,
    work: Work,
    cell: int,
    ends: int,
    verdicts: Codes,
    indices: Ints,
    values: Floats,
) -> None:
    """Give each of the first modes in `work.pending` SAFE with its abort, or UNDECIDED with a reason."""
    hold(setup, work, 0, 0.0, 0.0, 0.0)
    distance, zone, interval, fraction = prove(setup, cells, work, cell, ends, 0)
    if distance > 0 and not setup.stuck:
        _fill(verdicts, indices, values, SAFE, DRIFT, distance)
        return
    keep_drift(work, ends)
    if distance == UNBOUNDED:
        must_drift = False
        for other in range(len(setup.zones)):
            must_drift |= setup.zones[other, DRIFT_ONLY] != 0
        _fill(verdicts, indices, values, UNDECIDED, ERROR_GROWS, 0.0)
        if must_drift:
            return
    elif clearance(setup, work, ends, True)[0] < 0:
        _fill(verdicts, indices, values, UNDECIDED, NO_DRIFT, 0.0)
        return
    else:
        _fill(verdicts, indices, values, UNDECIDED, NO_ABORT, 0.0)

    obstacles, tried = 0, work.tried
    if zone >= 0:
        add_obstacle(setup, cells, work, cell, 0, zone, interval, fraction)
        obstacles = 1
    for abort in range(len(tried)):
        tried[abort] = 0.0
    for at in range(len(verdicts)):
        abort, obstacles = search(setup, cells, work, cell, ends, work.pending[at], obstacles)
        if abort >= 0:
            verdicts[at], indices[at], values[at] = SAFE, abort, tried[abort]


@inner
def place(cells: Cells, work: Work, cell: int, end: int, weight: float, state: Floats) -> None:
    for i in range(6):
        work.start[end, i] = state[i]
    blend(cells.transition, cell, weight, work.transition[end])
    blend(cells.impulse, cell, weight, work.impulse[end])


@kernel
def judge(
    setup: Setup,
    cells: Cells,
    work: Work,
    rows: Ints,
    first_phase: int,
    phases: Floats,
    states: Floats,
    first_modes: Ints,
    with_aborts: bool,
    verdicts: Codes,
    indices: Ints,
    values: Floats,
) -> None:
    """Judge the given rows, each against as many modes from its first as the outputs (rows, modes) are wide.

    `first_phase` is the block's. Without `with_aborts`, only `unsafe` is looked for.
    """
    blended = -1.0
    for at in rows:
        cell = min(int(phases[at]) - first_phase, len(cells.guard) - 1)
        weight, verdict, index, value = (
            float(phases[at] - first_phase - cell),
            verdicts[at],
            indices[at],
            values[at],
        )
        if phases[at] != blended:  # rows come sorted by phase, and tables often have many at one
            place(cells, work, cell, 0, weight, states[at])
            blended = phases[at]
        for i in range(6):
            work.start[0, i] = states[at, i]
        settled, detail = _judge_start(setup, cells, work, cell)
        _fill(verdict, index, value, max(settled, UNDECIDED), detail if settled else NOT_SEARCHED, 0.0)
        if settled == UNSAFE or detail == OUT_OF_RANGE:
            continue
        begin(cells, work, cell, 1)
        if with_aborts and settled == SAFE:
            for mode in range(len(verdict)):
                work.pending[mode] = first_modes[at] + mode
            work.budget[0] = len(work.tried)
            find_aborts(setup, cells, work, cell, 1, verdict, index, value)
        count = 0
        for mode in range(len(verdict)):
            if verdict[mode] != SAFE:
                value[mode] = -1.0
                work.pending[count] = first_modes[at] + mode
                count += 1
        if count and not setup.stuck:  # its proof starts from the drift
            prove_unsafe(setup, cells, work, cell, weight, int(first_modes[at]), count, index, value)
            for mode in range(len(verdict)):
                if verdict[mode] != SAFE and value[mode] >= 0:
                    verdict[mode] = UNSAFE


@kernel
def fly(
    setup: Setup,
    cells: Cells,
    work: Work,
    cell: int,
    weight: float,
    state: Floats,
    accel: Floats,
    any_thrust: bool,
) -> tuple[float, int, int, float]:
    """Return what `clearance` does for accelerations (3, intervals). The path and its error stay in `work`.

    With `any_thrust` nothing is proved: the error is the model's alone, and holds for all throttles.
    """
    place(cells, work, cell, 0, weight, state)
    begin(cells, work, cell, 1)
    for axis in range(3):
        for j in range(accel.shape[1]):
            work.accel[axis, j] = accel[axis, j]
    trace(setup, work, 1, setup.steps[-1])
    if any_thrust:
        allow_any_thrust(setup, cells, work, cell)
    bounded = bound_error(setup, cells, work, cell, not any_thrust)
    for axis in range(3):
        for j in range(bounded, accel.shape[1]):
            work.error[axis, j] = math.inf
    if any_thrust or bounded < accel.shape[1]:
        return UNBOUNDED, -1, 0, 0.0
    return clearance(setup, work, 1, False)


@kernel
def planes(setup: Setup, zone: int, points: Floats, errors: Floats, normals: Floats, levels: Floats) -> None:
    """For each point (n, 3) find a plane beyond which a point with that error keeps the zone's margin."""
    for at in range(len(points)):
        normal, level = separating_plane(setup, zone, row(points, at, 0), row(errors, at, 0))
        normals[at, 0], normals[at, 1], normals[at, 2] = normal
        levels[at] = level + setup.zones[zone, MARGIN]
