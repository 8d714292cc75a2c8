"""What the higher harmonics, the Sun and the Moon do to the mean elements of the J2 theory.

A steady part is computed for each orbit, and an allowance bounds the rest. docs/methods/drag.md derives both.
"""

from datetime import datetime
from typing import NamedTuple

import erfa
import numpy as np
from numpy.typing import NDArray

from ...base import Floats
from ..constants import J2_EARTH, MU_EARTH, R_EARTH
from ..environment_bounds import EARTH_SPIN_RADPS
from ..geopotential import DEGREE, WAVES, orbit_waves, zonal_rates
from ..time_scales import J2000_JD, julian_days
from .secular import secular_rates

_RESONANT = 0.25  # a term that turns slower than this share of the orbit does not average out
_BATCH = 256
_RIPPLE_MARGIN = 1.2  # for a peak between the samples, and for J2's effect on the ripples
# The potential beyond J2 is within a geoid's 110 m of zero, so δa/a is within twice that over R. Its change
# from place to place is at most this many times as much for each radian.
_MOST_SWING, _SLOPE = 3.5e-5, 6.0
_TIDE_PER_S2, _MOON_M = (
    1.5e-13,
    3.56e8,
)  # μ/d³ of the Moon and the Sun together, and the Moon's d, at their nearest
_FARTHEST = 0.3  # of the way to the Moon


class Steady(NamedTuple):
    """What the field does to each of n orbits.

    The epoch's state holds the harmonics' ripples, so the true mean a, eccentricity vector (a complex number)
    and u differ from its own by `axis_m`, `oval` and `lead`. `node`, `latitude` and `pushed` add to the rates
    of Ω, u and e cos ω. `ripple_m` (n, 2) are the ripples' peaks, radial and along the track. Resonant terms
    change a, and a times e, by at most `resonance_mps` (n, 2) a second and `resonance_m` in all. Without a
    date the Earth's turn is unknown, and the first three are zero.
    """

    axis_m: Floats
    oval: NDArray[np.complex128]
    lead: Floats
    node: Floats
    latitude: Floats
    pushed: Floats
    ripple_m: Floats
    resonance_mps: Floats
    resonance_m: Floats
    is_dated: bool


def steady_effects(elements: Floats, date: datetime | None) -> Steady:
    """Return the steady effects on orbits (n, 6) that start at `osculating_states(elements)`, in TEME."""
    a, i, rates = elements[:, 0], elements[:, 3], secular_rates(elements)
    turned = float(erfa.gmst82(J2000_JD, julian_days(date, 0.0)[1])) if date else 0.0
    found = np.hstack([_ripples(elements[at : at + _BATCH], turned) for at in range(0, len(a), _BATCH)])
    axis_m, height_m, climb_m, ahead_m = found[:4] * (date is not None)
    # The free motion that cancels the ripples at the epoch.
    oval = np.exp(1j * elements[:, 5]) * (axis_m + height_m + 1j * climb_m) / a
    node, along, pushed = np.sqrt(MU_EARTH / a**3) * np.array(zonal_rates(a, i))
    moved = secular_rates(elements + axis_m[:, None] * np.eye(6)[0]) - rates
    return Steady(
        axis_m,
        oval,
        (2 * climb_m - ahead_m) / a,
        moved[:, 0] + node,
        moved[:, 2] + along - node * np.cos(i),
        pushed,
        found[4:6].T,
        found[6:8].T,
        found[8:].T,
        date is not None,
    )


def _ripples(elements: Floats, turned: float) -> Floats:
    """Solve Hill's equations for each term of the field along a circular orbit.

    The rows (10, n) are the mean a less the epoch's; the height, the climb over n and the lead at the epoch;
    and two each for the peaks, the resonances' rates and their totals.
    """
    a, _, _, i, raan, u = elements.T
    node, perigee, latitude = secular_rates(elements).T[:, :, None, None]
    orders, rate = np.arange(DEGREE + 1)[:, None], np.sqrt(MU_EARTH / a**3)[:, None, None]
    turning = (WAVES * latitude + orders * (node - EARTH_SPIN_RADPS)) / rate + 1e-30
    potential, pull = a[:, None, None] * orbit_waves(a, i, raan - turned, u)
    pushing, detuned = 2 * WAVES * potential, ((latitude - perigee) / rate) ** 2 - turning**2 + 1e-30
    in_axis, in_oval = (np.abs(turning) < _RESONANT) & (WAVES != 0), np.abs(detuned) < _RESONANT**2
    axis = pushing / turning * ~in_axis
    height = (pull + axis) / detuned * ~(in_axis | in_oval)
    ahead = (axis / 2 - 2 * height) / (1j * turning) * (np.abs(turning) > 1e-20)
    peaks = [
        np.abs(np.fft.ifft2(each, (len(WAVES),) * 2, norm="forward").real).max(axis=(1, 2))
        for each in (height, ahead)
    ]
    # The zonal terms that would resonate in e are the steady push.
    slow = np.abs(pushing) * in_axis, np.abs(pull + axis) / 2 * in_oval * (orders > 0)
    sums = [-axis.real, height.real, -(turning * height).imag, ahead.real, rate * slow[0], rate * slow[1]]
    sums += [2 * slow[0] / np.abs(turning), 4 * slow[1] / np.abs(detuned)]
    totals = np.sum(sums, axis=(2, 3))
    return np.vstack([totals[:4], peaks, totals[4:]])


