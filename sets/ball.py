"""Polytopes that fit the unit ball to a stated tightness."""

from functools import lru_cache
from math import sqrt

import numpy as np

from ..base import Floats, InputError

# A tighter fit costs rows as tightness ** ((1 - dim) / 2). These defaults take a few hundred at most.
_DEFAULT_TIGHTNESS = {2: 0.001, 3: 0.02, 4: 0.1, 5: 0.3, 6: 0.5}
_MOST_ROWS = {2: 100_000, 3: 20_000, 4: 5_000, 5: 1_500, 6: 500, 7: 200, 8: 150}


@lru_cache(maxsize=32)
def ball_normals(dim: int, tightness: float | None) -> tuple[Floats, float]:
    """Return unit normals `N` and a radius `r <= 1 + tightness` with ball ⊆ `{N x <= 1}` ⊆ `r` × ball.

    Starting from a cube, each round cuts off the farthest corners. The radius is measured, not estimated.
    """
    from scipy.spatial import ConvexHull

    normals, radius = np.vstack([np.eye(dim), -np.eye(dim)]), sqrt(max(dim, 1))
    limit = 1 + (_DEFAULT_TIGHTNESS.get(dim, radius) if tightness is None else tightness)
    while radius > limit:
        if len(normals) > _MOST_ROWS.get(dim, 0):
            raise InputError(
                f"a tightness of {tightness} in {dim} dimensions needs too many rows; "
                f"{len(normals)} reach {radius - 1:.2g}, so ask for more than that, or project first"
            )
        # The facets of the normals' hull are the polytope's corners, at the reciprocal distance.
        facets = ConvexHull(normals).equations
        corners, radii = facets[:, :-1], -1 / facets[:, -1]
        radius = float(radii.max())
        waiting = np.flatnonzero(radii > max(limit, 1 + (radius - 1) / 2))
        waiting = waiting[np.argsort(-radii[waiting], kind="stable")]
        cuts = []
        while len(waiting):
            cuts.append(waiting[0])
            waiting = waiting[radii[waiting] * (corners[waiting] @ corners[waiting[0]]) <= 1]
        normals = np.vstack([normals, corners[cuts]])
    normals.flags.writeable = False
    return normals, radius
