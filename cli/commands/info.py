"""`abortsafe info` and `abortsafe verify`."""

import math
from collections.abc import Iterator
from typing import Any

from ..options import CatalogArgument, JsonOption
from ..output import counted, say, say_fields, say_json

_MOST_LOSSES = 6
_COSTS = {
    "navigation_at_1_km": "navigation, more for each km of range",
    "delay": "the spread of the reaction delay",
    "drag": "drag, either way from its mean",
    "drag_mean": "the mean drag, whose sign is known",
    "radiation": "radiation pressure",
}
_OF_A_BURN = ("thrust", "pointing", "mass", "delay")


def info(catalog: CatalogArgument, json: JsonOption = False) -> None:
    """Say what a catalog holds and assumes."""
    from ...catalogs import StoredCatalog, open_stored

    with open_stored(catalog) as stored:
        if json:
            say_json(stored.summary())
        else:
            say_fields(_fields(stored.summary()) if isinstance(stored, StoredCatalog) else stored.fields())


def verify(catalog: CatalogArgument) -> None:
    """Check every checksum. The status is 2 if the catalog is damaged or unfinished."""
    from ...catalogs import open_stored

    with open_stored(catalog) as stored:
        stored.verify()
    say(f"{catalog} is whole: every array matches its checksum.")


def _fields(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    target, chaser, horizon, sets = (summary[key] for key in ("target", "chaser", "horizon", "nonempty_sets"))
    stored = (
        f"{summary['container']}, format {summary['format_version']}, {summary['size_bytes'] / 1e6:.1f} MB"
    )
    yield "catalog", f"{summary['name']} ({stored})"
    yield "target", f"{target['name']}: {target.get('description') or _ellipse(target)}"
    dated = summary["valid_from"] is not None
    yield "holds", f"from {summary['valid_from']} to {summary['valid_to']}" if dated else "on any date"
    yield "model", summary["model"]
    mass = " to ".join(f"{end:g}" for end in chaser["mass_range_kg"] or [chaser["mass_kg"]])
    yield "chaser", f"{mass} kg; {' '.join(thruster['name'] for thruster in chaser['thrusters'])}"
    sizes = sorted({len(mode) for mode in summary["modes"]})
    failures = f"{sizes[0]} to {sizes[-1]}" if len(sizes) > 1 else sizes[0]
    yield "modes", f"{len(summary['modes']):,}, with {failures} failed"
    for index, line in enumerate(_control(summary["lost_control"])):
        yield "" if index else "control", line
    for zone in summary["zones"]:
        yield "zone", _zone(zone)
    steps = f"{horizon['duration_s']:g} s in steps of {horizon['step_s']:g} s"
    drift = f", then drift until {horizon['valid_until_s']:.12g} s" * (
        horizon["valid_until_s"] > horizon["duration_s"]
    )
    yield "horizon", f"{steps}{drift}; {counted(horizon['phases'], 'phase')}"
    *most, last = (f"{count:,} {kind}" for kind, count in sets.items())
    filled = "may hold a state" if summary["format_version"] >= 4 else "are not empty"
    yield "sets", f"{', '.join(most)} and {last} {filled}, of {summary['sets']:,} each"
    yield "aborts", f"{summary['stored_aborts']:,} stored, besides drift"
    for index, sentence in enumerate(summary["assumptions"]):
        yield "" if index else "assumes", sentence
    for index, line in enumerate(_costs(summary)):
        yield "" if index else "errors", line
    for warning in summary["warnings"]:
        yield "warning", warning


def _costs(summary: dict[str, Any]) -> Iterator[str]:
    if costs := summary["estimated_error_costs_m"]:
        until_s = summary["horizon"]["valid_until_s"]
        yield f"estimates of how far each can move the chaser in {until_s:.12g} s:"
    for name, cost_m in costs.items():
        rounded = float(f"{cost_m:.2g}")
        burn = f", for a burn of {summary['typical_burn_mps']:.2g} m/s" if name in _OF_A_BURN else ""
        yield f"{rounded:>9,.12g} m  {_COSTS.get(name, name)}{burn}"


def _control(lost: dict[str, dict[str, Any]]) -> Iterator[str]:
    """Say which failures take away a push straight along each Hill axis, or the hold on the attitude."""
    if kept := [name for name, loss in lost.items() if not loss["modes"] and name != "attitude"]:
        yield f"every mode can push straight along {', '.join(kept)}"
    for name, loss in lost.items():
        least = [",".join(mode) for mode in loss["least_failures"]]
        if least == [""]:
            yield f"{name} is missing even with no failure"
        elif least:
            more = f"; and {len(least) - _MOST_LOSSES:,} more in --json" * (len(least) > _MOST_LOSSES)
            causes = "; ".join(least[:_MOST_LOSSES]) + more
            yield f"{name} is lost in {counted(loss['modes'], 'mode')}, by {causes}"


def _ellipse(target: dict[str, Any]) -> str:
    shape = f"a = {target['a_m'] / 1000:.1f} km, e = {target['e']:.4g}"
    return f"{shape}, i = {math.degrees(target['i_rad']):.2f} deg, period {target['period_s'] / 60:.1f} min"


def _zone(zone: dict[str, Any]) -> str:
    size = ", ".join(f"{value:g}" for value in zone["size_m"])
    parts = [
        {
            "box": f"box, half-widths {size} m",
            "sphere": f"sphere, radius {zone['size_m'][0]:g} m",
            "ellipsoid": f"ellipsoid, semi-axes {size} m",
            "hull": f"hull of {len(zone['vertices_m'])} points",
        }[zone["shape"]]
    ]
    if any(zone["center_m"]):
        parts.append(f"centre ({', '.join(f'{value:g}' for value in zone['center_m'])}) m")
    if zone["margin_m"]:
        parts.append(f"margin {zone['margin_m']:g} m")
    if cone := zone.get("corridor"):
        apex, axis = (", ".join(f"{value:g}" for value in cone[key]) for key in ("apex_m", "axis"))
        parts.append(f"but for a corridor of {cone['half_angle_deg']:g} deg from ({apex}) m along ({axis})")
    if ends := [f"{key} {zone[f'{key}_s']:g} s" for key in ("after", "until") if zone.get(f"{key}_s")]:
        parts.append(f"counts only {' and '.join(ends)}")
    if zone["drift_only"]:
        parts.append("to be missed by drift alone")
    if zone["tightness"] < 1:
        parts.append(f"{zone['faces']} faces, inner polytope {zone['tightness']:.1%} of outer")
    return f"{zone['name']}: {'; '.join(parts)}"
