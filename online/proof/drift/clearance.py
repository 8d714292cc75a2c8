"""The proof of `safe` in mean elements: branch and bound over the time and the position along the track."""

import math

from ....base import Triple
from ....base.jit import inner
from ....base.vectors import norm
from ..effort import spend
from ..packed import (
    AFTER,
    DRIFT_ONLY,
    FAILED,
    MARGIN,
    PASS_NORMAL,
    PASS_SLACK,
    PASS_TIME,
    REACH,
    UNBOUNDED,
    UNTIL,
    Setup,
    Sources,
    Work,
)
from ..zone_rules import counts
from .bounds import bound_separation, bounds_until
from .burn import STEP_WORK, burn_end, flown_on, fly_burn, nominal_push, unflown
from .execution import thrust_error
from .path import Path, path_after, sighting, sighting_of
from .pieces import MOST_ANGLE, along_track_bound, enclose, nearest_lap, parting_plane
from .start import Pair, depart

_TIGHT = 0.9  # a bound is refined until it is this share of the distance found at a point
# Or until it is this near to that distance, plus this share of the errors: a chaser that moves along the
# track passes at every position on it, and each halving then doubles the pieces.
_SETTLED_M, _SETTLED_SHARE = 5e-3, 0.01
LONGEST_RAD = 0.45  # of mean anomaly in a piece
_WIDEST_RAD = 0.1  # along the track, either way
MOST_PIECES = 200_000
BOUNDS_WORK, _SIGHTINGS_WORK, _PATH_WORK, _SEPARATION_WORK = 2500, 9000, 40_000, 60_000


@inner
def piece_work(setup: Setup) -> int:
    """Return the work of enclosing a piece and parting it from a zone."""
    return _SIGHTINGS_WORK + 20 * setup.costs.plane


@inner
def push(work: Work, top: int, start_s: float, end_s: float, low: float, high: float) -> int:
    """Put a time and a range of shifts along the track on the stack, and return its new height."""
    pieces = work.pieces
    pieces[top, 0], pieces[top, 1], pieces[top, 2], pieces[top, 3] = start_s, end_s, low, high
    return top + 1


@inner
def _note_pass(work: Work, until_s: float, time_s: float, slack: float, normal: Triple) -> None:
    """Keep, for each part of the horizon, the pass whose slack the least error in velocity would use up."""
    passes = work.passes
    at = min(int(len(passes) * time_s / until_s), len(passes) - 1)
    if slack * passes[at, PASS_TIME] < passes[at, PASS_SLACK] * time_s or passes[at, PASS_TIME] == 0:
        passes[at, PASS_TIME], passes[at, PASS_SLACK] = time_s, slack
        passes[at, PASS_NORMAL], passes[at, PASS_NORMAL + 1], passes[at, PASS_NORMAL + 2] = normal


@inner
def _zone_clearance(
    setup: Setup, work: Work, path: Path, zone: int, margin: float, from_s: float, ceiling: float
) -> tuple[float, float]:
    """Return a lower bound, of at most `ceiling`, on the distance from a zone, or else a time of trouble."""
    reach, motion = setup.zones[zone, REACH], path.target.shape.motion
    from_s, until_s = max(from_s, setup.zones[zone, AFTER]), min(setup.until_s, setup.zones[zone, UNTIL])
    if from_s > until_s:
        return math.inf, 0.0
    least_wanted = margin + 1e-6
    bound, seen, top = max(ceiling, least_wanted), math.inf, push(work, 0, from_s, until_s, -math.pi, math.pi)
    for _ in range(MOST_PIECES):
        if top == 0:
            return bound, 0.0
        top -= 1
        start_s, end_s, low, high = work.pieces[top]
        bounds, middle_s = bounds_until(path, end_s), (start_s + end_s) / 2
        if not (spend(work, BOUNDS_WORK) and bounds.along < math.inf) or top + 2 > len(work.pieces):
            return UNBOUNDED, end_s
        low, high = max(low, -bounds.along), min(high, bounds.along)
        if low > high:
            continue

        # Those chasers that are far enough along the track need no closer look.
        wanted = max(min(bound, _TIGHT * seen), least_wanted)
        slope, offset = along_track_bound(path, bounds)
        behind, ahead = nearest_lap(path, start_s, end_s, low, high)
        angle = min(max(behind, -ahead), MOST_ANGLE)
        apart = slope * angle - offset - reach
        if apart >= wanted:
            normal = 0.0, math.copysign(1.0, behind), 0.0
            leaving = behind * path.along_rate > 0
            _note_pass(work, setup.until_s, max(start_s, 1.0) if leaving else end_s, apart - margin, normal)
            bound = min(bound, apart)
            continue
        needed = (wanted + reach + offset) / slope
        if needed < MOST_ANGLE and ahead - behind < math.pi:
            near = max(low, high - ahead - needed), min(high, low - behind + needed)
            bound = bound if near == (low, high) else min(bound, wanted)
            low, high = near

        shift, half, split_time = (low + high) / 2, (high - low) / 2, True
        if (end_s - start_s) * motion <= LONGEST_RAD:
            split_time = False
            if half <= _WIDEST_RAD:
                spend(work, piece_work(setup))
                first, last = sighting(path, start_s, shift), sighting(path, end_s, shift)
                piece = enclose(path, bounds, first, last, end_s - start_s, half, 0.0)
                split_time = True
                if piece.bend[0] < math.inf:
                    normal, least, found = parting_plane(setup, zone, piece)
                    spread = norm(piece.error) + path.chaser.shape.a * bounds.along / 10
                    tolerance = _SETTLED_M + _SETTLED_SHARE * spread
                    if setup.widening.unit > 0:  # an export must not settle where the catalog gives up
                        least, found = least - 2 * tolerance, found - 2 * tolerance
                    seen, settled = min(seen, found), found - least < tolerance
                    if least > margin and (settled or least >= min(bound, _TIGHT * seen)):
                        _note_pass(work, setup.until_s, middle_s, (least + found) / 2 - margin, normal)
                        bound = min(bound, least)
                        continue
                    if settled or not found > margin:
                        return FAILED, middle_s
                    split_time = found - least > 7 * piece.bow
        if split_time and path.has_forces:  # they do most late, so a failure is found sooner from there
            top = push(work, push(work, top, start_s, middle_s, low, high), middle_s, end_s, low, high)
        elif split_time:
            top = push(work, push(work, top, middle_s, end_s, low, high), start_s, middle_s, low, high)
        else:
            top = push(work, push(work, top, start_s, end_s, shift, high), start_s, end_s, low, shift)
    return UNBOUNDED, until_s


