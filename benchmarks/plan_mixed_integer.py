"""The cases of Breger and How, and random problems. Each plan is flown again by the oracle.

python benchmarks/plan_mixed_integer.py [RANDOM_PROBLEMS]
"""

import subprocess
import sys
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from abortsafe.dynamics import Orbit
from abortsafe.planning import NoPlan
from abortsafe.planning.mixed_integer.planner import solve
from abortsafe.planning.mixed_integer.problem import Abort, Cone, Problem, load_problem
from abortsafe.sets import Zone
from abortsafe.sets.zone_shape import ZoneShape
from measure import ROOT, print_hardware, report, seconds
from oracles.docking_flight import fly, long_clearance_m, sampled_plan

EXAMPLES = ROOT / "examples" / "plans"


def show(name: str, problem: Problem, summary: dict, cpu_s: float) -> None:
    clearance_m = fly(problem, summary, 64)["failures_m"]
    outcome = f"clears by {clearance_m * 100:.1f} cm" if clearance_m > 0 else "collides"
    gap = f", gap {summary['optimality_gap']:.1%}" if "optimality_gap" in summary else ""
    print(
        f"{name:<36} {summary['delta_v_mps'] * 1e3:7.2f} mm/s {cpu_s:6.2f} CPU s  {outcome}{gap}", flush=True
    )


def paper_cases() -> bool:
    fixed, turning, abort = (
        load_problem(EXAMPLES / f"mixed_integer_{name}.toml") for name in ("docking", "rotating", "abort")
    )
    cases = {
        "without safety": replace(fixed, form="none"),
        "mixed-integer": fixed,
        "convex": replace(fixed, form="convex"),
        "two orbits of drift": replace(fixed, drift_s=2 * fixed.orbit.period_s),
        "invariant": replace(fixed, drift_s=None),
        "active abort": replace(abort, drift_s=fixed.drift_s),
        "active abort, invariant": abort,
        "failures in every step": replace(fixed, failure_steps=range(fixed.steps)),
        "rotating, without safety": replace(turning, form="none"),
        "rotating": turning,
    }
    plans, cpu_s = {}, {}
    for name, problem in cases.items():
        began = time.process_time()
        plans[name], cpu_s[name] = solve(problem).to_json(), time.process_time() - began
        show(name, problem, plans[name], cpu_s[name])
    for name, form in (("straight V-bar", "straight"), ("big-M at the steps only", "mixed_integer")):
        began = time.process_time()
        plans[name], cpu_s[name] = sampled_plan(fixed, form), time.process_time() - began
        show(f"baseline: {name}", fixed, plans[name], cpu_s[name])

    cost = {name: plan["delta_v_mps"] for name, plan in plans.items()}
    example = str(EXAMPLES / "mixed_integer_docking.toml")
    command = [str(Path(sys.executable).with_name("abortsafe")), "plan", example]
    command_s = seconds(lambda: subprocess.run(command, check=True, capture_output=True))
    baseline = f"{cpu_s['big-M at the steps only']:.1f} s for big-M; 9.15 s in the paper"
    ratios = [
        ("mixed-integer", "without safety", 1.09),
        ("convex", "mixed-integer", 2.06),
        ("invariant", "mixed-integer", 2.08),
        ("straight V-bar", "mixed-integer", 26.7),
        ("rotating", "rotating, without safety", 1.07),
    ]
    met = [
        report(f"{a} / {b}", cost[a] / cost[b], "", at_least=1, baseline=f"paper {c}") for a, b, c in ratios
    ]
    far_m = long_clearance_m(fixed, plans["invariant"], 100, 32)
    met += [
        report("invariant: clearance in 100 orbits", far_m, "m", at_least=0.001),
        report("one-orbit problem, CPU", cpu_s["mixed-integer"], "s", at_most=5, baseline=baseline),
        report("the whole command", command_s, "s", at_most=5),
    ]
    return all(met)


def random_problem(base: Problem, random: np.random.Generator) -> Problem:
    scale, e = random.choice([1.0, 3.0, 30.0]), random.choice([0, 0, 0.001, 0.1, 0.4])
    size = tuple(scale * random.uniform(0.5, 1.5, 3))
    zone = [
        Zone("box", "box", size, margin_m=0.1 * scale),
        Zone("egg", "ellipsoid", size, center_m=(0.2 * scale, 0, 0)),
        Zone("hull", "hull", vertices_m=tuple(map(tuple, scale * random.uniform(-1.5, 1.5, (7, 3))))),
    ][random.integers(3)]
    axis = np.array([[0, 1, 0], [0, -1, 0], [-1, 0, 0]][random.integers(3)]) + random.normal(size=3) * 0.2
    axis /= np.linalg.norm(axis)
    steps, first = int(random.integers(10, 25)), random.uniform(0.3, 0.8)
    abort = Abort((0, -1e-5 * scale, 0), (1e-5 * scale, 1e-5 * scale, 0), 2, int(random.integers(2)), None)
    return replace(
        base,
        orbit=Orbit(7e6 / (1 - e), e),
        anomaly_rad=random.uniform(0, 6),
        spin_radps=tuple(random.normal(size=3) * 4e-4 * (random.random() < 0.3)),
        zones=(zone,),
        cone=Cone((0, 0, 0), tuple(axis), random.uniform(0.4, 1.2), 6, 2) if random.random() < 0.6 else None,
        start=(*(scale * (15 * axis + 3 * random.normal(size=3))), *(random.normal(size=3) * 1e-3 * scale)),
        goal=(*((ZoneShape(zone).support(axis) + 0.3 * scale) * axis), 0, 0, 0),
        goal_tolerance=(0.05 * scale,) * 3 + (0.01 * scale,) * 3,
        step_s=random.uniform(100, 300),
        limits_mps2=((1e-4 * scale,) * 3,) * steps,
        form="convex" if random.random() < 0.25 else "mixed_integer",
        failure_steps=range(int(first * steps), steps),
        drift_s=None if random.random() < 0.25 else random.uniform(2000, 7000),
        abort=abort if random.random() < 0.3 else None,
        nodes=200,
    )


def campaign(count: int) -> bool:
    base, outcomes, faults = load_problem(EXAMPLES / "mixed_integer_docking.toml"), Counter(), 0
    for seed in range(count):
        problem = random_problem(base, np.random.default_rng(seed))
        try:
            flown = fly(problem, solve(problem).to_json(), 24, orbits=2)
        except NoPlan as refusal:
            outcomes[f"no plan ({refusal.requirement})"] += 1
            continue
        outcomes["planned"] += 1
        faults += (
            flown["miss_m"] > 1e-3 or min(flown[key] for key in ("inside_rad", "plan_m", "failures_m")) <= 0
        )
    print(
        f"{count} random problems:", ", ".join(f"{number} {name}" for name, number in outcomes.most_common())
    )
    return report("plans that break a requirement when flown", faults, "", at_most=0)


if __name__ == "__main__":
    print_hardware()
    sys.exit(0 if all([paper_cases(), campaign(int(sys.argv[1]) if sys.argv[1:] else 40)]) else 1)
