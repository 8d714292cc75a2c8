"""The stored format: write, read, verify, export."""

from .export import copy_catalog, export_sets
from .reach_sets import ReachSet, ReachSets
from .reader import StoredCatalog
from .scenario import Horizon, Noise, Scenario, Uncertainty
from .summary import summarize

__all__ = [
    "Horizon",
    "Noise",
    "ReachSet",
    "ReachSets",
    "Scenario",
    "StoredCatalog",
    "Uncertainty",
    "copy_catalog",
    "export_sets",
    "summarize",
]
