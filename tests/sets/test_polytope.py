from itertools import permutations, product

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.sets import Ellipsoid, Polytope
from hypothesis import given
from hypothesis import strategies as st
from numpy import inf
from pytest import approx

seeds = st.integers(0, 10**6).map(np.random.default_rng)


def area(polygon):
    """The signed area, which is right only if the corners go anticlockwise."""
    x, y = (polygon - polygon[0]).T
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def as_set(points):
    return sorted(map(tuple, np.round(points, 9).tolist()))


def counts(polytope):
    return tuple(len(part) for part in polytope.vrep())


def test_a_box_far_from_the_origin_keeps_its_rows():
    reduced = Polytope.box([-1000, -5], [-990, 5]).intersection(Polytope([[1, 0]], [-995])).reduce()
    assert len(reduced.b) == 4
    assert area(reduced.vertices()) == approx(50)


def test_nested_long_boxes_reduce_to_the_first_in_any_row_order():
    first = Polytope.box([0, 0], [30000, 25])
    both = first.intersection(Polytope.box([0, 0], [40000, 25]))
    for order in list(permutations(range(8)))[::1009]:
        reduced = Polytope(both.A[list(order)], both.b[list(order)]).reduce()
        assert as_set(np.c_[reduced.A, reduced.b]) == as_set(np.c_[first.A, first.b])


def test_the_sum_of_two_cubes_has_six_rows():
    cube = Polytope.box([-1] * 3, [1] * 3)
    total = cube.minkowski_sum(cube)
    assert as_set(np.c_[total.A, total.b]) == as_set(np.c_[cube.A, 2 * cube.b])


def test_the_corners_of_a_thin_box_give_six_rows():
    corners = list(product([0.00275714, 0.00306], [2.7, 3], [0.4, 0.5]))
    hull = Polytope.from_vertices(corners)
    assert hull.is_bounded() and len(hull.b) == 6
    assert as_set(hull.vertices()) == as_set(corners)


def test_a_flat_set_projects_to_a_segment():
    rows = Polytope([[1, 1, 0], [-1, -1, 0], [0, 1, 1]], [4, -4, 6])
    shadow = rows.intersection(Polytope.box([0] * 3, [10] * 3)).project([0, 1])
    assert as_set(shadow.vertices()) == [(0, 4), (4, 0)]


@pytest.mark.parametrize("angle", [0, 0.3, np.pi / 2])
@pytest.mark.parametrize(
    ("lower", "upper", "expected"),
    [
        ([1, 0], [0, 1], (0, 0, 0)),
        ([1, -inf], [0, inf], (0, 0, 0)),
        ([0.1, 0.7], [0.1, 0.7], (1, 0, 0)),
        ([0.1, 0], [0.1, 1], (2, 0, 0)),
        ([0.1, 0], [0.1, inf], (1, 1, 0)),
        ([0, 0], [1, inf], (2, 1, 0)),
        ([0, 0], [inf, inf], (1, 2, 0)),
        ([0.1, -inf], [0.1, inf], (1, 0, 1)),
        ([0, -inf], [1, inf], (2, 0, 1)),
        ([0, -inf], [inf, inf], (1, 1, 1)),
        ([-inf, -inf], [inf, inf], (1, 0, 2)),
    ],
)
def test_empty_sets_points_lines_and_the_whole_space_are_told_apart(lower, upper, expected, angle):
    turn = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    polytope = Polytope.box(lower, upper).image(turn)
    assert counts(polytope) == counts(Polytope.from_vertices(*polytope.vrep())) == expected
    assert np.all(np.abs(polytope.vrep().points) < 10)
    assert polytope.is_empty() == (expected[0] == 0)
    assert polytope.is_bounded() == (expected[1:] == (0, 0))
    if not polytope.is_bounded():
        with pytest.raises(InputError, match="unbounded"):
            polytope.vertices()


@pytest.mark.parametrize("gap", [1e-3, 1e-7, 1e-10])
def test_a_gap_below_the_solvers_tolerance_keeps_its_sign(gap):
    A = [[1, 1], [-1, -1], [1, -1], [-1, 1]]
    assert Polytope(A, [1, -1 - gap, 1, 1]).is_empty()
    assert area(Polytope(A, [1, -1 + gap, 1, 1]).vertices()) == approx(gap, rel=1e-4)


def test_rounding_neither_empties_nor_thickens_a_flat_set():
    assert counts(Polytope([[1, 1], [-1, 0], [0, -1]], [0.3, -0.1, -0.2])) == (1, 0, 0)
    sliver = Polytope([[1, -1], [-1, 1], [1, 1], [-1, -1]], [0, 2, 4e-17, 7e-17])
    assert as_set(sliver.vertices()) == [(-1, 1), (0, 0)]


@pytest.mark.parametrize("dim", [2, 6])
def test_a_face_that_grazes_the_origin_hides_no_ray(dim):
    A = np.eye(dim)
    A[0, 1] = 1
    cone = Polytope(A, [4.5] + [1e-16] * (dim - 1))
    assert cone.support(np.eye(dim)[0]) == inf
    assert cone.support(A[0]) == approx(4.5)


