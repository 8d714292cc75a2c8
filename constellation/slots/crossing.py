"""The crossing of two orbits, on the slow time scale on which their planes and phases change.

With I the angle between the mean planes and ψ each mean position's angle from the mutual node, half the
chord between the two directions is exactly √(Y² + Z²), where Z = cos(I/2) sin((ψ₂ − ψ₁)/2) is the phase
mismatch and Y = sin(I/2) sin((ψ₁ + ψ₂)/2) marks the passage of the node. Both are parts of the relative
quaternion, so neither is singular for coplanar or opposed orbits. Only the windows in which both are small,
and the radii at the node overlap, go to the osculating search.
"""

import math

import numpy as np

from ...base import Floats, Ints
from ...base.jit import inner, kernel
from .crossing_search import (
    AXIS,
    CELL,
    DEPTH,
    DISTANCE,
    ECCENTRICITY,
    ERROR,
    EX,
    EY,
    FLOOR,
    HALF_COS,
    HALF_SIN,
    KNOTS,
    LATITUDE,
    LOW,
    MARGIN,
    NODE,
    RATE,
    SIDES,
    SLIP,
    SPAN,
    THICKNESS,
    TIME,
    UNSAFE,
    UNTIL,
    search_window,
)

_ECCENTRIC = 0.004  # below this, the radii at the node seldom tell more than the shells


def clear_pairs(
    table: Floats,
    first: Ints,
    second: Ints,
    separation_m: float,
    nearest_m: Floats,
    kept: bool,
    j2: float,
    hurry: bool = False,
) -> Floats:
    """Return a result (pairs, 5), in the columns that crossing_search.py names, for pairs of rows.

    `nearest_m` (rows,) is lowered as pairs are settled. No pair is refined beyond the separation and both of
    its entries there. With `hurry`, a pair is left at its first proved conflict, with the bound 0.
    """
    results, scratch = np.empty((len(first), 5)), (np.empty((DEPTH, CELL)), np.empty((8, SIDES)))
    if len(first):
        _clear(
            table, first, second, float(separation_m), nearest_m, kept, float(j2), hurry, results, *scratch
        )
    return results


@kernel
def _clear(
    table: Floats,
    first: Ints,
    second: Ints,
    separation_m: float,
    nearest_m: Floats,
    kept: bool,
    j2: float,
    hurry: bool,
    results: Floats,
    cells: Floats,
    work: Floats,
) -> None:
    for pair in range(len(first)):
        i, j, result = first[pair], second[pair], results[pair]
        result[LOW], result[UNSAFE] = max(nearest_m[i], nearest_m[j], separation_m), 0.0
        result[UNTIL], result[TIME], result[DISTANCE] = math.inf, math.nan, math.inf
        _follow(table[i], table[j], separation_m, kept, j2, hurry, result, cells, work)
        if result[LOW] >= separation_m or (result[UNSAFE] and not hurry):  # a later test may clear others
            nearest_m[i], nearest_m[j] = min(nearest_m[i], result[LOW]), min(nearest_m[j], result[LOW])


