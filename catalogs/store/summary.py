"""What a catalog holds and assumes, as plain values."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from ...base import format_utc
from ...base.checks import Range
from ...dynamics import Course, Environment, Vehicle
from ...sets.faces import Faces
from ..courses import course_assumptions, course_summary
from ..error_costs import error_costs, typical_burn_mps
from ..missing_drag import missing_drag
from ..scenario import Noise, Scenario, tabulated_until_s
from ..serial import zone_to_json
from ..tails import FORMS
from .arrays import StoredArrays
from .layout import KINDS


def describe(catalog: StoredArrays, scenario: Scenario) -> dict[str, Any]:
    """Return the summary of a catalog of abort sets."""
    from ..forces import lost_control  # Numba is slow to load

    faces = Faces.of(catalog.fixed)
    if isinstance(target := scenario.target, Course):
        about = course_summary(target)
    else:
        about = {"name": target.name, **asdict(target.orbit), "period_s": target.orbit.period_s}
    names = ("nonempty", "tail_nonempty") if scenario.noise else ("nonempty",)
    counts, total = (
        np.zeros((len(KINDS + FORMS if scenario.noise else KINDS), len(scenario.zones)), dtype=np.int64),
        0,
    )
    for block in range(catalog.blocks):
        flags = np.concatenate([catalog.read(name, block) for name in names], axis=1)
        counts += flags.sum(axis=(0, 3, 4), dtype=np.int64)
        total += flags[:, 0].size
    zones = []
    for index, zone in enumerate(scenario.zones):
        inner, outer = faces.inner_m[faces.rows(index)], faces.outer_m[faces.rows(index)]
        # Opposite faces come in pairs, so the zone's centre drops out of these sums.
        found = {"faces": len(inner), "tightness": float(inner.sum() / outer.sum())}
        zones.append(zone_to_json(zone) | found | {"nonempty_sets": _by_kind(counts[:, index])})
    return {
        "name": scenario.name,
        **catalog.storage(),
        "model": scenario.model,
        "target": about,
        "valid_from": target.start and format_utc(target.start),
        "valid_to": target.end and format_utc(target.end),
        "chaser": asdict(scenario.chaser),
        "lost_control": lost_control(scenario.chaser, scenario.modes),
        "modes": [list(mode) for mode in scenario.modes],
        "zones": zones,
        "horizon": asdict(scenario.horizon),
        "tabulated_until_s": float(catalog.fixed["time_s"][-1]),
        "reaction_delay_s": scenario.reaction_delay_s,
        "reaction_delay_spread_s": scenario.reaction_delay_spread_s,
        "environment": asdict(scenario.environment),
        "uncertainty": asdict(scenario.uncertainty),
        "noise": scenario.noise and asdict(scenario.noise),
        "sets": total,
        "nonempty_sets": _by_kind(counts.sum(axis=1)),
        "stored_aborts": sum(len(catalog.fixed.get(name, ())) for name in ("abort_throttle", "own_throttle"))
        * len(catalog.fixed["abort_steps"]),
        "assumptions": assumptions(scenario, float(catalog.fixed["time_s"][-1])),
        "estimated_error_costs_m": error_costs(scenario, catalog.fixed["abort_throttle"]),
        "typical_burn_mps": typical_burn_mps(scenario, catalog.fixed["abort_throttle"]),
        "warnings": [*filter(None, [missing_drag(scenario)])],
    }


def assumptions(scenario: Scenario, tables_end_s: float | None = None) -> list[str]:
    """Return, as sentences, what the scenario's verdicts take for granted.

    `tables_end_s` is a catalog's last tabulated time; by default, that which a build would choose.
    """
    horizon, bounds = scenario.horizon, scenario.uncertainty
    delay_s = scenario.reaction_delay_s, scenario.reaction_delay_s + scenario.reaction_delay_spread_s
    start = f"after {_span(delay_s)} s" if delay_s[1] else "at once"
    nonlinear = scenario.model != "linear"
    motion = ["The motion is nonlinear, with J2." if nonlinear else "The motion is linearised, without J2."]
    found = [
        *(course_assumptions(scenario.target, nonlinear) if isinstance(scenario.target, Course) else motion),
        "The target does not manoeuvre.",
        "The chaser is a point of constant mass, and its thrusters keep their directions in the Hill frame.",
        *_vehicle_assumptions(scenario),
        *_execution_assumptions(scenario),
        *environment_assumptions(scenario.environment),
        f"An abort starts {start}, holds its throttles for {horizon.step_s:g} s at a time, "
        f"and ends by {horizon.duration_s + scenario.reaction_delay_spread_s:g} s.",
        f"Nothing is proved beyond {horizon.valid_until_s:.12g} s after the query.",
    ]
    if tables_end_s is None:
        tables_end_s = tabulated_until_s(scenario)
    if tables_end_s < horizon.valid_until_s - 1e-6:
        found.insert(
            -1,
            f"The linear tables and the sets end at {tables_end_s:.0f} s. "
            "The rest of the drift is proved in mean elements.",
        )
    if scenario.noise is not None:
        found += _noise_assumptions(scenario.noise, horizon.step_s)
    if any(bounds.state_bound + bounds.state_bound_per_range + bounds.acceleration_bound_mps2):
        found.append(
            f"{'Those errors aside, on' if scenario.noise else 'On'} each axis the state is right to "
            f"{_bound(bounds.position_bound_m)} m and {_bound(bounds.velocity_bound_mps)} m/s, "
            f"and any other acceleration is within {_bound(bounds.acceleration_bound_mps2)} m/s^2."
        )
    elif scenario.noise is None:
        other = "other " * bool(scenario.environment)
        found.append(f"The state is known exactly, and there is no {other}disturbance.")
    sigmas = scenario.noise.state_sigma_per_range if scenario.noise else ()
    for name, rates in ("bounds", bounds.state_bound_per_range), ("sigmas", sigmas):
        if any(rates):
            position, velocity = (_bound(tuple(1e3 * rate for rate in rates[at : at + 3])) for at in (0, 3))
            found.append(f"The state's {name} grow by {position} m and {velocity} m/s for each km of range.")
    return found


def _vehicle_assumptions(scenario: Scenario) -> list[str]:
    chaser, found = scenario.chaser, []
    if all(map(chaser.only_off, scenario.modes)):
        found.append("A failed thruster gives no thrust, and no other fails during the abort.")
    else:
        found.append(
            "A failed thruster is off, stuck at full thrust for the whole time, or limited to a share of its "
            "thrust, and no other fails during the abort."
        )
    if any(any(thruster.torque_nm) for thruster in chaser.thrusters):
        found.append(
            f"The attitude is held while the net torque is within {_bound(chaser.torque_authority_nm)} N m "
            "on each body axis. It is never more, not even during the reaction delay."
        )
    if chaser.abort_budget_mps is not None:
        found.append(f"An abort takes at most {chaser.abort_budget_mps:g} m/s, summed over its thrusters.")
    return found


def _execution_assumptions(scenario: Scenario) -> list[str]:
    chaser, bounds, found = scenario.chaser, scenario.uncertainty, []
    if chaser.mass_range_kg:
        found.append(f"The mass is anywhere from {_span(chaser.mass_range_kg)} kg.")
    if bounds.thrust_bound or bounds.pointing_bound_rad:
        found.append(
            f"While a thruster fires, its force is right to {100 * bounds.thrust_bound:g}% and its direction "
            f"to {math.degrees(bounds.pointing_bound_rad):g} deg."
        )
    if pulses := [pulse for pulse in chaser.least_pulses_s.tolist() if pulse]:
        found.append(
            f"{len(pulses)} of {len(chaser.thrusters)} thrusters are on or off, "
            f"for at least {_span((min(pulses), max(pulses)))} s at a time."
        )
    return found + _attitude_assumptions(chaser)


def _attitude_assumptions(chaser: Vehicle) -> list[str]:
    if axis := chaser.pointing_axis:
        shown = ", ".join(f"{part:g}" for part in axis)
        return [f"The body axis ({shown}) points at the target as an abort starts. That attitude is held."]
    return ["Each query gives the attitude, which is then held."] * chaser.attitude_given


def environment_assumptions(environment: Environment) -> list[str]:
    found = []
    if air := environment.drag:
        found.append(
            f"The air at the target has {_span(air.density_kg_per_m3)} kg/m^3. The ballistic coefficient is "
            f"{_span(air.target_kg_per_m2)} kg/m^2 for the target, and {_span(air.chaser_kg_per_m2)} "
            "for the chaser."
        )
    if light := environment.radiation:
        found.append(
            f"Sunlight comes from any direction, or is shadowed. C_R A/m is {_span(light.target_m2_per_kg)} "
            f"m^2/kg for the target, and {_span(light.chaser_m2_per_kg)} for the chaser."
        )
    return found


def _noise_assumptions(noise: Noise, step_s: float) -> list[str]:
    return [
        "Errors are Gaussian and independent, with zero mean. On each axis one sigma is "
        f"{_bound(noise.position_sigma_m)} m and {_bound(noise.velocity_sigma_mps)} m/s for the state, "
        f"unless a query brings its covariance, and {_bound(noise.acceleration_sigma_mps2)} m/s^2 for an "
        f"acceleration drawn anew every {step_s:g} s. For each thruster it is "
        f"{100 * noise.thrust_sigma:g}% of its thrust.",
        f"The risk is {noise.risk:g}: a safe abort enters a zone or its margin, at any time that is proved, "
        "with at most that probability.",
    ]


def _by_kind(counts: Any) -> dict[str, int]:
    return dict(zip(KINDS + FORMS, counts.tolist(), strict=False))


def _span(ends: Range) -> str:
    return f"{ends[0]:g}" if ends[0] == ends[1] else f"{ends[0]:g} to {ends[1]:g}"


def _bound(values: tuple[float, ...]) -> str:
    return f"{values[0]:g}" if len(set(values)) == 1 else f"({', '.join(f'{value:g}' for value in values)})"
