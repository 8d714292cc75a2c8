"""`abortsafe build`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from .options import ConfigOption, ProfileOption, SchedulerOption, WorkersOption
from .output import counted, progress_bar, say


def build(
    scenario: Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file in TOML.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="CATALOG", help="Ends in .zarr or .h5.")],
    scheduler: SchedulerOption = None,
    workers: WorkersOption = None,
    config: ConfigOption = None,
    profile: ProfileOption = None,
) -> None:
    """Build the catalog of a scenario, or the net of a chained_sets problem."""
    from ..catalogs import StoredCatalog, StoredNet, open_stored
    from ..pipeline import build_catalog, choose_cluster

    start, cluster = time.monotonic(), choose_cluster(scheduler, workers, config, profile)
    with progress_bar("building") as progress:
        build_catalog(scenario, output, cluster=cluster, progress=progress)
    with open_stored(output) as built:
        aborts = isinstance(built, StoredCatalog)
        held = counted(len(built.scenario.modes), "mode") if aborts else built.storage()["kind"]
        if isinstance(built, StoredNet):
            held = f"a net of {counted(len(built.fixed['node_m']), 'node')}"
        else:
            held += f" at {counted(built.rows, 'phase')}"
    seconds = time.monotonic() - start
    say(f"Built {output}: {held}, in {seconds:.1f} s.")
