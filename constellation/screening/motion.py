"""The motion of many objects, the grids of time that screening uses, and a record of what failed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np
from sgp4.api import Satrec

from ...base import Bools, Floats, Ints
from ...dynamics.ephemerides.ephemeris import Sgp4Ephemeris
from ...dynamics.ephemerides.tabulated import TableEphemeris
from .sgp4_kernel import TERMS, propagate
from .sgp4_terms import sgp4_terms
from .tables import Tables

# All three grids start at the window's start, so that every block computes the same numbers at a seam.
KNOT_S = 240.0  # SGP4 runs for every element set
STEP_S = 60.0  # the sieve pairs objects
NODE_S = 5.0  # for the pairs that pass the sieve, and for objects that the knots do not resolve
STEPS = round(KNOT_S / STEP_S)
NODES = round(STEP_S / NODE_S)

ABSURD, UNCOVERED = 7, 8
REASONS = {
    1: "the mean eccentricity leaves the range 0 to 1, as it often does at decay",
    2: "the mean motion is negative",
    3: "the perturbed eccentricity leaves the range 0 to 1",
    4: "the semi-latus rectum is negative",
    6: "decayed",
    ABSURD: "SGP4 gives no error, but its positions are not those of an orbit",
    UNCOVERED: "its ephemeris does not cover these times",
}
_DEPTH_M = 1e-3  # a shallower dip is not told from SGP4's rounding, which is near 1e-5 m in low orbit
_DAY_S = 86400.0
_UNIX_EPOCH, _UNIX_JD = datetime(1970, 1, 1, tzinfo=UTC), 2440587.5


@dataclass(frozen=True, eq=False)
class Paths:
    """What moves each object, made once for a window and shared by its blocks.

    An object has `terms` for the compiled SGP4, is `tabulated`, or else is left to the sgp4 package.
    `digits_m` is the worth of the last digit of a table's positions, and `gaps` has the spans that it lacks.
    """

    start: datetime
    terms: Floats
    deep_space: dict[int, Sgp4Ephemeris]
    tabulated: Bools
    tables: Tables
    digits_m: Floats
    gaps: dict[int, list[tuple[float, float]]]

    @classmethod
    def of(
        cls, ephemerides: Sequence[Sgp4Ephemeris | TableEphemeris], start: datetime, duration_s: float
    ) -> "Paths":
        sets = {k: each for k, each in enumerate(ephemerides) if isinstance(each, Sgp4Ephemeris)}
        given = {k: each for k, each in enumerate(ephemerides) if isinstance(each, TableEphemeris)}
        count, tables = len(ephemerides), Tables.of(given, start, duration_s)
        terms, tabulated, digits_m = (
            np.full((count, len(TERMS)), np.nan),
            np.zeros(count, bool),
            np.zeros(count),
        )
        terms[list(sets)], tabulated[list(given)] = sgp4_terms(list(sets.values()), start), True
        digits_m[list(given)] = [max(part.digit_m for part in each.segments) for each in given.values()]
        deep_space = {k: sets[k] for k in np.flatnonzero(np.isnan(terms[:, 0]) & ~tabulated).tolist()}
        gaps = {k: spans for k in given if (spans := tables.gaps(k, duration_s))}
        return cls(start, terms, deep_space, tabulated, tables, digits_m, gaps)


class Motion:
    """States in SI, in TEME, at seconds after the start; NaN where there is none. For one thread only.

    `faults` maps an object to the first and last time within `span_s` at which it failed, and the first code.
    """

    def __init__(self, paths: Paths, span_s: tuple[float, float]) -> None:
        self.paths, self._span_s = paths, span_s
        days, rest = divmod(paths.start - _UNIX_EPOCH, timedelta(days=1))
        self._day, self._fraction = _UNIX_JD + days, rest / timedelta(days=1)
        self._satrecs: dict[int, Satrec] = {}
        self.faults: dict[int, tuple[float, float, int]] = {}
        for index, spans in paths.gaps.items():
            for first_s, last_s in spans:
                self.fail(index, first_s, last_s, UNCOVERED)

    def states(self, objects: Ints, times_s: Floats) -> Floats:
        """Return the positions and velocities (2, rows, times, 3) of `objects` (rows,) at (rows, times)."""
        near, tabulated = ~np.isnan(self.paths.terms[objects, 0]), self.paths.tabulated[objects]
        if near.all():
            return self._near_earth(objects, times_s)
        states = np.empty((2, *times_s.shape, 3))
        kinds = (near, self._near_earth), (tabulated, self.paths.tables.states)
        for rows, move in (*kinds, (~near & ~tabulated, self._deep_space)):
            if rows.any():
                states[:, rows] = move(objects[rows], times_s[rows])
        return states

    def positions(self, objects: Ints, times_s: Floats) -> Floats:
        return self.states(objects, times_s)[0]

    def offsets(self, a: Ints, b: Ints, times_s: Floats) -> Floats:
        """Return the positions (rows, times, 3) of the objects `a` less those of `b`."""
        return self.positions(a, times_s) - self.positions(b, times_s)

    def depths(self, a: Ints, b: Ints) -> Floats:
        """Return the depth below which a dip in a pair's distance may be rounding, SGP4's or a table's."""
        return np.maximum(_DEPTH_M, 2 * (self.paths.digits_m[a] + self.paths.digits_m[b]))

    def fail(self, index: int, first_s: float, last_s: float, code: int) -> None:
        """Record that an object has no usable position at these times, so far as they are in the span."""
        first_s, last_s = max(first_s, self._span_s[0]), min(last_s, self._span_s[1])
        if first_s <= last_s:
            self.faults[index] = joined(self.faults.get(index), (first_s, last_s, code))

    def _near_earth(self, objects: Ints, times_s: Floats) -> Floats:
        states, codes = np.empty((2, *times_s.shape, 3)), np.empty(times_s.shape, np.uint8)
        propagate(self.paths.terms, objects.copy(), times_s.astype(float, order="C"), states, codes)
        return self._checked(objects, times_s, codes, states)

    def _deep_space(self, objects: Ints, times_s: Floats) -> Floats:
        order = np.argsort(objects, kind="stable")
        states, codes = np.empty((2, times_s.size, 3)), np.empty(times_s.size, np.uint8)
        fractions, days = self._fraction + times_s[order].ravel() / _DAY_S, np.full(times_s.size, self._day)
        distinct, firsts = np.unique(objects[order], return_index=True)
        edges = [*(times_s.shape[1] * firsts).tolist(), times_s.size]
        for index, (a, b) in zip(map(int, distinct), pairwise(edges), strict=True):
            if index not in self._satrecs:
                self._satrecs[index] = self.paths.deep_space[index].satrec()
            codes[a:b], states[0, a:b], states[1, a:b] = self._satrecs[index].sgp4_array(
                days[a:b], fractions[a:b]
            )
        back, states = np.argsort(order), 1e3 * states.reshape(2, *times_s.shape, 3)
        return self._checked(objects, times_s, codes.reshape(times_s.shape)[back], states[:, back])

    def _checked(self, objects: Ints, times_s: Floats, codes: np.ndarray, states: Floats) -> Floats:
        if codes.any() or not np.isfinite(states[0]).all():
            failed = (codes != 0) | ~np.isfinite(states[0]).all(axis=2)
            states[:, failed] = np.nan
            failed &= (times_s >= self._span_s[0]) & (times_s <= self._span_s[1])
            for row in np.flatnonzero(failed.any(axis=1)):
                times, code = times_s[row, failed[row]], int(codes[row, failed[row]][0])
                self.fail(int(objects[row]), float(times.min()), float(times.max()), code or ABSURD)
        return states


def joined(old: tuple[float, float, int] | None, new: tuple[float, float, int]) -> tuple[float, float, int]:
    """Return the span that covers two faults, with the code of the earlier."""
    if old is None:
        return new
    first_s, _, code = min(old, new, key=lambda fault: (fault[0], fault[2]))
    return first_s, max(old[1], new[1]), code


def dot(u: Floats, v: Floats) -> Floats:
    return u[..., 0] * v[..., 0] + u[..., 1] * v[..., 1] + u[..., 2] * v[..., 2]


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))
