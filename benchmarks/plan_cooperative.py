"""The cooperative planner on the cases of Benedikter, Zavoli and Colasurdo, in their canonical units.

Run `python benchmarks/plan_cooperative.py`. It redraws docs/images/cooperative-cost.png. Every plan is flown
again by tests/oracles/cooperative_replay.py, which shares no code with the product, and the costs are that
flight's.
"""

import sys
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from abortsafe.planning.cooperative.model import Model, Units
from abortsafe.planning.cooperative.planner import solve
from abortsafe.planning.cooperative.problem import CooperativeProblem, load_problem
from abortsafe.planning.cooperative.search import explore, finish, first_guesses
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from measure import ROOT, print_hardware, report
from oracles.cooperative_replay import replay

TIMES = (8, 9, 10, 10.5, 11.5, 12, 13, 14, 15, 16, 17.17, 18, 20)
PUBLISHED_CHANGE = {"coplanar": 11.165, "inclined": 11.0}
PUBLISHED_COST, PUBLISHED_FROM = 0.083, 17.17


class Point(NamedTuple):
    """The leader is the craft that flies the smaller angle."""

    time: float
    leader: float
    follower: float
    turns: float
    iterations: int
    programs: int
    miss: float
    cpu_s: float


def measure(problem: CooperativeProblem, canonical_time: float) -> Point:
    units, start = Units.of(problem), time.process_time()
    problem = replace(problem, duration_s=canonical_time * units.time_s)
    plan = solve(problem)
    cpu_s, said, again = time.process_time() - start, plan.to_json(), replay(problem, plan)
    leader, follower = again.propellant_kg[np.argsort(said["revolutions"])] / units.mass_kg
    counts = said["iterations"], said["cone_programs"]
    return Point(canonical_time, leader, follower, max(said["revolutions"]), *counts, again.miss, cpu_s)


def bisect_change(problem: CooperativeProblem, points: list[Point]) -> tuple[Point, Point]:
    """Close in on the last time at which the leader burns clearly more. The new points join `points`."""
    last = max(k for k, point in enumerate(points) if point.leader > 1.2 * point.follower)
    before, after = points[last : last + 2]
    while after.time - before.time > 0.004:
        points.append(middle := measure(problem, (before.time + after.time) / 2))
        before, after = (middle, after) if middle.leader > middle.follower else (before, middle)
    points.sort()
    return before, after


def print_families(problem: CooperativeProblem, canonical_time: float) -> None:
    """Print where each start ends, the dearer family included."""
    problem = replace(problem, duration_s=canonical_time * Units.of(problem).time_s)
    model = Model.of(problem)
    for guess in first_guesses(problem, model)[:2]:  # the other two are their mirror images
        run = finish(model, explore(model, guess, 13), problem.max_iterations, problem.tolerance)
        turns, cost = run.sweeps.max() / (2 * np.pi), run.cost(model) if run.converged else np.nan
        print(f"  at {canonical_time}, the family of {turns:.2f} turns costs {cost:.5f}")


def draw(axes: Axes, title: str, points: list[Point], change: float) -> None:
    for family in ([p for p in points if p.time < change], [p for p in points if p.time > change]):
        times, leader, follower = np.array(family).T[:3]
        for label, cost, colour in (
            ("both", leader + follower, "#000000"),
            ("leader", leader, "#0072b2"),
            ("follower", follower, "#d55e00"),
        ):
            axes.plot(times, cost, ".-", color=colour, label=label if times[0] < change else None)
    axes.axvline(change, color="#999999", linestyle=":", label="change of family")
    axes.axhline(PUBLISHED_COST, color="#999999", linestyle="--", zorder=1, label="0.083")
    axes.set(title=title, xlabel="time (canonical units)")
    axes.spines[["top", "right"]].set_visible(False)


def main() -> int:
    print_hardware()
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    panels, met, everything = figure.subplots(1, 2, sharey=True), [], []
    for axes, (case, published) in zip(panels, PUBLISHED_CHANGE.items(), strict=True):
        problem = load_problem(ROOT / "examples" / "plans" / f"cooperative_{case}.toml")
        points = [measure(problem, each) for each in TIMES]
        before, after = bisect_change(problem, points)
        change = (before.time + after.time) / 2
        print(f"{case}:    time  leader follower turns iterations")
        for p in points:
            print(f"{p.time:17.3f} {p.leader:7.5f} {p.follower:8.5f} {p.turns:5.2f} {p.iterations:10}")
        print(f"The family changes between {before.time:.3f} and {after.time:.3f}; the paper has {published}")
        met.append(report("  off the paper's by", 100 * abs(change / published - 1), "%", at_most=1))
        print_families(problem, published)
        if case == "coplanar":
            costs = np.array([(p.leader, p.follower) for p in points if p.time >= PUBLISHED_FROM])
            print(f"From {PUBLISHED_FROM} on, a craft burns {costs.min():.5f} to {costs.max():.5f}")
            met.append(
                report("  off the paper's by", 100 * abs(costs / PUBLISHED_COST - 1).max(), "%", at_most=1)
            )
        draw(axes, "coplanar" if case == "coplanar" else "planes 10° apart", points, change)
        everything += points
    met.append(
        report(
            f"Most iterations, of {len(everything)} plans",
            max(p.iterations for p in everything),
            "",
            at_most=25,
        )
    )
    report("Most cone programs, over all starts", max(p.programs for p in everything), "")
    met.append(report("Largest miss when flown again", max(p.miss for p in everything), "", at_most=1e-4))
    report("Median time for a plan", float(np.median([p.cpu_s for p in everything])), "CPU s")
    panels[0].set(ylabel="propellant / first mass of one craft", ylim=(0, None))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(ROOT / "docs/images/cooperative-cost.png", dpi=90)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
