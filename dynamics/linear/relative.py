"""Linear relative motion about an ellipse, in closed form (Yamanaka and Ankersen)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...base import Floats
from ..frames import cross_matrix
from ..kepler import Orbit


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
    end = orbit.anomaly_after(start, time)
    return _solutions(orbit, end, time) @ _inverse_solutions(orbit, start)


def input_matrix(orbit: Orbit, anomaly_rad: float, time_s: float) -> Floats:
    """Return the state (6, 3) that a unit acceleration along each Hill axis adds when held for a time."""
    motion = kepler_motion(orbit, np.array([anomaly_rad], dtype=float), np.array([0.0, time_s]))
    return motion.transition[0, 1] @ motion.impulse[0, 1]


def kepler_motion(orbit: Orbit, anomalies_rad: Floats, times_s: Floats) -> Motion:
    """Tabulate the motion from each true anomaly. `times_s` rise from 0. Accurate to rounding."""
    gaps = np.diff(times_s)
    fractions, weights = quadrature(orbit, np.abs(gaps).max())
    starts, inside = anomalies_rad[:, None], times_s[:-1, None] + gaps[:, None] * fractions
    positions = _solutions(orbit, orbit.anomaly_after(starts[..., None], inside), inside, rows=3)
    areas = (np.moveaxis(positions, 2, -1) @ weights) * gaps[:, None, None]
    inverse = _inverse_solutions(orbit, starts)
    integral = np.concatenate([np.zeros_like(areas[:, :1]), np.cumsum(areas, axis=1)], axis=1) @ inverse

    spin = np.outer(_base_rate(orbit) * (1 + orbit.e * np.cos(anomalies_rad)) ** 2, [0.0, 0.0, 1.0])
    later = orbit.anomaly_after(starts, times_s)
    radius = orbit.a_m * (1 - orbit.e**2) / (1 + orbit.e * np.cos(later))
    return Motion(_solutions(orbit, later, times_s) @ inverse, kick_matrix(integral, spin), spin, radius)


def quadrature(orbit: Orbit, longest_s: float) -> tuple[Floats, Floats]:
    """Return the nodes and weights, on [0, 1], that integrate the motion over so long to rounding."""
    pieces = max(1, math.ceil(longest_s * orbit.peak_rate_radps / 0.16))
    roots, weights = np.polynomial.legendre.leggauss(5)
    fractions = ((np.arange(pieces)[:, None] + (roots + 1) / 2) / pieces).ravel()
    return fractions, np.tile(weights / (2 * pieces), pieces)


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


def _inverse_solutions(orbit: Orbit, anomaly: Floats) -> Floats:
    units = np.repeat([1.0, _base_rate(orbit)], 3)
    return np.linalg.inv(_solutions(orbit, anomaly, 0 * anomaly) / units[:, None]) / units


def _solutions(orbit: Orbit, anomaly: Floats, time_s: Floats, rows: int = 6) -> Floats:
    """Return six independent solutions as columns (..., rows, 6); three rows are their positions alone."""
    e, rate = orbit.e, _base_rate(orbit)
    sin, cos, elapsed = np.sin(anomaly), np.cos(anomaly), rate * time_s
    rho = 1 + e * cos
    out = np.zeros((rows, 6, *rho.shape))
    out[0, :3] = sin, cos, 2 / rho - 3 * e * sin * elapsed
    out[1, :4] = cos + cos / rho, -sin - sin / rho, -3 * rho * elapsed, 1 / rho
    out[2, 4:] = cos / rho, sin / rho
    if rows == 6:
        # Tschauner and Hempel's velocities: the derivatives of rho times the position by the true anomaly.
        ds, dc = cos + e * (cos * cos - sin * sin), -sin * (1 + 2 * e * cos)
        out[3, :3] = ds, dc, -3 * e * (ds * elapsed + sin / rho)
        out[4, :3] = -2 * rho * sin, e - 2 * rho * cos, 6 * e * rho * sin * elapsed - 3
        out[5, 4:] = -sin, cos
        out[3:] = rate * rho * (out[3:] + e * sin * out[:3])
    return np.moveaxis(out, (0, 1), (-2, -1))
