"""Pictures of a catalog's sets, with one panel for each failure mode and phase."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patches import Polygon
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike

from ...base import Floats, InputError, format_utc
from ...catalogs import CoverSets, Domain, ReachSets, StoredCatalog
from ...catalogs.derived.cover import cover_between
from ...catalogs.derived.reach_sets import NO_MODE, Kind, nearest_phase
from ...catalogs.tails import FORMS
from ...dynamics import Course
from ...online import Catalog
from ..figures import check_picture_name, given_axes, save_picture
from ..view import View, unit_of
from .sections import FAR, Shadow, Slice

_USUAL_MODES, _MOST_PANELS = 4, 48
_SHAPE = 0.7  # a panel's height over its width
_COLOURS = ListedColormap(colormaps["viridis"](np.linspace(0.12, 1.0, 256)))
_ZONE_STYLES = ("-", "--", ":", "-.")
_STYLE: Any = {"text.parse_math": False, "text.usetex": False, "font.size": 9, "axes.titlesize": 10}
_TITLES = {
    "unsafe": "states from which no abort misses the zone",
    "robust": "states from which no abort can be guaranteed",
    "passive": "states that drift into the zone",
    "stochastic": "states from which no abort is sure to miss, at the risk",
    "stepwise": "states from which no abort is sure to miss, by stepwise ellipsoids",
}


@dataclass(frozen=True, eq=False)
class _Panel:
    title: str
    times_s: list[float]  # latest first, so that the earliest is drawn on top
    polygons: list[Floats]


def plot_sets(
    catalog: StoredCatalog | Catalog,
    path: str | Path | None = None,
    *,
    kind: Kind = "unsafe",
    anomalies_deg: Sequence[float] | None = None,
    failed: Sequence[Iterable[str]] | None = None,
    view: View | None = None,
    velocity_bound_mps: float | None = None,
    cover: Domain | None = None,
    ax: Axes | Iterable[Axes] | None = None,
    attitude: ArrayLike | None = None,
    max_range_m: float | None = None,
) -> Figure:
    """Draw the sets at the nearest stored phases, and save the figure if there is a `path` (png, svg or pdf).

    `failed` has one list of thrusters for each mode; the default is a few, from the fewest failures to the
    most. The default anomaly is zero.
    `ReachSets` explains `kind`, `velocity_bound_mps`, `attitude` and `max_range_m`.
    With `cover`, the phases from one anomaly to a second are merged over that domain; see `CoverSets`.
    `ax` has axes of your own to draw in, one for each panel; the default modes are then as many as fit.
    """
    check_picture_name(path)
    catalog = catalog if isinstance(catalog, StoredCatalog) else catalog.stored
    given = None if ax is None else given_axes(ax)
    view, sets = view or View(), ReachSets(catalog, kind, velocity_bound_mps, attitude, max_range_m)
    phases = list(
        dict.fromkeys(nearest_phase(catalog.scenario, anomaly) for anomaly in anomalies_deg or [0.0])
    )
    if cover is not None:
        sets = cover_between(catalog, kind, cover, anomalies_deg, velocity_bound_mps, attitude, max_range_m)
        phases = [sets.middle]
    modes = sets.choose_modes(failed).tolist() if failed else _telling_modes(sets, phases[0])
    if given is not None:
        modes = modes if failed else modes[-max(1, len(given[1]) // len(phases)) :]
        if (count := len(phases) * len(modes)) != len(given[1]):
            raise InputError(
                f"ax: found {len(given[1])} axes for {count} panels; give one for each phase and mode"
            )
    if len(phases) * len(modes) > _MOST_PANELS:
        raise InputError(f"that is {len(phases) * len(modes)} panels; choose at most {_MOST_PANELS}")
    cut = _choose_cut(sets, view)
    panels = [_panel(sets, cut, phase, mode, len(phases) > 1) for phase in phases for mode in modes]
    columns = len(modes) if len(phases) > 1 and len(modes) > 1 else math.ceil(math.sqrt(len(panels)))
    with rc_context(_STYLE):
        caption = _caption(sets, view, cut, phases, len(panels))
        if given is None:
            figure = _draw(sets, view, cut, panels, columns, caption)
        else:
            figure, grid = given
            _fill(grid, sets, view, cut, panels, 20)
            _caption_under(grid[-1], caption)
        if path is not None:
            save_picture(figure, path)
    return figure


def _telling_modes(sets: ReachSets, phase: int) -> list[int]:
    """Return, for up to four numbers of failures, the mode that stays trapped the longest."""
    if sets.kind == "passive":
        return [NO_MODE]
    modes = sets.choose_modes(None)
    sizes = np.array([len(sets.catalog.scenario.modes[mode]) for mode in modes])
    lasting = sets.nonempty(phase, modes).sum(axis=(0, 1))
    counts = np.unique(sizes)
    if len(counts) > _USUAL_MODES:  # the last thrusters to fail matter the most
        counts = counts[[0, (len(counts) - 1) // 2, -2, -1]]
    return [int(modes[np.argmax(np.where(sizes == count, lasting, -1))]) for count in counts]


def _choose_cut(sets: ReachSets, view: View) -> Slice | Shadow:
    if view.through is not None:
        return Slice(view.axes, view.origin)
    if sets.velocity_bound_mps is not None:
        if view.max_speed_mps is not None:
            raise InputError(
                "a velocity bound already makes the projection finite; leave out the maximum speed"
            )
        return Shadow(view.axes, None)
    usual = float(sets.domain.half[3:].min()) if isinstance(sets, CoverSets) else _usual_speed(sets.catalog)
    return Shadow(view.axes, view.max_speed_mps or usual)


def _usual_speed(catalog: StoredCatalog) -> float:
    """Return a round speed of the order that one thruster sheds over the smallest zone's width."""
    faces, scenario = catalog.faces, catalog.scenario
    size = min(faces.outer_m[faces.rows(zone)].mean() for zone in range(len(scenario.zones)))
    push = np.linalg.norm(scenario.chaser.accelerations_mps2, axis=1).max(initial=0.0)
    return float(f"{max(2 * np.sqrt(push * size), size / scenario.horizon.duration_s):.1g}")


