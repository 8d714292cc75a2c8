"""Users' files (scenarios, orbit files, tables) into checked SI objects."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .element_scenario import load_element_scenario
    from .mission import Mission
    from .mission_file import load_mission
    from .orbit_files import read_orbits
    from .scenario import load_scenario
    from .states import StateTable, TrajectoryTable, read_states, read_trajectory_table
    from .targets import target_from_file
    from .trajectories import Trajectory, read_trajectory
    from .units import parse_quantity

__all__ = [
    "Mission",
    "StateTable",
    "Trajectory",
    "TrajectoryTable",
    "load_element_scenario",
    "load_mission",
    "load_scenario",
    "parse_quantity",
    "read_orbits",
    "read_states",
    "read_trajectory",
    "read_trajectory_table",
    "target_from_file",
]

# Each reader loads on first use, so that a query on a table does not wait for pydantic or SGP4.
_MODULES = {
    "Mission": "mission",
    "StateTable": "states",
    "Trajectory": "trajectories",
    "TrajectoryTable": "states",
    "load_element_scenario": "element_scenario",
    "load_mission": "mission_file",
    "load_scenario": "scenario",
    "parse_quantity": "units",
    "read_orbits": "orbit_files",
    "read_states": "states",
    "read_trajectory": "trajectories",
    "read_trajectory_table": "states",
    "target_from_file": "targets",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
