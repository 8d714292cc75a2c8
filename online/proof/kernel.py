"""The compiled functions that Python calls."""

import math

import numpy as np
from numpy.typing import NDArray

from ...base import Floats, Ints
from ...base.by_address import by_address
from ...base.jit import inlined, inner, kernel
from ...base.vectors import dot, grown
from .abort_search import add_obstacle, keep_drift, search
from .effort import is_spent
from .error_box import bound_any_thrust
from .geometry import column, may_touch, protrusion, row
from .packed import (
    AFTER,
    DEFERRED,
    DOUBTED,
    DRIFT_ONLY,
    HASTY,
    MARGIN,
    NO_REFUSAL,
    TABLES_FIRST,
    UNBOUNDED,
    VERDICT_ONLY,
    WATCHING,
    Cells,
    Given,
    Setup,
    Work,
)
from .paths import blend, trace
from .safe_proof import has_long_drift, prove
from .start_errors import begin
from .thrust import hold_abort, hold_drift, hold_steps
from .unsafe_proof import prove_unsafe
from .zone_rules import guiding_plane, outside_corridor, sure_depth

# Verdicts, from best to worst. Each comes with an index and a value:
SAFE = 0  # the abort in the library or DRIFT, and the clearance
UNDECIDED = 1  # a reason
UNSAFE = 2  # the zone, and the time
DRIFT = -1
NO_ABORT, OUT_OF_RANGE, TOO_CLOSE, NO_DRIFT, ERROR_GROWS, NOT_SEARCHED, TOO_RISKY = range(7)
NO_ATTITUDE, NO_FUEL, CANNOT_DRIFT, NO_HOLD, NO_FUEL_TO_HOLD, NO_PULSES = range(7, 13)  # `Setup.refusal`

PROVE, PROVE_DRIFT_ZONES, ANY_THRUST, ONLY_HOLD = range(4)  # what `fly` does

_QUICK_FLIGHTS = 12

Codes = NDArray[np.int8]


@inner
def has_drift_zone(setup: Setup) -> bool:
    found = False
    for zone in range(len(setup.zones)):
        found |= setup.zones[zone, DRIFT_ONLY] != 0
    return found


@inner
def _judge_start(setup: Setup, work: Work) -> tuple[int, int]:
    """Return the verdict and its index where the first position alone settles them, else (SAFE, 0)."""
    zones, starts, point = setup.zones, setup.face_start, row(work.start.states, 0, 0)
    rounding = grown((0.0, 0.0, 0.0), setup.widening.floor_m if setup.widening.unit > 0 else 0.0)
    for zone in range(len(zones)):
        inside = protrusion(zones, starts, setup.normals, setup.inner, zone, point, rounding) <= 0
        if inside and zones[zone, AFTER] == 0 and outside_corridor(zones, zone, point, rounding):
            return UNSAFE, zone
    if not math.sqrt(dot(point, point)) <= setup.query_range_m:
        return UNDECIDED, OUT_OF_RANGE
    guard = column(work.guard, 0)
    for zone in range(len(zones)):
        margin = zones[zone, MARGIN]
        near = may_touch(zones, starts, setup.normals, setup.inner, zone, point, guard, margin)
        if near and zones[zone, AFTER] == 0 and not sure_depth(zones, zone, point, guard) > margin:
            return UNDECIDED, TOO_CLOSE
    return SAFE, 0


@inner
def _fill(verdicts: Codes, indices: Ints, values: Floats, verdict: int, index: int, value: float) -> None:
    for at in range(len(verdicts)):
        verdicts[at], indices[at], values[at] = verdict, index, value


@inner
def _all_safe(verdicts: Codes) -> bool:
    count = 0
    for at in range(len(verdicts)):
        count += verdicts[at] == SAFE
    return count == len(verdicts)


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
    work.switches[HASTY] = ends == 1 and not work.switches[VERDICT_ONLY]
    # An export that is widened takes an abort that the tables prove at once, though it may cost more fuel.
    tries = 2 if setup.widening.unit > 0 and setup.in_elements and not has_long_drift(setup) else 1
    flights = work.flights[0]
    for left in range(tries, 0, -1):
        work.switches[TABLES_FIRST], work.flights[0] = left > 1, _QUICK_FLIGHTS if left > 1 else flights
        _find_aborts(setup, cells, work, cell, ends, verdicts, indices, values)
        if _all_safe(verdicts):
            break
    work.switches[HASTY] = work.switches[TABLES_FIRST] = 0


