"""Turn a catalog's arrays into the kernel's."""

import math
from typing import Any

import numpy as np

from ....base import Floats
from ....catalogs import StoredCatalog
from ....dynamics import Course, Target, Vehicle
from ....dynamics.attitude import pointing_axes
from ....dynamics.constants import RANGE
from ....dynamics.course import EARTH
from ....sets import Zone
from ....sets.cone import Cone
from ..packed import (
    BOX,
    ELLIPSOID,
    FIXED,
    GIVEN,
    HULL,
    OBSTACLE_COLUMNS,
    OBSTACLES,
    PASS_COLUMNS,
    POINTING,
    SPHERE,
    SWITCHES,
    TROUBLE_ENTRIES,
    Cells,
    Chaser,
    Held,
    Masks,
    Navigation,
    Setup,
    Sources,
    Start,
    Work,
)
from .drift_model import pack_drift
from .errors import pack_execution, pack_forces
from .library import Library

_MOST_HALVINGS = 128
_PASSES, _STAGES = 4, 12
_FLOOR_M = 1e-6
_RANGE_IN_ELEMENTS = 0.1  # of the target's least radius


def pack_setup(stored: StoredCatalog, library: Library, tables_only: bool = False) -> Setup:
    """With `tables_only`, nothing is proved in mean elements, as in the C export."""
    scenario, fixed, faces = stored.scenario, stored.fixed, stored.faces
    thrusters, chaser, bounds = fixed["acceleration_mps2"], scenario.chaser, scenario.uncertainty
    rows, corners = zip(*map(_pack_zone, scenario.zones), strict=True)
    with_j2, drift, radius_m = (
        scenario.model != "linear",
        pack_drift(scenario),
        scenario.target.least_radius_m,
    )
    in_elements = with_j2 and drift.usable and not tables_only
    return Setup(
        with_j2=with_j2,
        in_elements=in_elements,
        gravity=_gravity(scenario.target),
        range_m=RANGE * radius_m,
        query_range_m=(_RANGE_IN_ELEMENTS if in_elements else RANGE) * radius_m,
        until_s=float(scenario.horizon.valid_until_s),
        drift=drift,
        navigation=Navigation(
            bounds.state_bound, bounds.state_bound_per_range, any(bounds.state_bound_per_range)
        ),
        execution=pack_execution(scenario),
        environment=pack_forces(scenario),
        attitude=GIVEN if chaser.attitude_given else POINTING if chaser.pointing_axis else FIXED,
        pointing_axes=pointing_axes(chaser.pointing_axis or (1.0, 0.0, 0.0)),
        times=fixed["time_s"],
        gaps=np.diff(fixed["time_s"]),
        remainder=np.ascontiguousarray(fixed["cubic_remainder"].T),
        steps=fixed["step_sample"],
        zones=np.array(rows),
        face_start=np.searchsorted(faces.zone, np.arange(len(rows) + 1)).astype(np.int64),
        normals=np.ascontiguousarray(faces.normal.T),
        inner=faces.inner_m,
        vertex_start=np.cumsum([0, *map(len, corners)], dtype=np.int64),
        vertices=np.vstack(corners),
        thrusters=thrusters,
        peak=np.maximum(np.maximum(thrusters, 0).sum(axis=0), np.maximum(-thrusters, 0).sum(axis=0)),
        mode_mask=_masks(fixed["working"]),
        length_end=fixed["step_sample"][fixed["abort_steps"]],
        **library_fields(library, scenario.chaser),
    )


def library_fields(library: Library, chaser: Vehicle) -> dict[str, Any]:
    """Return the part of a `Setup` that follows from its library."""
    thrusters, trim = chaser.accelerations_mps2, library.before
    pulsed = (chaser.least_pulses_s > 0) & (trim > 0) & (trim < library.levels)
    return {
        "abort_mask": _masks(library.throttle + library.second_throttle),
        "abort_throttle": library.throttle,
        "abort_ripple": library.ripple,
        "abort_accel": library.throttle @ thrusters,
        "second_throttle": library.second_throttle,
        "second_accel": library.second_throttle @ thrusters,
        "second_steps": library.second_steps,
        "second_ripple": library.second_ripple,
        "abort_length": library.length,
        "stuck": bool(library.before.any()),
        "lead_unevenness": float(
            pulsed * np.maximum(trim, library.levels - trim) @ np.linalg.norm(thrusters, axis=1)
        ),
        "lead": Held(np.array(library.before), library.before_ripple),
        "rest": Held(np.array(library.rest), library.after_ripple),
    }


