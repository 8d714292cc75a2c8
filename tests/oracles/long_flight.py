"""Flights of days with J2, their closest approach at any instant, and the errors that make it closest.

Both craft are integrated in inertial axes at eighth order. A linearisation only chooses which errors to fly:
each distance returned is that of a point on a nonlinear flight whose errors are within their bounds.
Scenarios and answers are read as plain data: nothing here calls the product.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.integrate import DOP853
from scipy.interpolate import CubicHermiteSpline

from oracles import motion
from oracles.motion import J2, MU, RADIUS, _pair_rates, _pull
from oracles.nearest import gap, lowest, zone_parts
from oracles.replay import World

STAGES = np.vstack([DOP853.A, DOP853.B])
STEP_RAD = 0.1  # or less, at the perigee of either craft

# A row is a pair, as in `motion`, and then perhaps the chaser's transition matrix, transposed.
PAIR, WITH_MATRIX = 12, 48


@njit(cache=True, fastmath=True, error_model="numpy")
def _rates(row, thrust, out):
    _pair_rates(True, row, thrust, out)
    if len(row) == PAIR:
        return
    x, y, z = row[0] + row[6], row[1] + row[7], row[2] + row[8]
    inverse = 1 / (x * x + y * y + z * z)
    central, flat, s = -MU * inverse * np.sqrt(inverse), 1.5 * J2 * RADIUS**2 * inverse, 5 * z * z * inverse
    level = central * (1 + flat * (1 - s))
    for at in range(PAIR, WITH_MATRIX, 6):
        dx, dy, dz = row[at], row[at + 1], row[at + 2]
        rise = (x * dx + y * dy + z * dz) * inverse
        change = -3 * rise * level + central * flat * (rise * (4 * s - 2) - 10 * z * dz * inverse)
        out[at], out[at + 1], out[at + 2] = row[at + 3], row[at + 4], row[at + 5]
        out[at + 3], out[at + 4] = change * x + level * dx, change * y + level * dy
        out[at + 5] = change * z + level * dz + 2 * central * flat * (dz - 5 * rise * z)


@njit(cache=True, fastmath=True, error_model="numpy")
def _step(row, seconds, thrust, slopes, out):
    for stage in range(13):
        for i in range(len(row)):
            total = 0.0
            for earlier in range(stage):
                total += STAGES[stage, earlier] * slopes[earlier, i]
            out[i] = row[i] + seconds * total
        if stage < 12:
            _rates(out, (thrust[0], thrust[1], thrust[2]), slopes[stage])


@njit(cache=True)
def fly_rows(first, times, thrusts):
    """The rows at `times`, which may run backwards, with accelerations (intervals, 3) in Hill axes."""
    rows, slopes = np.empty((len(times), len(first))), np.empty((12, len(first)))
    for i in range(len(first)):
        rows[0, i] = first[i]
    for k in range(len(times) - 1):
        _step(rows[k], times[k + 1] - times[k], thrusts[k], slopes, rows[k + 1])
    return rows


@njit(cache=True, error_model="numpy")
def _view(row, out):
    """Fill (3, 8), by Hill axis: position, velocity, and the position's gain on the first inertial state."""
    x, y, z, vx, vy, vz = row[0], row[1], row[2], row[3], row[4], row[5]
    hx, hy, hz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
    r, h = np.sqrt(x * x + y * y + z * z), np.sqrt(hx * hx + hy * hy + hz * hz)
    ahead = (hy * z - hz * y) / (r * h), (hz * x - hx * z) / (r * h), (hx * y - hy * x) / (r * h)
    for i, (a, b, c) in enumerate(((x / r, y / r, z / r), ahead, (hx / h, hy / h, hz / h))):
        for j in range(2 if len(row) == PAIR else 8):
            at = 6 + 3 * j if j < 2 else 6 * j
            out[i, j] = a * row[at] + b * row[at + 1] + c * row[at + 2]
    gx, gy, gz = _pull(x, y, z, J2)
    roll, turn = r * (gx * hx + gy * hy + gz * hz) / h**2, h / r**2
    out[0, 1] += turn * out[1, 0]
    out[1, 1] += roll * out[2, 0] - turn * out[0, 0]
    out[2, 1] -= roll * out[1, 0]


@njit(cache=True)
def views_of(rows):
    views = np.zeros((len(rows), 3, 8))
    for k in range(len(rows)):
        _view(rows[k], views[k])
    return views


