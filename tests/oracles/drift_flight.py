"""A Monte Carlo of impulsive plans under closed-loop correction. It imports nothing of the product.

Each run draws its own errors, solves for its own burns, and is carried by numerically integrated matrices.
"""

from itertools import pairwise

import numpy as np

from oracles.motion import MU, fly_linear, linear_step, zone_distance


def fly_runs(problem, burns, runs, seed=0):
    """Fly burns `(time, dv)`. Return, at the start and after each burn, the anomaly and the states (runs, 6);
    and each run's total of commanded burns."""
    a, e, errors, draw = (
        problem.orbit.a_m,
        problem.orbit.e,
        problem.errors,
        np.random.default_rng(seed).normal,
    )
    coasts_s = np.diff([0.0, *(time for time, _ in burns)])
    anomalies, matrices, nominal = [problem.anomaly_rad], [], [np.array(problem.start)]
    for coast_s, (_, dv) in zip(coasts_s, burns, strict=True):
        anomaly, matrix = (
            linear_step(a, e, anomalies[-1], coast_s)[:2] if coast_s else (anomalies[-1], np.eye(6))
        )
        anomalies.append(anomaly)
        matrices.append(matrix)
        nominal.append(matrix @ nominal[-1] + [0, 0, 0, *dv])

    flown, unit, fuel = [nominal[0] + draw(size=(runs, 6)) * errors.delivery], draw(size=(runs, 6)), 0
    for k, coast_s in enumerate(coasts_s):
        true = flown[-1] @ matrices[k].T
        kept = np.exp(-coast_s / errors.correlation_time_s) if errors.correlation_time_s else 0
        unit = kept * unit + draw(size=(runs, 6)) * np.sqrt(1 - kept**2)
        scale = 1
        if errors.navigation_range_m:
            distance = max(np.linalg.norm(nominal[k + 1][:3]), errors.least_range_m)
            scale = (distance / errors.navigation_range_m) ** errors.range_power
        believed = true + unit * errors.navigation * scale
        if k + 1 == len(burns):
            command = nominal[-1][3:] - believed[:, 3:]
        else:
            ahead, peak_rate = matrices[k + 1][:3], np.sqrt(MU * (1 + e) / (a * (1 - e)) ** 3)
            miss = nominal[k + 2][:3] - (believed + np.r_[0, 0, 0, burns[k][1]]) @ ahead.T
            command = burns[k][1] + _aim(ahead[:, 3:], miss, 0.2 * min(coasts_s[k + 1], 1 / peak_rate))
        size = np.linalg.norm(command, axis=1, keepdims=True)
        along, fuel = command / np.maximum(size, 1e-300), fuel + size[:, 0]
        true[:, 3:] += (
            command * (1 + draw(0, errors.magnitude, (runs, 1)))
            + np.cross(draw(0, errors.pointing_rad, (runs, 3)), command)
            + along * draw(0, errors.fixed_magnitude_mps, (runs, 1))
            + np.cross(draw(0, errors.fixed_pointing_mps, (runs, 3)), along)
        )
        flown.append(true)
    return anomalies, flown, fuel


def _aim(effect, miss, least_s):
    """Solve the normal equations of `effect @ dv = miss`, with no eigenvalue taken below `least_s`²."""
    values, vectors = np.linalg.eigh(effect.T @ effect)
    return miss @ effect @ vectors / np.maximum(values, least_s**2) @ vectors.T


def least_distances(problem, anomaly, states, duration_s, step_s=5.0):
    """Return each state's least distance, beyond the margins, from the zones as it drifts. Sampled."""
    times = np.linspace(0, duration_s, int(duration_s / step_s) + 2)
    columns = fly_linear(
        problem.orbit.a_m, problem.orbit.e, np.full(6, anomaly), np.eye(6), _no_thrust, times
    )
    measures = [(zone_distance(zone), zone.margin_m) for zone in problem.zones]
    columns, least = np.array(list(columns)), np.full(len(states), np.inf)
    for first, last in pairwise([*range(0, len(columns), 200), len(columns)]):
        places = (states @ columns[first:last]).reshape(-1, 3)
        for distance, margin_m in measures:
            least = np.minimum(least, distance(places).reshape(-1, len(states)).min(axis=0) - margin_m)
    return least


def missed_burn_distances(problem, burns, runs, step_s=5.0):
    """Return the least distances (burns, runs) when each burn, and all after it, is missed."""
    anomalies, flown, _ = fly_runs(problem, burns, runs)
    coasts_s = np.diff([0.0, *(time for time, _ in burns)])
    return np.array(
        [
            least_distances(problem, anomalies[k], flown[k], coast_s + problem.drift_s, step_s)
            for k, coast_s in enumerate(coasts_s)
        ]
    )


def _no_thrust(_):
    return np.zeros((6, 3))
