"""Differences of mean elements between nearby orbits, and the relative position that they give.

A difference is (δa/a, δλ, δex, δey, δix, δiy). The deputy's plane is turned onto the chief's about the line
where they meet; δi is that turn, and the others are differences of equinoctial elements after it. Nothing
is singular at any eccentricity or inclination. docs/guides/element-sets.md has the bounds.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base import Floats
from ..constants import R_EARTH
from .secular import difference_error_m, secular_rates, theory_error_m

Numbers = Floats | float

MOST_TILT = 0.2
"""Beyond this angle between the planes, nothing here bounds anything."""


def wrapped(angle: Floats) -> Floats:
    """Return the same angle in [−π, π]."""
    return angle - math.tau * np.round(np.divide(angle, math.tau))


def turned(differences: Floats, angle: Numbers) -> Floats:
    """Return differences (..., 6) with δe and δi in axes that lie `angle` further round the orbit."""
    alpha, along, ex, ey, ix, iy = np.moveaxis(differences, -1, 0)
    cos, sin = np.cos(angle), np.sin(angle)
    parts = alpha, along, cos * ex + sin * ey, cos * ey - sin * ex, cos * ix + sin * iy, cos * iy - sin * ix
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def element_differences(chief: Floats, deputy: Floats) -> Floats:
    """Return the differences (..., 6) of mean elements, with δe and δi in the chief's node axes. Exact."""
    a, ex, ey, i, raan, u = np.moveaxis(chief, -1, 0)
    other_a, other_ex, other_ey, other_i, other_raan, other_u = np.moveaxis(deputy, -1, 0)
    in_plane_turn, ix, iy = _swing(i, other_i, other_raan - raan)
    cos, sin = np.cos(in_plane_turn), np.sin(in_plane_turn)
    dex, dey = cos * other_ex - sin * other_ey - ex, sin * other_ex + cos * other_ey - ey
    return np.stack([(other_a - a) / a, wrapped(other_u - u + in_plane_turn), dex, dey, ix, iy], axis=-1)


def deputy_elements(chief: Floats, differences: Floats) -> Floats:
    """Undo `element_differences`."""
    a, ex, ey, i, raan, u = np.moveaxis(chief, -1, 0)
    alpha, along, dex, dey, ix, iy = np.moveaxis(differences, -1, 0)
    # The quaternion of the deputy's plane, from the chief's line of nodes and the pole.
    cos, sin, level = np.cos(i / 2), np.sin(i / 2), np.sqrt(1 - (ix * ix + iy * iy) / 4)
    w, x, y, z = cos * level - sin * ix / 2, cos * ix / 2 + sin * level, cos * iy / 2, sin * iy / 2
    total, apart = np.arctan2(z, w), np.arctan2(y, x)
    other_i, back = 2 * np.arctan2(np.hypot(x, y), np.hypot(w, z)), total - apart
    cos, sin, ex, ey = np.cos(back), np.sin(back), ex + dex, ey + dey
    other_ex, other_ey = cos * ex - sin * ey, sin * ex + cos * ey
    return np.stack([a + a * alpha, other_ex, other_ey, other_i, raan + total + apart, u + along + back], -1)


def _swing(i: Floats, other_i: Floats, node: Floats) -> tuple[Floats, Floats, Floats]:
    """Split the rotation between two node frames into a turn about the chief's normal, and δi."""
    cos, sin, less, more = np.cos(node / 2), np.sin(node / 2), (other_i - i) / 2, (other_i + i) / 2
    half = np.arctan2(sin * np.cos(more), cos * np.cos(less))
    x, y, cos, sin = 2 * cos * np.sin(less), 2 * sin * np.sin(more), np.cos(half), np.sin(half)
    return 2 * half, x * cos - y * sin, x * sin + y * cos


class Window(NamedTuple):
    """The differences (..., 6) at the middle of a span of time, and how far they move within it.

    δe and δi are in axes from the chief's perigee. A circular chief's starts at the node, and turns too.
    """

    middle: Floats
    along: Floats
    eccentric: Floats
    tilt: Floats


