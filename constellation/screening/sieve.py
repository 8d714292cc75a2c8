"""Enclose every object's path in arcs with pads, and find the pairs that may be close in each step."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...base import Floats, Ints
from .motion import ABSURD, KNOT_S, NODE_S, NODES, STEP_S, STEPS, Motion, lengths
from .objects import Objects
from .sieve_kernel import REACH, STENCIL, bound_pads, sieve
from .tables import TO_ARC

_LARGEST_PAD_M = 1e3  # beyond it the knots are not trusted to resolve the path
_ABSURD_GAP_MPS = 1e3  # between SGP4's velocity and its positions'; sampling explains a tenth of this
_FASTEST_MPS = 15e3  # escape speed at the ground is 11.2 km/s
_FARTHEST_M = 1e10
_CHUNK, _TABLES = 512, 32  # element sets and ephemerides at a time, so that their states stay in the cache
_BATCH = 1 << 11  # candidates at a time, so that a crowded day needs no more memory than a quiet one


def lagrange_weights(fractions: Floats) -> Floats:
    """Return the weights (..., STENCIL) of the knots at `fractions` of the way between the middle two."""
    places = np.arange(STENCIL) - (STENCIL // 2 - 1)
    factors = [[(fractions - m) / (k - m) for m in places if m != k] for k in places]
    return np.moveaxis(np.prod(factors, axis=1), 0, -1)


WEIGHTS = TO_ARC @ lagrange_weights((np.arange(STEPS)[:, None] + [0.0, 0.5, 1.0]) / STEPS)


@dataclass(frozen=True, eq=False)
class Enclosure:
    """The paths of all objects over a run of intervals, from `first`. `sieve` describes the arrays."""

    first: int
    knots: Floats
    pads: Floats
    patch_of: Ints
    patches: Floats


def enclose(motion: Motion, first: int, stop: int) -> Enclosure:
    """Enclose the paths over the intervals from `first` to before `stop`, and record where there is none."""
    tabulated, intervals = motion.paths.tabulated, stop - first
    count, sets, given = len(tabulated), np.flatnonzero(~tabulated), np.flatnonzero(tabulated)
    times = KNOT_S * np.arange(first - REACH, stop + REACH + 1)
    knots, pads = np.zeros((len(times), count, 3)), np.full((intervals, count), np.nan)
    rough = np.zeros((intervals, count), bool)
    for low in range(0, len(sets), _CHUNK):
        chunk = sets[low : low + _CHUNK]
        positions, velocities = motion.states(chunk, np.broadcast_to(times, (len(chunk), len(times))))
        bounds = np.empty((2, len(positions), intervals))
        bound_pads(positions, velocities, KNOT_S, STEPS, bounds)
        pad, gap = bounds
        absurd = (gap > _ABSURD_GAP_MPS) | (np.abs(positions[:, REACH : -REACH - 1, 0]) > _FARTHEST_M)
        failed = np.isnan(positions[:, REACH - 1 : 1 - REACH, 0])
        dead = failed[:, :-3] & failed[:, 1:-2] & failed[:, 2:-1] & failed[:, 3:]
        for row in np.flatnonzero((absurd | dead).any(axis=1)):
            lost = first + np.flatnonzero(absurd[row] | dead[row])
            # Where SGP4 gave a code at the same time, that code is the one kept.
            motion.fail(int(chunk[row]), KNOT_S * lost[0], KNOT_S * (lost[-1] + 1), ABSURD)
        rough[:, chunk] = (~(pad <= _LARGEST_PAD_M) & ~absurd & ~dead).T
        pads[:, chunk] = np.where(absurd, np.nan, pad).T
        knots[:, chunk] = positions.transpose(1, 0, 2)

    objects, places = np.nonzero(rough.T)
    patch_of = np.full((intervals, count), -1)
    patches = np.empty((len(objects) + len(given) * intervals, STEPS, 10))
    sampled, bounded = np.split(patches, [len(objects)])
    patch_of[places, objects] = np.arange(len(objects))
    patch_of[:, given] = np.arange(len(objects), len(patches)).reshape(-1, intervals).T
    for low in range(0, len(objects), _CHUNK):
        rows = slice(low, low + _CHUNK)
        steps = (STEPS * (first + places[rows, None]) + np.arange(STEPS)).ravel()
        sampled[rows] = _sampled_arcs(motion, np.repeat(objects[rows], STEPS), steps).reshape(-1, STEPS, 10)
    for low in range(0, len(given), _TABLES):
        arcs = motion.paths.tables.arcs(given[low : low + _TABLES], STEPS * first, STEPS * stop, STEP_S)
        bounded[low * intervals : (low + _TABLES) * intervals] = arcs.reshape(-1, STEPS, 10)
    return Enclosure(first, knots.reshape(len(times), -1), pads, patch_of, patches)


def _sampled_arcs(motion: Motion, objects: Ints, steps: Ints) -> Floats:
    """Return arcs (rows, 10) whose pads come from SGP4 at every node of the step."""
    times = NODE_S * (NODES * steps[:, None] + np.arange(-1, NODES + 2))
    positions = motion.positions(objects, times)
    vectors = TO_ARC @ positions[:, 1 : NODES + 2 : NODES // 2]
    s = np.arange(-1, NODES + 2) / NODES
    errors = positions - np.stack([np.ones_like(s), s, 4 * s * (1 - s)], axis=1) @ vectors
    # Between nodes a smooth error adds an eighth of its second difference, and a jump all of it.
    pads = lengths(errors[:, 1:-1]).max(axis=1) + lengths(np.diff(errors, 2, axis=1)).max(axis=1)
    known = ~np.isnan(positions[:, :, 0])
    for row in np.flatnonzero(np.isnan(pads) & known.any(axis=1)):  # SGP4 fails within the step: use a ball
        points = positions[row, known[row]]
        vectors[row] = 0.0
        vectors[row, 0] = points.mean(axis=0)
        pads[row] = lengths(points - vectors[row, 0]).max() + _FASTEST_MPS * NODE_S
    too_fast = (lengths(np.diff(positions, axis=1)) > _FASTEST_MPS * NODE_S).any(axis=1)
    for row in np.flatnonzero(too_fast | (pads > _FASTEST_MPS * 2 * STEP_S)):
        pads[row] = np.nan
        motion.fail(int(objects[row]), STEP_S * steps[row], STEP_S * (steps[row] + 1), ABSURD)
    return np.column_stack([vectors.reshape(-1, 9), pads])


def candidates(paths: Enclosure, objects: Objects, limit_m: float, stop_step: int) -> Iterator[Ints]:
    """Yield batches of rows (a, b, step): a superset of the pairs within `limit_m`, before `stop_step`."""
    offset = STEPS * paths.first
    step, stop = 0, min(stop_step - offset, STEPS * len(paths.pads))
    arrays = paths.knots, WEIGHTS, paths.pads, paths.patch_of, paths.patches, objects.sides, objects.groups
    out, count = np.empty((2 * _BATCH, 3), np.int64), len(objects.ids)
    while step < stop:
        rows, reached = sieve(*arrays, limit_m, step, stop, out)
        if reached == step:
            out = np.empty((4 * len(out), 3), np.int64)
        a, b, steps = out[:rows].T
        found = out[np.unique((steps * count + a) * count + b, return_index=True)[1]] + [0, 0, offset]
        for low in range(0, len(found), _BATCH):
            yield found[low : low + _BATCH]
        step = reached
