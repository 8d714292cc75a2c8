"""One row of bounds for each slot, which the compiled crossing test reads. docs/guides/slots.md derives them.

Every bound holds for the whole box. tests/constellation/slots/test_crossing.py checks each factor on the
theory.
"""

import math

import numpy as np

from ...base import Floats
from ...dynamics.constants import J2_EARTH, MU_EARTH, R_EARTH
from ...dynamics.elements.secular import advance, radius_range_m, secular_rates, theory_error_m
from . import crossing_search as k
from .nearby_orbits import rate_widths

_KNOTS = 24
_CRITICAL = math.acos(math.sqrt(0.2))
# The errors and radii peak at these inclinations, or at the ends of a box.
_INCLINATIONS = (-math.inf, 0.0, _CRITICAL, math.pi / 2, math.pi - _CRITICAL, math.pi, math.inf)


def shell_radii_m(elements: Floats, widths: Floats, flown_s: float, j2: float) -> Floats:
    """Return the least and greatest radius (n, 2) of any member that flies freely for `flown_s`. Outer."""
    radii = radius_range_m(_extremes(elements, widths), j2, time_s=flown_s)
    return np.stack([radii[..., 0].min(axis=0), radii[..., 1].max(axis=0)], axis=-1) + np.array([-1e-3, 1e-3])


def flight_table(elements: Floats, widths: Floats, horizon_s: float, kept: bool, j2: float) -> Floats:
    """Return the rows for following each box (half-widths (6,)) from the epoch to the horizon."""
    flown_s = np.linspace(0, 0.0 if kept else horizon_s, _KNOTS + 1)[1:]
    errors_m = member_errors_m(elements, widths, flown_s, horizon_s, j2)
    return _table(elements, np.tile(widths, (len(elements), 1)), horizon_s, errors_m, kept, j2)


def locked_table(elements: Floats, widths: Floats, horizon_s: float, kept: bool, j2: float) -> Floats:
    """Return rows whose one revolution stands for the whole horizon, between slots with equal rates.

    Each revolution repeats the first, but for the turn of both perigees, which becomes one more side of the
    box. The rows are for kept boxes, as wide as the drift ever makes them, with the last instant's error.
    """
    rates, grown = secular_rates(elements, j2), np.tile(widths, (len(elements), 1))
    span_s = 0.0 if math.isinf(horizon_s) else horizon_s
    if not kept:
        _, e, _, _, slopes = _sizes(elements, grown, j2)
        drift, oblate = _drifts(elements, grown, slopes, span_s, j2)
        grown[:, 1:3] = (np.hypot(widths[1], widths[2]) * (1 if j2 else math.sqrt(0.5)) + e * oblate)[:, None]
        grown[:, 4] = np.minimum(grown[:, 4] + oblate, math.pi)
        grown[:, 5] = np.minimum(grown[:, 5] + drift, math.pi)
    turn = np.clip(rates[:, 1] * min(horizon_s, 1e30) / 2, -math.pi, math.pi)
    turned, cos, sin = elements.copy(), np.cos(turn), np.sin(turn)
    turned[:, 1] = elements[:, 1] * cos - elements[:, 2] * sin
    turned[:, 2] = elements[:, 1] * sin + elements[:, 2] * cos
    perigee_turn = np.where(elements[:, 1:3].any(axis=1), np.abs(turn), 0.0)
    errors_m = member_errors_m(elements, widths, np.array([0.0 if kept else span_s]), span_s, j2)
    return _table(turned, grown, math.tau / rates[:, 2], errors_m, True, j2, perigee_turn)


def orbit_table(elements: Floats, widths: Floats) -> Floats:
    """Return rows in which each member is anywhere on its Keplerian orbit."""
    anywhere = np.tile([*widths[:5], math.pi], (len(elements), 1))
    return _table(
        elements, anywhere, 0.0, member_errors_m(elements, widths, np.zeros(1), 0.0, 0.0), True, 0.0
    )


def moving_table(elements: Floats, span_s: Floats, boxes: Floats, tilts: Floats, error_m: Floats) -> Floats:
    """Return rows for kept boxes with J2 that grow steadily over a span of time (2,).

    `boxes` (2, n, 5) are the half-widths at both ends, in a, the eccentricity vector, i, Ω and u. A member's
    plane may lean by `tilts` (2, n) more, any way. `error_m` (n,) bounds all else.
    """
    i, top_m = (
        elements[:, 3],
        (elements[:, 0] + boxes[1, :, 0]) * (1 + np.hypot(*elements[:, 1:3].T) + boxes[1, :, 1]),
    )
    # Near the equator no box of i and Ω holds a lean, which then counts as a distance.
    sine = np.abs(np.sin(i)) - boxes[1, :, 2] - tilts[1]
    is_flat = ~(sine > np.maximum(0.1, 10 * tilts[1]))
    error_m, tilts = error_m + np.where(is_flat, 1.01 * top_m * tilts[1], 0.0), np.where(is_flat, 0.0, tilts)
    node = 1.01 * tilts / np.maximum(sine, 0.1)
    back = node * (np.abs(np.cos(i)) + boxes[1, :, 2] + tilts[1])  # undoes the node's turn along the track
    e = np.hypot(*elements[:, 1:3].T) + boxes[1, :, 1]
    first, last = (boxes + np.stack([0 * node, e * back, tilts, node, back], axis=-1))[
        ..., [0, 1, 1, 2, 3, 4]
    ]
    table = _table(elements, last, span_s[1], error_m[:, None], True, J2_EARTH)
    table[:, k.BEGIN], table[:, k.GROWTH : k.GROWTH + 6] = (
        span_s[0],
        (last - first) / (span_s[1] - span_s[0] + 1e-300),
    )
    _set_reach(table, boxes[0], boxes[1], J2_EARTH, tilts)
    return table


