"""What a catalog holds and assumes, as plain values."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from ..base import format_utc
from .layout import KINDS
from .reader import StoredCatalog
from .scenario import Scenario, Uncertainty


def summarize(catalog: StoredCatalog) -> dict[str, Any]:
    """Return the object that `abortsafe info --json` prints.

    A zone's `tightness` is the size of its inner polytope over that of its outer one; 1 means exact.
    For a hull, `nonempty_sets` may count some that are empty.
    """
    scenario, faces, path = catalog.scenario, catalog.faces, catalog.path
    orbit, track = scenario.target.orbit, scenario.target.track
    counts, total = np.zeros((len(KINDS), len(scenario.zones)), dtype=np.int64), 0
    for block in range(catalog.blocks):
        flags = catalog.read("nonempty", block)
        counts += flags.sum(axis=(0, 3, 4), dtype=np.int64)
        total += flags[:, 0].size
    zones = []
    for index, zone in enumerate(scenario.zones):
        inner, outer = faces.inner_m[faces.rows(index)], faces.outer_m[faces.rows(index)]
        # Opposite faces come in pairs, so the zone's centre drops out of these sums.
        found = {"faces": len(inner), "tightness": float(inner.sum() / outer.sum())}
        zones.append(asdict(zone) | found | {"nonempty_sets": _by_kind(counts[:, index])})
    files = [file for file in path.rglob("*") if file.is_file()] if path.is_dir() else [path]
    return {
        "name": scenario.name,
        "container": catalog.container,
        "format_version": catalog.version,
        "size_bytes": sum(file.stat().st_size for file in files),
        "model": scenario.model,
        "target": {"name": scenario.target.name, **asdict(orbit), "period_s": orbit.period_s},
        "valid_from": format_utc(track.start) if track else None,
        "valid_to": format_utc(track.end) if track else None,
        "chaser": asdict(scenario.chaser),
        "modes": [list(mode) for mode in scenario.modes],
        "zones": zones,
        "horizon": asdict(scenario.horizon),
        "reaction_delay_s": scenario.reaction_delay_s,
        "uncertainty": asdict(scenario.uncertainty),
        "sets": total,
        "nonempty_sets": _by_kind(counts.sum(axis=1)),
        "stored_aborts": math.prod(len(catalog.fixed[name]) for name in ("abort_throttle", "abort_steps")),
        "assumptions": assumptions(scenario),
    }


def assumptions(scenario: Scenario) -> list[str]:
    """Return, as sentences, what the scenario's verdicts take for granted."""
    horizon, bounds = scenario.horizon, scenario.uncertainty
    start = f"after {scenario.reaction_delay_s:g} s" if scenario.reaction_delay_s else "at once"
    found = [
        "The motion is nonlinear, with J2."
        if scenario.model == "j2"
        else "The motion is linearised, without J2.",
        "The target does not manoeuvre.",
        "The chaser is a point of constant mass, and its thrusters keep their directions in the Hill frame.",
        "A failed thruster gives no thrust, and no other fails during the abort.",
        f"An abort starts {start}, holds its throttles for {horizon.step_s:g} s at a time, "
        f"and ends by {horizon.duration_s:g} s.",
        f"Nothing is proved beyond {horizon.valid_until_s:g} s after the query.",
    ]
    if bounds == Uncertainty():
        return [*found, "The state is known exactly, and there is no disturbance."]
    return [
        *found,
        f"On each axis the state is right to {_bound(bounds.position_bound_m)} m and "
        f"{_bound(bounds.velocity_bound_mps)} m/s, and any other acceleration is within "
        f"{_bound(bounds.acceleration_bound_mps2)} m/s^2.",
    ]


def _by_kind(counts: Any) -> dict[str, int]:
    return dict(zip(KINDS, counts.tolist(), strict=True))


def _bound(values: tuple[float, ...]) -> str:
    return f"{values[0]:g}" if len(set(values)) == 1 else f"({', '.join(f'{value:g}' for value in values)})"
