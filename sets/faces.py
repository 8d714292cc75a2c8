"""The inner and outer polytopes of keep-out zones, on one set of normals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cache
from itertools import combinations, product
from typing import Any, Self

import numpy as np

from ..base import Floats, Ints
from .zone import Zone


@dataclass(frozen=True, eq=False)
class Faces:
    """Zone z holds `normal @ p <= inner_m` and lies in `normal @ p <= outer_m`, over the rows of `zone == z`.

    Normals are unit vectors. The second half of a zone's rows is the first half reversed, so that the sum of
    two offsets is a width. For a box or a hull the two polytopes are the zone itself.
    """

    zone: Ints
    normal: Floats
    inner_m: Floats
    outer_m: Floats

    @classmethod
    def of(cls, arrays: Mapping[str, Any]) -> Self:
        """Undo `arrays`."""
        return cls(*(arrays[f"face_{each.name}"] for each in fields(cls)))

    def arrays(self) -> dict[str, Any]:
        """Return the fields under the names that catalogs have for them."""
        return {f"face_{each.name}": getattr(self, each.name) for each in fields(self)}

    def rows(self, zone: int) -> slice:
        return slice(*(int(row) for row in np.searchsorted(self.zone, [zone, zone + 1])))


def zone_faces(zones: Sequence[Zone]) -> Faces:
    """Return the faces of all the zones, in their order."""
    parts = [_faces(zone) for zone in zones]
    owner = np.repeat(np.arange(len(zones)), [len(part[0]) for part in parts])
    return Faces(owner, *(np.concatenate(column) for column in zip(*parts, strict=True)))


@cache
def geodesic_normals() -> tuple[Floats, float]:
    """Return 81 directions that, with their opposites, cover the sphere evenly, and their tightness.

    The polytope `|normals @ p| <= 1` holds the unit ball, and lies in it when scaled by the tightness.
    """
    from scipy.spatial import ConvexHull

    golden = (1 + 5**0.5) / 2
    points = np.array(
        [np.roll([0.0, a, b * golden], shift) for a, b in product((1, -1), repeat=2) for shift in range(3)]
    )
    for _ in range(2):  # halve the edges of an icosahedron, twice
        points = _unit(points)
        edges = sorted(
            {pair for face in ConvexHull(points).simplices for pair in combinations(sorted(face), 2)}
        )
        points = np.vstack([points, points[np.array(edges)].sum(axis=1)])
    points = _unit(points)
    return _one_of_each_pair(points), float(-ConvexHull(points).equations[:, 3].max()) * (1 - 1e-12)


def _faces(zone: Zone) -> tuple[Floats, Floats, Floats]:
    size, tightness = np.array(zone.size_m), 1.0
    if zone.shape == "hull":
        from scipy.spatial import ConvexHull

        vertices = np.array(zone.vertices_m)
        half = _one_of_each_pair(ConvexHull(vertices).equations[:, :3])
        normals = np.vstack([half, -half])
        support = (normals @ vertices.T).max(axis=1)
    elif zone.shape == "box":
        normals, support = np.vstack([np.eye(3), -np.eye(3)]), np.tile(size, 2)
    else:
        half, tightness = geodesic_normals()
        normals = _unit(np.vstack([half, -half]) / size)
        support = np.linalg.norm(normals * size, axis=1)
    shift = normals @ zone.center_m
    return normals + 0.0, shift + tightness * support, shift + support


def _unit(rows: Floats) -> Floats:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _one_of_each_pair(normals: Floats) -> Floats:
    """Drop repeats and opposites."""
    keys = np.round(normals, 12)
    leading = np.take_along_axis(keys, np.argmax(keys != 0, axis=1)[:, None], axis=1)
    _, first = np.unique(keys * np.sign(leading) + 0.0, axis=0, return_index=True)
    return (normals * np.sign(leading))[first]
