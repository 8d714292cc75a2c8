"""Look drifts up in a catalog of element sets."""

import math
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ...base import Floats, InputError
from ...base.views import html_summary
from ...catalogs.buckets.addresses import Place
from ...catalogs.element_scenario import LONGEST_S
from ...catalogs.export.catalog import save_catalog
from ...catalogs.store.element_sets import StoredElements
from ...dynamics import hill_to_inertial
from ...dynamics.constants import R_EARTH
from ...dynamics.elements.differences import deputy_elements, element_differences
from ...dynamics.elements.secular import mean_from_states, osculating_states, radius_range_m
from ...sets.zone_shape import ZoneShape
from .entry_search import Finding, Search

__all__ = ["ElementAnswer", "ElementCatalog", "open_element_catalog"]


@dataclass(frozen=True)
class ElementAnswer:
    """A verdict on a drift.

    `safe` has `clearance_m` (a lower bound) and `valid_until_s` (which may be infinite); `unsafe` has a
    `zone` and the first `time_s` found at which the craft is in it; `undecided` has a `reason`.
    `differences_m` are the mean differences times a, if the state has them.
    """

    verdict: Literal["safe", "unsafe", "undecided"]
    differences_m: tuple[float, ...] | None = None
    clearance_m: float | None = None
    valid_until_s: float | None = None
    zone: str | None = None
    time_s: float | None = None
    reason: str | None = None

    def to_json(self) -> dict[str, Any]:
        """Return the object that `abortsafe query --json` prints. For all time, `valid_until_s` is None."""
        until_s = None if self.valid_until_s == math.inf else self.valid_until_s
        evidence = {
            "safe": {"abort": [], "clearance_m": self.clearance_m, "valid_until_s": until_s},
            "unsafe": {"zone": self.zone, "time_s": self.time_s},
            "undecided": {"reason": self.reason},
        }
        return {"verdict": self.verdict, **evidence[self.verdict], "differences_m": self.differences_m}

    def _repr_html_(self) -> str:
        rows = [(key, value) for key, value in vars(self).items() if key != "verdict" and value is not None]
        return html_summary(self.verdict, ("evidence", "value"), rows, len(rows))


def open_element_catalog(path: str | Place) -> "ElementCatalog":
    """Open a Zarr or HDF5 catalog of element sets."""
    return ElementCatalog(StoredElements(path))


