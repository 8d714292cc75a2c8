"""`abortsafe slots check`."""

import math
import sys
from collections.abc import Iterator
from dataclasses import replace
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
from ..output import counted, progress_bar, say_fields, say_written
from .drag import DecayFactorOption, DecayOption, NoDragOption, parse_drag
from .options import (
    AltitudeOption,
    AxisOption,
    EpochOption,
    FleetArgument,
    HorizonOption,
    KeptOption,
    Model,
    ModelOption,
    ObjectsOption,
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
    from ...constellation.slots.result import SlotCheck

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
    decay: DecayOption = None,
    decay_factor: DecayFactorOption = None,
    no_drag: NoDragOption = False,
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
    from ...base import InputError
    from ...constellation.slots.output import json_pieces, write_conflicts
    from ...pipeline import choose_cluster
    from ...pipeline.slots import run_slot_check

    separation_m, horizon_s = parse_length(separation, "--separation"), parse_horizon(horizon)
    box, cluster = (
        parse_tolerance(tolerance, station_kept),
        choose_cluster(scheduler, workers, config, profile),
    )
    check_outputs(report, {"--output": output}, [fleet, against])
    drag = parse_drag(decay, decay_factor, no_drag, station_kept, model)
    own, others = (
        load_fleet(
            fleet, walker, star, altitude, semi_major_axis, objects, epoch, model, drag.is_on, drag.factor
        ),
        None,
    )
    own = own.with_decay(drag.range_mps) if drag.range_mps else own
    if against is not None:
        start = own.epoch.isoformat() if own.epoch else None
        others = drag.filled(
            load_fleet(against, epoch=start, model=model, drag=drag.is_on, decay_factor=drag.factor)
        )
        own = replace(own, epoch=own.epoch or others.epoch)
    drag.require_use(own, others)
    for each in (own, others):
        if each is not None:
            each.require_drift(horizon_s, own.epoch)
    if (
        len(own) == 1
        and not own.skipped
        and (others is None or (len(others) == 1 and own.rows_in(others)[0] == 0))
    ):
        raise InputError(
            f"{own.names[0]} is the only slot, so there is no pair; add a second, or a fleet with --against"
        )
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
        sys.stdout.writelines(json_pieces(result))
    else:
        say_fields(_describe(result))
    if output is not None:
        write_conflicts(result, output)
    if report is not None:
        from ...report.slots_page import write_slots_report

        write_slots_report(result, report)
    if not json:
        say_written(output, report)
    return int(result.verdict != "safe")


def _describe(result: "SlotCheck") -> Iterator[tuple[str, str]]:
    from ...base import format_utc
    from ...constellation.slots.output import conflict_rows
    from ...dynamics.ephemerides.ephemeris import STALE_DAYS

    fleet, unsafe = result.fleet, int((result.verdicts == "unsafe").sum())
    others = "" if result.against is None else f" against {len(result.against):,}"
    others += f", {result.shared:,} in both" if result.shared else ""
    left_out = len(result.skipped)
    span = "for ever" if math.isinf(result.horizon_s) else f"for {result.horizon_s / 86400:.6g} d"
    start = f" from {format_utc(fleet.epoch, 'seconds')}" if fleet.epoch else ""
    motion = ("J2, drag and the whole field" if result.drag else "J2" if result.j2 else "Kepler") + (
        ", station-kept" if result.tolerance.kept else ", free flight"
    )
    yield "verdict", result.verdict
    yield (
        "slots",
        f"{len(fleet):,}{others}" + (f"; {left_out:,} left out, and not checked" if left_out else ""),
    )
    yield "required", f"{result.separation_m:,.10g} m {span}{start} ({motion})"
    undecided = len(result.first) - unsafe
    safe = f"{result.pairs - unsafe - undecided:,} safe" + " if stale orbits hold" * bool(
        result.stale_at_start
    )
    yield "pairs", f"{safe}, {unsafe:,} unsafe, {undecided:,} undecided"
    if result.cleared:
        yield "proved by", ", ".join(f"{test} {count:,}" for test, count in result.cleared.items())
    if not len(result.first):
        yield "nearest", f"at least {math.floor(result.nearest_m.min() * 1000) / 1000:,.10g} m"
    for assumption in result.assumptions:
        yield "assumed", assumption
    if renamed := result.renamed:
        yield (
            "assumed",
            f"one catalog number is one object, though {counted(len(renamed), 'name')} in --against "
            f"differ{'s' * (len(renamed) == 1)}, such as {renamed[0][1]} for {renamed[0][0]}",
        )
    if stale := result.stale_at_start or result.stale:
        when = "the start" if result.stale_at_start else "the horizon's end"
        more = f" and {len(stale) - 3:,} more" * (len(stale) > 3)
        yield "stale", f"{', '.join(stale[:3])}{more}: more than {STALE_DAYS} days from {when}"
    if undecided and result.endless:
        yield "note", "this horizon is too long to follow, so slots that can drift together are not proved"
        yield "", "give a shorter one" + ("" if result.tolerance.kept else ", or --station-kept")
    elif undecided and result.drag:
        yield (
            "note",
            "distances are those of nominal flight; an undecided pair may be closer at another decay",
        )
        yield "", "a shorter --horizon, or narrower ranges, prove more"
    for start_row, count in ((0, unsafe), (unsafe, undecided)):
        rows = conflict_rows(result, range(start_row, start_row + min(count, _MOST_LINES)))
        for index, row in enumerate(rows):
            found = "no close approach found"
            if row["distance_m"] is not None:
                when = row["time_utc"] or f"{row['time_s']:,.1f} s"
                found = f"{row['distance_m']:,.0f} m at {when}"
            if row["safe_until_s"]:
                found += f"; proved apart for {_days(row['safe_until_s'])}"
            if row["test"] == "co-located":
                found = "co-located"
            yield "" if index else row["verdict"], f"{row['first']} and {row['second']}: {found}"
        if count > _MOST_LINES:
            yield "", f"and {counted(count - _MOST_LINES, 'more pair')}; --json or -o lists all"


def _days(time_s: float) -> str:
    """Round a proved time down."""
    return f"{math.floor(time_s / 864) / 100:,.2f} d" if time_s >= 86400 else f"{math.floor(time_s):,} s"
