"""Noisy flights under a controller that is seen only through `step`. The motion is the oracle's."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

from oracles.motion import linear_step, zone_distance


@dataclass
class Flights:
    """`broken` (steps, runs) marks a step that enters a zone, leaves the box or asks for too much thrust."""

    broken: np.ndarray
    arrival_s: np.ndarray
    delta_v_mps: np.ndarray  # until arrival
    clearance_m: float
    error_sigma: np.ndarray  # (6,), of the state less the estimate, over all steps


def settled_error(design):
    """The covariance of a Kalman filter's prediction, by running the filter."""
    _, move, push = linear_step(design.orbit.a_m, 0.0, 0.0, design.step_s)
    kicks, error = push * design.acceleration_sigma_mps2, np.zeros((6, 6))
    for _ in range(3000):
        seen = error[:3, :3] + np.diag(np.square(design.measurement_sigma_m))
        error = move @ (error - error[:, :3] @ np.linalg.solve(seen, error[:3])) @ move.T + kicks @ kicks.T
        error = (error + error.T) / 2
    return error


def fly(problem, make_law, runs, seed, samples=10, steps=None):
    """Fly the whole horizon, with clipped thrust, and look at the position `samples` times a step."""
    design, random = problem.design, np.random.default_rng(seed)
    times_s = design.step_s * np.arange(1, samples + 1) / samples
    maps = np.array([np.hstack(linear_step(design.orbit.a_m, 0.0, 0.0, t)[1:]) for t in times_s])
    first = np.tile(problem.start, (runs, 1))
    law, states = (
        make_law(first),
        first + random.multivariate_normal(np.zeros(6), settled_error(design), runs),
    )
    gaps, most = [_gap(zone) for zone in design.zones], design.max_acceleration_mps2
    broken, arrival_s, spent, least_m = [], np.full(runs, np.inf), np.zeros(runs), np.inf
    squares = []
    for step in range(steps or design.steps):
        asked = law.step(states[:, :3] + design.measurement_sigma_m * random.standard_normal((runs, 3)))
        given = asked.clip(-most, most)
        felt = given + design.acceleration_sigma_mps2 * random.standard_normal((runs, 3))
        path = np.hstack([states, felt]) @ maps.transpose(0, 2, 1)
        places, states = path[..., :3].reshape(-1, 3), path[-1]
        squares.append(np.mean((states - law.estimate) ** 2, axis=0))
        outside = (np.abs(places - design.center_m) > design.box_m).any(axis=1)
        for gap in gaps:
            gap_m = gap(places, max(least_m, 0.0))
            outside, least_m = outside | (gap_m <= 0), min(least_m, gap_m.min())
        broken.append(outside.reshape(samples, runs).any(axis=0) | (asked != given).any(axis=1))
        spent += np.isinf(arrival_s) * np.linalg.norm(given, axis=1) * design.step_s
        there = np.linalg.norm(states[:, :3] - problem.goal_m, axis=1) <= problem.tolerance_m
        there &= np.linalg.norm(states[:, 3:], axis=1) <= problem.speed_tolerance_mps
        arrival_s[there & np.isinf(arrival_s)] = (step + 1) * design.step_s
    return Flights(np.array(broken), arrival_s, spent, least_m, np.mean(squares, axis=0) ** 0.5)


def _gap(zone):
    """The distance beyond a zone's margin. Where it exceeds `known_m`, it may be understated to that."""
    distance = zone_distance(zone)
    if zone.shape != "hull":
        return lambda places, known_m: distance(places) - zone.margin_m
    planes = ConvexHull(np.add(zone.vertices_m, zone.center_m)).equations

    def gap(places, known_m):
        gap_m = (planes[:, :3] @ places.T + planes[:, 3:]).max(axis=0) - zone.margin_m
        if (near := gap_m <= known_m).any():
            gap_m[near] = distance(places[near]) - zone.margin_m
        return gap_m

    return gap
