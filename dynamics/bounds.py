"""Bounds on all that a table of linear motion leaves out. docs/error-bounds.md derives them.

Every bound is per axis, and holds over one interval between samples and one cell between stored phases.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..base import Floats
from ..base.jit import kernel
from .constants import J2_EARTH, MU_EARTH, R_EARTH
from .phases import Phases
from .relative import Motion, kick_matrix
from .sampling import MAX_TURN_RAD, Grid, control_points, cubic_remainder
from .variational import j2_motion

# These suprema are measured on a grid and then enlarged.
_BETWEEN_PHASES = 2.0  # a cubic that vanishes at 0 and 1 peaks at under 1.3 times its size at the thirds
_BETWEEN_DATES = 1.25  # every revolution is measured, at both ends of the cell
_BETWEEN_SAMPLES = 1.1  # a smooth gain, seen every MAX_TURN_RAD, peaks about 1% above its samples
_COUPLING = 1e-3  # of the largest gain, added to each: the small ones that J2 causes change with the date
_ROUNDING = 1e-9  # relative; far above the integrator's error and that of the arithmetic
_FLOOR_M = 1e-6
_BATCH = 32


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
    radius_m: Floats  # (intervals,): the target's least distance from the Earth's centre


def tabulate_cells(
    phases: Phases, cells: range, grid: Grid, state_bound: Floats, acceleration_bound: Floats
) -> tuple[Motion, list[CellBounds]]:
    """Return the motion at the first phase of each cell, and each cell's bounds. Outer.

    `state_bound` (6,) bounds the navigation error and `acceleration_bound` (3,) the disturbance.
    """
    times, orbit = grid.times_s, phases.target.orbit
    ends = np.arange(cells.start, cells.stop + 1)
    own = stored = phases.motion(ends.astype(float), times)
    if cells.stop == phases.count:  # the last cell ends at stored phase 0, which is a revolution earlier
        stored = phases.motion((ends % phases.count).astype(float), times)
    dated = [_date_error(phases, int(phase), _pick(stored, at), grid) for at, phase in enumerate(ends)]
    parts = 3 * math.ceil(orbit.peak_rate_radps * orbit.period_s / phases.count / MAX_TURN_RAD)

    inner, bounds = _inner_phases(phases, cells, parts, times), []
    for at in range(len(cells)):
        pair = slice(at, at + 2)
        state_error, thrust_error, gains, radius = _sweep_cell(_pick(own, pair), inner, parts, grid)
        (state_a, thrust_a, radius_a), (state_b, thrust_b, radius_b) = dated[at : at + 2]
        state_error += _BETWEEN_DATES * np.maximum(state_a, state_b)
        thrust_error += _BETWEEN_DATES * np.maximum(thrust_a, thrust_b)
        # Blending the two factors, or their product, differs by at most a quarter of this; see the docs.
        change = np.diff(stored.transition[pair], axis=0)[0], np.diff(stored.impulse[pair], axis=0)[0]
        thrust_error += _misfit(*change, 0 * change[0], 0 * change[1], grid)[1] / 2
        radius = 0.99 * np.minimum.reduce([radius, radius_a, radius_b])

        points = control_points(stored.transition[pair], times)
        size = np.abs(points).max(axis=(0, 1)) + state_error
        if phases.with_j2:
            state_error[:, :, 1:3] += _roll_rate(phases, radius[0]) * size[:, :, :3:-1]
        state_error += _ROUNDING * size.max(axis=1, keepdims=True)
        gains = _BETWEEN_SAMPLES * gains + _COUPLING * gains.max(axis=(-2, -1), keepdims=True)
        gain, slope, area = np.maximum(gains[:, :-1], gains[:, 1:])
        thrust_error += _ROUNDING * gain

        guard = _FLOOR_M + _navigation_guard(points, state_error, state_bound, times, orbit.peak_rate_radps)
        guard += area @ acceleration_bound
        bounds.append(
            CellBounds(state_error, thrust_error, guard, gain, slope, np.minimum(radius[:-1], radius[1:]))
        )
    return _pick(stored, slice(0, -1)), bounds


def _pick(motion: Motion, starts: int | slice) -> Motion:
    rows = slice(starts, starts + 1) if isinstance(starts, int) else starts
    return Motion(
        motion.transition[rows], motion.impulse[rows], motion.spin_radps[rows], motion.radius_m[rows]
    )


def _inner_phases(phases: Phases, cells: range, parts: int, times_s: Floats) -> Iterator[Motion]:
    """Yield the motion at each division of each cell in turn. Batches are quicker, and bounded in size."""
    inner = (np.array(cells)[:, None] + np.arange(1, parts) / parts).ravel()
    for first in range(0, len(inner), _BATCH):
        batch = phases.motion(inner[first : first + _BATCH], times_s)
        yield from (_pick(batch, at) for at in range(len(batch.transition)))


def _sweep_cell(
    ends: Motion, inner: Iterator[Motion], parts: int, grid: Grid
) -> tuple[Floats, Floats, Floats, Floats]:
    """Compare the true motion inside a cell with the blend of its ends; also find its gains and radii."""
    times = grid.times_s
    errors = np.zeros((len(times) - 1, 3, 6)), np.zeros((len(times) - 1, 3, 3))
    gains, radius = np.zeros((3, len(times), 3, 3)), ends.radius_m.min(axis=0)

    def raise_gains(motion: Motion) -> None:
        kicks = np.ascontiguousarray(kick_matrix(motion.transition[:, :, :3], motion.spin_radps))
        for transition, kick in zip(np.ascontiguousarray(motion.transition), kicks, strict=True):
            _raise_gains(transition, kick, times, gains)

    raise_gains(ends)
    for part, true in enumerate(islice(inner, parts - 1), 1):
        blend = (a + part / parts * (b - a) for a, b in (ends.transition, ends.impulse))
        misfits = _misfit(true.transition[0], true.impulse[0], next(blend), next(blend), grid)
        for error, misfit in zip(errors, misfits, strict=True):
            np.maximum(error, _BETWEEN_PHASES * misfit, out=error)
        if part % 3 == 0:
            raise_gains(true)
        radius = np.minimum(radius, true.radius_m[0])
    return *errors, gains, radius


def _date_error(phases: Phases, phase: int, stored: Motion, grid: Grid) -> tuple[Floats, Floats, Floats]:
    """Compare a stored phase's motion with that on every other revolution of the window."""
    intervals = len(grid.times_s) - 1
    state_error, thrust_error = np.zeros((intervals, 3, 6)), np.zeros((intervals, 3, 3))
    radius = stored.radius_m[0]
    targets = phases.other_revolutions(phase)
    for first in range(0, len(targets), 16):
        true = j2_motion(targets[first : first + 16], grid.times_s)
        radius = np.minimum(radius, true.radius_m.min(axis=0))
        for transition, impulse in zip(true.transition, true.impulse, strict=True):
            state, thrust = _misfit(transition, impulse, stored.transition[0], stored.impulse[0], grid)
            state_error, thrust_error = np.maximum(state_error, state), np.maximum(thrust_error, thrust)
    return state_error, thrust_error, radius


