"""The terms of a slot check, and the tables that all its blocks share."""

import math
from dataclasses import dataclass

import numpy as np

from ...base import Floats, InputError, Ints
from ...dynamics.constants import J2_EARTH, MU_EARTH
from ...dynamics.elements.secular import MOST_REVOLUTIONS, advance
from ..fleet import Fleet, Tolerance
from .crossing_table import flight_table, locked_table, orbit_table, shell_radii_m

# How far an endless horizon is searched for a conflict to show: a day, and with few enough pairs a month.
_DAY_S, _MONTH_S, _FEW_PAIRS = 86400.0, 30 * 86400.0, 500_000
_PAIRS_A_BLOCK = 1_000_000


@dataclass(frozen=True, eq=False)
class SlotJob:
    """What the blocks of a check share. The rows of `against` follow the fleet's `count`.

    `endless`: the horizon is too long to follow. Rows with one `twins` number are the same orbit and place,
    and rows with one `locks` number have the same rates. `selves` (count,) is each object's row in the other
    fleet, or a row that it is never paired with.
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

    def blocks(self) -> list[range]:
        rows = max(1, min(_PAIRS_A_BLOCK // len(self.elements), max(64, self.count // 16)))
        return [range(start, min(start + rows, self.count)) for start in range(0, self.count, rows)]


def prepare_job(
    fleet: Fleet,
    separation_m: float,
    horizon_s: float,
    tolerance: Tolerance,
    against: Fleet | None,
    j2: float,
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
    if against is not None:
        selves, pairs = len(fleet) + fleet.rows_in(against), len(fleet) * len(against)
        late_s = (fleet.epoch - against.epoch).total_seconds() if fleet.epoch and against.epoch else 0.0
        elements = np.vstack([elements, advance(against.elements, late_s, j2)])
    widths, kept = tolerance.widths, tolerance.kept
    a, e, i, raan = elements[:, 0], np.hypot(elements[:, 1], elements[:, 2]), elements[:, 3], elements[:, 4]
    turns = horizon_s * math.sqrt(MU_EARTH / (a.min() - widths[0]) ** 3) / math.tau
    endless = turns > MOST_REVOLUTIONS
    shapes = np.stack([a, e.round(14), i] if j2 else [a], axis=-1)
    locks = np.unique(shapes, axis=0, return_inverse=True)[1]
    # With J2, equal mean rates are equal only within the theory's error, so free flight drifts at last.
    holds = (kept or not (j2 or widths[0])) if endless else turns > 2
    locked = None
    if holds and locks.max() + 1 < len(locks):
        locked = locked_table(elements, widths, math.inf if endless else horizon_s, kept, j2)
    return SlotJob(
        elements,
        len(fleet),
        against is not None,
        separation_m,
        horizon_s,
        endless,
        tolerance,
        j2,
        shell_radii_m(elements, widths, 0.0 if kept else horizon_s, j2),
        np.stack([np.sin(i) * np.sin(raan), -np.sin(i) * np.cos(raan), np.cos(i)], axis=-1),
        np.unique(elements + 0.0, axis=0, return_inverse=True)[1],
        locks,
        selves,
        flight_table(elements, widths, _DAY_S if endless else horizon_s, kept, j2),
        flight_table(elements, widths, _MONTH_S, kept, j2) if endless and pairs <= _FEW_PAIRS else None,
        locked,
        orbit_table(elements, widths) if endless and not j2 else None,
    )
