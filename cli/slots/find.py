"""`abortsafe slots find`."""

import math
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..options import (
    ConfigOption,
    JsonOption,
    ProfileOption,
    ReportOption,
    SchedulerOption,
    WorkersOption,
    check_outputs,
)
from ..output import counted, say, say_fields, say_json, tell
from .drag import DecayFactorOption, DecayOption, NoDragOption, parse_drag
from .options import (
    AltitudeOption,
    AxisOption,
    EpochOption,
    HorizonOption,
    KeptOption,
    Model,
    ModelOption,
    SeparationOption,
    ToleranceOption,
    load_fleet,
    parse_axis,
    parse_horizon,
    parse_length,
    parse_tolerance,
)
from .search import (
    MostOption,
    NodesOption,
    advise_on_horizon,
    cluster_checker,
    motion_field,
    motion_keys,
    parse_angle,
    parse_shell,
    slot_rows,
)

if TYPE_CHECKING:
    from ...base import Floats
    from ...constellation.fleet import Fleet

_PLANES = 36


def find(
    fleet: Annotated[
        Path, typer.Argument(metavar="FLEET", help="An orbit file, or a CSV table of mean elements.")
    ],
    separation: SeparationOption,
    horizon: HorizonOption,
    like: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The shell of this object: its altitude and inclination."),
    ] = None,
    plane_of: Annotated[str | None, typer.Option(metavar="NAME", help="Only this object's plane.")] = None,
    altitude: AltitudeOption = None,
    semi_major_axis: AxisOption = None,
    inclination: Annotated[
        str | None, typer.Option(metavar="DEG", help="The shell's mean inclination.")
    ] = None,
    planes: Annotated[
        int | None,
        typer.Option(metavar="N", help=f"Search so many planes, evenly spread; {_PLANES} by default."),
    ] = None,
    nodes: NodesOption = None,
    step: Annotated[
        str | None, typer.Option(metavar="DEG", help="Between the phases of the map's grid.")
    ] = None,
    most: MostOption = 20_000,
    tolerance: ToleranceOption = None,
    station_kept: KeptOption = False,
    decay: DecayOption = None,
    decay_factor: DecayFactorOption = None,
    no_drag: NoDragOption = False,
    model: ModelOption = Model.j2,
    epoch: EpochOption = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE.csv", help="The slots that fit together.")
    ] = None,
    free: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Every free slot; these may conflict with each other."),
    ] = None,
    report: ReportOption = None,
    json: JsonOption = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    config: ConfigOption = None,
    profile: ProfileOption = None,
) -> int:
    """Find the free slots in a shell or a plane of a fleet, and how many more fit. Status 1 if none."""
    from ...base import InputError, format_utc, replacing
    from ...constellation.design.find import find_slots
    from ...constellation.design.pack import require_count
    from ...constellation.fleet import write_fleet
    from ...dynamics.constants import R_EARTH

    check_outputs(report, {"--output": output, "--free": free}, [fleet])
    require_count("--most", most, 1, 1_000_000)
    terms = (
        parse_length(separation, "--separation"),
        parse_horizon(horizon),
        parse_tolerance(tolerance, station_kept),
    )
    step_rad = None if step is None else parse_angle(step, "--step")
    given = (altitude, semi_major_axis, inclination) != (None, None, None)
    if (like is not None) + (plane_of is not None) + given != 1 or (given and inclination is None):
        raise InputError("give one shell: --like NAME, --plane-of NAME, or --altitude with --inclination")
    if plane_of is not None and (planes is not None or nodes):
        raise InputError("--plane-of gives the plane; with --planes or --node, use --like")

    checker = cluster_checker(scheduler, workers, config, profile)
    drag = parse_drag(decay, decay_factor, no_drag, station_kept, model)
    existing = drag.filled(
        load_fleet(fleet, epoch=epoch, model=model, drag=drag.is_on, decay_factor=drag.factor)
    )
    drag.require_use(existing)
    existing.require_drift(terms[1])
    stale = existing.stale()
    if inclination is not None:
        a_m, i_rad, node_rad = (
            parse_axis(altitude, semi_major_axis),
            parse_angle(inclination, "--inclination"),
            0.0,
        )
    else:
        a_m, _, _, i_rad, node_rad, _ = _elements_of(existing, fleet, like or plane_of or "", model).tolist()
    if planes is None and not nodes:
        planes = 1 if plane_of is not None or math.sin(i_rad) < 1e-9 else _PLANES
    shell = parse_shell(a_m, i_rad, planes, nodes, node_rad)
    tell(f"searching {counted(len(shell.nodes_rad), 'plane')} against {counted(len(existing), 'object')}")
    found = find_slots(
        existing,
        shell,
        *terms,
        step_rad=step_rad,
        most=most,
        j2=model.coefficient,
        checker=checker,
        decay_mps=drag.range_mps,
    )

    if not (count := len(found.together)):
        advise_on_horizon(horizon, model, station_kept)
    finding = (
        f"{counted(count, 'more slot')} fit{'s' * (count == 1)} together"
        if count
        else "no free slot was found"
    )
    if count and existing.skipped:
        finding += f", but are not checked against {counted(len(existing.skipped), 'object')} left out"
    if count and stale:
        finding += f", but {counted(len(stale), 'stale object')} may be elsewhere"
    facts = [
        ("shell", f"{(a_m - R_EARTH) / 1e3:,.3f} km, {math.degrees(i_rad):.4f} deg, circular"),
        ("planes", f"{len(found.open_planes)} of {len(shell.nodes_rad)} have a free slot"),
        (
            "free",
            f"{found.free_on_grid:,} of {found.grid_size:,} on a {math.degrees(found.step_rad):.4g} deg grid",
        ),
    ]
    facts += [("limit", f"the search stopped at --most {most}; more may fit")] * found.capped
    tables = [
        (path, some) for path, some in ((output, found.together), (free, found.free)) if path is not None
    ]
    with ExitStack() as stack:  # all of the files, or none
        for path, some in tables:
            write_fleet(some, stack.enter_context(replacing(path)))
        if report is not None:
            from ...report.slots_page import write_free_report

            write_free_report(found, report, finding=finding, facts=facts)
    has_drag = bool(found.j2) and not station_kept and existing.decay_mps is not None
    if json:
        say_json(
            {
                "verdict": None if not count else "undecided" if existing.skipped or stale else "safe",
                "count": count,
                "capped": found.capped,
                "epoch": existing.epoch and format_utc(existing.epoch),
                "shell": {"a_m": a_m, "i_rad": i_rad, "nodes_rad": shell.nodes_rad},
                "grid": {"step_rad": found.step_rad, "slots": found.grid_size, "free": found.free_on_grid},
                **motion_keys(found.j2, has_drag),
                "assumptions": found.assumptions,
                "skipped": [{"name": name, "reason": reason} for name, reason in existing.skipped],
                "stale": list(existing.stale(terms[1])),
                "stale_at_start": list(stale),
                "together": slot_rows(found.together),
                "free": slot_rows(found.free),
            }
        )
    else:
        say(finding)
        assumed = [("assumed", text) for text in found.assumptions]
        label, motion = motion_field(found.j2, has_drag)
        motion += "; the new slots with J2 alone, unless --decay is given" * (has_drag and not drag.range_mps)
        say_fields([*facts, (label, motion), *assumed, *(("written to", str(path)) for path, _ in tables)])
    return 0 if count and not (existing.skipped or stale) else 1


def _elements_of(fleet: "Fleet", path: Path, name: str, model: Model) -> "Floats":
    from ...base import InputError
    from ...constellation.fleet import read_fleet

    chosen = read_fleet(path, fleet.epoch, objects=[name], j2=model.coefficient)
    if len(chosen) != 1:
        raise InputError(f'{path}: {len(chosen)} objects are named "{name}"; give a catalog number')
    return chosen.elements[0]
