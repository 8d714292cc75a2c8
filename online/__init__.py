"""Lookup, abort choice and control, fed by a catalog alone."""

from typing import TYPE_CHECKING, Any

from .answers import VERDICTS, Answer, Answers, Burn, Grid
from .catalog import Catalog, open_catalog
from .commands import Command
from .guidance import Cone, Guidance

if TYPE_CHECKING:
    from .controller import Controller

__all__ = [
    "VERDICTS",
    "Answer",
    "Answers",
    "Burn",
    "Catalog",
    "Command",
    "Cone",
    "Controller",
    "Grid",
    "Guidance",
    "open_catalog",
]


def __getattr__(name: str) -> Any:
    """The controller loads on first use, so that a lookup does not wait for its solvers."""
    if name != "Controller":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .controller import Controller

    return Controller
