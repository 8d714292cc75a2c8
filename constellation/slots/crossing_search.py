"""Branch and bound on the osculating theory, over a window of time and the boxes of two slots.

In a cell, the relative position is within `sag` of a chord in time and within `bend` of a linear function of
the members' offsets. Its support along one direction then bounds the distance. Any direction is sound.
"""

import math

from ...base import Floats
from ...base.jit import inner
from ...base.vectors import dot, norm, scaled, step
from ...dynamics.elements.secular_kernel import mean_position, rates
from .nearest_point import Vector, nearest_point

# The columns of a slot's row. The first six are its elements. A box has seven sides: those six, and a turn
# of both perigees together. WEIGHT + t SLOPE makes an angle of each, and BEND bounds the first and second
# derivatives of the position by those angles.
AXIS, EX, EY, INCLINATION, NODE, LATITUDE = range(6)
WIDTH, WEIGHT, SLOPE, RATE = 6, 13, 20, 27
HALF_COS, HALF_SIN, SPAN, ECCENTRICITY, FLOOR, GRADIENT, RESIDUAL = range(30, 37)
MARGIN, SLIP, THICKNESS, BEND, CURVE = range(37, 42)
# A row holds from BEGIN to SPAN. Its box has WIDTH at SPAN, and GROWTH less for each second before. A HELD
# row is kept, whatever the others are.
BEGIN, HELD, GROWTH = 42, 43, 44
# REACH + t REACH_RATE bounds a member's offset from the centre: in radius, and as angles along the centre's
# osculating plane and out of it. Over a time τ the centre leaves steady motion in that plane by an angle of
# at most SKEW τ + SWAY τ²/2, and its radius by a times that.
REACH, REACH_RATE, SWAY, SKEW = 50, 53, 56, 57
ERROR = 58  # the rest of the row: the errors, up to each of as many equal parts of the span

# A pair's result: a lower bound, the time up to which it is apart, the closest members found, and a flag.
LOW, UNTIL, TIME, DISTANCE, UNSAFE = range(5)

# A cell is the middles of 13 offsets (6 for each slot, and the turn), their half-widths, and two times.
SIDES, START, END, CELL = 13, 26, 27, 28
TURN = 12  # the last of those offsets
DEPTH = 256
_STEP = 1e-5  # rad, for the derivatives
_BRIEF_RAD = 0.02  # a cell of round orbits that spans less than this is made flat
_COARSE = 0.01  # distances that do not settle a verdict are refined to this fraction
CELLS_TO_PROVE, _CELLS_TO_REFINE = 60_000, 200  # in one window; the bounds so far stand for the rest

Ends = tuple[Vector, Vector, Vector, Vector]  # both slots' positions at a cell's start, then at its end


@inner
def _place(row: Floats, x: Floats, at: int, t: float, kept: bool, j2: float) -> Vector:
    """The position of the member whose offsets start at `x[at]`."""
    a, ex, ey, i = row[AXIS] + x[at], row[EX], row[EY], row[INCLINATION] + x[at + INCLINATION]
    node, perigee, latitude = row[RATE], row[RATE + 1], row[RATE + 2]
    kept = kept or row[HELD] > 0
    if not kept:
        ex, ey = ex + x[at + EX], ey + x[at + EY]
        node, perigee, latitude = rates(a, ex * ex + ey * ey, i, j2)
    cos, sin = math.cos(perigee * t + x[TURN]), math.sin(perigee * t + x[TURN])
    ex, ey = ex * cos - ey * sin, ex * sin + ey * cos
    if kept:
        ex, ey = ex + x[at + EX], ey + x[at + EY]
    return mean_position(
        a, ex, ey, i, row[NODE] + x[at + NODE] + node * t, row[LATITUDE] + x[at + LATITUDE] + latitude * t, j2
    )


@inner
def _between(one: Floats, other: Floats, x: Floats, t: float, kept: bool, j2: float) -> Vector:
    return step(_place(other, x, 6, t, kept, j2), -1.0, _place(one, x, 0, t, kept, j2))


@inner
def _error(row: Floats, t: float) -> float:
    knots = len(row) - ERROR
    return row[ERROR + min(int(knots * t / (row[SPAN] + 1e-300)), knots - 1)]


@inner
def pair_error(one: Floats, other: Floats, t: float) -> float:
    """Return how far the true distance can lie from the theory's, up to a time."""
    return _error(one, t) + _error(other, t)


@inner
def demands(low: float, error: float, separation_m: float, result: Floats) -> tuple[bool, bool, bool]:
    """Return whether safety is out of reach, and whether a bound settles the verdict and the distance.

    Until a proof of safety is out of reach, a bound must give one. Then it must rule out a conflict.
    """
    best = result[DISTANCE]
    lost = result[LOW] < separation_m or best - error < separation_m
    needed = 0.0 if result[UNSAFE] else separation_m - error if lost else separation_m + error
    refined = low - error >= result[LOW] or low >= (1 - _COARSE) * best - _COARSE * separation_m * lost
    return lost, low >= needed, refined