class Drift(NamedTuple):
    """Pairs in mean elements (..., 6), with each craft's secular rates (..., 3)."""

    chief: Floats
    deputy: Floats
    chief_rates: Floats
    deputy_rates: Floats

    @classmethod
    def of(cls, chief: Floats, deputy: Floats, j2: float) -> "Drift":
        return cls(chief, deputy, secular_rates(chief, j2), secular_rates(deputy, j2))

    def window(self, time_s: Floats, half_s: Floats | float) -> Window:
        """Enclose the differences within `half_s` of `time_s`. Outer, while the tilt is below `MOST_TILT`."""
        a, ex, ey, i, raan, u = np.moveaxis(self.chief, -1, 0)
        other_a, other_ex, other_ey, other_i, other_raan, other_u = np.moveaxis(self.deputy, -1, 0)
        node, perigee, latitude = np.moveaxis(self.deputy_rates - self.chief_rates, -1, 0)
        in_plane_turn, ix, iy = _swing(i, other_i, other_raan - raan + node * time_s)
        argp, other_e, own = np.arctan2(ey, ex), np.hypot(other_ex, other_ey), self.chief_rates[..., 1]
        apart = np.arctan2(other_ey, other_ex) - argp + perigee * time_s + in_plane_turn
        cos, sin = np.cos(argp + own * time_s), np.sin(argp + own * time_s)
        parts = (
            (other_a - a) / a,
            wrapped(other_u - u + latitude * time_s + in_plane_turn),
            other_e * np.cos(apart) - np.hypot(ex, ey),
            other_e * np.sin(apart),
            cos * ix + sin * iy,
            cos * iy - sin * ix,
        )
        # The deputy's normal goes round the pole, and that turn's rate is this over cos²(tilt / 2).
        tilt, spin = np.hypot(ix, iy), node * (np.cos(i) + np.cos(other_i)) / 2
        swung = 1.02 * np.minimum(np.abs(node) * half_s, 2) * np.abs(np.sin(other_i))
        doubt = np.abs(spin) * 0.26 * np.minimum(tilt + swung, MOST_TILT) ** 2
        return Window(
            np.stack(np.broadcast_arrays(*parts), axis=-1),
            (np.abs(latitude + spin) + doubt) * half_s,
            other_e * np.minimum((np.abs(perigee + spin) + doubt) * half_s, 2),
            swung + tilt * np.minimum(np.abs(own) * half_s, 2),
        )

    def flight_error_m(
        self, time_s: Floats, j2: float, slack: Floats | float = 0.0, spread: Floats | None = None
    ) -> Floats:
        """Bound the mean theory's error (..., 2) in relative position up to a time: across, and along track.

        `slack` is how far the differences may lie from these, as a sum of their sizes. `spread` (..., 2, 3)
        is how far each craft's ln a, e and i may lie from its own.
        """
        alpha, along, ex, ey, ix, iy = np.moveaxis(element_differences(self.chief, self.deputy), -1, 0)
        node, perigee, latitude = np.moveaxis(self.deputy_rates - self.chief_rates, -1, 0)
        i, other_i = self.chief[..., 3], self.deputy[..., 3]
        e, spin = np.hypot(self.deputy[..., 1], self.deputy[..., 2]), node * (np.cos(i) + np.cos(other_i)) / 2
        tilt = np.hypot(ix, iy) + 1.02 * np.abs(node * np.sin(other_i)) * time_s
        in_plane_turn = np.abs(spin) * time_s * tilt**2
        eccentric = np.hypot(ex, ey) + e * (np.abs(perigee + spin) * time_s + in_plane_turn)
        along = np.maximum(np.abs(along), np.abs(along + (latitude + spin) * time_s)) + in_plane_turn
        angle = (along + 2 * (eccentric + slack)) / (1 - np.minimum(e + eccentric, 0.99)) ** 2 + tilt
        own, other = (None, None) if spread is None else np.moveaxis(spread, -2, 0)
        apart = _worst_error_m(self.chief, own, time_s, j2) + _worst_error_m(self.deputy, other, time_s, j2)
        gap = np.maximum(np.abs(alpha) + slack, 1.01 * angle)
        return np.fmin(apart, difference_error_m(self.chief, gap, time_s, j2))


def _worst_error_m(elements: Floats, spread: Floats | None, time_s: Floats, j2: float) -> Floats:
    """The error grows with e and falls with a. Near e = 0 a few km of a δe can double it."""
    if spread is None:
        return theory_error_m(elements, time_s, j2)
    alpha, eccentric, tilt = np.moveaxis(spread, -1, 0)
    a, e = elements[..., 0] * (1 - alpha), np.hypot(elements[..., 1], elements[..., 2]) + eccentric
    corners = (np.broadcast_arrays(a, e, 0, elements[..., 3] + side * tilt, 0, 0) for side in (-1, 0, 1))
    return np.max([theory_error_m(np.stack(corner, axis=-1), time_s, j2) for corner in corners], axis=0)


def flight_blur_m(error_m: Floats, size: Numbers, radius_m: Numbers) -> Floats:
    """Turn the flight's errors (..., 2) into bounds (..., 3) on the Hill axes, at differences up to `size`.

    A slip along a curved or tilted track also moves the deputy across the chief's.
    """
    across, ahead = np.moveaxis(error_m, -1, 0)
    across = across + ahead * np.minimum(size + ahead / radius_m, 1)
    return np.stack(np.broadcast_arrays(across, ahead, across), axis=-1)


