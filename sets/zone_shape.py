"""A zone's geometry in NumPy: its support, and how far a box of positions is from it."""

from itertools import product

import numpy as np

from ..base import Bools, Floats
from .faces import geodesic_normals, zone_faces
from .zone import Zone

_CORNERS = np.array(list(product((-1.0, 1.0), repeat=3)))


def ring_normals(count: int = 32) -> Floats:
    """Return unit vectors (count, 3) evenly round the along-track axis."""
    angles = np.arange(count) * 2 * np.pi / count
    return np.stack([np.cos(angles), 0 * angles, np.sin(angles)], axis=-1)


class ZoneShape:
    """A zone's support, and what follows from it.

    `radius_m` bounds its distance from the origin, and `half_widths_m` (3,) its extent from its centre.
    """

    def __init__(self, zone: Zone) -> None:
        self.zone, self._centre, self._size = zone, np.array(zone.center_m), np.array(zone.size_m)
        self._vertices = np.array(zone.vertices_m) if zone.shape == "hull" else _CORNERS * self._size
        self._round, self.half_widths_m = zone.is_round, np.abs(self._vertices).max(axis=0)
        if self._round:
            self.radius_m = float(np.linalg.norm(self._centre) + self._size.max())
        else:
            self.radius_m = float(np.linalg.norm(self._centre + self._vertices, axis=1).max())
            self._normals = zone_faces([zone]).normal
        if zone.shape == "hull":
            from scipy.spatial import ConvexHull

            self._normals = np.vstack(
                [self._normals, geodesic_normals()[0], -geodesic_normals()[0], ring_normals()]
            )
            triangles = ConvexHull(self._vertices).simplices
            ends = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1), axis=0)
            self._edges = self._vertices[ends] + self._centre

    def support(self, directions: Floats) -> Floats:
        """Return the zone's greatest extent along each direction (..., 3). Exact."""
        if self._round:
            return directions @ self._centre + np.linalg.norm(directions * self._size, axis=-1)
        return directions @ self._centre + (directions @ self._vertices.T).max(axis=-1)

    def shadow(self, axes: tuple[int, int], margin_m: float = 0.0, sides: int = 180) -> Floats:
        """Return the corners (sides, 2) of the shadow on two axes, where its tangents meet. Outer."""
        flat = ring_normals(sides)[:, ::2]
        extents = self.support(flat @ np.eye(3)[list(axes)]) + margin_m
        pairs, both = (np.stack([each, np.roll(each, 1, axis=0)], axis=1) for each in (flat, extents))
        return np.linalg.solve(pairs, both[..., None])[..., 0]

    def gap_m(self, start: Floats, end: Floats, pad: Floats) -> Floats:
        """Bound from below the distance from the zone of all points within ±`pad` of a segment, each (n, 3).

        A bound of zero or less proves nothing.
        """
        direction = self.direction((start + end) / 2, pad)
        nearest = np.minimum(np.vecdot(direction, start), np.vecdot(direction, end))
        return nearest - np.vecdot(np.abs(direction), pad) - self.support(direction)

    def holds(self, places: Floats, pad: Floats) -> Bools:
        """Return whether all points within ±`pad` of each place (n, 3) are strictly inside. Exact."""
        if self._round:
            return np.linalg.norm((np.abs(places - self._centre) + pad) / self._size, axis=-1) < 1
        reach = places @ self._normals.T + pad @ np.abs(self._normals).T
        return (reach - self.support(self._normals)).max(axis=-1) < 0

    def direction(self, places: Floats, pad: Floats) -> Floats:
        """Return a unit vector that parts the box from the zone about as well as any."""
        if self.zone.shape == "hull":
            gaps = places @ self._normals.T - pad @ np.abs(self._normals).T - self.support(self._normals)
            off_edge = self._from_edges(places)
            gap = np.vecdot(off_edge, places) - np.vecdot(np.abs(off_edge), pad) - self.support(off_edge)
            return np.where((gap > gaps.max(axis=-1))[:, None], off_edge, self._normals[gaps.argmax(axis=-1)])
        offset = places - self._centre
        corner = np.maximum(np.abs(offset) - pad - (0 if self._round else self._size), 0) + 1e-9
        if self.zone.shape == "ellipsoid":
            # Newton's method for the multiplier of the nearest point rises to it from zero.
            squares, multiplier = self._size**2, np.zeros((len(places), 1))
            for _ in range(12):
                terms = squares * (corner / (squares + multiplier)) ** 2
                total = terms.sum(axis=-1, keepdims=True)
                slope = (terms / (squares + multiplier)).sum(axis=-1, keepdims=True)
                multiplier = np.maximum(multiplier + total * (np.sqrt(total) - 1) / slope, 0)
            corner = corner / (squares + multiplier)
        return np.copysign(corner / np.linalg.norm(corner, axis=-1, keepdims=True), offset)

    def _from_edges(self, places: Floats) -> Floats:
        """Return the unit vector to each place from the nearest point on a hull's edges."""
        offsets, edges = places[:, None] - self._edges[:, 0], self._edges[:, 1] - self._edges[:, 0]
        offsets -= (np.vecdot(offsets, edges) / np.vecdot(edges, edges)).clip(0, 1)[..., None] * edges
        nearest = offsets[np.arange(len(places)), np.vecdot(offsets, offsets).argmin(axis=1)] + 1e-12
        return nearest / np.linalg.norm(nearest, axis=-1, keepdims=True)
