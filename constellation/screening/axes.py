"""A miss along one object's radial, along-track and cross-track axes, and passes through a box in them.

A *pass* is the time round a minimum of the distance in which that only grows, going either way. A long, flat
box is often entered well before or after the minimum, so the whole pass is searched.
"""

import numpy as np

from ...base import Bools, Floats, Ints, Triple
from .minima import AXES, WALKED_AT_ONCE
from .motion import NODE_S, Motion, dot, lengths
from .objects import FIRST

_PARTS, _LEVELS = 8, 7  # an interval that may enter the box is cut up, down to 2.4 microseconds
_GRACE_M = 0.03  # a sample this near the box is in it: no pair gets farther from one between the last cuts


def with_axes(
    motion: Motion, rows: np.ndarray, sides: Ints, box_m: Triple | None, end_s: float
) -> np.ndarray:
    """Fill in the rest of `APPROACH` records, and with a box keep those whose pass enters it by `end_s`.

    The axes and the box are those of an object of the first fleet. If both are, they are `id_a`'s, unless
    only the other's box is entered.
    """
    a, b, times = rows["id_a"], rows["id_b"], rows["t_s"]
    own = np.where(sides[a] & FIRST, a, b)
    rows["inside_s"] = times
    if box_m is not None:
        box = np.array(box_m)
        shift = _shift_into_box(motion, own, a + b - own, times, box, end_s)
        retry = np.flatnonzero(np.isinf(shift) & (sides[a] & sides[b] & FIRST > 0))
        own[retry] = b[retry]
        shift[retry] = _shift_into_box(motion, b[retry], a[retry], times[retry], box, end_s)
        rows["inside_s"] += shift
        rows, own = rows[np.isfinite(shift)], own[np.isfinite(shift)]
    places = _places(motion, own, rows["id_a"] + rows["id_b"] - own, rows["t_s"][:, None])[:, 0]
    rows["axes_of"] = own
    for name, column in zip(AXES, places.T, strict=True):
        rows[name] = column
    return rows


def _places(motion: Motion, own: Ints, other: Ints, times_s: Floats) -> Floats:
    """Return where (rows, times, 3) `other` is in the axes that `own` has at each time."""
    position, velocity = motion.states(own, times_s)
    offset, normal = motion.positions(other, times_s) - position, np.cross(position, velocity)
    axes = position, np.cross(normal, position), normal
    return np.stack([dot(offset, axis) / lengths(axis) for axis in axes], axis=-1)


def _shift_into_box(
    motion: Motion, own: Ints, other: Ints, times_s: Floats, box: Floats, end_s: float
) -> Floats:
    """Return the least change of each time that puts its pass in the box and the window, or infinity."""
    shift = np.full(len(own), np.inf)

    def sample(row: Ints, from_s: Floats, by_s: Floats, count: int) -> tuple[Floats, Floats]:
        shifts = from_s[:, None] + by_s[:, None] * np.arange(-1, count + 2)
        return shifts, _places(motion, own[row], other[row], times_s[row, None] + shifts)

    def sift(row: Ints, shifts: Floats, places: Floats, live: Bools) -> tuple[Ints, Floats, Floats]:
        """Note the samples in the box, and return the nearer intervals that may enter it."""
        shifts, times = shifts[:, 1:-1], times_s[row, None] + shifts[:, 1:-1]
        inside = (np.abs(places[:, 1:-1]) <= box + _GRACE_M).all(axis=2) & (times >= 0) & (times <= end_s)
        inside[:, 1:] &= live
        who, found = np.append(row[np.nonzero(inside)[0]], row), np.append(shifts[inside], shift[row])
        order = np.lexsort((found, np.abs(found), who))
        who, first = np.unique(who[order], return_index=True)
        shift[who] = found[order[first]]
        live = live & (np.abs(shifts[:, :-1]) < np.abs(shift[row, None])) & _may_enter(places, box)
        live &= ((times[:, :-1] >= 0) | (times[:, 1:] >= 0)) & (
            (times[:, :-1] <= end_s) | (times[:, 1:] <= end_s)
        )
        return row[np.nonzero(live)[0]], shifts[:, :-1][live], np.diff(shifts)[live]

    row, by_s = np.tile(np.arange(len(own)), 2), np.repeat([-NODE_S, NODE_S], len(own))
    highest, drop_m, done = np.zeros(len(row)), 2 * motion.depths(own, other), 0
    while len(row):
        count = min(done + 2, max(2, WALKED_AT_ONCE // len(row)))
        shifts, places = sample(row, done * by_s, by_s, count)
        distances, times = lengths(places[:, 1:-1]), times_s[row, None] + shifts[:, 1:-1]
        peaks = np.maximum(highest[:, None], np.maximum.accumulate(distances, axis=1))
        going = (distances >= peaks - drop_m[row, None]) & (distances < lengths(box)) & (times >= 0)
        going = np.logical_and.accumulate(going & (times <= end_s), axis=1)
        part, from_s, width_s = sift(row, shifts, places, going[:, :-1])
        for _ in range(_LEVELS):
            if len(part):
                cut = sample(part, from_s, width_s / _PARTS, _PARTS)
                part, from_s, width_s = sift(part, *cut, np.ones((len(part), _PARTS), bool))
        done += count
        going = going[:, -1] & (done * NODE_S < np.abs(shift[row]))
        row, by_s, highest = row[going], by_s[going], peaks[going, -1]
    return shift


def _may_enter(places: Floats, box: Floats) -> Bools:
    """Tell for the intervals between the inner samples (rows, samples, 3) whether the path may meet the box.

    A smooth path leaves its chord by an eighth of its second difference, and one with a kink or a jump by
    no more than all of it. Beside a gap that is unknown, so the interval is kept.
    """
    bends = np.abs(np.diff(places, 2, axis=1))
    grown = box + np.maximum(bends[:, :-1], bends[:, 1:])
    start, end = places[:, 1:-2], places[:, 2:-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        faces = (-grown - start) / (end - start), (grown - start) / (end - start)
    enters, leaves = np.minimum(*faces).max(axis=2), np.maximum(*faces).min(axis=2)
    misses = (enters > leaves) | (enters > 1) | (leaves < 0)
    return ~misses & ~(np.isnan(start[..., 0]) & np.isnan(end[..., 0]))
