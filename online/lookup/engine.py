"""Runs each proof that a catalog calls for, and turns the results into answers."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ...base import Floats, Ints
from ...catalogs import StoredCatalog
from ..answers import Answer, Burn
from ..proof import kernel
from ..proof.packing import pulses
from ..proof.unsafe_by_authority import judge_by_authority
from .available_thrusters import AvailableThrusters
from .gaussian import Gaussian
from .queries import Queries
from .reasons import headline, with_detail
from .results import Results
from .tables import Tables


class Engine(Tables):
    """The state behind a catalog. Threads may share it."""

    def __init__(self, stored: StoredCatalog) -> None:
        super().__init__(stored)
        self._aborts: dict[int, tuple[Burn, ...]] = {kernel.DRIFT: ()}
        self.gaussian = None if self.scenario.noise is None else Gaussian(self, self.scenario.noise)

    def judge(
        self,
        queries: Queries,
        first_modes: Ints,
        width: int,
        with_aborts: bool = True,
        watching: bool = False,
    ) -> Results:
        """Judge each row against `width` modes from its first.

        With `watching`, a linear model's `safe` is also tried in nonlinear motion, until one is doubted.
        """
        shared = self.by_mode.shared
        out = self._judge(shared, queries, first_modes, width, with_aborts, watching)
        if self.authority is None:
            return out
        # The shared packing takes a stuck or degraded thruster for a sound one, so those results must go.
        modes = first_modes[:, None] + np.arange(width)
        out.verdicts[self.by_mode.own[modes]] = kernel.UNSAFE
        self._judge_by_authority(shared, out)
        for mode in np.unique(modes[self.by_mode.own[modes]]).tolist():
            cells, available = np.nonzero(modes == mode), self.by_mode.of_mode(mode)
            rows = cells[0]
            own = self._judge(available, queries.pick(rows), modes[cells], 1, with_aborts, watching)
            self._judge_by_authority(available, own)
            verdicts, indices = own.verdicts[:, 0], own.indices[:, 0]
            indices[(verdicts == kernel.SAFE) & (indices != kernel.DRIFT)] += available.first_abort
            out.verdicts[cells], out.indices[cells] = verdicts, indices
            out.values[cells], out.risks[cells] = own.values[:, 0], own.risks[:, 0]
            if own.doubted:
                out.doubted = rows[own.doubted].tolist()
        return out

    def _judge_by_authority(self, available: AvailableThrusters, out: Results) -> None:
        for row in np.flatnonzero((out.verdicts == kernel.UNDECIDED).any(axis=1)).tolist():
            phase, state, given, _ = out.queries.row(row)
            cells, cell, weight = self.locate(phase)
            inputs = self.work, cell, weight, state, given, int(out.first_modes[row])
            outputs = out.verdicts[row], out.indices[row], out.values[row]
            judge_by_authority(available.setup, cells, self.by_mode.forces, *inputs, *outputs)

    def _judge(
        self,
        available: AvailableThrusters,
        queries: Queries,
        first_modes: Ints,
        width: int,
        with_aborts: bool,
        watching: bool,
    ) -> Results:
        out, (phases, states, givens, _) = Results.blank(queries, first_modes, width, watching), queries
        size, last = self.stored.block_phases, self.stored.blocks - 1
        if len(phases) == 1:
            groups = [(min(int(phases[0]) // size, last), _FIRST_ROW)]
        else:
            order = np.argsort(phases, kind="stable")
            edges = np.searchsorted(phases[order], size * np.arange(1, last + 1))
            groups = [(block, rows) for block, rows in enumerate(np.split(order, edges)) if len(rows)]
        for block, rows in groups:
            inputs = rows, phases, states, givens, first_modes, with_aborts, out.doubted == []
            outputs = out.verdicts, out.indices, out.values
            if (
                doubted := kernel.judge(available.setup, self.cells(block), self.work, *inputs, *outputs)
            ) >= 0:
                out.doubted = [doubted]
            if self.gaussian and with_aborts:
                self.gaussian.revise(available, out, rows)
        return out

    def answer(self, results: Results, row: int, column: int, in_detail: bool = True) -> Answer:
        """Return one answer. The detail of an undecided one's reason takes about a millisecond."""
        if results.solved and (found := results.solved.get((row, column))):
            if found.reason and in_detail:
                return replace(found, reason=with_detail(found.reason, self, results, row, column))
            return found
        verdict, index = results.verdicts.item(row, column), results.indices.item(row, column)
        failed, value = (
            self.scenario.modes[results.first_modes.item(row) + column],
            results.values.item(row, column),
        )
        if verdict == kernel.SAFE:
            risk = results.risks.item(row, column) if self.gaussian else None
            return Answer(
                "safe", failed, self.abort(index), value, self.scenario.horizon.valid_until_s, risk=risk
            )
        if verdict == kernel.UNSAFE:
            return Answer("unsafe", failed, zone=self.scenario.zones[index].name, time_s=value)
        reason = headline(self, index)
        return Answer(
            "undecided",
            failed,
            reason=with_detail(reason, self, results, row, column) if in_detail else reason,
        )

    def abort(self, index: int) -> tuple[Burn, ...]:
        """Return a stored abort."""
        if index not in self._aborts:
            available = self.by_mode.of_abort(index)
            setup, at = available.setup, index - available.first_abort
            library, samples = available.library, [setup.steps[0], setup.length_end[setup.abort_length[at]]]
            throttles = [library.throttle[at]]
            if library.second_steps[at].any():
                samples += setup.steps[library.second_steps[at]].tolist()
                throttles += [library.rest, library.second_throttle[at]]
            self._aborts[index] = self.whole_abort(available, setup.times[samples], np.array(throttles))
        return self._aborts[index]

    def whole_abort(
        self, available: AvailableThrusters, edges_s: Floats, throttles: Floats
    ) -> tuple[Burn, ...]:
        """Return as burns or pulses the throttles (pieces, thrusters), and a stuck thruster's."""
        held = np.vstack([available.library.before, throttles, available.library.rest])
        times_s = np.r_[0.0, edges_s, self.setup.until_s]
        held, times_s = held[np.diff(times_s) > 0], np.unique(times_s).tolist()
        if (chaser := self.scenario.chaser).least_pulses_s.any():
            trains = [
                pulses.pulse_train(
                    chaser, available.library.levels, throttle, *ends, self.scenario.horizon.step_s
                )
                for throttle, ends in zip(held, pairwise(times_s), strict=True)
            ]
            times_s = np.concatenate([*(edges[:-1] for edges, _ in trains), times_s[-1:]]).tolist()
            held = np.vstack([throttles for _, throttles in trains])
        edges = [0, *(np.flatnonzero(np.diff(held, axis=0).any(axis=1)) + 1), len(held)]
        return tuple(self.burn(times_s[a], times_s[b], held[a]) for a, b in pairwise(edges) if held[a].any())

    def burn(self, start_s: float, end_s: float, throttle: Floats) -> Burn:
        """Return the burn that holds throttles (thrusters,) between two times."""
        names = self.scenario.chaser.names
        levels = {name: float(level) for name, level in zip(names, throttle, strict=True) if level > 0}
        return Burn(float(start_s), float(end_s), _Throttles(levels))


class _Throttles(dict[str, float]):
    """Answers share their aborts, so a caller's edit must not reach later answers."""

    def _refuse(self, *_: object, **__: object) -> Any:
        raise TypeError("an abort's throttles are read-only; copy them with dict(throttle)")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse  # pyright: ignore

    def __reduce__(self) -> Any:
        return dict, (dict(self),)


_FIRST_ROW = np.zeros(1, dtype=np.int64)
