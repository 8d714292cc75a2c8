"""An ephemeris given as rows of states: interpolating it, and finding where the object does not drift."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ...base import Bools, Floats, InputError, format_utc
from ..constants import J2_EARTH, MU_EARTH, R_EARTH
from ..cubics import spread_miss
from ..elements.averaging import MeanElements, averaged_elements
from ..gravity import gravity
from ..runge_kutta import runge_kutta_step
from ..time_scales import after, elapsed_s
from .ephemeris import TIME_SLACK_S, Break, require_orbit, times_inside
from .moon_pull import moon_pull

_STEP_RAD = 0.01  # a Runge-Kutta step of this much orbit errs by micrometres
_WIDEST_RAD = 1.2  # rows further apart leave a gap
_STRIDE_RAD = 0.07  # a minute of low orbit
_JOIN_M, _JOIN_MPS = 1.0, 1e-3  # segments that meet this well, plus their rounding, are one path
VELOCITY_MISMATCH = 1e-4  # of the speed: SGP4's velocity is not quite its position's derivative
JOINED_BY = ", then "  # stands between the sources of joined tables
_TWO_BODY_CURE = "export it with J2 or a fuller field, or give the target by its elements in place of a file"
_MOON_CURE = (
    "export the part within 150,000 km of the Moon with the Moon as its centre (CENTER_NAME = MOON), "
    "or choose times outside {} to {}"
)


@dataclass(frozen=True, eq=False)
class Segment:
    """TEME states (n, 6) at increasing `times_s`. Rows outside `first_s` to `last_s` only pad the ends.

    `digit_m` and `digit_mps` are the worth of the last digit to which the rows were written.
    """

    times_s: Floats
    states: Floats
    first_s: float
    last_s: float
    digit_m: float = 0.0
    digit_mps: float = 0.0

    def shifted(self, by_s: float) -> "Segment":
        return replace(
            self, times_s=self.times_s + by_s, first_s=self.first_s + by_s, last_s=self.last_s + by_s
        )


@dataclass(frozen=True, eq=False)
class Rows:
    """A table's own TEME states (n, 6) at `times_s` after `start`. Where segments meet, a time repeats."""

    start: datetime
    times_s: Floats
    states: Floats


