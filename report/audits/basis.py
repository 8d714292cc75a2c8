"""What a report's verdicts rest on: the scenario and its assumptions, in words."""

import math
from collections.abc import Iterable, Iterator

from ...base import format_utc
from ...catalogs import Scenario
from ...catalogs.courses import describe_course
from ...catalogs.error_model import ErrorModel, real_features
from ...catalogs.store.summary import assumptions
from ...dynamics import Course, Vehicle
from ...sets import Zone
from ..page import Html, bullets, fields, section, tag
from ..scene import window_text

_MODELS = {
    "linear": "linear",
    "j2": "nonlinear, with J2",
    "three_body": "nonlinear, in the three-body problem",
    "ephemeris": "nonlinear, with the Moon, the Earth and the Sun",
}
_FEATURES = {
    "uncertainty.thrust_bound": "thrust error",
    "uncertainty.pointing_bound": "pointing error",
    **{
        f"uncertainty.{part}_{kind}_per_range": "navigation error that grows with range"
        for part in ("position", "velocity")
        for kind in ("bound", "sigma")
    },
    "chaser.mass": "a range of mass",
    "chaser.attitude": "each row's attitude",
    "chaser.thrusters[].least_pulse": "on-off thrusters",
    "failures.reaction_delay": "a range of delay",
    "environment.drag": "drag",
    "environment.radiation": "radiation pressure",
}


def basis(scenario: Scenario, subject: Iterable[tuple[str, str]], tables_end_s: float | None = None) -> Html:
    """Return three columns. `subject` has the labelled facts of what was judged."""
    margin = "every zone and its margin" if any(zone.margin_m for zone in scenario.zones) else "every zone"
    counting = " at which the zone counts" * any(map(window_text, scenario.zones))
    risk = f", except with a probability of at most {scenario.noise.risk:g}" if scenario.noise else ""
    meanings = {
        "safe": f"A stated abort with the working thrusters, or drift, stays out of {margin} at every "
        f"instant of the next {scenario.horizon.valid_until_s:.12g} s{counting}, "
        f"for any error within the bounds{risk}.",
        "undecided": "Neither was proved. It counts as not safe.",
        "unsafe": f"From the state as given, with {_nominal(scenario)}, no throttles held for a step "
        "at a time stay out of the zones.",
    }
    horizon = [("Horizon", describe_horizon(scenario))]
    zones = [("Zone", describe_zone(zone)) for zone in scenario.zones]
    proofs = fields((tag("span", name, css=f"chip {name}"), text) for name, text in meanings.items())
    return tag(
        "div",
        section("What was judged", fields([*subject, *scenario_facts(scenario), *horizon, *zones])),
        section("Assumptions", bullets(assumptions(scenario, tables_end_s))),
        section("What each verdict proves", proofs),
        css="columns",
    )


def scenario_facts(scenario: Scenario, dated: bool = True) -> Iterator[tuple[str, str]]:
    """Yield what every phase of a mission shares and, if `dated`, the dates for which it holds."""
    target, chaser = scenario.target, scenario.chaser
    if isinstance(target, Course):
        path = describe_course(target)
    else:
        orbit = target.orbit
        path = f"a = {orbit.a_m / 1e3:.1f} km, e = {orbit.e:.4g}, i = {math.degrees(orbit.i_rad):.2f}°"
    yield "Target", f"{target.name}: {path}"
    dates = " to ".join(format_utc(end, "seconds") for end in (target.start, target.end) if end)
    if dated:
        yield "Holds for", dates or "any date"
    yield "Model", _MODELS[scenario.model]
    yield "Chaser", _chaser(chaser)
    if features := [key for key in real_features(scenario) if not key.startswith("keep_out")]:
        yield "Allows for", ", ".join(dict.fromkeys(_FEATURES.get(key, key) for key in features))
    if scenario.noise:
        yield "Risk", f"at most {scenario.noise.risk:g} for each safe abort"


def describe_horizon(scenario: Scenario) -> str:
    horizon = scenario.horizon
    drift = f", then drift until {horizon.valid_until_s:.12g} s" * (
        horizon.valid_until_s > horizon.duration_s
    )
    return f"{horizon.duration_s:g} s in steps of {horizon.step_s:g} s{drift}"


def _nominal(scenario: Scenario) -> str:
    """The errors under which `unsafe` is proved."""
    parts = {
        "nominal thrust": ErrorModel.of(scenario).imperfect_thrust,
        "the least delay": scenario.reaction_delay_spread_s,
        "any drag and radiation pressure in range": scenario.environment,
    }
    named = ", ".join(part for part, applies in parts.items() if applies)
    return f"{named}{' and ' * bool(named)}no {'other ' * bool(scenario.environment)}disturbance"


def _chaser(chaser: Vehicle) -> str:
    mass = " to ".join(f"{end:g}" for end in chaser.mass_range_kg or (chaser.mass_kg,))
    return f"{mass} kg; thrusters {', '.join(chaser.names)}"


def describe_zone(zone: Zone) -> str:
    size, center = (", ".join(f"{value:g}" for value in values) for values in (zone.size_m, zone.center_m))
    shape = {
        "box": f"box of half-widths {size} m in Hill axes",
        "sphere": f"sphere of radius {zone.size_m[0]:g} m",
        "ellipsoid": f"ellipsoid of semi-axes {size} m in Hill axes",
        "hull": f"hull of {len(zone.vertices_m)} points",
    }[zone.shape]
    place = f", centred at Hill ({center}) m" * any(zone.center_m)
    parts = [f"{zone.name}: {shape}{place}", f"margin {zone.margin_m:g} m"]
    if cone := zone.corridor:
        axis, apex = (", ".join(f"{part + 0.0:g}" for part in each) for each in (cone.axis, cone.apex_m))
        parts.append(f"less a corridor of half-angle {cone.half_angle_deg:g}° about ({axis}) from ({apex}) m")
    return "; ".join(filter(None, [*parts, window_text(zone), "by drift alone" * zone.drift_only]))
