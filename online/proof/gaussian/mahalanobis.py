"""Compiled: the plane between a Gaussian point and a zone that is the most standard deviations from it.

Any plane that touches the zone gives a true bound, so the search, by Gilbert, Johnson and Keerthi's method in
the metric of the inverse covariance, only makes it tighter.
"""

import math

from ....base import Floats, Triple
from ....base.jit import inner
from ....base.vectors import Axes, cross, dot, resolved, step
from ..geometry import farthest_vertex, row, separating_plane, unit
from ..packed import BOX, CENTER, HULL, MARGIN, SHAPE, SIZE, Setup


@inner
def _support_point(setup: Setup, zone: int, normal: Triple, error: Triple) -> Triple:
    """The farthest point along a unit normal of the zone grown by its margin and the error box."""
    shape, size = setup.zones[zone, SHAPE], row(setup.zones, zone, SIZE)
    if shape == HULL:
        point = farthest_vertex(
            setup.vertices, setup.vertex_start[zone], setup.vertex_start[zone + 1], normal
        )
    elif shape == BOX:
        point = _signed(size, normal)
    else:
        scaled = unit((normal[0] * size[0], normal[1] * size[1], normal[2] * size[2]))
        point = scaled[0] * size[0], scaled[1] * size[1], scaled[2] * size[2]
    point = step(step(point, 1.0, _signed(error, normal)), setup.zones[zone, MARGIN], normal)
    return step(point, 1.0, row(setup.zones, zone, CENTER))


@inner
def _signed(a: Triple, signs: Triple) -> Triple:
    return math.copysign(a[0], signs[0]), math.copysign(a[1], signs[1]), math.copysign(a[2], signs[2])


@inner
def _nearest_with(metric: Axes, new: Triple, simplex: Floats, count: int) -> tuple[Triple, int]:
    """Return the point nearest the origin on the faces that hold a new vertex, and keep only that face."""
    best, least, first, second = new, dot(new, resolved(metric, new)), -1, -1
    for i in range(count):
        a = step(row(simplex, i, 0), -1.0, new)
        aa, an = dot(a, resolved(metric, a)), -dot(new, resolved(metric, a))
        for j in range(i, count):
            b = step(row(simplex, j, 0), -1.0, new)
            bb, ab, bn = (
                dot(b, resolved(metric, b)),
                dot(a, resolved(metric, b)),
                -dot(new, resolved(metric, b)),
            )
            s, t = an / aa, 0.0
            if j > i:
                s, t = (an * bb - bn * ab) / (aa * bb - ab * ab), (bn * aa - an * ab) / (aa * bb - ab * ab)
            point = step(step(new, s, a), t, b)
            square = dot(point, resolved(metric, point))
            if s >= 0 and t >= 0 and s + t <= 1 and square < least:
                best, least, first, second = point, square, i, j if j > i else -1
    count = 0
    for kept in (first, second):
        if kept >= 0:
            simplex[count, 0], simplex[count, 1], simplex[count, 2] = row(simplex, kept, 0)
            count += 1
    simplex[count, 0], simplex[count, 1], simplex[count, 2] = new
    return best, count + 1


@inner
def safest_plane(
    setup: Setup, zone: int, mean: Triple, error: Triple, covariance: Floats, simplex: Floats
) -> tuple[Triple, float]:
    """Return a unit normal, and the level beyond which a point with that error keeps the zone's margin."""
    size = covariance[0, 0] + covariance[1, 1] + covariance[2, 2] + 1e-24
    x, y, z = row(covariance, 0, 0), row(covariance, 1, 0), row(covariance, 2, 0)
    x, y, z = (
        step((1e-7, 0.0, 0.0), 1 / size, x),
        step((0.0, 1e-7, 0.0), 1 / size, y),
        step((0.0, 0.0, 1e-7), 1 / size, z),
    )
    metric = cross(y, z), cross(z, x), cross(x, y)  # the inverse, but for a positive factor
    normal = separating_plane(setup, zone, mean, error)[0]
    best, best_level, best_slack, count = normal, math.inf, -math.inf, 0
    for _ in range(24):
        corner = _support_point(setup, zone, normal, error)
        sigma = math.sqrt(dot(normal, resolved((x, y, z), normal)))
        slack = dot(normal, step(mean, -1.0, corner)) / sigma
        if slack > best_slack:
            best, best_level, best_slack = normal, dot(normal, corner), slack
        nearest, count = _nearest_with(metric, step(corner, -1.0, mean), simplex, count)
        # No plane is farther, in standard deviations, than a point of the zone is.
        if best_slack * math.sqrt(abs(dot(x, metric[0]))) >= 0.998 * math.sqrt(
            abs(dot(nearest, resolved(metric, nearest)))
        ):
            break
        normal = unit(step((0.0, 0.0, 0.0), -1.0, resolved(metric, nearest)))
    return best, best_level
