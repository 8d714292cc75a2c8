"""A quick look for points where paths breach a barrier. It proves nothing, but spares calls of the proof."""

import math
from typing import NamedTuple

import numpy as np

from ...base import Floats
from .barriers import BUFFER_M, Barrier
from .paths import NOMINAL, Controls, Patches, Paths

_FAILURES, _TIMES = 3, 5  # samples along each side of a patch
_ZOOMS = 7
_MOST_ZOOMED = 24


class Breach(NamedTuple):
    """A point of a path that is less than half the buffer beyond a barrier."""

    barrier: Barrier
    path: int
    failed_s: float
    time_s: float


class Survey:
    """Samples one barrier's paths on patches, and more finely where a breach could lie between samples."""

    def __init__(self, motion: Paths, barrier: Barrier) -> None:
        problem, self._motion, self.barrier = motion.problem, motion, barrier
        cell_s, parts = problem.step_s / problem.cells_per_step, []
        for path in barrier.paths:
            if path == NOMINAL:
                first_s, last_s, failed_s = barrier.first_step * problem.step_s, problem.duration_s, (0, 0)
            else:
                first_s, last_s = path * problem.step_s, problem.safe_until_s(path)
                failed_s = (first_s, first_s + problem.step_s)
            starts_s = first_s + cell_s * np.arange(math.ceil((last_s - first_s) / cell_s - 1e-6))
            parts += [(path, *failed_s, start_s, min(start_s + cell_s, last_s)) for start_s in starts_s]
        self._whole = self._patches(np.array(parts))

    def breaches(self, controls: Controls) -> list[tuple[float, Breach]]:
        """Return the deepest point of some breached patches, each with its gap, the least first."""
        patches, barrier = self._whole, self.barrier
        for _ in range(_ZOOMS + 1):
            positions = np.moveaxis(patches.positions(controls), (3, 0), (0, 3))
            gaps = np.tensordot(barrier.normals, positions, 1) - barrier.offsets_m[:, None, None, None]
            join = np.min if barrier.convex else np.max
            points = join(gaps, axis=0)
            least = points.min(axis=(0, 1))
            if least.min() < BUFFER_M / 2:
                worst = np.argsort(least)[:_MOST_ZOOMED]
                return [
                    (least[k], self._breach(patches, k, points)) for k in worst if least[k] < BUFFER_M / 2
                ]
            between = join(_least_between(gaps), axis=0)
            unsure = np.flatnonzero(between < BUFFER_M / 4)
            if not len(unsure):
                break
            f, t, k = np.unravel_index(unsure, between.shape)
            later = np.minimum(f + 1, patches.failed_s.shape[1] - 1)
            corners = gaps[:, [f, f, later, later], [t, t + 1, t + 1, t], k]
            worst = np.argsort(between.flat[unsure] if barrier.convex else _least_on_edges(corners))
            f, later, t, k = (each[worst[:_MOST_ZOOMED]] for each in (f, later, t, k))
            ends = patches.failed_s[k, f], patches.failed_s[k, later], *patches.times_s[k, [t, t + 1]]
            patches = self._patches(np.column_stack([patches.paths[k].astype(float), *ends]))
        return []

    def _patches(self, parts: Floats) -> Patches:
        """From rows of a path, its first and last failure times, and its first and last times."""
        failed_s = np.full((len(parts), 1), np.inf)
        if self.barrier.paths != (NOMINAL,):
            failed_s = np.linspace(parts[:, 1], parts[:, 2], _FAILURES, axis=1)
        times_s = np.linspace(parts[:, 3], parts[:, 4], _TIMES, axis=1)
        return Patches(self._motion, parts[:, 0].astype(np.int64), failed_s, times_s, self.barrier.turns)

    def _breach(self, patches: Patches, patch: int, points: Floats) -> Breach:
        f, t = divmod(int(points[..., patch].argmin()), _TIMES)
        return Breach(
            self.barrier, int(patches.paths[patch]), patches.failed_s[patch, f], patches.times_s[patch, t]
        )


def _least_between(gaps: Floats) -> Floats:
    """Estimate the least of gaps (planes, f, t, patches) between samples, from their second differences."""
    least = np.minimum(gaps[:, :, 1:], gaps[:, :, :-1])
    sag = np.diff(gaps, 2, axis=2).max(axis=(1, 2), keepdims=True, initial=0)
    if gaps.shape[1] > 1:
        least = np.minimum(least[:, 1:], least[:, :-1])
        sag += np.diff(gaps, 2, axis=1).max(axis=(1, 2), keepdims=True, initial=0)
    return least - sag / 8


def _least_on_edges(corners: Floats) -> Floats:
    """Estimate the least gap round squares (planes, 4, squares), which is where the best plane changes."""
    early, late = corners, np.roll(corners, 1, axis=1)
    lead = early.max(axis=0) - np.take_along_axis(early, late.argmax(axis=0)[None], axis=0)[0]
    lag = late.max(axis=0) - np.take_along_axis(late, early.argmax(axis=0)[None], axis=0)[0]
    return (early + lead / (lead + lag + 1e-12) * (late - early)).max(axis=0).min(axis=0)
