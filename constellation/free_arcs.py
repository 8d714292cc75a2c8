"""The phases of a plane that a fleet bars, pass by pass. This only estimates: `check_slots` proves."""

import numpy as np

from ..base import Floats
from ..dynamics.constants import R_EARTH
from ..dynamics.secular import advance, radius_range_m, secular_rates
from .pack import Shell
from .pack_phases import TURN

_MOST_PASSES = 128  # later ones are left to the proof
_BLOCK = 512


def barred_phases(
    shell: Shell,
    node_rad: float,
    elements: Floats,
    distance_m: float,
    horizon_s: float,
    j2: float,
    wide: bool,
) -> tuple[Floats, Floats]:
    """Return the centres and half-widths of the arcs of phase that pass within a distance of the fleet.

    A pass at a shallow angle is long, and its arc is uncertain. If `wide` it errs long, and otherwise short.
    """
    slot = shell.elements(np.array(node_rad), np.array(0.0))
    low, high = radius_range_m(slot, j2)
    radii = radius_range_m(elements, j2)
    near = elements[(radii[:, 0] < high + distance_m) & (radii[:, 1] > low - distance_m)]
    blocks = [
        _barred(slot, near[k : k + _BLOCK], distance_m, horizon_s, j2, 1 if wide else -1)
        for k in range(0, len(near), _BLOCK)
    ]
    centres, halves = np.hstack([np.empty((2, 0)), *blocks])
    return centres, halves


def _barred(
    slot: Floats, elements: Floats, distance_m: float, horizon_s: float, j2: float, sign: int
) -> Floats:
    rates, own = secular_rates(elements, j2)[:, None], secular_rates(slot, j2)
    periods = TURN / rates[..., 2]
    times = periods * (np.arange(min(np.ceil(horizon_s / periods.min()), _MOST_PASSES)) + 0.5)
    a, ex, ey, i, raan, u = np.moveaxis(advance(elements[:, None], times, j2), -1, 0)
    e, apart = np.hypot(ex, ey), raan - slot[4] - own[0] * times
    cos, sin, cos_own, sin_own = np.cos(i), np.sin(i), np.cos(slot[3]), np.sin(slot[3])
    cos_apart, sin_apart = np.cos(apart), np.sin(apart)
    between = np.clip(cos * cos_own + sin * sin_own * cos_apart, -1, 1)
    # The arguments of latitude of the line where the planes cross, in the slot's plane and in the other.
    level = between > 1 - 1e-14
    here = np.where(level, 0.0, np.arctan2(sin * sin_apart, sin * cos_own * cos_apart - cos * sin_own))
    there = np.where(
        level, -apart * cos, np.arctan2(sin_own * sin_apart, sin * cos_own - cos * sin_own * cos_apart)
    )
    # Planes that nearly coincide stay close for some way on either side of that line.
    reach = np.minimum(1, distance_m / slot[0] / np.sqrt(1 - between**2 + 1e-30))
    semilatus, perigee = a * (1 - e * e), np.arctan2(ey, ex)
    bulge = _bulge(semilatus, cos, there, j2) - _bulge(slot[0], cos_own, here, j2) - slot[0]
    drift = np.abs(rates[..., 2] - own[2] + (rates[..., 0] - own[0]) * cos_own) * periods / 4
    arcs = []
    for side in (0.0, np.pi):
        true = there + side - perigee
        gap = np.maximum(np.abs(semilatus / (1 + e * np.cos(true)) + bulge) - sign * a * e * reach, 0)
        k = gap < distance_m
        eccentric = 2 * np.arctan2(
            np.sqrt(1 - e[k]) * np.sin(true[k] / 2), np.sqrt(1 + e[k]) * np.cos(true[k] / 2)
        )
        ahead = (eccentric - e[k] * np.sin(eccentric) + perigee[k] - u[k] + np.pi) % TURN - np.pi
        wait = ahead / np.broadcast_to(rates[..., 2], k.shape)[k]
        # The line itself moves little in that wait if the nodes drift together.
        centres = here[k] + side - own[2] * (times[k] + wait)
        chord = slot[0] * np.sqrt((1 + between[k]) / 2 + 1e-30)
        halves = np.sqrt(distance_m**2 - gap[k] ** 2) / chord + sign * ((2 * e + drift) * reach)[k]
        counted = (times[k] + wait <= horizon_s) & (halves > 0)
        arcs.append(np.array([centres, np.minimum(halves, np.pi)])[:, counted])
    return np.hstack(arcs)


def _bulge(semilatus: Floats, cos_i: Floats, latitude: Floats, j2: float) -> Floats:
    """Return J2's short-period change of the radius, for a small eccentricity."""
    return j2 * R_EARTH**2 / semilatus / 4 * (3 - 9 * cos_i**2 + (1 - cos_i**2) * np.cos(2 * latitude))
