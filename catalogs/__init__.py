"""The stored format: write, read, verify, export."""

from .arrays import StoredArrays
from .coasting import CoastingSets
from .cover import CoverSets, Domain
from .element_export import export_element_sets
from .element_scenario import ElementScenario
from .element_sets import ElementSets
from .element_store import StoredElements
from .export import copy_catalog, export_sets
from .kinds import open_stored
from .linearisation import LinearisationBound, linearisation_sigma
from .net_store import StoredNet
from .reach_sets import ReachSet, ReachSets
from .reader import StoredCatalog
from .scenario import Horizon, Noise, Scenario, Uncertainty
from .summary import summarize

__all__ = [
    "CoastingSets",
    "CoverSets",
    "Domain",
    "ElementScenario",
    "ElementSets",
    "Horizon",
    "LinearisationBound",
    "Noise",
    "ReachSet",
    "ReachSets",
    "Scenario",
    "StoredArrays",
    "StoredCatalog",
    "StoredElements",
    "StoredNet",
    "Uncertainty",
    "copy_catalog",
    "export_element_sets",
    "export_sets",
    "linearisation_sigma",
    "open_stored",
    "summarize",
]
