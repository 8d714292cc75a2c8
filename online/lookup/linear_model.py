"""The motion from one query, as plain arrays for optimisers. They propose; only the kernel proves."""

from typing import NamedTuple

import numpy as np

from ...base import Bools, Floats, Ints
from ..proof import kernel
from ..proof.drift import sightings
from ..proof.packed import AFTER, MARGIN, TROUBLE_TIME, TROUBLE_ZONE, UNTIL, Sources
from ..proof.packing import pulses
from .queries import Query
from .tables import Tables

# But for the model's own.
NO_ERRORS = Sources(navigation=0.0, disturbance=0.0, execution=0.0, timing=0.0, environment=0.0)
_NO_ABORTS, _NO_CLEARANCES = np.empty(0, np.int64), np.empty(0)


class Flight(NamedTuple):
    """The kernel's account of one throttle history."""

    clearance_m: float  # negative unless every margin is proved
    trouble_s: float | None  # a time at which a margin was lost
    zone: int  # and whose it was
    path: Floats  # (samples, 6)
    error_m: Floats  # (intervals, 3); infinite after `tabulated_s`
    unsigned_m: Floats  # the part of that which linearisation, drag, sunlight and timing cause
    tabulated_s: float  # the tables answer up to this time, and any mean elements after it
    risk: float | None = None


class Sightings(NamedTuple):
    """The nonlinear path. It is clear of a zone where |`ahead_m`| exceeds `spread_m` and the zone's reach."""

    valid: bool
    position_m: Floats  # (times, 3)
    error_m: Floats
    ahead_m: Floats  # (times,)
    spread_m: Floats
    ahead_gains: Floats  # (times, 6): the derivative of `ahead_m` by the first state


class Abort(NamedTuple):
    """Throttles (steps, thrusters) from the reaction delay's end on, and their pulses' ripple (steps, 2)."""

    throttles: Floats
    ripples: Floats


