"""How far a command is and how long it has left, from what it reports and from the gauges of its work."""

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ..base.pace import Gauge

FIRST_LINE_S = 3.0
_FIRST_GAP_S, _LAST_GAP_S = 5.0, 60.0
_LEAST_TIMED_S = 1.0


class Status(NamedTuple):
    """`share` and `left_s` are those of the `stage`, and None until they are known."""

    stage: str
    share: float | None
    left_s: float | None
    elapsed_s: float

    def __str__(self) -> str:
        if self.share is None or self.left_s is None:
            return f"{self.stage}: {duration(self.elapsed_s)} so far"
        percent = math.floor(100 * self.share) if self.share >= 0.01 else f"{100 * self.share:.2f}"
        return f"{self.stage}: {percent}%, about {duration(self.left_s)} left"


class Forecast:
    """Takes `report(done, total)`, and counts the blocks under way in part. Any thread may ask its status."""

    def __init__(self, label: str, clock: Callable[[], float] = time.monotonic) -> None:
        self.gauges: list[Gauge] = []
        self._label, self._clock, self._began_s = label, clock, clock()
        self._counts, self._reached = (0, 0), 0.0
        # When the timing began, and what was done by then: a stopped build's blocks took no time now.
        self._origin: tuple[float, float] | None = None

    def report(self, done: int, total: int) -> None:
        if self._origin is None or total != self._counts[1] or done < self._counts[0]:
            self._origin, self._reached = (self._clock(), done), done
        self._counts = done, total

    def status(self) -> Status:
        now_s, gauges, (done, total) = self._clock(), list(self.gauges), self._counts
        elapsed_s, under_way = now_s - self._began_s, sum(each.share for each in gauges if not each.stage)
        if self._origin and under_way and self._reached == done == self._origin[1]:
            self._origin = now_s, done + under_way  # the start of a cluster does not happen again
        self._reached = min(max(self._reached, done + under_way), max(done, total - 0.01))
        if self._origin and self._reached > self._origin[1]:
            left_s = _left_s(now_s - self._origin[0], self._reached - self._origin[1], total - self._reached)
            return Status(self._label, self._reached / total, left_s, elapsed_s)
        for gauge in gauges:
            if gauge.stage:
                left_s = _left_s(now_s - gauge.began_s, gauge.share, 1 - gauge.share)
                return Status(gauge.stage, gauge.share, left_s, elapsed_s)
        return Status(self._label, done / total if total else None, None, elapsed_s)


class LogLines:
    """Picks the statuses that a log gets: soon at first, then once a minute, and each stage's first time."""

    def __init__(self) -> None:
        self._due_s, self._gap_s = FIRST_LINE_S, _FIRST_GAP_S
        self._timed_stage: str | None = None

    def is_due(self, status: Status) -> bool:
        is_news = status.left_s is not None and status.stage != self._timed_stage
        if status.elapsed_s < (FIRST_LINE_S if is_news else self._due_s):
            return False
        if is_news:
            self._timed_stage, self._gap_s = status.stage, _FIRST_GAP_S
        self._due_s, self._gap_s = status.elapsed_s + self._gap_s, min(2 * self._gap_s, _LAST_GAP_S)
        return True


def duration(seconds: float) -> str:
    for unit, size, most in (("s", 1, 90), ("min", 60, 90), ("h", 3600, 48)):
        if seconds < most * size:
            return f"{max(1.0, seconds / size):.2g} {unit}" if unit == "h" else f"{seconds / size:.0f} {unit}"
    return f"{seconds / 86400:,.0f} days"


def _left_s(timed_s: float, gained: float, remaining: float) -> float | None:
    return max(1.0, timed_s * remaining / gained) if gained > 0 and timed_s >= _LEAST_TIMED_S else None
