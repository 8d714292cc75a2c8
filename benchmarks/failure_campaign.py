"""Fly examples/failure_campaign.toml with our constraint, with none, and with the dissertation's.

Exits with status 1 if a target is missed.
"""

import argparse
import sys
import time
from typing import Any

from abortsafe.inputs import load_mission
from abortsafe.pipeline import Cluster, run_campaign
from measure import ROOT, print_hardware, report

EXAMPLE = ROOT / "examples" / "failure_campaign.toml"
# Each constraint's limits on the violations after a failure. A campaign that nothing can fail proves nothing.
TARGETS: dict[str, dict[str, Any]] = {"witness": {"at_most": 0}, "none": {"at_least": 1}, "hyperplane": {}}


def fly(constraint: str, runs: int, seed: int, workers: int | None) -> bool:
    """Print one campaign's figures, and return whether they meet their targets."""
    mission, start = load_mission(EXAMPLE).with_guidance(constraint=constraint), time.perf_counter()
    campaign = run_campaign(mission, runs, seed, cluster=Cluster("local", workers))
    elapsed_s, total, ours = time.perf_counter() - start, campaign.to_json(), constraint == "witness"
    print(f"\n{constraint}: {runs:,} runs, {total['failures']:,} with a failure")
    print(f"steps {total['steps']}; responses {total['responses']}")
    after, healthy = total["violations_after_failure"], total["runs_without_failure"]
    met = [
        report("entered a zone after the failure", after, "runs", **TARGETS[constraint]),
        report("entered a zone otherwise", total["violations"] - after, "runs", at_most=0 if ours else None),
    ]
    if healthy:
        share = 100 * total["arrived_without_failure"] / healthy
        met.append(
            report("arrived, of the runs without a failure", share, "%", at_least=99 if ours else None)
        )
    burned = sum(outcome.delta_v_after_failure_mps > 0 for outcome in campaign.outcomes)
    report("aborts that used thrust", burned, "runs")
    for name, key, unit in (
        ("least clearance", "least_clearance_m", "m"),
        ("mean delta-v without a failure", "delta_v_without_failure_mps", "m/s"),
        ("mean time to arrive", "arrival_s", "s"),
    ):
        if total[key] is not None:
            report(name, total[key], unit)
    report("wall time, with the catalogs' builds", elapsed_s, "s")
    return all(met) and not campaign.cautions


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--hyperplane-runs", type=int, default=100, help="this constraint is slow")
    parser.add_argument("--constraint", choices=TARGETS, action="append", help="default: all three")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, help="processes; default: one a core")
    given = parser.parse_args()
    print_hardware()
    met = [
        fly(name, given.hyperplane_runs if name == "hyperplane" else given.runs, given.seed, given.workers)
        for name in given.constraint or TARGETS
    ]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
