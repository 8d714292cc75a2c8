"""An audit's distinct aborts, packed for assets/aborts.js."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ...dynamics import Vehicle
from ..page import pack_json

if TYPE_CHECKING:
    from ...online import Burn


class PackedAborts:
    """A burn is its wait, its length and the place of its throttles, so that regular pulses compress."""

    def __init__(self, chaser: Vehicle) -> None:
        self._chaser = chaser
        self._aborts: list[dict[str, Any]] = []
        self._throttles: dict[tuple[tuple[str, float], ...], int] = {}

    def add(self, abort: Sequence["Burn"]) -> int:
        """Keep an abort, to the nanosecond, and return its number."""
        from ...online.burns import MOST_BURNS_LISTED, describe_burns

        burns, reached = [], 0
        for burn in abort:
            start, end = round(1e9 * burn.start_s), round(1e9 * burn.end_s)
            place = self._throttles.setdefault(tuple(burn.throttle.items()), len(self._throttles))
            burns.append((start - reached, end - start, place))
            reached = end
        summary = list(describe_burns(abort)) if len(abort) > MOST_BURNS_LISTED else None
        self._aborts.append({"burns": burns, "summary": summary})
        return len(self._aborts) - 1

    def packed(self) -> str:
        """Return them all. The accelerations of a chaser that turns are in its body axes."""
        accelerations = self._chaser.accelerations_mps2
        settings = [
            {
                "throttle": throttle,
                "acceleration": (self._chaser.throttles(throttle) @ accelerations).tolist(),
            }
            for throttle in map(dict, self._throttles)
        ]
        return pack_json({"aborts": self._aborts, "settings": settings})
