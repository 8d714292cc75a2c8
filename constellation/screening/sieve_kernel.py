"""The compiled part of the sieve. docs/methods/screening.md has the proof.

In each step an object stays within its pad of an arc: the parabola through three points, at the step's
start, middle and end. An arc is stored as its start, its chord, its bulge (the middle's offset from the
chord's), and its pad. A pad that is NaN takes the object out of that step.
"""

import math

import numpy as np

from ...base import Floats, Ints
from ...base.jit import inlined, inner, kernel

STENCIL = 8  # knots of one polynomial; it is used between the middle two
REACH = 4  # knots before an interval's first that its checks read, and after its last
REMAINDER = 1 / 8  # of the eighth differences; 1/936 would do if the eighth derivative were constant
THIRD_DERIVATIVE = 2.0  # the polynomial's is at most this many times the largest third difference
SIDE = 32  # cells along each axis of the hash, which wraps round
_CELL_M = 900e3
_OVERLAPS = 1024  # of boxes, gathered before their arcs are compared
# Columns of an arc: three vectors, and the pad that holds the true path round it.
_START, _CHORD, _BULGE, _PAD, _ARC_COLUMNS = 0, 3, 6, 9, 10
# A corner of a box is four whole numbers of 15 bits in one word: x, y, z and the radius. Each rises with
# its coordinate, and stops at the ends of its range, so boxes that overlap still do.
_GUARDS = np.uint64(0x8000_8000_8000_8000)
_LEVEL_M, _RADIAL_LEVEL_M, _LEAST_RADIUS_M = 4e3, 250.0, 6.3e6
# Added to every pad, for rounding. In deep space at an inclination of 180 degrees, SGP4's own is metres.
SLACK_M = 50.0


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

    A row comes once for each cell that the two share.
    Return the number of rows and the first step that is not done, which is `stop` unless `out` is full.

    knots : (knots, 3 objects)
    weights : (steps of an interval, 3, STENCIL), which give an arc's start, chord and bulge
    pads, patch_of : (intervals, objects); where `patch_of` is not negative it is a row of `patches`
    patches : (rows, steps of an interval, 10), arcs that take the place of the polynomial's
    """
    count, steps = pads.shape[1], weights.shape[0]
    vectors, arcs, boxes = np.empty((3, 3 * count)), np.empty((count, 10)), np.empty((count, 6))
    corners, sorted_corners = np.empty((count, 2), np.uint64), np.empty((27 * count, 2), np.uint64)
    cells, entries = np.empty((SIDE**3, 2), np.uint32), np.empty((27 * count, 3), np.uint32)
    overlaps = np.empty((2 * count + _OVERLAPS, 2), np.uint32)
    rows = 0
    for step in range(first, stop):
        interval, part = step // steps, step % steps
        _interpolate(knots, interval + 1, weights, part, vectors)
        widest = _box(vectors, pads, patch_of, patches, interval, part, limit_m, arcs, boxes, corners)
        # A box then meets at most three cells along an axis.
        used = _hash(arcs, boxes, 1 / max(_CELL_M, 0.501 * widest), cells, entries)
        _fill(corners, cells, entries, used, sorted_corners)
        filled = _pair(
            arcs, cells, entries, sorted_corners, sides, groups, limit_m, overlaps, step, out, rows
        )
        if filled < 0:
            return rows, step
        rows = filled
    return rows, stop


@inlined
def _norm(x: float, y: float, z: float) -> float:
    return math.sqrt(x * x + y * y + z * z)


@inner
def _interpolate(knots: Floats, first: int, weights: Floats, part: int, vectors: Floats) -> None:
    for j in range(knots.shape[1]):
        start = chord = bulge = 0.0
        for m in range(STENCIL):
            knot = knots[np.uint64(first + m), j]
            start, chord = start + weights[part, 0, m] * knot, chord + weights[part, 1, m] * knot
            bulge += weights[part, 2, m] * knot
        vectors[0, j], vectors[1, j], vectors[2, j] = start, chord, bulge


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
    corners: np.ndarray,
) -> float:
    """Write each arc, and a box that holds it with its pad and half the limit. Return the longest edge."""
    widest = 0.0
    for i in range(len(arcs)):
        patch = patch_of[interval, i]
        if patch >= 0:
            for k in range(_ARC_COLUMNS):
                arcs[i, k] = patches[patch, part, k]
        else:
            for row in range(3):
                for axis in range(3):
                    arcs[i, 3 * row + axis] = vectors[row, 3 * i + axis]
            arcs[i, _PAD] = pads[interval, i]
        if arcs[i, _PAD] >= 0:
            grown = arcs[i, _PAD] + 0.5 * limit_m + SLACK_M
            lows = highs = np.uint64(0)
            c0 = c1 = c2 = c3 = c4 = 0.0  # the squared radius is a weighted mean of these: its Bézier points
            for axis in range(3):
                start, chord, bulge = arcs[i, _START + axis], arcs[i, _CHORD + axis], arcs[i, _BULGE + axis]
                boxes[i, axis] = low = start + min(chord, 0.0) + min(bulge, 0.0) - grown
                boxes[i, 3 + axis] = high = start + max(chord, 0.0) + max(bulge, 0.0) + grown
                widest = max(widest, high - low)
                lows = _append(lows, low * (1 / _LEVEL_M) + 2**14)
                highs = _append(highs, high * (1 / _LEVEL_M) + 2**14)
                control, end = start + 0.5 * chord + 2 * bulge, start + chord
                c0, c1, c3, c4 = c0 + start * start, c1 + start * control, c3 + control * end, c4 + end * end
                c2 += (start * end + 2 * control * control) * (1 / 3)
            low = math.sqrt(max(0.0, min(min(min(c0, c1), min(c2, c3)), c4))) - grown
            high = math.sqrt(max(max(max(c0, c1), max(c2, c3)), c4)) + grown
            corners[i, 0] = _append(lows, (low - _LEAST_RADIUS_M) * (1 / _RADIAL_LEVEL_M))
            corners[i, 1] = _append(highs, (high - _LEAST_RADIUS_M) * (1 / _RADIAL_LEVEL_M)) | _GUARDS
    return widest


@inlined
def _append(word: np.uint64, level: float) -> np.uint64:
    return word << np.uint64(16) | np.uint64(int(min(max(level, 0.0), 32767.0)))


@inner
def _hash(arcs: Floats, boxes: Floats, per_cell: float, cells: np.ndarray, entries: np.ndarray) -> int:
    """List (object, cell) for each cell that a box meets, and give each cell its (first, next free) place."""
    for cell in range(len(cells)):
        cells[cell, 0] = 0
    used = 0
    for b in range(len(arcs)):
        if not arcs[b, _PAD] >= 0:
            continue
        x, y, z = x0, y0, z0 = _cells(boxes, b, 0, per_cell)
        x1, y1, z1 = _cells(boxes, b, 3, per_cell)
        for _ in range((x1 - x0 + 1) * (y1 - y0 + 1) * (z1 - z0 + 1)):  # three loops would branch far more
            cell = ((x & (SIDE - 1)) * SIDE + (y & (SIDE - 1))) * SIDE + (z & (SIDE - 1))
            entries[used, 0], entries[used, 1] = b, cell
            cells[cell, 0] += 1
            used += 1
            y, z = y + (z == z1), z0 if z == z1 else z + 1
            x, y = x + (y > y1), y0 if y > y1 else y
    total = 0
    for cell in range(len(cells)):
        size = cells[cell, 0]
        cells[cell, 0] = cells[cell, 1] = total
        total += size
    return used


@inlined
def _cells(boxes: Floats, b: int, k: int, per_cell: float) -> tuple[int, int, int]:
    x, y, z = boxes[b, k] * per_cell, boxes[b, k + 1] * per_cell, boxes[b, k + 2] * per_cell
    return math.floor(x), math.floor(y), math.floor(z)


@inner
def _fill(
    corners: np.ndarray, cells: np.ndarray, entries: np.ndarray, used: int, sorted_corners: np.ndarray
) -> None:
    """Put each box in its cells. Within a cell they are in order of object."""
    for entry in range(used):
        b, cell = entries[entry, 0], entries[entry, 1]
        free = cells[cell, 1]
        sorted_corners[free, 0], sorted_corners[free, 1], entries[free, 2] = corners[b, 0], corners[b, 1], b
        cells[cell, 1] = free + 1


@inner
def _pair(
    arcs: Floats,
    cells: np.ndarray,
    entries: np.ndarray,
    corners: np.ndarray,
    sides: Ints,
    groups: Ints,
    limit_m: float,
    overlaps: np.ndarray,
    step: int,
    out: Ints,
    rows: int,
) -> int:
    """Write the pairs that may meet in a cell, some more than once. Return -1 if `out` is full."""
    found, one = np.uint64(0), np.uint64(1)
    for cell in range(len(cells)):
        first = np.uint64(cells[cell, 0])
        for later in range(first + one, np.uint64(cells[cell, 1])):
            low, high = corners[later, 0], corners[later, 1]
            for place in range(first, later):
                # A guard bit survives a subtraction where that high bound is at least that low one.
                # Every pair is written and only these are kept, as a branch would mostly be guessed wrong.
                overlaps[found, 0], overlaps[found, 1] = place, later
                found += np.uint64(
                    (high - corners[place, 0]) & (corners[place, 1] - low) & _GUARDS == _GUARDS
                )
            if found >= _OVERLAPS:
                rows = _keep(arcs, entries, overlaps, found, sides, groups, limit_m, step, out, rows)
                found = np.uint64(0)
                if rows < 0:
                    return -1
    return _keep(arcs, entries, overlaps, found, sides, groups, limit_m, step, out, rows)


@inner
def _keep(
    arcs: Floats,
    entries: np.ndarray,
    overlaps: np.ndarray,
    found: np.uint64,
    sides: Ints,
    groups: Ints,
    limit_m: float,
    step: int,
    out: Ints,
    rows: int,
) -> int:
    for k in range(found):
        a, b = entries[overlaps[k, 0], 2], entries[overlaps[k, 1], 2]
        if _may_meet(arcs, a, b, limit_m) and sides[a] | sides[b] == 3 and groups[a] != groups[b]:
            if rows == len(out):
                return -1
            out[rows, 0], out[rows, 1], out[rows, 2] = a, b, step
            rows += 1
    return rows


@inlined
def _difference(arcs: Floats, a: int, b: int, at: int) -> tuple[float, float, float]:
    return arcs[a, at] - arcs[b, at], arcs[a, at + 1] - arcs[b, at + 1], arcs[a, at + 2] - arcs[b, at + 2]


@inlined
def _may_meet(arcs: Floats, a: int, b: int, limit_m: float) -> bool:
    """The difference of two arcs is an arc, and stays within its bulge of its chord."""
    x, y, z = _difference(arcs, a, b, _START)
    u, v, w = _difference(arcs, a, b, _CHORD)
    along = min(1.0, max(0.0, -(x * u + y * v + z * w) / (u * u + v * v + w * w + 1e-30)))
    bx, by, bz = _difference(arcs, a, b, _BULGE)
    reach = limit_m + _norm(bx, by, bz) + arcs[a, _PAD] + arcs[b, _PAD] + 2 * SLACK_M
    return _norm(x + along * u, y + along * v, z + along * w) <= reach
