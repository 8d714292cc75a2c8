"""Compiled: the proof of `unsafe` from the forces that a mode can really use, and from the abort budget.

The first proof lets every working thruster push freely, which is sound but leaves much undecided.
"""

import math
from typing import Annotated, NamedTuple

from ...base import Floats, Ints, Triple
from ...base.by_address import by_address
from ...base.jit import inner, kernel
from ...base.vectors import absolute, dot, norm, resolved, step
from .abort_search import keep_drift
from .effort import spend
from .error_box import bound_any_thrust
from .geometry import blossom, column, cubic_of, farthest_vertex, protrusion, row
from .kernel import NO_ATTITUDE, NO_FUEL, OUT_OF_RANGE, UNDECIDED, UNSAFE, Codes, place
from .packed import AFTER, UNTIL, Cells, Given, Setup, Work
from .paths import trace
from .start_errors import begin
from .thrust import hold_drift, hold_throttle
from .unsafe_proof import step_gain
from .zone_rules import has_corridor

_POINTS = 16  # an interval
_MOST_TIMES = 24  # a zone
_ROUNDING = 1e-5  # of the strongest thruster: how far the true forces may lie outside their stored vertices


class UsableForces(NamedTuple):
    """Each mode's accelerations, as `catalogs.authority` has them. With no corners, only the budget binds."""

    corners: Annotated[Floats, "corners, 3"]
    corner_start: Annotated[Ints, "modes + 1"]
    trim: Annotated[Floats, "modes, thrusters"]  # the throttles that hold the attitude
    budget_mps: float


@inner
def _trim_is_inside(setup: Setup, work: Work, zone: int, j: int, u: float) -> bool:
    """Holding the trim is one choice, so only a time at which that path is inside can be inescapable."""
    zones, time_s = setup.zones, setup.times[j] + u * setup.gaps[j]
    if not (spend(work, 100 + setup.costs.touch) and zones[zone, AFTER] <= time_s <= zones[zone, UNTIL]):
        return False
    point = blossom(cubic_of(work.drift[0], j, setup.gaps[j]), u, u, u)
    return protrusion(zones, setup.face_start, setup.normals, setup.inner, zone, point, (0.0, 0.0, 0.0)) <= 0


@inner
def _fill_gains(setup: Setup, work: Work, j: int, u: float) -> int:
    """Fill `work.step_gains` for a fraction of an interval, and return how many steps have begun by then."""
    transition, impulse, steps, gap, v = (
        work.transition[0],
        work.impulse[0],
        setup.steps,
        setup.gaps[j],
        1 - u,
    )
    begun = 0
    while begun < len(work.step_gains) and steps[begun] <= j:
        start, early, late = steps[begun], min(steps[begun + 1], j), min(steps[begun + 1], j + 1)
        for axis in range(3):
            before = step_gain(
                transition, impulse, axis, j, v * v * (1 + 2 * u), gap * u * v * v, start, early
            )
            after = step_gain(
                transition, impulse, axis, j + 1, u * u * (1 + 2 * v), -gap * u * u * v, start, late
            )
            out = work.step_gains[begun, axis]
            out[0], out[1], out[2] = step(before, 1.0, after)
        begun += 1
    spend(work, 500 * begun)
    return begun


@inner
def _most_push(
    setup: Setup, forces: UsableForces, work: Work, mode: int, begun: int, normal: Triple
) -> float:
    """Bound how far the mode's thrust can move the chaser along a normal, by the time of `step_gains`."""
    first, last, axes = forces.corner_start[mode], forces.corner_start[mode + 1], work.chaser.axes
    push, sizes, best, strongest = 0.0 if last > first else math.inf, 0.0, 0.0, 0.0
    for k in range(begun):
        gains = work.step_gains[k]
        gain = dot(normal, column(gains, 0)), dot(normal, column(gains, 1)), dot(normal, column(gains, 2))
        gain = resolved((row(axes, 0, 0), row(axes, 1, 0), row(axes, 2, 0)), gain)
        if last > first:
            push += dot(gain, farthest_vertex(forces.corners, first, last, gain))
        sizes += norm(gain)
        best = max(best, norm(gain) / (setup.times[setup.steps[k + 1]] - setup.times[setup.steps[k]]))
    for thruster in range(len(setup.thrusters)):
        strongest = max(strongest, norm(row(setup.thrusters, thruster, 0)))
    # The net ΔV is at most the budget, and does most when it is all spent in the best step.
    return float(min(push, forces.budget_mps * best if best > 0 else 0.0) + _ROUNDING * strongest * sizes)


