"""The vertices of a polytope that is known only by its farthest point in each direction."""

from collections.abc import Callable

import numpy as np

from ..base import Floats

TOLERANCE = (
    1e-7  # for a polytope of about unit size: what is thinner is flat, and what is nearer is on a face
)


def hull_by_support(farthest: Callable[[Floats], Floats], dim: int) -> Floats:
    """Return the vertices (count, dim), given a function from unit directions (k, dim) to points (k, dim).

    The hull of the points found so far is pushed out, face by face, until nothing lies beyond any face.
    """
    from scipy.spatial import ConvexHull

    span, points = _affine_hull(farthest, dim)
    if len(span) < 2:
        return farthest(np.vstack([span, -span])) if len(span) else points[:1]
    settled: set[bytes] = set()
    while True:
        hull = ConvexHull(points @ span.T, qhull_options="Qt Q12")
        points = points[np.sort(hull.vertices)]
        faces = {row.tobytes(): at for at, row in enumerate(hull.equations.round(10))}
        normals = hull.equations[[at for key, at in faces.items() if key not in settled], :-1] @ span
        settled |= faces.keys()
        found = farthest(normals)
        beyond = found[np.vecdot(found, normals) > (normals @ points.T).max(axis=1) + TOLERANCE]
        if not len(beyond):
            return points
        points = np.vstack([points, distinct(beyond)])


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
