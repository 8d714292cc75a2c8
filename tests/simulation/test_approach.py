"""Closest approaches against geometry and dense sampling."""

from itertools import product

import numpy as np
import pytest
from abortsafe.sets import Zone
from abortsafe.simulation.approach import Solid
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import minimize

CENTER = (5.0, -3.0, 2.0)
BOX = Zone("box", "box", (20.0, 8.0, 3.0), center_m=CENTER)
ZONES = [
    BOX,
    Zone("sphere", "sphere", (10.0, 10.0, 10.0)),
    Zone("needle", "ellipsoid", (40.0, 6.0, 0.5), center_m=CENTER),
    Zone("hull", "hull", vertices_m=tuple(map(tuple, np.random.default_rng(0).normal(0, 10, (12, 3))))),
]


def test_a_boxs_corners_as_a_hull_give_the_boxs_distances():
    corners = tuple(product((-20.0, 20.0), (-8.0, 8.0), (-3.0, 3.0)))
    points = np.random.default_rng(1).normal(0, 15, (2000, 3))
    expected = np.linalg.norm(np.maximum(np.abs(points - CENTER) - BOX.size_m, 0), axis=1)
    for zone in (BOX, Zone("hull", "hull", vertices_m=corners, center_m=CENTER)):
        np.testing.assert_allclose(Solid(zone).distances(points), expected, atol=1e-12)
    assert (expected == 0).any()


def test_an_ellipsoids_distance_is_the_largest_gap_to_a_tangent_plane():
    zone = ZONES[2]
    for point in np.random.default_rng(2).normal(0, 30, (10, 3)):
        gap = minimize(
            lambda n, p=point - CENTER: (np.linalg.norm(n * zone.size_m) - n @ p) / np.linalg.norm(n),
            point - CENTER,
            tol=1e-12,
        )
        assert Solid(zone).distances(point[None])[0] == pytest.approx(-gap.fun, abs=1e-6)


@pytest.mark.parametrize("zone", ZONES, ids=lambda zone: zone.name)
def test_the_search_finds_what_dense_sampling_finds(zone):
    random, solid, times = np.random.default_rng(3), Solid(zone), np.array([0.0, 20.0, 50.0])
    dense, entered = np.linspace(0, 50, 20_001), 0
    for _ in range(40):
        states = random.normal(0, [25] * 3 + [2] * 3, (3, 6))
        distances = solid.distances(CubicHermiteSpline(times, states[:, :3], states[:, 3:])(dense))
        found = solid.closest(times, states)
        assert distances.min() - 1e-3 <= found.distance_m <= distances.min() + 1e-6
        if distances.min() == 0:
            entered += 1
            assert found.time_s == pytest.approx(dense[distances.argmin()], abs=3e-3)
    assert 0 < entered < 40


@pytest.mark.parametrize(("height_m", "expected_m"), [(10.001, 0.001), (9.999, 0.0)])
def test_a_fast_graze_between_samples_is_seen(height_m, expected_m):
    states = np.array([[height_m, -370, 0, 0, 100, 0], [height_m, 630, 0, 0, 100, 0]])
    found = Solid(ZONES[1]).closest(np.array([0.0, 10.0]), states)
    assert (found.distance_m, found.time_s) == (
        pytest.approx(expected_m, abs=1e-6),
        pytest.approx(3.7, abs=2e-3),
    )
