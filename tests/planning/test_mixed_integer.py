"""The mixed-integer planner, against flights and programs that share no code with it."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.dynamics import Orbit
from abortsafe.inputs import read_trajectory_table
from abortsafe.pipeline import make_plan
from abortsafe.planning import NoPlan
from abortsafe.planning.mixed_integer.barriers import failure_barriers, swept
from abortsafe.planning.mixed_integer.paths import Controls
from abortsafe.planning.mixed_integer.planner import solve
from abortsafe.planning.mixed_integer.problem import load_problem
from abortsafe.planning.mixed_integer.proof import failure_arcs, prove
from abortsafe.sets import Zone
from oracles.docking_flight import fly, long_clearance_m, sampled_plan
from oracles.motion import fly_linear, zone_distance
from scipy.spatial.transform import Rotation

EXAMPLES = Path(__file__).parents[2] / "examples" / "plans"
DOCKING = EXAMPLES / "mixed_integer_docking.toml"
BASE = load_problem(DOCKING)
FORMS = {
    "none": replace(BASE, form="none"),
    "mixed_integer": BASE,
    "convex": replace(BASE, form="convex"),
    "invariant": replace(BASE, drift_s=None),
}
FORM = 'form = "mixed_integer"'
ABORT = '\n[safety.abort]\nacceleration = "1e-5 m/s^2"\nduration = "314 s"\n'


@pytest.fixture(scope="module")
def plans():
    return {name: solve(problem) for name, problem in FORMS.items()}


def edited(folder, changes, tail=""):
    text = DOCKING.read_text()
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (path := folder / "problem.toml").write_text(text + tail)
    return path


def check_flight(problem, summary):
    flown = fly(problem, summary, per_step=12)
    assert flown["miss_m"] < 1e-4
    assert min(flown["inside_rad"], flown["plan_m"], flown["failures_m"]) > 0
    for firing in summary["thrust"]:
        limits = problem.limits_mps2[round(firing["start_s"] / problem.step_s)]
        assert (np.abs(firing["acceleration_mps2"]) <= limits).all()
    return flown


def controls_of(summary):
    thrusts = np.zeros((BASE.steps, 3))
    for firing in summary["thrust"]:
        thrusts[round(firing["start_s"] / BASE.step_s)] = firing["acceleration_mps2"]
    return Controls(thrusts, np.zeros((len(BASE.failure_steps), 0, 3)))


def test_only_the_plan_without_safety_collides_after_a_failure(plans):
    unsafe = plans["none"].to_json()
    assert fly(BASE, unsafe, per_step=12)["failures_m"] == 0
    assert unsafe["without_safety"]["colliding_failure_s"] is not None
    assert "NOT" in unsafe["guarantee"]
    assert check_flight(BASE, plans["mixed_integer"].to_json())["failures_m"] < 0.1
    check_flight(FORMS["convex"], plans["convex"].to_json())


def test_the_costs_are_in_the_papers_order(plans):
    cost = {name: plan.delta_v_mps for name, plan in plans.items()}
    assert cost["none"] < cost["mixed_integer"] < min(cost["convex"], cost["invariant"])
    assert 5 * max(cost.values()) < sampled_plan(BASE, "straight")["delta_v_mps"]


@pytest.mark.parametrize("form", ["none", "convex"])
def test_the_cost_is_that_of_a_densely_sampled_program_and_the_buffer(plans, form):
    assert 1 <= plans[form].delta_v_mps / sampled_plan(BASE, form, per_step=4)["delta_v_mps"] < 1.02


def test_the_invariant_plan_stays_clear_for_100_orbits_and_the_convex_one_does_not(plans):
    assert long_clearance_m(BASE, plans["invariant"].to_json(), 100) > 0
    assert long_clearance_m(BASE, plans["convex"].to_json(), 5) == 0


def test_the_table_reads_back_as_the_flown_path(plans, tmp_path):
    plan = plans["mixed_integer"]
    plan.write_table(tmp_path / "plan.csv")
    table = read_trajectory_table(tmp_path / "plan.csv")
    flown = fly(replace(BASE, drift_s=1.0), json.loads(json.dumps(plan.to_json())), per_step=16)["positions"]
    assert table.states[::2, :3] == pytest.approx(flown, abs=1e-5)
    held = np.abs(list(plan.columns.values())).sum(axis=0)
    assert held[:-1] @ np.diff(plan.times_s) == pytest.approx(plan.delta_v_mps)


def test_the_proof_catches_a_failure_within_a_step():
    """Both ends of the burn's step give drifts that miss a small ball; a failure part way through hits it."""
    push, times_s = np.array([[0, 1e-5, 0]]), np.linspace(0, 3140, 101)
    path = fly_linear(BASE.orbit.a_m, 0, [0], [BASE.start], lambda t: push * (t < 0.3 * 314), times_s)
    ball = Zone("ball", "sphere", (0.02,) * 3, center_m=tuple(list(path)[-1][0]))
    problem = replace(BASE, zones=(ball,), failure_steps=range(1))
    controls = Controls(np.vstack([push, np.zeros((19, 3))]), np.zeros((1, 0, 3)))
    (breach, *_) = prove(problem, controls, failure_barriers(problem))
    assert breach.failed_s == pytest.approx(0.3 * 314, abs=1)
    beside = replace(problem, zones=(replace(ball, center_m=(*ball.center_m[:2], 0.03)),))
    assert not prove(beside, controls, failure_barriers(beside))