def _roll_rate(phases: Phases, radius_m: float) -> float:
    """Bound the roll of the Hill frame under J2, which many tools leave out of relative velocities."""
    orbit = phases.target.orbit
    out_of_plane = (
        1.5 * J2_EARTH * MU_EARTH * R_EARTH**2 / radius_m**4 * (abs(math.sin(2 * orbit.i_rad)) + 0.002)
    )
    return out_of_plane * radius_m / math.sqrt(MU_EARTH * orbit.a_m * (1 - orbit.e**2))


def _navigation_guard(points: Floats, error: Floats, bound: Floats, times: Floats, rate: float) -> Floats:
    """Bound the drift (intervals, 3) from any first state within `bound`, given both ends' control points."""
    reach = (np.abs(points).max(axis=(0, 1)) + error) @ bound
    speed = (
        3 * (np.abs(np.diff(points, axis=0)).max(axis=(0, 1)) + 2 * error) @ bound / np.diff(times)[:, None]
    )
    remainder = cubic_remainder(times, rate)
    return reach + (remainder[:, 0] * reach.sum(axis=1) + remainder[:, 1] * speed.sum(axis=1))[:, None]


def _misfit(
    transition: Floats, impulse: Floats, other_transition: Floats, other_impulse: Floats, grid: Grid
) -> tuple[Floats, Floats]:
    """Bound the distance between two tables' cubics, per unit of first state and per unit of ΔV."""
    times = grid.times_s
    state = np.abs(control_points(transition - other_transition, times)).max(axis=0)
    gaps = np.diff(times[: grid.thrust_samples])[:, None, None]
    kicks, other_kicks = (
        np.ascontiguousarray((np.diff(table[: grid.thrust_samples], axis=0) / gaps).transpose(2, 1, 0))
        for table in (impulse, other_impulse)
    )
    thrust = np.zeros((len(times) - 1, 3, 3))
    tables = np.ascontiguousarray(transition), np.ascontiguousarray(other_transition)
    _thrust_misfit(*tables, kicks, other_kicks, times, thrust)
    return state, thrust


