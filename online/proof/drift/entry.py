"""The proof of `unsafe` in mean elements: a time at which the drift is surely inside a zone."""

import math

from ....base import Triple
from ....base.jit import inner
from ....base.vectors import absolute, grown, norm, step
from ..effort import spend
from ..geometry import protrusion
from ..packed import AFTER, REACH, UNTIL, Setup, Work
from ..zone_rules import outside_corridor
from .bounds import Bounds, bounds_until
from .clearance import BOUNDS_WORK, LONGEST_RAD, MOST_PIECES, drift_path, piece_work, push
from .path import Path, Sighting, sighting
from .pieces import MOST_ANGLE, along_track_bound, enclose, nearest_lap, parting_plane
from .start import bounded_sources

_RESOLUTION_S = 0.05  # of the time of entry
_RESOLUTION_M = 0.01


@inner
def whole_error(path: Path, bounds: Bounds, seen: Sighting) -> Triple:
    """Return the box round a sighting that holds the true chaser, wherever along the track it is."""
    piece = enclose(path, bounds, seen, seen, 0.0, bounds.along, 0.0)
    return grown(step(piece.error, bounds.along, absolute(seen.track)), piece.bow)


@inner
def _is_inside(setup: Setup, path: Path, zone: int, time_s: float) -> bool:
    seen = sighting(path, time_s, 0.0)
    error = grown(whole_error(path, bounds_until(path, time_s), seen), setup.widening.floor_m)
    beyond = protrusion(setup.zones, setup.face_start, setup.normals, setup.inner, zone, seen.position, error)
    return beyond <= 0 and outside_corridor(setup.zones, zone, seen.position, error)


@inner
def entry_time(setup: Setup, work: Work, zone: int) -> float:
    """Return about the first time at which the whole box round the drift is inside, or a negative number.

    `work.accel` must be zero. The state is as given, with no disturbance but drag and sunlight.
    """
    path = drift_path(setup, work, 1, 0, bounded_sources(0.0, 0.0, 0.0, (0.0, 0.0, 0.0)))[0]
    from_s, until_s = setup.zones[zone, AFTER], min(setup.until_s, setup.zones[zone, UNTIL])
    top = push(work, 0, from_s, until_s, 0.0, 0.0) if path.valid else 0
    shape = path.chaser.shape
    longest = 1.1 * setup.zones[zone, REACH] * (1 + shape.e) / (shape.a * shape.eta)
    for _ in range(MOST_PIECES):
        if top == 0 or top + 1 > len(work.pieces) or not spend(work, 2 * BOUNDS_WORK):
            break
        top -= 1
        start_s, end_s, _, _ = work.pieces[top]
        bounds, middle_s = bounds_until(path, end_s), (start_s + end_s) / 2
        # The box only grows, and from some time on it is longer than the zone.
        if bounds.along > longest and bounds_until(path, start_s).along > longest:
            break
        (slope, offset), (behind, ahead) = (
            along_track_bound(path, bounds),
            nearest_lap(path, start_s, end_s, 0.0, 0.0),
        )
        if slope * min(max(behind, -ahead), MOST_ANGLE) - offset > setup.zones[zone, REACH]:
            continue
        if (end_s - start_s) * path.target.shape.motion <= LONGEST_RAD:
            spend(work, 2 * piece_work(setup))
            first, last = sighting(path, start_s, 0.0), sighting(path, end_s, 0.0)
            piece = enclose(path, bounds, first, last, end_s - start_s, 0.0, 0.0)
            if piece.bend[0] < math.inf:
                if parting_plane(setup, zone, piece).least > 0:
                    continue
                length = norm(step(last.position, -1.0, first.position)) + norm(piece.bend)
                if _is_inside(setup, path, zone, end_s):
                    if end_s - start_s < _RESOLUTION_S:
                        return end_s
                elif not length > max(_RESOLUTION_M, norm(whole_error(path, bounds, last)) / 8):
                    continue
        top = push(work, push(work, top, middle_s, end_s, 0.0, 0.0), start_s, middle_s, 0.0, 0.0)
    return -1.0
