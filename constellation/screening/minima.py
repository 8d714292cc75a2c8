"""The minima of the distance, for the pairs and steps that passed the sieve.

Each result depends only on the pair and on the grid of nodes, never on the batch or the block. A minimum
near the edge of a step is found from both sides, at the same time, and kept by the step that holds it.
"""

import numpy as np

from ...base import Bools, Floats, Ints
from .corners import minima_across_corners, relative_speeds
from .motion import NODE_S, NODES, STEP_S, Motion, dot, lengths

AXES = ("radial_m", "along_track_m", "cross_track_m")
APPROACH = np.dtype(
    [("id_a", np.int64), ("id_b", np.int64)]
    + [(name, float) for name in ("t_s", "miss_m", "speed_mps", *AXES)]
    + [("axes_of", np.int64), ("inside_s", float)]
)
"""One close approach: objects' numbers with `id_a < id_b`, and seconds after the window's start.

The `AXES` give the other object's place in those of `axes_of`. `inside_s` is the time nearest `t_s` at which
the pair is within the limit, which only a box makes another time.
"""

_LONGEST_WALK = round(86400 / NODE_S)
WALKED_AT_ONCE = 1 << 18


def find_minima(motion: Motion, rows: Ints, limit_m: float) -> np.ndarray:
    """Return the minima below `limit_m` in the rows (a, b, step), with objects' indices for their numbers."""
    a, b, step = rows.T
    times = NODE_S * (NODES * step[:, None] + np.arange(-1, NODES + 2))
    offsets = motion.offsets(a, b, times)
    distances, tables = lengths(offsets), motion.paths.tables
    cornered = np.flatnonzero(tables.has_corner(a, b, times[:, 0], times[:, -1]))
    distances[cornered] = np.fmin(distances[cornered], np.inf)  # a pair may be closest as its ephemeris ends

    middle = distances[:, 1:-1]
    lowest = (middle < distances[:, :-2]) & (middle <= distances[:, 2:])
    row, column = np.nonzero(lowest)
    sides = distances[row[:, None], column[:, None] + [0, 2]]
    lowest[row, column] = _is_deep(motion, a[row], b[row], times[row, column + 1], middle[row, column], sides)
    row, column = np.nonzero(lowest)
    node_s = times[row, column + 1]
    smooth = ~tables.has_corner(a[row], b[row], node_s - NODE_S, node_s + NODE_S)
    row, three = row[smooth], column[smooth, None] + np.arange(3)
    found = _refine(motion, a[row], b[row], node_s[smooth], offsets[row[:, None], three])
    if len(cornered):
        held, others = _at_corners(
            motion, rows[cornered], times[cornered, 1:-1], middle[cornered], lowest[cornered]
        )
        found, row = np.append(found, others), np.append(row, cornered[held])
    start_s = STEP_S * step[row]
    return found[(found["miss_m"] < limit_m) & (found["t_s"] >= start_s) & (found["t_s"] < start_s + STEP_S)]


def _at_corners(
    motion: Motion, rows: Ints, times_s: Floats, distances: Floats, lowest: Bools
) -> tuple[Ints, np.ndarray]:
    """Return the minima beside corners, after their rows, given the rows' nodes and which are `lowest`."""
    a, b, _ = rows.T
    row, node = np.nonzero(lowest)
    # A jump can hide a dip between two nodes of which neither is lowest. It counts if it is below both.
    near, gap = np.nonzero(~lowest[:, :-1] & ~lowest[:, 1:])
    below = np.minimum(distances[near, gap], distances[near, gap + 1]) - motion.depths(a[near], b[near])
    first_s = np.append(times_s[row, node] - NODE_S, times_s[near, gap])
    last_s = np.append(times_s[row, node] + NODE_S, times_s[near, gap + 1])
    below, row = np.append(np.full(len(row), np.inf), below), np.append(row, near)
    spans = np.flatnonzero(motion.paths.tables.has_corner(a[row], b[row], first_s, last_s))
    which, time_s, least_m = minima_across_corners(
        motion, a[row[spans]], b[row[spans]], first_s[spans], last_s[spans]
    )
    dips = least_m < below[spans[which]]
    row, time_s = row[spans[which[dips]]], time_s[dips]
    return row, _records(
        a[row], b[row], time_s, least_m[dips], relative_speeds(motion, a[row], b[row], time_s)
    )


