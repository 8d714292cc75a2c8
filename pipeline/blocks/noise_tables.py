"""The arrays that only a scenario with Gaussian uncertainty has."""

from typing import Any

import numpy as np

from ...base import Floats
from ...catalogs import Scenario
from ...catalogs.tails import tail_widths
from ...dynamics.linear.noise import knot_impulse, noise_draws
from ...dynamics.linear.relative import Motion
from ...dynamics.linear.sampling import MAX_TURN_RAD, Grid
from ...sets.reach import noise_push, push_work_ns


def noise_rate(scenario: Scenario) -> float:
    """Return a rate to sample at, at which the disturbance bends a path by about 0.1 m between samples."""
    sigma = 0.0 if scenario.noise is None else max(scenario.noise.acceleration_sigma_mps2)
    # The bend is up to some 7 σ Δt² / 16. Samples closer than the draws gain nothing.
    return MAX_TURN_RAD / max((0.23 / sigma) ** 0.5, 1.001 * scenario.horizon.step_s) if sigma else 0.0


def fixed_noise_arrays(scenario: Scenario, grid: Grid) -> dict[str, Any]:
    draws = noise_draws(grid, scenario.horizon.step_s)
    return {"knot_time_s": draws.times_s, "draw_knot": draws.edges, "sample_knot": draws.samples}


def noise_work_ns(scenario: Scenario, grid: Grid, rows: int) -> float:
    """Return the work that `tabulate_noise` spends on a phase, for so many normals in all."""
    return push_work_ns(rows, len(noise_draws(grid, scenario.horizon.step_s).edges), 6)


def tabulate_noise(scenario: Scenario, grid: Grid, face_normals: Floats, motion: Motion) -> dict[str, Any]:
    """Return the response to each draw, and the Gaussian term of the sets' offsets in both forms."""
    noise, count = scenario.noise, grid.thrust_samples
    assert noise is not None
    draws, widths = noise_draws(grid, scenario.horizon.step_s), tail_widths(scenario)
    impulses, tails = knot_impulse(motion, grid.times_s, draws.times_s), []
    for transition, impulse in zip(motion.transition[:, :count], impulses, strict=True):
        normals = face_normals @ transition[:, :3]
        first = np.linalg.norm(normals * noise.state_sigma, axis=-1)
        kicks = impulse * noise.acceleration_sigma_mps2
        variance, total = noise_push(normals, kicks, draws.edges, draws.samples[:count])
        tails.append([widths[0] * np.sqrt(first**2 + variance), widths[1] * (first + total)])
    return {"knot_impulse": impulses, "tail_m": np.array(tails)}
