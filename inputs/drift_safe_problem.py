"""The problem file of the `drift_safe` planner."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from ..base import InputError, Triple
from ..dynamics import Orbit
from ..sets import Zone
from .problem_tables import StateTable, resolve_orbit
from .scenario import resolve_zone
from .scenario_fields import (
    ZERO,
    Angle,
    AxisLengths,
    AxisSpeeds,
    BadKey,
    Delay,
    Duration,
    Length,
    Name,
    Number,
    Position,
    Section,
    Speed,
    Velocity,
    quantity,
    read_document,
)
from .scenario_tables import TargetTable, ZoneTable, refuse_repeats

MAX_BURNS = 10
_MAX_ZONES = 8
_MAX_PLAN_ORBITS, _MAX_DRIFT_ORBITS = 20, 100
_MAX_RANGE = 0.05  # of the perigee's radius; linear motion means little well before that

SpeedSigma = Annotated[float, quantity("m/s", "not negative")]


class Waypoint(NamedTuple):
    """What is prescribed of one burn. The velocity is that after it; None leaves a part free."""

    time_s: float | None = None
    position_m: Triple | None = None
    velocity_mps: Triple | None = None


@dataclass(frozen=True)
class Errors:
    """Standard deviations. Those of a state are for each of its six Hill components."""

    delivery: tuple[float, ...] = (0.0,) * 6
    navigation: tuple[float, ...] = (0.0,) * 6
    navigation_range_m: float | None = None  # where `navigation` holds, if it shrinks with the range
    range_power: float = 1.0
    least_range_m: float = 0.0
    correlation_time_s: float = 0.0
    magnitude: float = 0.0
    pointing_rad: float = 0.0
    fixed_magnitude_mps: float = 0.0
    fixed_pointing_mps: float = 0.0


@dataclass(frozen=True)
class DriftSafeProblem:
    """The last burn is at `goal`. With `waypoints`, each of the others is at one of them."""

    name: str
    orbit: Orbit
    anomaly_rad: float
    start: tuple[float, ...]
    waypoints: tuple[Waypoint, ...]
    goal: Waypoint
    zones: tuple[Zone, ...]
    drift_s: float
    hold_s: float
    probability: float | None
    per: Literal["drift", "instant"]
    errors: Errors
    objective: Literal["fuel", "time"]
    duration_s: float
    delta_v_mps: float | None
    burn_mps: float | None
    burns: int
    spacing_s: float
    iterations: int

    def stops(self, burns: int) -> tuple[Waypoint, ...]:
        """Return what is prescribed of each burn, in a plan with this many."""
        return (*(self.waypoints or (Waypoint(),) * (burns - 1)), self.goal)


class StartTable(StateTable):
    anomaly: Angle | None = None
    position_sigma: AxisLengths = ZERO
    velocity_sigma: AxisSpeeds = ZERO


class GoalTable(StateTable):
    time: Duration | None = None


class WaypointTable(Section):
    time: Delay | None = None
    position: Position | None = None
    velocity: Velocity | None = None


class NavigationTable(Section):
    position_sigma: AxisLengths
    velocity_sigma: AxisSpeeds
    correlation_time: Delay
    range: Length | None = None
    range_power: Number = 1.0
    least_range: Length | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("range_power", "least_range"):
            if key in self.model_fields_set and not self.range:
                raise BadKey(key, problem="this goes only with navigation.range; give both, or neither")
        if not 0 <= self.range_power <= 3:
            raise BadKey("range_power", problem=f"found {self.range_power:g}; it must be 0 to 3")
        return self


class ExecutionTable(Section):
    magnitude_sigma: Number = 0.0
    pointing_sigma: Annotated[float, quantity("rad", "not negative")] = 0.0
    fixed_magnitude_sigma: SpeedSigma = 0.0
    fixed_pointing_sigma: SpeedSigma = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0 <= self.magnitude_sigma <= 0.2:
            problem = f"found {self.magnitude_sigma:g}; give a fraction from 0 to 0.2, such as 0.02 for 2%"
            raise BadKey("magnitude_sigma", problem=problem)
        if self.pointing_sigma > 0.2:
            problem = f"found {self.pointing_sigma:g} rad; the model is for small angles, up to 0.2 rad"
            raise BadKey("pointing_sigma", problem=problem)
        return self


class SafetyTable(Section):
    drift_duration: Duration
    hold_duration: Delay = 0.0
    probability: Number | None = None
    per: Literal["drift", "instant"] = "drift"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.probability is not None and not 0.5 <= self.probability < 1:
            problem = f"found {self.probability:g}; give the chance of staying out, from 0.5 to below 1"
            raise BadKey("probability", problem=f"{problem}, such as 0.99")
        return self


class LimitsTable(Section):
    duration: Duration
    delta_v: Speed | None = None
    burn_size: Speed | None = None
    burns: int = Field(default=4, ge=2, le=MAX_BURNS)
    burn_spacing: Duration = 300.0


class SolverTable(Section):
    iterations: int = Field(default=100, ge=1, le=1000)


class ProblemFile(Section):
    planner: Literal["drift_safe"]
    name: Name | None = None
    objective: Literal["fuel", "time"] = "fuel"
    target: TargetTable
    start: StartTable
    waypoints: list[WaypointTable] = Field(default=[], max_length=MAX_BURNS - 1)
    goal: GoalTable
    keep_out: list[ZoneTable] = Field(min_length=1, max_length=_MAX_ZONES)
    safety: SafetyTable
    limits: LimitsTable
    navigation: NavigationTable | None = None
    execution: ExecutionTable | None = None
    solver: SolverTable | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_repeats("keep_out", [zone.name for zone in self.keep_out])
        noisy = (
            self.navigation or self.execution or any(self.start.position_sigma + self.start.velocity_sigma)
        )
        if noisy and self.safety.probability is None:
            problem = "missing; Gaussian errors have no bound, so give one, such as 0.99"
            raise BadKey("safety", "probability", problem=problem)
        if self.objective == "time" and self.goal.time:
            raise BadKey("goal", "time", problem='objective = "time" chooses the arrival; remove one of them')
        if self.objective == "time" and not self.limits.delta_v:
            problem = 'missing; objective = "time" needs it, since more fuel is always faster'
            raise BadKey("limits", "delta_v", problem=problem)
        if self.waypoints and "burns" in self.limits.model_fields_set:
            problem = "there is one burn at each waypoint and one at the goal; remove this key"
            raise BadKey("limits", "burns", problem=problem)
        self._check_times()
        return self

    def _check_times(self) -> None:
        spacing_s, stops = self.limits.burn_spacing, [*(self.waypoints or [WaypointTable()]), self.goal]
        earliest_s = -spacing_s
        for index, stop in enumerate(stops):
            earliest_s += spacing_s
            if stop.time is None:
                continue
            if stop.time < earliest_s - 1e-9:
                raise BadKey(
                    *(("goal",) if stop is self.goal else ("waypoints", index)),
                    "time",
                    problem=f"found {stop.time:g} s; times count from the start, and limits.burn_spacing is "
                    f"{spacing_s:g} s, so this burn cannot come before {earliest_s:g} s",
                )
            earliest_s = stop.time
        if earliest_s > self.limits.duration + 1e-9:
            raise BadKey(
                "limits",
                "duration",
                problem=f"found {self.limits.duration:g} s; the given times and limits.burn_spacing "
                f"({spacing_s:g} s) need at least {earliest_s:g} s",
            )


def load_problem(path: str | Path) -> DriftSafeProblem:
    """Read a problem file. Any fault is one `InputError` that names the file and the key."""
    file = read_document(path, ProblemFile)
    orbit, limits = resolve_orbit(file.target, path), file.limits
    _check_sizes(file, orbit, path)
    return DriftSafeProblem(
        name=file.name or Path(path).stem,
        orbit=orbit,
        anomaly_rad=(file.start.anomaly or 0.0) % math.tau,
        start=file.start.state,
        waypoints=tuple(Waypoint(each.time, each.position, each.velocity) for each in file.waypoints),
        goal=Waypoint(file.goal.time, file.goal.position, file.goal.velocity),
        zones=tuple(map(resolve_zone, file.keep_out)),
        drift_s=file.safety.drift_duration,
        hold_s=file.safety.hold_duration,
        probability=file.safety.probability,
        per=file.safety.per,
        errors=_errors(file),
        objective=file.objective,
        duration_s=limits.duration,
        delta_v_mps=limits.delta_v,
        burn_mps=limits.burn_size,
        burns=len(file.waypoints) + 1 if file.waypoints else limits.burns,
        spacing_s=limits.burn_spacing,
        iterations=(file.solver or SolverTable()).iterations,
    )


def _errors(file: ProblemFile) -> Errors:
    seen, flown = file.navigation, file.execution or ExecutionTable()
    return Errors(
        delivery=file.start.position_sigma + file.start.velocity_sigma,
        navigation=seen.position_sigma + seen.velocity_sigma if seen else (0.0,) * 6,
        navigation_range_m=seen.range if seen else None,
        range_power=seen.range_power if seen else 1.0,
        least_range_m=(seen.least_range or 0.0) if seen else 0.0,
        correlation_time_s=seen.correlation_time if seen else 0.0,
        magnitude=flown.magnitude_sigma,
        pointing_rad=flown.pointing_sigma,
        fixed_magnitude_mps=flown.fixed_magnitude_sigma,
        fixed_pointing_mps=flown.fixed_pointing_sigma,
    )


def _check_sizes(file: ProblemFile, orbit: Orbit, path: str | Path) -> None:
    if file.start.anomaly is None and orbit.e > 0:
        raise InputError(
            f"{path}: start.anomaly: missing; the target's orbit is not a circle, so give its true anomaly "
            'at the start, such as "0 deg"'
        )
    # Work grows with the number of turns at the perigee's rate.
    turn_s = math.tau / orbit.peak_rate_radps
    for key, time_s, most in (
        ("limits.duration", file.limits.duration, _MAX_PLAN_ORBITS),
        ("safety.drift_duration", file.safety.drift_duration, _MAX_DRIFT_ORBITS),
        ("safety.hold_duration", file.safety.hold_duration, _MAX_DRIFT_ORBITS),
    ):
        if time_s > most * turn_s:
            raise InputError(
                f"{path}: {key}: found {time_s / 3600:.4g} h; the limit on this orbit is "
                f"{most * turn_s / 3600:.4g} h"
            )
    most_m = _MAX_RANGE * orbit.perigee_m
    states = {f"waypoints[{index}]": each for index, each in enumerate(file.waypoints)}
    for key, table in {"start": file.start, **states, "goal": file.goal}.items():
        for part, vector, most, unit in (
            ("position", table.position, most_m, "m"),
            ("velocity", table.velocity, most_m * orbit.peak_rate_radps, "m/s"),
        ):
            if vector and math.hypot(*vector) > most:
                raise InputError(
                    f"{path}: {key}.{part}: found {math.hypot(*vector):,.0f} {unit}; it is relative to the "
                    f"target and the motion is linearised, so the limit is {most:,.0f} {unit}"
                )