def close_at(motion: Motion, pairs: Ints, time_s: float, limit_m: float) -> np.ndarray:
    """Return those of the pairs (rows, 2) that are within `limit_m` at one instant, in the form of minima."""
    a, b = pairs.T
    offsets = motion.offsets(a, b, np.tile(time_s + np.array([-0.5, 0.0, 0.5]), (len(pairs), 1)))
    times, speeds = np.full(len(pairs), time_s), lengths(offsets[:, 2] - offsets[:, 0])
    rough = motion.paths.tables.has_corner(a, b, times - 0.5, times + 0.5)
    speeds[rough] = relative_speeds(motion, a[rough], b[rough], times[rough])
    found = _records(a, b, times, lengths(offsets[:, 1]), speeds)
    return found[(found["miss_m"] < limit_m) & np.isfinite(speeds)]


def _is_deep(motion: Motion, a: Ints, b: Ints, node_s: Floats, bottom_m: Floats, sides_m: Floats) -> Bools:
    """Tell whether the distance, followed each way from a node, rises by its depth before it is any lower.

    `sides_m` (rows, 2) has the distances at the nodes before and after, which mostly show that already.
    """
    depth_m = motion.depths(a, b)
    deep, (row, side), done = np.ones(len(a), bool), np.nonzero(sides_m < (bottom_m + depth_m)[:, None]), 1
    while len(row) and done < _LONGEST_WALK:
        width = min(done + 3, max(4, WALKED_AT_ONCE // len(row)), _LONGEST_WALK - done)
        times = node_s[row, None] + NODE_S * (2 * side[:, None] - 1) * (done + 1 + np.arange(width))
        rises = lengths(motion.offsets(a[row], b[row], times)) - bottom_m[row, None]
        lower = (rises < 0) | ((rises == 0) & (side[:, None] == 0))  # of equal nodes, the first counts
        ends = lower | ~(rises < depth_m[row, None])
        deep[row[lower[np.arange(len(row)), ends.argmax(axis=1)]]] = False
        going = deep[row] & ~ends.any(axis=1)
        row, side, done = row[going], side[going], done + width
    return deep


def _refine(motion: Motion, a: Ints, b: Ints, node_s: Floats, offsets: Floats) -> np.ndarray:
    """Minimise the distance between the nodes on either side of `node_s`, given the offsets (rows, 3, 3).

    Newton's method, with derivatives from the parabola through the nodes: SGP4's own velocity is not quite
    its position's derivative, which would move a slow pair's minimum by minutes.
    """
    centre = offsets[:, 1]
    slope = (offsets[:, 2] - offsets[:, 0]) / (2 * NODE_S)
    curve = (offsets[:, 2] + offsets[:, 0] - 2 * centre) / NODE_S**2

    def newton(shift: Floats, offset: Floats) -> Floats:
        velocity = slope + curve * shift[:, None]
        bend = dot(velocity, velocity) + dot(offset, curve)
        move = np.divide(dot(offset, velocity), bend, out=np.zeros(len(bend)), where=bend > 0)
        return np.clip(shift - move, -NODE_S, NODE_S)

    shift, best_shift, best = np.zeros(len(a)), np.zeros(len(a)), lengths(centre)
    for _ in range(4):
        shift = newton(shift, centre + (slope + 0.5 * curve * shift[:, None]) * shift[:, None])
    for _ in range(2):
        offset = motion.offsets(a, b, (node_s + shift)[:, None])[:, 0]
        better = lengths(offset) < best
        best_shift, best = np.where(better, shift, best_shift), np.where(better, lengths(offset), best)
        shift = newton(shift, offset)
    return _records(a, b, node_s + best_shift, best, lengths(slope + curve * best_shift[:, None]))


def _records(*columns: np.ndarray) -> np.ndarray:
    """Return records with their first five fields. `axes.py` fills in the rest."""
    records = np.zeros(len(columns[0]), APPROACH)
    for name, column in zip(APPROACH.names or (), columns, strict=False):
        records[name] = column
    return records
