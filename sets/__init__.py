"""Convex sets on plain arrays. SciPy and the `polyhedra` extra load only when a call needs them."""

from .convex import ConvexSet, Side
from .ellipsoid import Ellipsoid
from .polytope import Polytope
from .zone import Zone
from .zonotope import Zonotope

__all__ = ["ConvexSet", "Ellipsoid", "Polytope", "Side", "Zone", "Zonotope"]
