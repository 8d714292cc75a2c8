"""What a check of slots found."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...base import Floats, Ints
from ...online.answers import Verdict
from ..fleet import Fleet, Tolerance

TESTS = ("shells", "crossing", "locked", "orbits", "elements", "co-located")
SHELLS, CROSSING, LOCKED, ORBITS, ELEMENTS, COLOCATED = range(len(TESTS))
REFINED_TO = 3  # separations


@dataclass(frozen=True, eq=False)
class SlotCheck:
    """The pairs that are not safe, `unsafe` before `undecided` and the closest first. Every other is safe.

    Attributes
    ----------
    first, second : (pairs,) rows of `fleet`; `second` is a row of `against` if there is one
    verdicts : (pairs,) "unsafe" or "undecided"
    time_s, distance_m : (pairs,) the closest approach found between two members of the slots, in the theory.
        Both are NaN where none was found, as when nothing is proved over an infinite horizon.
    safe_until_s : (pairs,) the pair is proved apart before this time
    test : (pairs,) the name, of `TESTS`, of the test that gave the verdict
    nearest_m : (n,) a lower bound on each object's least distance to any other, at most `refined_to_m`
    cleared : how many pairs each test proved safe
    assumptions : what those proofs take for granted beyond the model, in words
    endless : the horizon was too long to follow, so only the tests that hold for all time were used
    drag : some objects flew with ranges of decay, the higher harmonics, the Sun and the Moon. The approaches
        are then those of their nominal flights.
    lost_control : `first` drifts and `second` is kept, so a pair and its reverse are two
    """

    fleet: Fleet
    separation_m: float
    horizon_s: float
    tolerance: Tolerance
    j2: float
    first: Ints
    second: Ints
    verdicts: NDArray[np.object_]
    time_s: Floats
    distance_m: Floats
    safe_until_s: Floats
    test: NDArray[np.object_]
    nearest_m: Floats
    refined_to_m: float
    against: Fleet | None = None
    cleared: dict[str, int] = field(default_factory=dict)
    assumptions: tuple[str, ...] = ()
    endless: bool = False
    drag: bool = False
    lost_control: bool = False

    def __post_init__(self) -> None:
        for fleet in self._fleets:
            fleet.require_drift(self.horizon_s, self.fleet.epoch)

    @property
    def verdict(self) -> Verdict:
        """The worst of the pairs' verdicts. An object left out, or stale at the start, is undecided."""
        if len(self.first):
            return "unsafe" if self.verdicts[0] == "unsafe" else "undecided"
        return "undecided" if self.skipped or self.stale_at_start else "safe"

    @property
    def stale(self) -> tuple[str, ...]:
        """The objects whose epoch is more than 14 days from some time of the horizon, as in a screening."""
        return self._stale(self.horizon_s)

    @property
    def stale_at_start(self) -> tuple[str, ...]:
        """Those of `stale` whose place is in doubt already where the check starts."""
        return self._stale(0.0)

    def _stale(self, horizon_s: float) -> tuple[str, ...]:
        start = self.fleet.epoch
        return tuple(name for fleet in self._fleets for name in fleet.stale(horizon_s, start))

    @property
    def _fleets(self) -> tuple[Fleet, ...]:
        return (self.fleet,) if self.against is None else (self.fleet, self.against)

    @property
    def skipped(self) -> tuple[tuple[str, str], ...]:
        """The name of each object that was left out of either fleet, and why."""
        return self.fleet.skipped + (() if self.against is None else self.against.skipped)

    @property
    def shared(self) -> int:
        """How many objects are in both fleets. None is paired with itself."""
        return 0 if self.against is None else int((self.fleet.rows_in(self.against) >= 0).sum())

    @property
    def renamed(self) -> list[tuple[str, str]]:
        """The two names of each object that is in both fleets by its catalog number, if they differ."""
        if (other := self.against) is None:
            return []
        pairs = zip(self.fleet.names, self.fleet.rows_in(other).tolist(), strict=True)
        return [(name, other.names[row]) for name, row in pairs if row >= 0 and name != other.names[row]]

    @property
    def pairs(self) -> int:
        """How many pairs were checked."""
        count = len(self.fleet)
        if self.against is not None:
            return count * len(self.against) - self.shared
        return count * (count - 1) // (1 if self.lost_control else 2)

    def names(self, pair: int) -> tuple[str, str]:
        """Return the names of a pair that is not safe."""
        others = self.fleet if self.against is None else self.against
        return self.fleet.names[self.first[pair]], others.names[self.second[pair]]
