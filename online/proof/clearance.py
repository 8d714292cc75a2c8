"""Compiled: the proof of `safe`, a lower bound on a path's distance from the zones at every instant."""

import math

from ...base import Triple
from ...base.jit import inlined, inner
from ...base.vectors import dot, scaled, step
from .effort import one_more, spend
from .geometry import Cubic, blossom, column, cubic_of, may_touch, nearest_on_line, row, separating_plane
from .packed import (
    AFTER,
    BOX,
    CENTER,
    DRIFT_ONLY,
    ELLIPSOID,
    HULL,
    MARGIN,
    PLANES,
    SHAPE,
    SIZE,
    TROUBLE_DISTANCE,
    TROUBLE_NORMAL,
    UNTIL,
    Setup,
    Work,
)
from .zone_rules import counts, depth, depth_error, guiding_plane, has_corridor, inward, sure_depth

DEEPEST = 14  # halvings of an interval
_TIGHT = 0.97  # a bound is refined until it is this share of the distance found at a point


@inner
def _apply_rules(setup: Setup, work: Work, zone: int) -> None:
    spend(work, 90 * len(work.distance))
    for j in range(len(work.distance)):
        low, high = column(work.low, j), column(work.high, j)
        half = step(column(work.error, j), 0.5, step(high, -1.0, low))
        inside = sure_depth(setup.zones, zone, scaled(0.5, step(low, 1.0, high)), half)
        if not counts(setup.zones, zone, setup.times[j], setup.times[j + 1]):
            work.distance[j] = math.inf
        elif inside > max(work.distance[j], 0.0):
            work.distance[j] = inside


@inner
def _least_depth(setup: Setup, zone: int, cubic: Cubic, s: float, t: float) -> float:
    zones = setup.zones
    return min(
        depth(zones, zone, blossom(cubic, s, s, s)),
        depth(zones, zone, blossom(cubic, s, s, t)),
        depth(zones, zone, blossom(cubic, s, t, t)),
        depth(zones, zone, blossom(cubic, t, t, t)),
    )


@inner
def _least_along(cubic: Cubic, normal: Triple, s: float, t: float) -> float:
    """Return the least height along a normal of the Bézier points over [s, t], by de Casteljau's steps."""
    a, b, c, d = dot(normal, cubic[0]), dot(normal, cubic[1]), dot(normal, cubic[2]), dot(normal, cubic[3])
    p, q, r = a + s * (b - a), b + s * (c - b), c + s * (d - c)
    x, y, z = a + t * (b - a), b + t * (c - b), c + t * (d - c)
    early, late = p + s * (q - p), q + s * (r - q)
    first, last = x + t * (y - x), y + t * (z - y)
    return min(
        early + s * (late - early),
        early + t * (late - early),
        first + s * (last - first),
        first + t * (last - first),
    )


@inlined
def box_distances(setup: Setup, work: Work, zone: int) -> None:
    """Fill `work.distance` with a quick lower bound for each interval, from the box round its cubic."""
    center, size = row(setup.zones, zone, CENTER), row(setup.zones, zone, SIZE)
    shape, out = setup.zones[zone, SHAPE], work.distance
    flat, shortest = shape == BOX or shape == HULL, min(size[0], size[1], size[2])  # noqa: SIM109
    spend(work, 30 * len(out))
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
    if has_corridor(setup.zones, zone) or setup.zones[zone, AFTER] > 0 or setup.zones[zone, UNTIL] < math.inf:
        _apply_rules(setup, work, zone)


@inlined
def _note_trouble(work: Work, distance: float, normal: Triple) -> None:
    work.trouble[TROUBLE_DISTANCE] = distance
    for axis in range(3):
        work.trouble[TROUBLE_NORMAL + axis] = normal[axis]


