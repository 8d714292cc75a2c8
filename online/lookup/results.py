"""Queries as arrays, and the kernel's verdicts on them before they become answers."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...base import Floats, Ints
from ..answers import Answer
from ..proof import kernel

UNDATED = np.empty(0)  # in place of a target's state


class Query(NamedTuple):
    phase: float
    state: Floats
    target: Floats = UNDATED  # the target's inertial state, where the date is known
    covariance: Floats | None = None


class Queries(NamedTuple):
    """The same, with a row for each."""

    phases: Floats
    states: Floats
    targets: Floats  # (rows, 6), or (rows, 0) without dates
    covariances: Floats | None

    @classmethod
    def undated(cls, phases: Floats, states: Floats, covariances: Floats | None = None) -> "Queries":
        return cls(phases, states, np.empty((len(phases), 0)), covariances)

    def row(self, at: int) -> Query:
        covariance = None if self.covariances is None else self.covariances[at]
        return Query(float(self.phases[at]), self.states[at], self.targets[at], covariance)

    def pick(self, rows: Ints) -> "Queries":
        covariances = None if self.covariances is None else self.covariances[rows]
        return Queries(self.phases[rows], self.states[rows], self.targets[rows], covariances)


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
    doubted: list[int] = field(default_factory=list)  # rows whose `safe` may not hold in nonlinear motion
    explained: dict[Any, Any] = field(default_factory=dict)  # what reasons.py has found so far

    @classmethod
    def blank(cls, queries: Queries, first_modes: Ints, width: int) -> "Results":
        shape = len(first_modes), width
        outputs = np.empty(shape, np.int8), np.empty(shape, np.int64), np.empty(shape), np.empty(shape)
        return cls(queries, first_modes, *outputs)
