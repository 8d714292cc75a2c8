"""Two-line element sets, with or without name lines."""

import re
import warnings
from calendar import isleap
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from ...base import InputError
from ...dynamics.ephemerides.ephemeris import Sgp4Ephemeris
from ..formats import ELEMENT_LINE
from .record import LeftOut, OrbitRecord, Orbits, catalog_number, check_elements, check_ephemeris_type

_WIDTH = 69
_CURE = "copy the element set again from its source, keeping its spaces"
_DECIMAL = re.compile(r" *[+-]?(?:[0-9]+\.[0-9]*|\.[0-9]+) *")
_DIGITS = re.compile(r" *[0-9]+")
_EXPONENTIAL = re.compile(r"([ +-])([ 0-9]{4}[0-9])([ +-][0-9])|()([0-9]{5})(-[0-9]{2})| {8}")
_DESIGNATOR = re.compile(r"([0-9]{2})([0-9]{3})([A-Z]{1,3})")
_CHECKSUM_WEIGHTS = bytes(int(c) if c in "0123456789" else int(c == "-") for c in map(chr, range(256)))
_BLANK_COLUMNS = {"1": (9, 18, 33, 44, 53, 62, 64), "2": (8, 17, 26, 34, 43, 52)}
_FOOTER = re.compile(r"/EX|<?END(?: OF FILE)?>?|EOF|[\W_]+", re.IGNORECASE)
# The fields of a line whose spaces were not kept.
_POWER = r"([+-]?\d{5}[+-]\d|\d{5}-\d\d)"
_ANGLE = r"(\d{1,3}\.\d{4}) "
_LOOSE_1 = re.compile(
    r"1 (\w{1,5}?)([A-Z]?) (?:(\w{1,8}) )?(\d{5}\.\d{8}) ([+-]?)0?(\.\d{8}) "
    rf"{_POWER} {_POWER} (\d) (\d{{0,4}}) ?(\d)"
)
_LOOSE_2 = re.compile(
    rf"2 (\w{{1,5}}) {_ANGLE}{_ANGLE}(\d{{7}}) {_ANGLE}{_ANGLE}(\d\d?\.\d{{8}}) ?(\d{{0,5}}) ?(\d)"
)


def read_tle(text: str, file: str) -> Orbits:
    """Read every element set. Blank lines and `#` comments are skipped, as is a title, with a warning."""
    return read_sets(((f"line {number}", line) for number, line in enumerate(text.split("\n"), 1)), file)


def read_sets(placed: Iterable[tuple[str, str]], file: str) -> Orbits:
    """Read lines, each with its place in the file. Whatever may be an object, but gives none, is left out."""
    lines = [
        (f"{file}: {at}", line) for at, raw in placed if (line := tidy(raw)) and not line.startswith("#")
    ]
    found, row, titled = Orbits(), 0, False
    name, name_where = "", ""

    def drop_name() -> None:
        if _FOOTER.fullmatch(name):
            warnings.warn(f'{name_where}: "{name[:40]}" is no element set, and is left out', stacklevel=4)
        elif name:
            problem = f'no element set follows the name "{name[:40]}"; add its two lines, or remove the line'
            found.left_out.append(LeftOut(name[:40], None, f"{name_where}: {problem}"))

    while row < len(lines):
        where, line = lines[row]
        row += 1
        if not _holds_elements(line):
            if found or found.left_out:
                drop_name()
            elif name and not titled:  # it may be a name whose lines were lost
                warnings.warn(
                    f'{name_where}: "{name[:40]}" has no element set, and is taken for a title', stacklevel=3
                )
                titled = True
            name, name_where = line.removeprefix("0 ").strip(), where
            continue
        next_where, below = lines[row] if row < len(lines) else (where, "")
        is_first, is_second = line.startswith("1 "), line.startswith("2 ")
        paired = not is_second and _holds_elements(below) and not below.startswith("1 ")
        row += paired
        try:
            if is_second:
                raise InputError(f"{where}: an element set's line 2 has no line 1 above it; {_CURE}")
            if not is_first:
                raise InputError(f'{where}: an element line must start with "1 " or "2 "; {_CURE}')
            one = _checked(line, where)
            if not (paired and below.startswith("2 ")):
                raise InputError(f"{where}: an element set's line 1 has no line 2 below it; {_CURE}")
            found.append(_record(name, one, _checked(below, next_where), where, next_where))
        except InputError as error:
            number = catalog_number(line[1:].split()[0][:5].rstrip("UCS"))
            label = name or ("an element set" if number is None else str(number))
            found.left_out.append(LeftOut(label, number, str(error), _designator(line)))
        name = ""
    drop_name()
    return found


def tidy(line: str) -> str:
    """Undo what web pages, word processors and spreadsheets do to a line."""
    line = line.replace("\xa0", " ").replace("\t", " ").strip().rstrip(",; ")
    line = line[1:-1].strip() if len(line) > 1 and line[0] == line[-1] == '"' else line
    return line.replace("\u2212", "-").replace("\u2013", "-") if line[:2] in ("1 ", "2 ") else line


def _holds_elements(line: str) -> bool:
    """A damaged line counts, if it has too many digits for a name or a title."""
    return bool(ELEMENT_LINE.match(line)) or (len(line) >= 50 and sum(map(str.isdigit, line)) > 35)


