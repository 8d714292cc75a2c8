"""Wait for an object store in a way that a signal, or the order to stop, can end.

obstore's calls ignore signals, and a silent server holds one for a minute. So they run in daemon threads,
which neither an interrupt nor the end of the process waits for, as both would for a pool's.
"""

from collections import deque
from collections.abc import Callable, Iterable
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any, TypeVar

from ...base.pace import spend

T, R = TypeVar("T"), TypeVar("R")
_REQUESTS_AT_ONCE = 16


def side_by_side(function: Callable[[T], R], parts: Iterable[T]) -> list[R]:
    """Return `function` of each part. The first error is raised at once, and no further part is begun."""
    waiting, done = deque(enumerate(parts)), SimpleQueue[tuple[int, Any, BaseException | None]]()

    def work() -> None:
        while True:
            try:
                at, part = waiting.popleft()
            except IndexError:
                return
            try:
                done.put((at, function(part), None))
            except BaseException as error:
                done.put((at, None, error))

    results: list[Any] = [None] * len(waiting)
    try:
        for _ in results[:_REQUESTS_AT_ONCE]:
            Thread(target=work, daemon=True).start()
        for _ in results:
            at, results[at], error = _next(done)
            if error is not None:
                raise error
    finally:
        waiting.clear()
    return results


def _next(done: SimpleQueue[T]) -> T:
    while True:
        try:
            return done.get(timeout=0.1)
        except Empty:
            spend(0)
