"""The southern near-rectilinear halo orbits about L2, in the Earth–Moon three-body problem."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ...base import Floats
from ..course import Course, Field, lay_course

MASS_RATIO, LENGTH_M, TIME_S = 0.012150584269940354, 384_400e3, 375_190.26195
SCALE = np.repeat([LENGTH_M, LENGTH_M / TIME_S], 3)
_BOTH_MU = LENGTH_M**3 / TIME_S**2
THREE_BODY = Field("Moon", MASS_RATIO * _BOTH_MU, ((1 - MASS_RATIO) * _BOTH_MU,))


class Halo(NamedTuple):
    """Apolune, where y = vx = vz = 0, in the barycentric rotating frame. Units are LENGTH_M and TIME_S."""

    x: float
    z: float
    vy: float
    period: float


# Named by revolutions to synodic months.
HALOS = {
    "9:2": Halo(1.0220282130894311, -0.18210139436769865, -0.10327094619020692, 1.5111994268),
    "4:1": Halo(1.0362101168447622, -0.19041422016591228, -0.1321620559509179, 1.7000993551),
}


def halo_course(name: str, horizon_s: float) -> Course:
    """Return one period from perilune, about the Moon, in the axes that the rotating frame has then."""
    period = HALOS[name].period

    def locate(times_s: Floats) -> tuple[Floats, Floats]:
        angles = times_s / TIME_S
        earth = np.tile([-1.0, 0.0, 0.0, 0.0, 0.0, 0.0], (len(angles), 1))
        return _inertial(halo_states(name, angles - period / 2), angles), _inertial(earth, angles)[:, None]

    return lay_course(f"{name} NRHO", "three_body", THREE_BODY, locate, period * TIME_S, horizon_s)


def halo_states(name: str, since_apolune: Floats) -> Floats:
    """Return the states (times, 6) from the Moon in the rotating frame, in the problem's own units."""
    period = HALOS[name].period
    times = (since_apolune + period / 2) % period - period / 2
    states = _half_orbit(name)(np.abs(times)).T - [1 - MASS_RATIO, 0.0, 0.0, 0.0, 0.0, 0.0]
    states[times < 0, 1::2] *= -1  # the orbit is its own mirror image in y, flown backwards
    return states


@cache
def _half_orbit(name: str) -> Callable[[Floats], Floats]:
    from scipy.integrate import solve_ivp

    def slope(_: float, state: Floats) -> Floats:
        earth, moon = state[:3] + np.array([MASS_RATIO, 0, 0]), state[:3] - np.array([1 - MASS_RATIO, 0, 0])
        pull = (MASS_RATIO - 1) * earth / (earth @ earth) ** 1.5 - MASS_RATIO * moon / (moon @ moon) ** 1.5
        return np.append(state[3:], pull + np.array([state[0] + 2 * state[4], state[1] - 2 * state[3], 0.0]))

    x, z, vy, period = HALOS[name]
    first = [x, 0.0, z, 0.0, vy, 0.0]
    return solve_ivp(slope, (0, period / 2), first, "DOP853", dense_output=True, rtol=3e-14, atol=1e-15).sol


def _inertial(states: Floats, angles: Floats) -> Floats:
    position = states[:, :3]
    both = np.stack([position, states[:, 3:] + np.cross([0.0, 0.0, 1.0], position)], axis=1)
    turned = (both[..., 0] + 1j * both[..., 1]) * np.exp(1j * angles)[:, None]
    return np.stack([turned.real, turned.imag, both[..., 2]], axis=-1).reshape(-1, 6) * SCALE
