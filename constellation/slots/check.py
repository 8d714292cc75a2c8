"""Check every pair of a fleet's slots, each by a test that is valid for it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base import Floats, Ints
from ...dynamics.constants import J2_EARTH
from ...dynamics.elements.differences import wrapped
from ..fleet import Fleet, Tolerance
from ..fleet.files import FROM_ORBITS
from .crossing import clear_pairs
from .crossing_search import DISTANCE, LOW, RATE, SPAN, TIME, UNSAFE, UNTIL
from .drifting import drag_assumptions, follow_tubes
from .job import SlotJob, prepare_job
from .nearby_orbits import nearby_clearance
from .result import COLOCATED, CROSSING, ELEMENTS, LOCKED, ORBITS, REFINED_TO, SHELLS, TESTS, SlotCheck

__all__ = ["SlotCheck", "check_slots"]

_KEPT = "station keeping holds each spacecraft in its box, about the slot's moving centre"
_POINT = Tolerance()


class Found(NamedTuple):
    """What one block found: its pairs that are not safe, and its share of `nearest_m` and `cleared`."""

    first: Ints
    second: Ints
    results: Floats
    tests: NDArray[np.int8]
    nearest_m: Floats
    cleared: Ints


def check_slots(
    fleet: Fleet,
    separation_m: float,
    horizon_s: float,
    tolerance: Tolerance = _POINT,
    *,
    against: Fleet | None = None,
    j2: float = J2_EARTH,
    lost_control: bool = False,
) -> SlotCheck:
    """Check that the slots stay `separation_m` apart from the epoch to `horizon_s`, which may be infinite.

    A pair is safe only if that is proved for every member of both boxes at every instant. With `against`,
    the pairs are one slot of each fleet; if both have epochs, `against` is advanced to that of `fleet`.
    An object that both fleets took from orbit files is not paired with itself.

    A fleet with ranges of decay flies with them, unless the tolerance is kept or `j2` is 0. With a kept one
    and `lost_control`, the first slot of each pair drifts from the epoch on, and the second stays kept. Both
    orders of a pair are then checked.
    """
    job = prepare_job(fleet, separation_m, horizon_s, tolerance, against, j2, lost_control)
    return gather(job, fleet, against, [check_block(job, rows) for rows in job.blocks()])


def check_block(job: SlotJob, rows: range) -> Found:
    """Check each of these rows against the later rows of the fleet, or against all of the other fleet."""
    first, second, gap_m, pairs = _overlapping(job, rows)
    low_m, results, tests = (_follow_boxes if job.tubes is None else follow_tubes)(job, first, second, gap_m)
    separation_m = job.separation_m
    nearest_m = np.full(len(job.elements), REFINED_TO * float(separation_m))
    np.minimum.at(nearest_m, first, low_m)
    np.minimum.at(nearest_m, second, low_m)
    tests[gap_m >= separation_m] = SHELLS
    left = (low_m < separation_m) | (results[:, UNSAFE] > 0)
    cleared = np.bincount(tests[~left], minlength=len(TESTS))
    cleared[SHELLS] += pairs - len(first)
    return Found(
        first[left], second[left], results[left], tests[left].astype(np.int8), nearest_m[: job.count], cleared
    )


def _follow_boxes(job: SlotJob, first: Ints, second: Ints, gap_m: Floats) -> tuple[Floats, Floats, Ints]:
    """Return each pair's lower bound, result (pairs, 5) and test, in flight with J2 or none."""
    separation_m, total = job.separation_m, len(job.elements)
    running_m = np.where(np.arange(total) < job.count, REFINED_TO * float(separation_m), 0.0)
    results = np.empty((len(first), 5))
    results[:] = 0.0, 0.0, math.nan, math.inf, 0.0
    low_m, tests = np.maximum(gap_m, 0.0), np.full(len(first), CROSSING)

    def run(table: Floats, chosen: Ints, kept: bool, hurry: bool, nearest_m: Floats = running_m) -> Floats:
        return clear_pairs(table, first[chosen], second[chosen], separation_m, nearest_m, kept, job.j2, hurry)

    def witness(table: Floats, chosen: Ints) -> Floats:
        """Follow the start of an endless horizon, which can only show a conflict."""
        found = run(table, chosen, job.tolerance.kept, True, np.zeros(total))
        found[:, UNTIL] = np.minimum(found[:, UNTIL], table[0, SPAN])
        return found

    def raise_to(chosen: Ints, bound_m: Floats, test: int) -> None:
        low_m[chosen] = np.fmax(low_m[chosen], bound_m)
        tests[chosen[bound_m >= separation_m]] = test

    twins = job.twins[first] == job.twins[second]
    results[twins], tests[twins] = (0.0, 0.0, 0.0, 0.0, 1.0), COLOCATED
    waiting, locked = ~twins, job.locks[first] == job.locks[second]
    hopeful = np.ones(len(first), dtype=bool)
    if job.locked is not None:
        chosen = np.flatnonzero(waiting & locked)
        raise_to(chosen, run(job.locked, chosen, True, True)[:, LOW], LOCKED)
        waiting &= tests != LOCKED
    if job.endless:
        waiting &= low_m < separation_m
        if job.orbits is not None:
            hopeful = _node_gap_m(job, first, second) >= separation_m
            chosen = np.flatnonzero(waiting & hopeful)
            raise_to(chosen, run(job.orbits, chosen, True, True)[:, LOW], ORBITS)
            waiting &= tests != ORBITS
            hopeful |= locked
        else:  # planes that part leave the element sets' range
            hopeful = job.tolerance.kept & (job.flight[first, RATE] == job.flight[second, RATE])

    def try_elements(chosen: Ints) -> None:
        if len(chosen := chosen[job.nearby(first[chosen], second[chosen])]):
            raise_to(chosen, _element_bound_m(job, first[chosen], second[chosen]), ELEMENTS)
            hopeful[chosen] = False

    # The crossing search must cut long boxes that lie side by side into many cells, in every orbit.
    if job.tolerance.phase_rad * job.elements[:, 0].max() > separation_m:
        chosen = np.flatnonzero(waiting & hopeful & (low_m < separation_m))
        try_elements(_abreast(job, first, second, chosen))
        waiting &= tests != ELEMENTS

    chosen = np.flatnonzero(waiting)
    if job.endless:
        results[chosen] = witness(job.flight, chosen)
    else:
        results[chosen] = run(job.flight, chosen, job.tolerance.kept, False)
        raise_to(chosen, results[chosen, LOW], CROSSING)

    try_elements(np.flatnonzero((low_m < separation_m) & (results[:, UNSAFE] == 0) & hopeful))
    if job.longer is not None:
        chosen = np.flatnonzero((low_m < separation_m) & (results[:, UNSAFE] == 0))
        later = witness(job.longer, chosen)
        later[:, UNTIL] = np.maximum(later[:, UNTIL], results[chosen, UNTIL])
        results[chosen] = later

    return low_m, results, tests


