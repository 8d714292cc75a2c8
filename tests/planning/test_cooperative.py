"""The cooperative planner, against closed forms and a separate integration of its tables."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.cli.run import run
from abortsafe.dynamics import Orbit
from abortsafe.planning import NoPlan
from abortsafe.planning.cooperative import planner as cooperative
from abortsafe.planning.cooperative.planner import solve
from abortsafe.planning.cooperative.problem import CooperativeProblem, Craft, load_problem
from oracles.cooperative_replay import replay
from oracles.motion import MU, RADIUS, axes
from pytest import approx

EXAMPLES = Path(__file__).resolve().parents[2] / "examples" / "plans"
COPLANAR = EXAMPLES / "cooperative_coplanar.toml"
TIME_UNIT_S = math.sqrt(1e21 / MU)
LOW_M = 6_778e3


def facts(plan):
    return json.loads(json.dumps(plan.to_json()))


def flown(problem):
    """Solve, and hold the plan to every requirement by the second route."""
    plan = solve(problem)
    again, said = replay(problem, plan), facts(plan)
    assert again.miss < problem.tolerance
    assert said["iterations"] <= 25
    assert said["propellant_kg"] == approx(again.propellant_kg, rel=1e-6, abs=1e-9)
    assert said["least_altitude_m"] == approx(again.least_radius_m - RADIUS, abs=200)
    assert again.least_radius_m - RADIUS >= problem.min_altitude_m
    for craft, peak_n, burnt_kg in zip(problem.craft, again.peak_thrust_n, again.propellant_kg, strict=True):
        assert peak_n <= craft.thrust_n * (1 + 1e-8)
        assert burnt_kg <= craft.propellant_kg
    return plan, again


def phasing(angle_deg, **changes):
    """Two like craft on one low polar orbit, which have one period to meet on it."""
    orbit = Orbit(LOW_M, 0, math.pi / 2)
    craft = (Craft(orbit, math.radians(angle), 1000, 2000, 3000, 900) for angle in (angle_deg, 0))
    return replace(CooperativeProblem("phasing", tuple(craft), orbit.period_s, LOW_M), **changes)


def with_tanks(problem, *tanks_kg):
    craft = (replace(each, propellant_kg=kg) for each, kg in zip(problem.craft, tanks_kg, strict=True))
    return replace(problem, craft=tuple(craft))


@pytest.mark.slow
def test_with_time_to_spare_each_craft_pays_for_a_hohmann_transfer():
    _, again = flown(replace(load_problem(COPLANAR), duration_s=17.5 * TIME_UNIT_S))
    hohmann = math.sqrt(2.4 / 2.2) - 1 + (1 - math.sqrt(2 / 2.2)) / math.sqrt(1.2)
    least_kg = 1000 * -math.expm1(-hohmann)
    assert (again.propellant_kg > least_kg).all()
    assert again.propellant_kg == approx([least_kg] * 2, rel=0.005)
    assert again.propellant_kg == approx([83, 83], rel=0.01)


@pytest.mark.slow
def test_the_cheaper_family_is_found_on_each_side_of_the_change():
    short, _ = flown(replace(load_problem(COPLANAR), duration_s=11.1 * TIME_UNIT_S))
    long, _ = flown(load_problem(EXAMPLES / "cooperative_inclined.toml"))
    for plan, turns, leader_pays in ((short, 1.7, True), (long, 2.0, False)):
        said = facts(plan)
        leader = int(np.argmin(said["revolutions"]))
        assert max(said["revolutions"]) == approx(turns, abs=0.05)
        assert (said["propellant_kg"][leader] > said["propellant_kg"][1 - leader]) == leader_pays
    assert 1 < facts(long)["final_inclination_deg"] < 9


def test_a_small_phasing_costs_what_the_linear_theory_says():
    plan, _ = flown(phasing(0.05))
    # Two along-track impulses, one period apart, move a craft by 3 · period · impulse.
    assert plan.delta_v_mps == approx(2 * LOW_M * math.radians(0.05) / (3 * plan.duration_s), rel=0.02)


def test_unlike_craft_on_unlike_orbits_meet_and_the_table_holds_their_paths():
    first = Craft(Orbit(7.3e6, 0.05, 1.7, 0.4, 2.0), 1.0, 2000, 900, 3100, 500)
    second = Craft(Orbit(7.5e6, 0.02, 1.72, 0.43, 4.0), 5.4, 300, 60, 2200, 100)
    plan, again = flown(CooperativeProblem("unlike", (first, second), 9000, 7.6e6))
    table = [[plan.columns[f"{who}_{axis}_m"] for axis in "xyz"] for who in ("first", "second")]
    assert np.transpose(table) == approx(again.states[:, :3], abs=20)
    apart = np.einsum("acn,nc->na", axes(again.states[..., 0].T), np.diff(again.states[:, :3])[..., 0])
    assert plan.states[:, :3] == approx(apart, abs=20)
    assert np.diff(plan.times_s).max() > 2.9 * np.diff(plan.times_s).min()


@pytest.mark.slow
def test_a_small_tank_or_a_floor_shifts_the_work_to_the_other_craft():
    _, again = flown(with_tanks(phasing(2), 1, 900))
    assert again.propellant_kg[0] < 1 < 5 < again.propellant_kg[1]
    _, again = flown(with_tanks(phasing(2, min_altitude_m=380e3), 900, 900))
    assert again.propellant_kg[0] > again.propellant_kg[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "requirement"),
    [
        (phasing(20, duration_s=300), "meeting.time"),
        (with_tanks(phasing(2), 1e-3, 1), ".propellant"),
        (phasing(2, max_iterations=1), "solver.max_iterations"),
    ],
)
def test_no_plan_names_what_is_in_the_way(problem, requirement):
    with pytest.raises(NoPlan) as refusal:
        solve(problem)
    assert refusal.value.requirement.endswith(requirement)


@pytest.mark.slow
def test_the_floor_is_blamed_where_the_only_way_leads_under_it():
    # The first craft is falling to a perigee of 150 km, and its engine is too weak to stop that.
    first = Craft(Orbit(6_778e3, 250 / 6_778), -1.5, 1000, 100, 3000, 900)
    second = replace(first, thrust_n=101)
    with pytest.raises(NoPlan, match=r"^meeting\.min_altitude: .* above 300 km"):
        solve(CooperativeProblem("falling", (first, second), 5000, 6_778e3, min_altitude_m=300e3))


def test_thrust_that_misses_when_flown_is_refused(monkeypatch):
    fly = cooperative.fly
    monkeypatch.setattr(cooperative, "fly", lambda craft, times, pushes: fly(craft, times, 0.99 * pushes))
    with pytest.raises(NoPlan, match=r"^solver\.tolerance: the thrust, when integrated, misses"):
        solve(phasing(2))


def test_the_command_writes_nothing_without_a_plan(tmp_path, capsys):
    path, table = tmp_path / "hasty.toml", tmp_path / "plan.csv"
    path.write_text(COPLANAR.read_text() + "[solver]\nmax_iterations = 1\n")
    assert run(["plan", str(path), "-o", str(table), "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["requirement"] == "solver.max_iterations"
    assert not table.exists()


def test_a_specific_impulse_stands_for_an_exhaust_velocity(tmp_path):
    path = tmp_path / "isp.toml"
    path.write_text(
        COPLANAR.read_text().replace('exhaust_velocity = "6313.48 m/s"', 'specific_impulse = "300 s"')
    )
    assert load_problem(path).craft[1].exhaust_mps == approx(2941.995)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("thrust =", "thrsut =", r"first\.thrsut: unknown key.*thrust"),
        ('"1000 kg"', "1000", r"first\.mass: .*has no unit"),
        ('"1000 kg"', '"1000 kg"\npropellant = "1 t"', r"first\.propellant: .*less than the mass"),
        ('"1000 kg"', '"1000 kg"\nspecific_impulse = "300 s"', "first: .*exactly one of"),
        ('"6313.48 m/s"', '"6 m/s"', r"first\.exhaust_velocity: .*100 m/s"),
        ('"10000 km"', '"400 km"', r"first\.elements: .*under the ground"),
        ('i = "0 deg"', 'i = "170 deg"', r"second\.elements: the planes are 170 deg apart"),
        ('"12000 km"', '"500 km"', r"meeting\.radius: .*Earth's centre"),
        ('"12000 km"', '"1e7 km"', r"meeting\.radius: .*the limit"),
        ('"16631 s"', '"30 d"', r"meeting\.time: .*the limit is 20"),
        ("[meeting]", '[meeting]\nmin_altitude = "4000 km"', r"meeting\.min_altitude: the first craft"),
        ("[meeting]", "[solver]\ntolerance = 0.1\n[meeting]", r"solver\.tolerance: .*1e-4"),
    ],
)
def test_a_fault_names_its_file_and_key(tmp_path, old, new, message):
    path = tmp_path / "bad.toml"
    path.write_text(COPLANAR.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=rf"bad\.toml: {message}"):
        load_problem(path)