def test_rounded_zero_offsets_leave_a_cone_its_rays():
    A = np.array([[2, -2, -1], [1, 1, 0], [2, 1, 0], [-1, 0, -1], [0, -2, 0]])
    clean, rounded = (Polytope(A, [1, 0, 0, offset, 3]).vrep() for offset in (0, 1e-16))
    assert as_set(rounded.rays) == as_set(clean.rays)
    assert as_set(rounded.points) == as_set(clean.points)


@pytest.mark.parametrize("width", [1e-14, 1e-11, 1e-9, 1e-7])
def test_the_hull_of_a_needle_has_ends(width):
    needle = Polytope.from_vertices([[0, 0], [1, 2], [0.4, 0.8 + width]])
    assert needle.support([[1, 0], [-1, 0]]) == approx([1, 0], abs=1e-7)


@pytest.mark.parametrize("far", [1e6, 1e15, 1e30])
@pytest.mark.parametrize("low", [-1, 0, 3])
def test_a_far_redundant_row_changes_nothing(far, low):
    square = Polytope.box([low] * 2, [low + 2] * 2).intersection(Polytope([[1, 1]], [far]))
    assert area(square.vertices()) == approx(4)
    assert len(square.reduce().b) == 4
    quadrant = Polytope([[-1, 0], [0, -1], [-1, -1]], [-low, -low, far])
    assert as_set(quadrant.vrep().points) == [(low, low)]


@pytest.mark.parametrize(("lower", "upper"), [([0, 0], [1e-9, 1e9]), ([1e9, -1e-9], [1e9 + 1, 1e-9])])
def test_axes_may_differ_in_scale(lower, upper):
    box = Polytope.box(lower, upper)
    assert area(box.vertices()) == approx(np.prod(np.subtract(upper, lower)), rel=1e-6, abs=0)


@given(seeds, st.integers(1, 5))
def test_a_hull_has_the_support_of_its_points(rng, dim):
    units = 10 ** rng.uniform(-5, 5, dim)
    rank = rng.integers(1, dim + 1)
    points = (rng.normal(size=(9, rank)) @ rng.normal(size=(rank, dim)) + 50 * rng.normal(size=dim)) * units
    hull, directions = Polytope.from_vertices(points), rng.normal(size=(4, dim)) / units
    assert hull.contains(points).all()
    assert hull.support(directions) == approx((directions @ points.T).max(axis=1), abs=1e-7)


@pytest.mark.parametrize("dim", [3, 6])
def test_reduce_drops_repeated_and_touching_rows(dim):
    cube = Polytope.box([1] * dim, [2] * dim)
    padded = cube.intersection(Polytope(np.ones((1, dim)), [2 * dim])).intersection(cube).reduce()
    assert as_set(np.c_[padded.A, padded.b]) == as_set(np.c_[cube.A, cube.b])


def test_a_reach_set_is_a_cylinder_whose_sections_and_shadows_match_the_ellipsoids():
    rng = np.random.default_rng(1)
    ball, transition = Ellipsoid([30, 0, 0], 200**2 * np.eye(3)), rng.normal(size=(3, 6))
    transition[:, 3:] *= 1000
    cylinder = ball.to_polytope("outer").preimage(transition)
    assert counts(cylinder)[1:] == (0, 3)
    assert counts(cylinder.project([0, 1])) == (1, 0, 2)

    directions, at_rest = rng.normal(size=(9, 2)), {3: 0, 4: 0, 5: 0}
    true = ball.preimage(transition).slice(at_rest).project([0, 1])
    polygon = cylinder.slice(at_rest).project([0, 1]).vertices() - true.center
    ratio = (directions @ polygon.T).max(axis=1) / (true.support(directions) - directions @ true.center)
    assert np.all((ratio >= 1) & (ratio <= 1.02))


def test_the_shadow_of_162_rows_in_six_dimensions_matches_linear_programs():
    from scipy.optimize import linprog

    rng = np.random.default_rng(2)
    A, b = rng.normal(size=(162, 6)), rng.uniform(1, 2, 162)
    units = np.array([1e3, 1e3, 1e3, 1e-2, 1e-2, 1e-2])
    polygon = Polytope(A / units, b).project([4, 0]).vertices() / units[[4, 0]]
    (x, y), (next_x, next_y) = np.diff(polygon, axis=0)[:-1].T, np.diff(polygon, axis=0)[1:].T
    assert np.all(x * next_y > y * next_x)
    for direction in rng.normal(size=(10, 2)):
        best = linprog(-direction @ np.eye(6)[[4, 0]], A, b, bounds=(None, None))
        assert max(polygon @ direction) == approx(-best.fun)


def test_empty_and_unbounded_operands():
    square, nothing = Polytope.box([0, 0], [1, 1]), Polytope.empty(2)
    ray = Polytope.from_vertices([[0, 0]], rays=[[1, 0]])
    assert nothing.support([1, 0]) == -inf
    assert nothing.vertices().shape == (0, 2)
    assert square.minkowski_sum(nothing).is_empty() and nothing.project([0]).is_empty()
    assert counts(square.pontryagin_difference(nothing)) == (1, 0, 2)
    assert square.pontryagin_difference(ray).is_empty()
    assert square.slice({0: 2}).is_empty()
    assert square.minkowski_sum(ray).support([[1, 0], [0, 1], [-1, 0]]) == approx([inf, 1, 0])
    assert as_set(square.pontryagin_difference(square).vertices()) == [(0, 0)]
