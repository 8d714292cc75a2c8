"""The distance from a convex zone to all that bounded errors can reach, by Gilbert's algorithm.

A zone is (axes, vertices): the hull of the vertices, plus an ellipsoid with those semi-axes.
A reach is (point, gain, count): all `point + gain @ errors[:, :count] @ shares`, for shares in [-1, 1].
"""

from itertools import product

import numpy as np
from numba import njit


def zone_parts(zone):
    center, size = np.array(zone.center_m, dtype=float), np.array(zone.size_m, dtype=float)
    if zone.shape == "box":
        return np.zeros(3), center + size * np.array([*product((-1, 1), repeat=3)])
    if zone.shape == "hull":
        return np.zeros(3), center + np.array(zone.vertices_m, dtype=float)
    return size, center[None]


@njit(cache=True, inline="always")
def _dot(u, v):
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@njit(cache=True, inline="always")
def _less(u, v):
    return u[0] - v[0], u[1] - v[1], u[2] - v[2]


@njit(cache=True, inline="always")
def _cross(u, v):
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@njit(cache=True, inline="always")
def _row(rows, at):
    return rows[at, 0], rows[at, 1], rows[at, 2]


@njit(cache=True, fastmath=True)
def lowest(point, gain, count, errors, way):
    """The point of a reach that is least far along a direction."""
    x, y, z = point[0], point[1], point[2]
    if count == 0:
        return x, y, z
    a, b, c = _dot(gain[:, 0], way), _dot(gain[:, 1], way), _dot(gain[:, 2], way)
    d, e, f = _dot(gain[:, 3], way), _dot(gain[:, 4], way), _dot(gain[:, 5], way)
    s0 = s1 = s2 = s3 = s4 = s5 = 0.0
    for j in range(count):
        e0, e1, e2 = errors[0, j], errors[1, j], errors[2, j]
        e3, e4, e5 = errors[3, j], errors[4, j], errors[5, j]
        share = -1.0 if a * e0 + b * e1 + c * e2 + d * e3 + e * e4 + f * e5 > 0 else 1.0
        s0, s1, s2 = s0 + share * e0, s1 + share * e1, s2 + share * e2
        s3, s4, s5 = s3 + share * e3, s4 + share * e4, s5 + share * e5
    for i, total in enumerate((s0, s1, s2, s3, s4, s5)):
        x, y, z = x + gain[0, i] * total, y + gain[1, i] * total, z + gain[2, i] * total
    return x, y, z


@njit(cache=True)
def _highest(axes, vertices, way):
    top = _row(vertices, 0)
    for at in range(1, len(vertices)):
        if _dot(_row(vertices, at), way) > _dot(top, way):
            top = _row(vertices, at)
    u = axes[0] * way[0], axes[1] * way[1], axes[2] * way[2]
    size = np.sqrt(_dot(u, u)) + 1e-300
    return top[0] + axes[0] * u[0] / size, top[1] + axes[1] * u[1] / size, top[2] + axes[2] * u[2] / size


@njit(cache=True, error_model="numpy")
def _reduce(simplex, count):
    """Keep the face with the newest corner that is nearest the origin. Rows are (corner, way, weight)."""
    new = _row(simplex, count - 1)
    least, nearest, weights = _dot(new, new), new, (0.0, 0.0, 0.0)
    a, b, c = _less(_row(simplex, 0), new), _less(_row(simplex, 1), new), _less(_row(simplex, 2), new)
    for face in range(1, 1 << (count - 1)):
        if face == 7:
            volume = -_dot(a, _cross(b, c))
            u, v = _dot(new, _cross(b, c)) / volume, _dot(new, _cross(c, a)) / volume
            w = _dot(new, _cross(a, b)) / volume
        elif face in (1, 2, 4):
            edge = a if face == 1 else b if face == 2 else c
            share = -_dot(new, edge) / _dot(edge, edge)
            u, v, w = share * (face == 1), share * (face == 2), share * (face == 4)
        else:
            one, two = (a, b) if face == 3 else (a, c) if face == 5 else (b, c)
            normal = _cross(one, two)
            s = _dot(_cross(two, new), normal) / _dot(normal, normal)
            t = _dot(_cross(new, one), normal) / _dot(normal, normal)
            u, v, w = (s, t, 0.0) if face == 3 else (s, 0.0, t) if face == 5 else (0.0, s, t)
        if u >= 0 and v >= 0 and w >= 0 and u + v + w <= 1:
            point = (
                new[0] + u * a[0] + v * b[0] + w * c[0],
                new[1] + u * a[1] + v * b[1] + w * c[1],
                new[2] + u * a[2] + v * b[2] + w * c[2],
            )
            if _dot(point, point) < least:
                least, nearest, weights = _dot(point, point), point, (u, v, w)
    kept = 0
    for at in range(count):
        simplex[at, 6] = weights[at] if at < count - 1 else 1 - weights[0] - weights[1] - weights[2]
        if simplex[at, 6] > 0:
            for i in range(7):
                simplex[kept, i] = simplex[at, i]
            kept += 1
    for at in range(kept, 4):
        simplex[at, 6] = 0.0
    return nearest, kept


@njit(cache=True, error_model="numpy")
def gap(zone, one, two, errors, enough, tolerance, way, simplex):
    """Bounds (low, high) on the distance from a zone to the hull of two reaches; `two` may be `one`.

    It stops once `low` is `enough`. `way` (3,) is a first guess at the direction from the zone, and is
    left at the best one. `simplex` (4, 7) is left with the directions whose lowest points mix to give `high`.
    """
    toward, low, high, count = (way[0], way[1], way[2]), 0.0, np.inf, 0
    same = one[2] == two[2] and _dot(_less(one[0], two[0]), _less(one[0], two[0])) == 0
    for _ in range(60):
        point = lowest(one[0], one[1], one[2], errors, toward)
        if not same:
            other = lowest(two[0], two[1], two[2], errors, toward)
            point = other if _dot(other, toward) < _dot(point, toward) else point
        corner = _less(point, _highest(zone[0], zone[1], toward))
        if _dot(corner, toward) > low:
            low = _dot(corner, toward)
            way[0], way[1], way[2] = toward
        if low >= enough or high - low <= tolerance or count == 4:
            break
        for i in range(3):
            simplex[count, i], simplex[count, 3 + i] = corner[i], toward[i]
        nearest, count = _reduce(simplex, count + 1)
        high = np.sqrt(_dot(nearest, nearest))
        if high <= tolerance:
            break
        toward = nearest[0] / high, nearest[1] / high, nearest[2] / high
    return low, high
