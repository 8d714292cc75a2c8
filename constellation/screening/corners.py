"""The least distance of a pair where an ephemeris is not smooth: at a burn, a jump or the edge of a gap."""

import numpy as np

from ...base import Floats, Ints
from .motion import Motion, lengths
from .tables import ranges

_INSIDE_S = 1e-7  # this far from a corner, a time is on one side of it
_GRID = np.linspace(0.0, 1.0, 17)
_ZOOMS = 8  # each narrows the search eightfold


def minima_across_corners(
    motion: Motion, a: Ints, b: Ints, first_s: Floats, last_s: Floats
) -> tuple[Ints, Floats, Floats]:
    """Return the row, time and distance at which each pair is closest in a span of a few seconds.

    Each smooth part of the span is searched by itself, with no derivative. A part with a dip inside it
    gives that too, since a jump can put two passes side by side. With no position the distance is infinite.
    """
    tables, everyone = motion.paths.tables, np.arange(len(a))
    found = [ranges(*tables.corner_range(objects, first_s, last_s)) for objects in (a, b)]
    cuts = [everyone + 1j * (first_s - _INSIDE_S), everyone + 1j * (last_s + _INSIDE_S)]
    cuts = np.unique(np.concatenate(cuts + [row + 1j * tables.corners.imag[at] for row, at in found]))
    whole = cuts.real[:-1] == cuts.real[1:]
    row, low, high = cuts.real[1:][whole].astype(int), cuts.imag[:-1][whole], cuts.imag[1:][whole]
    middle = (low + high) / 2
    low, high = np.minimum(low + _INSIDE_S, middle), np.maximum(high - _INSIDE_S, middle)

    ends_m = np.fmin.reduce(lengths(motion.offsets(a[row], b[row], np.column_stack([low, high]))), axis=1)

    parts, time_s, least_m = np.arange(len(row)), middle, np.full(len(row), np.inf)
    for _ in range(_ZOOMS):
        times = low[:, None] + (high - low)[:, None] * _GRID
        distances = np.fmin(lengths(motion.offsets(a[row], b[row], times)), np.inf)
        best = distances.argmin(axis=1)
        time_s, least_m = times[parts, best], distances[parts, best]
        low, high = times[parts, np.maximum(best - 1, 0)], times[parts, np.minimum(best + 1, len(_GRID) - 1)]
    order = np.lexsort((least_m, row))
    kept = least_m < ends_m - motion.depths(a[row], b[row])
    kept[order[np.searchsorted(row[order], everyone)]] = True
    return row[kept], time_s[kept], least_m[kept]


def relative_speeds(motion: Motion, a: Ints, b: Ints, times_s: Floats) -> Floats:
    return lengths(motion.states(a, times_s[:, None])[1, :, 0] - motion.states(b, times_s[:, None])[1, :, 0])
