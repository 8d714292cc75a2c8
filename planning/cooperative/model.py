"""Two thrusting craft in canonical units and spherical coordinates about their mean plane.

A state is radius, longitude, latitude, and the velocity up, east and north. A push is an acceleration in the
craft's own Hill axes. The longitude is not wrapped, so it counts revolutions.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ...base import Floats
from ...dynamics.constants import MU_EARTH, R_EARTH
from ...dynamics.runge_kutta import runge_kutta_step
from .problem import CooperativeProblem


class Units(NamedTuple):
    """The first craft's semi-major axis, the circular speed there, and its mass."""

    length_m: float
    speed_mps: float
    mass_kg: float

    @classmethod
    def of(cls, problem: CooperativeProblem) -> Self:
        first = problem.craft[0]
        return cls(first.orbit.a_m, math.sqrt(MU_EARTH / first.orbit.a_m), first.mass_kg)

    @property
    def time_s(self) -> float:
        return self.length_m / self.speed_mps

    @property
    def acceleration_mps2(self) -> float:
        return self.speed_mps / self.time_s


@dataclass(frozen=True, eq=False)
class Model:
    """A problem in canonical units. The first axis of each array is the craft.

    `most_push` is the full thrust over the first mass, and `most_spent` the ΔV in the tank.
    """

    start: Floats
    mass: Floats
    most_push: Floats
    exhaust: Floats
    most_spent: Floats
    duration: float
    radius: float
    floor: float

    @classmethod
    def of(cls, problem: CooperativeProblem) -> Self:
        units, craft = Units.of(problem), problem.craft
        mass = np.array([each.mass_kg for each in craft])
        exhaust = np.array([each.exhaust_mps for each in craft]) / units.speed_mps
        burnt = [-math.log1p(-each.propellant_kg / each.mass_kg) for each in craft]
        return cls(
            spherical(problem, np.array([each.state for each in craft])),
            mass / units.mass_kg,
            np.array([each.thrust_n for each in craft]) / mass / units.acceleration_mps2,
            exhaust,
            exhaust * burnt,
            problem.duration_s / units.time_s,
            problem.radius_m / units.length_m,
            (R_EARTH + problem.min_altitude_m) / units.length_m,
        )

    @property
    def planar(self) -> bool:
        return bool(np.abs(self.start[:, [2, 5]]).max() < 1e-12)

    def propellant(self, spent: Floats) -> Floats:
        """Return the masses (2,) that give each craft's ΔV (2,)."""
        return -self.mass * np.expm1(-spent / self.exhaust)


class Path(NamedTuple):
    """Both craft on one mesh: `times` (nodes,), `states` (2, nodes, 6), the ΔV `spent` so far (2, nodes),
    and `pushes` (2, nodes - 1, 3), each held for its interval."""

    times: Floats
    states: Floats
    spent: Floats
    pushes: Floats

    @property
    def steps(self) -> Floats:
        return np.diff(self.times)


def spherical(problem: CooperativeProblem, inertial: Floats) -> Floats:
    """Return the model's states (..., 6) of inertial ones, with longitudes within half a turn of zero."""
    units, (first, second) = Units.of(problem), problem.craft
    pole = first.normal + second.normal
    east = np.cross(pole, first.state[:3])
    axes = np.array([np.cross(east, pole), east, pole])
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    x, y, z = np.moveaxis(inertial[..., :3] @ axes.T / units.length_m, -1, 0)
    vx, vy, vz = np.moveaxis(inertial[..., 3:] @ axes.T / units.speed_mps, -1, 0)
    level = np.hypot(x, y)
    r, outward = np.hypot(level, z), (x * vx + y * vy) / level
    velocity = (level * outward + z * vz) / r, (x * vy - y * vx) / level, (level * vz - z * outward) / r
    return np.stack([r, np.arctan2(y, x), np.arctan2(z, level), *velocity], axis=-1)


def rates(states: Floats, pushes: Floats) -> Floats:
    """Return the states' derivatives. Analytic, so that it takes a complex step."""
    r, _, latitude, up, east, north = np.moveaxis(states, -1, 0)
    radial, along, normal = np.moveaxis(pushes, -1, 0)
    level, turning = np.sqrt(east**2 + north**2), east * np.tan(latitude) / r
    parts = (
        up,
        east / (r * np.cos(latitude)),
        north / r,
        level**2 / r - 1 / r**2 + radial,
        -up * east / r + turning * north + (along * east - normal * north) / level,
        -up * north / r - turning * east + (along * north + normal * east) / level,
    )
    return np.stack(parts, axis=-1)


def advance(states: Floats, pushes: Floats, steps: Floats, parts: int = 2) -> Floats:
    """Return the states (..., intervals, 6) after `steps` (intervals,), by `parts` Runge-Kutta steps each."""
    for _ in range(parts):
        states = runge_kutta_step(lambda _, x: rates(x, pushes), states, steps[:, None] / parts)
    return states


def linearise(path: Path) -> tuple[Floats, Floats]:
    """Return each interval's end (2, intervals, 6), and its derivatives (2, intervals, 6, 9) by the
    interval's first state and its push."""
    nudged: Any = (
        np.concatenate([path.states[:, :-1], path.pushes], axis=-1) + 1e-30j * np.eye(9)[:, None, None]
    )
    ends = advance(nudged[..., :6], nudged[..., 6:], path.steps)
    return ends[0].real, np.moveaxis(ends.imag, 0, -1) * 1e30


def end_errors(model: Model, ends: Floats) -> Floats:
    """Return how far the last states (2, 6) are from each other (6) and from the final circle (3)."""
    r, _, _, up, east, north = ends[0]
    return np.append(ends[0] - ends[1], [r - model.radius, up, math.hypot(east, north) - model.radius**-0.5])
