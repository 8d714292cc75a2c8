"""A fleet from an orbit file or a table, and as a table."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from ...base import InputError, format_utc, parse_utc
from ...dynamics.constants import J2_EARTH
from ...dynamics.elements.secular import advance, mean_from_states
from ...dynamics.ephemerides.ephemeris import STALE_DAYS, is_stale
from ...inputs.formats import Format, Source, read_source
from ...inputs.orbits.fleets import orbit_states
from ...inputs.tabular.fleets import read_fleet_table, write_fleet_table
from ..decay import DECAY_FACTOR, decay_problems, own_decay, require_factor
from .model import Fleet, ages_s, orbit_problems

FROM_ORBITS = (
    "the file's states at the epoch are exact, and no drag, manoeuvre or force beyond the model acts; "
    "`screen` follows element sets with SGP4"
)


def read_fleet(
    path: str | Path,
    epoch: datetime | None = None,
    *,
    objects: Sequence[str] = (),
    j2: float = J2_EARTH,
    drag: bool = True,
    decay_factor: float = DECAY_FACTOR,
) -> Fleet:
    """Read a table of mean elements, or any orbit file that `read_orbits` reads.

    Parameters
    ----------
    epoch : the common epoch; by default a table's own, or the newest in an orbit file, whose objects
        go there by their ephemerides, and those that cannot are listed in `skipped`, as bad sets are.
    objects : names, catalog numbers or designators to keep; by default all
    j2 : the model whose mean elements are wanted; 0 gives osculating Keplerian ones
    drag : give the objects their ranges of decay: a table's own, if it has them, or those of an orbit file
    decay_factor : an element set's range runs from its own decay over this to its own times this
    """
    require_factor(decay_factor)
    epoch = None if epoch is None else parse_utc(epoch)
    source = read_source(path)
    if source.format in (Format.TABLE, Format.WORKBOOK):
        return _from_table(source, epoch, objects, j2, drag)
    return _from_orbits(source, epoch, objects, j2, decay_factor if drag and j2 else None)


def _from_table(
    source: Source, epoch: datetime | None, objects: Sequence[str], j2: float, drag: bool
) -> Fleet:
    names, elements, own_epoch, lines, decay, rise = read_fleet_table(source, objects)
    for row, problem in orbit_problems(elements) + ([] if decay is None else decay_problems(decay)):
        raise InputError(f"{source.file}: line {lines[row]}: {problem}")
    fleet, file = Fleet(names, elements, epoch or own_epoch), Path(source.file).name
    if drag and decay is not None:
        decay[:, 0] = np.where(rise > 0, -rise, decay[:, 0])
        fleet = replace(
            fleet, decay_mps=decay, decay_rule=f"each object's decay is within its range in {file}"
        )
    if epoch and own_epoch and epoch != own_epoch:
        elements = advance(elements, (epoch - own_epoch).total_seconds(), j2)
        moved = f"the slots of {file} have moved at their mean rates from {format_utc(own_epoch)}"
        return replace(fleet, elements=elements, assumptions=(moved,), moved_from=own_epoch)
    return fleet


def _from_orbits(
    source: Source, epoch: datetime | None, objects: Sequence[str], j2: float, decay_factor: float | None
) -> Fleet:
    """Without a `decay_factor` the fleet has no drag."""
    path = source.file
    found = orbit_states(source, epoch, objects)
    names, identities, states, epoch, skipped, superseded, ephemerides, drag_m2_per_kg = found
    with np.errstate(all="ignore"):
        elements = mean_from_states(states, j2) if names else np.empty((0, 6))
    problems = dict(orbit_problems(elements))
    skipped += [(names[row], problem) for row, problem in problems.items()]
    rows = [row for row in range(len(names)) if row not in problems]
    if not rows or (objects and skipped):
        name, reason = skipped[0]
        raise InputError(reason if reason.startswith(str(path)) else f"{path}: {name}: {reason}")
    assumptions = [FROM_ORBITS]
    if superseded:
        assumptions.append(
            f"element sets of {Path(path).name} with one catalog number are one object, "
            f"and that nearest the epoch holds; not used: {superseded:,}"
        )
    names, identities = (tuple(texts[row] for row in rows) for texts in (names, identities))
    own = tuple(ephemerides[row] for row in rows)
    if stale := sum(is_stale(each[0], epoch) for each in own):
        assumptions.append(
            f"stale orbits of {Path(path).name}, more than {STALE_DAYS} days from the epoch, still hold; as "
            f"they may not, the verdict is at best undecided; stale: {stale:,}"
        )
    fleet = Fleet(names, elements[rows], epoch, tuple(skipped), identities, tuple(assumptions), own)
    if decay_factor is None:
        return fleet
    firsts = [each[0] for each in own]
    ranges, rule = own_decay(firsts, fleet.elements, epoch, decay_factor, drag_m2_per_kg[rows])
    return replace(fleet, decay_mps=ranges, decay_rule=rule, decay_is_own=True)


def write_fleet(fleet: Fleet, path: str | Path) -> None:
    """Write a CSV table that `read_fleet` reads back to the last bit."""
    burning = any(not (p.is_gap or p.is_two_body) for own in fleet.ephemerides for e in own for p in e.breaks)
    if fleet.skipped or fleet.stale() or burning:
        warnings.warn(
            f"{path}: a table does not say which objects were left out, are stale or manoeuvre, as some of "
            "this fleet's do; check the orbit file itself",
            stacklevel=2,
        )
    if fleet.decay_mps is not None and ages_s(fleet).any():
        warnings.warn(
            f"{path}: a table does not say that an object has moved from its own epoch with no decay, as "
            "some of this fleet's have; write it at its own epoch, or check the file that it was read from",
            stacklevel=2,
        )
    write_fleet_table(path, fleet.names, fleet.elements, fleet.epoch, fleet.decay_mps)
