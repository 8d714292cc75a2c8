"""A second route to every result: plain numerical integration. It imports nothing from the product."""

from itertools import pairwise

import numpy as np
from numba import njit
from scipy.integrate import solve_ivp
from scipy.spatial import ConvexHull

MU, RADIUS, J2 = 398600.4418e9, 6378137.0, 1.08262668e-3


def linear_rates(a, e, anomaly):
    """The true anomaly's rate, and the matrix of the linearised equations of relative motion."""
    p = a * (1 - e * e)
    r = p / (1 + e * np.cos(anomaly))
    w = np.sqrt(MU * p) / r**2
    dw = -2 * w * np.sqrt(MU / p) * e * np.sin(anomaly) / r
    k = MU / r**3
    matrix = np.zeros((6, 6))
    matrix[:3, 3:] = np.eye(3)
    matrix[3:] = [[w * w + 2 * k, dw, 0, 0, 2 * w, 0], [-dw, w * w - k, 0, -2 * w, 0, 0], [0, 0, -k, 0, 0, 0]]
    return w, matrix


def linear_step(a, e, anomaly, time):
    """Integrate for a time: the anomaly reached, the transition matrix and the held-acceleration matrix."""

    def rates(_, y):
        w, matrix = linear_rates(a, e, y[0])
        change = matrix @ y[1:].reshape(6, 9)
        change[3:, 6:] += np.eye(3)
        return np.r_[w, change.ravel()]

    end = solve_ivp(
        rates, (0, time), np.r_[anomaly, np.eye(6, 9).ravel()], "DOP853", rtol=3e-14, atol=1e-18
    ).y[:, -1]
    both = end[1:].reshape(6, 9)
    return end[0], both[:, :6], both[:, 6:]


def rk4(rates, y, times):
    """Yield the solution at each later time. `rates(y, t)` is given the middle of the step as t."""
    for start, end in pairwise(times):
        h, middle = end - start, (start + end) / 2
        k1 = rates(y, middle)
        k2 = rates(y + h / 2 * k1, middle)
        k3 = rates(y + h / 2 * k2, middle)
        y = y + h / 6 * (k1 + 2 * k2 + 2 * k3 + rates(y + h * k3, middle))
        yield y


def fly_linear(a, e, anomalies, states, thrust, times):
    """Yield the positions (n, 3) at each later time. `thrust(t)` gives the accelerations (n, 3)."""
    p = a * (1 - e * e)

    def rates(y, t):
        anomaly, x, along, z, vx, vy, vz = y
        r = p / (1 + e * np.cos(anomaly))
        w, k = np.sqrt(MU * p) / r**2, MU / r**3
        dw = -2 * w * np.sqrt(MU / p) * e * np.sin(anomaly) / r
        ax, ay, az = thrust(t).T
        radial = (w * w + 2 * k) * x + dw * along + 2 * w * vy + ax
        return np.array([w, vx, vy, vz, radial, (w * w - k) * along - dw * x - 2 * w * vx + ay, az - k * z])

    for y in rk4(rates, np.vstack([anomalies, np.transpose(states)]), times):
        yield y[1:4].T


def pull(r):
    """Gravity with J2 at positions (3, n)."""
    d = np.sqrt((r * r).sum(axis=0))
    s = (r[2] / d) ** 2
    oblate = (
        1.5
        * J2
        * MU
        * RADIUS**2
        / d**5
        * np.array([r[0] * (5 * s - 1), r[1] * (5 * s - 1), r[2] * (5 * s - 3)])
    )
    return oblate - MU * r / d**3


def cross(u, v):
    return np.array([u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]])


def axes(target):
    """The Hill axes (axis, component, n) of inertial states (6, n)."""
    out, normal = target[:3], cross(target[:3], target[3:])
    out, normal = out / np.sqrt((out**2).sum(axis=0)), normal / np.sqrt((normal**2).sum(axis=0))
    return np.array([out, cross(normal, out), normal])


def inertial(a, e, i, raan, argp, anomalies):
    """The states (n, 6) on an ellipse, by three rotations of the perifocal ones."""

    def turn(angle, j, k):
        matrix = np.eye(3)
        matrix[[j, j, k, k], [j, k, j, k]] = np.cos(angle), -np.sin(angle), np.sin(angle), np.cos(angle)
        return matrix

    rotation = turn(raan, 0, 1) @ turn(i, 1, 2) @ turn(argp, 0, 1)
    p, c, s = a * (1 - e * e), np.cos(anomalies), np.sin(anomalies)
    position = p / (1 + e * c) * np.array([c, s, 0 * c])
    velocity = np.sqrt(MU / p) * np.array([-s, e + c, 0 * c])
    return np.vstack([rotation @ position, rotation @ velocity]).T


