"""Missions with a goal box."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.inputs import load_mission
from abortsafe.online import Coast, open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from abortsafe.simulation import Simulator, make_world
from abortsafe.simulation.world import guidance_of
from support.small_missions import write_mission

GOAL = 'goal = { position = ["0 m", "30 m", "0 m"] }'


def boxed(folder, keys):
    goal = f'goal = {{ position = ["0 m", "70 m", "0 m"], {keys} }}'
    return load_mission(write_mission(folder, changes=[(GOAL, goal)]))


def test_coasting_arrives_on_time_and_for_less_than_steering_does(tmp_path):
    missions = [boxed(tmp_path, f'box = "15 m"{more}') for more in (', arrival = "8 min"', "")]
    world = make_world(missions[0])
    with open_catalog(build_catalog(world.scenarios[0], tmp_path / "a.h5", cluster=Cluster())) as catalog:
        coasted, steered = (Simulator(replace(world, mission=each), [catalog]).fly() for each in missions)
    for flight in (coasted, steered):
        assert flight.outcome.arrived
        assert np.abs(flight.states[-1, :3] - [0, 70, 0]).max() <= 15
    assert coasted.outcome.duration_s == 480
    assert not coasted.throttles[coasted.times_s[:-1] > 120].any()
    assert coasted.outcome.delta_v_mps < steered.outcome.delta_v_mps / 2


def test_the_examples_goal_reaches_the_controller():
    mission = load_mission(Path(__file__).parents[2] / "examples" / "dissertation" / "lunar_apolune.toml")
    assert guidance_of(mission.phases[0]).coast == Coast((1500,) * 3, 21600, False, (5,) * 3)


def test_a_free_arrival_need_not_be_whole_steps(tmp_path):
    assert guidance_of(boxed(tmp_path, 'box = "5 m", arrival_by = "100 s"').phases[0]).coast.free


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('arrival = "60 s"', r"goal\.arrival: this needs a goal box"),
        ('box = "0 m"', r"goal\.box: a half-width is zero"),
        ('box = "5 m", position_tolerance = "1 m"', "at most one"),
        ('box = "5 m", arrival = "60 s", arrival_by = "60 s"', "at most one"),
        ('box = "5 m", arrival = "100 s"', r'mission\.goal\.arrival: .* write "120 s"'),
        ('box = "5 m", arrival_by = "11 min"', r"mission\.goal\.arrival_by: .* horizon\.drift_duration"),
    ],
)
def test_a_bad_goal_is_named(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        boxed(tmp_path, keys)
