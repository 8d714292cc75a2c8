"""The drift-safe planner beside Berning, Burnett and Bieniawski's figures, and against a Monte Carlo.

Run `python benchmarks/plan_drift_safe.py`. tests/oracles/drift_flight.py flies the runs, and shares no code
with the covariance analysis.
"""

import sys
import time
from dataclasses import replace

import numpy as np
from abortsafe.planning import Plan
from abortsafe.planning.drift_safe.covariance import disperse, fly
from abortsafe.planning.drift_safe.planner import solve
from abortsafe.planning.drift_safe.problem import DriftSafeProblem, Errors, load_problem
from measure import ROOT, print_hardware, report
from oracles.drift_flight import fly_runs, missed_burn_distances

RUNS = 5000
PUBLISHED_BURNS_MPS = (0.9245, 0.9609, 0.8048, 0.5129)


def example(name: str) -> DriftSafeProblem:
    return load_problem(ROOT / "examples" / "plans" / f"drift_safe_{name}.toml")


def planned(problem: DriftSafeProblem) -> Plan:
    start = time.process_time()
    plan = solve(problem)
    sizes = ", ".join(f"{np.linalg.norm(burn.dv_mps):.4f}" for burn in plan.burns or ())
    print(f"{problem.name}: {plan.delta_v_mps:.4f} m/s ({sizes}) in {plan.duration_s / 60:.1f} min")
    report("  to plan", time.process_time() - start, "CPU s")
    return plan


def compared(problem: DriftSafeProblem, plan: Plan, *, safe: bool = True) -> bool:
    """Set the sigmas of all six components after every burn beside the Monte Carlo's, and miss each burn."""
    times_s, kicks = zip(*plan.burns or (), strict=True)
    schedule = np.column_stack([np.diff(times_s, prepend=0), kicks])
    covariances = disperse(problem, schedule, fly(problem, schedule)).states
    _, flown, fuel_mps = fly_runs(problem, plan.burns, RUNS)
    ratios = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2)) / np.std(flown, axis=1, ddof=1)
    met = report(f"  worst sigma against {RUNS:,} runs", 100 * np.abs(ratios - 1).max(), "%", at_most=5)
    ratios *= np.std(flown, axis=1, ddof=1) / np.std(fly_runs(problem, plan.burns, 100 * RUNS)[1], axis=1)
    report(f"  and against {100 * RUNS:,}", 100 * np.abs(ratios - 1).max(), "%")
    report("  mean fuel with corrections", fuel_mps.mean(), "m/s")
    entered = (missed_burn_distances(problem, plan.burns, RUNS, step_s=15.0) <= 0).sum(axis=1).max()
    allowed = RUNS * (1 - (problem.probability or 1)) if safe else None
    return report("  most entries after one missed burn", entered, "runs", at_most=allowed) and met


def main() -> int:
    print_hardware()
    fuel, quick, prescribed = example("least_fuel"), example("least_time"), example("prescribed")

    plan = planned(example("nominal"))
    sizes = [np.linalg.norm(burn.dv_mps) for burn in plan.burns or ()]
    worst = 1000 * np.abs(np.subtract(sizes, PUBLISHED_BURNS_MPS)).max()
    met = [
        report("  worst burn against the paper's", worst, "mm/s", at_most=1),
        compared(fuel, plan, safe=False),
    ]

    plan = planned(fuel)
    hohmann = f"{2000 * fuel.orbit.mean_motion_radps:.4f} m/s, Hohmann's transfer"
    met += [report("  fuel", plan.delta_v_mps, "m/s", at_most=2.31, baseline=hohmann), compared(fuel, plan)]

    plan = planned(quick)
    met += [report("  time", plan.duration_s / 60, "min", at_most=68.9), compared(quick, plan)]

    plan = planned(prescribed)
    met.append(report("  fuel", plan.delta_v_mps, "m/s", at_least=0.97 * 3.53, at_most=1.03 * 3.53))
    met.append(compared(prescribed, plan))
    for label, errors in (
        ("navigation error as range squared", replace(prescribed.errors, range_power=2.0)),
        ("no errors", Errors()),
    ):
        report(f"  with {label}", solve(replace(prescribed, errors=errors)).delta_v_mps, "m/s")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
