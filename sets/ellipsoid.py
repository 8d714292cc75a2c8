"""Ellipsoids, which may be flat or extend along lines."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..base import Bools, Floats, InputError
from .ball import ball_normals
from .convex import ConvexSet, Side, affine_map, checked, combine
from .polytope import Polytope
from .scaling import least_squares, product, residual, row_norms, split, triangle, unit_rows
from .tolerances import PARALLEL, ROUNDING, ZERO


@dataclass(frozen=True, eq=False, init=False)
class Ellipsoid(ConvexSet[Polytope]):
    """The set `center + shape^(1/2) u`, for `|u| <= 1`, swept both ways along the rows of `lines`.

    `shape` (dim, dim) is symmetric and positive semidefinite, like a covariance: its eigenvalues are the
    squared semi-axes, and a zero one makes the set flat. With `lines` (k, dim) the set is a cylinder.
    `factor` (dim, any) is a root of `shape`; operations use it, since squaring loses thin axes.

    >>> Ellipsoid([0, 0], [[9, 0], [0, 16]]).support([1, 1])
    5.0
    """

    center: Floats
    shape: Floats
    lines: Floats
    factor: Floats
    side: Side

    def __init__(
        self, center: ArrayLike, shape: ArrayLike, lines: ArrayLike | None = None, side: Side = "exact"
    ) -> None:
        middle = checked("center", center, None)
        dim = len(middle)
        if dim == 0:
            raise InputError("center has no entries; a set needs at least one dimension")
        square = checked("shape", shape, dim, dim)
        axes = checked("lines", np.zeros((0, dim)) if lines is None else lines, None, dim)
        factor = checked("factor", _root(square), dim, None)
        vars(self).update(center=middle, shape=square, lines=axes, factor=factor, side=combine(side))

    @classmethod
    def from_factor(
        cls, center: ArrayLike, factor: ArrayLike, lines: ArrayLike | None = None, side: Side = "exact"
    ) -> "Ellipsoid":
        """Return `center + factor @ u` for `|u| <= 1`. `np.diag(semi_axes)` is such a factor. Exact."""
        root = checked("factor", factor, np.size(center), None)
        ellipsoid = cls(center, root @ root.T, lines, side)
        vars(ellipsoid)["factor"] = root
        return ellipsoid

    @property
    def dim(self) -> int:
        return len(self.center)

    @cached_property
    def _form(self) -> tuple[Floats, Floats]:
        """`gauge` and `flat`: the set is `|gauge (x - center)| <= 1` and `flat (x - center) = 0`."""
        across = split(self.lines)[1].T
        seen, unseen = split(product(across, self.factor, PARALLEL).T)
        solid = seen.T @ across
        gauge = np.linalg.solve(triangle((solid @ self.factor).T).T, solid)
        return gauge.astype(float), product(unseen.T, across)

    def to_polytope(self, side: Side = "exact", tightness: float | None = None) -> Polytope:
        """Return an `"inner"` or `"outer"` polytope. Flat directions and lines stay exact.

        Magnified about the centre by `1 + tightness`, the inner polytope holds the ellipsoid and the
        ellipsoid holds the outer one. The default depends on the number of curved dimensions: 0.001, 0.02,
        0.1, 0.3 and 0.5 for two to six, and a box beyond. With fewer than two the result is exact.
        """
        gauge, flat = self._form
        curved = len(gauge) > 1
        if combine(side) == "exact" and curved:
            raise InputError('no polytope equals an ellipsoid; pass side="inner" or side="outer"')
        if tightness is not None and not tightness > 0:
            raise InputError(f"tightness is {tightness}; it must be positive, such as 0.02 for 2%")
        sides = combine(self.side, side) if curved else self.side
        normals, radius = ball_normals(len(gauge), tightness)
        A = np.vstack([product(normals, gauge), flat, -flat])
        reach = np.zeros(len(A))
        reach[: len(normals)] = 1 / radius if side == "inner" else 1.0
        return Polytope(unit_rows(A), residual(A, reach, -self.center) / row_norms(A), sides)

    def is_empty(self) -> bool:
        return False

    def is_bounded(self) -> bool:
        return not self.lines.any()

    def _support(self, directions: Floats) -> Floats:
        endless = product(directions, self.lines.T, PARALLEL).any(axis=1)
        values = directions @ self.center + np.linalg.norm(product(directions, self.factor), axis=1)
        return np.where(endless, np.inf, values)

    def _contains(self, points: Floats) -> Bools:
        gauge, flat = self._form
        spokes = points - self.center
        sizes = np.abs(points) + np.abs(self.center)
        noise = ROUNDING * (1 + np.linalg.norm(sizes @ np.abs(gauge).T, axis=1))
        within = np.linalg.norm(spokes @ gauge.T, axis=1) <= 1 + noise
        thickness = ROUNDING * (sizes + np.linalg.norm(self.factor, axis=1)) @ np.abs(flat).T
        return within & np.all(np.abs(spokes @ flat.T) <= thickness, axis=1)

    def image(self, matrix: ArrayLike, offset: ArrayLike | None = None) -> "Ellipsoid":
        linear, shift = affine_map(matrix, offset, None, self.dim)
        lines = product(self.lines, linear.T, PARALLEL)
        center, factor = product(linear, self.center) + shift, product(linear, self.factor)
        return Ellipsoid.from_factor(center, factor, lines[lines.any(axis=1)], self.side)

    def preimage(self, matrix: ArrayLike, offset: ArrayLike | None = None) -> "Ellipsoid | Polytope":
        """Return `{x : matrix @ x + offset in the set}`, or `Polytope.empty` if there is none. Exact.

        Under a wide matrix the result is a cylinder along the matrix's null space.
        """
        linear, shift = affine_map(matrix, offset, self.dim, None)
        gauge, flat = self._form
        target = self.center - shift

        # Solve the equalities first, then find the deepest point among their solutions.
        equalities = product(flat, linear)
        fixed, free = split(equalities)
        lengths = row_norms(equalities @ fixed)
        point = fixed @ least_squares(equalities @ fixed / lengths[:, None], flat @ target / lengths)
        rows = product(product(gauge, linear), free)
        seen, unseen = split(rows)
        point = point + free @ seen @ least_squares(rows @ seen, gauge @ (target - linear @ point))

        miss = linear @ point - target
        sizes = np.abs(linear) @ np.abs(point) + np.abs(self.center) + np.abs(shift)
        thickness = ROUNDING * np.abs(flat) @ (sizes + np.linalg.norm(self.factor, axis=1))
        depth = float(np.linalg.norm(gauge @ miss))
        noise = ROUNDING * (1 + np.linalg.norm(np.abs(gauge) @ sizes))
        if depth > 1 + noise or np.any(np.abs(flat @ miss) > thickness):
            return Polytope.empty(linear.shape[1], self.side)
        radius = np.sqrt(max(1 - depth**2, 0.0))
        factor = free @ seen @ np.linalg.inv(triangle(rows @ seen)) * radius
        return Ellipsoid.from_factor(point, factor, unit_rows(product(free, unseen).T), self.side)

    def minkowski_sum(self, other: ConvexSet, side: Side = "exact") -> "Ellipsoid | Polytope":
        """Return an `"inner"` or `"outer"` sum: an ellipsoid if `other` is one, else a polytope.

        Adding a point is exact. For two ellipsoids of one shape, either side gives the true sum.
        """
        if not isinstance(other, Ellipsoid):
            return self.to_polytope(side).minkowski_sum(other, side)
        self._same_space(other)
        center, lines = self.center + other.center, np.vstack([self.lines, other.lines])
        both = np.hstack([self.factor, other.factor])
        if not (self.factor.any() and other.factor.any()):
            return Ellipsoid.from_factor(center, both, lines, combine(self.side, other.side)).reduce()
        if combine(side) == "exact":
            raise InputError('the sum of two ellipsoids is no ellipsoid; pass side="inner" or side="outer"')
        # Any weight gives an outer sum and any rotation an inner one. Choosing them where the two shapes
        # add up to the identity makes the result independent of units.
        whitened = np.linalg.qr(both.T @ split(both.T)[0])[0]
        first, second = np.split(whitened, [self.factor.shape[1]])
        if side == "outer":
            ratio = np.clip(np.linalg.norm(second) / max(np.linalg.norm(first), ZERO), ZERO, 1 / ZERO)
            factor = np.hstack([self.factor * np.sqrt(1 + ratio), other.factor * np.sqrt(1 + 1 / ratio)])
        else:
            left, _, right = np.linalg.svd(first @ second.T, full_matrices=False)
            factor = self.factor @ left + other.factor @ right.T
        return Ellipsoid.from_factor(center, factor, lines, combine(self.side, other.side, side)).reduce()

    def reduce(self) -> "Ellipsoid":
        """Return the set with independent lines and at most `dim` columns in its factor. Exact."""
        factor = triangle(self.factor.T).T
        lines = unit_rows(split(split(self.lines)[1].T)[1].T)
        return Ellipsoid.from_factor(self.center, factor, lines, self.side)


def _root(shape: Floats) -> Floats:
    """Return a factor of `shape` with one column for each axis that is not flat."""
    widths = np.sqrt(np.abs(np.diag(shape)))
    units = np.where(widths > 0, widths, 1.0)
    correlation = shape / units / units[:, None]
    if np.abs(correlation - correlation.T).max() > PARALLEL:
        raise InputError("shape is not symmetric; for a matrix of axes, call Ellipsoid.from_factor")
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < -PARALLEL:
        raise InputError("shape has a negative eigenvalue; it must be positive semidefinite")
    solid = values > 2 * len(values) * ZERO
    return widths[:, None] * vectors[:, solid] * np.sqrt(values[solid])