@inner
def _burn_clearance(
    setup: Setup, work: Work, path: Path, pair: Pair, zone: int, margin: float, first: int
) -> tuple[float, float]:
    """Do as `_zone_clearance` from a sample to the burn's end, on the flown path itself."""
    burn, motion, bound = unflown(pair), path.chaser.shape.motion, math.inf
    for j in range(len(setup.gaps)):
        if setup.times[j] >= path.epoch_s:
            break
        if not spend(work, BOUNDS_WORK + 4 * STEP_WORK + piece_work(setup)):
            return UNBOUNDED, setup.times[j]
        accel, before = nominal_push(setup, work, j), sighting_of(burn.pair, motion)
        burn = flown_on(burn, setup.times[j + 1], accel, setup.drift.peak_rate)
        if j >= first and counts(setup.zones, zone, setup.times[j], burn.end_s):
            bounds, after = bounds_until(path, burn.end_s), sighting_of(burn.pair, motion)
            piece = enclose(
                path, bounds, before, after, setup.gaps[j], bounds.along, 1.1 * norm(accel) + 1e-300
            )
            least = parting_plane(setup, zone, piece).least if piece.bend[0] < math.inf else FAILED
            if not least > margin:
                return FAILED, burn.end_s
            bound = min(bound, least)
    return bound, 0.0


@inner
def drift_path(setup: Setup, work: Work, ends: int, last: int, sources: Sources) -> tuple[Path, Pair]:
    """Return the path under `work.accel`, which is zero from sample `last` on, and the pair at the query."""
    spend(work, _PATH_WORK)
    departure = depart(setup.drift, work.start, ends, sources)
    last = burn_end(work, max(last, setup.steps[0]))
    burn, error = fly_burn(setup, work, departure.pair, last), thrust_error(setup, work, last, sources)
    path = path_after(setup, departure, burn, error, sources, work.stages)
    if path.has_forces:
        spend(work, _SEPARATION_WORK)
        bound_separation(path)
    return path, departure.pair


@inner
def drift_clearance(
    setup: Setup,
    work: Work,
    ends: int,
    last: int,
    sources: Sources,
    first: int,
    ceiling: float,
    drift_zones_only: bool,
) -> tuple[float, int, float]:
    """Return a lower bound on the distance to the nearest zone, from sample `first` to the horizon's end.

    The path is that under `work.accel`, which is zero from sample `last` on. The bound is refined no further
    than to `ceiling`. Where a margin may be lost, return a negative number, with a zone and a time.
    """
    path, pair = drift_path(setup, work, ends, last, sources)
    for at in range(len(work.passes)):
        work.passes[at, PASS_TIME] = 0.0
    if not path.valid:
        return UNBOUNDED, 0, path.epoch_s
    from_s, bound = setup.times[first], math.inf
    for zone in range(len(setup.zones)):
        if drift_zones_only and setup.zones[zone, DRIFT_ONLY] == 0:
            continue
        margin = sources.margin * setup.zones[zone, MARGIN]
        if from_s < path.epoch_s:
            found, time_s = _burn_clearance(setup, work, path, pair, zone, margin, first)
            if found < 0:
                return found, zone, time_s
            bound = min(bound, found)
        found, time_s = _zone_clearance(
            setup, work, path, zone, margin, max(from_s, path.epoch_s), min(bound, ceiling)
        )
        if found < 0:
            return found, zone, time_s
        bound = min(bound, found)
    return bound, -1, 0.0
