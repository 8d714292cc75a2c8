"""Build a catalog as a Dask graph over blocks of phases and modes."""

from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from dask.delayed import Delayed, delayed

from ..base import InputError
from ..catalogs import Scenario
from ..catalogs.writer import write_catalog
from ..inputs import load_scenario
from .cluster import Cluster, choose_cluster, run_blocks
from .tables import Arrays, Plan, find_nonempty, finish_block, fixed_arrays, plan_build, tabulate_phases

_MOST_BYTES_A_PHASE = 1e9


def build_catalog(
    scenario: Scenario | str | Path,
    path: str | Path,
    *,
    cluster: Cluster | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Path:
    """Build the catalog of a scenario, or of a scenario file, at `path`, which ends in .zarr or .h5.

    `cluster` defaults to what `dask_config.yaml` says. `progress(done, total)` is told of each block stored.
    An old catalog at `path` stays until the new one is whole.
    """
    source = scenario.name if isinstance(scenario, Scenario) else scenario
    plan = plan_build(scenario if isinstance(scenario, Scenario) else load_scenario(scenario))
    if plan.phase_bytes > _MOST_BYTES_A_PHASE:
        raise InputError(
            f"{source}: one phase would take {plan.phase_bytes / 1e9:.1f} GB, and the limit is 1 GB; "
            "use a longer horizon.step, or fewer zones or failure modes"
        )
    cluster, release = cluster or choose_cluster(), version("abortsafe")
    with write_catalog(path, plan.scenario, plan.block_phases) as writer:
        writer.put_fixed(fixed_arrays(plan))
        graph = partial(_block, plan, release)
        run_blocks(cluster, plan, plan.phase_blocks(), graph, writer.put_block, progress)
    return Path(path)


def _block(plan: Plan, release: str, shared: Any, cells: range) -> Delayed:
    """The graph of one block of phases. `shared` stands for the plan, wherever the tasks run."""
    tables = delayed(_tabulate)(shared, release, cells)
    nonempty = [delayed(find_nonempty)(shared, tables, modes) for modes in plan.mode_blocks()]
    return delayed(finish_block)(shared, tables, *nonempty)


def _tabulate(plan: Plan, release: str, cells: range) -> Arrays:
    """Another release's arrays could mean something else, and the checksums would still vouch for them."""
    if (found := version("abortsafe")) != release:
        raise InputError(f"a worker has abortsafe {found} and this is {release}; install the same on both")
    return tabulate_phases(plan, cells)
