"""The objects of an orbit file, as states at one epoch."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...base import Floats, InputError
from ...dynamics.lunar.tabulated import LunarEphemeris
from .files import read_orbits
from .record import OrbitRecord
from .targets import select_record


class OrbitStates(NamedTuple):
    """TEME states (n, 6) at one epoch. `skipped` has the name of each object that has none, and why.

    An identity is a catalog number with its name, or empty. `superseded` counts the element sets not used.
    """

    names: list[str]
    identities: list[str]
    states: Floats
    epoch: datetime
    skipped: list[tuple[str, str]]
    superseded: int


def orbit_states(path: str | Path, epoch: datetime | None, objects: Sequence[str]) -> OrbitStates:
    """Bring the objects to one epoch. Of several element sets for one, that nearest the epoch is used."""
    records = read_orbits(path)
    if objects:
        try:
            chosen = [select_record(records, name, str(path), epoch) for name in objects]
        except InputError as error:
            raise InputError(str(error).replace("target.object", "--object")) from None
        records = list({id(record): record for record in chosen}.values())
    when = epoch or max(record.ephemeris.epoch for record in records)
    nearest: dict[object, OrbitRecord] = {}
    for record in records:
        key = _identity(record) or id(record)
        held = nearest.setdefault(key, record)
        if abs(record.ephemeris.epoch - when) <= abs(held.ephemeris.epoch - when):
            nearest[key] = record

    uses = Counter(record.name for record in nearest.values())
    names, identities, states, skipped = [], [], [], []
    for place, record in enumerate(nearest.values(), 1):
        name = record.name
        if uses[name] > 1 or not name:
            name = f"{name} ({record.catalog_number or f'entry {place}'})".strip()
        try:
            if isinstance(record.ephemeris, LunarEphemeris):
                raise InputError("it is about the Moon; slots are for Earth orbits")
            states.append(record.ephemeris.states(when, 0.0)[0])
            names.append(name)
            identities.append(_identity(record))
        except InputError as error:
            skipped.append((name, str(error)))
    superseded = len(records) - len(nearest)
    return OrbitStates(names, identities, np.array(states).reshape(-1, 6), when, skipped, superseded)


def _identity(record: OrbitRecord) -> str:
    """Planned spacecraft often share a placeholder number, and debris a name, so neither is enough alone."""
    return f"{record.catalog_number} {record.name}" if record.catalog_number else ""
