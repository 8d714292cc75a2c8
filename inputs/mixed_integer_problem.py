"""The problem file of the `mixed_integer` planner."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ..base import InputError, Triple
from ..dynamics import Orbit
from ..sets import Zone
from .problem_tables import StateTable, resolve_orbit
from .scenario import resolve_zone
from .scenario_fields import (
    Angle,
    BadKey,
    Direction,
    Duration,
    Name,
    Position,
    Section,
    per_axis,
    quantity,
    read_document,
)
from .scenario_tables import MAX_ZONES, TargetTable, ZoneTable, refuse_repeats, steps_in

MAX_STEPS = 200
MAX_ABORT_STEPS = 20
MAX_CELLS = 20_000
MAX_TIMES = 2_000
MAX_RANGE_M = 1e5
MAX_ACCELERATION_MPS2 = 10.0
_CELL_RAD = 0.35
_ZERO = (0.0, 0.0, 0.0)

Time = Annotated[float, quantity("s", "not negative")]
Push = Literal["+x", "-x", "+y", "-y", "+z", "-z"]


def _plausible(limits: Triple) -> Triple:
    if max(limits) > MAX_ACCELERATION_MPS2:
        raise InputError(f"found {max(limits):g} m/s^2 and the limit is {MAX_ACCELERATION_MPS2:g}; lower it")
    return limits


Accelerations = Annotated[Triple, per_axis("m/s^2"), AfterValidator(_plausible)]


def _refuse_zero(key: str, direction: Triple | None) -> None:
    if direction is not None and math.hypot(*direction) < 1e-100:
        raise BadKey(key, problem="this is the zero vector; give a direction, such as [0, 1, 0]")


class StartTable(StateTable):
    anomaly: Angle = 0.0


class GoalTable(StateTable):
    position_tolerance: Annotated[Triple, per_axis("m")] = _ZERO
    velocity_tolerance: Annotated[Triple, per_axis("m/s")] = _ZERO


class StepsTable(Section):
    step: Duration
    duration: Duration

    @model_validator(mode="after")
    def _check(self) -> Self:
        steps = self.duration / self.step
        if steps > MAX_STEPS + 1e-6:
            problem = f"the duration holds {steps:,.0f} steps and the limit is {MAX_STEPS}; lengthen the step"
            raise BadKey("step", problem=problem)
        if self.step < 1:
            raise BadKey("step", problem=f"found {self.step:g} s; it must be at least 1 s")
        if steps < 0.5 or abs(steps - round(steps)) > 1e-6:
            raise BadKey(
                "duration",
                problem=f"{self.duration:.10g} s is not a whole number of steps of {self.step:.10g} s; "
                f'write "{math.ceil(steps) * self.step:.10g} s"',
            )
        return self


class ThrustTable(Section):
    acceleration: Accelerations
    final_acceleration: Accelerations | None = None
    final_duration: Duration | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.final_acceleration is None) != (self.final_duration is None):
            raise InputError("give both final_acceleration and final_duration, or neither")
        return self


class SpinTable(Section):
    axis: Direction
    rate: Annotated[float, quantity("rad/s")]

    @model_validator(mode="after")
    def _check(self) -> Self:
        _refuse_zero("axis", self.axis)
        return self


class ConeTable(Section):
    apex: Position
    axis: Direction
    half_angle: Angle
    sides: int = Field(default=8, ge=3, le=32)
    start: Time = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        _refuse_zero("axis", self.axis)
        if not 0 < self.half_angle <= math.pi / 2:
            found = f"found {math.degrees(self.half_angle):.9g} deg"
            raise BadKey("half_angle", problem=f"{found}; it must be above 0 and at most 90 deg")
        return self


class AbortTable(Section):
    acceleration: Accelerations
    duration: Duration
    directions: list[Push] = Field(default=["+x", "-x", "+y", "-y", "+z", "-z"], min_length=1)
    reaction_delay: Time = 0.0
    delta_v: Annotated[float, quantity("m/s", "positive")] | None = None


class SafetyTable(Section):
    form: Literal["mixed_integer", "convex", "none"] = "mixed_integer"
    first_failure: Time = 0.0
    last_failure: Time | None = None
    drift_duration: Duration | None = None
    invariant: bool = False
    side: Direction | None = None
    abort: AbortTable | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        _refuse_zero("side", self.side)
        if self.side and self.form != "convex":
            raise BadKey("side", problem='this goes only with form = "convex"; remove it')
        for key in ("invariant", "abort"):
            if self.form == "none" and getattr(self, key):
                raise BadKey(key, problem='form = "none" keeps no failure safe; remove one or the other')
        if self.invariant and self.drift_duration:
            raise BadKey("drift_duration", problem="an invariant plan is safe for all time; remove it")
        return self


class SearchTable(Section):
    nodes: int = Field(default=1000, ge=1, le=1_000_000)
    time_limit: Duration = 120.0


class ProblemFile(Section):
    planner: Literal["mixed_integer"]
    name: Name | None = None
    target: TargetTable
    spin: SpinTable | None = None
    keep_out: list[ZoneTable] = Field(min_length=1, max_length=MAX_ZONES)
    line_of_sight: ConeTable | None = None
    start: StartTable
    goal: GoalTable
    horizon: StepsTable
    thrust: ThrustTable
    safety: SafetyTable
    search: SearchTable | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_repeats("keep_out", [zone.name for zone in self.keep_out])
        safety, end_s = self.safety, self.horizon.duration
        for key, time_s in (
            (("safety", "first_failure"), safety.first_failure),
            (("safety", "last_failure"), safety.last_failure),
            (("thrust", "final_duration"), self.thrust.final_duration),
            (("line_of_sight", "start"), self.line_of_sight and self.line_of_sight.start),
        ):
            if time_s and time_s > end_s * (1 + 1e-9):
                raise BadKey(*key, problem=f"{time_s:g} s must be at most horizon.duration, {end_s:g} s")
        if safety.last_failure is not None and safety.last_failure < safety.first_failure:
            problem = f"{safety.last_failure:g} s must be at least first_failure, {safety.first_failure:g} s"
            raise BadKey("safety", "last_failure", problem=problem)
        for key, table in (("start", self.start), ("goal", self.goal)):
            if (range_m := math.hypot(*table.position)) > MAX_RANGE_M:
                problem = f"this is {range_m / 1e3:g} km away and the limit is {MAX_RANGE_M / 1e3:g} km"
                raise BadKey(key, "position", problem=f"{problem}; check its unit")
        if safety.abort:
            self._check_abort(safety.abort)
        return self

    def _check_abort(self, abort: AbortTable) -> None:
        step_s = self.horizon.step
        if not 1 <= _steps_within(abort.duration, step_s) <= MAX_ABORT_STEPS:
            problem = f"found {abort.duration:g} s; it must be 1 to {MAX_ABORT_STEPS} steps of {step_s:g} s"
            raise BadKey("safety", "abort", "duration", problem=problem)
        for index, zone in enumerate(self.keep_out):
            if zone.abort == "drift":
                problem = "this zone must be missed without thrust; remove this key, or [safety.abort]"
                raise BadKey("keep_out", index, "abort", problem=problem)


@dataclass(frozen=True)
class Cone:
    """A line-of-sight cone in the target's axes, which binds from `first_step` on."""

    apex_m: Triple
    axis: Triple
    half_angle_rad: float
    sides: int
    first_step: int


