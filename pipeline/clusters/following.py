"""Carry the gauges of `base.pace`, and the order to stop, between a build and its threads or workers."""

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import copy_context
from functools import cache
from typing import Any

from ...base.pace import Gauge, is_watched, listed, measuring, spend, stopping, watching

_METRIC = "abortsafe_blocks"
_ASK_EVERY_S = 1.0
_on_this_worker: list[Gauge] = []


class _Pool(ThreadPoolExecutor):
    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(copy_context().run, fn, *args, **kwargs)


@contextmanager
def stoppable_threads(count: int) -> Iterator[ThreadPoolExecutor]:
    """Yield a pool whose tasks show their gauges. Leaving it stops them, and waits until they have ended."""
    left = threading.Event()
    with stopping(left.is_set), _Pool(count) as pool:
        try:
            yield pool
        finally:
            left.set()


@contextmanager
def computing_block(work_ns: float) -> Iterator[None]:
    """Measure a task's work. On a worker, also stop it once the build has gone, or the worker is closing."""
    _let_compiling_stop()
    with ExitStack() as stack:
        if worker := _own_worker():
            key = worker.get_current_task()
            # It travels with the heartbeat, so it costs no message.
            worker.metrics[_METRIC] = lambda _: sum(gauge.share for gauge in list(_on_this_worker))
            stack.enter_context(watching(_on_this_worker))
            stack.enter_context(stopping(lambda: _is_given_up(worker, key)))
        stack.enter_context(measuring(work_ns))
        yield


@cache
def _let_compiling_stop() -> None:
    """A machine's first block compiles its kernels, which takes many seconds."""
    from numba.core import event

    class BetweenPasses(event.Listener):
        def on_start(self, event: Any) -> None:
            spend(0.0)

        def on_end(self, event: Any) -> None:
            pass

    event.register("numba:run_pass", BetweenPasses())


@contextmanager
def holding_block() -> Iterator[None]:
    """Count a finished block as under way, while its task goes on to the next."""
    with watching(_on_this_worker), listed(Gauge(1.0, spent=1.0)):
        yield


def _own_worker() -> Any:
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):
            return distributed.get_worker()
    return None


def _is_given_up(worker: Any, key: Any) -> bool:
    task = worker.state.tasks.get(key)
    return task is None or task.state == "cancelled" or worker.status.name in ("closing", "closed")


class _Elsewhere(Gauge):
    """The blocks under way on all of a cluster's workers, which may add up to many."""

    @property
    def share(self) -> float:
        return self.spent


@contextmanager
def following_workers(client: Any) -> Iterator[None]:
    """Show how far the workers are with their blocks. The scheduler lists a few, which stand for all."""
    left = threading.Event()

    def ask(gauge: Gauge) -> None:
        while not left.wait(_ASK_EVERY_S):
            with suppress(Exception):  # the build itself reports a cluster that fails
                info = client.scheduler_info()
                shares = [worker["metrics"].get(_METRIC, 0.0) for worker in info["workers"].values()]
                gauge.spent = sum(shares) * info.get("n_workers", len(shares)) / max(1, len(shares))

    with listed(_Elsewhere(1.0)) as gauge:
        if is_watched():
            threading.Thread(target=ask, args=(gauge,), daemon=True).start()
        try:
            yield
        finally:
            left.set()
