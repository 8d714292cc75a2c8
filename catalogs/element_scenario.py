"""The resolved scenario of element sets, and its JSON."""

import math
from dataclasses import asdict, dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ..base import Floats, InputError, Triple, format_utc, parse_utc
from ..base.checks import BadField, Fields, refuse_repeated
from ..dynamics import Drag, Environment, Orbit, Target, mean_anomaly
from ..dynamics.constants import J2_EARTH
from ..dynamics.elements.drag_error import drag_error_m
from ..dynamics.elements.secular import advance
from ..dynamics.environment_bounds import EnvironmentBounds, environment_bounds
from ..sets import Zone
from ..sets.zone_shape import ZoneShape
from .scenario_checks import MAX_ZONES, check_target_orbit, refuse_zone_rules
from .serial import as_tuples

LONGEST_S = 366 * 86400.0
"""The longest finite horizon. An infinite one is searched this far for an entry."""


@dataclass(frozen=True)
class ElementScenario:
    """Everything that a catalog of element sets is built from.

    `orbit` is the target's mean orbit. A dated target has it at `start`, with `mean_anomaly_rad`, and takes
    queries until `end`. `domain_m` bounds |δa|, a |δe| and a |δi| at the query. `duration_s` may be infinite.
    With `drag` it may not. What a file would be refused for raises `InputError`.
    """

    name: str
    model: Literal["j2", "kepler"]
    orbit: Orbit
    zones: tuple[Zone, ...]
    duration_s: float
    domain_m: Triple
    phases: int = 128
    target_name: str = "target"
    start: datetime | None = None
    end: datetime | None = None
    mean_anomaly_rad: float = 0.0
    drag: Drag | None = None

    def __post_init__(self) -> None:
        with Fields(self) as fields:
            fields.name()
            fields.choice("model", ("j2", "kepler"))
            fields.instance("orbit", Orbit)
            check_target_orbit(self.orbit, "orbit")
            fields.instances("zones", Zone, 1, MAX_ZONES)
            refuse_repeated([zone.name for zone in self.zones], "zones")
            refuse_zone_rules(self.zones, "element sets")
            if not (isinstance(self.duration_s, float) and self.duration_s == math.inf):
                fields.numbers("duration_s", sign="positive")
            if LONGEST_S < self.duration_s < math.inf:
                limit = f"the limit is {LONGEST_S / 86400:g} days, or write `math.inf`"
                raise BadField("duration_s", problem=f"found {self.duration_s / 86400:.9g} days; {limit}")
            fields.triples("domain_m", sign="positive")
            fields.count("phases", 16, 4096)
            fields.instance("target_name", str)
            fields.numbers("mean_anomaly_rad")
            for key in ("start", "end"):
                fields.instance(key, datetime, type(None))
                fields.set(key, getattr(self, key) and parse_utc(getattr(self, key)))
            if (self.start or self.end) and not (self.start and self.end and self.start <= self.end):
                raise BadField("end", problem="give both start and end, in that order, or neither")
            fields.instance("drag", Drag, type(None))
            if self.drag and math.isinf(self.duration_s):
                raise BadField(
                    "duration_s", problem="with drag nothing holds for ever; give a finite duration"
                )
            self._check_reach()

    def _check_reach(self) -> None:
        most_m = 0.005 * self.orbit.a_m * (1 - self.orbit.e) ** 1.5
        radii = [ZoneShape(zone).radius_m + zone.margin_m for zone in self.zones]
        for key, sizes in (("domain_m", self.domain_m), ("zones", radii)):
            for index, size_m in enumerate(sizes):
                if size_m > most_m:
                    problem = (
                        f"it reaches {size_m / 1e3:.6g} km, and the sets hold only for nearby orbits; "
                        f"for this target keep it within {math.floor(most_m) / 1e3:g} km"
                    )
                    raise BadField(key, index, problem=problem)

    @property
    def j2(self) -> float:
        """The model's J2, which is zero for "kepler"."""
        return J2_EARTH if self.model == "j2" else 0.0

    @cached_property
    def _air(self) -> EnvironmentBounds:
        return environment_bounds(Environment(self.drag), Target(self.target_name, self.orbit))

    def drag_error_m(self, times_s: Floats, shape: Floats, along: Floats, *, any_phase: bool) -> Floats:
        """Bound what drag does (times, 2), as the function of this name does. Zero without drag."""
        if self.drag is None:
            return np.zeros((len(times_s), 2))
        return drag_error_m(self._air, self.orbit, times_s, shape, along, any_phase=any_phase)

    def chief(self, anomaly_deg: float | None = None, time: str | datetime | None = None) -> Floats:
        """Return the target's mean elements (6,) at a true anomaly of its mean orbit, or on a date."""
        if (anomaly_deg is None) == (time is None):
            raise InputError("give the phase as either anomaly_deg or time")
        orbit, anomaly, elapsed_s = self.orbit, self.mean_anomaly_rad, 0.0
        if anomaly_deg is not None:
            if not math.isfinite(anomaly_deg):
                raise InputError(f"anomaly_deg: found {anomaly_deg}; give a finite number")
            anomaly = float(mean_anomaly(math.radians(anomaly_deg % 360), orbit.e))
        elif self.start is None or self.end is None:
            raise InputError("this catalog's target has no dates; give its anomaly")
        elif time is not None:
            if not self.start <= (date := parse_utc(time)) <= self.end:
                span = f"{format_utc(self.start)} to {format_utc(self.end)}"
                raise InputError(f"{format_utc(date)} is outside the catalog's dates, {span}; build it anew")
            elapsed_s = (date - self.start).total_seconds()
        ex, ey = orbit.e * math.cos(orbit.argp_rad), orbit.e * math.sin(orbit.argp_rad)
        elements = np.array([orbit.a_m, ex, ey, orbit.i_rad, orbit.raan_rad, orbit.argp_rad + anomaly])
        return advance(elements, elapsed_s, self.j2)

    def to_json(self) -> dict[str, Any]:
        """Return plain values. An infinite duration is None."""
        return {key: value for key, value in asdict(self).items() if key != "drag" or value} | {
            "duration_s": self.duration_s if math.isfinite(self.duration_s) else None,
            "start": self.start and format_utc(self.start, "microseconds"),
            "end": self.end and format_utc(self.end, "microseconds"),
        }

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> "ElementScenario":
        """Undo `to_json`."""
        given: dict[str, Any] = as_tuples(values)
        given["orbit"], given["zones"] = Orbit(**given["orbit"]), tuple(Zone(**z) for z in given["zones"])
        given["duration_s"] = given["duration_s"] or math.inf
        given["start"], given["end"] = (given[key] and parse_utc(given[key]) for key in ("start", "end"))
        given["drag"] = Drag(**given["drag"]) if given.get("drag") else None
        return cls(**given)