@dataclass(frozen=True)
class Abort:
    """What may fire after a failure: for `steps`, from `delay_steps` after the end of the failure's step."""

    lowest_mps2: Triple
    highest_mps2: Triple
    steps: int
    delay_steps: int
    delta_v_mps: float | None


@dataclass(frozen=True)
class Problem:
    """In SI. The zones, cone, goal and side are in the target's axes, which are the Hill axes at time 0.

    The thrust may stop at any instant of `failure_steps`. Where `drift_s` is None the drift must be periodic.
    """

    name: str
    orbit: Orbit
    anomaly_rad: float
    spin_radps: Triple
    zones: tuple[Zone, ...]
    cone: Cone | None
    start: tuple[float, ...]
    goal: tuple[float, ...]
    goal_tolerance: tuple[float, ...]
    step_s: float
    limits_mps2: tuple[Triple, ...]  # one for each step
    form: Literal["mixed_integer", "convex", "none"]
    failure_steps: range
    drift_s: float | None
    side: Triple | None
    abort: Abort | None
    nodes: int
    time_limit_s: float

    @property
    def steps(self) -> int:
        return len(self.limits_mps2)

    @property
    def duration_s(self) -> float:
        return self.steps * self.step_s

    @property
    def cells_per_step(self) -> int:
        """Over a cell of time, neither the orbit nor the target turns far."""
        rate = max(self.orbit.peak_rate_radps, math.hypot(*self.spin_radps))
        return steps_in(self.step_s, _CELL_RAD / rate)

    def coast_step(self, failure_step: int) -> int:
        """Return the step from which nothing fires after a failure."""
        return failure_step + 1 + (self.abort.delay_steps + self.abort.steps if self.abort else 0)

    def safe_until_s(self, failure_step: int) -> float:
        """Return the time up to which the path after a failure is followed."""
        coast_s = self.coast_step(failure_step) * self.step_s
        if self.drift_s is None:
            return coast_s + self.orbit.period_s
        return max(coast_s, self.duration_s) + self.drift_s


