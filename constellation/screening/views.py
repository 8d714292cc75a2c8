"""A screening as a labelled table, and in a notebook."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ...base import format_utc
from ...base.views import frames_library, html_summary
from .blocks import Window
from .minima import APPROACH
from .objects import Objects

if TYPE_CHECKING:
    import pandas
    import xarray


class ScreeningViews:
    """The methods of a `Screening` that present it."""

    objects: Objects
    window: Window
    approaches: int
    worst_with_axes: np.ndarray

    def to_json(self) -> dict[str, Any]:
        raise NotImplementedError

    def to_frame(self, blocks: Iterable[np.ndarray] | None = None) -> "pandas.DataFrame":
        """Return a line for each approach in `blocks`: what `screen_fleet` gave to `receive`.

        A screening does not keep its rows, so without `blocks` these are only those of `worst`.
        `attrs["approaches"]` is how many there are in all. It needs the `frames` extra.
        """
        pandas = frames_library("pandas")
        rows = (
            self.worst_with_axes if blocks is None else np.concatenate([*blocks] or [np.empty(0, APPROACH)])
        )
        names, columns = np.array(self.objects.names, dtype=object), {}
        for side in "ab":
            ids = columns[f"id_{side}"] = rows[f"id_{side}"]
            columns[f"name_{side}"] = names[np.searchsorted(self.objects.ids, ids)]
        since = pandas.to_timedelta(np.rint(rows["t_s"] * 1e6).astype(np.int64), unit="us")
        columns["tca_utc"] = pandas.Timestamp(self.window.start) + since
        numbers = (rows.dtype.names or ())[2:]
        frame = pandas.DataFrame(columns | {name: rows[name] for name in numbers})
        frame.attrs["approaches"] = self.approaches
        return frame

    def to_xarray(self, blocks: Iterable[np.ndarray] | None = None) -> "xarray.Dataset":
        """Return `to_frame`'s columns along the dimension `approach`."""
        xarray, frame = frames_library("xarray"), self.to_frame(blocks)
        frame["tca_utc"] = frame["tca_utc"].dt.tz_localize(None)
        columns = {name: ("approach", values.to_numpy()) for name, values in frame.items()}
        return xarray.Dataset(columns, attrs=frame.attrs)

    def _repr_html_(self) -> str:
        found, label = self.to_json(), self.objects.label
        heading = (
            f"{self.approaches:,} approaches {self.window.describe_limit()} among {found['objects']:,} "
            f"objects, in {self.window.duration_s:,g} s from {format_utc(self.window.start)}"
        )
        rows = [
            (label(pair["id_a"]), label(pair["id_b"]), pair["tca_utc"], pair["miss_m"], pair["speed_mps"])
            for pair in found["worst_pairs"]
        ]
        # Every other list is of something that the count of approaches leaves out, or that weakens it.
        notes = [
            f"{key}: {len(entries):,}; see to_json()."
            for key, entries in found.items()
            if key not in ("worst_pairs", "box_m", "ephemerides") and isinstance(entries, list) and entries
        ]
        return html_summary(
            heading, ("closest pairs", "", "tca_utc", "miss_m", "speed_mps"), rows, len(rows), notes
        )
