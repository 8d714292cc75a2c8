"""Fleets: close approaches under SGP4, and slots in mean elements."""

from typing import TYPE_CHECKING

from ..base.lazy import lazy_names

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

# A screening, and each of its workers, should not wait for the packers to load.
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "fleet": ["Fleet", "Tolerance", "read_fleet", "walker_fleet", "write_fleet"],
        "formation": ["pack_formation"],
        "free": ["find_slots"],
        "pack": ["NoDesignError", "Shell", "pack_shell"],
        "slots": ["SlotCheck", "check_slots"],
    },
)
