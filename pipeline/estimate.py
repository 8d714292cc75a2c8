"""What a build would take, from a few of its blocks computed here. Nothing is written."""

import json
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from statistics import fmean
from typing import Any, NamedTuple

from dask.system import CPU_COUNT

from ..catalogs.buckets.addresses import Place
from ..catalogs.store.checksums import array_checksum
from ..catalogs.store.containers import Container, stored_bytes
from ..inputs.scenarios.mission import Mission
from .build_request import Source, read_request
from .clusters.run import Cluster, choose_cluster
from .jobs import Job

_PLACES = (1 / 2, 1 / 6, 5 / 6)  # of the blocks, and of a sweep's catalogs, that are measured
_ENOUGH_S = 1.5  # no further block of a catalog is measured after this long
_ARRAY_BYTES, _CHUNK_BYTES = 750, 80  # the description of an array, and the checksum and address of a chunk
_HEAP_BYTES = 4096  # the least that HDF5 sets aside for the names along the dimensions


@dataclass(frozen=True)
class Estimate:
    """The counts and `array_bytes`, the blocks' size before compression, follow from the scenario.

    `stored_bytes` and the times are scaled from a sample. `cpu_s` is the time on one core like this one.
    `time_s` shares it among `workers` as far as it can be. It leaves out a cluster's start and network.
    """

    catalogs: int
    sets: int
    blocks: int
    array_bytes: int
    stored_bytes: int
    cpu_s: float
    workers: int
    time_s: float


class _Cost(NamedTuple):
    """Of one catalog. A task computes its block and stores it."""

    array_bytes: int
    stored_bytes: float
    loading_s: float
    planning_s: float
    tasks_s: float


def estimate_build(
    scenario: Source | Mission, path: str | Place | None = None, *, cluster: Cluster | None = None
) -> Estimate:
    """Estimate a `build_catalog` from its start, into HDF5 if there is no `path`. No cluster is contacted.

    Given a `Mission`, estimate `mission_catalogs` with none of them built yet.
    """
    cluster = cluster or choose_cluster()
    if isinstance(scenario, Mission):
        from .missions import mission_request

        request, reading_s = _timed(lambda: mission_request(scenario))
    else:
        request, reading_s = _timed(lambda: read_request(scenario, path or "catalog.h5"))
        if path:
            request.destination.check()
    jobs, container = request.jobs, request.destination.container
    costs = [_measure(jobs[at], container) for at in _sample(len(jobs))]
    array_bytes, blocks = sum(job.rows * job.row_bytes for job in jobs), sum(len(job.blocks) for job in jobs)
    scale = array_bytes / sum(cost.array_bytes for cost in costs)
    tasks_s = scale * sum(cost.tasks_s for cost in costs)
    # The first catalog's planning also loads libraries, so the last speaks for the others.
    serial_s = reading_s + costs[0].loading_s + costs[0].planning_s
    others_s = (len(jobs) - 1) * costs[-1].planning_s
    workers = cluster.workers or (CPU_COUNT if cluster.kind in ("embedded", "local") else 1)
    blocks_s = tasks_s / min(workers, blocks)
    planning_s = (math.ceil(len(jobs) / workers) - 1) * costs[-1].planning_s  # besides the first catalog's
    if len(jobs) == 1 and jobs[0].shares_planning:
        planning_s = costs[0].planning_s * (1 / workers - 1)
    return Estimate(
        catalogs=len(jobs),
        sets=sum(job.sets for job in jobs),
        blocks=blocks,
        array_bytes=array_bytes,
        stored_bytes=round(scale * sum(cost.stored_bytes for cost in costs)),
        cpu_s=serial_s + others_s + tasks_s,
        workers=workers,
        time_s=serial_s + planning_s + blocks_s,
    )


def _sample(count: int) -> list[int]:
    return list(dict.fromkeys(int(place * count) for place in _PLACES))


def _measure(job: Job, container: Container) -> _Cost:
    release = version("abortsafe")

    def compute(rows: range) -> dict[str, Any]:
        function, *arguments = job.recipe(release, rows)
        return function(job.shared, *arguments)

    def store(arrays: dict[str, Any]) -> int:
        for values in arrays.values():
            array_checksum(values)
        return stored_bytes(container, arrays)

    fixed, planning_s = _timed(job.fixed)
    fixed_bytes, loading_s = _timed(lambda: store(fixed))
    loading_s += _timed(lambda: compute(range(1)))[1]  # a first task also loads the kernels
    samples: list[tuple[float, float]] = []
    for rows in (job.blocks[at] for at in _sample(max(1, job.rows // job.block_rows))):  # the whole blocks
        arrays, task_s = _timed(lambda rows=rows: compute(rows))
        size, store_s = _timed(lambda arrays=arrays: store(arrays))
        samples.append((size / len(rows), (task_s + store_s) / len(rows)))
        if len(samples) * task_s > _ENOUGH_S:
            break
    size, tasks_s = (job.rows * fmean(each) for each in zip(*samples, strict=True))
    size += fixed_bytes + len(json.dumps(job.header))
    entries = {**job.layout.fixed, **job.layout.by_block}
    names = [*fixed, *job.by_block]
    coordinates = {dimension for name in names for dimension in entries[name].dimensions}
    size += _ARRAY_BYTES * (len(names) + len(coordinates)) + _HEAP_BYTES * (container == "h5")
    size += _CHUNK_BYTES * (len(fixed) + len(job.by_block) * len(job.blocks))
    return _Cost(job.rows * job.row_bytes, size, loading_s, planning_s, tasks_s)


def _timed(action: Callable[[], Any]) -> tuple[Any, float]:
    """A busy machine inflates elapsed time, and a library's idle threads processor time: take the less."""
    elapsed, used = time.perf_counter(), time.process_time()
    result = action()
    return result, min(time.perf_counter() - elapsed, time.process_time() - used)
