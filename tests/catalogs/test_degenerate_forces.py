"""Vehicles that are flat or balanced to within the noise of a drawing."""

import numpy as np
import pytest
from abortsafe.catalogs.forces import Forces, tabulate_authority
from abortsafe.dynamics import Thruster, Vehicle
from abortsafe.sets.support_hull import hull_by_support
from scipy.spatial.transform import Rotation

TILT = Rotation.from_rotvec([0.7, 0.4, 0.1]).as_matrix()


def flat_vehicle(seed, noise, turn):
    """Eight jets in one plane, each off by `noise`."""
    random, axes = np.random.default_rng(seed), np.eye(3)
    layout = [(s * axes[a], t * axes[1 - a]) for a in (0, 1) for s in (1, -1) for t in (1, -1)]
    forces, places = (np.swapaxes(layout, 0, 1) + noise * random.normal(size=(2, 8, 3))) @ turn
    pairs = enumerate(zip(forces, np.cross(places, forces), strict=True))
    return Vehicle(1.0, tuple(Thruster(f"T{k}", tuple(f), tuple(t)) for k, (f, t) in pairs))


@pytest.mark.parametrize("thickness", [1e-7, 1e-6, 1e-5])
def test_a_thin_hull_keeps_the_vertices_of_its_rim(thickness):
    for seed in range(8):
        random = np.random.default_rng(seed)
        angles, directions = random.uniform(0, 2 * np.pi, 30), random.normal(size=(500, 3))
        points = np.column_stack([np.cos(angles), np.sin(angles), thickness * random.normal(size=30)]) @ TILT
        found = hull_by_support(lambda along, points=points: points[(along @ points.T).argmax(axis=1)], 3)
        np.testing.assert_allclose(
            (directions @ found.T).max(axis=1), (directions @ points.T).max(axis=1), rtol=0, atol=2e-6
        )


def test_noise_in_a_flat_vehicle_takes_no_force_away():
    vehicle = flat_vehicle(0, 0.0, np.eye(3))
    jets = (Thruster(each.name, each.force_n, (1e-8, 0.0, each.torque_nm[2])) for each in vehicle.thrusters)
    noisy = Vehicle(1.0, tuple(jets))
    assert Forces(noisy).vertices(noisy.limits(())).max(axis=0) == pytest.approx([2, 2, 0], abs=1e-6)


def test_nearly_dependent_torques_give_real_throttles():
    vehicle = flat_vehicle(0, 3e-10, TILT)
    authority, shared = tabulate_authority(vehicle, [("T0:on",), ("T1", "T4:on")])
    assert np.isfinite(authority.vertex_mps2).all()
    assert vehicle.balanced(np.vstack([shared, authority.own_throttle]))
    for hold in (authority.hold(mode) for mode in range(2)):
        assert hold is None or np.abs(hold @ vehicle.accelerations_mps2).max() < 1e-11
