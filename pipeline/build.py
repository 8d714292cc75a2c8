"""Build a catalog as a Dask graph over blocks of phases and modes."""

from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from dask.delayed import Delayed, delayed

from ..base import InputError
from ..catalogs import Scenario
from ..catalogs.element_scenario import ElementScenario
from ..catalogs.element_store import ELEMENTS
from ..catalogs.writer import write_arrays, write_catalog
from ..inputs import load_scenario
from ..inputs.scenario_fields import read_toml
from .cluster import Cluster, choose_cluster, run_blocks
from .element_tables import BLOCK_PHASES, fixed_element_arrays, tabulate_arcs
from .tables import Arrays, Plan, find_nonempty, finish_block, fixed_arrays, plan_build, tabulate_phases

_MOST_BYTES_A_PHASE = 1e9


def build_catalog(
    scenario: Scenario | ElementScenario | str | Path,
    path: str | Path,
    *,
    cluster: Cluster | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Path:
    """Build the catalog of a scenario, or of a scenario file, at `path`, which ends in .zarr or .h5.

    `cluster` defaults to what `dask_config.yaml` says. `progress(done, total)` is told of each block stored.
    An old catalog at `path` stays until the new one is whole. A `chained_sets` problem file gives its net.
    """
    if not isinstance(scenario, Scenario | ElementScenario) and "planner" in read_toml(scenario):
        from .nets import build_net

        return build_net(scenario, path, cluster or choose_cluster(), progress)
    if not isinstance(scenario, Scenario | ElementScenario) and "elements" in read_toml(scenario):
        from ..inputs import load_element_scenario

        scenario = load_element_scenario(scenario)
    if isinstance(scenario, ElementScenario):
        return _build_elements(scenario, Path(path), cluster or choose_cluster(), progress)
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


def _build_elements(
    scenario: ElementScenario, path: Path, cluster: Cluster, progress: Callable[[int, int], None] | None
) -> Path:
    count, release = scenario.phases, version("abortsafe")
    blocks = [range(first, min(first + BLOCK_PHASES, count)) for first in range(0, count, BLOCK_PHASES)]

    def graph(shared: Any, phases: range) -> Delayed:
        return delayed(_tabulate_arcs)(shared, release, phases)

    with write_arrays(path, ELEMENTS, scenario.to_json(), rows=count, block_rows=BLOCK_PHASES) as writer:
        writer.put_fixed(fixed_element_arrays(scenario))
        run_blocks(cluster, scenario, blocks, graph, writer.put_block, progress)
    return path


def _block(plan: Plan, release: str, shared: Any, cells: range) -> Delayed:
    """The graph of one block of phases. `shared` stands for the plan, wherever the tasks run."""
    tables = delayed(_tabulate)(shared, release, cells)
    nonempty = [delayed(find_nonempty)(shared, tables, modes) for modes in plan.mode_blocks()]
    return delayed(finish_block)(shared, tables, *nonempty)


def _tabulate(plan: Plan, release: str, cells: range) -> Arrays:
    check_release(release)
    return tabulate_phases(plan, cells)


def _tabulate_arcs(scenario: ElementScenario, release: str, phases: range) -> Arrays:
    check_release(release)
    return tabulate_arcs(scenario, phases)


def check_release(release: str) -> None:
    """Another release's arrays could mean something else, and the checksums would still vouch for them."""
    if (found := version("abortsafe")) != release:
        raise InputError(f"a worker has abortsafe {found} and this is {release}; install the same on both")
