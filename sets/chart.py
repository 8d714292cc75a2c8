"""Coordinates in which a polyhedron is round, solid and free of lines.

Solvers and hulls work only in these coordinates, so empty, flat, unbounded and badly scaled sets are
dealt with here, once.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..base import Floats, Ints
from .scaling import (
    column_scales,
    flush,
    maximize,
    product,
    residual,
    row_norms,
    split,
    triangle,
    unit_rows,
    without_rounded_zeros,
)
from .tolerances import PARALLEL, ROUNDING, SOLVER, ZERO


@dataclass(frozen=True, eq=False)
class Chart:
    """The set `A x <= b` as `origin + basis @ y + lines @ t`, for `normals @ y <= 1` and any `t`.

    `origin` lies strictly inside the rows `loose`. The rows `tight` hold with equality on the whole set and
    give its affine hull. All other rows follow from these. `scales` is a natural unit for each axis.
    """

    A: Floats
    b: Floats
    scales: Floats
    origin: Floats
    basis: Floats
    lines: Floats
    loose: Ints
    tight: Ints

    @property
    def dim(self) -> int:
        """The number of coordinates `y`."""
        return self.basis.shape[1]

    @property
    def normals(self) -> Floats:
        """The loose rows in the chart's coordinates, (loose, dim)."""
        A = self.A[self.loose]
        return A @ self.basis / (self.b[self.loose] - A @ self.origin)[:, None]

    @property
    def noise(self) -> float:
        """How far rounding of `A` and `b` can move one of `normals`."""
        A, b = self.A[self.loose], self.b[self.loose]
        terms = np.abs(b) + np.abs(A) @ (np.abs(self.origin) + np.abs(self.basis).sum(axis=1))
        return ZERO * float((terms / (b - A @ self.origin)).max(initial=0.0))

    def about(self, origin: Floats) -> "Chart":
        """Return the chart about another inner point, in which `normals` has orthonormal columns."""
        normals = replace(self, origin=origin).normals
        return replace(self, origin=origin, basis=self.basis @ np.linalg.inv(triangle(normals)))

    def points(self, coordinates: Floats) -> Floats:
        """Return the points (k, n) that have these `coordinates` (k, dim)."""
        sizes = np.abs(self.origin) + np.abs(coordinates) @ np.abs(self.basis).T
        return flush(self.origin + coordinates @ self.basis.T, sizes, 20 * ZERO)


def find_chart(A: Floats, b: Floats, start: Floats | None = None) -> Chart | None:
    """Return a chart of `A x <= b`, or None if the set is empty. The search begins at `start`.

    Each round looks for the largest ball inside. If there is no room for one, the multipliers name rows
    that either contradict each other, or pin the set to a plane in which the search goes on, or leave a
    gap too thin for the solver, which the next round magnifies.
    """
    A = without_rounded_zeros(A)
    used = A.any(axis=1)
    if np.any(b[~used] < 0):
        return None
    loose, tight = np.flatnonzero(used), np.zeros(0, dtype=np.int64)
    # The offsets depend on where the set lies, so they only settle scales that the normals leave open.
    scales = column_scales(np.column_stack([A, b])[used], np.append(np.ones(A.shape[1]), 1e-3))
    scales = scales[:-1] / scales[-1]
    basis, lines = split(A[used], scales)
    lengths = row_norms(A @ basis)
    A, b = A / lengths[:, None], b / lengths
    origin = np.zeros(A.shape[1]) if start is None else start
    blur = ROUNDING * np.abs(A) @ np.abs(origin)
    # A small first ball keeps the origin near the vertices of an unbounded set.
    gaps = np.abs(residual(A, b, origin))[used]
    zoom = float(gaps[gaps > 0].min(initial=1.0))

    centered, centering = start is not None, False
    for _ in range(30 + 8 * A.shape[1]):
        if np.all((residual(A, b, origin) > blur)[loose]):
            chart = Chart(A, b, scales, origin, basis, lines, loose, tight).about(origin)
            # The set reaches at least as far as the basis. A thickness that is rounding there is none.
            blur = np.maximum(blur, ROUNDING * np.abs(A) @ np.abs(chart.basis).sum(axis=1))
            if np.all((residual(A, b, origin) > blur)[loose]):
                room = 0.0 if centered else _room_to_center(chart, basis)
                # A narrow cone looks the same from any distance, so retries stay within the rows' offsets.
                if room == 0 or (centering and room > np.abs(b[loose]).max()):
                    return chart
                zoom, centering = room, True
        rows = A[loose] @ basis
        lengths = row_norms(rows)
        distances = (b - A @ origin - 1.5 * _noise(A, b, origin, blur))[loose] / lengths
        zoom = max(zoom, -distances.min())
        step, radius, weights = _largest_ball(rows / lengths[:, None], distances / zoom)
        before, origin = origin, origin + basis @ step * zoom
        if not weights.any():
            zoom *= 1 if np.all((residual(A, b, origin) > blur)[loose]) else 1e3
            continue

        weights = weights / lengths
        gap, allowed = weights @ (b - A @ origin)[loose], weights @ _noise(A, b, origin, blur)[loose]
        if gap < -allowed:
            return None
        if gap > 2 * allowed:
            # The set, not the search, limits this ball, so there is no better origin to look for.
            zoom, centered = gap if radius < 1e-3 else zoom, centered or centering
            continue

        # A ball with no radius lands in any corner, so the search goes on from the point before it.
        pinned = weights > 0
        across, along = split(rows[pinned], np.ones(basis.shape[1]))
        shift = np.linalg.lstsq(rows[pinned] @ across, (b - A @ before)[loose[pinned]])[0]
        origin = before + basis @ across @ shift
        size = np.abs(origin / scales).max() + np.abs(before / scales).max()
        origin = flush(origin, size * scales, ZERO)
        blur = np.maximum(blur, 100 * ZERO * size * row_norms(A * scales) + 4 * abs(gap))
        basis, centered, centering = product(basis, along), start is not None, False
        constant = np.linalg.norm(rows @ along, axis=1) <= 10 * PARALLEL * lengths
        settled = loose[constant & ~pinned]
        if np.any((residual(A, b, origin) < -blur)[settled]):
            return None
        tight, loose = np.append(tight, loose[pinned]), loose[~constant & ~pinned]
        if len(loose) == 0:
            lines, basis = np.hstack([lines, basis]), basis[:, :0]
    raise ArithmeticError(f"found neither a point inside these {len(A)} rows nor a proof that none exists")