@inlined
def _refine(
    setup: Setup, work: Work, ends: int, zone: int, interval: int, seen: float
) -> tuple[float, float, float]:
    """Halve one interval's cubic until a plane parts each piece from the zone, or its corridor holds it.

    `seen` is the least distance met at any point so far. Return the bound (negative if the margin is not
    kept), `seen` again, and the fraction of the interval at which the margin was lost.
    """
    margin, error = setup.zones[zone, MARGIN], column(work.error, interval)
    first = cubic_of(work.path[0], interval, setup.gaps[interval])
    second = cubic_of(work.path[ends - 1], interval, setup.gaps[interval])
    bound, halvings, piece = math.inf, 0, 0
    cost = setup.costs.plane + (1400 if has_corridor(setup.zones, zone) else 330)
    while True:
        work.effort[PLANES] = one_more(work.effort[PLANES])
        width = 1.0 / (1 << halvings)
        s, t, u = piece * width, (piece + 1) * width, (piece + 0.5) * width
        point = blossom(first, u, u, u)
        if ends > 1:
            point = nearest_on_line(setup, zone, point, blossom(second, u, u, u), error)
        normal, level = separating_plane(setup, zone, point, error)
        distance = dot(normal, point) - level
        in_corridor, away = -math.inf, normal
        if has_corridor(setup.zones, zone):
            lost = depth_error(setup.zones, zone, error)
            in_corridor = (
                min(_least_depth(setup, zone, first, s, t), _least_depth(setup, zone, second, s, t)) - lost
            )
            midway = (
                min(_least_depth(setup, zone, first, u, u), _least_depth(setup, zone, second, u, u)) - lost
            )
            if midway > distance:
                distance, away = midway, inward(setup.zones, zone, point)
        if not (spend(work, cost) and distance > margin):
            _note_trouble(work, distance, away)
            return -1.0, seen, u
        seen = min(seen, distance)
        least = math.inf
        for end in range(ends):
            least = min(least, _least_along(second if end else first, normal, s, t))
        least = max(least - level, in_corridor)
        if least > margin and (least >= _TIGHT * seen or halvings >= DEEPEST // 2):
            bound = min(bound, least)
            while piece & 1 and halvings > 0:
                piece, halvings = piece >> 1, halvings - 1
            if halvings == 0:
                return bound, seen, 0.0
            piece |= 1
        elif halvings >= DEEPEST:
            _note_trouble(work, distance, away)
            return -1.0, seen, u
        else:
            piece, halvings = 2 * piece & ((1 << DEEPEST) - 1), halvings + 1


@inner
def is_lost_at(setup: Setup, work: Work, zone: int, interval: int, fraction: float) -> bool:
    """Return whether the proof of a path with one end must fail at a fraction of an interval."""
    point = blossom(cubic_of(work.path[0], interval, setup.gaps[interval]), fraction, fraction, fraction)
    normal, level = guiding_plane(setup, zone, point, column(work.error, interval))
    spend(work, 300 + setup.costs.plane)
    _note_trouble(work, dot(normal, point) - level, normal)
    return not dot(normal, point) - level > setup.zones[zone, MARGIN]


@inner
def first_entry(setup: Setup, work: Work, drift_zones_only: bool) -> tuple[int, int, float]:
    """Look quickly for a zone, an interval and a fraction of it at which a path with one end is too near.

    The errors that mean elements bound more closely are left out. The zone is -1 if none is found,
    which proves nothing.
    """
    zones = setup.zones
    for zone in range(len(zones)):
        if drift_zones_only and zones[zone, DRIFT_ONLY] == 0:
            continue
        box_distances(setup, work, zone)
        center, margin = row(zones, zone, CENTER), zones[zone, MARGIN]
        for j in range(len(setup.gaps)):
            if work.distance[j] < margin and spend(work, 400 + setup.costs.touch):
                cubic = cubic_of(work.path[0], j, setup.gaps[j])
                error = step(column(work.error, j), -1.0, column(work.unsigned, j))
                chord = step(cubic[3], -1.0, cubic[0])
                u = min(
                    max(dot(step(center, -1.0, cubic[0]), chord) / (dot(chord, chord) + 1e-300), 0.0), 1.0
                )
                point = blossom(cubic, u, u, u)
                near = may_touch(
                    zones, setup.face_start, setup.normals, setup.inner, zone, point, error, margin
                )
                if near and not sure_depth(zones, zone, point, error) > margin:
                    return zone, j, u
    return -1, 0, 0.0


@inner
def clearance(
    setup: Setup, work: Work, ends: int, drift_zones_only: bool, count: int
) -> tuple[float, int, int, float]:
    """Return a lower bound on the distance to the nearest zone, over the first `count` intervals.

    Where a margin may be lost, return a negative number, with a zone, an interval and a fraction of it.
    """
    bound, seen, distance = math.inf, math.inf, work.distance[:count]
    for zone in range(len(setup.zones)):
        if drift_zones_only and setup.zones[zone, DRIFT_ONLY] == 0:
            continue
        box_distances(setup, work, zone)
        lost = False
        for j in range(len(distance)):
            lost |= math.isnan(distance[j])
        if lost:
            _note_trouble(work, -math.inf, (1.0, 0.0, 0.0))
            return -1.0, zone, 0, 0.0
        while True:
            spend(work, count)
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
