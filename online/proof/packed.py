"""The arrays that the compiled kernel reads and writes. Time is the last axis, so that loops vectorise."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base import Floats, Ints, Triple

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