@inner
def _find_aborts(
    setup: Setup,
    cells: Cells,
    work: Work,
    cell: int,
    ends: int,
    verdicts: Codes,
    indices: Ints,
    values: Floats,
) -> None:
    hold_drift(setup, work)
    (distance, zone, interval, fraction), tabulated = prove(setup, cells, work, cell, ends, 0, False, False)
    if distance > 0 and not setup.stuck:
        _fill(verdicts, indices, values, SAFE, DRIFT, distance)
        return
    keep_drift(work, ends)
    _fill(verdicts, indices, values, UNDECIDED, ERROR_GROWS if distance == UNBOUNDED else NO_ABORT, 0.0)
    if has_drift_zone(setup):
        if distance == UNBOUNDED:
            return
        if prove(setup, cells, work, cell, ends, 0, True, False)[0][0] < 0:
            _fill(verdicts, indices, values, UNDECIDED, NO_DRIFT, 0.0)
            return

    obstacles, tried = 0, work.tried
    if zone >= 0:
        add_obstacle(setup, work, ends, 0, zone, interval, fraction)
        obstacles = 1
    for abort in range(len(tried)):
        tried[abort] = 0.0
    # Where the tables hold the whole horizon, the dearer proof waits for the modes that they leave.
    tables_first = setup.in_elements and tabulated == len(setup.gaps) and not has_long_drift(setup)
    tables_only = work.switches[TABLES_FIRST] != 0
    tables_first = tables_only or (tables_first and not work.switches[VERDICT_ONLY])
    for deferring in (tables_first, False):
        work.switches[TABLES_FIRST] = deferring
        for at in range(len(verdicts)):
            if verdicts[at] != SAFE:
                abort, obstacles = search(setup, cells, work, cell, ends, work.pending[at], obstacles)
                if abort >= 0:
                    verdicts[at], indices[at], values[at] = SAFE, abort, tried[abort]
        if tables_only or not deferring or _all_safe(verdicts):
            break
        for abort in range(len(tried)):
            if tried[abort] == DEFERRED:
                tried[abort] = 0.0


@inner
def _copy(given: Floats, out: Floats) -> None:
    for at in range(len(out)):
        out[at] = given[at] if len(given) else math.nan


@inlined
def _set_start(work: Work, end: int, state: Floats, given: Given) -> None:
    _copy(state, work.start.states[end])
    _copy(given.target, work.start.target)
    _copy(given.bound, work.start.bound)
    _copy(given.attitude, work.start.attitude)


@inner
def place(cells: Cells, work: Work, cell: int, end: int, weight: float, state: Floats, given: Given) -> None:
    """Set one end of the query."""
    _set_start(work, end, state, given)
    work.start.phases[end] = work.start.phases[1] = cells.first_phase + cell + weight
    work.switches[VERDICT_ONLY] = 0
    blend_motion(cells, work, cell, end, weight)


@inner
def blend_motion(cells: Cells, work: Work, cell: int, end: int, weight: float) -> None:
    blend(cells.transition[cell], cells.transition[cell + 1], weight, work.transition[end])
    blend(cells.impulse[cell], cells.impulse[cell + 1], weight, work.impulse[end])


@inner
def judge_state(
    setup: Setup,
    cells: Cells,
    work: Work,
    cell: int,
    weight: float,
    first_mode: int,
    with_aborts: bool,
    verdicts: Codes,
    indices: Ints,
    values: Floats,
) -> None:
    """Judge the query in `work` against as many modes, from the first on, as the outputs are long."""
    begin(setup, cells, work, cell, 1)
    settled, detail = _judge_start(setup, work)
    _fill(verdicts, indices, values, max(settled, UNDECIDED), detail if settled else NOT_SEARCHED, 0.0)
    if settled == UNSAFE or detail == OUT_OF_RANGE:
        return
    if setup.refusal != NO_REFUSAL:
        _fill(verdicts, indices, values, UNDECIDED, setup.refusal, 0.0)
    elif with_aborts and settled == SAFE:
        for mode in range(len(verdicts)):
            work.pending[mode] = first_mode + mode
        work.flights[0] = 2 * len(work.tried)
        find_aborts(setup, cells, work, cell, 1, verdicts, indices, values)
    count = 0
    for mode in range(len(verdicts)):
        work.pending[count] = mode
        if verdicts[mode] != SAFE:
            values[mode] = -1.0
            count += 1
    if count and not setup.stuck and not is_spent(work):  # its proof starts from the drift
        prove_unsafe(setup, cells, work, cell, weight, first_mode, count, indices, values)
        for mode in range(len(verdicts)):
            if verdicts[mode] != SAFE and values[mode] >= 0:
                verdicts[mode] = UNSAFE


