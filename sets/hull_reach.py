"""Backward reachable sets where the inputs fill a polytope, and so do not add up thruster by thruster.

The push along a normal is then, summed over the steps, the most that any vertex gives.
"""

import numpy as np

from ..base import Bools, Floats, Ints
from ..base.jit import kernel
from ..base.pace import RUN_NS, spend


def step_gains(normals: Floats, impulse: Floats, steps: Ints, sample: int) -> Floats:
    """Return the push (faces, steps begun, axes) of a unit input in each step, along normals (faces, 6).

    `impulse` and `steps` are as for `reach.held_push`.
    """
    edges = np.minimum(steps[: np.searchsorted(steps[:-1], sample) + 1], sample)
    return np.moveaxis(normals @ np.diff(impulse[edges], axis=0), 0, 1)


def hull_push(gains: Floats, vertices: Floats) -> Floats:
    """Return the push (faces,) of inputs within the hull of `vertices` (count, axes). Exact."""
    return (gains @ vertices.T).max(axis=-1).sum(axis=-1)


def hull_has_width(gains: Floats, widths: Floats, vertices: Floats, ranges: Ints) -> Bools:
    """Return (kinds, modes): False where two opposite faces have crossed. Outer.

    `gains` (pairs, steps, 3) and `widths` (kinds, pairs) are for one of each pair of opposite faces.
    A mode's inputs are `vertices[first:last]`, for its row of `ranges`.
    """
    found = np.ones((len(widths), len(ranges)), dtype=bool)
    by_step, widths = np.ascontiguousarray(gains.transpose(1, 2, 0)), np.ascontiguousarray(widths)
    most_ns = gains.size / 3 * np.diff(ranges).max(initial=0)  # for a mode, if its faces never cross
    size = max(1, int(RUN_NS / (1 + most_ns)))
    for first in range(0, len(ranges), size):
        spend(0.0)  # the caller counts the usual work, which is far less
        part = np.ascontiguousarray(found[:, first : first + size])
        _compare_spans(by_step, widths, vertices, np.ascontiguousarray(ranges[first : first + size]), part)
        found[:, first : first + size] = part
    return found


@kernel
def _compare_spans(gains: Floats, widths: Floats, vertices: Floats, ranges: Ints, found: Bools) -> None:
    steps, _, pairs = gains.shape
    span, most, least = np.empty(pairs), np.empty(pairs), np.empty(pairs)
    for mode in range(len(ranges)):
        for pair in range(pairs):
            span[pair] = 0.0
        for step in range(steps):
            gx, gy, gz = gains[step, 0], gains[step, 1], gains[step, 2]
            for pair in range(pairs):
                most[pair], least[pair] = -np.inf, np.inf
            for vertex in range(ranges[mode, 0], ranges[mode, 1]):
                x, y, z = vertices[vertex, 0], vertices[vertex, 1], vertices[vertex, 2]
                for pair in range(pairs):
                    push = gx[pair] * x + gy[pair] * y + gz[pair] * z
                    most[pair] = push if push > most[pair] else most[pair]
                    least[pair] = push if push < least[pair] else least[pair]
            for pair in range(pairs):
                span[pair] += most[pair] - least[pair]
            left = False
            for kind in range(len(widths)):
                for pair in range(pairs):
                    found[kind, mode] &= span[pair] <= widths[kind, pair]
                left |= found[kind, mode]
            if not left:
                break
