from itertools import product

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.catalogs import ReachSets, StoredCatalog, Uncertainty, summarize
from abortsafe.pipeline import Cluster, build_catalog
from abortsafe.sets import Zone
from oracles.motion import linear_step
from pytest import approx
from scipy.optimize import linprog
from support.small_scenarios import small_scenario

BOX = Zone("box", "box", (20.0, 30.0, 25.0), center_m=(3.0, -8.0, 1.0))
EGG = Zone("egg", "ellipsoid", (30.0, 60.0, 40.0), center_m=(0.0, 150.0, 10.0), margin_m=5.0, drift_only=True)
WEDGE = Zone("wedge", "hull", vertices_m=((0, 0, 60), (70, 0, -10), (-30, 80, -10), (-40, -50, -20)))
BOUNDS = Uncertainty((1.0, 2.0, 0.5), (0.01, 0.0, 0.02), (1e-4, 0.0, 2e-4))
PHASE = 17  # in the second block


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    scenario = small_scenario(zones=(BOX, EGG, WEDGE), uncertainty=BOUNDS)
    path = build_catalog(scenario, tmp_path_factory.mktemp("sets") / "small.h5", cluster=Cluster())
    with StoredCatalog(path) as stored:
        yield stored


@pytest.fixture(scope="module")
def anomaly(catalog):
    return catalog.fixed["anomaly_deg"][PHASE]


@pytest.fixture(scope="module")
def motion(anomaly):
    """By integration, for each time: the transition matrix, and each earlier step's input matrix."""
    angle, found = np.radians(anomaly), {0.0: (np.eye(6), [])}
    for time_s in np.arange(60.0, 361.0, 60.0):
        angle, step, held = linear_step(7420e3, 0.1, angle, 60.0)
        transition, inputs = found[time_s - 60]
        found[time_s] = step @ transition, [*(step @ matrix for matrix in inputs), held]
    return found


def offsets(catalog, faces, limits, inputs, failed):
    """Tighten each face by the best of every on-off choice of the working thrusters, step by step."""
    chaser = catalog.scenario.chaser
    pushes = chaser.accelerations_mps2[chaser.working(failed)]
    corners = np.array([np.array(on) @ pushes for on in product((0.0, 1.0), repeat=len(pushes))])
    return limits - sum((faces @ matrix @ corners.T).max(axis=1) for matrix in inputs)


def is_feasible(A, b):
    return linprog(np.zeros(6), A, b, bounds=(None, None)).status == 0


@pytest.mark.parametrize("velocity_bound", [None, 0.1])
@pytest.mark.parametrize("kind", ["unsafe", "robust"])
@pytest.mark.parametrize("failed", [(), ("A",), ("B", "C"), ("A", "B", "C")])
def test_sets_are_those_of_an_integrated_recursion(catalog, anomaly, motion, kind, failed, velocity_bound):
    sets = ReachSets(catalog, kind, velocity_bound).at(anomaly, failed)
    found = {(each.zone, each.time_s): each.region for each in sets}
    for (index, zone), time_s in product(enumerate(catalog.scenario.zones), [0.0, 60.0, 120.0, 180.0, 240.0]):
        (transition, inputs), rows = motion[time_s], catalog.faces.rows(index)
        faces = np.pad(catalog.faces.normal[rows], ((0, 0), (0, 3)))
        limits = (
            catalog.faces.inner_m[rows] if kind == "unsafe" else catalog.faces.outer_m[rows] + zone.margin_m
        )
        if velocity_bound:
            faces = np.vstack([faces, np.eye(6)[3:], -np.eye(6)[3:]])
            limits = np.append(limits, [velocity_bound] * 6)
        if kind == "robust":
            limits = limits + np.abs(faces @ transition) @ [
                *BOUNDS.position_bound_m,
                *BOUNDS.velocity_bound_mps,
            ]
            limits = limits + sum(
                np.abs(faces @ matrix) @ BOUNDS.acceleration_bound_mps2 for matrix in inputs
            )
        b = offsets(catalog, faces, limits, [] if zone.drift_only else inputs, failed)
        assert ((zone, time_s) in found) == is_feasible(faces @ transition, b)
        if region := found.get((zone, time_s)):
            np.testing.assert_allclose(region.A, faces @ transition, atol=1e-7)
            np.testing.assert_allclose(region.b, b, atol=1e-7)


def test_a_hulls_empty_sets_are_left_out_although_the_catalog_keeps_them(catalog):
    sets, modes = ReachSets(catalog), np.arange(4)
    kept = sum(sets.nonempty(phase, modes)[2].sum() for phase in range(20))
    assert 0 < kept < summarize(catalog)["zones"][2]["nonempty_sets"]["unsafe"]


def test_each_set_says_which_way_it_errs(catalog):
    sides = {
        kind: list({each.zone: each.region.side for each in ReachSets(catalog, kind).at(0)}.values())
        for kind in ("unsafe", "robust", "passive")
    }
    assert sides["unsafe"] == sides["passive"] == ["exact", "inner", "exact"]
    assert sides["robust"] == ["outer"] * 3


@pytest.mark.parametrize("velocity_bound", [None, 3.0])
def test_a_curved_passive_set_holds_the_drifts_that_end_in_the_ellipsoid(
    catalog, anomaly, motion, velocity_bound
):
    sets = ReachSets(catalog, "passive", velocity_bound).at(anomaly, curved=True)
    last = [each for each in sets if each.zone == EGG][-1]
    assert (last.time_s, last.region.side) == (360.0, "exact")  # beyond the horizon of 240 s
    ends = np.random.default_rng(0).normal(scale=0.5, size=(500, 6))
    states = (ends * [*EGG.size_m, 3, 3, 3] + [*EGG.center_m, 0, 0, 0]) @ np.linalg.inv(motion[360.0][0]).T
    inside = np.linalg.norm(ends if velocity_bound else ends[:, :3], axis=1) <= 1
    assert np.array_equal(last.region.contains(states), inside)


def test_tightness_is_that_of_the_zones_polytopes(catalog):
    assert [zone["tightness"] for zone in summarize(catalog)["zones"]] == approx([1, 0.982, 1], abs=1e-3)


@pytest.mark.parametrize(
    ("options", "call", "cause"),
    [
        ({"kind": "robst"}, (0,), 'did you mean "robust"'),
        ({"velocity_bound_mps": -1}, (0,), "above zero"),
        ({}, (np.nan,), "finite"),
        ({}, (0, ["Z"]), 'unknown thruster "Z"'),
        ({}, (0, ["B"]), "no mode with B failed"),
        ({"kind": "passive"}, (0, ["A"]), "use no thruster"),
    ],
)
def test_bad_requests_name_their_cause(catalog, options, call, cause):
    with pytest.raises(InputError, match=cause):
        ReachSets(catalog, **options).at(*call)
