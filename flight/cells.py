"""A catalog's tables at fewer phases, with error bounds that hold the catalog's own box at every phase.

docs/guides/flight-computer.md derives the terms.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..base import Bools, Floats, InputError
from ..dynamics.linear.sampling import control_points
from .layout import Layout

# Roundings between the catalog's numbers and a distance that the C compares: 28 to a Bézier point, 15 to a
# point of the cubic and 12 to its height above a plane, counted generously.
ROUNDINGS = 96
_ERRORS = ("state_error", "thrust_error", "guard_m", "gain_s", "slope")
_KICKS_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Cells:
    """`arrays` has the catalog's names and axes, with a row for each kept phase and the cell after it.

    `impulse` counts from the start of the burn, and is zero before it.
    """

    arrays: dict[str, Floats]
    nonempty: Bools  # (cells, zones, thrust samples, modes): at both ends of the cell
    support_rounding: Floats  # (intervals, 3): the most that rounding takes from a support, on each axis
    slope_over_gain: float  # the largest, in the catalog, of slope × gap / 2 over gain; at least 1


def tabulate(layout: Layout) -> Cells:
    """Read the catalog and merge its cells. Outer."""
    stored, setup, stride = layout.stored, layout.setup, layout.stride

    fine = {name: stored.read_whole(name) for name in ("transition", "impulse", "radius_m", *_ERRORS)}
    first = setup.steps[0]
    fine["impulse"] = fine["impulse"] - fine["impulse"][:, first, None]
    fine["impulse"][:, :first] = 0
    flags = stored.read_whole("nonempty")[::stride, 0][..., layout.modes] > 0
    flags &= np.roll(flags, -1, axis=0)
    if not layout.widened:
        return Cells(fine, flags, np.zeros((layout.samples - 1, 3)), 1.0)

    merged = [_merge(layout, fine, start) for start in range(0, layout.phases, stride)]
    arrays = {name: np.array([cell[name] for cell in merged]) for name in merged[0]}
    ratio = (fine["slope"] * setup.gaps[:, None, None] / 2 / fine["gain_s"]).max()
    rounding = arrays.pop("support_rounding").max(axis=0)
    return Cells(arrays, flags, rounding, max(1.0, float(ratio)))


def phase_rounding(layout: Layout) -> float:
    """Bound the difference between the C's phase and Python's, in the catalog's phases."""
    target, unit = layout.stored.scenario.target, layout.unit
    e = target.orbit.e
    stretch = (1 + e) ** 1.5 / (1 - e) ** 0.5  # the steepest slope of the mean anomaly against the true one
    beta = e / (1 + math.sqrt(1 - e * e))
    radians = unit * (32 * stretch + 64 / (1 - beta) + 96)
    if target.track is not None:
        turned = math.tau + target.track.mean_rate_radps * target.track.duration_s
        radians = max(radians, 4 * unit * turned) + 1e-11 * stretch  # Python solves Kepler's equation too
    error = (radians / math.tau + 4 * unit) * layout.phases
    if error > 0.5:
        raise InputError(
            f"{layout.stored.path}: single precision cannot tell {layout.phases} phases apart on this orbit; "
            "export in double precision, or build with fewer horizon.phases"
        )
    return error


def _merge(layout: Layout, fine: dict[str, Floats], start: int) -> dict[str, Floats]:
    """Return the rows of one merged cell."""
    times, count = layout.setup.times, layout.phases
    width = min(layout.stride, count - start)
    # Rounding can put the C's phase in this cell while Python's is in the next one, on either side.
    knots = np.arange(start - 1, start + width + 2) % count
    cell = {name: fine[name][knots[:-1]].max(axis=0) for name in _ERRORS}
    cell |= {"radius_m": fine["radius_m"][knots[:-1]].min(axis=0)}
    transition, impulse = fine["transition"][knots], fine["impulse"][knots]
    kicks = np.diff(impulse, axis=1) / np.diff(times[: layout.thrust_samples])[:, None, None]

    thinning = _thinning(transition[1:-1], kicks[1:-1], times)
    slopes, slip = _phase_slopes(transition, kicks, times), phase_rounding(layout)
    state, thrust, supports = _arithmetic(layout, transition, impulse)
    cell["state_error"] += thinning[0] + slip * slopes[0] + state
    cell["thrust_error"] += thinning[1] + slip * slopes[1] + thrust
    return cell | {"transition": transition[1], "impulse": impulse[1], "support_rounding": supports}


