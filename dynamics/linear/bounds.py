"""Bounds on all that a table of linear motion leaves out. docs/methods/error-bounds.md derives them.

Every bound is per axis, and holds over one interval between samples and one cell between stored phases.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ...base import Floats
from .course_motion import CoursePhases
from .gains import gains_work_ns, misfit_work_ns, raise_gains, thrust_misfit
from .phases import Phases
from .relative import Motion, kick_matrix
from .sampling import MAX_TURN_RAD, Grid, control_points
from .variational import j2_motion

# These suprema are measured on a grid and then enlarged.
_BETWEEN_PHASES = 2.0  # a cubic that vanishes at 0 and 1 peaks at under 1.3 times its size at the thirds
_BETWEEN_DATES = 1.25  # every revolution is measured, every MAX_TURN_RAD of phase
_BETWEEN_SAMPLES = 1.1  # a smooth gain, seen every MAX_TURN_RAD, peaks about 1% above its samples
_COUPLING = 1e-3  # of the largest gain, added to each: the small ones that J2 causes vary faster
_FLOOR_M = 1e-6
_MOST_MOTIONS, _MOST_SAMPLES = 32, 32_000  # in one batch, which bounds its memory and its time

AnyPhases = Phases | CoursePhases


@dataclass(frozen=True, eq=False)
class CellBounds:
    """The first axis of each is the interval, and the second the axis of position."""

    state_error: Floats  # (intervals, 3, 6): the tables' error, per unit of |first state|
    thrust_error: Floats  # (intervals, 3, 3): the same, per unit of ΔV spent so far along each axis
    guard_m: Floats  # (intervals, 3): the most that navigation error and disturbance displace the chaser
    gain_s: (
        Floats  # (intervals, 3, 3): the largest displacement by a unit velocity change at any earlier time
    )
    slope: Floats  # (intervals, 3, 3): the largest such displacement, divided by the time since
    radius_m: Floats  # (intervals,): the target's least distance from the centre


@dataclass(eq=False)
class _Measured:
    """The largest errors and gains, and the least radius, over the motions seen so far."""

    grid: Grid
    state: Floats
    thrust: Floats
    gains: Floats  # (3, samples, 3, 3): the peak, peak slope and area of the impulse response
    radius: Floats

    @classmethod
    def nothing(cls, grid: Grid) -> "_Measured":
        count = len(grid.times_s)
        errors = np.zeros((count - 1, 3, 6)), np.zeros((count - 1, 3, 3))
        return cls(grid, *errors, np.zeros((3, count, 3, 3)), np.full(count, np.inf))

    def compare(self, true: Motion, transition: Floats, impulse: Floats) -> None:
        for at in range(len(true.transition)):
            state, thrust = _misfit(true.transition[at], true.impulse[at], transition, impulse, self.grid)
            self.state, self.thrust = np.maximum(self.state, state), np.maximum(self.thrust, thrust)

    def include(self, motion: Motion) -> None:
        for start in zip(*_responses(motion), strict=True):
            self.include_one(*start)

    def include_one(self, transition: Floats, kicks: Floats, radius_m: Floats) -> None:
        raise_gains(transition, kicks, self.grid.times_s, self.gains)
        self.radius = np.minimum(self.radius, radius_m)


def _responses(motion: Motion) -> tuple[Floats, Floats, Floats]:
    return motion.transition, kick_matrix(motion.transition[:, :, :3], motion.spin_radps), motion.radius_m


def tabulate_cells(
    phases: AnyPhases, cells: range, grid: Grid, state_bound: Floats, acceleration_bound: Floats
) -> tuple[Motion, list[CellBounds]]:
    """Return the motion at the first phase of each cell, and each cell's bounds. Outer.

    `state_bound` (6,) bounds the navigation error and `acceleration_bound` (3,) the disturbance.
    """
    times, remainder = grid.times_s, phases.remainder(grid.times_s)
    ends = np.arange(cells.start, cells.stop + 1.0)
    own = stored = phases.motion(ends, times)
    if cells.stop == phases.count and phases.ends_a_revolution_early:
        stored = phases.motion(ends % phases.count, times)
    at_ends = [_other_dates(phases, phase, _pick(stored, at), grid) for at, phase in enumerate(ends)]
    for measured, *end in zip(at_ends, *_responses(own), strict=True):  # once for the cells on both sides
        measured.include_one(*end)
    parts = _parts(phases, cells, grid)

    inner, bounds = _inner_phases(phases, cells, parts, times), []
    for at, cell in enumerate(cells):
        pair = slice(at, at + 2)
        blend, dates = _sweep_cell(phases, cell, _pick(own, pair), inner, parts, grid)
        if cell == phases.count - 1:  # inside this cell the dates were compared with its own revolution
            dates.state, dates.thrust = dates.state + at_ends[-1].state, dates.thrust + at_ends[-1].thrust
        dated = (dates, *at_ends[pair])
        state_error = _BETWEEN_PHASES * blend.state + _BETWEEN_DATES * np.max(
            [m.state for m in dated], axis=0
        )
        thrust_error = _BETWEEN_PHASES * blend.thrust + _BETWEEN_DATES * np.max(
            [m.thrust for m in dated], axis=0
        )
        # Blending the two factors, or their product, differs by at most a quarter of this; see the docs.
        change = np.diff(stored.transition[pair], axis=0)[0], np.diff(stored.impulse[pair], axis=0)[0]
        thrust_error += _misfit(*change, 0 * change[0], 0 * change[1], grid)[1] / 2
        radius = 0.99 * np.min([m.radius for m in (blend, *dated)], axis=0)

        points = control_points(stored.transition[pair], times)
        size = np.abs(points).max(axis=(0, 1)) + state_error
        state_error[:, :, 1:3] += phases.roll_rate(radius[0]) * size[:, :, :3:-1]
        state_error += phases.rounding * size.max(axis=1, keepdims=True)
        gains = np.max([m.gains for m in (blend, *dated)], axis=0)
        gains = _BETWEEN_SAMPLES * gains + _COUPLING * gains.max(axis=(-2, -1), keepdims=True)
        gain, slope, area = np.maximum(gains[:, :-1], gains[:, 1:])
        thrust_error += phases.rounding * gain

        guard = _FLOOR_M + _navigation_guard(points, state_error, state_bound, times, remainder)
        guard += area @ acceleration_bound
        bounds.append(
            CellBounds(state_error, thrust_error, guard, gain, slope, np.minimum(radius[:-1], radius[1:]))
        )
    return _pick(stored, slice(0, -1)), bounds


def cells_work_ns(phases: AnyPhases, cells: range, grid: Grid) -> float:
    """Return about how long `tabulate_cells` takes, which is the work that it spends."""
    samples, parts = len(grid.times_s), _parts(phases, cells, grid)
    dated = len(phases.other_revolutions(cells.start + 0.5)) * (len(cells) * parts // 3 + 1)
    gains, misfits = len(cells) * parts // 3 + 1 + dated, len(cells) * parts + dated
    return gains * gains_work_ns(samples) + misfits * misfit_work_ns(samples, _pushed_samples(grid) - 1)


def _parts(phases: AnyPhases, cells: range, grid: Grid) -> int:
    return 3 * math.ceil(phases.cell_turn_rad(cells, grid.times_s) / MAX_TURN_RAD)


def _pick(motion: Motion, starts: int | slice) -> Motion:
    rows = slice(starts, starts + 1) if isinstance(starts, int) else starts
    return Motion(
        motion.transition[rows], motion.impulse[rows], motion.spin_radps[rows], motion.radius_m[rows]
    )


def _batches(starts: Floats, times_s: Floats) -> Iterator[Floats]:
    size = max(1, min(_MOST_MOTIONS, _MOST_SAMPLES // len(times_s)))
    return (starts[first : first + size] for first in range(0, len(starts), size))


def _inner_phases(phases: AnyPhases, cells: range, parts: int, times_s: Floats) -> Iterator[Motion]:
    """Yield the motion at each division of each cell in turn. Batches are quicker, and bounded in size."""
    inner = (np.array(cells)[:, None] + np.arange(1, parts) / parts).ravel()
    for starts in _batches(inner, times_s):
        batch = phases.motion(starts, times_s)
        yield from (_pick(batch, at) for at in range(len(batch.transition)))


def _sweep_cell(
    phases: AnyPhases, cell: int, ends: Motion, inner: Iterator[Motion], parts: int, grid: Grid
) -> tuple[_Measured, _Measured]:
    """Compare the true motion inside a cell with the blend of its ends, and with that on other dates."""
    blend, dates = _Measured.nothing(grid), _Measured.nothing(grid)
    for part, true in enumerate(islice(inner, parts - 1), 1):
        blend.compare(true, *(a + part / parts * (b - a) for a, b in (ends.transition, ends.impulse)))
        if part % 3 == 0:
            blend.include(true)
            _other_dates(phases, cell + part / parts, true, grid, dates)
    return blend, dates


def _other_dates(
    phases: AnyPhases, phase: float, motion: Motion, grid: Grid, so_far: _Measured | None = None
) -> _Measured:
    """Compare a phase's motion with that on every other revolution of the window."""
    measured, targets = so_far or _Measured.nothing(grid), phases.other_revolutions(phase)
    for starts in _batches(targets, grid.times_s):
        true = j2_motion(starts, grid.times_s)
        measured.compare(true, motion.transition[0], motion.impulse[0])
        measured.include(true)
    return measured


