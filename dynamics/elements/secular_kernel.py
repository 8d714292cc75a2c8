"""The position of `secular.osculating_states`, for compiled code."""

import math

from ...base.jit import inner
from .short_period import polar_nodal

_polar_nodal = inner(polar_nodal)


@inner
def mean_position(
    a: float, ex: float, ey: float, i: float, raan: float, u: float, j2: float
) -> tuple[float, float, float]:
    """Return the inertial position at mean elements, with the short-period terms."""
    radius, latitude, node, tilt, _, _ = _polar_nodal(a, ex, ey, i, raan, u, j2)
    along_node, along_apex = radius * math.cos(latitude), radius * math.sin(latitude)
    cos, sin, level = math.cos(node), math.sin(node), along_apex * math.cos(tilt)
    return along_node * cos - level * sin, along_node * sin + level * cos, along_apex * math.sin(tilt)
