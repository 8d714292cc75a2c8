"""The arrays that the compiled kernel reads and writes. Time is the last axis, so that loops vectorise.

Each array is annotated with its axes. Scratch space is allocated from those, and the C is declared from them.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base import Floats, Ints, Triple
from ...dynamics.environment_bounds import EnvironmentBounds

BOX, SPHERE, ELLIPSOID, HULL = range(4)
# Columns of Setup.zones. The centre and the half-size are those of the zone's bounding box.
# No point of the zone is farther from the target than REACH.
SHAPE, DRIFT_ONLY, MARGIN, CENTER, SIZE, REACH = 0, 1, 2, 3, 6, 9
# Then its window, and its corridor. The sine of the half-angle is zero where it has none.
AFTER, UNTIL, APEX, AXIS, SINE, COSINE, ZONE_COLUMNS = 10, 11, 12, 15, 18, 19, 20
# How many times at which an abort failed are kept, to reject other aborts without flying them.
OBSTACLES = 24
# Columns of Work.obstacles: a zone, the drift's position, its error, its change along a segment, and its time
# as an interval and a fraction of it.
OBSTACLE_ZONE, OBSTACLE_POSITION, OBSTACLE_ERROR, OBSTACLE_CHANGE = 0, 1, 4, 7
OBSTACLE_INTERVAL, OBSTACLE_FRACTION, OBSTACLE_COLUMNS = 10, 11, 12
# Rows of Cells.gains. Each of the first two is a 3 × 3 matrix, row by row.
GAIN, SLOPE, INVERSE_RADIUS, GAIN_ROWS = 0, 9, 18, 19
# Rows of Setup.remainder: how far a path leaves its cubic, per unit of each.
PER_DISTANCE, PER_SPEED, PER_ACCELERATION = range(3)
# Entries of Work.trouble: where a proof lost a margin, the distance found there, and its plane's normal.
TROUBLE_ZONE, TROUBLE_TIME, TROUBLE_DISTANCE, TROUBLE_NORMAL, TROUBLE_ENTRIES = 0, 1, 2, 3, 6
# Columns of Work.passes: a time (zero for none), the clearance beyond the margin, and its plane's normal.
PASS_TIME, PASS_SLACK, PASS_NORMAL, PASS_COLUMNS = 0, 1, 2, 5
# Entries of Work.switches. With VERDICT_ONLY, a proof need not find a tight clearance. With TABLES_FIRST, a
# path that needs mean elements is DEFERRED. With HASTY, a path that fails need not be bounded beyond that.
# With WATCHING, a path that is clear in linear motion is also
# tried in nonlinear motion, until one fails and DOUBTED is set.
VERDICT_ONLY, TABLES_FIRST, HASTY, WATCHING, DOUBTED, SWITCHES = range(6)
# Rows of Work.ripple: by how much pulses can lead or trail their held throttle, in m/s and in m.
RIPPLE_SPEED, RIPPLE_OFFSET = range(2)
# Entries of Work.effort: the work that is left, and how many aborts, paths and planes have been tried.
LEFT, SCREENED, PROOFS, PLANES, EFFORTS = range(5)
STACKED_PIECES, STAGES, PASSES = 128, 12, 4  # rows of Work.pieces, Work.stages and Work.passes
FIXED, GIVEN, POINTING = range(3)  # where the attitude comes from

FAILED, UNBOUNDED, DEFERRED = -1.0, -2.0, -3.0  # in place of a clearance
NO_REFUSAL = -1

Masks = NDArray[np.uint64]
Six = tuple[float, float, float, float, float, float]


class Mismatch(NamedTuple):
    """Bounds on how the true target differs from the nominal one, each seen from its own mean position."""

    axis: float  # |δa| / a
    cosine: float  # of the inclination
    eccentricity: float  # the vector
    pole: float  # the Earth's, as a unit vector


class DriftModel(NamedTuple):
    """What the proofs in mean elements need. They are not tried unless `usable`."""

    usable: bool
    elements: Six  # the nominal target's at phase 0
    rates: Triple  # of Ω, ω and u, per stored phase
    elements_j2: float  # zero where those elements are osculating
    peak_rate: float
    disturbance: Triple
    date_mismatch: Mismatch  # over a dated target's window
    date_error: Annotated[
        Floats, "6, 4"
    ]  # the deviation that this causes, per unit of each entry of the state


class Sources(NamedTuple):
    """How much of each error a proof allows for. The first eight are shares; in the tables, 0 or 1."""

    margin: float = 1.0
    navigation: float = 1.0
    disturbance: float = 1.0
    date: float = 1.0
    model: float = 1.0
    execution: float = 1.0  # force, direction and mass
    timing: float = 1.0  # a late start, and pulses
    environment: float = 1.0  # drag and sunlight, but for the nominal decay
    deviations: float = 0.0  # of `Start.covariance`
    kick: Triple = (0.0, 0.0, 0.0)  # a ΔV along each Hill axis, at any time
    thrust: float = 0.0  # a further one on each axis, per unit of ΔV spent


class Navigation(NamedTuple):
    """The scenario's bounds on each entry of the state."""

    bound: Six
    per_range: Six
    grows: bool


