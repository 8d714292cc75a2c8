"""A quick bound on one passage of two slots through their mutual node, from one evaluation of the theory.

The square of a distance is that of the radii's difference, plus r₁ r₂ times that of the chord between the two
directions. The chord is bounded as in crossing.py, but on the osculating planes of the two centres. So the
margins are only those of the boxes, and not of the eccentricity or of J2's short-period terms.
"""

import math

from ...base import Floats
from ...base.jit import inner
from ...dynamics.elements import short_period
from ...dynamics.elements.secular_kernel import wrapped
from .crossing_search import (
    AXIS,
    EX,
    EY,
    FLOOR,
    INCLINATION,
    LATITUDE,
    NODE,
    RATE,
    REACH,
    REACH_RATE,
    SKEW,
    SWAY,
)

_polar_nodal = inner(short_period.polar_nodal)


@inner
def _centre(row: Floats, t: float, j2: float) -> tuple[float, float, float, float, float, float]:
    """Return the osculating radius, argument of latitude, node, inclination, climb and angular rate."""
    cos, sin = math.cos(row[RATE + 1] * t), math.sin(row[RATE + 1] * t)
    ex, ey = row[EX] * cos - row[EY] * sin, row[EX] * sin + row[EY] * cos
    node, u = row[NODE] + row[RATE] * t, wrapped(row[LATITUDE] + row[RATE + 2] * t)
    radius, latitude, node, tilt, climb, momentum = _polar_nodal(
        row[AXIS], ex, ey, row[INCLINATION], node, u, j2
    )
    return radius, latitude, node, tilt, climb, momentum / (radius * radius)


@inner
def _reach(one: Floats, other: Floats, axis: int, t: float) -> float:
    """Return how far the members of both boxes are from their centres up to a time, together."""
    return one[REACH + axis] + other[REACH + axis] + t * (one[REACH_RATE + axis] + other[REACH_RATE + axis])


@inner
def pass_bound(
    one: Floats, other: Floats, start_s: float, end_s: float, cutoff_m: float, j2: float
) -> tuple[float, float, float]:
    """Return a bound below the distance in the theory, and the part of the window for which it holds.

    In the rest of the window the distance is at least `cutoff_m`. The bound is infinite if that is all of it.
    """
    t, half_s = (start_s + end_s) / 2, (end_s - start_s) / 2
    radius, latitude, node, tilt, climb, turning = _centre(one, t, j2)
    other_radius, other_latitude, other_node, other_tilt, other_climb, other_turning = _centre(other, t, j2)
    node, less, more = (other_node - node) / 2, (other_tilt - tilt) / 2, (other_tilt + tilt) / 2
    cos, sin = math.cos(node), math.sin(node)
    w, x, y, z = cos * math.cos(less), cos * math.sin(less), sin * math.sin(more), sin * math.cos(more)
    level, tilt = math.sqrt(w * w + z * z), math.sqrt(x * x + y * y)
    scale_m = math.sqrt(one[FLOOR] * other[FLOOR])
    along, across = _reach(one, other, 1, end_s), _reach(one, other, 2, end_s)
    sway, skew = (one[SWAY] + other[SWAY]) / 2, one[SKEW] + other[SKEW]

    # Y passes the cutoff but for a short time about the node.
    bend, fast = half_s * (skew + sway * half_s), (turning + other_turning) / 2
    limit = cutoff_m / scale_m + across + bend
    since = wrapped(latitude + other_latitude - 2 * math.atan2(y, x)) / 2
    early_s, late_s = -half_s, half_s
    if limit < 1.8 * tilt:
        arc = math.asin(limit / (2 * tilt)) + (along + bend) / 2
        if abs(since) + fast * half_s + arc < math.pi:  # the next node is out of reach
            early_s, late_s = max(early_s, (-arc - since) / fast), min(late_s, (arc - since) / fast)
            if early_s > late_s:
                return math.inf, start_s, start_s

    first_s, last_s = start_s + (early_s + half_s), end_s - (half_s - late_s)
    middle_s, half_s, far_s = (early_s + late_s) / 2, (late_s - early_s) / 2, max(-early_s, late_s)
    bend, gain, rise = far_s * (skew + sway * far_s), other_turning - turning, other_climb - climb
    lead = abs(wrapped(other_latitude - latitude + 2 * math.atan2(z, w) + gain * middle_s))
    lead, across = max(lead - abs(gain) * half_s - along - bend, 0.0), across + bend
    chord = 2 * level * math.sin(lead / 2) * max(1 - across * across / 8, 0.0) - (tilt + across / 2) * across
    gap_m = abs(other_radius - radius + rise * middle_s) - abs(rise) * half_s - _reach(one, other, 0, end_s)
    gap_m, chord_m = max(gap_m - bend * max(one[AXIS], other[AXIS]), 0.0), scale_m * max(chord, 0.0)
    low_m = math.sqrt(gap_m * gap_m + chord_m * chord_m) - 1e-3
    return (low_m if low_m > 0 else 0.0), first_s, last_s  # NaN too
