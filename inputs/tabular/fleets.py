"""Tables of mean elements: `name, a_m, ex, ey, i_rad, raan_rad, u_rad` and, optionally, `epoch_utc`."""

import csv
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from ...base import Floats, InputError, Ints, format_utc, parse_utc, replacing, suggest
from ..text import read_text
from ..units import column_scale
from .delimited import Table, read_table

_UNITS = {"a": "m", "ex": "", "ey": "", "i": "rad", "raan": "rad", "u": "rad"}
_HEADER = ("name", "a_m", "ex", "ey", "i_rad", "raan_rad", "u_rad")
_EXPECTED = ", ".join(_HEADER)
_COLUMN = re.compile(r"(name|epoch|raan|ex|ey|a|i|u)(?:[\s_]*[\s_\[(]([^\s\])]*)[\])]?)?", re.IGNORECASE)
_FORMULA = re.compile(r"'*[=+\-@#%/\t\r]")  # a spreadsheet would run these, or this reader take a comment


def text_cell(text: str) -> str:
    """Return a CSV cell that a spreadsheet shows as text."""
    return "'" + text if _FORMULA.match(text) else text


def is_fleet_table(path: str | Path) -> bool:
    """Whether a line near the top names three of the elements' columns, as no orbit file does."""
    for line in read_text(path).split("\n", 200)[:200]:
        matches = map(_COLUMN.fullmatch, re.split(r'[\s,;|"#]+', line))
        if len({match[1].lower() for match in matches if match} & set(_UNITS)) >= 3:
            return True
    return False


def read_fleet_table(
    path: str | Path, objects: Sequence[str] = ()
) -> tuple[tuple[str, ...], Floats, datetime | None, Ints]:
    """Return the names, the elements (n, 6) in SI, the epoch and the line numbers, of `objects` or of all."""
    table = read_table(path, lambda name: bool(_COLUMN.fullmatch(name)), _EXPECTED)
    columns: dict[str, int] = {}
    scales: dict[str, float] = {}
    for column, title in enumerate(table.header):
        if not (match := _COLUMN.fullmatch(title)):
            continue
        key, unit = match[1].lower(), match[2] or ""
        if columns.setdefault(key, column) != column:
            raise table.error(None, f'"{title}" repeats "{table.header[columns[key]]}"; keep one of them')
        if key in _UNITS:
            scale = column_scale(unit, _UNITS[key]) if _UNITS[key] else None if unit.strip("-") else 1.0
            if scale is None:
                wanted = f"{key}_{_UNITS[key]}".strip("_")
                raise table.error(None, f'"{title}" has no unit that fits; name the column like {wanted}')
            scales[key] = scale
    for key in _UNITS:
        if key not in columns:
            raise table.error(None, f"there is no column for {key}; expected {_EXPECTED}")
    elements = table.numbers([columns[key] for key in _UNITS]) * np.array([scales[key] for key in _UNITS])
    names = _names(table, columns.get("name"))
    folded = [name.casefold() for name in names]
    for name in objects:
        if name.casefold() not in folded:
            raise InputError(f'{path}: there is no object "{name}"; {suggest(name, names[:1000])}')
    wanted = {name.casefold() for name in objects}
    rows = [row for row, name in enumerate(folded) if not objects or name in wanted]
    epoch = _epoch(table, columns["epoch"]) if "epoch" in columns else None
    return tuple(names[row] for row in rows), elements[rows], epoch, table.lines[rows]


def _names(table: Table, column: int | None) -> list[str]:
    if column is None:
        return [f"slot {row + 1}" for row in range(len(table.rows))]
    cells = table.filled(column, "give the object a name")
    return [cell[1:] if cell[0] == "'" and _FORMULA.match(cell) else cell for cell in cells]


def _epoch(table: Table, column: int) -> datetime:
    epochs = []
    for row, cell in enumerate(table.filled(column, "give every row the same epoch")):
        try:
            epochs.append(parse_utc(cell))
        except InputError as error:
            raise table.error(row, str(error)) from None
        if epochs[-1] != epochs[0]:
            raise table.error(row, "the epoch is not that of the first row; give every row the same epoch")
    return epochs[0]


def write_fleet_table(
    path: str | Path, names: Sequence[str], elements: Floats, epoch: datetime | None
) -> None:
    dated = [format_utc(epoch, "microseconds")] if epoch else []
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*_HEADER, *["epoch_utc"] * len(dated)])
        for name, row in zip(names, elements.tolist(), strict=True):
            writer.writerow([text_cell(name), *map(repr, row), *dated])
