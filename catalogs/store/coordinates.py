"""Coordinates for xarray: names along the dimensions that have any, and the arrays that place a row.

They follow from the header and the fixed arrays. They are stored for other programs, outside the manifest, so
no release reads them and they need no version of the format.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...base.views import frames_library, mode_name
from ..tails import FORMS
from .layout import KINDS, Entry

if TYPE_CHECKING:
    import xarray

_AXES = ("x", "y", "z")
_STATE = (*_AXES, "vx", "vy", "vz")
_LABELS = {
    "axis": _AXES,
    "thrust_axis": _AXES,
    "state": _STATE,
    "first_state": _STATE,
    "output": (*_AXES, "ax", "ay", "az"),
    "kind": KINDS,
    "form": FORMS,
    "term": ("position", "velocity", "acceleration"),
    "body": ("earth", "sun"),
    "end": ("start", "end"),
    "angle": ("node", "perigee", "latitude"),
    "shape": ("ln_a", "e", "i"),
    "difference": ("da", "dlambda", "dex", "dey", "dix", "diy"),
}
_PLACING = (
    *("anomaly_deg", "phase_time_s", "time_s", "knot_time_s", "track_time_s", "course_time_s"),
    *("face_zone", "node_m", "hop"),
)
_THRUST_TIME = Entry(("thrust_sample",), "s", "time since the query")


class Coordinates(NamedTuple):
    added: dict[str, tuple[Entry, Any]]  # each runs along one dimension; texts are objects, with no units
    placing: list[str]  # the arrays, added or not, that are coordinates under another name than a dimension's


def coordinates(
    header: Mapping[str, Any],
    entries: Mapping[str, Entry],
    shapes: Mapping[str, Any],
    read: Callable[[str], Any],
) -> Coordinates:
    """Return those of a catalog whose arrays have these `shapes`. `read` returns a fixed array."""
    sizes = {
        dimension: size
        for name, shape in shapes.items()
        for dimension, size in zip(entries[name].dimensions, shape, strict=True)
    }
    labels = _LABELS | {
        "mode": [*map(mode_name, header.get("modes", ()))],
        "zone": [zone["name"] for zone in header.get("zones", ())],
        "thruster": [each["name"] for each in header.get("chaser", {}).get("thrusters", ())],
    }
    added = {
        name: (Entry((name,), "", ""), np.array([*map(_storable, labels[name][:size])], object))
        for name, size in sizes.items()
        if 0 < size <= len(labels.get(name, ()))
    }
    placing = [name for name in _PLACING if name in shapes]
    if "thrust_sample" in sizes and "time_s" in shapes:
        added["thrust_time_s"] = _THRUST_TIME, read("time_s")[: sizes["thrust_sample"]]
        placing.append("thrust_time_s")
    return Coordinates(added, placing)


def _storable(text: str) -> str:
    """HDF5 ends a text at a NUL, and UTF-8 has no lone surrogates."""
    return text.replace("\0", "\\0").encode(errors="backslashreplace").decode()


def as_dataset(
    header: Mapping[str, Any],
    entries: Mapping[str, Entry],
    arrays: Mapping[str, Any],
    texts: Mapping[str, str],
) -> "xarray.Dataset":
    """Return a catalog's arrays as xarray would open them, with `texts` for attributes."""
    added, placing = coordinates(
        header, entries, {name: each.shape for name, each in arrays.items()}, arrays.__getitem__
    )
    described = {name: (entries[name], values) for name, values in arrays.items()} | added
    variables = {
        name: (entry.dimensions, values, entry.attributes) for name, (entry, values) in described.items()
    }
    return frames_library("xarray").Dataset(variables, attrs=texts).set_coords(placing)
