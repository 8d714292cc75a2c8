"""`abortsafe simulate`."""

from collections.abc import Iterator
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..missions import CatalogsOption
from ..options import (
    ConfigOption,
    Frame,
    FrameOption,
    JsonOption,
    ProfileOption,
    ReportOption,
    SchedulerOption,
    WorkersOption,
    check_outputs,
)
from ..output import counted, progress_bar, say_fields, say_json, say_written

if TYPE_CHECKING:
    from ...simulation import Campaign

# Guidance holds Python's lock, so threads do not share its work. From here on, processes repay their start.
_RUNS_FOR_PROCESSES = 50


class Constraint(StrEnum):
    witness = "witness"
    none = "none"
    hyperplane = "hyperplane"
    ellipsoid = "ellipsoid"
    radial = "radial"


def simulate(
    scenario: Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file with a mission.")],
    runs: Annotated[int, typer.Option(metavar="N", min=1, help="How many runs to fly.")] = 1,
    seed: Annotated[int, typer.Option(metavar="S", min=0, help="The same seed gives the same runs.")] = 0,
    constraint: Annotated[
        Constraint | None, typer.Option(help="In place of the file's, in every phase with zones.")
    ] = None,
    report: ReportOption = None,
    frame: FrameOption = Frame.hill,
    json: JsonOption = False,
    scheduler: SchedulerOption = None,
    workers: WorkersOption = None,
    config: ConfigOption = None,
    profile: ProfileOption = None,
    catalogs: CatalogsOption = None,
    plan: Annotated[
        Path | None, typer.Option(metavar="PLAN.csv", help="Follow this table from `abortsafe plan`.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.csv", help="Write the worst run, up to any failure."),
    ] = None,
) -> int:
    """Fly a mission. The status is 0 only if no run breaks a rule and all without a failure arrive."""
    from ...base import InputError
    from ...inputs import load_mission
    from ...pipeline import choose_cluster, run_campaign

    check_outputs(report, {"--output": output}, [scenario, plan])
    if plan is not None and constraint is not None:
        raise InputError("--constraint is the controller's, and --plan flies in its place; give one of them")
    cluster, mission = choose_cluster(scheduler, workers, config, profile), load_mission(scenario)
    if (
        cluster.kind == "embedded"
        and runs >= _RUNS_FOR_PROCESSES
        and workers != 1
        and not (config or profile)
    ):
        cluster = replace(cluster, kind="local")
    if constraint is not None:
        mission = mission.with_guidance(constraint=constraint.value)
    with progress_bar("flying") as progress:
        campaign = run_campaign(
            mission, runs, seed, cluster=cluster, progress=progress, catalogs=catalogs, plan=plan
        )
    # The result comes first, so that a report that cannot be written does not lose it.
    if json:
        say_json(campaign.to_json())
    else:
        say_fields(_describe(campaign, output))
    if output is not None:
        campaign.worst.write_table(output)
    if report is not None:
        from ...report import write_simulation_report

        write_simulation_report(campaign, report, frame=frame.value)
    if not json:
        say_written(output, report)
    return int(not campaign.passed)


def _describe(campaign: "Campaign", output: Path | None) -> Iterator[tuple[str, str]]:
    from ...simulation.tally import Tally

    total, worst = campaign.to_json(), campaign.worst.outcome
    healthy = counted(total["runs_without_failure"], "run")
    yield "result", total["result"]
    yield "runs", f"{total['runs']:,}, of which {total['failures']:,} had a failure"
    yield "violations", f"{total['violations']:,}"
    if any(phase.corridor or phase.speed_limit_mps for phase in campaign.mission.phases):
        yield "broke a rule", f"{total['broke_a_rule']:,}, counting corridors and speed limits"
    yield "their rate", Tally.of(total).bounds_text()
    yield "arrived", f"{total['arrived_without_failure']:,} of {healthy} without a failure"
    if total["least_clearance_m"] is not None:
        yield "least clearance", f"{total['least_clearance_m']:.2f} m"
    yield "mean delta-v", f"{total['delta_v_mps']:.3f} m/s"
    for key in ("steps", "responses"):
        if total[key]:
            yield key, ", ".join(f"{count:,} {name}" for name, count in total[key].items())
    yield f"run {worst.run}" + " (the worst)" * (total["runs"] > 1), worst.story()
    if output is not None:
        yield "table", f"run {worst.run}" + ", up to its failure" * bool(worst.failure)