def fly_j2(targets, states, thrust, times):
    """Yield the Hill positions (n, 3) at each later time, from two nonlinear inertial flights with J2."""
    target = np.transpose(targets)
    ahead = np.vstack([target[3:], pull(target[:3])])
    turning = (axes(target + 0.1 * ahead) - axes(target - 0.1 * ahead)) / 0.2
    position, velocity = np.transpose(states)[:3, None], np.transpose(states)[3:, None]
    frame = axes(target)
    offset = np.vstack([(frame * position).sum(axis=0), (frame * velocity + turning * position).sum(axis=0)])

    def rates(y, t):
        push = (axes(y[:6]) * thrust(t).T[:, None]).sum(axis=0)
        own = pull(y[:3])
        return np.vstack([y[3:6], own, y[9:], pull(y[:3] + y[6:9]) - own + push])

    for y in rk4(rates, np.vstack([target, offset]), times):
        yield (axes(y[:6]) * y[6:9]).sum(axis=1).T


# Compiled flights, for campaigns. A pair is the target's inertial state and then the chaser's offset from it.
# A nonlinear pair flies with J2; a linear one flies in the tide of a target on an ellipse.


def pair_matrix(nonlinear, targets):
    """The matrices (n, 6, 6) from a Hill state to the inertial offset, for targets (n, 6)."""
    target = np.transpose(targets)
    frame, radius = axes(target), np.linalg.norm(target[:3], axis=0)
    momentum = np.linalg.norm(cross(target[:3], target[3:]), axis=0)
    roll = nonlinear * radius / momentum * (pull(target[:3]) * frame[2]).sum(axis=0)
    spin = roll * frame[0] + momentum / radius**2 * frame[2]
    matrix = np.zeros((len(radius), 6, 6))
    matrix[:, :3, :3] = matrix[:, 3:, 3:] = frame.T
    matrix[:, 3:, :3] = np.array([cross(spin, axis) for axis in frame]).T
    return matrix


@njit(cache=True, inline="always")
def _pull(x, y, z, j2):
    square = x * x + y * y + z * z
    central, flat, s = -MU / (square * np.sqrt(square)), 1.5 * j2 * RADIUS**2 / square, 5 * z * z / square
    level = central * (1 + flat * (1 - s))
    return level * x, level * y, central * (1 + flat * (3 - s)) * z


@njit(cache=True, inline="always")
def _pair_rates(nonlinear, y, thrust, out):
    x0, x1, x2 = y[0], y[1], y[2]
    own = _pull(x0, x1, x2, J2 * nonlinear)
    r = np.sqrt(x0 * x0 + x1 * x1 + x2 * x2)
    if nonlinear:
        other = _pull(x0 + y[6], x1 + y[7], x2 + y[8], J2)
        tide = other[0] - own[0], other[1] - own[1], other[2] - own[2]
    else:
        k, along = MU / r**3, 3 * (x0 * y[6] + x1 * y[7] + x2 * y[8]) / r**2
        tide = k * (along * x0 - y[6]), k * (along * x1 - y[7]), k * (along * x2 - y[8])
    h = x1 * y[5] - x2 * y[4], x2 * y[3] - x0 * y[5], x0 * y[4] - x1 * y[3]
    ahead = h[1] * x2 - h[2] * x1, h[2] * x0 - h[0] * x2, h[0] * x1 - h[1] * x0
    size = np.sqrt(h[0] ** 2 + h[1] ** 2 + h[2] ** 2)
    a, b, c = thrust[0] / r, thrust[1] / (r * size), thrust[2] / size
    for i in range(3):
        out[i], out[3 + i], out[6 + i] = y[3 + i], own[i], y[9 + i]
        out[9 + i] = tide[i] + a * y[i] + b * ahead[i] + c * h[i]