def _navigation_guard(
    points: Floats, error: Floats, bound: Floats, times: Floats, remainder: Floats
) -> Floats:
    """Bound the drift (intervals, 3) from any first state within `bound`, given both ends' control points."""
    reach = (np.abs(points).max(axis=(0, 1)) + error) @ bound
    speed = (
        3 * (np.abs(np.diff(points, axis=0)).max(axis=(0, 1)) + 2 * error) @ bound / np.diff(times)[:, None]
    )
    return reach + (remainder[:, 0] * reach.sum(axis=1) + remainder[:, 1] * speed.sum(axis=1))[:, None]


def _misfit(
    transition: Floats, impulse: Floats, other_transition: Floats, other_impulse: Floats, grid: Grid
) -> tuple[Floats, Floats]:
    """Bound the distance between two tables' cubics, per unit of first state and per unit of ΔV."""
    times = grid.times_s
    state = np.abs(control_points(transition - other_transition, times)).max(axis=0)
    count = _pushed_samples(grid)
    gaps = np.diff(times[:count])[:, None, None]
    kicks, other_kicks = (np.diff(table[:count], axis=0) / gaps for table in (impulse, other_impulse))
    return state, thrust_misfit(transition, other_transition, kicks, other_kicks, times)


def _pushed_samples(grid: Grid) -> int:
    return len(grid.times_s) if grid.noisy else grid.thrust_samples
