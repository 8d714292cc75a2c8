"""`abortsafe audit`."""

import gc
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..missions import CatalogOrMissionArgument, CatalogsOption, describe_rules, is_mission, opened_catalogs
from ..options import (
    ExactOption,
    FailedOption,
    Frame,
    JsonOption,
    Prefer,
    PreferOption,
    ReportOption,
    TrajectoryFrameOption,
    check_outputs,
    parse_anomaly,
    parse_date,
    parse_one_mode,
    parse_time_limit,
    placed,
)
from ..output import counted, say, say_json, say_written
from ..row_options import AttitudeOption, CovarianceOption, ErrorBoundOption, RowFlags, SigmaOption

if TYPE_CHECKING:
    from datetime import datetime

    from ...audit import Audit, MissionAudit

_MOST_LINES, _MOST_INTERVALS, _MOST_REASONS = 12, 4, 4


def audit(
    context: typer.Context,
    catalog: CatalogOrMissionArgument,
    trajectory: Annotated[
        Path, typer.Argument(metavar="TRAJECTORY", help="A table with t_s or utc, or the chaser's ephemeris.")
    ],
    anomaly: Annotated[
        str | None, typer.Option(metavar="DEG", help="The target's anomaly at the first row, as for query.")
    ] = None,
    time: Annotated[
        str | None, typer.Option(metavar="UTC", help="The first row's date, in place of --anomaly.")
    ] = None,
    failed: FailedOption = None,
    frame: TrajectoryFrameOption = Frame.hill,
    attitude: AttitudeOption = None,
    error_bound: ErrorBoundOption = None,
    sigma: SigmaOption = None,
    covariance: CovarianceOption = None,
    exact: ExactOption = False,
    time_limit: Annotated[
        str, typer.Option(metavar="TIME", help="Of --exact, for each undecided row and mode.")
    ] = "10s",
    prefer: PreferOption = None,
    report: ReportOption = None,
    json: JsonOption = False,
    catalogs: CatalogsOption = None,
    rows_only: Annotated[
        bool, typer.Option("--rows-only", help="Judge the rows alone, and not the time between them.")
    ] = False,
    campaign: Annotated[
        Path | None,
        typer.Option(metavar="FILE.json", help="What `simulate --json` printed, for a mission's --report."),
    ] = None,
) -> int:
    """Judge every instant of a trajectory in each failure mode. The status is 0 only if all are safe.

    Given a mission's file, judge each stretch by the rules of its phase.
    """
    gc.set_threshold(100_000)  # a tenth of the start-up goes on collections while Numba loads
    from ...audit import audit_trajectory
    from ...base import InputError
    from ...inputs import read_trajectory
    from ...online import open_catalog

    check_outputs(report, inputs=[trajectory, covariance, campaign])
    flags = RowFlags.of(context, attitude, error_bound, sigma, covariance)
    limit_s, names = parse_time_limit(time_limit), parse_one_mode(failed)
    phase, date = parse_anomaly(anomaly), parse_date(time, "--time")

    options: dict[str, Any] = {
        "exact": exact,
        "rows_only": rows_only,
        "time_limit_s": limit_s,
        "prefer": (prefer or Prefer.fuel).value,
    }
    if campaign is not None and not (report and is_mission(catalog, catalogs)):
        raise InputError("--campaign: it goes into a mission's report; give a mission's file and --report")
    if is_mission(catalog, catalogs):
        if names is not None:
            raise InputError("--failed: a mission's phases say which failures count; leave it out")
        check_outputs(report, inputs=[catalog])
        found = _audit_mission(
            catalog, catalogs, trajectory, (phase, date), str(frame), flags, options, report, campaign
        )
        return _say_mission(found, report, json)

    with open_catalog(catalog) as opened:
        if names is not None:
            placed("--failed", opened.mode_index, names)
        rows = read_trajectory(trajectory, opened.scenario, str(frame))
        flags.check_frame(trajectory, rows.written_in)
        rows, values = flags.beside(rows, opened)
        result = audit_trajectory(
            opened,
            rows,
            phase,
            time=date,
            modes=None if names is None else [names],
            **options,
            **values._asdict(),
        )
        if report is not None:
            from ...report import write_audit_report

            write_audit_report(result, report, frame="lvlh" if frame.lower() == "lvlh" else "hill")
    if json:
        say_json(result.to_json())
    else:
        for line in _describe(result):
            say(line)
        say_written(report)
    return int(result.verdict != "safe")


