"""The minima of SGP4's own distance, for the pairs and steps that passed the sieve.

Each result depends only on the pair and on the grid of nodes, never on the batch or the block. A minimum
near the edge of a step is found from both sides, at the same time, and kept by the step that holds it.
"""

import numpy as np

from ...base import Bools, Floats, Ints
from .motion import NODE_S, NODES, STEP_S, Motion

APPROACH = np.dtype(
    [("id_a", np.int64), ("id_b", np.int64), ("t_s", float), ("miss_m", float), ("speed_mps", float)]
)
"""One close approach: catalog numbers with `id_a < id_b`, and seconds after the window's start."""

DEPTH_M = 1e-3  # a shallower dip is not told from SGP4's rounding, which is near 1e-5 m in low orbit
_LONGEST_WALK = round(86400 / NODE_S)
_WALKED_AT_ONCE = 1 << 18


def find_minima(motion: Motion, rows: Ints, limit_m: float) -> np.ndarray:
    """Return the minima below `limit_m` in the rows (a, b, step), with objects' indices for their numbers."""
    count = len(motion.satrecs)
    keys, where = np.unique(rows[:, 2:] * count + rows[:, :2], return_inverse=True)
    where = where.reshape(-1, 2)
    table = motion.at_nodes(keys % count, keys // count)
    offsets = table[where[:, 0]] - table[where[:, 1]]
    distances = lengths(offsets)
    middle = distances[:, 1:-1]
    row, column = np.nonzero((middle < distances[:, :-2]) & (middle <= distances[:, 2:]))
    three = row[:, None], column[:, None] + np.arange(3)
    (a, b, step), rises = rows[row].T, distances[three][:, ::2] - middle[row, column, None]
    node = NODES * step + column

    keep = _is_deep(motion, a, b, node, middle[row, column], rises < DEPTH_M)
    found = _refine(motion, a[keep], b[keep], NODE_S * node[keep], offsets[three][keep])
    start_s = STEP_S * step[keep]
    return found[(found["miss_m"] < limit_m) & (found["t_s"] >= start_s) & (found["t_s"] < start_s + STEP_S)]


def close_at(motion: Motion, pairs: Ints, time_s: float, limit_m: float) -> np.ndarray:
    """Return those of the pairs (rows, 2) that are within `limit_m` at one instant, in the form of minima."""
    a, b = pairs.T
    offsets = _offsets(motion, a, b, np.tile(time_s + np.array([-0.5, 0.0, 0.5]), (len(pairs), 1)))
    times, speeds = np.full(len(pairs), time_s), lengths(offsets[:, 2] - offsets[:, 0])
    found = _records(a, b, times, lengths(offsets[:, 1]), speeds)
    return found[(found["miss_m"] < limit_m) & np.isfinite(speeds)]


def _is_deep(motion: Motion, a: Ints, b: Ints, node: Ints, bottom_m: Floats, unsure: Bools) -> Bools:
    """Tell whether the distance, followed each way from a node, rises by `DEPTH_M` before it is any lower.

    `unsure` (rows, 2) marks the ways, back and on, in which the next node does not already show that.
    """
    deep, (row, side), done = np.ones(len(a), bool), np.nonzero(unsure), 1
    while len(row) and done < _LONGEST_WALK:
        width = min(done + 3, max(4, _WALKED_AT_ONCE // len(row)), _LONGEST_WALK - done)
        times = NODE_S * (node[row, None] + (2 * side[:, None] - 1) * (done + 1 + np.arange(width)))
        rises = lengths(_offsets(motion, a[row], b[row], times)) - bottom_m[row, None]
        lower = (rises < 0) | ((rises == 0) & (side[:, None] == 0))  # of equal nodes, the first counts
        ends = lower | ~(rises < DEPTH_M)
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
        bend = _dot(velocity, velocity) + _dot(offset, curve)
        move = np.divide(_dot(offset, velocity), bend, out=np.zeros(len(bend)), where=bend > 0)
        return np.clip(shift - move, -NODE_S, NODE_S)

    shift, best_shift, best = np.zeros(len(a)), np.zeros(len(a)), lengths(centre)
    for _ in range(4):
        shift = newton(shift, centre + (slope + 0.5 * curve * shift[:, None]) * shift[:, None])
    for _ in range(2):
        offset = _offsets(motion, a, b, (node_s + shift)[:, None])[:, 0]
        better = lengths(offset) < best
        best_shift, best = np.where(better, shift, best_shift), np.where(better, lengths(offset), best)
        shift = newton(shift, offset)
    return _records(a, b, node_s + best_shift, best, lengths(slope + curve * best_shift[:, None]))


def _offsets(motion: Motion, a: Ints, b: Ints, times_s: Floats) -> Floats:
    positions = motion.positions(np.concatenate([a, b]), np.concatenate([times_s, times_s]))
    return positions[: len(a)] - positions[len(a) :]


def _records(*columns: np.ndarray) -> np.ndarray:
    records = np.empty(len(columns[0]), APPROACH)
    for name, column in zip(APPROACH.names or (), columns, strict=True):
        records[name] = column
    return records


def _dot(u: Floats, v: Floats) -> Floats:
    return u[..., 0] * v[..., 0] + u[..., 1] * v[..., 1] + u[..., 2] * v[..., 2]


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(_dot(vectors, vectors))
