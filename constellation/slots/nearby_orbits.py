"""The least distance between two boxes of mean elements on nearby orbits, without a catalog.

The chief's place on its orbit is left free at every time, as in the dissertation's periodic sets (5.10). A
branch and bound then runs over cells of time and anomaly, for all pairs at once.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...base import Floats, InputError, Ints
from ...dynamics.constants import J2_EARTH, R_EARTH
from ...dynamics.elements.differences import (
    Drift,
    Parting,
    flight_blur_m,
    map_bend,
    map_error,
    oblateness,
    position_map,
)
from ...dynamics.elements.secular import MOST_ECCENTRICITY, secular_rates

__all__ = ["nearby_clearance"]

_EVER_S = 1e30  # stands for an infinite horizon, without making 0 * inf
_TOLERANCE = 0.01
_ERROR_OVER_A_BOX = 1.1  # the theory's error is taken at a few members only
_ARCS, _ROUNDS, _MOST_CELLS, _PAIRS_A_BATCH = 8, 24, 512, 128


class _Pairs(NamedTuple):
    """What is fixed for each pair. Widths are of δa/a, δλ, δe, δi and i + Ω, summed over both boxes."""

    drift: Drift
    widths: Floats  # (pairs, 5)
    growth: Floats  # (pairs, 5), per second
    times_s: Floats
    error_m: Floats  # (times, pairs, 2), of the mean theory up to each time
    j2: float


class Forces(NamedTuple):
    """What forces beyond J2 add to the differences of pairs in free flight.

    `widths` (pairs, 5) and `growth`, per second, are as in `_Pairs`. `error_m(rows, times_s, slack)` is the
    distance (times, rows, 2) across and along the track. `slack` (2, times, rows) is the sum of the
    differences' widths, with that of δλ and without.
    """

    widths: Floats
    growth: Floats
    error_m: Callable[[Ints, Floats, Floats], Floats]


def nearby_clearance(
    chief: ArrayLike,
    deputy: ArrayLike,
    widths: ArrayLike,
    horizon_s: float,
    j2: float = J2_EARTH,
    *,
    kept: bool = False,
    enough_m: float = math.inf,
    forces: Forces | None = None,
) -> Floats:
    """Bound from below the distance (pairs,) between any members of two boxes, from 0 to `horizon_s`.

    The bound is 0 where nothing is proved, as for planes more than 11° apart.

    Parameters
    ----------
    chief, deputy : (pairs, 6), mean elements
    widths : (pairs, 2, 6), the half-widths of a box about each. π for u leaves the along-track offset free.
    horizon_s : may be infinite
    kept : members stay in their boxes about the moving centres. Otherwise they start there, and drift.
    enough_m : a bound above this is not refined further
    """
    chief, deputy = np.asarray(chief, dtype=float), np.asarray(deputy, dtype=float)
    widths = np.asarray(widths, dtype=float)
    if chief.shape[1:] != (6,) or deputy.shape != chief.shape or widths.shape != (len(chief), 2, 6):
        raise InputError("give chief and deputy of shape (pairs, 6), and widths of shape (pairs, 2, 6)")
    if not (horizon_s >= 0 and (widths >= 0).all()):
        raise InputError("the horizon and every width must be zero or more")
    both, found = np.stack([chief, deputy], axis=1), np.zeros(len(chief))
    with np.errstate(all="ignore"):
        e = np.hypot(both[..., 1], both[..., 2]) + np.hypot(widths[..., 1], widths[..., 2])
        sound = (e <= MOST_ECCENTRICITY) & ((both[..., 0] - widths[..., 0]) * (1 - e) > R_EARTH)
        rows = np.flatnonzero(sound.all(axis=1) & np.isfinite(both + widths).all(axis=(1, 2)))
        for start in range(0, len(rows), _PAIRS_A_BATCH):
            batch = rows[start : start + _PAIRS_A_BATCH]
            pairs, span_s = _prepare(
                both[batch], widths[batch], min(horizon_s, _EVER_S), j2, kept, forces, batch
            )
            found[batch] = _search(pairs, span_s, enough_m)
    return found


def _prepare(
    both: Floats, widths: Floats, horizon_s: float, j2: float, kept: bool, forces: Forces | None, rows: Ints
) -> tuple[_Pairs, Floats]:
    """Return the pairs, and the time that the search must cover for each."""
    drift, span_s = Drift.of(both[:, 0], both[:, 1], j2), np.full(len(both), horizon_s)
    sine = np.minimum(np.abs(np.sin(both[..., 3])) + widths[..., 3], 1)
    disc = np.hypot(widths[..., 1], widths[..., 2])
    e = np.hypot(both[..., 1], both[..., 2]) + disc
    # A change of Ω or i twists a member's node axes by this much; the tilt adds to it in `_bound`.
    cosine = np.abs(np.cos(both[:, :1, 3]))
    in_plane_turn = 1.02 * cosine * widths[..., 4]
    tilt = 1.02 * np.hypot(widths[..., 3], sine * widths[..., 4])
    fixed = [widths[..., 0] / both[:, :1, 0], widths[..., 5] + in_plane_turn, disc + e * in_plane_turn, tilt]
    fixed.append(widths[..., 3] + widths[..., 4])
    node, perigee, latitude = np.zeros((3, *e.shape)) if kept else rate_widths(both, widths, j2)
    in_plane_turn = 1.02 * cosine * node
    growth = [0 * node, latitude + in_plane_turn, e * (perigee + in_plane_turn), 1.02 * sine * node, node]
    if kept:
        # Centres whose rates differ only by rounding repeat their motion with each turn of the perigee.
        rates = drift.chief_rates
        alike = (np.abs(drift.deputy_rates - rates) <= 1e-15 * rates[:, 2:]).all(axis=1)
        alike &= horizon_s == _EVER_S
        drift = drift._replace(deputy_rates=np.where(np.expand_dims(alike, 1), rates, drift.deputy_rates))
        span_s = np.where(alike, np.minimum(math.tau / np.abs(rates[:, 1]), span_s), span_s)
    elif horizon_s == _EVER_S:  # nor may rounding hide a drift
        growth[1] = growth[1] + 1e-20 * (both[:, :1, 0] != both[:, 1:, 0])
    start, rate = np.sum(fixed, axis=2).T, np.sum(growth, axis=2).T
    if forces is not None:
        start, rate = start + forces.widths[rows], rate + forces.growth[rows]
    # Kept members are in their boxes at every instant, so the theory's error does not build up.
    times_s = np.zeros(1) if kept else horizon_s * np.array([1 / 64, 1 / 16, 1 / 4, 1 / 2, 1])
    slack = start[:, :4].sum(axis=1) + rate[:, :4].sum(axis=1) * times_s[:, None]
    spread = np.stack([widths[..., 0] / both[..., 0], disc, widths[..., 3]], axis=-1)
    error_m = _ERROR_OVER_A_BOX * drift.flight_error_m(times_s[:, None], j2, slack, spread)
    if forces is not None:
        error_m = error_m + forces.error_m(
            rows, times_s, np.stack([slack, slack - start[:, 1] - rate[:, 1] * times_s[:, None]])
        )
    return _Pairs(drift, start, rate, times_s, error_m, j2), span_s


def rate_widths(both: Floats, widths: Floats, j2: float) -> Floats:
    """Bound how far the rates (3, ...) of Ω, ω and u lie from the centre's, over each box (..., 6).

    The rates depend on a, |e| and i alone, and are taken at the corners and the middles of the edges.
    """
    e, disc = np.hypot(both[..., 1], both[..., 2]), np.hypot(widths[..., 1], widths[..., 2])
    centre, found = secular_rates(both, j2), np.zeros((*e.shape, 3))
    trial = np.zeros((3, *both.shape))
    trial[..., 3] = both[..., 3] + np.multiply.outer([-1, 0, 1], widths[..., 3])
    for a in (both[..., 0] - widths[..., 0], both[..., 0] + widths[..., 0]):
        for size in (np.maximum(e - disc, 0), e + disc):
            trial[..., 0], trial[..., 1] = a, size
            found = np.maximum(found, np.abs(secular_rates(trial, j2) - centre).max(axis=0))
    bend = centre[..., 2] * oblateness(both[..., 0], e + disc, j2) * widths[..., 3] ** 2
    return np.moveaxis(1.001 * found + bend[..., None], -1, 0)


def _search(pairs: _Pairs, span_s: Floats, enough_m: float) -> Floats:
    """Halve the cells that might hold the least distance, until each is within the tolerance of it."""
    count = len(span_s)
    owner = np.arange(count)
    whole = np.stack([span_s / 2, span_s / 2, 0 * span_s, 0 * span_s + math.pi])
    settled = np.maximum(_bound(pairs, owner, whole, enough_m)[0], 0)
    owner = owner[settled < enough_m].repeat(_ARCS)
    cells = whole[:, owner]  # the middle and half-width of the time, then of the anomaly
    cells[2], cells[3] = np.arange(len(owner)) % _ARCS * math.tau / _ARCS, math.pi / _ARCS
    least, goal = np.where(settled < enough_m, np.inf, settled), np.full(count, enough_m)
    for rounds_left in range(_ROUNDS, -1, -1):
        if not len(owner):
            break
        low, hope, by_time = _bound(pairs, owner, cells, enough_m)
        np.minimum.at(goal, owner, (1 - _TOLERANCE) * hope - 0.01)
        split = (low < goal[owner]) & (goal[owner] > settled[owner]) & (rounds_left > 0)
        split &= (np.bincount(owner, split, count) <= _MOST_CELLS // 2)[owner]
        np.minimum.at(least, owner[~split], low[~split])
        owner, cells = owner[split].repeat(2), cells[:, split].repeat(2, axis=1)
        axis, every = np.where(by_time[split], 0, 2).repeat(2), np.arange(len(owner))
        cells[axis + 1, every] /= 2
        cells[axis, every] += cells[axis + 1, every] * (2 * (every % 2) - 1)
    return np.maximum(least, settled)


def _bound(pairs: _Pairs, owner: Ints, cells: Floats, enough_m: float) -> tuple[Floats, Floats, Floats]:
    """Return each cell's lower bound, what refining could at best make of it, and whether to halve time."""
    time_s, half_s, anomaly, arc = cells
    drift = Drift(*(part[owner] for part in pairs.drift))
    a, e = drift.chief[:, 0], np.hypot(drift.chief[:, 1], drift.chief[:, 2])
    middle, *moved = drift.window(time_s, half_s)
    alpha, along = np.abs(middle[:, :2]).T
    eccentric, tilt = np.hypot(middle[:, 2], middle[:, 3]), np.hypot(middle[:, 4], middle[:, 5])
    growth = pairs.growth[owner].T
    own = pairs.widths[owner].T + growth * time_s
    turn, own, growth = own[4] + growth[4] * half_s, own[:4], growth[:4]
    # A member of the tilted plane twists by up to the tilt times its change of Ω, and of i.
    wide = own + growth * half_s + [0 * a, *moved]
    in_plane_turn = 1.02 * (tilt + wide[3]) * turn
    extra = np.stack([0 * a, in_plane_turn, (e + eccentric + wide[2]) * in_plane_turn, 0 * a])
    endless = half_s > _EVER_S / 4  # such a time cannot be halved
    own, wide = np.where(endless, wide, own) + extra, wide + extra
    shape = np.stack([alpha + wide[0], eccentric + wide[2], tilt + wide[3]])
    parting, oblate = Parting.of(a, e, pairs.j2, *shape), oblateness(a, e, pairs.j2)

    flight_m = pairs.error_m[pairs.times_s[:-1].searchsorted(time_s + half_s), owner]
    blur_m = flight_m.sum(axis=1)
    far_m = parting.distance_m(along - wide[1]) - blur_m

    rows = position_map(anomaly + np.multiply.outer([-1, 1], arc), e)
    centre = position_map(anomaly, e)
    doubt = own.copy()
    doubt[1] += flight_m[:, 1] / a
    direction, reach = _direction(centre, middle, doubt)
    target_m = np.minimum(1.001 * a * reach, enough_m)
    limit = np.minimum(parting.along(target_m + blur_m), math.pi)
    # Past this, δλ may have gone round to meet the chief from the other side (5.19).
    wraps = along + wide[1] > math.tau - limit
    first = np.where(wraps, -limit, np.clip(middle[:, 1] - wide[1], -limit, limit))
    last = np.where(wraps, limit, np.clip(middle[:, 1] + wide[1], -limit, limit))
    within = middle.copy()
    within[:, 1], wide[1], timing = (first + last) / 2, (last - first) / 2, np.maximum(-first, last)
    ideal = middle.copy()
    first, last = (np.clip(middle[:, 1] + sign * own[1], -limit, limit) for sign in (-1, 1))
    ideal[:, 1], own[1] = (first + last) / 2, (last - first) / 2

    def error_m(size: Floats, boxes: Floats) -> Floats:
        # Both members are measured from the chief's centre orbit, so each has its own error of the map.
        mapped = a * (map_error(size, e, oblate) + map_error(boxes, e, oblate))
        across_m, ahead_m, _ = flight_blur_m(flight_m, size, parting.radius_m).T
        return mapped + across_m * np.hypot(*direction.T[::2]) + ahead_m * np.abs(direction[:, 1])

    boxes = (own + growth * half_s)[[0, 2, 3]].sum(axis=0)
    bend = map_bend(e, shape[1], shape[2], shape[0] + timing) * arc**2 / 2
    mapped_m = a * (_support(direction, rows, within, wide).min(axis=0) - bend)
    near_m = mapped_m - error_m(shape.sum(axis=0) + timing, boxes)
    low = np.fmax(np.fmax(far_m, np.minimum(near_m, target_m)), 0)

    size = alpha + eccentric + tilt + own.sum(axis=0) + np.abs(ideal[:, 1])
    best_m = a * _support(direction, centre, ideal, own)
    hope = np.fmax(np.fmax(parting.distance_m(along - own[1]) - blur_m, best_m - error_m(size, boxes)), 0)
    timed_m = a * _support(direction, centre, within, wide)
    by_time = best_m - timed_m > timed_m - mapped_m
    return low, hope, ~endless & (by_time | (np.isinf(near_m) & (half_s * drift.chief_rates[:, 2] > arc)))


