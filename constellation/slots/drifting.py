"""Check pairs of slots that fly with drag, by their tubes."""

import math

import numpy as np

from ...base import Floats, Ints
from ...dynamics.constants import J2_EARTH, MU_EARTH, R_EARTH
from ...dynamics.elements.differences import Drift, element_differences
from ...dynamics.elements.harmonics import difference_allowance
from ...dynamics.environment_bounds import EARTH_SPIN_RADPS
from ..fleet import Fleet
from ..fleet.model import ages_s
from .crossing import clear_pairs
from .crossing_search import AXIS, DISTANCE, LOW, REACH, REACH_RATE, SPAN, TIME, UNSAFE, UNTIL
from .job import SlotJob
from .nearby_orbits import Forces, nearby_clearance
from .result import COLOCATED, CROSSING, ELEMENTS, REFINED_TO
from .tubes import Tubes

_CELLS_TO_PROVE, _CELLS_TO_SHOW = 500, 100
_FARTHEST_SHOWN_M = 100e3  # beyond the separation; a nominal approach that is further tells nothing
_MEASURED_DAYS = 14  # the longest flights from which the allowance for the harmonics is measured
_FORCES = (
    "the states at the epoch are exact, and no manoeuvre or radiation pressure acts; the higher harmonics, "
    "the Sun and the Moon are allowed for"
)


def follow_tubes(job: SlotJob, first: Ints, second: Ints, gap_m: Floats) -> tuple[Floats, Floats, Ints]:
    """Return each pair's lower bound, result (pairs, 5) and test."""
    tubes, separation_m = job.tubes, job.separation_m
    assert tubes is not None
    results, tests = np.empty((len(first), 5)), np.full(len(first), CROSSING)
    results[:] = 0.0, 0.0, math.nan, math.inf, 0.0
    low_m, results[:, UNTIL] = _prove(job, tubes, first, second)
    low_m = np.zeros(len(first)) if job.endless else np.maximum(low_m, gap_m)

    twins = job.twins[first] == job.twins[second]
    results[twins], tests[twins], low_m[twins] = (0.0, 0.0, 0.0, 0.0, 1.0), COLOCATED, 0.0
    if not job.endless:
        # Only then do the other forces mostly cancel.
        alike = tubes.has_drag & ~(tubes.is_falling | tubes.is_aged | tubes.is_widened)
        chosen = np.flatnonzero((low_m < separation_m) & ~twins & alike[first] & alike[second])
        chosen = chosen[job.nearby(first[chosen], second[chosen])]
        bound_m = _element_bound_m(job, tubes, first[chosen], second[chosen])
        if job.courses is not None:
            bound_m = job.courses.unrefuted_m(bound_m, first[chosen], second[chosen], job.horizon_s)
        low_m[chosen], tests[chosen[bound_m >= separation_m]] = np.fmax(low_m[chosen], bound_m), ELEMENTS

    left = np.flatnonzero((low_m < separation_m) & ~twins)
    results[left] = _nominal_approaches(job, tubes, first[left], second[left], results[left])
    return low_m, results, tests


def _nominal_approaches(job: SlotJob, tubes: Tubes, first: Ints, second: Ints, results: Floats) -> Floats:
    """Add to the results each pair's closest approach in nominal flight, from when its proof ends."""
    unrefined = np.zeros(len(job.elements))
    for table, outer in zip(tubes.nominal, tubes.parts, strict=True):
        chosen = np.flatnonzero(results[:, UNTIL] <= table[0, SPAN])
        one, other = first[chosen], second[chosen]
        # Where two tubes meet, their nominal flights are no further apart than the tubes are wide.
        reach = outer[:, REACH : REACH + 3] + outer[:, SPAN, None] * outer[:, REACH_RATE : REACH_RATE + 3]
        reach_m = 2 * (reach[:, 0] + outer[:, AXIS] * (reach[:, 1] + reach[:, 2]))
        sought_m = job.separation_m + np.minimum(reach_m[one] + reach_m[other], _FARTHEST_SHOWN_M)
        sought_m = np.minimum(sought_m, results[chosen, DISTANCE])
        found = clear_pairs(
            table,
            one,
            other,
            job.separation_m,
            unrefined,
            False,
            job.j2,
            False,
            _CELLS_TO_SHOW,
            refined_to_m=sought_m,
        )
        results[chosen, UNSAFE] = np.maximum(results[chosen, UNSAFE], found[:, UNSAFE])
        closer = found[:, DISTANCE] < results[chosen, DISTANCE]
        results[chosen[closer], TIME], results[chosen[closer], DISTANCE] = found[closer][
            :, [TIME, DISTANCE]
        ].T
    return results


