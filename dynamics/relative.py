"""Linear relative motion about an ellipse, in closed form (Yamanaka and Ankersen)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..base import Floats
from .frames import cross_matrix
from .kepler import Orbit, mean_anomaly, true_anomaly


@dataclass(frozen=True, eq=False)
class Motion:
    """Linear relative motion from several starts, at common sample times.

    An acceleration `a` held from sample k to sample k + 1 moves the chaser as if its first state had been
    larger by `(impulse[k + 1] - impulse[k]) @ a`, so that one transition matrix serves drift and thrust.
    """

    transition: Floats  # (starts, samples, 6, 6)
    impulse: Floats  # (starts, samples, 6, 3): the integral of kick_matrix
    spin_radps: Floats  # (starts, 3): the frame's angular velocity at time 0
    radius_m: Floats  # (starts, samples): the target's distance from the Earth's centre


def transition_matrix(orbit: Orbit, anomaly_rad: ArrayLike, time_s: ArrayLike) -> Floats:
    """Return the matrices (..., 6, 6) that carry a Hill state at a true anomaly through a time. Exact.

    The two arguments broadcast. Times may be negative, and longer than an orbit.
    """
    start, time = np.asarray(anomaly_rad, dtype=float), np.asarray(time_s, dtype=float)
    end = true_anomaly(mean_anomaly(start, orbit.e) + orbit.mean_motion_radps * time, orbit.e)
    rate = _base_rate(orbit)
    scaled = _solutions(orbit.e, end, rate * time) @ np.linalg.inv(_solutions(orbit.e, start, 0 * start))
    units = np.repeat([1.0, rate], 3)
    return scaled * (units[:, None] / units)


def input_matrix(orbit: Orbit, anomaly_rad: float, time_s: float) -> Floats:
    """Return the state (6, 3) that a unit acceleration along each Hill axis adds when held for a time."""
    motion = kepler_motion(orbit, np.array([anomaly_rad], dtype=float), np.array([0.0, time_s]))
    return motion.transition[0, 1] @ motion.impulse[0, 1]


def kepler_motion(orbit: Orbit, anomalies_rad: Floats, times_s: Floats) -> Motion:
    """Tabulate the motion from each true anomaly. `times_s` rise from 0. Accurate to rounding."""
    gaps = np.diff(times_s)
    pieces = max(1, math.ceil(np.abs(gaps).max() * orbit.peak_rate_radps / 0.16))
    roots, weights = np.polynomial.legendre.leggauss(5)
    fractions = ((np.arange(pieces)[:, None] + (roots + 1) / 2) / pieces).ravel()
    weights = np.tile(weights / (2 * pieces), pieces)
    starts = anomalies_rad[:, None]
    inside = transition_matrix(orbit, starts[..., None], times_s[:-1, None] + gaps[:, None] * fractions)
    areas = np.einsum("sjqab,q,j->sjab", inside[..., :3, :], weights, gaps)
    integral = np.concatenate([np.zeros_like(areas[:, :1]), np.cumsum(areas, axis=1)], axis=1)

    spin = np.outer(_base_rate(orbit) * (1 + orbit.e * np.cos(anomalies_rad)) ** 2, [0.0, 0.0, 1.0])
    later = true_anomaly(mean_anomaly(starts, orbit.e) + orbit.mean_motion_radps * times_s, orbit.e)
    radius = orbit.a_m * (1 - orbit.e**2) / (1 + orbit.e * np.cos(later))
    return Motion(transition_matrix(orbit, starts, times_s), kick_matrix(integral, spin), spin, radius)


def kick_matrix(position_rows: Floats, spin_radps: Floats) -> Floats:
    """Return the change of first state (starts, samples, 6, 3) that equals a unit velocity change later on.

    These are the last columns of the transition matrix's inverse. The motion is Hamiltonian, so they follow
    from its position rows (starts, samples, 3, 6) with no solve. The map is linear: integrals pass through.
    """
    columns = np.swapaxes(position_rows, -1, -2)
    by_position, by_velocity = columns[..., :3, :], columns[..., 3:, :]
    turned = 2 * cross_matrix(spin_radps)[:, None] @ by_velocity
    return np.concatenate([-by_velocity, by_position + turned], axis=-2)


def _base_rate(orbit: Orbit) -> float:
    """The true anomaly's rate divided by (1 + e cos θ)²."""
    return orbit.mean_motion_radps / (1 - orbit.e**2) ** 1.5


def _solutions(e: float, anomaly: Floats, elapsed: Floats) -> Floats:
    """Six independent solutions as columns. Time, also in the velocities, is in units of 1 / _base_rate."""
    sin, cos = np.sin(anomaly), np.cos(anomaly)
    rho = 1 + e * cos
    s, c = rho * sin, rho * cos
    ds, dc = cos + e * (cos * cos - sin * sin), -sin * (1 + 2 * e * cos)
    zero, one = np.zeros_like(rho), np.ones_like(rho)
    # Tschauner and Hempel's variables: rho times the position, and its derivative by the true anomaly.
    rows = np.array(
        [
            [s, c, 2 - 3 * e * s * elapsed, zero, zero, zero],
            [c + cos, -s - sin, -3 * rho**2 * elapsed, one, zero, zero],
            [zero, zero, zero, zero, cos, sin],
            [ds, dc, -3 * e * (ds * elapsed + sin / rho), zero, zero, zero],
            [-2 * s, e - 2 * c, 6 * e * s * elapsed - 3, zero, zero, zero],
            [zero, zero, zero, zero, -sin, cos],
        ]
    )
    physical = np.concatenate([rows[:3] / rho, e * sin * rows[:3] + rho * rows[3:]])
    return np.moveaxis(physical, (0, 1), (-2, -1))
