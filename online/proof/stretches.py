"""Compiled, for audits: verdicts that hold for every state and phase of a segment, and a box round it."""

import numpy as np

from ...base import Bools, Floats, Ints
from ...base.by_address import by_address
from ...base.jit import kernel
from .kernel import UNDECIDED, UNSAFE, Codes, find_aborts, place
from .packed import Cells, Given, Setup, Work
from .start_errors import add_start_error, begin
from .unsafe_proof import prove_unsafe


@kernel
def judge_segments(
    setup: Setup,
    cells: Cells,
    work: Work,
    rows: Ints,
    places: Ints,
    weights: Floats,
    states: Floats,
    boxes: Floats,
    givens: Given,
    modes: Ints,
    asked: Bools,
    with_aborts: bool,
    verdicts: Codes,
    indices: Ints,
    values: Floats,
) -> None:
    """Judge the given rows in the modes that `asked` (rows, modes) marks, and write the outputs there.

    A row lies in the cell `places[row]`. `weights` (rows, ends) and `states` (rows, ends, 6) are its one or
    two ends, and the state may be off that line by `boxes` (rows, 6). A date is that of its middle.
    Without `with_aborts`, `unsafe` is looked for instead, at one end.
    """
    setup, cells, work = by_address(setup), by_address(cells), by_address(work)
    width, ends = len(setup.mode_mask), weights.shape[1]
    found, index, value = np.empty(width, np.int8), np.empty(width, np.int64), np.empty(width)
    for at in rows:
        cell, count = int(places[at]), 0
        for column in range(len(modes)):
            if asked[at, column]:
                work.pending[count], value[modes[column]] = modes[column], -1.0
                count += 1
        given = Given(givens.target[at], givens.bound[at], givens.attitude[at])
        for end in range(ends):
            place(cells, work, cell, end, weights[at, end], states[at, end], given)
        begin(setup, cells, work, cell, ends)
        add_start_error(setup, cells, work, cell, ends, boxes[at])
        work.flights[0] = 2 * len(work.tried)
        if with_aborts:
            find_aborts(setup, cells, work, cell, ends, found[:count], index[:count], value[:count])
        else:
            prove_unsafe(setup, cells, work, cell, weights[at, 0], 0, count, index, value)
        count = 0
        for column in range(len(modes)):
            if asked[at, column]:
                entry = count if with_aborts else modes[column]
                indices[at, column], values[at, column] = index[entry], value[entry]
                entered = UNSAFE if value[entry] >= 0 else UNDECIDED
                verdicts[at, column] = found[entry] if with_aborts else entered
                count += 1
