import numpy as np
import pytest
from abortsafe.sets import Ellipsoid
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

seeds = st.integers(0, 10**6).map(np.random.default_rng)


@given(seeds, st.integers(1, 6))
def test_the_supporting_point_is_on_the_boundary(rng, dim):
    units = 10 ** rng.uniform(-5, 5, dim)
    root = rng.normal(size=(dim, rng.integers(1, dim + 1))) * units[:, None]
    center, shape, direction = rng.normal(size=dim) * units, root @ root.T, rng.normal(size=dim) / units
    ellipsoid, spoke = Ellipsoid(center, shape), shape @ direction / np.sqrt(direction @ shape @ direction)
    assert ellipsoid.support(direction) == approx(direction @ (center + spoke))
    assert ellipsoid.contains(center + 0.999999 * spoke)
    assert not ellipsoid.contains(center + 1.000001 * spoke)


@pytest.mark.parametrize(("dim", "tightness"), [(2, 1e-4), (3, 0.3), (3, 0.01), (4, 0.1), (6, 0.5)])
def test_polytopes_are_as_tight_as_stated(dim, tightness):
    rng = np.random.default_rng(dim)
    factor = rng.normal(size=(dim, dim)) * np.logspace(-3, 3, dim)[:, None]
    center = factor @ rng.normal(size=dim)
    for side, low, high in [("inner", 1 / (1 + tightness), 1), ("outer", 1, 1 + tightness)]:
        polytope = Ellipsoid.from_factor(center, factor).to_polytope(side, tightness)
        faces = (polytope.b - polytope.A @ center) / np.linalg.norm(polytope.A @ factor, axis=1)
        corners = np.linalg.norm(np.linalg.solve(factor, (polytope.vertices() - center).T), axis=0)
        assert polytope.side == side
        assert low - 1e-9 <= faces.min() <= corners.max() <= high + 1e-9


@given(seeds)
def test_a_passive_reach_set_is_a_cylinder(rng):
    axes, center = np.array([1000.0, 2000.0, 1000.0]), rng.normal(size=3) * 300
    units = np.array([1e3, 1e3, 1e3, 1e-2, 1e-2, 1e-2])
    transition, states = rng.normal(size=(3, 6)) * 500 / units, rng.normal(size=(100, 6)) * units
    cylinder = Ellipsoid(center, np.diag(axes**2)).preimage(transition)
    expected = np.linalg.norm((states @ transition.T - center) / axes, axis=1) <= 1
    assert np.array_equal(cylinder.contains(states), expected)
    assert np.all(cylinder.to_polytope("outer").contains(states) >= expected)
    assert len(cylinder.lines) == 3 and not cylinder.is_bounded()
    assert cylinder.support(np.eye(6)[0]) == np.inf
    assert cylinder.support(transition[1]) == approx(center[1] + 2000)
    assert cylinder.image(transition).is_bounded()
    assert cylinder.project([0, 1]).contains([1e12, -1e12])


@given(seeds)
def test_a_flat_ellipsoid_is_cut_in_a_chord(rng):
    units = 10 ** rng.uniform(-4, 4, 3)
    factor, center = rng.normal(size=(3, 2)) * units[:, None], rng.normal(size=3) * units
    disc, normal = Ellipsoid.from_factor(center, factor), factor[2] / np.linalg.norm(factor[2])
    ends = center + (0.6 * normal + np.outer([0.8, -0.8], [-normal[1], normal[0]])) @ factor.T
    chord = disc.slice({2: ends[0, 2]})
    assert np.sort(chord.vertices() / units[:2], axis=0) == approx(np.sort(ends[:, :2] / units[:2], axis=0))
    assert not disc.contains(center + 1e-6 * np.cross(*(factor.T / units)) * units)


def test_a_plane_that_touches_gives_a_point_and_one_that_misses_gives_nothing():
    ball, disc = Ellipsoid([0, 0, 0.1], 0.04 * np.eye(3)), Ellipsoid([0, 0, 1], np.diag([4, 4, 0]))
    assert ball.slice({2: 0.1 + 0.2}).support([1, 0]) == approx(0, abs=1e-7)
    assert ball.slice({2: 0.300001}).is_empty()
    assert disc.slice({2: 1}).support([0, 1]) == approx(2)
    assert disc.slice({2: 1.000001}).is_empty()


def test_a_point_is_an_ellipsoid():
    point, disc = Ellipsoid([1, 2], np.zeros((2, 2))), Ellipsoid([0, 0], np.eye(2))
    assert point.vertices() == approx(np.array([[1, 2]]))
    assert point.contains([[1, 2], [1, 2.000001]]).tolist() == [True, False]
    assert disc.minkowski_sum(point).side == "exact"
    assert disc.minkowski_sum(point).support([0, 1]) == approx(3)


@given(seeds)
def test_the_sums_of_two_ellipsoids_bracket_the_true_one(rng):
    units = 10 ** rng.uniform(-4, 4, (3, 1))
    factors = [rng.normal(size=(3, rng.integers(1, 5))) * units for _ in range(2)]
    first, second = (Ellipsoid.from_factor([0, 0, 0], factor) for factor in factors)
    directions = rng.normal(size=(50, 3)) / units.T
    true = sum(np.linalg.norm(directions @ factor, axis=1) for factor in factors)
    assert np.all(first.minkowski_sum(second, "inner").support(directions) <= true + 1e-9)
    assert np.all(first.minkowski_sum(second, "outer").support(directions) >= true - 1e-9)
