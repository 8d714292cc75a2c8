"""The target's rotating Hill frame (x radial, y along-track, z orbit normal), and CCSDS LVLH."""

import numpy as np
from numpy.typing import ArrayLike

from ..base import Floats
from .constants import J2_EARTH
from .gravity import gravity

_LVLH_FROM_HILL = np.kron(np.eye(2), [[0.0, 1.0, 0.0], [0.0, 0.0, -1.0], [-1.0, 0.0, 0.0]])


def hill_to_lvlh(vectors: ArrayLike) -> Floats:
    """Convert positions (..., 3) or states (..., 6) to x along-track, y against the orbit normal, z down."""
    values = np.asarray(vectors, dtype=float)
    return values @ _LVLH_FROM_HILL[: values.shape[-1], : values.shape[-1]].T


def lvlh_to_hill(vectors: ArrayLike) -> Floats:
    """Convert positions (..., 3) or states (..., 6) from CCSDS LVLH axes to Hill axes."""
    values = np.asarray(vectors, dtype=float)
    return values @ _LVLH_FROM_HILL[: values.shape[-1], : values.shape[-1]]


def hill_axes(states: Floats) -> Floats:
    """Return the radial, along-track and normal axes as rows (..., 3, 3)."""
    position, momentum = states[..., :3], np.cross(states[..., :3], states[..., 3:])
    radial, normal = (each / np.linalg.norm(each, axis=-1, keepdims=True) for each in (position, momentum))
    return np.stack([radial, np.cross(normal, radial), normal], axis=-2)


def hill_frame(target: Floats, j2: float = J2_EARTH) -> tuple[Floats, Floats]:
    """Return the Hill axes as rows (..., 3, 3), and the frame's angular velocity (..., 3) in those axes.

    `target` (..., 6) is inertial. J2 tilts the orbit plane, which rolls the frame about x.
    """
    axes, position = hill_axes(target), target[..., :3]
    radius = np.linalg.norm(position, axis=-1)
    size = np.linalg.norm(np.cross(position, target[..., 3:]), axis=-1)
    roll = radius / size * np.sum(gravity(position, j2) * axes[..., 2, :], axis=-1)
    return axes, np.stack([roll, np.zeros_like(roll), size / radius**2], axis=-1)


def cross_matrix(vectors: Floats) -> Floats:
    """Return the matrices (..., 3, 3) that multiply as `vectors ×` does."""
    return np.cross(np.eye(3), vectors[..., None, :])


def frame_matrix(axes: Floats, spin: Floats) -> Floats:
    """Return the matrices (..., 6, 6) from an inertial state to that seen in turning axes."""
    return np.block([[axes, np.zeros_like(axes)], [-cross_matrix(spin) @ axes, axes]])


def hill_matrix(target: Floats, j2: float = J2_EARTH) -> Floats:
    """Return the matrices (..., 6, 6) from an inertial difference, chaser less target, to the Hill state."""
    return frame_matrix(*hill_frame(target, j2))


def inertial_to_hill(target: Floats, chaser: Floats, j2: float = J2_EARTH) -> Floats:
    """Return the chaser's Hill states (..., 6) from both inertial states. Exact."""
    return (hill_matrix(target, j2) @ (chaser - target)[..., None])[..., 0]


def hill_to_inertial(target: Floats, relative: Floats, j2: float = J2_EARTH) -> Floats:
    """Return the chaser's inertial states (..., 6) from its Hill states. Exact."""
    return target + np.linalg.solve(hill_matrix(target, j2), relative[..., None])[..., 0]