@kernel
def _thrust_misfit(
    a: Floats, b: Floats, kicks_a: Floats, kicks_b: Floats, times: Floats, out: Floats
) -> None:
    burns = kicks_a.shape[2]
    position, velocity = np.empty(burns), np.empty(burns)
    for sample in range(1, len(times)):
        count = min(sample, burns)
        before = (times[sample] - times[sample - 1]) / 3
        last = sample == len(times) - 1
        after = 0.0 if last else (times[sample + 1] - times[sample]) / 3
        for row in range(3):
            for axis in range(3):
                for k in range(count):
                    position[k] = velocity[k] = 0.0
                for m in range(6):
                    pa, pb = a[sample, row, m], b[sample, row, m]
                    va, vb = a[sample, row + 3, m], b[sample, row + 3, m]
                    for k in range(count):
                        position[k] += pa * kicks_a[axis, m, k] - pb * kicks_b[axis, m, k]
                        velocity[k] += va * kicks_a[axis, m, k] - vb * kicks_b[axis, m, k]
                # |p| + |v| Δt / 3 covers the sample and its neighbouring control point on either side.
                worst = 0.0
                for k in range(count):
                    worst = max(worst, abs(position[k]) + max(before, after) * abs(velocity[k]))
                out[sample - 1, row, axis] = max(out[sample - 1, row, axis], worst)
                if not last:
                    out[sample, row, axis] = worst


@kernel
def _raise_gains(transition: Floats, kicks: Floats, times: Floats, out: Floats) -> None:
    """Raise `out` (3, samples, 3, 3) to the peak, the peak slope and the area of the impulse response."""
    for sample in range(len(times)):
        for row in range(3):
            for axis in range(3):
                peak, area, later = 0.0, 0.0, 0.0
                slope = 1.0 if row == axis else 0.0
                for k in range(sample - 1, -1, -1):
                    response = 0.0
                    for m in range(6):
                        response += transition[sample, row, m] * kicks[k, m, axis]
                    response = abs(response)
                    peak = max(peak, response)
                    slope = max(slope, response / (times[sample] - times[k]))
                    area += max(response, later) * (times[k + 1] - times[k])
                    later = response
                out[0, sample, row, axis] = max(out[0, sample, row, axis], peak)
                out[1, sample, row, axis] = max(out[1, sample, row, axis], slope)
                out[2, sample, row, axis] = max(out[2, sample, row, axis], area)