def frame_error(chief: Floats, time_s: Numbers, j2: float) -> Floats:
    """Bound the angle from the Hill frame of the chief's mean flight to that of its true one."""
    perigee_m = chief[..., 0] * (1 - np.hypot(chief[..., 1], chief[..., 2]))
    return 2 * theory_error_m(chief, time_s, j2).sum(axis=-1) / perigee_m


def position_map(anomaly: Numbers, e: Numbers) -> Floats:
    """Return the matrices (..., 3, 6) from differences in perigee axes to the Hill position, over a.

    `anomaly` is the chief's eccentric one. The map is Kepler's, to first order; `map_error` bounds the rest.
    """
    cos, sin, e = np.broadcast_arrays(np.cos(anomaly), np.sin(anomaly), np.asarray(e, dtype=float))
    radius, minor = 1 - e * cos, np.sqrt(1 - e * e)
    rows = np.zeros((3, 6, *cos.shape))
    rows[0, :4] = radius, e * sin / radius, (e - cos) / radius, -sin / radius
    rows[1, 1], rows[1, 2] = minor / radius, sin * (1 / minor + minor / radius)
    rows[1, 3] = (e * cos * cos - 2 * cos + e / (1 + minor)) / radius
    rows[2, 4], rows[2, 5] = minor * sin, e - cos
    return np.moveaxis(rows, (0, 1), (-2, -1))


def map_bend(e: Numbers, eccentric: Numbers, tilt: Numbers, timing: Numbers) -> Floats:
    """Bound the second derivative in the anomaly of the mapped position. `timing` is |δa/a| + |δλ|."""
    rest = 1 - np.asarray(e)
    return (2 * np.asarray(eccentric) + 1.5 * np.asarray(e) * timing) / rest**2 + tilt


def oblateness(a_m: Numbers, e: Numbers, j2: float) -> Floats:
    """Bound the change of the short-period terms of J2, in the Hill position over a, per unit of size."""
    return 4 * abs(j2) * (R_EARTH / np.asarray(a_m)) ** 2 / (1 - np.asarray(e)) ** 3


def map_error(size: Numbers, e: Numbers, oblate: Numbers) -> Floats:
    """Bound the distance, over a, from the mapped position to that of the whole mean-to-osculating map.

    `size` is at least |δa/a| + |δλ| + |δe| + |δi|. Infinite where that is too large to expand in.
    """
    size, rest = np.asarray(size), 1 - np.asarray(e)
    return np.where(size <= 0.05 * rest**1.5, size * (1.1 * size / rest**2 + oblate), np.inf)


class Parting(NamedTuple):
    """Craft whose |δλ| is x or more are at least `gain * x - lag` apart in angle, beyond `radius_m`."""

    radius_m: Floats
    gain: Floats
    lag: Floats

    @classmethod
    def of(
        cls, a_m: Numbers, e: Numbers, j2: float, alpha: Floats, eccentric: Floats, tilt: Floats
    ) -> "Parting":
        """Take the chief's a and e, and bounds on |δa/a|, |δe| and |δi|."""
        most = np.minimum(e + eccentric, 0.99)
        low_m = a_m * (1 - np.minimum(alpha, 0.5))
        oblate = oblateness(low_m, most, j2) / (1 - most)
        # The true longitude gains least on the mean one at apogee. With the true one held fixed,
        # δe moves the mean one by at most 2 |δe| / (1 − e).
        slowest = np.sqrt(1 - most * most) / (1 + most) ** 2
        gain = slowest - oblate
        lag = slowest * 2 * eccentric / (1 - most) + 0.3 * tilt**2 + oblate * (alpha + eccentric + tilt)
        holds = (tilt <= MOST_TILT) & (alpha < 0.5) & (most < 0.99) & (gain > 1e-3)
        return cls(low_m * (1 - most), np.where(holds, gain, 1.0), np.where(holds, lag, np.inf))

    def distance_m(self, along: Numbers) -> Floats:
        """Bound the distance from below, where |δλ| is at least `along`."""
        return 2 * self.radius_m * np.sin(np.clip(self.gain * along - self.lag, 0, 1) / 2)

    def along(self, distance_m: Numbers) -> Floats:
        """Return a |δλ| beyond which the craft are at least this far apart; infinite if none is known."""
        share = np.asarray(distance_m) / (2 * self.radius_m)
        return np.where(share < 0.47, (2 * np.arcsin(np.minimum(share, 1)) + self.lag) / self.gain, np.inf)
