"""The stored format: write, read, verify, export."""

from .coasting import CoastingSets
from .cover import CoverSets, Domain
from .export import copy_catalog, export_sets
from .linearisation import LinearisationBound, linearisation_sigma
from .reach_sets import ReachSet, ReachSets
from .reader import StoredCatalog
from .scenario import Horizon, Noise, Scenario, Uncertainty
from .summary import summarize

__all__ = [
    "CoastingSets",
    "CoverSets",
    "Domain",
    "Horizon",
    "LinearisationBound",
    "Noise",
    "ReachSet",
    "ReachSets",
    "Scenario",
    "StoredCatalog",
    "Uncertainty",
    "copy_catalog",
    "export_sets",
    "linearisation_sigma",
    "summarize",
]
