"""`abortsafe slots check`."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import ConfigOption, JsonOption, ProfileOption, SchedulerOption, WorkersOption
from .output import counted, progress_bar, say, say_fields, say_json
from .slot_options import (
    AltitudeOption,
    AxisOption,
    EpochOption,
    FleetArgument,
    HorizonOption,
    KeptOption,
    Model,
    ModelOption,
    ObjectsOption,
    ReportOption,
    SeparationOption,
    StarOption,
    ToleranceOption,
    WalkerOption,
    load_fleet,
    parse_horizon,
    parse_length,
    parse_tolerance,
)

if TYPE_CHECKING:
    from ..constellation.slot_result import SlotCheck

_MOST_LINES = 10


def check(
    fleet: FleetArgument = None,
    walker: WalkerOption = None,
    star: StarOption = False,
    altitude: AltitudeOption = None,
    semi_major_axis: AxisOption = None,
    objects: ObjectsOption = None,
    against: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Only pairs of a slot of the fleet and one of these.")
    ] = None,
    epoch: EpochOption = None,
    separation: SeparationOption = "5km",
    horizon: HorizonOption = "7d",
    model: ModelOption = Model.j2,
    tolerance: ToleranceOption = None,
    station_kept: KeptOption = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.csv", help="One row for each pair that is not safe."),
    ] = None,
    report: ReportOption = None,
    json: JsonOption = False,
    scheduler: SchedulerOption = None,
    workers: WorkersOption = None,
    config: ConfigOption = None,
    profile: ProfileOption = None,
) -> int:
    """Prove that every pair of slots keeps a separation, or name the pairs that do not, and when."""
    from ..constellation.slot_output import check_json, write_conflicts
    from ..pipeline import choose_cluster
    from ..pipeline.slots import run_slot_check

    separation_m, horizon_s = parse_length(separation, "--separation"), parse_horizon(horizon)
    box, cluster = (
        parse_tolerance(tolerance, station_kept),
        choose_cluster(scheduler, workers, config, profile),
    )
    _require_outputs(output, report, [fleet, against])
    own, others = load_fleet(fleet, walker, star, altitude, semi_major_axis, objects, epoch, model), None
    if against is not None:
        others = load_fleet(against, epoch=own.epoch.isoformat() if own.epoch else None, model=model)
    with progress_bar("checking") as progress:
        result = run_slot_check(
            own,
            separation_m,
            horizon_s,
            box,
            against=others,
            j2=model.coefficient,
            cluster=cluster,
            progress=progress if len(own) > 500 else None,
        )
    # The result comes first, so that a file that cannot be written does not lose it.
    if json:
        say_json(check_json(result))
    else:
        say_fields(_describe(result))
    if output is not None:
        write_conflicts(result, output)
    if report is not None:
        from ..report.slots_page import write_slots_report

        write_slots_report(result, report)
    for path in () if json else filter(None, (output, report)):
        say(f"Wrote {path}.")
    return int(result.verdict != "safe")


def _require_outputs(output: Path | None, report: Path | None, inputs: list[Path | None]) -> None:
    from ..base import InputError

    for flag, path, ends in (("--output", output, (".csv",)), ("--report", report, (".html", ".htm"))):
        if path is None:
            continue
        if path.suffix.lower() not in ends:
            raise InputError(f'{flag}: found "{path}"; give a name that ends in {ends[0]}')
        if path.exists() and any(each and each.exists() and each.samefile(path) for each in inputs):
            raise InputError(f"{flag}: {path} is an input; choose another name")


def _describe(result: "SlotCheck") -> Iterator[tuple[str, str]]:
    from ..base import format_utc
    from ..constellation.slot_output import conflict_rows

    fleet, unsafe = result.fleet, int((result.verdicts == "unsafe").sum())
    others = "" if result.against is None else f" against {len(result.against):,}"
    left_out = len(fleet.skipped) + (0 if result.against is None else len(result.against.skipped))
    span = "for ever" if math.isinf(result.horizon_s) else f"for {result.horizon_s / 86400:.6g} d"
    start = f" from {format_utc(fleet.epoch, 'seconds')}" if fleet.epoch else ""
    motion = ("J2" if result.j2 else "Kepler") + (
        ", station-kept" if result.tolerance.kept else ", free flight"
    )
    yield "verdict", result.verdict
    yield (
        "slots",
        f"{len(fleet):,}{others}" + (f"; {left_out:,} left out, and not checked" if left_out else ""),
    )
    yield "required", f"{result.separation_m:,.10g} m {span}{start} ({motion})"
    undecided = len(result.first) - unsafe
    yield "pairs", f"{result.pairs - unsafe - undecided:,} safe, {unsafe:,} unsafe, {undecided:,} undecided"
    if result.cleared:
        yield "proved by", ", ".join(f"{test} {count:,}" for test, count in result.cleared.items())
    if not len(result.first):
        yield "nearest", f"at least {math.floor(result.nearest_m.min() * 1000) / 1000:,.10g} m"
    for assumption in result.assumptions:
        yield "assumed", assumption
    for start_row, count in ((0, unsafe), (unsafe, undecided)):
        rows = conflict_rows(result, range(start_row, start_row + min(count, _MOST_LINES)))
        for index, row in enumerate(rows):
            found = "no close approach found, and no proof"
            if row["distance_m"] is not None:
                when = row["time_utc"] or f"{row['time_s']:,.1f} s"
                found = f"{row['distance_m']:,.0f} m at {when}"
            yield (
                "" if index else row["verdict"],
                f"{row['first']} and {row['second']}: {found} ({row['test']})",
            )
        if count > _MOST_LINES:
            yield "", f"and {counted(count - _MOST_LINES, 'more pair')}; --json or -o lists all"
