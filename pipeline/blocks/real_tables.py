"""Which outer sets may hold a state, for a scenario with a real vehicle's errors."""

from typing import Any

import numpy as np

from ...base import Bools, Floats, Ints
from ...base.pace import spend
from ...catalogs.derived.real_terms import Pushes, RealTerms, usual_range_m
from ...catalogs.tails import FORMS
from ...sets.faces import Faces
from ...sets.hull_reach import hull_has_width
from ...sets.reach import has_width
from .build_plan import Plan

_MOST_PAIRS = 8


def raise_outer_flags(plan: Plan, tables: dict[str, Any], found: Bools) -> None:
    """Set, in `found` (phases, outer kinds, zones, thrust samples, modes), those that the errors may fill.

    They are for the usual range. With a chaser that turns, any set may be filled at some attitude.
    """
    scenario, faces, authority = plan.scenario, plan.faces, plan.authority
    able = ~authority.tumbling if authority else np.ones(len(plan.working), dtype=bool)
    if scenario.chaser.turns:
        found[..., able] = True
        return
    fixed = {"time_s": plan.grid.times_s, "step_sample": plan.grid.steps}
    fixed |= authority.arrays() if authority else {}
    terms = RealTerms(scenario, fixed, range_m=usual_range_m(scenario, faces))
    forms = [None, *range(len(FORMS))][: found.shape[1]]
    tried = [_spread_rows(faces, zone) for zone in range(len(scenario.zones))]
    work_ns = _set_work_ns(plan).tolist()
    for phase, impulse in enumerate(tables["impulse"]):
        transition = tables["transition"][phase, : len(impulse)]
        for index, sample in np.ndindex(found.shape[2:4]):
            spend(work_ns[sample])
            rows, zone, flags = tried[index], scenario.zones[index], found[phase, :, index, sample]
            thrusts = authority.may_thrust(zone) if authority else able & (not zone.drift_only)
            flags[:, able & ~thrusts] = True
            if flags[:, able].all():
                continue
            normals = faces.normal[rows] @ transition[sample, :3]
            response = terms.response(normals, transition, impulse, sample)
            pushes = terms.pushes(response)
            base = faces.outer_m[rows] + zone.margin_m + tables["spread_m"][phase, sample, rows]
            for flag, form in zip(flags, forms, strict=True):
                tail = 0.0 if form is None else tables["tail_m"][phase, form, sample, rows]
                offsets, asked = (
                    base + terms.growth(normals, response, form, tail),
                    np.flatnonzero(able & ~flag),
                )
                flag[asked] = _may_fill(plan, terms, terms.at_risk(pushes, form), offsets, asked)


def outer_flags_work_ns(plan: Plan) -> float:
    """Return the work that `raise_outer_flags` spends on a phase."""
    return 0.0 if plan.scenario.chaser.turns else len(plan.scenario.zones) * float(_set_work_ns(plan).sum())


def _set_work_ns(plan: Plan) -> Floats:
    """Return about how long the flags of one zone take, at each thrust sample."""
    modes, thrusters = plan.working.shape
    earlier_ns = (1500.0 + 150.0 * thrusters) * np.arange(plan.grid.thrust_samples)
    return 2e5 + earlier_ns + 10.0 * modes * thrusters + plan.hull_work_ns(_MOST_PAIRS, range(modes))


def _spread_rows(faces: Faces, zone: int) -> Ints:
    """Return a few pairs of a zone's faces, far apart. A set is empty if any pair has crossed."""
    first, opposite = np.split(np.arange(len(faces.zone))[faces.rows(zone)], 2)
    likeness, chosen = np.abs(faces.normal[first] @ faces.normal[first].T), [0]
    while len(chosen) < min(_MOST_PAIRS, len(first)):
        chosen.append(int(likeness[chosen].max(axis=0).argmin()))
    return np.append(first[chosen], opposite[chosen])


def _may_fill(plan: Plan, terms: RealTerms, pushes: Pushes, offsets: Floats, modes: Ints) -> Bools:
    found = has_width(offsets[None], terms.free_push(pushes)[None], plan.working[modes].astype(float))[0]
    if (authority := plan.authority) and (shaped := authority.shaped[modes]).any():
        widths = np.add(*np.split(offsets + terms.most_lost(pushes), 2))
        ranges = np.column_stack([authority.vertex_start[modes], authority.vertex_start[modes + 1]])[shaped]
        gains = pushes.gains[1:, : len(widths)].transpose(1, 0, 2)
        found[shaped] = hull_has_width(gains, widths[None], authority.vertex_mps2, ranges)[0]
    return found
