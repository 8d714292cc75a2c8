"""Tables and a lookup in C99, for a flight computer."""

from .cost import Cost, threatening_states
from .export import Export, export_c, export_image, export_mission_c

__all__ = ["Cost", "Export", "export_c", "export_image", "export_mission_c", "threatening_states"]
