"""The methods that every convex set answers, and the bookkeeping of which way a result errs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, Generic, Literal, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..base import Floats, InputError

# `Polytope`, which every set can be turned into. It is a convex set itself, so this file cannot import it.
HalfSpaces = TypeVar("HalfSpaces", bound="ConvexSet[Any]", covariant=True)
Side = Literal["exact", "inner", "outer"]
OPPOSITE: dict[Side, Side] = {"exact": "exact", "inner": "outer", "outer": "inner"}


def combine(*sides: Side) -> Side:
    """Return the side of a result that grows with each of its operands."""
    for side in sides:
        if side not in OPPOSITE:
            raise InputError(f'side is {side!r}; write "exact", "inner" or "outer"')
    if "inner" in sides and "outer" in sides:
        raise InputError(
            "the result would be neither inner nor outer: its approximations err in opposite directions; "
            "take all from one side, and a subtracted set from the other"
        )
    return "inner" if "inner" in sides else "outer" if "outer" in sides else "exact"


def checked(name: str, values: ArrayLike, *shape: int | None, infinite: bool = False) -> Floats:
    """Return a read-only copy of `values`, which must have this `shape` (None is any length)."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from error
    if array.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, array.shape, strict=True)):
        wanted = ", ".join("any" if n is None else str(n) for n in shape)
        raise InputError(f"{name} has shape {array.shape}; it must be ({wanted})")
    if np.isnan(array).any() or not (infinite or np.isfinite(array).all()):
        raise InputError(f"{name} holds {array[~np.isfinite(array)][0]}; it must hold finite numbers")
    array.flags.writeable = False
    return array


class ConvexSet(ABC, Generic[HalfSpaces]):
    """A closed convex set that never changes.

    `side` says how it lies against the set it stands for: `"exact"` (to rounding), `"inner"` (inside it) or
    `"outer"` (around it). Results inherit it. Where an operation has no exact result, its `side` argument
    picks the approximation, and the default `"exact"` raises `InputError`.
    """

    side: Side

    @property
    @abstractmethod
    def dim(self) -> int:
        """The dimension of the space around the set."""

    @abstractmethod
    def to_polytope(self, side: Side = "exact") -> HalfSpaces:
        """Return the set as half-spaces. Exact, but for an ellipsoid, which needs a `side`."""

    @abstractmethod
    def _support(self, directions: Floats) -> Floats: ...

    @abstractmethod
    def _contains(self, points: Floats) -> Any: ...

    @abstractmethod
    def image(self, matrix: ArrayLike, offset: ArrayLike | None = None) -> Self:
        """Return `{matrix @ x + offset : x in the set}`, for any matrix (m, dim). Exact."""

    @abstractmethod
    def preimage(self, matrix: ArrayLike, offset: ArrayLike | None = None) -> "ConvexSet":
        """Return `{x : matrix @ x + offset in the set}`, for any matrix (dim, m). Exact."""

    @abstractmethod
    def is_empty(self) -> bool:
        """Return whether the set has no point. One that is empty only by rounding is not empty."""

    @abstractmethod
    def is_bounded(self) -> bool:
        """Return whether the set holds no ray. The empty set is bounded."""

    @abstractmethod
    def reduce(self) -> Self:
        """Return the same set without redundant parts in its description. Exact."""

    def support(self, directions: ArrayLike) -> Any:
        """Return the largest `d @ x` over the set: a float for `directions` (dim,), else (...,). Exact.

        It is `inf` where the set has no bound and `-inf` if the set is empty.
        """
        rows, shape = self._batch("directions", directions)
        values = self._support(rows)
        return values.reshape(shape) if shape else float(values[0])

    def contains(self, points: ArrayLike) -> Any:
        """Return whether `points` lie in the set: a bool for (dim,), else (...,). Rounding errs to True."""
        rows, shape = self._batch("points", points)
        inside = self._contains(rows)
        return inside.reshape(shape) if shape else bool(inside[0])

    def minkowski_sum(self, other: "ConvexSet", side: Side = "exact") -> "ConvexSet":
        """Return `{x + y : x in the set, y in other}`. Exact, but an ellipsoid needs a `side`."""
        return self.to_polytope(side).minkowski_sum(other, side)

    def pontryagin_difference(self, other: "ConvexSet", side: Side = "exact") -> HalfSpaces:
        """Return `{x : x + other lies in the set}`. Exact, but from an ellipsoid it needs a `side`.

        Subtracting an outer set gives an inner one, and the reverse.
        """
        return self.to_polytope(side).pontryagin_difference(other)

    def intersection(self, other: "ConvexSet", side: Side = "exact") -> HalfSpaces:
        """Return the points of both sets. Exact, but an ellipsoid needs a `side`."""
        return self.to_polytope(side).intersection(other, side)

    def slice(self, fixed: Mapping[int, float]) -> "ConvexSet":
        """Return the section at `fixed`, `{axis: value}`, in the remaining axes in their order. Exact."""
        return self.preimage(*self._section(fixed))

    def project(self, axes: Sequence[int]) -> Self:
        """Return the shadow on `axes`, in the order given. Exact."""
        return self.image(np.eye(self.dim)[self._axes(axes)])

    def vertices(self, side: Side = "exact") -> Floats:
        """Return the vertices (k, dim), anticlockwise in 2-D. Exact, but an ellipsoid needs a `side`.

        The empty set has none. An unbounded set raises `InputError`.
        """
        return self.to_polytope(side).vertices()

    def _marked(self, *sides: Side) -> Self:
        marked = copy(self)
        object.__setattr__(marked, "side", combine(self.side, *sides))
        return marked

    def _batch(self, name: str, values: ArrayLike) -> tuple[Floats, tuple[int, ...]]:
        array = checked(name, values, *[None] * (np.ndim(values) - 1), self.dim)
        return array.reshape(-1, self.dim), array.shape[:-1]

    def _same_space(self, other: "ConvexSet") -> None:
        if other.dim != self.dim:
            raise InputError(f"the sets have {self.dim} and {other.dim} dimensions; they must have the same")

    def _axes(self, axes: Sequence[int]) -> list[int]:
        chosen = list(axes)
        if len(set(chosen)) < len(chosen) or not set(chosen) <= set(range(self.dim)):
            raise InputError(f"the axes are {chosen}; choose from 0 to {self.dim - 1}, each at most once")
        return [int(axis) for axis in chosen]

    def _section(self, fixed: Mapping[int, float]) -> tuple[Floats, Floats]:
        axes = self._axes(list(fixed))
        if len(axes) == self.dim:
            raise InputError("the slice fixes every axis; leave one free, or call contains()")
        offset = np.zeros(self.dim)
        offset[axes] = checked("the slice", list(fixed.values()), len(axes))
        return np.delete(np.eye(self.dim), axes, axis=1), offset


def affine_map(matrix: ArrayLike, offset: ArrayLike | None, *shape: int | None) -> tuple[Floats, Floats]:
    """Return the checked matrix, of this `shape`, and offset of an image or preimage."""
    linear = checked("matrix", matrix, *shape)
    if linear.size == 0:
        raise InputError(f"matrix has shape {linear.shape}; a set needs at least one dimension")
    return linear, np.zeros(len(linear)) if offset is None else checked("offset", offset, len(linear))
