"""Run graphs block by block: in this process, on a cluster started here, or on one that already runs."""

import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from copy import deepcopy
from importlib import import_module
from itertools import islice
from typing import Any, TypeVar

import dask.config
import dask.threaded
from dask.base import compute
from dask.delayed import Delayed, delayed
from dask.system import CPU_COUNT

from .config import choose_cluster, nested
from .following import stoppable_threads
from .profiles import Cluster, SlurmJobs

__all__ = ["Cluster", "Session", "SlurmJobs", "choose_cluster", "run_blocks"]

T = TypeVar("T")
_WAVE = 16  # blocks for each thread in one embedded graph; it bounds the graph's size
Progress = Callable[[int, int], None] | None  # told how many blocks are done, and of how many


class Session(ExitStack):
    """A cluster for several calls of `run_blocks`. It starts when it is first needed, and stops on exit."""

    def __init__(self, cluster: Cluster) -> None:
        super().__init__()
        self.cluster, self._client = cluster, None

    def client(self) -> Any:
        """Return the `distributed.Client` of a cluster that is not embedded."""
        if self._client is None:
            # Importing it adds its defaults to Dask's settings. Inside `_configured` that would be undone.
            from .clients import open_client
            from .slurm import load_jobqueue

            if self.cluster.kind == "slurm":
                load_jobqueue()  # likewise
            self.enter_context(_configured(self.cluster))
            self._client = self.enter_context(open_client(self.cluster))
        return self._client

    def threads(self) -> int:
        """Return how many tasks can run at once, counting the workers that were asked for and are to come."""
        if self.cluster.kind != "scheduler":
            return self.cluster.workers or (1 if self.cluster.kind == "slurm" else CPU_COUNT)
        client = self.client()
        with _naming_failure(self.cluster):
            return max(1, sum(client.nthreads().values()))


def run_blocks(
    cluster: Cluster | Session,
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
    if isinstance(cluster, Cluster):
        with Session(cluster) as session:
            return run_blocks(session, shared, blocks, graph, store, progress)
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
    if cluster.cluster.kind == "embedded":
        _run_embedded(cluster.cluster, shared, blocks, graph, keep)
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
    # and deleted. Leaving this one stops them.
    with _configured(cluster), stoppable_threads(threads) as pool:
        while wave := list(islice(waiting, _WAVE * threads)):
            tasks = [delayed(keep)(index, graph(handle, block)) for index, block in wave]
            compute(*tasks, scheduler=dask.threaded.get, pool=pool)  # by name, Dask would load distributed


def _run_distributed(
    session: Session, shared: Any, blocks: Sequence[T], graph: Callable[[Any, T], Delayed]
) -> Generator[tuple[int, Any], None, None]:
    from .streaming import stream

    client = session.client()
    with _naming_failure(session.cluster):
        yield from stream(client, shared, blocks, graph)


@contextmanager
def _naming_failure(cluster: Cluster) -> Iterator[None]:
    from distributed import KilledWorker

    from .clients import first_line

    try:
        yield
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


def _configured(cluster: Cluster) -> AbstractContextManager[Any]:
    if not cluster.settings:
        return nullcontext()
    # Its defaults must be in place first: loaded inside this setting, they would be undone with it.
    import_module("distributed")
    return dask.config.set(dask.config.update(deepcopy(dask.config.config), nested(cluster.settings)))
