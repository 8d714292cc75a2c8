"""Many small linear programs over a box, with a few rows in common.

A vehicle's force sets take some hundred thousand of them, which is too many for a general solver. A dual
simplex on a dense tableau proposes each answer, its multipliers certify it, and HiGHS takes the few in doubt.
"""

import numpy as np

from ..base import Floats
from ..base.jit import kernel

_SLACK = 1e-10  # by which a bound may be broken; the caller scales rows and costs to about 1
_GAP = 1e-8  # by which a value may fall short of its certificate


def maximise(costs: Floats, rows: Floats, limits: Floats, low: Floats, high: Floats) -> Floats:
    """Return, for each of `costs` (k, n), the x (k, n) with the largest `cost @ x`, or NaN if there is no x.

    The constraints are `|rows @ x| <= limits` and `low <= x <= high`. Each bound is (n,) or (k, n).
    Among equals it is the x with about the least sum.
    """
    costs, low, high = (
        np.array(each, dtype=float, order="C") for each in np.broadcast_arrays(costs, low, high)
    )
    # Unequal, so that no two bases tie and the method cannot cycle.
    costs -= 1e-9 * (1 + 0.01 * np.sin(1.0 + np.arange(costs.shape[1])))
    rows, limits = np.array(rows, dtype=float, order="C"), np.array(limits, dtype=float)
    found, prices = np.empty(costs.shape), np.zeros((len(costs), len(rows)))
    _dual_simplex(costs, rows, limits, low, high, found, prices)

    # Weak duality: any prices bound the value, and with no cost a negative bound shows that there is no x.
    none = np.isnan(found.sum(axis=1))
    reduced = np.where(none[:, None], 0.0, costs) - prices @ rows
    bound = np.maximum(reduced * low, reduced * high).sum(axis=1) + np.abs(prices) @ limits
    found = found.clip(low, high)
    fits = (np.abs(found @ rows.T) <= limits + 10 * _SLACK).all(axis=1)
    for at in np.flatnonzero(~np.where(none, bound < 0, fits & (bound - np.vecdot(costs, found) <= _GAP))):
        found[at] = _by_highs(costs[at], rows, limits, low[at], high[at])
    return found


def _by_highs(cost: Floats, rows: Floats, limits: Floats, low: Floats, high: Floats) -> Floats:
    from scipy.optimize import linprog

    # Rows that are nearly dependent defeat it as they stand. Loosened, they err towards a larger value.
    both, bounds = 1e3 * np.vstack([rows, -rows]), np.column_stack([low, high])
    for loosened in (1e-9, 1e-8, 1e-7):
        ceilings, options = 1e3 * np.tile(limits + loosened, 2), {"dual_feasibility_tolerance": 1e-9}
        result = linprog(-cost, both, ceilings, bounds=bounds, options=options)
        if result.status in (0, 2):
            return np.nan * cost if result.status else result.x.clip(low, high)
    raise ArithmeticError("a linear program over the throttles failed; give a small torque_authority")


@kernel
def _dual_simplex(
    costs: Floats, rows: Floats, limits: Floats, lows: Floats, highs: Floats, found: Floats, prices: Floats
) -> None:
    """The variables are x and then `rows @ x`. All are boxed, so the first basis is dual feasible."""
    m, n = rows.shape
    table, reduced = np.empty((m, n + m)), np.empty(n + m)
    low, high, x = np.empty(n + m), np.empty(n + m), np.empty(n + m)
    basis, basic = np.empty(m, np.int64), np.empty(n + m, np.bool_)
    for at in range(len(costs)):
        for j in range(n):
            low[j], high[j], reduced[j], basic[j] = lows[at, j], highs[at, j], costs[at, j], False
            x[j] = high[j] if reduced[j] > 0 else low[j]
        for i in range(m):
            low[n + i], high[n + i], reduced[n + i] = -limits[i], limits[i], 0.0
            basis[i], basic[n + i] = n + i, True
            for j in range(n + m):
                table[i, j] = -rows[i, j] if j < n else 1.0 * (j == n + i)
        stuck, sign = -1, 0.0
        for _ in range(20 * (n + m)):
            leaving, worst = -1, _SLACK
            for i in range(m):
                value = 0.0
                for j in range(n + m):
                    value -= 0.0 if basic[j] else table[i, j] * x[j]
                x[basis[i]], excess = value, max(low[basis[i]] - value, value - high[basis[i]])
                if excess > worst:
                    leaving, worst, sign = i, excess, 1.0 if value < low[basis[i]] else -1.0
            if leaving < 0:
                break
            entering, least = -1, np.inf
            for j in range(n + m):
                effect = sign * table[leaving, j] * (1.0 if x[j] == high[j] else -1.0)
                if not basic[j] and low[j] < high[j] and effect > 1e-9 and abs(reduced[j]) < least * effect:
                    entering, least = j, abs(reduced[j]) / effect
            if entering < 0:
                stuck = leaving
                break
            old, pivot, price = basis[leaving], table[leaving, entering], reduced[entering]
            x[old] = low[old] if sign > 0 else high[old]
            basic[old], basic[entering], basis[leaving] = False, True, entering
            for j in range(n + m):
                table[leaving, j] /= pivot
                reduced[j] -= price * table[leaving, j]
            for i in range(m):
                factor = 0.0 if i == leaving else table[i, entering]
                for j in range(n + m):
                    table[i, j] -= factor * table[leaving, j]
        for j in range(n):
            found[at, j] = x[j] if stuck < 0 else np.nan
        for i in range(m):
            prices[at, i] = reduced[n + i] if stuck < 0 else -sign * table[stuck, n + i]