@kernel
def judge(
    setup: Setup,
    cells: Cells,
    work: Work,
    rows: Ints,
    phases: Floats,
    states: Floats,
    givens: Given,
    first_modes: Ints,
    with_aborts: bool,
    watching: bool,
    verdicts: Codes,
    indices: Ints,
    values: Floats,
) -> int:
    """Judge the given rows, each against as many modes from its first as the outputs (rows, modes) are wide.

    Without `with_aborts`, only `unsafe` is looked for. With
    `watching`, return the first row whose `safe` may not hold in nonlinear motion. Otherwise return -1.
    """
    setup, cells, work = by_address(setup), by_address(cells), by_address(work)
    blended, doubted, first_phase = -1.0, -1, cells.first_phase
    work.switches[WATCHING], work.switches[DOUBTED] = watching, 0
    for at in rows:
        cell = min(int(phases[at]) - first_phase, len(cells.guard) - 1)
        weight, first_mode = float(phases[at] - first_phase - cell), int(first_modes[at])
        given = Given(givens.target[at], givens.bound[at], givens.attitude[at])
        if phases[at] != blended:  # rows come sorted by phase, and tables often have many at one
            place(cells, work, cell, 0, weight, states[at], given)
            blended = phases[at]
        _set_start(work, 0, states[at], given)
        judge_state(
            setup, cells, work, cell, weight, first_mode, with_aborts, verdicts[at], indices[at], values[at]
        )
        if doubted < 0 and work.switches[DOUBTED]:
            doubted = at
    work.switches[WATCHING] = 0
    return doubted


@kernel
def fly(
    setup: Setup,
    cells: Cells,
    work: Work,
    cell: int,
    weight: float,
    state: Floats,
    given: Given,
    throttles: Floats,
    ripples: Floats,
    task: int,
    aborts: Ints,
    clearances: Floats,
) -> tuple[float, int]:
    """Return the clearance under throttles (steps, thrusters), and how many intervals the tables answer for.

    The thrust, the path, its error and any trouble stay in `work`. With ANY_THRUST nothing is proved: the
    error is the model's alone, and holds for all throttles. First, `clearances` get those of the stored
    `aborts`.
    """
    setup, cells, work = by_address(setup), by_address(cells), by_address(work)
    place(cells, work, cell, 0, weight, state, given)
    begin(setup, cells, work, cell, 1)
    for at in range(len(aborts)):
        last = hold_abort(setup, work, aborts[at])
        clearances[at] = prove(setup, cells, work, cell, 1, last, False, False)[0][0]
    hold_steps(setup, work, throttles, ripples, len(throttles))
    if task == ONLY_HOLD:
        return UNBOUNDED, 0
    if task == ANY_THRUST:
        trace(setup, work, 1, setup.steps[-1])
        return UNBOUNDED, bound_any_thrust(setup, cells, work, cell)
    outcome, count = prove(setup, cells, work, cell, 1, setup.steps[-1], task == PROVE_DRIFT_ZONES, False)
    return outcome[0], count


@kernel
def planes(setup: Setup, zone: int, points: Floats, errors: Floats, normals: Floats, levels: Floats) -> None:
    """For each point (n, 3) find a plane beyond which a point with that error keeps the zone's margin."""
    setup = by_address(setup)
    for at in range(len(points)):
        normal, level = guiding_plane(setup, zone, row(points, at, 0), row(errors, at, 0))
        normals[at, 0], normals[at, 1], normals[at, 2] = normal
        levels[at] = level + setup.zones[zone, MARGIN]
