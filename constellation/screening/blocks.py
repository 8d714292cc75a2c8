"""A screening, cut into blocks of time that need nothing from each other."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from ...base import InputError, Triple, format_utc
from .axes import with_axes
from .minima import APPROACH, close_at, find_minima
from .motion import KNOT_S, STEP_S, Motion, Paths
from .objects import Objects
from .sieve import candidates, enclose

_INTERVALS = 45  # in a block: three hours, for which the knots beyond its ends add a fifth
_DATES = datetime(1957, 1, 1, tzinfo=UTC), datetime(2200, 1, 1, tzinfo=UTC)
_LONGEST_S, _WIDEST_M = 3660 * 86400.0, 1e8


@dataclass(frozen=True)
class Window:
    """What is looked for: minima below `distance_m`, from `start` to `duration_s` later, both included.

    With `box_m`, the radial, along-track and cross-track half-widths, only the passes that enter it count.
    """

    start: datetime
    duration_s: float
    distance_m: float
    box_m: Triple | None = None

    @classmethod
    def of(cls, start: datetime, duration_s: float, limit_m: float | Sequence[float]) -> "Window":
        """Take a distance, or a box's half-widths, for which the distance is that of its corners."""
        if np.ndim(limit_m) == 0:
            return cls(start, duration_s, np.asarray(limit_m, float).item())
        sizes = np.asarray(limit_m, float).ravel().tolist()
        if len(sizes) != 3 or not all(0 < size <= _WIDEST_M / 2 for size in sizes):
            raise InputError(
                f"box: found {', '.join(f'{size:g} m' for size in sizes)}; give the radial, along-track and "
                "cross-track half-widths, each above zero and up to 50,000 km, such as 1km 25km 25km"
            )
        return cls(start, duration_s, math.hypot(*sizes), (sizes[0], sizes[1], sizes[2]))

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

    def describe_limit(self) -> str:
        if self.box_m is None:
            return f"under {self.distance_m:,.10g} m"
        return "in a box of ±{:,.10g} m radial, ±{:,.10g} m along-track and ±{:,.10g} m cross-track".format(
            *self.box_m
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


def screen_block(job: tuple[Objects, Paths, Window], intervals: tuple[int, int]) -> Block:
    """Return the approaches in one block, and the pairs that are close at an end of the window, if in it."""
    (objects, paths, window), (first, stop) = job, intervals
    end_s, limit_m = float(window.duration_s), float(window.distance_m)
    motion = Motion(paths, (KNOT_S * first, min(KNOT_S * stop, end_s)))
    last_step = math.floor(end_s / STEP_S)
    minima, at_ends = [], []
    for rows in candidates(enclose(motion, first, stop), objects, limit_m, last_step + 1):
        found = find_minima(motion, rows, limit_m)
        minima.append(with_axes(motion, found[found["t_s"] <= end_s], objects.sides, window.box_m, end_s))
        for step, time_s in ((0, 0.0), (last_step, end_s)):
            if len(pairs := rows[rows[:, 2] == step, :2]):
                found = close_at(motion, pairs, time_s, limit_m)
                at_ends.append(with_axes(motion, found, objects.sides, window.box_m, end_s))
    return Block(_numbered(minima, objects), _numbered(at_ends, objects), motion.faults)


def _numbered(parts: list[np.ndarray], objects: Objects) -> np.ndarray:
    rows = np.concatenate([np.empty(0, APPROACH), *parts])
    for name in ("id_a", "id_b", "axes_of"):
        rows[name] = objects.ids[rows[name]]
    return rows[np.lexsort((rows["id_b"], rows["id_a"], rows["t_s"]))]
