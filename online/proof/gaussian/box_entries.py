"""Compiled: the chance that a Gaussian cubic enters a box, by the crossings of its six faces.

To enter in a piece of an interval, the path must cross a face's plane inwards while it is within the other
two pairs of faces. This is tight where the dispersion is wide beside the box. docs/methods/risk-bound.md
derives it.

A *table* describes seven Gaussian variables: one coordinate of a piece's four Bézier points, and the three of
its middle. Its rows are their covariance, their mean, and how far each of two conditions may shift that mean.
"""

import math

from ....base import Floats, Triple
from ....base.jit import inner
from ..effort import spend
from ..geometry import Cubic
from ..packed import Work
from .half_spaces import axis_covariance, bezier_point, bezier_weights, tail

_MIDDLE, _VARIABLES = 4, 7
_MEAN, _SHIFT = 7, 8
_GIVEN = 3  # the first three tables are those of the axes; the next are given one condition, and two
_DEEPEST = 10
_PIECE_WORK = 30_000
_SLACK = 1.2  # a piece is halved until its motion raises no slab's probability by more than this factor
# The normal tails that a piece leaves out: two for each coordinate of a Bézier point and for each condition.
_TAILS = 2 * (12 + 12 + 6)

Box = tuple[Triple, Triple]  # the lowest corner and the highest
Range = tuple[float, float]


@inner
def _fill(table: Floats, points: Floats, cubic: Cubic, s: float, t: float, axis: int) -> None:
    u = (s + t) / 2
    middle = bezier_weights(u, u, 0)
    for m in range(table.shape[1]):
        first, along = (bezier_weights(s, t, m), axis) if m < _MIDDLE else (middle, m - _MIDDLE)
        for n in range(m + 1):
            second, other = (bezier_weights(s, t, n), axis) if n < _MIDDLE else (middle, n - _MIDDLE)
            table[m, n] = table[n, m] = axis_covariance(points, first, along, second, other)
        # Any variable may stand for the middle, so it gets noise of its own: no condition is then singular.
        # The points get only what outweighs rounding.
        table[m, m] = max(table[m, m], 0.0) * (1 + (1e-14 if m < _MIDDLE else 1e-10)) + 1e-24
        mean = bezier_point(cubic, s, t, m) if m < _MIDDLE else bezier_point(cubic, u, u, 0)
        table[_MEAN, m], table[_SHIFT, m], table[_SHIFT + 1, m] = mean[along], 0.0, 0.0


@inner
def _middle_range(table: Floats, axis: int, box: Box, wide: float) -> Range:
    """Where the middle must be along an axis, if the piece is ever between that axis's two faces. Outer."""
    at, low, high = _MIDDLE + axis, math.inf, -math.inf
    for point in range(_MIDDLE):
        # The point is its mean, plus `gain` times the middle's deviation, plus a rest that is rarely wide.
        gain = max(table[point, at] / table[at, at], 0.5)
        variance = table[point, point] - gain * (2 * table[point, at] - gain * table[at, at])
        rest = wide * math.sqrt(max(variance, 0.0))
        low = min(low, (box[0][axis] - table[_MEAN, point] - rest) / gain)
        high = max(high, (box[1][axis] - table[_MEAN, point] + rest) / gain)
    return table[_MEAN, at] + low, table[_MEAN, at] + high


@inner
def _deviations(table: Floats, at: int, limits: Range, wide: float) -> tuple[float, float, float]:
    """A variable's standard deviation, and a range in those that holds it whenever it is within limits."""
    sigma, shift = math.sqrt(table[at, at]), abs(table[_SHIFT, at]) + abs(table[_SHIFT + 1, at])
    low, high = (limits[0] - table[_MEAN, at] - shift) / sigma, (limits[1] - table[_MEAN, at] + shift) / sigma
    return sigma, min(max(low, -wide), wide), min(max(high, -wide), wide)


@inner
def _slab(table: Floats, axis: int, limits: Range, wide: float) -> float:
    """Bound the probability that the middle is within limits along an axis."""
    _, low, high = _deviations(table, _MIDDLE + axis, limits, wide)
    return tail(low) - tail(high)


@inner
def _condition(table: Floats, out: Floats, number: int, axis: int, limits: Range, wide: float) -> None:
    """Give the table that holds once the middle's coordinate is known, and is anywhere within limits."""
    at = _MIDDLE + axis
    sigma, low, high = _deviations(table, at, limits, wide)
    for m in range(table.shape[1]):
        gain = table[m, at] / sigma
        for n in range(table.shape[1]):
            out[m, n] = table[m, n] - gain * table[n, at] / sigma
        out[m, m] = max(out[m, m], 1e-14 * table[m, m])
        out[_MEAN, m] = table[_MEAN, m] + gain * (low + high) / 2
        out[_SHIFT, m], out[_SHIFT + 1, m] = table[_SHIFT, m], 0.0
        out[_SHIFT + number, m] = gain * (high - low) / 2


