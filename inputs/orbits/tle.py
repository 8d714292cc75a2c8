"""Two-line element sets, with or without name lines."""

import re
from calendar import isleap
from datetime import UTC, datetime, timedelta

from ...base import InputError
from ...dynamics.ephemerides.ephemeris import Sgp4Ephemeris
from .record import OrbitRecord, catalog_number, check_elements, check_ephemeris_type

_WIDTH = 69
_CURE = "copy the element set again from its source, keeping its spaces"
# A name may start with "1 " or "2 " too, but not with a catalog number and a field after it.
_ELEMENT_LINE = re.compile(r"[12] (?:.{38}|[ \dA-Z][ \d]{3}\d(?:[UCS]\b|\s+\d+\.|$))")
_DECIMAL = re.compile(r" *[+-]?(?:[0-9]+\.[0-9]*|\.[0-9]+) *")
_DIGITS = re.compile(r" *[0-9]+")
_EXPONENTIAL = re.compile(r"([ +-])([ 0-9]{4}[0-9])([ +-][0-9])| {8}")
_DESIGNATOR = re.compile(r"([0-9]{2})([0-9]{3})([A-Z]{1,3})")
_CHECKSUM_WEIGHTS = bytes(int(c) if c in "0123456789" else int(c == "-") for c in map(chr, range(256)))
_BLANK_COLUMNS = {"1": (9, 18, 33, 44, 53, 62, 64), "2": (8, 17, 26, 34, 43, 52)}


def looks_like_tle(text: str) -> bool:
    """Tell whether any line is one of an element set."""
    return any(_ELEMENT_LINE.match(_tidy(line)) for line in text.split("\n"))


def read_tle(text: str, file: str) -> list[OrbitRecord]:
    """Read every element set. Blank lines, `#` comments and a title above the first name are skipped."""
    numbered = ((number, _tidy(line)) for number, line in enumerate(text.split("\n"), 1))
    lines = ((number, line) for number, line in numbered if line and not line.startswith("#"))
    records: list[OrbitRecord] = []
    name, name_number = "", 0
    for number, line in lines:
        if not _ELEMENT_LINE.match(line):
            if len(line) >= 67 and sum(map(str.isdigit, line)) > 35:  # too many for a name or a title
                raise InputError(
                    f'{file}: line {number}: an element line must start with "1 " or "2 "; {_CURE}'
                )
            if name and records:
                break
            name, name_number = line.removeprefix("0 ").strip(), number
            continue
        if line[0] == "2":
            raise InputError(
                f"{file}: line {number}: an element set's line 2 has no line 1 above it; {_CURE}"
            )
        next_number, next_line = next(lines, (number, ""))
        where = f"{file}: line {number}"
        _check_line(line, where)
        if not next_line.startswith("2 "):
            raise InputError(f"{where}: an element set's line 1 has no line 2 below it; {_CURE}")
        records.append(_record(name, line, next_line, where, f"{file}: line {next_number}"))
        name = ""
    if name:
        raise InputError(
            f'{file}: line {name_number}: no element set follows the name "{name[:40]}"; '
            "add its two lines, or remove the line"
        )
    return records


def _tidy(line: str) -> str:
    return line.replace("\xa0", " ").strip()  # web pages keep the columns with no-break spaces


def _check_line(line: str, where: str) -> None:
    if len(line) != _WIDTH:
        raise InputError(
            f"{where}: the line has {len(line)} characters, where an element set's has 69; {_CURE}"
        )
    total = sum(line[:-1].encode("ascii", "replace").translate(_CHECKSUM_WEIGHTS)) % 10
    if line[-1] != str(total):
        raise InputError(f"{where}: the checksum is {line[-1]}, but the line's digits give {total}; {_CURE}")
    for column in _BLANK_COLUMNS[line[0]]:
        if line[column - 1] != " ":
            raise InputError(f"{where}: column {column} is not blank, so the fields have shifted; {_CURE}")


def _field(line: str, first: int, last: int, form: re.Pattern[str], name: str, where: str) -> re.Match[str]:
    """Match the columns from `first` to `last`, counted from 1. A checksum cannot tell a letter from 0."""
    text = line[first - 1 : last]
    if match := form.fullmatch(text):
        return match
    raise InputError(f'{where}: the {name} (columns {first}-{last}), "{text}", is not a number; {_CURE}')


def _record(name: str, one: str, two: str, where_one: str, where_two: str) -> OrbitRecord:
    _check_line(two, where_two)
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
    sign, digits, power = _field(one, 54, 61, _EXPONENTIAL, "drag term", where_one).groups()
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
    designator = one[9:17].strip()
    if launch := _DESIGNATOR.fullmatch(designator):
        designator = f"{_year(launch[1])}-{launch[2]}{launch[3]}"
    return OrbitRecord(name, number, designator, elements)


def _epoch(line: str, where: str) -> datetime:
    year = _year(_field(line, 19, 20, _DIGITS, "epoch's year", where)[0])
    day = float(_field(line, 21, 32, _DECIMAL, "epoch's day", where)[0])
    # Sets issued at the turn of a year may count one day past either end of it.
    if not 0 <= day < 367 + isleap(year):
        raise InputError(f"{where}: the epoch is day {day:g} of {year}, which has no such day; {_CURE}")
    return datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=day - 1)


def _year(two_digits: str) -> int:
    return 1957 + (int(two_digits) - 57) % 100
