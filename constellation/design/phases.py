"""Phases for circular slots in given planes of one shell. These only propose: `check_slots` proves.

Two such slots meet when their phases differ by `meeting_phase`, and are clear of each other beyond some width
on either side of it. Packing a shell is thus packing arcs on circles, one circle a plane.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...base import Floats

TURN = 2 * np.pi
_SLACK = 1e-11  # rad: keeps an arc's own ends free despite rounding


def meeting_phase(inclination_rad: float, node_difference_rad: ArrayLike) -> Floats:
    """Return the lead in phase at which a slot, whose node is ahead by so much, meets another. Exact."""
    half = np.asarray(node_difference_rad) / 2
    return -2 * np.arctan2(np.cos(inclination_rad) * np.sin(half), np.cos(half))


def crossing_cosine(inclination_rad: float, node_difference_rad: ArrayLike) -> Floats:
    """Return the cosine of half the angle between two planes: their miss is this times the chord of phase."""
    return np.sqrt(1 - (np.sin(inclination_rad) * np.sin(np.asarray(node_difference_rad) / 2)) ** 2)


@dataclass(frozen=True)
class Spacing:
    """A slot at phase u in plane p bars the phases within `width[p, q]` of u + `meeting[p, q]` in plane q."""

    meeting: Floats
    width: Floats

    @property
    def pitch(self) -> float:
        """The least spacing within a plane."""
        return float(self.width[0, 0])

    def widened(self, factor: float) -> "Spacing":
        return Spacing(self.meeting, self.width * factor)


def uncovered(starts: Floats, ends: Floats) -> Floats:
    """Return the arcs (k, 2) of [0, 2π] that none of the given arcs covers, in order."""
    lengths = ends - starts
    starts = starts % TURN
    ends = starts + lengths
    order = np.argsort(starts)
    reached = np.maximum.accumulate(np.append(np.max(ends - TURN, initial=0.0), ends[order]))
    gaps = np.column_stack([reached, np.append(starts[order], TURN)])
    return gaps[gaps[:, 1] > gaps[:, 0]]


def within(arcs: Floats, phases: Floats) -> Floats:
    """Return the phases, taken into [0, 2π), that lie in the ordered arcs (k, 2)."""
    phases = phases % TURN
    return phases[np.searchsorted(arcs.ravel(), phases, side="right") % 2 == 1]


def repeating(spacing: Spacing, most: int, longest_run: int, walker: bool) -> list[Floats]:
    """Return each plane's phases in the fullest pattern found of equal runs of slots, evenly repeated.

    Neighbours in one plane need less phase between them than slots that cross, so long runs hold more.
    `walker` says that the planes are evenly spread, in order, so that Walker's phasings are tried too.
    """
    planes, pitch = len(spacing.width), spacing.pitch
    share = min(most // planes, int(TURN / pitch))
    if share < 1:
        return [np.empty(0)] * planes
    repeats = np.arange(1, share + 1)
    longest = np.minimum(share // repeats, longest_run)
    runs, offsets = _first_fit_runs(spacing, repeats, longest)
    if walker and planes > 1:
        for index, count in enumerate(repeats):
            steps = TURN / count * np.arange(planes) / planes
            leads = np.outer(steps, np.arange(1, planes // 2 + 1)) - spacing.meeting[0, 1 : planes // 2 + 1]
            apart = np.abs((leads + np.pi / count) % (TURN / count) - np.pi / count)
            room = (apart - spacing.width[0, 1 : planes // 2 + 1]).min(axis=1)
            run = min(int(room.max() // pitch) + 1, longest[index])
            if run > 0 and run >= runs[index]:
                runs[index], offsets[index] = run, steps[room.argmax()] * np.arange(planes)
    # Of equal totals, the most repeats are the most even.
    best = len(repeats) - 1 - int(np.argmax((repeats * runs)[::-1]))
    pattern = (
        TURN / repeats[best] * np.arange(repeats[best])[:, None] + pitch * np.arange(runs[best])
    ).ravel()
    return [np.sort((offset + pattern) % TURN) for offset in offsets[best]]


def _first_fit_runs(spacing: Spacing, repeats: np.ndarray, longest: np.ndarray) -> tuple[np.ndarray, Floats]:
    """Bisect, for each count of repeats, on the run with which each plane in turn finds a free offset."""
    planes = len(spacing.width)
    low, high, found = np.zeros_like(longest), longest.copy(), np.zeros((len(repeats), planes))
    while len(tried := np.flatnonzero(low < high)):
        runs = (low[tried] + high[tried] + 1) // 2
        alive, offsets = np.arange(len(tried)), np.zeros((len(tried), planes))
        for plane in range(1, planes):
            period = TURN / repeats[tried[alive], None]
            half = spacing.width[:plane, plane] + (runs[alive, None] - 1) * spacing.pitch
            starts = offsets[alive, :plane] + spacing.meeting[:plane, plane] - half
            origin = starts[:, :1]
            starts = (starts - origin) % period
            order = np.argsort(starts, axis=1)
            ends = np.take_along_axis(starts + 2 * half, order, axis=1)
            reached = np.maximum(
                np.maximum.accumulate(ends, axis=1), ends.max(axis=1, keepdims=True) - period
            )
            free = reached <= np.hstack([np.take_along_axis(starts, order, axis=1)[:, 1:], period])
            offsets[alive, plane] = origin[:, 0] + reached[np.arange(len(alive)), free.argmax(axis=1)]
            alive = alive[free.any(axis=1)]
        fits = np.isin(np.arange(len(tried)), alive)
        low[tried[fits]], high[tried[~fits]], found[tried[fits]] = runs[fits], runs[~fits] - 1, offsets[fits]
    return low, found


def filled(
    spacing: Spacing, free: Sequence[Floats], placed: Sequence[Floats], most: int, quota: int
) -> list[Floats]:
    """Add slots to `placed` until none fits in the planes' `free` arcs. The planes take `quota` in turn."""
    free, phases, pitch = list(free), list(placed), spacing.pitch
    added = [(plane, some) for plane, some in enumerate(placed) if len(some)]
    seen, room = [0] * len(free), most - sum(map(len, placed))
    while room > 0 and any(len(arcs) for arcs in free):
        for plane, arcs in enumerate(free):
            if not len(arcs):
                continue
            news, seen[plane] = added[seen[plane] :], len(added)
            if news:
                others = np.repeat([other for other, _ in news], [len(some) for _, some in news])
                centres = np.concatenate([some for _, some in news]) + spacing.meeting[others, plane]
                half = spacing.width[others, plane] + _SLACK
                following = np.append(arcs[1:, 0], arcs[0, 0] + TURN)
                arcs = uncovered(np.append(centres - half, arcs[:, 1]), np.append(centres + half, following))
            free[plane] = arcs
            taken = _first_fit(arcs, pitch, min(quota, room))
            if len(taken):
                added.append((plane, taken))
                phases[plane], room = np.sort(np.append(phases[plane], taken)), room - len(taken)
    return phases


def _first_fit(arcs: Floats, pitch: float, count: int) -> Floats:
    taken: list[float] = []
    for start, end in arcs:
        if len(taken) == count:
            break
        phase = max(start, taken[-1] + pitch) if taken else start
        while phase <= end and len(taken) < count and (not taken or phase + pitch <= taken[0] + TURN):
            taken.append(phase)
            phase += pitch
    return np.array(taken)


def fullest(spacing: Spacing, free: Sequence[Floats], most: int, walker: bool) -> list[Floats]:
    """Return the fullest of several fillings of the planes' free arcs. No further slot fits in it."""
    planes = len(free)
    pattern = [within(*pair) for pair in zip(free, repeating(spacing, most, most, walker), strict=True)]
    share = max(1, int(min(TURN / spacing.pitch, most) / planes))
    starts = [(pattern, max(1, share // 8))]
    starts += [([np.empty(0)] * planes, quota) for quota in sorted({max(1, share // 4), share})]
    return max(
        (filled(spacing, free, placed, most, quota) for placed, quota in starts),
        key=lambda phases: sum(map(len, phases)),
    )
