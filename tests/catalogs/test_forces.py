"""Each mode's usable forces, against general solvers and exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from abortsafe.catalogs.forces import Forces, lost_control
from abortsafe.dynamics import Thruster, Vehicle
from abortsafe.inputs import load_scenario
from abortsafe.sets import box_program
from oracles.real_vehicles import APOLLO_KG, EXAMPLES, apollo_jets, bounds_of
from scipy.optimize import linprog

DIRECTIONS = np.random.default_rng(0).normal(size=(25, 3))


def vehicle_of(forces, torques, authority=0.0):
    thrusters = (
        Thruster(f"T{k}", tuple(f), tuple(t)) for k, (f, t) in enumerate(zip(forces, torques, strict=True))
    )
    return Vehicle(1.0, tuple(thrusters), (authority,) * 3)


def supports(forces, torques, authority, low, high):
    rows, bounds = np.vstack([torques.T, -torques.T]), np.column_stack([low, high])
    return [-linprog(-forces @ each, rows, np.full(6, authority), bounds=bounds).fun for each in DIRECTIONS]


def small_vehicle(seed):
    """Whole numbers, so that exact arithmetic sees the same vehicle, and ties are common."""
    random = np.random.default_rng(seed)
    forces = random.integers(-3, 4, (8, 3)).astype(float)
    forces[~forces.any(axis=1), 0] = 1.0  # a thruster must push
    return forces, np.cross(random.integers(-1, 2, (8, 3)), forces), float(seed % 3)


@pytest.mark.parametrize("failed", [(), ("A1", "B1"), ("A3", "C3", "D2"), ("B2:on", "C1:0.25")])
def test_apollos_forces_have_the_supports_of_a_linear_program(failed):
    chaser, (names, forces, torques) = load_scenario(EXAMPLES / "apollo.toml").chaser, apollo_jets()
    vertices = Forces(chaser).vertices(chaser.limits(failed))
    expected = supports(forces, torques, 0.0, *bounds_of(names, failed))
    np.testing.assert_allclose((DIRECTIONS @ vertices.T).max(axis=1) * APOLLO_KG, expected, atol=1e-3)


@pytest.mark.parametrize("seed", range(9))
def test_the_vertices_are_those_of_exact_arithmetic(seed):
    cdd, exact = pytest.importorskip("cdd"), pytest.importorskip("cdd.gmp")
    forces, torques, authority = small_vehicle(seed)
    rows = np.vstack([-np.eye(8), np.eye(8), torques.T, -torques.T])
    table = np.column_stack([np.repeat([0, 1, authority], [8, 8, 6]), -rows])
    matrix = exact.matrix_from_array(
        [[*map(Fraction, row)] for row in table], rep_type=cdd.RepType.INEQUALITY
    )
    corners = np.array(exact.copy_generators(exact.polyhedron_from_matrix(matrix)).array, dtype=float)[:, 1:]
    chaser = vehicle_of(forces, torques, authority)
    vertices, images = Forces(chaser).vertices(chaser.limits(())), corners @ forces
    assert np.abs(vertices[:, None] - images).max(axis=2).min(axis=1).max() < 1e-6
    many = np.random.default_rng(1).normal(size=(3, 2000))
    np.testing.assert_allclose((vertices @ many).max(axis=0), (images @ many).max(axis=0), atol=1e-6)


def test_the_vertices_are_those_of_pypoman():
    pypoman = pytest.importorskip("pypoman")
    forces, torques, _ = small_vehicle(4)
    # Given as `eq`, pypoman 1.2 would keep only one side of each equation.
    rows = np.vstack([-np.eye(8), np.eye(8), torques.T, -torques.T]), np.repeat([0.0, 1.0, 0.0], [8, 8, 6])
    theirs = np.array(pypoman.project_polytope((forces.T, np.zeros(3)), rows, method="cdd"))
    chaser = vehicle_of(forces, torques)
    ours = Forces(chaser).vertices(chaser.limits(()))
    assert len(ours) > 4
    np.testing.assert_allclose(
        (DIRECTIONS @ ours.T).max(axis=1), (DIRECTIONS @ theirs.T).max(axis=1), atol=1e-6
    )


@pytest.mark.parametrize(
    ("forces", "torques", "expected"),
    [
        ([[1, 0, 0]], [[0, 0, 1]], [[0, 0, 0]]),
        ([[1, 0, 0], [1, 0, 0]], [[0, 0, 1], [0, 0, -2]], [[0, 0, 0], [1.5, 0, 0]]),
        ([[1, 0, 1], [0, 1, 0]], [[0, 0, 0]] * 2, [[0, 0, 0], [0, 1, 0], [1, 0, 1], [1, 1, 1]]),
    ],
    ids=["point", "segment", "flat"],
)
def test_forces_that_fill_no_volume(forces, torques, expected):
    chaser = vehicle_of(np.array(forces, float), np.array(torques, float))
    vertices = Forces(chaser).vertices(chaser.limits(()))
    np.testing.assert_allclose(np.unique(vertices.round(9), axis=0), expected)


def test_an_answer_that_its_prices_do_not_certify_is_solved_again(monkeypatch):
    forces, torques, _ = small_vehicle(4)
    problem = DIRECTIONS[:4] @ forces.T, torques.T, np.zeros(3), np.zeros(8), np.ones(8)
    right = box_program.maximise(*problem)

    def wrong(*arguments):
        arguments[-2][:] = np.array([[0.0], [1.0], [np.nan], [0.0]])

    monkeypatch.setattr(box_program, "_dual_simplex", wrong)
    np.testing.assert_allclose(box_program.maximise(*problem) @ forces, right @ forces, atol=1e-7)


def test_lost_control_names_the_least_failures():
    """T0 and T1 push along x only as a pair. T2 pushes along -y."""
    chaser = vehicle_of([[1, 0, 0], [1, 0, 0], [0, -1, 0]], [[0, 0, 1], [0, 0, -1], [0, 0, 0]])
    lost = lost_control(chaser, [(), ("T0",), ("T2",), ("T0", "T2"), ("T0:0.5",), ("T0", "T1:on")])
    assert lost["+x"] == {"modes": 3, "least_failures": [["T0"]]}
    assert lost["-y"] == {"modes": 3, "least_failures": [["T2"], ["T0", "T1:on"]]}
    assert lost["+z"] == {"modes": 6, "least_failures": [[]]}
    assert lost["attitude"] == {"modes": 1, "least_failures": [["T0", "T1:on"]]}
