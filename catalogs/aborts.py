"""The library of stored aborts: a few thrusters at full throttle, for one of a few lengths of time."""

import math
from itertools import combinations

import numpy as np

from ..base import Floats, Ints

_MOST_THRUSTERS = 4
_MOST_COMBINATIONS = 3000


def abort_throttles(accelerations: Floats) -> Floats:
    """Return the library's throttles (burns, thrusters). A mode may use those whose thrusters all work.

    All modes share one library, so a mode with more working thrusters has every abort of one with fewer.
    """
    count = len(accelerations)
    burns = []
    for size in range(1, min(count, _MOST_THRUSTERS) + 1):
        if math.comb(count, size) > _MOST_COMBINATIONS:
            break
        for members in combinations(range(count), size):
            pushes = accelerations[list(members)]
            net = pushes.sum(axis=0)
            # Leave out thrusters that fight each other: the burn without them does the same for less.
            pairs_cancel = any(_is_nil(a + b, a) for a, b in combinations(pushes, 2))
            if not pairs_cancel and np.all(pushes @ net > 1e-9 * np.sum(pushes**2, axis=1)):
                burns.append(np.isin(np.arange(count), members))
    return np.array(burns, dtype=float).reshape(len(burns), count)


def abort_lengths(steps: int) -> Ints:
    """Return the burn lengths in steps: powers of two, and the whole horizon."""
    return np.array(
        [2**k for k in range(steps.bit_length()) if 1.5 * 2**k <= steps] + [steps], dtype=np.int64
    )


def _is_nil(vector: Floats, scale: Floats) -> bool:
    return bool(np.linalg.norm(vector) <= 1e-9 * np.linalg.norm(scale))
