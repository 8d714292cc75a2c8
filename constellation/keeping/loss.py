"""How long each slot of a fleet stays safe once its control is lost."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...base import Floats, Ints
from ...dynamics.ephemerides.ephemeris import STALE_DAYS
from ..fleet import Fleet, Tolerance
from ..slots.result import SlotCheck

# In the end a lost craft threatens most of its shell, and only the first threat counts. So the horizon grows.
_SHARES = (1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)


class ControlLoss(NamedTuple):
    """One slot at a time loses control at the epoch, anywhere in its box, and the others stay in theirs.

    It keeps `separation_m` from them all for `safe_for_s` (n,): a lower bound, of at most `horizon_s`.
    `neighbour` (n,) is the row of the slot at which the proof ends, or -1 if it reaches the horizon.
    """

    separation_m: float
    horizon_s: float
    safe_for_s: Floats
    neighbour: Ints
    assumptions: tuple[str, ...]


def control_loss(
    fleet: Fleet, box: Tolerance, separation_m: float, horizon_s: float, checker: Callable[..., SlotCheck]
) -> ControlLoss:
    """Prove the times for a fleet that has ranges of decay. `checker` is `check_slots`, or its like."""
    fleet.require_drift(horizon_s)
    others = replace(fleet, identities=tuple(map(str, range(len(fleet)))))  # so that none meets itself
    safe_for_s, neighbour, assumptions = np.zeros(len(fleet)), np.full(len(fleet), -1), ()
    for span_s in horizon_s * np.array(_SHARES):
        if not len(rows := np.flatnonzero(neighbour < 0)):
            break
        lost = others.subset(rows.tolist())
        check = checker(lost, separation_m, float(span_s), box, against=others, lost_control=True)
        order = np.argsort(check.safe_until_s, kind="stable")
        ended, earliest = np.unique(check.first[order], return_index=True)
        proved_s = np.full(len(rows), span_s)
        proved_s[ended] = np.minimum(check.safe_until_s[order[earliest]], span_s)
        safe_for_s[rows] = np.maximum(safe_for_s[rows], proved_s)
        neighbour[rows[ended]], assumptions = check.second[order[earliest]], check.assumptions
    if stale := len(fleet.stale(horizon_s)):
        assumptions += (f"orbits hold more than {STALE_DAYS} days from their epochs ({stale:,} such)",)
    return ControlLoss(separation_m, horizon_s, safe_for_s, neighbour, assumptions)