@inner
def _crossing(table: Floats, outwards: float, before: float, level: float) -> float:
    """Bound the probability that the first point is outside a face at `before`, and one inside at `level`."""
    total = last_sigma = last = last_a = last_b = 0.0
    for point in range(_MIDDLE):
        sigma = math.sqrt(table[point, point])
        # The mean is outside by `slack` standard deviations, give or take a and b.
        slack = outwards * (table[_MEAN, point] - (level if point else before)) / sigma
        a, b = table[_SHIFT, point] / sigma, table[_SHIFT + 1, point] / sigma
        if point:
            spread, last_spread = abs(a) + abs(b), abs(last_a) + abs(last_b)
            low, high = slack - spread, last + last_spread
            gained = last - slack + abs(last_a - a) + abs(last_b - b)
            if gained > 0:
                density = math.exp(-(max(low, -high, 0.0) ** 2) / 2) / math.sqrt(math.tau)
                total += min(gained * density, tail(low) - tail(high))
            cosine = min(max(table[point, point - 1] / (sigma * last_sigma), -1.0), 1 - 1e-14)
            farther = max(abs(slack) - spread, abs(last) - last_spread, 0.0)
            total += math.acos(cosine) / math.tau * math.exp(-(farther**2) / 2)
        last_sigma, last, last_a, last_b = sigma, slack, a, b
    return min(total, 1.0)


@inner
def _piece(
    tables: Floats, before: Box, box: Box, wide: float, negligible: float
) -> tuple[float, float, bool]:
    """Bound the probability of being in `box` in a piece, and that of this from a start outside `before`.

    Also return whether the piece is short enough for them to be tight.
    """
    limits = (
        _middle_range(tables[0], 0, box, wide),
        _middle_range(tables[1], 1, box, wide),
        _middle_range(tables[2], 2, box, wide),
    )
    inside, entering, short = 1.0, 0.0, True
    for axis in range(_GIVEN):
        slab = _slab(tables[axis], axis, limits[axis], wide)
        short &= slab <= _SLACK * _slab(tables[axis], axis, (box[0][axis], box[1][axis]), wide)
        inside = min(inside, slab)
    for axis in range(_GIVEN):
        if inside <= negligible:
            return inside, inside, True
        # Each choice and order of conditions gives a true bound, and no single one suits every covariance.
        lower = upper = 1.0
        for order in range(2):
            table, chance = tables[axis], 1.0
            for conditions in range(3):
                if conditions:
                    other = (axis + 1 + (order + conditions) % 2) % 3
                    chance *= _slab(table, other, limits[other], wide)
                    _condition(
                        table, tables[_GIVEN + conditions - 1], conditions - 1, other, limits[other], wide
                    )
                    table = tables[_GIVEN + conditions - 1]
                elif order:
                    continue
                lower = min(lower, chance * _crossing(table, -1.0, before[0][axis], box[0][axis]))
                upper = min(upper, chance * _crossing(table, 1.0, before[1][axis], box[1][axis]))
            inside = min(inside, chance * _slab(table, axis, limits[axis], wide))
        entering += lower + upper
    return inside, min(entering, inside), short


@inner
def box_risk(
    work: Work,
    points: Floats,
    tables: Floats,
    cubic: Cubic,
    before: Box,
    box: Box,
    wide: float,
    small: float,
    most: float,
    chained: float,
    unchained: float,
) -> float:
    """Carry a bound on the risk over one interval, whose Bézier points have the covariance `points`. Outer.

    Both `chained` and `unchained` bound the risk before it, and the first also counts a start in the box
    `before`. The result counts an end in `box`. It is infinite if above `most`. A piece that adds
    less than `small` is not halved.
    """
    # Python's min and max can drop a NaN, so none may reach them.
    check = 0.0
    for m in range(len(points)):
        check += points[m, m] + cubic[m // 3][m % 3] + box[1][m % 3] - box[0][m % 3]
    if not math.isfinite(check):
        return math.inf
    depth, piece, left_out = 0, 0, _TAILS * tail(wide)
    while True:
        if not spend(work, _PIECE_WORK):
            return math.inf
        width = 1.0 / (1 << depth)
        for axis in range(_GIVEN):
            _fill(tables[axis], points, cubic, piece * width, (piece + 1) * width, axis)
        inside, entering, short = _piece(tables, before, box, wide, small * width / 10)
        total = min(unchained + inside, chained + entering) + left_out
        if depth < _DEEPEST and not short and total > unchained + small:
            piece, depth = 2 * piece, depth + 1
            continue
        chained = unchained = total
        if not chained <= most:
            return math.inf
        while piece & 1:
            piece, depth = piece >> 1, depth - 1
        if depth == 0:
            return chained
        piece, before = piece + 1, box
