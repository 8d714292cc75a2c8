"""The numbers of a table, written with decimal points or with decimal commas."""

import re
from contextlib import suppress

import numpy as np

from ...base import Floats

_PLAIN = re.compile(r"[-+0-9.eE]*")
_THOUSANDS_OR_DECIMALS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_SAME_MEANING = str.maketrans("−\u00a0\u202f\u2009'’", "-     ")


def _numeral(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{other} ][0-9]{{3}})+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?")


_NUMERALS = {".": _numeral(".", ","), ",": _numeral(",", ".")}


class NumeralError(ValueError):
    """The cell at `index` is not one certain, finite number."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


def read_numerals(cells: list[str], point_is_usual: bool) -> Floats:
    """Return the cells' values. They share one decimal mark, which the first unmistakable cell shows.

    "1,234" and "1.234" alone could each be a thousand times the other. They are refused unless other cells
    show what their mark means, or it is a point and `point_is_usual` in this kind of table.
    """
    joined = "".join(cells)
    mark = _shown_mark(cells, joined) or ("." if point_is_usual else None)
    values = None
    if mark and _PLAIN.fullmatch(joined.replace(mark, ".")) and (mark == "." or "." not in joined):
        with suppress(ValueError):
            plain = cells if mark == "." else (cell.replace(",", ".") for cell in cells)
            values = np.fromiter(map(float, plain), dtype=float, count=len(cells))
    if values is None:
        grouped = any("." in cell and "," in cell for cell in cells)
        values = np.array([_value(index, cell, mark, grouped) for index, cell in enumerate(cells)])
    for index in np.flatnonzero(~np.isfinite(values))[:1]:
        raise NumeralError(int(index), f'"{cells[index]}" is too large; write a finite number')
    return values


def _shown_mark(cells: list[str], joined: str) -> str | None:
    if "." not in joined and "," not in joined:
        return "."
    for cell in cells:
        if "." in cell or "," in cell:
            text = cell.translate(_SAME_MEANING)
            marks = [mark for mark, numeral in _NUMERALS.items() if numeral.fullmatch(text)]
            if len(marks) == 1:
                return marks[0]
    return None


def _value(index: int, cell: str, mark: str | None, grouped: bool) -> float:
    text = cell.translate(_SAME_MEANING)
    if _THOUSANDS_OR_DECIMALS.fullmatch(text) and text[-4] != mark and not (grouped and mark):
        whole, decimal = text[:-4] + text[-3:], f"{text[:-4]}{mark or text[-4]}{text[-3:]}0"
        raise NumeralError(index, f'"{cell}" is ambiguous; write {whole} or {decimal}')
    mark = mark or "."
    other = "," if mark == "." else "."
    if _NUMERALS[mark].fullmatch(text):
        return float(text.replace(other, "").replace(" ", "").replace(mark, "."))
    if _NUMERALS[other].fullmatch(text):
        raise NumeralError(index, f'"{cell}" differs from the cells whose decimal mark is "{mark}"; use one')
    raise NumeralError(index, f'"{cell}" is not a finite number; write one like -12{mark}5')
