"""A caller's states, anomalies and times, checked and turned into the kernel's queries."""

import math
from collections.abc import Iterable
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...base import Floats, InputError, Ints, format_utc, parse_utc
from ...catalogs.store.query_covariance import checked_covariance
from ...dynamics import Track, true_anomaly
from .tables import Tables

Instant = str | datetime

UNDATED = np.empty(0)  # in place of a target's state


class Query(NamedTuple):
    phase: float
    state: Floats
    target: Floats = UNDATED  # the target's inertial state, where the date is known
    covariance: Floats | None = None


class Queries(NamedTuple):
    """The same, with a row for each."""

    phases: Floats
    states: Floats
    targets: Floats  # (rows, 6), or (rows, 0) without dates
    covariances: Floats | None

    @classmethod
    def undated(cls, phases: Floats, states: Floats, covariances: Floats | None = None) -> "Queries":
        return cls(phases, states, np.empty((len(phases), 0)), covariances)

    def row(self, at: int) -> Query:
        covariance = None if self.covariances is None else self.covariances[at]
        return Query(float(self.phases[at]), self.states[at], self.targets[at], covariance)

    def pick(self, rows: Ints) -> "Queries":
        covariances = None if self.covariances is None else self.covariances[rows]
        return Queries(self.phases[rows], self.states[rows], self.targets[rows], covariances)


def make_queries(
    tables: Tables, states: Floats, anomaly_deg: Any, time: Any, covariance: ArrayLike | None = None
) -> Queries:
    """Give checked states (rows, 6) their phases: one anomaly or time, or one a row."""
    count = len(states)
    covariances = None if covariance is None else checked_covariance(tables.stored, covariance, count)
    if count == 1 and time is None and isinstance(anomaly_deg, float | int) and math.isfinite(anomaly_deg):
        phase = tables.phases(float(anomaly_deg))  # scalars are several times quicker
        return Queries.undated(np.array([phase]), states, covariances)
    if (anomaly_deg is None) == (time is None):
        raise InputError("give the phase once: either the anomaly in degrees, or the time")
    times, targets = [time] if isinstance(time, str | datetime) else time, np.empty((1, 0))
    if times is None:
        phases = tables.phases(numbers("anomaly_deg", np.ravel(anomaly_deg), (None,)))
    elif clock := tables.clock:
        phases = clock.phases(clock.since_start([*map(parse_utc, times)], tables.stored.path))
    else:
        track, seconds = _on_track(tables, times)
        phases = tables.phases(_track_anomalies_deg(tables, track, seconds))
        targets = track.states_at(seconds) if tables.setup.drift.usable else targets
    if len(phases) not in (1, count):
        raise InputError(f"found {len(phases)} phases for {count} states; give one, or one for each")
    targets = np.broadcast_to(targets, (count, targets.shape[1])).copy()
    return Queries(np.broadcast_to(phases, count).copy(), states, targets, covariances)


def anomalies_at(tables: Tables, times: Iterable[Instant]) -> Floats:
    """Return the target's anomalies, in degrees, at times in the catalog's window."""
    if clock := tables.clock:
        return clock.anomalies_deg(clock.since_start([*map(parse_utc, times)], tables.stored.path))
    return _track_anomalies_deg(tables, *_on_track(tables, times))


def _on_track(tables: Tables, times: Iterable[Instant]) -> tuple[Track, Floats]:
    """Return a dated target's track, and how long after its start each time is."""
    track, path = tables.scenario.target.track, tables.stored.path
    if track is None:
        raise InputError(f"{path}: the target has elements and no epoch; give an anomaly, not a time")
    instants = [parse_utc(time) for time in times]
    seconds = np.array([(instant - track.start).total_seconds() for instant in instants])
    # A millisecond's grace, since the window's ends are printed to the millisecond.
    for at in np.flatnonzero((seconds < -1e-3) | (seconds > track.duration_s + 1e-3))[:1]:
        raise InputError(
            f"{path}: {format_utc(instants[at])} is outside the catalog's window, "
            f"{format_utc(track.start)} to {format_utc(track.end)}; "
            "build one with another target.start or target.valid_for"
        )
    return track, seconds


def _track_anomalies_deg(tables: Tables, track: Track, seconds: Floats) -> Floats:
    mean = track.mean_anomaly_rad + track.mean_rate_radps * seconds
    return np.degrees(true_anomaly(mean, tables.scenario.target.orbit.e)) % 360


def numbers(name: str, values: ArrayLike, shape: tuple[int | None, ...]) -> Floats:
    """Return finite numbers of a shape, in which None is any length."""
    try:
        array = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected numbers in SI units") from None
    if array.size == 0 and len(shape) == 2:
        array = array.reshape(0, 6)
    if array.ndim != len(shape) or shape[-1] not in (None, array.shape[-1]):
        expected = ", ".join("rows" if size is None else str(size) for size in shape)
        raise InputError(f"{name}: found the shape {array.shape}; expected ({expected})")
    if array.shape == (6,) and all(map(math.isfinite, array.ravel().tolist())):  # quicker for one state
        return array
    if not np.isfinite(array).all():
        place = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise InputError(f"{name}{list(place)}: found {array[place]}; every number must be finite, not NaN")
    return array
