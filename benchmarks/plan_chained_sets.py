"""Fly the chained-sets plan round the nine-sided sun cone 1,000 times, with noise.

python benchmarks/plan_chained_sets.py
"""

import sys
import time
from dataclasses import replace

import numpy as np
from abortsafe.planning import NoPlan
from abortsafe.planning.chained_sets.net import Block, Net
from abortsafe.planning.chained_sets.planner import hop_blocks, solve_on
from abortsafe.planning.chained_sets.problem import ChainedProblem, load_problem
from abortsafe.planning.chained_sets.route import find_route
from measure import ROOT, print_hardware, report
from oracles.noisy_flights import fly

RUNS = 1000


def nearest_goal(problem: ChainedProblem, net: Net, blocks: list[Block]) -> ChainedProblem:
    """Return the problem with its goal as near the cone as the planner allows, to a centimetre."""
    x, allowed, z = problem.goal_m
    refused = 0.0
    while allowed - refused > 0.01:
        trial = (allowed + refused) / 2
        try:
            find_route(replace(problem, goal_m=(x, trial, z)), net, blocks)
            allowed = trial
        except NoPlan:
            refused = trial
    return replace(problem, goal_m=(x, allowed, z))


def campaign(title: str, problem: ChainedProblem, *, edge: bool = False, blind: bool = False) -> bool:
    """With `blind`, the sets keep no room for noise. That is the baseline, and has no target."""
    design, start = problem.design, time.process_time()
    net = Net.of(problem)
    if blind:
        none = {name: 0 * getattr(net.sets, name) for name in ("tightening", "tail_tightening")}
        net = replace(net, sets=replace(net.sets, **none))
    blocks = [net.link(hops) for hops in hop_blocks(problem, net)]
    seconds = time.process_time() - start
    problem = nearest_goal(problem, net, blocks) if edge else problem
    plan = solve_on(problem, net, blocks)
    flights = fly(problem, plan.law, RUNS, seed=1)
    print(f"\n{title}: {len(plan.setpoints_m)} set-points, {plan.to_json()['net']}")
    limit = {} if blind else {design.risk_per: 100 * design.risk}
    arrived, broken = np.isfinite(flights.arrival_s), flights.broken
    met = [
        report("runs with a violation", 100 * broken.any(axis=0).mean(), "%", at_most=limit.get("flight")),
        report("the same in the worst step", 100 * broken.mean(axis=1).max(), "%", at_most=limit.get("step")),
        report("runs that arrive", arrived.sum(), "", at_least=None if blind else RUNS),
    ]
    report("least clearance of any run", flights.clearance_m, "m")
    report(
        "mean delta-v", flights.delta_v_mps.mean(), "m/s", baseline=f"{plan.delta_v_mps:.3f} without noise"
    )
    report("latest arrival", flights.arrival_s.max() / 60, "min", baseline=f"{plan.duration_s / 60:.1f}")
    ratios = flights.error_sigma / np.sqrt(np.diag(net.loop.error_covariance))
    report("observer's sigmas against theory, worst", 100 * np.abs(ratios - 1).max(), "%")
    report("net, CPU time", seconds, "s")
    return all(met)


def main() -> int:
    print_hardware()
    problem = load_problem(ROOT / "examples/plans/chained_sets_sun_cone.toml")
    stepwise = replace(problem, design=replace(problem.design, risk=0.1, risk_per="step"))
    met = [
        campaign("1% for the flight", problem),
        campaign("1% for the flight, goal at the edge", problem, edge=True),
        campaign("10% for each step", stepwise),
        campaign("10% for each step, goal at the edge", stepwise, edge=True),
    ]
    campaign("no room for noise, goal at the edge", problem, edge=True, blind=True)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
