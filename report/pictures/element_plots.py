"""Slices of the element sets: where they wrap, and which safety ellipses they rule out."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch

from ...base import Floats, InputError
from ...catalogs.derived.element_sets import ElementGroup, ElementSets
from ...catalogs.element_scenario import LONGEST_S
from ...catalogs.store.element_sets import StoredElements
from ...online import ElementCatalog
from ..figures import check_picture_name, given_axes, save_picture

_ORBITS, _LINES = 7, 401
_CLEAR, _DOUBT = "#dbe6f1", "#d55e00"


def plot_element_sets(
    stored: StoredElements | ElementCatalog,
    path: str | Path | None = None,
    *,
    anomaly_deg: float = 0.0,
    through_m: Sequence[float] | None = None,
    ax: Iterable[Axes] | None = None,
) -> Figure:
    """Draw two slices through the differences `through_m`, and save the figure if there is a `path`.

    The first has the sets of a few orbits across the horizon, and the second the first orbit's ellipse sets.
    By default δe and δi are parallel, and each is half of its domain. `ax` has two axes of your own.
    """
    check_picture_name(path)
    stored = stored if isinstance(stored, StoredElements) else stored.stored
    given = None if ax is None else given_axes(ax)
    if given is not None and len(given[1]) != 2:
        raise InputError(
            f"ax: found {len(given[1])} axes for 2 panels; give two, as `plt.subplots(1, 2)` does"
        )
    scenario, (most_a, most_e, most_i) = stored.scenario, stored.scenario.domain_m
    through = np.array([0, 0, 0, most_e / 2, 0, most_i / 2] if through_m is None else through_m, dtype=float)
    alpha, eccentric, tilt = abs(through[0]), math.hypot(*through[2:4]), math.hypot(*through[4:])
    if not (alpha <= most_a and eccentric <= most_e and tilt <= most_i and np.isfinite(through).all()):
        raise InputError("--slice: give six differences in m, within the domain that `abortsafe info` prints")
    chief, last_s = scenario.chief(anomaly_deg), min(scenario.duration_s, LONGEST_S)
    with rc_context({"text.parse_math": False, "font.size": 9, "axes.titlesize": 10}):
        if given is None:
            figure = Figure(figsize=(11, 5), layout="constrained")
            left, right = figure.subplots(1, 2, width_ratios=[1.5, 1])
            figure.suptitle(f"{scenario.name}: element differences that may drift into a zone (outer sets)")
        else:
            figure, (left, right) = given
        _draw_drift(left, ElementSets(stored, chief, domain_m=(most_a, eccentric, tilt)), through, last_s)
        sets = ElementSets(stored, chief, ellipse=True, domain_m=(alpha, most_e, tilt))
        _draw_ellipse(right, sets, through)
        days = ScalarMappable(Normalize(0, last_s / 86400), "viridis")
        left.figure.colorbar(days, ax=left, label="time of the orbit in which it may enter (days)")
        if path is not None:
            save_picture(figure, path)
    return figure


def _draw_drift(axes: Axes, sets: ElementSets, through: Floats, last_s: float) -> None:
    a, period_s = sets.chief[0], min(sets.stored.period_s, last_s)
    points = np.tile(through * [0, 0, 1, 1, 1, 1], (_LINES, 1))
    points[:, 0] = np.linspace(-1, 1, _LINES) * sets.domain_m[0]
    heights_km, points = points[:, 0] / 1e3, sets.coordinates(points)
    orbits = math.ceil(last_s / period_s)
    starts_s, missing = np.linspace(0, last_s - period_s, min(_ORBITS, orbits)), []
    widest = 0.0
    for start_s in starts_s[::-1]:
        colour = colormaps["viridis"](start_s / last_s)
        try:
            groups = list(sets.groups(start_s, start_s + period_s))
        except InputError:
            if start_s == 0:
                raise
            missing.append(start_s)
            continue
        for group in groups:
            for low, high in _spans(group, points):
                edges = np.degrees(low / a), np.degrees(high / a)
                axes.fill_betweenx(heights_km, *edges, where=low <= high, color=colour, linewidth=1.5)
                widest = np.abs(edges).max(where=low <= high, initial=widest)
    if 0 < widest < 90:
        axes.set(xlim=(-1.05 * widest, 1.05 * widest))
    else:
        axes.set(xlim=(-180, 180), xticks=range(-180, 181, 60))
    axes.set(xlabel="δλ (deg)", ylabel="δa (km)", ylim=heights_km[[0, -1]])
    lines = [
        f"The sets of {len(starts_s) - len(missing)} of the {orbits:,} orbits in {last_s / 86400:.4g} days"
    ]
    lines[0] += "; white is not thereby safe" * (len(starts_s) < orbits or bool(missing))
    if missing:
        lines.append(f"by {min(missing) / 86400:.4g} days the orbits are too far apart for plain sets")
    lines.append("a δe = ({:g}, {:g}) m, a δi = ({:g}, {:g}) m".format(*through[2:]))
    axes.set_title("\n".join(lines))
    axes.grid(alpha=0.25)


def _spans(group: ElementGroup, points: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Yield, for each lap, the least and greatest a δλ in any of its sets, from each point."""
    for lap in np.unique(group.wraps):
        low, high = np.full(len(points), math.inf), np.full(len(points), -math.inf)
        for A, b in zip(group.A[group.wraps == lap], group.b[group.wraps == lap], strict=True):
            slopes = np.where(A[:, 1] == 0, 1e-30, A[:, 1])
            limits = (b - points @ A.T) / slopes
            first = limits.max(axis=1, where=slopes < 0, initial=-math.inf)
            last = limits.min(axis=1, where=slopes > 0, initial=math.inf)
            np.minimum(low, first, out=low, where=first <= last)
            np.maximum(high, last, out=high, where=first <= last)
        yield low, high


def _draw_ellipse(axes: Axes, sets: ElementSets, through: Floats) -> None:
    steps = np.linspace(-1, 1, 101) * sets.domain_m[1]
    points = np.tile(through, (len(steps), len(steps), 1))
    points[..., 2], points[..., 3] = np.meshgrid(steps, steps)
    points, outside_m = sets.coordinates(points), np.full(points.shape[:2], np.inf)
    for group in sets.groups(0, sets.stored.period_s):
        for A, b in zip(group.A, group.b, strict=True):
            outside_m = np.minimum(outside_m, (points @ A.T - b).max(axis=-1))
    domain = axes.add_patch(Circle((0, 0), sets.domain_m[1] / 1e3, color=_CLEAR, zorder=0))
    axes.contourf(steps / 1e3, steps / 1e3, outside_m, [-1e12, 0], colors=[_DOUBT]).set_clip_path(domain)
    keys = [Patch(color=_CLEAR, label="proved clear"), Patch(color=_DOUBT, label="may enter")]
    axes.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=2, frameon=False)
    axes.set(xlabel="a δex (km)", ylabel="a δey (km)", aspect="equal")
    axes.set_title(
        "Safety ellipses, for the first orbit\nδa = {:g} m, a δi = ({:g}, {:g}) m, any δλ".format(
            through[0], *through[4:]
        )
    )
