"""Mean elements from an osculating state, by averaging over one revolution with J2."""

import math
from dataclasses import dataclass

import numpy as np

from ...base import Floats
from ..constants import J2_EARTH, MU_EARTH, R_EARTH
from ..gravity import coast
from ..kepler import Orbit, mean_anomaly

_SAMPLES = 4096  # at e = 0.9, 15 of them fall in each radian at perigee
_UNDEFINED = 1e-9  # the node of a smaller sin i, and the perigee of a smaller e, are rounding noise


@dataclass(frozen=True)
class MeanElements:
    """A mean orbit, the mean anomaly on it at one instant, and that anomaly's rate."""

    orbit: Orbit
    mean_anomaly_rad: float
    mean_rate_radps: float


def osculating_shape(state: Floats) -> tuple[float, float]:
    """Return the perigee radius and the eccentricity of the conic through a state (6,)."""
    e = float(np.linalg.norm(_eccentricity_vectors(state)))
    return float(np.sum(np.cross(state[:3], state[3:]) ** 2)) / MU_EARTH / (1 + e), e


def averaged_elements(state: Floats) -> MeanElements:
    """Return the mean elements at a state (6,) on a closed orbit. Right to first order in J2.

    The averaged quantities are the semi-major axis, the orbit normal, the eccentricity vector and the mean
    argument of latitude, none of which is singular. The revolution is centred on the state, so that
    secular drift cancels. An equatorial orbit gets `raan = 0`, a circular one `argp = 0`.
    """
    rate = math.sqrt(MU_EARTH / float(_semi_major_axes(state)) ** 3)
    return _average(state, _average(state, rate).mean_rate_radps)


def _average(state: Floats, rate_radps: float) -> MeanElements:
    turned = math.tau * ((np.arange(_SAMPLES) + 0.5) / _SAMPLES - 0.5)
    states = coast(state, turned / rate_radps)
    position, towards_perigee = states[:, :3], _eccentricity_vectors(states)
    normals = np.cross(position, states[:, 3:])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)

    normal = normals.mean(axis=0)
    normal /= np.linalg.norm(normal)
    sin_i = math.hypot(normal[0], normal[1])
    raan = math.atan2(normal[0], -normal[1]) if sin_i > _UNDEFINED else 0.0
    node = np.array([math.cos(raan), math.sin(raan), 0.0])
    apex = np.cross(normal, node)
    e_node, e_apex = float(np.mean(towards_perigee @ node)), float(np.mean(towards_perigee @ apex))
    e = math.hypot(e_node, e_apex)
    argp = math.atan2(e_apex, e_node) if e > _UNDEFINED else 0.0

    # Mean minus true anomaly vanishes with e, so it does not matter that each is then undefined.
    true = np.arctan2(
        np.vecdot(np.cross(towards_perigee, position), normals), np.vecdot(towards_perigee, position)
    )
    shapes = np.linalg.norm(towards_perigee, axis=1)
    mean = np.array([mean_anomaly(*pair) for pair in zip(true, shapes, strict=True)])
    latitude = np.unwrap(np.arctan2(position @ apex, position @ node) + mean - true)

    a_m = float(np.mean(_semi_major_axes(states)))
    orbit = Orbit(a_m, e, math.atan2(sin_i, normal[2]), raan % math.tau, argp % math.tau)
    oblate = 0.75 * J2_EARTH * (R_EARTH / a_m) ** 2 / (1 - e * e) ** 1.5 * (2 - 3 * sin_i**2)
    return MeanElements(
        orbit, (float(latitude.mean()) - argp) % math.tau, orbit.mean_motion_radps * (1 + oblate)
    )


def _semi_major_axes(states: Floats) -> Floats:
    return 1 / (
        2 / np.linalg.norm(states[..., :3], axis=-1) - np.sum(states[..., 3:] ** 2, axis=-1) / MU_EARTH
    )


def _eccentricity_vectors(states: Floats) -> Floats:
    position, velocity = states[..., :3], states[..., 3:]
    outward = position / np.linalg.norm(position, axis=-1, keepdims=True)
    return np.cross(velocity, np.cross(position, velocity)) / MU_EARTH - outward
