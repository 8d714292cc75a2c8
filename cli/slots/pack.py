"""`abortsafe slots pack`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..options import (
    ConfigOption,
    JsonOption,
    ProfileOption,
    ReportOption,
    SchedulerOption,
    WorkersOption,
    check_outputs,
    parse_date,
)
from ..output import counted, say, say_fields, say_json, tell
from .options import (
    AltitudeOption,
    AxisOption,
    HorizonOption,
    KeptOption,
    Model,
    ModelOption,
    SeparationOption,
    ToleranceOption,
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
    from datetime import datetime

    from ...constellation.slots.result import SlotCheck

pack = typer.Typer(help="Design a shell or a formation, and prove it safe.", no_args_is_help=True)

InclinationOption = Annotated[str, typer.Option(metavar="DEG", help="The mean inclination.")]
PlanesOption = Annotated[int | None, typer.Option(metavar="N", help="So many planes, evenly spread.")]
_Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE.csv", help="The design, as a fleet.")]
_Epoch = Annotated[str | None, typer.Option(metavar="UTC", help="The date to write with the elements.")]


@pack.command()
def shell(
    inclination: InclinationOption,
    separation: SeparationOption,
    horizon: HorizonOption,
    output: _Output,
    altitude: AltitudeOption = None,
    semi_major_axis: AxisOption = None,
    planes: PlanesOption = None,
    nodes: NodesOption = None,
    even: Annotated[bool, typer.Option("--even", help="Space each plane's slots evenly.")] = False,
    longest_run: Annotated[
        int | None, typer.Option(metavar="N", help="Give each plane evenly repeated runs of at most N slots.")
    ] = None,
    most: MostOption = 20_000,
    tolerance: ToleranceOption = None,
    station_kept: KeptOption = False,
    model: ModelOption = Model.j2,
    epoch: _Epoch = None,
    report: ReportOption = None,
    json: JsonOption = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    config: ConfigOption = None,
    profile: ProfileOption = None,
) -> int:
    """Fit as many circular slots as can be proved safe into the planes of one shell."""
    from ...base import InputError
    from ...constellation.design.pack import NoDesignError, pack_shell, require_count

    check_outputs(report, {"--output": output})
    if even and longest_run is not None:
        raise InputError("--even is --longest-run 1; give one of them")
    if planes is None and not nodes:
        raise InputError("give the planes: --planes 12, or their nodes, like --node 0,180")
    where = parse_shell(
        parse_axis(altitude, semi_major_axis), parse_angle(inclination, "--inclination"), planes, nodes
    )
    require_count("--most", most, max(2, len(where.nodes_rad)), 1_000_000)
    require_count("--longest-run", 1 if longest_run is None else longest_run, 1, 1_000_000)
    date = parse_date(epoch, "--epoch")
    try:
        packing = pack_shell(
            where,
            parse_length(separation, "--separation"),
            parse_horizon(horizon),
            parse_tolerance(tolerance, station_kept),
            longest_run=1 if even else longest_run,
            most=most,
            checker=cluster_checker(scheduler, workers, config, profile),
            j2=model.coefficient,
        )
    except NoDesignError as error:
        advise_on_horizon(horizon, model, station_kept)
        return _no_design(error, json)

    fewest, fullest = min(packing.per_plane), max(packing.per_plane)
    finding = f"{counted(len(packing.fleet), 'slot')} fit in {counted(len(packing.per_plane), 'plane')}"
    facts = [
        ("in a plane", f"{fewest:,}" if fewest == fullest else f"{fewest:,} to {fullest:,}"),
        (
            "spacing",
            f"at least {math.floor(packing.pitch_m):,} m along a plane, tolerance and errors included",
        ),
    ]
    if packing.capped:
        facts.append(("limit", f"the search stopped at --most {most}; more may fit"))
    extra = {"per_plane": packing.per_plane, "pitch_m": packing.pitch_m, "capped": packing.capped}
    return _deliver(packing.check, date, output, report, json, finding, facts, extra)


@pack.command()
def formation(
    count: Annotated[int, typer.Option(metavar="N", help="How many spacecraft.")],
    inclination: InclinationOption,
    separation: SeparationOption,
    horizon: HorizonOption,
    output: _Output,
    altitude: AltitudeOption = None,
    semi_major_axis: AxisOption = None,
    node: Annotated[str, typer.Option(metavar="DEG", help="The centre's node.")] = "0",
    phase: Annotated[str, typer.Option(metavar="DEG", help="The centre's argument of latitude.")] = "0",
    j2_invariant: Annotated[bool, typer.Option("--j2-invariant", help="Match the nodes' rates too.")] = False,
    passive: Annotated[bool, typer.Option("--passive", help="Safe at any along-track offset.")] = False,
    tolerance: ToleranceOption = None,
    station_kept: KeptOption = False,
    model: ModelOption = Model.j2,
    epoch: _Epoch = None,
    report: ReportOption = None,
    json: JsonOption = False,
) -> int:
    """Put spacecraft with matched periods as close together as can be proved safe."""
    from ...constellation.design.formation import MOST_SPACECRAFT, pack_formation
    from ...constellation.design.pack import NoDesignError, require_count

    check_outputs(report, {"--output": output})
    require_count("--count", count, 2, MOST_SPACECRAFT)
    date = parse_date(epoch, "--epoch")
    try:
        design = pack_formation(
            count,
            parse_axis(altitude, semi_major_axis),
            parse_angle(inclination, "--inclination"),
            parse_length(separation, "--separation"),
            parse_horizon(horizon),
            parse_tolerance(tolerance, station_kept),
            raan_rad=parse_angle(node, "--node"),
            u_rad=parse_angle(phase, "--phase"),
            j2_invariant=j2_invariant,
            passive=passive,
            j2=model.coefficient,
        )
    except NoDesignError as error:
        advise_on_horizon(horizon, model, station_kept)
        return _no_design(error, json)

    finding = f"{count} spacecraft lie {design.radius_m:,.1f} m from their centre, in root mean square"
    facts = [("matched", "the rates of phase and node" if j2_invariant else "the along-track rates")]
    facts += [("passive", "proved for every along-track offset")] * passive
    facts += [
        (name, "δλ {:+.1f} m, δe ({:+.1f}, {:+.1f}) m, δi ({:+.1f}, {:+.1f}) m".format(*row.round(1) + 0))
        for name, row in zip(design.fleet.names, design.relative_m, strict=True)
    ]
    keys = ("longitude_m", "ex_m", "ey_m", "ix_m", "iy_m")
    relative = [dict(zip(keys, row, strict=True)) for row in design.relative_m.tolist()]
    extra = {
        "radius_m": design.radius_m,
        "j2_invariant": j2_invariant,
        "passive": passive,
        "relative": relative,
    }
    return _deliver(design.check, date, output, report, json, finding, facts, extra)


def _deliver(
    check: "SlotCheck",
    epoch: "datetime | None",
    output: Path,
    report: Path | None,
    json: bool,
    finding: str,
    facts: list[tuple[str, str]],
    extra: dict[str, Any],
) -> int:
    from dataclasses import replace

    from ...base import replacing
    from ...constellation.fleet import write_fleet

    check = replace(check, fleet=replace(check.fleet, epoch=epoch))
    with replacing(output) as fresh:  # so that a report that cannot be written leaves no design either
        write_fleet(check.fleet, fresh)
        if report is not None:
            from ...report.slots_page import write_slots_report

            write_slots_report(check, report, finding=finding, facts=facts)
    if json:
        head = {
            "verdict": check.verdict,
            "count": len(check.fleet),
            **extra,
            **motion_keys(check.j2, False),
            "assumptions": check.assumptions,
        }
        say_json({**head, "output": str(output), "slots": slot_rows(check.fleet)})
    else:
        say(f"safe: {finding}")
        motion, assumed = motion_field(check.j2, False), [("assumed", text) for text in check.assumptions]
        say_fields([*facts, motion, *assumed, ("written to", str(output))])
    return 0


def _no_design(error: Exception, json: bool) -> int:
    if json:
        say_json({"verdict": None, "count": 0, "reason": str(error)})
    else:
        say(f"no design: {error}")
    tell("nothing was written")
    return 1
