"""A run of answers as plain arrays, which need no catalog."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base import Floats, Ints
from ..base.views import mode_name
from .answers import Answer


@dataclass(frozen=True, eq=False)
class AnswerTable:
    """Answer k is `kinds[kind[k]]`, with the mode `modes[mode[k]]` and its own numbers.

    `value` is a safe answer's clearance or an unsafe one's time. `reasons` has whole reasons, by answer.
    """

    modes: tuple[tuple[str, ...], ...]
    kinds: tuple[Answer, ...]
    mode: Ints
    kind: Ints
    value: Floats
    risk: Floats | None
    reasons: Mapping[int, str | None]
    first: int = 0  # the key in `reasons` of the first answer

    def __call__(self, at: int) -> Answer:
        found = replace(self.kinds[self.kind[at]], failed=self.modes[self.mode[at]])
        if found.verdict == "undecided":
            return replace(found, reason=self.reasons.get(self.first + at, found.reason))
        if found.verdict == "unsafe":
            return found if found.time_s is None else replace(found, time_s=self.value.item(at))
        risk = None if self.risk is None or found.risk is None else self.risk.item(at)
        return replace(found, clearance_m=self.value.item(at), risk=risk)

    def part(self, first: int, count: int) -> "AnswerTable":
        """Return `count` of the answers, from the one at `first`."""
        cut = slice(first, first + count)
        risk = None if self.risk is None else self.risk[cut]
        arrays = self.mode[cut], self.kind[cut], self.value[cut], risk
        return AnswerTable(self.modes, self.kinds, *arrays, self.reasons, self.first + first)

    def columns(self) -> dict[str, Any]:
        """Return each field of the answers as an array. A reason is its headline, without the detail."""

        def field(name: str) -> Any:
            return np.array([getattr(kind, name) for kind in self.kinds], dtype=object)[self.kind]

        verdicts, nowhere = field("verdict"), np.full(len(self.kind), np.nan)
        columns = {
            "failed": np.array([*map(mode_name, self.modes)], dtype=object)[self.mode],
            "verdict": verdicts,
            "clearance_m": np.where(verdicts == "safe", self.value, nowhere),
            "time_s": np.where(verdicts == "unsafe", self.value, nowhere),
            "zone": field("zone"),
            "reason": field("reason"),
        }
        return columns | (
            {} if self.risk is None else {"risk": np.where(verdicts == "safe", self.risk, nowhere)}
        )