def _panel(sets: ReachSets, cut: Slice | Shadow, phase: int, mode: int, name_phase: bool) -> _Panel:
    fixed, scenario = sets.catalog.fixed, sets.catalog.scenario
    groups = sorted(sets.groups(phase, np.array([mode])), key=lambda group: -group.sample)
    drawn = [(float(fixed["time_s"][group.sample]), cut.of_set(group)) for group in groups]
    drawn = [(time_s, corners) for time_s, corners in drawn if len(corners) > 2]
    title = "No thrust" if mode == NO_MODE else _mode_title(scenario.modes[mode], scenario.chaser.names)
    if name_phase:
        title += f"\n{_phase_name(sets.catalog, phase)}"
    if isinstance(sets, CoverSets) and groups:
        share = sets.given_away(() if mode == NO_MODE else scenario.modes[mode])
        title += "\nno seeded state in the domain" if math.isnan(share) else f"\n{share:.1%} of it in no set"
    return _Panel(title, [time_s for time_s, _ in drawn], [corners for _, corners in drawn])


def _phase_name(catalog: StoredCatalog, phase: int) -> str:
    if isinstance(target := catalog.scenario.target, Course) and target.start:
        return format_utc(target.start + timedelta(seconds=catalog.fixed["phase_time_s"][phase]), "seconds")
    return f"anomaly {catalog.fixed['anomaly_deg'][phase]:.1f}°"


def _mode_title(failed: tuple[str, ...], names: tuple[str, ...]) -> str:
    working = [name for name in names if name not in failed]
    if not failed or not working:
        return "All thrusters failed" if failed else "All thrusters work"
    if len(working) < len(failed) and set(failed) <= set(names):
        return _short(f"Only {', '.join(working)} work{'s' * (len(working) == 1)}", 38)
    return _short(f"Failed: {', '.join(failed)}", 38)


