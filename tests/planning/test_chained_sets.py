"""The chained-sets planner, against noisy flights of the oracle's motion."""

import json
import re
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.catalogs import StoredNet
from abortsafe.cli.run import run
from abortsafe.pipeline import Cluster, build_catalog, make_plan
from abortsafe.planning import NoPlan
from abortsafe.planning.chained_sets.loop import blend, hull_points
from abortsafe.planning.chained_sets.net import Net
from abortsafe.planning.chained_sets.planner import SwitchingLaw, solve
from abortsafe.planning.chained_sets.problem import load_problem
from oracles.motion import linear_step, zone_distance
from oracles.noisy_flights import fly, settled_error
from pytest import approx
from scipy.sparse.csgraph import bellman_ford
from scipy.stats import norm

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = (ROOT / "examples/plans/chained_sets_sun_cone.toml").read_text(encoding="utf-8")
SMALL = (
    EXAMPLE.replace('spacing = "20 m"', 'spacing = "40 m"')
    .replace('"10 s"', '"20 s"')
    .replace('"3 m"', '"5 m"')
)
GOAL, START = '["-60 m", "80 m", "0 m"]', '["-60 m", "-80 m", "0 m"]'


def written(folder, *changes):
    text = SMALL
    for old, new in changes:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    (folder / "problem.toml").write_text(text, encoding="utf-8")
    return folder / "problem.toml"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return written(tmp_path_factory.mktemp("chained"))


@pytest.fixture(scope="module")
def problem(path):
    return load_problem(path)


@pytest.fixture(scope="module")
def plan(problem):
    return solve(problem)


@pytest.fixture(scope="module")
def stored(path):
    return build_catalog(path, path.with_name("net.h5"), cluster=Cluster(workers=2))


@pytest.mark.parametrize("step_s", [0.1, 10.0, 900.0])
def test_a_step_lies_in_the_hull_of_its_five_points(problem, step_s):
    orbit, shares = problem.design.orbit, np.linspace(0.03, 0.97, 7)
    angle = orbit.mean_motion_radps * step_s
    assert blend(angle, np.linspace(0, 1, 1001)).min() > -1e-14
    flown = [np.hstack(linear_step(orbit.a_m, 0.0, 0.0, share * step_s)[1:])[:3] for share in shares]
    blended = np.tensordot(blend(angle, shares), hull_points(orbit, step_s), 1)
    units = np.repeat([1, step_s, step_s**2], 3)
    assert blended / units == approx(flown / units, abs=1e-8)


def test_the_pyramid_has_nine_sides_and_holds_the_round_cone(problem):
    cone = problem.design.zones[1]
    turns = np.linspace(0, 2 * np.pi, 721)
    rim = 99 * np.column_stack([-np.ones(721), np.cos(turns) / 3**0.5, np.sin(turns) / 3**0.5])
    assert len(cone.vertices_m) == 1 + 9
    assert zone_distance(cone)(rim).max() < 1e-9
    assert zone_distance(cone)(rim * [1, 1.01, 1.01]).max() > 0.1


@pytest.mark.slow
def test_noisy_runs_keep_to_the_risk_and_all_arrive(problem, plan):
    flights = fly(problem, plan.law, 1000, seed=3, samples=3)
    assert len(plan.setpoints_m) > 2
    assert flights.broken.any(axis=0).mean() <= problem.design.risk
    assert np.isfinite(flights.arrival_s).all()
    assert flights.error_sigma == approx(np.diag(plan.net.loop.error_covariance) ** 0.5, rel=0.02)


def test_a_law_that_does_not_wait_for_the_sets_hits_the_cone(problem, plan):
    hasty = replace(plan.net, sets=replace(plan.net.sets, limit_offset=plan.net.sets.limit_offset + 1e3))
    assert fly(problem, replace(plan, net=hasty).law, 20, seed=3, samples=1).broken.any(axis=0).all()


def test_at_the_edge_of_a_set_a_wall_gets_its_share_of_the_risk(problem):
    design = replace(problem.design, zones=(), risk=0.9, risk_per="step")
    net, ahead = Net.of(replace(problem, design=design)), np.array([[0.0, 1.0, 0.0]])
    inside, outside = 0.0, design.box_m[1]
    for _ in range(20):
        trial = (inside + outside) / 2
        admitted = net.sets.admits(np.hstack([trial * ahead, 0 * ahead]), trial * ahead)[0]
        inside, outside = (trial, outside) if admitted else (inside, trial)
    held = replace(problem, design=design, start=(0, inside, 0, 0, 0, 0))
    flights = fly(
        held, lambda first: SwitchingLaw(net, inside * ahead, first), 4000, seed=5, samples=1, steps=120
    )
    share = 0.9 / (5 * 6 + 6)  # five points for each wall, and six bounds on thrust
    assert flights.broken[40:].mean() == approx(share, rel=0.12)