class Execution(NamedTuple):
    """How the true thrust may differ from an abort's."""

    imperfect: bool  # in force or in direction
    force_share: float
    pointing_rad: float
    lagging: bool  # by a late start, or by pulses
    delay_spread_s: float
    rate: float  # the fastest that the Hill axes turn
    mixing: float  # the share of that rate squared by which the tide differs from a circular orbit's
    roll: float  # the share of that rate at which the axes roll


class Forces(NamedTuple):
    """Drag and sunlight."""

    present: bool
    bounds: EnvironmentBounds
    unsigned: Triple
    decay: float  # the acceleration along the track that the nominal path has in mean elements


class Held(NamedTuple):
    """Throttles that a stuck thruster calls for, and the bounds on their ripple."""

    throttle: Annotated[Floats, "thrusters"]
    ripple: tuple[float, float]


class Given(NamedTuple):
    """What a query may bring beside its state, or one such a row. Each is empty where it brings none."""

    target: Floats  # (6,): its inertial state, where the date is known
    bound: Floats  # (6,): on the navigation error, in place of the scenario's
    attitude: Floats  # (4,)


class Widening(NamedTuple):
    """What an export adds for rounding and thinning, beside the terms in its tables. Zero for a catalog."""

    unit: float  # the relative error of one rounding
    floor_m: float  # added to every error box
    growth: float  # the share by which each is then enlarged
    supports: Annotated[Floats, "3, intervals"]  # the most that rounding takes from what any thrust can do


class Costs(NamedTuple):
    """The work that a test against the dearest zone takes."""

    touch: int
    plane: int


class Chaser(NamedTuple):
    """The vehicle at the query's attitude, in Hill axes."""

    axes: Annotated[Floats, "3, 3"]  # the body's, row by row
    thrusters: Annotated[Floats, "thrusters, 3"]  # accelerations
    errors: Annotated[Floats, "thrusters, 3"]  # bounds on their errors
    error_shares: Annotated[Floats, "2"]  # such a bound, per unit of a push along the axis and across it
    peak: Annotated[Floats, "3"]  # the most acceleration along each axis


class Start(NamedTuple):
    """The query in hand. It has one end, and a segment of states has two."""

    states: Annotated[Floats, "ends, 6"]
    phases: Annotated[Floats, "2"]
    target: Annotated[Floats, "6"]  # these three are those of `Given`, or NaN
    bound: Annotated[Floats, "6"]
    attitude: Annotated[Floats, "4"]
    navigation: Annotated[Floats, "6"]  # the bound that holds for this query
    spread: Annotated[Floats, "6"]  # a box round its Gaussian error, for all that follows the true position
    error: Annotated[Floats, "6"]  # how far the state may be off, beyond the navigation error
    covariance: Annotated[Floats, "6, 6"]  # its own, or NaN until the scenario's is put there
    jacobian: Annotated[Floats, "6, 6"]  # the chaser's elements by the state


class Setup(NamedTuple):
    """What no phase changes."""

    with_j2: bool  # whether verdicts hold for the nonlinear motion, under any model but the linear one
    gravity: Triple  # the centre's μ and J2 R², and the other bodies' dropped pull over ρ²
    in_elements: bool  # whether mean elements take over where the tables fall short
    range_m: float  # of the linear tables
    query_range_m: float
    until_s: float  # the horizon's end; the tables may end before it
    drift: DriftModel
    navigation: Navigation
    execution: Execution
    environment: Forces
    widening: Widening
    costs: Costs
    attitude: int
    pointing_axes: Annotated[Floats, "3, 3"]  # the body's axis that points, and two across it; the last is up
    times: Annotated[Floats, "samples"]
    gaps: Annotated[Floats, "intervals"]
    remainder: Annotated[Floats, "3, intervals"]
    steps: Annotated[Ints, "steps + 1"]  # the samples between which a throttle is held
    zones: Annotated[Floats, "zones, ZONE_COLUMNS"]
    face_start: Annotated[Ints, "zones + 1"]
    normals: Annotated[Floats, "3, faces"]
    inner: Annotated[Floats, "faces"]
    vertex_start: Annotated[Ints, "zones + 1"]
    vertices: Annotated[Floats, "vertices, 3"]  # from the zone's centre
    thrusters: Annotated[Floats, "thrusters, 3"]  # accelerations, in body axes unless the attitude is FIXED
    peak: Annotated[Floats, "3"]  # the most acceleration along each of those axes
    mode_mask: Annotated[Masks, "modes"]  # one bit for each working thruster
    abort_mask: Annotated[Masks, "aborts"]  # the library, least fuel first
    abort_throttle: Annotated[Floats, "aborts, thrusters"]
    abort_accel: Annotated[Floats, "aborts, 3"]
    abort_ripple: Annotated[Floats, "aborts, 2"]
    second_throttle: Annotated[Floats, "aborts, thrusters"]  # these four are those of an abort's second burn
    second_accel: Annotated[Floats, "aborts, 3"]
    second_steps: Annotated[Ints, "aborts, 2"]  # its first step and its end, both zero where it has none
    second_ripple: Annotated[Floats, "aborts, 2"]
    abort_length: Annotated[Ints, "aborts"]  # an index into length_end
    length_end: Annotated[Ints, "lengths"]  # the sample at which a burn of each length ends
    stuck: bool  # whether a thruster is stuck on, so that drift is no abort
    refusal: int  # the reason why no state can be safe with these thrusters, or NO_REFUSAL
    lead: Held  # during the reaction delay
    lead_unevenness: float  # the most by which that acceleration, flown as pulses, differs from its mean
    rest: Held  # after the abort


