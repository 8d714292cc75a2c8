"""A scenario file, resolved into the checked SI values that a catalog is built from."""

import math
from collections.abc import Mapping
from itertools import combinations
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from ..base import InputError, suggest
from ..catalogs import Horizon, Noise, Scenario, Uncertainty
from ..catalogs.scenario import Model
from ..dynamics import Course, Orbit, Target, Thruster, Vehicle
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

    unavailable: ClassVar[Mapping[str, str]] = {
        "risk": "put it in the [uncertainty] table",
        "elements": "a scenario of element sets serves only `abortsafe build` and `load_element_scenario`",
    }

    name: Name | None = None
    model: Model | None = None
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
    until_s = file.horizon.drift_duration or file.horizon.duration
    target = _course(file.target, path, until_s) or resolve_target(file.target, path)
    chaser = Vehicle(file.chaser.mass, tuple(map(_thruster, file.chaser.thrusters)))
    bounds = file.uncertainty or UncertaintyTable()
    return Scenario(
        name=file.name or Path(path).stem,
        model=_model(file.model, target, path),
        target=target,
        chaser=chaser,
        modes=resolve_modes(file.failures, chaser.names),
        zones=tuple(map(resolve_zone, file.keep_out)),
        horizon=resolve_horizon(file.horizon, target, f"{path}: horizon"),
        reaction_delay_s=file.failures.reaction_delay,
        uncertainty=Uncertainty(bounds.position_bound, bounds.velocity_bound, bounds.acceleration_bound),
        noise=_noise(bounds),
    )


def _noise(table: UncertaintyTable) -> Noise | None:
    sigmas = table.position_sigma, table.velocity_sigma, table.acceleration_sigma, table.thrust_sigma
    return None if table.risk is None else Noise(table.risk, *sigmas)


def _model(given: Model | None, target: Target | Course, path: str | Path) -> Model:
    """Each target has one nonlinear model, which is the default."""
    own, kind = "j2", "a target about the Earth"
    if isinstance(target, Course) and target.source == "three_body":
        own, kind = "three_body", "a halo orbit without target.start"
    elif isinstance(target, Course) and target.field.center == "Moon":
        own, kind = "ephemeris", "a dated target about the Moon"
    if given not in (None, "linear", own):
        raise InputError(f'{path}: model: "{given}" does not suit {kind}; write "{own}" or "linear"')
    return given or own


def _course(table: TargetTable, path: str | Path, horizon_s: float) -> Course | None:
    if table.elements:
        return None
    from .courses import resolve_course

    try:
        return resolve_course(table, Path(path).parent, horizon_s)
    except InputError as error:
        raise InputError(f"{path}: target: {error}") from None


def resolve_target(table: TargetTable, path: str | Path) -> Target:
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


def resolve_horizon(table: HorizonTable, target: Target | Course, where: str) -> Horizon:
    if isinstance(target, Course):
        phases = table.phases or target.default_phases
        if target.start and phases < 2:
            raise InputError(f"{where}.phases: a window needs one at each end; give at least 2")
    else:
        phases = table.phases or steps_in(target.orbit.period_s, table.step)
    if phases > MAX_PHASES:
        raise InputError(
            f"{where}.phases: the default would make {phases:,} and the limit is {MAX_PHASES:,}; "
            f"set this key, or {'shorten the window' if isinstance(target, Course) else 'lengthen the step'}"
        )
    return Horizon(table.step, table.duration, table.drift_duration or table.duration, phases)
