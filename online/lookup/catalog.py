"""Look states up in a catalog."""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...base import Bools, Floats, InputError, Ints, format_utc, parse_utc
from ...catalogs import StoredCatalog
from ...dynamics import true_anomaly
from ..answers import VERDICTS, Answer, Answers, Burn, Grid
from ..proof.kernel import SAFE, UNDECIDED, UNSAFE
from .best_effort import best_effort
from .engine import Engine
from .linear_model import LinearModel
from .results import Results

Instant = str | datetime


def open_catalog(path: str | Path) -> "Catalog":
    """Open a Zarr or HDF5 catalog. Its blocks are read, and their checksums checked, as queries need them."""
    return Catalog(StoredCatalog(path))


class Catalog:
    """An open catalog. Threads may share it.

    A state is (x, y, z, vx, vy, vz) in the target's Hill frame, in m and m/s. Its phase is either
    `anomaly_deg`, the target's true anomaly, or `time`, in UTC, where the target came from a file.
    A halo orbit's anomaly runs evenly in time from perilune. A catalog indexed by time takes only `time`.
    Bad arguments and a damaged catalog raise `InputError`.
    """

    def __init__(self, stored: StoredCatalog) -> None:
        self.stored, self.scenario = stored, stored.scenario
        self._engine = Engine(stored)

    def check(
        self,
        state: ArrayLike,
        anomaly_deg: float | None = None,
        *,
        time: Instant | None = None,
        failed: Iterable[str] | None = None,
        exact: bool = False,
        time_limit_s: float = 10.0,
        covariance: ArrayLike | None = None,
    ) -> Answer:
        """Judge one state with the `failed` thrusters or, if that is None, in every mode of the catalog.

        With `exact`, each mode that the catalog leaves undecided gets up to `time_limit_s` of optimisation.
        `covariance` (6, 6), in SI, takes the place of the scenario's position and velocity sigmas.
        """
        modes = None if failed is None else [failed]
        states = _numbers("state", state, (6,))[None]
        return self._check(states, self._phase(anomaly_deg, time), modes, exact, time_limit_s, covariance)[0]

    def check_many(
        self,
        states: ArrayLike,
        anomaly_deg: ArrayLike | None = None,
        *,
        time: Instant | Sequence[Instant] | None = None,
        failed: Sequence[Iterable[str]] | None = None,
        exact: bool = False,
        time_limit_s: float = 10.0,
        covariance: ArrayLike | None = None,
    ) -> Answers:
        """Judge states (rows, 6) as `check` does. Give one phase or one a row, and a `failed` list a row."""
        rows = _numbers("states", states, (None, 6))
        if failed is not None and len(failed) != len(rows):
            raise InputError(f"failed: found {len(failed)} lists for {len(rows)} states; give one for each")
        return self._check(
            rows, self._phases(anomaly_deg, time, len(rows)), failed, exact, time_limit_s, covariance
        )

    def check_grid(
        self,
        states: ArrayLike,
        anomaly_deg: ArrayLike | None = None,
        *,
        time: Instant | Sequence[Instant] | None = None,
        modes: Sequence[Iterable[str]] | None = None,
        exact: bool = False,
        time_limit_s: float = 10.0,
        covariance: ArrayLike | None = None,
    ) -> Grid:
        """Judge states (rows, 6) as `check` does, each against every one of `modes`: by default, all."""
        engine, rows = self._engine, _numbers("states", states, (None, 6))
        phases, count = self._phases(anomaly_deg, time, len(rows)), len(rows)
        _check_limit(exact, time_limit_s)
        spreads = engine.covariances(covariance, count)
        if modes is None:
            chosen = range(len(self.scenario.modes))
            results = engine.judge(phases, rows, np.zeros(count, np.int64), len(chosen), True, spreads)
        elif chosen := list(dict.fromkeys(map(self.mode_index, modes))):
            phases, rows = np.repeat(phases, len(chosen)), np.repeat(rows, len(chosen), axis=0)
            spreads = None if spreads is None else np.repeat(spreads, len(chosen), axis=0)
            results = engine.judge(phases, rows, np.tile(np.array(chosen, np.int64), count), 1, True, spreads)
        else:
            raise InputError("modes: the list is empty; the healthy vehicle is [[]], and None is every mode")
        if exact:
            self._settle(results, phases, rows, time_limit_s, spreads)
        codes, width, shape = results.verdicts, results.verdicts.shape[1], (count, len(chosen))
        clearance, entry = (np.where(codes == code, results.values, np.nan) for code in (SAFE, UNSAFE))
        evidence = 3 * (results.indices + 1) + codes
        for number, (cell, found) in enumerate(results.solved.items(), 1):
            evidence[cell] = -number
            clearance[cell], entry[cell] = np.array([found.clearance_m, found.time_s], dtype=float)
        return Grid(
            tuple(self.scenario.modes[mode] for mode in chosen),
            codes.reshape(shape),
            clearance.reshape(shape),
            entry.reshape(shape),
            evidence.reshape(shape),
            lambda row, column: engine.answer(
                results, *divmod(range(count)[row] * shape[1] + range(shape[1])[column], width)
            ),
        )

    def abort_path(
        self,
        state: ArrayLike,
        abort: Iterable[Burn],
        times_s: ArrayLike,
        anomaly_deg: float | None = None,
        *,
        time: Instant | None = None,
    ) -> Floats:
        """Return the positions (times, 3) that the catalog's linear model predicts for an answer's abort.

        No burns give the drift. This proves nothing: a verdict also bounds how far the truth may stray.
        """
        model, chaser = LinearModel(self._engine, self._phase(anomaly_deg, time)[0]), self.scenario.chaser
        times, samples = _numbers("times_s", times_s, (None,)), model.setup.times
        if np.any((times < 0) | (times > samples[-1] + 1e-6)):
            raise InputError(f"times_s: every time must be from 0 to {samples[-1]:g} s after the state")
        # A stuck thruster pushes during the reaction delay too, and is cancelled after the horizon.
        steps = np.union1d(0, model.setup.steps)
        edges, held = np.append(samples[steps], samples[-1]), np.zeros((len(steps), 3))
        for burn in abort:
            first, last = (int(np.abs(edges - end).argmin()) for end in (burn.start_s, burn.end_s))
            if not np.allclose(edges[[first, last]], [burn.start_s, burn.end_s], rtol=0, atol=1e-6):
                raise InputError(
                    f"abort: a burn runs from {burn.start_s:g} s to {burn.end_s:g} s; "
                    "start and end it on the horizon's steps"
                )
            held[first:last] += chaser.throttles(burn.throttle) @ chaser.accelerations_mps2
        if np.abs(held[-1]).max() > 1e-8 * model.setup.peak.max():
            raise InputError(f"abort: a burn has a net force after the horizon; end it by {edges[-2]:g} s")
        drift = model.positions(model.transition @ _numbers("state", state, (6,)), times)
        return drift + np.einsum("tika,ka->ti", model.step_gains(times, steps), held[:-1])

    def unsafe_modes(
        self, states: ArrayLike, anomaly_deg: ArrayLike | None = None, *, time: Any = None
    ) -> Bools:
        """Return which of `scenario.modes` a reachable set proves `unsafe`, without a search for aborts.

        The result is (modes,) for one state and (rows, modes) for several. False does not mean `safe`.
        """
        single = np.ndim(states) == 1
        rows = _numbers("states", states, (6,) if single else (None, 6)).reshape(-1, 6)
        phases = self._phase(anomaly_deg, time) if single else self._phases(anomaly_deg, time, len(rows))
        results = self._engine.judge(
            phases, rows, np.zeros(len(rows), np.int64), len(self.scenario.modes), False
        )
        return (results.verdicts[0] if single else results.verdicts) == UNSAFE

    def best_effort(
        self,
        state: ArrayLike,
        anomaly_deg: float | None = None,
        *,
        time: Instant | None = None,
        failed: Iterable[str] = (),
    ) -> tuple[Burn, ...]:
        """Return the stored abort that comes nearest to missing the zones, for when none is `safe`."""
        phase, mode = phase_of(self, anomaly_deg, time), self.mode_index(failed)
        return best_effort(self._engine, phase, _numbers("state", state, (6,)), mode)

    def mode_index(self, failed: Iterable[str]) -> int:
        """Return the place in `scenario.modes` of the mode with these failed thrusters, in any order."""
        return self.stored.mode_index(failed)

    def anomaly_at(self, time: Instant) -> float:
        """Return the true anomaly, in degrees, of the target's mean orbit at a time in the window.

        For a catalog indexed by time, it is the angle flown since the window began.
        """
        return float(self._anomalies_at([time])[0])

    def close(self) -> None:
        self.stored.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _check(
        self,
        states: Floats,
        phases: Floats,
        failed: Sequence[Iterable[str]] | None,
        exact: bool,
        limit_s: float,
        covariance: ArrayLike | None,
    ) -> Answers:
        engine = self._engine
        spreads = engine.covariances(covariance, len(states))
        _check_limit(exact, limit_s)
        if failed is None:
            results = engine.judge(
                phases, states, np.zeros(len(states), np.int64), len(self.scenario.modes), True, spreads
            )
        else:
            modes: Ints = self.stored.mode_indices(failed)
            results = engine.judge(phases, states, modes, 1, True, spreads)
        if exact:
            self._settle(results, phases, states, limit_s, spreads)
        if failed is not None:
            return Answers(results.verdicts[:, 0], lambda row: engine.answer(results, row, 0))
        worst = results.verdicts.max(axis=1)

        def all_modes(row: int) -> Answer:
            modes = Answers(results.verdicts[row], lambda mode: engine.answer(results, row, mode))
            return Answer(VERDICTS[worst[row]], modes=modes)

        return Answers(worst, all_modes)

    def _settle(
        self, results: Results, phases: Floats, states: Floats, limit_s: float, spreads: Floats | None
    ) -> None:
        from .exact import settle

        for row in np.flatnonzero((results.verdicts == UNDECIDED).any(axis=1)).tolist():
            settle(
                self._engine,
                results,
                row,
                phases[row],
                states[row],
                limit_s,
                None if spreads is None else spreads[row],
            )

    def _phase(self, anomaly_deg: Any, time: Instant | None) -> Floats:
        if time is None and isinstance(anomaly_deg, float | int) and math.isfinite(anomaly_deg):
            return np.array([self._engine.phases(float(anomaly_deg))])  # scalars are several times quicker
        return self._phases(anomaly_deg, time, 1)

    def _phases(
        self, anomaly_deg: ArrayLike | None, time: Instant | Sequence[Instant] | None, count: int
    ) -> Floats:
        if (anomaly_deg is None) == (time is None):
            raise InputError("give the phase once: either the anomaly in degrees, or the time")
        engine, times = self._engine, [time] if isinstance(time, str | datetime) else time
        if times is None:
            phases = engine.phases(_numbers("anomaly_deg", np.ravel(anomaly_deg), (None,)))  # pyright: ignore
        elif clock := engine.clock:
            phases = clock.phases(clock.since_start([*map(parse_utc, times)], self.stored.path))
        else:
            phases = engine.phases(self._anomalies_at(times))
        if len(phases) not in (1, count):
            raise InputError(f"found {len(phases)} phases for {count} states; give one, or one for each")
        return np.broadcast_to(phases, count).copy()

    def _anomalies_at(self, times: Iterable[Instant]) -> Floats:
        if clock := self._engine.clock:
            return clock.anomalies_deg(clock.since_start([*map(parse_utc, times)], self.stored.path))
        track = self.scenario.target.track
        if track is None:
            raise InputError(
                f"{self.stored.path}: the target has elements and no epoch; give an anomaly, not a time"
            )
        instants = [parse_utc(time) for time in times]
        seconds = np.array([(instant - track.start).total_seconds() for instant in instants])
        # A millisecond's grace, since the window's ends are printed to the millisecond.
        for at in np.flatnonzero((seconds < -1e-3) | (seconds > track.duration_s + 1e-3))[:1]:
            raise InputError(
                f"{self.stored.path}: {format_utc(instants[at])} is outside the catalog's window, "
                f"{format_utc(track.start)} to {format_utc(track.end)}; "
                "build one with another target.start or target.valid_for"
            )
        mean = track.mean_anomaly_rad + track.mean_rate_radps * seconds
        return np.degrees(true_anomaly(mean, self.scenario.target.orbit.e)) % 360


def engine_of(catalog: Catalog) -> Engine:
    """For this folder's other files; users have no need of it."""
    return catalog._engine


def phase_of(catalog: Catalog, anomaly_deg: float | None, time: Instant | None) -> float:
    return float(catalog._phase(anomaly_deg, time)[0])


def _check_limit(exact: bool, limit_s: float) -> None:
    if exact and not limit_s > 0:
        raise InputError(f"time limit: found {limit_s}; give a positive number of seconds")


def _numbers(name: str, values: ArrayLike, shape: tuple[int | None, ...]) -> Floats:
    try:
        array = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected numbers in SI units") from None
    if array.size == 0 and len(shape) == 2:
        array = array.reshape(0, 6)
    if array.ndim != len(shape) or shape[-1] not in (None, array.shape[-1]):
        expected = ", ".join("rows" if size is None else str(size) for size in shape)
        raise InputError(f"{name}: found the shape {array.shape}; expected ({expected})")
    if not np.isfinite(array).all():
        place = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise InputError(f"{name}{list(place)}: found {array[place]}; every number must be finite, not NaN")
    return array