@njit(cache=True, error_model="numpy")
def fly_pairs(nonlinear, pairs, gaps, thrusts):
    """Fly pairs (n, 12) by one Runge-Kutta step for each of `gaps` (n, steps), which may be negative.

    `thrusts` (n, steps, 3) are accelerations in Hill axes. Return the pairs (n, steps + 1, 12).
    """
    out = np.empty((len(pairs), gaps.shape[1] + 1, 12))
    now, trial, slope, total = np.empty(12), np.empty(12), np.empty(12), np.empty(12)
    for n in range(len(pairs)):
        for i in range(12):
            out[n, 0, i] = now[i] = pairs[n, i]
        for step in range(gaps.shape[1]):
            h, thrust = gaps[n, step], (thrusts[n, step, 0], thrusts[n, step, 1], thrusts[n, step, 2])
            for i in range(12):
                trial[i], total[i] = now[i], 0.0
            for weight, lead in ((1.0, 0.5), (2.0, 0.5), (2.0, 1.0), (1.0, 0.0)):
                _pair_rates(nonlinear, trial, thrust, slope)
                for i in range(12):
                    total[i] += weight * slope[i]
                    trial[i] = now[i] + lead * h * slope[i]
            for i in range(12):
                out[n, step + 1, i] = now[i] = now[i] + h / 6 * total[i]
    return out


@njit(cache=True, error_model="numpy")
def _in_hill_axes(pairs):
    out = np.empty((len(pairs), 3))
    for n in range(len(pairs)):
        x, y, z, vx, vy, vz, dx, dy, dz = pairs[n, :9]
        hx, hy, hz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
        r, h = np.sqrt(x * x + y * y + z * z), np.sqrt(hx * hx + hy * hy + hz * hz)
        out[n, 0] = (x * dx + y * dy + z * dz) / r
        out[n, 1] = ((hy * z - hz * y) * dx + (hz * x - hx * z) * dy + (hx * y - hy * x) * dz) / (r * h)
        out[n, 2] = (hx * dx + hy * dy + hz * dz) / h
    return out


def pair_positions(pairs):
    """The chaser's Hill positions (..., 3) in pairs (..., 12)."""
    return _in_hill_axes(np.ascontiguousarray(pairs).reshape(-1, 12)).reshape(*pairs.shape[:-1], 3)


def zone_distance(zone):
    """A function from points (n, 3) to their Euclidean distances from a zone, which are 0 inside it."""
    center, size = np.array(zone.center_m), np.array(zone.size_m)
    if zone.shape == "box":
        return lambda points: _lengths(np.maximum(np.abs(points - center) - size, 0))
    if zone.shape == "sphere":
        return lambda points: np.maximum(_lengths(points - center) - size[0], 0)
    if zone.shape == "ellipsoid":
        return lambda points: _ellipsoid_distance(points - center, size)
    hull = ConvexHull(np.array(zone.vertices_m) + center)
    return lambda points: _hull_distance(points, hull)


def _lengths(vectors):
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


@njit(cache=True, error_model="numpy")
def _ellipsoid_distance(points, size):
    """Bisect for the Lagrange multiplier of the nearest point."""
    out, (a, b, c) = np.zeros(len(points)), size
    for n in range(len(points)):
        x, y, z = points[n]
        low, high = 0.0, max(a, b, c) * np.sqrt(x * x + y * y + z * z)
        for _ in range(50):
            m = (low + high) / 2
            level = (a * x / (a * a + m)) ** 2 + (b * y / (b * b + m)) ** 2 + (c * z / (c * c + m)) ** 2
            low, high = (m, high) if level > 1 else (low, m)
        out[n] = low * np.sqrt((x / (a * a + low)) ** 2 + (y / (b * b + low)) ** 2 + (z / (c * c + low)) ** 2)
    return out


def _hull_distance(points, hull):
    """The nearest point is on an edge of some triangle, or is the foot of a perpendicular inside one."""
    corners, normals = hull.points[hull.simplices], hull.equations[:, :3]
    edges, offsets = np.roll(corners, -1, axis=1) - corners, points[:, None, None] - corners
    shares = np.clip(np.einsum("ntei,tei->nte", offsets, edges) / _lengths(edges) ** 2, 0, 1)
    to_edge = _lengths(offsets - shares[..., None] * edges).min(axis=(1, 2))
    sides = np.einsum("ntei,tei->nte", offsets, np.cross(normals[:, None], edges))
    over = (sides >= 0).all(axis=2) | (sides <= 0).all(axis=2)
    heights = points @ normals.T + hull.equations[:, 3]
    to_face = np.where(over, np.abs(heights), np.inf).min(axis=1)
    return np.where(heights.max(axis=1) <= 0, 0.0, np.minimum(to_edge, to_face))
