"""Feeds the chance kernel, and turns Gaussian errors into confidence boxes for the controller."""

import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ...base import Floats, Ints
from ...catalogs import Noise
from ...catalogs.tails import deviations, normal_tail
from ...dynamics.constants import KNOT_ERROR
from ..proof.gaussian.box import CORIOLIS, disturbance_terms
from ..proof.gaussian.covariance import (
    GaussianWork,
    NoiseModel,
)
from ..proof.gaussian.risk import judge_risk
from ..proof.kernel import SAFE
from ..proof.packed import GAIN, PER_ACCELERATION, PER_DISTANCE, PER_SPEED, SLOPE, Cells
from ..proof.packing.axes import allocate
from ..proof.packing.tables import work_sizes
from .available_thrusters import AvailableThrusters
from .linear_model import Abort
from .queries import NOTHING_GIVEN, Query
from .results import Results
from .tables import Tables

_RARE_SHARE = 0.01  # of the risk, set aside for errors so large that the Gaussian model of the path fails
_DRIFT_SHARES = (0.01, 0.3, 0.95)  # of the risk: what may be set aside for the part proved in mean elements
# Each of six elements deviates by the navigation error, and by two sums of draws: the disturbance's and the
# thrust's. A sum's largest value over time exceeds a level at most twice as often as its last one (Lévy).
_SUM_EVENTS = 12
_DRIFT_EVENTS = 6 + 2 * _SUM_EVENTS
_LEVEL = NOTHING_GIVEN._replace(attitude=np.array([1.0, 0.0, 0.0, 0.0]))
_SCENARIOS_OWN = np.empty((0, 6))  # in place of a covariance
_NO_MODES = np.empty(0, np.int8), np.empty(0, np.int64), np.empty(0), np.empty(0)


