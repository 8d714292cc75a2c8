"""Ranges of decay: how fast drag lowers a mean semi-major axis, at least and at most, in m/s."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base import Bools, Floats, InputError
from ..dynamics.constants import R_EARTH, SCALE_HEIGHT_FLOOR_M, SCALE_HEIGHT_LIMIT_M, SCALE_HEIGHT_SHARE
from ..dynamics.elements.secular import secular_rates
from ..dynamics.ephemerides.ephemeris import Ephemeris, Sgp4Ephemeris

DECAY_FACTOR = 1.5
"""How far an element set's own decay is trusted, either way. A storm or a new attitude can pass it."""

MOST_DECAY_MPS = 1e6 / 86400
ASSUMED_BSTAR = 1e-3  # per Earth radius, for an object whose file has no drag term
_BSTAR_KG_PER_M2 = 0.15696615 / 2  # times C_D A / m, it gives B*
_STEP_MIN = 1.0
_LEAST_HEIGHT_M = 120e3
_SGP4_FLOOR_M = 78e3  # its air's density goes as the inverse fourth power of the height above this
_DAY_AND_NIGHT = 0.6  # I₁/I₀ for air that is 20 times as dense on one side of a circular orbit
_MOST_SCALE_HEIGHT_M = 100e3
_MOST_SCALE_HEIGHTS = 2  # an object that may have sunk by more is taken to be falling


def checked_decay(ranges_mps: ArrayLike, names: Sequence[str], *, rising: bool = False) -> Floats:
    """Return a range (n, 2) for each name, from one for all or one each. `rising` allows negative ends."""
    try:
        ranges = np.array(np.broadcast_to(np.asarray(ranges_mps, dtype=float), (len(names), 2)))
    except (TypeError, ValueError):
        raise InputError("give the decay as (least, most) in m/s, once or for each object") from None
    for row, problem in decay_problems(ranges, rising=rising):
        raise InputError(f"{names[row]}: {problem}" if np.ndim(ranges_mps) == 2 else problem)
    ranges.flags.writeable = False
    return ranges


def decay_problems(ranges_mps: Floats, *, rising: bool = False) -> list[tuple[int, str]]:
    """Return the first row (of n, 2) that is no range of decay, and why; or nothing."""
    least, most = ranges_mps.T
    for good, problem in (
        (np.isfinite(ranges_mps).all(axis=1), "is not finite; give two numbers"),
        (
            rising | (np.minimum(least, most) >= 0),
            "is negative, and drag only lowers an orbit; give the height lost as a rate from zero up",
        ),
        (least <= most, "runs backwards; give the least rate first"),
        (np.abs(ranges_mps).max(axis=1) <= MOST_DECAY_MPS, "passes 1,000 km/d; check its unit"),
    ):
        for row in np.flatnonzero(~good)[:1].tolist():
            return [
                (row, f"the range of decay, {least[row] * 86400:g} to {most[row] * 86400:g} m/d, {problem}")
            ]
    return []


def own_decay(
    ephemerides: Sequence[Ephemeris],
    elements: Floats,
    epoch: datetime,
    factor: float,
    drag_m2_per_kg: ArrayLike = 0.0,
) -> tuple[Floats, str]:
    """Return each object's range (n, 2) at the epoch from its own file, and the rule in words.

    `drag_m2_per_kg` (n,) is C_D A / m, where a file with no drag term gives that.
    """
    lighter = np.broadcast_to(np.multiply(drag_m2_per_kg, _BSTAR_KG_PER_M2 / ASSUMED_BSTAR), len(elements))
    ranges, fitted = np.zeros((len(elements), 2)), np.zeros(len(elements), dtype=bool)
    for row, own in enumerate(ephemerides):
        if isinstance(own, Sgp4Ephemeris):
            rate, fitted[row] = _sgp4_decay_mps(own, epoch), True
            ranges[row] = (rate / factor, rate * factor) if rate >= 0 else (rate * factor, 0.0)
        else:
            ranges[row, 1] = factor * max(lighter[row], 1.0) * _assumed_decay_mps(elements[row], epoch)
    rules = [f"each element set's own decay is right to a factor of {factor:g}"] * bool(fitted.any())
    if rising := int((ranges[:, 0] < 0).sum()):
        rules.append(f"a set whose drag term is negative rises by up to that, or stays ({rising:,} such)")
    sets = (own for own in ephemerides if isinstance(own, Sgp4Ephemeris) and is_near_earth(own))
    if level := sum(own.bstar == 0 for own in sets):
        rules.append(f"a set whose drag term is zero does not decay ({level:,} such)")
    if not fitted.all():
        rules.append(
            f"an object with no drag term decays by up to {factor:g} times as much as an element set with "
            f"B* = {ASSUMED_BSTAR:g}"
            + ", or with the greater B* of its mass and drag area"
            * bool((lighter > 1).any())
        )
    return ranges.clip(-MOST_DECAY_MPS, MOST_DECAY_MPS), "; ".join(rules)


def decay_ratios(ephemerides: Sequence[Ephemeris], then: datetime, now: datetime) -> Floats:
    """Return each element set's own decay (n,) at one date over that at another; 1 for any other object."""
    ratios = np.ones(len(ephemerides))
    for row, own in enumerate(ephemerides):
        if isinstance(own, Sgp4Ephemeris) and (before := _sgp4_decay_mps(own, then)):
            ratios[row] = abs(_sgp4_decay_mps(own, now) / before)
    return ratios


