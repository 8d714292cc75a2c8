"""Two-dimensional sections and shadows of a catalog's sets, as polygons."""

from dataclasses import dataclass

import numpy as np

from ...base import Floats
from ...catalogs.derived.reach_sets import SetGroup
from ...sets import ConvexSet, Ellipsoid, Polytope, Zone

FAR = 1e7  # in m or m/s; a set with no end is cut off here
_WINDOW = Polytope.box([-FAR, -FAR], [FAR, FAR])
_CIRCLE = np.array(
    [[np.cos(angle), np.sin(angle)] for angle in np.linspace(0, 2 * np.pi, 96, endpoint=False)]
)


@dataclass(frozen=True, eq=False)
class Slice:
    """The plane of Hill states `origin + u @ axes`, with `axes` (2, 6)."""

    axes: Floats
    origin: Floats

    def of_set(self, group: SetGroup) -> Floats:
        """Return the corners (k, 2) of the group's first set. Exact."""
        return _corners(Polytope(group.A, group.b[0]).preimage(self.axes.T, self.origin))

    def of_zone(self, zone: Zone) -> Floats:
        return _corners(_solid(zone).preimage(self.axes.T[:3], self.origin[:3]))


@dataclass(frozen=True, eq=False)
class Shadow:
    """The projection on `axes` (2, 6) of the states whose speed is at most `max_speed_mps`.

    Where that is None, the sets have a velocity bound of their own.
    """

    axes: Floats
    max_speed_mps: float | None

    def of_set(self, group: SetGroup) -> Floats:
        """Return the corners (k, 2) of the group's first set. Exact, but that an ellipse has 96 corners.

        In the coordinates (last position, bounded velocity) the set is a product of two solids, so its shadow
        is the sum of theirs, and no vertex in six dimensions is needed.
        """
        positional, b = group.faces[:, :3].any(axis=1), group.b[0]
        positions = Polytope(group.faces[positional, :3], b[positional]).vertices()
        if self.max_speed_mps is None:
            view = self.axes @ np.linalg.inv(group.transition)
            speeds = Polytope(group.faces[~positional, 3:], b[~positional]).vertices() @ view[:, 3:].T
        else:
            view = self.axes @ np.linalg.inv(np.vstack([group.transition[:3], np.eye(6)[3:]]))
            directions, lengths, _ = np.linalg.svd(view[:, 3:] * self.max_speed_mps)
            speeds = _CIRCLE @ (directions * lengths).T
        return _hull((_hull(positions @ view[:, :3].T)[:, None] + speeds).reshape(-1, 2))

    def of_zone(self, zone: Zone) -> Floats:
        shadow = _solid(zone).image(self.axes[:, :3])
        if free := [axis for axis in range(2) if not self.axes[axis, :3].any()]:
            any_speed = Polytope.from_vertices(np.zeros((1, 2)), lines=np.eye(2)[free])
            shadow = shadow.minkowski_sum(any_speed, "inner")
        return _corners(shadow)


def _solid(zone: Zone) -> ConvexSet:
    center = np.array(zone.center_m)
    if zone.shape == "hull":
        return Polytope.from_vertices(center + np.array(zone.vertices_m))
    if zone.shape == "box":
        return Polytope.box(center - zone.size_m, center + zone.size_m)
    return Ellipsoid.from_factor(center, np.diag(zone.size_m))


def _corners(region: ConvexSet) -> Floats:
    polygon = region.to_polytope("inner")
    return (polygon if polygon.is_bounded() else polygon.intersection(_WINDOW)).vertices()


def _hull(points: Floats) -> Floats:
    """Return the hull's corners in order. Joggling lets the points of a flat set through."""
    from scipy.spatial import ConvexHull

    if len(points) < 3 or not np.ptp(points, axis=0).all():
        return points
    scaled = (points - points.mean(axis=0)) / np.ptp(points, axis=0)
    return points[ConvexHull(scaled, qhull_options="QJ").vertices]
