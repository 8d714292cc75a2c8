"""A catalog's arrays as the compiled kernel wants them: time on the last axis, so that loops vectorise."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base import Floats, Ints, Triple
from ...catalogs import StoredCatalog
from ...dynamics import Course, Target
from ...dynamics.constants import RANGE
from ...dynamics.course import EARTH
from ...sets import Zone
from .library import Library

BOX, SPHERE, ELLIPSOID, HULL = range(4)
# Columns of Setup.zones. The centre and the half-size are those of the zone's bounding box.
SHAPE, DRIFT_ONLY, MARGIN, CENTER, SIZE = 0, 1, 2, 3, 6
# How many times at which an abort failed are kept, to reject other aborts without flying them.
OBSTACLES = 24
# Columns of Work.obstacles: a zone, the drift's position, its error, and its change along a segment.
OBSTACLE_ZONE, OBSTACLE_POSITION, OBSTACLE_ERROR, OBSTACLE_CHANGE, OBSTACLE_COLUMNS = 0, 1, 4, 7, 10
# Columns of Cells.gains. Each of the first two is a 3 × 3 matrix, row by row.
GAIN, SLOPE, INVERSE_RADIUS = 0, 9, 18
# Rows of Setup.remainder: how far a path leaves its cubic, per unit of each.
PER_DISTANCE, PER_SPEED, PER_ACCELERATION = range(3)

Masks = NDArray[np.uint64]


class Setup(NamedTuple):
    """What no phase changes."""

    with_j2: bool  # whether verdicts hold for the nonlinear motion, under any model but the linear one
    gravity: Triple  # the centre's μ and J2 R², and the other bodies' dropped pull over ρ²
    range_m: float
    times: Floats
    gaps: Floats
    remainder: Floats  # (3, intervals)
    steps: Ints
    zones: Floats
    face_start: Ints  # (zones + 1,)
    normals: Floats  # (3, faces)
    inner: Floats
    vertex_start: Ints
    vertices: Floats  # (vertices, 3), from the zone's centre
    thrusters: Floats  # (thrusters, 3) accelerations
    peak: Floats  # (3,): the most acceleration along each axis
    mode_mask: Masks  # one bit for each working thruster
    abort_mask: Masks  # the library, least fuel first
    abort_accel: Floats
    abort_length: Ints  # an index into length_end
    length_end: Ints  # the sample at which a burn of each length ends
    stuck: bool  # whether a thruster is stuck on, so that drift is no abort
    lead: Triple  # the acceleration during the reaction delay


class Cells(NamedTuple):
    """One block of phases. Arrays at phases, unlike those on cells, have the next block's first phase too."""

    transition: Floats  # (phases, 6, 6, samples)
    impulse: Floats  # (phases, 6, 3, thrust samples)
    push: Floats  # (phases, samples that have any, faces, thrusters)
    nonempty: NDArray[np.uint8]  # (phases, zones, thrust samples, modes), of the sets that prove unsafe
    state_error: Floats  # (cells, 3, 6, intervals)
    thrust_error: Floats  # (cells, 3, 3, intervals)
    guard: Floats  # (cells, 3, intervals)
    gains: Floats  # (cells, intervals, columns)


class Work(NamedTuple):
    """One thread's scratch space. The first axis of the first five is the two ends of a segment of states."""

    start: Floats  # (2, 6)
    transition: Floats  # (2, 6, 6, samples), blended to the phase
    impulse: Floats  # (2, 6, 3, thrust samples)
    equivalent: Floats  # (2, 6, samples): the first state whose drift passes through each sample
    path: Floats  # (2, 6, samples)
    start_error: Floats  # (3, intervals): the part of the tables' error that no abort changes
    segment_error: Floats  # (3, intervals): a copy of that, to which a segment adds each abort's own part
    accel: Floats  # (3, intervals)
    spent: Floats  # (3, intervals): ΔV along each axis by the interval's end
    low: Floats  # (3, intervals): the box round the cubic
    high: Floats
    error: Floats  # (3, intervals): how far the true path may lie from the cubic
    speed: Floats  # (intervals,)
    distance: Floats  # (intervals,)
    drift: Floats  # (2, 6, samples)
    obstacles: Floats  # (OBSTACLES, columns)
    responses: Floats  # (OBSTACLES, lengths, 3, 3): displacement there by a unit acceleration
    tried: Floats  # (aborts,): clearance found, negative for none, or zero before the first try
    entries: Floats  # (zones, intervals): a time at which the drift is inside, or negative
    supports: Floats  # (4, thrusters + 1, faces)
    heights: Floats  # (4, faces)
    pending: Ints  # (modes,): those being judged
    budget: Ints  # (1,): how many more aborts may be flown


def pack_setup(stored: StoredCatalog, library: Library) -> Setup:
    scenario, fixed, faces = stored.scenario, stored.fixed, stored.faces
    thrusters = fixed["acceleration_mps2"]
    rows, corners = zip(*map(_pack_zone, scenario.zones), strict=True)
    return Setup(
        with_j2=scenario.model != "linear",
        gravity=_gravity(scenario.target),
        range_m=RANGE * scenario.target.least_radius_m,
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
        **library_fields(library, thrusters),
    )


def library_fields(library: Library, thrusters: Floats) -> dict[str, Any]:
    """Return the part of a `Setup` that follows from its library."""
    return {
        "abort_mask": _masks(library.throttle),
        "abort_accel": library.throttle @ thrusters,
        "abort_length": library.length,
        "stuck": bool(library.before.any()),
        "lead": tuple((library.before @ thrusters).tolist()),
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
    return Cells(
        transition=time_last(with_next("transition")),
        impulse=time_last(with_next("impulse")),
        push=push[:, :used].copy(),
        nonempty=with_next("nonempty")[:, 0].copy(),
        state_error=time_last(arrays["state_error"]),
        thrust_error=time_last(arrays["thrust_error"]),
        guard=time_last(arrays["guard_m"]),
        gains=np.concatenate([part.reshape(*part.shape[:2], -1) for part in columns], axis=-1),
    )


def new_work(setup: Setup, aborts: int) -> Work:
    samples, intervals, faces = len(setup.times), len(setup.gaps), int(np.diff(setup.face_start).max())
    shapes = {
        "start": (2, 6),
        "transition": (2, 6, 6, samples),
        "impulse": (2, 6, 3, setup.steps[-1] + 1),
        "equivalent": (2, 6, samples),
        "path": (2, 6, samples),
        **dict.fromkeys(
            ("start_error", "segment_error", "accel", "spent", "low", "high", "error"), (3, intervals)
        ),
        **dict.fromkeys(("speed", "distance"), (intervals,)),
        "drift": (2, 6, samples),
        "obstacles": (OBSTACLES, OBSTACLE_COLUMNS),
        "responses": (OBSTACLES, len(setup.length_end), 3, 3),
        "tried": (aborts,),
        "entries": (len(setup.zones), intervals),
        "supports": (4, len(setup.thrusters) + 1, faces),
        "heights": (4, faces),
    }
    arrays = {name: np.zeros(shape) for name, shape in shapes.items()}
    return Work(**arrays, pending=np.zeros(len(setup.mode_mask), np.int64), budget=np.zeros(1, np.int64))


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
    return [shape, zone.drift_only, zone.margin_m, *center, *size], corners


def _masks(rows: Any) -> Masks:
    bits = np.uint64(1) << np.arange(rows.shape[1], dtype=np.uint64)
    return ((rows > 0) * bits).sum(axis=1, dtype=np.uint64)
