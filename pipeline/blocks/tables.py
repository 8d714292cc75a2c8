"""The work of each task in a catalog build: a scenario and some phases in, named arrays out."""

import math
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ...base import Bools, Floats, Ints
from ...base.pace import spend
from ...catalogs import Scenario
from ...catalogs.aborts import abort_lengths, abort_throttles
from ...catalogs.authority import is_ideal
from ...catalogs.corridor_aborts import corridor_arrays
from ...catalogs.courses import course_arrays
from ...catalogs.derived.real_terms import has_real_terms
from ...catalogs.forces import FindVertices, mode_limits, tabulate_authority
from ...catalogs.scenario import tabulated_until_s
from ...catalogs.store.layout import KINDS
from ...catalogs.tails import sure_thrust
from ...dynamics import Course, true_anomaly
from ...dynamics.clock import Clock
from ...dynamics.linear.bounds import CellBounds, cells_work_ns, tabulate_cells
from ...dynamics.linear.course_motion import CoursePhases, course_remainder
from ...dynamics.linear.phases import Phases
from ...dynamics.linear.sampling import sample_grid
from ...sets.faces import zone_faces
from ...sets.hull_reach import hull_has_width, step_gains
from ...sets.reach import box_push, has_width, held_push, push_work_ns
from .build_plan import Plan
from .noise_tables import fixed_noise_arrays, noise_rate, noise_work_ns, tabulate_noise
from .real_tables import outer_flags_work_ns, raise_outer_flags

Arrays = dict[str, Any]


def plan_build(scenario: Scenario, find_vertices: FindVertices | None = None) -> Plan:
    horizon, rate = scenario.horizon, scenario.target.peak_rate_radps
    rate = max(rate, noise_rate(scenario))
    grid = sample_grid(
        scenario.reaction_delay_s, horizon.step_s, horizon.duration_s, tabulated_until_s(scenario), rate
    )
    windows_s = [edge for zone in scenario.zones for edge in (zone.after_s, zone.until_s) if edge]
    grid = replace(grid.with_samples(windows_s), noisy=scenario.noise is not None)
    working = mode_limits(scenario.chaser, scenario.modes)[1] > 0
    if is_ideal(scenario):
        authority, burns = None, abort_throttles(scenario.chaser.accelerations_mps2)
    else:
        authority, burns = tabulate_authority(scenario.chaser, scenario.modes, find_vertices)
    if isinstance(target := scenario.target, Course):
        phases = CoursePhases(Clock(target, horizon.phases), course_remainder(target, grid.times_s))
    else:
        phases = Phases(target, scenario.model != "linear", horizon.phases)
    return Plan(scenario, grid, zone_faces(scenario.zones), working, phases, burns, authority)


def fixed_arrays(plan: Plan) -> Arrays:
    """Return the arrays that do not run over phases."""
    scenario, grid, faces = plan.scenario, plan.grid, plan.faces
    if isinstance(phases := plan.phases, CoursePhases):
        arrays = course_arrays(phases.clock)
    else:
        mean = math.tau * np.arange(phases.count) / phases.count
        arrays = {"anomaly_deg": np.degrees(true_anomaly(mean, phases.target.orbit.e))}
    arrays |= {
        "time_s": grid.times_s,
        "step_sample": grid.steps,
        "acceleration_mps2": scenario.chaser.accelerations_mps2,
        "working": plan.working.astype(np.uint8),
        **faces.arrays(),
        "abort_throttle": plan.burns,
        "abort_steps": abort_lengths(len(grid.steps) - 1),
        "cubic_remainder": phases.remainder(grid.times_s),
    }
    if (track := scenario.target.track) is not None:
        arrays |= {"track_time_s": track.times_s, "track_state": track.states}
    if scenario.noise is not None:
        arrays |= fixed_noise_arrays(scenario, grid)
    arrays |= corridor_arrays(scenario, grid.times_s[grid.steps])
    return arrays | (plan.authority.arrays() if plan.authority else {})


def block_work_ns(plan: Plan, cells: range) -> float:
    """Return about how long a block takes, which is the work that the functions below spend on it."""
    scenario, grid, modes = plan.scenario, plan.grid, range(len(plan.working))
    rows, axes = (
        grid.thrust_samples * len(plan.faces.zone),
        np.count_nonzero(scenario.uncertainty.acceleration_bound_mps2),
    )
    phase_ns = push_work_ns(rows, len(grid.steps), plan.working.shape[1])
    phase_ns += push_work_ns(rows, grid.thrust_samples, 2 * int(axes))
    phase_ns += noise_work_ns(scenario, grid, rows) if scenario.noise else 0.0
    for zone in range(len(scenario.zones)):
        phase_ns += _free_work_ns(plan, modes) + grid.thrust_samples * plan.hull_work_ns(
            plan.pairs(zone), modes
        )
    phase_ns += outer_flags_work_ns(plan) if has_real_terms(scenario) else 0.0
    return cells_work_ns(plan.phases, cells, grid) + len(cells) * phase_ns


def _free_work_ns(plan: Plan, modes: range) -> float:
    return 10.0 * plan.grid.thrust_samples * len(modes) * plan.working.shape[1]


