"""Fly a catalog's answers, and label states, on the oracle's integrators.

Scenarios and answers are read as plain data: nothing here calls the product.
"""

from datetime import UTC, datetime, timedelta
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, milp
from sgp4.api import Satrec

from oracles import motion as oracle


class Cases(NamedTuple):
    """Queries, with the target's inertial state at each. `phase` holds a keyword of `check_many`."""

    targets: np.ndarray
    states: np.ndarray
    failed: list
    phase: dict

    def ask(self, catalog, **options):
        return catalog.check_many(self.states, failed=self.failed, **self.phase, **options)

    def pick(self, rows):
        phase = {key: [values[row] for row in rows] for key, values in self.phase.items()}
        return Cases(self.targets[rows], self.states[rows], [self.failed[row] for row in rows], phase)


class Approach(NamedTuple):
    distance_m: float
    time_s: float
    pair: np.ndarray


class World:
    """A scenario's truth, integrated in steps of at most `grid_s`. `tle` is the file of a dated target."""

    def __init__(self, scenario, grid_s=5.0, tle=None, nonlinear=None):
        self.scenario, self.grid_s, self.tle = scenario, grid_s, tle
        self.nonlinear = scenario.model == "j2" if nonlinear is None else nonlinear
        self.distances = {zone.name: oracle.zone_distance(zone) for zone in scenario.zones}
        chaser, horizon, bounds = scenario.chaser, scenario.horizon, scenario.uncertainty
        self.thrusters = {each.name: np.array(each.force_n) / chaser.mass_kg for each in chaser.thrusters}
        starts = np.arange(scenario.reaction_delay_s, horizon.duration_s - 1e-6, horizon.step_s)
        self.edges = np.r_[starts, horizon.duration_s]
        knots = np.unique(np.r_[0.0, self.edges, horizon.valid_until_s])
        marks = np.r_[0, np.cumsum(np.ceil(np.diff(knots) / grid_s))]
        self.times = np.interp(np.arange(marks[-1] + 1), marks, knots)
        self.middles = (self.times[:-1] + self.times[1:]) / 2
        self.navigation = np.r_[bounds.position_bound_m, bounds.velocity_bound_mps]
        self.disturbance = np.array(bounds.acceleration_bound_mps2)

    def targets_at(self, anomaly_deg):
        orbit = self.scenario.target.orbit
        angles = orbit.i_rad, orbit.raan_rad, orbit.argp_rad
        return oracle.inertial(orbit.a_m, orbit.e, *angles, np.radians(anomaly_deg))

    def targets_on(self, dates):
        satellite = Satrec.twoline2rv(*self.tle.read_text().splitlines()[-2:])
        days = np.array([(date - datetime(2026, 1, 1, tzinfo=UTC)) / timedelta(days=1) for date in dates])
        faults, position, velocity = satellite.sgp4_array(np.full(len(days), 2461041.5), days)
        assert not faults.any()
        return 1e3 * np.hstack([position, velocity])

    def random_phases(self, rng, count):
        """Targets (count, 6), and their phases: dates all over the window, or else true anomalies."""
        if (track := self.scenario.target.track) is None:
            anomalies = rng.uniform(0, 360, count)
            return self.targets_at(anomalies), {"anomaly_deg": anomalies}
        dates = [track.start + timedelta(seconds=s) for s in rng.uniform(0, track.times_s[-1], count)]
        return self.targets_on(dates), {"time": dates}

    def collision_courses(self, rng, count, speed_mps=(0.05, 2.0), spread=1.0, latest_s=None, phases=None):
        """Fly back from points in the zones, or `spread` times as far from their centres."""
        targets, phase = phases or self.random_phases(rng, count)
        zones, modes = self.scenario.zones, self.scenario.modes
        points = np.array([_points_in(zone, rng, count, spread) for zone in zones])
        ends = np.hstack([points[rng.integers(len(zones), size=count), np.arange(count)], _units(rng, count)])
        ends[:, 3:] *= np.exp(rng.uniform(*np.log(speed_mps), (count, 1)))
        seconds = rng.uniform(0, latest_s or self.scenario.horizon.duration_s, count)
        states = np.empty((count, 6))
        for rows in np.array_split(np.argsort(seconds), count // 500 + 1):
            later = self._coast(self.pairs(targets[rows], 0 * ends[rows]), seconds[rows])[:, -1, :6]
            offsets = self._coast(self.pairs(later, ends[rows]), -seconds[rows])[:, -1, 6:, None]
            states[rows] = np.linalg.solve(oracle.pair_matrix(self.nonlinear, targets[rows]), offsets)[..., 0]
        return Cases(targets, states, [modes[at] for at in rng.integers(len(modes), size=count)], phase)

    def pairs(self, targets, states):
        return np.hstack([targets, (oracle.pair_matrix(self.nonlinear, targets) @ states[..., None])[..., 0]])

    def _coast(self, pairs, seconds):
        steps = int(np.abs(seconds).max() / 15) + 1
        gaps = np.repeat(seconds[:, None] / steps, steps, axis=1)
        return oracle.fly_pairs(self.nonlinear, pairs, gaps, np.zeros((*gaps.shape, 3)))

    def working(self, failed):
        return np.array([push for name, push in self.thrusters.items() if name not in failed]).reshape(-1, 3)

    def held(self, accelerations):
        """Spread one acceleration a step (..., steps, 3) over the grid's intervals."""
        none = np.zeros((*accelerations.shape[:-2], 1, 3))
        padded = np.concatenate([none, accelerations, none], axis=-2)
        return np.take(padded, np.searchsorted(self.edges, self.middles), axis=-2)

    def thrust(self, abort, failed):
        """An abort's accelerations on the grid's intervals. The vehicle must be able to fly it."""
        steps, free = np.zeros((len(self.edges) - 1, 3)), 0
        for burn in abort:
            first, last = (np.argmin(np.abs(self.edges - when)) for when in (burn.start_s, burn.end_s))
            assert abs(self.edges[first] - burn.start_s) + abs(self.edges[last] - burn.end_s) < 1e-6, burn
            assert free <= first < last, abort
            assert all(name not in failed and 0 < level <= 1 for name, level in burn.throttle.items()), burn
            steps[first:last] = sum(level * self.thrusters[name] for name, level in burn.throttle.items())
            free = last
        return self.held(steps)

    def fly(self, target, state, thrusts, until_s=np.inf):
        """The pairs (n, times, 12) on the grid, for thrusts (n, intervals, 3) and one state or n of them."""
        gaps = np.diff(np.minimum(self.times[: np.searchsorted(self.times, until_s) + 1], until_s))
        states = np.atleast_2d(state)
        pairs = self.pairs(np.tile(target, (len(states), 1)), states) + np.zeros((len(thrusts), 1))
        thrusts = np.ascontiguousarray(thrusts[:, : len(gaps)])
        return oracle.fly_pairs(self.nonlinear, pairs, np.tile(gaps, (len(thrusts), 1)), thrusts)

    def distance(self, points, zones=None):
        return np.min([self.distances[name](points) for name in zones or self.distances], axis=0)

    def closest(self, target, state, thrust, zones=None):
        """The closest approach on the grid, and on finer grids where a closer one is likeliest."""
        flight = self.fly(target, state, thrust[None])
        times, thrusts, best = self.times[None], thrust[None], Approach(np.inf, 0.0, flight[0, 0])
        for _ in range(4):
            points = oracle.pair_positions(flight)
            found = self.distance(points.reshape(-1, 3), zones).reshape(times.shape)
            at = np.unravel_index(np.argmin(found), found.shape)
            if found[at] < best.distance_m:
                best = Approach(found[at], times[at], flight[at])
            floors = found[:, :-1] + found[:, 1:] - np.linalg.norm(np.diff(points, axis=1), axis=2)
            near = np.unravel_index(np.argpartition(floors, 8, axis=None)[:8], floors.shape)
            gaps = np.repeat(np.diff(times)[near][:, None] / 16, 16, axis=1)
            thrusts = np.repeat(thrusts[near][:, None], 16, axis=1)
            times = times[near][:, None] + gaps[:, :1] * np.arange(17)
            flight = oracle.fly_pairs(self.nonlinear, flight[near], gaps, thrusts)
        return best

    def sensitivity(self, target, pair, time_s, direction):
        """How the first state (6,) and thrusts (intervals, 3) move the chaser along a direction at a time.

        The tide is symmetric, so the adjoint is itself a drift: back from the target, against the direction.
        """
        gaps = -np.diff(np.minimum(self.times[: np.searchsorted(self.times, time_s) + 1], time_s))[None, ::-1]
        end = self.pairs(pair[None, :6], np.r_[0.0, 0.0, 0.0, -1e-3 * direction][None])
        back = oracle.fly_pairs(self.nonlinear, end, gaps.copy(), np.zeros((*gaps.shape, 3)))[0, ::-1]
        matrix, gains = oracle.pair_matrix(self.nonlinear, target[None])[0], oracle.pair_positions(back)
        by_thrust = np.zeros((len(self.middles), 3))
        by_thrust[: len(gains) - 1] = (gains[:-1] + gains[1:]) * -gaps[0, ::-1, None] / 2
        return 1e3 * np.r_[-back[0, 9:], back[0, 6:9]] @ matrix, 1e3 * by_thrust

    def least_distance(self, target, state, thrust, rng, zones=None):
        """Fly with no error; with the errors at their bounds in random senses; and then towards the zone."""
        found = [self.closest(target, state, thrust, zones)]
        if self.navigation.any() or self.disturbance.any():
            signs = rng.choice([-1.0, 1.0], 9)
            pushed = state + signs[:6] * self.navigation, thrust + signs[6:] * self.disturbance
            found.append(self.closest(target, *pushed, zones))
            # Errors can make another pass the closest, so aim at the random flight's pass as well.
            for _, time_s, pair in found[: 1 + (abs(found[0].time_s - found[1].time_s) > 60)]:
                around = oracle.pair_positions(pair) + 1e-3 * np.vstack([np.eye(3), -np.eye(3)])
                inward = np.diff(self.distance(around, zones).reshape(2, 3), axis=0)[0] / 2e-3
                by_state, by_thrust = map(np.sign, self.sensitivity(target, pair, time_s, inward))
                pushed = state + by_state * self.navigation, thrust + by_thrust * self.disturbance
                found.append(self.closest(target, *pushed, zones))
        return min(approach.distance_m for approach in found)

    def clearance_ratios(self, cases, answers, rng):
        """True over stated clearance, for each `safe` answer. A sound one has at least 1."""
        return np.array(
            [
                self.least_distance(target, state, self.thrust(answer.abort, failed), rng)
                / answer.clearance_m
                for target, state, failed, answer in zip(*cases[:3], answers, strict=True)
                if answer.verdict == "safe"
            ]
        )

    def escape_distance(self, target, state, failed, answer, rng):
        """The farthest from its zone that any throttles tried are at an `unsafe` answer's time. Sound is 0.

        They are random, all or nothing, and those that push hardest along each of many directions.
        """
        forces, steps = self.working(failed), len(self.edges) - 1
        if any(zone.drift_only and zone.name == answer.zone for zone in self.scenario.zones):
            forces = forces[:0]
        pair = self.fly(target, state, np.zeros((1, len(self.middles), 3)), answer.time_s)[0, -1]
        by_thrust = np.array([self.sensitivity(target, pair, answer.time_s, axis)[1] for axis in np.eye(3)])
        owner = np.searchsorted(self.edges, self.middles) == np.arange(1, steps + 1)[:, None]
        directions = np.vstack([np.eye(3), -np.eye(3), _units(rng, 26)])
        hardest = np.tensordot(directions, owner @ by_thrust @ forces.T, 1) > 0
        mixed = rng.random((4, steps, len(forces)))
        throttles = np.concatenate([hardest, mixed, mixed > 0.5, 0 * mixed[:1], 0 * mixed[:1] + 1])
        ends = self.fly(target, state, self.held(throttles @ forces), answer.time_s)[:, -1]
        return self.distance(oracle.pair_positions(ends), [answer.zone]).max()


def tightest(cases, answers, share=0.1):
    """The cases, and their answers, in the share of the `safe` ones with the least clearance."""
    safe = [(answer.clearance_m, row) for row, answer in enumerate(answers) if answer.verdict == "safe"]
    rows = [row for _, row in sorted(safe)[: int(share * len(safe))]]
    return cases.pick(rows), [answers[row] for row in rows]


def reference_cases(world, path):
    """The cases of a table of labelled states, and their labels."""
    rows = [line.split(",") for line in path.read_text().splitlines()[1:]]
    numbers = np.array([row[:7] for row in rows], dtype=float)
    failed = [tuple(name for name in row[7].split() if name != "none") for row in rows]
    cases = Cases(world.targets_at(numbers[:, 0]), numbers[:, 1:], failed, {"anomaly_deg": numbers[:, 0]})
    return cases, np.array([row[8] for row in rows])


def courses_by_phase(world, rng, phases, each):
    """Collision courses, `each` from every one of some random phases, less those that start inside a zone."""
    anomalies = np.repeat(rng.uniform(0, 360, phases), each)
    where = world.targets_at(anomalies), {"anomaly_deg": anomalies}
    cases = world.collision_courses(rng, len(anomalies), (0.1, 3.0), phases=where)
    return cases.pick(np.flatnonzero(world.distance(cases.states[:, :3]) > 0))


def fresh_cases(scenario, rng, phases, each):
    """Collision courses with one centred box, `each` from every one of some random phases, and their labels.

    A state `escapes` if an abort clears the box by 0.5 m on a 1 s grid, and is `doomed` if a mixed-integer
    program finds that none misses it there. The rest are `unknown`, but for those inside, which are dropped.
    """
    world, half = World(scenario, grid_s=1.0, nonlinear=False), np.array(scenario.zones[0].size_m)
    cases, labels = courses_by_phase(world, rng, phases, each), []
    steps, last = len(world.edges) - 1, None
    pulses = world.held(np.eye(3 * steps).reshape(-1, steps, 3))
    for target, state, failed in zip(*cases[:3], strict=True):
        if not np.array_equal(target, last):
            flown = oracle.pair_positions(world.fly(target, np.zeros(6), pulses))
            gains, last = np.ascontiguousarray(flown.transpose(1, 2, 0)).reshape(-1, 3, steps, 3), target
            burns = np.cumsum(gains, axis=2)[:, :, [k for k in (0, 1, 3, 7, 15) if k < steps] + [-1]]
        drift = oracle.pair_positions(world.fly(target, state, 0 * pulses[:1]))[0]
        forces = world.working(failed)
        easy = _some_burn_clears(drift, burns, forces, half)
        labels.append("escapes" if easy else _label_by_program(drift, gains @ forces.T, half))
    return cases, np.array(labels)


def _some_burn_clears(drift, burns, forces, half):
    for count in range(1, 5):
        for members in combinations(forces, count):
            paths = drift[..., None] + (burns.reshape(-1, 3) @ sum(members)).reshape(burns.shape[:3])
            if (np.abs(paths) - half[:, None]).max(axis=1).min(axis=0).max() >= 0.5:
                return True
    return False


def _label_by_program(drift, gains, half):
    """Maximise the least height above some face of the box, adding the worst time until all are kept."""
    gains, faces = gains.reshape(len(drift), 3, -1), np.vstack([np.eye(3), -np.eye(3)])
    size, times, height = gains.shape[2], [], 1.0
    throttles = np.zeros(size)
    for _ in range(40):
        heights = (np.abs(drift + gains @ throttles) - half).max(axis=1)
        if heights.min() >= 0.5:
            return "escapes"
        if heights.min() > min(height - 1e-4, 0.0) and height < 0.5:
            break
        deep = np.flatnonzero(heights < height - 1e-4)
        times += {int(np.argmin(heights)), *deep[[len(deep) // 4, 3 * len(deep) // 4]]}
        push = (faces @ gains[times]).reshape(6 * len(times), size)
        start = (drift[times] @ faces.T - np.tile(half, 2)).ravel()
        slack = np.maximum(1 - start - np.minimum(push, 0).sum(axis=1), 0)
        one_face = np.hstack([np.zeros((len(times), size + 1)), block_diag(*np.ones((len(times), 1, 6)))])
        result = milp(
            -np.eye(1, size + 1 + len(slack), size)[0],
            constraints=[
                LinearConstraint(
                    np.column_stack([push, -np.ones(len(push)), -np.diag(slack)]), -start - slack
                ),
                LinearConstraint(one_face, 1),
            ],
            integrality=np.r_[np.zeros(size + 1), np.ones(len(slack))],
            bounds=Bounds(0, 1),
            options={"time_limit": 10},
        )
        if result.status == 2:
            return "doomed"
        if result.status != 0:
            break
        throttles, height = result.x[:size], result.x[size]
    return "unknown"


def _units(rng, count):
    vectors = rng.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _points_in(zone, rng, count, spread):
    if zone.shape == "hull":
        vertices = np.array(zone.vertices_m)
        middle = vertices.mean(axis=0)
        mixes = rng.dirichlet(np.full(len(vertices), 0.3), count)
        return zone.center_m + middle + spread * mixes @ (vertices - middle)
    inside = _units(rng, count) * rng.random((count, 1)) ** (1 / 3)
    return (
        zone.center_m
        + spread * (rng.uniform(-1, 1, (count, 3)) if zone.shape == "box" else inside) * zone.size_m
    )
