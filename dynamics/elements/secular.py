"""Flight with J2 in mean elements, and how far it is from the true flight.

Mean elements are arrays (..., 6) of a (m), e cos ω, e sin ω, i, Ω and u = ω + M (rad). The map to a state is
smooth at e = 0 and at every inclination. `j2 = 0` gives Kepler's motion, exactly.
docs/methods/mean-elements.md has the theory, and how the error bounds were measured.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...base import Bools, Floats
from ..constants import J2_EARTH, MU_EARTH, R_EARTH
from .secular_terms import (
    MOST_ECCENTRICITY,
    MOST_GAP,
    MOST_REVOLUTIONS,
    difference_error_factors,
    energy_factor,
    own_error_factors,
    rate_factors,
    resolution_m,
)
from .short_period import polar_nodal

_MOST_TURNED = math.tau * MOST_REVOLUTIONS


def secular_rates(elements: ArrayLike, j2: float = J2_EARTH) -> Floats:
    """Return the rates (..., 3) of Ω, ω and u in rad/s, to second order in J2 (Brouwer)."""
    a, eta, c, half = _shape(elements, j2)
    return np.sqrt(MU_EARTH / a**3)[..., None] * np.stack(rate_factors(eta, c, half), axis=-1)


def advance(elements: ArrayLike, time_s: ArrayLike, j2: float = J2_EARTH) -> Floats:
    """Return the mean elements a time later. Times broadcast against (...), and whole turns carry over."""
    a, ex, ey, i, raan, u = _columns(elements)
    node, perigee, latitude = _columns(secular_rates(elements, j2) * np.asarray(time_s)[..., None])
    cos, sin = np.cos(perigee), np.sin(perigee)
    moved = a, ex * cos - ey * sin, ex * sin + ey * cos, i, raan + node, u + latitude
    return np.stack(np.broadcast_arrays(*moved), axis=-1)


def osculating_states(elements: ArrayLike, j2: float = J2_EARTH) -> Floats:
    """Return the inertial states (..., 6) at mean elements. Right to first order in J2.

    The speed gives the state the mean orbit's energy to second order. Without that, flight from it would
    leave the mean orbit by a kilometre a day.
    """
    a, ex, ey, i, raan, u = _columns(elements)
    radius, latitude, node, tilt, climb, momentum = polar_nodal(a, ex, ey, i, raan, u % math.tau, j2)
    first, apex = _node_axes(tilt, node)
    cos, sin = np.cos(latitude)[..., None], np.sin(latitude)[..., None]
    outward, ahead = cos * first + sin * apex, cos * apex - sin * first
    velocity = climb[..., None] * outward + (momentum / radius)[..., None] * ahead
    potential = -MU_EARTH / radius * (1 + 0.5 * j2 * (R_EARTH / radius) ** 2 * (1 - 3 * outward[..., 2] ** 2))
    scale = np.sqrt(2 * (_energy(elements, j2) - potential) / np.vecdot(velocity, velocity))
    return np.concatenate([radius[..., None] * outward, scale[..., None] * velocity], axis=-1)


def mean_from_states(states: ArrayLike, j2: float = J2_EARTH) -> Floats:
    """Undo `osculating_states`, to a fraction of a millimetre. NaN for a state that has no mean ellipse.

    An equatorial orbit gets Ω = 0.
    """
    states = np.asarray(states, dtype=float)
    mean, miss = states, states
    with np.errstate(all="ignore"):
        for _ in range(30):  # each round gains three digits
            elements = conic_elements(mean)
            miss = states - osculating_states(elements, j2)
            mean = mean + miss
            if not np.any(np.abs(miss) > [1e-6] * 3 + [1e-9] * 3):
                break
        settled = np.all(np.abs(miss) < [1e-4] * 3 + [1e-7] * 3, axis=-1)
        return np.where(settled[..., None], conic_elements(mean), np.nan)


def radius_range_m(elements: ArrayLike, j2: float = J2_EARTH, *, time_s: ArrayLike = math.inf) -> Floats:
    """Return bounds (..., 2) below and above the true radius until `time_s`. Outer.

    For all time there are none near the critical inclinations, where the eccentricity slowly grows.
    """
    a, eta, c, half = _shape(elements, j2)
    e, s2, growth = np.hypot(*_columns(elements)[1:3]), 1 - c * c, _growth(elements, time_s, j2)
    # The ellipse's radius changes far more than this term does, so the extremes are at the apsides.
    swing = np.stack([1 + e / (1 + eta) + 2 * eta / (1 + e), 1 - e / (1 + eta) + 2 * eta / (1 - e)])
    size, measured = half * a * eta**2 / 2, np.isfinite(growth.floor_m) | growth.turns
    shift = size * (3 * s2 - 2) * swing
    periodic = own_error_factors(growth.e, growth.c, growth.s, 0.0, growth.swing)[0]
    slack = size * s2 + np.where(measured, growth.unit_m * periodic, np.inf)
    return np.stack(
        [a * (1 - e) + shift.min(axis=0) - slack, a * (1 + e) + shift.max(axis=0) + slack], axis=-1
    )


def theory_error_m(elements: ArrayLike, time_s: ArrayLike, j2: float = J2_EARTH) -> Floats:
    """Return bounds (..., 2) on the distance of true flight from the mean orbit, at any time up to `time_s`.

    The flight starts at `osculating_states(elements)`. The first bound is on the radial and cross-track
    parts together, and the second on the along-track part. Each term has the order that the theory leaves
    out, and a measured and enlarged factor. Both are infinite where nothing was measured.
    """
    k = _growth(elements, time_s, j2)
    return k.in_metres(*own_error_factors(k.e, k.c, k.s, k.drift, k.swing))


def difference_error_m(
    elements: ArrayLike, gap: ArrayLike, time_s: ArrayLike, j2: float = J2_EARTH
) -> Floats:
    """Return the same two bounds for the position of a nearby orbit relative to this one.

    Up to `time_s`, `gap` must bound δa/a, the difference of the eccentricity vectors, the angle between the
    planes and that between the mean positions. Beyond `MOST_GAP`, add the two orbits' own errors instead.
    """
    k, gap = _growth(elements, time_s, j2), np.asarray(gap, dtype=float)
    across, along = difference_error_factors(k.e, k.c, k.s, k.drift, k.swing)
    near = np.minimum(gap, MOST_GAP)
    return np.where(
        ((gap <= MOST_GAP) | (j2 == 0))[..., None], k.in_metres(near * across, near * along), np.inf
    )


class _Growth(NamedTuple):
    """What the errors scale with. With γ = J2 (R/p)², they are multiples of a γ²."""

    unit_m: Floats
    e: Floats
    c: Floats  # |cos i|
    s: Floats  # |sin i|
    drift: Floats  # γ n t: third-order rates have acted for this long
    swing: Floats  # n t, or less where the perigee's turning has cut off the long-period terms
    turns: Bools  # the perigee keeps turning, so `swing` holds for all time
    floor_m: Floats  # what the measurement resolves; infinite beyond its range

    def in_metres(self, across: Floats, along: Floats) -> Floats:
        both = np.broadcast_arrays(self.unit_m * across + self.floor_m, self.unit_m * along + self.floor_m)
        return np.stack(both, axis=-1)


def _growth(elements: ArrayLike, time_s: ArrayLike, j2: float) -> _Growth:
    a, _, c, half = _shape(elements, j2)
    e, gamma = np.hypot(*_columns(elements)[1:3]), 2 * np.abs(half)
    turned = np.minimum(np.sqrt(MU_EARTH / a**3) * np.abs(time_s), 2 * _MOST_TURNED)
    # Within the resonance round the critical inclination, the perigee need not turn at all.
    detuning = np.abs(5 * c * c - 1) - 10 * gamma - 3 * e * np.sqrt(gamma)
    reach = 1.4 / np.maximum(gamma * detuning, 1e-30)
    turns = (detuning > 0) & (e <= MOST_ECCENTRICITY)
    swing = np.where(turns & (turned > _MOST_TURNED), reach, np.minimum(turned, reach))
    measured = (turned <= _MOST_TURNED) & (e <= MOST_ECCENTRICITY)
    floor = np.where(measured, resolution_m(a, e, turned), np.inf) if j2 else 0 * turned
    sine = np.abs(np.sin(_columns(elements)[3]))
    return _Growth(a * gamma**2, e, np.abs(c), sine, gamma * turned, swing, turns, floor)


def _columns(values: ArrayLike) -> Floats:
    return np.moveaxis(np.asarray(values, dtype=float), -1, 0)


def _shape(elements: ArrayLike, j2: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Return a, √(1 − e²), cos i and Brouwer's small parameter, J2 (R/p)² / 2."""
    a, ex, ey, i, _, _ = _columns(elements)
    square = 1 - ex * ex - ey * ey
    return a, np.sqrt(square), np.cos(i), 0.5 * j2 * (R_EARTH / (a * square)) ** 2


