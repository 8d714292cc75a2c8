"""The cone and the zones as planes that paths must keep beyond."""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...base import Floats
from ...sets import Zone
from ...sets.faces import zone_faces
from ...sets.zone_shape import ZoneShape
from .paths import NOMINAL, attitudes
from .problem import Cone, Problem

BUFFER_M = 0.01  # what the optimiser keeps beyond a plane at its samples, so that the proof has room
_AROUND = np.array([each for each in product((0.0, 1.0, -1.0), repeat=3) if any(each)])
_PRISM_SIDES = 12


@dataclass(frozen=True, eq=False)
class Barrier:
    """From `first_step` on, `paths` must have `normal @ p >= offset_m` for some row, and so miss `zone`.

    Where `turns` is set the planes turn with the target. The cone has no zone, and all its rows must hold.
    """

    normals: Floats
    offsets_m: Floats
    paths: tuple[int, ...]
    turns: bool
    zone: Zone | None = None
    first_step: int = 0

    @property
    def convex(self) -> bool:
        return self.zone is None or len(self.normals) == 1


def cone_barriers(problem: Problem) -> list[Barrier]:
    """Return the sides of a pyramid inside the cone."""
    if (cone := problem.cone) is None:
        return []
    normals = _cone_normals(cone)
    return [
        Barrier(normals, normals @ cone.apex_m, (NOMINAL,), any(problem.spin_radps), None, cone.first_step)
    ]


def zone_barriers(problem: Problem) -> list[Barrier]:
    """Return the barriers that keep the plan itself out of the zones."""
    ends = np.array([problem.goal[:3], problem.start[:3]])
    return [
        _barrier(zone, _normals(zone, ends), (NOMINAL,), any(problem.spin_radps)) for zone in problem.zones
    ]


def failure_barriers(problem: Problem) -> list[Barrier]:
    """Return the barriers that keep the paths after failures out of the zones."""
    zones, turns, turn = problem.zones, any(problem.spin_radps), np.eye(3)
    if turns and problem.drift_s is None:
        # In all time, a periodic drift meets the target at every attitude.
        zones, turns = [swept(zone, np.array(problem.spin_radps)) for zone in zones], False
        turn = attitudes(problem, problem.duration_s)
    ends, barriers = np.array([turn @ problem.goal[:3], problem.start[:3]]), []
    for zone in zones:
        normals = _normals(zone, ends)
        if problem.form == "convex":
            normals = (turn @ problem.side)[None] if problem.side else _facing(zone, ends[:1])
        barriers.append(_barrier(zone, normals, tuple(problem.failure_steps), turns))
    return barriers


def swept(zone: Zone, spin: Floats) -> Zone:
    """Return a prism that holds the zone at every angle about an axis through the origin."""
    axis, shape = spin / np.linalg.norm(spin), ZoneShape(zone)
    radius_m = shape.support(_ring(axis, 360)).max() / math.cos(math.pi / 360)
    ring = _ring(axis, _PRISM_SIDES, 0.5) * radius_m / math.cos(math.pi / _PRISM_SIDES)
    vertices = np.vstack([ring + end * shape.support(end) for end in (axis, -axis)])
    corners, origin = tuple(map(tuple, vertices)), (0.0, 0.0, 0.0)
    return replace(zone, shape="hull", size_m=origin, vertices_m=corners, center_m=origin)


def cone_edges(cone: Cone) -> Floats:
    """Return unit vectors (sides, 3) along the pyramid's edges, which lie on the cone."""
    axis = np.array(cone.axis)
    return math.cos(cone.half_angle_rad) * axis + math.sin(cone.half_angle_rad) * _ring(axis, cone.sides)


def _cone_normals(cone: Cone) -> Floats:
    axis, angle = np.array(cone.axis), cone.half_angle_rad
    tilt = math.atan2(math.sin(angle) * math.cos(math.pi / cone.sides), math.cos(angle))
    return math.sin(tilt) * axis - math.cos(tilt) * _ring(axis, cone.sides, 0.5)


def _ring(axis: Floats, count: int, shift: float = 0.0) -> Floats:
    """Unit vectors evenly round an axis. Without a shift, the first lies in the orbit's plane."""
    first = np.cross(axis, [0.0, 0.0, 1.0]) if math.hypot(*axis[:2]) > 1e-6 else np.cross(axis, [0, 1.0, 0])
    first /= np.linalg.norm(first)
    angles = (np.arange(count) + shift) * math.tau / count
    return np.outer(np.cos(angles), first) + np.outer(np.sin(angles), np.cross(axis, first))


def _barrier(zone: Zone, normals: Floats, paths: tuple[int, ...], turns: bool) -> Barrier:
    return Barrier(normals, ZoneShape(zone).support(normals) + zone.margin_m, paths, turns, zone)


def _facing(zone: Zone, places: Floats) -> Floats:
    normals = ZoneShape(zone).direction(places, 0 * places).round(6)
    normals[~normals.any(axis=1)] = 1.0
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def _normals(zone: Zone, ends: Floats) -> Floats:
    """The zone's own faces if they are few, and what it takes to leave the goal and the start outside."""
    if zone.is_round:
        own = _AROUND / zone.size_m
    elif len(own := zone_faces([zone]).normal) > len(_AROUND):
        own = _AROUND
    normals = own / np.linalg.norm(own, axis=1, keepdims=True)
    start_gap_m = (normals @ ends[1] - ZoneShape(zone).support(normals)).max() - zone.margin_m
    for facing in _facing(zone, ends if start_gap_m < 2 * BUFFER_M else ends[:1]):
        if (normals @ facing).max() < 1 - 1e-12:
            normals = np.vstack([normals, facing])
    return normals
