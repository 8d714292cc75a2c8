"""How long a slot stays safe with no control, and the proof with drag against brahe."""

import math
from dataclasses import replace

import numpy as np
import pytest
from abortsafe.constellation import Fleet, SlotDrag, SolarActivity, Tolerance, slot_cost
from abortsafe.dynamics.elements.secular import osculating_states
from oracles.motion import RADIUS
from oracles.swarm_flight import fly, fly_with_j2, in_teme, least_distance
from support.drag_cases import DAY_S, FIRST_DATE, Swarm, fly_swarm, stated_and_flown

pytestmark = pytest.mark.slow
BOX = Tolerance(a_m=20, phase_rad=2e-4)


def train(*phases_deg):
    elements = [[RADIUS + 400e3, 0, 0, 1.0, 0.5, math.radians(phase)] for phase in phases_deg]
    return Fleet(tuple("ABCD"[: len(elements)]), np.array(elements), FIRST_DATE)


def test_a_sinking_craft_runs_into_the_slot_ahead_and_a_lone_one_is_safe_to_the_horizon():
    fleet = train(0, 1.5, 4, 120).with_decay((100 / DAY_S, 200 / DAY_S))
    loss = slot_cost(fleet, BOX, separation_m=5e3, horizon_s=6 * DAY_S).loss
    assert loss.neighbour.tolist() == [1, 2, -1, -1]
    assert DAY_S < loss.safe_for_s[0] < loss.safe_for_s[1] < loss.safe_for_s[2] == 6 * DAY_S


def test_slots_that_overlap_are_safe_for_no_time():
    loss = slot_cost(train(0, 0.03).with_decay((0, 0)), BOX, separation_m=5e3).loss
    assert (loss.safe_for_s.tolist(), loss.neighbour.tolist()) == ([0, 0], [1, 0])


def test_brahe_flies_a_lost_craft_for_longer_than_stated_but_not_three_times_as_long():
    """It starts at the bottom of the front of its box, and its neighbour holds the back of its own."""
    fleet, sun = train(0, 1.5), (150.0, 15.0)
    drag = SlotDrag(50, SolarActivity(*sun, 1))
    safe_for_s = slot_cost(fleet, BOX, drag, separation_m=5e3).loss.safe_for_s[0]
    corners = replace(
        fleet, elements=fleet.elements + BOX.widths * [[-1, 0, 0, 0, 0, 1], [0, 0, 0, 0, 0, -1]]
    )
    lost, kept = osculating_states(corners.elements)
    flown = fly(in_teme(lost, 0.0, back=True), 3 * safe_for_s, 0.0, sun, 50)
    paths = flown._replace(states=in_teme(flown.states, 0.0)), *fly_with_j2([kept], 3 * safe_for_s, [0])
    assert least_distance(*paths, safe_for_s)[0] > 5e3 > least_distance(*paths, 3 * safe_for_s)[0]


def test_no_pair_that_is_just_safe_comes_closer_in_brahe_but_without_drag_some_do():
    swarm = Swarm("low", 400, (220.0, 60.0), (40, 160), (3, 100))
    flown, stated, *controls = stated_and_flown(*fly_swarm(swarm, 5, DAY_S / 2, 1), DAY_S / 2).T
    assert (stated > 0).sum() >= 5 and (flown >= stated).all()
    assert np.any(controls, axis=1).all()
