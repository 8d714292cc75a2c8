"""Plan round obstacles with chained chance-constrained admissible sets."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...base import Floats, Ints
from ..arcs import Arcs, tabulate
from ..clearance import Planes, least_gaps, zone_gaps
from ..plan import NoPlan, Plan
from .admissible import WALLS
from .law import SwitchingLaw
from .net import Block, Net
from .problem import ChainedProblem
from .route import find_route
from .summary import charts, facts, guarantee

__all__ = ["ChainedPlan", "SwitchingLaw", "solve", "solve_on"]

BLOCK_HOPS = 64


@dataclass(frozen=True, eq=False, kw_only=True)
class ChainedPlan(Plan):
    """A chain of set-points (legs, 3). The table is its flight without noise."""

    net: Net
    setpoints_m: Floats

    def law(self, estimate: ArrayLike | None = None) -> SwitchingLaw:
        """Return a new controller, at the start or at other first estimates (..., 6)."""
        return SwitchingLaw(self.net, self.setpoints_m, self.states[0] if estimate is None else estimate)


def solve(problem: ChainedProblem) -> ChainedPlan:
    """Build the net in this thread, and plan on it."""
    net = Net.of(problem)
    return solve_on(problem, net, map(net.link, hop_blocks(problem, net)))


def hop_blocks(problem: ChainedProblem, net: Net) -> list[Ints]:
    hops = net.hops(problem.source)
    return np.split(hops, range(BLOCK_HOPS, len(hops), BLOCK_HOPS))


def solve_on(problem: ChainedProblem, net: Net, blocks: Iterable[Block]) -> ChainedPlan:
    """Find the chain of least fuel, fly it without noise, and check that flight at every instant."""
    design, route = problem.design, find_route(problem, net, blocks)
    states, pushes, legs = _fly(problem, SwitchingLaw(net, route.setpoints_m, problem.start))
    starts_s = design.step_s * np.arange(len(states))
    arcs = Arcs.of(design.orbit, 0.0, starts_s, states, design.step_s, pushes)
    clearance_m = _check(problem, arcs)
    times_s, rows = tabulate(arcs)
    step = np.searchsorted(starts_s, times_s + 1e-6) - 1
    switches_s = starts_s[np.searchsorted(legs, np.arange(len(route.setpoints_m)))]
    return ChainedPlan(
        name=problem.name,
        planner="chained_sets",
        times_s=times_s,
        states=rows,
        delta_v_mps=design.step_s * float(np.linalg.norm(pushes, axis=1).sum()),
        guarantee=guarantee(design),
        anomaly_deg=0.0,
        zones=design.zones,
        columns={f"a{axis}_mps2": pushes[step, k] for k, axis in enumerate("xyz")},
        facts=facts(net, route, switches_s, clearance_m, len(states)),
        charts=charts(net, route, times_s, rows, pushes[step]),
        net=net,
        setpoints_m=route.setpoints_m,
    )


def _fly(problem: ChainedProblem, law: SwitchingLaw) -> tuple[Floats, Floats, Ints]:
    """Return each step's first state, acceleration and leg. Without noise the estimate is the state."""
    states, pushes, legs, last = [], [], [], len(law.setpoints_m) - 1
    for _ in range(problem.design.steps):
        states.append(law.estimate)
        pushes.append(law.step(law.estimate[:3]))
        legs.append(int(law.leg))
        miss_m, speed_mps = np.linalg.norm([law.estimate[:3] - problem.goal_m, law.estimate[3:]], axis=1)
        if law.leg == last and miss_m <= problem.tolerance_m and speed_mps <= problem.speed_tolerance_mps:
            return np.array(states), np.array(pushes), np.array(legs)
    miss_m, speed_mps = np.linalg.norm([law.estimate[:3] - problem.goal_m, law.estimate[3:]], axis=1)
    raise NoPlan(
        "horizon.duration",
        f"when it ends, the chain of least fuel is on leg {law.leg + 1} of {last + 1}, {miss_m:.3g} m from "
        f"the goal at {speed_mps:.3g} m/s; allow longer, or raise the scales of velocity and acceleration",
    )


def _check(problem: ChainedProblem, arcs: Arcs) -> float | None:
    """Return the least clearance from the zones, by a proof that does not use the sets."""
    design = problem.design
    gaps_m = [float(zone_gaps(arcs, zone).bound_m.min()) for zone in design.zones]
    sides = np.vstack([np.eye(3), -np.eye(3)])
    walls_m = [
        _wall_gap_m(arcs, side, side @ design.center_m - np.abs(side) @ design.box_m) for side in sides
    ]
    for key, gap_m in zip((*problem.zone_keys, *("net.box" for _ in WALLS)), gaps_m + walls_m, strict=True):
        if not gap_m > 0:
            raise NoPlan(key, "the flight could not be proved to keep to it at every instant")
    return min(gaps_m, default=None)


def _wall_gap_m(arcs: Arcs, inward: Floats, offset_m: float) -> float:
    def wall(arc: Ints, *_: Floats) -> Planes:
        return Planes(np.tile(inward, (len(arc), 1)), np.full(len(arc), offset_m))

    return float(least_gaps(arcs, wall).bound_m.min())
