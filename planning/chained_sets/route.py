"""The chain of least fuel through a net, or the requirement that prevents one."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ...base import Floats
from ..plan import NoPlan
from .admissible import FIRST_ZONE, THRUSTS, WALLS, at_rest
from .net import Block, Net, neighbours
from .problem import MAX_NODES, ChainedProblem


class Route(NamedTuple):
    """Set-points (legs, 3), of which the last is the goal; the sum of the links' weights; the net's links."""

    setpoints_m: Floats
    weight_mps: float
    links: int


def find_route(problem: ChainedProblem, net: Net, blocks: Iterable[Block]) -> Route:
    """Return the shortest path from the start to the goal, which need not be nodes. Or raise `NoPlan`."""
    _check_ends(problem, net)
    route = _search(problem, net, blocks)
    if route is None:
        raise _obstacle(problem, net)
    return route


def _search(problem: ChainedProblem, net: Net, blocks: Iterable[Block]) -> Route | None:
    starts, ends, costs = net.edges(blocks)
    places_m = np.vstack([net.nodes_m, problem.goal_m])
    goal, start, every = len(places_m) - 1, len(places_m), np.arange(len(places_m))
    leaving = net.fuel_mps(np.tile(problem.start, (len(every), 1)), places_m)
    reaching = net.fuel_mps(at_rest(places_m[:-1]), np.tile(problem.goal_m, (goal, 1)))
    rows = np.concatenate([starts, np.full(len(every), start), every[:-1]])
    columns = np.concatenate([ends, every, np.full(goal, goal)])
    # The small toll keeps a free link in the sparse matrix, and settles ties for fewer legs.
    weights = np.concatenate([costs, leaving, reaching]) + 1e-9
    linked = np.isfinite(weights)
    graph = csr_array((weights[linked], (rows[linked], columns[linked])), shape=(start + 1, start + 1))
    totals, before = dijkstra(graph, indices=start, return_predecessors=True)
    if np.isinf(totals[goal]):
        return None
    chain = [goal]
    while before[chain[-1]] != start:
        chain.append(before[chain[-1]])
    return Route(places_m[chain[::-1]], float(totals[goal]), len(costs))


def _check_ends(problem: ChainedProblem, net: Net) -> None:
    """Name what is wrong with the start or the goal themselves."""
    sets = net.sets
    ends = (
        ("start", problem.start[:3], sets.tightening[0, 0]),
        ("goal", problem.goal_m, sets.tail_tightening),
    )
    for end, place_m, noise in ends:
        room = sets.room(np.array(place_m))
        bare, noisy = sets.group_slack(room), sets.group_slack(room - noise)
        groups = [group for group in range(len(bare)) if group not in THRUSTS]
        for group in (group for group in groups if bare[group] <= 0):
            where = "not inside net.box" if group in WALLS else f"not clear of {_named(problem, group)}"
            raise NoPlan(f"{end}.position", f"it is {where}")
        for group in (group for group in groups if noisy[group] <= 0):
            raise NoPlan(
                "uncertainty.risk",
                f"with this noise the {end} must be {-noisy[group]:.3g} m further "
                f"from {_named(problem, group)}",
            )
    wanted = (
        ("tolerance", problem.tolerance_m, "m"),
        ("speed_tolerance", problem.speed_tolerance_mps, "m/s"),
    )
    for (key, allowed, unit), scatter in zip(wanted, net.loop.scatter, strict=True):
        if allowed < scatter:
            raise NoPlan(f"goal.{key}", f"noise scatters the chaser by {scatter:.3g} {unit}; allow more")
    short = (sets.tail_tightening - sets.room(np.array(problem.goal_m)))[list(THRUSTS)].max()
    if short >= 0:
        times = 1 + short / net.design.max_acceleration_mps2
        raise NoPlan(
            "chaser.max_thrust", f"holding the goal against the noise takes {times:.3g} times as much"
        )


def _obstacle(problem: ChainedProblem, net: Net) -> NoPlan:
    """Relax one requirement after another, and name the first whose loss lets a chain through."""
    design, sets = net.design, net.sets
    quiet = replace(sets, tightening=0 * sets.tightening, tail_tightening=0 * sets.tail_tightening)

    def passes(trial: Net, without: Sequence[int] = ()) -> bool:
        offset = np.where(np.isin(sets.limit_group, without), np.inf, sets.limit_offset)
        trial = replace(trial, sets=replace(trial.sets, limit_offset=offset))
        return _search(problem, trial, [trial.link(neighbours())]) is not None

    if design.max_hop_m is not None and passes(net):
        return NoPlan("net.max_hop", "there is a chain only with longer hops")
    if passes(net, THRUSTS):
        return NoPlan(
            "chaser.max_thrust",
            "every chain asks for more; "
            "a finer net.spacing or a lower control.acceleration_scale asks for less",
        )
    if passes(replace(net, sets=quiet), THRUSTS):
        return NoPlan(
            "uncertainty.risk", "there is a chain without noise, but none with the room that it needs"
        )
    spacing_m = np.minimum(design.spacing_m, design.box_m)
    while True:
        x, y, z = (spacing_m := spacing_m / 2).tolist()
        if np.prod((finer := replace(design, spacing_m=(x, y, z))).lattice) > MAX_NODES:
            break
        if passes(replace(net, design=finer), THRUSTS):
            cure = f"with ({x:g}, {y:g}, {z:g}) m a chain leads round the zones"
            return NoPlan("net.spacing", f"the nodes are too far apart; {cure}")
    if any(problem.start[3:]) and not _leaves(problem, net):
        return NoPlan(
            "start.velocity", "from it no set-point stops the chaser inside the box and clear of zones"
        )
    zones = range(FIRST_ZONE, FIRST_ZONE + len(design.zones))
    blocked = "no chain of this net leads round {}; a larger net.box or a finer net.spacing may"
    for group in zones:
        if passes(net, [*THRUSTS, group]):
            return NoPlan(problem.zone_keys[group - FIRST_ZONE], blocked.format(_named(problem, group)))
    if zones and passes(net, [*THRUSTS, *zones]):
        return NoPlan(problem.zone_keys[0].partition("[")[0], blocked.format("the zones together"))
    return NoPlan("net.box", "every chain swings too near its walls; enlarge it")


def _leaves(problem: ChainedProblem, net: Net) -> bool:
    """Say whether any node admits the start, with no bound on thrust."""
    slack = net.sets.room(net.nodes_m) - net.sets.need(np.array(problem.start) - at_rest(net.nodes_m))
    slack[:, list(THRUSTS)] = np.inf
    return bool(net.sets.kept(slack).any())


def _named(problem: ChainedProblem, group: int) -> str:
    return "the walls of net.box" if group in WALLS else f'"{problem.design.zones[group - FIRST_ZONE].name}"'
