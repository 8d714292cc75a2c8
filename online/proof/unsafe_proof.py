"""Compiled: the proof of `unsafe`, a time at which every throttle history has the chaser inside a zone.

It looks in the stored sets, blended to the phase and shrunk by the model's error, and then in the sets
between two samples, which it forms from the same factors.
"""

import math
from typing import Any

from numpy import uint64

from ...base import Floats, Ints
from ...base.jit import inner
from ...base.vectors import absolute, dot
from .clearance import box_distances
from .drift.entry import entry_time
from .effort import is_spent, spend
from .error_box import bound_any_thrust, bound_error
from .geometry import blossom, column, cubic_of, protrusion, row
from .packed import DRIFT_ONLY, FIXED, Cells, Setup, Work
from .paths import trace
from .safe_proof import has_long_drift
from .thrust import hold_drift
from .zone_rules import has_corridor, outside_corridor

_HALVINGS = 20


@inner
def find_entries(setup: Setup, work: Work, bounded: int) -> bool:
    """Fill `work.entries` for a traced drift: in each interval, a time at which it is surely inside.

    Return whether the tables leave it open that it enters at another time.
    """
    may_enter = bounded < len(setup.gaps) or has_long_drift(setup)
    zones, starts, normals, offsets = setup.zones, setup.face_start, setup.normals, setup.inner
    for zone in range(len(zones)):
        box_distances(setup, work, zone)
        for j in range(len(setup.gaps)):
            work.entries[zone, j] = -1.0
            if j >= bounded or work.distance[j] > 0:
                continue
            may_enter = True
            cubic, error = cubic_of(work.path[0], j, setup.gaps[j]), column(work.error, j)
            low, high, u = 0.0, 1.0, 0.0
            for count in range(_HALVINGS):
                if not spend(work, 200 + 2 * setup.costs.touch):
                    break
                point = blossom(cubic, u, u, u)
                here = protrusion(zones, starts, normals, offsets, zone, point, error)
                if here <= 0 and outside_corridor(zones, zone, point, error):
                    work.entries[zone, j] = setup.times[j] + u * setup.gaps[j]
                    break
                if count > 1:
                    w = u + max(1e-7, 1e4 * setup.widening.unit)
                    if (
                        protrusion(zones, starts, normals, offsets, zone, blossom(cubic, w, w, w), error)
                        < here
                    ):
                        low = u
                    else:
                        high = u
                u = 1.0 if count == 0 else (low + high) / 2
    return may_enter


@inner
def _settle_helpless(
    setup: Setup,
    work: Work,
    first_mode: int,
    count: int,
    zone: int,
    time_s: float,
    in_delay: bool,
    zones: Ints,
    times: Floats,
) -> int:
    """Give an entry of the drift to the pending modes that cannot avoid it. Return how many are left."""
    pending = work.pending
    helpless = in_delay or setup.zones[zone, DRIFT_ONLY] != 0
    for at in range(count - 1, -1, -1):
        if helpless or setup.mode_mask[first_mode + pending[at]] == 0:
            zones[pending[at]], times[pending[at]] = zone, time_s
            count = max(count - 1, 0)
            pending[at] = pending[count]
    return count


@inner
def _settle_in_elements(
    setup: Setup, work: Work, first_mode: int, count: int, zones: Ints, times: Floats
) -> int:
    """Look for entries of the drift that the tables cannot prove. Return how many modes are left pending."""
    for zone in range(len(setup.zones)):
        wanted = False
        for at in range(count):
            wanted |= (
                setup.zones[zone, DRIFT_ONLY] != 0 or setup.mode_mask[first_mode + work.pending[at]] == 0
            )
        time_s = entry_time(setup, work, zone) if wanted else -1.0
        if time_s >= 0:
            count = _settle_helpless(setup, work, first_mode, count, zone, time_s, False, zones, times)
    return count


@inner
def _in_stored_set(
    setup: Setup, cells: Cells, work: Work, cell: int, weight: float, zone: int, j: int, mode: int
) -> bool:
    """Test the set at sample j. A support is convex, so its blend bounds that of the blended motion."""
    push, mask, first = cells.push, setup.mode_mask[mode], setup.face_start[zone]
    for face in range(first, setup.face_start[zone + 1]):
        height = work.heights[0, face - first]
        if j < push.shape[1]:
            for thruster in range(push.shape[3]):
                if mask >> uint64(thruster) & uint64(1):
                    height += (1 - weight) * push[cell, j, face, thruster] + weight * push[
                        cell + 1, j, face, thruster
                    ]
        if not height <= 0:
            return False
    return True