@njit(cache=True)
def _reach(view, k, errors, flown):
    """What the errors reach by interval k, from a path that already holds the effect of some, `flown`."""
    x, y, z = view[0, 0], view[1, 0], view[2, 0]
    if errors.shape[1]:
        for j in range(6):
            x, y, z = (
                x - view[0, 2 + j] * flown[k, j],
                y - view[1, 2 + j] * flown[k, j],
                z - view[2, 2 + j] * flown[k, j],
            )
    return (x, y, z), view[:, 2:], min(6 + 3 * k, errors.shape[1])


@njit(cache=True, error_model="numpy")
def _sag(one, two, seconds):
    """How far a path strays from its chord: half as much again as the cubic through its ends can."""
    first = second = 0.0
    for i in range(3):
        chord = two[i, 0] - one[i, 0]
        first, second = (
            first + (seconds * one[i, 1] - chord) ** 2,
            second + (seconds * two[i, 1] - chord) ** 2,
        )
    return 1.5 * np.sqrt(max(first, second)) / 4


@njit(cache=True, error_model="numpy")
def _widths(views, errors, stride):
    """Half-widths (n, 3) of the box round what the errors reach, at every `stride`th row."""
    out = np.zeros(((len(views) - 1) // stride + 1, 3))
    for n in range(len(out)):
        gain, count = views[n * stride, :, 2:], 6 + 3 * n * stride
        for i, way in enumerate(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))):
            out[n, i] = -lowest((0.0, 0.0, 0.0), gain, count, errors, way)[i]
    return out


@njit(cache=True, error_model="numpy")
def _search(zone, times, thrusts, rows, views, errors, flown, floors, order, tolerance):
    """When the errors' reach is nearest a zone, by halving each interval that could hold a nearer instant.

    `floors` are rough lower bounds on the intervals in `order`. Return the time, its view, and the simplex.
    """
    way, simplex, kept = np.ones(3) / np.sqrt(3), np.zeros((4, 7)), np.zeros((4, 7))
    best, when, seen = np.inf, 0.0, np.zeros((3, 8))
    row, slopes = np.empty(rows.shape[1]), np.empty((12, rows.shape[1]))
    ends, spans = np.zeros((48, 3, 8)), np.zeros(48)
    for sweep in range(3):  # some of the grid's times, for a first bound; all of them; then those between
        for k in order[:: 1 if sweep else 16]:
            if floors[k] >= best - tolerance:
                continue
            # A stack of times, the earliest on top: its top two are the piece in hand.
            top, spans[0], spans[1] = 1, times[k + 1] - times[k], 0.0
            for i in range(3):
                for j in range(8):
                    ends[0, i, j], ends[1, i, j] = views[k + 1, i, j], views[k, i, j]
            while top > 0:
                seconds = spans[top - 1] - spans[top]
                sag = _sag(ends[top], ends[top - 1], seconds)
                one, two = _reach(ends[top], k, errors, flown), _reach(ends[top - 1], k, errors, flown)
                enough = best - tolerance + sag
                low = gap(zone, one, two, errors, enough, (tolerance + sag) / 4, way, simplex)[0]
                if sweep < 2:
                    floors[k] = low - sag
                if low >= enough or best <= tolerance:
                    top -= 1
                    continue
                for at in (top, top - 1):
                    reach = _reach(ends[at], k, errors, flown)
                    low, high = gap(zone, reach, reach, errors, best, tolerance / 4, way, simplex)
                    if low < best and high < best:
                        best, when, seen, kept = high, times[k] + spans[at], ends[at].copy(), simplex.copy()
                if sweep < 2 or seconds < 1e-7:
                    top -= 1
                    continue
                for i in range(3):
                    for j in range(8):
                        ends[top + 1, i, j] = ends[top, i, j]
                spans[top + 1], spans[top] = spans[top], spans[top] + seconds / 2
                _step(rows[k], spans[top], thrusts[k], slopes, row)
                _view(row, ends[top])
                top += 1
    return when, seen, kept


@njit(cache=True, error_model="numpy")
def _floors(times, views, center, radii):
    """Lower bounds on each interval's distance from a ball, of a radius for each."""
    out = np.empty(len(times) - 1)
    for k in range(len(out)):
        along = length = square = 0.0
        for i in range(3):
            offset, chord = views[k, i, 0] - center[i], views[k + 1, i, 0] - views[k, i, 0]
            along, length, square = along + offset * chord, length + chord**2, square + offset**2
        share = min(max(-along / (length + 1e-300), 0.0), 1.0)
        nearest = np.sqrt(max(square + share * (2 * along + share * length), 0.0))
        out[k] = nearest - radii[k] - _sag(views[k], views[k + 1], times[k + 1] - times[k])
    return out


class Pass(NamedTuple):
    distance_m: float
    time_s: float


