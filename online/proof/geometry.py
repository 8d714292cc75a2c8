"""Compiled geometry of one zone and one point that is known only to within a box.

Points, directions and errors are triples. Any unit direction gives a lower bound on the distance, so the
searches for a good one may stop early without harm.
"""

import math

from ...base import Floats, Ints, Triple
from ...base.jit import inlined, inner
from ...base.vectors import absolute, dot, step
from .packed import BOX, CENTER, ELLIPSOID, HULL, SHAPE, SIZE, SPHERE, Setup

_LEAN = 1e-9

Cubic = tuple[Triple, Triple, Triple, Triple]  # Bézier points


@inner
def column(values: Floats, at: int) -> Triple:
    return values[0, at], values[1, at], values[2, at]


@inner
def row(values: Floats, at: int, first: int) -> Triple:
    return values[at, first], values[at, first + 1], values[at, first + 2]


@inner
def cubic_of(path: Floats, interval: int, gap: float) -> Cubic:
    """Return the Bézier points of an interval of sampled states (6, samples)."""
    first, last = column(path, interval), column(path, interval + 1)
    leaving = path[3, interval], path[4, interval], path[5, interval]
    arriving = path[3, interval + 1], path[4, interval + 1], path[5, interval + 1]
    return first, step(first, gap / 3, leaving), step(last, -gap / 3, arriving), last


@inner
def blossom(cubic: Cubic, a: float, b: float, c: float) -> Triple:
    """The point at u is (u, u, u). The Bézier points over [s, t] are (s, s, s), (s, s, t) and so on."""
    w3 = a * b * c
    w2 = a * b + b * c + c * a - 3 * w3
    w0 = (1 - a) * (1 - b) * (1 - c)
    point = step(step((0.0, 0.0, 0.0), w0, cubic[0]), 1 - w0 - w2 - w3, cubic[1])
    return step(step(point, w2, cubic[2]), w3, cubic[3])


@inner
def _shrunk(a: Triple, by: Triple) -> Triple:
    """Move each coordinate towards zero."""
    return (
        math.copysign(max(abs(a[0]) - by[0], 0.0), a[0]),
        math.copysign(max(abs(a[1]) - by[1], 0.0), a[1]),
        math.copysign(max(abs(a[2]) - by[2], 0.0), a[2]),
    )


@inner
def unit(a: Triple) -> Triple:
    size = math.sqrt(dot(a, a))
    return (a[0] / size, a[1] / size, a[2] / size) if size > 1e-100 else (1.0, 0.0, 0.0)


@inner
def farthest_vertex(vertices: Floats, first: int, last: int, direction: Triple) -> Triple:
    best = row(vertices, first, 0)
    for at in range(first + 1, last):
        if dot(row(vertices, at, 0), direction) > dot(best, direction):
            best = row(vertices, at, 0)
    return best


@inner
def _away_from_ellipsoid(point: Triple, size: Triple) -> Triple:
    """Newton's method, from below, on the multiplier of the nearest point."""
    squares = size[0] ** 2, size[1] ** 2, size[2] ** 2
    multiplier, away = 0.0, point
    for _ in range(12):
        away = (
            point[0] / (squares[0] + multiplier),
            point[1] / (squares[1] + multiplier),
            point[2] / (squares[2] + multiplier),
        )
        terms = squares[0] * away[0] ** 2, squares[1] * away[1] ** 2, squares[2] * away[2] ** 2
        level = terms[0] + terms[1] + terms[2]
        if level < 1 + 1e-6:
            break
        slope = 0.0
        for axis in range(3):
            slope += terms[axis] / (squares[axis] + multiplier)
        multiplier += level * (math.sqrt(level) - 1) / slope
    return away


@inner
def _away_from_hull(
    vertices: Floats, first: int, last: int, point: Triple, error: Triple, start: Triple
) -> Triple:
    """Gilbert's method on the hull grown by the error. Return the best direction met, `start` included."""
    best, best_gap = start, -math.inf
    direction, nearest = start, point
    for count in range(48):
        # Along a face's normal its vertices tie, and rounding must not choose among them.
        leaning = step(direction, _LEAN, unit(point)) if count == 0 else direction
        corner = farthest_vertex(vertices, first, last, leaning)
        corner = (
            corner[0] + math.copysign(error[0], direction[0]),
            corner[1] + math.copysign(error[1], direction[1]),
            corner[2] + math.copysign(error[2], direction[2]),
        )
        gap = dot(direction, step(point, -1.0, corner))
        if gap > best_gap:
            best, best_gap = direction, gap
        edge = step(corner, -1.0, nearest)
        share = dot(step(point, -1.0, nearest), edge) / (dot(edge, edge) + 1e-300)
        nearest = step(nearest, 1.0 if count == 0 else min(max(share, 0.0), 1.0), edge)
        away = step(point, -1.0, nearest)
        if math.sqrt(dot(away, away)) <= 1.002 * max(best_gap, 1e-9):
            break
        direction = unit(away)
    return best