@inner
def settle(low: float, error: float, start_s: float, separation_m: float, result: Floats) -> None:
    """Lower a result to hold for a span of time from `start_s`, in which `low` bounds the theory."""
    result[LOW] = min(result[LOW], max(low - error, 0.0))
    if low - error < separation_m:
        result[UNTIL] = min(result[UNTIL], start_s)


@inner
def _weight(one: Floats, other: Floats, side: int, t: float) -> float:
    if side == TURN:
        return max(one[WEIGHT + 6], other[WEIGHT + 6])
    if side < 6:
        return one[WEIGHT + side] + t * one[SLOPE + side]
    return other[WEIGHT + side - 6] + t * other[SLOPE + side - 6]


@inner
def _spread(row: Floats, cell: Floats, at: int, turn: float) -> tuple[float, float]:
    """Bound how far a member is from the cell's middle one, and from the linear model about it."""
    t, at = cell[END], at + SIDES
    angle, drift = turn, 0.0
    for side in range(6):
        angle += row[WEIGHT + side] * cell[at + side]
        drift += t * row[SLOPE + side] * cell[at + side]
    disc = cell[at + 1] + cell[at + 2]
    shape = row[WEIGHT] * cell[at] + disc / (0.98 - row[ECCENTRICITY]) + cell[at + 3]
    angle += drift
    curved = angle * (angle / 2 + _STEP) + 2 * drift * shape + t * row[CURVE] * disc * disc
    return row[BEND] * angle, row[BEND] * curved


@inner
def _radial_bend(row: Floats, cell: Floats, at: int, reach: float, bend: float) -> float:
    """Bound how far a member's radius is from its linear model. Unlike the position, it hardly bends."""
    shape = row[WEIGHT] * cell[SIDES + at] + cell[SIDES + at + 1] + cell[SIDES + at + 2]
    return row[SWAY] / row[RATE + 2] ** 2 * bend + 2 * shape * reach


@inner
def _flat(place: Vector, up: Vector) -> Vector:
    """The position with its radius in place of its part along `up`; as it is, if `up` is zero."""
    return step(place, math.sqrt(dot(place, place)) - dot(place, up), up)


@inner
def _linear_bound(
    one: Floats, other: Floats, cell: Floats, ends: Ends, up: Vector, kept: bool, j2: float, work: Floats
) -> tuple[float, Vector, float]:
    """Bound the linear model's distance from below, and find about its nearest point.

    Returns the bound, that point, and its fraction of the window. Its offsets are left in `work[0]`. Rows 1
    to 6 hold each side's reach at the two ends, row 7 how much of it is used. Positions are made `_flat`
    along `up`.
    """
    x = work[0]
    for end in range(2):
        t, here, there = cell[START + end], _flat(ends[2 * end], up), _flat(ends[2 * end + 1], up)
        for side in range(SIDES):
            work[7, side] = 0.0
            half = cell[SIDES + side]
            if half > 0:
                nudge, moved = min(half, _STEP / _weight(one, other, side, cell[END])), (0.0, 0.0, 0.0)
                x[side] += nudge
                if side >= 6:
                    moved = step(_flat(_place(other, x, 6, t, kept, j2), up), -1.0, there)
                if side < 6 or side == TURN:
                    moved = step(moved, 1.0, step(here, -1.0, _flat(_place(one, x, 0, t, kept, j2), up)))
                x[side] = cell[side]
                for axis in range(3):
                    work[1 + 3 * end + axis, side] = moved[axis] * half / nudge

    first, last = (
        step(_flat(ends[1], up), -1.0, _flat(ends[0], up)),
        step(_flat(ends[3], up), -1.0, _flat(ends[2], up)),
    )
    point, part = nearest_point(cell, first, step(last, -1.0, first), work)
    low, high = dot(point, first), dot(point, last)
    for side in range(SIDES):
        if cell[SIDES + side] > 0:
            x[side] += work[7, side] * cell[SIDES + side]
            low -= abs(dot(point, (work[1, side], work[2, side], work[3, side])))
            high -= abs(dot(point, (work[4, side], work[5, side], work[6, side])))
    return max(min(low, high) / (math.sqrt(dot(point, point)) + 1e-9), 0.0), point, part