def late_table(elements: Floats, widths: Floats, span_s: Floats, error_m: Floats, kept: bool) -> Floats:
    """Return rows for boxes (6,) that hold at the epoch, with J2, to be followed for a later span (2,)."""
    table = _table(elements, np.tile(widths, (len(elements), 1)), span_s[1], error_m[:, None], kept, J2_EARTH)
    table[:, k.BEGIN] = span_s[0]
    return table


def _extremes(elements: Floats, widths: Floats) -> Floats:
    """Return members (samples, n, 6) among which are the largest error and the extreme radii."""
    e = np.hypot(elements[:, 1], elements[:, 2]) + math.hypot(widths[1], widths[2])
    i, zero = elements[:, 3], np.zeros(len(elements))
    tilts = [np.clip(peak, i - widths[3], i + widths[3]) for peak in _INCLINATIONS] if widths[3] else [i]
    axes = [elements[:, 0] + step for step in sorted({-widths[0], widths[0]})]
    return np.array([np.stack([a, e, zero, tilt, zero, zero], axis=-1) for a in axes for tilt in tilts])


def member_errors_m(elements: Floats, widths: Floats, flown_s: Floats, horizon_s: float, j2: float) -> Floats:
    """Return the distance (n, times) of any member from its theory, rounding included."""
    worst = np.zeros((len(elements), len(flown_s)))
    for members in _extremes(elements, widths):
        worst = np.maximum(worst, np.linalg.norm(theory_error_m(members[:, None], flown_s, j2), axis=-1))
    angles = np.abs(advance(elements, horizon_s, j2)[:, 4:]) + np.abs(elements[:, 4:])
    rounding_m = 1e-3 + 1e-13 * elements[:, 0] * angles.sum(axis=1)
    return worst * (1 + 5 * widths[3]) + rounding_m[:, None]


def _sizes(elements: Floats, widths: Floats, j2: float) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return the least a and the greatest e, mean motion and J2 (R/p)², and the slopes (n, 4).

    A slope bounds the summed rates of u, Ω and 2e ω, for each unit of a, ex, ey and i.
    """
    a = elements[:, 0] - widths[:, 0]
    e = np.hypot(elements[:, 1], elements[:, 2]) + np.hypot(widths[:, 1], widths[:, 2])
    e = np.minimum(e, 0.99)  # only a drifted box gets so far, and its errors are then infinite
    rate, gamma = np.sqrt(MU_EARTH / a**3), abs(j2) * (R_EARTH / (a * (1 - e * e))) ** 2
    by_e = 60 * gamma * e / (1 - e) ** 2
    slopes = rate[:, None] * np.stack([(1.5 + 45 * gamma) / a, by_e, by_e, 16 * gamma], axis=-1)
    return a, e, rate, gamma, slopes


def _drifts(
    elements: Floats, widths: Floats, slopes: Floats, span_s: Floats | float, j2: float
) -> tuple[Floats, Floats]:
    """Return how far u and Ω together can leave the centre's, and how far Ω or ω can."""
    a, _, rate, gamma, _ = _sizes(elements, widths, j2)
    shared = np.vecdot(slopes[:, 1:], widths[:, 1:4])
    oblate = shared + 45 * gamma * rate * widths[:, 0] / a
    return span_s * (shared + slopes[:, 0] * widths[:, 0]), span_s * oblate


