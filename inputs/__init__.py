"""Users' files (scenarios, orbit files, tables) into checked SI objects."""

from typing import TYPE_CHECKING

from ..base.lazy import lazy_names

if TYPE_CHECKING:
    from .orbits.files import read_orbits
    from .orbits.targets import target_from_file
    from .orbits.trajectories import Trajectory, read_trajectory
    from .scenarios.elements import load_element_scenario
    from .scenarios.mission import Mission
    from .scenarios.mission_file import load_mission
    from .scenarios.scenario import load_scenario
    from .scenarios.sweep import load_sweep
    from .tabular.states import StateTable, TrajectoryTable, read_states, read_trajectory_table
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
        "scenarios.elements": ["load_element_scenario"],
        "scenarios.mission": ["Mission"],
        "scenarios.mission_file": ["load_mission"],
        "orbits.files": ["read_orbits"],
        "scenarios.scenario": ["load_scenario"],
        "tabular.states": ["StateTable", "TrajectoryTable", "read_states", "read_trajectory_table"],
        "scenarios.sweep": ["load_sweep"],
        "orbits.targets": ["target_from_file"],
        "orbits.trajectories": ["Trajectory", "read_trajectory"],
        "units": ["parse_quantity"],
    },
)
