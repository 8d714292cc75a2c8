"""Relative motion linearised along a course, and the constants of its error bounds, measured on it."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...base import Floats, InputError
from ..clock import Clock
from ..course import Course, peak_rates
from ..cubics import hermite_weights
from ..frames import cross_matrix, hill_axes
from .relative import Motion, kick_matrix
from .sampling import MAX_TURN_RAD

_CUBIC_MARGIN = 2.0  # the miss is a smooth arch over the interval, and is seen at its quarters
_STIFFNESS_MARGIN, _STIFFNESS_FLOOR = 1.1, 0.01
_SLOPE_OF_REMAINDER = 3.08  # Hermite's error in the slope over that in the value, times the interval
_STRIDE = 4  # knots between the starts from which the cubic's miss is measured
_MOST_PIECES = 20_000  # at once, to bound the memory

# Collocation at four Gauss points, of order eight, for a second-order equation on a unit interval.
_ROOTS, _DOUBLED = np.polynomial.legendre.leggauss(4)
_NODES, _WEIGHTS, _POWERS = (_ROOTS + 1) / 2, _DOUBLED / 2, np.arange(4)
_TWICE_INTEGRATED = (_NODES[:, None] ** (_POWERS + 2) / ((_POWERS + 1) * (_POWERS + 2))) @ np.linalg.inv(
    _NODES[:, None] ** _POWERS
)


@dataclass(frozen=True, eq=False)
class CoursePhases:
    """What `Phases` is for an ellipse. `cubic` is `course_remainder` of the catalog's samples."""

    clock: Clock
    cubic: Floats

    # Relative: it covers the course's interpolation, and the last digits of an ephemeris's rows.
    rounding: ClassVar[float] = 1e-6
    ends_a_revolution_early: ClassVar[bool] = False

    @property
    def count(self) -> int:
        return self.clock.count

    def motion(self, phases: Floats, times_s: Floats) -> Motion:
        return course_motion(self.clock.course, self.clock.seconds(phases), times_s)

    def other_revolutions(self, phase: float) -> Floats:
        return np.empty((0, 6))

    def cell_turn_rad(self, cells: range, times_s: Floats) -> float:
        """Bound how far the target turns, at any time of the horizon, as the phase crosses one cell."""
        edges = self.clock.seconds(np.arange(cells.start, cells.stop + 1))
        rates = peak_rates(self.clock.course, edges[:-1], edges[1:] + times_s[-1])
        return max(float((np.diff(edges) * rates).max()), 1e-9)

    def remainder(self, times_s: Floats) -> Floats:
        return self.cubic

    def roll_rate(self, radius_m: float) -> float:
        """Bound the roll that a query's velocity may leave out. About the Moon it may leave out none."""
        course = self.clock.course
        if course.field.center == "Moon":
            return 0.0
        roll = course.field.frame(course.states[::_STRIDE], course.bodies[::_STRIDE, :, :3])[1][:, 0]
        return _STIFFNESS_MARGIN * float(np.abs(roll).max())


def course_motion(course: Course, starts_s: Floats, times_s: Floats) -> Motion:
    """Tabulate the motion from each start. `times_s` rise from 0."""
    if starts_s.max() + times_s[-1] > course.times_s[-1] + 1e-3:
        raise InputError(
            f"{course.name}: the target's path ends before the horizon does; "
            "set the horizon in the scenario file, and load that again"
        )
    pieces = np.ceil(np.diff(times_s) * course.peak_rate_radps / (1.01 * MAX_TURN_RAD)).clip(min=1)
    marks = np.append(0, np.cumsum(pieces)).astype(np.int64)
    edges = np.interp(np.arange(marks[-1] + 1), marks, times_s)
    batches = np.array_split(
        starts_s, min(len(starts_s), math.ceil(len(starts_s) * len(edges) / _MOST_PIECES))
    )
    flown = [_fly(course, batch, edges) for batch in batches]
    differences, integral = (np.concatenate(part)[:, marks] for part in zip(*flown, strict=True))

    later = starts_s[:, None] + times_s
    spin = course.field.frame(*course.at(starts_s))[1]
    radius = np.linalg.norm(course.at(later)[0][..., :3], axis=-1)
    return Motion(course.hill_matrix(later) @ differences, kick_matrix(integral, spin), spin, radius)


