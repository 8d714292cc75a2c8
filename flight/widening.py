"""A catalog's tables at fewer phases or digits, with error bounds that hold the catalog's own box.

docs/methods/flight-code.md derives the terms.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..base import Floats, InputError, Ints
from ..catalogs import StoredCatalog
from ..dynamics import Course
from ..dynamics.clock import Clock
from ..dynamics.linear.sampling import control_points
from ..online.proof.clearance import DEEPEST
from ..online.proof.packed import (
    APEX,
    AXIS,
    CENTER,
    ELLIPSOID,
    MARGIN,
    PER_DISTANCE,
    PER_SPEED,
    REACH,
    SHAPE,
    SIZE,
    Setup,
    Widening,
)
from ..online.proof.packing.tables import ON_CELLS

# Roundings between the catalog's numbers and a distance that the C compares: 28 to a Bézier point, 15 to a
# point of the cubic and 12 to its height above a plane, counted generously.
_ROUNDINGS = 96
_STORED = 12  # roundings in the difference of two blended entries
_ACROSS = 16  # roundings of a burn's whole ΔV that may act along any one axis
_KICKS_AT_ONCE = 64
MOTION = ("transition", "impulse", "knot_impulse")


@dataclass(frozen=True, eq=False)
class Thinning:
    """Every `stride`-th phase of a catalog is kept, in numbers whose rounding is `unit`.

    With a `unit` of zero nothing is widened, which is sound only for a stride of 1.
    """

    stored: StoredCatalog
    stride: int
    unit: float
    late_burns: bool  # whether thrust may start at other times than the reaction delay's end
    mixes_axes: bool = False  # whether a burn's rounding can act along an axis on which it has no net push

    @property
    def phases(self) -> int:
        return self.stored.scenario.horizon.phases

    @property
    def spans(self) -> int:
        """The catalog's cells. The last phase of a window has none after it."""
        target = self.stored.scenario.target
        return self.phases - (isinstance(target, Course) and target.start is not None)

    @property
    def starts(self) -> Ints:
        """The phase at which each merged cell starts, and that at which the last one ends."""
        return np.append(np.arange(0, self.spans, self.stride), self.spans)


class _Grid(NamedTuple):
    """The times at which a table of impulses is known, and the place among them of each sample."""

    times: Floats  # of the samples
    nodes: Floats
    sample_nodes: Ints


def merge_cells(thinning: Thinning) -> dict[str, Floats]:
    """Return arrays with the catalog's names and axes, for the kept phases and the cells between them. Outer.

    `supports` (3, intervals) is for `Widening`.
    """
    stored, starts = thinning.stored, thinning.starts
    motion = MOTION[: 2 if stored.scenario.noise is None else 3]
    fine = {name: stored.read_whole(name) for name in (*motion, *ON_CELLS)}
    kept = {name: fine[name][starts % thinning.phases] for name in motion}
    if not thinning.unit:
        own = {name: fine[name][starts[:-1]] for name in ON_CELLS}
        return kept | own | {"supports": np.zeros_like(own["guard_m"][0].T)}
    merged = [_merge(thinning, fine, start, end) for start, end in pairwise(starts.tolist())]
    arrays = {name: np.array([cell[name] for cell in merged]) for name in merged[0]}
    return kept | arrays | {"supports": arrays["supports"].max(axis=0).T}


def widen_setup(thinning: Thinning, setup: Setup, supports: Floats) -> Setup:
    """Add the terms that no phase changes."""
    if not thinning.unit:
        return setup
    zones, unit, remainder = setup.zones, thinning.unit, setup.remainder.copy()
    sizes = zones[:, SIZE:REACH]
    extent = (np.abs(zones[:, CENTER:SIZE]) + sizes + zones[:, [MARGIN]] + np.abs(zones[:, APEX:AXIS])).max()
    flattest = np.where(zones[:, SHAPE] == ELLIPSOID, sizes.max(axis=1) / sizes.min(axis=1), 1.0).max()
    # The most by which a piece at the last halving lies from its middle; then the rounding of a time.
    remainder[PER_SPEED] += flattest * setup.gaps / 2 ** (DEEPEST + 1) + 2 * unit * setup.times[1:]
    remainder[PER_DISTANCE] += 8 * unit
    # The error box is made of running sums of positive terms, so its rounding is relative.
    growth = float((4 * len(setup.times) + 192) * unit)
    floor_m = float(setup.widening.floor_m + _ROUNDINGS * unit * extent)
    mu, oblate, third_bodies = setup.gravity
    return setup._replace(
        remainder=remainder,
        gravity=(mu * (1 + growth), oblate, third_bodies * (1 + growth)),
        widening=Widening(unit, floor_m, growth, np.ascontiguousarray(supports)),
    )


