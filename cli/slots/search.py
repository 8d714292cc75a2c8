"""What `slots find` and `slots pack` share: the shell's options, the proof and the outputs."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..options import parse_number, placed
from ..output import counted, progress_bar, tell
from .options import Model, parse_horizon

if TYPE_CHECKING:
    from ...constellation.design.pack import Checker, Shell
    from ...constellation.fleet import Fleet
    from ...constellation.slots.result import SlotCheck

_PAIRS_FOR_A_CLUSTER = 1_000_000

NodesOption = Annotated[
    list[str] | None, typer.Option("--node", metavar="DEG,DEG", help="The planes' nodes. Repeatable.")
]
MostOption = Annotated[int, typer.Option(metavar="N", help="Stop at so many slots.")]


def cluster_checker(
    scheduler: str | None, workers: int | None, config: Path | None, profile: str | None
) -> "Checker":
    """Return a check that does large proofs on the chosen cluster, and shows their progress."""
    from ...constellation.slots.check import check_slots
    from ...pipeline.clusters.run import choose_cluster
    from ...pipeline.slots import run_slot_check

    cluster = choose_cluster(scheduler, workers, config, profile)

    def check(fleet: "Fleet", *terms: Any, **options: Any) -> "SlotCheck":
        if len(fleet) * len(options.get("against") or fleet) < _PAIRS_FOR_A_CLUSTER:
            return check_slots(fleet, *terms, **options)
        with progress_bar(f"proving {counted(len(fleet), 'slot')}") as progress:
            return run_slot_check(fleet, *terms, **options, cluster=cluster, progress=progress)

    return check


def advise_on_horizon(horizon: str, model: Model, kept: bool) -> None:
    """Explain a search that was bound to find little."""
    if math.isinf(parse_horizon(horizon)) and model is Model.j2 and not kept:
        tell("with J2, free orbits at one altitude are never proved apart for ever; try --station-kept")


def parse_angle(text: str, flag: str) -> float:
    from ...base import InputError

    if abs(degrees := parse_number(text, "deg", flag)) > 720:
        raise InputError(f'{flag}: found "{text}"; give an angle within two turns')
    return math.radians(degrees)


def parse_shell(
    a_m: float, i_rad: float, planes: int | None, nodes: list[str] | None, first_rad: float = 0.0
) -> "Shell":
    from ...base import InputError
    from ...constellation.design.pack import Shell, require_orbit

    require_orbit(a_m, i_rad)
    if planes is not None and nodes:
        raise InputError("give one of --planes and --node")
    if planes is not None:
        return placed("--planes", lambda count: Shell.spread(a_m, i_rad, count, first_rad), planes)
    angles = tuple(parse_angle(part, "--node") % math.tau for text in nodes or () for part in text.split(","))
    return placed("--node", lambda some: Shell(a_m, i_rad, some), angles)


def motion_field(j2: float, has_drag: bool) -> tuple[str, str]:
    """Return the line that says for which motion a design is proved."""
    if has_drag:
        return "motion", "J2, drag and the whole field"
    return "motion", f"{'J2' if j2 else 'Kepler'} alone: no drag, higher harmonics, Sun or Moon"


def motion_keys(j2: float, has_drag: bool) -> dict[str, Any]:
    """Return the same as `slots check` has it in JSON."""
    return {"model": "j2" if j2 else "kepler", "drag": has_drag}


def slot_rows(fleet: "Fleet") -> list[dict[str, Any]]:
    keys = ("name", "a_m", "ex", "ey", "i_rad", "raan_rad", "u_rad")
    rows = zip(fleet.names, fleet.elements.tolist(), strict=True)
    return [dict(zip(keys, (name, *row), strict=True)) for name, row in rows]
