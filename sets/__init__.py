"""Convex sets on plain arrays. SciPy and the `polyhedra` extra load only when a call needs them."""

from .convex import ConvexSet, Side
from .polytope import Polytope
from .zone import Zone

__all__ = ["ConvexSet", "Polytope", "Side", "Zone"]
