"""Where the members of a fleet's slots can be in free flight, as bounds on their mean elements over time."""

from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from ...base import Bools, Floats
from ...dynamics.constants import J2_EARTH, MU_EARTH, R_EARTH
from ...dynamics.elements.harmonics import Steady, allowance, steady_effects, steady_flight
from ...dynamics.elements.secular import advance, secular_rates
from ...dynamics.environment_bounds import EARTH_SPIN_RADPS
from ...dynamics.ephemerides.ephemeris import Sgp4Ephemeris
from ...dynamics.geopotential import zonal_rates
from ..decay import is_near_earth, sgp4_rates, sinking
from ..fleet import Fleet
from .crossing_table import member_errors_m
from .nearby_orbits import rate_widths

_AGE_STEPS = 48


class Flights(NamedTuple):
    """For n slots, at each of some times.

    Every member is within `error_m` of an orbit whose elements are within `half` of `middle`, and whose plane
    leans by up to `lean` more. `half` (n, times, 5) is of a, the eccentricity vector, i, Ω and u. None of
    that holds where a member may be `falling`, but `top_m`, a bound on the mean apogee, does. `nominal` is
    one flight of the centre. `by_drag` (2, n, times, 3) is the least and most that drag changes a, Ω and u.
    `set_rates` (n, 2) are what an element set adds to J2's rates of Ω and u, and `resonance_mps` (n,) is that
    of `Steady` for a.
    """

    nominal: Floats
    middle: Floats
    half: Floats
    lean: Floats
    error_m: Floats
    falling: Bools
    top_m: Floats
    by_drag: Floats
    set_rates: Floats
    resonance_mps: Floats


def j2_flights(elements: Floats, widths: Floats, times_s: Floats, kept: bool) -> Flights:
    """Return the flights of boxes (6,) that are kept, or drift with J2 alone."""
    middle, flown_s = advance(elements[:, None], times_s), times_s * (not kept)
    half, none = _drifted(elements, widths, flown_s), np.zeros(middle.shape[:2])
    error_m = member_errors_m(elements, widths, flown_s, float(times_s[-1]), J2_EARTH)
    top_m = (middle[..., 0] + half[..., 0]) * (1 + np.hypot(middle[..., 1], middle[..., 2]) + half[..., 1])
    by_drag, set_rates = np.zeros((2, *none.shape, 3)), np.zeros((len(elements), 2))
    return Flights(middle, middle, half, none, error_m, none > 0, top_m, by_drag, set_rates, none[:, 0])


