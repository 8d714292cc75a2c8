"""Stochastic sets, covers and the linearisation bound, each against a second route."""

import json
import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.catalogs import (
    CoverSets,
    Domain,
    Horizon,
    LinearisationBound,
    Noise,
    ReachSets,
    StoredCatalog,
    Uncertainty,
    export_sets,
    linearisation_sigma,
)
from abortsafe.dynamics import Orbit, Target
from abortsafe.pipeline import build_catalog
from abortsafe.sets import Zone
from oracles import motion as oracle
from scipy.optimize import linprog
from scipy.stats import chi2, norm
from support.small_scenarios import THRUSTERS, small_scenario

A, E, TILT, STEP_S, STEPS = 7420e3, 0.1, 0.5, 60.0, 4
NOISE = Noise(1e-2, (1.0, 2.0, 0.5), (4e-3, 2e-3, 6e-3), (1e-4, 2e-4, 5e-5), 0.02)
BOUNDS = Uncertainty((0.5, 0.2, 0.1), (1e-3, 2e-3, 3e-3), (1e-5, 0.0, 2e-5))
BOX, BALL = Zone("box", "box", (20.0, 30.0, 25.0), margin_m=2.0), Zone("ball", "sphere", (40.0,) * 3)
DOMAIN = Domain(500.0, (1.0, 2.0, 0.5))


@pytest.fixture(scope="module")
def catalogs(tmp_path_factory):
    folder, opened = tmp_path_factory.mktemp("stochastic"), {}
    noisy = small_scenario(zones=(BOX,), uncertainty=BOUNDS, noise=NOISE)
    for name, scenario in {
        "noisy": noisy,
        "quiet": replace(noisy, noise=Noise(1e-2)),
        "round": replace(noisy, zones=(BALL,)),
        "circular": small_scenario(4, target=Target("target", Orbit(A, 0.0, TILT, 0.0, 0.0))),
        "j2": small_scenario(8, model="j2", horizon=Horizon(STEP_S, 240.0, 6000.0, 8)),
    }.items():
        build_catalog(scenario, folder / f"{name}.h5")
        opened[name] = StoredCatalog(folder / f"{name}.h5")
    yield opened
    for stored in opened.values():
        stored.close()


def by_time(found):
    return {each.time_s: each.region for each in found}


def recursion(kind, anomaly, forces, count, speed):
    """Take the box back a step at a time, or carry the covariance forward. None if the set is empty."""
    steps = []
    for _ in range(count):
        anomaly, *matrices = oracle.linear_step(A, E, anomaly, STEP_S)
        steps.append(matrices)
    width = norm.isf(NOISE.risk) if kind == "stochastic" else chi2.isf(NOISE.risk / (STEPS + 2), 6) ** 0.5
    faces = np.vstack([np.eye(6)[:3], -np.eye(6)[:3], np.eye(6)[3:], -np.eye(6)[3:]])[: 12 if speed else 6]
    rows, b = faces, np.append(np.tile(BOX.size_m, 2) + BOX.margin_m, [speed] * 6 if speed else [])
    for step, held in reversed(steps):
        b = b + np.abs(rows @ held) @ BOUNDS.acceleration_bound_mps2
        if kind == "stepwise":
            b += width * np.linalg.norm(rows @ held * NOISE.acceleration_sigma_mps2, axis=1)
        if len(forces):
            throttle = (0, 1 - width * NOISE.thrust_sigma)
            b += [linprog(-row @ held @ forces.T, bounds=throttle).fun for row in rows]
        rows = rows @ step
    b = b + np.abs(rows) @ (BOUNDS.position_bound_m + BOUNDS.velocity_bound_mps)
    covariance = np.diag(np.square(NOISE.state_sigma))
    for step, held in steps:
        drawn = held * NOISE.acceleration_sigma_mps2 * (kind == "stochastic")
        covariance = step @ covariance @ step.T + drawn @ drawn.T
    b += width * np.sqrt(np.diag(faces @ covariance @ faces.T))
    return (rows, b) if (b.reshape(-1, 2, 3).sum(axis=1) >= 0).all() else None


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["stochastic", "stepwise"])
@pytest.mark.parametrize(("failed", "speed"), [((), None), (("B", "C"), 0.1), (("A", "B", "C"), None)])
def test_both_forms_agree_with_a_step_by_step_recursion(catalogs, kind, failed, speed):
    anomaly_deg = catalogs["noisy"].fixed["anomaly_deg"][17]
    found = by_time(ReachSets(catalogs["noisy"], kind, speed).at(anomaly_deg, failed))
    forces = np.array([each.force_n for each in THRUSTERS if each.name not in failed]) / 4000
    for count in range(STEPS + 1):
        expected = recursion(kind, math.radians(anomaly_deg), forces, count, speed)
        assert (count * STEP_S in found) == (expected is not None)
        if expected is not None:
            region = found[count * STEP_S]
            assert region.side == "outer"
            np.testing.assert_allclose(region.A, expected[0], atol=1e-8)
            np.testing.assert_allclose(region.b, expected[1], atol=1e-6)


