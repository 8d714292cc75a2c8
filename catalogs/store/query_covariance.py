"""The covariance that a query may bring."""

import numpy as np
from numpy.typing import ArrayLike

from ...base import Floats, InputError
from .abort_sets import StoredCatalog


def checked_covariance(catalog: StoredCatalog, values: ArrayLike, rows: int) -> Floats:
    """Return (rows, 6, 6) from one covariance of the state, or one a row."""
    if catalog.scenario.noise is None:
        raise InputError(
            f"{catalog.path}: a covariance needs a risk, and the catalog has none; "
            "give uncertainty.risk in the scenario and build again"
        )
    try:
        given = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError("covariance: expected numbers, in m and m/s") from None
    if given.shape not in ((6, 6), (rows, 6, 6)):
        raise InputError(
            f"covariance: found the shape {given.shape}; expected (6, 6), or one such for each state"
        )
    stack = given.reshape(-1, 6, 6)
    if not np.isfinite(stack).all():
        raise InputError("covariance: every number must be finite, not NaN")
    sigma = np.sqrt(np.abs(np.diagonal(stack, axis1=1, axis2=2)))
    # In units of each deviation, since m² and m²/s² differ by many powers of ten.
    scaled = stack / np.maximum(sigma[:, :, None] * sigma[:, None, :], 1e-150)
    for at, matrix in enumerate(scaled):
        place = "covariance" if given.ndim == 2 else f"covariance[{at}]"
        if np.abs(matrix - matrix.T).max() > 1e-6:
            raise InputError(f"{place}: it is not symmetric; give the whole matrix, not one triangle")
        if (least := np.linalg.eigvalsh(matrix)[0]) < -1e-6:
            raise InputError(
                f"{place}: it is not positive semidefinite (a scaled eigenvalue is {least:.3g}); "
                "no variance may be negative, and no correlation beyond ±1"
            )
    # The addition makes up for those two tolerances.
    stack = (stack + stack.transpose(0, 2, 1)) / 2 + 1e-5 * np.eye(6) * sigma[:, None] ** 2
    return np.broadcast_to(stack, (rows, 6, 6)).copy()