def free_flights(
    fleet: Fleet, widths: Floats, times_s: Floats, date: datetime | None, age_s: float = 0.0
) -> Flights:
    """Return the flights of boxes (6,) with the fleet's drag, the whole field, the Sun and the Moon. Outer.

    The times are evenly spaced from 0. The bounds hold the course of each element set as well.
    The flights start `age_s` before the date, or after it, from where J2 alone has the fleet then.
    """
    if fleet.decay_mps is None:
        return j2_flights(fleet.elements, widths, times_s, False)
    # What is only bounded grows both ways from the start, and a box may hold there or at the date.
    elements, since_s, flown_s = advance(fleet.elements, -age_s), age_s + times_s, abs(age_s) + times_s
    plain = j2_flights(elements, widths, flown_s, False)
    a, e = elements[:, :1], np.hypot(elements[:, 1:2], elements[:, 2:3])
    steady = steady_effects(elements, date and date - timedelta(seconds=age_s))
    stated, is_set = _as_sets(fleet, steady)
    field, own = (steady_flight(elements, each, since_s) for each in (steady, stated))
    middle, half = field.copy(), plain.half.copy()
    middle[..., 4], half[..., 3] = (
        (field[..., 4] + own[..., 4]) / 2,
        half[..., 3] + np.abs(field[..., 4] - own[..., 4]) / 2,
    )

    radial, along, lean = allowance(elements, steady, flown_s, widths)
    own_radial, own_along, own_lean = sgp4_error(elements, flown_s) * is_set[:, None]
    oval = offset_sizes(field - own)[..., 1] / (1 - e)
    own_radial, own_along = own_radial + (1 + 2 * e) * oval, own_along + 2.05 * oval
    # Along the track the two courses part by kilometres a day, and each has its own error.
    lead, along = own[..., 5] - field[..., 5], np.minimum(along, 1e3)
    first, last = np.minimum(lead - own_along, -along), np.maximum(lead + own_along, along)
    middle[..., 5] += (first + last) / 2
    radial, along, lean = np.maximum(radial, own_radial), (last - first) / 2, np.maximum(lean, own_lean)
    sunk, changes, ripple_m, uneven = _sunk(elements, fleet.decay_mps, since_s, is_set & fleet.decay_is_own)
    falling = np.maximum.accumulate(~np.isfinite(sunk[2] + radial + along + lean), axis=1)
    risen_m = np.maximum(-sunk[0], 0) + ripple_m
    top_m = (middle[..., 0] + half[..., 0] + risen_m) * (1 + radial)
    top_m *= 1 + np.hypot(middle[..., 1], middle[..., 2]) + half[..., 1] + risen_m / a
    sunk, radial, along, lean = (np.where(falling, 0.0, each) for each in (sunk, radial, along, lean))

    least, nominal, most = changes
    share = (np.maximum.accumulate(np.abs(sunk).max(axis=0), axis=1) + ripple_m) / a
    spread = np.abs(most - least) / 2
    turned, gamma = np.sqrt(MU_EARTH / a**3) * flown_s, J2_EARTH * (R_EARTH / (a * (1 - e * e))) ** 2
    # The turning air tilts the plane.
    wind = EARTH_SPIN_RADPS * np.sqrt(a**3 / MU_EARTH) / (1 - e)
    coupled = gamma * turned * share * (16 * (e + share) / (1 - e) + 8 * wind)  # by J2's rates
    half *= (1 - share[..., None]) ** -4.5  # lower down, the box drifts faster
    half[..., 0] += spread[..., 0] + ripple_m + radial * (a + half[..., 0] + risen_m)
    half[..., 1] += (
        uneven * share
        + ripple_m / a
        + (e + half[..., 1]) * (spread[..., 2] + coupled)
        + np.abs(steady.pushed[:, None]) * flown_s * np.maximum(np.abs(least[..., 2]), np.abs(most[..., 2]))
    )
    half[..., 3] += spread[..., 1] + coupled
    half[..., 4] += spread[..., 3] + coupled + 2 * share + 2 * ripple_m / a + along
    return Flights(
        _moved(own, nominal),
        _moved(middle, (least + most) / 2),
        half,
        lean + wind * share,
        plain.error_m * (1 + 50 * share),
        falling,
        top_m,
        np.sort([least, most], axis=0)[..., [0, 1, 3]]
        + np.multiply.outer([-1, 1], np.stack([ripple_m, 0 * a, 2 * ripple_m / a], axis=-1)),
        np.column_stack([stated.node, stated.latitude]) * is_set[:, None],
        steady.resonance_mps[:, 0],
    )


def _drifted(elements: Floats, widths: Floats, flown_s: Floats) -> Floats:
    disc = float(np.hypot(widths[1], widths[2]))
    node, perigee, latitude = (
        rate_widths(elements, np.tile(widths, (len(elements), 1)), J2_EARTH)[..., None] * flown_s
    )
    e = np.hypot(elements[:, 1:2], elements[:, 2:3]) + disc
    sides = widths[0], disc + e * perigee, widths[3], widths[4] + node, widths[5] + latitude
    return np.stack(np.broadcast_arrays(*sides), axis=-1)