@pytest.mark.parametrize("kind", ["stochastic", "stepwise"])
def test_with_no_noise_the_sets_are_the_robust_ones(catalogs, kind):
    stored = catalogs["quiet"]
    for anomaly_deg, failed in product((0, 130, 300), stored.scenario.modes):
        found, robust = (by_time(ReachSets(stored, k).at(anomaly_deg, failed)) for k in (kind, "robust"))
        assert found.keys() == robust.keys()
        assert all(np.array_equal(found[time_s].b, robust[time_s].b) for time_s in robust)


@pytest.mark.parametrize("name", ["noisy", "round"])
@pytest.mark.parametrize("kinds", [("robust", "stochastic"), ("stochastic", "stepwise")])
def test_each_form_lies_inside_the_next(catalogs, name, kinds):
    stored = catalogs[name]
    for anomaly_deg, failed in product((0, 130, 300), stored.scenario.modes):
        inner, outer = (by_time(ReachSets(stored, kind).at(anomaly_deg, failed)) for kind in kinds)
        assert all(np.array_equal(inner[t].A, outer[t].A) and np.all(inner[t].b < outer[t].b) for t in inner)


def test_a_catalog_without_noise_has_no_stochastic_sets(catalogs):
    with pytest.raises(InputError, match="stepwise sets need Gaussian uncertainty"):
        ReachSets(catalogs["j2"], "stepwise")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind", "failed"),
    [("noisy", "stochastic", ["A"]), ("noisy", "passive", []), ("round", "stepwise", ["B", "C"])],
)
def test_the_cover_contains_every_set_that_it_replaces(catalogs, name, kind, failed):
    stored, phases, rng = catalogs[name], [18, 19, 0, 1, 5], np.random.default_rng(0)
    cover = by_time(CoverSets(stored, kind, DOMAIN, phases).sets(failed))
    box = np.column_stack([-DOMAIN.half, DOMAIN.half])
    for phase in phases:
        for part in ReachSets(stored, kind).at(stored.fixed["anomaly_deg"][phase], failed):
            outer = cover[part.time_s]
            for row in rng.choice(len(outer.b), 6, replace=False):
                assert -linprog(-outer.A[row], part.region.A, part.region.b, bounds=box).fun <= outer.b[row]


def test_about_a_circle_the_cover_is_the_sets_themselves(catalogs):
    cover = CoverSets(catalogs["circular"], "robust", DOMAIN)
    for whole, part in zip(cover.sets(), ReachSets(catalogs["circular"], "robust").at(0.0), strict=True):
        np.testing.assert_allclose(whole.region.b, part.region.b, atol=1e-4)
    assert cover.given_away() == 0


def test_a_wider_range_of_phases_gives_more_away(catalogs):
    shares = [CoverSets(catalogs["noisy"], "passive", DOMAIN, range(n)).given_away() for n in (1, 3, 20)]
    assert 0 == shares[0] < shares[1] < shares[2] < 1