def tabulate_phases(plan: Plan, cells: range) -> Arrays:
    """Return the motion, its error bounds and the sets' support terms: all that no failure mode changes."""
    scenario, grid, faces = plan.scenario, plan.grid, plan.faces
    uncertainty, count = scenario.uncertainty, grid.thrust_samples
    state_bound = np.array(uncertainty.state_bound)
    disturbance = np.array(uncertainty.acceleration_bound_mps2)
    motion, bounds = tabulate_cells(plan.phases, cells, grid, state_bound, disturbance)

    may_thrust = ~np.array([zone.drift_only for zone in scenario.zones])[faces.zone]
    push, spread = [], []
    for transition, impulse in zip(motion.transition[:, :count], motion.impulse[:, :count], strict=True):
        normals = faces.normal @ transition[:, :3]
        push.append(held_push(normals, impulse, grid.steps, scenario.chaser.accelerations_mps2))
        spread.append(
            box_push(normals, impulse, np.arange(count), disturbance) + np.abs(normals) @ state_bound
        )
    noise = {} if scenario.noise is None else tabulate_noise(scenario, grid, faces.normal, motion)
    return {
        **noise,
        "transition": motion.transition,
        "impulse": motion.impulse[:, :count].copy(),
        "push_m": np.array(push) * may_thrust[:, None],
        "spread_m": np.array(spread),
    } | {field.name: np.array([getattr(cell, field.name) for cell in bounds]) for field in fields(CellBounds)}


def find_nonempty(plan: Plan, tables: Arrays, modes: range) -> Bools:
    """Return which sets may hold a state: (phases, kinds and then forms, zones, thrust samples, modes)."""
    faces, zones, authority = plan.faces, plan.scenario.zones, plan.authority
    grown = faces.outer_m + np.array([zone.margin_m for zone in zones])[faces.zone]
    shares = (1.0, 1.0, *(() if plan.scenario.noise is None else sure_thrust(plan.scenario)))
    shaped = authority.shaped[modes] if authority else np.zeros(len(modes), dtype=bool)
    free = np.flatnonzero(~shaped & ~(authority.tumbling[modes] if authority else False))
    shape = len(tables["push_m"]), len(shares), len(zones), plan.grid.thrust_samples, len(modes)
    found, working = np.zeros(shape, dtype=bool), plan.working[modes][free].astype(float)
    for phase, (push, spread) in enumerate(zip(tables["push_m"], tables["spread_m"], strict=True)):
        tails = tables["tail_m"][phase] if plan.scenario.noise else ()
        offsets = np.array(
            [faces.inner_m + 0 * spread, grown + spread, *(grown + spread + tail for tail in tails)]
        )
        for zone, rows in enumerate(map(faces.rows, range(len(zones)))):
            for kind, share in enumerate(shares):
                found[phase, kind, zone][:, free] = has_width(
                    offsets[kind, :, rows], share * push[:, rows], working
                )
            spend(_free_work_ns(plan, modes))
            if shaped.any():
                widths = (
                    np.add(*np.split(offsets[..., rows], 2, axis=-1))
                    / np.maximum(shares, 1e-30)[:, None, None]
                )
                chosen = modes.start + np.flatnonzero(shaped)
                found[phase, :, zone][..., shaped] = _hull_nonempty(plan, tables, phase, zone, widths, chosen)
    return found


def _hull_nonempty(plan: Plan, tables: Arrays, phase: int, zone: int, widths: Floats, modes: Ints) -> Bools:
    """Return (kinds, samples, modes) for modes with vertices, given `widths` (kinds, samples, pairs)."""
    authority, normals = plan.authority, plan.faces.normal[plan.faces.rows(zone)][: widths.shape[-1]]
    assert authority is not None
    thrusts, found = authority.may_thrust(plan.scenario.zones[zone])[modes], []
    ranges = np.column_stack([authority.vertex_start[modes], authority.vertex_start[modes + 1]])[thrusts]
    work_ns = plan.hull_work_ns(len(normals), modes)
    for sample, transition in enumerate(tables["transition"][phase, : widths.shape[1]]):
        gains = step_gains(normals @ transition[:3], tables["impulse"][phase], plan.grid.steps, sample)
        found.append(np.ones((len(widths), len(modes)), dtype=bool))
        found[-1][:, thrusts] = hull_has_width(gains, widths[:, sample], authority.vertex_mps2, ranges)
        spend(work_ns)
    return np.stack(found, axis=1)


def finish_block(plan: Plan, tables: Arrays, *nonempty: Bools) -> Arrays:
    """Join the modes' blocks, and zero the terms that only empty sets have, which then take no room."""
    readers = found = np.concatenate(nonempty, axis=-1)
    if has_real_terms(plan.scenario):  # its outer sets form their own pushes
        raise_outer_flags(plan, tables, found[:, 1:])
        readers = found[:, :1]
    needed = readers.any(axis=1).astype(np.float32) @ plan.working.astype(np.float32) > 0
    push = tables["push_m"] * needed[:, plan.faces.zone].transpose(0, 2, 1, 3)
    kinds, forms = np.split(found.astype(np.uint8), [len(KINDS)], axis=1)
    return tables | {"push_m": push, "nonempty": kinds} | ({"tail_nonempty": forms} if forms.size else {})
