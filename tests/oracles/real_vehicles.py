"""Vehicles with torque, and a check of their aborts that uses only the thrusters' raw geometry."""

import csv
from pathlib import Path

import numpy as np

from oracles.motion import fly_j2, fly_linear, inertial, zone_distance

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
APOLLO_KG = 30323.0


def apollo_jets():
    """Names, forces in Hill axes after the examples' yaw of 90 degrees, and torques in body axes."""
    with (EXAMPLES / "apollo_jets.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    numbers = np.array([row[1:] for row in rows], dtype=float)
    forces = numbers[:, :1] * numbers[:, 1:4] / np.linalg.norm(numbers[:, 1:4], axis=1, keepdims=True)
    return [row[0] for row in rows], forces[:, [1, 0, 2]] * [-1, 1, 1], np.cross(numbers[:, 4:], forces)


def bounds_of(names, failed):
    low, high = np.zeros(len(names)), np.ones(len(names))
    for name, _, kind in (text.partition(":") for text in failed):
        at = names.index(name)
        low[at], high[at] = (1, 1) if kind == "on" else (0, float(kind or 0))
    return low, high


def throttle_history(names, answers, times):
    """The throttles (answers, pieces, thrusters) between the times."""
    middles = (times[:-1] + times[1:]) / 2
    levels = np.zeros((len(answers), len(middles), len(names)))
    for row, answer in zip(levels, answers, strict=True):
        for burn in answer.abort:
            row[(burn.start_s < middles) & (middles < burn.end_s)] += [burn.throttle.get(n, 0) for n in names]
    return levels


def replay_apollo(scenario, anomalies_deg, states, answers, step_s=1.0):
    """Return each abort's worst torque, delta-v and least distance, and whether its throttles exist."""
    (names, forces, torques), orbit = apollo_jets(), scenario.target.orbit
    times = np.arange(0, scenario.horizon.valid_until_s + step_s / 2, step_s)
    levels = throttle_history(names, answers, times)
    low, high = np.swapaxes([bounds_of(names, answer.failed) for answer in answers], 0, 1)[:, :, None]
    pushes, anomalies = levels @ forces / APOLLO_KG, np.radians(anomalies_deg)

    def thrust(time):
        return pushes[:, int(time / step_s)]

    if scenario.model == "linear":
        path = fly_linear(orbit.a_m, orbit.e, anomalies, states, thrust, times)
    else:
        targets = inertial(orbit.a_m, orbit.e, orbit.i_rad, orbit.raan_rad, orbit.argp_rad, anomalies)
        path = fly_j2(targets, states, thrust, times)
    distance = zone_distance(scenario.zones[0])
    return (
        np.abs(levels @ torques).max(axis=(1, 2)),
        (levels @ np.linalg.norm(forces, axis=1)).sum(axis=1) * step_s / APOLLO_KG,
        np.min([distance(places) for places in path], axis=0),
        ((low <= levels) & (levels <= high)).all(axis=(1, 2)),
    )


def threats(count, seed):
    """Anomalies, and states that close on a 200 m sphere at about the speed that can just be dodged."""
    random = np.random.default_rng(seed)
    toward = random.normal(size=(count, 3))
    toward /= np.linalg.norm(toward, axis=1, keepdims=True)
    gaps = random.uniform(30, 400, (count, 1))
    speeds = np.sqrt(2 * 0.03 * gaps) * random.uniform(0.3, 2.0, (count, 1))
    velocities = speeds * (toward + 0.1 * random.normal(size=(count, 3)))
    return random.uniform(0, 360, count), np.hstack([-(200 + gaps) * toward, velocities])
