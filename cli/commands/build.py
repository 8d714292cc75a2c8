"""`abortsafe build`."""

import time
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..missions import build_phases, builds_phases
from ..options import ConfigOption, JsonOption, ProfileOption, SchedulerOption, WorkersOption
from ..output import counted, progress_bar, say, say_fields, say_json, tell
from ..places import ADDRESS_TOO, Place

if TYPE_CHECKING:
    from ...pipeline import Cluster, Estimate


def build(
    scenario: Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file in TOML.")],
    output: Annotated[
        Place | None,
        typer.Option(
            "--output",
            "-o",
            metavar="CATALOG",
            help="Ends in .zarr or .h5, or is s3://BUCKET/NAME.zarr. "
            "A sweep makes a folder of that name, without the ending. "
            "A folder takes the catalogs of a mission's phases, which are otherwise kept beside its file.",
        ),
        ADDRESS_TOO,
    ] = None,
    scheduler: SchedulerOption = None,
    workers: WorkersOption = None,
    config: ConfigOption = None,
    profile: ProfileOption = None,
    restart: Annotated[
        bool, typer.Option("--restart", help="Discard the work of a stopped build at this path.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Estimate sets, bytes and time, and write nothing.")
    ] = False,
    json: JsonOption = False,
) -> None:
    """Build the catalog of a scenario, a sweep's family of them, or the net of a chained_sets problem.

    Of a mission, build each phase's catalog, unless -o names one catalog.
    A stopped build resumes when the same command is run again.
    """
    from ...base import InputError

    phases = builds_phases(scenario, output)
    if output is None and not (dry_run or phases):
        raise InputError("--output: missing; name the catalog, as in -o catalog.h5")
    from ...pipeline import choose_cluster
    from .precompile import compiling_lookup

    start, cluster = time.monotonic(), choose_cluster(scheduler, workers, config, profile)
    if phases and not dry_run:
        with compiling_lookup(scenario, cluster):
            return build_phases(scenario, output, cluster, restart, json)
    if dry_run or output is None:
        from ...inputs import load_mission
        from ...pipeline import estimate_build

        with progress_bar("estimating"):
            estimate = estimate_build(load_mission(scenario) if phases else scenario, output, cluster=cluster)
        return say_json(asdict(estimate)) if json else _say_estimate(estimate)

    with compiling_lookup(scenario, cluster):
        path, counts = _build(scenario, output, cluster, restart)
        _say_built(path, counts, time.monotonic() - start, json)


def _say_built(path: Place, counts: dict[str, Any], seconds: float, json: bool) -> None:
    from ...catalogs.buckets.generations import follow
    from ...catalogs.store.sweep_index import INDEX, read_index

    index = read_index(follow(path))
    if json:
        files = [str(path / entry["file"]) for entry in index] or [str(path)]
        say_json({"path": str(path), "catalogs": files, **counts, "time_s": seconds})
    elif index:
        say(f"Built {path}: {counted(len(index), 'catalog')}, listed in {INDEX}, in {seconds:.1f} s.")
        say_fields((entry["file"], entry["name"]) for entry in index)
    else:
        say(f"Built {path}: {_contents(path)}, in {seconds:.1f} s.")


def _build(scenario: Path, output: Place, cluster: "Cluster", restart: bool) -> tuple[Place, dict[str, Any]]:
    from ...base import InputError
    from ...pipeline import build_catalog

    counts, stored = {}, 0

    def report(done: int, total: int) -> None:
        nonlocal stored
        if not counts and done:
            tell(f"resuming: {done:,} of {counted(total, 'block')} are at hand")
        counts.setdefault("resumed_blocks", done)
        counts["blocks"], stored = total, done
        progress(done, total)

    try:
        with progress_bar("building") as progress:
            return build_catalog(scenario, output, cluster=cluster, progress=report, restart=restart), counts
    except BaseException as error:
        if stored and not isinstance(error, InputError):
            again = "run the command again" + " without --restart" * restart
            tell(f"{stored:,} of {counted(counts['blocks'], 'block')} are kept; {again} to resume")
        raise


def _contents(path: Place) -> str:
    from ...catalogs import StoredCatalog, StoredNet, open_stored

    with open_stored(path) as built:
        if isinstance(built, StoredNet):
            return f"a net of {counted(len(built.fixed['node_m']), 'node')}"
        aborts = isinstance(built, StoredCatalog)
        held = counted(len(built.scenario.modes), "mode") if aborts else built.storage()["kind"]
        return f"{held} at {counted(built.rows, 'phase')}"


def _say_estimate(estimate: "Estimate") -> None:
    from dask.utils import format_time

    shared = f"{format_time(estimate.time_s)} with {counted(estimate.workers, 'worker')}; "
    say_fields(
        [
            ("catalogs", f"{estimate.catalogs:,}"),
            ("sets", f"{estimate.sets:,}, in {counted(estimate.blocks, 'block')}"),
            ("size", f"about {_size(estimate.stored_bytes)}; {_size(estimate.array_bytes)} uncompressed"),
            ("time", f"about {shared * (estimate.workers > 1)}{format_time(estimate.cpu_s)} on one core"),
        ]
    )


def _size(count: int) -> str:
    scale, unit = (1e9, "GB") if count >= 999.5e6 else (1e6, "MB") if count >= 999.5e3 else (1e3, "kB")
    return f"{float(f'{count / scale:.3g}'):g} {unit}"
