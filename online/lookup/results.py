"""The kernel's verdicts as arrays, before they become answers."""

from dataclasses import dataclass, field

import numpy as np

from ...base import Floats, Ints
from ..answers import Answer
from ..proof import kernel


@dataclass(frozen=True, eq=False)
class Results:
    """The kernel's outputs, each (rows, modes), and answers found by other means that stand over them."""

    verdicts: kernel.Codes
    indices: Ints
    values: Floats
    first_modes: Ints
    risks: Floats  # filled only with Gaussian uncertainty
    solved: dict[tuple[int, int], Answer] = field(default_factory=dict)

    @classmethod
    def blank(cls, first_modes: Ints, width: int) -> "Results":
        shape = len(first_modes), width
        return cls(
            np.empty(shape, np.int8), np.empty(shape, np.int64), np.empty(shape), first_modes, np.empty(shape)
        )