def _audit_mission(
    path: Path,
    folder: Path | None,
    trajectory: Path,
    first: "tuple[float | None, datetime | None]",
    frame: str,
    flags: RowFlags,
    options: dict[str, Any],
    report: Path | None,
    campaign: Path | None,
) -> "MissionAudit":
    from ...audit import audit_mission, mission_at
    from ...inputs import load_mission, read_trajectory

    mission = load_mission(path)
    if campaign is not None:  # a wrong one is refused before the work
        from ...report.campaign import read_campaign

        read_campaign(campaign, mission)
    rows = read_trajectory(trajectory, mission.scenario, frame, phases=True)
    flags.check_frame(trajectory, rows.written_in)
    mission = mission_at(mission, rows, first[0], time=first[1])
    with opened_catalogs(mission, folder) as catalogs:
        rows, values = flags.beside(rows, catalogs[0])
        result = audit_mission(mission, catalogs, rows, **values._asdict(), **options)
        if report is not None:
            from ...report import write_audit_report

            write_audit_report(
                result, report, frame="lvlh" if frame.lower() == "lvlh" else "hill", campaign=campaign
            )
    return result


def _say_mission(result: "MissionAudit", report: Path | None, json: bool) -> int:
    if json:
        say_json(result.to_json())
    else:
        for line in describe_rules(result):
            say(line)
        for phase in result.phases:
            if phase.audit and phase.audit.verdict != "safe":
                for at, line in enumerate([*_describe(phase.audit)][:-1]):  # the last is said once, below
                    say(f"  {line}" if at else f"{phase.name} is {line}")
        say(result.coverage)
        say_written(report)
    return int(result.verdict != "safe")


def _describe(result: "Audit") -> Iterator[str]:
    from ...audit.intervals import describe_span, troubles

    modes, bad = result.grid.modes, result.columns_not_safe()
    rows = counted(len(result.trajectory.times_s), "row")
    rows += " and the time between" * bool(result.between)
    if bad:
        yield (
            f"{result.verdict}: {len(bad):,} of {counted(len(modes), 'mode')} not safe at some of {rows}, "
            f"first at {result.first_not_safe_s():.12g} s"
        )
        yield "not safe, fewest failures first:"
    else:
        yield f"safe: {rows} in {counted(len(modes), 'mode')}"
    for column in bad[:_MOST_LINES]:
        intervals = result.intervals(column)
        spans = [f"{verdict} {describe_span(*ends)}" for *ends, verdict in intervals if verdict != "safe"]
        spans = [*map(str, troubles(intervals))] if result.between else spans
        more = f" and {len(spans) - _MOST_INTERVALS:,} more" * (len(spans) > _MOST_INTERVALS)
        yield f"  {','.join(modes[column]) or 'none'} failed: {', '.join(spans[:_MOST_INTERVALS])}{more}"
    if len(bad) > _MOST_LINES:
        yield f"  and {len(bad) - _MOST_LINES:,} more; --json lists every mode"
    yield from _reasons(result, bad)
    if () in modes and len(modes) > 1:
        runs = result.runs(result.failures_tolerated)
        yield "failures tolerated, at the worst rows:" if len(runs) > _MOST_LINES else "failures tolerated:"
        for start, end, count in sorted(sorted(runs, key=lambda run: run[2])[:_MOST_LINES]):
            yield f"  {describe_span(start, end)}: {count if count >= 0 else 'not safe even with none'}"
    if noise := result.catalog.scenario.noise:
        each = "instant" if result.between else "row"
        yield f"Each safe {each} and mode has a risk of at most {noise.risk:g}."
    yield result.coverage


def _reasons(result: "Audit", columns: list[int]) -> Iterator[str]:
    """Say why the earliest undecided cell is so, and then a few of other reasons, fewest failures first."""
    from ...audit.between.findings import BESIDE_ROW

    cells = [(*found, column) for column in columns for found in result.reasons(column)]
    cells = [cell for cell in cells if cell[1] != BESIDE_ROW]
    if not cells:
        return
    lines: dict[str | None, str] = {}
    for time_s, reason, column in (min(cells, key=lambda cell: cell[0]), *cells):
        failed = ",".join(result.grid.modes[column]) or "none"
        lines.setdefault(reason, f"  {failed} failed, at {time_s:.12g} s")
    yield "why undecided:"
    for reason, place in list(lines.items())[:_MOST_REASONS]:
        yield f"{place}: {reason}"
    if len(lines) > _MOST_REASONS:
        yield "  and others; --json has the reason of every interval"
