"""Every Dask graph."""

from typing import TYPE_CHECKING, Any

from .build import build_catalog
from .cluster import Cluster, choose_cluster

if TYPE_CHECKING:
    from .campaign import open_simulator, run_campaign

__all__ = ["Cluster", "build_catalog", "choose_cluster", "open_simulator", "run_campaign"]


def __getattr__(name: str) -> Any:
    """A build, and each of its workers, should not wait for the controller and the truth to load."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import campaign

    return getattr(campaign, name)
