"""The proofs of one query on board, in the order in which the Python lookup runs them.

The C is translated from this file and from all that it calls. Python never runs it.
"""

from typing import Annotated, NamedTuple

from ..base import Floats, Ints
from ..base.jit import inner
from ..online.proof.gaussian.covariance import GaussianWork, NoiseModel
from ..online.proof.gaussian.risk import weigh_risk
from ..online.proof.kernel import SAFE, UNDECIDED, Codes, blend_motion, judge_state
from ..online.proof.packed import HASTY, TABLES_FIRST, Cells, Masks, Setup, Work
from ..online.proof.unsafe_by_authority import UsableForces, prove_unsafe_by_authority


class Calendar(NamedTuple):
    """How an anomaly or a time gives a phase, and a phase a cell."""

    phases: int  # of the catalog
    spans: int  # between them: one fewer, where the last does not lead back to the first
    stride: int  # how many of those a cell covers
    eccentricity: float
    dated: bool
    window_s: float
    opening_phase: float  # at the window's start
    phase_rate: float  # per second
    clock_s: Annotated[Floats, "clock_phases"]  # the time of each phase, where they are not evenly spaced
    track: Annotated[Floats, "dates, 6"]  # the target's inertial states, evenly over the window


class Modes(NamedTuple):
    """In the order of `off`, and then of `on`. Bit i stands for thruster i."""

    off: Annotated[Masks, "modes"]
    on: Annotated[Masks, "modes"]
    share_row: Annotated[Ints, "modes"]
    shares: Annotated[Floats, "share_rows, thrusters"]  # what each degraded thruster gives, or else zero
    packing: Annotated[Ints, "modes"]  # which of the image's descriptions has the mode's aborts


class Valves(NamedTuple):
    levels: Annotated[Floats, "thrusters"]  # the throttle of each thruster that is fully on
    pulses: Annotated[Ints, "pulsed_aborts, 5, thrusters"]  # before, in, between, in and after the two burns


class Labels(NamedTuple):
    """Texts in UTF-8: the name, the window's start, and each zone's name."""

    text_start: Annotated[Ints, "zones + 2"]
    letters: Annotated[Codes, "letters"]


class Tables(NamedTuple):
    """What an image holds, for the modes that share one packing of their thrusters."""

    setup: Setup
    cells: Cells
    has_noise: bool
    noise: NoiseModel
    knots: Annotated[Floats, "cells + 1, knots, 6, 3"]
    has_forces: bool
    forces: UsableForces
    calendar: Calendar
    modes: Modes
    valves: Valves
    labels: Labels


class Scratch(NamedTuple):
    """The proofs' scratch space, and their result."""

    work: Work
    gaussian: GaussianWork
    verdicts: Annotated[Codes, "asked"]
    indices: Annotated[Ints, "asked"]
    values: Annotated[Floats, "asked"]
    risks: Annotated[Floats, "asked"]


@inner
def _clear(work: Work) -> None:
    """Zero what a perfect vehicle's proofs read and never write."""
    work.switches[TABLES_FIRST] = work.switches[HASTY] = 0
    for j in range(work.ripple.shape[1]):
        work.ripple[0, j] = work.ripple[1, j] = 0.0
    for axis in range(len(work.accel_error)):
        for j in range(work.accel_error.shape[1]):
            work.accel_error[axis, j] = 0.0
        for thruster in range(len(work.chaser.errors)):
            work.chaser.errors[thruster, axis] = 0.0


@inner
def judge_query(tables: Tables, scratch: Scratch, cell: int, weight: float, mode: int) -> None:
    """Judge the query in `scratch.work.start`, within the budget in `scratch.work.effort`."""
    setup, cells, work = tables.setup, tables.cells, scratch.work
    verdicts, indices, values, risks = scratch.verdicts, scratch.indices, scratch.values, scratch.risks
    _clear(work)
    risks[0] = 0.0
    blend_motion(cells, work, cell, 0, weight)
    judge_state(setup, cells, work, cell, weight, mode, True, verdicts, indices, values)
    if tables.has_noise and verdicts[0] == SAFE:
        noise, knots, gaussian = tables.noise, tables.knots, scratch.gaussian
        weigh_risk(
            setup,
            noise,
            cells,
            knots,
            work,
            gaussian,
            cell,
            weight,
            0,
            mode,
            verdicts,
            indices,
            values,
            risks,
        )
    if tables.has_forces and verdicts[0] == UNDECIDED:
        prove_unsafe_by_authority(setup, cells, tables.forces, work, cell, mode, verdicts, indices, values)