class ElementCatalog:
    """An open catalog of element sets. Bad arguments and a damaged catalog raise `InputError`.

    The phase of a query is `anomaly_deg`, the true anomaly on the target's mean orbit, or else `time`.
    With `ellipse`, `safe` holds for every along-track offset δλ, and the only other answer is `undecided`.
    """

    def __init__(self, stored: StoredElements) -> None:
        self.stored, self.scenario = stored, stored.scenario
        self._shapes = [ZoneShape(zone) for zone in self.scenario.zones]

    def check(
        self,
        state: ArrayLike,
        anomaly_deg: float | None = None,
        *,
        time: str | datetime | None = None,
        ellipse: bool = False,
    ) -> ElementAnswer:
        """Judge the drift from a state (6,) in the target's osculating Hill frame, in m and m/s."""
        chief, j2, given = self.scenario.chief(anomaly_deg, time), self.scenario.j2, _six("state", state)
        with np.errstate(all="ignore"):
            deputy = mean_from_states(hill_to_inertial(osculating_states(chief, j2), given, j2), j2)
            if not np.isfinite(deputy).all():
                return ElementAnswer(
                    "undecided", reason="outside the sets' domain: the state is on no ellipse"
                )
            return self._judge(chief, deputy, element_differences(chief, deputy), ellipse, matched=False)

    def check_differences(
        self,
        differences_m: ArrayLike,
        anomaly_deg: float | None = None,
        *,
        time: str | datetime | None = None,
        ellipse: bool = False,
    ) -> ElementAnswer:
        """Judge the drift from mean differences (δa, a δλ, a δex, a δey, a δix, a δiy), in m."""
        chief = self.scenario.chief(anomaly_deg, time)
        differences = _six("differences", differences_m) / chief[0]
        if abs(differences[1]) > 2 * math.tau:
            raise InputError("differences: a·δλ is more than two turns; give it in m, within one turn")
        with np.errstate(all="ignore"):
            deputy = deputy_elements(chief, differences)
            return self._judge(chief, deputy, differences, ellipse, matched=differences[0] == 0)

    def _judge(
        self, chief: Floats, deputy: Floats, differences: Floats, ellipse: bool, matched: bool
    ) -> ElementAnswer:
        scenario, given = self.scenario, tuple((differences * chief[0]).tolist())
        sizes = abs(given[0]), math.hypot(*given[2:4]), math.hypot(*given[4:])
        for name, size_m, most_m in zip(("da", "de", "di"), sizes, scenario.domain_m, strict=True):
            if not size_m <= most_m * (1 + 1e-12):
                reason = f"outside the sets' domain: {name} is {size_m:.6g} m, and max_{name} is {most_m:g} m"
                return ElementAnswer("undecided", given, reason=reason)
        if deputy[0] * (1 - math.hypot(deputy[1], deputy[2])) <= R_EARTH:
            return ElementAnswer(
                "undecided", given, reason="outside the sets' domain: the orbit meets the Earth"
            )

        search, horizon_s, shapes = Search(self.stored, chief, deputy), scenario.duration_s, self._shapes
        if math.isfinite(horizon_s):
            return self._answer((search.ellipse if ellipse else search.drift)(shapes, horizon_s), given)
        if not scenario.j2 and matched and not ellipse:  # equal periods repeat the first orbit (5.37)
            return self._answer(search.drift(shapes, self.stored.period_s), given)
        if scenario.j2:
            # The perigees and the nodes drift apart, so only the radii can part the two for ever.
            own, other = radius_range_m(np.stack([chief, deputy]), scenario.j2).tolist()
            gap_m = max(own[0] - other[1], other[0] - own[1])
            answer = self._answer([Finding(gap_m - shape.radius_m, 0.0) for shape in shapes], given)
        else:
            answer = self._answer(search.ellipse(shapes, horizon_s), given)
        if answer.verdict == "safe":
            return answer
        if (
            not ellipse
            and (answer := self._answer(search.drift(shapes, LONGEST_S), given)).verdict == "unsafe"
        ):
            return answer
        reason = "the orbits come too near each other to be proved apart for all time; try a finite duration"
        return ElementAnswer("undecided", given, reason=reason)

    def _answer(self, found: list[Finding], given: tuple[float, ...]) -> ElementAnswer:
        pairs = list(zip(found, self.scenario.zones, strict=True))
        if entries := [(finding.time_s, zone.name) for finding, zone in pairs if finding.entered]:
            time_s, name = min(entries)
            return ElementAnswer("unsafe", given, zone=name, time_s=time_s)
        for finding, zone in pairs:
            if not finding.gap_m > zone.margin_m:
                reason = (
                    f'the drift may come within the margin of "{zone.name}", or into it, '
                    f"near {finding.time_s:.0f} s"
                )
                return ElementAnswer("undecided", given, reason=reason)
        return ElementAnswer("safe", given, min(finding.gap_m for finding in found), self.scenario.duration_s)

    def save(self, path: str | Path) -> Path:
        """Write a copy of the catalog at `path`, which ends in .zarr or .h5, and return that."""
        return save_catalog(self.stored, path)

    def __reduce__(self) -> Any:
        return type(self), (self.stored,)

    def close(self) -> None:
        """Close the file."""
        self.stored.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _six(name: str, values: ArrayLike) -> Floats:
    try:
        found = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected six numbers") from None
    if found.shape != (6,) or not (np.abs(found) < 1e100).all():
        raise InputError(f"{name}: expected six finite numbers")
    return found
