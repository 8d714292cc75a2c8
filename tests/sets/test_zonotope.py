from itertools import product

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.sets import Zonotope
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

seeds = st.integers(0, 10**6).map(np.random.default_rng)


@given(seeds, st.integers(1, 4), st.integers(0, 6))
def test_support_and_vertices_match_every_choice_of_signs(rng, dim, count):
    units = 10 ** rng.uniform(-5, 5, dim)
    center, generators = rng.normal(size=dim) * units, rng.integers(-1, 2, (dim, count)) * units[:, None]
    zonotope, directions = Zonotope(center, generators), rng.normal(size=(9, dim)) / units
    corners = center + np.array(list(product([-1, 1], repeat=count))) @ generators.T
    expected = (directions @ corners.T).max(axis=1)
    assert zonotope.support(directions) == approx(expected)
    assert (directions @ zonotope.vertices().T).max(axis=1) == approx(expected)
    assert zonotope.contains(corners).all()


def test_thrusters_toward_a_cubes_corners_span_a_rhombic_dodecahedron():
    forces = 20 * np.array(list(product([-1, 1], repeat=3))).T / np.sqrt(3)
    pushes = Zonotope(forces.sum(axis=1) / 2, forces / 2)
    assert pushes.reduce().generators.shape == (3, 4)
    assert (len(pushes.to_polytope().b), len(pushes.vertices())) == (12, 14)


def test_coplanar_generators_give_each_facet_once():
    prism = Zonotope([0, 0, 0], [[1, 0, 1, 0], [0, 1, 1, 0], [0, 0, 0, 1]])
    assert len(prism.to_polytope().b) == 8


def test_membership_needs_no_facets():
    rng = np.random.default_rng(0)
    generators = np.vstack([rng.normal(size=(6, 80)) * [[1e3], [1e3], [1e3], [1], [1], [1]], np.zeros(80)])
    zonotope = Zonotope(np.zeros(7), generators)
    vertex = generators @ np.sign(rng.normal(size=7) @ generators)
    points = [0 * vertex, vertex, 1.0001 * vertex, 1e-6 * np.eye(7)[6]]
    assert zonotope.contains(points).tolist() == [True, True, False, False]
    with pytest.raises(InputError, match="too many to list"):
        zonotope.to_polytope()
