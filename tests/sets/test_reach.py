"""Zones' faces and the closed-form reach terms, against enumeration and linear programs."""

from itertools import product

import numpy as np
import pytest
from abortsafe.sets import Zone
from abortsafe.sets.faces import geodesic_normals, zone_faces
from abortsafe.sets.reach import box_push, has_width, held_push
from pytest import approx
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection

CENTER = (300.0, -70.0, 11.0)


def vertices(normals, offsets, inside):
    return HalfspaceIntersection(np.column_stack([normals, -offsets]), np.array(inside)).intersections


@pytest.mark.parametrize(
    ("shape", "size"),
    [("sphere", (200.0, 200.0, 200.0)), ("ellipsoid", (1e3, 2e3, 1e3)), ("ellipsoid", (0.5, 900.0, 30.0))],
)
def test_round_zones_lie_between_their_polytopes_at_the_stated_tightness(shape, size):
    faces, tightness = zone_faces([Zone("zone", shape, size, center_m=CENTER)]), geodesic_normals()[1]
    assert 0.98 < tightness < 1
    # In these coordinates the zone is the unit ball.
    inner = (vertices(faces.normal, faces.inner_m, CENTER) - CENTER) / size
    outer = (vertices(faces.normal, faces.outer_m, CENTER) - CENTER) / size
    assert 1 - 1e-9 < np.linalg.norm(inner, axis=1).max() <= 1
    assert -ConvexHull(inner).equations[:, 3].max() == approx(tightness, rel=1e-9)
    assert -ConvexHull(outer).equations[:, 3].max() == approx(1, rel=1e-9)
    assert np.linalg.norm(outer, axis=1).max() == approx(1 / tightness, rel=1e-9)


@pytest.mark.parametrize("shape", ["box", "hull"])
def test_both_polytopes_of_a_flat_sided_zone_are_the_zone(shape):
    size, cloud = (2.0, 30.0, 5.0), np.random.default_rng(1).normal(size=(12, 3)) * 20
    points = np.array(list(product((-1, 1), repeat=3))) * size if shape == "box" else cloud
    extent = {"size_m": size} if shape == "box" else {"vertices_m": cloud}
    faces = zone_faces([Zone("zone", shape, center_m=CENTER, **extent)])
    found = vertices(faces.normal, faces.inner_m, points.mean(axis=0) + CENTER) - CENTER
    gaps = np.linalg.norm(found[:, None] - points[ConvexHull(points).vertices], axis=-1)
    assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 1e-8
    assert np.array_equal(faces.inner_m, faces.outer_m)


def test_each_zone_has_unit_normals_with_their_opposites_half_way_on():
    corners = ((1.0, 0.0, 0.0), (0.0, 2.0, 0.0), (0.0, 0.0, 3.0), (0.0, 0.0, 0.0))
    zones = [Zone(shape, shape, (1.0, 2.0, 3.0)) for shape in ("box", "ellipsoid")]
    faces = zone_faces([*zones, Zone("hull", "hull", vertices_m=corners)])
    assert np.linalg.norm(faces.normal, axis=1) == approx(1)
    for index, count in enumerate((6, 162, 8)):
        first, second = np.split(faces.normal[faces.rows(index)], 2)
        assert 2 * len(first) == count
        assert np.array_equal(first, -second)


@pytest.mark.parametrize("steps", [[0, 1, 2, 3], [1, 4, 5], [2, 3]])
def test_push_is_the_best_of_all_on_off_schedules(steps):
    rng = np.random.default_rng(2)
    normals, impulse, inputs = rng.normal(size=(7, 5, 6)), rng.normal(size=(7, 6, 3)), rng.normal(size=(2, 3))
    bound = np.array([0.5, 0.0, 2.0])

    def best(choices):
        reached = []
        for schedule in product(choices, repeat=len(steps) - 1):
            held = np.zeros((6, 3))
            held[steps[0] : steps[-1]] = np.repeat(schedule, np.diff(steps), axis=0)
            kicks = np.einsum("ksa,ka->ks", np.diff(impulse, axis=0), held)
            reached.append(np.einsum("jfs,js->jf", normals, np.vstack([np.zeros(6), kicks.cumsum(axis=0)])))
        return np.max(reached, axis=0)

    push = held_push(normals, impulse, np.array(steps), inputs)
    assert push[..., 1] == approx(best([np.zeros(3), inputs[1]]))
    assert push.sum(axis=-1) == approx(best(np.array(list(product((0, 1), repeat=2))) @ inputs))
    corners = np.array(list(product((-1, 1), [0], (-1, 1)))) * bound
    assert box_push(normals, impulse, np.array(steps), bound) == approx(best(corners))


def test_a_symmetric_zone_less_a_zonotope_is_empty_where_the_lp_says_so():
    rng = np.random.default_rng(3)
    faces = zone_faces([Zone("zone", "ellipsoid", (3.0, 5.0, 4.0), center_m=CENTER)])
    push = np.maximum(faces.normal @ rng.normal(scale=2.5, size=(5, 3, 3)), 0)
    working = np.array(list(product((0.0, 1.0), repeat=3)))
    found = has_width(np.tile(faces.inner_m, (5, 1)), push, working)
    for sample, mode in np.ndindex(found.shape):
        offsets = faces.inner_m - push[sample] @ working[mode]
        assert found[sample, mode] == linprog(np.zeros(3), faces.normal, offsets, bounds=(None, None)).success
    assert 0.2 < found.mean() < 0.95
