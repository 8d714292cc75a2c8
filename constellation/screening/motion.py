"""SGP4 itself for many objects, the grids of time that screening uses, and a record of what failed."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np
from sgp4.api import SatrecArray

from ...base import Floats, Ints
from ...dynamics.ephemerides.ephemeris import Sgp4Ephemeris

# All three grids start at the window's start, so that every block computes the same numbers at a seam.
KNOT_S = 240.0  # SGP4 runs for every object
STEP_S = 60.0  # the sieve pairs objects
NODE_S = 5.0  # SGP4 runs for the pairs that pass the sieve, and for objects that the knots do not resolve
STEPS = round(KNOT_S / STEP_S)
NODES = round(STEP_S / NODE_S)

ABSURD = 7
REASONS = {
    1: "the mean eccentricity leaves the range 0 to 1, as it often does at decay",
    2: "the mean motion is negative",
    3: "the perturbed eccentricity leaves the range 0 to 1",
    4: "the semi-latus rectum is negative",
    6: "decayed",
    ABSURD: "SGP4 gives no error, but its positions are not those of an orbit",
}
_DAY_S = 86400.0
_UNIX_EPOCH, _UNIX_JD = datetime(1970, 1, 1, tzinfo=UTC), 2440587.5


class Motion:
    """Positions in metres, in TEME, at seconds after `start`; NaN where SGP4 fails. For one thread only.

    `faults` maps an object to the first and last time within `span_s` at which it failed, and the first code.
    """

    def __init__(
        self, elements: Sequence[Sgp4Ephemeris], start: datetime, span_s: tuple[float, float]
    ) -> None:
        self.satrecs = [each.satrec() for each in elements]
        days, rest = divmod(start - _UNIX_EPOCH, timedelta(days=1))
        self._day, self._fraction = _UNIX_JD + days, rest / timedelta(days=1)
        self._span_s = span_s
        self.faults: dict[int, tuple[float, float, int]] = {}

    def states(self, first: int, stop: int, times_s: Floats) -> tuple[Floats, Floats]:
        """Return the positions and velocities (objects, times, 3) of a range of objects, at shared times."""
        batch = SatrecArray(self.satrecs[first:stop])
        codes, positions, velocities = batch.sgp4(np.full(len(times_s), self._day), self._fractions(times_s))
        objects = np.arange(first, first + len(codes))
        return self._checked(
            objects, np.broadcast_to(times_s, codes.shape), codes, positions
        ), 1e3 * velocities

    def at_nodes(self, objects: Ints, steps: Ints) -> Floats:
        """Return each object's positions (rows, NODES + 3, 3) at its step's nodes, and one beyond each end.

        Neighbouring rows of one step share a call, which costs far less than a call for each object.
        """
        times_s = NODE_S * (NODES * steps[:, None] + np.arange(-1, NODES + 2))
        fractions, days = self._fractions(times_s), np.full(NODES + 3, self._day)
        codes, positions = np.empty(times_s.shape, np.uint8), np.empty((*times_s.shape, 3))
        satrecs = [self.satrecs[index] for index in objects.tolist()]
        for a, b in pairwise([0, *(np.flatnonzero(np.diff(steps)) + 1).tolist(), len(steps)]):
            codes[a:b], positions[a:b], _ = SatrecArray(satrecs[a:b]).sgp4(days, fractions[a])
        return self._checked(objects, times_s, codes, positions)

    def positions(self, objects: Ints, times_s: Floats) -> Floats:
        """Return the positions (rows, times, 3) of `objects` (rows,), each at its own times (rows, times)."""
        rows, width = times_s.shape
        order = np.argsort(objects, kind="stable")
        fractions, days = self._fractions(times_s[order]).ravel(), np.full(rows * width, self._day)
        codes, positions = np.empty(rows * width, np.uint8), np.empty((rows * width, 3))
        distinct, firsts = np.unique(objects[order], return_index=True)
        edges = [*(width * firsts).tolist(), rows * width]
        for index, (a, b) in zip(map(int, distinct), pairwise(edges), strict=True):
            satrec = self.satrecs[index]
            if b - a <= 3:  # each costs a quarter of the call for arrays
                for k in range(a, b):
                    codes[k], positions[k], _ = satrec.sgp4(self._day, fractions[k])
            else:
                codes[a:b], positions[a:b], _ = satrec.sgp4_array(days[a:b], fractions[a:b])
        back = np.argsort(order)
        return self._checked(
            objects, times_s, codes.reshape(rows, width)[back], positions.reshape(rows, width, 3)[back]
        )

    def fail(self, index: int, first_s: float, last_s: float, code: int) -> None:
        """Record that an object has no usable position at these times, so far as they are in the span."""
        first_s, last_s = max(first_s, self._span_s[0]), min(last_s, self._span_s[1])
        if first_s <= last_s:
            self.faults[index] = joined(self.faults.get(index), (first_s, last_s, code))

    def _fractions(self, times_s: Floats) -> Floats:
        return self._fraction + times_s / _DAY_S

    def _checked(self, objects: Ints, times_s: Floats, codes: np.ndarray, positions_km: Floats) -> Floats:
        if codes.any() or not np.isfinite(positions_km).all():
            failed = (codes != 0) | ~np.isfinite(positions_km).all(axis=2)
            positions_km[failed] = np.nan
            failed &= (times_s >= self._span_s[0]) & (times_s <= self._span_s[1])
            for row in np.flatnonzero(failed.any(axis=1)):
                times, code = times_s[row, failed[row]], int(codes[row, failed[row]][0])
                self.fail(int(objects[row]), float(times.min()), float(times.max()), code or ABSURD)
        return 1e3 * positions_km


def joined(old: tuple[float, float, int] | None, new: tuple[float, float, int]) -> tuple[float, float, int]:
    """Return the span that covers two faults, with the code of the earlier."""
    if old is None:
        return new
    first_s, _, code = min(old, new, key=lambda fault: (fault[0], fault[2]))
    return first_s, max(old[1], new[1]), code
