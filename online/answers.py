"""Verdicts and their evidence."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import NDArray

from ..base import Floats, Ints

Verdict = Literal["safe", "undecided", "unsafe"]
VERDICTS: tuple[Verdict, ...] = ("safe", "undecided", "unsafe")  # from best to worst


@dataclass(frozen=True)
class Burn:
    """Throttles in (0, 1], by thruster, held between two times that count from the query."""

    start_s: float
    end_s: float
    throttle: Mapping[str, float]


@dataclass(frozen=True, slots=True)
class Answer:
    """A verdict. docs/reference/guarantees.md says what each one proves.

    For one failure mode, `safe` has `abort` (empty for drift), `clearance_m` (a lower bound) and
    `valid_until_s`; `unsafe` has `zone` and `time_s` where its proof has them; `undecided` has `reason`.
    With Gaussian uncertainty, `safe` also has `risk`: an upper bound on the probability of losing a margin.
    For all modes at once, `verdict` is the worst, `failed` is None and `modes` has an answer for each.
    """

    verdict: Verdict
    failed: tuple[str, ...] | None = None
    abort: tuple[Burn, ...] | None = None
    clearance_m: float | None = None
    valid_until_s: float | None = None
    zone: str | None = None
    time_s: float | None = None
    reason: str | None = None
    modes: "Answers | None" = None
    risk: float | None = None

    def to_json(self) -> dict[str, Any]:
        """Return the object that `abortsafe query --json` prints."""
        if self.modes is not None:
            modes = [{"failed": list(mode.failed or ()), **mode.to_json()} for mode in self.modes]
            return {"verdict": self.verdict, "modes": modes}
        if self.verdict == "unsafe":
            return {"verdict": "unsafe", "zone": self.zone, "time_s": self.time_s}
        if self.verdict == "undecided":
            return {"verdict": "undecided", "reason": self.reason}
        burns = [
            {"start_s": b.start_s, "end_s": b.end_s, "throttle": dict(b.throttle)} for b in self.abort or ()
        ]
        return {
            "verdict": "safe",
            "clearance_m": self.clearance_m,
            "valid_until_s": self.valid_until_s,
            "abort": burns,
        } | ({} if self.risk is None else {"risk": self.risk})


@dataclass(frozen=True, eq=False)
class Grid:
    """The answers for states against `modes`, as arrays (rows, modes). `answer(row, column)` makes one whole.

    `codes` are places in `VERDICTS`. `clearance_m` and `time_s` are NaN where an answer has none. Answers
    with the same label in `evidence` differ at most in those two numbers, `failed` and a reason's detail.
    `warning` says if a linear model's `safe` may not hold in nonlinear motion.
    """

    modes: tuple[tuple[str, ...], ...]
    codes: NDArray[np.int8]
    clearance_m: Floats
    time_s: Floats
    evidence: Ints
    answer: Callable[[int, int], Answer]
    warning: str | None = None


class Answers(Sequence[Answer]):
    """Answers that are all proved already, and become objects only when asked for."""

    def __init__(self, codes: NDArray[np.int8], make: Callable[[int], Answer]) -> None:
        self._codes, self._make = codes, make

    @property
    def verdicts(self) -> NDArray[np.str_]:
        """Each answer's verdict, as one array."""
        return np.array(VERDICTS)[self._codes]

    def __len__(self) -> int:
        return len(self._codes)

    @overload
    def __getitem__(self, at: int) -> Answer: ...
    @overload
    def __getitem__(self, at: slice) -> list[Answer]: ...
    def __getitem__(self, at: int | slice) -> Answer | list[Answer]:
        chosen = range(len(self))[at]
        return [*map(self._make, chosen)] if isinstance(chosen, range) else self._make(chosen)

    def __iter__(self) -> Iterator[Answer]:
        return map(self._make, range(len(self)))

    def __repr__(self) -> str:
        counts = np.bincount(self._codes, minlength=3)
        return (
            f"<{len(self)} answers: {', '.join(f'{n} {v}' for n, v in zip(counts, VERDICTS, strict=True))}>"
        )
