"""What every other folder shares: the input error, array types, UTC text and atomic files."""

from .arrays import Bools, Floats, Ints, Triple
from .errors import InputError, suggest
from .files import replacing
from .utc import format_utc, parse_utc

__all__ = [
    "Bools",
    "Floats",
    "InputError",
    "Ints",
    "Triple",
    "format_utc",
    "parse_utc",
    "replacing",
    "suggest",
]
