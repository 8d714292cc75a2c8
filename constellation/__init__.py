"""Fleets: close approaches under SGP4, and slots in mean elements."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .fleet import Fleet, Tolerance, read_fleet, walker_fleet, write_fleet
    from .formation import pack_formation
    from .free import find_slots
    from .pack import NoDesignError, Shell, pack_shell
    from .slots import SlotCheck, check_slots

__all__ = [
    "Fleet",
    "NoDesignError",
    "Shell",
    "SlotCheck",
    "Tolerance",
    "check_slots",
    "find_slots",
    "pack_formation",
    "pack_shell",
    "read_fleet",
    "walker_fleet",
    "write_fleet",
]

_HOMES = {
    **dict.fromkeys(("Fleet", "Tolerance", "read_fleet", "walker_fleet", "write_fleet"), "fleet"),
    **dict.fromkeys(("NoDesignError", "Shell", "pack_shell"), "pack"),
    **dict.fromkeys(("SlotCheck", "check_slots"), "slots"),
    "find_slots": "free",
    "pack_formation": "formation",
}


def __getattr__(name: str) -> Any:
    """A screening, and each of its workers, should not wait for the packers to load."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
