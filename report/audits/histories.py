"""An audit against time: the proved clearance, and the ΔV of the aborts."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from ...base import Floats
from ..figures import BLUE, GREY, INK, VERDICT_COLOURS, drawing, plain
from ..page import Html, section, tag

if TYPE_CHECKING:
    from ...audit import Audit

_SIZE = 11.5, 2.5
_LOG_SPAN = 30  # clearances that differ by more than this factor get a logarithmic axis


class Stretch(NamedTuple):
    """A named time. It has no audit where no zone counts."""

    name: str
    start_s: float
    end_s: float
    audit: "Audit | None"


class _Series(NamedTuple):
    audit: "Audit"
    values: Floats  # (rows, modes), NaN unless safe


def histories(stretches: Sequence[Stretch]) -> list[Html]:
    """Return a section for each of the two, or none if no zone counts."""
    audits = [stretch.audit for stretch in stretches if stretch.audit]
    if not audits:
        return []
    clearances = [_Series(audit, audit.clearance_m) for audit in audits]
    costs = [_Series(audit, abort_delta_v(audit)) for audit in audits]
    return [
        section(
            "Clearance against time",
            tag("p", _clearance_text(clearances)),
            drawing(_clearance_figure(stretches, clearances), "The proved clearance against time"),
        ),
        section(
            "The aborts' ΔV",
            tag("p", _cost_text(costs)),
            drawing(_cost_figure(stretches, costs), "The ΔV of the proved aborts against time"),
        ),
    ]


def abort_delta_v(audit: "Audit") -> Floats:
    """Return the nominal ΔV (rows, modes) of each row's abort, summed over its thrusters; NaN unless safe."""
    grid, chaser = audit.grid, audit.catalog.scenario.chaser
    pushes = dict(zip(chaser.names, np.linalg.norm(chaser.accelerations_mps2, axis=1).tolist(), strict=True))
    safe, costs = np.flatnonzero(grid.codes == 0), np.full(grid.codes.shape, np.nan)
    _, firsts, places = np.unique(grid.evidence.flat[safe], return_index=True, return_inverse=True)
    aborts = (grid.answer(*divmod(cell, len(grid.modes))).abort or () for cell in safe[firsts].tolist())
    distinct = [
        sum(
            (burn.end_s - burn.start_s) * level * pushes[name]
            for burn in abort
            for name, level in burn.throttle.items()
        )
        for abort in aborts
    ]
    costs.flat[safe] = np.array(distinct)[places]
    return costs


def at_least(value: float) -> str:
    """Write a lower bound in three digits or to the unit, rounded down so that it stays one."""
    if not value or not math.isfinite(value):
        return f"{value + 0.0:g}"
    digits = min(max(0, 2 - math.floor(math.log10(abs(value)))), 6)
    return f"{math.floor(round(value * 10**digits, 6)) / 10**digits:,.{digits}f}".replace("-", "−")


def seconds(time_s: float) -> str:
    return f"{time_s:,.1f}".removesuffix(".0") + " s"


def _extreme(series: Sequence[_Series], sign: int, lasts: bool) -> tuple[float, str] | None:
    """Return the least value, or with a `sign` of -1 the largest, and its time and mode in words.

    One that `lasts` holds until the next row, unless only the rows were judged.
    """
    found = []
    for audit, values in series:
        if np.isfinite(values).any():
            row, column = divmod(int(np.nanargmin(sign * values)), values.shape[1])
            failed = f" with {', '.join(mode)} failed" if (mode := audit.grid.modes[column]) else ""
            times = audit.trajectory.times_s[row : row + 1 + bool(lasts and audit.between)]
            ends = dict.fromkeys(map(seconds, times))
            when = f"{'between' if len(ends) > 1 else 'at'} {' and '.join(ends)}"
            found.append((values.item(row, column), when + failed))
    return min(found, key=lambda each: sign * each[0], default=None)


def _clearance_text(series: Sequence[_Series]) -> str:
    text = "A lower bound on the distance from the zones after a failure, wherever one is proved."
    if least := _extreme(series, 1, lasts=True):
        return f"{text} The least is {at_least(least[0])} m, {least[1]}."
    return f"{text} There is none."


