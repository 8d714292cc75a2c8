"""The objects of an orbit file, as states at one epoch."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from ..base import Floats, InputError
from ..dynamics.lunar_ephemeris import LunarEphemeris
from .orbit_files import read_orbits
from .orbit_record import OrbitRecord
from .targets import select_record


def orbit_states(
    path: str | Path, epoch: datetime | None, objects: Sequence[str]
) -> tuple[tuple[str, ...], Floats, datetime, list[tuple[str, str]]]:
    """Return the names, the TEME states (n, 6), their epoch, and each object that has none, with why.

    Of several element sets for one catalog number, the one nearest the epoch is used.
    """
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
        # Names and designators can be placeholders, which different objects share.
        key = record.catalog_number or (None, id(record))
        held = nearest.setdefault(key, record)
        if abs(record.ephemeris.epoch - when) <= abs(held.ephemeris.epoch - when):
            nearest[key] = record

    uses = Counter(record.name for record in nearest.values())
    names, states, skipped = [], [], []
    for place, record in enumerate(nearest.values(), 1):
        name = record.name
        if uses[name] > 1 or not name:
            name = f"{name} ({record.catalog_number or f'entry {place}'})".strip()
        try:
            if isinstance(record.ephemeris, LunarEphemeris):
                raise InputError("it is about the Moon; slots are for Earth orbits")
            states.append(record.ephemeris.states(when, 0.0)[0])
            names.append(name)
        except InputError as error:
            skipped.append((name, str(error)))
    return tuple(names), np.array(states).reshape(-1, 6), when, skipped
