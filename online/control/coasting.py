"""Which coasting set the controller steers into, and whether the state is in it."""

import math
from functools import lru_cache, partial

import daqp
import numpy as np

from ...base import Floats, InputError
from ...catalogs.derived.coasting import CoastingSets
from ...sets import Polytope
from .guidance import Coast
from .step_motion import Stepper

_MOST_ARRIVALS = 24  # that a free final time compares
_AIM = 0.9  # the plan aims at this much of a set's width, so that the next fix is inside too
# A long coast's error bounds can leave little or nothing of the goal. The plan never aims at less of it than
# this, in position and in velocity, and the set grows round the state as the arrival comes nearer.
_CORE = np.repeat([0.5, 0.8], 3)


class Coaster:
    """Counts the steps since `reset`. Arrival is at the end of one of them."""

    def __init__(self, stepper: Stepper, goal: Floats, coast: Coast) -> None:
        self._step_s, stored = stepper.step_s, stepper.engine.stored
        longest_s = float(stepper.engine.setup.times[-1])
        last = math.floor(coast.arrival_s / self._step_s + 1e-9)
        if last < 1 or coast.arrival_s > longest_s + 1e-6:
            limit = f"the catalog's horizon, {longest_s:g} s, or build with a longer horizon.drift_duration"
            if longest_s < stepper.engine.setup.until_s - 1e-6:
                limit = f"{longest_s:g} s, where the tables of a long drift end"
            raise InputError(
                f"coast.arrival_s: found {coast.arrival_s:g}; give one step, {self._step_s:g} s, to {limit}"
            )
        half = np.array([*coast.box_m, *(coast.velocity_box_mps or [np.inf] * 3)])
        self._box = Polytope.box(goal - half, goal + half)
        self._middle, self._core = self._box.A @ goal, np.tile((_CORE * half)[half < np.inf], 2)
        self._sets = lru_cache(8)(partial(CoastingSets, stored, self._box))  # by the fastest arrival
        self._slowest_mps = float(np.abs(goal[3:]).max()) + 1e-3
        self._trim_mps = (
            0.1 * stepper.engine.setup.peak.max() * self._step_s
        )  # too little to change the time for
        self._arrivals = range(last, 0, -math.ceil(last / _MOST_ARRIVALS))[: None if coast.free else 1]
        self.reset()

    def reset(self) -> None:
        self._flown, self._arrival = 0, self._arrivals[0]

    def advance(self) -> None:
        self._flown += 1

    @property
    def steps_left(self) -> int:
        """Until the arrival. From 0 down, coasting is over."""
        return self._arrival - self._flown

    def arrives(self, phase: float, state: Floats, covariance: Floats | None) -> bool:
        """Return whether the drift is proved to arrive. If it is not, a free final time is chosen anew."""
        found = self._set(phase, self.steps_left, state, covariance)[0]
        if (found.A @ state <= found.b).all():
            return True
        if len(later := [each for each in self._arrivals[::-1] if each > self._flown]) < 2:
            return False

        def cost(arrival: int) -> float:
            return _least_impulse(self._rows(phase, arrival - self._flown, state, covariance), state)

        # Of equals the latest is taken, so also where there is no way to arrive.
        if cost(self._arrival) > self._trim_mps:
            self._arrival = min(later, key=lambda arrival: (cost(arrival), -arrival))
        return False

    def aims(
        self, phases: Floats, states: Floats, steps: list[int], covariance: Floats | None
    ) -> list[tuple[int, Floats]]:
        """Return rows for `Program.require`, after each of these steps until the arrival.

        `phases` start now, and `states` are a guess from one step on.
        """
        found = (
            (step, self._rows(float(phases[step]), self.steps_left - step, states[step - 1], covariance))
            for step in sorted({min(step, self.steps_left) for step in steps})
        )
        return [(step, rows) for step, rows in found if rows is not None]

    def _set(
        self, phase: float, steps: int, state: Floats, covariance: Floats | None
    ) -> tuple[Polytope, Floats]:
        """Return the set that suits a state, and the goal's faces as they lie now, or zeros if not known.

        Slower arrivals have smaller error bounds, so it is the slowest set that admits the state's own speed.
        """
        time_s = steps * self._step_s
        slowest = self._sets(self._slowest_mps).at(phase, time_s, covariance)
        ratio = max(1.0, 1.05 * np.abs(slowest.A[-3:] @ state).max() / self._slowest_mps)
        speed = self._slowest_mps * 2 ** (math.ceil(2 * math.log2(ratio)) / 2)
        return self._sets(speed).at(phase, time_s, covariance), slowest.A[: len(self._box.b)]

    def _rows(self, phase: float, steps: int, state: Floats, covariance: Floats | None) -> Floats | None:
        found, faces = self._set(phase, steps, state, covariance)
        if not faces.any():
            return None
        half = found.b[: len(faces)] - self._middle if found.A.any() else 0.0
        offsets = self._middle + np.maximum(_AIM * half, self._core)
        by_position, by_velocity = np.linalg.norm(faces.reshape(-1, 2, 3), axis=2).T
        return (
            np.column_stack([-faces, offsets]) / np.maximum(by_velocity, self._step_s * by_position)[:, None]
        )


def _least_impulse(rows: Floats | None, state: Floats) -> float:
    """Return the least change of velocity that brings a state within the rows."""
    if rows is None:
        return math.inf
    floors, gains = -rows[:, 6] - rows[:, :6] @ state, np.ascontiguousarray(rows[:, 3:6])
    found, _, flag, _ = daqp.solve(np.eye(3), np.zeros(3), gains, np.full(len(rows), 1e30), floors)
    return float(np.linalg.norm(found)) if flag == 1 else math.inf