def _direction(rows: Floats, middle: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """Return a unit vector to about the nearest position in the set, and its distance over a.

    Any direction gives a sound bound.
    """
    place, tangent = np.einsum("nij,nj->ni", rows, middle), rows[:, :, 1]
    slide = -np.vecdot(place, tangent) / np.vecdot(tangent, tangent)
    place += np.clip(slide, -widths[1], widths[1])[:, None] * tangent
    spread = np.abs(rows[:, :, 0]) * widths[0, :, None] + _discs(rows, widths[2, :, None], widths[3, :, None])
    place = np.sign(place) * np.maximum(np.abs(place) - spread, 1e-3 * np.abs(place))
    length = np.sqrt(np.vecdot(place, place))
    return place / np.maximum(length, 1e-300)[:, None], length


def _support(direction: Floats, rows: Floats, middle: Floats, widths: Floats) -> Floats:
    """Return the least position along `direction`, over a, among differences within `widths` of `middle`."""
    row = np.einsum("ni,...nij->...nj", direction, rows)
    spread = np.abs(row[..., 0]) * widths[0] + np.abs(row[..., 1]) * widths[1]
    return np.vecdot(row, middle) - spread - _discs(row, widths[2], widths[3])


def _discs(row: Floats, eccentric: Floats, tilt: Floats) -> Floats:
    return np.hypot(row[..., 2], row[..., 3]) * eccentric + np.hypot(row[..., 4], row[..., 5]) * tilt
