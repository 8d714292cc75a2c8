"""A catalog of element sets: its layout, its reader and its summary."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from ...base import Floats, format_utc
from ...dynamics import Environment
from ...sets.faces import Faces
from ..element_scenario import ElementScenario
from ..serial import zone_to_json
from .arrays import StoredArrays
from .kinds import ELEMENTS_FORMAT
from .layout import FIXED, Entry, Layout
from .summary import environment_assumptions

ELEMENTS = Layout(
    ELEMENTS_FORMAT,
    2,
    {name: FIXED[name] for name in ("face_zone", "face_normal", "face_inner_m", "face_outer_m")}
    | {
        "secular_rate_radps": Entry(("angle",), "rad/s", "the target's rates of node, perigee and latitude"),
        "rate_gradient_radps": Entry(("angle", "shape"), "rad/s", "their derivatives in ln a, e and i"),
    },
    {
        "mean_anomaly_rad": Entry(
            ("phase", "end"), "rad", "at both ends of an even arc of eccentric anomaly"
        ),
        "position_map": Entry(
            ("phase", "end", "axis", "difference"),
            "1",
            "Hill position per difference in perigee axes, over a",
        ),
    },
)


def element_layout(scenario: ElementScenario) -> Layout:
    """Return the oldest format that holds the scenario. An older release would pass over its drag."""
    return ELEMENTS if scenario.drag else ELEMENTS._replace(version=1)


class StoredElements(StoredArrays):
    """An open catalog of element sets."""

    layout = ELEMENTS

    def _resolve(self) -> None:
        self.scenario = ElementScenario.from_json(self.header)
        self.faces = Faces.of(self.fixed)

    @cached_property
    def tables(self) -> dict[str, Floats]:
        """Every array that runs over phases, whole."""
        return {name: self.read_whole(name) for name in self.by_block}

    def arcs(self, chief: Floats, first_s: float, last_s: float) -> range:
        """Return the arcs that the target flies between two times. They count on from its last perigee."""
        turns, within = np.divmod(self._anomaly(chief) + self._rate * np.array([first_s, last_s]), math.tau)
        phases = self.tables["mean_anomaly_rad"][:, 0].searchsorted(within, "right") - 1
        first, last = (turns * self.rows + phases).astype(int).tolist()
        return range(first, last + 1)

    def arc_times_s(self, chief: Floats, arcs: Any) -> Floats:
        """Return the times (arcs, 2) at which these arcs start and end."""
        turns, phases = np.divmod(arcs, self.rows)
        anomalies = self.tables["mean_anomaly_rad"][phases] + math.tau * turns[:, None]
        return (anomalies - self._anomaly(chief)) / self._rate

    @property
    def period_s(self) -> float:
        """From perigee to perigee."""
        return math.tau / self._rate

    @property
    def _rate(self) -> float:
        _, perigee, latitude = self.fixed["secular_rate_radps"].tolist()
        return latitude - perigee

    @staticmethod
    def _anomaly(chief: Floats) -> float:
        return (chief[5] - math.atan2(chief[2], chief[1])) % math.tau

    def summary(self) -> dict[str, Any]:
        scenario, orbit = self.scenario, self.scenario.orbit
        return {
            "name": scenario.name,
            **self.storage(),
            "model": scenario.model,
            "target": {"name": scenario.target_name, **asdict(orbit), "period_s": orbit.period_s},
            "valid_from": scenario.start and format_utc(scenario.start),
            "valid_to": scenario.end and format_utc(scenario.end),
            "zones": [*map(zone_to_json, scenario.zones)],
            "horizon": {"duration_s": self.header["duration_s"], "phases": scenario.phases},
            "domain_m": dict(zip(("a", "e", "i"), scenario.domain_m, strict=True)),
            "wrap_time_s": math.pi * orbit.a_m / (1.5 * orbit.mean_motion_radps * scenario.domain_m[0]),
            **({"environment": {"drag": asdict(scenario.drag)}} if scenario.drag else {}),
            "assumptions": [
                *environment_assumptions(Environment(scenario.drag)),
                ("The only other force" if scenario.drag else "The only force")
                + " is the Earth's pull, "
                + ("with J2." if scenario.j2 else "without J2."),
                "Neither craft manoeuvres" + ("." if scenario.drag else ", and there is no drag."),
                "The target is on the mean orbit above at the query, and the state is known exactly.",
                "Zones are fixed in the target's osculating Hill frame.",
            ],
        }

    def fields(self) -> Iterator[tuple[str, str]]:
        found, scenario, orbit = self.summary(), self.scenario, self.scenario.orbit
        stored = f"{self.container}, format {self.version}, {found['size_bytes'] / 1e6:.2f} MB"
        yield "catalog", f"{scenario.name}: element sets ({stored})"
        shape = f"a = {orbit.a_m / 1000:.1f} km, e = {orbit.e:.4g}, i = {math.degrees(orbit.i_rad):.2f} deg"
        yield "target", f"{scenario.target_name}: mean {shape}, period {orbit.period_s / 60:.1f} min"
        dates = f"from {found['valid_from']} to {found['valid_to']}"
        yield "holds", f"for queries {dates}" if scenario.start else "on any date"
        yield "model", scenario.model
        for zone in scenario.zones:
            size = ", ".join(f"{value:g}" for value in zone.size_m[: 1 if zone.shape == "sphere" else 3])
            size = f"of {len(zone.vertices_m)} points" if zone.shape == "hull" else f"{size} m"
            centre = f"; centre ({', '.join(f'{v:g}' for v in zone.center_m)}) m" * any(zone.center_m)
            yield "zone", f"{zone.name}: {zone.shape} {size}{centre}; margin {zone.margin_m:g} m"
        span = "infinite" if math.isinf(scenario.duration_s) else f"{scenario.duration_s / 86400:g} days"
        yield "horizon", f"{span}; {scenario.phases:,} phases an orbit"
        yield (
            "domain",
            "|da| to {:g} m, a|de| to {:g} m, a|di| to {:g} m; any dlambda".format(*scenario.domain_m),
        )
        yield "wraps", f"after {found['wrap_time_s'] / 86400:.1f} days, at the domain's fastest drift"
        for index, sentence in enumerate(found["assumptions"]):
            yield "" if index else "assumes", sentence
