"""Compiled: the proof of `safe` for one path. The tables prove its first part, and mean elements the rest."""

from ...base.jit import inlined, inner
from ...base.vectors import absolute, dot, norm
from .clearance import box_distances, clearance, first_entry, is_lost_at
from .drift.clearance import drift_clearance
from .drift.start import bounded_sources
from .effort import is_spent, one_more, spend
from .error_box import add_nonlinear, bound_linear_error, finish_error
from .geometry import column
from .packed import (
    DEFERRED,
    DOUBTED,
    DRIFT_ONLY,
    FAILED,
    GAIN,
    HASTY,
    INVERSE_RADIUS,
    MARGIN,
    PROOFS,
    SLOPE,
    TABLES_FIRST,
    TROUBLE_DISTANCE,
    TROUBLE_NORMAL,
    TROUBLE_TIME,
    TROUBLE_ZONE,
    UNBOUNDED,
    VERDICT_ONLY,
    WATCHING,
    Cells,
    Setup,
    Work,
)
from .paths import add_chord_error, trace

# The tables are trusted while their unsigned error is within this share of the range, and this length.
_TRUSTED_SHARE, _TRUSTED_M = 0.25, 5.0

_HAND_OVERS = 3  # to mean elements, each later than the last

Outcome = tuple[float, int, int, float]


@inlined
def has_long_drift(setup: Setup) -> bool:
    """Return whether the horizon goes on after the tables."""
    return setup.until_s > setup.times[-1] + 1e-6


@inner
def trusted_intervals(work: Work, bounded: int) -> int:
    """Return for how many intervals the tables are worth more than mean elements."""
    low, high, unsigned = work.low, work.high, work.unsigned
    for j in range(bounded):
        error = max(unsigned[0, j], unsigned[1, j], unsigned[2, j])
        if error > _TRUSTED_M:
            distance = max(-low[0, j], high[0, j], -low[1, j], high[1, j], -low[2, j], high[2, j])
            if error > _TRUSTED_M + _TRUSTED_SHARE * distance:
                return j
    return bounded


@inlined
def _table_error(setup: Setup, work: Work, j: int) -> tuple[float, float, float]:
    """Return the part of an interval's error that mean elements do not have."""
    # `start_error` may also hold the state's own error, or an export's widening. To hand over for those would
    # prove what the catalog does not try to.
    share = 0.0 if work.switches[VERDICT_ONLY] or setup.widening.unit > 0 else 1.0
    (x, y, z), (a, b, c) = column(work.unsigned, j), column(work.start_error, j)
    return x + share * a, y + share * b, z + share * c


@inner
def _hand_over_before(setup: Setup, work: Work, zone: int, interval: int, stored: bool) -> int:
    """After a lost margin, return a sample from which mean elements may do better, or -1 if they cannot."""
    trouble, margin = work.trouble, setup.zones[zone, MARGIN]
    normal = absolute((trouble[TROUBLE_NORMAL], trouble[TROUBLE_NORMAL + 1], trouble[TROUBLE_NORMAL + 2]))
    own, whole = dot(normal, _table_error(setup, work, interval)), dot(normal, column(work.error, interval))
    # That error can have moved the path, and widened its box as much again.
    if not (own > 0.05 + 0.2 * whole and trouble[TROUBLE_DISTANCE] + 2 * own > margin):
        return -1
    if stored and not trouble[TROUBLE_DISTANCE] + dot(normal, column(work.unsigned, interval)) > margin:
        return -1
    size = norm(_table_error(setup, work, interval))
    for j in range(interval):
        if norm(_table_error(setup, work, j)) > size / 4:
            return j
    return interval


@inlined
def _shift_errors(work: Work, sign: float) -> None:
    for axis in range(len(work.error)):
        for j in range(work.error.shape[1]):
            work.error[axis, j] += sign * work.unsigned[axis, j]


@inlined
def _failed(setup: Setup, work: Work, zone: int, interval: int, fraction: float) -> Outcome:
    work.trouble[TROUBLE_ZONE] = zone
    work.trouble[TROUBLE_TIME] = setup.times[interval] + fraction * setup.gaps[interval]
    return FAILED, zone, interval, fraction


@inner
def _is_plainly_lost(
    setup: Setup, cells: Cells, work: Work, cell: int, zone: int, interval: int, fraction: float
) -> bool:
    """Finish the error up to a point that loses a margin, and return whether mean elements cannot help."""
    if trusted_intervals(work, finish_error(setup, cells, work, cell, interval + 1)) <= interval:
        return False
    return (
        is_lost_at(setup, work, zone, interval, fraction)
        and _hand_over_before(setup, work, zone, interval, False) < 0
    )


@inner
def _is_beyond(setup: Setup, work: Work, first: int, drift_zones_only: bool, found: float) -> bool:
    """Return whether the boxes round the intervals from `first` on keep the margins, and `found`."""
    is_beyond = True
    for zone in range(len(setup.zones)):
        if setup.zones[zone, DRIFT_ONLY] != 0 or not drift_zones_only:
            box_distances(setup, work, zone)
            least = max(found, setup.zones[zone, MARGIN])
            for j in range(first, len(setup.gaps)):
                is_beyond &= work.distance[j] > least
    return is_beyond


@inner
def _sample_after(setup: Setup, time_s: float) -> int:
    for sample in range(len(setup.times)):
        if setup.times[sample] > time_s:
            return sample
    return len(setup.times)


