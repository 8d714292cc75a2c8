"""From half-spaces to vertices and back. Both are one convex hull of the polar set, by Qhull."""

from typing import NamedTuple

import numpy as np

from ..base import Floats, Ints
from .chart import Chart, find_chart, needed_tight_rows
from .scaling import column_scales, flush, product, row_norms, unit_rows, without_rounded_zeros
from .tolerances import PARALLEL, ROUNDING, ZERO


class VRep(NamedTuple):
    """A polyhedron as the hull of `points`, plus any positive sum of `rays`, plus any sum of `lines`.

    Each is (count, n). Only the empty set has no point.
    """

    points: Floats
    rays: Floats
    lines: Floats


def enumerate_chart(chart: Chart, noise: float = 0.0) -> tuple[VRep, Ints]:
    """Return the vertices, rays and lines of a charted set, and the rows that it needs.

    `noise` is the relative error of the rows, where that is more than their own rounding.
    """
    rounds = 0
    while True:
        lines = _directions(chart.lines.T, chart.scales)
        if chart.dim == 0:
            return VRep(chart.origin[None], lines[:0], lines), needed_tight_rows(chart)
        normals, rows = chart.normals, unit_rows(chart.A[chart.loose] * chart.scales)
        directions, offsets, needed = _polar_hull(normals, noise + chart.noise)
        # A facet of the polar through its origin is a ray. That is judged by the angle to the original
        # rows, because a chart about a point near one end of a long set makes the far end look endless.
        endless = offsets < 1e-4
        headings = unit_rows(directions[endless] @ chart.basis.T / chart.scales)
        endless[endless] = (headings @ rows.T).max(axis=1) <= PARALLEL
        corners, offsets = directions[~endless], offsets[~endless]
        far = offsets < 1e-3
        offsets[far] = np.maximum((corners[far] @ normals.T).max(axis=1), ROUNDING)
        corners = corners / offsets[:, None]
        rounds += 1
        if not far.any() or rounds > 8:
            rays = _directions(directions[endless] @ chart.basis.T, chart.scales)
            facets = np.union1d(chart.loose[needed], needed_tight_rows(chart))
            return VRep(chart.points(corners), rays, lines), facets
        chart = find_chart(chart.A, chart.b, chart.points(corners[far].mean(axis=0) / 2)) or chart


def _directions(vectors: Floats, scales: Floats) -> Floats:
    """Return unit vectors with true zeros: a stray 1e-17 would make a bounded axis unbounded."""
    return unit_rows(flush(unit_rows(vectors / scales), np.ones(1), ROUNDING) * scales)


def _polar_hull(normals: Floats, noise: float) -> tuple[Floats, Floats, Ints]:
    """Return the unit facet normals and offsets of the hull of `normals` and zero, and its corners' rows."""
    from scipy.spatial import HalfspaceIntersection, QhullError

    count, dim = normals.shape
    cloud = np.vstack([normals, np.zeros(dim)])
    if dim == 1:
        ends = np.array([cloud.argmax(), cloud.argmin()])
        return np.array([[1.0], [-1.0]]), np.abs(cloud[ends, 0]), ends[ends < count]
    # Unlike ConvexHull, this class leaves merged facets whole, so each vertex comes out once.
    middle = cloud.mean(axis=0)
    halfspaces = np.column_stack([cloud - middle, -np.ones(count + 1)])
    failure = None
    # Facets that differ by less than the noise merge, or one vertex would come out as a cluster.
    for merge in np.clip(noise, ROUNDING / 10, 1e-5) * np.array([1, 10, 1000]):
        try:
            with np.errstate(divide="ignore", invalid="ignore"):
                hull = HalfspaceIntersection(halfspaces, np.zeros(dim), qhull_options=f"C-{merge:.0e}")
        except QhullError as error:
            failure = error
            continue
        directions = hull.dual_equations[:, :-1]
        corners = np.unique(np.concatenate(hull.dual_facets))
        return directions, directions @ middle - hull.dual_equations[:, -1], corners[corners < count]
    raise ArithmeticError(
        f"the hull of {count} rows in {dim} dimensions is too degenerate for floating point; "
        "abortsafe.sets.polyhedra has exact arithmetic"
    ) from failure


