"""Cooperative finite-thrust rendezvous, after Benedikter, Zavoli and Colasurdo.

docs/guides/plan-cooperative.md has the method.
"""

import math
from dataclasses import replace

import numpy as np

from ...dynamics.constants import MU_EARTH, R_EARTH
from ..plan import NoPlan, Plan
from .flight import Flight, fly
from .model import Model, Units
from .plan import NAMES, Outcome, describe
from .problem import CooperativeProblem
from .search import SURE_AFTER, Run, explore, finish, first_guesses

# Families whose costs on the first mesh are this close may change places on a finer one.
_CLOSE = 1.005


def solve(problem: CooperativeProblem) -> Plan:
    """Return the plan of least total propellant among the local optima found, or raise `NoPlan`."""
    model = Model.of(problem)
    run, programs = _search(problem, model)
    if not run.converged:
        run, more = _without_limits(problem, model, run)
        programs += more
    units = Units.of(problem)
    times_s = run.path.times / model.duration * problem.duration_s
    pushes = run.path.pushes.copy()
    # An interior-point solver leaves traces of thrust along the coasts.
    pushes[np.linalg.norm(pushes, axis=-1) * model.duration < 1e-3 * problem.tolerance] = 0
    first, second = (
        fly(c, times_s, push * units.acceleration_mps2) for c, push in zip(problem.craft, pushes, strict=True)
    )
    miss_m, miss_mps = _check(problem, first, second)
    return describe(problem, Outcome(times_s, (first, second), miss_m, miss_mps, run, programs))


def _search(problem: CooperativeProblem, model: Model) -> tuple[Run, int]:
    """Return the best run, and the number of cone programs that all runs took."""
    limit = problem.max_iterations
    runs = [explore(model, guess, (limit + 1) // 2) for guess in first_guesses(problem, model)]
    programs = sum(len(run.errors) for run in runs)

    def rank(run: Run) -> tuple[bool, float]:
        if run.feasible and run.errors[-1] < run.scale:
            return False, float(f"{run.cost(model):.5g}")  # mirror images tie, and keep their order
        return True, run.errors[-1]

    finished: list[Run] = []
    best = math.inf
    for run in sorted(runs, key=rank):
        repeats = any(
            np.abs(np.sort(run.angles_flown) - np.sort(other.angles_flown)).max() < 0.3
            for other in finished
            if other.converged
        )
        if repeats or (best < math.inf and rank(run) > (False, _CLOSE * best)):
            continue
        finished.append(finish(model, run, limit, problem.tolerance))
        programs += len(finished[-1].errors) - len(run.errors)
        if finished[-1].converged:
            best = min(best, run.cost(model))
    return min(finished, key=lambda run: (not run.converged, rank(run))), programs


def _without_limits(problem: CooperativeProblem, model: Model, run: Run) -> tuple[Run, int]:
    """Search again without the limits that a failed run touches, and raise `NoPlan` with what is in the way.

    A limit is blamed only if lifting it gives a path that breaks it. A path that breaks none is returned.
    """
    units, programs = Units.of(problem), 0
    empty = (run.path.spent[:, -1] > 0.99 * model.most_spent).any()
    low = run.path.states[..., 0].min() < 1.01 * model.floor
    tanks, floor = {"most_spent": np.full(2, np.inf)}, {"floor": model.floor / 3}
    for lifted in [tanks] * int(empty) + [floor] * int(low) + [tanks | floor] * int(empty and low):
        free, more = _search(problem, replace(model, **lifted))
        programs += more
        if not free.converged:
            continue
        if (least := free.path.states[..., 0].min()) < model.floor:
            altitude_km = (least * units.length_m - R_EARTH) / 1e3
            raise NoPlan(
                "meeting.min_altitude",
                f"no plan was found that stays above {problem.min_altitude_m / 1e3:,.6g} km; the cheapest "
                f"without that limit goes down to {altitude_km:,.0f} km. Allow more time",
            )
        if (over := free.path.spent[:, -1] / model.most_spent).max() > 1:
            k, needs_kg = int(over.argmax()), model.propellant(free.path.spent[:, -1]) * units.mass_kg
            raise NoPlan(
                f"{NAMES[k]}.propellant",
                f"no plan was found with {problem.craft[k].propellant_kg:,.6g} kg; the cheapest of all "
                f"burns {needs_kg[0]:,.4g} kg of the first craft's and {needs_kg[1]:,.4g} kg of the second's",
            )
        return free, programs
    if not run.feasible and len(run.errors) >= SURE_AFTER:
        raise NoPlan(
            "meeting.time",
            f"no way was found for these engines to bring the craft together on the final orbit in "
            f"{problem.duration_s:,.6g} s; allow more time, or give more thrust",
        )
    raise NoPlan(
        "solver.max_iterations",
        f"no convergence after {len(run.errors)} iterations; allow more, or change meeting.time",
    )


def _check(problem: CooperativeProblem, *flights: Flight) -> tuple[float, float]:
    """Return the miss in position and velocity, from each other or the circle. Refuse a broken limit."""
    units, (first, second) = Units.of(problem), (flight.states[-1] for flight in flights)
    miss_m, miss_mps = math.dist(first[:3], second[:3]), math.dist(first[3:], second[3:])
    for end in (first, second):
        radius_m = math.hypot(*end[:3])
        climb_mps = end[:3] @ end[3:] / radius_m
        excess_mps = math.hypot(*end[3:]) - math.sqrt(MU_EARTH / problem.radius_m)
        miss_m = max(miss_m, abs(radius_m - problem.radius_m))
        miss_mps = max(miss_mps, math.hypot(climb_mps, excess_mps))
    allowed_m, allowed_mps = problem.tolerance * units.length_m, problem.tolerance * units.speed_mps
    if not (miss_m <= allowed_m and miss_mps <= allowed_mps):
        raise NoPlan(
            "solver.tolerance",
            f"the thrust, when integrated, misses by {miss_m:,.4g} m and {miss_mps:,.3g} m/s, "
            f"and {allowed_m:,.4g} m and {allowed_mps:,.3g} m/s are allowed",
        )
    for name, craft, flight in zip(NAMES, problem.craft, flights, strict=True):
        if (altitude_m := flight.least_radius_m - R_EARTH) < problem.min_altitude_m:
            reason = f"the {name} craft, when integrated, goes down to {altitude_m / 1e3:,.3f} km"
            raise NoPlan("meeting.min_altitude", reason)
        if (burnt_kg := craft.mass_kg - flight.masses_kg[-1]) > craft.propellant_kg:
            raise NoPlan(f"{name}.propellant", f"the thrust, when integrated, burns {burnt_kg:,.6g} kg")
    return miss_m, miss_mps
