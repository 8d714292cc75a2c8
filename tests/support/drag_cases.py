"""What the product states of slots with drag, beside what brahe flies."""

import math
from datetime import UTC, datetime, timedelta
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from abortsafe.constellation import Fleet, SlotDrag, SolarActivity, Tolerance, check_slots, slot_cost
from abortsafe.dynamics.elements.secular import mean_from_states, osculating_states
from oracles.motion import RADIUS
from oracles.swarm_flight import fly, in_teme, least_distance, meeting, time_inside, time_to_return

DAY_S = 86400.0
FIRST_DATE = datetime(2026, 5, 30, tzinfo=UTC)  # that of the oracle


class Swarm(NamedTuple):
    """Craft that meet late in the horizon. Each may have any ballistic coefficient of a range, in kg/m²."""

    name: str
    height_km: float
    sun: tuple[float, float]
    ballistic: tuple[float, float]
    spread_km: tuple[float, float]  # in height, and along the track
    heading_rad: float = math.pi
    climb: float = 1e-3


def fly_swarm(swarm, count, span_s, seed):
    """Return the fleet, with ranges of decay that just hold the flown ones, and each craft's two flights."""
    rng = np.random.default_rng(seed)
    date_s, radius_m = rng.uniform(0, 365 * DAY_S), RADIUS + 1e3 * swarm.height_km
    spread_m = 1e3 * np.array(swarm.spread_km)
    starts = meeting(rng, count, radius_m, 0.97 * span_s, spread_m, swarm.heading_rad, swarm.climb)
    flights = [[fly(start, span_s, date_s, swarm.sun, end) for end in swarm.ballistic] for start in starts]
    means = [np.concatenate([path.over_orbits(path.decay_mps)[1] for path in ends]) for ends in flights]
    elements, epoch = mean_from_states(in_teme(starts, date_s)), FIRST_DATE + timedelta(seconds=date_s)
    fleet = Fleet(tuple(map(str, range(count))), elements, epoch)
    return fleet.with_decay([(each.min(), each.max()) for each in means]), flights


def stated_m(two, flown_m, span_s):
    """Return the greatest distance that a `safe` check states for a pair, at which it is thus just safe.

    The first separation is one that the flights break. A check refines its bound up to three separations, so
    each of the next is a third of the last. Zero stands for no `safe` at any.
    """
    for separation_m in (flown_m + 0.01) / np.array([1, 2, 6, 18, 54]):
        if (check := check_slots(two, separation_m, span_s)).verdict == "safe":
            return check.nearest_m.min()
    return 0.0


def stated_and_flown(fleet, flights, span_s):
    """Return, for each pair: the least flown distance, that stated, and whether each control is refuted.

    The first control has no drag and J2 alone. The second is told that there is no decay.
    """
    rows = []
    for pair in combinations(range(len(fleet)), 2):
        flown_m = min(least_distance(*paths, span_s)[0] for paths in product(*(flights[k] for k in pair)))
        two = fleet.subset(pair)
        controls = two.without_drag(), two.with_decay((0, 0))
        refuted = [check_slots(each, flown_m + 0.01, span_s).verdict == "safe" for each in controls]
        rows.append([flown_m, stated_m(two, flown_m, span_s), *refuted])
    return np.array(rows)


def box_times(height_km, e, i_deg, node_rad, day, sun, ballistic, box: Tolerance):
    """Return the stated and the flown time (2, 2) in a box: from its centre, and of one cycle.

    The centre is the same craft with no drag. For the cycle it gets half of the stated burn, as it would
    arrive with the other half spent, and must come back to where it started.
    """
    elements = np.array([[(RADIUS + 1e3 * height_km) / (1 - e), e, 0, math.radians(i_deg), node_rad, 0]])
    fleet = Fleet(("slot",), elements, FIRST_DATE + timedelta(days=day))
    cost = slot_cost(fleet, box, SlotDrag(ballistic, SolarActivity(*sun)))
    start, span_s = osculating_states(elements)[0], 1.3 * cost.between_burns_s[0, 0] + 2e4
    lifted = start + np.r_[0, 0, 0, start[3:] / np.linalg.norm(start[3:]) * cost.burn_mps[0, 0] / 2]
    centre, sinking, cycle = (
        fly(state, span_s, day * DAY_S, sun, own)
        for state, own in ((start, None), (start, ballistic), (lifted, ballistic))
    )
    return np.array(
        [
            [cost.inside_s[0, 0], time_inside(sinking, centre, box.a_m, box.phase_rad)],
            [cost.between_burns_s[0, 0], time_to_return(cycle, centre)],
        ]
    )
