"""The motion over one control step, from a catalog's tables, and how far the true state may be from it."""

import math

import numpy as np
from scipy.linalg import expm

from ..base import Floats
from ..dynamics.constants import MU_EARTH
from .engine import Engine

# Entry by entry, the Hill equations' matrix is at most this, with time in units of 1 / (the rate at perigee).
# The in-plane entries are the suprema for e ≤ 0.9; the excess and the others are for J2.
_STIFFNESS = np.array([[3.1, 0.8, 0.03], [0.8, 1.0, 0.03], [0.03, 0.03, 1.05]])
_CORIOLIS = np.array([[0.0, 2.02, 0.0], [2.02, 0.0, 0.01], [0.0, 0.01, 0.0]])


class Stepper:
    """Holds the first step of every phase's tables. Making one reads, and so checks, the whole catalog."""

    def __init__(self, engine: Engine) -> None:
        scenario, setup = engine.scenario, engine.setup
        orbit, track = scenario.target.orbit, scenario.target.track
        self.engine, self.step_s, self.count = engine, scenario.horizon.step_s, scenario.horizon.phases
        rate = orbit.mean_motion_radps if track is None else track.mean_rate_radps
        self.phase_rate = rate / math.tau * self.count  # stored phases a second
        samples = int(np.searchsorted(setup.times, self.step_s * (1 - 1e-9))) + 1
        self.times = setup.times[:samples]

        tables, errors = [], []
        for block in range(engine.stored.blocks):
            cells = engine.cells(block)
            transition, impulse = (np.moveaxis(each[:-1, ..., :samples], -1, 1) for each in cells[:2])
            tables.append(np.concatenate([transition, transition @ impulse], axis=-1))
            state, thrust = (
                each[..., : samples - 1].max(axis=-1) for each in (cells.state_error, cells.thrust_error)
            )
            errors.append(np.concatenate([state, self.times[-1] * thrust], axis=-1))
        # Each (6, 9) takes a first state and a held acceleration to the state at a sample.
        self._tables = np.concatenate([*tables, tables[0][:1]])
        self._errors = np.concatenate(errors)
        self._whole_step = np.array([self.between(table, self.step_s) for table in self._tables])

        turn = orbit.peak_rate_radps
        flow = np.zeros((9, 9))
        flow[:3, 3:6] = flow[3:6, 6:] = np.eye(3)
        flow[3:6, :3], flow[3:6, 3:6] = turn**2 * _STIFFNESS, turn * _CORIOLIS
        self._growth = expm(flow * self.times[-1])[:6]  # bounds |table| at every time of the step
        bounds = scenario.uncertainty
        self.navigation = np.array([*bounds.position_bound_m, *bounds.velocity_bound_mps])
        self._disturbance = np.array(bounds.acceleration_bound_mps2)
        # Within range, the dropped gravity is under 4 μ ρ² / r⁴.
        self._curvature = 4 * MU_EARTH / (0.99 * orbit.perigee_m) ** 4 if setup.with_j2 else 0.0
        self._remainder = setup.remainder[:, : samples - 1].max(axis=1)
        self._shortest = float(np.diff(self.times).min())

    def phases(self, phase: float, steps: int) -> Floats:
        """Return the phase now and after each of the next steps."""
        return (phase + self.phase_rate * self.step_s * np.arange(steps + 1)) % self.count

    def matrices(self, phases: Floats) -> Floats:
        """Return (phases, 6, 9): a whole step's transition and held-acceleration matrices, side by side."""
        cells = np.minimum(phases.astype(np.int64), self.count - 1)
        first = self._whole_step[cells]
        return first + (phases - cells)[:, None, None] * (self._whole_step[cells + 1] - first)

    def samples(self, phase: float, state: Floats, accel: Floats) -> Floats:
        """Return the states (samples, 6) at `times` under a held acceleration."""
        cell = min(int(phase), self.count - 1)
        first, second = self._tables[cell : cell + 2] @ np.concatenate([state, accel])
        return first + (phase - cell) * (second - first)

    def between(self, samples: Floats, time_s: float) -> Floats:
        """Return the position and velocity, at a time, of the cubic through states (samples, 6, ...)."""
        j = min(int(self.times.searchsorted(time_s, "right")), len(self.times) - 1) - 1
        gap = self.times[j + 1] - self.times[j]
        u = (time_s - self.times[j]) / gap
        v = 1 - u
        weights = [
            [v * v * (1 + 2 * u), gap * u * v * v, u * u * (1 + 2 * v), -gap * u * u * v],
            [-6 * u * v / gap, v * (1 - 3 * u), 6 * u * v / gap, u * (1 - 3 * v)],
        ]
        return (weights @ samples[j : j + 2].reshape(4, -1)).reshape(samples.shape[1:])

    def wander(self, phase: float, state: Floats, accel: Floats) -> Floats:
        """Bound (6,) how far the true state lies from the cubic during the step. Outer.

        The navigation error's first size is left out, since every verdict allows for that already.
        """
        sizes = np.abs(np.concatenate([state, accel]))
        most = self._growth @ (sizes + np.concatenate([self.navigation, self._disturbance]))
        distance, speed = most[:3].sum(), most[3:].sum()
        table = self._errors[min(int(phase), self.count - 1)] @ sizes
        stray = self._remainder @ (distance, speed, sizes[6:].sum())
        # A cubic's slope is at most 6 / Δt times its largest control point, and Hermite's error in the slope
        # is 3.08 / Δt times that in the value.
        model = np.concatenate([table + stray, (6 * table + 3.1 * stray) / self._shortest])
        unmodelled = self._disturbance + self._curvature * (1.1 * distance) ** 2
        return model + self._growth @ np.concatenate([self.navigation, unmodelled]) - self.navigation