def test_the_ellipsoid_of_an_interval_holds_every_failure_in_it(plans):
    problem, controls = replace(BASE, orbit=Orbit(1e7, 0.3)), controls_of(plans["mixed_integer"].to_json())
    controls.plan_mps2[15] = [1e-4, -2e-4, 1e-4]
    arcs = failure_arcs(problem, controls, np.array([15]), np.array([4710.0]), np.array([4788.5]))
    (middle,), (spread,) = arcs.at(np.array([0]), np.array([1570.0]))
    failed_s = np.linspace(4710, 4788.5, 5)

    def thrust(time_s):
        return np.outer(time_s < failed_s, controls.plan_mps2[int(time_s // 314)])

    *_, ends = fly_linear(1e7, 0.3, np.zeros(5), [BASE.start] * 5, thrust, np.linspace(0, 6280, 321))
    sizes = np.linalg.norm(np.linalg.pinv(spread[:3]) @ (ends - middle[:3]).T, axis=0)
    assert 0.8 < sizes.max() <= 1


@pytest.mark.slow
def test_a_rotating_target_on_an_ellipse():
    problem = replace(BASE, orbit=Orbit(7.6e6, 0.05), anomaly_rad=1.0, spin_radps=(1e-4, 0, -3e-4), nodes=30)
    summary = solve(problem).to_json()
    check_flight(problem, summary)
    assert fly(replace(problem, spin_radps=(0, 0, 0), drift_s=1.0), summary, per_step=4)["miss_m"] > 1


@pytest.mark.slow
def test_aborts_use_the_thrusters_left_and_save_fuel(plans):
    problem = load_problem(EXAMPLES / "mixed_integer_abort.toml")
    summary = solve(problem).to_json()
    assert summary["delta_v_mps"] < 0.95 * plans["invariant"].delta_v_mps
    assert fly(problem, summary, per_step=8, orbits=3)["failures_m"] > 0
    assert fly(problem, summary | {"aborts": [{"thrust": []}] * 5}, per_step=8, orbits=3)["failures_m"] == 0
    for abort in summary["aborts"]:
        for firing in abort["thrust"]:
            assert firing["start_s"] >= abort["last_failure_s"] + 314
            assert (np.abs(firing["acceleration_mps2"]) <= [0, 1e-5, 0]).all()


def test_the_swept_zone_holds_the_zone_at_every_angle():
    zone, spin = Zone("box", "box", (1, 2, 3), center_m=(1, 0, -2)), np.array([1.0, 2.0, 2.0]) / 3
    corners = np.random.default_rng(0).choice([-1, 1], (500, 3)) * zone.size_m + zone.center_m
    turned = Rotation.from_rotvec(np.outer(np.linspace(0, 7, 500), spin)).apply(corners)
    assert zone_distance(swept(zone, spin))(turned).max() < 1e-9


def test_times_within_a_step_are_rounded_to_ask_more(tmp_path):
    changes = {"4396 s": "4500 s", "5966 s": "5700 s", "942 s": "700 s"}
    problem = load_problem(edited(tmp_path, changes, ABORT + 'reaction_delay = "1 s"'))
    assert (problem.failure_steps, problem.limits_mps2) == (BASE.failure_steps, BASE.limits_mps2)
    assert problem.abort.delay_steps == 1


@pytest.mark.parametrize(
    ("changes", "tail", "requirement"),
    [
        ({'"1e-3 m/s^2"': '"1e-8 m/s^2"'}, "", "thrust.acceleration"),
        (
            {'"1e-5 m/s^2"': '"0 m/s^2"', "942 s": "5966 s", "1 cm/s": "0 m/s"},
            "",
            "thrust.final_acceleration",
        ),
        ({'"1e-3 m/s^2"': '"1e-6 m/s^2"', "30 deg": "5 deg"}, "", "line_of_sight"),
        ({'"1.3 m"': '"0.7 m"'}, "", "goal.position"),
        ({'"19 m"': '"-19 m"'}, "", "start.position"),
        ({FORM: 'form = "convex"\nside = [0, -1, 0]'}, "", "safety.form"),
        ({"5966 s": "6280 s", '"1 cm/s"': '"0 m/s"\nvelocity = ["0 m/s", "-1 cm/s", "0 m/s"]'}, "", "safety"),
        ({}, '[search]\ntime_limit = "1e-9 s"', "search.time_limit"),
    ],
)
def test_no_plan_names_what_is_in_the_way(tmp_path, changes, tail, requirement):
    with pytest.raises(NoPlan) as refusal:
        make_plan(edited(tmp_path, changes, tail))
    assert refusal.value.requirement == requirement


@pytest.mark.parametrize(
    ("changes", "tail", "message"),
    [
        ({"1e-3 m/s^2": "1 km/s^2"}, "", "thrust.acceleration: .*the limit is 10"),
        ({"half_angle": "halfangle"}, "", "line_of_sight.halfangle: unknown key.*half_angle"),
        ({"30 deg": "120 deg"}, "", "half_angle: found 120 deg"),
        ({"[0, 1, 0]": "[0, 0, 0]"}, "", "axis: this is the zero vector"),
        ({"6280 s": "6200 s"}, "", 'horizon.duration: .*write "6280 s"'),
        ({"314 s": "1 s"}, "", "horizon.step: .*the limit is 200"),
        ({"5966 s": "2 h"}, "", "last_failure: .*at most horizon.duration"),
        ({"5966 s": "1 h"}, "", "last_failure: .*at least first_failure"),
        ({'final_duration = "942 s"': ""}, "", "thrust: give both"),
        ({FORM: 'form = "none"'}, ABORT, "safety.abort: "),
        ({FORM: "side = [0, 1, 0]"}, "", "safety.side: "),
        ({'name = "target"': 'name = "target"\nabort = "drift"'}, ABORT, r"keep_out\[0\].abort"),
        ({}, ABORT + 'directions = ["y"]', r"directions\[0\]: .*expected"),
        ({}, '[spin]\naxis = [0, 0, 1]\nrate = "1 rad/s"', "spin.rate"),
    ],
)
def test_a_bad_problem_gets_one_message(tmp_path, changes, tail, message):
    with pytest.raises(InputError, match=f"problem.toml: .*{message}"):
        load_problem(edited(tmp_path, changes, tail))
