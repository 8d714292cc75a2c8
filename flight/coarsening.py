"""Tables at fewer times, with error bounds that hold the cubics through all of them.

docs/methods/flight-code.md derives the terms.
"""

from collections.abc import Sequence

import numpy as np

from ..base import Floats, Ints
from ..dynamics.linear.sampling import control_points
from ..online.proof.packed import AFTER, PER_SPEED, UNTIL, Cells, Setup

_MOST_GROWTH = 0.4  # of the time since the query, in one interval: errors are taken at its end


def kept_samples(setups: Sequence[Setup], all_until: int, stride: int) -> Ints:
    """Return samples that are at most `stride` of the longest gaps apart, and all up to `all_until`.

    Those at which any abort's thrust changes are kept, and those round each end of a zone's window.
    """
    first, times = setups[0], setups[0].times
    if stride == 1:
        return np.arange(len(times))
    edges = np.searchsorted(times, first.zones[:, [AFTER, UNTIL]].ravel())
    changes = [
        first.steps[[0, -1]],
        first.length_end,
        *(each.steps[each.second_steps].ravel() for each in setups),
    ]
    needed = set(
        np.concatenate([*changes, edges - 1, edges, np.arange(all_until + 1), [len(times) - 1]]).tolist()
    )
    kept, longest_s = [0], 1.001 * stride * first.gaps.max()
    for sample in range(1, len(times)):
        start_s = times[kept[-1]]
        if sample in needed or times[sample + 1] - start_s > min(longest_s, _MOST_GROWTH * start_s):
            kept.append(sample)
    return np.array(kept)


def coarse_setup(setup: Setup, kept: Ints) -> Setup:
    """A step whose edge is not kept moves to the sample before. No proof that is still run uses it."""
    gaps, remainder = np.diff(setup.times[kept]), setup.remainder.copy()
    remainder[PER_SPEED] *= np.repeat(gaps, np.diff(kept)) / setup.gaps  # the proof divides it by the gap
    return setup._replace(
        times=setup.times[kept],
        gaps=gaps,
        remainder=_most(remainder, kept),
        steps=np.searchsorted(kept, setup.steps, side="right") - 1,
        length_end=np.searchsorted(kept, setup.length_end),
        widening=setup.widening._replace(supports=_most(setup.widening.supports, kept)),
    )


def coarse_cells(cells: Cells, times: Floats, kept: Ints) -> Cells:
    """Return the cells at the kept samples. The sets that prove `unsafe` end where samples are left out."""
    if len(kept) == len(times):
        return cells
    transition, impulse = (np.moveaxis(each, -1, 1) for each in (cells.transition, cells.impulse))
    edges = kept[kept < impulse.shape[1]]
    # What a unit ΔV, spread over each interval of thrust, adds to the equivalent first state by each sample.
    reached = np.clip(np.arange(len(times)), edges[:-1, None], edges[1:, None])
    kicks = (impulse[:, reached] - impulse[:, edges[:-1], None]) / np.diff(times[edges])[:, None, None, None]

    by_state = _misfit(transition, times, kept)
    state_error, thrust_error = np.maximum(by_state[:-1], by_state[1:]), []
    for cell in range(len(transition) - 1):
        (a, b), (p, q) = transition[cell : cell + 2], kicks[cell : cell + 2]
        # Both factors are blended, so the product lies within the hull of these three.
        responses = np.concatenate([a @ p, (a @ q + b @ p) / 2, b @ q])
        thrust_error.append(_misfit(responses, times, kept).max(axis=0))
    return cells._replace(
        transition=np.ascontiguousarray(cells.transition[..., kept]),
        impulse=np.ascontiguousarray(cells.impulse[..., edges]),
        set_end=np.minimum(cells.set_end, np.count_nonzero(kept == np.arange(len(kept))) - 1),
        state_error=_most(cells.state_error + state_error, kept),
        thrust_error=_most(cells.thrust_error + np.array(thrust_error), kept),
        **{name: _most(getattr(cells, name), kept) for name in ("guard", "disturbance_guard", "gains")},
    )


def _most(values: Floats, kept: Ints) -> Floats:
    """Return the largest value in each longer interval. Time is the last axis."""
    return np.ascontiguousarray(np.maximum.reduceat(values, kept[:-1], axis=-1))


def _misfit(states: Floats, times: Floats, kept: Ints) -> Floats:
    """Bound (n, 3, inputs, intervals) how far cubics of (n, samples, 6, inputs) lie from longer ones."""
    within = np.minimum(np.searchsorted(kept, np.arange(len(times)), side="right") - 1, len(kept) - 2)
    first, last = kept[within], kept[within + 1]
    gap = (times[last] - times[first])[:, None, None]
    u = (times - times[first])[:, None, None] / gap
    (p, v), (q, w) = np.split(states[:, first], 2, axis=2), np.split(states[:, last], 2, axis=2)
    position = p + u * u * (3 - 2 * u) * (q - p) + gap * u * (1 - u) * ((1 - u) * v - u * w)
    velocity = 6 * u * (1 - u) * (q - p) / gap + (1 - u) * (1 - 3 * u) * v + u * (3 * u - 2) * w
    apart = control_points(states - np.concatenate([position, velocity], axis=2), times)
    return np.moveaxis(np.abs(apart).max(axis=0), 1, -1)
