"""A cooperative plan's thrust, flown in Cartesian coordinates with none of the optimiser's model."""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from ...base import Floats
from ...dynamics.constants import MU_EARTH
from .problem import Craft


class Flight(NamedTuple):
    """One craft's inertial `states` (rows, 6) and `masses_kg` (rows,), and the accelerations (rows - 1, 3) in
    its Hill axes that its engine gave. `least_radius_m` counts the time between the rows too."""

    states: Floats
    masses_kg: Floats
    pushes_mps2: Floats
    delta_v_mps: float
    least_radius_m: float


def fly(craft: Craft, times_s: Floats, pushes_mps2: Floats) -> Flight:
    """Hold each acceleration for its interval, cut down to what the engine can give."""
    states, masses, pushes = [craft.state], [craft.mass_kg], pushes_mps2.copy()
    least_m = math.hypot(*craft.state[:3])
    for push, step_s in zip(pushes, np.diff(times_s), strict=True):
        if (thrust_n := masses[-1] * math.hypot(*push)) > craft.thrust_n:
            push *= craft.thrust_n / thrust_n
        arc = solve_ivp(
            _rates,
            (0, step_s),
            states[-1],
            "DOP853",
            args=(push,),
            events=_climb,
            rtol=1e-12,
            atol=1e-8,
            first_step=step_s,
        )
        states.append(arc.y[:, -1])
        masses.append(masses[-1] * math.exp(-math.hypot(*push) * step_s / craft.exhaust_mps))
        least_m = min(least_m, *(math.hypot(*state[:3]) for state in (states[-1], *arc.y_events[0])))
    delta_v_mps = float(np.linalg.norm(pushes, axis=1) @ np.diff(times_s))
    return Flight(np.array(states), np.array(masses), pushes, delta_v_mps, least_m)


def _rates(_: float, state: Floats, push: Floats) -> Floats:
    position, velocity = state[:3], state[3:]
    radius = math.hypot(*position)
    up = position / radius
    along = velocity - (velocity @ up) * up
    along /= math.hypot(*along)
    normal = up[[1, 2, 0]] * along[[2, 0, 1]] - up[[2, 0, 1]] * along[[1, 2, 0]]
    return np.concatenate(
        [velocity, (push[0] - MU_EARTH / radius**2) * up + push[1] * along + push[2] * normal]
    )


def _climb(_: float, state: Floats, push: Floats) -> float:
    """Zero at an apsis. The offset keeps a circular coast, where the rate is all rounding, from being one."""
    return float(state[:3] @ state[3:]) / math.hypot(*state[:3]) - 1e-4
