"""The vertices of a polytope that is known only by its farthest point in each direction."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from ..base import Floats

# For a polytope of about unit size: what is thinner is flat, and what is nearer is on a face.
TOLERANCE = 1e-7
_QHULL = "Qt Q12"


def hull_by_support(farthest: Callable[[Floats], Floats], dim: int) -> Floats:
    """Return the vertices (count, dim), given a function from unit directions (k, dim) to points (k, dim).

    The hull of the points found so far is pushed out, face by face, until nothing lies beyond any face.
    """
    from scipy.spatial import ConvexHull

    span, points = _affine_hull(farthest, dim)
    if len(span) < 2:
        return farthest(np.vstack([span, -span])) if len(span) else points[:1]
    settled: set[bytes] = set()

    def beyond(equations: Floats) -> Floats:
        faces = {row.tobytes(): at for at, row in enumerate(equations.round(10))}
        normals = equations[[at for key, at in faces.items() if key not in settled], :-1] @ span
        settled.update(faces)
        found = farthest(normals)
        return found[np.vecdot(found, normals) > (normals @ points.T).max(axis=1) + TOLERANCE]

    while True:
        hull = ConvexHull(points @ span.T, qhull_options=_QHULL)
        points = points[np.sort(hull.vertices)]
        if not len(found := beyond(hull.equations)) and not len(found := beyond(_outlines(points @ span.T))):
            return points
        points = np.vstack([points, distinct(found)])


def _outlines(points: Floats) -> Floats:
    """Return the faces (count, dim + 1) of the points' shadows on every smaller set of axes.

    Beyond a sharp edge, a point can lie far from the hull and still close to both faces. With these too,
    every direction is a mix of tested ones in its own orthant, so it errs by √dim tolerances at most.
    """
    from scipy.spatial import ConvexHull

    axes = np.eye(dim := points.shape[1])
    shadows = [axes[list(kept)] for size in range(2, dim) for kept in combinations(range(dim), size)]
    faces = [ConvexHull(points @ each.T, qhull_options=_QHULL).equations[:, :-1] @ each for each in shadows]
    normals = np.vstack([axes, -axes, *faces])
    return np.column_stack([normals, -(normals @ points.T).max(axis=1)])


def distinct(points: Floats) -> Floats:
    """Return the points (k, n), of about unit size, without those that repeat an earlier one."""
    return points[np.sort(np.unique(points.round(9) + 0.0, axis=0, return_index=True)[1])]


def _affine_hull(farthest: Callable[[Floats], Floats], dim: int) -> tuple[Floats, Floats]:
    """Return orthonormal directions (rank, dim) along the polytope, and points of it that span them."""
    points = distinct(farthest(np.vstack([np.eye(dim), -np.eye(dim)])))
    span = flat = np.empty((0, dim))
    for known in range(dim):
        trial = np.linalg.svd(np.vstack([span, flat, np.zeros(dim)]))[2][known]
        pair = farthest(np.array([trial, -trial]))
        heights = np.abs((pair - points[0]) @ trial)
        if heights.max() > TOLERANCE:
            spoke = pair[heights.argmax()] - points[0]
            spoke -= span.T @ (span @ spoke)
            span, points = np.vstack([span, spoke / np.linalg.norm(spoke)]), np.vstack([points, pair])
        else:
            flat = np.vstack([flat, trial])
    return span, distinct(points)
