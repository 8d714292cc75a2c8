"""Every Dask graph."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .build import build_catalog
from .cluster import Cluster, SlurmJobs, choose_cluster

if TYPE_CHECKING:
    from .campaign import open_simulator, run_campaign
    from .plans import make_plan
    from .screening import screen_fleet
    from .slots import run_slot_check

__all__ = [
    "Cluster",
    "SlurmJobs",
    "build_catalog",
    "choose_cluster",
    "make_plan",
    "open_simulator",
    "run_campaign",
    "run_slot_check",
    "screen_fleet",
]

_HOMES = {
    "make_plan": "plans",
    "open_simulator": "campaign",
    "run_campaign": "campaign",
    "run_slot_check": "slots",
    "screen_fleet": "screening",
}


def __getattr__(name: str) -> Any:
    """A build, and each of its workers, should not wait for the controller and the truth to load."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
