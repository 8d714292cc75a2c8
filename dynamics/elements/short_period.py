"""The short-period terms of J2, to first order, in polar-nodal variables.

The one function here takes arrays or scalars, so that NumPy and compiled code share it.
"""

from typing import Any

import numpy as np

from ..constants import MU_EARTH, R_EARTH


def polar_nodal(a: Any, ex: Any, ey: Any, i: Any, raan: Any, u: Any, j2: float) -> tuple[Any, ...]:
    """Return the osculating radius, argument of latitude, node, inclination, radial speed and momentum.

    The arguments are mean elements. No term divides by e or sin i.
    """
    # Kepler's equation in the eccentric argument of latitude, from Danby's start.
    e_squared = ex * ex + ey * ey
    eccentric = u + 0.85 * np.sqrt(e_squared) * np.sign(ex * np.sin(u) - ey * np.cos(u))
    for _ in range(50):
        cos, sin = np.cos(eccentric), np.sin(eccentric)
        change = (eccentric - u - ex * sin + ey * cos) / (1 - ex * cos - ey * sin)
        eccentric = eccentric - change
        if not np.any(np.abs(change) > 1e-8):  # the next change would be its square
            break
    cos, sin = np.cos(eccentric), np.sin(eccentric)
    e_cos, e_sin, eta = ex * cos + ey * sin, ex * sin - ey * cos, np.sqrt(1 - e_squared)
    centre = e_sin + 2 * np.arctan2(e_sin, 1 + eta - e_cos)  # true less mean anomaly
    radius, semilatus, latitude = a * (1 - e_cos), a * eta * eta, u + centre
    kappa, sigma = semilatus / radius - 1, eta * e_sin / (1 - e_cos)  # e cos f and e sin f

    c, s = np.cos(i), np.sin(i)
    s2, cos2, sin2 = s * s, np.cos(2 * latitude), np.sin(2 * latitude)
    small, momentum = -0.25 * j2 * (R_EARTH / semilatus) ** 2, np.sqrt(MU_EARTH * semilatus)
    d_radius = (2 - 3 * s2) * (kappa / (1 + eta) + 2 * eta / (1 + kappa) + 1) - s2 * cos2
    d_latitude = (
        -3 * (4 - 5 * s2) * centre
        + (3 - 3.5 * s2 + (4 - 6 * s2) * kappa) * sin2
        - 2 * sigma * (5 - 6 * s2 + (2 + kappa) / (1 + eta) * (1 - 1.5 * s2) + (1 - 2 * s2) * cos2)
    )
    d_node = c * (6 * centre - (3 + 4 * kappa) * sin2 + 2 * sigma * (3 + cos2))
    d_speed = 2 * (1 + kappa) ** 2 * s2 * sin2 - (2 - 3 * s2) * sigma * (eta + (1 + kappa) ** 2 / (1 + eta))
    d_tilt = -s * ((3 + 4 * kappa) * cos2 + 2 * sigma * sin2)
    return (
        radius + small * semilatus * d_radius,
        latitude + small * d_latitude,
        raan + small * d_node,
        i + small * c * d_tilt,
        momentum / semilatus * (sigma + small * d_speed),
        momentum * (1 + small * s * d_tilt),
    )
