"""`abortsafe plan`."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..missions import CatalogsOption, describe_rules
from ..options import (
    ConfigOption,
    JsonOption,
    ProfileOption,
    ReportOption,
    SchedulerOption,
    WorkersOption,
    check_outputs,
)
from ..output import progress_bar, say, say_fields, say_json, say_written, tell
from ..places import ADDRESS_TOO, Place

if TYPE_CHECKING:
    from ...audit import MissionAudit
    from ...planning import Plan

_MOST_BURNS = 40


def plan(
    problem: Annotated[
        Path, typer.Argument(metavar="PROBLEM", help="A mission, or a problem file that names a planner.")
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE.csv", help="Write the trajectory table.")
    ] = None,
    report: ReportOption = None,
    json: JsonOption = False,
    net: Annotated[
        Place | None,
        typer.Option(metavar="CATALOG", help="For chained sets: a net from `abortsafe build`."),
        ADDRESS_TOO,
    ] = None,
    scheduler: SchedulerOption = None,
    workers: WorkersOption = None,
    config: ConfigOption = None,
    profile: ProfileOption = None,
    catalogs: CatalogsOption = None,
) -> int:
    """Plan an approach. The status is 1 if there is no plan, and nothing is written then.

    Given a mission's file, find finite burns that pass its audit.
    """
    from ...base import InputError
    from ...inputs import load_mission
    from ...pipeline import choose_cluster, make_plan
    from ...pipeline.plans import names_mission
    from ...planning import NoPlan

    check_outputs(report, {"--output": output}, [problem])
    cluster = choose_cluster(scheduler, workers, config, profile)
    try:
        if net is None and names_mission(problem):
            from ...pipeline import open_mission_catalogs, plan_mission

            with ExitStack() as stack:
                mission = load_mission(problem)
                with progress_bar("building") as progress:
                    opening = open_mission_catalogs(mission, catalogs, cluster=cluster, progress=progress)
                    opened = stack.enter_context(opening)
                with progress_bar("planning") as progress:
                    found = plan_mission(mission, opened, progress=progress)
                return _deliver(found, problem, output, report, json, found.audit)
        if catalogs is not None and not names_mission(problem):
            raise InputError(
                f"--catalogs: only a mission's file takes this, and {problem} is none; leave it out"
            )
        with progress_bar("planning") as progress:
            found = make_plan(problem, net=net, cluster=cluster, progress=progress)
    except NoPlan as refusal:
        tell(f"no plan: {problem}: {refusal}")
        if json:
            say_json({"plan": None, "requirement": refusal.requirement, "reason": refusal.reason})
        return 1
    return _deliver(found, problem, output, report, json)


def _deliver(
    found: "Plan",
    problem: Path,
    output: Path | None,
    report: Path | None,
    json: bool,
    audit: "MissionAudit | None" = None,
) -> int:
    # The result comes first, so that a file that cannot be written does not lose it.
    if json:
        say_json(found.to_json())
    else:
        burns = found.burns or ()
        rows = [
            (f"burn at {t_s:,.1f} s", " ".join(f"{round(part, 4) + 0.0:8.4f}" for part in dv) + " m/s")
            for t_s, dv in burns
        ]
        if len(burns) > _MOST_BURNS:
            rows = [("burns", f"{len(burns):,}; --json lists them")]
        say_fields(found.fields() + rows)
        for line in describe_rules(audit) if audit else ():
            say(line)
    for warning in found.warnings:
        tell(f"warning: {problem}: {warning}")
    if output is not None:
        found.write_table(output)
    if report is not None:
        from ...report import write_audit_report, write_plan_report

        if audit:
            write_audit_report(audit, report)
        else:
            write_plan_report(found, report)
    if not json:
        say_written(output, report)
    return 0
