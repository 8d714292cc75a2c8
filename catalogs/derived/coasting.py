"""The states from which the drift is in a goal at a given time.

docs/guides/stochastic-sets.md has the bounds.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...base import Floats, InputError
from ...dynamics import Course, Target
from ...dynamics.constants import KNOT_ERROR
from ...dynamics.linear.sampling import control_points
from ...sets import Polytope
from ..store.abort_sets import StoredCatalog
from ..store.query_covariance import checked_covariance
from ..tails import deviations, normal_tail
from .linearisation import Remainder, displacement

__all__ = ["CoastingSets"]

_RARE_SHARE = 0.1  # of the risk, for errors beyond the boxes on which the model's error is bounded
_SPEEDS = 2.0 ** np.arange(-5, 7.1, 0.5)  # that are tried, in goal sizes per time of drift
_BOX_FACES = np.vstack([np.eye(6), 0.0 - np.eye(6)])
_BOUNDS = ("state_error", "thrust_error", "guard_m", "gain_s", "slope", "radius_m")


class _Cell(NamedTuple):
    points: Floats  # (2, intervals, 7, 3, 6): at both phases, the Bézier points of position, then of velocity
    kicks: Floats  # (2, draws, 6, 3): the change of first state by one sigma of each draw
    state_error: Floats
    thrust_error: Floats
    guard_m: Floats
    gain_s: Floats
    slope: Floats
    radius_m: Floats


class _Drift(NamedTuple):
    """The tabulated drift from one phase, up to the interval that holds the arrival."""

    cell: _Cell
    points: Floats  # (intervals, 7, 3, 6)
    transition: Floats  # to the arrival
    first_sigma: Floats  # (6,), of the navigation error
    covariance: Floats  # of the first state that has the effect of that error and of all finished draws


class CoastingSets:
    """The states from which the drift is in `goal` at a given time, in the catalog's true motion. Inner.

    `goal` is over the position or the whole state, and bounded in position. Arrival is certain for every
    bounded error of the catalog, and has a probability of at least 1 - risk under its Gaussian ones.

    The model's error is bounded over an extent, which is part of each set: a box round the tabulated arrival.
    That is the goal's own, cut to `max_speed_mps` on each axis. Without that speed, it is chosen for each
    time so that the set is largest.

    Nothing is said of the keep-out zones: a drift that arrives need not be safe.
    """

    def __init__(self, stored: StoredCatalog, goal: Polytope, max_speed_mps: float | None = None) -> None:
        if not isinstance(goal, Polytope) or goal.dim not in (3, 6):
            raise InputError("goal: give a Polytope over the position (3 columns) or the state (6 columns)")
        if max_speed_mps is not None and not 0 < max_speed_mps < math.inf:
            raise InputError(f"max_speed_mps: found {max_speed_mps:g}; give a finite speed above zero")
        if goal.is_empty():
            raise InputError("goal: it holds no point; check that each lower bound is below its upper one")
        self._low, self._high = np.full(6, -np.inf), np.full(6, np.inf)
        axes = np.eye(goal.dim)
        self._low[: goal.dim], self._high[: goal.dim] = -goal.support(-axes), goal.support(axes)
        if not np.isfinite(self._high[:3] - self._low[:3]).all():
            raise InputError("goal: it is unbounded in position; bound it on all three axes")
        self.goal, self.max_speed_mps, self._stored = goal, max_speed_mps, stored
        self._faces = np.pad(goal.A, ((0, 0), (0, 6 - goal.dim)))
        self._rows = np.vstack([self._faces, _BOX_FACES])

        scenario, fixed = stored.scenario, stored.fixed
        self.sample_times_s: Floats = fixed["time_s"].copy()
        self._gaps, self._noise, bounds = np.diff(fixed["time_s"]), scenario.noise, scenario.uncertainty
        self._navigation = np.array(bounds.state_bound)
        self._disturbance = math.hypot(*bounds.acceleration_bound_mps2)
        self._remainder = None if scenario.model == "linear" else Remainder(scenario)
        self._rate = scenario.target.peak_rate_radps
        self._rate_beyond = _rate_envelope(scenario.target)
        self._wraps = not (isinstance(scenario.target, Course) and scenario.target.start)
        self._draw_edges_s, self._draw_bound, self._wide, self._tail = np.zeros(1), np.zeros(3), 0.0, 0.0
        if noise := self._noise:
            self._draw_edges_s = fixed["knot_time_s"][fixed["draw_knot"]]
            # Each draw, the navigation error, and the running sum of them all, on either side of each axis.
            events = 2 * (3 * len(self._draw_edges_s) + 12)
            self._wide = deviations(events, _RARE_SHARE * noise.risk)
            self._draw_bound = self._wide * np.array(noise.acceleration_sigma_mps2)
            self._tail = normal_tail((1 - _RARE_SHARE) * noise.risk / len(goal.b))
        self._block, self._cell = lru_cache(4)(self._read_block), lru_cache(64)(self._read_cell)
        self._extent = lru_cache(2**14)(self._best_extent)

    def at(self, phase: float, time_s: float, covariance: ArrayLike | None = None) -> Polytope:
        """Return the states at `phase` that are in the goal `time_s` later. The set may be empty.

        Phase 2.5 lies midway between two stored ones. `covariance` (6, 6) takes the place of the scenario's
        position and velocity sigmas. The rows are the goal's, then the extent's six upper and six lower
        bounds. Where the model's error has no bound, there is only the row `0 <= -1`.
        """
        cell, weight = self._locate(phase)
        if not 0 <= time_s <= self.sample_times_s[-1] + 1e-6:
            raise InputError(f"time_s: found {time_s:g}; give a time from 0 to {self.sample_times_s[-1]:g} s")
        interval = min(max(int(self.sample_times_s.searchsorted(time_s)) - 1, 0), len(self._gaps) - 1)
        drift = self._drift(cell, weight, interval, time_s, self._first_covariance(covariance))
        low, high = self._extent(cell // self._stored.block_phases, interval)
        margins = self._margins(drift, low, high, self._faces)
        if margins is None:
            return Polytope.empty(6, "inner")
        offsets = np.concatenate([self.goal.b - margins, high, -low])
        return Polytope(self._rows @ drift.transition, offsets, "inner")

    def _locate(self, phase: float) -> tuple[int, float]:
        count = self._stored.scenario.horizon.phases
        if not math.isfinite(phase) or not (self._wraps or 0 <= phase <= count - 1):
            cure = "a finite number" if self._wraps else f"one in the catalog's window, 0 to {count - 1}"
            raise InputError(f"phase: found {phase:g}; give {cure}")
        cell = math.floor(phase) if self._wraps else min(math.floor(phase), count - 2)
        return cell % count, phase - cell

    def _first_covariance(self, given: ArrayLike | None) -> Floats:
        if given is None:
            return np.diag(np.square(self._noise.state_sigma if self._noise else np.zeros(6)))
        return checked_covariance(self._stored, given, 1)[0]

    def _drift(self, cell: int, weight: float, interval: int, time_s: float, first: Floats) -> _Drift:
        tables, start_s = self._cell(cell), self.sample_times_s[interval]
        before, after = tables.points[:, : interval + 1]
        points, u = before + weight * (after - before), (time_s - start_s) / self._gaps[interval]
        v = 1 - u
        bernstein = [
            [v**3, 3 * u * v * v, 3 * u * u * v, u**3, 0, 0, 0],
            [0, 0, 0, 0, v * v, 2 * u * v, u * u],
        ]
        transition = (np.array(bernstein) @ points[-1].reshape(7, 18)).reshape(6, 6)
        before, after = tables.kicks[:, : self._finished_draws(interval)]
        kicks = (before + weight * (after - before)).transpose(1, 0, 2).reshape(6, -1)
        return _Drift(tables, points, transition, np.sqrt(first.diagonal()), first + kicks @ kicks.T)

    def _finished_draws(self, interval: int) -> int:
        return int(self._draw_edges_s.searchsorted(self.sample_times_s[interval], "right")) - 1

    def _margins(self, drift: _Drift, low: Floats, high: Floats, faces: Floats) -> Floats | None:
        """Bound how far the true arrival lies beyond the tabulated one along `faces`; None if unbounded."""
        if (low > high).any() or (errors := self._errors(drift, (high + low) / 2, (high - low) / 2)) is None:
            return None
        position, velocity, unseen_speed = errors
        normals, by_velocity = faces @ drift.transition, faces[:, 3:]
        return (
            np.abs(faces) @ np.append(position, velocity)
            + np.abs(by_velocity @ drift.transition[3:]) @ self._navigation
            + np.sqrt((by_velocity**2).sum(axis=1)) * unseen_speed
            + self._tail * np.sqrt(np.abs((normals @ drift.covariance * normals).sum(axis=1)))
        )

    def _arrivals(self, range_m: float, speed: float) -> tuple[Floats, Floats]:
        """Return the goal's bounding box, cut to a range from its middle and to a speed."""
        middle = np.append((self._low[:3] + self._high[:3]) / 2, np.zeros(3))
        limit = np.repeat([range_m, speed], 3)
        return np.maximum(self._low, middle - limit), np.minimum(self._high, middle + limit)

    def _errors(self, drift: _Drift, middle: Floats, half: Floats) -> tuple[Floats, Floats, float] | None:
        """Bound the errors of all drifts whose tabulated arrival is within `half` of `middle`.

        Return those of position (3,), those of the tables in velocity (3,), and the size of the velocity
        that accelerations outside the tables cause.
        """
        count, step_s = len(drift.points), self._stored.scenario.horizon.step_s
        state_error, thrust_error, guard, gain, slope, radius = (table[:count] for table in drift.cell[2:])
        gaps, ends_s = self._gaps[:count], self.sample_times_s[1 : count + 1]
        back, rows = np.linalg.inv(drift.transition), drift.points.reshape(-1, 6)
        start_error = self._navigation + self._wide * np.sqrt(drift.covariance.diagonal())
        from_arrival = rows @ back
        sizes = np.abs(from_arrival @ middle) + np.abs(from_arrival) @ half + np.abs(rows) @ start_error
        sizes = sizes.reshape(count, 7, 3).transpose(1, 0, 2).copy()

        first = (
            np.abs(back @ middle) + np.abs(back) @ half + self._navigation + self._wide * drift.first_sigma
        )
        table = state_error @ first + (thrust_error + KNOT_ERROR * gain) @ self._draw_bound * ends_s[:, None]
        extent = sizes[:4].max(axis=0) + table
        speeds = sizes[4:].max(axis=0).sum(axis=1) + 6 * table.sum(axis=1) / gaps
        cubic = self._stored.fixed["cubic_remainder"][:count]
        cubic_remainder = (cubic[:, 0] * extent.sum(axis=1) + cubic[:, 1] * speeds)[:, None]

        # The draws that are not finished when an interval starts count as a bounded disturbance.
        unfinished = slope @ self._draw_bound * ((step_s + gaps) ** 2 / 2)[:, None]
        dropped = self._dropped(extent + cubic_remainder + guard + unfinished, gaps, gain, slope, radius)
        if dropped is None:
            return None
        pull, moved = dropped
        table = table[-1] + cubic_remainder[-1]
        forced = moved + unfinished + (self._disturbance > 0) * guard
        unseen_speed = self._forced_speed(forced, pull, gaps, radius)
        return table + guard[-1] + unfinished[-1] + moved[-1], 6 * table / gaps[-1], unseen_speed

    def _forced_speed(self, moved: Floats, pull: Floats, gaps: Floats, radius: Floats) -> float:
        """Bound the last speed of a response that starts at rest and stays within ±`moved` (intervals, 3)."""
        far, push = np.sqrt((moved**2).sum(axis=1)), np.sqrt((pull**2).sum(axis=1)) + self._disturbance
        rate, drawn = self._rate, math.hypot(*self._draw_bound)
        by_landau = 11 * rate * far.max() + (push.max() + drawn) / (2 * rate)
        by_work = (6 * self._rate_beyond(radius) ** 2 * far + push) @ gaps
        return float(min(by_landau, by_work + drawn * (self._stored.scenario.horizon.step_s + gaps[-1])))

    def _dropped(
        self, extent: Floats, gaps: Floats, gain: Floats, slope: Floats, radius: Floats
    ) -> tuple[Floats, Floats] | None:
        """Bound the gravity that linearisation drops, and its effect, for linear paths within ±`extent`."""
        if self._remainder is None:
            return 0 * extent, 0 * extent
        # The true error starts at zero, so it can never reach an assumed bound that implies a smaller one.
        assumed = 0.02 * extent + 1e-2
        for _ in range(8):
            if (pull := self._remainder.acceleration(extent + assumed, radius)) is None:
                break
            moved = displacement(pull, gaps, gain, slope)
            if (moved < assumed).all():
                return pull, moved
            assumed = 1.25 * moved + 1e-2
        return None

    def _best_extent(self, block: int, interval: int) -> tuple[Floats, Floats]:
        """Return the box of arrivals that leaves the largest set. Any box gives a sound one."""
        if self.max_speed_mps is not None:
            return self._arrivals(math.inf, self.max_speed_mps)
        phases, time_s = self._stored.block_phases, float(self.sample_times_s[interval + 1])
        cell = min(block * phases + phases // 2, max(0, self._stored.scenario.horizon.phases - 2))
        drift = self._drift(cell, 0.0, interval, time_s, self._first_covariance(None))
        size = max(np.abs(self._low[:3]).max(), np.abs(self._high[:3]).max(), 1e-3)
        speeds = _SPEEDS * size / min(time_s, 1 / self._rate)
        best, largest = self._arrivals(math.inf, speeds[0]), 0.0
        for speed in speeds.tolist():
            low, high = self._arrivals(2 * speed / self._rate, speed)
            margins, volume = self._margins(drift, low, high, np.eye(6)), 0.0
            if margins is not None:
                widths = np.minimum(high, self._high - margins) - np.maximum(low, self._low + margins)
                volume = float(widths.clip(0).prod())
            if volume > largest:
                best, largest = (low, high), volume
            elif largest:
                break
        return best

    def _read_block(self, block: int) -> dict[str, Floats]:
        stored, at_phases = self._stored, ("transition", "knot_impulse") if self._noise else ("transition",)
        tables = {name: stored.read_with_next(name, block) for name in at_phases}
        return tables | {name: stored.read(name, block) for name in _BOUNDS}

    def _read_cell(self, cell: int) -> _Cell:
        block, row = divmod(cell, self._stored.block_phases)
        tables, kicks = self._block(block), np.zeros((2, 0, 6, 3))
        places = control_points(tables["transition"][row : row + 2], self.sample_times_s)
        points = np.concatenate([places, 3 * np.diff(places, axis=0) / self._gaps[:, None, None]])
        if self._noise:
            impulse = tables["knot_impulse"][row : row + 2, self._stored.fixed["draw_knot"]]
            kicks = np.diff(impulse, axis=1) * self._noise.acceleration_sigma_mps2
        return _Cell(np.moveaxis(points, 0, 2).copy(), kicks, *(tables[name][row] for name in _BOUNDS))


def _rate_envelope(target: Target | Course) -> Callable[[Floats], Floats]:
    """Return a function that bounds the target's angular rate at and beyond each radius."""
    if not isinstance(target, Course):
        speed = target.peak_rate_radps * target.least_radius_m
        return lambda radius_m: speed / radius_m
    order = np.argsort(target.radii_m)
    radii, rates = target.radii_m[order], np.maximum.accumulate(target.rates_radps[order][::-1])[::-1]
    return lambda radius_m: rates[np.maximum(radii.searchsorted(radius_m) - 1, 0)]
