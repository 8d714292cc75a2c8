"""Run graphs block by block: in this process, on a cluster started here, or on one that already runs."""

import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, nullcontext
from copy import deepcopy
from importlib import import_module
from itertools import islice
from typing import Any, TypeVar

import dask.config
import dask.threaded
from dask.base import compute
from dask.delayed import Delayed, delayed
from dask.system import CPU_COUNT
from dask.utils import parse_timedelta

from .config import choose_cluster, nested
from .profiles import PATIENCE, Cluster, SlurmJobs

__all__ = ["Cluster", "SlurmJobs", "choose_cluster", "run_blocks"]

T = TypeVar("T")
_POLL_S = 0.5
_WAVE = 16  # blocks for each thread in one embedded graph; it bounds the graph's size
Progress = Callable[[int, int], None] | None  # told how many blocks are done, and of how many


def run_blocks(
    cluster: Cluster,
    shared: Any,
    blocks: Sequence[T],
    graph: Callable[[Any, T], Delayed],
    store: Callable[[int, Any], None],
    progress: Progress = None,
) -> None:
    """Compute `graph(shared, block)` for each block, and hand each result to `store` in this process.

    Only a few blocks are under way at once, so memory does not grow with their number. Workers need no
    access to the place where results are stored.
    """
    done, lock = 0, threading.Lock()

    def keep(index: int, result: Any) -> None:
        nonlocal done
        with lock:
            store(index, result)
            done += 1
            if progress:
                progress(done, len(blocks))

    if progress:
        progress(0, len(blocks))
    if cluster.kind == "embedded":
        _run_embedded(cluster, shared, blocks, graph, keep)
    else:
        with closing(_run_distributed(cluster, shared, blocks, graph)) as results, warnings.catch_warnings():
            # `shared` is one task's data, which is sent once and survives the loss of a worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            for index, result in results:
                keep(index, result)


def _run_embedded(
    cluster: Cluster,
    shared: Any,
    blocks: Sequence[T],
    graph: Callable[[Any, T], Delayed],
    keep: Callable[[int, Any], None],
) -> None:
    threads = cluster.workers or CPU_COUNT
    handle, waiting = delayed(shared, traverse=False), enumerate(blocks)
    # After an error Dask's own pool goes on with its tasks, which would write to a store that is closed
    # and deleted. Leaving this one waits for them.
    with _configured(cluster), ThreadPoolExecutor(threads) as pool:
        while wave := list(islice(waiting, _WAVE * threads)):
            tasks = [delayed(keep)(index, graph(handle, block)) for index, block in wave]
            compute(*tasks, scheduler=dask.threaded.get, pool=pool)  # by name, Dask would load distributed


def _run_distributed(
    cluster: Cluster, shared: Any, blocks: Sequence[T], graph: Callable[[Any, T], Delayed]
) -> Generator[tuple[int, Any], None, None]:
    # Importing it adds its defaults to Dask's settings. Inside `_configured` that would be undone.
    from distributed import KilledWorker

    from .clients import first_line, open_client
    from .slurm import load_jobqueue

    if cluster.kind == "slurm":
        load_jobqueue()  # likewise
    with _configured(cluster), open_client(cluster) as client:
        try:
            yield from _stream(client, shared, blocks, graph)
        except (CancelledError, KilledWorker, OSError) as error:
            logs = (
                f"the logs in {cluster.jobs.logs}"
                if cluster.kind == "slurm"
                else "its scheduler's and workers' logs"
            )
            raise ConnectionError(
                f"{cluster.address or f'{cluster.kind} cluster'}: the cluster failed ({first_line(error)}); "
                f"see {logs}, and run this again"
            ) from error


def _stream(
    client: Any, shared: Any, blocks: Sequence[T], graph: Callable[[Any, T], Delayed]
) -> Iterator[tuple[int, Any]]:
    # A task, unlike scattered data, is computed again if its worker dies.
    handle = client.compute(delayed(shared, traverse=False))
    waiting, running = enumerate(blocks), {}
    idle_s, limit_s, patience_s = 0.0, _POLL_S, parse_timedelta(dask.config.get(PATIENCE))
    while True:
        threads = sum(client.nthreads().values())
        for index, block in islice(waiting, max(0, 2 * max(1, threads) - len(running))):
            running[client.compute(graph(handle, block))] = index
        if not running:
            return
        # Every wait has a limit: a finished block is pending again if its worker dies.
        future = next((future for future in running if future.done()), next(iter(running)))
        try:
            result = future.result(timeout=limit_s)
        except TimeoutError:
            # A scheduler would keep the tasks for ever, in the hope of new workers.
            idle_s = 0.0 if threads else idle_s + limit_s
            # The limit also covers the result's transfer, so it must grow until a large one fits.
            limit_s = 2 * limit_s if threads else _POLL_S
            if idle_s >= patience_s:
                raise ConnectionError(f"every worker left, and none came in {patience_s:g} s") from None
            continue
        yield running.pop(future), result
        future.release()


def _configured(cluster: Cluster) -> AbstractContextManager[Any]:
    if not cluster.settings:
        return nullcontext()
    # Its defaults must be in place first: loaded inside this setting, they would be undone with it.
    import_module("distributed")
    return dask.config.set(dask.config.update(deepcopy(dask.config.config), nested(cluster.settings)))
