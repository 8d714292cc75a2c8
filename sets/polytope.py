"""Polyhedra given by half-spaces."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..base import Bools, Floats, InputError, Ints
from .chart import Chart, facets_by_lp, find_chart, support_by_lp
from .convex import OPPOSITE, ConvexSet, Side, affine_map, checked, combine
from .hull import VRep, around_boundary, enumerate_chart, halfspaces
from .scaling import flush, product, residual, split
from .tolerances import PARALLEL, ZERO

# Up to this many dimensions, listing the vertices is quicker than one linear program a question.
_FEW_DIMENSIONS = 4


@dataclass(frozen=True, eq=False, init=False)
class Polytope(ConvexSet["Polytope"]):
    """The set `A x <= b`, with `A` (rows, dim). It may be empty, flat or unbounded.

    The rows stay as given, except that one with `b = inf` is dropped and one with `b = -inf` reads `0 <= -1`.

    >>> Polytope.box([0, 0], [2, 1]).contains([[1, 1], [3, 0]])
    array([ True, False])
    """

    A: Floats
    b: Floats
    side: Side

    def __init__(self, A: ArrayLike, b: ArrayLike, side: Side = "exact") -> None:
        normals = checked("A", A, None, None)
        offsets = checked("b", b, len(normals), infinite=True)
        if normals.shape[1] == 0:
            raise InputError("A has no columns; a set needs at least one dimension")
        if np.isinf(offsets).any():
            never, kept = offsets == -np.inf, offsets < np.inf
            normals = checked("A", np.where(never[:, None], 0.0, normals)[kept], None, None)
            offsets = checked("b", np.where(never, -1.0, offsets)[kept], None)
        vars(self).update(A=normals, b=offsets, side=combine(side))

    @classmethod
    def box(cls, lower: ArrayLike, upper: ArrayLike) -> "Polytope":
        """Return `lower <= x <= upper`. A bound may be infinite. Exact."""
        low = checked("lower", lower, None, infinite=True)
        high = checked("upper", upper, len(low), infinite=True)
        axes = np.eye(len(low))
        return cls(np.vstack([axes, 0.0 - axes]), np.concatenate([high, 0.0 - low]))

    @classmethod
    def empty(cls, dim: int, side: Side = "exact") -> "Polytope":
        """Return the set with no point."""
        return cls(np.zeros((1, dim)), [-1.0], side)

    @classmethod
    def from_vertices(
        cls, points: ArrayLike, rays: ArrayLike | None = None, lines: ArrayLike | None = None
    ) -> "Polytope":
        """Return the hull of `points` (k, dim), extended along `rays` and both ways along `lines`. Exact."""
        cloud = checked("points", points, None, None)
        dim = cloud.shape[1]
        one_way = cloud[:0] if rays is None else checked("rays", rays, None, dim)
        two_way = cloud[:0] if lines is None else checked("lines", lines, None, dim)
        if cloud.size == 0:
            return cls.empty(dim)
        return cls(*halfspaces(cloud, np.vstack([one_way, two_way, -two_way])))

    @property
    def dim(self) -> int:
        return self.A.shape[1]

    @cached_property
    def _chart(self) -> Chart | None:
        return find_chart(self.A, self.b)

    @cached_property
    def _enumerated(self) -> tuple[VRep, Ints]:
        if self._chart is None:
            nothing = np.zeros((0, self.dim))
            return VRep(nothing, nothing, nothing), np.zeros(0, dtype=np.int64)
        return enumerate_chart(self._chart)

    def vrep(self) -> VRep:
        """Return the set's `points`, `rays` and `lines`, whether or not it is bounded. Exact."""
        return VRep(*(part.copy() for part in self._enumerated[0]))

    def vertices(self, side: Side = "exact") -> Floats:
        points, rays, lines = self.vrep()
        if len(rays) or len(lines):
            raise InputError(
                f"the set is unbounded ({len(rays)} rays, {len(lines)} lines), so vertices do not describe "
                "it; intersect it with a box, or call vrep() on the polytope"
            )
        return around_boundary(points) if self.dim == 2 else points

    def to_polytope(self, side: Side = "exact") -> "Polytope":
        combine(side)
        return self

    def is_empty(self) -> bool:
        return self._chart is None

    def is_bounded(self) -> bool:
        axes = np.vstack([np.eye(self.dim), -np.eye(self.dim)])
        return bool(np.all(self._support(axes) < np.inf))

    def _support(self, directions: Floats) -> Floats:
        if self._chart is None:
            return np.full(len(directions), -np.inf)
        if self._chart.dim > _FEW_DIMENSIONS:
            return np.array([support_by_lp(self._chart, direction) for direction in directions])
        points, rays, lines = self._enumerated[0]
        endless = product(directions, np.vstack([rays, lines, -lines]).T, PARALLEL) > 0
        return np.where(endless.any(axis=1), np.inf, (directions @ points.T).max(axis=1))

    def _contains(self, points: Floats) -> Bools:
        return np.all(residual(self.A, self.b, points) >= 0, axis=1)

    def image(self, matrix: ArrayLike, offset: ArrayLike | None = None) -> "Polytope":
        linear, shift = affine_map(matrix, offset, None, self.dim)
        if len(linear) == self.dim and split(linear)[1].size == 0:
            A = product(self.A, np.linalg.inv(linear).astype(float))
            return Polytope(A, _moved_offsets(A, self.b, -shift), self.side)
        points, rays, lines = self._enumerated[0]
        rays, lines = product(rays, linear.T, PARALLEL), product(lines, linear.T, PARALLEL)
        return Polytope.from_vertices(product(points, linear.T) + shift, rays, lines)._marked(self.side)

    def preimage(self, matrix: ArrayLike, offset: ArrayLike | None = None) -> "Polytope":
        linear, shift = affine_map(matrix, offset, self.dim, None)
        return Polytope(product(self.A, linear), _moved_offsets(self.A, self.b, shift), self.side)

    def slice(self, fixed: Mapping[int, float]) -> "Polytope":
        return self.preimage(*self._section(fixed))

    def minkowski_sum(self, other: ConvexSet, side: Side = "exact") -> "Polytope":
        self._same_space(other)
        addend = other.to_polytope(side)
        sides = combine(self.side, addend.side)
        first, second = self.vrep(), addend.vrep()
        sums = (first.points[:, None] + second.points).reshape(-1, self.dim)
        sizes = (np.abs(first.points)[:, None] + np.abs(second.points)).reshape(-1, self.dim)
        rays, lines = np.vstack([first.rays, second.rays]), np.vstack([first.lines, second.lines])
        return Polytope.from_vertices(flush(sums, sizes), rays, lines)._marked(sides)

    def pontryagin_difference(self, other: ConvexSet, side: Side = "exact") -> "Polytope":
        self._same_space(other)
        reach = other.support(self.A)
        sizes = np.abs(self.b) + np.abs(np.where(np.isfinite(reach), reach, 0.0))
        return Polytope(self.A, flush(self.b - reach, sizes), combine(self.side, OPPOSITE[other.side]))

    def intersection(self, other: ConvexSet, side: Side = "exact") -> "Polytope":
        self._same_space(other)
        second = other.to_polytope(side)
        A, b = np.vstack([self.A, second.A]), np.concatenate([self.b, second.b])
        return Polytope(A, b, combine(self.side, second.side))

    def reduce(self) -> "Polytope":
        """Return the set with only the rows that it needs, unchanged and in order. Rounding errs outward."""
        chart = self._chart
        if chart is None:
            return Polytope.empty(self.dim, self.side)
        rows = facets_by_lp(chart) if chart.dim > _FEW_DIMENSIONS else self._enumerated[1]
        return Polytope(self.A[rows], self.b[rows], self.side)


def _moved_offsets(A: Floats, b: Floats, origin: Floats) -> Floats:
    """Return `b - A @ origin`. Digits lost to cancellation round outward, so a flat set does not vanish."""
    sizes = np.abs(b) + np.abs(A) @ np.abs(origin)
    offsets = flush(b - A @ origin, sizes, 10 * ZERO)
    grid = np.ldexp(1.0, np.frexp(10 * ZERO * sizes)[1])
    return np.where(np.abs(offsets) < sizes / 1000, np.ceil(offsets / grid) * grid, offsets)
