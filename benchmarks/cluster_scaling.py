"""Measure what a block of a Zarr build costs its building process and scheduler, and project 1,000 workers.

Run `python benchmarks/cluster_scaling.py` on a quiet machine: under three minutes. It times Apollo's blocks,
and then builds on 200 Dask worker processes, or as many as fit in 10 GB. Their tasks sleep for that time in
place of computing, and all else is the real build: they write small chunks of Apollo's arrays into a folder
in memory. The exit status is 1 if a target is missed.
"""

import argparse
import asyncio
import gc
import logging
import math
import multiprocessing
import os
import pickle
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import dask.config
import numpy as np
import psutil
from abortsafe.catalogs.store.containers import open_store
from abortsafe.inputs import load_scenario
from abortsafe.pipeline import Cluster
from abortsafe.pipeline.build import run_build
from abortsafe.pipeline.build_request import BuildRequest
from abortsafe.pipeline.jobs import AbortJob, Job, Recipe
from abortsafe.pipeline.storing.chunks import Chunks
from abortsafe.pipeline.storing.destination import Destination
from abortsafe.pipeline.storing.shelves import FolderShelf
from distributed import Client, Scheduler, Worker
from measure import ROOT, print_hardware, report

APOLLO = ROOT / "examples/apollo.toml"
MOST_BYTES, STARTED_AT_ONCE = 10e9, 20
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
# A worker watches itself a hundred times a second, which 200 on one machine cannot afford. What it sends the
# scheduler, heartbeats included, is as usual.
QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "2s",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.tick.cycle": "10s",
    "distributed.admin.system-monitor.interval": "10s",
}


@dataclass(frozen=True)
class Costs:
    """In seconds."""

    fixed_s: float  # planning
    work_s: float  # computing and storing a block, on a worker
    serial_s: float  # a block's share of the building process and the scheduler

    def seconds(self, blocks: int, workers: int) -> float:
        rounds = math.ceil(blocks / workers)
        last_round = blocks - (rounds - 1) * workers
        by_workers = rounds * self.work_s + last_round * self.serial_s
        return self.fixed_s + max(by_workers, self.work_s + blocks * self.serial_s)


class SleepingJob(Job):
    """Apollo's job with more blocks. Each has two values a phase in every array, and takes `sleep_s`."""

    def __init__(self, real: AbortJob, sample: dict[str, Any], blocks: int, sleep_s: float) -> None:
        self._real, self._sleep_s = real, sleep_s
        self.layout, self.header, self.by_block = real.layout, real.header, real.by_block
        self.rows, self.block_rows = blocks * real.block_rows, real.block_rows
        self.row_bytes = real.row_bytes
        self._arrays = {name: (values.ndim, values.dtype.str) for name, values in sample.items()}

    @classmethod
    def read(cls, path: Any) -> Any:
        raise NotImplementedError

    def prepare(self) -> Any:
        return self._real.shared, self._arrays  # every worker fetches the real plan

    def fixed(self) -> dict[str, Any]:
        return self._real.fixed()

    def recipe(self, release: str, rows: range) -> Recipe:
        return sleep_block, self._sleep_s, rows


def sleep_block(shared: Any, sleep_s: float, rows: range) -> dict[str, Any]:
    time.sleep(sleep_s)
    return {name: small_array(rows, *form) for name, form in shared[1].items()}


def small_array(rows: range, axes: int, dtype: str) -> np.ndarray:
    return np.repeat(np.array(rows), 2).astype(dtype).reshape(len(rows), 2, *[1] * (axes - 2))


def serve(address: str | None, folder: str, pipe: Any) -> None:
    """Be a worker of the scheduler at `address`, or without one the scheduler."""
    gc.freeze()  # so that the libraries' pages stay shared with the process that this was forked from
    logging.disable(logging.WARNING)

    async def run() -> None:
        if address:
            dask.config.set(QUIET)
            server = Worker(
                address, nthreads=1, memory_limit=0, local_directory=tempfile.mkdtemp(dir=folder), **LOOPBACK
            )
        else:
            server = Scheduler(port=0, **LOOPBACK)
        async with server:
            pipe.send(server.address)
            await server.finished()

    asyncio.run(run())


