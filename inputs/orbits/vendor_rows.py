"""What the ephemerides of STK, SpaceX and Horizons share: each becomes the segments of an OEM."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

from ...base import InputError
from .ccsds import Block

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?")


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield each line that is neither blank nor a `#` comment, with its number."""
    for number, raw in enumerate(text.replace("\xa0", " ").replace("\u2212", "-").split("\n"), 1):
        if (line := raw.strip()) and not line.startswith("#"):
            yield number, line


def numbers(words: Sequence[str], where: str) -> list[float]:
    values = []
    for word in words:
        values.append(float(word.lower().replace("d", "e")) if _NUMBER.fullmatch(word) else math.nan)
        if not math.isfinite(values[-1]):
            raise InputError(f'{where}: "{word[:40]}" is not a number; write it as -4991.195')
    return values


def iso_date(year: str, month_name: str, day: str, where: str) -> str:
    """Return a date whose month is a name, such as "Mar", as 2026-03-01."""
    try:
        return datetime(int(year), _MONTHS.index(month_name.lower()) + 1, int(day), tzinfo=UTC).isoformat()[
            :10
        ]
    except ValueError:
        raise InputError(f'{where}: there is no day "{day} {month_name} {year}"; correct the date') from None


def name_of(file: str) -> str:
    """Name an object after its file, for a format that holds no name."""
    return Path(re.sub(r"\.(gz|zip)$", "", Path(file).name)).stem or "UNKNOWN"


def segment(file: str, line: int, values: dict[str, tuple[str, int]], spelling: dict[str, str]) -> Block:
    """Return an OEM segment without rows. `spelling` has the format's own word for a key, for messages."""
    return Block("OEM", file, f"line {line}", dict(values), spelling=spelling)


def add_row(block: Block, line: int, time: str, state_km: Sequence[float]) -> None:
    block.rows.append((line, [time, *map(repr, state_km)]))
