"""A state's covariance, as a table of bare numbers."""

import re
from pathlib import Path

from ...base import Floats, InputError
from ..formats import Format, read_source
from .frames import frame_called
from .numerals import NumeralError, read_numerals
from .state_columns import AXES, axis_in_si, frame_in
from .workbooks import sheet_texts

_CURE = "write six rows of six numbers in m and m/s, in the order x y z vx vy vz"
_NUMBERED = [*"012345"]  # how pandas labels rows and columns
_NOT_SI = re.compile(r"(?<![a-z])(km|kmps|kms|cm|mm|ft|fps|feet|kilomet\w+)(?![a-z])", re.IGNORECASE)
_AXIS = re.compile(r"\bv?[xyz]\b", re.IGNORECASE)


def read_covariance(path: str | Path, frame: str = "hill") -> Floats:
    """Return the numbers (6, 6), written in `frame`. Rows and columns may be named; `#` starts a comment."""
    rows: list[tuple[int, list[str], str]] = []
    indexed = False
    for number, line in enumerate(_text(path).split("\n"), 1):
        where, (text, _, comment) = f"{path}: line {number}", line.partition("#")
        _check_comment(comment, frame, where)
        # Commas part the cells unless semicolons or tabs do: then they may be decimal marks.
        delimiter = next((mark for mark in ";\t," if mark in text.strip()), r"\s+")
        cells = [cell.strip().strip('"') for cell in re.split(delimiter, text.strip())]
        if not any(cells):
            continue
        if not rows and (cells == ["", *_NUMBERED] or _is_header(cells, frame, where)):
            indexed = not cells[0]
            continue
        if len(cells) == 7 and len(rows) < 6:
            numbered = indexed and cells[0] == _NUMBERED[len(rows)]
            cells = cells[int(numbered or _is_label(cells[0], len(rows), frame, where)) :]
        if len(cells) != 6:
            raise InputError(f"{where}: found {len(cells)} cells; {_CURE}")
        rows.append((number, cells, delimiter))
    if len(rows) != 6:
        raise InputError(f"{path}: found {len(rows)} rows; {_CURE}")
    try:
        return read_numerals([cell for row in rows for cell in row[1]], rows[0][2] != ";").reshape(6, 6)
    except NumeralError as error:
        raise InputError(f"{path}: line {rows[error.index // 6][0]}: {error}") from None


def _text(path: str | Path) -> str:
    source = read_source(path)
    if source.format is not Format.WORKBOOK:
        if source.format.is_orbit or source.format is Format.CDM:
            raise source.refusal("a table of six rows of six numbers")
        return source.text
    texts = sheet_texts(source.data, source.file)
    if len(texts) > 1:
        names = ", ".join(f'"{name}"' for name in [*texts][:6])
        raise InputError(f"{path}: the workbook has the sheets {names}; keep only that of the covariance")
    return "".join(texts.values())


def _is_header(cells: list[str], frame: str, where: str) -> bool:
    names = cells[1:] if len(cells) == 7 and not cells[0] else cells
    if len(names) != 6 or not all(name[:1].isalpha() for name in names):
        return False
    return all(_is_label(name, index, frame, where) for index, name in enumerate(names))


def _is_label(cell: str, index: int, frame: str, where: str) -> bool:
    if not cell[:1].isalpha():
        return False
    if axis_in_si(cell) != AXES[index]:
        raise InputError(f'{where}: found "{cell[:40]}" in the place of {AXES[index]}; {_CURE}')
    _check_frame(frame_in(cell), frame, where)
    return True


def _check_comment(comment: str, frame: str, where: str) -> None:
    """A comment is where such a file says its units, its order and its frame."""
    if match := _NOT_SI.search(comment):
        raise InputError(f'{where}: the comment speaks of "{match[0]}"; {_CURE}')
    order = tuple(name.lower() for name in _AXIS.findall(comment))
    if len(order) == 6 and set(order) == set(AXES) and order != AXES:
        raise InputError(f"{where}: the comment gives the order {' '.join(order)}; {_CURE}")
    _check_frame(frame_in(comment), frame, where)


def _check_frame(name: str, frame: str, where: str) -> None:
    if name and frame_called(name) != frame:
        raise InputError(
            f'{where}: this names the frame "{name}", and the covariance is read as {frame}; '
            "give it in the frame of the states, Hill or LVLH, and name that with --frame"
        )
