"""How far drag moves a drifting chaser from where the mean theory has it. docs/methods/drag.md derives it."""

import math

import numpy as np

from ...base import Floats
from ..constants import (
    J2_EARTH,
    R_EARTH,
    SCALE_HEIGHT_FLOOR_M,
    SCALE_HEIGHT_LIMIT_M,
    SCALE_HEIGHT_SHARE,
    SCALE_LENGTH_M,
)
from ..environment_bounds import EnvironmentBounds
from ..kepler import Orbit

_ROUNDS = 5
_LEAST_HEIGHT_M = 120e3
_SLOPE = 0.01  # of the height along a circle, by the Earth's flattening and J2
_NEVER_M = 1e12  # an error that leaves nothing proved, and no infinity to multiply by zero


def drag_error_m(
    air: EnvironmentBounds, orbit: Orbit, times_s: Floats, shape: Floats, along: Floats, *, any_phase: bool
) -> Floats:
    """Bound the error (times, 2) across and along the track, up to each time. Outer, and without a sign.

    Without drag, `shape` bounds |δa/a| + |δe| + |δi| until then, and `along` bounds |δλ|. With `any_phase`
    the caller covers every δλ and every anomaly of the target, so what only changes those is left out.
    """
    a, e, rate = orbit.a_m, orbit.e, orbit.mean_motion_radps
    turned, gamma = rate * times_s, J2_EARTH * (R_EARTH / (a * (1 - e * e))) ** 2
    per_push = 2 * (1 + e) / math.sqrt(1 - e * e) * times_s / (rate * a)  # δa/a or δe, for each m/s²
    sunk = air.on_target * per_push
    lowest_m = a * (1 - e - 2 * sunk - 2 * shape) - R_EARTH - SCALE_HEIGHT_LIMIT_M
    scale_m = np.clip(SCALE_HEIGHT_SHARE * (lowest_m - SCALE_HEIGHT_FLOOR_M), 1.0, SCALE_HEIGHT_LIMIT_M)
    difference = abs(air.drag_bias) + air.drag_spread[1] + sum(air.drag_spread[::2])

    # The air at the chaser depends on the error. So one is assumed, and kept only if a smaller one follows.
    across, ahead, holds = scale_m / a, 0 * turned + math.pi, lowest_m > _LEAST_HEIGHT_M
    for attempt in range(_ROUNDS):
        apart = np.minimum((along + ahead + 3 * (shape + across)) / (1 - e) ** 2, 2.0)
        aside_m = a * (1 + e) * (shape + across)
        thicker = np.minimum(aside_m / scale_m + aside_m / SCALE_LENGTH_M, 50.0)
        further = np.minimum(a * apart * ((e + _SLOPE) / scale_m + 1 / SCALE_LENGTH_M), 50.0)
        excess = np.minimum(np.expm1(thicker + further), np.expm1(thicker) + air.density_swing)
        push = difference + air.chaser_drag * excess
        # Equal drag at two places of an orbit has unequal effects.
        axis = per_push * (push + air.on_target * 4 * (e * apart + shape))
        oval = per_push * (push + air.on_target * (apart + 4 * shape))
        plane, lead = air.drag_sideways * oval, 0.75 * turned * axis
        # By J2's rates; and sinking together speeds up the drift that there is.
        coupled = gamma * turned * (4 * axis + 8 * e * oval + 4 * plane + 40 * sunk * shape)
        moved = 3 * shape * np.minimum(0.75 * turned * sunk * (not any_phase) + 2 * sunk, 2.0)  # the target
        found = (axis + oval + plane + coupled + moved) / (1 - e) ** 2
        holds &= (found <= across) | (attempt > 0)
        across = np.minimum(found, across)
        ahead = (lead + 4 * turned * sunk * shape + 3 * coupled + 2 * oval + plane + moved) / (1 - e) ** 1.5
    errors_m = a * np.stack([across, ahead * (not any_phase) + 2 * across * any_phase], axis=-1)
    return np.where(holds[..., None], errors_m, _NEVER_M)