def _prove(job: SlotJob, tubes: Tubes, first: Ints, second: Ints) -> tuple[Floats, Floats]:
    """Return each pair's lower bound, and the time up to which that is at least the separation."""
    separation_m, enough_m = job.separation_m, REFINED_TO * float(job.separation_m)
    low_m, until_s = np.full(len(first), enough_m), np.full(len(first), tubes.times_s[-1])
    running_m = np.where(np.arange(len(job.elements)) < job.count, enough_m, 0.0)
    sieved = clear_pairs(tubes.whole, first, second, enough_m, 0 * running_m, True, job.j2, True, 0)
    left = np.flatnonzero(sieved[:, LOW] < enough_m)
    for table, radii_m in zip(tubes.parts, tubes.part_radii_m, strict=True):
        chosen = left[sieved[left, UNTIL] <= table[0, SPAN]]
        one, other = radii_m[first[chosen]], radii_m[second[chosen]]
        gap_m = np.maximum(one[:, 0] - other[:, 1], other[:, 0] - one[:, 1])
        chosen, gap_m = chosen[gap_m < enough_m], gap_m[gap_m < enough_m]
        found = clear_pairs(
            table,
            first[chosen],
            second[chosen],
            separation_m,
            running_m,
            True,
            job.j2,
            True,
            _CELLS_TO_PROVE,
            True,
        )
        low_m[chosen] = np.minimum(low_m[chosen], np.maximum(found[:, LOW], gap_m))
        failed = low_m[chosen] < separation_m
        until_s[chosen[failed]] = np.maximum(found[failed, UNTIL], sieved[chosen[failed], UNTIL])
        low_m[chosen[failed]] = 0.0  # its later parts are not followed
        running_m[first[chosen[failed]]] = running_m[second[chosen[failed]]] = 0.0
        left = left[low_m[left] >= separation_m]
    return low_m, until_s


