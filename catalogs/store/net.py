"""A catalog of linked set-points, for the `chained_sets` planner: its layout, its reader and its summary."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .arrays import StoredArrays
from .kinds import NET_FORMAT
from .layout import Entry, Layout

_STATES = ("state", "first_state")
NET = Layout(
    NET_FORMAT,
    1,
    {
        "node_m": Entry(("node", "axis"), "m", "the set-points"),
        "transition": Entry(_STATES, "SI", "transition matrix of a step"),
        "input": Entry(("state", "axis"), "s^2, s", "state added by an acceleration held for a step"),
        "hold_gain": Entry(("thrust_axis", "axis"), "1/s^2", "acceleration that holds a set-point"),
        "feedback_gain": Entry(("thrust_axis", "state"), "1/s^2, 1/s", "the LQR's gain"),
        "observer_gain": Entry(("state", "axis"), "1, 1/s", "the Kalman predictor's gain"),
        "error_covariance": Entry(_STATES, "SI", "of the state about the estimate"),
        "estimate_covariance": Entry(_STATES, "SI", "of the estimate about a set-point held for long"),
        "energy": Entry(_STATES, "SI", "factor of a norm that the loop never raises"),
        "limit_group": Entry(("limit",), "1", "one limit of each group must be kept"),
        "limit_normal": Entry(("limit", "output"), "1", "unit normal, in position and acceleration"),
        "limit_offset": Entry(("limit",), "m, m/s^2", "the most allowed along it"),
        "limit_hold": Entry(("limit", "axis"), "1, 1/s^2", "how much of that a set-point uses"),
        "response": Entry(("age", "point", "output", "state"), "SI", "mean outputs per offset at a switch"),
        "tightening": Entry(("age", "point", "limit"), "m, m/s^2", "room kept for noise"),
        "tail_map": Entry(_STATES, "SI", "energy after the last age, per offset"),
        "tail_gain": Entry(("limit",), "SI", "the most reached from then on, per energy"),
        "tail_tightening": Entry(("limit",), "m, m/s^2", "room kept for noise from then on"),
    },
    {
        "hop": Entry(("hop", "axis"), "1", "from one node to another, in spacings"),
        "link_mps": Entry(("hop", "node"), "m/s", "fuel of the hop from the node; infinite if not allowed"),
    },
)


class StoredNet(StoredArrays):
    """An open catalog of linked set-points. `design` is what it was built from, as plain values."""

    layout = NET

    def _resolve(self) -> None:
        self.design: dict[str, Any] = self.header["design"]

    def summary(self) -> dict[str, Any]:
        held = links = 0
        for block in map(self.block, range(self.blocks)):
            counts, moves = np.isfinite(block["link_mps"]).sum(axis=1), block["hop"].any(axis=1)
            held, links = held + int(counts[~moves].sum()), links + int(counts[moves].sum())
        return {
            "name": self.header["name"],
            **self.storage(),
            "nodes": len(self.fixed["node_m"]),
            "admissible_nodes": held,
            "links": links,
            **self.design,
            "assumptions": [
                "The motion is linearised about a circular orbit, and no thruster fails.",
                "Noise is Gaussian and drawn anew each step, and the observer has settled.",
                "Zones are fixed in the Hill frame.",
            ],
        }

    def fields(self) -> Iterator[tuple[str, str]]:
        found = self.summary()
        stored = f"{self.container}, format {self.version}, {found['size_bytes'] / 1e6:.2f} MB"
        yield "catalog", f"{found['name']}: {found['kind']} ({stored})"
        yield "target", f"circular, a = {found['orbit']['a_m'] / 1000:.1f} km"
        box, centre, spacing = (
            "({:g}, {:g}, {:g}) m".format(*found[key]) for key in ("box_m", "center_m", "spacing_m")
        )
        yield "box", f"half-widths {box} about {centre}"
        yield "nodes", f"{found['nodes']:,}, spaced {spacing}; {found['admissible_nodes']:,} can be held"
        yield "links", f"{found['links']:,}"
        for zone in found["zones"]:
            yield "zone", f"{zone['name']}: {zone['shape']}; margin {zone['margin_m']:g} m"
        yield "horizon", f"{found['steps']:,} steps of {found['step_s']:g} s"
        yield "risk", f"{found['risk']:g} for each {found['risk_per']}"
        for index, sentence in enumerate(found["assumptions"]):
            yield "" if index else "assumes", sentence