@inner
def _follow(
    one: Floats,
    other: Floats,
    separation_m: float,
    kept: bool,
    j2: float,
    hurry: bool,
    result: Floats,
    cells: Floats,
    work: Floats,
) -> None:
    if not one[ERROR + KNOTS - 1] + other[ERROR + KNOTS - 1] < math.inf:
        result[LOW] = result[UNTIL] = 0.0
        return
    span_s, radius_m = min(one[SPAN], other[SPAN]), math.sqrt(one[FLOOR] * other[FLOOR])
    cc, ss = one[HALF_COS] * other[HALF_COS], one[HALF_SIN] * other[HALF_SIN]
    cs, sc = one[HALF_COS] * other[HALF_SIN], one[HALF_SIN] * other[HALF_COS]
    node_rate, lead_rate = (other[RATE] - one[RATE]) / 2, (other[RATE + 2] - one[RATE + 2]) / 2
    # Z = cc sin(lead + node) + ss sin(lead − node), which gives its greatest rate.
    slow = abs(cc * (lead_rate + node_rate)) + abs(ss * (lead_rate - node_rate)) + 1e-30
    fast = (one[RATE + 2] + other[RATE + 2]) / 2
    lap_s = stride_s = math.pi / fast
    t = 0.0
    while t <= span_s:
        cutoff_m = result[LOW] if result[UNSAFE] else max(result[LOW], separation_m)
        limit = (cutoff_m / radius_m + one[MARGIN] + other[MARGIN]) / 2
        node, lead = (
            (other[NODE] - one[NODE]) / 2 + node_rate * t,
            (other[LATITUDE] - one[LATITUDE]) / 2 + lead_rate * t,
        )
        cos, sin = math.cos(node), math.sin(node)
        w, x, y, z = cos * (cc + ss), cos * (cs - sc), sin * (cs + sc), sin * (cc - ss)
        clear_s = (abs(w * math.sin(lead) + z * math.cos(lead)) - limit) / slow
        if clear_s >= lap_s:
            t += clear_s
            continue
        tilt, bearing = math.sqrt(x * x + y * y), math.atan2(y, x)
        if one[ECCENTRICITY] + other[ECCENTRICITY] > _ECCENTRIC or span_s == 0:
            sine, in_plane_turn = 2 * tilt * math.sqrt(w * w + z * z), math.atan2(z, w)
            if _apart_at_nodes(one, other, t, stride_s, sine, bearing, in_plane_turn, cutoff_m):
                t, stride_s = t + stride_s, 2 * stride_s
                continue
            if stride_s > lap_s:
                stride_s = max(stride_s / 4, lap_s)
                continue

        opens_s, closes_s, next_s = 0.0, lap_s, lap_s
        limit = limit + abs(node_rate) * lap_s
        if limit < 0.9 * tilt:
            half = math.asin(limit / tilt)
            since = ((one[LATITUDE] + other[LATITUDE]) / 2 + fast * t - bearing + half) % math.pi
            if since < 2 * half:
                closes_s, next_s = (2 * half - since) / fast, (math.pi - since) / fast
            else:
                opens_s, closes_s = (math.pi - since) / fast, (math.pi - since + 2 * half) / fast
        opens_s = max(opens_s, clear_s)
        if opens_s <= min(closes_s, span_s - t):
            end_s = min(t + closes_s, span_s)
            search_window(one, other, t + opens_s, end_s, separation_m, kept, j2, result, cells, work)
            if result[UNSAFE] and (hurry or result[LOW] == 0):
                result[LOW] = 0.0
                return
        t += max(next_s, clear_s)


@inner
def _apart_at_nodes(
    one: Floats,
    other: Floats,
    t: float,
    stride_s: float,
    sine: float,
    bearing: float,
    in_plane_turn: float,
    cutoff_m: float,
) -> bool:
    """Whether the radii differ by the cutoff wherever the two planes are that close, for `stride_s`."""
    slip = one[SLIP] + other[SLIP] + abs(one[RATE] - other[RATE]) * stride_s
    slip += 1.6 * cutoff_m / min(one[FLOOR], other[FLOOR])
    if not slip < 0.7 * sine:
        return False
    arc, gap_m = math.asin(slip / sine), cutoff_m + one[THICKNESS] + other[THICKNESS]
    for side in range(2):
        low, high = _radii(one, t, stride_s, bearing + in_plane_turn + side * math.pi, arc)
        other_low, other_high = _radii(other, t, stride_s, bearing - in_plane_turn + side * math.pi, arc)
        if not max(low - other_high, other_low - high) >= gap_m:
            return False
    return True


@inner
def _radii(row: Floats, t: float, stride_s: float, latitude: float, arc: float) -> tuple[float, float]:
    """The mean orbit's least and greatest radius within `arc` of an argument of latitude."""
    e, angle, arc = row[ECCENTRICITY], latitude - row[RATE + 1] * t, arc + abs(row[RATE + 1]) * stride_s
    cos, sin = math.cos(angle), math.sin(angle)
    middle, change = (
        row[EX] * cos + row[EY] * sin,
        abs(row[EX] * sin - row[EY] * cos) * arc + e * arc * arc / 2,
    )
    semilatus = row[AXIS] * (1 - e * e)
    return semilatus / (1 + min(middle + change, e)), semilatus / (1 + max(middle - change, -e))
