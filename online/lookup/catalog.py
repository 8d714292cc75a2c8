"""Look states up in a catalog."""

import math
import warnings
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ...base import Bools, Floats, InputError, Ints, format_utc, parse_utc
from ...catalogs import StoredCatalog
from ...dynamics import true_anomaly
from ...dynamics.course import EARTH
from ..answers import VERDICTS, Answer, Answers, Burn, Grid
from ..proof.kernel import SAFE, UNDECIDED, UNSAFE
from .best_effort import best_effort
from .engine import Engine
from .linear_model import LinearModel
from .most_clearance import prefer_clearance
from .results import Queries, Results

Instant = str | datetime
Prefer = Literal["fuel", "clearance"]


def open_catalog(path: str | Path) -> "Catalog":
    """Open a Zarr or HDF5 catalog. Its blocks are read, and their checksums checked, as queries need them."""
    return Catalog(StoredCatalog(path))


class Catalog:
    """An open catalog. Threads may share it.

    A state is (x, y, z, vx, vy, vz) in the target's Hill frame, in m and m/s. Its phase is either
    `anomaly_deg`, the target's true anomaly, or `time`, in UTC, where the target came from a file.
    A halo orbit's anomaly runs evenly in time from perilune. A catalog indexed by time takes only `time`.
    A `time` proves more of a long drift than an anomaly does, which stands for every date of the window.
    Bad arguments and a damaged catalog raise `InputError`.
    """

    _tables_only = False

    def __init__(self, stored: StoredCatalog) -> None:
        self.stored, self.scenario = stored, stored.scenario
        self._engine = Engine(stored, self._tables_only)
        self._may_warn = self.scenario.model == "linear"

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
        prefer: Prefer = "fuel",
    ) -> Answer:
        """Judge one state with the `failed` thrusters or, if that is None, in every mode of the catalog.

        With `exact`, each mode that the catalog leaves undecided gets up to `time_limit_s` of optimisation.
        `covariance` (6, 6), in SI, takes the place of the scenario's position and velocity sigmas.
        `prefer` chooses among the stored aborts that are proved: the least "fuel", or the most "clearance".
        """
        queries = self._queries(_numbers("state", state, (6,))[None], anomaly_deg, time, covariance)
        modes = None if failed is None else self.stored.mode_indices([failed])
        results = self._judge(queries, modes, exact, time_limit_s, prefer)
        return self._in_all_modes(results, 0) if failed is None else self._engine.answer(results, 0, 0)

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
        prefer: Prefer = "fuel",
    ) -> Answers:
        """Judge states (rows, 6) as `check` does. Give one phase or one a row, and a `failed` list a row."""
        rows = _numbers("states", states, (None, 6))
        if failed is not None and len(failed) != len(rows):
            raise InputError(f"failed: found {len(failed)} lists for {len(rows)} states; give one for each")
        queries = self._queries(rows, anomaly_deg, time, covariance)
        modes = None if failed is None else self.stored.mode_indices(failed)
        results = self._judge(queries, modes, exact, time_limit_s, prefer)
        if failed is None:
            return Answers(results.verdicts.max(axis=1), lambda row: self._in_all_modes(results, row))
        return Answers(results.verdicts[:, 0], lambda row: self._engine.answer(results, row, 0))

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
        prefer: Prefer = "fuel",
    ) -> Grid:
        """Judge states (rows, 6) as `check` does, each against every one of `modes`: by default, all."""
        engine, rows = self._engine, _numbers("states", states, (None, 6))
        queries, count, each = self._queries(rows, anomaly_deg, time, covariance), len(rows), None
        if modes is None:
            chosen = range(len(self.scenario.modes))
        elif chosen := list(dict.fromkeys(map(self.mode_index, modes))):
            queries = queries.pick(np.repeat(np.arange(count), len(chosen)))
            each = np.tile(np.array(chosen, np.int64), count)
        else:
            raise InputError("modes: the list is empty; the healthy vehicle is [[]], and None is every mode")
        results = self._judge(queries, each, exact, time_limit_s, prefer)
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
        """Return the positions (times, 3) that the catalog's model predicts for an answer's abort.

        No burns give the drift. This is the path about which a verdict bounds how far the truth may stray.
        """
        query = self._queries(_numbers("state", state, (6,))[None], anomaly_deg, time).row(0)
        model, chaser = LinearModel(self._engine, query.phase, None, query.target), self.scenario.chaser
        times, samples, until_s = (
            _numbers("times_s", times_s, (None,)),
            model.setup.times,
            model.setup.until_s,
        )
        if np.any((times < 0) | (times > until_s + 1e-6)):
            raise InputError(f"times_s: every time must be from 0 to {until_s:g} s after the state")
        # A stuck thruster pushes during the reaction delay too, and is cancelled after the horizon.
        steps = np.union1d(0, model.setup.steps)
        edges, held = np.append(samples[steps], until_s), np.zeros((len(steps), 3))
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
        accel = np.zeros((3, len(samples) - 1))
        accel[:, : steps[-1]] = np.repeat(held[:-1], np.diff(steps), axis=0).T
        return model.path_at(query.state, accel, times)

    def unsafe_modes(
        self, states: ArrayLike, anomaly_deg: ArrayLike | None = None, *, time: Any = None
    ) -> Bools:
        """Return which of `scenario.modes` a reachable set proves `unsafe`, without a search for aborts.

        The result is (modes,) for one state and (rows, modes) for several. False does not mean `safe`.
        """
        single = np.ndim(states) == 1
        rows = _numbers("states", states, (6,) if single else (None, 6)).reshape(-1, 6)
        queries, first_modes = self._queries(rows, anomaly_deg, time), np.zeros(len(rows), np.int64)
        results = self._engine.judge(queries, first_modes, len(self.scenario.modes), with_aborts=False)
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

    def _in_all_modes(self, results: Results, row: int) -> Answer:
        engine, codes = self._engine, results.verdicts[row]
        worst = VERDICTS[codes.item(codes.argmax())]
        return Answer(worst, modes=Answers(codes, lambda mode: engine.answer(results, row, mode)))

    def _judge(
        self, queries: Queries, modes: Ints | None, exact: bool, limit_s: float, prefer: Prefer
    ) -> Results:
        """Judge each row in its own mode or, without any, in all."""
        if exact and not limit_s > 0:
            raise InputError(f"time limit: found {limit_s}; give a positive number of seconds")
        if prefer not in ("fuel", "clearance"):
            raise InputError(f'prefer: found {prefer!r}; write "fuel" or "clearance"')
        engine, width = self._engine, len(self.scenario.modes) if modes is None else 1
        first_modes = np.zeros(len(queries.phases), np.int64) if modes is None else modes
        results = engine.judge(queries, first_modes, width, watching=self._may_warn)
        if prefer == "clearance":
            for row in range(len(first_modes)):
                prefer_clearance(engine, results, row)
        if exact:
            from .exact import settle

            for row in np.flatnonzero((results.verdicts == UNDECIDED).any(axis=1)).tolist():
                settle(engine, results, row, limit_s)
        if results.doubted:
            self._warn_of_linear(queries.states[results.doubted[0]])
        return results

    def _warn_of_linear(self, state: Floats) -> None:
        self._may_warn = False
        better = "three_body" if self._engine.clock and self.scenario.target.field is not EARTH else "j2"
        warnings.warn(
            f'{self.stored.path}: what model = "linear" drops could exceed the clearance of a safe answer, '
            f"as for the state ({', '.join(f'{value:g}' for value in state)}), so the real flight may "
            f'enter a zone; build with model = "{better}" to prove it. This is said once for an open catalog',
            stacklevel=4,
        )

    def _queries(
        self, states: Floats, anomaly_deg: Any, time: Any, covariance: ArrayLike | None = None
    ) -> Queries:
        count, engine, track = len(states), self._engine, self.scenario.target.track
        covariances = engine.covariances(covariance, count)
        if time is None or anomaly_deg is not None or track is None or not engine.setup.in_elements:
            phases = self._phase(anomaly_deg, time) if count == 1 else self._phases(anomaly_deg, time, count)
            return Queries.undated(phases, states, covariances)
        seconds = self._seconds([time] if isinstance(time, str | datetime) else time)
        phases = self._phases(self._anomalies_after(seconds), None, count)
        return Queries(
            phases, states, np.broadcast_to(track.states_at(seconds), (count, 6)).copy(), covariances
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
        return self._anomalies_after(self._seconds(times))

    def _seconds(self, times: Iterable[Instant]) -> Floats:
        """Return how long after the start of a dated target's window each time is."""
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
        return seconds

    def _anomalies_after(self, seconds: Floats) -> Floats:
        track = self.scenario.target.track
        assert track is not None
        mean = track.mean_anomaly_rad + track.mean_rate_radps * seconds
        return np.degrees(true_anomaly(mean, self.scenario.target.orbit.e)) % 360


class TabulatedCatalog(Catalog):
    """A catalog that proves by its linear tables alone, as the C export does."""

    _tables_only = True

    def _warn_of_linear(self, state: Floats) -> None:
        self._may_warn = False


def engine_of(catalog: Catalog) -> Engine:
    """For this folder's other files; users have no need of it."""
    return catalog._engine


def phase_of(catalog: Catalog, anomaly_deg: float | None, time: Instant | None) -> float:
    return float(catalog._phase(anomaly_deg, time)[0])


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
    if array.shape == (6,) and all(map(math.isfinite, array.tolist())):  # one state: NumPy is slower
        return array
    if not np.isfinite(array).all():
        place = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise InputError(f"{name}{list(place)}: found {array[place]}; every number must be finite, not NaN")
    return array
