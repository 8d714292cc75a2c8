"""The kernel's verdicts as arrays, before they become answers."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...base import Floats, Ints
from ..answers import Answer
from ..proof import kernel
from .queries import Queries


@dataclass(eq=False, slots=True)
class Results:
    """The kernel's outputs, each (rows, modes), and answers found by other means that stand over them."""

    queries: Queries
    first_modes: Ints
    verdicts: kernel.Codes
    indices: Ints
    values: Floats
    risks: Floats  # filled only with Gaussian uncertainty
    solved: dict[tuple[int, int], Answer] = field(default_factory=dict)
    # For a linear model that is watched, the rows whose `safe` may not hold in nonlinear motion.
    doubted: list[int] | None = None
    explained: dict[Any, Any] = field(default_factory=dict)  # what reasons.py has found so far

    @classmethod
    def blank(cls, queries: Queries, first_modes: Ints, width: int, watching: bool) -> "Results":
        shape = len(first_modes), width
        outputs = np.empty(shape, np.int8), np.empty(shape, np.int64), np.empty(shape), np.empty(shape)
        return cls(queries, first_modes, *outputs, doubted=[] if watching else None)
