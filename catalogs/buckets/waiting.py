"""Wait for an object store in a way that a signal, or the order to stop, can end.

obstore's calls ignore signals, and a silent server holds one for a minute. So they run in daemon threads,
for which an interrupt does not wait, and the end of the process only briefly.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from ...base.pace import spend

T = TypeVar("T")
R = TypeVar("R")
_REQUESTS_AT_ONCE = 16
_AT_EXIT_S = 0.5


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
            threading.Thread(target=work, name=__name__, daemon=True).start()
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


def _let_answers_arrive() -> None:
    """An answer that comes while Python shuts down crashes it, from obstore's own threads."""
    until = time.monotonic() + _AT_EXIT_S
    for thread in threading.enumerate():
        if thread.name == __name__ and thread.is_alive():
            thread.join(max(0.0, until - time.monotonic()))


# As for a pool's threads, this runs before `atexit`, where Zarr closes the loop that takes the answers.
threading._register_atexit(_let_answers_arrive)  # pyright: ignore[reportAttributeAccessIssue]
