"""The objects of an orbit file, as states at one epoch."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ...base import Floats, InputError
from ...dynamics.ephemerides.ephemeris import Ephemeris
from ..formats import Source
from .files import source_orbits
from .record import PLACEHOLDERS, OrbitRecord, rival
from .targets import select_record, warn_of_left_out


class OrbitStates(NamedTuple):
    """TEME states (n, 6) at one epoch. `skipped` has the name of each object that has none, and why.

    An identity is a catalog number, or empty. `superseded` counts the element sets not used. `ephemerides`
    has for each object the one that gave its state, and then its others that know of a manoeuvre.
    `drag_m2_per_kg` (n,) is that of `OrbitRecord`.
    """

    names: list[str]
    identities: list[str]
    states: Floats
    epoch: datetime
    skipped: list[tuple[str, str]]
    superseded: int
    ephemerides: list[tuple[Ephemeris, ...]]
    drag_m2_per_kg: Floats


def orbit_states(source: Source, epoch: datetime | None, objects: Sequence[str]) -> OrbitStates:
    """Bring the objects to one epoch. Of several element sets for one, that nearest the epoch is used."""
    orbits = source_orbits(source)
    records, left_out = list(orbits), list(orbits.left_out)
    if objects:
        try:
            chosen = [select_record(orbits, name, source.file, epoch) for name in objects]
        except InputError as error:
            raise InputError(str(error).replace("target.object", "--object")) from None
        warn_of_left_out(orbits)
        records, left_out = list({id(record): record for record in chosen}.values()), []
    when = epoch or max(record.ephemeris.epoch for record in records)
    nearest: dict[object, OrbitRecord] = {}
    for record in records:
        held = nearest.setdefault(_key(record), record)
        if abs(record.ephemeris.epoch - when) <= abs(held.ephemeris.epoch - when):
            nearest[_key(record)] = record
    lost = [record for record in records if record is not nearest[_key(record)]]
    rivals = [entry for record in lost if (entry := rival(record, nearest[_key(record)]))]
    burning: dict[object, list[Ephemeris]] = {}
    for record in orbits:
        if record is not nearest.get(_key(record), record) and record.ephemeris.breaks:
            burning.setdefault(_key(record), []).append(record.ephemeris)

    uses = Counter(record.name for record in nearest.values())
    names, identities, states, ephemerides, drags = [], [], [], [], []
    skipped = [(entry.name, entry.reason) for entry in left_out + rivals]
    for place, (key, record) in enumerate(nearest.items(), 1):
        name = record.name
        if uses[name] > 1 or not name:
            name = f"{name} ({record.catalog_number or f'entry {place}'})".strip()
        try:
            states.append(record.ephemeris.states(when, 0.0)[0])
            names.append(name)
            identities.append(_identity(record))
            ephemerides.append((record.ephemeris, *burning.get(key, ())))
            drags.append(record.drag_m2_per_kg)
        except InputError as error:
            skipped.append((name, str(error)))
    superseded = len(lost) - len(rivals)
    return OrbitStates(
        names,
        identities,
        np.array(states).reshape(-1, 6),
        when,
        skipped,
        superseded,
        ephemerides,
        np.array(drags),
    )


def _key(record: OrbitRecord) -> object:
    return _identity(record) or id(record)


def _identity(record: OrbitRecord) -> str:
    number = record.catalog_number
    return "" if number is None else f"{number} {record.name}" if number in PLACEHOLDERS else str(number)
