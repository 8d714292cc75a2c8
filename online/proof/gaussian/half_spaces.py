"""Compiled: the chance that a Gaussian cubic comes near a zone, by a chain of half-spaces that hold the zone.

A piece of the cubic can reach the zone only if one of its four Bézier points crosses a plane. This is tight
where the dispersion is narrow beside the zone. docs/methods/risk-bound.md derives it.
"""

import math

from ....base import Floats, Triple
from ....base.jit import inner
from ....base.vectors import dot
from ..effort import spend
from ..geometry import Cubic, blossom
from ..packed import Setup, Work
from .covariance import GaussianWork, NoiseModel
from .mahalanobis import safest_plane

_DEEPEST = 12
_PIECE_WORK = 20_000
SURE = 37.0  # standard deviations, beyond which a tail underflows

Weights = tuple[float, float, float, float]
# The normal of the last half-space, the standard deviation along it, and the slack in those;
# then the least slack met so far.
Chain = tuple[Triple, float, float, float]


@inner
def tail(deviations: float) -> float:
    return math.erfc(deviations / math.sqrt(2)) / 2


@inner
def bezier_weights(s: float, t: float, at: int) -> Weights:
    """The share of each of an interval's Bézier points in one of those of its piece from s to t."""
    a, b, c = t if at > 2 else s, t if at > 1 else s, t if at > 0 else s
    w3, w0 = a * b * c, (1 - a) * (1 - b) * (1 - c)
    w2 = a * b + b * c + c * a - 3 * w3
    return w0, 1 - w0 - w2 - w3, w2, w3


@inner
def bezier_point(cubic: Cubic, s: float, t: float, at: int) -> Triple:
    return blossom(cubic, t if at > 2 else s, t if at > 1 else s, t if at > 0 else s)


@inner
def axis_covariance(points: Floats, first: Weights, axis: int, second: Weights, other: int) -> float:
    """The covariance of one coordinate of a weighted sum of Bézier points with one of another."""
    total = 0.0
    for m in range(4):
        for n in range(4):
            total += first[m] * second[n] * points[3 * m + axis, 3 * n + other]
    return total


@inner
def _covariance(points: Floats, first: Weights, normal: Triple, second: Weights, other: Triple) -> float:
    total = 0.0
    for m in range(len(points)):
        inside = 0.0
        for point in range(4):
            at = 3 * point
            inside += second[point] * dot((points[m, at], points[m, at + 1], points[m, at + 2]), other)
        total += first[m // 3] * normal[m % 3] * inside
    return total


@inner
def _corner(
    points: Floats, cubic: Cubic, s: float, t: float, at: int, normal: Triple, level: float
) -> tuple[Weights, float, float]:
    """A piece's Bézier point: its weights, its standard deviation along a normal, and its slack in those."""
    weights = bezier_weights(s, t, at)
    sigma = math.sqrt(max(_covariance(points, weights, normal, weights, normal), 0.0)) + 1e-12
    return weights, sigma, min((dot(normal, bezier_point(cubic, s, t, at)) - level) / sigma, SURE)


@inner
def half_space_risk(
    setup: Setup,
    model: NoiseModel,
    work: Work,
    gaussian: GaussianWork,
    zone: int,
    cubic: Cubic,
    error: Triple,
    chain: Chain,
    chained: float,
    unchained: float,
) -> tuple[float, Chain]:
    """Carry a bound on the risk over one interval, whose covariance is `gaussian.points`. Outer.

    Both `chained` and `unchained` bound the risk before it, and the first also counts the half-space of
    `chain`. The result counts that of the chain returned. It is infinite if above the scenario's risk.
    """
    points, (last_normal, last_sigma, last_slack, nearest) = gaussian.points, chain
    last, depth, piece = bezier_weights(0.0, 0.0, 0), 0, 0  # the last interval's end is this one's start
    while True:
        if not spend(work, _PIECE_WORK + 2 * setup.costs.plane):
            return math.inf, chain
        width = 1.0 / (1 << depth)
        s, t, u = piece * width, (piece + 1) * width, (piece + 0.5) * width
        middle = bezier_weights(u, u, 0)
        for m in range(3):
            for n in range(3):
                gaussian.half[m, n] = axis_covariance(points, middle, m, middle, n)
        normal, level = safest_plane(
            setup, zone, blossom(cubic, u, u, u), error, gaussian.half, gaussian.simplex
        )
        slack, least = _corner(points, cubic, u, u, 0, normal, level)[2], SURE
        if not tail(slack) <= model.risk:
            return math.inf, chain
        for at in range(4):
            least = min(least, _corner(points, cubic, s, t, at, normal, level)[2])
        nearest = min(nearest, slack)
        if depth < _DEEPEST and not (least >= slack - 0.02 or least >= min(nearest + 2, model.wide)):
            piece, depth = 2 * piece, depth + 1
            continue
        for at in range(4):
            weights, sigma, slack = _corner(points, cubic, s, t, at, normal, level)
            if not slack > 0:
                return math.inf, chain
            cosine = _covariance(points, last, last_normal, weights, normal) / (last_sigma * sigma)
            turn = (math.acos(min(max(cosine, -1.0), 1.0)) + 1e-5) / math.tau
            inside = tail(slack)
            link = max(inside - tail(last_slack), 0.0) + turn * math.exp(-(max(slack, last_slack) ** 2) / 2)
            chained = unchained = min(unchained + inside, chained + link)
            last, last_normal, last_sigma, last_slack = weights, normal, sigma, slack
        if not chained <= model.risk:
            return math.inf, chain
        while piece & 1:
            piece, depth = piece >> 1, depth - 1
        if depth == 0:
            return chained, (last_normal, last_sigma, last_slack, nearest)
        piece += 1
