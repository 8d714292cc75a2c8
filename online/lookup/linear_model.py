"""The linear model at one phase, as plain matrices for optimisers. It proposes; only the kernel proves."""

from typing import NamedTuple

import numpy as np

from ...base import Floats, Ints
from ..proof import kernel
from .tables import Tables


class Flight(NamedTuple):
    """The kernel's account of one throttle history."""

    clearance_m: float  # negative unless every margin is proved
    trouble_s: float | None  # a time at which a margin was lost
    path: Floats  # (samples, 6)
    error_m: Floats  # (intervals, 3); infinite where it has no bound
    risk: float | None = None


class LinearModel:
    """The catalog's motion, blended to one phase. `mode` matters if a thruster is stuck or degraded."""

    def __init__(self, tables: Tables, phase: float, mode: int | None = None) -> None:
        self.tables, self.available, self.phase = tables, tables.by_mode.of_mode(mode), float(phase)
        self.setup = self.available.setup
        self._cells, self._cell, self._weight = tables.locate(phase)
        self.transition, self.impulse = (
            np.moveaxis(table[self._cell] + self._weight * (table[self._cell + 1] - table[self._cell]), -1, 0)
            for table in (self._cells.transition, self._cells.impulse)
        )

    def fly(self, state: Floats, accelerations: Floats, any_thrust: bool = False) -> Flight:
        """Prove, or fail to prove, the abort that holds `accelerations` (steps, 3) for a step each."""
        setup, work = self.setup, self.tables.work
        steps = setup.steps[: len(accelerations) + 1]
        accel = np.zeros((3, len(setup.gaps)))
        accel[:, : steps[0]] = np.array(setup.lead)[:, None]
        accel[:, steps[0] : steps[-1]] = np.repeat(accelerations, np.diff(steps), axis=0).T
        found = kernel.fly(setup, self._cells, work, self._cell, self._weight, state, accel, any_thrust)
        clearance, zone, interval, fraction = found
        trouble = float(setup.times[interval] + fraction * setup.gaps[interval]) if zone >= 0 else None
        return Flight(clearance, trouble, work.path[0].T.copy(), work.error.T.copy())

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