def _element_bound_m(job: SlotJob, tubes: Tubes, first: Ints, second: Ints) -> Floats:
    chief, deputy, times_s = job.elements[first], job.elements[second], tubes.times_s
    drift, a = Drift.of(chief, deputy, J2_EARTH), chief[:, :1]
    e = np.maximum(np.hypot(*chief[:, 1:3].T), np.hypot(*deputy[:, 1:3].T))[:, None]
    cosine, sine = (
        np.maximum(*np.abs(f([chief[:, 3:4], deputy[:, 3:4]]))) + job.tolerance.i_rad
        for f in (np.cos, np.sin)
    )
    (low, high), (other_low, other_high) = tubes.by_drag[:, first], tubes.by_drag[:, second]
    axis_m, node, phase = np.moveaxis(np.maximum(high - other_low, other_high - low), -1, 0)
    share = (np.maximum(-low, high)[..., 0] + np.maximum(-other_low, other_high)[..., 0]) / a
    # Two element sets differ in their rates by more than their states tell.
    set_node, set_phase = np.abs(tubes.set_rates[first] - tubes.set_rates[second]).T[..., None] * times_s
    # Sinking together speeds up what the pair's J2 rates do, and turns both perigees.
    apart = np.abs(drift.deputy_rates - drift.chief_rates).T[..., None] * times_s * 4 * share
    start, rate = element_differences(chief, deputy), np.sqrt(MU_EARTH / a**3)
    turned = 3 * J2_EARTH * (R_EARTH / (a * (1 - e * e))) ** 2 * rate * times_s
    wind = EARTH_SPIN_RADPS / rate / (1 - e)
    coupled = turned * share * (6 * (e + share) / (1 - e) + 3 * wind)
    node, perigee = node + set_node + apart[0] + coupled, 4 * turned * axis_m / a + apart[1] + coupled
    eccentric = (
        np.hypot(start[:, 2:3], start[:, 3:4])
        + e * np.abs(drift.deputy_rates - drift.chief_rates)[:, 1:2] * times_s
    )
    sides = np.stack(
        [
            axis_m / a + 0 * share,
            phase + set_phase + apart[2] + coupled + 2 * share + 1.02 * cosine * node,
            share + e * (perigee + 1.02 * cosine * node) + 4 * turned * share * eccentric,
            1.02 * sine * node + wind * share,
            node + wind * share,
        ],
        axis=-1,
    )
    # Each side is about convex in time, so a line through its start and its steepest chord is above it.
    growth = 1.01 * ((sides[:, 1:] - sides[:, :1]) / (times_s[1:, None] + 1e-300)).max(axis=1, initial=0.0)

    def error_m(rows: Ints, flown_s: Floats, slack: Floats) -> Floats:
        window = Drift(*(part[rows] for part in drift)).window(flown_s[:, None] / 2, flown_s[:, None] / 2)
        alpha, along, ex, ey, ix, iy = np.moveaxis(window.middle, -1, 0)
        shape = np.abs(alpha) + np.hypot(ex, ey) + window.eccentric + np.hypot(ix, iy) + window.tilt
        gap = shape + np.abs(along) + window.along + slack[0]
        return difference_allowance(
            chief[rows], tubes.resonance_mps[first[rows]], flown_s[:, None], gap, shape + slack[1]
        )

    widths = np.tile(job.tolerance.widths, (len(first), 2, 1))
    forces, enough_m = Forces(sides[:, 0], growth, error_m), REFINED_TO * job.separation_m
    return nearby_clearance(chief, deputy, widths, job.horizon_s, enough_m=enough_m, forces=forces)


def drag_assumptions(job: SlotJob, fleet: Fleet, against: Fleet | None) -> list[str]:
    """Return in words what a check with drag takes for granted."""
    fleets = [fleet] if against is None or job.lost_control else [fleet, against]
    texts = [
        each.decay_rule or "each object's decay is within its given range"
        for each in fleets
        if each.decay_mps is not None
    ]
    if any(each.decay_mps is None for each in fleets):
        texts.append("slots with no range of decay fly with J2 alone")
    tubes = job.tubes
    assert tubes is not None
    is_lost = np.isinf(tubes.radii_m[:, 1])
    for chosen, text in (
        (tubes.is_aged, "an object of a table or an OPM flies freely from its own epoch, with its decay"),
        (
            tubes.is_widened,
            "where an ephemeris leaves its range of decay, as with gentle thrust or more drag, the bounds "
            "are widened to hold its rows",
        ),
        (tubes.is_falling & ~is_lost, "an object that may sink too fast to follow is then anywhere lower"),
        (
            is_lost,
            "nothing is proved of an object that goes beyond three tenths of the way to the Moon, or far "
            "from its free flight",
        ),
    ):
        texts += [f"{text} ({chosen.sum():,} such)"] * bool(chosen.any())
    age_s = max(np.abs(ages_s(each)).max(initial=0.0) for each in fleets) if tubes.is_aged.any() else 0.0
    if age_s + job.horizon_s > _MEASURED_DAYS * 86400 and not job.endless:
        texts.append(
            f"the allowance for the higher harmonics, measured over {_MEASURED_DAYS} days, holds for longer"
        )
    return [*texts, _FORCES]
