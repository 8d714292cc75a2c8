"""A second route to every result: plain numerical integration. It imports nothing from the product."""

import numpy as np
from scipy.integrate import solve_ivp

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
    for start, end in zip(times[:-1], times[1:], strict=True):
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
