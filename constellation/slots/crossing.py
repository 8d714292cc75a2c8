"""The crossing of two orbits, on the slow time scale on which their planes and phases change.

With I the angle between the mean planes and ψ each mean position's angle from the mutual node, half the
chord between the two directions is exactly √(Y² + Z²), where Z = cos(I/2) sin((ψ₂ − ψ₁)/2) is the phase
mismatch and Y = sin(I/2) sin((ψ₁ + ψ₂)/2) marks the passage of the node. Both are parts of the relative
quaternion, so neither is singular for coplanar or opposed orbits. Only the windows in which both are small,
and the radii at the node overlap, go to the quick bound of crossing_pass.py, and from there to the search.
"""

import math

import numpy as np

from ...base import Floats, Ints
from ...base.jit import inner, kernel
from .crossing_pass import pass_bound
from .crossing_search import (
    AXIS,
    BEGIN,
    CELL,
    CELLS_TO_PROVE,
    DEPTH,
    DISTANCE,
    ECCENTRICITY,
    EX,
    EY,
    FLOOR,
    HALF_COS,
    HALF_SIN,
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
    WIDTH,
    demands,
    pair_error,
    search_window,
    settle,
)

_ECCENTRIC = 0.004  # below this, the radii at the node seldom tell more than the shells
_ROUND = 0.02  # and below this, the quick bound is nearly as good as the search
_LONG_RAD = 0.05  # boxes longer than this would take any number of cells; ten times longer, none help
_GLANCE = 100  # cells for a window that the verdict may not hang on
_QUEUE = 256  # windows that wait to be refined, each as its bound, its start and its end

Terms = tuple[float, bool, float, bool, int, bool]  # those of `clear_pairs`
Scratch = tuple[Floats, Floats, Floats]


def clear_pairs(
    table: Floats,
    first: Ints,
    second: Ints,
    separation_m: float,
    nearest_m: Floats,
    kept: bool,
    j2: float,
    hurry: bool = False,
    budget: int = CELLS_TO_PROVE,
    quick: bool = False,
    refined_to_m: Floats | None = None,
) -> Floats:
    """Return a result (pairs, 5), in the columns that crossing_search.py names, for pairs of rows.

    `nearest_m` (rows,) is lowered as pairs are settled. No pair is refined beyond the separation and both of
    its entries there. With `hurry`, a pair is left at its first proved conflict, with the bound 0.
    A window's proof may take `budget` cells. With none it has only the quick bound, as with `quick` has the
    crossing of two round orbits; any bound below the separation then counts as a conflict.
    Each pair is refined at least to its `refined_to_m` (pairs,).
    """
    results, scratch = (
        np.empty((len(first), 5)),
        (np.empty((DEPTH, CELL)), np.empty((8, SIDES)), np.empty((_QUEUE, 3))),
    )
    if len(first):
        results[:, LOW] = 0.0 if refined_to_m is None else refined_to_m
        terms = float(separation_m), kept, float(j2), hurry, budget, quick
        _clear(table, first, second, nearest_m, terms, results, scratch)
    return results


@kernel
def _clear(
    table: Floats,
    first: Ints,
    second: Ints,
    nearest_m: Floats,
    terms: Terms,
    results: Floats,
    scratch: Scratch,
) -> None:
    separation_m, hurry = terms[0], terms[3]
    for pair in range(len(first)):
        i, j, result = first[pair], second[pair], results[pair]
        result[LOW], result[UNSAFE] = max(nearest_m[i], nearest_m[j], separation_m, result[LOW]), 0.0
        result[UNTIL], result[TIME], result[DISTANCE] = math.inf, math.nan, math.inf
        _follow(table[i], table[j], terms, result, scratch)
        if result[LOW] >= separation_m or (result[UNSAFE] and not hurry):  # a later test may clear others
            nearest_m[i], nearest_m[j] = min(nearest_m[i], result[LOW]), min(nearest_m[j], result[LOW])


