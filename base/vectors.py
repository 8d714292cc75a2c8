"""Compiled arithmetic on triples, which live in registers and need no memory."""

import math

from .arrays import Triple
from .jit import inner

Axes = tuple[Triple, Triple, Triple]  # unit vectors


@inner
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner
def norm(a: Triple) -> float:
    return math.sqrt(dot(a, a))


@inner
def absolute(a: Triple) -> Triple:
    return abs(a[0]), abs(a[1]), abs(a[2])


@inner
def scaled(factor: float, a: Triple) -> Triple:
    return factor * a[0], factor * a[1], factor * a[2]


@inner
def step(a: Triple, length: float, b: Triple) -> Triple:
    """Return a + length × b."""
    return a[0] + length * b[0], a[1] + length * b[1], a[2] + length * b[2]


@inner
def grown(a: Triple, by: float) -> Triple:
    return a[0] + by, a[1] + by, a[2] + by


@inner
def larger(a: Triple, b: Triple) -> Triple:
    return max(a[0], b[0]), max(a[1], b[1]), max(a[2], b[2])


@inner
def resolved(axes: Axes, vector: Triple) -> Triple:
    """Return a vector's parts along each of the axes."""
    return dot(axes[0], vector), dot(axes[1], vector), dot(axes[2], vector)


@inner
def combined(axes: Axes, parts: Triple) -> Triple:
    """Return the vector that has these parts along the axes."""
    return step(step(scaled(parts[0], axes[0]), parts[1], axes[1]), parts[2], axes[2])
