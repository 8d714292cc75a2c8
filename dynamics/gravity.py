"""The Earth's pull with J2, and nonlinear flight in it. The z axis is the pole."""

import numpy as np
from numpy.typing import ArrayLike

from ..base import Floats
from .constants import J2_EARTH, MU_EARTH, R_EARTH


def gravity(position_m: Floats, j2: float = J2_EARTH) -> Floats:
    """Return the acceleration (..., 3) at inertial positions (..., 3)."""
    square = np.sum(position_m**2, axis=-1, keepdims=True)
    oblate = 1.5 * j2 * R_EARTH**2 / square
    shape = np.array([1.0, 1.0, 3.0]) - 5 * position_m[..., 2:] ** 2 / square
    return -MU_EARTH / square**1.5 * position_m * (1 + oblate * shape)


def energy(states: Floats) -> Floats:
    """Return the energy per unit mass (...) of inertial states (..., 6), which flight with J2 conserves."""
    square = np.sum(states[..., :3] ** 2, axis=-1)
    oblate = 0.5 * J2_EARTH * R_EARTH**2 / square * (1 - 3 * states[..., 2] ** 2 / square)
    return np.sum(states[..., 3:] ** 2, axis=-1) / 2 - MU_EARTH / np.sqrt(square) * (1 + oblate)


def coast(state: Floats, times_s: ArrayLike) -> Floats:
    """Return the states (times, 6) of free flight with J2 from `state` at time 0. Times take either sign."""
    from scipy.integrate import solve_ivp

    times = np.atleast_1d(np.asarray(times_s, dtype=float))
    states = np.tile(state, (len(times), 1)).astype(float)
    for side in (times > 0, times < 0):
        if side.any():
            flight = solve_ivp(
                lambda _, x: np.concatenate([x[3:], gravity(x[:3])]),
                (0.0, times[side][np.argmax(np.abs(times[side]))]),
                state,
                method="DOP853",
                rtol=1e-12,
                atol=1e-7,
                dense_output=True,
            )
            states[side] = flight.sol(times[side]).T
    return states