def test_the_tightening_is_the_spread_of_the_joint_recursion(problem, plan):
    """State and estimate are propagated together here, with no use of their independence."""
    design, loop, sets = problem.design, plan.net.loop, plan.net.sets
    _, move, push = linear_step(design.orbit.a_m, 0.0, 0.0, design.step_s)
    steer, learn = push @ loop.feedback_gain, loop.observer_gain @ np.eye(3, 6)
    joint = np.block([[move, steer], [learn, move + steer - learn]])
    noise, covariance = np.zeros((12, 6)), np.zeros((12, 12))
    noise[:6, :3] = push * design.acceleration_sigma_mps2
    noise[6:, 3:] = loop.observer_gain * design.measurement_sigma_m
    covariance[:6, :6] = settled_error(design)
    rows = np.hstack([sets.limit_normal[:, :3] @ np.eye(3, 6), sets.limit_normal[:, 3:] @ loop.feedback_gain])
    sigmas = norm.isf(0.01 / (5 * 8 + 6) / (180 * 181 / 2))
    for tightening in sets.tightening[:, 0]:
        spread = np.sqrt(np.einsum("li,ij,lj->l", rows, covariance, rows))
        assert tightening == approx(sigmas * spread, rel=1e-5, abs=1e-8)
        covariance = joint @ covariance @ joint.T + noise @ noise.T
    assert (sets.tail_tightening >= sets.tightening.max(axis=(0, 1))).all()


def test_the_sets_are_invariant_without_noise(plan):
    random, net = np.random.default_rng(0), plan.net
    estimates = random.uniform(-1, 1, (1500, 6)) * [100, 100, 100, 0.4, 0.4, 0.4]
    rest = np.hstack([net.nodes_m, 0 * net.nodes_m])[random.integers(len(net.nodes_m), size=1500)]
    inside = net.sets.admits(estimates, rest[:, :3])
    assert 100 < inside.sum() < 1400
    estimates, rest = estimates[inside], rest[inside]
    for _ in range(5):
        estimates = rest + (estimates - rest) @ net.loop.closed.T
        assert net.sets.admits(estimates, rest[:, :3]).all()


def test_the_stored_links_are_those_of_all_pairs_and_the_chain_is_the_shortest(problem, plan, stored):
    places = np.vstack([plan.net.nodes_m, problem.goal_m, problem.start[:3]])
    count = len(places)
    first = np.repeat(np.hstack([places, 0 * places]), count, axis=0)
    weights = plan.net.fuel_mps(first, np.tile(places, (count, 1))).reshape(count, count)
    weights[np.isinf(np.diag(weights))] = np.inf  # a node that cannot be held
    np.fill_diagonal(weights, np.inf)
    with StoredNet(stored) as net:
        starts, ends, costs = plan.net.edges(map(net.block, range(net.blocks)))
    assert len(costs) == np.isfinite(weights[:-2, :-2]).sum() > 1000
    assert costs == approx(weights[starts, ends])
    weights[:, -1] = np.inf
    assert plan.to_json()["path_weight_mps"] == approx(bellman_ford(weights, indices=count - 1)[-2])


def test_the_table_is_the_flight_of_its_own_thrust_columns(problem, plan):
    pushes = np.column_stack(list(plan.columns.values()))
    _, move, push = linear_step(problem.design.orbit.a_m, 0.0, 0.0, 10.0)
    assert np.diff(plan.times_s) == approx(10.0)
    assert plan.states[:-1] @ move.T + pushes[:-1] @ push.T == approx(plan.states[1:], abs=1e-7)
    assert plan.delta_v_mps == approx(10 * np.linalg.norm(pushes[:-1], axis=1).sum())
    assert np.linalg.norm(plan.states[-1, :3] - problem.goal_m) <= problem.tolerance_m
    least_m = min(zone_distance(zone)(plan.states[:, :3]).min() for zone in plan.zones)
    assert least_m - 0.5 < plan.to_json()["clearance_m"] <= least_m


def test_the_law_flies_one_chaser_and_refuses_bad_input(plan):
    law = plan.law()
    assert law.step(plan.states[0, :3]) == approx([column[0] for column in plan.columns.values()])
    before = law.estimate.copy()
    with pytest.raises(InputError, match="finite positions"):
        law.step([0, np.nan, 0])
    assert (law.estimate == before).all()
    with pytest.raises(InputError, match="outside the first set-point's set"):
        plan.law([-60, 0, 0, 0, 0, 0])


