"""What a check of slots found."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...base import Floats, Ints
from ...online.answers import Verdict
from ..fleet import Fleet, Tolerance

TESTS = ("shells", "crossing", "locked", "orbits", "elements", "co-located")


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

    @property
    def verdict(self) -> Verdict:
        """The worst of the pairs' verdicts. The pairs of an object that was left out are undecided."""
        if len(self.first):
            return "unsafe" if self.verdicts[0] == "unsafe" else "undecided"
        return "undecided" if self.skipped else "safe"

    @property
    def skipped(self) -> tuple[tuple[str, str], ...]:
        """The name of each object that was left out of either fleet, and why."""
        return self.fleet.skipped + (() if self.against is None else self.against.skipped)

    @property
    def shared(self) -> int:
        """How many objects are in both fleets. None is paired with itself."""
        return 0 if self.against is None else int((self.fleet.rows_in(self.against) >= 0).sum())

    @property
    def pairs(self) -> int:
        """How many pairs were checked."""
        count = len(self.fleet)
        return count * (count - 1) // 2 if self.against is None else count * len(self.against) - self.shared

    def names(self, pair: int) -> tuple[str, str]:
        """Return the names of a pair that is not safe."""
        others = self.fleet if self.against is None else self.against
        return self.fleet.names[self.first[pair]], others.names[self.second[pair]]