class LinearModel:
    """The catalog's motion from one query. `mode` matters if a thruster is stuck or degraded."""

    def __init__(self, tables: Tables, query: Query, mode: int | None = None) -> None:
        self.tables, self.query, self.available = tables, query, tables.by_mode.of_mode(mode)
        self.setup, self.dated = self.available.setup, len(query.given.target) > 0
        self._cells, self._cell, self._weight = tables.locate(query.phase)
        self.transition, self.impulse = (
            np.moveaxis(table[self._cell] + self._weight * (table[self._cell + 1] - table[self._cell]), -1, 0)
            for table in (self._cells.transition, self._cells.impulse)
        )
        self.drift = Abort(np.zeros((0, len(self.setup.thrusters))), np.zeros((0, 2)))
        self._run(self.drift, kernel.ONLY_HOLD)
        work = tables.work
        self.guard_m, self.navigation = work.guard.copy(), work.start.navigation.copy()
        # The thrusters' accelerations in Hill axes, and the matrix that turns a stored one into those.
        self.thrusters, self.to_hill = work.chaser.thrusters.copy(), work.chaser.axes.T.copy()

    def usable_aborts(self, mode: int) -> Ints:
        """Return a mode's stored aborts, least fuel first. The drift is one, unless a thruster is stuck."""
        found = np.flatnonzero(self.setup.abort_mask & ~self.setup.mode_mask[mode] == 0)
        return found if self.setup.stuck else np.append(kernel.DRIFT, found)

    def stored(self, abort: int) -> Abort:
        """Return a stored abort, or the drift."""
        if abort == kernel.DRIFT:
            return self.drift
        setup, library = self.setup, self.available.library
        first = int(np.searchsorted(setup.steps, setup.length_end[library.length[abort]]))
        counts = np.diff([0, first, *np.maximum(library.second_steps[abort], first)])
        throttles = library.throttle[abort], library.rest, library.second_throttle[abort]
        ripples = library.ripple[abort], library.after_ripple, library.second_ripple[abort]
        return Abort(np.repeat(throttles, counts, axis=0), np.repeat(ripples, counts, axis=0))

    def counts(self, zone: int, times_s: Floats) -> Bools:
        """Return at which times a zone counts."""
        return (times_s >= self.setup.zones[zone, AFTER]) & (times_s <= self.setup.zones[zone, UNTIL])

    def in_steps(self, throttles: Floats) -> Abort:
        """Return the abort that flies each row of throttles (steps, thrusters) as a burn of one step."""
        scenario, steps_s = self.tables.scenario, np.diff(self.setup.times[self.setup.steps])
        held = self.available.library.levels, throttles, steps_s[: len(throttles)], scenario.horizon.step_s
        return Abort(np.ascontiguousarray(throttles), pulses.ripple(scenario.chaser, *held))

    def prove(self, abort: Abort, sources: Sources | None = None, drift_zones_only: bool = False) -> Flight:
        """Prove, or fail to prove, an abort: by default with all the scenario's errors."""
        task = kernel.PROVE_DRIFT_ZONES if drift_zones_only else kernel.PROVE
        flight = self._flight(*self._run(abort, task, sources))
        trouble_s = float(self.tables.work.trouble[TROUBLE_TIME])
        return flight._replace(trouble_s=trouble_s) if flight.clearance_m < 0 else flight

    def loosely(self, abort: Abort) -> Flight:
        """Return the path in the tables, with the model's own error, which holds for all throttles."""
        return self._flight(*self._run(abort, kernel.ANY_THRUST))

    def clearances(self, aborts: Ints, sources: Sources | None = None) -> Floats:
        """Return the proved clearance of each stored abort, or a negative number."""
        found = np.empty(len(aborts))
        self._run(self.drift, kernel.ONLY_HOLD, sources, aborts, found)
        return found

    def sight(self, abort: Abort, times_s: Floats, sources: Sources | None = None) -> Sightings:
        """Return the path in nonlinear motion at rising times. Only for a setup that is `in_elements`."""
        self._run(abort, kernel.ONLY_HOLD)
        work, out = self.tables.work, np.empty((len(times_s), sightings.COLUMNS))
        valid = sightings.sight(self.setup, work, sources or self._cells.sources, times_s, out)
        lost = 1.5 * self.tables.scenario.target.orbit.mean_motion_radps * times_s[:, None]
        by_axis, by_along = work.start.jacobian.T[:2]
        return Sightings(
            valid,
            out[:, sightings.POSITION : sightings.POSITION + 3],
            out[:, sightings.ERROR : sightings.ERROR + 3],
            out[:, sightings.AHEAD],
            out[:, sightings.SPREAD],
            out[:, sightings.PER_ALONG, None] * (by_along - lost * by_axis),
        )

    def path_at(self, abort: Abort, times_s: Floats) -> Floats:
        """Return the nominal positions (times, 3) of the proofs."""
        if self.setup.in_elements:
            order = np.argsort(times_s)
            found = self.sight(abort, times_s[order], NO_ERRORS)
            if np.isfinite(found.position_m).all():
                return found.position_m[np.argsort(order)]
        positions = self.positions(self.loosely(abort).path, times_s)
        return np.where(times_s[:, None] <= self.setup.times[-1] + 1e-6, positions, np.nan)

    def distances(self, zone: int, points: Floats) -> tuple[Floats, Floats]:
        """Return the distances of points (n, 3) from a zone, negative inside, and the directions away."""
        normals, levels = self.planes(zone, points, np.zeros_like(points))
        return np.vecdot(normals, points) - levels + self.setup.zones[zone, MARGIN], normals

    def _run(
        self,
        abort: Abort,
        task: int,
        sources: Sources | None = None,
        stored: Ints = _NO_ABORTS,
        clearances: Floats = _NO_CLEARANCES,
    ) -> tuple[float, int]:
        setup, cells, query = self.setup, self._cells, self.query
        if sources is not None:
            zones = setup.zones.copy()
            zones[:, MARGIN] *= sources.margin
            setup, cells = setup._replace(zones=zones), cells._replace(sources=sources)
        place = self._cell, self._weight, query.state, query.given
        return kernel.fly(setup, cells, self.tables.work, *place, *abort, task, stored, clearances)

    def _flight(self, clearance: float, count: int) -> Flight:
        work = self.tables.work
        error, zone = work.error.T.copy(), int(work.trouble[TROUBLE_ZONE])
        error[count:] = np.inf
        tabulated_s = float(self.setup.times[count])
        return Flight(
            clearance, None, zone, work.path[0].T.copy(), error, work.unsigned.T.copy(), tabulated_s
        )

    def loose_error(self, loose: Flight, times_s: Floats) -> Floats:
        """Return the error (times, 3) of a flight with `any_thrust`, up to the horizon's very end."""
        return loose.error_m[np.minimum(self.intervals(times_s), self.setup.steps[-1] - 1)]

    def grid(self, points: int) -> Floats:
        """Return times that cut each interval into so many equal parts."""
        times = self.setup.times
        return np.interp(np.arange(points * (len(times) - 1) + 1) / points, np.arange(len(times)), times)

    def intervals(self, times_s: Floats) -> Ints:
        found = np.searchsorted(self.setup.times, times_s, side="right") - 1
        return np.clip(found, 0, len(self.setup.gaps) - 1)

    def positions(self, sampled: Floats, times_s: Floats) -> Floats:
        """Return the cubics' positions (times, 3, ...) through sampled states (samples, 6, ...)."""
        first, second = self._sides(sampled, times_s)
        return first + second

    def step_gains(self, times_s: Floats, steps: Ints | None = None) -> Floats:
        """Return the displacement (times, 3, steps, 3) by a unit acceleration held over each step.

        `steps` are the samples at their edges: by default, those of an abort.
        """
        interval, steps = self.intervals(times_s), self.setup.steps if steps is None else steps
        gains = np.zeros((len(times_s), 3, len(steps) - 1, 3))
        for side, rows in enumerate(self._sides(self.transition, times_s)):
            kicks = np.diff(self.impulse[np.minimum(steps, interval[:, None] + side)], axis=1)
            gains += np.einsum("tim,tkma->tika", rows, kicks)
        return gains

    def planes(self, zone: int, points: Floats, errors: Floats) -> tuple[Floats, Floats]:
        """Return unit normals and levels: a point with `normal @ p > level` keeps the zone's margin."""
        normals, levels = np.empty((len(points), 3)), np.empty(len(points))
        kernel.planes(
            self.setup, zone, np.ascontiguousarray(points), np.ascontiguousarray(errors), normals, levels
        )
        return normals, levels

    def _sides(self, sampled: Floats, times_s: Floats) -> tuple[Floats, Floats]:
        """The shares, by Hermite's weights, of the samples before and after each time."""
        interval, shape = self.intervals(times_s), (-1,) + (1,) * (sampled.ndim - 1)
        gap = self.setup.gaps[interval].reshape(shape)
        u = (times_s - self.setup.times[interval]).reshape(shape) / gap
        v, before, after = 1 - u, sampled[interval], sampled[interval + 1]
        return (
            v * v * ((1 + 2 * u) * before[:, :3] + gap * u * before[:, 3:]),
            u * u * ((1 + 2 * v) * after[:, :3] - gap * v * after[:, 3:]),
        )
