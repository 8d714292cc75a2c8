"""Every Dask graph."""

from .build import build_catalog
from .cluster import Cluster, choose_cluster

__all__ = ["Cluster", "build_catalog", "choose_cluster"]
