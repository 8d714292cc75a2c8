"""Orbit files of every supported format, told apart by their content."""

from pathlib import Path

from ..base import InputError
from .orbit_record import OrbitRecord
from .text import read_text
from .tle import looks_like_tle, read_tle


def read_orbits(path: str | Path) -> list[OrbitRecord]:
    """Read a file of element sets."""
    text = read_text(Path(path))
    if not looks_like_tle(text):
        raise InputError(f"{path}: not an orbit file; give a TLE")
    return read_tle(text, str(path))
