"""Check every pair of a fleet's slots, each by a test that is valid for it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base import Bools, Floats, Ints
from ...dynamics.constants import J2_EARTH
from ...dynamics.elements.differences import wrapped
from ...dynamics.elements.secular import MOST_GAP
from ..fleet import Fleet, Tolerance
from .crossing import clear_pairs
from .crossing_search import DISTANCE, LOW, RATE, SPAN, TIME, UNSAFE, UNTIL
from .job import SlotJob, prepare_job
from .result import TESTS, SlotCheck

__all__ = ["SlotCheck", "check_slots"]

REFINED_TO = 3  # separations
_KEPT = "station keeping holds each spacecraft in its box, about the slot's moving centre"
_SHELLS, _CROSSING, _LOCKED, _ORBITS, _ELEMENTS, _COLOCATED = range(len(TESTS))
_NEARBY_RAD = 0.2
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
) -> SlotCheck:
    """Check that the slots stay `separation_m` apart from the epoch to `horizon_s`, which may be infinite.

    A pair is safe only if that is proved for every member of both boxes at every instant. With `against`,
    the pairs are one slot of each fleet; if both have epochs, `against` is advanced to that of `fleet`.
    An object that both fleets took from orbit files is not paired with itself.
    """
    job = prepare_job(fleet, separation_m, horizon_s, tolerance, against, j2)
    return gather(job, fleet, against, [check_block(job, rows) for rows in job.blocks()])


def check_block(job: SlotJob, rows: range) -> Found:
    """Check each of these rows against the later rows of the fleet, or against all of the other fleet."""
    separation_m, total = job.separation_m, len(job.elements)
    first, second, gap_m, pairs = _overlapping(job, rows)
    running_m = np.where(np.arange(total) < job.count, REFINED_TO * float(separation_m), 0.0)
    results = np.empty((len(first), 5))
    results[:] = 0.0, 0.0, math.nan, math.inf, 0.0
    low_m, tests = np.maximum(gap_m, 0.0), np.full(len(first), _CROSSING)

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
    results[twins], tests[twins] = (0.0, 0.0, 0.0, 0.0, 1.0), _COLOCATED
    waiting, locked = ~twins, job.locks[first] == job.locks[second]
    hopeful = np.ones(len(first), dtype=bool)
    if job.locked is not None:
        chosen = np.flatnonzero(waiting & locked)
        raise_to(chosen, run(job.locked, chosen, True, True)[:, LOW], _LOCKED)
        waiting &= tests != _LOCKED
    if job.endless:
        waiting &= low_m < separation_m
        if job.orbits is not None:
            hopeful = _node_gap_m(job, first, second) >= separation_m
            chosen = np.flatnonzero(waiting & hopeful)
            raise_to(chosen, run(job.orbits, chosen, True, True)[:, LOW], _ORBITS)
            waiting &= tests != _ORBITS
            hopeful |= locked
        else:  # planes that part leave the element sets' range
            hopeful = job.tolerance.kept & (job.flight[first, RATE] == job.flight[second, RATE])

    def try_elements(chosen: Ints) -> None:
        if len(chosen := chosen[_nearby(job, first[chosen], second[chosen])]):
            raise_to(chosen, _element_bound_m(job, first[chosen], second[chosen]), _ELEMENTS)
            hopeful[chosen] = False

    # The crossing search must cut long boxes that lie side by side into many cells, in every orbit.
    if job.tolerance.phase_rad * job.elements[:, 0].max() > separation_m:
        chosen = np.flatnonzero(waiting & hopeful & (low_m < separation_m))
        try_elements(_abreast(job, first, second, chosen))
        waiting &= tests != _ELEMENTS

    chosen = np.flatnonzero(waiting)
    if job.endless:
        results[chosen] = witness(job.flight, chosen)
    else:
        results[chosen] = run(job.flight, chosen, job.tolerance.kept, False)
        raise_to(chosen, results[chosen, LOW], _CROSSING)

    try_elements(np.flatnonzero((low_m < separation_m) & (results[:, UNSAFE] == 0) & hopeful))
    if job.longer is not None:
        chosen = np.flatnonzero((low_m < separation_m) & (results[:, UNSAFE] == 0))
        later = witness(job.longer, chosen)
        later[:, UNTIL] = np.maximum(later[:, UNTIL], results[chosen, UNTIL])
        results[chosen] = later

    nearest_m = np.full(total, REFINED_TO * float(separation_m))
    np.minimum.at(nearest_m, first, low_m)
    np.minimum.at(nearest_m, second, low_m)
    tests[gap_m >= separation_m] = _SHELLS
    left = (low_m < separation_m) | (results[:, UNSAFE] > 0)
    cleared = np.bincount(tests[~left], minlength=len(TESTS))
    cleared[_SHELLS] += pairs - len(first)
    return Found(
        first[left], second[left], results[left], tests[left].astype(np.int8), nearest_m[: job.count], cleared
    )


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


def _nearby(job: SlotJob, first: Ints, second: Ints) -> Bools:
    aligned = np.vecdot(job.normals[first], job.normals[second]) > math.cos(_NEARBY_RAD)
    return aligned & (np.abs(job.elements[second, 0] / job.elements[first, 0] - 1) < MOST_GAP)


def _element_bound_m(job: SlotJob, first: Ints, second: Ints) -> Floats:
    from .nearby_orbits import nearby_clearance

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
    nearest_m = np.min([part.nearest_m for part in parts], axis=0)
    return SlotCheck(
        fleet,
        job.separation_m,
        job.horizon_s,
        job.tolerance,
        job.j2,
        first[order],
        second[order] - (0 if against is None else job.count),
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
    )
