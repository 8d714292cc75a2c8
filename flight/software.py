"""What one build of the C can do: its precision, its proofs, and the most that its tables may hold."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from ..base import Triple
from ..base.vectors import Axes
from ..online.proof import packed
from ..online.proof.gaussian.covariance import GaussianWork, NoiseModel
from ..online.proof.gaussian.half_spaces import Chain
from ..online.proof.geometry import Cubic
from ..online.proof.safe_proof import Outcome
from ..online.proof.unsafe_by_authority import UsableForces
from . import entry
from .translate.declarations import Declarations
from .translate.kinds import Dialect, Record
from .translate.program import Program
from .translate.values import Field

# Tables of errors. Where they are kept as float, they are rounded up.
BOUNDS = frozenset(["state_error", "thrust_error", "guard", "disturbance_guard", "gains", "remainder"])
# What else a single export keeps as float: all that loops over time read or write.
_MOTION = """transition impulse knots gaps normals inner abort_accel second_accel equivalent path start_error
accel accel_error ripple spent low high error unsigned speed distance drift obstacles responses tried
entries supports heights step_gains trouble"""
_PROOF = "abortsafe.online.proof."
# Whole orbits, small probabilities and the sums of thrusters that cancel all need double precision.
_WIDE = (
    *(_PROOF + name for name in ("drift", "gaussian", "attitude", "thrust")),
    "abortsafe.dynamics",
    entry.__name__,
)
_BORROWING = ("abortsafe.base", *(_PROOF + name for name in ("geometry", "zone_rules", "air", "effort")))
_OWN_RECORDS = entry.Calendar, entry.Modes, entry.Valves, entry.Labels
_TABLES = (
    entry.Tables,
    *_OWN_RECORDS,
    packed.Setup,
    packed.Cells,
    packed.DriftModel,
    packed.Held,
    packed.Widening,
)
_SCRATCH = entry.Scratch, packed.Work, packed.Start, packed.Chaser, GaussianWork
# On board there is one state, in one mode, and no stored set.
_ASSUMED = {
    "ends": 1,
    "cells.has_sets": False,
    "work.switches[WATCHING]": 0,
    "work.switches[VERDICT_ONLY]": 0,
}
# The fields that the hand-written interface uses.
_BY_HAND = {
    entry.Tables: "calendar modes valves labels",
    packed.Setup: "abort_throttle second_throttle lead rest until_s",
    packed.Start: "phases target covariance",
    **{record: " ".join(record._fields) for record in _OWN_RECORDS},
}
# The lengths that scratch space or a table's rows are sized for. The first few change with the orbit.
_BY_ORBIT = ("samples", "thrust_samples", "knots", "aborts")
CAPACITIES = (*_BY_ORBIT, "steps", "zones", "faces", "zone_faces", "modes", "lengths")
_VECTOR = 8  # numbers; rows over time are whole vectors long


class Proofs(NamedTuple):
    """The proofs that the C has, beside that by the linear tables."""

    mean_elements: bool
    risk: bool
    usable_forces: bool


@dataclass(frozen=True)
class Software:
    single: bool
    float_bounds: bool  # whether the tables of errors are float, as they may be in a double export too
    proofs: Proofs
    thrusters: int
    capacities: Mapping[str, int]

    @property
    def lengths(self) -> dict[str, int]:
        """The capacity of each axis."""
        fixed = {"thrusters": self.thrusters, "ends": 1, "asked": 1}
        return {**self.capacities, "intervals": self.capacities["samples"], **fixed}

    @property
    def program(self) -> Program:
        return _translate(self.single, self.float_bounds, self.proofs, self.thrusters)[0]

    @property
    def declarations(self) -> Declarations:
        return _translate(self.single, self.float_bounds, self.proofs, self.thrusters)[1]


def capacities_for(sizes: Iterable[Mapping[str, int]], spare: float) -> dict[str, int]:
    """Return capacities that hold all these sizes, with a share to spare where another orbit may need it."""
    each = list(sizes)
    most = {name: max(1, *(own.get(name, 0) for own in each)) for name in CAPACITIES}
    most |= {name: math.ceil(most[name] * (1 + spare)) for name in _BY_ORBIT}
    return most | {name: _VECTOR * math.ceil(most[name] / _VECTOR) for name in ("samples", "thrust_samples")}


class _Macros(dict[str, str]):
    """A length that only ever counts a table's rows has no capacity, and its name is never written."""

    def __missing__(self, size: str) -> str:
        return f"MOST_{size.upper()}"


@cache
def _translate(
    single: bool, float_bounds: bool, proofs: Proofs, thrusters: int
) -> tuple[Program, Declarations]:
    switches = "setup.in_elements", "tables.has_noise", "tables.has_forces"
    dialect = Dialect(
        single=single,
        wide_modules=_WIDE,
        borrowing_modules=_BORROWING,
        is_narrow=lambda record, name: (
            (single and name in {*_MOTION.split(), *BOUNDS} and record not in (packed.Start, GaussianWork))
            or (float_bounds and name in BOUNDS and record is not packed.Work)
        ),
        tables=frozenset([*_TABLES, NoiseModel, UsableForces]),
        scratch=frozenset(_SCRATCH),
        capacities=_Macros(samples="ROW", intervals="ROW", thrusters="THRUSTERS", ends="1", asked="1"),
        lengths={"thrusters": thrusters, "ends": 1, "asked": 1},
        assumed=_ASSUMED
        | {switch: False for switch, needed in zip(switches, proofs, strict=True) if not needed},
        aliases={
            "Triple": Triple,
            "Axes": Axes,
            "Cubic": Cubic,
            "Six": packed.Six,
            "Outcome": Outcome,
            "Chain": Chain,
        },
    )
    program = Program(dialect, entry.judge_query)
    by_hand = {Field(Record(record), name) for record, names in _BY_HAND.items() for name in names.split()}
    return program, Declarations(dialect, program.uses | by_hand)