def _room_to_center(chart: Chart, basis: Floats) -> float:
    """Return the radius, in units of `basis`, of a ball to look for, or zero if the origin will do.

    From a point that hugs a face or a corner, the rest of the set is too far away to be seen accurately.
    """
    A, b = chart.A[chart.loose], chart.b[chart.loose]
    distances = (b - A @ chart.origin) / row_norms(A @ basis)
    nearest = distances.min(initial=np.inf)
    scales = chart.scales[:, None]
    span = np.linalg.norm(np.linalg.lstsq(basis / scales, chart.basis / scales)[0])
    if span > 1e3 * nearest:
        return float(span)
    # An offset such as 1e30 is a way to write "no bound", and says nothing of the set's size.
    beyond = distances[(distances > 1e5 * nearest) & (np.abs(b) * ROUNDING < row_norms(A))]
    return float(beyond.min()) / 1e3 if len(beyond) else 0.0


def _noise(A: Floats, b: Floats, point: Floats, blur: Floats) -> Floats:
    """Return the slack of each row at `point` that cannot be told from none."""
    return ROUNDING * (np.abs(b) + np.abs(A) @ np.abs(point)) + blur


def _largest_ball(rows: Floats, distances: Floats) -> tuple[Floats, float, Floats]:
    """Return the centre and radius (at most one, negative if empty) of a ball inside, and its multipliers."""
    cost = np.eye(rows.shape[1] + 1)[-1]
    lifted = np.vstack([np.column_stack([rows, np.ones(len(rows))]), cost])
    # Drawing far faces in keeps the ball near, where differences of coordinates are still accurate.
    reach = 1e6
    solution = maximize(cost, lifted, np.append(np.minimum(distances, reach), 1.0))
    assert solution is not None, "the last row bounds the radius"
    point, weights = solution[0], solution[1][:-1]
    if point[-1] > 0.5 or np.any((weights > SOLVER) & (distances > reach)):
        weights = np.zeros_like(weights)
    return point[:-1], float(point[-1]), np.where(weights > SOLVER, weights, 0.0)


def support_by_lp(chart: Chart, direction: Floats) -> float:
    """Return the largest `direction @ x` over the set, by one linear program."""
    if product(direction, chart.lines, PARALLEL).any():
        return np.inf
    normals = chart.normals
    cost = unit_rows(product(direction, chart.basis))
    solution = maximize(cost, unit_rows(normals), 1 / row_norms(normals))
    return np.inf if solution is None else float(direction @ chart.points(solution[0]))


def facets_by_lp(chart: Chart) -> Ints:
    """Return the rows that the set needs, by one linear program a row."""
    rows, distances = unit_rows(chart.normals), 1 / row_norms(chart.normals)
    keep = np.ones(len(rows), dtype=bool)
    for index, row in enumerate(rows):
        relaxed = distances.copy()
        relaxed[index] *= 2
        solution = maximize(row, rows[keep], relaxed[keep])
        keep[index] = solution is None or row @ solution[0] > distances[index] * (1 + PARALLEL)
    return np.union1d(chart.loose[keep], needed_tight_rows(chart))


def needed_tight_rows(chart: Chart) -> Ints:
    """Return tight rows that give the affine hull, none of them a positive combination of the others."""
    if len(chart.tight) == 0:
        return chart.tight
    from scipy.optimize import nnls

    rows = unit_rows(chart.A[chart.tight] * chart.scales)
    keep = np.ones(len(rows), dtype=bool)
    for index, row in enumerate(rows):
        keep[index] = False
        keep[index] = not keep.any() or nnls(rows[keep].T, row)[1] > ROUNDING
    return chart.tight[keep]
