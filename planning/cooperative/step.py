"""One cone program: the least propellant, with the motion linearised about a reference path."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from ...base import Floats
from ..cones import solve_cone
from .model import Model, Path, end_errors, linearise, rates

# The price of a broken requirement, in ΔV for each canonical unit. It is well above what meeting one costs.
PENALTY = 30.0


class Step(NamedTuple):
    """`shortfall` is what the linearised problem could not meet of the end conditions and the floor."""

    path: Path
    shortfall: float


def convex_step(model: Model, reference: Path, stiffness: float, scale: float) -> Step | None:
    """Return the best path near the reference, or None if the solver fails.

    `stiffness` weighs the mean square change of the states. The unknowns are in units of `scale`, a typical
    ΔV, so that the solver's tolerances suit small manoeuvres as well as large ones.
    """
    kept, axes = ([0, 1, 3, 4], [0, 1]) if model.planar else (list(range(6)), [0, 1, 2])
    steps, width = reference.steps, len(kept)
    count = len(steps)
    ends, slopes = linearise(reference)
    by_state, by_push = slopes[:, :, kept][..., kept], slopes[:, :, kept][..., np.add(axes, 6)]
    gaps = (ends - reference.states[:, 1:])[..., kept]
    gaps -= np.einsum("cnij,cnj->cni", by_push, reference.pushes[..., axes])
    worth = model.mass / model.exhaust * np.exp(-reference.spent[:, -1] / model.exhaust)
    weights = np.repeat(np.append(steps, steps[-1]) / model.duration, width)
    lowest = model.floor + _sag(reference) - reference.states[..., 0]

    sunk = cp.Variable(nonneg=True)
    constraints, cost, unknowns = [], 0, []
    for k in range(2):
        change, kicks = cp.Variable((count + 1) * width), cp.Variable((count, len(axes)))
        spent = cp.Variable(count + 1)
        sizes = cp.diff(spent)
        # The tangent to exp(spent / exhaust) lies under it, so the thrust limit errs to the safe side.
        burnt = reference.spent[k, :-1] / model.exhaust[k]
        reach = steps * model.most_push[k] * np.exp(burnt) / scale
        constraints += [
            change[:width] == 0,
            spent[0] == 0,
            change[width:]
            == _diagonal(by_state[k]) @ change[:-width]
            + _diagonal(by_push[k] / steps[:, None, None]) @ cp.vec(kicks, order="C")
            + gaps[k].ravel() / scale,
            cp.SOC(sizes, kicks, axis=1),
            sizes <= cp.multiply(reach, 1 - burnt + spent[:-1] * (scale / model.exhaust[k])),
            scale * (change[width::width] + sunk) >= lowest[k, 1:],
        ]
        if np.isfinite(model.most_spent[k]):
            constraints.append(spent[-1] <= model.most_spent[k] / scale * (1 - 1e-6))
        cost += worth[k] / worth.max() * spent[-1] + stiffness * (weights @ cp.square(change))
        unknowns.append((change, kicks, spent))

    last, heading = np.eye(6)[:, kept], reference.states[0, -1, 4:] / np.hypot(*reference.states[0, -1, 4:])
    first, second = (last @ change[-width:] for change, _, _ in unknowns)
    moved = cp.hstack([first - second, first[0], first[3], heading @ first[4:]])
    shortfall = cp.norm1(moved + end_errors(model, reference.states[:, -1]) / scale) + sunk
    program = cp.Problem(cp.Minimize(cost + PENALTY * shortfall), constraints)
    if not solve_cone(program) or program.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        return None
    changes, kicks, spent = (
        scale * np.array([each.value for each in pair]) for pair in zip(*unknowns, strict=True)
    )
    states, pushes = reference.states.copy(), np.zeros_like(reference.pushes)
    states[..., kept] += changes.reshape(2, -1, width)
    pushes[..., axes] = kicks / steps[:, None]
    return Step(Path(reference.times, states, spent, pushes), scale * np.asarray(shortfall.value).item())


def _diagonal(blocks: Floats) -> sparse.csr_array:
    index = np.arange(len(blocks) + 1)
    return sparse.csr_array(sparse.bsr_array((np.ascontiguousarray(blocks), index[:-1], index)))


def _sag(path: Path) -> Floats:
    """How far (2, nodes) the radius may dip under its chords beside each node: twice h²/8 · r″."""
    bends = [rates(ends, path.pushes)[..., 3] for ends in (path.states[:, :-1], path.states[:, 1:])]
    sag = np.pad(path.steps**2 / 4 * np.maximum(np.maximum(*bends), 0), ((0, 0), (1, 1)))
    return np.maximum(sag[:, :-1], sag[:, 1:]) + 1e-6