def _energy(elements: ArrayLike, j2: float) -> Floats:
    a, eta, c, half = _shape(elements, j2)
    return -MU_EARTH / a * energy_factor(eta, c, half)


def _node_axes(i: Floats, raan: Floats) -> tuple[Floats, Floats]:
    """Return the unit vectors (..., 3) to the ascending node, and a quarter of a turn further on."""
    cos, sin, level = np.cos(raan), np.sin(raan), np.cos(i)
    return np.stack([cos, sin, 0 * cos], axis=-1), np.stack([-sin * level, cos * level, np.sin(i)], axis=-1)


def conic_elements(states: Floats) -> Floats:
    """Return the osculating two-body elements (..., 6) of inertial states."""
    position, velocity = states[..., :3], states[..., 3:]
    momentum, radius = np.cross(position, velocity), np.linalg.norm(position, axis=-1)
    level = np.hypot(momentum[..., 0], momentum[..., 1])
    i = np.arctan2(level, momentum[..., 2])
    raan = np.where(
        level > 1e-13 * np.abs(momentum[..., 2]), np.arctan2(momentum[..., 0], -momentum[..., 1]), 0.0
    )
    first, apex = _node_axes(i, raan)
    a = 1 / (2 / radius - np.vecdot(velocity, velocity) / MU_EARTH)
    to_perigee = np.cross(velocity, momentum) / MU_EARTH - position / radius[..., None]
    ex, ey = np.vecdot(to_perigee, first), np.vecdot(to_perigee, apex)
    e_cos, e_sin = 1 - radius / a, np.vecdot(position, velocity) / np.sqrt(MU_EARTH * a)
    centre = e_sin + 2 * np.arctan2(e_sin, 1 + np.sqrt(1 - ex * ex - ey * ey) - e_cos)
    u = np.arctan2(np.vecdot(position, apex), np.vecdot(position, first)) - centre
    return np.stack([a, ex, ey, i, raan % math.tau, u % math.tau], axis=-1)