class LongWorld(World):
    """A scenario's truth with J2, whatever its `model`, in steps of `step_rad`."""

    def __init__(self, scenario, tle=None, step_rad=STEP_RAD):
        super().__init__(scenario, grid_s=3600.0, tle=tle, nonlinear=True)
        orbit = scenario.target.orbit
        self.perigee_m, self.period_s = orbit.a_m * (1 - orbit.e), 2 * np.pi * np.sqrt(orbit.a_m**3 / MU)
        self.step_rad, self.until_s = step_rad, scenario.horizon.valid_until_s
        self.parts = {zone.name: zone_parts(zone) for zone in scenario.zones}

    def grid(self, pair, knots):
        """Times that hold the knots, in steps that suit both craft."""
        knots, orbits = np.unique(knots), (perigee(pair[:6]), perigee(pair[:6] + pair[6:]))
        step_s = self.step_rad * min(np.sqrt(radius**3 / MU) / (1 + e) for radius, e in orbits)
        marks = np.r_[0, np.cumsum(np.ceil(np.diff(knots) / step_s))]
        return np.interp(np.arange(marks[-1] + 1), marks, knots)

    def coast(self, pair, seconds):
        """The pair after a drift, or before one if `seconds` is negative."""
        times = np.sign(seconds) * self.grid(pair, [0.0, abs(seconds)])
        return fly_rows(pair, times, np.zeros((len(times), 3)))[-1]

    def worst(self, target, state, failed, abort, zones=None):
        """The closest pass found for an abort, with the velocity read with the frame's roll and without."""
        return min(Flight(self, target, state, failed, abort, roll, zones).worst() for roll in (True, False))

    def drift_spare(self, target, state):
        """By how much the worst drift keeps the margins of the zones that must be missed with no thrust."""
        zones = [zone for zone in self.scenario.zones if zone.drift_only]
        spares = [self.worst(target, state, (), (), [zone.name]).distance_m - zone.margin_m for zone in zones]
        return min(spares, default=np.inf)

    def outside(self, target, state, failed, answer):
        """The farthest from its zone that any flight tried is at an `unsafe` answer's time. Sound is 0.

        They are the drift, and those that hold the thrusters that push along an axis or a diagonal.
        """
        forces = self.working(failed)
        if any(zone.drift_only and zone.name == answer.zone for zone in self.scenario.zones):
            forces = forces[:0]
        ways = np.indices((3, 3, 3)).reshape(3, -1).T - 1
        pair = np.r_[target, to_inertial(target) @ state]
        times = self.grid(pair, np.minimum([0.0, self.edges[0], self.edges[-1], np.inf], answer.time_s))
        burning = ((times >= self.edges[0]) & (times < self.edges[-1]))[:, None]
        ends = [
            fly_rows(np.r_[target, to_inertial(target, roll) @ state], times, burning * push)[-1]
            for push in np.unique((ways @ forces.T > 0) @ forces, axis=0)
            for roll in (True, False)
        ]
        return self.distance(motion.pair_positions(np.array(ends)), [answer.zone]).max()


def perigee(state):
    """The osculating perigee's radius, and the eccentricity."""
    momentum = motion.cross(state[:3], state[3:])
    e = np.linalg.norm(motion.cross(state[3:], momentum) / MU - state[:3] / np.linalg.norm(state[:3]))
    return momentum @ momentum / MU / (1 + e), e


def to_inertial(target, roll=True):
    """The matrix from a Hill state to the inertial offset, with J2's roll of the frame about x or without."""
    return motion.pair_matrix(roll, target[None])[0]


class Path(NamedTuple):
    thrusts: np.ndarray
    rows: np.ndarray
    views: np.ndarray