def _overlapping(job: SlotJob, rows: range) -> tuple[Ints, Ints, Floats, int]:
    """Return the pairs whose shells are near enough to refine, their radial gaps, and the count of all."""
    start = job.count if job.two_fleets else rows.start + 1
    own, others = job.radii_m[rows.start : rows.stop, None], job.radii_m[start:]
    gap_m = np.maximum(own[..., 0] - others[:, 1], others[:, 0] - own[..., 1])
    columns = np.arange(start, len(job.elements))
    wanted = (columns > np.array(rows)[:, None]) & (columns != job.selves[rows.start : rows.stop, None])
    first, second = np.nonzero(wanted & ~(gap_m >= REFINED_TO * job.separation_m))
    return first + rows.start, second + start, np.fmax(gap_m[first, second], 0.0), int(wanted.sum())


def _node_gap_m(job: SlotJob, first: Ints, second: Ints) -> Floats:
    """Return the lesser radial gap at the two mutual nodes. No proof rests on it: it only saves attempts."""
    node = np.cross(job.normals[first], job.normals[second])
    node /= np.linalg.norm(node, axis=1, keepdims=True) + 1e-300
    a, ex, ey, _, raan, _ = job.elements.T
    ascending = np.stack([np.cos(raan), np.sin(raan), 0 * raan], axis=-1)
    perigee = ex[:, None] * ascending + ey[:, None] * np.cross(job.normals, ascending)
    semilatus, sides = a * (1 - ex * ex - ey * ey), np.array([[-1], [1]])
    one, other = (semilatus[row] / (1 + sides * np.vecdot(perigee[row], node)) for row in (first, second))
    return np.abs(one - other).min(axis=0)


