"""The terms of a slot check, and the tables that all its blocks share."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...base import Bools, Floats, InputError, Ints
from ...dynamics.constants import J2_EARTH, MU_EARTH
from ...dynamics.elements.secular import MOST_GAP, MOST_REVOLUTIONS, advance, mean_from_states
from ..decay import MOST_DECAY_MPS, decay_ratios
from ..fleet import Fleet, Tolerance
from .crossing_table import flight_table, locked_table, orbit_table, shell_radii_m
from .own_rows import Courses
from .tubes import Tubes, fleet_tubes

# How far an endless horizon is searched for a conflict to show: a day, and with few enough pairs a month.
_DAY_S, _MONTH_S, _FEW_PAIRS = 86400.0, 30 * 86400.0, 500_000
_NEARBY_RAD = 0.2
_PAIRS_A_BLOCK = 1_000_000
_MOST_ENDLESS_PAIRS = 5_000_000  # with drag, each is a row of the result


@dataclass(frozen=True, eq=False)
class SlotJob:
    """What the blocks of a check share. The rows of `against` follow the fleet's `count`.

    `endless`: the horizon is too long to follow. Rows with one `twins` number are the same orbit and place,
    and rows with one `locks` number have the same rates. `selves` (count,) is each object's row in the other
    fleet, or a row that it is never paired with. With `tubes` the flight has drag, and `flight` only sieves.
    It then has `courses` if some object is from a tabulated ephemeris or a high element set.
    """

    elements: Floats
    count: int
    two_fleets: bool
    separation_m: float
    horizon_s: float
    endless: bool
    tolerance: Tolerance
    j2: float
    radii_m: Floats
    normals: Floats
    twins: Ints
    locks: Ints
    selves: Ints
    flight: Floats
    longer: Floats | None
    locked: Floats | None
    orbits: Floats | None
    tubes: Tubes | None = None
    lost_control: bool = False
    courses: Courses | None = None

    def blocks(self) -> list[range]:
        rows = max(1, min(_PAIRS_A_BLOCK // len(self.elements), max(64, self.count // 16)))
        return [range(start, min(start + rows, self.count)) for start in range(0, self.count, rows)]

    def nearby(self, first: Ints, second: Ints) -> Bools:
        """Which pairs are within the range of the test in element differences."""
        aligned = np.vecdot(self.normals[first], self.normals[second]) > math.cos(_NEARBY_RAD)
        return aligned & (np.abs(self.elements[second, 0] / self.elements[first, 0] - 1) < MOST_GAP)


def prepare_job(
    fleet: Fleet,
    separation_m: float,
    horizon_s: float,
    tolerance: Tolerance,
    against: Fleet | None,
    j2: float,
    lost_control: bool = False,
) -> SlotJob:
    if not 1e-3 <= separation_m <= 1e8:
        raise InputError(f"the separation is {separation_m:g} m; give one from 1 mm to 100,000 km")
    if not horizon_s >= 0:
        raise InputError(f"the horizon is {horizon_s:g} s; give a time from zero up, or an infinite one")
    if j2 not in (0, J2_EARTH):
        raise InputError(f"j2 is {j2:g}; the error bounds are for the Earth's, {J2_EARTH}, or for 0")
    if not len(fleet):
        raise InputError("the fleet is empty; give at least one slot")
    elements, selves, pairs = fleet.elements, np.arange(len(fleet)), math.comb(len(fleet), 2)
    widths, kept, fleets = tolerance.widths, tolerance.kept, [fleet]
    if lost_control and not (kept and j2):
        raise InputError("a loss of control is checked for station-kept slots with J2; give a kept tolerance")
    has_drag = (
        bool(j2) and not kept and any(f is not None and f.decay_mps is not None for f in (fleet, against))
    )
    if against is not None or lost_control:
        selves = len(fleet) + (selves if against is None else fleet.rows_in(against))
        fleets.append(fleet if against is None else _at_epoch_of(fleet, against, j2, has_drag))
        elements, pairs = np.vstack([elements, fleets[1].elements]), len(fleet) * len(fleets[1])
    a, e, i, raan = elements[:, 0], np.hypot(elements[:, 1], elements[:, 2]), elements[:, 3], elements[:, 4]
    turns = horizon_s * math.sqrt(MU_EARTH / (a.min() - widths[0]) ** 3) / math.tau
    endless = turns > MOST_REVOLUTIONS
    shapes = np.stack([a, e.round(14), i] if j2 else [a], axis=-1)
    locks = np.unique(shapes, axis=0, return_inverse=True)[1]
    # With J2, equal mean rates are equal only within the theory's error, so free flight drifts at last.
    holds = (kept or not (j2 or widths[0])) if endless else turns > 2
    locked, tubes = None, None
    if has_drag or lost_control:
        if endless and pairs > _MOST_ENDLESS_PAIRS:
            raise InputError(
                f"with drag no pair is proved apart for so long, and all {pairs:,} would be listed; "
                "give a shorter --horizon, or --station-kept, or --no-drag"
            )
        followed_s = horizon_s if not endless else _MONTH_S if pairs <= _FEW_PAIRS else _DAY_S
        tubes = fleet_tubes(fleets, widths, min(horizon_s, followed_s), lost_control)
        radii_m, flight = tubes.radii_m + np.array([-math.inf, math.inf] if endless else [0, 0]), tubes.whole
    else:
        radii_m = shell_radii_m(elements, widths, 0.0 if kept else horizon_s, j2)
        flight = flight_table(elements, widths, _DAY_S if endless else horizon_s, kept, j2)
    if tubes is None and holds and locks.max() + 1 < len(locks):
        locked = locked_table(elements, widths, math.inf if endless else horizon_s, kept, j2)
    return SlotJob(
        elements,
        len(fleet),
        len(fleets) == 2,
        separation_m,
        horizon_s,
        endless,
        tolerance,
        j2,
        radii_m,
        np.stack([np.sin(i) * np.sin(raan), -np.sin(i) * np.cos(raan), np.cos(i)], axis=-1),
        np.unique(elements + 0.0, axis=0, return_inverse=True)[1],
        locks,
        selves,
        flight,
        flight_table(elements, widths, _MONTH_S, kept, j2)
        if endless and tubes is None and pairs <= _FEW_PAIRS
        else None,
        locked,
        orbit_table(elements, widths) if endless and not j2 else None,
        tubes,
        lost_control,
        None if tubes is None else Courses.of(fleets),
    )


def _at_epoch_of(fleet: Fleet, other: Fleet, j2: float, has_drag: bool) -> Fleet:
    """Move the other fleet at its mean rates; with drag by its own ephemerides, if it has them."""
    if not (fleet.epoch and other.epoch) or fleet.epoch == other.epoch:
        return other
    if has_drag and other.decay_mps is not None and other.ephemerides:
        sources, decay_mps = [own[0] for own in other.ephemerides], other.decay_mps
        elements = mean_from_states([own.states(fleet.epoch, 0.0)[0] for own in sources])
        if other.decay_is_own:
            decay_mps = decay_mps * decay_ratios(sources, other.epoch, fleet.epoch)[:, None]
        decay_mps = decay_mps.clip(-MOST_DECAY_MPS, MOST_DECAY_MPS)
        return replace(other, elements=elements, epoch=fleet.epoch, decay_mps=decay_mps)
    elements = advance(other.elements, (fleet.epoch - other.epoch).total_seconds(), j2)
    return replace(other, elements=elements, epoch=fleet.epoch, moved_from=other.moved_from or other.epoch)
