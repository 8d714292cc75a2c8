"""Linear algebra and linear programs that do not depend on the units of rows and columns."""

import numpy as np

from ..base import Floats
from .tolerances import PARALLEL, ROUNDING, SOLVER, ZERO


def flush(values: Floats, sizes: Floats, tolerance: float = ROUNDING) -> Floats:
    """Return `values` with zero for those that are negligible beside `sizes`."""
    return np.where(np.abs(values) <= tolerance * sizes, 0.0, values)


def product(left: Floats, right: Floats, tolerance: float = ROUNDING) -> Floats:
    """Return `left @ right` with true zeros where terms cancel, so that scaling cannot magnify rounding."""
    return flush(left @ right, np.abs(left) @ np.abs(right), tolerance)


def residual(A: Floats, b: Floats, points: Floats) -> Floats:
    """Return `b - A x` for `points` (..., n), with true zeros where terms cancel."""
    return flush(b - points @ A.T, np.abs(b) + np.abs(points) @ np.abs(A).T)


def row_norms(rows: Floats) -> Floats:
    """Return each row's length, and one for a zero row."""
    norms = np.hypot.reduce(rows, axis=-1, initial=0.0)
    return np.where(norms > 0, norms, 1.0)


def unit_rows(rows: Floats) -> Floats:
    """Return `rows` at unit length. Zero rows stay zero."""
    return rows / row_norms(rows)[..., None]


def without_rounded_zeros(rows: Floats) -> Floats:
    """Return `rows` with zero for entries that are negligible beside the largest of their row."""
    return flush(rows, np.abs(rows).max(axis=-1, initial=0.0, keepdims=True), ZERO)


def column_scales(matrix: Floats, trust: Floats | float = 1.0) -> Floats:
    """Return powers of two that make the non-zero entries of each row of `matrix * scales` alike in size.

    Least squares on the logarithms, reweighted so that a few stray entries do not set a column's scale.
    `trust` weighs the columns.
    """
    present = matrix != 0
    logs = np.log2(np.abs(np.where(present, matrix, 1.0)))
    weights = present * trust
    exponents = np.zeros(matrix.shape[1])
    for _ in range(4):
        shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        centered = logs - (shares * logs).sum(axis=1, keepdims=True)
        laplacian = np.diag(weights.sum(axis=0)) - weights.T @ shares
        ridge = 1e-10 * np.eye(len(exponents))
        exponents = np.linalg.solve(laplacian + ridge, -(weights * centered).sum(axis=0))
        misfit = centered + exponents - (shares @ exponents)[:, None]
        if np.abs(misfit[present]).max(initial=0.0) < 12:
            break
        weights = present * trust / (1.0 + np.maximum(-misfit, 0.0) ** 2)
    return np.exp2(np.round(exponents))


def split(rows: Floats, scales: Floats | None = None) -> tuple[Floats, Floats]:
    """Split space into the directions that `rows` (m, n) see and those that they do not.

    Returns
    -------
    seen : (n, rank), such that `rows @ seen` is well conditioned but for the lengths of its rows
    unseen : (n, n - rank), the null space
    """
    rows = without_rounded_zeros(rows)
    scales = column_scales(rows) if scales is None else scales
    _, values, axes = np.linalg.svd(unit_rows(rows * scales), full_matrices=len(rows) < len(scales))
    rank = int(np.sum(values > PARALLEL * values.max(initial=0.0)))
    axes = flush(axes, np.ones(1), 10 * ZERO) * scales
    return axes[:rank].T / values[:rank], axes[rank:].T


def triangle(matrix: Floats) -> Floats:
    """Return an upper triangular `r` with `r.T @ r = matrix.T @ matrix`, without forming that product."""
    # Householder QR keeps the accuracy of short rows only if the long ones come first.
    return np.asarray(np.linalg.qr(matrix[np.argsort(-row_norms(matrix))], mode="r"))


def least_squares(matrix: Floats, target: Floats) -> Floats:
    """Return the `x` that brings `matrix @ x` nearest to `target`, for a matrix of full column rank."""
    order = np.argsort(-row_norms(matrix))
    q, r = np.linalg.qr(matrix[order])
    return np.asarray(np.linalg.solve(r, q.T @ target[order]), dtype=float)


def maximize(cost: Floats, A: Floats, b: Floats) -> tuple[Floats, Floats] | None:
    """Maximise `cost @ x` over `A x <= b`, which must be scaled and not empty.

    Returns the best point and the rows' multipliers, or None if the cost has no bound.
    """
    from scipy.optimize import linprog

    message = ""
    for method, tolerance in (("highs-ds", SOLVER), ("highs-ipm", SOLVER), ("highs-ds", 100 * SOLVER)):
        options = {
            "presolve": False,
            "primal_feasibility_tolerance": tolerance,
            "dual_feasibility_tolerance": tolerance,
        }
        result = linprog(-cost, A_ub=A, b_ub=b, bounds=(None, None), method=method, options=options)
        if result.status == 0:
            return result.x, -result.ineqlin.marginals
        if result.status == 3:
            return None
        message = result.message
    raise ArithmeticError(f"a linear program of {len(A)} rows in {len(cost)} dimensions failed: {message}")
