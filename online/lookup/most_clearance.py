"""The stored abort with the most clearance, for a query that prefers it to the one of least fuel."""

import numpy as np

from ..proof import kernel
from .engine import Engine
from .linear_model import LinearModel
from .results import Results

_AS_GOOD = 0.98  # of the most clearance; among the aborts that prove this much, fuel decides


def prefer_clearance(engine: Engine, results: Results, row: int) -> None:
    """Give each safe answer of a row the abort whose proved clearance is greatest."""
    query, tried = results.queries.row(row), {}
    for column in np.flatnonzero(results.verdicts[row] == kernel.SAFE).tolist():
        mode = results.first_modes.item(row) + column
        if (shared := mode if engine.by_mode.own[mode] else None) not in tried:
            model = LinearModel(engine, query.phase, shared, query.target)
            tried[shared] = model, *np.full((2, len(model.setup.abort_mask) + 1), np.nan)
        model, clearances, risks = tried[shared]
        aborts = model.usable_aborts(mode)
        untried = aborts[np.isnan(clearances[aborts])]
        clearances[untried] = model.clearances(query.state, untried)
        while (most := clearances[aborts].max()) * _AS_GOOD > results.values[row, column]:
            best = int(aborts[np.argmax(clearances[aborts] >= _AS_GOOD * most)])
            if engine.gaussian and np.isnan(risks[best]):
                risks[best] = engine.gaussian.stored_risk(model.available, query, best)
            if risks[best] >= 1:
                clearances[best] = -1.0
                continue
            results.indices[row, column] = (
                best if best == kernel.DRIFT else best + model.available.first_abort
            )
            results.values[row, column], results.risks[row, column] = clearances[best], risks[best]
            if results.doubted == []:
                with engine.watching(results.doubted, row):
                    model.clearances(query.state, np.array([best]))
            break
