"""Backward reachable sets of a linear system in closed form, for every failure mode at once.

With a zone `H x <= l`, the first states that no input can keep out of it at sample j are

    H Φ(j) x <= l - working @ push[j].T

so the normals serve every mode, and each thruster adds one term to the offsets.
"""

import numpy as np

from ..base import Bools, Floats, Ints
from ..base.jit import kernel
from ..base.pace import runs

_TILE = 256  # rows that stay in the processor's nearest cache


def held_push(normals: Floats, impulse: Floats, steps: Ints, inputs: Floats) -> Floats:
    """Return how far each input can push the state along each normal by each sample. Exact.

    Parameters
    ----------
    normals : (samples, faces, states), the zone's normals times each sample's transition matrix
    impulse : (samples, states, axes); an input held from sample k to m acts as a change of the first state
        by `(impulse[m] - impulse[k]) @ input`
    steps : the samples at which throttles may change. There is no thrust before the first or after the last.
    inputs : (inputs, axes), each at full throttle; a throttle lies in [0, 1]

    Returns
    -------
    (samples, faces, inputs). A failure mode's support is the sum over its working inputs.
    """
    samples, faces, states = normals.shape
    push = np.zeros((len(inputs), samples * faces))
    by_state = np.ascontiguousarray(normals.reshape(samples * faces, states).T)
    kicks = np.ascontiguousarray(impulse @ inputs.T)
    for first, last in runs(samples * faces, push_work_ns(samples * faces, len(steps), len(inputs))):
        _add_steps(by_state, faces, kicks, steps, first, last, push)
    return push.reshape(len(inputs), samples, faces).transpose(1, 2, 0)


def push_work_ns(rows: int, steps: int, inputs: int) -> float:
    """Return about how long a push takes, for so many normals in all."""
    return 0.5 * rows * steps * inputs


def box_push(normals: Floats, impulse: Floats, steps: Ints, bound: Floats) -> Floats:
    """Return the support (samples, faces) of an input within ±`bound` on each axis. Exact."""
    axes = np.diag(bound)[bound > 0]
    return held_push(normals, impulse, steps, np.vstack([axes, -axes])).sum(axis=-1)


def noise_push(normals: Floats, impulse: Floats, draws: Ints, samples: Ints) -> tuple[Floats, Floats]:
    """Return the variance (samples, faces) that standard normal inputs cause along each normal. Exact.

    Also return the sum of each draw's standard deviation, which is the support of unit balls of input.
    `draws` and `samples` say where in `impulse` each draw starts and each sample lies.
    """
    variance, total = np.zeros((2, len(normals), normals.shape[1]))
    by_state = np.ascontiguousarray(normals.transpose(0, 2, 1))
    work_ns = push_work_ns(variance.size, len(draws), 2 * impulse.shape[2])
    for first, last in runs(len(samples), work_ns):
        rows = slice(first, last)
        _add_draws(
            by_state[rows], np.ascontiguousarray(impulse), draws, samples[rows], variance[rows], total[rows]
        )
    return variance, total


def has_width(offsets: Floats, push: Floats, working: Floats) -> Bools:
    """Return (samples, modes): False where a set is empty, because two opposite faces have crossed.

    `offsets` (samples, faces) and `push` (samples, faces, inputs) list each face's opposite half-way on.
    Exact for a zone with a centre of symmetry, since the inputs' zonotope has one too. Outer for others.
    """
    half = offsets.shape[1] // 2
    widths, spans = offsets[:, :half] + offsets[:, half:], push[:, :half] + push[:, half:]
    found = np.empty((len(push), len(working)), dtype=bool)
    _compare_widths(widths, np.ascontiguousarray(spans), np.ascontiguousarray(working, dtype=float), found)
    return found


@kernel
def _add_steps(
    normals: Floats, faces: int, kicks: Floats, steps: Ints, first: int, last: int, push: Floats
) -> None:
    """A row is a face at a sample, in `normals` (states, rows) and `push` (inputs, rows).

    The innermost loops run over rows, so that they fill the processor's vectors however few the faces are.
    """
    along = np.empty(_TILE)
    for tile in range(first, last, _TILE):
        beyond = min(tile + _TILE, last)
        for step in range(len(steps) - 1):
            start, whole = steps[step], steps[step + 1]
            # A sample inside the step feels a part of it, and every later one all of it.
            for end in range(start + 1, min(whole, (beyond - 1) // faces) + 1):
                low, high = max(tile, end * faces), beyond if end == whole else min(beyond, (end + 1) * faces)
                for column in range(kicks.shape[2] if low < high else 0):
                    for row in range(high - low):
                        along[row] = 0.0
                    for state in range(len(normals)):
                        kick = kicks[end, state, column] - kicks[start, state, column]
                        for row in range(high - low):
                            along[row] += normals[state, np.uint64(low + row)] * kick
                    for row in range(high - low):
                        push[column, np.uint64(low + row)] += along[row] if along[row] > 0.0 else 0.0


@kernel
def _add_draws(
    normals: Floats, impulse: Floats, draws: Ints, samples: Ints, variance: Floats, total: Floats
) -> None:
    _, states, faces = normals.shape
    along, square = np.empty(faces), np.empty(faces)
    for sample in range(len(samples)):
        for draw in range(len(draws) - 1):
            start, end = draws[draw], min(draws[draw + 1], samples[sample])
            if end <= start:
                break
            for axis in range(impulse.shape[2]):
                for state in range(states):
                    kick = impulse[end, state, axis] - impulse[start, state, axis]
                    for face in range(faces):
                        along[face] = (along[face] if state else 0.0) + normals[sample, state, face] * kick
                for face in range(faces):
                    square[face] = (square[face] if axis else 0.0) + along[face] ** 2
            for face in range(faces):
                variance[sample, face] += square[face]
                total[sample, face] += np.sqrt(square[face])


@kernel
def _compare_widths(widths: Floats, spans: Floats, working: Floats, found: Bools) -> None:
    for sample in range(len(widths)):
        for mode in range(len(working)):
            found[sample, mode] = True
            for pair in range(widths.shape[1]):
                span = 0.0
                for column in range(working.shape[1]):
                    span += working[mode, column] * spans[sample, pair, column]
                if span > widths[sample, pair]:
                    found[sample, mode] = False
                    break
