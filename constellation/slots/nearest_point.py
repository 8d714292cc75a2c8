"""About the nearest point of a cell's linear model. crossing_search.py lays out the cell and `work`."""

import math

from ...base import Floats
from ...base.jit import inner
from ...base.vectors import dot, step

Vector = tuple[float, float, float]


@inner
def _side(work: Floats, side: int, chord: Vector, part: float) -> tuple[Vector, Vector]:
    """Return a side's reach at a fraction of the window, and what a change of time cannot undo of it."""
    early = work[1, side], work[2, side], work[3, side]
    reach = step(early, part, step((work[4, side], work[5, side], work[6, side]), -1.0, early))
    return reach, step(
        reach, -dot(reach, chord) / (dot(chord, chord) + 1e-12) if 0 < part < 1 else 0.0, chord
    )


@inner
def nearest_point(cell: Floats, first: Vector, chord: Vector, work: Floats) -> tuple[Vector, float]:
    """Return about the nearest point of the linear model, and its fraction of the window.

    This is coordinate descent, in which the time follows each step. Most sides lie nearly along the track, so
    each is also traded against a long one that has room; alone they would only creep.
    """
    length, sides = dot(chord, chord) + 1e-12, work.shape[1]
    part = min(max(-dot(first, chord) / length, 0.0), 1.0)
    point, pivot, longest = step(first, part, chord), -1, 0.0
    for _ in range(8):
        before = dot(point, point)
        for side in range(sides):
            if not cell[sides + side] > 0:
                continue
            reach, free = _side(work, side, chord, part)
            used = min(max(work[7, side] - dot(point, free) / (dot(free, free) + 1e-12), -1.0), 1.0)
            point, work[7, side] = step(point, used - work[7, side], reach), used
            if pivot >= 0 and pivot != side and 0 < part < 1:
                other_reach, other_free = _side(work, pivot, chord, part)
                ratio = dot(free, other_free) / (dot(other_free, other_free) + 1e-12)
                way = step(free, -ratio, other_free)
                change = min(max(used - dot(point, way) / (dot(way, way) + 1e-12), -1.0), 1.0) - used
                wanted = work[7, pivot] - ratio * change
                if abs(wanted) > 1:
                    wanted = math.copysign(1.0, wanted)
                    change = (work[7, pivot] - wanted) / ratio
                point = step(step(point, change, reach), wanted - work[7, pivot], other_reach)
                work[7, side], work[7, pivot] = min(max(used + change, -1.0), 1.0), wanted
            if abs(work[7, side]) < 1 and (
                pivot < 0 or abs(work[7, pivot]) == 1 or dot(free, free) > longest
            ):
                pivot, longest = side, dot(free, free)
            later = min(max(part - dot(point, chord) / length, 0.0), 1.0)
            point, part = step(point, later - part, chord), later
        if abs(before - dot(point, point)) <= 1e-9 * before:
            break
    return point, part
