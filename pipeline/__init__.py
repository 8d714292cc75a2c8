"""Every Dask graph."""

from typing import TYPE_CHECKING, Any

from .build import build_catalog
from .cluster import Cluster, choose_cluster

if TYPE_CHECKING:
    from .campaign import open_simulator, run_campaign
    from .screening import screen_fleet

__all__ = ["Cluster", "build_catalog", "choose_cluster", "open_simulator", "run_campaign", "screen_fleet"]


def __getattr__(name: str) -> Any:
    """A build, and each of its workers, should not wait for the controller and the truth to load."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name == "screen_fleet":
        from .screening import screen_fleet

        return screen_fleet
    from . import campaign

    return getattr(campaign, name)
