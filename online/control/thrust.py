"""How throttles that are held for a step are flown, and how far the real thrust may differ from them."""

import math
from dataclasses import dataclass

import numpy as np

from ...base import Floats, InputError
from ...dynamics import Vehicle
from ...dynamics.attitude import pointing_axes
from ..lookup.engine import Engine
from ..proof.packing import pulses
from .commands import Abort, Command
from .modes import limits_of
from .step_motion import Stepper

_PERIODS = 8  # the most pulses that a valve gives in a step; the ripple falls with their number


@dataclass(frozen=True, eq=False)
class Firing:
    """One step's burns. The path is that of their mean, `accel`, with a first state that is off by `kick`."""

    burns: Abort
    accel: Floats  # (3,)
    gross: Floats  # (3,): the sum of the sizes of the thrusters' accelerations
    kick: Floats  # (6,). Outer
    edges_s: Floats
    error_mps2: Floats  # (pieces, 3): the bound on the thrust's error between those edges, which `kick` holds

    def still_to_come(self, time_s: float) -> Floats:
        """Return the part (6,) of the step's error that the thrust after a time accounts for. Inner."""
        speed = np.diff(np.maximum(self.edges_s, time_s)) @ self.error_mps2
        return np.append(self.edges_s[-1] * speed, speed)


def held_burns(engine: Engine, mode: int, throttle: Floats, length_s: float) -> Abort:
    """Return the burns that hold throttles (thrusters,) from now on. On-off thrusters fly them as pulses."""
    return _burns(engine, *_schedule(engine, mode, throttle, length_s)) if length_s > 0 else ()


def snapped(engine: Engine, limits: Floats, throttle: Floats) -> Floats:
    """Return a step's throttles, with each that is too near off or on for its valve put there."""
    chaser, step_s = engine.scenario.chaser, engine.scenario.horizon.step_s
    if not chaser.least_pulses_s.any():
        return throttle
    return pulses.snapped(chaser, limits[1], throttle, step_s, step_s / _PERIODS)


def refuse_given_attitude(engine: Engine, user: str) -> None:
    if engine.scenario.chaser.attitude_given:
        raise InputError(
            f"{engine.stored.path}: {user} must know the attitude all through a step, and chaser.attitude = "
            '"given" does not tell it; build with a fixed attitude, or with { point = [0, 1, 0] }'
        )


def thrusters_at(chaser: Vehicle, position: Floats) -> Floats:
    """Return the nominal accelerations (thrusters, 3) in Hill axes, of a chaser that may point from there."""
    if chaser.pointing_axis is None:
        return chaser.accelerations_mps2
    sight = tuple(-position) if position.any() else chaser.pointing_axis
    return chaser.accelerations_mps2 @ pointing_axes(chaser.pointing_axis).T @ pointing_axes(sight)


def turn_bound(position: Floats, corners: Floats, off_m: float) -> float:
    """Bound the angle between a pointing chaser's attitudes at a position and near a hull (corners, 3).

    It turns at most as fast as the line of sight, over the cosine of that line's angle to the orbit's plane.
    """
    sight = position / (math.hypot(*position) or 1.0)
    along = corners @ sight
    if not off_m < along.min():
        return math.pi
    across = np.linalg.norm(corners - np.outer(along, sight), axis=1)
    swing = math.atan((across / along).max()) + math.asin(off_m / along.min())
    steepest = math.atan2(abs(position[2]), math.hypot(*position[:2])) + swing
    return min(swing / math.cos(steepest), math.pi) if steepest < math.pi / 2 else math.pi


def straight_path(state: Floats, first_s: float, last_s: float) -> Floats:
    """Return the positions (2, 3) at two times, without any force."""
    return state[:3] + np.outer([first_s, last_s], state[3:])


def halfway(state: Floats, length_s: float) -> Floats:
    """Return the position whose attitude stands for that of a whole stretch."""
    return state[:3] + length_s / 2 * state[3:]


