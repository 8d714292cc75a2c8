"""The cost of a box, against flights with J2 and a uniform air, and against brahe."""

import math
from datetime import timedelta

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.constellation import Fleet, SlotDrag, SolarActivity, Tolerance, slot_cost, walker_fleet
from abortsafe.dynamics.elements.secular import osculating_states
from oracles.motion import MU, RADIUS
from oracles.swarm_flight import fly, fly_with_j2, lead_rad, time_inside, time_to_return
from pytest import approx
from support.drag_cases import DAY_S, FIRST_DATE, box_times

BOX, AIR = Tolerance(a_m=50, phase_rad=math.radians(0.02)), SlotDrag(100, 3e-13)


def slot(height_m=550e3, e=0.0, i_deg=53.0, epoch=None):
    return Fleet(
        ("slot",), np.array([[(RADIUS + height_m) / (1 - e), e, 0, math.radians(i_deg), 1, 0]]), epoch
    )


@pytest.mark.parametrize(
    "box",
    [Tolerance(a_m=5e3, phase_rad=1e-3), Tolerance(a_m=600, phase_rad=math.pi)],
    ids=["phase", "height"],
)
def test_a_craft_leaves_its_box_when_stated_and_one_burn_brings_it_back(box):
    fleet = slot()
    cost, start = slot_cost(fleet, box, SlotDrag(10, 5e-12)), osculating_states(fleet.elements)[0]
    lifted = start + np.r_[0, 0, 0, start[3:] / np.linalg.norm(start[3:]) * cost.burn_mps[0, 0] / 2]
    span_s = 1.3 * cost.between_burns_s[0, 0]
    centre, sinking, cycle = fly_with_j2([start, start, lifted], span_s, [0, 5e-13, 5e-13])
    assert cost.inside_s[0, 0] == approx(time_inside(sinking, centre, box.a_m, box.phase_rad), rel=0.02)
    assert cost.between_burns_s[0, 0] == approx(time_to_return(cycle, centre), rel=0.02)
    # The cycle is the longest: it uses the whole of one side, and no more of the other.
    used = -lead_rad(cycle, centre)[1].min() / 2 / box.phase_rad, (cycle.axis_m - centre.axis_m)[0] / box.a_m
    assert max(used) == approx(1, rel=0.03)


def test_a_year_of_burns_makes_up_for_a_year_of_drag():
    cost, speed = slot_cost(slot(i_deg=90), BOX, AIR), math.sqrt(MU / (RADIUS + 550e3))
    assert cost.yearly_mps[0, 0] == approx(3e-13 * speed**2 / 200 * 365.25 * DAY_S, rel=0.005)
    assert cost.yearly_mps == approx(cost.burn_mps * 365.25 * DAY_S / cost.between_burns_s)


def test_a_tight_node_ends_the_stay_before_the_phase_does():
    """The node turns at about -4.5 deg/d, by the -3.5th power of a, and the phase by the -1.5th."""
    loose = slot_cost(slot(), Tolerance(a_m=1e3, phase_rad=1e-3), AIR)
    tight = slot_cost(slot(), Tolerance(a_m=1e3, phase_rad=1e-3, raan_rad=1e-6), AIR)
    ratio = 3.5 * 4.49 / (1.5 * 360 * 15.05)
    assert tight.inside_s == approx(loose.inside_s * math.sqrt(1e-3 / ratio), rel=0.01)


@pytest.mark.parametrize(("e", "i_deg"), [(0, 0), (0, 98), (0, 180), (0.3, 30)])
def test_the_range_holds_the_decay_of_every_instant(e, i_deg):
    fleet = slot(e=e, i_deg=i_deg)
    typical, least, most = slot_cost(fleet, BOX, SlotDrag((50, 100), (1e-12, 2e-12))).decay_mps[0]
    light, heavy = fly_with_j2(osculating_states(fleet.elements).repeat(2, axis=0), 1e4, [1e-14, 4e-14])
    slow, fast = (-np.diff(path.axis_m) / np.diff(path.times) for path in (light, heavy))
    assert 0.6 * slow.min() < least <= slow.min() < typical < fast.max() <= most < 1.5 * fast.max()


def test_with_no_air_a_craft_stays_for_nothing():
    cost = slot_cost(slot(), BOX, SlotDrag(100, 0))
    assert np.isinf([cost.inside_s, cost.between_burns_s]).all()
    assert not np.any([cost.burn_mps, cost.yearly_mps])


def test_a_fleets_own_range_serves_and_a_rise_costs_as_a_fall_does():
    two = walker_fleet(1.0, 2, 1, 0, 7e6)
    fleet = Fleet(two.names, two.elements, decay_mps=np.array([[1e-4, 4e-4], [-4e-4, 0]]))
    assert slot_cost(fleet, BOX).decay_mps == approx(np.array([[2e-4, 1e-4, 4e-4], [2e-4, 0, 4e-4]]))


def test_slots_at_several_heights_cost_what_each_does_alone():
    drag, slots = (
        SlotDrag(100, SolarActivity(150, 15)),
        [slot(height_m) for height_m in (700e3, 400e3, 401e3)],
    )
    together = slot_cost(Fleet(("a", "b", "c"), np.vstack([each.elements for each in slots])), BOX, drag)
    alone = np.vstack([slot_cost(each, BOX, drag).decay_mps for each in slots])
    assert together.decay_mps == approx(alone, rel=0.05)
    assert (together.decay_mps[:, 1] <= alone[:, 1]).all() and (together.decay_mps[:, 2] >= alone[:, 2]).all()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: slot_cost(slot(), Tolerance(a_m=50), AIR), "give both a tolerance"),
        (lambda: slot_cost(slot(), BOX), "no decay of their own"),
        (lambda: slot_cost(slot(), BOX, AIR, horizon_s=math.inf), "at most 366 d"),
        (lambda: slot_cost(slot(), BOX, SlotDrag(100, 1.2)), "1,000 km a day"),
        (lambda: slot_cost(slot(100e3), BOX, SlotDrag(100, SolarActivity(150, 15))), "slot comes down to"),
        (lambda: SlotDrag(100, (-1e-13, 1e-13)), "is negative"),
    ],
)
def test_what_has_no_cost_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()


@pytest.mark.slow
def test_the_times_in_a_box_agree_with_brahe():
    stated, flown = box_times(400, 0.0, 97.0, 2.0, 120, (200.0, 15.0), 50, Tolerance(500, phase_rad=5e-4)).T
    assert stated == approx(flown, rel=0.05)


@pytest.mark.slow
def test_the_range_from_solar_activity_holds_what_brahe_meets():
    fleet = slot(500e3, 0.002, 80, FIRST_DATE + timedelta(days=100))
    _, least, most = slot_cost(fleet, BOX, SlotDrag(100, SolarActivity(150, 15, 1))).decay_mps[0]
    flown = fly(osculating_states(fleet.elements)[0], DAY_S, 100 * DAY_S, (150.0, 15.0), 100).decay_mps
    assert flown.min() / 3 < least < flown.min() and flown.max() < most < 3 * flown.max()
