"""The response to an acceleration that is drawn anew each step, also through the drift after the horizon."""

from dataclasses import dataclass

import numpy as np

from ...base import Floats, Ints
from .relative import Motion, kick_matrix
from .sampling import Grid


@dataclass(frozen=True, eq=False)
class Draws:
    """Knots are the samples and the times of new draws, together. Draws keep in time with the steps."""

    times_s: Floats  # (knots,)
    edges: Ints  # the knots at which a draw starts, and the last
    samples: Ints  # each sample's knot


def noise_draws(grid: Grid, step_s: float) -> Draws:
    samples = grid.times_s
    first = float(samples[grid.steps[0]]) % step_s
    starts = np.arange(first if first > 1e-6 else step_s, samples[-1] - 1e-6, step_s)
    nearest = samples[np.searchsorted(samples, starts - 1e-6)]
    starts = np.where(nearest - starts < 1e-6, nearest, starts)
    knots = np.union1d(samples, starts)
    edges = np.unique(np.r_[0, np.searchsorted(knots, starts), len(knots) - 1])
    return Draws(knots, edges, np.searchsorted(knots, samples))


def knot_impulse(motion: Motion, times_s: Floats, knots_s: Floats) -> Floats:
    """Return the impulse (starts, knots, 6, 3), by Hermite's cubic through its samples and their slopes."""
    slope = kick_matrix(motion.transition[:, :, :3], motion.spin_radps)
    j = np.minimum(np.searchsorted(times_s, knots_s, side="right"), len(times_s) - 1) - 1
    gap = np.diff(times_s)[j, None, None]
    u = (knots_s - times_s[j])[:, None, None] / gap
    v = 1 - u
    before = v * v * ((1 + 2 * u) * motion.impulse[:, j] + gap * u * slope[:, j])
    return before + u * u * ((1 + 2 * v) * motion.impulse[:, j + 1] - gap * v * slope[:, j + 1])