class Gaussian:
    """The Gaussian side of a catalog. Threads may share it."""

    def __init__(self, tables: Tables, noise: Noise) -> None:
        self._tables, self.noise, self._local = tables, noise, threading.local()
        fixed, setup, step_s = tables.stored.fixed, tables.setup, tables.scenario.horizon.step_s
        self.covariance = np.diag(np.square(noise.state_sigma))
        # Each Bézier point, each interval's sum of draws and each draw; then each thruster's steps.
        self._disturbance_events = 15 * len(setup.gaps) + 3 * len(fixed["draw_knot"]) + 6
        authority, steps = tables.stored.authority, len(setup.steps)
        if authority and authority.stuck.any():  # its trim and its hold fire throughout
            steps = int(setup.until_s / step_s) + 3
        self._thrust_events = (steps + 1) * max(1, len(setup.thrusters))
        rare = _RARE_SHARE * noise.risk
        # A query also has those of the first state, and of each Bézier point of the path's derivative.
        wide = deviations(self._disturbance_events + self._thrust_events + 6 + 9 * len(setup.gaps), rare)
        drawn, cubic_remainder = disturbance_terms(setup, fixed["sample_knot"], step_s, wide)
        drift_risks = noise.risk * np.array(_DRIFT_SHARES)
        self.model = NoiseModel(
            risk=noise.risk,
            rare=rare,
            wide=wide,
            state_sigma=np.array(noise.state_sigma, dtype=float),
            state_sigma_per_range=np.array(noise.state_sigma_per_range, dtype=float),
            accel_sigma=np.array(noise.acceleration_sigma_mps2, dtype=float),
            thrust_sigma=float(noise.thrust_sigma),
            drawn=drawn,
            cubic_remainder=cubic_remainder,
            draw_knot=fixed["draw_knot"],
            sample_knot=fixed["sample_knot"],
            summed_draws_s=(step_s * (setup.until_s + step_s)) ** 0.5 + step_s,  # and one draw under way
            drift_risks=drift_risks,
            drift_deviations=np.array([normal_tail(risk / (2 * _DRIFT_EVENTS)) for risk in drift_risks]),
        )
        self.knots: Callable[[int], Floats] = lru_cache(maxsize=64)(self._read_knots)
        self.confident_cells: Callable[[int], Cells] = lru_cache(maxsize=64)(self._confident_cells)
        # The controller's boxes each take a third of the risk.
        self.state_width = deviations(6, noise.risk / 3)
        self.disturbance_width = deviations(self._disturbance_events + _SUM_EVENTS, noise.risk / 3)
        self.thrust_width = deviations(self._thrust_events + _SUM_EVENTS, noise.risk / 3)

    def revise(self, available: AvailableThrusters, results: Results, rows: Ints) -> None:
        """Hold each answer that is SAFE without noise to the risk."""
        for row in rows[(results.verdicts[rows] == SAFE).any(axis=1)].tolist():
            outputs = results.verdicts[row], results.indices[row], results.values[row], results.risks[row]
            with self._tables.watching(results.doubted, row):
                self._judge_risk(
                    available, results.queries.row(row), 0, int(results.first_modes[row]), outputs
                )

    def risk(self, available: AvailableThrusters, query: Query, abort: Abort) -> tuple[float, Floats]:
        """Bound the risk of an abort, or give 1; and give the standard deviations (intervals, 3)."""
        steps = int(np.flatnonzero(abort.throttles.any(axis=1)).max(initial=-1)) + 1
        self._work.throttles[:steps], self._work.ripples[:steps] = (
            abort.throttles[:steps],
            abort.ripples[:steps],
        )
        return self._judge_risk(available, query, steps, 0, _NO_MODES), self._work.sigma.T.copy()

    @property
    def _work(self) -> GaussianWork:
        if not hasattr(self._local, "work"):
            sizes = {"knots": self.model.sample_knot[-1] + 1, "aborts": self._tables.by_mode.most_aborts}
            self._local.work = allocate(GaussianWork, work_sizes(self._tables.setup) | sizes)
        return self._local.work

    def _judge_risk(
        self, available: AvailableThrusters, query: Query, steps: int, mode: int, outputs: Any
    ) -> float:
        tables, (phase, state, given, covariance) = self._tables, query
        cells, cell, weight = tables.locate(phase)
        knots = self.knots(cells.first_phase // tables.stored.block_phases)
        covariance = _SCENARIOS_OWN if covariance is None else covariance
        inputs = (
            available.setup,
            self.model,
            cells,
            knots,
            tables.work,
            self._work,
            cell,
            weight,
            state,
            given,
        )
        return judge_risk(*inputs, covariance, steps, mode, *outputs)

    def _read_knots(self, block: int) -> Floats:
        return self._tables.stored.read_with_next("knot_impulse", block)

    def _confident_cells(self, block: int) -> Cells:
        """Return a block whose bounds also hold the disturbance and thrust error, at 2/3 of the risk."""
        tables, model, wide = self._tables, self.model, self.disturbance_width
        setup, cells, sigmas = tables.setup, tables.cells(block), []
        for end in range(len(cells.transition)):
            cell = max(end - 1, 0)
            inputs = setup, model, cells, self.knots(block), tables.work, self._work
            judge_risk(
                *inputs, cell, float(end - cell), np.zeros(6), _LEVEL, np.zeros((6, 6)), -1, 0, *_NO_MODES
            )
            sigmas.append(self._work.sigma.copy())
        cubic = wide * np.maximum(sigmas[:-1], sigmas[1:])
        gain = cells.gains[:, GAIN:SLOPE].reshape(len(cubic), 3, 3, -1)
        drawn, cubic_remainder = disturbance_terms(
            setup, model.sample_knot, tables.scenario.horizon.step_s, wide
        )
        guard = cubic + np.einsum(
            "cabj,b,j->caj", cells.thrust_error + KNOT_ERROR * gain, model.accel_sigma, drawn
        )
        bend = setup.remainder[PER_DISTANCE] + 18 * setup.remainder[PER_SPEED] / setup.gaps
        guard += (
            bend * guard.sum(axis=1, keepdims=True)
            + wide * setup.remainder[PER_ACCELERATION] * model.accel_sigma.sum()
        )
        guard += np.outer(
            (1 - CORIOLIS) * model.accel_sigma + CORIOLIS * model.accel_sigma.sum(), cubic_remainder
        )
        # A stored burn's thrusters push, along each axis, at most this many times their net 1-norm.
        burns = np.vstack([setup.abort_throttle, setup.second_throttle[setup.second_steps[:, 1] > 0]])
        burns = burns[burns.any(axis=1)]
        gross = (burns @ np.abs(setup.thrusters)) / np.abs(burns @ setup.thrusters).sum(axis=1, keepdims=True)
        chaser = tables.scenario.chaser
        if chaser.turns or setup.execution.pointing_rad:  # along any axis, over the least 1-norm
            whole = burns @ np.linalg.norm(setup.thrusters, axis=1)
            gross = np.outer(whole / np.linalg.norm(burns @ setup.thrusters, axis=1), np.ones(3))
        # The error rides on the true thrust, and by a pulse's end up to twice the held ΔV is spent.
        gross *= (1 + setup.execution.force_share) * (2 if chaser.least_pulses_s.any() else 1)
        jitter = (
            self.thrust_width
            * model.thrust_sigma
            * np.einsum("cabj,b->caj", gain, gross.max(axis=0, initial=0))
        )
        kick = wide * model.summed_draws_s * model.accel_sigma
        # The kernel counts ΔV by its length, which is at least the 1-norm over √3.
        thrust = self.thrust_width * model.thrust_sigma * 3**0.5 * float(gross.max(initial=0))
        return cells._replace(
            guard=cells.guard + guard,
            disturbance_guard=cells.disturbance_guard + guard,
            thrust_error=cells.thrust_error + jitter[:, :, None],
            sources=cells.sources._replace(kick=tuple(kick.tolist()), thrust=thrust),
        )