class Flight:
    """One state and abort. `shares` of the errors' bounds are six for navigation, then three an interval."""

    def __init__(self, world, target, state, failed=(), abort=(), roll=True, zones=None, knots=()):
        self.world, self.target, self.state, self.zones = world, target, state, zones or [*world.parts]
        edges = [when for burn in abort for when in (burn.start_s, burn.end_s)]
        self.matrix = to_inertial(target, roll)
        self.times = world.grid(np.r_[target, self.matrix @ state], [0.0, *edges, *knots, world.until_s])
        middles = (self.times[:-1] + self.times[1:]) / 2
        self.thrusts = world.thrust(abort, failed)[np.searchsorted(world.times, middles) - 1]
        self.bounds = np.r_[world.navigation, np.tile(world.disturbance, len(middles))]

    def fly(self, errors=None, matrix=False):
        """Fly with errors in SI, in the order of `bounds`, and with the transition matrix if asked."""
        errors = 0 * self.bounds if errors is None else errors
        first = self.target, self.matrix @ (self.state + errors[:6]), np.eye(6).ravel()[: 36 * matrix]
        thrusts = self.thrusts + errors[6:].reshape(-1, 3)
        rows = fly_rows(np.concatenate(first), self.times, thrusts)
        return Path(thrusts, rows, views_of(rows))

    def positions(self, path, times):
        """Hill positions at any times, to about a millionth of the size of the motion."""
        return CubicHermiteSpline(self.times, path.views[:, :, 0], path.views[:, :, 1])(times)

    def closest(self, path):
        """The closest pass of one path, to 0.01 mm."""
        found = []
        for name in self.zones:
            when, view, _ = self._search(
                name, path, np.zeros((6, 0)), np.zeros((0, 6)), 0.0, (0.0, np.inf), 1e-5
            )
            found.append(Pass(float(self.world.distances[name](view[None, :, 0].copy())[0]), when))
        return min(found)

    def effects(self, path):
        """The changes (6, errors) of the first inertial state that act as each error does at its bound."""
        transposed = path.rows[:, PAIR:].reshape(-1, 6, 6)[:, :, :3]
        back = np.concatenate([-transposed[:, 3:], transposed[:, :3]], axis=1)  # the inverse is symplectic
        back = back @ motion.axes(path.rows[:, :6].T).T
        held = (back[:-1] + back[1:]) * np.diff(self.times)[:, None, None] / 2
        return np.ascontiguousarray(
            np.hstack([self.matrix, held.transpose(1, 0, 2).reshape(6, -1)]) * self.bounds
        )

    def box(self, path):
        """The errors' worst first-order effect (times, 3) on each axis, for a path with its matrix."""
        return _widths(path.views, self.effects(path), 1)

    def worst(self):
        """The closest pass over all the errors tried. `shares` is left with those that give it.

        From no error, and from errors that shift the chaser along the track if that shift is long enough
        to bend, aim at each stretch of the horizon and at its last orbit. Then aim again from the best.
        """
        world, self.shares = self.world, 0 * self.bounds
        if not self.bounds.any():
            return self.closest(self.fly())
        path = self.fly(matrix=True)
        best, last = self.closest(path), max(world.until_s - world.period_s, 0.75 * world.until_s)
        along = np.sign(path.views[-1, 1, 2:] @ (effects := self.effects(path)))
        bend_m = _widths(path.views, effects, 16).max() ** 2 / (2 * world.perigee_m)

        def attempt(shares, matrix=False):
            nonlocal best
            flown = self.fly(shares * self.bounds, matrix)
            if (found := self.closest(flown)) < best:
                best, self.shares = found, shares
            return flown

        for shift in (0.0, -0.8, -0.4, 0.4, 0.8)[: 5 if bend_m > 5 else 1]:
            base = attempt(shift * along, True) if shift else path
            for shares in self._aims(
                base, shift * along, [(0.0, last / 2), (last / 2, last), (last, np.inf)]
            ):
                attempt(shares)
        for _ in range(5):
            before, near = best, (best.time_s - 1.5 * world.period_s, best.time_s + 1.5 * world.period_s)
            for shares in self._aims(self.fly(self.shares * self.bounds, True), self.shares, [near]):
                attempt(shares)
            if best.distance_m > before.distance_m - 1e-2:
                break
        return best

    def _aims(self, path, shares, spans):
        """The shares that come nearest each zone in each span, to first order about a path with `shares`."""
        effects = self.effects(path)
        flown = np.ascontiguousarray(np.cumsum(effects * shares, axis=1)[:, 5::3].T)
        sizes = np.maximum.accumulate(np.linalg.norm(_widths(path.views, effects, 16), axis=1))
        radii = 3 * np.repeat(np.r_[sizes[1:], sizes[-1]], 16)[: len(path.thrusts)]
        for name, span in product(self.zones, spans):
            _, view, simplex = self._search(name, path, effects, flown, radii, span, 1e-3)
            mix = -simplex[:, 6] @ np.sign(simplex[:, 3:6] @ view[:, 2:] @ effects)
            yield np.clip(mix, -1, 1)

    def _search(self, name, path, effects, flown, radii, span, tolerance):
        axes, vertices = zone = self.world.parts[name]
        center = vertices.mean(axis=0)
        size = axes.max() + np.linalg.norm(vertices - center, axis=1).max()
        floors = _floors(self.times, path.views, center, np.zeros(len(path.thrusts)) + size + radii)
        order = np.flatnonzero((self.times[1:] > span[0]) & (self.times[:-1] < span[1]))
        return _search(zone, self.times, *path, effects, flown, floors, order, tolerance)
