"""The throttle histories that a mode may fly, as the bounds and rows of a linear program."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from ...base import Floats
from ..proof.packing import pulses
from .linear_model import LinearModel

_ROOM = 1e-6  # of the budget, for the solver's tolerance and for rounding


class UsableThrottles:
    """Throttles are (steps, working thrusters). A program's first variables are those, flattened."""

    def __init__(self, model: LinearModel, mode: int) -> None:
        setup, library, self._chaser = model.setup, model.available.library, model.tables.scenario.chaser
        limits = self._chaser.limits(model.tables.scenario.modes[mode])
        self._working = np.flatnonzero(limits[1])
        self._low, self._high = limits[:, self._working]
        self._levels, self._commanded = limits[1], limits[0] == 0
        self.forces, self._trim = model.thrusters[self._working], library.before[self._working]
        flow, edges_s = np.linalg.norm(setup.thrusters, axis=1), setup.times[setup.steps]
        self._steps_s, self._step_s = np.diff(edges_s), model.tables.scenario.horizon.step_s
        # The pulses before and after an abort are those of the library's longest, if the valves can fly them.
        self._ends_flyable = not (setup.stuck and self._chaser.least_pulses_s.any()) or (
            len(setup.length_end) - 1 in library.length
            and self._steps_s[-1] >= self._chaser.least_pulses_s.max()
        )
        self.fuel = np.outer(self._steps_s, flow[self._working])
        self._budget = (self._chaser.abort_budget_mps or np.inf) - edges_s[0] * library.before @ flow
        self._later = 0.0 if library.after is None else (setup.until_s - edges_s[-1]) * library.after @ flow

    def cheapest(self) -> Floats:
        return np.tile(self._trim, (len(self.fuel), 1))

    def all_thrusters(self, throttles: Floats) -> Floats:
        full = np.zeros((len(throttles), len(self._chaser.names)))
        full[:, self._working] = throttles
        return full

    def allows(self, throttles: Floats) -> bool:
        spent = np.sum(throttles * self.fuel) + self._later
        full = self.all_thrusters(throttles)
        flyable = pulses.flyable(
            self._chaser, self._levels, full * self._commanded, self._steps_s, self._step_s
        )
        return (
            bool(spent <= self._budget and flyable.all())
            and self._ends_flyable
            and self._chaser.balanced(full)
        )

    def in_pulses(self, throttles: Floats) -> Floats:
        """Return the nearest throttles that on-off thrusters can give."""
        full = self.all_thrusters(throttles)
        return pulses.snapped(self._chaser, self._levels, full, self._steps_s, self._step_s)[:, self._working]

    def most(self, gains: Floats) -> Floats:
        """Bound `gains @ throttles` from above, for each row of `gains` (rows, variables)."""
        useful = np.maximum(gains, 0)
        most = useful @ np.tile(self._high, len(self.fuel))
        if budget := self._chaser.abort_budget_mps:
            most = np.minimum(most, budget * (1 + _ROOM) * (useful / self.fuel.ravel()).max(axis=1))
        return most

    def bounds(self, others: Floats) -> Bounds:
        """Return the bounds of the throttles, and of further variables from zero to `others`."""
        low, high = (np.tile(each, len(self.fuel)) for each in (self._low, self._high))
        return Bounds(np.append(low, 0 * np.sign(others)), np.append(high, others))  # pyright: ignore

    def constraints(self, others: int, relaxed: bool) -> list[LinearConstraint]:
        """Return the rows for torque and fuel. They err outward if `relaxed`, and otherwise inward."""
        (rows, limits), steps, found = self._chaser.balance, len(self.fuel), []
        if len(rows):
            torques = sparse.kron(sparse.eye_array(steps), rows[:, self._working])
            padded = sparse.hstack([torques, sparse.coo_array((steps * len(rows), others))])
            found.append(LinearConstraint(padded, -np.tile(limits, steps), np.tile(limits, steps)))  # pyright: ignore
        if budget := self._chaser.abort_budget_mps:
            share = self._budget / budget + (_ROOM if relaxed else -_ROOM - self._later / budget)
            found.append(LinearConstraint(np.append(self.fuel.ravel() / budget, np.zeros(others)), ub=share))
        return found

    def tidy(self, solution: Floats) -> Floats:
        """Round before the proof, so that the abort that is printed is the one that was proved."""
        digits = 10 if len(self._chaser.balance[0]) or self._chaser.abort_budget_mps else 6
        return (
            solution[: self.fuel.size].reshape(self.fuel.shape).round(digits).clip(self._low, self._high)
            + 0.0
        )