@inner
def _drift_heights(
    setup: Setup, work: Work, zone: int, j: int, point: tuple[float, float, float], out: Floats
) -> None:
    """How far a point, plus interval j's error, lies above each face."""
    first, error = setup.face_start[zone], column(work.error, j)
    for face in range(setup.face_start[zone + 1] - first):
        normal = column(setup.normals, first + face)
        out[face] = dot(normal, point) + dot(absolute(normal), error) - setup.inner[first + face]


@inner
def _control_supports(setup: Setup, work: Work, zone: int, j: int, points: int) -> None:
    """Fill `work.supports` for interval j's first Bézier points: each thruster's most push, then the drift.

    A point of the cubic is a convex mix of these four, so the same mix of their supports bounds its own.
    """
    transition, impulse, steps = work.transition[0], work.impulse[0], setup.steps
    thrusters = work.chaser.thrusters
    first, last = setup.face_start[zone], setup.face_start[zone + 1]
    nx, ny, nz = setup.normals[0, first:last], setup.normals[1, first:last], setup.normals[2, first:last]
    cubic = cubic_of(work.path[0], j, setup.gaps[j])
    for point in range(points):
        out, sample = work.supports[point], j + point // 2
        lead = 0.0 if point % 3 == 0 else setup.gaps[j] * (3 - 2 * point) / 3
        for thruster in range(len(thrusters)):
            for face in range(last - first):
                out[thruster, face] = 0.0
        spend(work, (20 + 3 * len(thrusters)) * (last - first))
        _drift_heights(setup, work, zone, j, cubic[point], out[len(thrusters)])
        for k in range(len(steps) - 1):
            start, end = steps[k], min(steps[k + 1], sample)
            if end <= start:
                break
            spend(work, 220 + (15 + 7 * (last - first)) * len(thrusters))
            gx = step_gain(transition, impulse, 0, sample, 1.0, lead, start, end)
            gy = step_gain(transition, impulse, 1, sample, 1.0, lead, start, end)
            gz = step_gain(transition, impulse, 2, sample, 1.0, lead, start, end)
            for thruster in range(len(thrusters)):
                accel = row(thrusters, thruster, 0)
                dx, dy, dz = dot(gx, accel), dot(gy, accel), dot(gz, accel)
                for face in range(last - first):
                    out[thruster, face] += max(nx[face] * dx + ny[face] * dy + nz[face] * dz, 0.0)


@inner
def step_gain(
    transition: Floats,
    impulse: Floats,
    axis: int,
    sample: int,
    share: float,
    lead: float,
    start: int,
    end: int,
) -> tuple[float, float, float]:
    """One coordinate of share × position + lead × velocity at a sample, per unit acceleration of a step."""
    x = y = z = 0.0
    for m in range(6):
        weight = share * transition[axis, m, sample] + lead * transition[axis + 3, m, sample]
        x += weight * (impulse[m, 0, end] - impulse[m, 0, start])
        y += weight * (impulse[m, 1, end] - impulse[m, 1, start])
        z += weight * (impulse[m, 2, end] - impulse[m, 2, start])
    return x, y, z


@inner
def _at_sample(supports: Floats, faces: int, mask: Any) -> bool:
    """Return whether no face can be reached, given the supports of one point."""
    drift = len(supports) - 1
    for face in range(faces):
        height = supports[drift, face]
        for thruster in range(drift):
            height += float(uint64(mask) >> uint64(thruster) & uint64(1)) * supports[thruster, face]
        if not height <= 0:
            return False
    return True