def halfspaces(points: Floats, rays: Floats) -> tuple[Floats, Floats]:
    """Return `A`, `b` for the hull of `points` (at least one) plus the cone of `rays`.

    Each offset is the largest over the points, so rounding errs outward.
    """
    dim = points.shape[1]
    sizes = np.abs(points).max(axis=0)
    spokes = flush(points - points.mean(axis=0), sizes, 100 * ZERO)
    rays = without_rounded_zeros(rays[rays.any(axis=1)])
    widths = np.abs(spokes).max(axis=0)
    if len(rays):
        # The widths count as one more direction, which ties the rays' scale to the points'.
        scales = 1 / column_scales(np.vstack([widths, rays]))
        scales = scales * ((widths / scales).max() or 1.0)
    else:
        scales = np.where(widths > 0, widths, 1.0)
    cloud = np.vstack([spokes / scales, unit_rows(rays / scales)])

    moving = cloud.any(axis=0)
    axes = np.eye(dim)[np.argsort(~moving, kind="stable")]
    count = int(moving.sum())
    # Far from the origin the points are noisier than the rays, so the rays weigh more in the affine hull.
    errors = np.where(widths > 0, sizes / scales, 0.0)
    weighted = np.vstack([cloud[: len(points)], cloud[len(points) :] * np.clip(errors.max(), 1, 1000)])
    axes[:count, moving] = np.linalg.svd(weighted[:, moving], full_matrices=len(cloud) < count)[2]
    extents = np.abs(cloud @ axes.T).max(axis=0)
    noise = np.abs(axes) @ errors
    # A needle's faces would count as parallel and leave it endless, so it gets a slab and end faces instead.
    solid = extents > 100 * PARALLEL + 100 * ZERO * noise
    across, along = axes[~solid], axes[solid] / extents[solid, None]

    blur = ZERO * float((noise[solid] / extents[solid]).max(initial=0.0))
    facets = _facets(cloud[: len(points)] @ along.T, cloud[len(points) :] @ along.T, blur)
    normals = unit_rows(np.vstack([product(facets, along), across, -across]))
    A = unit_rows(flush(normals, np.ones(1), 100 * ZERO) / scales)
    blocks = np.array_split(A, 1 + len(A) * len(points) // 4_000_000)
    return A, np.concatenate([(block @ points.T).max(axis=1) for block in blocks])


def _facets(points: Floats, rays: Floats, noise: float) -> Floats:
    """Return the facet normals of a solid, centred hull of `points` plus the cone of `rays`."""
    dim = points.shape[1]
    if dim == 0:
        return np.zeros((0, 0))
    if len(rays) == 0:
        return _polar_hull(points, noise)[0]
    rays = unit_rows(rays)
    rows = np.vstack([flush(points - rays.mean(axis=0), np.ones(1)), flush(rays, np.ones(1))])
    polar = find_chart(rows, np.append(np.ones(len(points)), np.zeros(len(rays))))
    assert polar is not None, "a polar set holds the origin"
    corners = enumerate_chart(polar, noise)[0].points
    # The polar's corner at the origin stands for no face. True ones are no shorter than 1 / radius.
    corners = corners[np.linalg.norm(corners, axis=1) > 1e-3 / row_norms(rows).max()]
    # The points' noise must not tilt a face off the rays that it holds, or they would end.
    holds = np.abs(unit_rows(corners) @ rays.T) <= max(100 * min(noise, 1e-7), ROUNDING)
    for index in np.flatnonzero(holds.any(axis=1)):
        held = rays[holds[index]]
        corners[index] -= np.linalg.lstsq(held, held @ corners[index], rcond=PARALLEL)[0]
    return corners


def around_boundary(points: Floats) -> Floats:
    """Return the corners (k, 2) of a convex polygon anticlockwise."""
    if len(points) < 3:
        return points
    spokes = points - points.mean(axis=0)
    spokes = spokes / row_norms(spokes.T)
    return points[np.argsort(np.arctan2(spokes[:, 1], spokes[:, 0]))]
