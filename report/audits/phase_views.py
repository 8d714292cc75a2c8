"""A phase of a mission to scale: its path among its zones, and what follows a failure at some rows."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...base import Floats
from ...sets import Zone
from ..figures import BLUE, GREY, INK, VERDICT_COLOURS, drawing, plain
from ..page import Html, tag
from ..scene import corridor_points, frame_axes, outline, zone_label, zone_outlines
from ..view import Frame

if TYPE_CHECKING:
    from ...audit import Audit
    from ...inputs.scenarios.mission import Phase

_FAN = 7  # rows whose aborts are drawn
_TIMES = np.linspace(0, 1, 4000) ** 2  # of the horizon: a path is near its zones early
_ASPECT = 1.75  # of a view: its width over its height
_WIDER = 3  # zones this many times the size of the close view get a view of their own


class _Sequel(NamedTuple):
    """The nominal path after a failure, and its places as each zone starts to count."""

    safe: bool
    points: Floats
    openings: Floats


def phase_views(
    phase: "Phase", points: Floats, audit: "Audit | None", least: Floats, frame: Frame
) -> Iterator[Html]:
    """Yield one or two figures of the path `points` (rows, 3). `least` (n, 3) is where margins are least."""
    sequels = list(_sequels(audit, least)) if audit else []
    at_once = [_corners(zone) for zone in phase.zones if not zone.after_s]
    close = np.vstack([points, np.zeros(3), *at_once])
    whole = np.vstack([close, *(1.5 * _corners(zone) for zone in phase.zones)])
    # The view is along the axis on which the path spreads least.
    x, y, z = np.ptp(np.vstack([points, np.zeros(3)]), axis=0)
    plane = (1, 0) if z <= max(min(x, y), 0.1 * max(x, y)) else (1, 2) if x <= y else (2, 0)
    views = {phase.name: close}
    if np.ptp(whole, axis=0).max() > _WIDER * np.ptp(close, axis=0).max():
        views[f"{phase.name}, from further away"] = whole
    for caption, framed in views.items():
        figure = Figure(figsize=(5.8, 4.1), layout="constrained")
        axes = figure.subplots()
        sheet = _Sheet(axes, plane, framed, frame)
        _draw_zones(sheet, phase.zones)
        _draw_paths(sheet, phase, points, sequels, least)
        named = dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
        figure.legend(named.values(), named, loc="outside lower center", ncols=2, frameon=False, fontsize=8.5)
        yield tag("figure", tag("figcaption", caption), drawing(figure, f"The path of {caption}, to scale"))


class _Sheet:
    """Axes that take Hill points. One that the frame reverses runs backwards, so that up stays up."""

    def __init__(self, axes: Axes, plane: tuple[int, int], framed: Floats, frame: Frame) -> None:
        self.axes, self.plane = axes, list(plane)
        flat, named = framed[:, self.plane], [frame_axes(frame)[axis] for axis in plane]
        half = 0.55 * (np.ptp(flat, axis=0) * (1, _ASPECT)).max() or 1.0
        unit, metres = ("km", 1e3) if half > 1500 else ("m", 1.0)
        self._scale = np.array([each["sign"] for each in named]) / metres
        middle = (flat.min(axis=0) + flat.max(axis=0)) / 2
        self._box = middle + np.outer((-1, 1), (half, half / _ASPECT))
        xlim, ylim = (self._box * self._scale).T
        xlabel, ylabel = (each["label"].replace("(m)", f"({unit})") for each in named)
        axes.set(xlim=xlim, ylim=ylim, xlabel=xlabel, ylabel=ylabel, aspect="equal")

    def shows(self, points: Floats) -> bool:
        flat = points[:, self.plane]
        return bool(((self._box[0] <= flat) & (flat <= self._box[1])).all(axis=1).any())

    def line(self, points: Floats, *form: str, **style: Any) -> None:
        self.axes.plot(*(points[:, self.plane] * self._scale).T, *form, **style)

    def shape(self, corners: Floats, **style: Any) -> None:
        """`corners` (n, 2) are in the plane already."""
        self.axes.fill(*(corners * self._scale).T, **style)


def _draw_zones(sheet: _Sheet, zones: Sequence[Zone]) -> None:
    for zone in zones:
        body, margin = zone_outlines(zone, sheet.plane)
        timed = zone.after_s or zone.until_s is not None
        style = {"fc": "none", "ls": "--"} if timed else {"fc": "#444c5633"}
        sheet.shape(body, ec="#444c56", lw=1, label=plain(zone_label(zone)), **style)
        if margin is not None:
            sheet.shape(margin, ec="#444c56", fc="none", lw=1, ls=":", label="a zone's margin")
        if len(cut := corridor_points(zone)):
            label = "the corridor cut out of it"
            sheet.shape(outline(cut[:, sheet.plane]), fc="#ffffffd9", ec="#444c56", lw=0.8, label=label)


def _draw_paths(
    sheet: _Sheet, phase: "Phase", points: Floats, sequels: Sequence[_Sequel], least: Floats
) -> None:
    if cone := phase.corridor:
        reach = 1.1 * max(((points - cone.apex_m) @ cone.direction).max(), 1.0)
        rim = reach * (cone.direction + np.tan(np.radians(cone.half_angle_deg)) * cone.across(64))
        corners = outline((np.vstack([np.zeros(3), rim]) + cone.apex_m)[:, sheet.plane])
        sheet.shape(corners, fc="none", ec="#009e73", lw=1.2, ls="-.", label="the path's own corridor")
    follows = "drift" if phase.safety == "passive" else "proved abort"
    for safe, path, openings in sequels:
        colour = BLUE if safe else VERDICT_COLOURS["unsafe"]
        label = f"{follows} after a failure" if safe else "drift from a row that is not safe"
        sheet.line(path, color=colour, lw=0.8, ls="-" if safe else "--", label=label)
        if sheet.shows(openings):
            sheet.line(openings, "s", color=colour, ms=4, label="when a zone starts to count")
    sheet.line(points, color=INK, lw=2, label="the path, from the dot")
    sheet.line(points[:1], "o", color=INK, ms=5)
    sheet.line(np.zeros((1, 3)), "+", color=GREY, ms=9, label="the target")
    if len(least):
        sheet.line(least, "D", mec=INK, mfc="#f0e442", ms=6, label="where a margin is least")


def _sequels(audit: "Audit", least: Floats) -> Iterator[_Sequel]:
    """From evenly spaced rows, those nearest the least margins, and the first that is not safe."""
    grid, states, scenario = audit.grid, audit.trajectory.states, audit.catalog.scenario
    rows = {
        *np.linspace(0, len(states) - 1, _FAN).round().astype(int).tolist(),
        *(int(np.linalg.norm(states[:, :3] - place, axis=1).argmin()) for place in least),
        *np.flatnonzero(grid.codes.any(axis=1))[:1].tolist(),
    }
    opens = sorted({zone.after_s for zone in scenario.zones} - {0.0})
    times = np.append(_TIMES * scenario.horizon.valid_until_s, opens)
    for row in sorted(rows):
        safe = not grid.codes[row].any()
        abort = grid.answer(row, int(grid.clearance_m[row].argmin())).abort if safe else None
        given = audit.trajectory.attitude
        path = audit.catalog.abort_path(
            states[row],
            abort or (),
            times,
            None if audit.dates else audit.anomaly_deg.item(row),
            time=audit.dates[row] if audit.dates else None,
            attitude=None if given is None else given[row],
        )
        yield _Sequel(safe, path[: len(_TIMES)], path[len(_TIMES) :])


def _corners(zone: Zone) -> Floats:
    """Two opposite corners of the box round a zone and its margin."""
    return np.array([-zone.support(-np.eye(3)) - zone.margin_m, zone.support(np.eye(3)) + zone.margin_m])