def _as_sets(fleet: Fleet, steady: Steady) -> tuple[Steady, Bools]:
    """Return the effects as element sets have them, and which objects have one that differs from the field.

    SGP4 has no harmonic beyond J4, and its mean motion is fitted, where that of a state is only implied.
    """
    rates, is_set = np.zeros((len(fleet), 3)), np.zeros(len(fleet), dtype=bool)
    for row, (own, *_) in enumerate(fleet.ephemerides):
        if isinstance(own, Sgp4Ephemeris) and is_near_earth(own) and fleet.epoch:
            rates[row], is_set[row] = sgp4_rates(own, fleet.epoch), True
    a, plain = fleet.elements[:, 0], secular_rates(fleet.elements)
    pushed = np.sqrt(MU_EARTH / a**3) * zonal_rates(a, fleet.elements[:, 3], 3)[2]
    return steady._replace(
        oval=steady.oval * ~is_set,
        lead=steady.lead * ~is_set,
        node=np.where(is_set, rates[:, 1] - plain[:, 0], steady.node),
        latitude=np.where(is_set, rates[:, 2] - plain[:, 2], steady.latitude),
        pushed=np.where(is_set, pushed, steady.pushed),
    ), is_set


def sgp4_error(elements: Floats, times_s: Floats) -> Floats:
    """Bound how far SGP4 is from its steady course, as `allowance` does. Measured, and enlarged.

    It drops J2's short-period terms in e, and its term of J3 along the track divides by 1 + cos i.
    """
    a, e, i = elements[:, :1], np.hypot(elements[:, 1:2], elements[:, 2:3]), elements[:, 3:4]
    gamma, turned = J2_EARTH * (R_EARTH / (a * (1 - e * e))) ** 2, np.sqrt(MU_EARTH / a**3) * times_s
    dropped = gamma * (0.04 + 10 * e / (1 - e)) * (1 + 0.002 * turned)
    return np.array([dropped, 2 * dropped + 4e-3 * (e + 1e-3) * np.abs(np.tan(i / 2)), dropped])


def _sunk(
    elements: Floats, decay_mps: Floats, since_s: Floats, is_own: Bools
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return `sinking` at these times, with the changes (3, n, times, 4) of `_by_drag` after its losses."""
    grid_s = np.union1d(np.linspace(0, since_s[0], _AGE_STEPS + 1), since_s)
    sunk, ripple_m, uneven = sinking(elements, decay_mps, grid_s, is_own)
    lost = np.maximum.accumulate(~np.isfinite(sunk[2]), axis=1)
    changes = np.array([_by_drag(elements, each, grid_s) for each in np.where(lost, 0.0, sunk)])
    changes[..., 1:] -= changes[:, :, [grid_s.searchsorted(0.0)], 1:]
    at = grid_s.searchsorted(since_s)
    return sunk[..., at], changes[:, :, at], ripple_m, uneven


def _by_drag(elements: Floats, sunk: Floats, times_s: Floats) -> Floats:
    """Return the changes (n, times, 4) of a, Ω, ω and u, as the orbit's rates follow its height."""
    a = elements[:, :1]
    kepler = np.sqrt(MU_EARTH / a**3)[..., None] * [0, 0, 1]
    oblate, ratio = secular_rates(elements)[:, None] - kepler, (1 - sunk / a)[..., None]
    rates = kepler * (ratio**-1.5 - 1) + oblate * (ratio**-3.5 - 1)
    steps = (rates[:, 1:] + rates[:, :-1]) / 2 * np.diff(times_s)[:, None]
    return np.dstack([-sunk, np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))])


def _moved(path: Floats, changes: Floats) -> Floats:
    e = (path[..., 1] + 1j * path[..., 2]) * np.exp(1j * changes[..., 2])
    a, _, _, i, raan, u = np.moveaxis(path, -1, 0)
    return np.stack(
        [a + changes[..., 0], e.real, e.imag, i, raan + changes[..., 1], u + changes[..., 3]], axis=-1
    )


def offset_sizes(offsets: Floats) -> Floats:
    """Return the sizes (..., 5) of offsets (..., 6), with that of the eccentricity vector as one."""
    sizes = np.abs(offsets[..., [0, 1, 3, 4, 5]])
    sizes[..., 1] = np.hypot(offsets[..., 1], offsets[..., 2])
    return sizes
