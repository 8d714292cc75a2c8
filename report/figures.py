"""Figures on their way into a file or a page."""

import base64
import io
from collections.abc import Iterable
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base import InputError, replacing
from .page import Html

_FILE_DPI, _PAGE_DPI = 150, 130


def check_picture_name(path: str | Path | None) -> None:
    if path is not None and Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")


def given_axes(ax: Axes | Iterable[Axes]) -> tuple[Figure, list[Axes]]:
    """Return the figure of the axes that a caller gave, and those as a flat list."""
    found = list(np.ravel(np.array([ax] if isinstance(ax, Axes) or not np.iterable(ax) else [*ax], object)))
    if not found or not all(isinstance(each, Axes) for each in found):
        raise InputError("ax: give Matplotlib axes, such as those that `plt.subplots` returns second")
    figure: Any = found[0].figure
    return figure.figure, found  # of a sub-figure too, that is the whole one


def save_picture(figure: Figure, path: str | Path) -> None:
    """Write a figure whole or not at all, in the format that its name ends in."""
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=_FILE_DPI, format=Path(path).suffix.lower()[1:])


def picture(figure: Figure, description: str) -> Html:
    """Return a figure as an image that lies in the page itself."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=_PAGE_DPI, metadata={"Software": None})
    data = base64.b64encode(png.getvalue()).decode()
    return Html(f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">')
