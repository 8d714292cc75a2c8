"""Turn a catalog's arrays into the kernel's."""

import math
from typing import Any, cast

import numpy as np

from ....base import Floats, Ints
from ....catalogs import StoredCatalog
from ....dynamics import Course, Target, Vehicle
from ....dynamics.attitude import pointing_axes
from ....dynamics.constants import RANGE
from ....dynamics.course import EARTH
from ....sets import Zone
from ....sets.cone import Cone
from ..effort import zone_costs
from ..packed import (
    BOX,
    ELLIPSOID,
    FIXED,
    GIVEN,
    HULL,
    LEFT,
    NO_REFUSAL,
    POINTING,
    SHAPE,
    SPHERE,
    Cells,
    Held,
    Masks,
    Navigation,
    Setup,
    Six,
    Sources,
    Widening,
    Work,
)
from .axes import allocate, sizes_of
from .drift_model import pack_drift
from .errors import pack_execution, pack_forces
from .library import Library

ON_CELLS = ("state_error", "thrust_error", "guard_m", "gain_s", "slope", "radius_m")
_FLOOR_M, _LEAST_ERROR_M = 1e-6, 1e-7
_UNLIMITED = 2**62  # work
_RANGE_IN_ELEMENTS = 0.1  # of the target's least radius


def pack_setup(stored: StoredCatalog, library: Library) -> Setup:
    scenario, fixed, faces = stored.scenario, stored.fixed, stored.faces
    thrusters, chaser, bounds = fixed["acceleration_mps2"], scenario.chaser, scenario.uncertainty
    rows, corners = zip(*map(_pack_zone, scenario.zones), strict=True)
    with_j2, drift, radius_m = (
        scenario.model != "linear",
        pack_drift(scenario),
        scenario.target.least_radius_m,
    )
    in_elements = with_j2 and drift.usable
    return Setup(
        with_j2=with_j2,
        in_elements=in_elements,
        gravity=_gravity(scenario.target),
        range_m=RANGE * radius_m,
        query_range_m=(_RANGE_IN_ELEMENTS if in_elements else RANGE) * radius_m,
        until_s=float(scenario.horizon.valid_until_s),
        drift=drift,
        navigation=Navigation(
            cast(Six, bounds.state_bound),
            cast(Six, bounds.state_bound_per_range),
            any(bounds.state_bound_per_range),
        ),
        execution=pack_execution(scenario),
        environment=pack_forces(scenario),
        widening=Widening(0.0, _LEAST_ERROR_M, 0.0, np.zeros((3, len(fixed["time_s"]) - 1))),
        costs=zone_costs([row[SHAPE] for row in rows], np.bincount(faces.zone), [*map(len, corners)]),
        refusal=NO_REFUSAL,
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
    arrays = {name: stored.read(name, block) for name in ON_CELLS}
    arrays |= {name: stored.read_with_next(name, block) for name in ("transition", "impulse")}
    push = stored.read_with_next("push_m", block)
    used = np.flatnonzero(push.any(axis=(0, 2, 3))).max(initial=0) + 1
    cells = cells_without_sets(stored, arrays, set_ends(stored.read_with_next("nonempty", block)))
    return cells._replace(has_sets=True, push=push[:, :used].copy(), first_phase=block * stored.block_phases)


def cells_without_sets(stored: StoredCatalog, arrays: dict[str, Floats], set_end: Ints) -> Cells:
    """Pack arrays that have a catalog's names and axes."""

    def time_last(values: Floats) -> Floats:
        return np.ascontiguousarray(np.moveaxis(values, 1, -1))

    columns = (arrays["gain_s"], arrays["slope"], 1 / arrays["radius_m"])
    times_s = stored.fixed["time_s"][1:, None, None]
    per_disturbance = np.minimum(arrays["gain_s"] * times_s, arrays["slope"] * times_s**2 / 2)
    by_disturbance = per_disturbance @ stored.scenario.uncertainty.acceleration_bound_mps2 + _FLOOR_M
    return Cells(
        transition=time_last(arrays["transition"]),
        impulse=time_last(arrays["impulse"]),
        has_sets=False,
        push=np.empty((0, 0, 0, 0)),
        set_end=set_end,
        state_error=time_last(arrays["state_error"]),
        thrust_error=time_last(arrays["thrust_error"]),
        guard=time_last(arrays["guard_m"]),
        disturbance_guard=time_last(np.minimum(by_disturbance, arrays["guard_m"])),
        gains=time_last(np.concatenate([part.reshape(*part.shape[:2], -1) for part in columns], axis=-1)),
        first_phase=0,
        sources=Sources(),
    )


def set_ends(nonempty: Any) -> Ints:
    """Return `Cells.set_end`, from a catalog's `nonempty` at the phases round those cells."""
    filled = (nonempty[:-1, 0] > 0) & (nonempty[1:, 0] > 0)
    ends = np.where(filled.any(axis=2), filled.shape[2] - filled[:, :, ::-1].argmax(axis=2), 0)
    return np.ascontiguousarray(ends, np.int64)


def work_sizes(setup: Setup) -> dict[str, int]:
    """Return the lengths of the axes of `Setup` and `Work`."""
    most_faces = int(np.diff(setup.face_start).max())
    return sizes_of(setup) | {"ends": 2, "thrust_samples": int(setup.steps[-1]) + 1, "zone_faces": most_faces}


def new_work(setup: Setup, aborts: int) -> Work:
    work = allocate(Work, work_sizes(setup) | {"aborts": aborts})
    work.effort[LEFT] = _UNLIMITED
    return work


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
