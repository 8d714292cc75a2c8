"""What the problem files of all planners share."""

from pathlib import Path

from ..base import InputError, suggest
from ..dynamics import Orbit
from ..inputs.scenarios.fields import (
    ZERO,
    Position,
    Section,
    Velocity,
    read_toml,
    shown,
)
from ..inputs.scenarios.scenario import resolve_target
from ..inputs.scenarios.tables import TargetTable

PLANNERS = ("drift_safe", "mixed_integer", "chained_sets", "cooperative")


class StateTable(Section):
    """A state in the Hill frame."""

    position: Position
    velocity: Velocity = ZERO

    @property
    def state(self) -> tuple[float, ...]:
        return (*self.position, *self.velocity)


def planner_of(path: str | Path) -> str:
    """Return the planner that a problem file names."""
    name = read_toml(path).get("planner")
    if name is None:
        choices = ", ".join(f'"{each}"' for each in PLANNERS)
        raise InputError(f"{path}: planner: this required key is missing; put one of {choices} at the top")
    if name not in PLANNERS:
        raise InputError(f"{path}: planner: found {shown(name)}; {suggest(str(name), PLANNERS)}")
    return name


def resolve_orbit(table: TargetTable, path: str | Path) -> Orbit:
    """Return the target's ellipse: as given, or the mean orbit of a file."""
    for key in ("nrho", "index"):
        if key in table.model_fields_set:
            raise InputError(f"{path}: target.{key}: the planners need an ellipse about the Earth; remove it")
    return resolve_target(table, path).orbit