class Sinking(NamedTuple):
    """What each of n semi-major axes has lost, as a mean over a revolution, at some times. Outer.

    `sunk_m` (3, n, times) is the least, the nominal and the most, which is infinite from when the object may
    be falling out of its orbit. Drag is uneven round a revolution. So a ripples by up to `ripple_m` (n, 1)
    about that mean, and a times e changes by up to the share `uneven` (n, 1) of the loss.
    """

    sunk_m: Floats
    ripple_m: Floats
    uneven: Floats


def sinking(elements: Floats, decay_mps: Floats, times_s: Floats, is_own: Bools) -> Sinking:
    """Follow ranges (n, 2) that hold at the epoch's height into the thicker air below it.

    It thickens as SGP4 has it for a range that `is_own` (n,) to an element set, and else by the least scale
    height. Before the epoch the loss is negative, and the object was in thinner air.
    """
    is_before, times_s = times_s < 0, np.abs(times_s)
    a, e = elements[:, :1], np.hypot(elements[:, 1:2], elements[:, 2:3])
    least, most, period_s = decay_mps[:, :1], decay_mps[:, 1:], math.tau / secular_rates(elements)[:, 2:]
    nominal = np.where(least > 0, np.sqrt(np.abs(least * most)), (least + most) / 2)
    height_m = a * (1 - e) - R_EARTH
    uneven = np.minimum(_DAY_AND_NIGHT + a * e / (2 * _scale_height_m(height_m)), 1.0)
    lag_s = uneven**2 * period_s / 2
    # Drag at the perigee takes most of its toll from the apogee.
    share = _MOST_SCALE_HEIGHT_M / np.maximum(a * e, _MOST_SCALE_HEIGHT_M)
    steady_m, room_m = share * most * (times_s + lag_s), height_m - _LEAST_HEIGHT_M
    room_m = np.where(
        is_own[:, None], room_m, np.minimum(_MOST_SCALE_HEIGHTS * _scale_height_m(height_m), room_m)
    )
    scale_m, depth_m = _scale_height_m(height_m - room_m), height_m - _SGP4_FLOOR_M
    with np.errstate(all="ignore"):
        by_sgp4 = -depth_m * np.expm1(np.log1p(-5 * steady_m / depth_m) / 5)
        most_m = np.where(is_own[:, None], by_sgp4, -scale_m * np.log1p(-steady_m / scale_m)) / share
        most_m = np.where(most_m <= np.minimum(room_m / share, a / 20), most_m, np.inf)
    least_m = np.minimum(least * (times_s - lag_s), least * (times_s + lag_s))
    most_m = np.where(least_m < -a / 20, np.inf, np.where(most > 0, most_m, most * (times_s - lag_s)))
    sunk_m = np.array([least_m, nominal * times_s, most_m])
    if is_before.any():
        thinned_m = np.minimum(least_m, least_m * np.exp(-np.maximum(most_m, 0) / _scale_height_m(height_m)))
        before_m = [-most_m, -sunk_m[1], np.where(np.isfinite(most_m), -thinned_m, np.inf)]
        sunk_m = np.where(is_before, before_m, sunk_m)
    return Sinking(sunk_m, 2 * lag_s * np.maximum(-least, most), uneven)


def _scale_height_m(height_m: Floats) -> Floats:
    return np.clip(SCALE_HEIGHT_SHARE * (height_m - SCALE_HEIGHT_FLOOR_M), 1.0, SCALE_HEIGHT_LIMIT_M)


def require_factor(factor: float) -> None:
    if not 1 <= factor <= 1000:
        raise InputError(f"the factor on decay is {factor:g}; give one from 1 to 1,000, such as 2")


def sgp4_rates(own: Sgp4Ephemeris, epoch: datetime) -> tuple[float, float, float]:
    """Return the rates of SGP4's own mean a, Ω and u at a date, in m/s and rad/s."""
    satrec, age_min, ends = own.satrec(), (epoch - own.epoch).total_seconds() / 60, []
    for step in (0.0, _STEP_MIN):
        satrec.sgp4_tsince(age_min + step)
        ends.append((satrec.am * satrec.radiusearthkm * 1e3, satrec.Om, satrec.om + satrec.mm))
    axis, node, latitude = (after - before for before, after in zip(*ends, strict=True))
    step_s = 60 * _STEP_MIN
    return axis / step_s, math.remainder(node, math.tau) / step_s, math.remainder(latitude, math.tau) / step_s


def is_near_earth(own: Sgp4Ephemeris) -> bool:
    """Whether SGP4 surely leaves out the Sun, the Moon and resonances, as it does below 225 minutes."""
    return own.revs_per_day > 6.5


def _sgp4_decay_mps(own: Sgp4Ephemeris, epoch: datetime) -> float:
    resonance = 0.0 if is_near_earth(own) else sgp4_rates(replace(own, bstar=0.0), epoch)[0]
    rate = resonance - sgp4_rates(own, epoch)[0]
    return rate if math.isfinite(rate) else MOST_DECAY_MPS


def _assumed_decay_mps(elements: Floats, epoch: datetime) -> float:
    a_m, ex, ey, i_rad = elements[:4].tolist()
    revs_per_day = 17.043 * (R_EARTH / a_m) ** 1.5
    like = Sgp4Ephemeris(
        "", epoch, revs_per_day, math.hypot(ex, ey), math.degrees(i_rad), 0, 0, 0, ASSUMED_BSTAR
    )
    return abs(_sgp4_decay_mps(like, epoch))