@contextmanager
def many_workers(wanted: int, folder: Path) -> Iterator[tuple[str, list[psutil.Process]]]:
    """Yield a scheduler's address, and its process followed by those of as many workers as fit."""
    context, started = multiprocessing.get_context("forkserver"), []
    paths = [str(Path(__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    os.environ["PYTHONPATH"] = os.pathsep.join(paths)  # for the process that the others are forked from
    context.set_forkserver_preload(["cluster_scaling"])
    answers, pipe = context.Pipe(duplex=False)

    def start(address: str | None, count: int) -> str:
        for _ in range(count):
            (process := context.Process(target=serve, args=(address, str(folder), pipe), daemon=True)).start()
            stack.callback(process.kill)
            started.append(psutil.Process(process.pid))
        for _ in range(count):
            if not answers.poll(300):
                raise TimeoutError("a Dask process did not start")
            found = answers.recv()
        return found

    with ExitStack() as stack:
        address = start(None, 1)
        # A worker at work takes more than a new one.
        while len(started) <= wanted and 1.5 * memory_bytes(started) < MOST_BYTES:
            start(address, min(STARTED_AT_ONCE, wanted + 1 - len(started)))
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(len(started) - 1, timeout=300)
        yield address, started


def memory_bytes(processes: list[psutil.Process]) -> int:
    """Count a shared page once."""
    return sum(process.memory_full_info().pss for process in processes)


def time_apollo(folder: Path) -> tuple[AbortJob, dict[str, Any], float, float, float]:
    """Return the job, a block, and the processor's seconds to plan, to compute a block and to store it."""
    job, release, start = AbortJob(load_scenario(APOLLO)), version("abortsafe"), time.process_time()
    outline, plan_s = job.outline(), time.process_time() - start

    def compute(rows: range) -> dict[str, Any]:
        function, *arguments = job.recipe(release, rows)
        return function(job.shared, *arguments)

    compute(range(1))  # loads the kernels
    start = time.process_time()
    blocks = [compute(job.blocks[len(job.blocks) * at // 6]) for at in (1, 3, 5)]
    compute_s, start = (time.process_time() - start) / len(blocks), time.process_time()
    chunks = Chunks(FolderShelf(folder, folder), "", "sample/", "sample/", outline)
    for at, arrays in enumerate(blocks):
        assert isinstance(chunks.store_block(arrays, at, lambda arrays: arrays), str)
    return job, blocks[0], plan_s, compute_s, (time.process_time() - start) / len(blocks)


def check_catalog(path: Path, job: SleepingJob) -> None:
    store = open_store(path, "zarr", "r")
    found = store.array("radius_m")[:]
    np.testing.assert_array_equal(found, small_array(range(job.rows), 2, "<f8"))


def print_projection(costs: Costs, phases: int, block_phases: int) -> None:
    print(f"\nA projection. The two processes keep up with {costs.work_s / costs.serial_s:,.0f} workers.\n")
    print(
        "| phases | blocks | 2 workers | 100 workers | 1,000 workers | speed-up over one |\n"
        + "|---" * 6
        + "|"
    )
    for times in (1, 10, 100, 250):
        blocks = math.ceil(times * phases / block_phases)
        one_s, *others_s = (costs.seconds(blocks, count) for count in (1, 2, 100, 1000))
        spans = " | ".join(f"{span_s:,.0f} s" for span_s in others_s)
        print(f"| {times * phases:,} | {blocks:,} | {spans} | {one_s / others_s[-1]:.0f} |")


def main(folder: Path, wanted: int, rounds: int) -> bool:
    print_hardware()
    apollo, sample, plan_s, compute_s, store_s = time_apollo(folder)
    report(f"planning Apollo, into {len(pickle.dumps(apollo.shared)) / 1e6:.1f} MB", plan_s, "s")
    report(f"computing a block of {apollo.block_rows} phases", compute_s, "s")
    report("storing it, on its worker", 1e3 * store_s, "ms")
    with many_workers(wanted, folder) as (address, processes):
        workers, scheduler = len(processes) - 1, processes[0]
        job = SleepingJob(apollo, sample, blocks := rounds * workers, compute_s)
        request = BuildRequest(Destination(folder / "apollo.zarr", "zarr"), (job,))

        def clocks() -> np.ndarray:
            return np.array([time.perf_counter(), time.process_time(), sum(scheduler.cpu_times()[:2])])

        start = clocks()
        run_build(request, Cluster("scheduler", address=address), None, False)
        wall_s, building_s, scheduler_s = clocks() - start
        memory = memory_bytes(processes)
    check_catalog(folder / "apollo.zarr", job)
    serial_s = (building_s + scheduler_s) / blocks
    print(f"\n{blocks:,} blocks on {workers} worker processes: {wall_s:.1f} s, in {memory / 1e9:.1f} GB")
    report("  the building process, a block", 1e3 * building_s / blocks, "ms")
    report("  the scheduler, a block", 1e3 * scheduler_s / blocks, "ms")
    met = report("  computing a block over both together", compute_s / serial_s, "times", at_least=1000)
    met &= report("  share of linear speed", 100 * rounds * compute_s / wall_s, "%", at_least=80)
    print_projection(Costs(plan_s, compute_s + store_s, serial_s), apollo.rows, apollo.block_rows)
    return met


if __name__ == "__main__":
    from cluster_scaling import (
        main,
    )  # by this name the workers know its functions, so they are not sent whole

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=200)
    parser.add_argument("--rounds", type=int, default=24, help="blocks for each worker")
    asked = parser.parse_args()
    # One disk cannot stand in for the storage of 200 machines.
    with tempfile.TemporaryDirectory(dir="/dev/shm" if os.path.isdir("/dev/shm") else None) as scratch:
        sys.exit(0 if main(Path(scratch), asked.workers, asked.rounds) else 1)
