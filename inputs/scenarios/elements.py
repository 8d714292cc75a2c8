"""A scenario file with an [elements] table, resolved into what a catalog of element sets is built from."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ...base import InputError
from ...catalogs.element_scenario import LONGEST_S, ElementScenario
from ...catalogs.scenario_checks import MAX_ZONES
from ...dynamics import Orbit
from ...dynamics.constants import J2_EARTH
from ...dynamics.elements.secular import mean_from_states
from .documents import naming_included
from .error_tables import EnvironmentTable
from .fields import BadKey, Length, Name, Section, keyed, quantity, read_document
from .scenario import SingleFile, resolve_target, resolve_zone
from .sources import Settings, path_of
from .tables import TargetTable, ZoneTable, refuse_repeats

_DRIFT_ALONE = "element sets are of drift alone, from an exact state; remove it, or remove [elements]"
# The file's names for an `ElementScenario`'s fields.
_KEYS = {
    "orbit": "target",
    "zones": "keep_out",
    "after_s": "after",
    "until_s": "until",
    "duration_s": "elements.duration",
    "domain_m.0": "elements.max_da",
    "domain_m.1": "elements.max_de",
    "domain_m.2": "elements.max_di",
    "phases": "elements.phases",
    "math.inf": '"infinite"',
}


def _duration(value: object) -> float:
    if str(value).strip().lower() in ("infinite", "inf", "infinity"):
        return math.inf
    return quantity("s", "positive").func(value)  # pyright: ignore[reportCallIssue]


class SetsTable(Section):
    duration: Annotated[float, BeforeValidator(_duration)]
    max_da: Length
    max_de: Length
    max_di: Length
    phases: int = 128


class ElementFile(SingleFile):
    unavailable: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(("chaser", "failures", "uncertainty", "mission"), _DRIFT_ALONE),
        "horizon": "with [elements], give elements.duration",
    }

    name: Name | None = None
    model: Literal["j2", "kepler"] = "j2"
    target: TargetTable
    keep_out: list[ZoneTable] = Field(min_length=1, max_length=MAX_ZONES)
    elements: SetsTable
    environment: EnvironmentTable | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_repeats("keep_out", [zone.name for zone in self.keep_out])
        for key in ("nrho", "index"):
            if key in self.target.model_fields_set:
                raise BadKey("target", key, problem="element sets need an ellipse about the Earth; remove it")
        if self.environment and self.environment.radiation:
            problem = "element sets take drag, but not radiation; remove it, or remove [elements]"
            raise BadKey("environment", "radiation", problem=problem)
        return self


@naming_included
def load_element_scenario(path: Settings) -> ElementScenario:
    """Read a scenario of element sets, from a file or a dict. Any fault is one `InputError`."""
    return resolve_element_scenario(read_document(path, ElementFile), path_of(path))


def resolve_element_scenario(file: ElementFile, path: str | Path) -> ElementScenario:
    target, table = resolve_target(file.target, path), file.elements
    orbit, anomaly = target.orbit, 0.0
    if target.track is not None:
        # Other theories mean other things by "mean", so the state decides.
        mean = mean_from_states(target.track.states[0], J2_EARTH if file.model == "j2" else 0.0)
        if not np.isfinite(mean).all():
            raise InputError(f"{path}: target: its state has no mean ellipse; give target.elements")
        a, ex, ey, i, raan, u = mean.tolist()
        orbit = Orbit(a, math.hypot(ex, ey), i, raan, math.atan2(ey, ex))
        anomaly = u - orbit.argp_rad
    with keyed(_KEYS, path=path):
        air, span_s = file.environment and file.environment.drag, min(table.duration, LONGEST_S)
        return ElementScenario(
            name=file.name or Path(path).stem,
            model=file.model,
            orbit=orbit,
            zones=tuple(map(resolve_zone, file.keep_out)),
            duration_s=table.duration,
            domain_m=(table.max_da, table.max_de, table.max_di),
            phases=table.phases,
            target_name=target.name,
            start=target.start,
            end=target.end,
            mean_anomaly_rad=anomaly,
            drag=air.drag(target, span_s * math.isfinite(table.duration)) if air else None,
        )
