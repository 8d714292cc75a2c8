"""The motion from one phase, as plain arrays for optimisers. They propose; only the kernel proves."""

from typing import NamedTuple

import numpy as np

from ...base import Floats, Ints
from ..proof import kernel
from ..proof.drift import sightings
from ..proof.packed import MARGIN, TROUBLE_TIME, TROUBLE_ZONE, Cells, Setup, Sources, Work
from .queries import UNDATED
from .tables import Tables

NO_ERRORS = Sources(navigation=0.0, disturbance=0.0)  # but for the model's own
_NO_ABORTS = np.empty(0, np.int64)


class Flight(NamedTuple):
    """The kernel's account of one throttle history."""

    clearance_m: float  # negative unless every margin is proved
    trouble_s: float | None  # a time at which a margin was lost
    zone: int  # and whose it was
    path: Floats  # (samples, 6)
    error_m: Floats  # (intervals, 3); infinite after `tabulated_s`
    nonlinear_m: Floats  # the part of that which linearisation causes
    tabulated_s: float  # the tables answer up to this time, and any mean elements after it
    guarded: bool  # whether the error holds navigation error and disturbance
    risk: float | None = None


class Sightings(NamedTuple):
    """The nonlinear path. It is clear of a zone where |`ahead_m`| exceeds `spread_m` and the zone's reach."""

    valid: bool
    position_m: Floats  # (times, 3)
    error_m: Floats
    ahead_m: Floats  # (times,)
    spread_m: Floats
    ahead_gains: Floats  # (times, 6): the derivative of `ahead_m` by the first state


class LinearModel:
    """The catalog's motion, blended to one phase. `mode` matters if a thruster is stuck or degraded."""

    def __init__(
        self, tables: Tables, phase: float, mode: int | None = None, target: Floats = UNDATED
    ) -> None:
        self.tables, self.available, self.phase = tables, tables.by_mode.of_mode(mode), float(phase)
        self.setup, self._target, self.dated = self.available.setup, target, len(target) > 0
        self._cells, self._cell, self._weight = tables.locate(phase)
        self.guard_m = self._cells.guard[self._cell]
        self.transition, self.impulse = (
            np.moveaxis(table[self._cell] + self._weight * (table[self._cell + 1] - table[self._cell]), -1, 0)
            for table in (self._cells.transition, self._cells.impulse)
        )

    def usable_aborts(self, mode: int) -> Ints:
        """Return a mode's stored aborts, least fuel first. The drift is one, unless a thruster is stuck."""
        found = np.flatnonzero(self.setup.abort_mask & ~self.setup.mode_mask[mode] == 0)
        return found if self.setup.stuck else np.append(kernel.DRIFT, found)

    def abort_accelerations(self, abort: int) -> Floats:
        """Return a stored abort, or the drift, as accelerations (3, intervals)."""
        setup, accel = self.setup, self.held(np.zeros((0, 3)))
        if abort != kernel.DRIFT:
            accel[:, setup.steps[0] : setup.length_end[setup.abort_length[abort]]] = setup.abort_accel[
                abort, :, None
            ]
        return accel

    def held(self, accelerations: Floats) -> Floats:
        """Spread accelerations (steps, 3), which begin after the reaction delay, over (3, intervals)."""
        steps, accel = self.setup.steps[: len(accelerations) + 1], np.zeros((3, len(self.setup.gaps)))
        accel[:, : steps[0]] = np.array(self.setup.lead)[:, None]
        accel[:, steps[0] : steps[-1]] = np.repeat(accelerations, np.diff(steps), axis=0).T
        return accel

    def fly(self, state: Floats, accelerations: Floats, any_thrust: bool = False) -> Flight:
        """Prove, or fail to prove, the abort that holds `accelerations` (steps, 3) for a step each."""
        return self.prove(state, self.held(accelerations), any_thrust=any_thrust)

    def prove(
        self,
        state: Floats,
        accel: Floats,
        sources: Sources | None = None,
        drift_zones_only: bool = False,
        any_thrust: bool = False,
    ) -> Flight:
        """Do the same for accelerations (3, intervals), by default with all the scenario's errors."""
        setup, work = self.setup, self.tables.work
        flags = any_thrust, drift_zones_only, _NO_ABORTS, UNDATED
        clearance, count = kernel.fly(*self._inputs(state, sources), accel, *flags)
        error, nonlinear = work.error.T.copy(), work.nonlinear.T * float(setup.with_j2)
        error[count:] = np.inf
        trouble_s = float(work.trouble[TROUBLE_TIME]) if clearance < 0 and not any_thrust else None
        guarded = not any_thrust and (sources is None or sources.navigation > 0)
        zone, path = int(work.trouble[TROUBLE_ZONE]), work.path[0].T.copy()
        return Flight(clearance, trouble_s, zone, path, error, nonlinear, float(setup.times[count]), guarded)

    def clearances(self, state: Floats, aborts: Ints, sources: Sources | None = None) -> Floats:
        """Return the proved clearance of each stored abort, or a negative number."""
        found = np.empty(len(aborts))
        kernel.fly(*self._inputs(state, sources), self.held(np.zeros((0, 3))), True, False, aborts, found)
        return found

    def sight(
        self, state: Floats, accel: Floats, times_s: Floats, sources: Sources | None = None
    ) -> Sightings:
        """Return the path in nonlinear motion at rising times. Only for a setup that is `in_elements`."""
        self.prove(state, accel, any_thrust=True)  # which leaves the state in the scratch space
        work, out = self.tables.work, np.empty((len(times_s), sightings.COLUMNS))
        work.accel[:] = accel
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

    def path_at(self, state: Floats, accel: Floats, times_s: Floats) -> Floats:
        """Return the nominal positions (times, 3) of the proofs, under accelerations (3, intervals)."""
        if self.setup.in_elements:
            order = np.argsort(times_s)
            found = self.sight(state, accel, times_s[order], NO_ERRORS)
            if np.isfinite(found.position_m).all():
                return found.position_m[np.argsort(order)]
        path = self.prove(state, accel, any_thrust=True).path
        return np.where(
            times_s[:, None] <= self.setup.times[-1] + 1e-6, self.positions(path, times_s), np.nan
        )

    def distances(self, zone: int, points: Floats) -> tuple[Floats, Floats]:
        """Return the distances of points (n, 3) from a zone, negative inside, and the directions away."""
        normals, levels = self.planes(zone, points, np.zeros_like(points))
        return np.vecdot(normals, points) - levels + self.setup.zones[zone, MARGIN], normals

    def _inputs(
        self, state: Floats, sources: Sources | None
    ) -> tuple[Setup, Cells, Work, int, float, Floats, Floats]:
        setup, cells = self.setup, self._cells
        if sources is not None:
            zones = setup.zones.copy()
            zones[:, MARGIN] *= sources.margin
            setup, cells = setup._replace(zones=zones), cells._replace(sources=sources)
        return setup, cells, self.tables.work, self._cell, self._weight, state, self._target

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
