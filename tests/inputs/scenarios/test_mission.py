"""The `[mission]` table."""

import math
import re
from datetime import timedelta
from pathlib import Path

import pytest
from abortsafe.base import InputError
from abortsafe.dynamics import true_anomaly
from abortsafe.dynamics.truth.earth import Drag, Forces
from abortsafe.inputs import load_mission, load_scenario
from support.small_missions import ELEMENTS, PHASES, SCENARIO, write_mission

EXAMPLES = Path(__file__).resolve().parents[3] / "examples"
FROM_FILE = (ELEMENTS, f'file = "{(EXAMPLES / "iss.tle").as_posix()}"')


def test_without_phases_the_scenario_is_the_one_phase(tmp_path):
    mission = load_mission(write_mission(tmp_path))
    (phase,) = mission.phases
    assert phase.scenario == mission.scenario == load_scenario(tmp_path / "mission.toml")
    assert (phase.modes, phase.constraint, mission.failure) == (mission.scenario.modes, "witness", None)
    assert (phase.goal.state, mission.start.spread) == ((0, 30, 0, 0, 0, 0), (5, 5, 5, 0, 0, 0))


def test_phases_have_their_own_zones_modes_and_guidance(tmp_path):
    own = 'guidance = { horizon_steps = 4, speed_limit = "20 cm/s" }\n'
    own += 'horizon = { step = "10 s", duration = "1 min" }'
    more = 'truth = { moon = false, drag = { target = "130 kg/m^2", chaser = "10 g/cm^2" } }\n' + PHASES + own
    mission = load_mission(write_mission(tmp_path, more)).with_guidance(constraint="radial")
    far, near, final = mission.phases
    assert [[(zone.name, zone.drift_only) for zone in phase.zones] for phase in mission.phases] == [
        [("sphere", True)],
        [("station", False)],
        [],
    ]
    assert (len(far.modes), len(near.modes), far.until_distance_m, near.until_range_m) == (9, 37, 60, 45)
    assert [phase.constraint for phase in mission.phases] == ["radial", "radial", "none"]
    assert final.guidance == near.guidance | {"horizon_steps": 4, "speed_limit_mps": 0.2}
    assert (near.scenario.horizon.step_s, final.scenario.horizon.step_s) == (30, 10)
    assert mission.forces == Forces(moon=False, drag=Drag(130, 100))


def test_a_given_failure_is_in_the_catalog_but_not_required(tmp_path):
    (phase,) = load_mission(write_mission(tmp_path, 'failure = { thrusters = ["T8", "T2"] }')).phases
    assert set(phase.scenario.modes) - set(phase.modes) == {("T2", "T8")}


def test_a_dated_target_starts_when_it_first_has_the_anomaly(tmp_path):
    changes = [FROM_FILE, ("time_spread", 'anomaly = "140 deg", time_spread')]
    mission = load_mission(write_mission(tmp_path, changes=changes))
    target = mission.scenario.target
    wait_s = (mission.start.time - target.track.start) / timedelta(seconds=1)
    mean = target.track.mean_anomaly_rad + target.track.mean_rate_radps * wait_s
    assert 0 <= wait_s < target.orbit.period_s
    assert math.degrees(true_anomaly(mean, target.orbit.e)) % 360 == pytest.approx(140)


def test_a_build_ignores_the_mission_and_a_simulation_needs_it(tmp_path):
    assert load_scenario(write_mission(tmp_path, "nonsense = 1")).name == "mission"
    (tmp_path / "mission.toml").write_text(SCENARIO.partition("[mission]")[0])
    with pytest.raises(InputError, match="mission: this table is missing"):
        load_mission(tmp_path / "mission.toml")


@pytest.mark.parametrize(
    ("more", "changes", "message"),
    [
        ("", [("time_limit", "time_limt")], 'mission.time_limt: unknown key; did you mean "time_limit"?'),
        ("", [('"200 m"', '"200"')], 'mission.start.position[1]: "200" has no unit'),
        ("", [("1e7", "0")], "mission.guidance.effort_weight: found 0; it must be positive"),
        ("", [("effort_weight", 'constraint = "lp", effort_weight')], 'constraint: found "lp"; expected'),
        ("", [FROM_FILE, ("time_spread", "time = 2001-01-01, time_spread")], "outside the target's window"),
        ("navigation_noise = 2", [], "mission.navigation_noise: found 2; it must be 0 to 1"),
        ('failure = { thrusters = ["T9"] }', [], 'mission.failure.thrusters: unknown thruster "T9"'),
        ('failure = { time = "1 s", range = "5 m" }', [], "found time and range; give at most one"),
        ('failure = { time = "1 h" }', [], "must be less than mission.time_limit"),
        ("failure = {}", [("max_failed = 1", "max_failed = 0")], "has no failed mode to draw"),
        ('failure = {}\nphases = [{ name = "a", safety = "none" }]', [], "nothing comes before the final"),
        (PHASES, [("max_failed = 2", 'modes = [["X"]]')], 'phases[1].modes[0] (of "near"): unknown thruster'),
        (
            PHASES,
            [("max_failed = 2", 'zones = ["staton"]')],
            'unknown zone "staton"; did you mean "station"?',
        ),
        (PHASES, [('"near"', '"far"')], 'phases[1].name: "far" is used twice'),
        (PHASES + 'zones = ["station"]', [], "has no zones or modes"),
        (PHASES + 'until = { range = "1 m" }', [], "the last phase ends at mission.goal"),
        (PHASES + '[[mission.phases]]\nname = "again"', [], "a final approach comes last"),
    ],
)
def test_a_fault_is_named(tmp_path, more, changes, message):
    with pytest.raises(InputError, match=f"mission.toml: .*{re.escape(message)}"):
        load_mission(write_mission(tmp_path, more, changes))


def test_the_example_has_the_three_kinds_of_phase():
    mission = load_mission(EXAMPLES / "failure_campaign.toml")
    assert [phase.safety for phase in mission.phases] == ["passive", "active", "none"]
