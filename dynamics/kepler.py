"""Two-body orbits: elements, anomalies and inertial states."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..base import Floats
from ..base.checks import BadField, Fields
from .constants import MU_EARTH


@dataclass(frozen=True)
class Orbit:
    """An ellipse about the Earth, without a position on it. Elements of no ellipse raise `InputError`."""

    a_m: float
    e: float
    i_rad: float = 0.0
    raan_rad: float = 0.0
    argp_rad: float = 0.0

    def __post_init__(self) -> None:
        with Fields(self) as fields:
            fields.numbers("e", "i_rad", "raan_rad", "argp_rad")
            if not 0 <= self.e < 1:
                problem = f"found {self.e}, which is no closed orbit; the eccentricity must be 0 to below 1"
                raise BadField("e", problem=problem)
            fields.numbers("a_m", sign="positive")
            if not 0 <= self.i_rad <= math.pi:
                problem = f"found {math.degrees(self.i_rad):.9g} deg; it must be 0 to 180 deg"
                raise BadField("i_rad", problem=problem)

    @property
    def mean_motion_radps(self) -> float:
        """The mean angular rate, without J2."""
        return math.sqrt(MU_EARTH / self.a_m**3)

    @property
    def period_s(self) -> float:
        """The time of one revolution, without J2."""
        return math.tau / self.mean_motion_radps

    @property
    def perigee_m(self) -> float:
        """The least distance from the Earth's centre."""
        return self.a_m * (1 - self.e)

    @property
    def peak_rate_radps(self) -> float:
        """The angular rate at perigee, which sets the shortest time scale of relative motion."""
        return math.sqrt(MU_EARTH * (1 + self.e) / self.perigee_m**3)

    def anomaly_after(self, anomaly_rad: ArrayLike, time_s: ArrayLike) -> Floats:
        """Return the true anomaly a time later. Whole revolutions carry over."""
        return true_anomaly(
            mean_anomaly(anomaly_rad, self.e) + self.mean_motion_radps * np.asarray(time_s), self.e
        )

    def states(self, anomaly_rad: ArrayLike) -> Floats:
        """Return the inertial states (..., 6) at true anomalies (...)."""
        anomaly = np.asarray(anomaly_rad, dtype=float)[..., None]
        semilatus = self.a_m * (1 - self.e**2)
        node = np.array([math.cos(self.raan_rad), math.sin(self.raan_rad), 0.0])
        apex = np.array(
            [-node[1] * math.cos(self.i_rad), node[0] * math.cos(self.i_rad), math.sin(self.i_rad)]
        )
        cos, sin = np.cos(anomaly + self.argp_rad), np.sin(anomaly + self.argp_rad)
        radial, along = cos * node + sin * apex, cos * apex - sin * node
        rho = 1 + self.e * np.cos(anomaly)
        velocity = math.sqrt(MU_EARTH / semilatus) * (self.e * np.sin(anomaly) * radial + rho * along)
        return np.concatenate([semilatus / rho * radial, velocity], axis=-1)


def mean_anomaly(true_rad: ArrayLike, e: float) -> Floats:
    """Return the mean anomaly. Whole revolutions carry over."""
    true = np.asarray(true_rad, dtype=float)
    beta = e / (1 + math.sqrt(1 - e * e))
    eccentric = true - 2 * np.arctan2(beta * np.sin(true), 1 + beta * np.cos(true))
    return eccentric - e * np.sin(eccentric)


def true_anomaly(mean_rad: ArrayLike, e: float) -> Floats:
    """Solve Kepler's equation for the true anomaly. Whole revolutions carry over."""
    mean = np.asarray(mean_rad, dtype=float)
    turns = math.tau * np.round(mean / math.tau)
    mean = mean - turns
    eccentric = mean + 0.85 * e * np.sign(mean)  # Danby's start, from which Newton converges for e < 1
    for _ in range(50):
        change = (eccentric - e * np.sin(eccentric) - mean) / (1 - e * np.cos(eccentric))
        eccentric = eccentric - change
        if np.all(np.abs(change) < 1e-12):
            break
    beta = e / (1 + math.sqrt(1 - e * e))
    return turns + eccentric + 2 * np.arctan2(beta * np.sin(eccentric), 1 - beta * np.cos(eccentric))
