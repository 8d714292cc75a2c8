"""The tables of a scenario file: their keys, and the checks that need nothing outside the table."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ...base import InputError
from ...dynamics import Orbit
from ...dynamics.constants import R_EARTH
from .fields import (
    ZERO,
    Angle,
    AxisAccelerations,
    AxisLengths,
    AxisSpeeds,
    BadKey,
    Duration,
    Instant,
    Length,
    Lengths,
    Margin,
    Name,
    Number,
    Position,
    Section,
)

MAX_ECCENTRICITY = 0.9
MAX_ZONES = 32
MAX_STEPS = 2_000
MAX_PHASES = 100_000
MAX_DAYS = 30


class ElementsTable(Section):
    a: Length
    e: Number
    i: Angle
    raan: Angle
    argp: Angle

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0 <= self.e <= MAX_ECCENTRICITY:
            why = ", which is no closed orbit" if self.e >= 1 else ""
            raise BadKey(
                "e", problem=f"found {self.e}{why}; the eccentricity must be 0 to {MAX_ECCENTRICITY}"
            )
        if not 0 <= self.i <= math.pi:
            raise BadKey("i", problem=f"found {math.degrees(self.i):.9g} deg; it must be 0 to 180 deg")
        return self

    @property
    def orbit(self) -> Orbit:
        return Orbit(self.a, self.e, self.i, self.raan, self.argp)


def underground(orbit: Orbit) -> str | None:
    """Return the problem with an orbit whose perigee is not above the ground."""
    if orbit.perigee_m > R_EARTH:
        return None
    return (
        f"the perigee is {(R_EARTH - orbit.perigee_m) / 1e3:.6g} km under the ground; "
        f"a counts from the Earth's centre, and a (1 - e) must exceed {R_EARTH / 1e3} km"
    )


def _catalog_number_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


class TargetTable(Section):
    elements: ElementsTable | None = None
    file: Name | None = None
    nrho: Literal["9:2", "4:1"] | None = None
    index: Literal["time", "anomaly"] | None = None
    object: Annotated[Name | None, BeforeValidator(_catalog_number_as_text)] = None
    start: Instant | None = None
    valid_for: Duration | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        kind = self.one_of("elements", "file", "nrho")
        for key in ("object", "index", "start", "valid_for"):
            dates = key in ("start", "valid_for")
            if key in self.model_fields_set and kind != "file" and not (dates and kind == "nrho"):
                raise BadKey(key, problem=f"this goes only with target.file{' or nrho' * dates}; remove it")
        if self.nrho and self.valid_for and not self.start:
            raise BadKey(
                "valid_for", problem="without target.start the orbit repeats; remove it, or give both"
            )
        return self


class ZoneTable(Section):
    name: Name
    box: Lengths | None = None
    sphere: Length | None = None
    ellipsoid: Lengths | None = None
    vertices: list[Position] = Field(default=[], min_length=4)
    center: Position = ZERO
    margin: Margin = 0.0
    abort: Literal["any", "drift"] = "any"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.one_of("box", "sphere", "ellipsoid", "vertices") == "vertices":
            spread = np.linalg.svd(np.subtract(self.vertices, self.vertices[0]), compute_uv=False)
            if spread[2] <= 1e-9 * spread[0]:
                raise BadKey("vertices", problem="these lie in one plane; they must span a volume")
        return self


class HorizonTable(Section):
    step: Duration
    duration: Duration
    drift_duration: Duration | None = None
    phases: int | None = Field(default=None, ge=1, le=MAX_PHASES)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, time_s in (("duration", self.duration), ("drift_duration", self.drift_duration or 0.0)):
            if time_s > MAX_DAYS * 86400:
                raise BadKey(key, problem=f"found {time_s / 86400:.9g} days; the limit is {MAX_DAYS} days")
        if self.duration < self.step:
            raise BadKey(
                "duration", problem=f"{self.duration:g} s must be at least one step, {self.step:g} s"
            )
        if (steps := steps_in(self.duration, self.step)) > MAX_STEPS:
            raise InputError(
                f"the duration holds {steps:,} steps and the limit is {MAX_STEPS:,}; "
                "lengthen the step, or cover the later time with drift_duration"
            )
        if self.drift_duration is not None and self.drift_duration < self.duration:
            raise BadKey(
                "drift_duration",
                problem=f"{self.drift_duration:g} s counts from the query, "
                f"so it must be at least the duration, {self.duration:g} s",
            )
        return self


class UncertaintyTable(Section):
    position_bound: AxisLengths = ZERO
    velocity_bound: AxisSpeeds = ZERO
    acceleration_bound: AxisAccelerations = ZERO
    position_sigma: AxisLengths = ZERO
    velocity_sigma: AxisSpeeds = ZERO
    acceleration_sigma: AxisAccelerations = ZERO
    thrust_sigma: Number = 0.0
    risk: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0 <= self.thrust_sigma < 1:
            problem = f"found {self.thrust_sigma:g}; give a fraction from 0 to below 1, such as 0.02 for 2%"
            raise BadKey("thrust_sigma", problem=problem)
        if self.risk is not None and not 0 < self.risk < 1:
            raise BadKey(
                "risk", problem=f"found {self.risk:g}; give a probability above 0 and below 1, such as 1e-3"
            )
        if self.risk is None and any(key.endswith("_sigma") for key in self.model_fields_set):
            raise BadKey("risk", problem="missing; Gaussian errors have no bound, so give one, such as 1e-3")
        return self


def steps_in(time_s: float, step_s: float) -> int:
    """Return how many steps cover a time: at least one, and no extra one for a rounding error."""
    return max(1, math.ceil(time_s / step_s - 1e-9))


def refuse_repeats(key: str, names: list[str]) -> None:
    """Refuse the first entry of the list at `key` that has the name of an earlier one."""
    for index, name in enumerate(names):
        if name in names[:index]:
            raise BadKey(key, index, "name", problem=f'"{name}" is used twice; each name must be unique')
