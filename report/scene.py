"""A frame's axes and the keep-out zones, as the plain values that assets/scene.js draws."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

from ..base import Floats
from ..sets import Zone
from .view import AXES, Frame, View

_PLANES = {"side": [1, 0], "top": [1, 2]}  # Hill axes: along-track, against radial or orbit normal
_TURNS = np.linspace(0, 2 * np.pi, 120, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])


def scene_data(zones: Sequence[Zone], frame: Frame) -> dict[str, Any]:
    """Return the zones in Hill axes and, for each Hill axis, how `frame` names and signs it."""
    axes: list[Any] = [None] * 3
    for place, name in enumerate(AXES[:3]):
        view = View((name, "vx"), frame)
        hill = int(np.abs(view.axes[0]).argmax())
        axes[hill] = {"label": view.labels[0], "sign": float(view.axes[0, hill]), "place": place}
    return {"axes": axes, "zones": [_drawing(zone) for zone in zones]}


def _drawing(zone: Zone) -> dict[str, Any]:
    """The surface's triangles, and the shadows of the zone and of its margin on each plane."""
    points, center = _surface(zone), np.array(zone.center_m)
    outlines, margins = {}, {}
    for name, plane in _PLANES.items():
        flat = _CIRCLE * np.array(zone.size_m)[plane] if zone.is_round else points[:, plane]
        outline = _outline(flat) + center[plane]
        outlines[name] = outline.round(4).tolist()
        if zone.margin_m:
            grown = (outline[:, None] + zone.margin_m * _CIRCLE).reshape(-1, 2)
            margins[name] = _outline(grown).round(4).tolist()
    return {
        "name": zone.name,
        "vertices": (points + center).round(4).tolist(),
        "triangles": ConvexHull(points, qhull_options="QJ").simplices.tolist(),
        "outline": outlines,
        "margin": margins,
    }


def _surface(zone: Zone) -> Floats:
    if zone.shape == "hull":
        return np.array(zone.vertices_m)
    if zone.shape == "box":
        return np.array(list(product((-1.0, 1.0), repeat=3))) * zone.size_m
    rings = [(*(np.sin(tilt) * at), np.cos(tilt)) for tilt in _TURNS[4:60:4] for at in _CIRCLE[::4]]
    return np.array([(0, 0, 1), *rings, (0, 0, -1)]) * zone.size_m


def _outline(points: Floats) -> Floats:
    corners = ConvexHull(points, qhull_options="QJ").vertices
    return points[np.append(corners, corners[0])]
