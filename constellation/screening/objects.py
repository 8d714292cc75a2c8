"""The objects of a screening: one element set or ephemeris for each number, and which pairs count."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ...base import InputError, Ints
from ...dynamics.ephemerides.ephemeris import Sgp4Ephemeris
from ...dynamics.ephemerides.tabulated import TableEphemeris
from ...inputs.orbits.record import LeftOut, OrbitRecord, Orbits, rival
from .identities import digest, number_tables

FIRST, SECOND = 1, 2
BOTH = FIRST | SECOND
Orbit = Sgp4Ephemeris | TableEphemeris


@dataclass(frozen=True)
class Repeat:
    """A catalog number that has several element sets or ephemerides, and the one that was used."""

    id: int
    sets: int
    used: Orbit

    @property
    def by_ephemeris(self) -> bool:
        return isinstance(self.used, TableEphemeris)


@dataclass(frozen=True, eq=False)
class Objects:
    """In order of number. Two are paired if their `sides` make `BOTH` and their `groups` differ.

    A number is a catalog number, or below zero for an ephemeris that has none.
    """

    ids: Ints
    names: tuple[str, ...]
    elements: tuple[Orbit, ...]
    sides: Ints
    groups: Ints  # equal where the elements are
    repeats: tuple[Repeat, ...]
    two_fleets: bool
    left_out: tuple[LeftOut, ...] = ()

    def label(self, number: int) -> str:
        """Return a catalog number with its name, if it has one."""
        name = self.names[int(np.searchsorted(self.ids, number))]
        return name if name == str(number) else f"{number} ({name})"

    @property
    def tables(self) -> dict[int, TableEphemeris]:
        """The tabulated ephemerides, by their objects' indices."""
        return {index: each for index, each in enumerate(self.elements) if isinstance(each, TableEphemeris)}

    def co_located(self) -> list[tuple[int, ...]]:
        """Return the catalog numbers of each group with identical elements that holds a pair."""
        members = (np.flatnonzero(self.groups == g) for g in np.flatnonzero(np.bincount(self.groups) > 1))
        return [tuple(self.ids[m].tolist()) for m in members if np.bitwise_or.reduce(self.sides[m]) == BOTH]


def gather_objects(
    fleet: Sequence[OrbitRecord], against: Sequence[OrbitRecord] | None, middle: datetime
) -> Objects:
    """For one number an ephemeris wins, then `fleet` over `against`, and then the epoch nearest `middle`."""
    found: dict[int, list[tuple[int, str, Orbit]]] = defaultdict(list)
    fleets = {BOTH: fleet} if against is None else {FIRST: fleet, SECOND: against}
    tables, left_out = number_tables(list(fleets.values()))
    for (side, records), numbered in zip(fleets.items(), tables, strict=True):
        if not records:
            raise InputError("a fleet to screen holds no object; give at least one element set or ephemeris")
        others = [record for record in records if not isinstance(record.ephemeris, TableEphemeris)]
        left_out += records.left_out if isinstance(records, Orbits) else []
        left_out += _rivals(others, middle)
        for record in others + numbered:
            elements = record.ephemeris
            if not isinstance(elements, Orbit):
                raise InputError(
                    f"{elements.source}: this is a single state, and no element set or ephemeris; "
                    "give a TLE, an OMM or an OEM"
                )
            if record.catalog_number is None:
                raise InputError(
                    f"{elements.source}: the rows name objects by catalog number, and this one has none; "
                    "give it a NORAD_CAT_ID that no other object has"
                )
            found[record.catalog_number].append((side, record.name, elements))

    ids, names, chosen, sides, repeats = sorted(found), [], [], [], []
    for number in ids:
        sets = found[number]
        _, name, elements = min(
            sets,
            key=lambda entry: (isinstance(entry[2], Sgp4Ephemeris), entry[0], abs(entry[2].epoch - middle)),
        )
        present = {entry[0] for entry in sets}
        # The same set once in each file is no repeat: a fleet is usually part of the catalog.
        if len(sets) > len(present) or any(_key(entry[2]) != _key(sets[0][2]) for entry in sets[1:]):
            repeats.append(Repeat(number, len(sets), elements))
        names.append(name)
        chosen.append(elements)
        sides.append(sum(present))
    labels: dict[tuple[object, ...], int] = {}
    groups = [labels.setdefault(_key(elements), len(labels)) for elements in chosen]
    return Objects(
        ids=np.array(ids, np.int64),
        names=tuple(names),
        elements=tuple(chosen),
        sides=np.array(sides, np.int64),
        groups=np.array(groups, np.int64),
        repeats=tuple(repeats),
        two_fleets=against is not None,
        left_out=tuple(dict.fromkeys(left_out)),
    )


def _rivals(records: Sequence[OrbitRecord], middle: datetime) -> list[LeftOut]:
    """Return the sets of one file that are not used, and may be other objects than the one that is."""
    used: dict[int | None, OrbitRecord] = {}
    for record in records:
        held = used.setdefault(record.catalog_number, record)
        if abs(record.ephemeris.epoch - middle) < abs(held.ephemeris.epoch - middle):
            used[record.catalog_number] = record
    pairs = ((record, used[record.catalog_number]) for record in records)
    return [entry for record, held in pairs if record is not held and (entry := rival(record, held))]


def _key(s: Orbit) -> tuple[object, ...]:
    if isinstance(s, TableEphemeris):
        return (digest(s),)
    angles = s.raan_deg % 360, s.argp_deg % 360, s.mean_anomaly_deg % 360
    return s.epoch, s.revs_per_day, s.e, s.i_deg, s.bstar, angles
