"""`abortsafe screen`."""

import gc
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import (
    ConfigOption,
    JsonOption,
    ProfileOption,
    ReportOption,
    SchedulerOption,
    WorkersOption,
    check_outputs,
    placed,
)
from .output import counted, progress_bar, say_fields, say_json, say_written, tell

if TYPE_CHECKING:
    from ..constellation.screening.objects import Repeat
    from ..constellation.screening.results import Screening

_MOST_LINES = 5


def screen(
    context: typer.Context,
    orbits: Annotated[
        Path,
        typer.Argument(metavar="ORBITS", help="Element sets or ephemerides: a file, or a folder of them."),
    ],
    start: Annotated[str, typer.Option(metavar="UTC", help="The window's start.")],
    duration: Annotated[str, typer.Option(metavar="TIME", help="The window's length.")] = "24h",
    distance: Annotated[str, typer.Option(metavar="LENGTH", help="List the minima below this.")] = "5km",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE.csv", help="One row for each approach.")
    ] = None,
    against: Annotated[
        Path | None,
        typer.Option(metavar="ORBITS", help="Only pairs of an object of ORBITS and one of these."),
    ] = None,
    report: ReportOption = None,
    json: JsonOption = False,
    scheduler: SchedulerOption = None,
    workers: WorkersOption = None,
    config: ConfigOption = None,
    profile: ProfileOption = None,
    box: Annotated[
        tuple[str, str, str] | None,
        typer.Option(
            metavar="RADIAL ALONG CROSS",
            help="In place of --distance: the passes that enter these half-widths.",
        ),
    ] = None,
    partial: Annotated[
        bool,
        typer.Option(
            "--partial", help="Go on if an ephemeris lacks part of the window, or a folder's file is damaged."
        ),
    ] = False,
) -> None:
    """List every close approach among element sets and ephemerides. The status is 0 whatever is found."""
    gc.set_threshold(100_000)  # Numba's import and a large file make many objects, and no cycles
    from ..base import InputError, parse_utc
    from ..constellation.screening.results import STALE_DAYS
    from ..inputs import parse_quantity
    from ..pipeline import choose_cluster
    from ..pipeline.screening import refuse_to_overwrite, screen_fleet

    if report is not None:
        check_outputs(report)
        refuse_to_overwrite(report, [path for path in (orbits, against, output) if path is not None])
    date = placed("--start", parse_utc, start)
    duration_s = parse_quantity(duration, "s", "--duration")
    if box is None:
        limit_m = parse_quantity(distance, "m", "--distance")
    elif getattr(context.get_parameter_source("distance"), "name", "") == "COMMANDLINE":
        raise InputError("--box and --distance are two kinds of limit; give one of them")
    else:
        limit_m = [parse_quantity(size, "m", "--box") for size in box]
    cluster = choose_cluster(scheduler, workers, config, profile)
    with progress_bar("screening") as progress:
        result = screen_fleet(
            orbits,
            date,
            duration_s,
            limit_m,
            output,
            against=against,
            cluster=cluster,
            progress=progress,
            partial=partial,
        )
    if len(result.objects.ids) == 1:
        tell(
            f"warning: {result.objects.names[0]} is the only object, so there is no pair; give a folder with "
            "the others, or add them with --against"
        )
    if failures := result.failures:
        tell(f"warning: {counted(len(failures), 'object')} could not be screened for the whole window")
    if repeats := [each for each in result.objects.repeats if not each.by_ephemeris]:
        tell(
            f"warning: only one element set is used for {counted(len(repeats), 'repeated catalog number')}; "
            "if the sets are of different objects, give each its own number"
        )
    if stale := result.stale:
        tell(
            f"warning: the window reaches more than {STALE_DAYS} days from the epoch of "
            f"{counted(len(stale), 'element set')}; positions there may be wrong by hundreds of kilometres"
        )
    # The result comes first, so that a report that cannot be written does not lose it.
    if json:
        say_json(result.to_json())
    else:
        say_fields(_describe(result))
    if report is not None:
        from ..report.screen_page import write_screening_report

        write_screening_report(result, report)
    if not json:
        say_written(output, report)


def _describe(result: "Screening") -> Iterator[tuple[str, str]]:
    from ..base import format_utc
    from ..constellation.screening.results import dated
    from ..dynamics.ephemerides.tabulated import JOINED_BY

    objects, window, label = result.objects, result.window, result.objects.label
    incomplete = f"; incomplete: {len(objects.left_out):,} left out" * bool(objects.left_out)
    tabulated = f", {len(objects.tables):,} from ephemerides" * bool(objects.tables)
    yield "objects", f"{len(objects.ids):,}{tabulated}{incomplete}"
    yield "window", f"{format_utc(window.start)} to {format_utc(window.instant(window.duration_s))}"
    yield "approaches", f"{result.approaches:,} {window.describe_limit()}"
    for index, (a, b, utc, miss, speed) in enumerate(dated(result.worst[:_MOST_LINES], window.start)):
        yield (
            "" if index else "closest",
            f"{miss:,.1f} m at {utc}, {speed:,.2f} m/s: {label(a)} and {label(b)}",
        )
    lists = {
        "close at an end": [
            f"{miss:,.1f} m at {utc}: {label(a)} and {label(b)}"
            for a, b, utc, miss, _ in dated(result.at_window_ends, window.start)
        ],
        "left out": [f"{each.name}: {each.reason}" for each in objects.left_out],
        "failed": [
            f"{label(each.id)} from {format_utc(each.first, 'seconds')}: {each.reason}"
            for each in result.failures
        ],
        "co-located": [", ".join(map(label, group)) for group in result.co_located],
        "joined": [
            f"{label(int(objects.ids[index]))}: {table.source}"
            for index, table in objects.tables.items()
            if JOINED_BY in table.source
        ],
        "repeated": [
            f"{label(each.id)}: of {each.sets} orbits, {_used(each)} is used" for each in objects.repeats
        ],
    }
    for heading, lines in lists.items():
        for index, line in enumerate(lines[:_MOST_LINES]):
            yield "" if index else heading, line
        if len(lines) > _MOST_LINES:
            yield "", f"and {len(lines) - _MOST_LINES:,} more; --json lists all"


def _used(repeat: "Repeat") -> str:
    from ..base import format_utc

    if repeat.by_ephemeris:
        return f"the ephemeris {repeat.used.source}"
    return f"the set of {format_utc(repeat.used.epoch, 'seconds')}"
