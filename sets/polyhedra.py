"""What the `polyhedra` extra adds: exact arithmetic (pycddlib), pypoman's projection and `polytope` objects.

No verdict rests on this module.
"""

from fractions import Fraction
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base import InputError
from .chart import find_chart
from .convex import Side, affine_map
from .polytope import Polytope
from .scaling import flush, product, row_norms, unit_rows
from .tolerances import PARALLEL

__all__ = [
    "RationalVRep",
    "exact_reduce",
    "exact_vrep",
    "from_polytope_package",
    "project",
    "to_polytope_package",
]


class RationalVRep(NamedTuple):
    """The `points`, `rays` and `lines` of a polyhedron, as fractions. Only the empty set has no point."""

    points: list[tuple[Fraction, ...]]
    rays: list[tuple[Fraction, ...]]
    lines: list[tuple[Fraction, ...]]


def _extra(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f'this call needs the module "{module}"; install it with: pip install "abortsafe[polyhedra]" '
            "(on Debian or Ubuntu, first: apt install build-essential python3-dev libcdd-dev libgmp-dev)"
        ) from error


def _rational_rows(polytope: Polytope) -> list[list[Fraction]]:
    """Return the rows as cdd's `[b, -A]`, then `0 <= 1`, without which cdd omits a cone's apex."""
    table = [*np.column_stack([polytope.b, -polytope.A]).tolist(), [1] + [0] * polytope.dim]
    return [[Fraction(value) for value in row] for row in table]


def exact_vrep(polytope: Polytope) -> RationalVRep:
    """Return the vertices, rays and lines in rational arithmetic. Exact, with no tolerance.

    Each float counts as the fraction that it is, so rows that are parallel only to rounding meet far away.
    """
    cdd = _extra("cdd.gmp")
    rows = cdd.matrix_from_array(_rational_rows(polytope), rep_type=cdd.RepType.INEQUALITY)
    found = cdd.copy_generators(cdd.polyhedron_from_matrix(rows))
    result, lines = RationalVRep([], [], []), found.lin_set
    for index, (weight, *vector) in enumerate(found.array):
        kind = result.lines if index in lines else result.points if weight else result.rays
        kind.append(tuple(value / (weight or 1) for value in vector))
    return result if result.points else RationalVRep([], [], [])


def exact_reduce(polytope: Polytope) -> Polytope:
    """Return the set with only the rows that it needs, unchanged and in order. Exact, with no tolerance."""
    cdd = _extra("cdd.gmp")
    table = _rational_rows(polytope)

    def least(objective: list[Fraction], rows: list[int]) -> Fraction | None:
        program = cdd.linprog_from_array([*(table[i] for i in [*rows, -1]), objective], cdd.LPObjType.MIN)
        cdd.linprog_solve(program)
        return program.obj_value if program.status == cdd.LPStatusType.OPTIMAL else None

    rows = list(range(len(polytope.b)))
    if least(table[-1], rows) is None:
        return Polytope.empty(polytope.dim, polytope.side)
    # One program a row, because cdd.redundant_rows corrupts memory on some inputs.
    for row in reversed(range(len(polytope.b))):
        others = [i for i in rows if i != row]
        slack = least(table[row], others)
        if slack is not None and slack >= 0:
            rows = others
    return Polytope(polytope.A[rows], polytope.b[rows], polytope.side)


def project(polytope: Polytope, matrix: ArrayLike, offset: ArrayLike | None = None) -> Polytope:
    """Return `{matrix @ x + offset : x in polytope}` by pypoman. Exact to cdd's floating-point tolerance.

    This is the set that `Polytope.image` gives, by the double description method in place of Qhull.
    """
    pypoman = _extra("pypoman.projection")
    linear, shift = affine_map(matrix, offset, None, polytope.dim)
    # pypoman drops lines and does no scaling, so it gets the set in a chart, where neither matters.
    chart = find_chart(polytope.A, polytope.b)
    if chart is None:
        return Polytope.empty(len(linear), polytope.side)
    corners, rays = np.zeros((1, chart.dim)), np.zeros((0, chart.dim))
    if chart.dim:
        normals = chart.normals
        identity = (np.eye(chart.dim), np.zeros(chart.dim))
        found = pypoman.project_polyhedron(identity, (unit_rows(normals), 1 / row_norms(normals)))
        corners, rays = (np.reshape(part, (-1, chart.dim)) for part in found)
    rays = flush(unit_rows(rays @ chart.basis.T / chart.scales), np.ones(1)) * chart.scales
    shadow = Polytope.from_vertices(
        product(chart.points(corners), linear.T) + shift,
        product(rays, linear.T, PARALLEL),
        product(chart.lines.T, linear.T, PARALLEL),
    )
    return Polytope(shadow.A, shadow.b, polytope.side)


def to_polytope_package(polytope: Polytope) -> Any:
    """Return the same set as a `polytope.Polytope`, which has no `side`. Exact."""
    package = _extra("polytope")
    # That package drops short rows, even 0 <= -1, and reads a polytope with no rows as empty.
    used = polytope.A.any(axis=1)
    if np.any(polytope.b[~used] < 0):
        axis = np.eye(polytope.dim)[0]
        return package.Polytope(np.array([axis, -axis]), -np.ones(2))
    if not used.any():
        raise InputError("polytope.Polytope cannot hold the whole space; intersect it with a box first")
    A, b = polytope.A[used], polytope.b[used]
    return package.Polytope(unit_rows(A), b / row_norms(A))


def from_polytope_package(other: Any, side: Side = "exact") -> Polytope:
    """Return a `polytope.Polytope` as a `Polytope` that errs to this `side`. Exact."""
    if not isinstance(other, _extra("polytope").Polytope):
        raise InputError(f"found a {type(other).__name__}; pass a polytope.Polytope, or a Region's parts")
    if other.A.size == 0:
        raise InputError("this polytope.Polytope has no rows, so no dimension; write Polytope.empty(dim)")
    return Polytope(other.A, other.b, side)
