"""Fleets in mean elements: from an orbit file, a table or a Walker pattern, and the box of a slot."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..base import Floats, InputError, Ints, format_utc, parse_utc
from ..dynamics.constants import J2_EARTH, R_EARTH
from ..dynamics.ephemerides.ephemeris import STALE_DAYS, CoastEphemeris, Ephemeris, is_stale
from ..dynamics.time_scales import elapsed_s
from ..inputs.formats import Format, read_source
from ..inputs.orbits.fleets import orbit_states
from ..inputs.tabular.fleets import read_fleet_table, write_fleet_table
from .decay import DECAY_FACTOR, checked_decay, decay_problems, own_decay, require_factor

MAX_WALKER = 200_000
MAX_ECCENTRICITY = 0.95
MAX_AXIS_M = 1e9
_ANOTHER_ORBIT = (100e3, math.radians(1))  # in semi-major axis, and in inclination
FROM_ORBITS = (
    "the file's states at the epoch are exact, and no drag, manoeuvre or force beyond the model acts; "
    "`screen` follows element sets with SGP4"
)


@dataclass(frozen=True)
class Tolerance:
    """A slot's half-widths in mean elements. `e` is that of `ex` and of `ey`, and `phase_rad` that of `u`.

    The box holds at the epoch and its members drift freely; if `kept`, they stay in it as it moves.
    """

    a_m: float = 0.0
    e: float = 0.0
    i_rad: float = 0.0
    raan_rad: float = 0.0
    phase_rad: float = 0.0
    kept: bool = False

    def __post_init__(self) -> None:
        for name, value, most, shown in (
            ("semi-major axis", self.a_m, 1e5, "100 km"),
            ("eccentricity", self.e, 0.01, "0.01"),
            ("inclination", self.i_rad, math.radians(5), "5 deg"),
            ("node", self.raan_rad, math.pi, "180 deg"),
            ("phase", self.phase_rad, math.pi, "180 deg"),
        ):
            if not 0 <= value <= most:
                raise InputError(f"the tolerance in {name} is a half-width; give one from 0 to {shown}")

    @property
    def widths(self) -> Floats:
        """The half-widths (6,) in the order of the elements."""
        return np.array([self.a_m, self.e, self.e, self.i_rad, self.raan_rad, self.phase_rad], dtype=float)


@dataclass(frozen=True, eq=False)
class Fleet:
    """Named mean elements (n, 6) at one epoch: a_m, ex, ey, i_rad, raan_rad, u_rad.

    ex = e cos(argp), ey = e sin(argp), u = argp + mean anomaly. `skipped` holds the name and the reason for
    each object of the file that is not in the fleet. `identities` (n,), where known, tell an object that is
    also in another fleet. `assumptions` are what reading the file took for granted, in words.
    `ephemerides` (n,), where known, are what each object was read from: they know its age and its manoeuvres.

    `decay_mps` (n, 2) is the least and most rate at which drag lowers each semi-major axis, at the epoch's
    height, and `decay_rule` says where it is from. A fleet that has it flies freely through the air and the
    whole field of the Earth, the Sun and the Moon. One that has none, such as a design, flies with J2 alone.
    """

    names: tuple[str, ...]
    elements: Floats
    epoch: datetime | None = None
    skipped: tuple[tuple[str, str], ...] = ()
    identities: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    ephemerides: tuple[tuple[Ephemeris, ...], ...] = field(default=(), repr=False)
    decay_mps: Floats | None = field(default=None, repr=False)
    decay_rule: str = ""
    decay_is_own: bool = False

    def __post_init__(self) -> None:
        elements = np.array(self.elements, dtype=float, order="C")
        if elements.shape != (len(self.names), 6):
            raise InputError(f"a fleet needs six elements for each name; found the shape {elements.shape}")
        if len(self.identities) not in (0, len(self.names)):
            raise InputError(
                f"a fleet needs an identity for each name, or none; found {len(self.identities)}"
            )
        for row, problem in _problems(elements):
            raise InputError(f"{self.names[row]}: {problem}")
        elements.flags.writeable = False
        object.__setattr__(self, "names", tuple(self.names))
        object.__setattr__(self, "elements", elements)
        if self.decay_mps is not None:
            object.__setattr__(self, "decay_mps", checked_decay(self.decay_mps, self.names, rising=True))

    def __len__(self) -> int:
        return len(self.names)

    def with_decay(self, ranges_mps: ArrayLike) -> "Fleet":
        """Return the fleet with this range of decay, (least, most) in m/s, or with one (n, 2) for each."""
        ranges, rule = checked_decay(ranges_mps, self.names), "each object's decay is within its given range"
        if len(ranges) and (ranges == ranges[0]).all():
            rule = f"each object's decay is from {ranges[0, 0] * 86400:.6g} to {ranges[0, 1] * 86400:.6g} m/d"
        return replace(self, decay_mps=ranges, decay_rule=rule, decay_is_own=False)

    def without_drag(self) -> "Fleet":
        """Return the fleet as it flies with J2 alone."""
        return replace(self, decay_mps=None, decay_rule="", decay_is_own=False)

    def subset(self, rows: Sequence[int]) -> "Fleet":
        """Return the fleet of these rows."""
        rows = list(rows)
        names, identities, ephemerides = (
            tuple(values[row] for row in rows) if values else ()
            for values in (self.names, self.identities, self.ephemerides)
        )
        decay_mps = None if self.decay_mps is None else self.decay_mps[rows]
        return replace(
            self,
            names=names,
            elements=self.elements[rows],
            identities=identities,
            ephemerides=ephemerides,
            decay_mps=decay_mps,
        )

    def stale(self, horizon_s: float = 0.0, start: datetime | None = None) -> tuple[str, ...]:
        """Return the objects whose own epoch is more than 14 days from some time of the horizon."""
        pairs, start = zip(self.names, self.ephemerides, strict=False), start or self.epoch
        return tuple(name for name, own in pairs if start and is_stale(own[0], start, horizon_s))

    def require_drift(self, horizon_s: float, start: datetime | None = None) -> None:
        """Refuse an object whose file has a manoeuvre before the horizon ends. It counts from `start`."""
        if (epoch := self.epoch) is None:
            return
        start = start or epoch
        for own in self.ephemerides:
            # One state is flown from its own epoch, and so through any burn that another message dates since.
            since = min(epoch, start, own[0].epoch if isinstance(own[0], CoastEphemeris) else epoch)
            for source, pause in ((each.source, pause) for each in own for pause in each.breaks):
                ahead_s = elapsed_s(start, pause.start)
                is_past = pause.start < since and pause.end <= since
                is_later = ahead_s >= horizon_s and pause.start >= epoch
                if not (pause.is_gap or pause.is_two_body or is_past or is_later):
                    shorter = f"give a horizon of at most {math.floor(ahead_s)} s, or " * (ahead_s >= 1)
                    raise InputError(
                        f"{source}: {pause.cause} at {format_utc(pause.start)} is within the horizon, and "
                        f"slots are checked in free drift only; {shorter}start after "
                        f"{format_utc(pause.end)}, with a state from then"
                    )

    def rows_in(self, other: "Fleet") -> Ints:
        """Return each object's row (n,) in the other fleet, or -1.

        Under two names and on two quite different orbits, one number is two objects, which must be paired.
        """
        rows = {identity: row for row, identity in enumerate(other.identities) if identity}
        found = np.array([rows.get(each, -1) for each in self.identities or [""] * len(self)], dtype=int)
        for own in np.flatnonzero(found >= 0):
            apart = np.abs(self.elements[own] - other.elements[found[own]])[[0, 3]] > _ANOTHER_ORBIT
            if apart.any() and self.names[own] != other.names[found[own]]:
                found[own] = -1
        return found


def _problems(elements: Floats) -> list[tuple[int, str]]:
    """Return each row that is no orbit for the theory, and why."""
    a_m, e, i = elements[:, 0], np.hypot(elements[:, 1], elements[:, 2]), elements[:, 3]
    found: dict[int, str] = {}
    with np.errstate(invalid="ignore", over="ignore"):
        for good, problem in (
            (np.isfinite(elements).all(axis=1), "an element is not finite; give six numbers"),
            (e <= MAX_ECCENTRICITY, f"the eccentricity must be at most {MAX_ECCENTRICITY}"),
            (a_m * (1 - e) >= R_EARTH, "the perigee is under the ground; check the semi-major axis and unit"),
            (a_m <= MAX_AXIS_M, "the semi-major axis must be at most a million km; check its unit"),
            ((i >= 0) & (i <= math.pi), "the inclination must be from 0 to 180 deg"),
            (np.abs(elements[:, 4:]).max(axis=1) <= 1e6, "the node and phase must be below a million rad"),
        ):
            for row in np.flatnonzero(~good).tolist():
                found.setdefault(row, problem)
    return sorted(found.items())


def walker_fleet(
    i_rad: float,
    total: int,
    planes: int,
    phasing: int,
    a_m: float,
    *,
    star: bool = False,
    epoch: datetime | None = None,
) -> Fleet:
    """Return the circular Walker pattern i:total/planes/phasing, with the mean semi-major axis `a_m`.

    A delta pattern spreads its nodes over 360 degrees, a star over 180. Each plane leads the one before it
    by `phasing` times 360 / `total` degrees. P2-S3 is the third slot of the second plane.
    """
    if not 1 <= planes <= total <= MAX_WALKER or total % planes:
        raise InputError(
            f"{total} spacecraft do not fill {planes} planes equally; "
            f"give a multiple of the number of planes, from 1 to {MAX_WALKER:,}"
        )
    if not 0 <= phasing < planes:
        raise InputError(f"the phasing is {phasing}; with {planes} planes give one from 0 to {planes - 1}")
    plane, slot = np.divmod(np.arange(total), total // planes)
    elements = np.zeros((total, 6))
    elements[:, 0], elements[:, 3] = a_m, i_rad
    elements[:, 4] = (math.pi if star else math.tau) * plane / planes
    elements[:, 5] = math.tau * ((slot * planes + plane * phasing) % total) / total
    for _, problem in _problems(elements[:1]):
        raise InputError(problem)
    return Fleet(tuple(f"P{p + 1}-S{s + 1}" for p, s in zip(plane, slot, strict=True)), elements, epoch)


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
    from ..dynamics.elements.secular import advance, mean_from_states

    require_factor(decay_factor)
    epoch = None if epoch is None else parse_utc(epoch)
    source = read_source(path)
    if source.format in (Format.TABLE, Format.WORKBOOK):
        names, elements, own_epoch, lines, decay, rise = read_fleet_table(source, objects)
        for row, problem in _problems(elements) + ([] if decay is None else decay_problems(decay)):
            raise InputError(f"{path}: line {lines[row]}: {problem}")
        fleet = Fleet(names, elements, epoch or own_epoch)
        if drag and decay is not None:
            decay[:, 0] = np.where(rise > 0, -rise, decay[:, 0])
            rule = f"each object's decay is within its range in {Path(path).name}"
            fleet = replace(fleet, decay_mps=decay, decay_rule=rule)
        if epoch and own_epoch and epoch != own_epoch:
            elements = advance(elements, (epoch - own_epoch).total_seconds(), j2)
            moved = (
                f"the slots of {Path(path).name} have moved at their mean rates from {format_utc(own_epoch)}"
            )
            return replace(fleet, elements=elements, assumptions=(moved,))
        return fleet

    names, identities, states, epoch, skipped, superseded, ephemerides = orbit_states(source, epoch, objects)
    with np.errstate(all="ignore"):
        elements = mean_from_states(states, j2) if names else np.empty((0, 6))
    problems = dict(_problems(elements))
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
    decay = (
        own_decay([each[0] for each in own], elements[rows], epoch, decay_factor)
        if drag and j2
        else (None, "")
    )
    return Fleet(
        names,
        elements[rows],
        epoch,
        tuple(skipped),
        identities,
        tuple(assumptions),
        own,
        *decay,
        bool(drag and j2),
    )


def write_fleet(fleet: Fleet, path: str | Path) -> None:
    """Write a CSV table that `read_fleet` reads back to the last bit."""
    burning = any(not (p.is_gap or p.is_two_body) for own in fleet.ephemerides for e in own for p in e.breaks)
    if fleet.skipped or fleet.stale() or burning:
        warnings.warn(
            f"{path}: a table does not say which objects were left out, are stale or manoeuvre, as some of "
            "this fleet's do; check the orbit file itself",
            stacklevel=2,
        )
    write_fleet_table(path, fleet.names, fleet.elements, fleet.epoch, fleet.decay_mps)
