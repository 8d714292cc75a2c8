"""Keep a `dask.distributed` cluster fed with blocks, at little cost to this process and the scheduler.

Blocks go out and results come back in batches, since a message costs more than a small task does.
"""

import asyncio
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import wait
from itertools import islice
from typing import Any, TypeVar

import dask.config
from dask.delayed import Delayed, delayed
from dask.sizeof import sizeof
from dask.utils import parse_timedelta

from .profiles import PATIENCE

T = TypeVar("T")
_DEPTH = 3  # blocks under way for each thread
_LEAST_PAUSE_S, _MOST_PAUSE_S = 0.002, 0.25
_COUNT_EVERY_S = 0.5
_FETCH_BYTES, _MOST_FETCHED = 32e6, 256


class _Threads:
    """Counts the cluster's threads now and then. A scheduler without any would keep its tasks for ever."""

    def __init__(self, client: Any) -> None:
        self._client, self._patience_s = client, parse_timedelta(dask.config.get(PATIENCE))
        self._count, self._counted_at, self._seen_at = 0, -_COUNT_EVERY_S, time.monotonic()

    def count(self) -> int:
        if (now := time.monotonic()) >= self._counted_at + _COUNT_EVERY_S:
            self._count, self._counted_at = sum(self._client.nthreads().values()), now
            if self._count:
                self._seen_at = now
            elif now - self._seen_at >= self._patience_s:
                raise ConnectionError(f"every worker left, and none came in {self._patience_s:g} s")
        return self._count


def stream(
    client: Any, shared: Any, blocks: Sequence[T], graph: Callable[[Any, T], Delayed]
) -> Iterator[tuple[int, Any]]:
    """Yield each block's index and result, in about the order that they end."""
    # A task, unlike scattered data, is computed again if its worker dies.
    handle = client.compute(delayed(shared, traverse=False))
    threads, waiting, running = _Threads(client), enumerate(blocks), dict[Any, tuple[int, float]]()
    start, turn_s, largest = time.monotonic(), None, 0
    while True:
        if batch := list(islice(waiting, max(0, _DEPTH * max(1, threads.count()) - len(running)))):
            futures, now = _submit(client, [graph(handle, block) for _, block in batch]), time.monotonic()
            running |= {future: (index, now) for future, (index, _) in zip(futures, batch, strict=True)}
        if not running:
            return
        room = min(_MOST_FETCHED, int(_FETCH_BYTES / largest) + 1) if largest else 1
        done = list(islice((future for future in running if future.done()), room))
        for future, result in zip(done, _fetch(client, done, threads), strict=True):
            index, sent_at = running.pop(future)
            turn_s, largest = time.monotonic() - sent_at, max(largest, sizeof(result))
            yield index, result
            future.release()
        if len(done) < room:
            # Workers have blocks in hand for far longer than this, in which more results gather.
            pause_s = (time.monotonic() - start if turn_s is None else turn_s) / 16
            time.sleep(min(max(pause_s, _LEAST_PAUSE_S), _MOST_PAUSE_S))


def _submit(client: Any, graphs: Sequence[Delayed]) -> list[Any]:
    tasks = {key: task for graph in graphs for key, task in graph.dask.items()}
    # Dask queues a producer for whichever worker is free. Others it takes for producers only when they far
    # outnumber the threads, and else sends them all to the worker that holds `shared`, to be stolen slowly.
    for task in tasks.values():
        if hasattr(task, "_data_producer") and task.dependencies.isdisjoint(tasks):
            task._data_producer = True
    # Without `fifo_timeout`, later batches would overtake this one's last blocks.
    return client.get(tasks, [graph.key for graph in graphs], sync=False, fifo_timeout=0)


def _fetch(client: Any, futures: list[Any], threads: _Threads) -> list[Any]:
    """A finished block is pending again if its worker dies, so the wait must notice that none is left."""

    async def gather() -> list[Any]:
        return await client.gather(futures, asynchronous=True)

    for future in futures:
        if future.status in ("error", "cancelled"):
            future.result()
    if not futures:
        return []
    results = asyncio.run_coroutine_threadsafe(gather(), client.loop.asyncio_loop)
    try:
        while not wait([results], _COUNT_EVERY_S).done:
            threads.count()
        return results.result()
    finally:
        results.cancel()
