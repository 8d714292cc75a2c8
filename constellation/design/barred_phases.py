"""The phases of a plane that a fleet bars, pass by pass. This only estimates: `check_slots` proves."""

import numpy as np

from ...base import Floats
from ...dynamics.constants import R_EARTH
from ...dynamics.elements.differences import wrapped
from ...dynamics.elements.secular import advance, radius_range_m, secular_rates
from .pack import Shell
from .phases import TURN

_MOST_PASSES = 128  # later ones are left to the proof
_BLOCK = 512


def barred_phases(
    shell: Shell,
    node_rad: float,
    elements: Floats,
    distance_m: float,
    horizon_s: float,
    j2: float,
    straying: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Return the centres and half-widths of the arcs of phase that pass within a distance of the fleet.

    By the horizon each object is off its path by `straying` (n, 2): metres in height, and radians along it.
    """
    straying = np.zeros((len(elements), 2)) if straying is None else straying
    slot = shell.elements(np.array(node_rad), np.array(0.0))
    low, high = radius_range_m(slot, j2)
    radii = radius_range_m(elements, j2)
    reach_m = distance_m + straying[:, 0]
    near = np.hstack([elements, straying])[(radii[:, 0] < high + reach_m) & (radii[:, 1] > low - reach_m)]
    blocks = [
        _barred(slot, near[k : k + _BLOCK], distance_m, horizon_s, j2) for k in range(0, len(near), _BLOCK)
    ]
    centres, halves = np.hstack([np.empty((2, 0)), *blocks])
    return centres, halves


def _barred(slot: Floats, rows: Floats, distance_m: float, horizon_s: float, j2: float) -> Floats:
    elements = rows[:, :6]
    rates, own = secular_rates(elements, j2)[:, None], secular_rates(slot, j2)
    periods = TURN / rates[..., 2]
    times = periods * (np.arange(min(np.ceil(horizon_s / periods.min()), _MOST_PASSES)) + 0.5)
    a, ex, ey, i, raan, u = np.moveaxis(advance(elements[:, None], times, j2), -1, 0)
    e, apart = np.hypot(ex, ey), raan - slot[4] - own[0] * times
    cos, cos_own = np.cos(i), np.cos(slot[3])
    # J2's short-period terms flatten each path towards the equator, and speed it up and slow it down.
    oblate, own_oblate = j2 * (R_EARTH / a) ** 2, j2 * (R_EARTH / slot[0]) ** 2
    i, own_i = i - 3 / 8 * oblate * np.sin(2 * i), slot[3] - 3 / 8 * own_oblate * np.sin(2 * slot[3])
    between, here, there = _crossing(own_i, i, apart)
    lead = (oblate * (1 - cos**2) * np.sin(2 * there) - own_oblate * (1 - cos_own**2) * np.sin(2 * here)) / 8
    # Nodes that drift apart move the crossing, and with it the phase that is met, by this much in a period.
    _, next_here, next_there = _crossing(own_i, i, apart + (rates[..., 0] - own[0]) * periods)
    moved = wrapped(next_there - there)
    creep = wrapped(next_here - here - moved) + moved * (1 - own[2] / rates[..., 2])
    # Planes that nearly coincide stay close for some way on either side of that line.
    reach = np.minimum(1, distance_m / slot[0] / np.sqrt(1 - between**2 + 1e-30))
    semilatus, perigee = a * (1 - e * e), np.arctan2(ey, ex)
    bulge = _bulge(semilatus, cos, there, j2) - _bulge(slot[0], cos_own, here, j2) - slot[0]
    drift = np.abs(rates[..., 2] - own[2] + (rates[..., 0] - own[0]) * cos_own) * periods / 4
    higher_m, further = rows[:, 6:].T[..., None] * np.minimum(0.2 + times / (horizon_s + 1), 1)
    arcs = []
    for side in (0.0, np.pi):
        true = there + side - perigee
        gap = np.maximum(np.abs(semilatus / (1 + e * np.cos(true)) + bulge) - a * e * reach - higher_m, 0)
        k = gap < distance_m
        eccentric = 2 * np.arctan2(
            np.sqrt(1 - e[k]) * np.sin(true[k] / 2), np.sqrt(1 + e[k]) * np.cos(true[k] / 2)
        )
        ahead = wrapped(eccentric - e[k] * np.sin(eccentric) + perigee[k] - u[k])
        wait = ahead / np.broadcast_to(rates[..., 2], k.shape)[k]
        centres = here[k] + lead[k] + side - own[2] * (times[k] + wait) + creep[k] * ahead / TURN
        chord = slot[0] * np.sqrt((1 + between[k]) / 2 + 1e-30)
        halves = np.sqrt(distance_m**2 - gap[k] ** 2) / chord + ((2 * e + drift) * reach + further)[k]
        arcs.append(np.array([centres, np.minimum(halves, np.pi)])[:, times[k] + wait <= horizon_s])
    return np.hstack(arcs)


def _bulge(semilatus: Floats, cos_i: Floats, latitude: Floats, j2: float) -> Floats:
    """Return J2's short-period change of the radius, for a small eccentricity."""
    return j2 * R_EARTH**2 / semilatus / 4 * (3 - 9 * cos_i**2 + (1 - cos_i**2) * np.cos(2 * latitude))


def _crossing(own_i: float, i: Floats, apart: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the cosine of the planes' angle, and their crossing's argument of latitude in each."""
    cos, sin, cos_own, sin_own = np.cos(i), np.sin(i), np.cos(own_i), np.sin(own_i)
    cos_apart, sin_apart = np.cos(apart), np.sin(apart)
    between = np.clip(cos * cos_own + sin * sin_own * cos_apart, -1, 1)
    here = np.arctan2(sin * sin_apart, sin * cos_own * cos_apart - cos * sin_own)
    there = np.arctan2(sin_own * sin_apart, sin * cos_own - cos * sin_own * cos_apart)
    level = between > 1 - 1e-14
    return between, np.where(level, 0.0, here), np.where(level, -apart * cos, there)
