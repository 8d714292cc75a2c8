"""If thrusters fail now, can the chaser still miss the target, and how?

These are the everyday names. Each loads its module on first use, and the modules have the rest.
"""

# This folder installs as `abortsafe` itself, so the other folders lie within it only once it is installed.
# pyright: reportMissingImports=false

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .audit import audit_trajectory
    from .base import InputError
    from .inputs import Trajectory, load_mission, load_scenario, read_trajectory
    from .online import open_catalog
    from .pipeline import build_catalog, make_plan, run_campaign, screen_fleet
    from .report import plot_sets, write_audit_report

    __version__: str

__all__ = [
    "InputError",
    "Trajectory",
    "audit_trajectory",
    "build_catalog",
    "load_mission",
    "load_scenario",
    "make_plan",
    "open_catalog",
    "plot_sets",
    "read_trajectory",
    "run_campaign",
    "screen_fleet",
    "write_audit_report",
]

# Not through base.lazy, which would load NumPy with every import.
_HOMES = {
    name: module
    for module, names in {
        "audit": ["audit_trajectory"],
        "base": ["InputError"],
        "inputs": ["Trajectory", "load_mission", "load_scenario", "read_trajectory"],
        "online": ["open_catalog"],
        "pipeline": ["build_catalog", "make_plan", "run_campaign", "screen_fleet"],
        "report": ["plot_sets", "write_audit_report"],
    }.items()
    for name in names
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("abortsafe")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES, "__version__"})
