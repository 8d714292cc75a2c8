"""Users' files (scenarios, orbit files, tables) into checked SI objects."""

from typing import TYPE_CHECKING

from ..base.lazy import lazy_names

if TYPE_CHECKING:
    from .element_scenario import load_element_scenario
    from .mission import Mission
    from .mission_file import load_mission
    from .orbit_files import read_orbits
    from .scenario import load_scenario
    from .states import StateTable, TrajectoryTable, read_states, read_trajectory_table
    from .sweep import load_sweep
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
    "load_sweep",
    "parse_quantity",
    "read_orbits",
    "read_states",
    "read_trajectory",
    "read_trajectory_table",
    "target_from_file",
]

# Each reader loads on first use, so that a query on a table does not wait for pydantic or SGP4.
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "element_scenario": ["load_element_scenario"],
        "mission": ["Mission"],
        "mission_file": ["load_mission"],
        "orbit_files": ["read_orbits"],
        "scenario": ["load_scenario"],
        "states": ["StateTable", "TrajectoryTable", "read_states", "read_trajectory_table"],
        "sweep": ["load_sweep"],
        "targets": ["target_from_file"],
        "trajectories": ["Trajectory", "read_trajectory"],
        "units": ["parse_quantity"],
    },
)
