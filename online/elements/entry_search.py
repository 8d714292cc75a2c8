"""Search one pair's drift for an entry into a zone. docs/guides/element-sets.md has the steps."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...base import Floats, Ints
from ...catalogs.store.element_sets import StoredElements
from ...dynamics.elements.differences import (
    Drift,
    Parting,
    Window,
    flight_blur_m,
    frame_error,
    map_bend,
    map_error,
    oblateness,
)
from ...dynamics.elements.secular import advance, osculating_states
from ...dynamics.frames import hill_frame
from ...sets.zone_shape import ZoneShape

_ARCS_A_BATCH, _MOST_SPANS, _ROUNDS = 2**14, 2**15, 16
_TOLERANCE = 0.01
_ROUNDING = 3e-12  # of a, and of each radian flown: for the elements of a state, which are found by iteration


class Finding(NamedTuple):
    """A lower bound on the distance from a zone, and when it is least. `entered` proves an entry then.

    `reachable_m` is the least bound at a single instant, which no refining can better.
    """

    gap_m: float
    time_s: float
    entered: bool = False
    reachable_m: float = math.inf


class Search:
    """One chief and deputy in mean elements, against the sets of a catalog."""

    def __init__(self, stored: StoredElements, chief: Floats, deputy: Floats) -> None:
        self._stored, self._j2, orbit = stored, stored.scenario.j2, stored.scenario.orbit
        self._drift, self._a, self._e = Drift.of(chief, deputy, self._j2), orbit.a_m, orbit.e
        self._rate = orbit.mean_motion_radps

    def drift(self, shapes: Sequence[ZoneShape], horizon_s: float) -> list[Finding]:
        """Return what is found for each zone. An entry ends the search, and leaves the other bounds void."""
        stored, chief = self._stored, self._drift.chief
        arcs = stored.arcs(chief, 0, horizon_s)
        turns = np.arange(arcs[-1] // stored.rows + 1)
        starts_s = stored.arc_times_s(chief, turns * stored.rows)[:, 0]
        middles_s, half_s = starts_s + stored.period_s / 2, stored.period_s / 2
        errors_m = self._errors_m(np.minimum(starts_s + stored.period_s, horizon_s))
        window = self._drift.window(middles_s, half_s)
        apart = np.abs(window.middle[:, 1]) - window.along
        apart_m = self._parting(window).distance_m(apart) - errors_m.sum(axis=1)

        near = apart_m < max(_range_m(shape) + shape.radius_m for shape in shapes)
        at = np.where(near, np.inf, apart_m).argmin()
        far_m = math.inf if near[at] else float(apart_m[at])
        found = [Finding(far_m - shape.radius_m, float(middles_s[at])) for shape in shapes]
        for batch in _batches(turns[near], stored.rows, arcs):
            times_s = stored.arc_times_s(chief, batch).clip(0, horizon_s)
            window = self._drift.window(times_s.mean(axis=1), (times_s[:, 1] - times_s[:, 0]) / 2)
            flight_m = errors_m[batch // stored.rows]
            start, end, pad = self._segments(window, batch % stored.rows, flight_m, times_s[:, 1])
            apart = np.abs(window.middle[:, 1]) - window.along
            apart_m = self._parting(window).distance_m(apart) - flight_m.sum(axis=1)
            sizes = _size(window)
            for index, shape in enumerate(shapes):
                gaps_m = np.fmax(shape.gap_m(start, end, pad), apart_m - shape.radius_m)
                found[index] = self._refine(shape, times_s, gaps_m, sizes, flight_m, found[index])
            if any(finding.entered for finding in found):
                break
        return found

    def ellipse(self, shapes: Sequence[ZoneShape], horizon_s: float) -> list[Finding]:
        """Return each zone's bound for every along-track offset at once (5.36); with J2, up to a time."""
        rows, span_s = self._stored.rows, horizon_s if self._j2 or self._stored.scenario.drag else 0.0
        count, pieces = (
            min(max(math.ceil(span_s / 10800), 1), 2048),
            1 + 2 * math.ceil(min(100 * self._e, 15)),
        )
        ends_s, half_s = np.arange(1, count + 1) * span_s / count, span_s / count / 2
        windows, errors_m = self._drift.window(ends_s - half_s, half_s), self._errors_m(ends_s, True)
        parting, found = self._parting(windows), []
        for shape in shapes:
            limit = parting.along(_range_m(shape) + shape.radius_m + errors_m.sum(axis=1))
            best = Finding(_range_m(shape), 0.0)
            for first in range(0, count * rows * pieces, _ARCS_A_BATCH):
                cells = np.arange(first, min(first + _ARCS_A_BATCH, count * rows * pieces))
                when, phase, piece = np.unravel_index(cells, (count, rows, pieces))
                window = Window(*(part[when] for part in windows))._replace(along=limit[when] / pieces)
                window.middle[:, 1] = (2 * piece + 1 - pieces) * window.along
                gaps_m = shape.gap_m(*self._segments(window, phase, errors_m[when], ends_s[when]))
                best = min(best, _least(gaps_m, ends_s[when] - half_s))
            found.append(best)
        return found

    def _errors_m(self, times_s: Floats, any_phase: bool = False) -> Floats:
        slack = math.pi * any_phase
        flown = (1 + self._rate * times_s[:, None] * [self._e, 1]) / (1 - self._e) ** 1.5
        scenario, by_drag_m = self._stored.scenario, 0.0
        if scenario.drag:
            window = self._drift.window(times_s / 2, times_s / 2)
            along = np.abs(window.middle[:, 1]) + window.along + slack
            by_drag_m = scenario.drag_error_m(
                times_s, np.sum(_shape(window), axis=0), along, any_phase=any_phase
            )
            slack = slack + by_drag_m.sum(axis=1) / self._a
        return self._drift.flight_error_m(times_s, self._j2, slack) + self._a * _ROUNDING * flown + by_drag_m

    def _parting(self, window: Window) -> Parting:
        return Parting.of(self._a, self._e, self._j2, *_shape(window))

    def _blur_m(self, flight_m: Floats, sizes: Floats, range_m: Floats, time_s: Floats | float) -> Floats:
        turn = frame_error(self._drift.chief, time_s, self._j2) * (range_m + flight_m.sum(axis=1))
        return flight_blur_m(flight_m, sizes, self._a * (1 - self._e)) + turn[:, None]

    def _segments(
        self, window: Window, phases: Ints, flight_m: Floats, ends_s: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Enclose the true position over each arc, within a pad of the segment between two mapped ones."""
        a, e, maps = self._a, self._e, self._stored.tables["position_map"]
        start, end = a * np.einsum("neij,nj->eni", maps[phases], window.middle)
        gains = np.abs(maps).max(axis=1)
        moved = gains[phases, :, 1] * window.along[:, None]
        moved += np.hypot(gains[..., 2], gains[..., 3])[phases] * window.eccentric[:, None]
        moved += np.hypot(gains[..., 4], gains[..., 5])[phases] * window.tilt[:, None]
        sizes, (_, eccentric, tilt) = _size(window), _shape(window)
        bend = map_bend(e, eccentric, tilt, sizes - eccentric - tilt) * (math.pi / len(maps)) ** 2 / 2
        pad = a * (moved + (bend + map_error(sizes, e, oblateness(a, e, self._j2)))[:, None])
        range_m = np.maximum(np.abs(start), np.abs(end)).sum(axis=1) + pad.sum(axis=1)
        return start, end, pad + self._blur_m(flight_m, sizes, range_m, float(ends_s.max()))

    def _places(self, times_s: Floats) -> Floats:
        """Return the Hill positions that the whole mean-to-osculating map gives."""
        both = np.stack([self._drift.chief, self._drift.deputy])[:, None]
        chief, deputy = osculating_states(advance(both, times_s, self._j2), self._j2)
        return np.einsum("nij,nj->ni", hill_frame(chief, self._j2)[0], (deputy - chief)[:, :3])

    def _refine(
        self,
        shape: ZoneShape,
        spans_s: Floats,
        gaps_m: Floats,
        sizes: Floats,
        flight_m: Floats,
        best: Finding,
    ) -> Finding:
        """Halve the spans of time that the sets leave in doubt, now with the map itself.

        After an entry is found, only the times before it are searched, for an earlier one.
        """
        margin_m, ends = shape.zone.margin_m, np.zeros((len(gaps_m), 2, 3))
        # A bound needs no refining once it is near what some instant allows, unless the verdict hangs on it.
        enough_m = min(_range_m(shape), max(best.gap_m, margin_m))
        reachable_m, entry_s, doubt_m = best.reachable_m, math.inf, np.full(len(gaps_m), np.inf)
        for depth in range(_ROUNDS + 1):
            goal_m = min(enough_m, max((1 - _TOLERANCE) * reachable_m - 0.01, margin_m))
            split = ~(gaps_m > goal_m) & (doubt_m > 1e-3) & (sizes < 0.2) & (depth < _ROUNDS)
            if min(reachable_m, best.gap_m) <= margin_m:  # only a proof of entry is left to find
                split &= ~(gaps_m > 0) & (doubt_m > 1e-3 * shape.radius_m) & (spans_s[:, 0] < entry_s)
            split &= np.cumsum(split) <= _MOST_SPANS
            best = min(best, _least(gaps_m[~split], spans_s[~split].mean(axis=1)))
            if not split.any():
                break
            spans_s, ends, sizes, flight_m = spans_s[split], ends[split], sizes[split], flight_m[split]
            if depth == 0:
                ends = self._places(spans_s.ravel()).reshape(-1, 2, 3)
            times_s = spans_s.mean(axis=1)
            places, half_s = self._places(times_s), times_s - spans_s[:, 0]
            bend_m = self._a * sizes * (self._rate * half_s) ** 2 / (1 - self._e) ** 4
            steps_m = np.linalg.norm(ends - places[:, None], axis=-1).max(axis=1)
            range_m = np.linalg.norm(places, axis=1) + steps_m + bend_m
            blur_m = self._blur_m(flight_m, sizes, range_m, float(spans_s.max()))
            entry_s = float(times_s.min(where=shape.holds(places, blur_m), initial=entry_s))
            reachable_m = min(reachable_m, float(shape.gap_m(places, places, blur_m).min()))
            spans_s, ends = _halves(spans_s, times_s), _halves(ends, places)
            sizes, flight_m, doubt_m = (
                part.repeat(2, axis=0) for part in (sizes, flight_m, steps_m + bend_m)
            )
            pad = (blur_m + bend_m[:, None]).repeat(2, axis=0)
            gaps_m = np.fmax(gaps_m[split].repeat(2), shape.gap_m(ends[:, 0], ends[:, 1], pad))
        if entry_s < math.inf:
            return Finding(-math.inf, entry_s, entered=True)
        return best._replace(reachable_m=reachable_m)


def _range_m(shape: ZoneShape) -> float:
    """Return the clearance beyond which a bound is not refined."""
    return 2 * (shape.radius_m + shape.zone.margin_m)


def _shape(window: Window) -> tuple[Floats, Floats, Floats]:
    alpha, _, ex, ey, ix, iy = window.middle.T
    return np.abs(alpha), np.hypot(ex, ey) + window.eccentric, np.hypot(ix, iy) + window.tilt


def _size(window: Window) -> Floats:
    return sum(_shape(window)) + np.abs(window.middle[:, 1]) + window.along


def _least(gaps_m: Floats, times_s: Floats) -> Finding:
    if not len(gaps_m):
        return Finding(math.inf, 0.0)
    gaps_m = np.where(np.isnan(gaps_m), -np.inf, gaps_m)
    return Finding(float(gaps_m.min()), float(times_s[gaps_m.argmin()]))


def _halves(ends: Floats, middles: Floats) -> Floats:
    return np.stack([ends[:, 0], middles, middles, ends[:, 1]], axis=1).reshape(-1, *ends.shape[1:])


def _batches(turns: Ints, phases: int, arcs: range) -> Iterator[Ints]:
    """Yield the arcs of these turns in order. The first batches are small, since an entry ends the search."""
    first, count = 0, 4
    while first < len(turns):
        batch = (turns[first : first + count, None] * phases + np.arange(phases)).ravel()
        yield batch[(batch >= arcs.start) & (batch < arcs.stop)]
        first, count = first + count, min(8 * count, _ARCS_A_BATCH // phases)