@inner
def _highest_face(
    normals: Floats, offsets: Floats, first: int, last: int, point: Triple, error: Triple, sign: float
) -> tuple[int, float]:
    best, best_height = first, -math.inf
    for face in range(first, last):
        normal = column(normals, face)
        height = dot(normal, point) + sign * dot(absolute(normal), error) - offsets[face]
        if not height <= best_height:
            best, best_height = face, height
    return best, best_height


@inlined
def separating_plane(setup: Setup, zone: int, point: Triple, error: Triple) -> tuple[Triple, float]:
    """Return a unit normal, and the level that the zone grown by the error reaches along it. Outer.

    `normal · q - level` is a lower bound on the clearance of every q, and a tight one at `point`.
    """
    zones, face_start, normals, offsets = setup.zones, setup.face_start, setup.normals, setup.inner
    vertex_start, vertices = setup.vertex_start, setup.vertices
    shape, center, size = zones[zone, SHAPE], row(zones, zone, CENTER), row(zones, zone, SIZE)
    offset = step(point, -1.0, center)
    if shape == BOX:
        away = _shrunk(offset, step(size, 1.0, error))
        if dot(away, away) == 0.0:  # inside: leave by the nearest face
            face, _ = _highest_face(
                normals, offsets, face_start[zone], face_start[zone + 1], point, error, -1.0
            )
            away = column(normals, face)
        normal = unit(away)
        reach = dot(absolute(normal), size)
    elif shape == HULL:
        face = _highest_face(normals, offsets, face_start[zone], face_start[zone + 1], point, error, -1.0)[0]
        first, last = vertex_start[zone], vertex_start[zone + 1]
        normal = column(normals, face)
        if setup.widening.unit == 0:  # an export must not find a plane that the catalog's search may miss
            normal = _away_from_hull(vertices, first, last, offset, error, normal)
        reach = dot(normal, farthest_vertex(vertices, first, last, normal))
    else:
        away = _shrunk(offset, error)
        normal = unit(away if shape == SPHERE else _away_from_ellipsoid(away, size))
        scaled = normal[0] * size[0], normal[1] * size[1], normal[2] * size[2]
        reach = math.sqrt(dot(scaled, scaled))
    return normal, dot(normal, center) + reach + dot(absolute(normal), error)


@inner
def nearest_on_line(setup: Setup, zone: int, a: Triple, b: Triple, error: Triple) -> Triple:
    """Bisect a segment for its point nearest the zone; the distance is convex along it."""
    along = step(b, -1.0, a)
    low, high, share = 0.0, 1.0, 0.0
    for count in range(18):
        normal, _ = separating_plane(setup, zone, step(a, share, along), error)
        if dot(normal, along) < 0:
            low = share
        else:
            high = share
        if low == high:
            break
        share = 1.0 if count == 0 else (low + high) / 2
    return step(a, share, along)


@inner
def _scaled_square(a: Triple, size: Triple, grow: float) -> float:
    return (a[0] / (size[0] + grow)) ** 2 + (a[1] / (size[1] + grow)) ** 2 + (a[2] / (size[2] + grow)) ** 2


@inlined
def may_touch(
    zones: Floats,
    face_start: Ints,
    normals: Floats,
    offsets: Floats,
    zone: int,
    point: Triple,
    error: Triple,
    margin: float,
) -> bool:
    """Return True only if some point of the error box is within `margin` of the zone. Inner."""
    offset, size = _shrunk(step(point, -1.0, row(zones, zone, CENTER)), error), row(zones, zone, SIZE)
    if zones[zone, SHAPE] == BOX:
        away = _shrunk(offset, size)
        return dot(away, away) <= margin * margin
    if zones[zone, SHAPE] == HULL:
        return (
            _highest_face(normals, offsets, face_start[zone], face_start[zone + 1], point, error, 0.0)[1] <= 0
        )
    return _scaled_square(offset, size, margin) <= 1


@inner
def protrusion(
    zones: Floats, face_start: Ints, normals: Floats, offsets: Floats, zone: int, point: Triple, error: Triple
) -> float:
    """Return a convex function of the point that is at most 0 just where the whole error box is inside."""
    if zones[zone, SHAPE] == SPHERE or zones[zone, SHAPE] == ELLIPSOID:
        corner = step(absolute(step(point, -1.0, row(zones, zone, CENTER))), 1.0, error)
        return _scaled_square(corner, row(zones, zone, SIZE), 0.0) - 1
    return _highest_face(normals, offsets, face_start[zone], face_start[zone + 1], point, error, 1.0)[1]
