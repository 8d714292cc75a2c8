"""The resolved scenario of element sets, and its JSON."""

import math
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any, Literal

import numpy as np

from ..base import Floats, InputError, Triple, format_utc, parse_utc
from ..dynamics import Orbit, mean_anomaly
from ..dynamics.constants import J2_EARTH
from ..dynamics.elements.secular import advance
from ..sets import Zone
from .serial import as_tuples

LONGEST_S = 366 * 86400.0
"""The longest finite horizon. An infinite one is searched this far for an entry."""


@dataclass(frozen=True)
class ElementScenario:
    """Everything that a catalog of element sets is built from.

    `orbit` is the target's mean orbit. A dated target has it at `start`, with `mean_anomaly_rad`, and takes
    queries until `end`. `domain_m` bounds |δa|, a |δe| and a |δi| at the query. `duration_s` may be infinite.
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

    @property
    def j2(self) -> float:
        return J2_EARTH if self.model == "j2" else 0.0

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
        return asdict(self) | {
            "duration_s": self.duration_s if math.isfinite(self.duration_s) else None,
            "start": self.start and format_utc(self.start, "microseconds"),
            "end": self.end and format_utc(self.end, "microseconds"),
        }

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> "ElementScenario":
        given: dict[str, Any] = as_tuples(values)
        given["orbit"], given["zones"] = Orbit(**given["orbit"]), tuple(Zone(**z) for z in given["zones"])
        given["duration_s"] = given["duration_s"] or math.inf
        given["start"], given["end"] = (given[key] and parse_utc(given[key]) for key in ("start", "end"))
        return cls(**given)
