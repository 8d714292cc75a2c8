"""A state's covariance, as a table of bare numbers."""

import re
from pathlib import Path

from ...base import Floats, InputError
from ..text import read_text
from .numerals import NumeralError, read_numerals

_NAMES = ["x", "y", "z", "vx", "vy", "vz"]
_CURE = "write six rows of six numbers in m and m/s, in the order x y z vx vy vz"


def read_covariance(path: str | Path) -> Floats:
    """Return the numbers (6, 6). A header may name the six columns, and `#` starts a comment."""
    rows = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        text = line.partition("#")[0].strip()
        # Commas part the cells unless semicolons or tabs do: then they may be decimal marks.
        delimiter = next((mark for mark in ";\t," if mark in text), r"\s+")
        cells = [cell.strip().strip('"') for cell in re.split(delimiter, text)]
        if not text or (not rows and [cell.casefold() for cell in cells] == _NAMES):
            continue
        if len(cells) != 6:
            raise InputError(f"{path}: line {number}: found {len(cells)} cells; {_CURE}")
        rows.append((number, cells, delimiter))
    if len(rows) != 6:
        raise InputError(f"{path}: found {len(rows)} rows; {_CURE}")
    try:
        return read_numerals([cell for row in rows for cell in row[1]], rows[0][2] != ";").reshape(6, 6)
    except NumeralError as error:
        raise InputError(f"{path}: line {rows[error.index // 6][0]}: {error}") from None
