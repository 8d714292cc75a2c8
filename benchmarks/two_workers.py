"""Time the Apollo build on one worker and on two, and with a tenth of the phases too.

Run `python benchmarks/two_workers.py` on a quiet machine with two cores or more: about 20 minutes.
`--phases 40` is a short trial, in which starting up hides the speed-up. The exit status is 1 if a target is
missed.
"""

import argparse
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from abortsafe.catalogs import Scenario
from abortsafe.inputs import load_scenario
from abortsafe.pipeline import Cluster, build_catalog
from measure import ROOT, in_new_process, print_hardware, report, seconds_and_peak_mb

APOLLO = ROOT / "examples/apollo.toml"
PAIRS = 3


def with_phases(scenario: Scenario, phases: int) -> Scenario:
    return replace(scenario, horizon=replace(scenario.horizon, phases=phases))


def build(scenario: Scenario, folder: Path, cluster: Cluster) -> tuple[float, float]:
    """Return a whole build's seconds and peak megabytes, in a new process, with its workers."""
    path = Path(tempfile.mkdtemp(dir=folder)) / "apollo.h5"
    return in_new_process(seconds_and_peak_mb, partial(build_catalog, scenario, path, cluster=cluster))


def main(folder: Path, phases: int | None) -> bool:
    print_hardware()
    apollo = load_scenario(APOLLO)
    phases = phases or apollo.horizon.phases
    scenario, one, two = with_phases(apollo, phases), Cluster("local", 1), Cluster("local", 2)
    print(f"\n{APOLLO.name}, {len(apollo.modes)} modes, {phases} of {apollo.horizon.phases} phases, HDF5")
    build(with_phases(apollo, 1), folder, one)  # compiles the kernels

    # A shared machine's speed drifts by more than the target's margin, so the builds take turns.
    runs = np.array([[build(scenario, folder, each) for each in (one, two)] for _ in range(PAIRS)])
    (one_s, _), (two_s, two_mb) = np.median(runs, axis=0)
    gains = runs[:, 0, 0] / runs[:, 1, 0]
    gain, spread = float(np.median(gains)), ", ".join(f"{each:.2f}" for each in gains)
    report("  one worker process", one_s, "s")
    goal_s = 300 if phases == apollo.horizon.phases else None
    met = [report("  two worker processes", two_s, "s", at_most=goal_s)]
    met.append(report("  speed with two workers", gain, "times", at_least=1.7, baseline=f"pairs: {spread}"))
    threads_s, _ = build(scenario, folder, Cluster("embedded", 2))
    report("  two embedded threads", threads_s, "s")

    few_s, few_mb = build(with_phases(apollo, phases // 10), folder, two)
    before = f"{few_s:.1f} s for {phases // 10} phases"
    met.append(report("  time for ten times the phases", two_s / few_s, "times", at_most=11, baseline=before))
    before = f"{few_mb:.0f} MB, against {two_mb:.0f} MB"
    met.append(
        report("  peak memory, all processes", two_mb / few_mb, "times", at_most=1.25, baseline=before)
    )
    return all(met)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--phases", type=int, help="of the larger builds, 40 or more; by default the example's"
    )
    if (asked := parser.parse_args().phases) is not None and asked < 40:
        parser.error("--phases: give 40 or more")
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch), asked) else 1)
