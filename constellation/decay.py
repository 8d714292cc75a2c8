"""Ranges of decay: how fast drag lowers a mean semi-major axis, at least and at most, in m/s."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from ..base import Floats, InputError
from ..dynamics.constants import R_EARTH
from ..dynamics.density import MODEL_ERROR
from ..dynamics.ephemerides.ephemeris import Ephemeris, Sgp4Ephemeris

DECAY_FACTOR = MODEL_ERROR
"""An element set's drag term is trusted as far as a model of the air is."""

MOST_DECAY_MPS = 1e6 / 86400
ASSUMED_BSTAR = 1e-3  # per Earth radius, for an object whose file has no drag term
_STEP_MIN = 1.0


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
    ephemerides: Sequence[Ephemeris], elements: Floats, epoch: datetime, factor: float
) -> tuple[Floats, str]:
    """Return each object's range (n, 2) at the epoch from its own file, and the rule in words."""
    ranges, fitted = np.zeros((len(elements), 2)), np.zeros(len(elements), dtype=bool)
    for row, own in enumerate(ephemerides):
        if isinstance(own, Sgp4Ephemeris):
            rate, fitted[row] = _sgp4_decay_mps(own, epoch), True
            ranges[row] = (rate / factor, rate * factor) if rate >= 0 else (rate * factor, 0.0)
        else:
            ranges[row, 1] = factor * _assumed_decay_mps(elements[row], epoch)
    rules = [f"each element set's own decay is right to a factor of {factor:g}"] * bool(fitted.any())
    if rising := int((ranges[:, 0] < 0).sum()):
        rules.append(f"a set whose drag term is negative rises by up to that, or stays ({rising:,} such)")
    if not fitted.all():
        rules.append(
            f"an object with no drag term decays by up to {factor:g} times as much as an element set with "
            f"B* = {ASSUMED_BSTAR:g}"
        )
    return ranges.clip(-MOST_DECAY_MPS, MOST_DECAY_MPS), "; ".join(rules)


def require_factor(factor: float) -> None:
    if not 1 <= factor <= 1000:
        raise InputError(f"the factor on decay is {factor:g}; give one from 1 to 1,000, such as 2")


def _sgp4_decay_mps(own: Sgp4Ephemeris, epoch: datetime) -> float:
    def fall_m(elements: Sgp4Ephemeris) -> float:
        satrec, axes = elements.satrec(), []
        for step in (0.0, _STEP_MIN):
            satrec.sgp4_tsince((epoch - own.epoch).total_seconds() / 60 + step)
            axes.append(satrec.am * satrec.radiusearthkm * 1e3)
        return axes[0] - axes[1]

    is_deep = own.revs_per_day < 6.5  # there SGP4's resonances change the axis too
    rate = (fall_m(own) - (fall_m(replace(own, bstar=0.0)) if is_deep else 0.0)) / (60 * _STEP_MIN)
    return rate if math.isfinite(rate) else MOST_DECAY_MPS


def _assumed_decay_mps(elements: Floats, epoch: datetime) -> float:
    a_m, ex, ey, i_rad = elements[:4].tolist()
    revs_per_day = 17.043 * (R_EARTH / a_m) ** 1.5
    like = Sgp4Ephemeris(
        "", epoch, revs_per_day, math.hypot(ex, ey), math.degrees(i_rad), 0, 0, 0, ASSUMED_BSTAR
    )
    return abs(_sgp4_decay_mps(like, epoch))
