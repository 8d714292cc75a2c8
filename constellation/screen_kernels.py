"""The compiled part of the sieve. docs/screening.md has the proof.

In each step an object stays within its pad of an arc: the parabola through three points, at the step's
start, middle and end. An arc is stored as its start, its chord, its bulge (the middle's offset from the
chord's), and its pad. A pad that is NaN takes the object out of that step.
"""

import math

import numpy as np

from ..base import Floats, Ints
from ..base.jit import inlined, inner, kernel

STENCIL = 8  # knots of one polynomial; it is used between the middle two
REACH = 4  # knots before an interval's first that its checks read, and after its last
REMAINDER = 1 / 8  # of the eighth differences; 1/936 would do if the eighth derivative were constant
THIRD_DERIVATIVE = 2.0  # the polynomial's is at most this many times the largest third difference
SIDE = 32  # cells along each axis of the hash, which wraps round
_CELL_M = 600e3
_SLACK_M = 0.01  # for rounding, and the tolerance of SGP4's solution of Kepler's equation


@kernel
def bound_pads(positions: Floats, velocities: Floats, knot_s: float, steps: int, out: Floats) -> None:
    """For each object and interval, write a pad, and by how much the knots belie SGP4's own velocity.

    `positions` and `velocities` are (objects, knots, 3), and `out` is (2, objects, knots - 2 REACH - 1).
    The pad is NaN if any knot that it reads is.
    """
    knots = positions.shape[1]
    cubic = THIRD_DERIVATIVE / (9 * math.sqrt(3.0)) / (2 * steps) ** 3
    work, sizes = np.empty(3 * knots), np.empty((2, knots))
    for i in range(positions.shape[0]):
        for k in range(knots):
            for axis in range(3):
                work[3 * k + axis] = positions[i, k, axis]
        for order in range(1, STENCIL + 1):
            for k in range(3 * (knots - order)):
                work[k] = work[k + 3] - work[k]
            if order == 3 or order == STENCIL:
                for k in range(knots - order):
                    sizes[order // STENCIL, k] = _norm(work[3 * k], work[3 * k + 1], work[3 * k + 2])
        for k in range(out.shape[2]):
            third, squares = 0.0, 0.0
            for m in range(1, STENCIL - 2):
                third = max(third, sizes[0, k + m])
            eighth = max(sizes[1, k], sizes[1, k + 1]) + 0.0 * (sizes[1, k] + sizes[1, k + 1])  # keeps a NaN
            out[0, i, k] = REMAINDER * eighth + cubic * third
            for axis in range(3):
                moved = positions[i, k + REACH + 1, axis] - positions[i, k + REACH, axis]
                mean = 0.5 * (velocities[i, k + REACH + 1, axis] + velocities[i, k + REACH, axis])
                gap = moved / knot_s - mean
                squares += gap * gap
            out[1, i, k] = math.sqrt(squares)


@kernel
def sieve(
    knots: Floats,
    weights: Floats,
    pads: Floats,
    patch_of: Ints,
    patches: Floats,
    sides: Ints,
    groups: Ints,
    limit_m: float,
    first: int,
    stop: int,
    out: Ints,
) -> tuple[int, int]:
    """Write (a, b, step), with a < b, for each pair that may be within `limit_m` in a step. It drops none.

    Return the number of rows and the first step that is not done, which is `stop` unless `out` is full.

    knots : (knots, 3 objects)
    weights : (steps of an interval, 3, STENCIL), which give an arc's start, chord and bulge
    pads, patch_of : (intervals, objects); where `patch_of` is not negative it is a row of `patches`
    patches : (rows, steps of an interval, 10), arcs that take the place of the polynomial's
    """
    count, steps = pads.shape[1], weights.shape[0]
    vectors, arcs, boxes = np.empty((3, 3 * count)), np.empty((count, 10)), np.empty((count, 6))
    heads, links = np.empty(SIDE**3, np.int32), np.empty((27 * count, 2), np.int32)
    met = np.empty(count, np.int32)
    rows = 0
    for step in range(first, stop):
        interval, part = step // steps, step % steps
        _interpolate(knots, interval + 1, weights, part, vectors)
        widest = _box(vectors, pads, patch_of, patches, interval, part, limit_m, arcs, boxes)
        cell = max(_CELL_M, 0.501 * widest)  # so a box meets at most three cells along an axis
        filled = _pair(arcs, boxes, 1 / cell, sides, groups, limit_m, heads, links, met, step, out, rows)
        if filled < 0:
            return rows, step
        rows = filled
    return rows, stop


@inlined
def _norm(x: float, y: float, z: float) -> float:
    return math.sqrt(x * x + y * y + z * z)


@inner
def _interpolate(knots: Floats, first: int, weights: Floats, part: int, vectors: Floats) -> None:
    for row in range(3):
        for j in range(knots.shape[1]):
            vectors[row, j] = 0.0
        for m in range(STENCIL):
            weight = weights[part, row, m]
            for j in range(knots.shape[1]):
                vectors[row, j] += weight * knots[first + m, j]


@inner
def _box(
    vectors: Floats,
    pads: Floats,
    patch_of: Ints,
    patches: Floats,
    interval: int,
    part: int,
    limit_m: float,
    arcs: Floats,
    boxes: Floats,
) -> float:
    """Write each arc, and a box that holds it with its pad and half the limit. Return the longest edge."""
    widest = 0.0
    for i in range(len(arcs)):
        patch = patch_of[interval, i]
        if patch >= 0:
            for k in range(10):
                arcs[i, k] = patches[patch, part, k]
        else:
            for row in range(3):
                for axis in range(3):
                    arcs[i, 3 * row + axis] = vectors[row, 3 * i + axis]
            arcs[i, 9] = pads[interval, i]
        if arcs[i, 9] >= 0:
            grown = arcs[i, 9] + 0.5 * limit_m + _SLACK_M
            for axis in range(3):
                start, chord, bulge = arcs[i, axis], arcs[i, 3 + axis], arcs[i, 6 + axis]
                boxes[i, axis] = low = start + min(chord, 0.0) + min(bulge, 0.0) - grown
                boxes[i, 3 + axis] = high = start + max(chord, 0.0) + max(bulge, 0.0) + grown
                widest = max(widest, high - low)
    return widest


@inner
def _pair(
    arcs: Floats,
    boxes: Floats,
    per_cell: float,
    sides: Ints,
    groups: Ints,
    limit_m: float,
    heads: np.ndarray,
    links: np.ndarray,
    met: np.ndarray,
    step: int,
    out: Ints,
    rows: int,
) -> int:
    """Enter each box in its cells, and test it against those already there. Return -1 if `out` is full."""
    for cell in range(len(heads)):
        heads[cell] = -1
    entries = 0
    for b in range(len(arcs)):
        met[b] = -1
        if not arcs[b, 9] >= 0:
            continue
        x0, y0, z0, x1, y1, z1 = boxes[b, 0], boxes[b, 1], boxes[b, 2], boxes[b, 3], boxes[b, 4], boxes[b, 5]
        for x in range(math.floor(x0 * per_cell), math.floor(x1 * per_cell) + 1):
            for y in range(math.floor(y0 * per_cell), math.floor(y1 * per_cell) + 1):
                for z in range(math.floor(z0 * per_cell), math.floor(z1 * per_cell) + 1):
                    cell = ((x & (SIDE - 1)) * SIDE + (y & (SIDE - 1))) * SIDE + (z & (SIDE - 1))
                    entry = heads[cell]
                    links[entries, 0], links[entries, 1] = b, entry
                    heads[cell] = entries
                    entries += 1
                    while entry >= 0:
                        a, entry = np.uint32(links[np.uint32(entry), 0]), links[np.uint32(entry), 1]
                        gap = max(boxes[a, 0] - x1, x0 - boxes[a, 3])
                        gap = max(gap, max(boxes[a, 1] - y1, y0 - boxes[a, 4]))
                        gap = max(gap, max(boxes[a, 2] - z1, z0 - boxes[a, 5]))
                        if gap > 0 or not _may_meet(arcs, a, b, limit_m):
                            continue
                        if met[a] != b and sides[a] | sides[b] == 3 and groups[a] != groups[b]:
                            if rows == len(out):
                                return -1
                            met[a] = b
                            out[rows, 0], out[rows, 1], out[rows, 2] = a, b, step
                            rows += 1
    return rows


@inlined
def _may_meet(arcs: Floats, a: np.uint32, b: int, limit_m: float) -> bool:
    """The difference of two arcs is an arc, and stays within its bulge of its chord."""
    x, y, z = arcs[a, 0] - arcs[b, 0], arcs[a, 1] - arcs[b, 1], arcs[a, 2] - arcs[b, 2]
    u, v, w = arcs[a, 3] - arcs[b, 3], arcs[a, 4] - arcs[b, 4], arcs[a, 5] - arcs[b, 5]
    along = min(1.0, max(0.0, -(x * u + y * v + z * w) / (u * u + v * v + w * w + 1e-30)))
    bulge = _norm(arcs[a, 6] - arcs[b, 6], arcs[a, 7] - arcs[b, 7], arcs[a, 8] - arcs[b, 8])
    reach = limit_m + bulge + arcs[a, 9] + arcs[b, 9] + 2 * _SLACK_M
    return _norm(x + along * u, y + along * v, z + along * w) <= reach
