"""Compiled: the corridor that is cut out of a zone, and the window of time in which the zone counts.

What is left of a zone lies both in the whole zone and outside the cone. So a point's distance from it is at
least its distance from the whole zone, and at least its depth in the cone.
"""

import math

from ...base import Floats, Triple
from ...base.jit import inlined, inner
from ...base.vectors import absolute, dot, norm, scaled, step
from .geometry import row, separating_plane, unit
from .packed import AFTER, APEX, AXIS, COSINE, SINE, UNTIL, Setup

_ROUNDING_S = 1e-7


@inlined
def counts(zones: Floats, zone: int, start_s: float, end_s: float) -> bool:
    """Return whether a span of time overlaps the zone's window, by more than an end."""
    return end_s > zones[zone, AFTER] + _ROUNDING_S and start_s < zones[zone, UNTIL] - _ROUNDING_S


@inlined
def has_corridor(zones: Floats, zone: int) -> bool:
    return zones[zone, SINE] > 0


@inner
def depth(zones: Floats, zone: int, point: Triple) -> float:
    """Return how far a point lies inside the corridor's wall. Being concave, it is least at a corner."""
    offset, axis = step(point, -1.0, row(zones, zone, APEX)), row(zones, zone, AXIS)
    along = dot(offset, axis)
    return along * zones[zone, SINE] - norm(step(offset, -along, axis)) * zones[zone, COSINE]


@inner
def depth_error(zones: Floats, zone: int, error: Triple) -> float:
    """Bound by how much the depth changes within a box."""
    a, b, c = absolute(row(zones, zone, AXIS))
    x, y, z = error
    across = norm((b * z + c * y, c * x + a * z, a * y + b * x))
    change = (a * x + b * y + c * z) * zones[zone, SINE] + across * zones[zone, COSINE]
    return min(change, norm(error))


@inlined
def sure_depth(zones: Floats, zone: int, point: Triple, error: Triple) -> float:
    """Return the least depth in a box round a point, which is minus infinity where there is no corridor."""
    if not has_corridor(zones, zone):
        return -math.inf
    return depth(zones, zone, point) - depth_error(zones, zone, error)


@inlined
def outside_corridor(zones: Floats, zone: int, point: Triple, error: Triple) -> bool:
    """Return whether no point of a box is in the corridor."""
    return not has_corridor(zones, zone) or depth(zones, zone, point) + depth_error(zones, zone, error) < 0


@inner
def inward(zones: Floats, zone: int, point: Triple) -> Triple:
    """Return the direction in which the depth grows fastest."""
    offset, axis = step(point, -1.0, row(zones, zone, APEX)), row(zones, zone, AXIS)
    aside = step(offset, -dot(offset, axis), axis)
    lean = zones[zone, COSINE] if norm(aside) > 1e-9 else 0.0
    return unit(step(scaled(zones[zone, SINE], axis), -lean, unit(aside)))


@inner
def guiding_plane(setup: Setup, zone: int, point: Triple, error: Triple) -> tuple[Triple, float]:
    """Do as `separating_plane`, but give the corridor's nearest wall where that leaves more room.

    Such a plane is true only near the point. It serves optimisers and reasons, and proves nothing.
    """
    normal, level = separating_plane(setup, zone, point, error)
    inside = sure_depth(setup.zones, zone, point, error)
    if inside > dot(normal, point) - level:
        normal = inward(setup.zones, zone, point)
        level = dot(normal, point) - inside
    return normal, level
