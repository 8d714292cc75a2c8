"""A run's Gaussian errors of force."""

import math
from dataclasses import dataclass

import numpy as np

from ..base import Floats
from ..catalogs import Noise


@dataclass(frozen=True)
class ForceErrors:
    """An acceleration and each thruster's error, drawn anew every `step_s` from `origin_s`.

    The draws follow from `seed` alone, so a stretch that is flown again meets the same ones.
    """

    noise: Noise
    seed: int
    origin_s: float
    step_s: float

    def switches_s(self, until_s: float) -> list[float]:
        count = math.ceil((until_s - self.origin_s) / self.step_s)
        return [self.origin_s + self.step_s * step for step in range(1, count)]

    def accelerations(self, edges_s: Floats, throttles: Floats, thrusters_mps2: Floats) -> Floats:
        """Return the error (pieces, 3) of throttles (pieces, thrusters). `edges_s` hold every switch."""
        steps = (((edges_s[:-1] + edges_s[1:]) / 2 - self.origin_s) // self.step_s).astype(np.int64)
        shape = int(steps[-1]) + 1, 3 + len(thrusters_mps2)
        draws = np.random.default_rng(self.seed).standard_normal(shape)[steps]
        jitter = self.noise.thrust_sigma * draws[:, 3:] * throttles
        return draws[:, :3] * self.noise.acceleration_sigma_mps2 + jitter @ thrusters_mps2
