"""What the controller commands when it has no planned step to offer."""

from collections.abc import Iterable

import numpy as np

from ...base import Floats
from ..lookup.best_effort import best_effort
from ..lookup.engine import Engine
from ..lookup.queries import Queries
from .commands import Abort, Command, Status, shifted


class FallBack:
    """Set `last` to each step's command, whoever made it: its proved aborts outlive the step."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._horizon = engine, engine.scenario.horizon
        self.last: Command | None = None
        self._abort_left_s = 0.0  # for how long the remembered abort is proved

    def command(
        self, phase: float, state: Floats, mode: int, covariances: Floats | None, reason: str
    ) -> Command:
        """Fly a proved abort for the thrusters that work, or else the best that they can do."""
        engine, last, step_s = self._engine, self.last, self._horizon.step_s
        abort = self._remembered(mode)
        results = engine.judge(
            Queries.undated(np.array([phase]), state[None], covariances), np.array([mode]), 1
        )
        answer = engine.answer(results, 0, 0, in_detail=False)
        # An abort under way is flown on, or a reaction delay would put off its burn at every step.
        under_way = last is not None and last.status != "proved" and abort and answer.abort
        if answer.abort is not None and not under_way:
            abort, self._abort_left_s = answer.abort, self._horizon.valid_until_s
        if abort is not None and answer.verdict != "unsafe":
            return self._flying("abort", abort, reason)
        burns = best_effort(engine, phase, state, mode)
        verdict = f"{answer.verdict}: {answer.reason}" if answer.reason else answer.verdict
        at_once = shifted(burns, engine.scenario.reaction_delay_s, step_s)
        return Command("best_effort", at_once, step_s, f"{reason}, and the state is {verdict}")

    def blind(self, mode: int) -> Command:
        """Command a step without a state."""
        if (abort := self._remembered(mode)) is not None:
            return self._flying(
                "bad_state", abort, "the state or phase is not finite; flying the last proved abort"
            )
        reason = "the state or phase is not finite, and no proved abort is known; drifting"
        return Command("bad_state", (), self._horizon.step_s, reason)

    def _remembered(self, mode: int) -> Abort | None:
        """Return what is left of the last proved abort, from now on, if the mode can still fly it."""
        last, step_s, failed = self.last, self._horizon.step_s, self._engine.scenario.modes[mode]
        if last is not None and last.status == "proved":
            self._abort_left_s = self._horizon.valid_until_s
        else:
            self._abort_left_s -= step_s
        if last and any(name in failed for burn in last.burns for name in burn.throttle):
            return None  # it failed at some instant of the step, so the chaser has left the proved path
        return last.abort(step_s, failed) if last and self._abort_left_s >= step_s else None

    def _flying(self, status: Status, abort: Abort, reason: str) -> Command:
        """A command that follows a proved abort. It stays proved while the thrusters that it needs work."""

        def rest(elapsed_s: float, failed: Iterable[str]) -> Abort | None:
            left, broken = shifted(abort, elapsed_s), set(failed)
            self._engine.scenario.chaser.working(broken)  # refuses an unknown name
            return left if all(broken.isdisjoint(burn.throttle) for burn in left) else None

        step_s = self._horizon.step_s
        return Command(status, shifted(abort, 0.0, step_s), step_s, reason, rest)