def phase_rounding(thinning: Thinning) -> float:
    """Bound by how much rounding a query's anomaly or time can move its phase, in the catalog's phases."""
    target, unit, phases = thinning.stored.scenario.target, thinning.unit, thinning.phases
    if isinstance(target, Course):
        error = 2 * unit * target.span_s / np.diff(Clock(target, phases).times_s).min()
    else:
        e, track = target.orbit.e, target.track
        stretch = (1 + e) ** 1.5 / (
            1 - e
        ) ** 0.5  # the steepest slope of the mean anomaly against the true one
        turned = max(2 * math.tau * stretch, track.mean_rate_radps * track.duration_s if track else 0.0)
        error = (unit * turned + 1e-11 * stretch) / math.tau * phases  # Python solves Kepler's equation too
    error += 4 * unit * phases
    if error > 0.5:
        raise InputError(
            f"{thinning.stored.path}: single precision cannot tell {phases} phases apart on this orbit; "
            "export in double precision, or build with fewer horizon.phases"
        )
    return float(error)


def _merge(thinning: Thinning, fine: dict[str, Floats], start: int, end: int) -> dict[str, Floats]:
    """Return the bounds of one merged cell."""
    fixed, slip = thinning.stored.fixed, phase_rounding(thinning)
    # Rounding can put the C's phase in this cell while Python's is in the next one, on either side.
    knots = np.arange(start - 1, end + 2)
    knots = knots % thinning.phases if thinning.spans == thinning.phases else knots.clip(0, thinning.spans)
    cell = {name: fine[name][knots[:-1]].max(axis=0) for name in ON_CELLS}
    cell["radius_m"] = fine["radius_m"][knots[:-1]].min(axis=0)

    times, transition, errors = fixed["time_s"], fine["transition"][knots], []
    last = fine["impulse"].shape[1] - 1
    grids = {"impulse": _Grid(times, times[: last + 1], np.minimum(np.arange(len(times)), last))}
    if "knot_impulse" in fine:
        grids["knot_impulse"] = _Grid(times, fixed["knot_time_s"], fixed["sample_knot"])
    for name, grid in grids.items():
        impulse = fine[name][knots]
        kicks = np.diff(impulse, axis=1) / np.diff(grid.nodes)[:, None, None]
        thinned, slopes = (
            _thinning(transition[1:-1], kicks[1:-1], grid),
            _phase_slopes(transition, kicks, grid),
        )
        *rounded, supports = _arithmetic(thinning, transition, impulse, grid, name != "impulse")
        errors.append([a + slip * b + c for a, b, c in zip(thinned, slopes, rounded, strict=True)])
        cell.setdefault("supports", supports)
    cell["state_error"] += np.max([state for state, _ in errors], axis=0)
    cell["thrust_error"] += np.max([thrust for _, thrust in errors], axis=0)
    return cell


def _thinning(transition: Floats, kicks: Floats, grid: _Grid) -> tuple[Floats, Floats]:
    """Bound the distance between the catalog's blend over some phases and the blend of the first and last.

    For the state it is linear between two phases. For thrust it is a product of two linear factors, which
    leaves its chord by at most a quarter of the product of their changes.
    """
    times = grid.times
    width, none = len(transition) - 1, np.zeros((len(times) - 1, 3, 3))
    if width == 1:
        return np.zeros((len(times) - 1, 3, 6)), none
    shares = np.linspace(0, 1, width + 1)[:, None, None, None]
    line, line_kicks = (table[0] + shares * (table[-1] - table[0]) for table in (transition, kicks))

    def misfit(a: Floats, a_kicks: Floats, b: Floats, b_kicks: Floats) -> Floats:
        return np.max(
            [_response_size(p, q, -r, s, grid) for p, q, r, s in zip(a, a_kicks, b, b_kicks, strict=True)],
            axis=0,
        )

    tables = transition, kicks, line, line_kicks
    at_phases = misfit(*(table[1:-1] for table in tables))
    bulge = misfit(*(np.diff(table, axis=0) for table in tables)) / 4
    return np.abs(control_points(transition - line, times)).max(axis=(0, 1)), at_phases + bulge


