"""A screening, cut into blocks of time that need nothing from each other."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from ...base import InputError, format_utc
from .minima import APPROACH, close_at, find_minima
from .motion import KNOT_S, STEP_S, Motion
from .objects import Objects
from .sieve import candidates, enclose

_INTERVALS = 45  # in a block: three hours, for which the knots beyond its ends add a fifth
_DATES = datetime(1957, 1, 1, tzinfo=UTC), datetime(2200, 1, 1, tzinfo=UTC)
_LONGEST_S, _WIDEST_M = 3660 * 86400.0, 1e8


@dataclass(frozen=True)
class Window:
    """What is looked for: minima below `distance_m`, from `start` to `duration_s` later, both included."""

    start: datetime
    duration_s: float
    distance_m: float

    def __post_init__(self) -> None:
        if not 0 < self.duration_s <= _LONGEST_S:
            raise InputError(
                f"duration: found {self.duration_s:g} s; "
                "give a time above zero and up to 10 years, such as 24h"
            )
        if not 0 < self.distance_m <= _WIDEST_M:
            raise InputError(
                f"distance: found {self.distance_m:g} m; "
                "give a length above zero and up to 100,000 km, such as 5km"
            )
        if not _DATES[0] <= self.start <= _DATES[1]:
            raise InputError(
                f"start: found {format_utc(self.start, 'seconds')}; give a date from 1957 to 2199"
            )

    def instant(self, seconds: float) -> datetime:
        return self.start + timedelta(seconds=seconds)

    def blocks(self) -> list[tuple[int, int]]:
        """Return each block's first interval and the one after its last."""
        total = math.floor(self.duration_s / KNOT_S) + 1  # the last instant may start an interval
        firsts = range(0, max(1, total - 1), _INTERVALS)
        return list(zip(firsts, [*firsts[1:], total], strict=True))


@dataclass(frozen=True, eq=False)
class Block:
    """`approaches` and `at_ends` are arrays of `APPROACH` in time order; `faults` is as in `Motion`."""

    approaches: np.ndarray
    at_ends: np.ndarray
    faults: dict[int, tuple[float, float, int]]


def screen_block(job: tuple[Objects, Window], intervals: tuple[int, int]) -> Block:
    """Return the approaches in one block, and the pairs that are close at an end of the window, if in it."""
    (objects, window), (first, stop) = job, intervals
    end_s, limit_m = float(window.duration_s), float(window.distance_m)
    motion = Motion(objects.elements, window.start, (KNOT_S * first, min(KNOT_S * stop, end_s)))
    last_step = math.floor(end_s / STEP_S)
    minima, at_ends = [], []
    for rows in candidates(enclose(motion, first, stop), objects, limit_m, last_step + 1):
        found = find_minima(motion, rows, limit_m)
        minima.append(found[found["t_s"] <= end_s])
        for step, time_s in ((0, 0.0), (last_step, end_s)):
            at_ends.append(close_at(motion, rows[rows[:, 2] == step, :2], time_s, limit_m))
    return Block(_numbered(minima, objects), _numbered(at_ends, objects), motion.faults)


def _numbered(parts: list[np.ndarray], objects: Objects) -> np.ndarray:
    rows = np.concatenate([np.empty(0, APPROACH), *parts])
    rows["id_a"], rows["id_b"] = objects.ids[rows["id_a"]], objects.ids[rows["id_b"]]
    return rows[np.lexsort((rows["id_b"], rows["id_a"], rows["t_s"]))]
