"""Long computations say how far they are, and stop when asked, with no argument passed down to them.

Their loops call `spend`. That costs next to nothing, and does nothing, unless a caller listens.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TypeVar

T = TypeVar("T")

RUN_NS = 5e7  # compiled code cannot be interrupted, so no call of it should take much longer


class Stopped(BaseException):
    """Ends a task whose result nobody waits for any more."""


@dataclass(eq=False)
class Gauge:
    """One computation under way. Without a `stage`, such as "planning", it is that of one block."""

    work: float
    stage: str | None = None
    spent: float = 0.0
    began_s: float = field(default_factory=time.monotonic)

    @property
    def share(self) -> float:
        return min(1.0, self.spent / self.work) if self.work else 0.0


_gauges: ContextVar[list[Gauge] | None] = ContextVar("gauges", default=None)
_gauge: ContextVar[Gauge | None] = ContextVar("gauge", default=None)
_is_stopped: ContextVar[Callable[[], bool] | None] = ContextVar("is_stopped", default=None)


def spend(work: float) -> None:
    """Count work as done, or raise `Stopped`. A block's work is in nanoseconds of one core, roughly."""
    if (is_stopped := _is_stopped.get()) and is_stopped():
        raise Stopped
    if gauge := _gauge.get():
        gauge.spent += work


def runs(count: int, work_ns: float) -> Iterator[tuple[int, int]]:
    """Cut items, each dearer than the last in step with its number, into short runs; and spend their work."""
    pieces = max(1, math.ceil(work_ns / RUN_NS))
    for first, last in pairwise(round(count * math.sqrt(at / pieces)) for at in range(pieces + 1)):
        yield first, last
        spend(work_ns / pieces)


@contextmanager
def measuring(work: float, stage: str | None = None) -> Iterator[None]:
    """Show on a gauge how much of `work` the body has spent."""
    with listed(Gauge(work, stage)) as gauge, _holding(_gauge, gauge):
        yield


@contextmanager
def listed(gauge: Gauge) -> Iterator[Gauge]:
    """Let whoever is `watching` see a gauge."""
    gauges = _gauges.get()
    gauges = [] if gauges is None else gauges
    gauges.append(gauge)
    try:
        yield gauge
    finally:
        gauges.remove(gauge)


@contextmanager
def watching(gauges: list[Gauge]) -> Iterator[None]:
    """Keep in `gauges` those of the body's computations that are under way. Any thread may read a copy."""
    with _holding(_gauges, gauges):
        yield


def is_watched() -> bool:
    return _gauges.get() is not None


@contextmanager
def stopping(is_stopped: Callable[[], bool]) -> Iterator[None]:
    """End the body with `Stopped`, at its next `spend`, once `is_stopped()`."""
    with _holding(_is_stopped, is_stopped):
        yield


@contextmanager
def _holding(variable: ContextVar[T], value: T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