def pack_cells(stored: StoredCatalog, block: int) -> Cells:
    on_cells = ("state_error", "thrust_error", "guard_m", "gain_s", "slope", "radius_m")
    arrays = {name: stored.read(name, block) for name in on_cells}

    def with_next(name: str) -> Any:
        return stored.read_with_next(name, block)

    def time_last(values: Floats) -> Floats:
        return np.ascontiguousarray(np.moveaxis(values, 1, -1))

    push = with_next("push_m")
    used = np.flatnonzero(push.any(axis=(0, 2, 3))).max(initial=0) + 1
    columns = (arrays["gain_s"], arrays["slope"], 1 / arrays["radius_m"])
    times_s, disturbance = (
        stored.fixed["time_s"][1:, None, None],
        stored.scenario.uncertainty.acceleration_bound_mps2,
    )
    per_disturbance = np.minimum(arrays["gain_s"] * times_s, arrays["slope"] * times_s**2 / 2)
    return Cells(
        transition=time_last(with_next("transition")),
        impulse=time_last(with_next("impulse")),
        push=push[:, :used].copy(),
        nonempty=with_next("nonempty")[:, 0].copy(),
        state_error=time_last(arrays["state_error"]),
        thrust_error=time_last(arrays["thrust_error"]),
        guard=time_last(arrays["guard_m"]),
        disturbance_guard=time_last(np.minimum(per_disturbance @ disturbance + _FLOOR_M, arrays["guard_m"])),
        gains=np.concatenate([part.reshape(*part.shape[:2], -1) for part in columns], axis=-1),
        first_phase=block * stored.block_phases,
        sources=Sources(),
    )


def new_work(setup: Setup, aborts: int) -> Work:
    samples, intervals, faces = len(setup.times), len(setup.gaps), int(np.diff(setup.face_start).max())
    shapes = {
        "transition": (2, 6, 6, samples),
        "impulse": (2, 6, 3, setup.steps[-1] + 1),
        "equivalent": (2, 6, samples),
        "path": (2, 6, samples),
        **dict.fromkeys(
            ("start_error", "segment_error", "guard", "accel", "accel_error", "spent"), (3, intervals)
        ),
        **dict.fromkeys(("low", "high", "error", "unsigned"), (3, intervals)),
        "ripple": (2, intervals),
        **dict.fromkeys(("speed", "distance"), (intervals,)),
        "drift": (2, 6, samples),
        "obstacles": (OBSTACLES, OBSTACLE_COLUMNS),
        "responses": (OBSTACLES, len(setup.length_end), 3, 3),
        "tried": (aborts,),
        "entries": (len(setup.zones), intervals),
        "supports": (4, len(setup.thrusters) + 1, faces),
        "heights": (4, faces),
        "pieces": (_MOST_HALVINGS, 4),
        "stages": (_STAGES, 7),
        "passes": (_PASSES, PASS_COLUMNS),
        "trouble": (TROUBLE_ENTRIES,),
    }
    arrays: dict[str, Any] = {name: np.zeros(shape) for name, shape in shapes.items()}
    counts = {"switches": SWITCHES, "pending": len(setup.mode_mask), "budget": 1}
    start = Start(*map(np.zeros, ((2, 6), 2, 6, 6, 4, 6, 6, 6, (6, 6), (6, 6))))
    chaser = Chaser(*map(np.zeros, ((3, 3), setup.thrusters.shape, setup.thrusters.shape, 2, 3)))
    arrays.update({name: np.zeros(size, np.int64) for name, size in counts.items()})
    return Work(start, chaser, **arrays)


def _gravity(target: Target | Course) -> tuple[float, float, float]:
    if isinstance(target, Course):
        return target.field.mu, target.field.oblate_m2, target.third_body_curvature(RANGE)
    return EARTH.mu, EARTH.oblate_m2, 0.0


def _pack_zone(zone: Zone) -> tuple[list[float], Floats]:
    center, size, corners = np.array(zone.center_m), np.array(zone.size_m), np.empty((0, 3))
    if zone.shape == "hull":
        corners = np.array(zone.vertices_m)
        middle, size = (corners.max(axis=0) + corners.min(axis=0)) / 2, np.ptp(corners, axis=0) / 2
        center, corners = center + middle, corners - middle
    shape = {"box": BOX, "sphere": SPHERE, "ellipsoid": ELLIPSOID, "hull": HULL}[zone.shape]
    extent = size.max() if zone.shape in ("sphere", "ellipsoid") else np.linalg.norm(size)
    return [
        shape,
        zone.drift_only,
        zone.margin_m,
        *center,
        *size,
        float(np.linalg.norm(center) + extent),
        zone.after_s,
        zone.until_s or math.inf,
        *_pack_corridor(zone.corridor),
    ], corners


def _pack_corridor(cone: Cone | None) -> list[float]:
    if cone is None:
        return [0.0] * 8
    angle = math.radians(cone.half_angle_deg)
    return [*cone.apex_m, *cone.direction, math.sin(angle), math.cos(angle)]


def _masks(rows: Any) -> Masks:
    bits = np.uint64(1) << np.arange(rows.shape[1], dtype=np.uint64)
    return ((rows > 0) * bits).sum(axis=1, dtype=np.uint64)