@dataclass(frozen=True, eq=False)
class TableEphemeris:
    """Segments in time order that do not overlap. Their times count from `epoch`, where the first starts."""

    source: str
    epoch: datetime
    segments: tuple[Segment, ...]

    @property
    def span(self) -> tuple[datetime, datetime]:
        return self.epoch, after(self.epoch, self.segments[-1].last_s)

    @cached_property
    def rows(self) -> Rows:
        """Every row but the padding."""
        usable = [(segment, _holds(segment, segment.times_s)) for segment in self.segments]
        times = np.concatenate([segment.times_s[keep] for segment, keep in usable])
        return Rows(self.epoch, times, np.concatenate([segment.states[keep] for segment, keep in usable]))

    @property
    def breaks(self) -> tuple[Break, ...]:
        return self._breaks

    @cached_property
    def _breaks(self) -> tuple[Break, ...]:
        found = [pause for segment in self.segments for pause in self._breaks_inside(segment)]
        for earlier, later in pairwise(self.segments):
            times = after(self.epoch, earlier.last_s), after(self.epoch, later.first_s)
            if later.first_s - earlier.last_s > TIME_SLACK_S:
                found.append(Break(*times, "a gap between segments", is_gap=True))
            elif jump := _jump(earlier, later):
                found.append(Break(*times, f"a segment boundary with a jump of {jump}"))
        return tuple(sorted(found, key=lambda pause: pause.start))

    def states(self, epoch: datetime, seconds: ArrayLike) -> Floats:
        """At a boundary the later segment answers, unless the earlier one alone holds all the times."""
        times = times_inside(self, epoch, seconds, elapsed_s(self.epoch, epoch))
        whole = [segment for segment in self.segments if _holds(segment, times).all()]
        states = np.full((len(times), 6), np.nan)
        for segment in whole[-1:] or self.segments:
            held = _holds(segment, times)
            states[held] = _interpolate(segment, times[held])
        missing = np.isnan(states).any(axis=1)
        if missing.any():
            raise InputError(
                f"{self.source}: {format_utc(after(self.epoch, times[missing][0]))} falls in a gap between "
                "rows or segments; choose other times, or use an ephemeris with closer rows"
            )
        return states

    def mean_elements(self, epoch: datetime) -> MeanElements:
        state = self.states(epoch, 0.0)[0]
        require_orbit(self.source, state)
        return averaged_elements(state)

    def _breaks_inside(self, segment: Segment) -> list[Break]:
        times = segment.times_s
        used = (times[1:] > segment.first_s) & (times[:-1] < segment.last_s)
        wide = too_wide(segment)
        miss, forced = _unexplained(segment)
        two_body = bool(forced.any()) and _is_two_body(segment, miss)
        if two_body:
            miss, forced = _unexplained(segment, 0.0)
        # From one close row to the next, rounding hides a gentle burn: look again over longer strides.
        turned = np.cumsum(np.append(0.0, np.diff(times) * circular_rates(segment.states)[1:]))
        marks = np.union1d(np.unique(turned // _STRIDE_RAD, return_index=True)[1], len(times) - 1)
        thinned = replace(segment, times_s=times[marks], states=segment.states[marks])
        for stride in np.flatnonzero(_unexplained(thinned, 0.0 if two_body else J2_EARTH)[1]):
            intervals = slice(marks[stride], marks[stride + 1])
            if not forced[intervals].any():
                forced[intervals] = True

        def instants(first: int, last: int) -> tuple[datetime, datetime]:
            ends = max(times[first], segment.first_s), min(times[last], segment.last_s)
            return after(self.epoch, ends[0]), after(self.epoch, ends[1])

        found = [
            Break(*instants(*run), "a gap between rows", is_gap=True) for run in flagged_runs(used & wide)
        ]
        if two_body:
            cause = "two-body motion (the rows leave out the Earth's J2)"
            found.append(Break(*instants(0, len(times) - 1), cause, is_two_body=True, cure=_TWO_BODY_CURE))
        elif forced.any():
            push, doubt_mps, distance_m = moon_pull(self.epoch, times, segment.states)
            natural_mps = natural_acceleration(np.linalg.norm(segment.states[1:, :3], axis=1)) * np.diff(
                times
            )
            near = forced & (np.linalg.norm(push, axis=1) > natural_mps / 2)
            miss[near, 3:] -= push[near]
            lunar = near & (
                np.linalg.norm(miss[:, 3:], axis=1) <= natural_mps + doubt_mps + 2 * segment.digit_mps
            )
            forced &= ~lunar
            for first, last in flagged_runs(used & near):
                if lunar[first:last].any():
                    ends, nearest_km = instants(first, last), distance_m[first : last + 1].min() / 1e3
                    cause = f"the Moon's pull (from as near as {nearest_km:,.0f} km)"
                    found.append(Break(*ends, cause, cure=_MOON_CURE.format(*map(format_utc, ends))))
        for first, last in flagged_runs(used & forced):
            size_mps = np.linalg.norm(miss[first:last, 3:].sum(axis=0))
            size_m = np.linalg.norm(miss[first:last, :3], axis=1).max()
            cause = f"a manoeuvre or jump (about {size_mps:.2f} m/s and {size_m:.0f} m off free drift)"
            found.append(Break(*instants(first, last), cause))
        return found


def joined_tables(tables: Sequence[TableEphemeris]) -> TableEphemeris:
    """Return one object's tables, in order of their starts, as one. Each holds until the next starts."""
    starts_s = [elapsed_s(tables[0].epoch, table.epoch) for table in tables]
    segments = [
        replace(segment, last_s=min(segment.last_s, until_s))
        for table, start_s, until_s in zip(tables, starts_s, [*starts_s[1:], math.inf], strict=True)
        for segment in (own.shifted(start_s) for own in table.segments)
        if segment.first_s < until_s
    ]
    return TableEphemeris(JOINED_BY.join(table.source for table in tables), tables[0].epoch, tuple(segments))


def _is_two_body(segment: Segment, miss: Floats) -> bool:
    """Whether most rows follow Kepler's motion ten times as well as they do J2's, which they `miss`."""
    without = np.linalg.norm(_unexplained(segment, 0.0)[0][:, 3:], axis=1)
    return bool(np.mean(10 * without < np.linalg.norm(miss[:, 3:], axis=1)) > 0.5)


def _unexplained(segment: Segment, j2: float = J2_EARTH) -> tuple[Floats, Bools]:
    """Return how far each row (n - 1, 6) is from J2 drift since the last, and whether that is forced."""
    states, wide, steps = segment.states, too_wide(segment), np.diff(segment.times_s)
    miss = states[1:] - drift_each(states[:-1], np.where(wide, 0.0, steps), j2)
    radius, speed = np.linalg.norm(states[:, :3], axis=1), np.linalg.norm(states[1:, 3:], axis=1)
    natural = natural_acceleration(radius)
    free_mps = np.maximum(natural[:-1], natural[1:]) * steps + 2 * segment.digit_mps
    free_m = (free_mps + VELOCITY_MISMATCH * speed) * steps + 2 * segment.digit_m
    # A time rounded to the millisecond displaces its row along the path.
    rounded_s = 1e-3 * (np.abs(steps - np.round(steps)) > TIME_SLACK_S)
    too_far = np.linalg.norm(miss[:, :3], axis=1) > free_m + rounded_s * speed
    too_fast = np.linalg.norm(miss[:, 3:], axis=1) > free_mps + rounded_s * MU_EARTH / radius[1:] ** 2
    return miss, ~wide & (too_far | too_fast)


def natural_acceleration(radius_m: Floats) -> Floats:
    """Bound what J2 leaves out: the other harmonics, the Moon's and the Sun's tides, drag and sunlight."""
    return 9e-4 * (R_EARTH / radius_m) ** 4 + 4e-13 * radius_m + 3e-5


def flagged_runs(flags: Bools) -> list[tuple[int, int]]:
    """Return the first and last row of each run of flagged intervals."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _holds(segment: Segment, times_s: Floats) -> Bools:
    return (times_s >= segment.first_s - TIME_SLACK_S) & (times_s <= segment.last_s + TIME_SLACK_S)


def _jump(earlier: Segment, later: Segment) -> str:
    """Describe the jump where two segments meet; empty if there is none."""
    meeting = np.array([later.first_s])
    jump = (_interpolate(later, meeting) - _interpolate(earlier, meeting))[0]
    jump_m, jump_mps = np.linalg.norm(jump[:3]), np.linalg.norm(jump[3:])
    free_m = _JOIN_M + earlier.digit_m + later.digit_m
    free_mps = _JOIN_MPS + earlier.digit_mps + later.digit_mps
    return f"{jump_m:.1f} m and {jump_mps:.3f} m/s" if jump_m > free_m or jump_mps > free_mps else ""


def circular_rates(states: Floats) -> Floats:
    """Return the rate of a circular orbit at each state's radius: the time scale of its motion."""
    return np.sqrt(MU_EARTH / np.linalg.norm(states[:, :3], axis=1) ** 3)


def too_wide(segment: Segment) -> Bools:
    rates = circular_rates(segment.states)
    return np.diff(segment.times_s) * np.maximum(rates[:-1], rates[1:]) > _WIDEST_RAD


def _interpolate(segment: Segment, times_s: Floats) -> Floats:
    """Fly with J2 from the row before each time, and spread the miss at the row after it by a cubic.

    A polynomial through many rows would ring where their spacing changes and smear a burn over its
    neighbours. This uses two rows and is exact at both. Times in a gap get NaN.
    """
    knots, rows = segment.times_s, segment.states
    before = np.clip(np.searchsorted(knots, times_s + TIME_SLACK_S) - 1, 0, len(knots) - 1)
    since = times_s - knots[before]
    between = since > TIME_SLACK_S
    lost = between & np.append(too_wide(segment), True)[before]
    states = drift_each(rows[before], np.where(lost, 0.0, since))
    states[lost] = np.nan

    inner = between & ~lost
    first, which = np.unique(before[inner], return_inverse=True)
    widths = knots[first + 1] - knots[first]
    miss = (rows[first + 1] - drift_each(rows[first], widths))[which]
    states[inner] += spread_miss(miss, since[inner], widths[which])
    return states


def drift_each(states: Floats, seconds: Floats, j2: float = J2_EARTH) -> Floats:
    """Fly each state (n, 6) with J2 for its own short time (n,), all at once."""

    def slope(_: float, x: Floats) -> Floats:
        return np.concatenate([x[:, 3:], gravity(x[:, :3], j2)], axis=1)

    count = max(1, math.ceil(np.max(np.abs(seconds) * circular_rates(states), initial=0.0) / _STEP_RAD))
    step, states = seconds[:, None] / count, np.asfortranarray(states)  # NumPy is slow along short rows
    for _ in range(count):
        states = runge_kutta_step(slope, states, step)
    return np.ascontiguousarray(states)
