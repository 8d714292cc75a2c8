"""A scenario file, resolved into the checked SI values that a catalog is built from."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from ...base import InputError
from ...catalogs import Horizon, Noise, Scenario, Uncertainty
from ...catalogs.scenario import Model
from ...dynamics import Course, Target, Vehicle
from ...sets.zone import Zone
from .fields import BadKey, Name, Section, read_document
from .tables import (
    MAX_ECCENTRICITY,
    MAX_PHASES,
    MAX_ZONES,
    HorizonTable,
    TargetTable,
    UncertaintyTable,
    ZoneTable,
    refuse_repeats,
    steps_in,
    underground,
)
from .vehicle_tables import ChaserTable, FailuresTable, resolve_modes, resolve_vehicle

# The Earth's Hill sphere: beyond it nothing orbits the Earth.
_MAX_APOGEE_M = 1.5e9


class SingleFile(Section):
    """A file that must describe one scenario, and not a family."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_sweep(cls, table: Any) -> Any:
        if isinstance(table, dict) and "sweep" in table:
            problem = (
                "this makes a family of scenarios, and one is needed here; "
                "remove the table, or use `abortsafe build` or `load_sweep`"
            )
            raise BadKey("sweep", problem=problem)
        return table


class ScenarioFile(SingleFile):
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

    @cached_property
    def vehicle(self) -> Vehicle:
        return resolve_vehicle(self.chaser, self.failures)

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_repeats("keep_out", [zone.name for zone in self.keep_out])
        modes = resolve_modes(self.failures, self.vehicle, "failures")
        if (
            self.uncertainty
            and self.uncertainty.thrust_sigma
            and any(self.vehicle.limits(m)[0].any() for m in modes)
        ):
            problem = (
                "the error of a stuck-on thruster is not weighed; cover it with acceleration_bound instead"
            )
            raise BadKey("uncertainty", "thrust_sigma", problem=problem)
        delay_s, duration_s = self.failures.reaction_delay, self.horizon.duration
        if delay_s >= duration_s:
            problem = f"{delay_s:g} s must be less than horizon.duration, {duration_s:g} s"
            raise BadKey("failures", "reaction_delay", problem=problem)
        return self


def load_scenario(path: str | Path) -> Scenario:
    """Read a scenario file. Any fault is one `InputError` that names the file, the key and the cure."""
    return resolve_scenario(read_document(path, ScenarioFile), path)


def resolve_scenario(file: ScenarioFile, path: str | Path) -> Scenario:
    """Fill in the defaults, and read the target's orbit file if there is one."""
    until_s = file.horizon.drift_duration or file.horizon.duration
    target = _course(file.target, path, until_s) or resolve_target(file.target, path)
    bounds = file.uncertainty or UncertaintyTable()
    return Scenario(
        name=file.name or Path(path).stem,
        model=_model(file.model, target, path),
        target=target,
        chaser=file.vehicle,
        modes=resolve_modes(file.failures, file.vehicle),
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
        target = Target("target", given.orbit)
    else:
        from ..orbits.targets import target_from_file  # SGP4 and ERFA load only for a target that needs them

        where = f"{path}: target"
        try:
            source = Path(path).parent / str(table.file)
            target = target_from_file(source, table.object, table.start, table.valid_for)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    orbit = target.orbit
    if orbit.e > MAX_ECCENTRICITY:
        raise InputError(f"{where}: the eccentricity is {orbit.e:.6g}; it must be 0 to {MAX_ECCENTRICITY}")
    if problem := underground(orbit):
        raise InputError(f"{where}: {problem}")
    if (apogee_m := orbit.a_m * (1 + orbit.e)) > _MAX_APOGEE_M:
        raise InputError(
            f"{where}: the apogee is {apogee_m / 1e3:,.0f} km away; "
            f"an orbit about the Earth stays within {_MAX_APOGEE_M / 1e3:,.0f} km"
        )
    return target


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
