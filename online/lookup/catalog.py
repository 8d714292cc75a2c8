"""Look states up in a catalog."""

import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ...base import Bools, Floats, InputError, Ints
from ...catalogs import StoredCatalog
from ...catalogs.buckets.addresses import Place
from ...catalogs.export.catalog import save_catalog
from ...dynamics import Course
from ...dynamics.attitude import quaternion_of
from ...dynamics.course import EARTH
from ..answers import Answer, Answers, Burn, Grid
from ..proof.kernel import SAFE, UNDECIDED, UNSAFE
from .abort_path import abort_path
from .best_effort import best_effort
from .engine import Engine
from .lazy_answers import GridCells, LazyAnswers, RowsInAllModes, in_all_modes
from .linear_model import LinearModel
from .most_clearance import prefer_clearance
from .queries import Instant, Queries, Query, anomalies_at, make_queries, phases_and_targets
from .query_inputs import numbers
from .results import Results

Prefer = Literal["fuel", "clearance"]


def open_catalog(path: str | Place) -> "Catalog":
    """Open a Zarr or HDF5 catalog, or one at an address such as s3://BUCKET/NAME.zarr.

    Its blocks are read, and their checksums checked, as queries need them.
    """
    return Catalog(StoredCatalog(path))


class Catalog:
    """An open catalog. Threads may share it, and it and its answers can be sent to other processes.

    A state is (x, y, z, vx, vy, vz) in the target's Hill frame, in m and m/s. Its phase is either
    `anomaly_deg`, the target's true anomaly, or `time`, in UTC, where the target came from a file.
    A halo orbit's anomaly runs evenly in time from perilune. A catalog indexed by time takes only `time`.
    A `time` proves more of a long drift than an anomaly does, which stands for every date of the window.
    Bad arguments and a damaged catalog raise `InputError`.
    """

    def __init__(self, stored: StoredCatalog) -> None:
        self.stored, self.scenario = stored, stored.scenario
        self._engine = Engine(stored)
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
        attitude: ArrayLike | None = None,
        error_bound: ArrayLike | None = None,
    ) -> Answer:
        """Judge one state with the `failed` thrusters or, if that is None, in every mode of the catalog.

        With `exact`, each mode that the catalog leaves undecided gets up to `time_limit_s` of optimisation.
        `covariance` (6, 6), in SI, takes the place of the scenario's position and velocity sigmas, and
        `error_bound` (6,) that of its bounds. `attitude` is a quaternion w, x, y, z from body into Hill axes,
        for a catalog whose attitude is "given".
        `prefer` chooses among the stored aborts that are proved: the least "fuel", or the most "clearance".
        """
        queries = make_queries(
            self._engine,
            numbers("state", state, (6,))[None],
            anomaly_deg,
            time,
            attitude,
            covariance,
            error_bound,
        )
        modes = None if failed is None else self.stored.mode_indices([failed])
        results = self._judge(queries, modes, exact, time_limit_s, prefer, self._may_warn)
        self._warn_once(results)
        if failed is None:
            return in_all_modes(results.verdicts[0], self._cells(results))
        return self._engine.answer(results, 0, 0)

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
        attitude: ArrayLike | None = None,
        error_bound: ArrayLike | None = None,
    ) -> Answers:
        """Judge states (rows, 6) as `check` does. Give one phase or one a row, and a `failed` list a row."""
        rows = numbers("states", states, (None, 6))
        if failed is not None and len(failed) != len(rows):
            raise InputError(f"failed: found {len(failed)} lists for {len(rows)} states; give one for each")
        queries = make_queries(self._engine, rows, anomaly_deg, time, attitude, covariance, error_bound)
        modes = None if failed is None else self.stored.mode_indices(failed)
        results = self._judge(queries, modes, exact, time_limit_s, prefer, self._may_warn)
        self._warn_once(results)
        if failed is None:
            return Answers(
                results.verdicts.max(axis=1), RowsInAllModes(results.verdicts, self._cells(results))
            )
        return Answers(results.verdicts[:, 0], self._cells(results))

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
        warn: bool = True,
        attitude: ArrayLike | None = None,
        error_bound: ArrayLike | None = None,
    ) -> Grid:
        """Judge states (rows, 6) as `check` does, each against every one of `modes`: by default, all.

        Without `warn`, a linear model's warning is only recorded in the result, and is not issued.
        """
        rows = numbers("states", states, (None, 6))
        queries, count, each = (
            make_queries(self._engine, rows, anomaly_deg, time, attitude, covariance, error_bound),
            len(rows),
            None,
        )
        every = range(len(self.scenario.modes))
        chosen = every if modes is None else list(dict.fromkeys(map(self.mode_index, modes)))
        if not chosen:
            raise InputError("modes: the list is empty; the healthy vehicle is [[]], and None is every mode")
        if modes is not None and chosen != [*every]:  # judged together, modes share the aborts that are tried
            queries = queries.pick(np.repeat(np.arange(count), len(chosen)))
            each = np.tile(np.array(chosen, np.int64), count)
        results = self._judge(queries, each, exact, time_limit_s, prefer, self.scenario.model == "linear")
        if warn and self._may_warn:
            self._warn_once(results)
        codes, shape = results.verdicts, (count, len(chosen))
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
            GridCells(shape, self._cells(results)),
            self._doubt(results),
        )

    def abort_path(
        self,
        state: ArrayLike,
        abort: Iterable[Burn],
        times_s: ArrayLike,
        anomaly_deg: float | None = None,
        *,
        time: Instant | None = None,
        attitude: ArrayLike | None = None,
    ) -> Floats:
        """Return the positions (times, 3) that the catalog's model predicts for an answer's abort.

        No burns give the drift. This is the path about which a verdict bounds how far the truth may stray.
        """
        model = LinearModel(self._engine, self._query(state, anomaly_deg, time, attitude))
        return abort_path(model, abort, numbers("times_s", times_s, (None,)))

    def attitude_at(
        self, state: ArrayLike, anomaly_deg: float | None = None, *, time: Instant | None = None
    ) -> Floats:
        """Return the quaternion w, x, y, z that an abort from this state holds, where none is given."""
        to_hill, chaser = (
            LinearModel(self._engine, self._query(state, anomaly_deg, time)).to_hill,
            self.scenario.chaser,
        )
        return np.array(chaser.attitude) if chaser.attitude else quaternion_of(to_hill)

    def unsafe_modes(
        self,
        states: ArrayLike,
        anomaly_deg: ArrayLike | None = None,
        *,
        time: Any = None,
        attitude: ArrayLike | None = None,
    ) -> Bools:
        """Return which of `scenario.modes` a reachable set proves `unsafe`, without a search for aborts.

        The result is (modes,) for one state and (rows, modes) for several. False does not mean `safe`.
        """
        single = np.ndim(states) == 1
        rows = numbers("states", states, (6,) if single else (None, 6)).reshape(-1, 6)
        queries, first_modes = (
            make_queries(self._engine, rows, anomaly_deg, time, attitude),
            np.zeros(len(rows), np.int64),
        )
        results = self._engine.judge(queries, first_modes, len(self.scenario.modes), with_aborts=False)
        return (results.verdicts[0] if single else results.verdicts) == UNSAFE

    def best_effort(
        self,
        state: ArrayLike,
        anomaly_deg: float | None = None,
        *,
        time: Instant | None = None,
        failed: Iterable[str] = (),
        attitude: ArrayLike | None = None,
    ) -> tuple[Burn, ...]:
        """Return the stored abort that comes nearest to missing the zones, for when none is `safe`."""
        query = self._query(state, anomaly_deg, time, attitude)
        return best_effort(self._engine, query, self.mode_index(failed))

    def mode_index(self, failed: Iterable[str]) -> int:
        """Return the place in `scenario.modes` of the mode with these failed thrusters, in any order."""
        return self.stored.mode_index(failed)

    def anomaly_at(self, time: Instant) -> float:
        """Return the true anomaly, in degrees, of the target's mean orbit at a time in the window.

        For a catalog indexed by time, it is the angle flown since the window began.
        """
        return float(anomalies_at(self._engine, [time])[0])

    def save(self, path: str | Path) -> Path:
        """Write a copy of the catalog at `path`, which ends in .zarr or .h5, and return that."""
        return save_catalog(self.stored, path)

    def __reduce__(self) -> Any:
        return type(self), (self.stored,)

    def __repr__(self) -> str:
        scenario = self.scenario
        sizes = f"{len(scenario.modes):,} modes, {scenario.horizon.phases:,} phases"
        return f'<catalog "{scenario.name}" in {self.stored.path}: {sizes}{", closed" * self.stored.closed}>'

    def close(self) -> None:
        """Close the file. Answers that were already given stay readable."""
        self.stored.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _query(
        self,
        state: ArrayLike,
        anomaly_deg: float | None,
        time: Instant | None,
        attitude: ArrayLike | None = None,
    ) -> Query:
        return make_queries(
            self._engine, numbers("state", state, (6,))[None], anomaly_deg, time, attitude
        ).row(0)

    def _cells(self, results: Results) -> LazyAnswers:
        return LazyAnswers(self._engine, results, 0, results.verdicts.size)

    def _judge(
        self,
        queries: Queries,
        modes: Ints | None,
        exact: bool,
        limit_s: float,
        prefer: Prefer,
        watching: bool,
    ) -> Results:
        """Judge each row in its own mode or, without any, in all."""
        if exact and not limit_s > 0:
            raise InputError(f"time limit: found {limit_s}; give a positive number of seconds")
        if prefer not in ("fuel", "clearance"):
            raise InputError(f'prefer: found {prefer!r}; write "fuel" or "clearance"')
        engine, width = self._engine, len(self.scenario.modes) if modes is None else 1
        first_modes = np.zeros(len(queries.phases), np.int64) if modes is None else modes
        results = engine.judge(queries, first_modes, width, watching=watching)
        if prefer == "clearance":
            for row in range(len(first_modes)):
                prefer_clearance(engine, results, row)
        if exact:
            from .exact import settle

            for row in np.flatnonzero((results.verdicts == UNDECIDED).any(axis=1)).tolist():
                settle(engine, results, row, limit_s)
        return results

    def _doubt(self, results: Results) -> str | None:
        """Return the warning that a linear model's answers have earned, if any."""
        if not results.doubted:
            return None
        target, state = self.scenario.target, results.queries.states[results.doubted[0]]
        better = "three_body" if isinstance(target, Course) and target.field != EARTH else "j2"
        return (
            'what model = "linear" drops could exceed the clearance of a safe answer, as for the state '
            f"({', '.join(f'{value:g}' for value in state)}), so the real flight may enter a zone; "
            f'build with model = "{better}" to prove it'
        )

    def _warn_once(self, results: Results) -> None:
        if doubt := self._doubt(results):
            self._may_warn = False
            warnings.warn(f"{self.stored.path}: {doubt}. This is said once for an open catalog", stacklevel=3)


def engine_of(catalog: Catalog) -> Engine:
    """For this folder's other files; users have no need of it."""
    return catalog._engine


def phase_of(catalog: Catalog, anomaly_deg: float | None, time: Instant | None) -> float:
    return float(phases_and_targets(catalog._engine, anomaly_deg, time)[0][0])
