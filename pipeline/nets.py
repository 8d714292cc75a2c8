"""Build the net of the `chained_sets` planner on Dask, store it, and plan on it."""

import json
import math
from dataclasses import asdict
from functools import partial
from importlib.metadata import version
from typing import Any, Self

from dask.delayed import Delayed, delayed

from ..base import InputError, Ints
from ..catalogs.buckets.addresses import Place
from ..catalogs.serial import zone_to_json
from ..catalogs.store.net import NET, StoredNet
from ..inputs.scenarios.sources import Settings, path_of
from ..planning.chained_sets.net import Block, Net
from ..planning.chained_sets.planner import BLOCK_HOPS, ChainedPlan, hop_blocks, solve_on
from ..planning.chained_sets.problem import ChainedProblem, load_problem
from ..planning.planners import planner_of
from .clusters.run import Cluster, Progress, run_blocks
from .jobs import Job, Recipe, check_release

# Where a problem file sets each part of a net's design.
_KEYS = {
    "orbit": "target",
    "step_s": "horizon.step",
    "steps": "horizon.duration",
    "max_acceleration_mps2": "chaser",
    "position_scale_m": "control.position_scale",
    "velocity_scale_mps": "control.velocity_scale",
    "acceleration_scale_mps2": "control.acceleration_scale",
    "measurement_sigma_m": "uncertainty.measurement_sigma",
    "acceleration_sigma_mps2": "uncertainty.acceleration_sigma",
    "risk": "uncertainty.risk",
    "risk_per": "uncertainty.risk_per",
    "box_m": "net.box",
    "center_m": "net.center",
    "spacing_m": "net.spacing",
    "max_hop_m": "net.max_hop",
    "zones": "keep_out or cone",
}


def _design_json(problem: ChainedProblem) -> dict[str, Any]:
    return asdict(problem.design) | {"zones": [*map(zone_to_json, problem.design.zones)]}


class NetJob(Job):
    """The net of a problem file. Its rows are hops, and its sets are the links to try."""

    def __init__(self, problem: ChainedProblem) -> None:
        self._net = Net.of(problem)
        self._hops, nodes = self._net.hops(problem.source), len(self._net.nodes_m)
        self.layout, self.header = NET, {"name": problem.name, "design": _design_json(problem)}
        self.by_block, self.rows, self.block_rows = tuple(NET.by_block), len(self._hops), BLOCK_HOPS
        self.row_bytes, self.sets = 8 * (3 + nodes), self.rows * nodes

    @classmethod
    def read(cls, path: Settings) -> Self:
        if (planner := planner_of(path)) != "chained_sets":
            raise InputError(
                f'{path_of(path)}: planner: "{planner}" has no net to build; solve it with `abortsafe plan`'
            )
        return cls(load_problem(path))

    def prepare(self) -> Net:
        return self._net

    def fixed(self) -> dict[str, Any]:
        return self._net.arrays()

    def recipe(self, release: str, rows: range) -> Recipe:
        return _link, release, self._hops[rows]


def plan_on_net(
    problem: ChainedProblem, net: str | Place | None, cluster: Cluster, progress: Progress = None
) -> ChainedPlan:
    """Plan on a stored net, which may have been built for another start and goal, or on one built now."""
    if net is None:
        fresh, linked = Net.of(problem), dict[int, Block]()
        graph = partial(_graph, version("abortsafe"))
        run_blocks(cluster, fresh, hop_blocks(problem, fresh), graph, linked.__setitem__, progress)
        return solve_on(problem, fresh, (linked.pop(index) for index in sorted(linked)))
    with StoredNet(net) as stored:
        for name, value in json.loads(json.dumps(_design_json(problem))).items():
            if not _same(value, stored.design.get(name)):
                raise InputError(
                    f"{net}: this is the net of another problem: its {_KEYS[name]} is not that of "
                    f"{problem.source}; build it again with `abortsafe build {problem.source} -o {net}`"
                )
        blocks = map(stored.block, range(stored.blocks))
        return solve_on(problem, Net.from_arrays(problem.design, stored.fixed), blocks)


def _same(ours: Any, theirs: Any) -> bool:
    """Compare JSON values, but for the rounding of another unit or another machine."""
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return ours.keys() == theirs.keys() and all(_same(ours[key], theirs[key]) for key in ours)
    if isinstance(ours, list) and isinstance(theirs, list):
        return len(ours) == len(theirs) and all(map(_same, ours, theirs))
    if isinstance(ours, float) and isinstance(theirs, float):
        return math.isclose(ours, theirs, rel_tol=1e-12)
    return ours == theirs


def _graph(release: str, net: Any, hops: Ints) -> Delayed:
    return delayed(_link)(net, release, hops)


def _link(net: Net, release: str, hops: Ints) -> Block:
    check_release(release)
    return net.link(hops)
