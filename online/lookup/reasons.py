"""Why an answer is undecided: a near miss and how near, or the error that took the clearance."""

import numpy as np

from ...base import Floats
from ..proof import kernel
from ..proof.packed import UNBOUNDED, Sources
from .linear_model import NO_ERRORS, Abort, Flight, LinearModel
from .results import Results
from .stored_clearances import StoredClearances
from .tables import Tables

_HEADLINES = {
    kernel.NO_ABORT: "no stored abort clears the zone",
    kernel.OUT_OF_RANGE: "the state is beyond the {range_km:.0f} km within which "
    "the model's error is bounded",
    kernel.TOO_CLOSE: "the state is already within a zone's margin and the navigation error",
    kernel.NO_DRIFT: "a zone must be missed by drift alone, and the drift is not proved clear of it",
    kernel.ERROR_GROWS: "the path goes beyond the range within which the model's error is bounded",
    kernel.TOO_RISKY: "no stored abort keeps the probability of reaching a zone within the risk",
    kernel.NO_ATTITUDE: "no throttles balance the stuck thruster's torque, so the attitude is lost",
    kernel.NO_FUEL: "the stuck thruster uses up the abort budget within the horizon",
    kernel.CANNOT_DRIFT: "a zone must be missed by drift alone, and a thruster is stuck on",
    kernel.NO_HOLD: "no throttles cancel the stuck thruster, so there is no drift after the abort",
    kernel.NO_FUEL_TO_HOLD: "cancelling the stuck thruster until drift_duration would exceed the budget",
    kernel.NO_PULSES: "balancing the stuck thruster needs pulses shorter than a thruster's least_pulse",
}
_NAVIGATION = "the navigation error (uncertainty.position_bound and velocity_bound)"
_DISTURBANCE = "the disturbance (uncertainty.acceleration_bound)"
_DATES = "the target's change over its window (give the time, or a shorter target.valid_for)"
_EXECUTION = "the error of thrust (uncertainty.thrust_bound and pointing_bound, and the mass's range)"
_TIMING = "the timing of thrust (the range of failures.reaction_delay, and the ripple of pulses)"
_ENVIRONMENT = "drag and radiation pressure (the ranges in environment)"
_SOURCES = {
    _NAVIGATION: "navigation",
    _DISTURBANCE: "disturbance",
    _DATES: "date",
    _EXECUTION: "execution",
    _TIMING: "timing",
    _ENVIRONMENT: "environment",
}
_PHASES = "the tables' error between phases and dates (more horizon.phases would lessen it)"
_LINEARISATION = "the error of linearisation"
_THEORY = "the error of the mean-element theory"
_BOUNDLESS_M = 1e9
_AROUND_RAD = 0.5  # of the orbit, either side of a lost margin, in which the closest approach is sought


def headline(tables: Tables, code: int) -> str:
    """Return what the kernel's reason says."""
    return _HEADLINES[code].format(range_km=tables.setup.query_range_m / 1e3)


def with_detail(reason: str, tables: Tables, results: Results, row: int, column: int) -> str:
    """Add to a reason what kept the most promising path from its proof. The figures prove nothing."""
    code, mode = results.indices.item(row, column), results.first_modes.item(row) + column
    if code not in (kernel.NO_ABORT, kernel.NO_DRIFT, kernel.ERROR_GROWS, kernel.TOO_CLOSE):
        return reason
    query, known = results.queries.row(row), results.explained
    if not tables.can_locate(query.phase):
        return reason
    if row not in known:
        known[row] = StoredClearances(tables, query, NO_ERRORS._replace(margin=0.0)), {}
    misses, details = known[row]
    model = misses.model(mode)
    aborts = model.usable_aborts(mode) if code != kernel.NO_DRIFT else np.array([kernel.DRIFT])
    if code == kernel.TOO_CLOSE:
        best = None
    elif not len(aborts):
        return reason
    else:
        best = int(aborts[np.argmax(misses.of(mode, aborts))])
    if (key := (model, code, best, len(aborts) > 1)) not in details:
        details[key] = _start(model) if best is None else _path(model, best, code, len(aborts) > 1)
    return f"{reason}: {details[key]}" if details[key] else reason


def _start(model: LinearModel) -> str:
    zones, state = model.tables.scenario.zones, model.query.state
    distances = [float(model.distances(at, state[None, :3])[0][0]) for at in range(len(zones))]
    pairs = zip(distances, zones, strict=True)
    at = int(np.argmin([np.inf if zone.after_s else distance - zone.margin_m for distance, zone in pairs]))
    return f'it is {_metres(max(distances[at], 0.0))} from "{zones[at].name}"'


