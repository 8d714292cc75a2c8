"""Fleets: close approaches under SGP4, and slots in mean elements."""

from typing import TYPE_CHECKING

from ..base.lazy import lazy_names

if TYPE_CHECKING:
    from .design.find import find_slots
    from .design.formation import pack_formation
    from .design.pack import NoDesignError, Shell, pack_shell
    from .fleet import Fleet, Tolerance, read_fleet, walker_fleet, write_fleet
    from .keeping.air import SlotDrag, SolarActivity
    from .keeping.cost import SlotCost, slot_cost
    from .slots.check import SlotCheck, check_slots

__all__ = [
    "Fleet",
    "NoDesignError",
    "Shell",
    "SlotCheck",
    "SlotCost",
    "SlotDrag",
    "SolarActivity",
    "Tolerance",
    "check_slots",
    "find_slots",
    "pack_formation",
    "pack_shell",
    "read_fleet",
    "slot_cost",
    "walker_fleet",
    "write_fleet",
]

# A screening, and each of its workers, should not wait for the packers to load.
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "fleet": ["Fleet", "Tolerance", "read_fleet", "walker_fleet", "write_fleet"],
        "design.formation": ["pack_formation"],
        "design.find": ["find_slots"],
        "design.pack": ["NoDesignError", "Shell", "pack_shell"],
        "keeping.air": ["SlotDrag", "SolarActivity"],
        "keeping.cost": ["SlotCost", "slot_cost"],
        "slots.check": ["SlotCheck", "check_slots"],
    },
)