@inner
def prove(
    setup: Setup,
    cells: Cells,
    work: Work,
    cell: int,
    ends: int,
    last: int,
    drift_zones_only: bool,
    stored: bool,
) -> tuple[Outcome, int]:
    """Trace the path under `work.accel`, which is zero from sample `last` on, and bound its clearance.

    Return what `clearance` does, and how many intervals the tables answer for. The zone is -1 unless the
    tables' own path loses a margin; `work.trouble` has the place in any case. A `stored` abort must be clear
    in linear motion too, since the search rejects most of those that are not without flying them.
    """
    if is_spent(work):
        return (FAILED, -1, 0, 0.0), 0
    work.effort[PROOFS] = one_more(work.effort[PROOFS])
    trace(setup, work, ends, last)
    if ends > 1:
        add_chord_error(setup, work)
    bound_linear_error(setup, cells, work, cell, True)
    whole, hasty = len(setup.gaps), work.switches[HASTY] != 0 and setup.in_elements
    deferring = work.switches[TABLES_FIRST] != 0
    zone, interval, fraction = first_entry(setup, work, drift_zones_only) if hasty else (-1, 0, 0.0)
    if zone >= 0:  # the linear path loses a margin, so its later errors seldom matter
        if stored or deferring or _is_plainly_lost(setup, cells, work, cell, zone, interval, fraction):
            return _failed(setup, work, zone, interval, fraction), whole
        bound_linear_error(setup, cells, work, cell, True)
    bounded = finish_error(setup, cells, work, cell, whole)
    if deferring and bounded < whole:
        return (DEFERRED, -1, 0, 0.0), bounded
    count = trusted = trusted_intervals(work, bounded) if setup.in_elements and not deferring else bounded
    if (count < whole or has_long_drift(setup)) and not setup.in_elements:
        work.trouble[TROUBLE_ZONE], work.trouble[TROUBLE_TIME] = 0, setup.times[count]
        return (UNBOUNDED, -1, 0, 0.0), count
    while True:
        found, zone, interval, fraction = clearance(setup, work, ends, drift_zones_only, count)
        if found > 0:
            break
        if not spend(work, 20 * whole):
            return (FAILED, -1, 0, 0.0), count
        if deferring and interval >= trusted_intervals(work, bounded):  # so wide a box says nothing
            return (DEFERRED, -1, 0, 0.0), count
        sooner = _hand_over_before(setup, work, zone, interval, stored) if setup.in_elements else -1
        if sooner < 0:
            return _failed(setup, work, zone, interval, fraction), count
        if deferring:
            return (DEFERRED, zone, interval, fraction), count
        count = sooner
    if not setup.in_elements or (count == whole and not has_long_drift(setup)):
        if work.switches[WATCHING] and not _holds_in_nonlinear_motion(setup, cells, work, cell, last, found):
            work.switches[WATCHING], work.switches[DOUBTED] = 0, 1
        return (found, -1, 0, 0.0), count

    is_tabulated = hasty and count == trusted and bounded == whole and not has_long_drift(setup)
    if is_tabulated and _is_beyond(setup, work, count, drift_zones_only, found):
        return (found, -1, 0, 0.0), whole  # mean elements could add nothing
    if stored and count < whole:
        _shift_errors(work, -1.0)
        linear, zone, interval, fraction = clearance(setup, work, ends, drift_zones_only, whole)
        _shift_errors(work, 1.0)
        if linear < 0:
            return _failed(setup, work, zone, interval, fraction), count
    later, time_s = FAILED, 0.0
    for _ in range(_HAND_OVERS):
        ceiling = 0.0 if work.switches[VERDICT_ONLY] else found
        later, zone, time_s = drift_clearance(
            setup, work, ends, last, cells.sources, count, ceiling, drift_zones_only
        )
        if later > 0:
            return (min(found, later), -1, 0, 0.0), count
        # Wide as they are, the tables may still prove the pass that failed.
        beyond = _sample_after(setup, time_s)
        if not trusted <= count < beyond <= min(bounded, whole - 1):
            break
        found = clearance(setup, work, ends, drift_zones_only, beyond)[0]
        if not found > 0:
            break
        count = beyond
    if trusted < bounded == whole and not has_long_drift(setup):  # or the whole path
        found = clearance(setup, work, ends, drift_zones_only, whole)[0]
        if found > 0:
            return (found, -1, 0, 0.0), whole
    work.trouble[TROUBLE_ZONE], work.trouble[TROUBLE_TIME] = zone, time_s
    return (later, -1, 0, 0.0), count


@inner
def _holds_in_nonlinear_motion(
    setup: Setup, cells: Cells, work: Work, cell: int, last: int, found: float
) -> bool:
    """Return whether what the linear model drops surely leaves a traced path outside the zones."""
    distance, inverse, end_s, gains = 0.0, 0.0, setup.times[-1], cells.gains[cell]
    for j in range(len(setup.gaps)):
        inverse = max(inverse, gains[INVERSE_RADIUS, j])
        for axis in range(len(work.low)):
            distance = max(distance, work.error[axis, j] + max(-work.low[axis, j], work.high[axis, j]))
    # A generous measure of the dropped pull, J2's included, spares most paths the second proof.
    (mu, oblate, third_bodies), distance = setup.gravity, 2 * distance
    pull = mu * inverse**3 * distance * (5 * distance + 40 * oblate * inverse) * inverse
    pull, moved = pull + third_bodies * distance**2, 0.0
    for entry in range(9):
        moved += pull * end_s * min(gains[GAIN + entry, -1], gains[SLOPE + entry, -1] * end_s / 2)
    if moved < found and not setup.environment.present:
        return True
    if setup.drift.usable:
        sources = bounded_sources(0.0, 1.0, 0.0, (0.0, 0.0, 0.0))
        return drift_clearance(setup, work, 1, last, sources, 0, 0.0, False)[0] > 0
    bounded = add_nonlinear(setup, gains, work, setup.environment.present, len(setup.gaps))
    return bounded == len(setup.gaps) and clearance(setup, work, 1, False, bounded)[0] > 0
