"""The work of each task in a catalog build: a scenario and some phases in, named arrays out."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..base import Bools, Floats
from ..catalogs import Scenario
from ..catalogs.aborts import abort_lengths, abort_throttles
from ..catalogs.courses import course_arrays
from ..catalogs.layout import KINDS
from ..catalogs.tails import sure_thrust
from ..dynamics import Course, true_anomaly
from ..dynamics.bounds import CellBounds, tabulate_cells
from ..dynamics.clock import Clock
from ..dynamics.course_motion import CoursePhases, course_remainder
from ..dynamics.phases import Phases
from ..dynamics.sampling import Grid, sample_grid
from ..sets.faces import Faces, zone_faces
from ..sets.reach import box_push, has_width, held_push
from .noise_tables import fixed_noise_arrays, noise_rate, tabulate_noise

Arrays = dict[str, Any]

_BLOCK_BYTES = 8e6
_MOST_PHASES_A_BLOCK = 16
_MODES_A_BLOCK = 128


@dataclass(frozen=True, eq=False)
class Plan:
    """What every task of one build needs."""

    scenario: Scenario
    grid: Grid
    faces: Faces
    working: Bools  # (modes, thrusters)
    phases: Phases | CoursePhases

    @property
    def phase_bytes(self) -> int:
        """The size of one phase's arrays, before compression."""
        modes, thrusters = self.working.shape
        per_thrust_sample = (
            8 * (18 + len(self.faces.zone) * (thrusters + 1)) + 2 * len(self.scenario.zones) * modes
        )
        if self.scenario.noise is not None:
            knots = self.grid.times_s[-1] / self.scenario.horizon.step_s + len(self.grid.times_s)
            per_thrust_sample += 16 * len(self.faces.zone) + int(8 * 18 * knots) // self.grid.thrust_samples
        return 8 * 85 * len(self.grid.times_s) + per_thrust_sample * self.grid.thrust_samples

    @property
    def block_phases(self) -> int:
        """It follows from the scenario alone, so that the catalog does not depend on who builds it."""
        return int(np.clip(_BLOCK_BYTES // self.phase_bytes, 1, _MOST_PHASES_A_BLOCK))

    def phase_blocks(self) -> list[range]:
        return _split(self.scenario.horizon.phases, self.block_phases)

    def mode_blocks(self) -> list[range]:
        return _split(len(self.working), _MODES_A_BLOCK)


def plan_build(scenario: Scenario) -> Plan:
    horizon, rate = scenario.horizon, scenario.target.peak_rate_radps
    rate = max(rate, noise_rate(scenario))
    grid = sample_grid(
        scenario.reaction_delay_s, horizon.step_s, horizon.duration_s, horizon.valid_until_s, rate
    )
    grid = replace(grid, noisy=scenario.noise is not None)
    working = np.array([scenario.chaser.working(mode) for mode in scenario.modes])
    if isinstance(target := scenario.target, Course):
        phases = CoursePhases(Clock(target, horizon.phases), course_remainder(target, grid.times_s))
    else:
        phases = Phases(target, scenario.model != "linear", horizon.phases)
    return Plan(scenario, grid, zone_faces(scenario.zones), working, phases)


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
        "face_zone": faces.zone,
        "face_normal": faces.normal,
        "face_inner_m": faces.inner_m,
        "face_outer_m": faces.outer_m,
        "abort_throttle": abort_throttles(scenario.chaser.accelerations_mps2),
        "abort_steps": abort_lengths(len(grid.steps) - 1),
        "cubic_remainder": phases.remainder(grid.times_s),
    }
    if (track := scenario.target.track) is not None:
        arrays |= {"track_time_s": track.times_s, "track_state": track.states}
    if scenario.noise is not None:
        arrays |= fixed_noise_arrays(scenario, grid)
    return arrays


def tabulate_phases(plan: Plan, cells: range) -> Arrays:
    """Return the motion, its error bounds and the sets' support terms: all that no failure mode changes."""
    scenario, grid, faces = plan.scenario, plan.grid, plan.faces
    uncertainty, count = scenario.uncertainty, grid.thrust_samples
    state_bound = np.array([*uncertainty.position_bound_m, *uncertainty.velocity_bound_mps])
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
    faces, zones, working = plan.faces, plan.scenario.zones, plan.working[modes].astype(float)

    def by_zone(offsets: Floats, push: Floats) -> list[Bools]:
        return [
            has_width(offsets[:, rows], push[:, rows], working) for rows in map(faces.rows, range(len(zones)))
        ]

    grown = faces.outer_m + np.array([zone.margin_m for zone in zones])[faces.zone]
    shares, found = () if plan.scenario.noise is None else sure_thrust(plan.scenario), []
    for phase, (push, spread) in enumerate(zip(tables["push_m"], tables["spread_m"], strict=True)):
        found.append([by_zone(faces.inner_m + 0 * spread, push), by_zone(grown + spread, push)])
        for form, share in enumerate(shares):
            found[-1].append(by_zone(grown + spread + tables["tail_m"][phase, form], share * push))
    return np.array(found)


def finish_block(plan: Plan, tables: Arrays, *nonempty: Bools) -> Arrays:
    """Join the modes' blocks, and zero the terms that only empty sets have, which then take no room."""
    found = np.concatenate(nonempty, axis=-1)
    needed = found.any(axis=1).astype(np.float32) @ plan.working.astype(np.float32) > 0
    push = tables["push_m"] * needed[:, plan.faces.zone].transpose(0, 2, 1, 3)
    kinds, forms = np.split(found.astype(np.uint8), [len(KINDS)], axis=1)
    return tables | {"push_m": push, "nonempty": kinds} | ({"tail_nonempty": forms} if forms.size else {})


def _split(count: int, size: int) -> list[range]:
    return [range(start, min(start + size, count)) for start in range(0, count, size)]
