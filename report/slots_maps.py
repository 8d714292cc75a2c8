"""Pictures of slots: node against phase, and a formation's relative orbits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..base import Bools, Floats
from ..dynamics.constants import R_EARTH
from ..dynamics.elements.secular import advance, osculating_states, secular_rates

_MOST_PANELS = 6
_MOST_IN_FORMATION = 60


class Layer(NamedTuple):
    """Mean elements (n, 6) that are drawn alike. Layers differ in marker as well as in colour."""

    label: str
    elements: Floats
    colour: str
    marker: str


def slot_map(layers: Sequence[Layer], split: bool = True) -> Figure:
    """Return phase against node, with a panel for each group of inclinations if `split`."""
    everything = np.vstack([layer.elements for layer in layers])
    groups = _inclination_groups(everything[:, 3]) if split else [np.ones(len(everything), dtype=bool)]
    columns = min(len(groups), 2)
    rows = -(-len(groups) // columns)
    figure = Figure(figsize=(9.0, 4.6 if len(groups) == 1 else 3.2 * rows), layout="constrained")
    bounds = np.cumsum([len(layer.elements) for layer in layers])[:-1]
    for index, group in enumerate(groups):
        axes = figure.add_subplot(rows, columns, index + 1)
        size = float(np.clip((12_000 if split else 40_000) / columns**2 / max(group.sum(), 1), 2.5, 30))
        for layer, chosen in zip(layers, np.split(group, bounds), strict=True):
            # The cut is short of 360, so that the usual plane at node 0 stays in one piece.
            nodes, phases = (np.degrees(layer.elements[chosen, 4:]).T + 1) % 360 - 1
            rare = layer is not layers[0] and 20 * chosen.sum() < group.sum()
            grown = 4 if rare and size < 15 else 1  # a few conflicts must not get lost
            axes.scatter(
                nodes, phases, size * grown, layer.colour, marker=layer.marker, linewidths=0, clip_on=False
            )
        ticks = range(0, 361, 60)
        axes.set(
            xlabel="node (deg)",
            ylabel="phase (deg)",
            xlim=(-5, 365),
            ylim=(-5, 365),
            xticks=ticks,
            yticks=ticks,
        )
        if split:
            degrees, km = np.degrees(everything[group, 3]), (everything[group, 0] - R_EARTH) / 1e3
            axes.set_title(f"{group.sum():,} at {_span(degrees, 1)} deg, {_span(km, 0)} km", fontsize=10)
    shown = [layer for layer in layers if len(layer.elements)]
    if shown:
        handles = [Line2D([], [], color=each.colour, marker=each.marker, linestyle="") for each in shown]
        labels = [f"{each.label} ({len(each.elements):,})" for each in shown]
        figure.legend(handles, labels, loc="outside upper center", ncols=len(shown), frameon=False)
    return figure


def _span(values: Floats, digits: int) -> str:
    return " to ".join(dict.fromkeys(f"{value:,.{digits}f}" for value in (values.min(), values.max())))


def _inclination_groups(i_rad: Floats) -> list[Bools]:
    """Split at gaps of over a degree. The largest groups come first, and the smallest share the last."""
    ordered = np.sort(i_rad)
    group = np.searchsorted(ordered[1:][np.diff(ordered) > np.radians(1)], i_rad, side="right")
    ranks = np.argsort(np.argsort(-np.bincount(group), kind="stable"))[group]
    return [np.minimum(ranks, _MOST_PANELS - 1) == k for k in range(min(ranks.max() + 1, _MOST_PANELS))]


def formation_plot(elements: Floats, names: Sequence[str], j2: float) -> Figure | None:
    """Return one orbit of motion about the fleet's centre, or None for a fleet that is no formation."""
    if not 2 <= len(elements) <= _MOST_IN_FORMATION:
        return None
    times = np.linspace(0, 2 * np.pi / secular_rates(elements[0], j2)[2], 121)
    states = osculating_states(advance(elements[:, None], times, j2), j2)
    centre = states.mean(axis=0)
    offsets = states[..., :3] - centre[:, :3]
    if (widest := np.abs(offsets).max()) > 0.03 * elements[0, 0]:
        return None
    normal = np.cross(centre[:, :3], centre[:, 3:])
    frame = np.stack([centre[:, :3], np.cross(normal, centre[:, :3]), normal], axis=1)
    unit, metres = ("km", 1e3) if widest >= 2e3 else ("m", 1.0)
    paths = np.einsum("tij,ntj->nti", frame / np.linalg.norm(frame, axis=2, keepdims=True), offsets) / metres
    figure = Figure(figsize=(9.0, 4.0), layout="constrained")
    for index, (axis, label) in enumerate(((1, "along-track"), (2, "orbit normal"))):
        axes = figure.add_subplot(1, 2, index + 1)
        _draw_paths(axes, paths[..., axis], paths[..., 0], names)
        axes.set(xlabel=f"{label} ({unit})", ylabel=f"radial ({unit})")
    return figure


def _draw_paths(axes: Axes, across: Floats, up: Floats, names: Sequence[str]) -> None:
    colours = colormaps["viridis"](np.linspace(0, 0.8, len(names)))
    for x, y, name, colour in zip(across, up, names, colours, strict=True):
        axes.plot(x, y, color=colour, linewidth=1, marker="o", markevery=[0])
        if len(names) <= 12 and name.isascii() and name.isprintable():
            offset = {"xytext": (5, 4), "textcoords": "offset points"}
            axes.annotate(name[:20], (x[0], y[0]), fontsize=8, parse_math=False, **offset)  # pyright: ignore
    axes.margins(0.12)
    axes.set_aspect("equal", adjustable="datalim")