def _path(model: LinearModel, index: int, code: int, has_choice: bool) -> str:
    abort, by_drift = model.stored(index), code == kernel.NO_DRIFT
    flight = nominal = model.prove(abort, NO_ERRORS, by_drift)
    if nominal.clearance_m > 0:
        flight = model.prove(abort, None, by_drift)
    if flight.trouble_s is None:
        return ""
    subject = "the drift" if index == kernel.DRIFT else "the best abort"
    if flight.clearance_m == UNBOUNDED:
        if not model.setup.in_elements:
            return f"for {subject}, {_LINEARISATION} has no bound after {flight.trouble_s:.0f} s"
        if not model.sight(abort, np.zeros(1), NO_ERRORS).valid:
            return f"{subject} meets the Earth, or its orbit is too eccentric for the mean-element theory"
    zone, time_s = model.tables.scenario.zones[flight.zone], flight.trouble_s
    if flight is nominal:
        time_s = _closest_time(model, abort, flight)
    (distance,), (normal,) = model.distances(flight.zone, model.path_at(abort, np.array([time_s])))
    place = f'"{zone.name}" at {time_s:.0f} s'
    if distance <= 0 and has_choice:
        return f"each enters a zone even without errors, as {subject} enters {place}"
    if distance <= 0:
        return f"{subject} enters {place}, but that is not proved for every flight that the errors allow"
    if distance <= zone.margin_m:
        within = f"within its margin of {zone.margin_m:g} m"
        return f"a near miss: {subject} passes {_metres(distance)} from {place}, {within}"
    terms = _error_terms(model, abort, flight, time_s)
    if flight is nominal:  # it fails without the scenario's errors
        terms = {name: box for name, box in terms.items() if name not in _SOURCES or name == _DATES}
    name = max(terms, key=lambda each: np.abs(normal) @ terms[each])
    margin = f", whose margin is {zone.margin_m:g} m" if zone.margin_m else ""
    length = float(np.abs(normal) @ terms[name])
    moved = _metres(length) if length < _BOUNDLESS_M / 2 else "beyond any bound"
    whole = float(np.abs(normal) @ sum(terms.values()))
    others = f", or {_metres(whole)} with the other errors" if whole > 1.1 * length else ""
    there = f"{subject} is {_metres(distance)} from {place}{margin}"
    return f"{there}, and {name} can move it {moved} by then{others}"


def _closest_time(model: LinearModel, abort: Abort, flight: Flight) -> float:
    time_s, half_s = flight.trouble_s or 0.0, _AROUND_RAD / model.tables.scenario.target.peak_rate_radps
    zone = model.tables.scenario.zones[flight.zone]
    for _ in range(3):
        times = np.clip(
            time_s + half_s * np.linspace(-1, 1, 33), zone.after_s, zone.until_s or model.setup.until_s
        )
        distances = model.distances(flight.zone, model.path_at(abort, times))[0]
        time_s, half_s = float(times[np.argmin(distances)]), half_s / 16
    return time_s


def _error_terms(model: LinearModel, abort: Abort, flight: Flight, time_s: float) -> dict[str, Floats]:
    """Return each error's box (3,) at a time."""
    setup, times = model.setup, np.array([time_s])
    present = {
        _EXECUTION: setup.execution.imperfect,
        _TIMING: setup.execution.lagging,
        _ENVIRONMENT: setup.environment.present,
    }
    sources = {name: key for name, key in _SOURCES.items() if present.get(name, True)}
    if setup.in_elements and time_s >= flight.tabulated_s:

        def box(sources: Sources) -> Floats:
            found = model.sight(abort, times, sources).error_m[0]
            return np.nan_to_num(found, nan=_BOUNDLESS_M, posinf=_BOUNDLESS_M)

        base = NO_ERRORS if model.dated else NO_ERRORS._replace(date=0.0)
        own = box(base)
        return {name: box(base._replace(**{key: 1.0})) - own for name, key in sources.items()} | {
            _THEORY: own
        }
    interval = model.intervals(times)[0]

    def table_box(sources: Sources) -> tuple[Floats, Floats]:
        model.prove(abort, sources)
        return model.tables.work.error[:, interval].copy(), model.tables.work.unsigned[:, interval].copy()

    guard, (own, nonlinear) = model.guard_m[:, interval], table_box(NO_ERRORS)
    navigation = np.minimum(np.abs(model.positions(model.transition, times)[0]) @ model.navigation, guard)
    terms = {_NAVIGATION: navigation, _DISTURBANCE: guard - navigation}
    for name in sources.keys() & present:
        terms[name] = np.maximum(table_box(NO_ERRORS._replace(**{sources[name]: 1.0}))[0] - own, 0.0)
    return terms | {_LINEARISATION: nonlinear, _PHASES: own - nonlinear}


def _metres(length: float) -> str:
    return f"{length:,.0f} m" if length >= 100 else f"{length:.3g} m"
