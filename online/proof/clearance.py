"""Compiled: the proof of `safe`, a lower bound on a path's distance from the zones at every instant."""

import math

from ...base import Triple
from ...base.jit import inlined, inner
from .geometry import blossom, column, cubic_of, dot, row, separating_plane, step
from .packed import BOX, CENTER, DRIFT_ONLY, ELLIPSOID, HULL, MARGIN, SHAPE, SIZE, Setup, Work

_DEEPEST = 14  # halvings of an interval
_TIGHT = 0.97  # a bound is refined until it is this share of the distance found at a point


@inlined
def box_distances(setup: Setup, work: Work, zone: int) -> None:
    """Fill `work.distance` with a quick lower bound for each interval, from the box round its cubic."""
    center, size = row(setup.zones, zone, CENTER), row(setup.zones, zone, SIZE)
    shape, out = setup.zones[zone, SHAPE], work.distance
    flat, shortest = shape == BOX or shape == HULL, min(size[0], size[1], size[2])  # noqa: SIM109
    for j in range(len(out)):
        out[j] = 0.0
    for axis in range(len(work.low)):
        low, high, error, middle = work.low[axis], work.high[axis], work.error[axis], center[axis]
        half = size[axis] if flat else 0.0
        # Shrinking an ellipsoid to its shortest axis, and all space with it, lengthens no distance.
        scale = shortest / size[axis] if shape == ELLIPSOID else 1.0
        for j in range(len(out)):
            gap = scale * max(max(low[j] - middle, middle - high[j]) - error[j] - half, 0.0)
            out[j] += gap * gap
    radius = 0.0 if flat else shortest
    for j in range(len(out)):
        out[j] = math.sqrt(out[j]) - radius


@inlined
def _refine(
    setup: Setup, work: Work, ends: int, zone: int, interval: int, seen: float
) -> tuple[float, float, float]:
    """Halve one interval's cubic until a plane parts each piece from the zone.

    `seen` is the least distance met at any point so far. Return the bound (negative if the margin is not
    kept), `seen` again, and the fraction of the interval at which the margin was lost.
    """
    margin, error = setup.zones[zone, MARGIN], column(work.error, interval)
    first = cubic_of(work.path[0], interval, setup.gaps[interval])
    second = cubic_of(work.path[ends - 1], interval, setup.gaps[interval])
    bound, depth, piece = math.inf, 0, 0
    while True:
        width = 1.0 / (1 << depth)
        s, t, u = piece * width, (piece + 1) * width, (piece + 0.5) * width
        point = blossom(first, u, u, u)
        if ends > 1:
            point = _nearest_on_line(setup, zone, point, blossom(second, u, u, u), error)
        normal, level = separating_plane(setup, zone, point, error)
        distance = dot(normal, point) - level
        if not distance > margin:
            return -1.0, seen, u
        seen = min(seen, distance)
        least = math.inf
        for end in range(ends):
            cubic = second if end else first
            least = min(
                least,
                dot(normal, blossom(cubic, s, s, s)),
                dot(normal, blossom(cubic, s, s, t)),
                dot(normal, blossom(cubic, s, t, t)),
                dot(normal, blossom(cubic, t, t, t)),
            )
        least -= level
        if least > margin and (least >= _TIGHT * seen or depth >= _DEEPEST // 2):
            bound = min(bound, least)
            while piece & 1:
                piece, depth = piece >> 1, depth - 1
            if depth == 0:
                return bound, seen, 0.0
            piece += 1
        elif depth == _DEEPEST:
            return -1.0, seen, u
        else:
            piece, depth = 2 * piece, depth + 1


@inner
def _nearest_on_line(setup: Setup, zone: int, a: Triple, b: Triple, error: Triple) -> Triple:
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
def clearance(setup: Setup, work: Work, ends: int, drift_zones_only: bool) -> tuple[float, int, int, float]:
    """Return a lower bound on the distance to the nearest zone, if the path keeps every zone's margin.

    Otherwise return a negative number, with a zone, an interval and a fraction of it where it may not.
    """
    bound, seen, distance = math.inf, math.inf, work.distance
    for zone in range(len(setup.zones)):
        if drift_zones_only and setup.zones[zone, DRIFT_ONLY] == 0:
            continue
        box_distances(setup, work, zone)
        lost = False
        for j in range(len(distance)):
            lost |= math.isnan(distance[j])
        if lost:
            return -1.0, zone, 0, 0.0
        while True:
            interval, least = 0, math.inf
            for j in range(len(distance)):
                if distance[j] < least:
                    interval, least = j, distance[j]
            if least > setup.zones[zone, MARGIN] and least >= _TIGHT * seen:
                bound = min(bound, least)
                break
            found, seen, fraction = _refine(setup, work, ends, zone, interval, seen)
            if found < 0:
                return -1.0, zone, interval, fraction
            bound, distance[interval] = min(bound, found), math.inf
    return bound, -1, 0, 0.0
