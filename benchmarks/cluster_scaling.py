"""Time the Apollo build on one worker and on two, with a tenth of the phases too, and project 1,000 workers.

Run `python benchmarks/cluster_scaling.py` on a quiet machine with two cores or more: about 20 minutes.
`--phases 40` is a short trial, in which starting up hides the speed-up. The exit status is 1 if a target is
missed. The three tables at the end are those of docs/guides/cluster.md.
"""

import argparse
import math
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np
from abortsafe.catalogs import Scenario
from abortsafe.inputs import load_scenario
from abortsafe.pipeline import Cluster, build_catalog
from abortsafe.pipeline.clusters.run import run_blocks
from abortsafe.pipeline.tables import plan_build
from dask.callbacks import Callback
from dask.delayed import Delayed, delayed
from dask.utils import key_split
from measure import ROOT, in_new_process, print_hardware, report, seconds, seconds_and_peak_mb

APOLLO = ROOT / "examples/apollo.toml"
SAMPLED_BLOCKS, EMPTY_BLOCKS = 4, 60
WORKERS, PAIRS = 1000, 3


@dataclass(frozen=True)
class Costs:
    """Seconds, for the whole build or for one block."""

    fixed_s: float  # planning, and starting and stopping the cluster
    work_s: float  # a block's tasks, on one worker
    serial_s: float  # a block's share of the building process: scheduling, receiving and writing

    def seconds(self, blocks: int, workers: int) -> float:
        """Project a build in which each block stays on one worker, and the writer overlaps the work."""
        rounds = math.ceil(blocks / workers)
        last_round = blocks - (rounds - 1) * workers
        by_workers = rounds * self.work_s + last_round * self.serial_s
        return self.fixed_s + max(by_workers, self.work_s + blocks * self.serial_s)


def with_phases(scenario: Scenario, phases: int) -> Scenario:
    return replace(scenario, horizon=replace(scenario.horizon, phases=phases))


def build(scenario: Scenario, folder: Path, cluster: Cluster) -> tuple[float, float]:
    """Return a whole build's seconds and peak megabytes, in a new process, with its workers."""
    path = Path(tempfile.mkdtemp(dir=folder)) / "apollo.h5"
    return in_new_process(seconds_and_peak_mb, partial(build_catalog, scenario, path, cluster=cluster))


def task_costs(scenario: Scenario, folder: Path) -> tuple[dict[str, list[float]], int]:
    """Build on one thread. Return the processor seconds of every task, by name, and the bytes of a block."""
    spent: dict[str, list[float]] = defaultdict(list)
    start, size = 0.0, 0

    def before(*_: Any) -> None:
        nonlocal start
        start = time.process_time()

    def after(key: Any, result: Any, *_: Any) -> None:
        nonlocal size
        spent[key_split(key)].append(time.process_time() - start)
        if isinstance(result, dict):
            size = max(size, sum(array.nbytes for array in result.values()))

    with Callback(pretask=before, posttask=after):
        build_catalog(scenario, folder / "sample.h5", cluster=Cluster("embedded", 1))
    return {name: times for name, times in spent.items() if len(times) >= SAMPLED_BLOCKS}, size


def noise(size: int, *_: Any) -> np.ndarray:
    return np.frombuffer(np.random.default_rng(0).bytes(size), np.uint8)


def cluster_costs(tasks: int, size: int) -> tuple[float, float]:
    """Run graphs of a block's shape that only return `size` bytes, on two workers.

    Return the seconds to start and stop, and the processor seconds a block in this process, which holds the
    client and the scheduler.
    """

    def graph(shared: Any, block: int) -> Delayed:
        first = delayed(max)(shared, block)
        return delayed(noise)(size, first, *(delayed(max)(shared, first, n) for n in range(tasks - 2)))

    clocks: list[tuple[float, float]] = []

    def store(*_: Any) -> None:
        clocks.append((time.perf_counter(), time.process_time()))

    whole_s = seconds(partial(run_blocks, Cluster("local", 2), 0, range(EMPTY_BLOCKS), graph, store))
    wall_s, processor_s = np.subtract(clocks[-1], clocks[0])
    return whole_s - wall_s, processor_s / (EMPTY_BLOCKS - 1)


