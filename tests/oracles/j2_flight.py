"""Months of flight with J2, by a compiled Runge-Kutta method that shares no code with the product."""

import math

import numpy as np
from numba import njit
from scipy.integrate import DOP853

MU, RADIUS, J2 = 3.986004418e14, 6378137.0, 1.08262668e-3
STAGES, WEIGHTS = np.array(DOP853.A), np.array(DOP853.B)


@njit(cache=True)
def fly_together(states, steps_a_turn, samples, stride):
    """Return the times (samples,) and states (samples, objects, 6) of objects (objects, 6) on like orbits.

    A sample is taken every `stride` steps. Steps are even in the first object's eccentric anomaly.
    """
    count = len(states)
    size = 6 * count + 1
    now, trial, slopes = np.zeros(size), np.zeros(size), np.zeros((12, size))
    for k in range(size - 1):
        now[k] = states[k // 6, k % 6]
    times, flown = np.empty(samples), np.empty((samples, count, 6))
    radius = math.sqrt(now[0] ** 2 + now[1] ** 2 + now[2] ** 2)
    step = 2 * math.pi / steps_a_turn / math.sqrt(2 * MU / radius - now[3] ** 2 - now[4] ** 2 - now[5] ** 2)
    for sample in range(samples):
        for _ in range(stride):
            for stage in range(12):
                for k in range(size):
                    total = 0.0
                    for before in range(stage):
                        total += STAGES[stage, before] * slopes[before, k]
                    trial[k] = now[k] + step * total
                pace = slopes[stage, size - 1] = math.sqrt(trial[0] ** 2 + trial[1] ** 2 + trial[2] ** 2)
                for k in range(0, size - 1, 6):
                    square = trial[k] ** 2 + trial[k + 1] ** 2 + trial[k + 2] ** 2
                    pull, oblate = -pace * MU / (square * math.sqrt(square)), 1.5 * J2 * RADIUS**2 / square
                    level = 1 + oblate * (1 - 5 * trial[k + 2] ** 2 / square)
                    for axis in range(3):
                        slopes[stage, k + axis] = pace * trial[k + 3 + axis]
                        slopes[stage, k + 3 + axis] = (
                            pull * trial[k + axis] * (level + 2 * oblate * (axis == 2))
                        )
            for k in range(size):
                total = 0.0
                for stage in range(12):
                    total += WEIGHTS[stage] * slopes[stage, k]
                now[k] += step * total
        times[sample] = now[size - 1]
        for k in range(size - 1):
            flown[sample, k // 6, k % 6] = now[k]
    return times, flown
