import sys
from fractions import Fraction
from importlib.util import find_spec

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.sets import Polytope, polyhedra
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

needs_extra = pytest.mark.skipif(
    not all(map(find_spec, ["cdd", "pypoman", "polytope"])), reason="the polyhedra extra is not installed"
)
seeds = st.integers(0, 10**6).map(np.random.default_rng)
TRIANGLE = Polytope([[-1, 0], [0, -1], [3, 7], [1, 1]], [0, 0, 1, 5], "outer")


def degenerate(rng):
    """Small whole numbers give empty, flat and unbounded sets, repeated rows and crowded vertices."""
    dim = rng.integers(1, 5)
    table = rng.integers(-2, 3, (rng.integers(0, 3 * dim + 2), dim + 1))
    table[:, -1] += 1
    table = np.vstack([table, -table[: rng.integers(2)]])
    return Polytope(table[:, :-1], table[:, -1])


def exact_support(polytope, directions):
    points, rays, lines = polyhedra.exact_vrep(polytope)
    return [
        np.inf
        if any(np.dot(d, ray) > 0 for ray in rays) or any(np.dot(d, line) for line in lines)
        else float(max((np.dot(d, point) for point in points), default=-np.inf))
        for d in directions.astype(int).astype(object)
    ]


@pytest.mark.slow
@needs_extra
@settings(max_examples=100)
@given(seeds)
def test_floating_point_in_any_units_agrees_with_exact_arithmetic(rng):
    whole = degenerate(rng)
    units, weights = 10 ** rng.uniform(-6, 6, whole.dim), 10 ** rng.uniform(-8, 8, len(whole.b))
    scaled = Polytope(whole.A * weights[:, None] / units, whole.b * weights)
    directions = np.vstack([whole.A, rng.integers(-2, 3, (6, whole.dim))])
    expected = approx(exact_support(whole, directions), abs=1e-8)
    assert list(map(len, scaled.vrep())) == list(map(len, polyhedra.exact_vrep(whole)))
    for same in (scaled, scaled.reduce(), Polytope.from_vertices(*scaled.vrep())):
        assert same.support(directions / units) == expected


@needs_extra
@given(seeds)
def test_both_reductions_leave_the_same_set_and_no_spare_row(rng):
    whole = degenerate(rng)
    for reduced in (whole.reduce(), polyhedra.exact_reduce(whole)):
        assert exact_support(reduced, whole.A) == exact_support(whole, whole.A)
        for row in range(0 if whole.is_empty() else len(reduced.b)):
            others = Polytope(np.delete(reduced.A, row, axis=0), np.delete(reduced.b, row))
            assert exact_support(others, reduced.A[[row]])[0] > reduced.b[row]


@needs_extra
@given(seeds)
def test_both_projections_agree_with_exact_arithmetic(rng):
    whole = degenerate(rng)
    matrix, directions = rng.integers(-1, 2, (2, whole.dim)), rng.integers(-2, 3, (12, 2))
    expected = approx(exact_support(whole, directions @ matrix) + directions @ [1, 2], abs=1e-8)
    assert whole.image(matrix, [1, 2]).support(directions) == expected
    assert polyhedra.project(whole, matrix, [1, 2]).support(directions) == expected


@needs_extra
def test_exact_results_have_no_tolerance():
    assert set(polyhedra.exact_vrep(TRIANGLE).points) == {(0, 0), (Fraction(1, 3), 0), (0, Fraction(1, 7))}
    clipped = Polytope.box([0, 0], [1, 1]).intersection(Polytope([[1, 1]], [np.nextafter(2, 0)]))
    assert len(polyhedra.exact_reduce(clipped).b) == 5
    assert polyhedra.exact_reduce(TRIANGLE).side == polyhedra.project(TRIANGLE, [[1, 0]]).side == "outer"


@needs_extra
def test_conversion_keeps_short_rows_and_emptiness():
    theirs = polyhedra.to_polytope_package(Polytope(TRIANGLE.A * 1e-12, TRIANGLE.b * 1e-12))
    assert [0.1, 0.05] in theirs and [0.3, 0.05] not in theirs
    assert polyhedra.from_polytope_package(theirs).support([1, 0]) == approx(1 / 3)
    assert polyhedra.from_polytope_package(polyhedra.to_polytope_package(Polytope.empty(2))).is_empty()
    with pytest.raises(InputError, match="whole space"):
        polyhedra.to_polytope_package(Polytope(np.zeros((0, 2)), []))


@pytest.fixture
def without_extra(monkeypatch):
    for module in ("cdd", "cdd.gmp", "pypoman", "pypoman.projection", "polytope"):
        monkeypatch.setitem(sys.modules, module, None)


@pytest.mark.parametrize(
    "name", ["exact_vrep", "exact_reduce", "to_polytope_package", "from_polytope_package"]
)
def test_without_the_extra_a_call_says_how_to_install_it(without_extra, name):
    with pytest.raises(ImportError, match=r'pip install "abortsafe\[polyhedra\]"'):
        getattr(polyhedra, name)(TRIANGLE)


def test_without_the_extra_only_pypomans_projection_is_missing(without_extra):
    assert TRIANGLE.project([1]).support([1]) == approx(1 / 7)
    with pytest.raises(ImportError, match=r'pip install "abortsafe\[polyhedra\]"'):
        polyhedra.project(TRIANGLE, [[0, 1]])
