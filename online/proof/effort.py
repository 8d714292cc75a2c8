"""Compiled: the budget of work. A proof that finds it spent fails, so running out can only cost a verdict.

Each stage is charged at least the floating-point operations that it takes. Those that call on the maths
library are charged more, so that a unit of work takes a flight processor about the same time in any stage.
"""

from collections.abc import Sequence

from ...base import Ints
from ...base.jit import inlined
from .packed import BOX, ELLIPSOID, HULL, LEFT, Costs, Work


@inlined
def spend(work: Work, cost: int) -> bool:
    """Take work from the budget, and return whether it had that much."""
    work.effort[LEFT] = max(work.effort[LEFT] - cost, -1)
    return work.effort[LEFT] >= 0


@inlined
def one_more(count: int) -> int:
    """Count on, but stop short of what an int of C can hold."""
    return min(count, 2_000_000_000) + 1


@inlined
def is_spent(work: Work) -> bool:
    return work.effort[LEFT] < 0


def zone_costs(shapes: Sequence[float], faces: Ints, vertices: Sequence[int]) -> Costs:
    """Return the work of `may_touch` or `protrusion`, and of `separating_plane`, for the dearest zone."""
    touches, planes = [], []
    for shape, own_faces, corners in zip(shapes, faces.tolist(), vertices, strict=True):
        touches.append(40 + (17 * own_faces if shape in (BOX, HULL) else 0))
        search = {HULL: 49 * (11 * corners + 64), ELLIPSOID: 12 * 30}.get(int(shape), 0)
        planes.append(40 + touches[-1] + search)
    return Costs(max(touches), max(planes))