def load_problem(path: str | Path) -> Problem:
    """Read a problem file. Times that fall within a step are rounded the way that asks more of the plan."""
    file = read_document(path, ProblemFile)
    orbit, safety, thrust, step_s = (
        resolve_orbit(file.target, path),
        file.safety,
        file.thrust,
        file.horizon.step,
    )
    steps, search = round(file.horizon.duration / step_s), file.search or SearchTable()
    limits = [thrust.acceleration] * steps
    if thrust.final_duration and thrust.final_acceleration:
        x, y, z = map(min, thrust.acceleration, thrust.final_acceleration)
        final = min(steps, steps_in(thrust.final_duration, step_s))
        limits[-final:] = [(x, y, z)] * final
    first = min(steps - 1, _steps_within(safety.first_failure, step_s))
    last = steps if safety.last_failure is None else min(steps, steps_in(safety.last_failure, step_s))
    cone = None
    if sight := file.line_of_sight:
        begins = min(steps - 1, _steps_within(sight.start, step_s))
        cone = Cone(sight.apex, _scaled(sight.axis), sight.half_angle, sight.sides, begins)
    problem = Problem(
        name=file.name or Path(path).stem,
        orbit=orbit,
        anomaly_rad=file.start.anomaly % math.tau,
        spin_radps=_scaled(file.spin.axis, file.spin.rate) if file.spin else _ZERO,
        zones=tuple(map(resolve_zone, file.keep_out)),
        cone=cone,
        start=file.start.state,
        goal=file.goal.state,
        goal_tolerance=(*file.goal.position_tolerance, *file.goal.velocity_tolerance),
        step_s=step_s,
        limits_mps2=tuple(limits),
        form=safety.form,
        failure_steps=range(first, max(last, first + 1)),
        drift_s=None if safety.invariant else safety.drift_duration or orbit.period_s,
        side=_scaled(safety.side) if safety.side else None,
        abort=_abort(safety.abort, step_s) if safety.abort else None,
        nodes=search.nodes,
        time_limit_s=search.time_limit,
    )
    _check_size(problem, path)
    return problem


def _check_size(problem: Problem, path: str | Path) -> None:
    cell_s = problem.step_s / problem.cells_per_step
    times = max(problem.safe_until_s(problem.failure_steps[-1]), problem.duration_s) / cell_s
    cells = sum(problem.safe_until_s(step) - step * problem.step_s for step in problem.failure_steps) / cell_s
    for count, limit, what in ((times, MAX_TIMES, "the longest path"), (cells, MAX_CELLS, "all the paths")):
        if count > limit:
            raise InputError(
                f"{path}: safety: following {what} after a failure takes {count:,.0f} cells of "
                f"{cell_s:.3g} s, and the limit is {limit:,}; shorten drift_duration, the plan or "
                "the span of failures, or check horizon.step and spin.rate"
            )


def _abort(table: AbortTable, step_s: float) -> Abort:
    def limits(sign: str) -> Triple:
        x, y, z = (
            size * (sign + axis in table.directions) * (1 if sign == "+" else -1)
            for axis, size in zip("xyz", table.acceleration, strict=True)
        )
        return x, y, z

    delay = steps_in(table.reaction_delay, step_s) if table.reaction_delay else 0
    return Abort(limits("-"), limits("+"), _steps_within(table.duration, step_s), delay, table.delta_v)


def _steps_within(time_s: float, step_s: float) -> int:
    return math.floor(time_s / step_s + 1e-9)


def _scaled(direction: Triple, length: float = 1.0) -> Triple:
    x, y, z = (part / math.hypot(*direction) * length for part in direction)
    return x, y, z