@inner
def _between_samples(supports: Floats, heights: Floats, faces: int, mask: Any) -> float:
    """Return a fraction of the interval at which no face can be reached, or a negative number."""
    drift = supports.shape[1] - 1
    for face in range(faces):
        a, b, c, d = (
            supports[0, drift, face],
            supports[1, drift, face],
            supports[2, drift, face],
            supports[3, drift, face],
        )
        for thruster in range(drift):
            on = float(uint64(mask) >> uint64(thruster) & uint64(1))
            a, b = a + on * supports[0, thruster, face], b + on * supports[1, thruster, face]
            c, d = c + on * supports[2, thruster, face], d + on * supports[3, thruster, face]
        if min(a, b, c, d) > 0:
            return -1.0
        heights[0, face], heights[1, face], heights[2, face], heights[3, face] = a, b, c, d
    low, high, u = 0.0, 1.0, 0.5
    for _ in range(_HALVINGS):
        v, worst, top = 1 - u, 0, -math.inf
        w0, w1, w2, w3 = v * v * v, 3 * u * v * v, 3 * u * u * v, u * u * u
        for face in range(faces):
            height = (
                w0 * heights[0, face] + w1 * heights[1, face] + w2 * heights[2, face] + w3 * heights[3, face]
            )
            if not height <= top:
                worst, top = face, height
        if top <= 0:
            return u
        a, b, c, d = heights[0, worst], heights[1, worst], heights[2, worst], heights[3, worst]
        slope = 3 * (v * v * (b - a) + 2 * u * v * (c - b) + u * u * (d - c))
        if top > 4 * abs(slope) * (high - low):  # too far up to come down in what is left
            break
        low, high = (u, high) if slope < 0 else (low, u)
        u = (low + high) / 2
    return -1.0


@inner
def prove_unsafe(
    setup: Setup,
    cells: Cells,
    work: Work,
    cell: int,
    weight: float,
    first_mode: int,
    count: int,
    zones: Ints,
    times: Floats,
) -> None:
    """For the first `count` places in `work.pending`, counted from `first_mode`, write any zone and time.

    The other entries of `zones` and `times` stay as they are. `work.pending` is used up.
    """
    pending, entries = work.pending, work.entries
    hold_drift(setup, work)
    trace(setup, work, 1, 0)
    may_enter = find_entries(setup, work, bound_error(setup, cells, work, cell, False))
    entered = False
    for j in range(len(setup.gaps)):
        for zone in range(len(setup.zones)):
            if entries[zone, j] < 0:
                continue
            entered = True
            time_s, in_delay = entries[zone, j], j < setup.steps[0]
            count = _settle_helpless(setup, work, first_mode, count, zone, time_s, in_delay, zones, times)
    if may_enter and setup.in_elements:
        count = _settle_in_elements(setup, work, first_mode, count, zones, times)
    if count == 0 or not entered:
        return

    bounded = min(bound_any_thrust(setup, cells, work, cell), setup.steps[-1])
    fixed = setup.attitude == FIXED  # the stored sets are those of one attitude
    for between in range(2):
        for j in range(setup.steps[0], bounded):
            for zone in range(len(setup.zones)):
                # No thrust is one choice, so every set lies inside the drift's. None knows of a corridor.
                if entries[zone, j] < 0 or has_corridor(setup.zones, zone):
                    continue
                ready = False
                for at in range(count - 1, -1, -1):
                    mode, fraction = first_mode + pending[at], -1.0
                    # Sets shrink with time, so one that is empty at a sample is not worth a try after it.
                    if (fixed and j >= cells.set_end[cell, zone, mode]) or is_spent(work):
                        continue
                    faces, mask = setup.face_start[zone + 1] - setup.face_start[zone], setup.mode_mask[mode]
                    if between:
                        if not ready:
                            _control_supports(setup, work, zone, j, len(work.supports))
                        spend(work, (8 * len(setup.thrusters) + 10 * _HALVINGS) * faces)
                        fraction = _between_samples(work.supports, work.heights, faces, mask)
                    elif cells.has_sets and fixed:
                        if not ready:
                            _drift_heights(setup, work, zone, j, column(work.path[0], j), work.heights[0])
                        if _in_stored_set(setup, cells, work, cell, weight, zone, j, mode):
                            fraction = 0.0
                    else:
                        if not ready:
                            _control_supports(setup, work, zone, j, 1)
                        if _at_sample(work.supports[0], faces, mask):
                            fraction = 0.0
                    ready = True
                    if fraction >= 0:
                        zones[pending[at]] = zone
                        times[pending[at]] = setup.times[j] + fraction * setup.gaps[j]
                        count = max(count - 1, 0)
                        pending[at] = pending[count]
