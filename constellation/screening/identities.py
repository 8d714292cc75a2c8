"""Which object each ephemeris is of. Unlike an element set, one often has no catalog number."""

import hashlib
import re
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base import InputError, format_utc
from ...dynamics.ephemerides.ephemeris import Sgp4Ephemeris
from ...dynamics.ephemerides.tabulated import TableEphemeris, joined_tables
from ...inputs.orbits.record import PLACEHOLDERS, LeftOut, OrbitRecord

_DESIGNATOR = re.compile(r"\d{4}-\d{3}[A-Z]{1,3}")
_TURNED = "with no Earth orientation data the two frames may be turned by 500 m in low orbit"
_SAME_ORBIT = 0.05  # of the angular momentum: 3 degrees between the planes, or a tenth in size
_HANDOVER_M = 100e3
Key = tuple[str, int | str]  # a name, with a number, a designator or a digest
Table = tuple[OrbitRecord, TableEphemeris]


def number_tables(fleets: Sequence[Sequence[OrbitRecord]]) -> tuple[list[list[OrbitRecord]], list[LeftOut]]:
    """Return each fleet's ephemerides, one to an object and each with a number, and those left out.

    The number is the file's own, or that of the element sets with its designator. Failing that, it is a
    stand-in below zero. So it is if several names claim one number, or its set has another orbit: objects
    in doubt are kept apart.
    """
    tables = [
        [(r, r.ephemeris) for r in fleet if isinstance(r.ephemeris, TableEphemeris)] for fleet in fleets
    ]
    if not any(tables):
        return [[] for _ in fleets], []
    records = [record for fleet in fleets for record in fleet]
    _check_frames(records)
    catalog: dict[str, set[int | None]] = defaultdict(set)
    for record in records:
        catalog[record.designator].add(record.catalog_number)

    def identity(record: OrbitRecord, table: TableEphemeris) -> Key:
        name, designator = " ".join(record.name.casefold().split()), record.designator
        if record.catalog_number is not None and record.catalog_number not in PLACEHOLDERS:
            return name, record.catalog_number
        if not _DESIGNATOR.fullmatch(designator):
            return name, digest(table)
        known = [
            number for number in catalog[designator] if number is not None and number not in PLACEHOLDERS
        ]
        return name, known[0] if len(known) == 1 else designator

    groups: list[dict[Key, list[Table]]] = [defaultdict(list) for _ in fleets]
    for group, own in zip(groups, tables, strict=True):
        for record, table in own:
            group[identity(record, table)].append((record, table))
    sets = {r.catalog_number: r.ephemeris for r in records if isinstance(r.ephemeris, Sgp4Ephemeris)}
    tried = ((key, same[0][1]) for group in groups for key, same in group.items())
    mistaken = {key for key, table in tried if isinstance(key[1], int) and _is_other(table, sets.get(key[1]))}
    numbers = _numbers({key for group in groups for key in group}, mistaken)
    left_out: list[LeftOut] = []
    return [[_one(same, numbers[key], left_out) for key, same in group.items()] for group in groups], left_out


def digest(table: TableEphemeris) -> str:
    """Return a text that two tables share only if they have the same rows."""
    rows = table.rows
    return hashlib.sha256(
        rows.start.isoformat().encode() + rows.times_s.tobytes() + rows.states.tobytes()
    ).hexdigest()


def _is_other(table: TableEphemeris, elements: Sgp4Ephemeris | None) -> bool:
    """Whether a table is plainly not of the object whose number it has, as when that is an operator's own."""
    if elements is None:
        return False
    try:
        states = np.stack([each.states(table.epoch, 0.0)[0] for each in (table, elements)])
    except InputError:  # a set that SGP4 cannot fly to that date shows nothing
        return False
    own, other = np.cross(states[:, :3], states[:, 3:])
    if np.linalg.norm(own - other) <= _SAME_ORBIT * np.linalg.norm(own):
        return False
    warnings.warn(
        f"{table.source}: its OBJECT_ID is that of {elements.source}, whose orbit is another, so they are "
        "screened as two objects; give the ephemeris its own catalog number, or use a newer element set",
        stacklevel=2,
    )
    return True


def _numbers(keys: set[Key], mistaken: set[Key]) -> dict[Key, int]:
    names: dict[int | str, list[str]] = defaultdict(list)
    for name, claim in keys:
        names[claim].append(name)
    if shared := sorted(claim for claim in names if isinstance(claim, int) and len(names[claim]) > 1):
        warnings.warn(
            f"ephemerides named {' and '.join(sorted(names[shared[0]])[:2])} have one catalog number, "
            f"{shared[0]}, and are screened as different objects; if they are one, give them one OBJECT_NAME",
            stacklevel=2,
        )
    numbers = {
        (name, claim): claim
        for name, claim in keys - mistaken
        if isinstance(claim, int) and claim not in shared
    }
    unknown = sorted(keys - numbers.keys(), key=lambda key: (key[0], str(key[1])))
    return numbers | {key: -place for place, key in enumerate(unknown, 1)}


def _one(same: list[Table], number: int, left_out: list[LeftOut]) -> OrbitRecord:
    """Join an object's successive ephemerides. Of two that start together, neither is known to be later."""
    used: list[TableEphemeris] = []
    for record, table in sorted(same, key=lambda each: each[1].epoch):
        if not used or table.epoch != used[-1].epoch:
            if used:
                _check_handover(used[-1], table)
            used.append(table)
        elif digest(table) != digest(used[-1]):
            reason = (
                f"{table.source}: another ephemeris of this object, {used[-1].source}, starts at the same "
                "time and is used; remove one of the two, or give each its own OBJECT_NAME"
            )
            left_out.append(LeftOut(record.name, record.catalog_number, reason, record.designator))
    return replace(same[0][0], catalog_number=number, ephemeris=joined_tables(used))


def _check_handover(earlier: TableEphemeris, later: TableEphemeris) -> None:
    """A newer plan takes over near where the older one is. Two spacecraft under one name need not."""
    try:
        one, other = (each.states(later.epoch, 0.0)[0, :3] for each in (earlier, later))
    except InputError:  # they do not overlap, so no row is lost
        return
    if (apart_m := np.linalg.norm(one - other)) > _HANDOVER_M:
        warnings.warn(
            f"{later.source} takes the place of {earlier.source} from {format_utc(later.epoch)}, but is "
            f"{apart_m / 1e3:,.0f} km from it then; if they are two objects, give each its own OBJECT_NAME",
            stacklevel=2,
        )


def _check_frames(records: Sequence[OrbitRecord]) -> None:
    """Every frame that is read converts to about 0.1 m, but for the Earth-fixed one."""
    fixed = next((record.ephemeris for record in records if record.earth_fixed), None)
    inertial = [record.ephemeris for record in records if not record.earth_fixed]
    if fixed is None or not inertial:
        return
    if other := next((each for each in inertial if not isinstance(each, Sgp4Ephemeris)), None):
        raise InputError(
            f"{fixed.source} is in an Earth-fixed frame (ITRF) and {other.source} in an inertial one; "
            f"{_TURNED}, so export every ephemeris in an inertial frame such as EME2000, or every one in ITRF"
        )
    warnings.warn(
        f"{fixed.source} is in an Earth-fixed frame (ITRF) and the element sets are inertial; {_TURNED}, "
        "so widen the limit by that much, or export the ephemeris in an inertial frame such as EME2000",
        stacklevel=2,
    )
