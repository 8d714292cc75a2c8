"""Tables of mean elements: `name, a_m, ex, ey, i_rad, raan_rad, u_rad`, and perhaps an epoch and decay."""

import csv
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...base import Floats, InputError, Ints, format_utc, replacing, suggest
from ..formats import Source
from .clocks import is_date_heading, read_dates
from .decay_columns import DECAY, decay_cells, read_decay
from .delimited import Table, read_table
from .element_columns import EXPECTED, element_in, is_from_gmat, read_elements
from .frames import is_from_stk, table_frame
from .headings import BURN, FRAME, THRUST, TIME_SCALE, UNITS, Subject, account_for, is_index, words

_HEADER = ("name", "a_m", "ex", "ey", "i_rad", "raan_rad", "u_rad")
_NAME = re.compile(r"(object |sat |satellite |spacecraft )?name|object|sat|satellite|spacecraft")
_ELAPSED = Subject(
    "a time",
    r"^(t|dt|time|epoch|elapsed|met|timestamp)( ?(s|secs?|seconds|ms|min|h|d|days?|offset|since)\b.*)?$",
    "give the date of the elements as epoch_utc",
)
_DATE = Subject("a time", r"time|date|epoch|utc|tai|gps|tdb|m?jd", _ELAPSED.cure)
_KIND = Subject(
    "the kind of elements",
    r"osc\w*|(elements?|elem) (type|kind|theory)|theory|^(type|kind)$",
    "the table must hold mean elements, so give osculating ones as an OPM or OEM",
    re.compile(r"(?!.*(osc|sgp|tle|kozai|true|yes|^1$)).*", re.IGNORECASE),
)
_FORMULA = re.compile(r"'*[=+\-@#%/\t\r]")  # a spreadsheet would run these, or this reader take a comment


def text_cell(text: str) -> str:
    """Return a CSV cell that a spreadsheet shows as text."""
    return "'" + text if _FORMULA.match(text) else text


def cell_text(cell: str) -> str:
    """Undo `text_cell`."""
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell


class FleetTable(NamedTuple):
    """In SI. `decay_mps` (n, 2) is None if the table gives none, and `rise_mps` (n,) is then zero."""

    names: tuple[str, ...]
    elements: Floats
    epoch: datetime | None
    lines: Ints
    decay_mps: Floats | None
    rise_mps: Floats


def read_fleet_table(path: str | Path | Source, objects: Sequence[str] = ()) -> FleetTable:
    """Return the rows of `objects`, or all."""
    table = read_table(path, _is_known, EXPECTED)
    _refuse_osculating(table)
    elements, used = read_elements(table)
    decay, rise, decay_columns = read_decay(table)
    used += decay_columns
    name_column = _name_column(table)
    names = _names(table, name_column)
    epoch, date_columns = _epoch(table, {*used, *([] if name_column is None else [name_column])})
    frame, frame_columns = table_frame(table, (), None)
    if frame not in (None, "TEME"):
        raise table.error(
            None,
            f"the table names the frame {frame}, and mean elements are read in TEME, about the equator of "
            "date; give them in TEME, or give the states as an OPM or OEM",
        )
    subjects = [FRAME, TIME_SCALE, UNITS, BURN, THRUST, DECAY, _KIND, _ELAPSED, *[_DATE] * (epoch is None)]
    account_for(table, {*used, name_column, *date_columns, *frame_columns}, subjects)
    folded = [name.casefold() for name in names]
    for name in objects:
        if name.casefold() not in folded:
            raise InputError(f'{table.path}: there is no object "{name}"; {suggest(name, names[:1000])}')
    wanted = {name.casefold() for name in objects}
    rows = [row for row, name in enumerate(folded) if not objects or name in wanted]
    chosen, decay = tuple(names[row] for row in rows), None if decay is None else decay[rows]
    return FleetTable(chosen, elements[rows], epoch, table.lines[rows], decay, rise[rows])


def _is_known(heading: str) -> bool:
    return bool(element_in(heading) or _NAME.fullmatch(" ".join(words(heading))) or is_date_heading(heading))


def _refuse_osculating(table: Table) -> None:
    """Taken for a mean one, an osculating semi-major axis is kilometres off, and the drift wrong with it."""
    cure = "a fleet's table holds mean elements, so export the states as an OEM, an OPM or an STK .e file"
    if is_from_gmat(table) or is_from_stk(table):
        tool = "GMAT" if is_from_gmat(table) else "STK"
        raise table.error(None, f"this is a report from {tool}, whose elements are osculating; {cure}")
    for line, text in table.remarks:
        if "osculating" in text.lower() and "mean" not in words(text):
            raise InputError(f"{table.path}: line {line}: this line says that they are osculating; {cure}")


def _name_column(table: Table) -> int | None:
    headings = [" ".join(words(heading)) for heading in table.header]
    plain = [at for at, heading in enumerate(headings) if heading == "name"]
    named = [at for at, heading in enumerate(headings) if _NAME.fullmatch(heading)]
    if is_index(table.header[0]) and all(cell[:1].isalpha() for cell in table.cells(0)):
        named.append(0)
    return table.only("the name", plain or named[:1])


def _names(table: Table, column: int | None) -> list[str]:
    if column is None:
        return [f"slot {row + 1}" for row in range(len(table.rows))]
    cells = table.names(column, "give the object a name")
    return [*map(cell_text, cells)]


def _epoch(table: Table, taken: set[int]) -> tuple[datetime | None, tuple[int, ...]]:
    dates = read_dates(table, taken)
    epoch = dates.first if dates else None
    for row in np.flatnonzero(dates.seconds if dates else [])[:1]:
        raise table.error(row, "the epoch is not that of the first row; give every row the same epoch")
    for line, _ in table.stated("epoch(?:_utc)?")[: int(epoch is None)]:
        raise InputError(
            f"{table.path}: line {line}: an epoch is not read from here; give a column epoch_utc"
        )
    return epoch, dates.columns if dates else ()


def write_fleet_table(
    path: str | Path,
    names: Sequence[str],
    elements: Floats,
    epoch: datetime | None,
    decay_mps: Floats | None = None,
) -> None:
    headings, rates = decay_cells(decay_mps, len(names))
    dated = [format_utc(epoch, "microseconds")] if epoch else []
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*_HEADER, *["epoch_utc"] * len(dated), *headings])
        for name, row, own in zip(names, elements.tolist(), rates.tolist(), strict=True):
            writer.writerow([text_cell(name), *map(repr, row), *dated, *map(repr, own)])
