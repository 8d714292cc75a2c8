"""Abort-safe model predictive control."""

import time as clock
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...base import Floats, InputError
from ...catalogs.store.query_covariance import checked_covariance
from ...catalogs.tails import normal_tail
from ..lookup.catalog import Catalog, engine_of, phase_of
from ..lookup.queries import Instant, Queries
from .coasting import Coaster
from .command_proof import LATE, ROUNDS, Now, Prover
from .commands import Command
from .fall_back import FallBack
from .guidance import Guidance
from .modes import RequiredModes, hopeless, limits_of
from .quadratic_program import (
    COASTING,
    LIMITS,
    SAFETY_LATER,
    SAFETY_NOW,
    Prediction,
    Program,
    limit_rows,
    move_edges,
)
from .regions import Regions
from .safety_filter import filtered
from .thrust import halfway, locked_after, refuse_given_attitude, thrusters_at


class Controller:
    """Commands the thrusters one catalog step at a time, so that the required `modes` always have an abort.

    `modes` are lists of failures, as a query takes them; the default is every mode of the catalog. The
    controller remembers its plan and its last abort, so call it once a step, from one thread, and `reset` it
    after a break.
    """

    def __init__(
        self, catalog: Catalog, guidance: Guidance | None = None, modes: Iterable[Iterable[str]] | None = None
    ) -> None:
        self.catalog, self.guidance = catalog, guidance or Guidance()
        self._engine = engine = engine_of(catalog)
        refuse_given_attitude(engine, "the controller")
        chosen = [*map(catalog.mode_index, catalog.scenario.modes if modes is None else modes)]
        if self.guidance.constraint == "witness" and (why := hopeless(engine, chosen)):
            raise InputError(f"{catalog.stored.path}: {why}; leave that mode out of `modes`")
        self._modes = RequiredModes(engine, chosen)
        self._prover = Prover(engine)
        self._stepper = stepper = self._prover.stepper
        self._witnesses = self._prover.witnesses
        self._regions: Regions | None = self._witnesses if self.guidance.constraint == "witness" else None
        if self.guidance.constraint not in ("witness", "none"):
            from .hyperplanes import dissertation_regions

            self._regions = dissertation_regions(catalog.stored, self.guidance)
        self._edges = move_edges(self.guidance.horizon_steps)
        self._guarded = sorted({*self._edges[1:3].tolist(), *self._edges[:2:-2].tolist()})
        if self.guidance.constraint != "witness":  # the dissertation constrains every predicted state
            self._guarded = self._edges[1:].tolist()
        self._limits = limit_rows(self.guidance, stepper.step_s)
        coast = self.guidance.coast
        self._coaster = Coaster(stepper, np.array(self.guidance.goal), coast) if coast else None
        self._effort_alone = replace(self.guidance, position_weight=0.0, velocity_weight=0.0)
        self.reset()
        # Load the compiled code now, so that no step waits for it.
        far = np.array([0.0, 1.0, 0.0, 0.0, 0.0, 0.0]) * engine.setup.range_m / 50
        if self.guidance.constraint != "none":
            self._witnesses.warm_up(far)
        for block in range(catalog.stored.blocks):
            stepper.locate(float(block * catalog.stored.block_phases))
        start = engine.clock.course.start if engine.clock else None
        catalog.best_effort(far, None if start else 0.0, time=start, failed=catalog.scenario.modes[0])
        engine.judge(Queries.undated(np.zeros(1), far[None]), np.zeros(1, np.int64), 1)

    def reset(self) -> None:
        """Forget the last plan and the last abort. A coast's time counts from the next step."""
        self._plan: Floats | None = None  # the states after each step of the last plan
        self._fall_back = FallBack(self._engine)
        self._locked_s = np.zeros(len(self._engine.setup.thrusters))
        if self._coaster:
            self._coaster.reset()

    def step(
        self,
        state: ArrayLike,
        anomaly_deg: float | None = None,
        *,
        time: Instant | None = None,
        failed: Iterable[str] = (),
        covariance: ArrayLike | None = None,
    ) -> Command:
        """Plan towards the goal and return the next step's command. `failed` have failed already.

        `covariance` (6, 6) is that of the state's error, for a catalog with a risk.
        """
        return self._command(self._planned, state, anomaly_deg, time, failed, covariance)

    def filter(
        self,
        throttle: Mapping[str, float],
        state: ArrayLike,
        anomaly_deg: float | None = None,
        *,
        time: Instant | None = None,
        failed: Iterable[str] = (),
        covariance: ArrayLike | None = None,
    ) -> Command:
        """Return the wanted throttles, by thruster, if their step is proved, or else the nearest that are.

        The step must also end with room for the next fix to differ. Nearest is by net acceleration, and is
        local. Throttles are first cut to what each thruster can give.
        """
        wanted = self.catalog.scenario.chaser.throttles(throttle)

        def propose(now: Now) -> Command | str:
            self._plan = None
            return filtered(self._prover, now, wanted)

        return self._command(propose, state, anomaly_deg, time, failed, covariance)

    def _command(
        self,
        propose: Callable[[Now], Command | str],
        state: Any,
        anomaly_deg: Any,
        time: Any,
        failed: Iterable[str],
        covariance: Any,
    ) -> Command:
        limit = self.guidance.time_limit_s
        deadline = np.inf if limit is None else clock.perf_counter() + limit
        mode, values = self.catalog.mode_index(failed), np.array(state, dtype=float)
        if values.shape != (6,):
            raise InputError(f"state: found the shape {values.shape}; expected (6)")
        if not np.isfinite(values).all() or (anomaly_deg is not None and not np.isfinite(anomaly_deg)):
            command, self._plan = self._fall_back.blind(mode), None
        else:
            limits = limits_of(self._engine, mode)
            phase = phase_of(self.catalog, anomaly_deg, time)
            spreads = None if covariance is None else checked_covariance(self.catalog.stored, covariance, 1)
            if self._engine.gaussian:
                if spreads is None:
                    spreads = np.diag(self._stepper.errors.navigation_sigma(values) ** 2)[None]
                self._stepper.set_covariance(spreads[0])
            thrusters = thrusters_at(self.catalog.scenario.chaser, halfway(values, self._stepper.step_s))
            required = self._modes.after(mode)
            now = Now(phase, values, mode, limits, required, deadline, spreads, thrusters, self._locked_s)
            far = not np.abs(values).max() < self._engine.setup.range_m
            if self._stepper.leaves_window(phase, time):
                proposal = "the step would end after the catalog's window"
            elif far:
                proposal = "the state is beyond the model's range"
            elif not (proposal := hopeless(self._engine, [mode])):
                self._witnesses.begin_step(phase, values)
                proposal = propose(now)
            if isinstance(proposal, Command):
                command = proposal
            else:
                command, self._plan = self._fall_back.command(phase, values, mode, spreads, proposal), None
        self._fall_back.remember(command, mode)
        self._locked_s = locked_after(self.catalog.scenario.chaser, command, self._locked_s)
        if self._coaster:
            self._coaster.advance()
        return command

    def _planned(self, now: Now) -> Command | str:
        """Return a command, or the reason why there is none."""
        proves = self.guidance.constraint == "witness"
        if not len(now.working):
            return self._prover.drifting(now)
        thrusters = now.thrusters[now.working]
        phases = self._stepper.phases(now.phase, self.guidance.horizon_steps)
        prediction = Prediction.of(self._stepper.matrices(phases[:-1]), now.state, self._edges)
        program = self._prover.program(now, prediction, self.guidance.cost == "quadratic")
        guess = prediction.free if self._plan is None else np.vstack([self._plan[1:], self._plan[-1:]])
        aims = []
        if (coaster := self._coaster) and coaster.steps_left > 0 and not now.limits[0].any():
            covariance = None if now.covariances is None else now.covariances[0]
            arrives = coaster.arrives(now.phase, now.state, covariance)
            if arrives and (command := self._coasting(now, float(phases[1]), prediction.free[0])):
                self._plan = None
                return replace(command, arrives_in_s=coaster.steps_left * self._stepper.step_s)
            aims = coaster.aims(phases, guess, self._edges[1:].tolist(), covariance)
        program.track(self._effort_alone if aims else self.guidance)
        for step, rows in aims:
            program.require(step, rows, COASTING / len(aims))
        if len(self._limits):
            limits = self._tightened(self._limits, now)
            for step in self._edges[1:]:
                program.require(step, limits, LIMITS)
        if self._regions is not None:
            self._guard(program, self._regions, now, phases, guess)
        first = np.zeros(len(thrusters))
        for _ in range(ROUNDS):
            throttles = self._prover.solve(now, program)
            if not now.on_time():
                return LATE
            if throttles is None:
                return "the quadratic program failed"
            first = throttles[0]
            self._plan = prediction.free + prediction.forced @ (throttles @ thrusters).ravel()
            if not proves:
                return Command("unproved", self._prover.burns(now, first), self._stepper.step_s)
            if command := self._prover.proved(now, first):
                return command
            # The planes missed something. Add those of the safe state nearest to the one that was planned.
            if not self._tighten(program, now, phases[1], guess[0], self._plan[0]):
                break
        self._plan = None
        return self._prover.cautious(now, first)

    def _coasting(self, now: Now, end_phase: float, end: Floats) -> Command | None:
        """Return a step without thrust that keeps the limits, is proved and has room for the next fix."""
        limits, unproved = self._tightened(self._limits, now), Command("unproved", (), self._stepper.step_s)
        if (limits[:, :6] @ end + limits[:, 6] < 0).any():
            return None
        if self.guidance.constraint == "none":
            return unproved
        if not self._witnesses.has_room(end_phase, end, now.required):
            return None
        command = self._prover.proved(now, np.zeros(len(now.working)))
        return unproved if command and self.guidance.constraint != "witness" else command

    def _tightened(self, rows: Floats, now: Now) -> Floats:
        """Move rows in, so that the true state breaks each with no more than the catalog's risk."""
        if now.covariances is None or self.catalog.scenario.noise is None:
            return rows
        sigma = np.sqrt(np.sum(rows[:, :6] @ now.covariances[0] * rows[:, :6], axis=1))
        width = normal_tail(self.catalog.scenario.noise.risk)
        return np.column_stack([rows[:, :6], rows[:, 6] - width * sigma])

    def _guard(self, program: Program, regions: Regions, now: Now, phases: Floats, guess: Floats) -> None:
        """Constrain the plan about the guess or, where that is not clear, about the last state that was."""
        anchors, previous = [now.state], None
        for step in self._guarded:
            for anchor in (guess[step - 1], *anchors):
                if (rows := regions.around(float(phases[step]), anchor, now.required)) is not None:
                    anchors, previous = [anchor], rows
                    break
            if previous is not None:
                program.require(
                    step, previous, SAFETY_NOW if step == 1 else SAFETY_LATER, despite_errors=True
                )

    def _tighten(self, program: Program, now: Now, phase: float, clear: Floats, planned: Floats) -> bool:
        for share in (1.0, 0.75, 0.5, 0.25):
            rows = self._witnesses.around(phase, clear + share * (planned - clear), now.required)
            if rows is not None:
                program.require(1, rows, SAFETY_NOW, despite_errors=True)
                return True
        return False
