"""Element lines inside JSON or a table, as catalogues' interfaces and spreadsheets hold them."""

import csv
import io
import re

from ...base import InputError
from ..formats import ELEMENT_LINE
from .omm import json_values, printable, transposed
from .record import LeftOut, Orbits, catalog_number, changes_meaning
from .tle import read_sets, tidy

_NAME_KEYS = re.compile(r"(?:object|sat|satellite)?name|(?:tle)?(?:line)?0|satellite|object")
_NUMBER_KEYS = re.compile(r"norad(?:cat)?(?:id)?|catalognumber|satelliteid|satnum")
_BEFORE_LINE = re.compile(r"([,;|\t]) ?\"?[12] +[\dA-Z]?\d{1,4}[A-Z ]")
_DEEPEST = 20
_AS_SGP4 = ("", "TEME", "UTC", "EARTH", "SGP4")

_Cells = list[tuple[str, str]]  # each with its key or heading


def read_tle_json(text: str, file: str) -> Orbits:
    """Read the element sets wherever they lie. An entry that has none, among others that do, is left out."""
    found = Orbits()
    values = json_values(text, file)
    _walk(_by_rows(values[0]) if len(values) == 1 else values, file, "", "", found, 0)
    return found


def _by_rows(value: object) -> object:
    """Turn round a table that is written by columns, as pandas writes by default."""
    if isinstance(value, tuple) and all(isinstance(column, tuple) for _, column in value):
        rows = {row for _, column in value for row, _ in column}
        if rows and all(row.isdigit() for row in rows):
            return transposed(value)
    return value


def _walk(value: object, file: str, path: str, name: str, found: Orbits, depth: int) -> None:
    if depth > _DEEPEST:
        raise InputError(f"{file}: the JSON is nested too deeply; expected a list of element sets")
    place = path or "entry 1"
    if isinstance(value, str) and _element_lines(value):
        value = [value]
    if not isinstance(value, list | tuple):
        return
    listed = isinstance(value, list)
    items = [(f"entry {row}", item) for row, item in enumerate(value, 1)] if listed else list(value)
    items = [
        (printable(key), "\n".join(map(printable, item.split("\n"))) if isinstance(item, str) else item)
        for key, item in items
    ]
    cells = [(key, item) for key, item in items if isinstance(item, str)]
    holding = [item for _, item in cells if _element_lines(item)]
    if not listed and len(holding) > 1 and all("\n" in item.strip() for item in holding):
        cells = []  # each key names a whole set
    if own := bool(cells and holding):
        if listed:
            lines = [line for _, item in cells for line in item.splitlines()]
            found.take(read_sets([(place, line) for line in _named(name, lines)], file))
        else:
            _entry(cells, file, place, name, found)
    name = _name(cells) or name
    empty, by_name = [], False
    nested = [
        (key, item) for key, item in items if not isinstance(item, str) or (listed and not own) or not cells
    ]
    for key, item in nested:
        before = len(found) + len(found.left_out)
        inner = f"{path}, {key[:40]}" if path else key[:40]
        keyed = "" if listed or key.lower().startswith(("tle", "line", "data", "member")) else key
        _walk(item, file, inner, name or keyed, found, depth + 1)
        if len(found) + len(found.left_out) == before:
            empty.append((inner, keyed, item))
        elif keyed:
            by_name = by_name or _is_one_set(item)
    # Beside a list of sets there may be a count or a link; beside one that its key names, a set is missing.
    if len(empty) < len(nested) or (listed and own):
        for inner, keyed, item in empty if listed or by_name else ():
            texts = [pair for pair in item if isinstance(pair[1], str)] if isinstance(item, tuple) else []
            _entry(texts, file, inner, keyed, found)


def _is_one_set(value: object) -> bool:
    value = [value] if isinstance(value, str) else value
    items = (
        value if isinstance(value, list) else [item for _, item in value] if isinstance(value, tuple) else []
    )
    return any(isinstance(item, str) and _element_lines(item) for item in items)


def read_tle_table(text: str, file: str) -> Orbits:
    """Read a table with one element set a row, with or without a header."""
    mark = _BEFORE_LINE.search(text)
    reader = csv.reader(io.StringIO(text), delimiter=mark[1] if mark else ",", skipinitialspace=True)
    found, above, header, started = Orbits(), [], [], False
    try:
        for row in reader:
            if not re.search(r"\w", "".join(row)) or (row[0].startswith("#") and not any(row[1:])):
                continue
            place = f"line {reader.line_num}"
            if not started and not any(map(_element_lines, row)):
                above.append((place, row))
                continue
            if not started:
                # The header is the first line as wide as the rows. Any below it lacks its element lines.
                wide = [pair for pair in above if sum(map(bool, pair[1])) >= 2 and len(pair[1]) >= len(row)]
                header, started = wide[0][1] if wide else [], True
                for early, cells in above[above.index(wide[0]) + 1 :] if wide else []:
                    _entry(list(zip(header, cells, strict=False)), file, early, "", found)
            if row != header:
                texts = (cell for cell in row if not _element_lines(cell) and re.search(r"[^\W\d]", cell))
                cells = list(zip([*header, *[""] * len(row)], row, strict=False))
                _entry(cells, file, place, "" if header else next(texts, ""), found)
    except csv.Error:
        raise InputError(
            f'{file}: line {reader.line_num}: a quote (") is not closed; close or remove it'
        ) from None
    return found


def _entry(cells: _Cells, file: str, place: str, name: str, found: Orbits) -> None:
    where, name = f"{file}: {place}", _name(cells) or name
    stated = next(
        (catalog_number(text.removesuffix(".0")) for key, text in cells if _is(_NUMBER_KEYS, key)), None
    )
    lines = [line for _, text in cells if _element_lines(text) for line in text.splitlines()]
    if len(lines) == 2:
        lines.sort(key=lambda line: tidy(line)[:1])
    sets = read_sets([(place, line) for line in _named(name, lines)], file) if lines else Orbits()
    problem = "" if lines else "there are no element lines; add both, or remove the entry"
    for key, text in cells:
        if changes_meaning(key) and text.strip().upper() not in _AS_SGP4:
            problem = (
                f'{key[:40]} is "{text[:40]}", but element lines are in TEME and UTC; remove or correct it'
            )
    if len(sets) == 1 and stated not in (None, sets[0].catalog_number):
        problem = f"the entry is of object {stated}, and its lines of {sets[0].catalog_number}; correct one"
    if problem:
        found.left_out.append(LeftOut(name or place, stated, f"{where}: {problem}"))
    else:
        found.take(sets)


def _named(name: str, lines: list[str]) -> list[str]:
    """Put the name above the lines, unless they start with their own."""
    return [name, *lines] if _element_lines(next((line for line in lines if line.strip()), "")) else lines


def _element_lines(text: str) -> bool:
    return any(ELEMENT_LINE.match(tidy(line)) for line in text.splitlines())


def _is(keys: re.Pattern[str], key: str) -> bool:
    return bool(keys.fullmatch(re.sub(r"[\W_]", "", key.lower())))


def _name(cells: _Cells) -> str:
    names = (" ".join(text.split()) for key, text in cells if _is(_NAME_KEYS, key))
    return next((name for name in names if name and not _element_lines(name)), "")
