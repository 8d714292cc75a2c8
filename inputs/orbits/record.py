"""One object of an orbit file, and the checks that every format's element sets share."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ...base import InputError
from ...dynamics.ephemerides.ephemeris import CoastEphemeris, Ephemeris, Sgp4Ephemeris
from ...dynamics.ephemerides.tabulated import Rows, TableEphemeris

PLACEHOLDERS = (0, 99999)  # what a spacecraft has until it gets a catalog number
_ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # 10 to 33; I and O would pass for digits
_MEANING = re.compile(
    r"FRAME|COORD|TIME.?(?:SYS|SCALE|ZONE)|(?<![A-Z])CENT(?:ER|RE|RAL)|THEORY|^MAN(?:_|EUV|OEUV)"
)
_CATALOG_NUMBER = re.compile(rf"([0-9]{{1,9}})|([{_ALPHA_5}])([0-9]{{4}})")


@dataclass(frozen=True)
class OrbitRecord:
    """`designator` is the international one (`1998-067A`), or empty. OEMs and OPMs seldom have a number.

    `earth_fixed`: the file was in ITRF, so its states may be turned by 7e-5 rad against an inertial file's.
    `drag_m2_per_kg` is C_D A / m where an OPM gives it, and else zero.
    """

    name: str
    catalog_number: int | None
    designator: str
    ephemeris: Ephemeris
    earth_fixed: bool = False
    drag_m2_per_kg: float = 0.0

    @property
    def rows(self) -> Rows | None:
        """An OEM's own times and states, in TEME; None for the other formats."""
        return self.ephemeris.rows if isinstance(self.ephemeris, TableEphemeris) else None


@dataclass(frozen=True)
class LeftOut:
    """An entry that is not used, with what is known of its identity. `reason` names its place and cure."""

    name: str
    catalog_number: int | None
    reason: str
    designator: str = ""


class Orbits(list[OrbitRecord]):
    """A file's records. `left_out` has its entries that gave none."""

    def __init__(self, records: Iterable[OrbitRecord] = ()) -> None:
        super().__init__(records)
        self.left_out: list[LeftOut] = []

    def take(self, other: "Orbits") -> None:
        self.extend(other)
        self.left_out.extend(other.left_out)


def rival(record: OrbitRecord, used: OrbitRecord) -> LeftOut | None:
    """Return why a record that lost to another of its catalog number may be a second object, if it may.

    One number is one object, and an older set of it is simply superseded. But planned spacecraft often share
    a number, so one with another name, or with other elements at the same epoch, must not vanish unnoticed.
    """
    ours, theirs = record.ephemeris, used.ephemeris
    if ours.epoch == theirs.epoch and _content(ours) == _content(theirs):
        return None
    names = {" ".join(each.name.casefold().split()) for each in (record, used)} - {str(used.catalog_number)}
    if len(names) < 2 and ours.epoch != theirs.epoch:
        return None
    reason = (
        f"{ours.source}: its catalog number, {used.catalog_number}, is also that of {theirs.source}, which "
        "is used; give each object its own number, or remove one of the two"
    )
    return LeftOut(record.name, record.catalog_number, reason, record.designator)


def _content(ephemeris: Ephemeris) -> object:
    if isinstance(ephemeris, Sgp4Ephemeris):
        return replace(ephemeris, source="")
    return ephemeris.state.tolist() if isinstance(ephemeris, CoastEphemeris) else ephemeris


def changes_meaning(key: str) -> bool:
    """Whether a key or heading speaks of a frame, a time scale, a centre, a theory or a manoeuvre."""
    return _MEANING.search(key.upper()) is not None


def catalog_number(text: str) -> int | None:
    """Read up to nine digits or an Alpha-5 number (`A0056` is 100056). Anything else gives None."""
    match = _CATALOG_NUMBER.fullmatch(text.strip().upper())
    if match is None:
        return None
    return int(match[1]) if match[1] else (10 + _ALPHA_5.index(match[2])) * 10_000 + int(match[3])


def check_elements(elements: Sgp4Ephemeris, where: str) -> None:
    """Refuse elements that no Earth orbit has. SGP4 would take most of them without complaint."""
    for name, value, least, most, unit in (
        ("mean motion", elements.revs_per_day, 0.01, 20, " revolutions a day"),
        ("eccentricity", elements.e, 0, 0.9999999, ""),
        ("inclination", elements.i_deg, 0, 180, " degrees"),
        ("right ascension of the node", elements.raan_deg, -360, 360, " degrees"),
        ("argument of perigee", elements.argp_deg, -360, 360, " degrees"),
        ("mean anomaly", elements.mean_anomaly_deg, -360, 360, " degrees"),
    ):
        if not least <= value <= most:
            raise InputError(f"{where}: the {name} is {value:g}; it must be from {least} to {most}{unit}")


def check_ephemeris_type(text: str, where: str) -> None:
    """Refuse an element set fitted with another theory. Published SGP4 sets say 0, and a few say 2."""
    if text.strip() not in ("", "0", "2"):
        theory = " (SGP4-XP)" if text.strip() == "4" else ""
        raise InputError(
            f"{where}: ephemeris type {text.strip()}{theory} is not SGP4; "
            "use an element set of type 0, or an OEM"
        )
