"""The dissertation's planes, checked against the stored sets by other programs and by closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from abortsafe.catalogs import StoredCatalog
from abortsafe.catalogs.derived.reach_sets import ReachSets
from abortsafe.online import Controller, Guidance, open_catalog
from abortsafe.online.control.hyperplanes import dissertation_regions
from abortsafe.pipeline import Cluster, build_catalog
from abortsafe.sets import Zone
from pytest import approx
from scipy.optimize import linprog, lsq_linear, minimize
from support.small_scenarios import small_scenario

PHASE, BOUND, EVERY_SET = 7, 2.0, 500
DRIFT = np.array([3])  # the mode with no thruster
ZONES = {
    "box": Zone("box", "box", (20.0, 30.0, 25.0)),
    "moved box": Zone("box", "box", (20.0, 30.0, 25.0), center_m=(15.0, -90.0, 10.0)),
    "moved ellipsoid": Zone("egg", "ellipsoid", (20.0, 40.0, 25.0), center_m=(15.0, -90.0, 10.0)),
}
STATES = np.random.default_rng(4).normal(size=(6, 6)) * [600, 600, 600, 1.5, 1.5, 1.5]
CONSTRAINTS = ("hyperplane", "ellipsoid", "radial")


@pytest.fixture(scope="module")
def catalogs(tmp_path_factory):
    folder, opened = tmp_path_factory.mktemp("planes"), {}
    for name, zone in ZONES.items():
        path = build_catalog(small_scenario(zones=(zone,)), folder / f"{name}.h5", cluster=Cluster())
        opened[name] = StoredCatalog(path)
    yield opened
    for stored in opened.values():
        stored.close()


def plane(stored, constraint, state, modes=DRIFT, **settings):
    guidance = Guidance(constraint=constraint, velocity_bound_mps=BOUND, **settings)
    (row,) = dissertation_regions(stored, guidance).around(PHASE - 0.3, state, modes)
    return row


def transitions(stored):
    return stored.read("transition", 0)[PHASE]


def highest(row, normals, offsets):
    return row[6] - linprog(-row[:6], normals, offsets, bounds=(None, None)).fun


def ellipsoids(stored):
    """Each passive set as `center + root @ ball`."""
    zone = stored.scenario.zones[0]
    backs = np.linalg.inv(transitions(stored))
    return [(back[:, :3] @ zone.center_m, back * [*zone.size_m, BOUND, BOUND, BOUND]) for back in backs]


def heights(row, sets):
    return np.array([row[6] + row[:6] @ center + np.linalg.norm(row[:6] @ root) for center, root in sets])


@pytest.mark.parametrize("name", ZONES)
def test_the_hyperplane_touches_the_robust_sets_of_the_modes_and_has_them_all_behind_it(catalogs, name):
    stored, modes = catalogs[name], np.array([1, 2])
    groups = list(ReachSets(stored, "robust", BOUND).groups(PHASE, modes))
    for state in STATES[:2]:
        row = plane(stored, "hyperplane", state, modes, nearest_sets=EVERY_SET)
        assert max(highest(row, group.A, b) for group in groups for b in group.b) == approx(0, abs=1e-4)
        assert row[:6] @ state + row[6] > 0
        assert max(np.abs(row[3:6]).max(), 60 * np.abs(row[:3]).max()) == approx(1)


@pytest.mark.parametrize("state", STATES)
def test_the_hyperplane_is_the_best_one_for_the_three_nearest_sets(catalogs, state):
    stored, size = catalogs["box"], np.array([20, 30, 25, BOUND, BOUND, BOUND])
    backs = np.linalg.inv(transitions(stored)) * size  # each set is the image of a cube
    distances = [lsq_linear(back, state, (-1, 1), method="bvls").cost for back in backs]
    corners = np.array(np.meshgrid(*[[-1, 1]] * 6)).reshape(6, -1)
    vertices = np.hstack([backs[k] @ corners for k in np.argsort(distances)[:3]])
    # By duality, the best `h @ state` is the least factor by which the vertices' hull must grow to hold it.
    growth = linprog(np.ones(vertices.shape[1]), A_eq=vertices, b_eq=state).fun
    row = plane(stored, "hyperplane", state)
    assert row[:6] @ state / -row[6] == approx(growth, rel=1e-5)


@pytest.mark.parametrize("constraint", CONSTRAINTS)
def test_a_drift_that_hits_only_after_the_thrust_horizon_is_behind_the_plane(catalogs, constraint):
    stored = catalogs["moved ellipsoid"]
    assert stored.fixed["time_s"][-1] > stored.scenario.horizon.duration_s
    state = np.linalg.solve(transitions(stored)[-1], [18.0, -88.0, 10.0, 0.0, 0.9, 0.0])
    row = plane(stored, constraint, state)
    assert row[:6] @ state + row[6] < 0


@pytest.mark.parametrize("state", STATES)
def test_the_cone_program_for_one_ellipsoid_gives_the_tangent_to_the_nearest(catalogs, state):
    stored = catalogs["moved ellipsoid"]
    sets = ellipsoids(stored)

    def distance(center, root):
        ball = {"type": "ineq", "fun": lambda u: 1 - u @ u}
        miss = minimize(lambda u: np.linalg.norm(center + root @ u - state), np.zeros(6), constraints=ball)
        return miss.fun

    center, root = min(sets, key=lambda each: distance(*each))
    normal = np.linalg.solve(root @ root.T, state - center)
    row = plane(stored, "ellipsoid", state, nearest_sets=1)
    assert row[:6] / np.linalg.norm(row[:6]) == approx(normal / np.linalg.norm(normal), abs=1e-6)
    assert heights(row, [(center, root)]) == approx(0, abs=1e-4)


@pytest.mark.parametrize("state", STATES)
def test_the_cone_program_for_every_ellipsoid_is_feasible_and_optimal(catalogs, state):
    stored = catalogs["box"]
    sets = [(center, root * np.repeat([3**0.5, 1], 3)) for center, root in ellipsoids(stored)]
    row = plane(stored, "ellipsoid", state, nearest_sets=EVERY_SET)
    found = heights(row, sets)
    assert found.max() == approx(0, abs=1e-4)
    # At the optimum the state is a positive sum of the points at which the plane touches.
    touched = [
        root @ root.T @ row[:6] for (_, root), height in zip(sets, found, strict=True) if height > -1e-3
    ]
    scale = np.repeat([600, 1.5], 3)
    assert lsq_linear((touched / scale).T, state / scale, (0, np.inf), method="bvls").cost < 1e-6


@pytest.mark.parametrize("state", STATES)
def test_the_radial_plane_is_tangent_at_the_outermost_projection(catalogs, state):
    stored = catalogs["box"]
    sets = [(center, root * np.repeat([3**0.5, 1], 3)) for center, root in ellipsoids(stored)]
    projections = [state / np.linalg.norm(np.linalg.solve(root, state)) for _, root in sets]
    k = np.linalg.norm(projections, axis=1).argmax()
    row = plane(stored, "radial", state)
    assert row[:6] @ projections[k] + row[6] == approx(0, abs=1e-4)
    assert heights(row, sets)[k] == approx(0, abs=1e-4)


@pytest.mark.parametrize(
    ("constraint", "factor"), [("hyperplane", 1.21), ("ellipsoid", 1.1), ("radial", 1.1)]
)
def test_inflation_scales_polytopes_by_gamma_and_ellipsoids_by_its_root(catalogs, constraint, factor):
    plain, inflated = (
        plane(catalogs["box"], constraint, STATES[0], inflation=gamma, nearest_sets=EVERY_SET)
        for gamma in (1.0, 1.21)
    )
    assert inflated == approx(plain * [1, 1, 1, 1, 1, 1, factor], rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("constraint", CONSTRAINTS)
def test_inside_a_set_the_plane_leads_outward_and_at_its_centre_there_is_none(catalogs, constraint):
    stored, state = catalogs["box"], np.array([0.0, 27.0, 0.0, 0.0, 0.0, 0.0])
    row = plane(stored, constraint, state)
    assert row[:6] @ state + row[6] < 0 < row[:6] @ (3 * state) + row[6]
    assert dissertation_regions(stored, Guidance(constraint=constraint)).around(0, 0 * state, DRIFT) is None


@pytest.mark.parametrize("constraint", ["hyperplane", "ellipsoid"])
def test_a_state_outside_the_sets_but_in_their_hull_is_parted_from_the_nearest(catalogs, constraint):
    stored, state = catalogs["box"], np.array([0.0, 70.0, 0.0, 0.0, 0.0, 0.0])
    row = plane(stored, constraint, state, nearest_sets=EVERY_SET)
    assert row == approx(plane(stored, constraint, state, nearest_sets=1))
    assert row[:6] @ state + row[6] > 0


@pytest.mark.parametrize("constraint", CONSTRAINTS)
def test_the_controller_stops_short_of_a_goal_inside_the_zone(catalogs, constraint):
    stored = catalogs["box"]
    guidance = Guidance(horizon_steps=4, effort_weight=1e4)
    state = np.array([0.0, -70.0, 0.0, 0.0, 0.0, 0.0])
    push = dict(zip(stored.scenario.chaser.names, stored.scenario.chaser.accelerations_mps2, strict=True))

    def closing(name):
        with open_catalog(stored.path) as catalog:
            command = Controller(catalog, replace(guidance, constraint=name)).step(state, 0.0)
        assert command.status == "unproved"
        return sum(level * push[each][1] for burn in command.burns for each, level in burn.throttle.items())

    assert closing(constraint) < 0.9 * closing("none")