def _caption(sets: ReachSets, view: View, cut: Slice | Shadow, phases: list[int], panels: int) -> str:
    if isinstance(cut, Slice):
        values = (f"{name} = {value:g} {unit_of(name)}" for name, value in view.fixed.items())
        parts = [f"Slice at {', '.join(values)}."]
    else:
        speed = "" if cut.max_speed_mps is None else f" no faster than {cut.max_speed_mps:g} m/s"
        parts = [f"Projection of the states{speed} in the {sets.kind} sets."]
    if sets.kind in FORMS and (noise := sets.catalog.scenario.noise):
        parts.append(f"The risk is {noise.risk:g}, at each time apart.")
    if sets.velocity_bound_mps is not None:
        parts.append(f"Arrivals faster than {sets.velocity_bound_mps:g} m/s on an axis are left out.")
    if sets.attitude is not None:
        parts.append(f"The attitude is ({', '.join(f'{part:.4g}' for part in sets.attitude)}).")
    if sets.max_range_m is not None and not isinstance(sets, CoverSets):
        parts.append(f"Navigation error is that at a range of {sets.max_range_m:g} m, and too small beyond.")
    if sets.kind == "passive" and sets.catalog.scenario.environment:
        parts.append("Drag and radiation are left out.")
    if (end_s := sets.catalog.fixed["time_s"][-1]) < sets.catalog.scenario.horizon.valid_until_s - 1e-6:
        parts.append(f"The sets end at {end_s / 60:.0f} min; a query proves the later drift too.")
    anomaly = f", {_phase_name(sets.catalog, phases[0])}" if len(phases) == 1 else ""
    if isinstance(sets, CoverSets):
        first, last = sets.catalog.fixed["anomaly_deg"][[sets.phases[0], sets.phases[-1]]]
        anomaly = f", anomalies {first:.1f}° to {last:.1f}°"
        parts.append(f"Each set covers {len(sets.phases)} phases, only for states within {sets.domain}.")
    parts.append(f"{'Hill' if view.frame == 'hill' else 'LVLH'} frame{anomaly}, linearised motion.")
    if panels > 1 and view.extent is None:
        parts.append("Each panel has its own scale.")
    return " ".join([*parts, "A state outside the sets is not thereby safe."])


def _draw(
    sets: ReachSets, view: View, cut: Slice | Shadow, panels: list[_Panel], columns: int, caption: str
) -> Figure:
    scenario, rows = sets.catalog.scenario, -(-len(panels) // columns)
    side = 6.0 if len(panels) == 1 else 3.7
    width = columns * (side + 0.6) + 1.1
    subject = "a cover of the " * isinstance(sets, CoverSets) + _TITLES[sets.kind]
    heading = textwrap.fill(f"{_short(scenario.name, 40)}: {subject}", int(9.5 * width))
    caption = textwrap.fill(caption, int(14 * width))
    lines = heading.count("\n") + caption.count("\n") + rows * panels[0].title.count("\n")
    shape, layout = 1.0 if view.extent else _SHAPE, ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.08)
    figure = Figure((width, rows * (side * shape + 0.8) + 0.7 + 0.17 * lines), layout=layout)
    grid = [figure.add_subplot(rows, columns, index + 1) for index in range(len(panels))]
    _fill(grid, sets, view, cut, panels, 20 * rows)
    figure.suptitle(heading, fontsize=12, fontweight="bold")
    figure.supxlabel(caption, fontsize=8.5, color="0.25")
    return figure


def _fill(
    grid: list[Axes],
    sets: ReachSets,
    view: View,
    cut: Slice | Shadow,
    panels: list[_Panel],
    bar_aspect: float,
) -> None:
    scenario, earlier = sets.catalog.scenario, len(grid[0].patches)
    outlines = [cut.of_zone(zone) for zone in scenario.zones]
    latest = max([scenario.horizon.step_s, *(time_s for panel in panels for time_s in panel.times_s)])
    colours = ScalarMappable(PowerNorm(0.5, 0, latest / 60), _COLOURS)
    for axes, panel in zip(grid, panels, strict=True):
        _draw_panel(axes, panel, colours, outlines)
        _draw_axes(axes, view, _limits(view, panel.polygons, outlines))
    names = [_short(zone.name, 30) for zone, edge in zip(scenario.zones, outlines, strict=True) if len(edge)]
    if names:
        grid[0].legend(list(grid[0].patches)[earlier:], names, loc="upper left", fontsize=8, edgecolor="none")
    bar = grid[0].figure.colorbar(colours, ax=grid, pad=0.02, shrink=0.9, aspect=bar_aspect)
    bar.set_label("time until in the zone (min)")