def course_remainder(course: Course, times_s: Floats) -> Floats:
    """Return (intervals, 3): the metres by which a path may leave its cubic, for unit |p|, |v| and |a|.

    Outer: the miss is measured for each length of interval, from starts all along the course.
    """
    gaps = np.diff(times_s)
    _, first, which = np.unique(gaps.round(6), return_index=True, return_inverse=True)
    return np.array([_cubic_miss(course, float(gap)) for gap in gaps[first]])[which]


def course_stiffness(course: Course) -> tuple[Floats, Floats]:
    """Bound, entry by entry, the matrices (3, 3) of position and of velocity in the Hill acceleration."""
    bodies = course.bodies[..., :3]
    axes, spin = course.field.frame(course.states, bodies)
    turn, quickening = cross_matrix(spin), cross_matrix(np.gradient(spin, course.times_s, axis=0))
    gradient = axes @ course.field.gradient(course.states[:, :3], bodies) @ np.swapaxes(axes, -1, -2)
    by_position, by_velocity = (
        _STIFFNESS_MARGIN * most + _STIFFNESS_FLOOR * most.max()
        for most in (np.abs(each).max(axis=0) for each in (gradient - turn @ turn - quickening, 2 * turn))
    )
    return by_position, by_velocity


def _fly(course: Course, starts_s: Floats, edges_s: Floats) -> tuple[Floats, Floats]:
    """Return the inertial differences (starts, edges, 6, 6) that the unit Hill states grow into, and the
    time integral (starts, edges, 3, 6) of their positions in Hill axes."""
    gaps = np.diff(edges_s)
    shape, gap = (len(starts_s), len(gaps)), gaps[:, None, None]
    states, bodies = course.at(starts_s[:, None, None] + edges_s[:-1, None] + gaps[:, None] * _NODES)
    gradient = course.field.gradient(states[..., :3], bodies)  # (starts, pieces, nodes, 3, 3)

    # Each node's position is that of free flight, plus the pull at all nodes integrated twice.
    coupling = _TWICE_INTEGRATED[:, None, :, None] * np.swapaxes(gradient, -3, -2)[:, :, None]
    free = np.tile(np.eye(3, 6), (4, 1)) + gap * np.kron(_NODES[:, None], np.eye(3, 6, 3))
    system = np.eye(12) - gap**2 * coupling.reshape(*shape, 12, 12)
    positions = np.linalg.solve(system, free[None]).reshape(*shape, 4, 3, 6)
    pulls = gradient @ positions

    def summed(weights: Floats, values: Floats) -> Floats:
        return gap * (weights @ values.reshape(*shape, 4, 18)).reshape(*shape, 3, 6)

    moved = gap * (np.eye(3, 6, 3) + summed(_WEIGHTS * (1 - _NODES), pulls))
    steps = np.eye(6) + np.concatenate([moved, summed(_WEIGHTS, pulls)], axis=-2)
    differences = np.empty((len(starts_s), len(edges_s), 6, 6))
    differences[:, 0] = np.linalg.inv(course.hill_matrix(starts_s))
    for piece in range(len(gaps)):
        differences[:, piece + 1] = steps[:, piece] @ differences[:, piece]
    areas = summed(_WEIGHTS, hill_axes(states) @ positions) @ differences[:, :-1]
    return differences, np.concatenate([np.zeros_like(areas[:, :1]), np.cumsum(areas, axis=1)], axis=1)


def _cubic_miss(course: Course, gap_s: float) -> Floats:
    last = max(0.0, course.times_s[-1] - gap_s)
    knots = course.times_s[::_STRIDE]
    value, slope = map(np.column_stack, hermite_weights(np.array([0.25, 0.5, 0.75]), gap_s))
    motion = course_motion(course, np.append(knots[knots < last], last), gap_s * np.linspace(0.0, 1.0, 5))
    tables = np.concatenate([motion.transition, motion.transition @ motion.impulse], axis=-1)
    ends = tables[:, ::4].reshape(-1, 4, 3, 9)
    misses = (
        tables[:, 1:4, :3] - np.einsum("ue,seij->suij", value, ends),
        (tables[:, 1:4, 3:] - np.einsum("ue,seij->suij", slope, ends)) * gap_s / _SLOPE_OF_REMAINDER,
    )
    sizes = np.sqrt((np.reshape(misses, (-1, 3, 3, 3)) ** 2).sum(axis=(1, 3)))
    return _CUBIC_MARGIN * sizes.max(axis=0)
