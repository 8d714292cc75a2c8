"""The linear program at a node of the search, kept in HiGHS so that each solution starts from the last."""

from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np

from ...base import Floats
from ..plan import NoPlan
from .paths import NOMINAL, Controls, Paths, arrival_map

_ABORT_WEIGHT = 1e-3  # of the aborts' mean fuel in the cost, so that they waste none
_STATUS = highspy.HighsModelStatus
_DUAL, _PRIMAL = 1, 4
_METHODS = (("simplex", _DUAL, "off"), ("simplex", _PRIMAL, "on"), ("ipm", _DUAL, "on"))


class Solution(NamedTuple):
    cost: float
    controls: Controls


class Program:
    """Least fuel to the goal within the thrust limits, subject to maps (see `Paths`) that must be positive.

    Each thrust is the difference of two variables that are not negative. Their unit is the change of velocity
    that equals the mean motion times a metre, so that every coefficient is near 1.
    """

    def __init__(self, paths: Paths, periodic: bool) -> None:
        problem, rate = paths.problem, paths.problem.orbit.mean_motion_radps
        self._paths, self._unit, self._highs = paths, rate / problem.step_s, highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("small_matrix_value", 1e-12)
        self._limits = _thrust_limits(paths, periodic)
        weights = np.ones(paths.size)
        weights[3 * problem.steps :] = _ABORT_WEIGHT / len(problem.failure_steps)
        self._highs.addVars(
            2 * paths.size, np.zeros(2 * paths.size), np.ravel(self._limits / self._unit).tolist()
        )
        self._highs.changeColsCost(2 * paths.size, np.arange(2 * paths.size), np.tile(weights, 2))

        units = np.repeat([1.0, rate], 3)
        miss = arrival_map(problem) @ paths.state_map(NOMINAL, np.inf, problem.duration_s)
        miss[:, 0] -= problem.goal
        room = problem.goal_tolerance / units
        self._add_maps(miss / units[:, None], -room, room)
        if periodic:
            self._add_maps(_creep_maps(paths), 0, 0)
        if problem.abort and problem.abort.delta_v_mps:
            each = np.repeat(np.eye(len(problem.failure_steps)), 3 * paths.abort_steps, axis=1)
            totals = np.tile(np.pad(each, ((0, 0), (3 * problem.steps, 0))), 2)
            self._add(totals, np.zeros(len(each)), np.full(len(each), problem.abort.delta_v_mps / rate))
        self._shared = self._highs.getNumRow()
        self._held: list[Floats] = []

    def share(self, maps: Floats) -> None:
        """Require these of every solution from now on."""
        self._keep(0)
        self._add_maps(maps, 0, np.inf)
        self._shared += len(maps)

    def solve(self, blocks: Sequence[Floats]) -> Solution | None:
        """Return the best solution that also has these blocks of maps, or None if there is none."""
        common = 0
        while common < min(len(blocks), len(self._held)) and blocks[common] is self._held[common]:
            common += 1
        self._keep(common)
        if fresh := blocks[common:]:
            self._add_maps(np.vstack(fresh), 0, np.inf)
            self._held += fresh
        if not self._run():
            return None
        parts = np.reshape(self._highs.getSolution().col_value, (2, -1))
        ahead, back = np.minimum(np.where(parts < 1e-11, 0, parts) * self._unit, self._limits)
        return Solution(self._highs.getObjectiveValue(), self._paths.controls(ahead - back))

    def _run(self) -> bool:
        """Return whether there is a solution. The dual simplex can break down where there is none."""
        for method in _METHODS:
            for option, value in zip(("solver", "simplex_strategy", "presolve"), method, strict=True):
                self._highs.setOptionValue(option, value)
            self._highs.run()
            if (status := self._highs.getModelStatus()) in (_STATUS.kOptimal, _STATUS.kInfeasible):
                return status == _STATUS.kOptimal
            self._highs.clearSolver()
        raise NoPlan("horizon", "the solver did not converge; check the units, or shorten the plan or drift")

    def _keep(self, blocks: int) -> None:
        del self._held[blocks:]
        rows = np.arange(self._shared + sum(map(len, self._held)), self._highs.getNumRow())
        if len(rows):
            self._highs.deleteRows(len(rows), rows)

    def _add_maps(self, maps: Floats, lowest: Floats | float, highest: Floats | float) -> None:
        rows = maps[:, 1:] * self._unit
        self._add(np.hstack([rows, -rows]), lowest - maps[:, 0], highest - maps[:, 0])

    def _add(self, rows: Floats, lowest: Floats, highest: Floats) -> None:
        row, column = np.nonzero(np.abs(rows) > 1e-12)
        starts = np.searchsorted(row, np.arange(len(rows)))
        low, high, values = (np.asarray(each, np.float64) for each in (lowest, highest, rows[row, column]))
        status = self._highs.addRows(len(rows), low, high, len(row), starts, column, values)
        if status == highspy.HighsStatus.kError:
            raise NoPlan("horizon", "the problem's numbers are too large for the solver; check the units")


def _thrust_limits(paths: Paths, periodic: bool) -> Floats:
    """Return the most acceleration (2, size) forwards and backwards."""
    problem = paths.problem
    plan = np.array(problem.limits_mps2)
    if periodic:
        # Thrust along the target's velocity changes the period. On an ellipse that direction turns within a
        # step, so no held thrust in the plane stays square to it.
        plan[np.ix_(problem.failure_steps, [0, 1] if problem.orbit.e else [1])] = 0
    limits = np.tile(plan.ravel(), (2, 1))
    if abort := problem.abort:
        each = np.abs([abort.highest_mps2, abort.lowest_mps2])
        limits = np.hstack([limits, np.tile(each, abort.steps * len(problem.failure_steps))])
    return limits


def _creep_maps(paths: Paths) -> Floats:
    """Return how far each drift moves along the track in an orbit. Without aborts, all move alike."""
    problem, maps = paths.problem, []
    for step in problem.failure_steps if problem.abort else problem.failure_steps[:1]:
        begins_s = problem.coast_step(step) * problem.step_s
        early, late = (
            paths.state_map(step, step * problem.step_s, begins_s + later_s)[1]
            for later_s in (0, problem.orbit.period_s)
        )
        maps.append(late - early)
    return np.array(maps)
