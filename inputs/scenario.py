"""A scenario file, resolved into the checked SI values that a catalog is built from."""

import math
from collections.abc import Mapping
from itertools import combinations
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from ..base import InputError, suggest
from ..catalogs import Horizon, Scenario, Uncertainty
from ..dynamics import Orbit, Target, Thruster, Vehicle
from ..dynamics.constants import R_EARTH
from ..sets.zone import Zone
from .scenario_fields import BadKey, Name, Section, read_document
from .scenario_tables import (
    MAX_ECCENTRICITY,
    MAX_MODES,
    MAX_PHASES,
    MAX_ZONES,
    ChaserTable,
    FailuresTable,
    HorizonTable,
    TargetTable,
    ThrusterTable,
    UncertaintyTable,
    ZoneTable,
    refuse_repeats,
    steps_in,
)

# The Earth's Hill sphere: beyond it nothing orbits the Earth.
_MAX_APOGEE_M = 1.5e9


class ScenarioFile(Section):
    """The whole file, and the checks between its tables. Each top-level table is one `Section` field."""

    unavailable: ClassVar[Mapping[str, str]] = {"risk": UncertaintyTable.unavailable["risk"]}

    name: Name | None = None
    model: Literal["linear", "j2"] = "j2"
    target: TargetTable
    chaser: ChaserTable
    failures: FailuresTable
    keep_out: list[ZoneTable] = Field(min_length=1, max_length=MAX_ZONES)
    horizon: HorizonTable
    uncertainty: UncertaintyTable | None = None
    mission: Any = None  # only `load_mission` reads it

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_repeats("keep_out", [zone.name for zone in self.keep_out])
        check_modes(self.failures, [thruster.name for thruster in self.chaser.thrusters], "failures")
        delay_s, duration_s = self.failures.reaction_delay, self.horizon.duration
        if delay_s >= duration_s:
            problem = f"{delay_s:g} s must be less than horizon.duration, {duration_s:g} s"
            raise BadKey("failures", "reaction_delay", problem=problem)
        return self


def check_modes(table: FailuresTable, names: list[str], *place: str | int) -> None:
    """Refuse unknown thrusters, and too many modes, in the table at `place`."""
    for index, mode in enumerate(table.modes):
        for name in mode:
            if name not in names:
                cure = "the healthy vehicle is []" if name.casefold() == "none" else suggest(name, names)
                raise BadKey(*place, "modes", index, problem=f'unknown thruster "{name}"; {cure}')
    count = sum(math.comb(len(names), size) for size in _mode_sizes(table, len(names)))
    if count > MAX_MODES:
        problem = f"this gives {count:,} modes and the limit is {MAX_MODES:,}; lower it, or list the modes"
        raise BadKey(*place, "max_failed", problem=problem)


def load_scenario(path: str | Path) -> Scenario:
    """Read a scenario file. Any fault is one `InputError` that names the file, the key and the cure."""
    return resolve_scenario(read_document(path, ScenarioFile), path)


def resolve_scenario(file: ScenarioFile, path: str | Path) -> Scenario:
    """Fill in the defaults, and read the target's orbit file if there is one."""
    target = _target(file.target, path)
    chaser = Vehicle(file.chaser.mass, tuple(map(_thruster, file.chaser.thrusters)))
    bounds = file.uncertainty or UncertaintyTable()
    return Scenario(
        name=file.name or Path(path).stem,
        model=file.model,
        target=target,
        chaser=chaser,
        modes=resolve_modes(file.failures, chaser.names),
        zones=tuple(map(resolve_zone, file.keep_out)),
        horizon=resolve_horizon(file.horizon, target.orbit, f"{path}: horizon"),
        reaction_delay_s=file.failures.reaction_delay,
        uncertainty=Uncertainty(bounds.position_bound, bounds.velocity_bound, bounds.acceleration_bound),
    )


def _target(table: TargetTable, path: str | Path) -> Target:
    if given := table.elements:
        where = f"{path}: target.elements"
        target = Target("target", Orbit(given.a, given.e, given.i, given.raan, given.argp))
    else:
        from .targets import target_from_file  # SGP4 and ERFA load only for a target that needs them

        where = f"{path}: target"
        try:
            source = Path(path).parent / str(table.file)
            target = target_from_file(source, table.object, table.start, table.valid_for)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    orbit = target.orbit
    if orbit.e > MAX_ECCENTRICITY:
        raise InputError(f"{where}: the eccentricity is {orbit.e:.6g}; it must be 0 to {MAX_ECCENTRICITY}")
    if orbit.perigee_m <= R_EARTH:
        raise InputError(
            f"{where}: the perigee is {(R_EARTH - orbit.perigee_m) / 1e3:.6g} km under the ground; "
            f"a counts from the Earth's centre, and a (1 - e) must exceed {R_EARTH / 1e3} km"
        )
    if (apogee_m := orbit.a_m * (1 + orbit.e)) > _MAX_APOGEE_M:
        raise InputError(
            f"{where}: the apogee is {apogee_m / 1e3:,.0f} km away; "
            f"an orbit about the Earth stays within {_MAX_APOGEE_M / 1e3:,.0f} km"
        )
    return target


def _thruster(table: ThrusterTable) -> Thruster:
    x, y, z = (table.thrust * part for part in table.unit_direction)
    return Thruster(table.name, (x, y, z))


def _mode_sizes(table: FailuresTable, thrusters: int) -> range:
    return range(min(table.max_failed, thrusters) + 1)


def resolve_modes(table: FailuresTable, names: tuple[str, ...]) -> tuple[tuple[str, ...], ...]:
    if table.modes:
        return tuple(dict.fromkeys(tuple(sorted(set(mode), key=names.index)) for mode in table.modes))
    return tuple(mode for size in _mode_sizes(table, len(names)) for mode in combinations(names, size))


def resolve_zone(table: ZoneTable) -> Zone:
    if table.box:
        shape, size_m = "box", table.box
    elif table.ellipsoid:
        shape, size_m = "ellipsoid", table.ellipsoid
    elif table.sphere:
        shape, size_m = "sphere", (table.sphere, table.sphere, table.sphere)
    else:
        shape, size_m = "hull", (0.0, 0.0, 0.0)
    return Zone(
        name=table.name,
        shape=shape,
        size_m=size_m,
        vertices_m=tuple(table.vertices),
        center_m=table.center,
        margin_m=table.margin,
        drift_only=table.abort == "drift",
    )


def resolve_horizon(table: HorizonTable, orbit: Orbit, where: str) -> Horizon:
    phases = table.phases or steps_in(orbit.period_s, table.step)
    if phases > MAX_PHASES:
        raise InputError(
            f"{where}.phases: one a step would make {phases:,} and the limit is {MAX_PHASES:,}; "
            "set this key, or lengthen the step"
        )
    return Horizon(table.step, table.duration, table.drift_duration or table.duration, phases)