def _cost_text(series: Sequence[_Series]) -> str:
    text = "The proved abort at each row, at nominal thrust and summed over its thrusters. Drift takes none."
    largest = _extreme(series, -1, lasts=False)
    if largest and largest[0]:
        return f"{text} The largest is {largest[0]:.3g} m/s, {largest[1]}."
    return f"{text} {'Wherever a row is safe, drift is enough' if largest else 'None is proved'}."


def _clearance_figure(stretches: Sequence[Stretch], series: Sequence[_Series]) -> Figure:
    figure, axes = _time_axes(stretches, "clearance (m)")
    for audit, values in series:
        _plot_modes(axes, audit, values.min(axis=1), values, "steps-post" if audit.between else "default")
    shown = np.concatenate([np.ravel(line.get_ydata()) for line in axes.lines])
    shown = shown[np.isfinite(shown)]
    if len(shown) and 0 < _LOG_SPAN * shown.min() < shown.max():
        axes.set(yscale="log", ylim=(10 ** math.floor(math.log10(shown.min())), 1.5 * shown.max()))
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_ylim(0, 1.1 * shown.max(initial=0.0) or 1)
    return _finished(figure, axes)


def _cost_figure(stretches: Sequence[Stretch], series: Sequence[_Series]) -> Figure:
    figure, axes = _time_axes(stretches, "ΔV (m/s)")
    for audit, values in series:
        _plot_modes(axes, audit, values.max(axis=1), values, "steps-mid")
    top = max(np.nan_to_num(values).max() for _, values in series) or 1
    axes.set_ylim(-0.04 * top, 1.1 * top)
    return _finished(figure, axes)


def _plot_modes(axes: Axes, audit: "Audit", worst: Floats, values: Floats, style: str) -> None:
    """The worst mode has a value only where every mode has one. Elsewhere the time is shaded."""
    times, modes = audit.trajectory.times_s, audit.grid.modes
    options: dict[str, Any] = {"drawstyle": style, "marker": "." if len(times) < 3 else ""}
    axes.plot(times, worst, color=BLUE, lw=2, label="the worst failure mode", **options)
    if () in modes and not np.array_equal(healthy := values[:, modes.index(())], worst, equal_nan=True):
        axes.plot(times, healthy, color=INK, lw=1, ls=(0, (3, 2)), label="no thruster failed", **options)
    runs = audit.runs(audit.codes.max(axis=1))
    for code, verdict in enumerate(("undecided", "unsafe"), 1):
        if spans := [(start, end - start) for start, end, found in runs if found == code]:
            colour, place = VERDICT_COLOURS[verdict], axes.get_xaxis_transform()
            axes.broken_barh(spans, (0, 1), transform=place, color=colour, alpha=0.12, lw=0)
            # An edge keeps the shortest time visible.
            axes.broken_barh(spans, (0.95, 0.05), transform=place, color=colour, lw=1.5, label=verdict)


def _time_axes(stretches: Sequence[Stretch], quantity: str) -> tuple[Figure, Axes]:
    figure, first_s, last_s = Figure(figsize=_SIZE), stretches[0].start_s, stretches[-1].end_s
    axes = figure.add_axes((0.08, 0.2, 0.73, 0.69))  # the same in both figures, so that their times line up
    room, place = 0.005 * (last_s - first_s) or 1.0, axes.get_xaxis_transform()
    axes.set(xlabel="time of the failure (s)", ylabel=quantity, xlim=(first_s - room, last_s + room))
    for at, (name, start_s, end_s, audit) in enumerate(stretches):
        if at:
            axes.vlines(start_s, 0, 1, transform=place, color=GREY, lw=0.8)
        if audit is None:
            axes.axvspan(start_s, end_s, color=GREY, alpha=0.15, lw=0, label="no zone counts")
        if name:
            axes.text((start_s + end_s) / 2, 1.02, plain(name), transform=place, ha="center", va="bottom")
    return figure, axes


def _finished(figure: Figure, axes: Axes) -> Figure:
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.grid(axis="y", color="#e4e8ec")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    named = dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
    axes.legend(named.values(), named, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure
