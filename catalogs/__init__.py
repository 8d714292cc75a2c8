"""The stored format: write, read, verify, export."""

from .derived.coasting import CoastingSets
from .derived.cover import CoverSets, Domain
from .derived.element_sets import ElementSets
from .derived.linearisation import LinearisationBound, linearisation_sigma
from .derived.reach_sets import ReachSet, ReachSets
from .element_scenario import ElementScenario
from .export.catalog import copy_catalog, export_sets
from .export.element_sets import export_element_sets
from .scenario import Horizon, Noise, Scenario, Uncertainty
from .store.abort_sets import StoredCatalog, summarize
from .store.arrays import StoredArrays
from .store.element_sets import StoredElements
from .store.net import StoredNet
from .store.opening import open_stored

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