@inner
def search_window(
    one: Floats,
    other: Floats,
    start_s: float,
    end_s: float,
    floor_m: float,
    separation_m: float,
    kept: bool,
    j2: float,
    result: Floats,
    cells: Floats,
    work: Floats,
    budget: int,
) -> bool:
    """Lower `result` to hold from `start_s` to `end_s`, where the theory keeps at least `floor_m`.

    Return whether `budget` cells were enough. `cells` (DEPTH, CELL) and `work` are scratch.
    """
    for side in range(SIDES):
        cells[0, side] = 0.0
    for side in range(6):
        cells[0, SIDES + side] = one[WIDTH + side] - (one[SPAN] - end_s) * one[GROWTH + side]
        cells[0, SIDES + 6 + side] = other[WIDTH + side] - (other[SPAN] - end_s) * other[GROWTH + side]
    cells[0, START], cells[0, END] = start_s, end_s
    cells[0, SIDES + TURN] = max(one[WIDTH + 6], other[WIDTH + 6])
    gradient, fine = max(one[GRADIENT], other[GRADIENT]), min(1.0, 1e-3 * separation_m)
    top, visited, x = 0, 0, work[0]
    while top >= 0:
        cell, visited = cells[top], visited + 1
        start, end, error = cell[START], cell[END], pair_error(one, other, cell[END])
        widest, angle = 0, 0.0
        for side in range(SIDES):
            x[side] = cell[side]
            size = cell[SIDES + side] * _weight(one, other, side, end)
            if size > angle:
                widest, angle = side, size
        ends = (
            _place(one, x, 0, start, kept, j2),
            _place(other, x, 6, start, kept, j2),
            _place(one, x, 0, end, kept, j2),
            _place(other, x, 6, end, kept, j2),
        )
        first, last = step(ends[1], -1.0, ends[0]), step(ends[3], -1.0, ends[2])
        turn = cell[SIDES + TURN] * _weight(one, other, TURN, end)
        reach, bend = _spread(one, cell, 0, turn)
        more_reach, more_bend = _spread(other, cell, 6, turn)
        radial = _radial_bend(one, cell, 0, reach, bend) + _radial_bend(other, cell, 6, more_reach, more_bend)
        reach, bend, chord = reach + more_reach, bend + more_bend, step(last, -1.0, first)
        square = (end - start) * (end - start) / 8
        farthest = math.sqrt(max(dot(first, first), dot(last, last))) + reach
        pull = gradient * farthest + one[RESIDUAL] + other[RESIDUAL]
        sag = square * pull / (1 - square * gradient) if square * gradient < 0.9 else math.inf

        part = min(max(-dot(first, chord) / (dot(chord, chord) + 1e-12), 0.0), 1.0)
        point = step(first, part, chord)
        nearest = linear = math.sqrt(dot(point, point))
        low = nearest - sag - reach
        if reach > 0 and sag < math.inf and low - error < max(result[LOW], separation_m):
            # Where the heights keep two boxes apart, a whole sheet of members is about as close, and cutting
            # it until it is straight takes thousands of cells. In radius and direction it is straight at
            # once.
            radius = min(one[FLOOR], other[FLOOR])
            flown, spread = (end - start) * max(one[RATE + 2], other[RATE + 2]), reach / radius
            is_flat = (
                max(flown + farthest / radius, one[ECCENTRICITY] + other[ECCENTRICITY]) < _BRIEF_RAD
                and turn == 0
                and abs(norm(ends[1]) - norm(ends[0])) > 0.9 * min(result[DISTANCE], separation_m)
            )
            up = step(step(ends[0], 1.0, ends[1]), 1.0, step(ends[2], 1.0, ends[3]))
            up = scaled(1 / norm(up) if is_flat else 0.0, up)
            linear, point, part = _linear_bound(one, other, cell, ends, up, kept, j2, work)
            nearest = norm(point)
            if is_flat:  # the pair's own vertical leans from `up` by half of each angle, and a little more
                level = norm(step(point, -dot(point, up), up))
                share = level / (nearest + 1e-9)
                sag = share * sag + 0.55 * level * flown
                sag += 1.1 * square * (one[SWAY] * one[AXIS] + other[SWAY] * other[AXIS])
                bend = share * bend + 0.55 * level * spread + radial + nearest * (nearest / radius) ** 2
            low = max(low, linear - sag - bend)
        low = low if low > floor_m else floor_m  # NaN too
        if low - error < max(result[LOW], separation_m) and nearest < result[DISTANCE]:
            t = start + part * (end - start)
            point = _between(one, other, x, t, kept, j2)
            distance = math.sqrt(dot(point, point))
            if distance < result[DISTANCE]:
                result[TIME], result[DISTANCE] = t, distance
                if distance + pair_error(one, other, t) < separation_m:
                    result[UNSAFE] = 1.0

        lost, decisive, refined = demands(low, error, separation_m, result)
        doubt, tired = nearest - linear, visited > _CELLS_TO_REFINE
        done = (decisive and (refined or tired)) or sag + bend + doubt <= fine
        if done or visited > (min(30 * _CELLS_TO_REFINE, budget) if lost else budget) or top == DEPTH - 1:
            settle(low, error, start, separation_m, result)
            top -= 1
            continue

        for column in range(CELL):
            cells[top + 1, column] = cell[column]
        top += 1
        long = doubt > bend and dot(chord, chord) > reach * reach
        if angle == 0 or (end > start and (long or sag > max(bend, doubt))):
            cell[START] = cells[top, END] = (start + end) / 2
        else:
            half = cell[SIDES + widest] = cells[top, SIDES + widest] = cell[SIDES + widest] / 2
            half = math.copysign(half, x[widest] - cell[widest])  # the more promising half comes first
            cells[top, widest] += half
            cell[widest] -= half
    return visited <= budget
