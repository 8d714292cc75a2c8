"""A cooperative rendezvous as a `Plan`: its table, facts and charts."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...base import Floats
from ...dynamics import inertial_to_hill
from ...dynamics.constants import R_EARTH
from ..plan import STATE_COLUMNS, Chart, Fact, Plan, Series
from .flight import Flight
from .model import Units
from .problem import CooperativeProblem
from .search import Run

NAMES = ("first", "second")


class Outcome(NamedTuple):
    """A run that has been flown and has passed. `programs` counts the cone programs of all starts."""

    times_s: Floats
    flights: tuple[Flight, Flight]
    miss_m: float
    miss_mps: float
    run: Run
    programs: int


def describe(problem: CooperativeProblem, outcome: Outcome) -> Plan:
    """Return the plan. Its states are the second craft's, in the first's Hill frame."""
    first, second = outcome.flights
    columns: dict[str, Floats] = {}
    for name, flight in zip(NAMES, outcome.flights, strict=True):
        keys = (*STATE_COLUMNS, "mass_kg", "ax_mps2", "ay_mps2", "az_mps2")
        values = (*flight.states.T, flight.masses_kg, *np.vstack([flight.pushes_mps2, np.zeros(3)]).T)
        columns |= {f"{name}_{key}": value for key, value in zip(keys, values, strict=True)}
    return Plan(
        problem.name,
        "cooperative",
        outcome.times_s,
        inertial_to_hill(first.states, second.states, j2=0.0),
        first.delta_v_mps + second.delta_v_mps,
        "in a separate integration with two-body gravity, the craft meet within the limits of thrust, "
        "propellant and altitude; no keep-out zone and no failure is checked",
        columns=columns,
        facts=_facts(problem, outcome),
        charts=_charts(problem, outcome),
    )


def _facts(problem: CooperativeProblem, outcome: Outcome) -> tuple[Fact, ...]:
    units, flights, run = Units.of(problem), outcome.flights, outcome.run
    burnt_kg = np.array([flight.masses_kg[0] - flight.masses_kg[-1] for flight in flights])
    normal = np.cross(flights[0].states[-1, :3], flights[0].states[-1, 3:])
    tilt_deg = math.degrees(math.atan2(math.hypot(*normal[:2]), normal[2]))
    altitude_m = min(flight.least_radius_m for flight in flights) - R_EARTH
    miss = {"position_m": outcome.miss_m, "velocity_mps": outcome.miss_mps}
    canonical: dict[str, Any] = {
        "time": problem.duration_s / units.time_s,
        "propellant": (burnt_kg / units.mass_kg).tolist(),
        "miss": max(outcome.miss_m / units.length_m, outcome.miss_mps / units.speed_mps),
    }
    in_units = "time {time:.3f}, propellant {propellant[0]:.4f} and {propellant[1]:.4f}, miss {miss:.1e}"

    def pair(key: str, label: str, values: Any, form: str) -> Fact:
        text = ", ".join(f"{name} {form.format(value)}" for name, value in zip(NAMES, values, strict=True))
        return Fact(key, [float(value) for value in values], label, text)

    return (
        pair("craft_delta_v_mps", "delta-v of each", [each.delta_v_mps for each in flights], "{:,.3f} m/s"),
        pair("propellant_kg", "propellant", burnt_kg, "{:,.3f} kg"),
        pair("revolutions", "revolutions", run.angles_flown / math.tau, "{:.2f}"),
        Fact("final_inclination_deg", tilt_deg, "final inclination", f"{tilt_deg:.3f} deg"),
        Fact("least_altitude_m", altitude_m, "least altitude", f"{altitude_m / 1e3:,.1f} km"),
        Fact("miss", miss, "miss", f"{outcome.miss_m:,.2f} m and {outcome.miss_mps:.4f} m/s"),
        Fact("canonical", canonical, "canonical units", in_units.format(**canonical)),
        Fact(
            "iterations",
            len(run.errors),
            "iterations",
            f"{len(run.errors)}, ending on {len(outcome.times_s):,} nodes",
        ),
        Fact("cone_programs", outcome.programs, "cone programs", f"{outcome.programs}, over all starts"),
    )


def _charts(problem: CooperativeProblem, outcome: Outcome) -> tuple[Chart, ...]:
    end, minutes = outcome.flights[0].states[-1], outcome.times_s / 60
    normal = np.cross(end[:3], end[3:])
    ahead = np.cross(normal, outcome.flights[0].states[0, :3])
    axes = np.array([np.cross(ahead, normal), ahead, normal])
    axes /= 1e6 * np.linalg.norm(axes, axis=1, keepdims=True)
    paths, altitudes, thrusts, heights, burns = [], [], [], [], []
    for name, craft, flight in zip(NAMES, problem.craft, outcome.flights, strict=True):
        x, y, z = axes @ flight.states[:, :3].T
        sizes = np.linalg.norm(flight.pushes_mps2, axis=1)
        thrust_n = (sizes * [flight.masses_kg[:-1], flight.masses_kg[1:]]).T.ravel()
        paths.append(Series(name, x, y))
        altitudes.append(
            Series(name, minutes, (np.linalg.norm(flight.states[:, :3], axis=1) - R_EARTH) / 1e3)
        )
        thrusts.append(Series(name, np.repeat(minutes, 2)[1:-1], thrust_n))
        heights.append(Series(name, minutes, 1e3 * z))
        burns.append(np.array([x, y])[:, :-1][:, thrust_n[::2] > 0.01 * craft.thrust_n])
    circle = np.exp(1j * np.linspace(0, math.tau, 121)) * R_EARTH / 1e6
    paths += [
        Series("burns", *np.hstack(burns), style="points"),
        Series("meeting", *(axes[:2] @ end[:3, None]), style="points"),
        Series("Earth", circle.real, circle.imag, "area"),
    ]
    errors = np.array(outcome.run.errors)
    progress = Series(
        "", np.arange(1.0, len(errors) + 1), np.where(np.isfinite(errors), errors, np.nan), "points"
    )
    charts = [
        Chart(
            "In the final orbit's plane",
            "towards the first craft's start (1000 km)",
            "a quarter turn on (1000 km)",
            tuple(paths),
            "equal",
        ),
        Chart("Thrust", "time (min)", "thrust (N)", tuple(thrusts)),
        Chart("Altitude", "time (min)", "altitude (km)", tuple(altitudes)),
        Chart("Convergence", "iteration", "sum of defects (canonical units)", (progress,), "log"),
    ]
    if max(np.abs(series.y).max() for series in heights) > 1e-3:
        charts.insert(3, Chart("Out of the final orbit's plane", "time (min)", "height (km)", tuple(heights)))
    return tuple(charts)
