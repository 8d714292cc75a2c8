"""The cases of an image's self-test, with the answers that the Python lookup gives on the image's tables."""

import numpy as np

from ..base import Floats
from ..online.lookup.engine import Engine
from ..online.proof.kernel import DRIFT, SAFE, UNDECIDED
from .contents import Contents
from .cost import seeded_queries

# A row is a state, a phase, a mode, an attitude, and then the verdict, its index and its value.
CASE_COLUMNS, CASES = 15, 16
_DRAWN, _NUDGE = 96, 2e-4


def stored_cases(contents: Contents, engine: Engine) -> Floats:
    """Return (cases, columns): some of each kind of answer, which a nudge of the state leaves as it is."""
    queries, modes = seeded_queries(contents, _DRAWN)
    queries.states[::4, :3] *= 3  # some of these miss by drift
    plain, *nudged = (
        engine.judge(
            queries._replace(states=queries.states * (1 + share * _NUDGE * np.array([1, -1, 1, 1, 1, -1]))),
            modes,
            1,
        )
        for share in (0, 1, -1)
    )
    verdicts, indices, values = plain.verdicts[:, 0], plain.indices[:, 0].copy(), plain.values[:, 0]
    steady = verdicts != UNDECIDED
    for other in nudged:
        steady &= (other.verdicts[:, 0] == verdicts) & (other.indices[:, 0] == indices)
        steady &= np.isclose(other.values[:, 0], values, rtol=0.05)
    burning = (verdicts == SAFE) & (indices != DRIFT)
    for row in np.flatnonzero(burning).tolist():  # number each abort as the image does
        own = engine.by_mode.of_mode(int(modes[row]))
        is_shared = own is engine.by_mode.shared
        indices[row] = (
            np.searchsorted(contents.shared_aborts, indices[row])
            if is_shared
            else indices[row] - own.first_abort
        )
    kinds = (verdicts + 3 * burning)[steady]
    turns = np.array([np.sum(kinds[:at] == kind) for at, kind in enumerate(kinds)], dtype=int)
    places = (modes[:, None] == contents.modes).argmax(axis=1)
    attitudes = queries.givens.attitude if queries.givens.attitude.size else np.zeros((len(modes), 4))
    rows = np.column_stack([queries.states, queries.phases, places, attitudes, verdicts, indices, values])
    return rows[steady][np.argsort(turns, kind="stable")[:CASES]].astype(float)