def _thinning(transition: Floats, kicks: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Bound the distance between the catalog's blend over some phases and the blend of the first and last.

    For the state it is linear between two phases. For thrust it is a product of two linear factors, which
    leaves its chord by at most a quarter of the product of their changes.
    """
    width, none = len(transition) - 1, np.zeros((len(times) - 1, 3, 3))
    if width == 1:
        return np.zeros((len(times) - 1, 3, 6)), none
    shares = np.linspace(0, 1, width + 1)[:, None, None, None]
    line, line_kicks = (table[0] + shares * (table[-1] - table[0]) for table in (transition, kicks))

    def misfit(a: Floats, a_kicks: Floats, b: Floats, b_kicks: Floats) -> Floats:
        return np.max(
            [_response_size(p, q, -r, s, times) for p, q, r, s in zip(a, a_kicks, b, b_kicks, strict=True)],
            axis=0,
        )

    tables = transition, kicks, line, line_kicks
    at_phases = misfit(*(table[1:-1] for table in tables))
    bulge = misfit(*(np.diff(table, axis=0) for table in tables)) / 4
    return np.abs(control_points(transition - line, times)).max(axis=(0, 1)), at_phases + bulge


def _phase_slopes(transition: Floats, kicks: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Bound the change of the catalog's blend over one phase, per unit of first state and of ΔV."""
    steps, kick_steps = np.diff(transition, axis=0), np.diff(kicks, axis=0)
    # The product's derivative is linear within a cell, so it is largest at an end.
    thrust = [
        _response_size(steps[at], kicks[at + end], transition[at + end], kick_steps[at], times)
        for at in range(len(steps))
        for end in (0, 1)
    ]
    return np.abs(control_points(steps, times)).max(axis=(0, 1)), np.max(thrust, axis=0)


def _response_size(a: Floats, a_kicks: Floats, b: Floats, b_kicks: Floats, times: Floats) -> Floats:
    """Return the largest Bézier point (intervals, 3, 3) of `a @ a_kicks + b @ b_kicks`, of any kick."""
    left, right = np.concatenate([a, b], axis=2), np.concatenate([a_kicks, b_kicks], axis=1)
    size = np.zeros((len(times) - 1, 3, 3))
    for first in range(0, len(right), _KICKS_AT_ONCE):
        some = right[first : first + _KICKS_AT_ONCE]
        earlier = np.arange(first, first + len(some))[:, None] < np.arange(len(times))
        states = (left.reshape(-1, 12) @ some).reshape(len(some), len(times), 6, 3)
        states *= earlier[:, :, None, None]
        size = np.maximum(size, np.abs(control_points(states, times)).max(axis=(0, 1)))
    return size


def _arithmetic(layout: Layout, transition: Floats, impulse: Floats) -> tuple[Floats, Floats, Floats]:
    """Bound all rounding, per unit of first state and of ΔV, and that of a support in metres.

    Every sum is charged by the sizes of its terms and not of its result, so cancellation is covered.
    """
    setup, unit = layout.setup, layout.unit
    rows, sizes = np.abs(transition).max(axis=0), np.abs(impulse).max(axis=0)
    reach = setup.gaps[:, None, None] / 3
    points = np.maximum(rows[:-1, :3] + reach * rows[:-1, 3:], rows[1:, :3] + reach * rows[1:, 3:])
    ends = np.minimum(
        np.arange(1, layout.samples), layout.thrust_samples - 1
    )  # of each interval, or the burn

    elapsed = setup.times[: layout.thrust_samples] - setup.times[setup.steps[0]]
    per_second = sizes / np.where(elapsed > 0, elapsed, 1.0)[:, None, None]
    thrust = points @ np.maximum.accumulate(per_second, axis=0)[ends]

    # A step's kick is the difference of two rounded entries; the rest of its term is relative to the kick.
    kicks = np.abs(np.diff(impulse, axis=1)).max(axis=0)
    terms = 8 * (sizes[:-1] + sizes[1:]) + (layout.pushes + 64) * kicks
    supports = points @ np.cumsum(terms, axis=0)[ends - 1] @ np.abs(setup.thrusters).sum(axis=0)
    return ROUNDINGS * unit * points, ROUNDINGS * unit * thrust, unit * supports