WALL = 'name = "target"\nbox = ["10 m", "10 m", "10 m"]'


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "requirement"),
    [
        ([(GOAL, '["-60 m", "0 m", "0 m"]')], "goal.position"),
        ([(START, '["-60 m", "-200 m", "0 m"]')], "start.position"),
        ([(START, START + '\nvelocity = ["0 m/s", "-3 m/s", "0 m/s"]')], "start.velocity"),
        ([(GOAL, '["-60 m", "108 m", "0 m"]')], "uncertainty.risk"),
        ([('"5 m"', '"10 cm"')], "goal.tolerance"),
        ([('"5 N"', '"0.2 N"')], "chaser.max_thrust"),
        ([('"5 N"', '"1.2 N"')], "chaser.max_thrust"),
        ([('"1 h"', '"5 min"')], "horizon.duration"),
        ([('"40 m"', '"1 km"')], "net.spacing"),
        ([(WALL, 'name = "wall"\nbox = ["200 m", "5 m", "200 m"]')], "keep_out[0]"),
    ],
)
def test_no_plan_names_the_requirement_in_the_way(tmp_path, changes, requirement):
    with pytest.raises(NoPlan) as refusal:
        solve(load_problem(written(tmp_path, *changes)))
    assert refusal.value.requirement == requirement


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("e = 0,", "e = 0.01,", "target: .* circular"),
        ("spacing =", "spaceing =", 'net.spaceing: unknown key.*"spacing"'),
        ('"40 m"', '"1 m"', "net.spacing: .* the limit"),
        ('sigma = "1 m"', 'sigma = "0 m"', "uncertainty.measurement_sigma: found zero"),
        ("risk = 0.01", "risk = 5", "uncertainty.risk: found 5"),
        ("[-1, 0, 0]", "[0, 0, 0]", r"cone\[0\].axis"),
        ('"30 deg"', '"90 deg"', r"cone\[0\].half_angle"),
        ('"20 s"', '"20 min"', "horizon.step: .* radian"),
        ('"5 mm/s^2"', '"1e-7 m/s^2"', "control: "),
    ],
)
def test_bad_input_names_the_file_and_the_key(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"problem.toml: {message}"):
        solve(load_problem(written(tmp_path, (old, new))))


def test_a_stored_net_serves_other_ends_but_no_other_problem(tmp_path, path, stored, plan):
    assert make_plan(path, net=stored).to_json() == plan.to_json() == make_plan(path).to_json()
    other = make_plan(written(tmp_path, (GOAL, '["50 m", "0 m", "5 m"]')), net=stored)
    assert other.setpoints_m[-1].tolist() == [50, 0, 5]
    for old, new, key in (
        ("0.01", "0.001", "uncertainty.risk"),
        ('"30 deg"', '"31 deg"', "keep_out or cone"),
    ):
        with pytest.raises(InputError, match=f"another problem: its {key} "):
            make_plan(written(tmp_path, (old, new)), net=stored)


def test_commands_on_a_net(tmp_path, path, stored, plan, capsys):
    def call(line):
        return run(line.format(net=stored, path=path, out=tmp_path).split()), *capsys.readouterr()

    assert call("export {net} --format zarr -o {out}/net.zarr")[0] == call("verify {out}/net.zarr")[0] == 0
    assert "nodes    125" in call("info {net}")[1]
    assert json.loads(call("info {net} --json")[1])["links"] == plan.to_json()["net"]["links"]
    assert json.loads(call("plan {path} --net {out}/net.zarr --json")[1]) == plan.to_json()
    for line in (
        "query {net} --state 0 1 0 0 0 0 --anomaly 0",
        "plot {net} -o {out}/sets.png",
        "export {net} --format npz -o {out}/sets.npz",
    ):
        status, _, error = call(line)
        assert status == 2
        assert "a catalog of linked set-points" in error


def test_a_damaged_net_gives_no_plan(tmp_path, path, stored):
    (tmp_path / "net.h5").write_bytes(stored.read_bytes())
    with h5py.File(tmp_path / "net.h5", "r+") as file:
        file["link_mps"][-1, 0] = 0.0
    with pytest.raises(InputError, match="damaged"):
        make_plan(path, net=tmp_path / "net.h5")


def test_the_manual_lists_every_array_with_its_dimensions(stored):
    manual = (ROOT / "docs/reference/catalog-format.md").read_text(encoding="utf-8").partition("## Nets")[2]
    listed = dict(
        re.findall(r"^\| `(\w+)` \| ([\w, ]+) \| .* \|$", manual.partition("\n## ")[0], re.MULTILINE)
    )
    with h5py.File(stored) as file:
        arrays = json.loads(file.attrs["manifest"])["arrays"]  # the rest are coordinates, for xarray
        assert listed == {name: ", ".join(each.label for each in file[name].dims) for name in arrays}
