"""A table's dates, under any usual heading and on any supported time scale."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import numpy as np

from ...base import Floats, InputError, parse_utc
from ...dynamics.time_scales import TIME_SYSTEMS, after, clock_to_utc
from .delimited import Table
from .headings import is_index, is_note, refusal, words

# A column of dates is often rounded to the second, and a leap second shifts it by one.
CLOCK_TOLERANCE_S = 1.0

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(rf"(\d\d?)[ -]({'|'.join(_MONTHS)})[ -](\d{{4}})", re.IGNORECASE | re.ASCII)
_DATE_LIKE = re.compile(
    r"\d{4}([-/]\d\d?[-/]\d|-\d{3}T)|\d\d?([-/.])\d\d?\2\d{4}|\d\d?[ -][A-Za-z]{3}[ -]\d{4}"
)
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?Z?")
_NUMBER = re.compile(r"[-+]?[0-9]+([.,][0-9]*)?")
_SCALES = {name.lower(): name for name in (*TIME_SYSTEMS, "A1", "UT1", "TCB", "TCG", "LCLG")} | {
    **dict.fromkeys(("utcg", "gmt", "z", "zulu"), "UTC"),
    **{"taig": "TAI", "gpsg": "GPS", "gpst": "GPS", "tdt": "TT", "tdtg": "TT", "tdbg": "TDB", "et": "TDB"},
    "local": "local time",
}
_A1_AHEAD_OF_TAI = timedelta(seconds=0.0343817)
# The day that each kind of day number gives to noon on 1 January 2000. GMAT's count from 1941.
_DAY_NUMBERS = {"jd": "2451545", "jdate": "2451545", "mjd": "51544.5", "modjulian": "21545"}
_NOON_2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
_DATE_WORDS = {"t", "time", "date", "datetime", "epoch", "timestamp", "stamp", "iso", "gregorian"}
_GMAT = re.compile(r"(?:\w+\.)?(UTC|TAI|TT|TDB|A1)(Gregorian|ModJulian)", re.IGNORECASE)
_MENTION = re.compile(r"\b(TAI|TDB|TDT|TT|UT1|GPST|GPS [Tt]ime|[Ll]ocal time)\b(?!&)")
_SCALE_HEADING = re.compile(r"time ?(scale|sys|system|standard|zone)|tz")


@dataclass(frozen=True, eq=False)
class Dates:
    """Each row is `seconds` (n,) after the UTC instant `first`. `columns` gave them, the chief one first.

    `coarse`: they are day numbers with too few decimals to place a craft at orbital speed to a metre.
    """

    first: datetime
    seconds: Floats
    columns: tuple[int, ...]
    coarse: bool = False
    written_utc: list[datetime] | None = None

    def utc(self) -> list[datetime]:
        return self.written_utc or [after(self.first, each) for each in self.seconds.tolist()]


def is_date_heading(heading: str) -> bool:
    """Whether a heading has only words such as `epoch`, `UTC` and `MJD`."""
    found = _words(heading)
    known = all(word in _DATE_WORDS or word in _SCALES or word in _DAY_NUMBERS for word in found)
    return known and found not in ([], ["z"], ["a1"], ["local"])


def looks_dated(table: Table, column: int) -> bool:
    return bool(_DATE_LIKE.match(table.rows[0][column].strip()))


def read_dates(table: Table, taken: set[int]) -> Dates | None:
    """Return the dates in the columns that are not `taken`, if there are any. Several must agree."""
    free = [column for column in range(len(table.header)) if column not in taken]
    columns = [
        column
        for column in free
        if is_date_heading(table.header[column])
        or (is_index(table.header[column]) and looks_dated(table, column))
    ]
    if not columns:
        for column in free:
            if looks_dated(table, column) and not is_note(table.header[column]):
                raise refusal(table, column, "dates", 'name it "utc" if they are those of the rows')
        return None
    named = [column for column in free if _SCALE_HEADING.fullmatch(" ".join(words(table.header[column])))]
    hours = [column for column in columns if _TIME_OF_DAY.fullmatch(table.rows[0][column].strip())]
    of_day = table.only("the time of day", hours) if len(hours) < len(columns) else None
    stated = table.stated(r"time[ _]?(?:scale|system)")
    stated += [(line, cell) for at in named for cell, line in table.distinct(at, "write UTC").items()]
    columns.sort(key=lambda column: not looks_dated(table, column))
    first, *others = (_column(table, column, of_day, stated) for column in columns if column != of_day)
    for other in others:
        gaps_s = np.abs((other.first - first.first).total_seconds() + other.seconds - first.seconds)
        for row in np.flatnonzero(gaps_s > CLOCK_TOLERANCE_S)[:1]:
            both = f"{table.title(first.columns[0])} and {table.title(other.columns[0])}"
            raise table.error(row, f"{both} are {gaps_s[row]:g} s apart; correct or remove one")
    used = (first.columns[0], *columns, *named)
    return Dates(first.first, first.seconds, used, first.coarse, first.written_utc)


def _words(heading: str) -> list[str]:
    if match := _GMAT.fullmatch(heading):
        return [match[1].lower(), match[2].lower()]
    text = re.sub(r"mod(ified)? ?julian( da(te|y))?", "mjd", " ".join(words(heading)))
    return re.sub(r"\bjulian( da(te|y))?", "jd", text).split()


def _column(table: Table, column: int, of_day: int | None, stated: list[tuple[int, str]]) -> Dates:
    heading, cure = table.header[column], "write a time like 2026-05-30T12:00:00Z"
    cells, found = table.filled(column, cure), _words(heading)
    origin = next((_DAY_NUMBERS[word] for word in found if word in _DAY_NUMBERS), None)
    if of_day is not None and origin is None:
        cells = [f"{day} {time}" for day, time in zip(cells, table.filled(of_day, cure), strict=True)]
        found += _words(table.header[of_day])
    scale = _scale(table, [(table.header_line, word) for word in found if word in _SCALES] + stated)
    readings = []
    for row, cell in enumerate(cells):
        try:
            readings.append(_reading(cell, scale) if origin is None else _day_number(cell, origin))
        except InputError as error:
            raise table.error(row, f"{heading or table.title(column)}: {error}") from None
    if scale == "A1":
        readings, scale = [reading - _A1_AHEAD_OF_TAI for reading in readings], "TAI"
    first, seconds = clock_to_utc(readings, scale)
    coarse = origin is not None and not any(re.search(r"[.,]\d{9}", cell) for cell in cells)
    return Dates(first, seconds, (column,), coarse, readings if scale == "UTC" else None)


def _scale(table: Table, stated: list[tuple[int, str]]) -> str:
    scales: list[str] = []
    for line, name in stated:
        scales.append(_SCALES.get(name.lower(), name[:40]))
        if scales[-1] not in (*TIME_SYSTEMS, "A1"):
            cure = f"give the dates in one of {', '.join(TIME_SYSTEMS)}"
            raise InputError(f'{table.path}: line {line}: the time scale "{scales[-1]}" is not read; {cure}')
        if scales[-1] != scales[0]:
            raise InputError(
                f"{table.path}: line {line}: the time scale is {scales[-1]} here and {scales[0]} on line "
                f"{stated[0][0]}; give all dates on one scale"
            )
    for line, text in () if scales else table.remarks:
        if match := _MENTION.search(text):
            raise InputError(
                f"{table.path}: line {line}: this line speaks of {match[0]}, and no time scale is named; "
                'add a line such as "# time_scale: UTC" above the header'
            )
    return scales[0] if scales else "UTC"


def _reading(cell: str, scale: str) -> datetime:
    if _NUMBER.fullmatch(cell):
        raise InputError(
            f'"{cell}" is a number, not a date; write it as 2026-05-30T12:00:00Z, '
            "or name the column with its unit: t_s, jd or mjd"
        )
    if scale != "UTC" and cell.upper().endswith(("UTC", "GMT")):
        raise InputError(f'"{cell}" says UTC, but the time scale is {scale}; correct one')
    try:
        reading = parse_utc(_iso_date(cell))
    except OverflowError:
        reading = None
    if reading is None or not 1900 <= reading.year < 3000:
        raise InputError(f'"{cell}" is not in the years 1900 to 2999; write it as 2026-05-30T12:00:00Z')
    return reading


def _day_number(cell: str, origin: str) -> datetime:
    """A float would round a Julian date to 40 microseconds, which is 0.3 m of orbit."""
    days = Decimal(cell[:40].replace(",", ".")) - Decimal(origin) if _NUMBER.fullmatch(cell) else None
    if days is None or not -15_000 < days < 36_525:
        raise InputError(
            f'"{cell}" is no day number from 1959 to 2099; on this count, 2000 began at {origin}'
        )
    return _NOON_2000 + timedelta(microseconds=round(days * 86_400_000_000))


def _iso_date(cell: str) -> str:
    """Respell "30 May 2026", as STK and GMAT write it, "2026/05/30" and "9:00". None can be misread."""
    cell = re.sub(r" (?=\d:\d\d)", " 0", " ".join(cell.split()))
    if match := _NAMED_MONTH.match(cell):
        month = _MONTHS.index(match[2].lower()) + 1
        return f"{match[3]}-{month:02}-{match[1]:0>2}{cell[match.end() :]}"
    return cell.replace("/", "-", 2) if cell[4:5] == "/" else cell