def fire(
    stepper: Stepper, phase: float, state: Floats, mode: int, throttle: Floats, locked_s: Floats
) -> Firing:
    """Fly throttles (thrusters,) for a step, with valves that cannot switch for `locked_s` (thrusters,)."""
    engine, step_s, errors = stepper.engine, stepper.step_s, stepper.errors
    chaser, middle = engine.scenario.chaser, halfway(state, step_s)
    pushes, (edges, throttles) = thrusters_at(chaser, middle), _schedule(engine, mode, throttle, step_s)
    mean = throttles[0] if len(throttles) == 1 else np.diff(edges) @ throttles / step_s
    burns, accel, gross = _burns(engine, edges, throttles), mean @ pushes, mean @ np.abs(pushes)
    least_s = chaser.least_pulses_s
    if not (errors.imperfect_thrust or chaser.turns or least_s.any()):
        return Firing(burns, accel, gross, np.zeros(6), edges, np.zeros((1, 3)))

    ripple = _ripple(edges, (throttles - mean) @ pushes)
    if len(throttles) > 1:  # the stepper spreads Gaussian errors evenly over the step
        ripple[:3] += stepper.jitter * gross * step_s**2 / 2
    # A valve may be late at the start, and cannot end a pulse or a gap that a failure finds it in.
    late_s, sizes = locked_s + least_s * (mean > 0), np.linalg.norm(pushes, axis=1, keepdims=True)

    def firing(turn_rad: float) -> Firing:
        each = errors.thrust_error(pushes, sizes, turn_rad)
        each += stepper.jitter * (each + np.abs(pushes) * (late_s / step_s)[:, None])
        kick = ripple + np.append(np.zeros(3), step_s * mean @ each + late_s @ (np.abs(pushes) + each))
        return Firing(burns, accel, gross, kick, edges, throttles @ each)

    if not chaser.turns:
        return firing(0.0)
    # The path's error and the attitude's bound each other, so each round starts from a bound that holds.
    samples, thirds = stepper.samples(phase, state, accel), np.diff(stepper.times)[:, None] / 3
    corners = (
        samples[:, :3],
        samples[:-1, :3] + thirds * samples[:-1, 3:],
        samples[1:, :3] - thirds * samples[1:, 3:],
    )
    turn_rad = math.pi
    for _ in range(3):
        off = stepper.start_error(
            phase, state, accel, gross, firing(turn_rad).kick
        ) + errors.navigation_bound(state)
        turn_rad = turn_bound(middle, np.vstack(corners), math.hypot(*off[:3]))
    return firing(turn_rad)


def errors_by_throttle(stepper: Stepper, state: Floats, pushes: Floats) -> Floats:
    """Estimate what each thruster adds (thrusters, 6) to a step's error, per unit of throttle."""
    chaser, step_s, turn_rad = stepper.engine.scenario.chaser, stepper.step_s, 0.0
    if not (stepper.errors.imperfect_thrust or chaser.turns or chaser.least_pulses_s.any()):
        return np.zeros((len(pushes), 6))
    sizes = np.linalg.norm(pushes, axis=1, keepdims=True)
    if chaser.turns:
        off = stepper.errors.navigation_bound(state) + stepper.spread
        off_m = math.hypot(*off[:3]) + step_s**2 / 4 * sizes.max()
        turn_rad = turn_bound(halfway(state, step_s), straight_path(state, 0.0, step_s), off_m)
    ripple = np.abs(pushes) * (chaser.least_pulses_s > 0)[:, None] / (2 * _PERIODS)
    speeds = step_s * (stepper.errors.thrust_error(pushes, sizes, turn_rad) + ripple)
    return np.hstack([step_s * speeds, speeds])


def locked_after(chaser: Vehicle, command: Command, locked_s: Floats) -> Floats:
    """Bound for how long (thrusters,) each valve cannot switch after a command that met `locked_s`."""
    least_s = chaser.least_pulses_s
    if not least_s.any():
        return least_s
    edges = np.unique(
        [0.0, command.duration_s, *(t for burn in command.burns for t in (burn.start_s, burn.end_s))]
    )
    is_open = np.zeros((len(edges) - 1, len(least_s)), dtype=bool)
    for burn in command.burns:
        is_open[slice(*edges.searchsorted([burn.start_s, burn.end_s]))] = chaser.throttles(burn.throttle) > 0
    last_s = (edges[1:-1, None] * np.diff(is_open, axis=0)).max(axis=0, initial=0.0)
    return np.clip(last_s + locked_s + least_s - command.duration_s, 0.0, least_s).round(9)


def _schedule(engine: Engine, mode: int, throttle: Floats, length_s: float) -> tuple[Floats, Floats]:
    """Return edges, and the throttles (pieces, thrusters) between them."""
    chaser = engine.scenario.chaser
    if not chaser.least_pulses_s.any():
        return np.array([0.0, length_s]), throttle[None]
    levels, period_s = limits_of(engine, mode)[1], engine.scenario.horizon.step_s / _PERIODS
    return pulses.pulse_train(chaser, levels, throttle, 0.0, length_s, period_s)


def _burns(engine: Engine, edges: Floats, throttles: Floats) -> Abort:
    return tuple(
        engine.burn(edges[at], edges[at + 1], held) for at, held in enumerate(throttles) if held.any()
    )


def _ripple(edges: Floats, excess: Floats) -> Floats:
    """Bound (6,) the second and the first integral of accelerations (pieces, 3), at every time."""
    gaps = np.diff(edges)[:, None]
    speeds = np.cumsum(gaps * excess, axis=0)
    places = np.cumsum(gaps * (speeds - gaps * excess / 2), axis=0)
    bulge = (gaps**2 / 8 * np.abs(excess)).max(axis=0)
    return np.append(np.abs(places).max(axis=0) + bulge, np.abs(speeds).max(axis=0))