def _checked(line: str, where: str) -> str:
    """Return the line in its columns. Spaces add nothing to a checksum, so it still guards a retyped line."""
    line, blanks = line.upper(), _BLANK_COLUMNS[line[0]]
    aligned = len(line) >= _WIDTH - 1 and all(line[column - 1] == " " for column in blanks)
    short = len(line) == _WIDTH - 1
    # A padded line that is one short has more likely lost a digit than a space.
    may_retype = not (short and "  " in line) and not (aligned and len(line) == _WIDTH)
    if may_retype and (retyped := _in_columns(" ".join(line.split()))):
        line = retyped
        warnings.warn(
            f"{where.rpartition(': ')[0]}: element lines are out of their columns, and were read by their "
            "fields; check the numbers, as a checksum cannot tell a lost zero",
            stacklevel=1,
        )
    if len(line) != _WIDTH:
        unsummed = f", or if only the checksum is missing, end it with {_checksum(line)}" * (
            short and aligned
        )
        raise InputError(
            f"{where}: the line has {len(line)} characters, where an element set's has 69; {_CURE}{unsummed}"
        )
    if line[-1] != (total := _checksum(line[:-1])):
        raise InputError(
            f"{where}: the checksum is {line[-1]}, but the line's digits give {total}; {_CURE}, "
            f"or if you changed it on purpose, end it with {total}"
        )
    for column in blanks:
        if line[column - 1] != " ":
            raise InputError(f"{where}: column {column} is not blank, so the fields have shifted; {_CURE}")
    return line


def _checksum(text: str) -> str:
    return str(sum(text.encode("ascii", "replace").translate(_CHECKSUM_WEIGHTS)) % 10)


def _in_columns(line: str) -> str:
    """Put fields that single spaces part back into their columns; empty if they are not all there."""
    if match := _LOOSE_1.fullmatch(line):
        return "1 {:>5}{:1} {:8} {:0<14} {:1}{:0<9} {:>8} {:>8} {} {:>4}{}".format(*match.groups(""))
    if match := _LOOSE_2.fullmatch(line):
        number, i, raan, e, argp, anomaly, motion, turns, total = match.groups()
        i, raan, argp, anomaly = (f"{float(angle):8.4f}" for angle in (i, raan, argp, anomaly))
        return f"2 {number:>5} {i} {raan} {e} {argp} {anomaly} {float(motion):11.8f}{turns:>5}{total}"
    return ""


def _field(line: str, first: int, last: int, form: re.Pattern[str], name: str, where: str) -> re.Match[str]:
    """Match the columns from `first` to `last`, counted from 1. A checksum cannot tell a letter from 0."""
    text = line[first - 1 : last]
    if match := form.fullmatch(text):
        return match
    raise InputError(f'{where}: the {name} (columns {first}-{last}), "{text}", is not a number; {_CURE}')


def _record(name: str, one: str, two: str, where_one: str, where_two: str) -> OrbitRecord:
    number = catalog_number(one[2:7])
    if number is None:
        raise InputError(f'{where_one}: "{one[2:7]}" is not a catalog number such as 25544 or A0056; {_CURE}')
    if catalog_number(two[2:7]) != number:
        raise InputError(
            f"{where_two}: this line 2 is of object {two[2:7].strip()}, but the line 1 above it is of "
            f"{one[2:7].strip()}; {_CURE}"
        )
    check_ephemeris_type(one[62], where_one)
    _field(one, 34, 43, _DECIMAL, "mean motion's derivative", where_one)
    drag = _field(one, 54, 61, _EXPONENTIAL, "drag term", where_one).groups()
    sign, digits, power = drag[:3] if drag[1] else drag[3:]  # a power of two digits takes the sign's column
    name = name or str(number)
    elements = Sgp4Ephemeris(
        source=f"{where_one} ({name})",
        epoch=_epoch(one, where_one),
        revs_per_day=float(_field(two, 53, 63, _DECIMAL, "mean motion", where_two)[0]),
        e=int(_field(two, 27, 33, _DIGITS, "eccentricity", where_two)[0]) / 1e7,
        i_deg=float(_field(two, 9, 16, _DECIMAL, "inclination", where_two)[0]),
        raan_deg=float(_field(two, 18, 25, _DECIMAL, "right ascension of the node", where_two)[0]),
        argp_deg=float(_field(two, 35, 42, _DECIMAL, "argument of perigee", where_two)[0]),
        mean_anomaly_deg=float(_field(two, 44, 51, _DECIMAL, "mean anomaly", where_two)[0]),
        bstar=float(f"{sign}.{digits.replace(' ', '0')}e{power.strip()}") if digits else 0.0,
    )
    check_elements(elements, where_two)
    return OrbitRecord(name, number, _designator(one), elements)


def _designator(line: str) -> str:
    written = line[9:17].strip()
    launch = _DESIGNATOR.fullmatch(written)
    return f"{_year(launch[1])}-{launch[2]}{launch[3]}" if launch else written


def _epoch(line: str, where: str) -> datetime:
    year = _year(_field(line, 19, 20, _DIGITS, "epoch's year", where)[0])
    day = float(_field(line, 21, 32, _DECIMAL, "epoch's day", where)[0])
    # Sets issued at the turn of a year may count one day past either end of it.
    if not 0 <= day < 367 + isleap(year):
        raise InputError(f"{where}: the epoch is day {day:g} of {year}, which has no such day; {_CURE}")
    return datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=day - 1)


def _year(two_digits: str) -> int:
    return 1957 + (int(two_digits) - 57) % 100