def test_an_exported_cover_holds_each_modes_own(catalogs, tmp_path):
    stored, path = catalogs["noisy"], tmp_path / "cover.npz"
    first, last = stored.fixed["anomaly_deg"][[18, 1]]
    export_sets(stored, path, "npz", kind="stepwise", anomalies_deg=[first, last], cover=DOMAIN)
    cover = CoverSets(stored, "stepwise", DOMAIN, [18, 19, 0, 1])
    with np.load(path) as arrays:
        assert json.loads(arrays["about"].item())["cover"]["phases"] == cover.phases
        for mode, failed in enumerate(stored.scenario.modes):
            expected = [each.region.b for each in cover.sets(failed)]
            np.testing.assert_allclose(arrays["b"].reshape(-1, 6)[arrays["mode"] == mode], expected)


def test_the_bound_holds_the_gravity_that_linearisation_drops(catalogs):
    domain = np.array([3e3, 2e4, 1e3])
    bound = LinearisationBound(catalogs["j2"], domain).acceleration_mps2
    target = oracle.inertial(A, E, TILT, 0.0, 0.0, np.zeros(1)).T
    axes = oracle.axes(target)[..., 0]
    offsets = axes.T @ (np.array([*product((-1, 0, 1), repeat=3)]) * domain).T
    tide = (oracle.pull(target[:3] + 0.01 * offsets) - oracle.pull(target[:3] - 0.01 * offsets)) / 0.02
    dropped = np.abs(axes @ (oracle.pull(target[:3] + offsets) - oracle.pull(target[:3]) - tide)).max(axis=1)
    assert np.all(dropped <= bound)
    assert bound[0] < 1.2 * dropped[0]


def test_nonlinear_drifts_in_the_domain_stay_within_the_displacement(catalogs):
    stored, rng = catalogs["j2"], np.random.default_rng(0)
    bound, states = LinearisationBound(stored, 2e4), rng.uniform(-1, 1, (40, 6)) * np.repeat([1e4, 10], 3)
    targets = np.tile(oracle.inertial(A, E, TILT, 0.0, 0.0, np.zeros(1)), (40, 1))
    pairs = np.hstack([targets, states @ oracle.pair_matrix(True, targets)[0].T])
    gaps = np.tile(np.repeat(np.diff(bound.times_s) / 8, 8), (40, 1))
    true = oracle.pair_positions(oracle.fly_pairs(True, pairs, gaps, np.zeros((*gaps.shape, 3))))[:, ::8]
    errors = np.abs(true - np.einsum("sam,nm->nsa", stored.read("transition")[0, :, :3], states))
    within = np.logical_and.accumulate((np.abs(true) < 1.9e4).all(axis=2), axis=1)
    assert errors[within].max() > 10
    assert np.all((errors <= bound.displacement_m + 1e-6)[within])


def test_a_larger_domain_is_swallowed_sooner_and_grows_the_sets_more(catalogs):
    stored = catalogs["j2"]
    tiny, middling, large = (LinearisationBound(stored, size) for size in (1e-3, 2e4, 1e5))
    assert tiny.swallowed_s is None
    assert 0 < large.swallowed_s < middling.swallowed_s
    robust, same, grown = map(by_time, (ReachSets(stored, "robust").at(0.0), tiny.sets(), large.sets()))
    assert robust.keys() == same.keys() < grown.keys()
    for time_s in robust:
        np.testing.assert_allclose(same[time_s].b, robust[time_s].b, atol=1e-6)
        assert time_s == 0 or np.all(grown[time_s].b > robust[time_s].b)


def test_the_sigma_puts_the_bound_at_three_deviations(catalogs):
    bound = LinearisationBound(catalogs["j2"], 5e3).acceleration_mps2
    np.testing.assert_allclose(3 * linearisation_sigma(catalogs["j2"].scenario, 5e3), bound, rtol=0.07)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda stored: Domain(0, 1), "range: found 0"),
        (lambda stored: Domain(1, [1, 2]), "speed: found"),
        (lambda stored: CoverSets(stored, "robust", DOMAIN, []), "empty"),
        (lambda stored: CoverSets(stored, "robust", DOMAIN, [8]), "0 to 7"),
        (lambda stored: LinearisationBound(stored, 1e6), "smaller domain"),
        (lambda stored: linearisation_sigma(stored.scenario, 1e3, 0.0), "gamma"),
    ],
)
def test_bad_input_is_named(catalogs, call, message):
    with pytest.raises(InputError, match=message):
        call(catalogs["j2"])