def _phase_slopes(transition: Floats, kicks: Floats, grid: _Grid) -> tuple[Floats, Floats]:
    """Bound the change of the catalog's blend over one phase, per unit of first state and of ΔV."""
    steps, kick_steps = np.diff(transition, axis=0), np.diff(kicks, axis=0)
    # The product's derivative is linear within a cell, so it is largest at an end.
    thrust = [
        _response_size(steps[at], kicks[at + end], transition[at + end], kick_steps[at], grid)
        for at in range(len(steps))
        for end in (0, 1)
    ]
    return np.abs(control_points(steps, grid.times)).max(axis=(0, 1)), np.max(thrust, axis=0)


def _response_size(a: Floats, a_kicks: Floats, b: Floats, b_kicks: Floats, grid: _Grid) -> Floats:
    """Return the largest Bézier point (intervals, 3, 3) of `a @ a_kicks + b @ b_kicks`, of any kick."""
    left, right = np.concatenate([a, b], axis=2), np.concatenate([a_kicks, b_kicks], axis=1)
    times = grid.times
    size = np.zeros((len(times) - 1, 3, 3))
    for first in range(0, len(right), _KICKS_AT_ONCE):
        some = right[first : first + _KICKS_AT_ONCE]
        earlier = np.arange(first, first + len(some))[:, None] < grid.sample_nodes
        states = (left.reshape(-1, 12) @ some).reshape(len(some), len(times), 6, 3)
        states *= earlier[:, :, None, None]
        size = np.maximum(size, np.abs(control_points(states, times)).max(axis=(0, 1)))
    return size


def _arithmetic(
    thinning: Thinning, transition: Floats, impulse: Floats, grid: _Grid, in_double: bool
) -> tuple[Floats, Floats, Floats]:
    """Bound all rounding, per unit of first state and of ΔV, and that of a support in metres.

    Every sum is charged by the sizes of its terms and not of its result, so cancellation is covered.
    """
    fixed, unit, gaps = thinning.stored.fixed, thinning.unit, np.diff(grid.nodes)
    rows, sizes = np.abs(transition).max(axis=0), np.abs(impulse).max(axis=0)
    reach = np.diff(grid.times)[:, None, None] / 3
    points = np.maximum(rows[:-1, :3] + reach * rows[:-1, 3:], rows[1:, :3] + reach * rows[1:, 3:])
    kicks, begun = np.abs(np.diff(impulse, axis=1)).max(axis=0), grid.sample_nodes[1:] - 1
    roundings = _ROUNDINGS + (0 if in_double else len(gaps))  # each kick is added to a running sum

    # Over a steady burn the entries' own roundings cancel, but for those at its two ends.
    first = fixed["step_sample"][0]
    shortest = np.maximum(grid.nodes[1:] - grid.times[first], gaps)
    shortest = np.minimum.accumulate(gaps) if in_double or thinning.late_burns else shortest
    per_mps = (
        roundings * kicks / gaps[:, None, None]
        + _STORED * np.maximum.accumulate(sizes)[1:] / shortest[:, None, None]
    )
    if thinning.mixes_axes:
        per_mps += _ACROSS * kicks.sum(axis=2, keepdims=True) / gaps[:, None, None]
    thrust = points @ np.maximum.accumulate(per_mps, axis=0)[begun]

    # A step's kick is the difference of two rounded entries; the rest of its term is relative to the kick.
    thrusters = fixed["acceleration_mps2"]
    terms = 8 * (sizes[:-1] + sizes[1:]) + (len(gaps) * len(thrusters) + 64) * kicks
    turns = thinning.stored.scenario.chaser.turns
    pushes = (
        np.linalg.norm(thrusters, axis=1, keepdims=True).repeat(3, axis=1) if turns else np.abs(thrusters)
    )
    supports = points @ np.cumsum(terms, axis=0)[begun] @ pushes.sum(axis=0)
    return roundings * unit * points, unit * thrust, unit * supports
