"""A fleet in mean elements, and the box of a slot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from ...base import Floats, InputError, Ints, format_utc
from ...dynamics.constants import R_EARTH
from ...dynamics.ephemerides.ephemeris import CoastEphemeris, Ephemeris, is_stale
from ...dynamics.time_scales import elapsed_s
from ..decay import checked_decay

MAX_ECCENTRICITY = 0.95
MAX_AXIS_M = 1e9
_ANOTHER_ORBIT = (100e3, math.radians(1))  # in semi-major axis, and in inclination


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
    `moved_from` is the epoch of a table whose slots have moved to `epoch` at their mean rates. Drag acts from
    then.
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
    moved_from: datetime | None = None

    def __post_init__(self) -> None:
        elements = np.array(self.elements, dtype=float, order="C")
        if elements.shape != (len(self.names), 6):
            raise InputError(f"a fleet needs six elements for each name; found the shape {elements.shape}")
        if len(self.identities) not in (0, len(self.names)):
            raise InputError(
                f"a fleet needs an identity for each name, or none; found {len(self.identities)}"
            )
        for row, problem in orbit_problems(elements):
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


def ages_s(fleet: Fleet) -> Floats:
    """Return for how long (n,) each object has moved with J2 alone, from its own epoch to the fleet's."""
    if (epoch := fleet.epoch) is None:
        return np.zeros(len(fleet))
    ages = np.full(len(fleet), (epoch - (fleet.moved_from or epoch)).total_seconds())
    for row, (own, *_) in enumerate(fleet.ephemerides):
        if isinstance(own, CoastEphemeris):
            ages[row] = elapsed_s(own.epoch, epoch)
    return ages


def orbit_problems(elements: Floats) -> list[tuple[int, str]]:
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