def _caption_under(axes: Axes, caption: str) -> None:
    """In a caller's figure too, what the panels show and what they do not prove must be said."""
    inches = axes.get_position(original=True).width * axes.figure.bbox.width / axes.figure.dpi
    axes.annotate(
        textwrap.fill(caption, max(30, int(14 * inches))),
        (0.5, 0),
        (0, -4),
        xycoords=axes.xaxis.label,
        textcoords="offset points",
        ha="center",
        va="top",
        fontsize=8,
        color="0.25",
    )


def _draw_panel(axes: Axes, panel: _Panel, colours: ScalarMappable, outlines: list[Floats]) -> None:
    fills = colours.to_rgba(np.array(panel.times_s) / 60)
    axes.add_collection(
        PolyCollection(panel.polygons, facecolors=fills, edgecolors=(0, 0, 0, 0.18), linewidths=0.3)
    )
    halo = [withStroke(linewidth=2.0, foreground="black")]
    for corners, style in zip(outlines, cycle(_ZONE_STYLES)):
        if len(corners):
            axes.add_patch(Polygon(corners, fill=False, color="white", lw=1.0, ls=style, path_effects=halo))
    if not panel.polygons:
        axes.text(0.5, 0.03, "no set meets this plane", transform=axes.transAxes, ha="center", color="0.25")
    axes.set_title(panel.title, parse_math=False)


def _draw_axes(axes: Axes, view: View, limits: Floats) -> None:
    axes.set(xlim=limits[0], ylim=limits[1], xlabel=view.labels[0], ylabel=view.labels[1], axisbelow=True)
    if view.units[0] == view.units[1]:
        axes.set_aspect("equal")
    if view.frame == "lvlh" and view.names[1] == "z":  # keep the Earth below
        axes.invert_yaxis()
    axes.grid(color="0.92", linewidth=0.6)
    axes.locator_params(nbins=6)


def _limits(view: View, polygons: list[Floats], outlines: list[Floats]) -> Floats:
    """Return (2, 2): each axis's range. The few sets that run off to a great distance do not decide it."""
    if view.extent is not None:
        return np.array([[-view.extent, view.extent]] * 2)
    same_units, ranges = view.units[0] == view.units[1], np.zeros((2, 2))
    if polygons:
        boxes = np.array([[corners.min(axis=0), corners.max(axis=0)] for corners in polygons])
        sizes = np.abs(boxes).max(axis=1)
        usual = (sizes <= 3 * np.percentile(sizes, 75, axis=0)) & (sizes < FAR / 2)
        boxes = np.where(usual[:, None], boxes, 0.0)
        ranges = np.column_stack([boxes.min(axis=(0, 1)), boxes.max(axis=(0, 1))])
        if same_units and (reach := 6 * np.abs(ranges).max(axis=1).min()):  # or a long region is one line
            ranges = ranges.clip(-reach, reach)
    zones = np.vstack([np.zeros(2), *outlines])
    points = np.vstack([ranges.T, np.where(np.abs(zones) < FAR / 2, zones, 0.0)])
    middles, widths = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0)
    halves = np.where(widths > 0, widths, 2.0) * [0.55, 0.6]
    if same_units:  # with equal aspect, every panel still has the same shape
        halves = np.maximum(halves, [halves[1] / _SHAPE, halves[0] * _SHAPE])
    return np.column_stack([middles - halves, middles + halves])


def _short(text: str, most: int) -> str:
    line = "".join(char if char.isprintable() else " " for char in text)
    return line if len(line) <= most else line[: most - 1] + "…"