def _table(
    elements: Floats,
    widths: Floats,
    span_s: Floats | float,
    errors_m: Floats,
    kept: bool,
    j2: float,
    perigee_turn: Floats | float = 0.0,
) -> Floats:
    a, e, rate, gamma, slopes = _sizes(elements, widths, j2)
    drift, oblate = _drifts(elements, widths, slopes, 0.0 if kept else span_s, j2)
    top_m, disc, error_m = a + 2 * widths[:, 0], np.hypot(widths[:, 1], widths[:, 2]), errors_m[:, -1]
    # The short-period terms turn the direction, and change the radius, by no more than these.
    wobble, ripple_m = gamma * (1 + 12 * e), gamma * top_m * (1.8 + 2.5 * e)
    floor_m = a * (1 - e) - ripple_m
    gradient = MU_EARTH / floor_m**3 * (2 + 20 * abs(j2) * (R_EARTH / floor_m) ** 2)
    tilt = widths[:, 3] + widths[:, 4] + wobble + 1.6 * error_m / floor_m

    table = np.zeros((len(elements), k.ERROR + errors_m.shape[1]))
    table[:, :6], table[:, k.WIDTH : k.WIDTH + 6], table[:, k.WIDTH + 6] = elements, widths, perigee_turn
    table[:, k.WEIGHT : k.WEIGHT + 7] = np.stack(
        np.broadcast_arrays(1 / a, 2.0, 2.0, 1.0, 1.0, 1.0, np.sqrt(2 * e) + 2 * e), axis=-1
    )
    if not kept:
        table[:, k.SLOPE : k.SLOPE + 4], table[:, k.CURVE] = slopes, 60 * rate * gamma / (1 - e) ** 3
    table[:, k.RATE : k.RATE + 3] = secular_rates(elements, j2)
    table[:, k.HALF_COS], table[:, k.HALF_SIN] = np.cos(elements[:, 3] / 2), np.sin(elements[:, 3] / 2)
    table[:, k.SPAN], table[:, k.ECCENTRICITY] = span_s, np.hypot(elements[:, 1], elements[:, 2])
    table[:, k.FLOOR], table[:, k.GRADIENT] = np.maximum(floor_m - error_m, 1.0), gradient
    table[:, k.MARGIN] = 2 * np.arcsin(e) + tilt + widths[:, 5] + drift
    table[:, k.SLIP] = tilt + oblate
    shape = np.minimum(disc + e * (perigee_turn + oblate), 2.0)
    table[:, k.THICKNESS] = ripple_m + error_m + 2 * widths[:, 0] + top_m * shape * (1 + 3 * e) / (1 - e)
    table[:, k.BEND] = 1.1 * top_m * (1 + e) / (1 - e) ** 2.5
    # A kept member has the centre's rates and not its own, so gravity alone does not explain its path.
    held_m = 2 * (widths[:, 0] + 20 * gamma * top_m * (disc / (1 - e) + widths[:, 3])) if kept else 0.0
    table[:, k.RESIDUAL] = gradient * (100 * gamma**2 * floor_m + held_m)
    table[:, k.ERROR :], table[:, k.HELD] = errors_m, kept
    table[:, k.SWAY], table[:, k.SKEW] = (
        rate**2 * (2 * e + 8 * gamma) / (1 - e) ** 4,
        60 * rate * gamma**2 / (1 - e) ** 3,
    )
    first = np.column_stack([widths[:, 0], disc + e * perigee_turn, widths[:, 3:]])
    last = first.copy()
    if not kept:
        node, perigee, latitude = rate_widths(elements, widths, j2) * span_s
        last += np.column_stack([0 * e, e * perigee, 0 * e, node, latitude])
    _set_reach(table, first, last, j2)
    return table


def _set_reach(
    table: Floats, first: Floats, last: Floats, j2: float, leans: Floats | tuple[float, float] = (0.0, 0.0)
) -> None:
    """Write the reach of boxes (n, 5) of a, the eccentricity vector, i, Ω and u, at BEGIN and at SPAN."""
    a, e, _, gamma, _ = _sizes(table[:, :6], table[:, k.WIDTH : k.WIDTH + 6], j2)
    top_m, i, rest = a + 2 * table[:, k.WIDTH], table[:, k.INCLINATION], 1 - e
    ends = []
    for (axis_m, disc, tilt, node, phase), lean in zip((first.T, last.T), leans, strict=True):
        turn = phase * (1 + e) ** 0.5 / rest**1.5 + 2.05 * disc / rest**2  # of the argument of latitude
        ripple, shape = gamma * turn, gamma * (axis_m / a + disc / rest + tilt)
        # As a sum of the widths and their products, each reach is convex in time, and so below its chord.
        radial_m = axis_m * (1 + e) + top_m * (
            (disc + e * phase) / np.sqrt(1 - e * e) + (0.6 + 6 * e) * ripple + 5 * shape
        )
        plane = (2 + 20 * e) * ripple + 15 * shape
        along = turn + node * np.abs(np.cos(i)) + (node + tilt) * (node + tilt + 2 * gamma) + plane
        ends.append(
            np.column_stack(
                [radial_m, along, tilt + node * (np.abs(np.sin(i)) + tilt + gamma) + plane + lean]
            )
        )
    length_s = (table[:, k.SPAN] - table[:, k.BEGIN])[:, None]
    rate = np.maximum(ends[1] - ends[0], 0) / np.where(length_s > 0, length_s, np.inf)
    table[:, k.REACH : k.REACH + 3] = np.maximum(*ends) - rate * table[:, k.SPAN, None]
    table[:, k.REACH_RATE : k.REACH_RATE + 3] = rate
