"""The arguments that the `slots` commands share, and their parsing."""

import math
import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..options import (
    parse_date,
    placed,
)
from ..output import tell

if TYPE_CHECKING:
    from ...constellation.fleet import Fleet, Tolerance

_SKIPPED_SHOWN = 10


class Model(StrEnum):
    j2 = "j2"
    kepler = "kepler"

    @property
    def coefficient(self) -> float:
        from ...dynamics.constants import J2_EARTH

        return J2_EARTH if self is Model.j2 else 0.0


FleetArgument = Annotated[
    Path | None, typer.Argument(metavar="[FLEET]", help="An orbit file, or a CSV table of mean elements.")
]
WalkerOption = Annotated[
    str | None,
    typer.Option(metavar="I:T/P/F", help="A Walker pattern in place of a file, such as 53:1584/72/17."),
]
StarOption = Annotated[bool, typer.Option("--star", help="Spread the pattern's nodes over 180 degrees.")]
AltitudeOption = Annotated[
    str | None, typer.Option(metavar="LENGTH", help="The mean semi-major axis less 6378.137 km.")
]
AxisOption = Annotated[
    str | None, typer.Option("--semi-major-axis", metavar="LENGTH", help="In place of --altitude.")
]
ObjectsOption = Annotated[
    list[str] | None,
    typer.Option("--object", metavar="NAME", help="Keep only this name or catalog number. Repeatable."),
]
EpochOption = Annotated[
    str | None, typer.Option(metavar="UTC", help="The start; by default the newest epoch in the file.")
]
SeparationOption = Annotated[str, typer.Option(metavar="LENGTH", help="The distance that pairs must keep.")]
HorizonOption = Annotated[str, typer.Option(metavar="TIME", help="How long, such as 7d, or infinite.")]
ModelOption = Annotated[Model, typer.Option(help="The motion for which verdicts hold.")]
ToleranceOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=SIZE",
        help="A slot's half-widths, such as a=10m,e=1e-5,i=0.001deg,raan=0.01deg,phase=0.01deg.",
    ),
]
KeptOption = Annotated[
    bool, typer.Option("--station-kept", help="Members stay in the box about its moving centre.")
]


def parse_length(text: str, flag: str) -> float:
    """Read a positive length."""
    from ...base import InputError
    from ...inputs import parse_quantity

    if (value := parse_quantity(text, "m", flag)) <= 0:
        raise InputError(f'{flag}: found "{text}"; give a length above zero')
    return value


def parse_horizon(text: str) -> float:
    from ...base import InputError
    from ...inputs import parse_quantity

    if text.strip().casefold() in ("inf", "infinite", "infinity", "forever"):
        return math.inf
    if (value := parse_quantity(text, "s", "--horizon")) <= 0:
        raise InputError(f'--horizon: found "{text}"; give a time above zero, or infinite')
    return value


def parse_axis(altitude: str | None, semi_major_axis: str | None) -> float:
    """Return the mean semi-major axis that one of the two flags gives."""
    from ...base import InputError
    from ...dynamics.constants import R_EARTH

    if altitude is not None and semi_major_axis is None:
        return R_EARTH + parse_length(altitude, "--altitude")
    if semi_major_axis is not None and altitude is None:
        return parse_length(semi_major_axis, "--semi-major-axis")
    raise InputError("give one of --altitude and --semi-major-axis, such as --altitude 550km")


def parse_tolerance(texts: list[str] | None, kept: bool) -> "Tolerance":
    from ...base import InputError, suggest
    from ...constellation.fleet import Tolerance
    from ...inputs import parse_quantity

    units = {"a": "m", "e": "", "i": "rad", "raan": "rad", "phase": "rad"}
    sizes: dict[str, float] = {}
    for part in (part for text in texts or () for part in text.split(",")):
        key, equals, size = (piece.strip() for piece in part.partition("="))
        if not equals or key in sizes:
            raise InputError(f'--tolerance: found "{part}"; give each key once, like a=10m,phase=0.01deg')
        if key not in units:
            raise InputError(f'--tolerance: unknown key "{key}"; {suggest(key, list(units))}')
        try:
            sizes[key] = parse_quantity(size, units[key], f"--tolerance {key}") if units[key] else float(size)
        except InputError:
            raise
        except ValueError:
            raise InputError(f'--tolerance e: found "{size}"; give a bare number such as 1e-5') from None
    a_m, e, i_rad, raan_rad, phase_rad = (sizes.get(key, 0.0) for key in units)
    return placed("--tolerance", lambda _: Tolerance(a_m, e, i_rad, raan_rad, phase_rad, kept), None)


def load_fleet(
    path: Path | None,
    walker: str | None = None,
    star: bool = False,
    altitude: str | None = None,
    semi_major_axis: str | None = None,
    objects: list[str] | None = None,
    epoch: str | None = None,
    model: Model = Model.j2,
    drag: bool = True,
    decay_factor: float | None = None,
) -> "Fleet":
    """Return the fleet of a file or a pattern, and warn of the objects left out."""
    from ...base import InputError, format_utc
    from ...constellation.decay import DECAY_FACTOR
    from ...constellation.fleet import read_fleet, walker_fleet
    from ...dynamics.ephemerides.ephemeris import STALE_DAYS

    start = parse_date(epoch, "--epoch")
    if path is not None and walker is None:
        if star or altitude is not None or semi_major_axis is not None:
            raise InputError("--star, --altitude and --semi-major-axis describe a pattern; use with --walker")
        fleet = read_fleet(
            path,
            start,
            objects=objects or (),
            j2=model.coefficient,
            drag=drag,
            decay_factor=decay_factor or DECAY_FACTOR,
        )
        for name, reason in fleet.skipped[:_SKIPPED_SHOWN]:
            tell(f"left out {name}: {reason}")
        if len(fleet.skipped) > _SKIPPED_SHOWN:
            tell(f"left out {len(fleet.skipped) - _SKIPPED_SHOWN:,} more objects")
        if (stale := fleet.stale()) and fleet.epoch:
            more = f" and {len(stale) - 1:,} more" * (len(stale) > 1)
            tell(
                f"warning: {path}: the epoch, {format_utc(fleet.epoch, 'seconds')}, is more than "
                f"{STALE_DAYS} days from that of {stale[0]}{more}, so the verdict is at best undecided; "
                "use newer orbits, or an --epoch nearer theirs"
            )
        return fleet
    if walker is None or path is not None:
        raise InputError("give one fleet: a file, or a pattern like --walker 53:1584/72/17 --altitude 550km")
    if objects:
        raise InputError("--object chooses from a file; leave it out with --walker")
    match = re.fullmatch(r"(\d+\.?\d*)(?:deg|°)?:(\d{1,9})/(\d{1,9})/(\d{1,9})", walker.replace(" ", ""))
    if not match:
        raise InputError(
            f'--walker: found "{walker}"; write degrees:total/planes/phasing, like 53:1584/72/17'
        )
    i_rad, a_m = math.radians(float(match[1])), parse_axis(altitude, semi_major_axis)
    total, planes, phasing = map(int, match.groups()[1:])
    return placed(
        "--walker", lambda _: walker_fleet(i_rad, total, planes, phasing, a_m, star=star, epoch=start), None
    )