def _abreast(job: SlotJob, first: Ints, second: Ints, chosen: Ints) -> Ints:
    """Keep the chosen pairs whose boxes start side by side and are apart at the nodes. It proves nothing."""
    a, _, _, i, raan, u = job.elements.T
    one, other = first[chosen], second[chosen]
    lead = wrapped(u[other] - u[one] + wrapped(raan[other] - raan[one]) * np.cos(i[one]))
    chosen = chosen[np.abs(lead) < 2 * job.tolerance.phase_rad + REFINED_TO * job.separation_m / a[one]]
    return chosen[_node_gap_m(job, first[chosen], second[chosen]) >= job.separation_m]


def _element_bound_m(job: SlotJob, first: Ints, second: Ints) -> Floats:
    widths = np.tile(job.tolerance.widths, (len(first), 2, 1))
    chief, deputy, enough_m = job.elements[first], job.elements[second], REFINED_TO * job.separation_m
    return nearby_clearance(
        chief, deputy, widths, job.horizon_s, job.j2, kept=job.tolerance.kept, enough_m=enough_m
    )


def gather(job: SlotJob, fleet: Fleet, against: Fleet | None, parts: Sequence[Found]) -> SlotCheck:
    """Join the blocks' findings."""
    first, second, results, tests = map(np.concatenate, zip(*(part[:4] for part in parts), strict=True))
    order = np.lexsort((second, first, results[:, DISTANCE], -results[:, UNSAFE]))
    results, counts = results[order], np.sum([part.cleared for part in parts], axis=0)
    cleared: dict[str, int] = {test: int(count) for test, count in zip(TESTS, counts, strict=True) if count}
    assumptions = fleet.assumptions + (() if against is None else against.assumptions)
    decaying = [each for each in (fleet, against) if each is not None and each.decay_mps is not None]
    if job.tubes is not None and job.tubes.has_drag.any():
        assumptions = (
            *(text for text in assumptions if text != FROM_ORBITS),
            *drag_assumptions(job, fleet, against),
        )
    elif not job.j2 and decaying:
        assumptions += ("Kepler's motion has no drag, so the ranges of decay are not used",)
    elif any(not each.decay_is_own for each in decaying):
        assumptions += ("station keeping makes up for drag, so the ranges of decay are not used",)
    nearest_m = np.min([part.nearest_m for part in parts], axis=0)
    return SlotCheck(
        fleet,
        job.separation_m,
        job.horizon_s,
        job.tolerance,
        job.j2,
        first[order],
        second[order] - job.count * job.two_fleets,
        np.array(["undecided", "unsafe"], dtype=object)[(results[:, UNSAFE] > 0).view(np.uint8)],
        results[:, TIME],
        np.where(np.isfinite(results[:, DISTANCE]), results[:, DISTANCE], math.nan),
        results[:, UNTIL],
        np.array(TESTS, dtype=object)[tests[order]],
        nearest_m,
        REFINED_TO * job.separation_m,
        against,
        cleared,
        (*dict.fromkeys(assumptions), *[_KEPT] * job.tolerance.kept),
        job.endless,
        job.tubes is not None and bool(job.tubes.has_drag.any()),
        job.lost_control,
    )
