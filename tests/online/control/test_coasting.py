"""Coasting to a goal box, in closed loop on the Clohessy-Wiltshire equations."""

from dataclasses import replace

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.catalogs import Horizon
from abortsafe.dynamics import Orbit, Target, Thruster, Vehicle
from abortsafe.online import Coast, Controller, Guidance, open_catalog
from abortsafe.online.proof.segments import find_segment_aborts, region
from abortsafe.pipeline import Cluster, build_catalog
from abortsafe.sets import Zone
from scipy.linalg import expm
from scipy.optimize import lsq_linear
from support.small_scenarios import small_scenario

AXES = {
    f"{sign:+}{name}": sign * axis for name, axis in zip("xyz", np.eye(3), strict=True) for sign in (1, -1)
}
RATE = np.sqrt(3.986004418e14 / 7000e3**3)
FLOW = np.eye(9, k=3)
FLOW[3, 0], FLOW[3, 4], FLOW[4, 3], FLOW[5, 2] = 3 * RATE**2, 2 * RATE, -2 * RATE, -(RATE**2)
START, GOAL, BOX = np.array([0, -900.0, 0, 0, 0, 0]), (0, -400, 0, 0, 0, 0), (40, 40, 40)


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    scenario = small_scenario(
        target=Target("target", Orbit(7000e3, 0.0, 0.5, 0.0, 0.0)),
        chaser=Vehicle(1000.0, tuple(Thruster(name, tuple(20 * axis)) for name, axis in AXES.items())),
        modes=((), tuple(AXES)),
        zones=(Zone("station", "box", (50.0, 50.0, 50.0)),),
        horizon=Horizon(30.0, 30.0, 3600.0, 16),
    )
    path = build_catalog(scenario, tmp_path_factory.mktemp("coast") / "passive.h5", cluster=Cluster())
    with open_catalog(path) as opened:
        yield opened


def fly(controller, steps, state=START):
    """Return the commands, the states before and after them, and the ΔV."""
    commands, states, spent = [], [np.array(state, dtype=float)], 0.0
    for _ in range(steps):
        commands.append(controller.step(states[-1], 0.0))
        levels = commands[-1].burns[0].throttle if commands[-1].burns else {}
        thrust = sum((0.02 * level * AXES[name] for name, level in levels.items()), np.zeros(3))
        states.append(expm(30 * FLOW)[:6] @ np.append(states[-1], thrust))
        spent += 30 * np.linalg.norm(thrust)
    return commands, np.array(states), spent


def in_box(state, goal=GOAL):
    return bool((np.abs(state - goal)[:3] <= BOX).all())


@pytest.mark.parametrize("cost", ["quadratic", "fuel"])
def test_a_short_burn_and_a_coast_arrive_on_time_for_little_more_than_the_best_impulse(catalog, cost):
    controller = Controller(catalog, Guidance(GOAL, cost=cost, coast=Coast(BOX, 1500.0)))
    commands, states, spent = fly(controller, 51)
    assert {command.status for command in commands} == {"proved"}
    assert [command.arrives_in_s for command in commands[5:]] == [*range(1350, 0, -30), None]
    assert not any(command.burns for command in commands[5:50])
    assert in_box(states[50])
    assert commands[50].burns  # from here on it steers to the goal
    assert (
        len(find_segment_aborts.signatures) == len(region.signatures) == 1
    )  # nothing was compiled in mid-flight

    flow = expm(1500 * FLOW)
    steer, miss = np.linalg.inv(flow[:3, 3:6]), GOAL[:3] - flow[:3, :6] @ START
    least = np.linalg.norm(steer @ (miss + lsq_linear(steer, -steer @ miss, (-40, 40)).x))
    controller.reset()
    assert 0.95 * least < fly(controller, 50)[2] < min(1.2 * least, spent)


def test_a_free_final_time_finds_the_arrival_that_needs_no_burn(catalog):
    passing = expm(-600 * FLOW)[:6, :6] @ [0, -400, 0, 0.3, 0.1, 0]
    coast = Coast(BOX, 1500.0, free=True)
    commands, states, spent = fly(Controller(catalog, Guidance(GOAL, coast=coast)), 18, passing)
    assert spent == 0
    assert 480 <= commands[1].arrives_in_s + 30 <= 720
    assert in_box(expm(commands[1].arrives_in_s * FLOW)[:6, :6] @ states[1])
    assert fly(Controller(catalog, Guidance(GOAL, coast=replace(coast, free=False))), 18, passing)[2] > 0.1


def test_a_coast_that_would_go_on_into_the_zone_is_not_flown(catalog):
    doomed = expm(-1800 * FLOW)[:6, :6] @ [0, 0, 0, 0.1, 0.3, 0]
    goal = (*(expm(600 * FLOW)[:3, :6] @ doomed), 0, 0, 0)
    guidance = Guidance(goal, coast=Coast(BOX, 600.0))
    assert Controller(catalog, replace(guidance, constraint="none")).step(doomed, 0.0).arrives_in_s == 600
    command = Controller(catalog, guidance).step(doomed, 0.0)
    assert command.arrives_in_s is None
    assert command.status != "proved"


def test_safety_outweighs_a_goal_inside_the_zone(catalog):
    commands, states, _ = fly(Controller(catalog, Guidance(coast=Coast((10, 10, 10), 900.0))), 30)
    assert {(command.status, command.arrives_in_s) for command in commands} == {("proved", None)}
    drifts = np.array([expm(time_s * FLOW)[:3, :6] for time_s in range(0, 3601, 20)]) @ states.T
    assert np.abs(drifts).max(axis=1).min() > 50


def test_bad_coasts_are_named(catalog):
    with pytest.raises(InputError, match=r"coast\.box_m: .* three positive"):
        Coast((1, 0, 1), 60.0)
    for arrival_s in (10.0, 4000.0):
        with pytest.raises(InputError, match=r"coast\.arrival_s: .* 3600 s"):
            Controller(catalog, Guidance(coast=Coast(BOX, arrival_s)))
