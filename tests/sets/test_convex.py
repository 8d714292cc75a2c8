"""What holds for every kind of set."""

import doctest
import subprocess
import sys
from itertools import product

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.sets import Ellipsoid, Polytope, Zonotope, ellipsoid, polytope, zonotope
from pytest import approx

rng = np.random.default_rng(0)
SETS = [
    Polytope.from_vertices(4 * rng.normal(size=(12, 3))),
    Zonotope([0.3, 0, -0.2], 2 * rng.normal(size=(3, 5))),
    Ellipsoid.from_factor([0.1, 0.4, 0], 2 * rng.normal(size=(3, 5))),
]
DIRECTIONS, POINTS = rng.normal(size=(40, 3)), 3 * rng.normal(size=(400, 3))
each = pytest.mark.parametrize("body", SETS, ids=lambda body: type(body).__name__)
pairs = pytest.mark.parametrize(
    ("first", "second"), list(product(SETS, SETS)), ids=lambda x: type(x).__name__
)
SQUARE = Polytope.box([-1, -1], [1, 1])


@each
@pytest.mark.parametrize("rows", [1, 2, 3, 4])
def test_an_image_has_the_support_of_the_transposed_direction(body, rows):
    rng = np.random.default_rng(rows)
    matrix, offset, directions = rng.normal(size=(rows, 3)), rng.normal(size=rows), rng.normal(size=(9, rows))
    expected = body.support(directions @ matrix) + directions @ offset
    assert body.image(matrix, offset).support(directions) == approx(expected)


@each
@pytest.mark.parametrize("columns", [1, 2, 3, 6])
def test_a_preimage_holds_the_points_that_map_inside(body, columns):
    rng = np.random.default_rng(columns)
    matrix, points, offset = rng.normal(size=(3, columns)), 4 * rng.normal(size=(900, columns)), [0.1, 0, 0.2]
    expected = body.contains(points @ matrix.T + offset)
    assert 0 < expected.sum() < 900
    assert np.array_equal(body.preimage(matrix, offset).contains(points), expected)


@each
def test_slices_and_shadows_keep_their_axes_in_order(body):
    in_plane = np.insert(POINTS[:, :2], 1, 0.5, axis=1)
    assert np.array_equal(body.slice({1: 0.5}).contains(POINTS[:, :2]), body.contains(in_plane))
    assert body.slice({1: 99}).is_empty()
    assert body.project([2, 0]).support([1, 2]) == approx(body.support([2, 0, 1]))


@pairs
def test_sums_lie_on_the_side_that_they_say(first, second):
    true = first.support(DIRECTIONS) + second.support(DIRECTIONS)
    inner, outer = first.minkowski_sum(second, "inner"), first.minkowski_sum(second, "outer")
    if Ellipsoid in (type(first), type(second)):
        assert (inner.side, outer.side) == ("inner", "outer")
        assert np.all(inner.support(DIRECTIONS) <= true + 1e-9)
        assert np.all(outer.support(DIRECTIONS) >= true - 1e-9)
        assert inner.support(DIRECTIONS) == approx(outer.support(DIRECTIONS), rel=0.05)
        with pytest.raises(InputError, match='side="inner"'):
            first.minkowski_sum(second)
    else:
        assert inner.side == outer.side == "exact"
        assert inner.support(DIRECTIONS) == approx(true)


@pairs
def test_intersections_lie_on_the_side_that_they_say(first, second):
    true = first.contains(POINTS) & second.contains(POINTS)
    inner, outer = (first.intersection(second, side).contains(POINTS) for side in ("inner", "outer"))
    assert inner.any() and np.all(inner <= true) and np.all(true <= outer)
    assert outer.sum() <= 1.2 * inner.sum()


@each
def test_a_difference_holds_the_points_about_which_the_other_fits(body):
    corners = np.array([[0.5, 0, 0], [0, 1, 0.2], [-0.3, 0, 0.4]])
    true = body.contains(POINTS[:, None] + corners).all(axis=1)
    triangle = Polytope.from_vertices(corners)
    inner, outer = (
        body.pontryagin_difference(triangle, side).contains(POINTS) for side in ("inner", "outer")
    )
    assert inner.any() and np.all(inner <= true) and np.all(true <= outer)
    assert outer.sum() <= 1.2 * inner.sum()


@each
@pytest.mark.parametrize("side", ["inner", "outer"])
def test_results_inherit_the_side(body, side):
    marked = body.minkowski_sum(Ellipsoid([0, 0, 0], np.eye(3)), side)
    results = [marked.project([0, 1]), marked.slice({0: 0}), marked.slice({0: 99}), marked.reduce()]
    results += [marked.image(np.eye(3)), marked.to_polytope(side), SETS[0].intersection(marked, side)]
    assert {result.side for result in results} == {side}


def test_subtracting_flips_the_side_and_opposite_errors_are_refused():
    outer, inner = (Zonotope([0, 0], np.eye(2) / 4, side) for side in ("outer", "inner"))
    assert SQUARE.pontryagin_difference(outer).side == "inner"
    assert outer.pontryagin_difference(inner).side == "outer"
    for mixed in (
        lambda: outer.minkowski_sum(inner),
        lambda: outer.intersection(inner),
        lambda: outer.pontryagin_difference(outer),
        lambda: Ellipsoid([0, 0], np.eye(2), side="outer").to_polytope("inner"),
    ):
        with pytest.raises(InputError, match="neither inner nor outer"):
            mixed()


def test_a_set_never_changes():
    offsets = np.ones(1)
    half = Polytope([[1.0]], offsets)
    offsets[0] = 5
    assert half.support([1]) == 1
    with pytest.raises(ValueError, match="read-only"):
        half.b[0] = 5
    with pytest.raises(AttributeError):
        half.side = "inner"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Polytope([[1, 0]], [1, 2]), r"b has shape \(2,\)"),
        (lambda: Polytope([[np.nan, 0]], [1]), "A holds nan"),
        (lambda: Polytope([[1]], [1], "inside"), "side is 'inside'"),
        (lambda: SQUARE.contains([0, 0, 0]), "points has shape"),
        (lambda: SQUARE.project([0, 2]), "choose from 0 to 1"),
        (lambda: SQUARE.slice({0: 0, 1: 0}), "leave one free"),
        (lambda: SQUARE.intersection(SETS[0]), "2 and 3 dimensions"),
        (lambda: Ellipsoid([0, 0], [[1, 2], [2, 1]]), "negative eigenvalue"),
        (lambda: Ellipsoid([0, 0], [[1, 0.5], [0, 1]]), "not symmetric"),
        (lambda: SETS[2].to_polytope("outer", 0), "must be positive"),
        (lambda: Ellipsoid([0] * 9, np.eye(9)).to_polytope("outer", 0.01), "too many rows"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("module", [ellipsoid, polytope, zonotope])
def test_the_docstring_examples_run(module):
    result = doctest.testmod(module)
    assert result.attempted and not result.failed


def test_importing_loads_neither_scipy_nor_the_extra():
    code = "import sys, abortsafe.sets.polyhedra; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"scipy", "cdd", "pypoman", "polytope"} & set(loaded.split())
