"""What the reports on fleets share: histograms and a table of pairs."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ..base import Floats
from .page import Html, table, tag

BLUE, RED = "#0072b2", "#7d1128"


def histogram(edges: Floats, heights: ArrayLike, quantity: str, counted: str) -> Figure:
    figure = Figure(figsize=(6.0, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.bar(edges[:-1], heights, np.diff(edges), align="edge", color=BLUE, ec="w", lw=0.4)
    axes.set(xlabel=quantity, ylabel=counted)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def separation_histogram(
    separations_m: ArrayLike,
    *,
    counts: ArrayLike | None = None,
    edges_m: ArrayLike | None = None,
    limit_m: float | None = None,
    quantity: str = "least separation",
    counted: str = "pairs",
) -> Figure:
    """Return a histogram of the finite separations, each taken `counts` times, with a line at `limit_m`.

    Without `edges_m` there are 40 bins from zero to the largest separation or the limit.
    """
    values = np.asarray(separations_m, dtype=float).ravel()
    weights = np.ones(len(values)) if counts is None else np.asarray(counts, dtype=float).ravel()
    finite = np.isfinite(values)
    top = max(values[finite].max(initial=0.0), limit_m or 0.0) or 1.0
    edges = np.linspace(0.0, top, 41) if edges_m is None else np.asarray(edges_m, dtype=float)
    heights = np.histogram(values[finite], edges, weights=weights[finite])[0]
    unit, metres = ("km", 1e3) if edges[-1] >= 2e3 else ("m", 1.0)
    figure = histogram(edges / metres, heights, f"{quantity} ({unit})", counted)
    axes = figure.axes[0]
    if limit_m is not None:
        axes.axvline(limit_m / metres, color=RED, linestyle="--", label=f"limit, {length_text(limit_m)}")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)
    axes.set_ylim(0, 1.05 * max(1, heights.max()))
    axes.set_xlim(left=edges[0] / metres)
    return figure


def length_text(metres: float) -> str:
    return f"{metres:,.1f} m" if abs(metres) < 1e3 else f"{metres / 1e3:,.3f}".rstrip("0").rstrip(".") + " km"


def worst_pairs_table(
    pairs: Iterable[tuple[str, str, float, Sequence[str]]],
    more_columns: Sequence[str] = (),
    *,
    most: int = 20,
    quantity: str = "least separation",
) -> Html:
    """Return the `most` closest of `pairs`: two names, a separation in metres, and the further cells."""
    closest = sorted(pairs, key=lambda pair: pair[2])[:most]
    if not closest:
        return tag("p", "None.")
    rows = ((first, second, f"{metres:,.1f}", *cells) for first, second, metres, cells in closest)
    return table(("object", "other object", f"{quantity} (m)", *more_columns), rows)
