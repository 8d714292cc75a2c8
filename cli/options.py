"""The arguments that several commands share, and their parsing."""

import math
import os
from collections.abc import Callable, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .places import ADDRESS_TOO, Place

if TYPE_CHECKING:
    from datetime import datetime

    from ..catalogs import Domain


class Frame(StrEnum):
    hill = "hill"
    lvlh = "lvlh"


class Prefer(StrEnum):
    fuel = "fuel"
    clearance = "clearance"


class Kind(StrEnum):
    unsafe = "unsafe"
    robust = "robust"
    passive = "passive"
    stochastic = "stochastic"
    stepwise = "stepwise"


Six = tuple[float, float, float, float, float, float]

CatalogArgument = Annotated[
    Place,
    typer.Argument(metavar="CATALOG", help="A catalog: .zarr, .h5 or s3://BUCKET/NAME.zarr."),
    ADDRESS_TOO,
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, in SI.")]
ReportOption = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Also write one self-contained page.")
]
ExactOption = Annotated[bool, typer.Option("--exact", help="Optimise where the catalog is undecided.")]
PreferOption = Annotated[
    Prefer | None,
    typer.Option(help="Of the aborts that are proved: the least fuel (the default), or the most clearance."),
]
FailedOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="T1,T4",
        help="The failures: T1 (off), T1:on, T1:0.5, a group, or none. Without it, every mode is checked.",
    ),
]
FrameOption = Annotated[
    Frame, typer.Option(help="hill: x radial, y along-track, z orbit normal. lvlh: x along-track, z down.")
]
TrajectoryFrameOption = Annotated[
    str,
    typer.Option(
        metavar="FRAME",
        help="Of a table that names none. hill: x radial, y along-track. lvlh: x along-track, z down. "
        "Earth-centred: EME2000, GCRF, ICRF, TEME, TOD, MOD or ITRF.",
    ),
]
KindOption = Annotated[
    Kind | None,
    typer.Option(
        help="unsafe (default): no abort misses. robust: none is sure to. passive: the drift enters. "
        "stochastic, stepwise: robust, with Gaussian errors too."
    ),
]
AnomaliesOption = Annotated[
    list[str] | None,
    typer.Option("--anomaly", metavar="DEG", help="The stored phase nearest this anomaly. Repeatable."),
]
ModesOption = Annotated[
    list[str] | None,
    typer.Option("--failed", metavar="T1,T4", help="A mode's failed thrusters, or none. Repeatable."),
]
VelocityBoundOption = Annotated[
    str | None,
    typer.Option(
        metavar="SPEED", help="Leave out faster arrivals, such as 6m/s. Only to reproduce the dissertation."
    ),
]
CoverOption = Annotated[
    str | None,
    typer.Option(
        metavar="RANGE,SPEED",
        help="Merge the phases between two --anomaly, or all, for states within this, such as 2km,1m/s.",
    ),
]
SchedulerOption = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A running Dask scheduler.")]
WorkersOption = Annotated[int | None, typer.Option(metavar="N", help="Threads or processes; one a core.")]
ConfigOption = Annotated[Path | None, typer.Option(metavar="FILE", help="In place of dask_config.yaml.")]
ProfileOption = Annotated[str | None, typer.Option(metavar="NAME", help="A profile in that file.")]


def placed(place: str, function: Callable[[Any], Any], value: Any) -> Any:
    """Call `function`, and start any complaint with the place that `value` came from."""
    from ..base import InputError

    try:
        return function(value)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def parse_failed(text: str) -> tuple[str, ...]:
    """Read "T1,T4", or "none" for the healthy vehicle. An empty value is more likely an unset variable."""
    from ..base import InputError
    from ..inputs.tabular.states import failed_names

    if (names := failed_names(text)) is None:
        raise InputError(
            f'--failed: found "{text}"; write names like T1,T4, or none alone for the healthy vehicle'
        )
    return names


def parse_one_mode(texts: list[str] | None) -> tuple[str, ...] | None:
    """Join every --failed. Were only the last to count, the vehicle would be healthier than was meant."""
    return parse_failed(",".join(texts)) if texts else None


def parse_modes(texts: list[str] | None) -> list[tuple[str, ...]] | None:
    return [parse_failed(text) for text in texts] if texts else None


def parse_number(text: str, unit: str, flag: str) -> float:
    """Read a quantity in `unit`, which a bare number has too."""
    from ..base import InputError
    from ..inputs import parse_quantity

    try:
        value = float(text)
    except ValueError:
        return parse_quantity(text, unit, flag)
    if not math.isfinite(value):
        raise InputError(f'{flag}: found "{text}"; give a finite number')
    return value


def parse_time_limit(text: str) -> float:
    from ..base import InputError

    if (limit_s := parse_number(text, "s", "--time-limit")) <= 0:
        raise InputError(f'--time-limit: found "{text}"; give a time above zero')
    return limit_s


def parse_date(text: str | None, flag: str) -> "datetime | None":
    from ..base import parse_utc

    return None if text is None else placed(flag, parse_utc, text)


def parse_anomaly(text: str | None) -> float | None:
    return None if text is None else parse_number(text, "deg", "--anomaly")


def parse_anomalies(texts: list[str] | None) -> list[float] | None:
    return [parse_number(text, "deg", "--anomaly") for text in texts] if texts else None


def parse_cover(text: str | None) -> "Domain | None":
    from ..base import InputError
    from ..catalogs import Domain
    from ..inputs import parse_quantity

    if text is None:
        return None
    if len(parts := text.split(",")) != 2:
        raise InputError(f'--cover: found "{text}"; write a range and a speed, such as 2km,1m/s')
    sizes = parse_quantity(parts[0], "m", "--cover"), parse_quantity(parts[1], "m/s", "--cover")
    return placed("--cover", lambda pair: Domain(*pair), sizes)


def parse_speed(text: str | None, flag: str) -> float | None:
    from ..inputs import parse_quantity

    return None if text is None else parse_quantity(text, "m/s", flag)


def check_outputs(
    report: Path | None, tables: dict[str, Path | None] | None = None, inputs: Sequence[Path | None] = ()
) -> None:
    """Refuse, before the work, a name of the wrong kind or one that would overwrite another file in use."""
    from ..base import InputError

    used = list(filter(None, inputs))
    for flag, path in {**(tables or {}), "--report": report}.items():
        if path is None:
            continue
        suffixes = (".html", ".htm") if flag == "--report" else (".csv",)
        if path.suffix.lower() not in suffixes:
            raise InputError(f'{flag}: found "{path}"; give a name that ends in {suffixes[0]}')
        if any(_same_file(path, other) for other in used):
            raise InputError(f'{flag}: this command already uses "{path}"; give another name')
        used.append(path)


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:  # one of them is not there yet
        return os.path.realpath(one) == os.path.realpath(other)
