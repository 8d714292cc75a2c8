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
    """Build the catalog of a scenario."""
    from ..catalogs import StoredCatalog
    from ..pipeline import build_catalog, choose_cluster

    start, cluster = time.monotonic(), choose_cluster(scheduler, workers, config, profile)
    with progress_bar("building") as progress:
        build_catalog(scenario, output, cluster=cluster, progress=progress)
    with StoredCatalog(output) as built:
        modes, phases = len(built.scenario.modes), built.scenario.horizon.phases
    seconds = time.monotonic() - start
    say(f"Built {output}: {counted(modes, 'mode')} at {counted(phases, 'phase')}, in {seconds:.1f} s.")
