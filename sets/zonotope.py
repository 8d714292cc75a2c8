"""Zonotopes: sums of segments, such as everything a set of thrusters can do."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import comb

import numpy as np
from numpy.typing import ArrayLike

from ..base import Bools, Floats, InputError
from .convex import ConvexSet, Side, affine_map, checked, combine
from .polytope import Polytope
from .scaling import flush, maximize, product, split, triangle, unit_rows
from .tolerances import PARALLEL, ROUNDING, SOLVER, ZERO

# Pairs of facets. Past the first count membership goes by linear program; past the second they are refused.
_MANY_FACETS = 5_000
_MOST_FACETS = 500_000


@dataclass(frozen=True, eq=False, init=False)
class Zonotope(ConvexSet[Polytope]):
    """The set `center + generators @ u`, for `-1 <= u <= 1`. The generators are the columns, (dim, k).

    >>> Zonotope([0, 0], [[1, 0, 1], [0, 1, 1]]).support([1, 0])
    2.0
    """

    center: Floats
    generators: Floats
    side: Side

    def __init__(self, center: ArrayLike, generators: ArrayLike, side: Side = "exact") -> None:
        middle = checked("center", center, None)
        if len(middle) == 0:
            raise InputError("center has no entries; a set needs at least one dimension")
        columns = checked("generators", generators, len(middle), None)
        vars(self).update(center=middle, generators=columns, side=combine(side))

    @property
    def dim(self) -> int:
        return len(self.center)

    @cached_property
    def _frame(self) -> tuple[Floats, Floats, Floats]:
        """Rows that make the set round, rows across which it is flat, and the merged, round generators."""
        generators = self.reduce().generators
        seen, unseen = split(generators.T)
        solid = np.linalg.solve(triangle(generators.T @ seen).T, seen.T).astype(float)
        return solid, unseen.T, solid @ generators

    def _facet_pairs(self) -> int:
        rank, count = self._frame[2].shape
        return comb(count, rank - 1) if rank else 0

    @cached_property
    def _polytope(self) -> Polytope:
        solid, flat, generators = self._frame
        rank, count = generators.shape
        if self._facet_pairs() > _MOST_FACETS:
            raise InputError(
                f"{count} generators in {rank} dimensions give up to {2 * self._facet_pairs()} facets, "
                "too many to list; project first, or use support()"
            )
        normals = np.eye(rank)
        if rank > 1:
            # Each facet is parallel to rank - 1 independent generators. One row is kept for each plane.
            directions = unit_rows(generators.T)
            _, values, axes = np.linalg.svd(directions[list(combinations(range(count), rank - 1))])
            normals = axes[values[:, -1] > PARALLEL, -1]
            planes = np.packbits(np.abs(normals @ directions.T) <= ROUNDING, axis=1)
            normals = normals[np.unique(planes, axis=0, return_index=True)[1]]
        rows = flush(normals @ solid, np.abs(solid).sum(axis=0), 10 * ZERO)
        rows = unit_rows(np.vstack([rows, flat]))
        A = np.vstack([rows, -rows])
        return Polytope(A, self._support(A))

    def to_polytope(self, side: Side = "exact") -> Polytope:
        combine(side)
        return self._polytope._marked(self.side)

    def is_empty(self) -> bool:
        return False

    def is_bounded(self) -> bool:
        return True

    def _support(self, directions: Floats) -> Floats:
        return directions @ self.center + np.abs(product(directions, self.generators)).sum(axis=1)

    def _contains(self, points: Floats) -> Bools:
        if self._facet_pairs() <= _MANY_FACETS:
            return self._polytope.contains(points)
        solid, flat, generators = self._frame
        spokes = points - self.center
        sizes = np.abs(points) + np.abs(self.center) + np.abs(self.generators).sum(axis=1)
        inside = np.all(np.abs(spokes @ flat.T) <= ROUNDING * sizes @ np.abs(flat).T, axis=1)
        inside[inside] = [_reaches(generators, solid @ spoke) for spoke in spokes[inside]]
        return inside

    def image(self, matrix: ArrayLike, offset: ArrayLike | None = None) -> "Zonotope":
        linear, shift = affine_map(matrix, offset, None, self.dim)
        return Zonotope(product(linear, self.center) + shift, product(linear, self.generators), self.side)

    def preimage(self, matrix: ArrayLike, offset: ArrayLike | None = None) -> "Zonotope | Polytope":
        """Return `{x : matrix @ x + offset in the set}`. Exact; a polytope unless the matrix inverts."""
        linear, shift = affine_map(matrix, offset, self.dim, None)
        if linear.shape[1] == self.dim and split(linear)[1].size == 0:
            inverse = np.linalg.inv(linear)
            return self.image(inverse, -inverse @ shift)
        return self.to_polytope().preimage(linear, shift)

    def minkowski_sum(self, other: ConvexSet, side: Side = "exact") -> "Zonotope | Polytope":
        """Return the sum: a zonotope if `other` is one, else a polytope. An ellipsoid needs a `side`."""
        if not isinstance(other, Zonotope):
            return self.to_polytope().minkowski_sum(other, side)
        self._same_space(other)
        generators = np.hstack([self.generators, other.generators])
        return Zonotope(self.center + other.center, generators, combine(self.side, other.side))

    def reduce(self) -> "Zonotope":
        """Return the set with zero generators dropped and parallel ones merged. Exact."""
        generators = self.generators[:, self.generators.any(axis=0)]
        directions = unit_rows(unit_rows(generators).T)
        merged = np.zeros_like(generators)
        waiting = np.arange(len(directions))
        while len(waiting):
            lead = directions[waiting[0]]
            signs = np.sign(directions[waiting] @ lead)
            alike = np.linalg.norm(directions[waiting] * signs[:, None] - lead, axis=1) <= ROUNDING
            merged[:, waiting[0]] = generators[:, waiting[alike]] @ signs[alike]
            waiting = waiting[~alike]
        return Zonotope(self.center, merged[:, merged.any(axis=0)], self.side)


def _reaches(generators: Floats, point: Floats) -> bool:
    """Return whether `generators @ u = point` for some `-1 <= u <= 1`, by the longest stride toward it."""
    count = generators.shape[1]
    balance = np.column_stack([generators, -unit_rows(point)])
    limits = np.eye(count, count + 1)
    A = np.vstack([balance, -balance, limits, -limits])
    solution = maximize(np.eye(count + 1)[-1], A, np.append(np.zeros(2 * len(point)), np.ones(2 * count)))
    return solution is None or bool(np.linalg.norm(point) <= solution[0][-1] * (1 + SOLVER))
