"""Burns that meet the prescribed states at given times, and first guesses made of them."""

import numpy as np

from ...base import Floats
from .covariance import Flight, fly
from .problem import DriftSafeProblem

_TIMINGS = 256


def prescribed(problem: DriftSafeProblem, burns: int) -> Floats:
    """Return the state (burns, 6) that is wanted after each burn, with NaN where it is free."""
    free = (np.nan,) * 3
    return np.array([(*(at or free), *(moving or free)) for _, at, moving in problem.stops(burns)])


def misses(problem: DriftSafeProblem, flight: Flight) -> Floats:
    """Return the errors (..., n) in the prescribed states, in m/s: positions are times the mean motion."""
    wanted = prescribed(problem, flight.steps.shape[-3])
    return ((flight.states[..., 1:, :] - wanted) * _units(problem))[..., ~np.isnan(wanted)]


def retarget(problem: DriftSafeProblem, schedule: Floats, rounds: int = 0) -> Floats:
    """Return schedules with the same times whose burns meet the prescribed states, as far as they can.

    The change is the least, with each burn's share in proportion to its size. With `rounds`, the burns are
    found anew, by least squares reweighted that often, which tends to the least fuel.
    """
    flight, (*batch, burns, _) = fly(problem, schedule), schedule.shape
    effect = np.zeros((*batch, burns, 6, 3 * burns))
    for k in range(burns):
        if k:
            effect[..., k, :, :] = flight.steps[..., k, :, :] @ effect[..., k - 1, :, :]
        effect[..., k, 3:, 3 * k : 3 * k + 3] = np.eye(3)
    effect = (effect * _units(problem)[:, None])[..., ~np.isnan(prescribed(problem, burns)), :]
    kicks, wanted = schedule[..., 1:], -misses(problem, flight)[..., None]
    if rounds:
        wanted += effect @ kicks.reshape(*batch, -1, 1)
    for _ in range(max(rounds, 1)):
        sizes = np.linalg.norm(kicks, axis=-1).repeat(3, axis=-1)[..., None]
        pulls = (sizes + 1e-3 * sizes.max(axis=-2, keepdims=True) + 1e-12) * effect.mT
        form = effect @ pulls
        form += 1e-13 * np.trace(form, axis1=-2, axis2=-1)[..., None, None] * np.eye(form.shape[-1])
        kicks = (pulls @ np.linalg.solve(form, wanted)).reshape(kicks.shape)
    return np.concatenate([schedule[..., :1], kicks if rounds else schedule[..., 1:] + kicks], axis=-1)


def guesses(problem: DriftSafeProblem, burns: int) -> Floats:
    """Return schedules (n, burns, 4) at scattered times that keep every limit on time. Always the same."""
    fixed_s = [stop.time_s for stop in problem.stops(burns)]
    # Many good plans burn at once, or use all the time allowed, so the ends are drawn more often.
    draws = np.random.default_rng(0).uniform(-0.15, 1.15, (_TIMINGS, burns)).clip(0, 1)
    times_s, spacing_s = np.zeros_like(draws), problem.spacing_s
    first, earliest_s = 0, 0.0
    for k, time_s in enumerate([*fixed_s, problem.duration_s + spacing_s]):
        if time_s is None:
            continue
        spare_s = max(time_s - earliest_s - (k - first) * spacing_s, 0)
        steps_s = np.sort(draws[:, first:k], axis=1) * spare_s + np.arange(k - first) * spacing_s
        times_s[:, first:k], times_s[:, k : k + 1] = earliest_s + steps_s, time_s
        first, earliest_s = k + 1, time_s + spacing_s
    legs_s = np.diff(np.unique(times_s, axis=0), axis=1, prepend=0)[..., None]
    return retarget(problem, np.concatenate([legs_s, np.zeros((len(legs_s), burns, 3))], axis=-1), rounds=20)


def with_another_burn(problem: DriftSafeProblem, schedule: Floats) -> Floats:
    """Return the same flight with a burn of no size in the middle of each coast that has room for one."""
    longer = []
    for k in np.flatnonzero(schedule[:, 0] >= 2 * problem.spacing_s):
        longer.append(np.insert(schedule, k, 0.0, axis=0))
        longer[-1][k : k + 2, 0] = schedule[k, 0] / 2
    return np.array(longer)


def _units(problem: DriftSafeProblem) -> Floats:
    return np.repeat([problem.orbit.mean_motion_radps, 1.0], 3)