@inner
def _reachable_face(
    setup: Setup, forces: UsableForces, work: Work, mode: int, zone: int, j: int, u: float, likeliest: int
) -> int:
    """Return one of a zone's faces that the chaser may reach at a fraction of an interval, or else -1."""
    first, faces = setup.face_start[zone], setup.face_start[zone + 1] - setup.face_start[zone]
    point, error = blossom(cubic_of(work.path[0], j, setup.gaps[j]), u, u, u), column(work.error, j)
    begun, corners = _fill_gains(setup, work, j, u), forces.corner_start[mode + 1] - forces.corner_start[mode]
    for turn in range(faces):
        face = (likeliest + turn) % faces
        normal = column(setup.normals, first + face)
        room = setup.inner[first + face] - dot(normal, point) - dot(absolute(normal), error)
        if not spend(work, 30 + 8 * len(setup.thrusters) + (60 + 11 * corners) * begun):
            return face
        if not _most_push(setup, forces, work, mode, begun, normal) <= room:
            return face
    return -1


@inner
def _first_inescapable(
    setup: Setup, forces: UsableForces, work: Work, mode: int, zone: int, bounded: int
) -> float:
    """Return the first of some times at which no face of a zone can be reached, or a negative number."""
    inside, points = 0, _POINTS * bounded + 1 if bounded else 0
    for point in range(points):
        j = min(point // _POINTS, bounded - 1)
        inside += _trim_is_inside(setup, work, zone, j, point / _POINTS - j)
    met, tries, face = 0, 0, 0
    for point in range(points if inside else 0):
        j = min(point // _POINTS, bounded - 1)
        if _trim_is_inside(setup, work, zone, j, point / _POINTS - j):
            if met * (_MOST_TIMES - 1) >= tries * (inside - 1):  # the tries are spread evenly
                face = _reachable_face(setup, forces, work, mode, zone, j, point / _POINTS - j, face)
                if face < 0:
                    return setup.times[j] + (point / _POINTS - j) * setup.gaps[j]
                tries += 1
            met += 1
    return -1.0


@inner
def prove_unsafe_by_authority(
    setup: Setup,
    cells: Cells,
    forces: UsableForces,
    work: Work,
    cell: int,
    first_mode: int,
    verdicts: Codes,
    indices: Ints,
    values: Floats,
) -> None:
    """Make UNSAFE each undecided mode of the query in `work` for which no face of a zone is in reach."""
    first, last, bounded = setup.steps[0], setup.steps[-1], -1
    for at in range(len(verdicts)):
        reason, mode = indices[at], first_mode + at
        hopeless = reason == OUT_OF_RANGE or NO_ATTITUDE <= reason <= NO_FUEL
        if verdicts[at] != UNDECIDED or hopeless:
            continue
        if bounded < 0:  # modes that share their thrusters' packing share their trim
            hold_drift(setup, work)
            hold_throttle(setup, work, first, last, forces.trim[mode], (0.0, 0.0))
            trace(setup, work, 1, last)
            keep_drift(work, 1)
            hold_drift(setup, work)
            trace(setup, work, 1, 0)
            bounded = min(bound_any_thrust(setup, cells, work, cell), last)
        for zone in range(len(setup.zones)):
            if verdicts[at] == UNDECIDED and not has_corridor(setup.zones, zone):
                time_s = _first_inescapable(setup, forces, work, mode, zone, bounded)
                if time_s >= 0:
                    verdicts[at], indices[at], values[at] = UNSAFE, zone, time_s


@kernel
def judge_by_authority(
    setup: Setup,
    cells: Cells,
    forces: UsableForces,
    work: Work,
    cell: int,
    weight: float,
    state: Floats,
    given: Given,
    first_mode: int,
    verdicts: Codes,
    indices: Ints,
    values: Floats,
) -> None:
    """Do as `prove_unsafe_by_authority` for one state. The undecided modes must all have this `setup`."""
    setup, cells, forces, work = by_address(setup), by_address(cells), by_address(forces), by_address(work)
    place(cells, work, cell, 0, weight, state, given)
    begin(setup, cells, work, cell, 1)
    prove_unsafe_by_authority(setup, cells, forces, work, cell, first_mode, verdicts, indices, values)