def steady_flight(elements: Floats, steady: Steady, times_s: Floats) -> Floats:
    """Return the mean elements (n, times, 6) with the steady effects."""
    node, perigee, latitude = secular_rates(elements).T[:, :, None]
    a, ex, ey, i, raan, u = elements.T[:, :, None]
    half = np.exp(0.5j * perigee * times_s)
    pushed = steady.pushed[:, None] * times_s * np.sinc(perigee * times_s / (2 * np.pi))
    e = half * (half * (ex + 1j * ey + steady.oval[:, None]) + pushed)
    raan, u = (
        raan + (node + steady.node[:, None]) * times_s,
        u + steady.lead[:, None] + (latitude + steady.latitude[:, None]) * times_s,
    )
    return np.stack(np.broadcast_arrays(a + steady.axis_m[:, None], e.real, e.imag, i, raan, u), axis=-1)


def allowance(elements: Floats, steady: Steady, times_s: Floats, widths: Floats) -> Floats:
    """Bound how far true flight is from `steady_flight` up to each time, for any member of boxes (6,).

    The three bounds (3, n, times) are on the radius, as a share of it, at one angle along the orbit; on the u
    at which it reaches that angle; and on the angle out of the plane. The factors of the harmonics are
    measured and enlarged, and those of the Sun and the Moon derived. Far out, all are infinite.
    """
    a, e, q, turned, gamma, tides = _scales(elements[:, None], times_s)
    shape = widths[0] / a + 2 * (widths[1] + widths[2]) + widths[3]
    # The steady terms are for one circular orbit on one date. This share of their greatest size is unknown.
    size = (shape + widths[4] + widths[5]) / (1 - e) ** 1.5
    unknown = np.minimum(10 * e + _SLOPE * size, 1.0) if steady.is_dated else 1.0
    axis, oval = unknown * _MOST_SWING * q**2 / (1 - e), np.minimum(e + shape, 0.1)

    # In millionths: the terms beyond degree 16, and those of first order in e.
    radial = 8 * q**2 + 15 * q**8 + unknown * (65 * q**2 + 215 * q**8)
    radial = radial + turned * (0.2 * q**17 + 0.3 * q**30 + 15 * oval * q**2 + 20 * shape * q**3)
    along = 30 * q**3 + 110 * q**30 + unknown * (210 * q**3 + 520 * q**8)
    along = along + turned * (0.3 * q**4 + 0.8 * q**12 + 2.6 * q**30 + 60 * shape * q**3)
    along = along + turned**2 * (0.01 * q**20 + 2.2 * oval**2 * q**2 / (1 - e))
    across = 145 * q**3 + 60 * q**8 + turned * (0.15 * q**6 + 5 * oval * q**3 + 20 * shape * q**3)

    ripple, rate, most = (
        each.T[..., None] / a for each in (steady.ripple_m, steady.resonance_mps, steady.resonance_m)
    )
    resonance = np.minimum(rate * times_s, most)
    drift = turned * (axis + np.minimum(rate[0] * times_s / 2, most[0]))
    computed = (
        _RIPPLE_MARGIN * ripple[0] + axis + resonance.sum(axis=0),
        _RIPPLE_MARGIN * ripple[1] + 1.5 * drift + 2 * resonance[1],
        6 * gamma * drift,
    )
    return 1e-6 * np.array([radial, along, across]) + computed + tides


def difference_allowance(
    elements: Floats, resonance_mps: Floats, times_s: Floats, gap: Floats, shape: Floats
) -> Floats:
    """Bound in metres (..., 2) what the same forces add to a nearby orbit's position from this one's.

    That is across the track and along it, and holds the steady effects too. Up to each time `gap` bounds the
    sum of the differences' sizes, and `shape` that sum without δλ.
    """
    a, e, q, turned, _, tides = _scales(elements, times_s)
    shared = 4 * (1 + e) * tides.sum(axis=0)
    resonance = turned * (DEGREE * resonance_mps * times_s / a + 2e-7 * turned * q**14)
    across = gap * (1e-6 * (120 * q**2 + 80 * q**8) + shared + resonance / 10) + 12e-6 * shape * turned * q**3
    along = gap * (
        q**2 * (300e-6 + 2000e-6 * q**6 + 1.5 * _SLOPE * _MOST_SWING * turned / (1 - e)) + shared + resonance
    )
    along = along + 75e-6 * shape * turned * q**3
    return np.stack([across, along], axis=-1) * (a / (1 - e) ** 1.5)[..., None]


def _scales(elements: Floats, times_s: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    """Return a, e, R over the perigee's radius, n t, J2 (R/p)², and the three bounds for the Sun and Moon."""
    a, e = elements[..., 0], np.hypot(elements[..., 1], elements[..., 2])
    turned, gamma = np.sqrt(MU_EARTH / a**3) * times_s, J2_EARTH * (R_EARTH / (a * (1 - e * e))) ** 2
    near = a * (1 + e) / _MOON_M
    tide = np.where(
        near < _FARTHEST, _TIDE_PER_S2 * a**3 / MU_EARTH / (1 - np.minimum(near, 0.5)) ** 4, np.inf
    )
    axis, oval = 3 * (1 + e) ** 2, (5 + turned * (4.5 * e + 1.5 * a / _MOON_M)) / (1 - e)
    coupled = gamma * turned**2 * (1 + 4 * e * e) / (1 - e) ** 2  # the changed e and i, by J2's rates
    along = 12 + turned * (1.5 * axis + 2 + 6 * e * e) + 3 * oval + 3 * coupled
    across = 3 + 0.75 * turned * (1 + 4 * e * e) / np.sqrt(1 - e * e) + 2 * coupled
    return a, e, R_EARTH / (a * (1 - e)), turned, gamma, tide * np.array([axis + oval, along, across])
