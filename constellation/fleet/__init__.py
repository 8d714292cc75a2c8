"""Fleets in mean elements: from an orbit file, a table or a Walker pattern, and the box of a slot."""

from .files import read_fleet, write_fleet
from .model import Fleet, Tolerance
from .walker import walker_fleet

__all__ = ["Fleet", "Tolerance", "read_fleet", "walker_fleet", "write_fleet"]
