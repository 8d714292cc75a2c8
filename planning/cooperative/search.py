"""Successive convexification: first guesses, the filtered iteration, and mesh refinement."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...base import Floats
from ...dynamics import mean_anomaly, true_anomaly
from .model import Model, Path, Units, advance, end_errors, spherical
from .problem import CooperativeProblem
from .step import convex_step

_FILTER = np.array([6, 3, 2]) / 11
_FIRST_STEP_RAD, _FIRST_INTERVALS, _MOST_INTERVALS = 0.2, (60, 640), 3000
_REFINEMENTS = 2
_SOFT = 1e-3
# Fewer linearisations than this can fall short of a problem that has a solution.
SURE_AFTER = 5


@dataclass(frozen=True, eq=False)
class Run:
    """Where one start has got to. `errors` has, for each iteration, the sum of its breaks in the true motion
    and of its misses at the end. `shortfall` is what even the last linearised problem could not meet."""

    path: Path
    scale: float
    errors: tuple[float, ...] = ()
    shortfall: float = 0.0
    converged: bool = False

    def cost(self, model: Model) -> float:
        return float(model.propellant(self.path.spent[:, -1]).sum())

    @property
    def angles_flown(self) -> Floats:
        """The angles (2,) that the craft fly. They tell families of solutions apart."""
        return self.path.states[:, -1, 1] - self.path.states[:, 0, 1]

    @property
    def feasible(self) -> bool:
        return self.shortfall < 1e-5 * self.scale


def first_guesses(problem: CooperativeProblem, model: Model) -> list[Run]:
    """Return spirals to the final circle: for either craft in the lead, one where the leader does most of the
    phasing and one where the other does. The iteration finds only the optimum nearest to its start."""
    rate = max(
        model.radius**-1.5, *(c.orbit.peak_rate_radps * Units.of(problem).time_s for c in problem.craft)
    )
    count = int(np.clip(math.ceil(model.duration * rate / _FIRST_STEP_RAD), *_FIRST_INTERVALS))
    times = np.linspace(0, model.duration, count + 1)
    plain = np.array([_spiral(problem, model, k, times, 1.0) for k in range(2)])
    angles_flown = plain[:, -1, 1] - plain[:, 0, 1]
    ahead = plain[0, -1, 1] - plain[1, -1, 1]
    turns = math.floor(ahead / math.tau)
    runs = []
    for shift in (math.tau * turns, math.tau * (turns + 1)):
        if abs(lead := ahead - shift) > 1.6 * math.pi:
            continue
        for share in (0.15, 0.85) if abs(lead) > 0.3 else (0.5,):
            paces = np.clip(1 + lead * np.array([-share, 1 - share]) / angles_flown, 0.6, 1.5)
            states = np.array([_spiral(problem, model, k, times, paces[k]) for k in range(2)])
            states[:, 0] = model.start
            states[1, :, 1] += shift
            # A rough ΔV: for the change of size, shape and plane, and for the phasing.
            speed = model.radius**-0.5
            scale = np.abs(model.start[:, 3:] - [0, speed, 0]).max() + abs(lead) / (3 * model.duration)
            path = Path(times, states, np.zeros((2, count + 1)), np.zeros((2, count, 3)))
            runs.append(Run(path, float(np.clip(scale, 1e-5, 0.3))))
    return runs


def _spiral(problem: CooperativeProblem, model: Model, k: int, times: Floats, pace: float) -> Floats:
    """The states (nodes, 6) on an orbit that fades into the final circle, flown `pace` times as fast."""
    craft, units, share = problem.craft[k], Units.of(problem), times / times[-1]
    sizes = craft.orbit.a_m ** (1 - share) * problem.radius_m**share * pace ** (-2 / 3)
    rates = (sizes / units.length_m) ** -1.5
    turned = np.append(0, np.cumsum((rates[1:] + rates[:-1]) / 2 * np.diff(times)))
    means, shapes = mean_anomaly(craft.anomaly_rad, craft.orbit.e) + turned, craft.orbit.e * (1 - share)
    inertial = [
        replace(craft.orbit, a_m=a_m, e=e).states(true_anomaly(mean, e))
        for a_m, e, mean in zip(sizes, shapes, means, strict=True)
    ]
    states = spherical(problem, np.array(inertial))
    longitudes = np.unwrap(states[:, 1])
    states[:, 1] = longitudes - longitudes[0] + model.start[k, 1]
    states[:, [2, 5]] *= 1 - share[:, None]
    return states


def explore(model: Model, run: Run, iterations: int) -> Run:
    """Iterate on the first mesh until the cost settles. The reference is a blend of the last three paths."""
    reference, recent, stiffness = run.path, [], _SOFT
    while len(run.errors) < iterations:
        before, run = run, _iterate(model, run, reference, stiffness)
        if math.isinf(run.errors[-1]):
            stiffness *= 30
            continue
        settled = math.isclose(run.cost(model), before.cost(model), rel_tol=3e-4, abs_tol=1e-12)
        if (settled and run.feasible and run.errors[-1] < 0.02 * run.scale) or _stuck(before, run):
            break
        if before.errors and run.errors[-1] > max(before.errors[-1], run.scale):
            stiffness *= 10
        recent = [run.path, *recent[:2]]
        reference = run.path
        if len(recent) == 3:
            _, *parts = zip(*recent, strict=True)
            reference = Path(run.path.times, *(np.tensordot(_FILTER, part, 1) for part in parts))
    return run


def finish(model: Model, run: Run, iterations: int, tolerance: float) -> Run:
    """Refine the mesh, then stiffen the steps until the path obeys the true motion.

    Where the cost is flat, as it is when a burn can wait, soft steps would wander for ever.
    """
    # An error in speed grows along the track by about three times the time left.
    allowed, stiffness, refinements = tolerance / (10 + 3 * model.duration), 3 * _SOFT, 0
    while len(run.errors) < iterations:
        if refinements < _REFINEMENTS and run.feasible:
            run = replace(run, path=_refined(run.path, allowed, burns=refinements == 0))
            refinements += 1
        else:
            stiffness = min(3 * stiffness, 100)
        before, run = run, _iterate(model, run, run.path, stiffness)
        if refinements == _REFINEMENTS and run.errors[-1] < allowed and run.feasible:
            return replace(run, converged=True)
        if _stuck(before, run):
            break
    return run


def _iterate(model: Model, run: Run, reference: Path, stiffness: float) -> Run:
    """Take one step. One that fails, or goes where the coordinates do not hold, counts but is undone."""
    with np.errstate(all="ignore"):
        step = convex_step(model, reference, stiffness, run.scale)
        if step is not None:
            states = step.path.states
            error = _defects(step.path) + float(np.abs(end_errors(model, states[:, -1])).sum())
            if math.isfinite(error) and states[..., [0, 4]].min() > 0 and np.abs(states[..., 2]).max() < 1.4:
                return Run(step.path, run.scale, (*run.errors, error), step.shortfall)
    return replace(run, errors=(*run.errors, math.inf))


def _stuck(before: Run, run: Run) -> bool:
    """Whether a path that obeys the true motion falls short, and comes no closer."""
    if run.feasible or len(run.errors) < SURE_AFTER or math.isinf(run.errors[-1]):
        return False
    return max(_defects(run.path), abs(before.shortfall - run.shortfall)) < 0.003 * run.shortfall


def _defects(path: Path) -> float:
    return float(np.abs(advance(path.states[:, :-1], path.pushes, path.steps) - path.states[:, 1:]).sum())


def _refined(path: Path, allowed: float, burns: bool) -> Path:
    """Split intervals where integration errs, beside a switch of thrust and, with `burns`, in every burn."""
    starts, steps = path.states[:, :-1], path.steps
    error = np.abs(advance(starts, path.pushes, steps) - advance(starts, path.pushes, steps, 4)).max(
        axis=(0, 2)
    )
    pieces = np.clip(np.ceil((error / (allowed * steps / path.times[-1])) ** 0.25), 1, 6).astype(int)
    sizes = np.linalg.norm(path.pushes, axis=-1, keepdims=True)
    shares = path.pushes / max(sizes.max(), 1e-9)
    jumps = np.pad(np.linalg.norm(np.diff(shares, axis=1), axis=-1).max(axis=0) > 0.1, 1)
    pieces = np.maximum(pieces, np.where(jumps[:-1] | jumps[1:], 3, 1))
    if burns:
        pieces = np.maximum(pieces, np.where(np.linalg.norm(shares, axis=-1).max(axis=0) > 0.1, 3, 1))
    while pieces.sum() > _MOST_INTERVALS:
        pieces = np.minimum(pieces, pieces.max() - 1)
    owner = np.repeat(np.arange(len(steps)), pieces)
    share = (np.arange(len(owner)) - (np.cumsum(pieces) - pieces)[owner]) / pieces[owner]
    states = advance(starts[:, owner], path.pushes[:, owner], share * steps[owner])
    spent = path.spent[:, owner] + share * np.diff(path.spent)[:, owner]
    return Path(
        np.append(path.times[owner] + share * steps[owner], path.times[-1]),
        np.concatenate([states, path.states[:, -1:]], axis=1),
        np.concatenate([spent, path.spent[:, -1:]], axis=1),
        path.pushes[:, owner],
    )