class Cells(NamedTuple):
    """One block of phases. Arrays at phases, unlike those on cells, have the next block's first phase too."""

    transition: Annotated[Floats, "cells + 1, 6, 6, samples"]
    impulse: Annotated[Floats, "cells + 1, 6, 3, thrust_samples"]
    has_sets: bool  # an export has no `push`, and forms each set when it is needed
    push: Annotated[Floats, "cells + 1, set_samples, faces, thrusters"]  # at the samples that have any
    set_end: Annotated[Ints, "cells, zones, modes"]  # the sample from which no set proves unsafe
    state_error: Annotated[Floats, "cells, 3, 6, intervals"]
    thrust_error: Annotated[Floats, "cells, 3, 3, intervals"]
    guard: Annotated[Floats, "cells, 3, intervals"]  # the displacement by navigation error and disturbance
    disturbance_guard: Annotated[Floats, "cells, 3, intervals"]  # by the second alone
    gains: Annotated[Floats, "cells, GAIN_ROWS, intervals"]
    first_phase: int
    sources: Sources  # the errors that `guard` and `thrust_error` hold


class Work(NamedTuple):
    """One thread's scratch space. A segment of states has two ends."""

    start: Start
    chaser: Chaser
    transition: Annotated[Floats, "ends, 6, 6, samples"]  # blended to the phase
    impulse: Annotated[Floats, "ends, 6, 3, thrust_samples"]
    equivalent: Annotated[Floats, "ends, 6, samples"]  # the first state whose drift passes each sample
    path: Annotated[Floats, "ends, 6, samples"]
    start_error: Annotated[Floats, "3, intervals"]  # the part of the tables' error that no abort changes
    segment_error: Annotated[Floats, "3, intervals"]  # a copy, to which a segment adds each abort's own part
    guard: Annotated[Floats, "3, intervals"]  # that of the cell, for the query's navigation error
    accel: Annotated[Floats, "3, intervals"]
    accel_error: Annotated[Floats, "3, intervals"]
    ripple: Annotated[Floats, "2, intervals"]
    spent: Annotated[Floats, "3, intervals"]  # ΔV along each axis by the interval's end
    low: Annotated[Floats, "3, intervals"]  # the box round the cubic
    high: Annotated[Floats, "3, intervals"]
    error: Annotated[Floats, "3, intervals"]  # how far the true path may lie from the cubic
    unsigned: Annotated[Floats, "3, intervals"]  # the part of that which mean elements bound far more closely
    speed: Annotated[Floats, "intervals"]
    distance: Annotated[Floats, "intervals"]
    drift: Annotated[Floats, "ends, 6, samples"]
    obstacles: Annotated[Floats, "OBSTACLES, OBSTACLE_COLUMNS"]
    responses: Annotated[Floats, "OBSTACLES, lengths, 3, 3"]  # displacement there by a unit acceleration
    tried: Annotated[Floats, "aborts"]  # clearance found, negative for none, or zero before the first try
    entries: Annotated[Floats, "zones, intervals"]  # a time at which the drift is inside, or negative
    supports: Annotated[Floats, "4, thrusters + 1, zone_faces"]
    heights: Annotated[Floats, "4, zone_faces"]
    step_gains: Annotated[Floats, "steps, 3, 3"]  # displacement at one time by a unit acceleration
    pieces: Annotated[Floats, "STACKED_PIECES, 4"]  # times and ranges along the track, still to be proved
    stages: Annotated[Floats, "STAGES, 7"]  # of `drift.path.Path`
    passes: Annotated[Floats, "PASSES, PASS_COLUMNS"]  # the most critical in each part of a long drift
    trouble: Annotated[Floats, "TROUBLE_ENTRIES"]
    switches: Annotated[Ints, "SWITCHES"]
    pending: Annotated[Ints, "modes"]  # those being judged
    flights: Annotated[Ints, "1"]  # how many more aborts may be flown
    effort: Annotated[Ints, "EFFORTS"]