def measure_costs(scenario: Scenario, folder: Path) -> tuple[Costs, int, list[tuple[str, str]]]:
    """Return the costs, the phases in a block, and the rows that the docs give of them."""
    block_phases = plan_build(scenario).block_phases
    plan_s = in_new_process(seconds, partial(plan_build, scenario))  # loads the kernels, and compiles none
    spent, size = task_costs(with_phases(scenario, SAMPLED_BLOCKS * block_phases), folder)
    counts = {name: len(times) // SAMPLED_BLOCKS for name, times in spent.items()}
    # The first block also loads the kernels, and creates the arrays.
    each_s = {name: mean(times[counts[name] :]) for name, times in spent.items()}
    write_s, tasks = each_s.pop("keep"), sum(counts.values()) - 1
    for name, cost_s in each_s.items():
        report(f"  task {name}, {counts[name]} a block", 1e3 * cost_s, "ms")
    work_s = sum(counts[name] * cost_s for name, cost_s in each_s.items())
    start_s, schedule_s = cluster_costs(tasks, 0)
    passing_s = max(cluster_costs(tasks, size)[1], schedule_s)
    rows = [
        ("planning, once", f"{plan_s:.1f} s"),
        ("starting and stopping the cluster", f"{start_s:.1f} s"),
        (f"computing a block: {block_phases} phases, {tasks} tasks", f"{work_s:.2f} s"),
        (f"scheduling a block, at {1e3 * schedule_s / tasks:.1f} ms a task", f"{1e3 * schedule_s:.0f} ms"),
        (f"receiving a block of {size / 1e6:.1f} MB", f"{1e3 * (passing_s - schedule_s):.0f} ms"),
        ("writing a block to HDF5", f"{1e3 * write_s:.0f} ms"),
    ]
    return Costs(plan_s + start_s, work_s, passing_s + write_s), block_phases, rows


def print_table(*rows: tuple[str, ...]) -> None:
    lines = [f"| {' | '.join(row)} |" for row in rows]
    print("", lines[0], "|" + "---|" * len(rows[0]), *lines[1:], sep="\n")


def print_projection(costs: Costs, phases: int, block_phases: int) -> None:
    rows = []
    for times in (1, 10, 100, 1000):
        blocks = math.ceil(times * phases / block_phases)
        one_s, two_s, hundred_s, many_s = (costs.seconds(blocks, count) for count in (1, 2, 100, WORKERS))
        spans = (f"{span_s:,.0f} s" for span_s in (two_s, hundred_s, many_s))
        rows.append((f"{times * phases:,}", f"{blocks:,}", *spans, f"{one_s / many_s:.0f}"))
    heads = "phases", "blocks", "2 workers", "100 workers", f"{WORKERS:,} workers", "speed-up over one"
    print(f"\nA projection. One building process keeps up with {costs.work_s / costs.serial_s:.0f} workers.")
    print_table(heads, *rows)


def main(folder: Path, phases: int | None) -> bool:
    print_hardware()
    apollo = load_scenario(APOLLO)
    phases = phases or apollo.horizon.phases
    scenario, one, two = with_phases(apollo, phases), Cluster("local", 1), Cluster("local", 2)
    print(f"\n{APOLLO.name}, {len(apollo.modes)} modes, {phases} of {apollo.horizon.phases} phases, HDF5")
    costs, block_phases, rows = measure_costs(apollo, folder)  # first, since it compiles the kernels

    # A shared machine's speed drifts by more than the target's margin, so the builds take turns.
    runs = np.array([[build(scenario, folder, each) for each in (one, two)] for _ in range(PAIRS)])
    (one_s, _), (two_s, two_mb) = np.median(runs, axis=0)
    gains = runs[:, 0, 0] / runs[:, 1, 0]
    gain, spread = float(np.median(gains)), ", ".join(f"{each:.2f}" for each in gains)
    report("  one worker process", one_s, "s")
    goal_s = 300 if phases == apollo.horizon.phases else None
    model = f"{costs.seconds(math.ceil(phases / block_phases), 2):.0f} s by the projection's model"
    met = [report("  two worker processes", two_s, "s", at_most=goal_s, baseline=model)]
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

    print_table(
        ("figure", "measured", "target"),
        ("one worker", f"{one_s:.0f} s", ""),
        ("two workers", f"{two_s:.0f} s", "at most 300 s"),
        ("speed with two workers", f"{gain:.2f} times ({spread})", "at least 1.7"),
        ("two embedded threads", f"{threads_s:.0f} s", ""),
        (f"time for {phases} phases over {phases // 10}", f"{two_s / few_s:.1f} times", "at most 11"),
        ("peak memory, likewise", f"{two_mb / few_mb:.2f} times ({two_mb:.0f} MB)", "at most 1.25"),
    )
    print_table(("cost", "measured"), *rows)
    print_projection(costs, apollo.horizon.phases, block_phases)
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
