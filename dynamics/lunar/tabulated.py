"""Rows of states about the Moon: interpolating them, and finding where the object does not drift."""

import math
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from ...base import Floats, Ints
from ..cubics import spread_miss
from ..ephemerides.ephemeris import TIME_SLACK_S, Break
from ..runge_kutta import runge_kutta_step
from ..time_scales import after
from .sky import LUNAR, R_MOON, Sky, series_sky

_STEP_RAD = 0.01
_WIDEST_RAD = 1.2  # rows further apart leave a gap
_STRIDE_RAD = 0.02
_JOIN_M, _JOIN_MPS = 1.0, 1e-3  # rows that meet this well, plus their rounding, are one path


@dataclass(frozen=True, eq=False)
class LunarEphemeris:
    """ICRF `states` (n, 6) from the Moon at `times_s` from `epoch`. Where two segments meet, a time repeats.

    `segment` (n,) numbers each row's segment. `digits` are the worth, in m and m/s, of the last one written.
    """

    source: str
    epoch: datetime
    times_s: Floats
    states: Floats
    segment: Ints
    digits: tuple[float, float]

    @property
    def span(self) -> tuple[datetime, datetime]:
        return self.epoch, after(self.epoch, float(self.times_s[-1]))

    @cached_property
    def sky(self) -> Sky:
        return series_sky(self.epoch, float(self.times_s[-1]))

    @cached_property
    def breaks(self) -> tuple[Break, ...]:
        """Manoeuvres, jumps and gaps, in time order."""
        steps, rows = np.diff(self.times_s), np.arange(len(self.times_s))
        turns = steps * np.maximum(self._rates[:-1], self._rates[1:])
        gaps = (turns > _WIDEST_RAD) | ((np.diff(self.segment) != 0) & (steps > TIME_SLACK_S))
        found = [self._break(row, row + 1, "a gap between rows", True) for row in rows[:-1][gaps].tolist()]
        # From one close row to the next, rounding hides a gentle burn: look again over longer strides.
        strides = np.unique(np.append(0.0, np.cumsum(turns)) // _STRIDE_RAD, return_index=True)[1]
        for marks in (rows, np.union1d(strides, rows[-1])):
            broken = np.append(0, np.cumsum(gaps))
            whole = np.diff(broken[marks]) == 0
            first, last = marks[:-1][whole], marks[1:][whole]
            for row, end, miss in zip(*self._forced(first, last), strict=True):
                sizes = f"about {np.linalg.norm(miss[3:]):.3f} m/s and {np.linalg.norm(miss[:3]):.0f} m"
                found.append(self._break(row, end, f"a manoeuvre or jump ({sizes} off free drift)", False))
                gaps[row:end] = True
        return tuple(sorted(found, key=lambda pause: pause.start))

    def states_at(self, times_s: Floats) -> Floats:
        """Fly from the row before each time, and spread the miss at the row after it by a cubic.

        The times must rise, within one stretch that has no break.
        """
        knots = self.times_s
        before = np.searchsorted(knots, times_s + TIME_SLACK_S) - 1
        before = before.clip(0, max(0, int(np.searchsorted(knots, times_s[-1] - TIME_SLACK_S)) - 1))
        first, which = np.unique(before, return_inverse=True)
        widths = knots[first + 1] - knots[first]
        miss, since = (self.states[first + 1] - self._drift(first, widths))[which], times_s - knots[before]
        return self._drift(before, since) + spread_miss(miss, since, widths[which])

    @cached_property
    def _rates(self) -> Floats:
        return LUNAR.rate(self.states, self.sky(self.times_s)[..., :3])

    def _break(self, first: int, last: int, cause: str, is_gap: bool) -> Break:
        start, end = (after(self.epoch, float(self.times_s[row])) for row in (first, last))
        return Break(start, end, cause, is_gap)

    def _forced(self, first: Ints, last: Ints) -> tuple[Ints, Ints, Floats]:
        """Return the pairs of rows that natural forces and rounding do not join, and by how much (n, 6)."""
        steps = self.times_s[last] - self.times_s[first]
        miss = self.states[last] - self._drift(first, steps)
        ends = self.states[np.array([first, last])]
        radius = np.linalg.norm(ends[..., :3], axis=-1).min(axis=0)
        speed = np.linalg.norm(ends[..., 3:], axis=-1).max(axis=0)
        # The Moon's uneven field; and sunlight, the planets and the error of the series for the Earth.
        natural = 5e-3 * (R_MOON / radius) ** 4 + 1e-6
        # A time rounded to the millisecond displaces its row along the path.
        rounded_s = 1e-3 * (np.abs(steps - np.round(steps)) > TIME_SLACK_S)
        free_mps = _JOIN_MPS + natural * steps + 2 * self.digits[1] + rounded_s * LUNAR.mu / radius**2
        free_m = _JOIN_M + free_mps * steps + 2 * self.digits[0] + rounded_s * speed
        size_m, size_mps = np.linalg.norm(miss.reshape(-1, 2, 3), axis=-1).T
        forced = ~((size_m <= free_m) & (size_mps <= free_mps))
        return first[forced], last[forced], miss[forced]

    def _drift(self, rows: Ints, seconds: Floats) -> Floats:
        """Fly each row for its own short time, all at once."""

        rates = np.maximum(self._rates[rows], self._rates[np.minimum(rows + 1, len(self._rates) - 1)])
        count = max(1, math.ceil(np.max(np.abs(seconds) * rates, initial=0.0) / _STEP_RAD))
        times, states, step = self.times_s[rows], self.states[rows], seconds / count

        def slope(share: float, x: Floats) -> Floats:
            return np.hstack([x[:, 3:], LUNAR.pull(x[:, :3], self.sky(times + share * step)[..., :3])])

        for _ in range(count):
            states = runge_kutta_step(slope, states, step[:, None])
            times = times + step
        return states