@inner
def _follow(one: Floats, other: Floats, terms: Terms, result: Floats, scratch: Scratch) -> None:
    separation_m, hurry = terms[0], terms[3]
    if not one[len(one) - 1] + other[len(other) - 1] < math.inf:
        result[LOW], result[UNTIL] = 0.0, one[BEGIN]
        return
    span_s, radius_m = min(one[SPAN], other[SPAN]), math.sqrt(one[FLOOR] * other[FLOOR])
    cc, ss = one[HALF_COS] * other[HALF_COS], one[HALF_SIN] * other[HALF_SIN]
    cs, sc = one[HALF_COS] * other[HALF_SIN], one[HALF_SIN] * other[HALF_COS]
    node_rate, lead_rate = (other[RATE] - one[RATE]) / 2, (other[RATE + 2] - one[RATE + 2]) / 2
    # Z = cc sin(lead + node) + ss sin(lead − node), which gives its greatest rate.
    slow = abs(cc * (lead_rate + node_rate)) + abs(ss * (lead_rate - node_rate)) + 1e-30
    fast = (one[RATE + 2] + other[RATE + 2]) / 2
    lap_s = stride_s = math.pi / fast
    t, waiting = one[BEGIN], 0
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
        half = math.asin(limit / tilt) if limit < 0.9 * tilt else math.inf
        # An offset along the track only shifts the passage, however nearly the planes coincide.
        across = (cutoff_m / radius_m + one[SLIP] + other[SLIP]) / 2 + abs(node_rate) * lap_s
        if across < 0.9 * tilt and limit < 0.5:
            half = min(half, math.asin(across / tilt) + 1.05 * limit)
        if half < 1.2:
            since = ((one[LATITUDE] + other[LATITUDE]) / 2 + fast * t - bearing + half) % math.pi
            if since < 2 * half:
                closes_s, next_s = (2 * half - since) / fast, (math.pi - since) / fast
            else:
                opens_s, closes_s = (math.pi - since) / fast, (math.pi - since + 2 * half) / fast
        opens_s = max(opens_s, clear_s)
        if opens_s <= min(closes_s, span_s - t):
            end_s = min(t + closes_s, span_s)
            waiting = _visit(one, other, t + opens_s, end_s, cutoff_m, terms, result, scratch, waiting)
            if result[UNSAFE] and (hurry or result[LOW] == 0):
                for row in range(waiting):
                    settle(
                        scratch[2][row, 0],
                        pair_error(one, other, scratch[2][row, 2]),
                        scratch[2][row, 1],
                        separation_m,
                        result,
                    )
                result[LOW] = 0.0
                return
        t += max(next_s, clear_s)
    _refine(one, other, terms, result, scratch, waiting)


@inner
def _visit(
    one: Floats,
    other: Floats,
    start_s: float,
    end_s: float,
    cutoff_m: float,
    terms: Terms,
    result: Floats,
    scratch: Scratch,
    waiting: int,
) -> int:
    """Search a window at once if the verdict hangs on it, or else queue it. Return the queue's length."""
    (separation_m, kept, j2, _, budget, quick), (cells, work, queue) = terms, scratch
    error, length_s = pair_error(one, other, end_s), end_s - start_s
    low, start_s, end_s = pass_bound(one, other, start_s, end_s, cutoff_m + error, j2)
    if low - error >= cutoff_m:
        return waiting
    is_crossing = length_s * one[RATE + 2] < 1 and one[ECCENTRICITY] + other[ECCENTRICITY] < _ROUND
    if budget == 0 or quick:
        length = one[WIDTH + LATITUDE] + other[WIDTH + LATITUDE]
        if budget == 0 or is_crossing or low - error >= separation_m or length > 10 * _LONG_RAD:
            settle(low, error, start_s, separation_m, result)
        else:
            budget = _GLANCE if length > _LONG_RAD else budget
            search_window(
                one, other, start_s, end_s, low, separation_m, kept, j2, result, cells, work, budget
            )
        if result[LOW] < separation_m:
            result[UNSAFE] = 1.0
        return waiting
    if low - error < separation_m and not result[UNSAFE]:
        # A pair that closes slowly grazes the separation in some window, where a proof is dear. It is put
        # off, as a later window may well show a conflict.
        before = result[LOW], result[UNTIL]
        if (
            search_window(
                one, other, start_s, end_s, low, separation_m, kept, j2, result, cells, work, _GLANCE
            )
            or result[UNSAFE]
        ):
            return waiting
        result[LOW], result[UNTIL] = before
    queue[waiting, 0], queue[waiting, 1], queue[waiting, 2] = low, start_s, end_s
    if waiting + 1 < len(queue):
        return waiting + 1
    _refine(one, other, terms, result, scratch, len(queue))
    return 0


@inner
def _refine(one: Floats, other: Floats, terms: Terms, result: Floats, scratch: Scratch, waiting: int) -> None:
    """Empty the queue, the closest window first, since that spares most of the others their search."""
    (separation_m, kept, j2, _, budget, _), (cells, work, queue) = terms, scratch
    for _ in range(waiting):
        at = 0
        for row in range(1, waiting):
            if queue[row, 0] < queue[at, 0]:
                at = row
        low, start_s, end_s, queue[at, 0] = queue[at, 0], queue[at, 1], queue[at, 2], math.inf
        error = pair_error(one, other, end_s)
        _, decisive, refined = demands(low, error, separation_m, result)
        if decisive and refined:
            settle(low, error, start_s, separation_m, result)
        else:
            budget = min(_GLANCE, budget) if result[UNSAFE] else budget
            search_window(
                one, other, start_s, end_s, low, separation_m, kept, j2, result, cells, work, budget
            )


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
