"""The stored format: write, read, verify, export."""

from typing import TYPE_CHECKING

from ..base.lazy import lazy_names
from .element_scenario import ElementScenario
from .scenario import Horizon, Noise, Scenario, Uncertainty
from .store.abort_sets import StoredCatalog, summarize
from .store.arrays import StoredArrays
from .store.element_sets import StoredElements
from .store.net import StoredNet
from .store.opening import open_stored

if TYPE_CHECKING:
    from .derived.coasting import CoastingSets
    from .derived.cover import CoverSets, Domain
    from .derived.element_sets import ElementSets
    from .derived.linearisation import LinearisationBound, linearisation_sigma
    from .derived.reach_sets import ReachSet, ReachSets
    from .export.catalog import copy_catalog, export_sets
    from .export.element_sets import export_element_sets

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

# A build needs neither the sets that are formed from a catalog nor the exports.
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "derived.coasting": ["CoastingSets"],
        "derived.cover": ["CoverSets", "Domain"],
        "derived.element_sets": ["ElementSets"],
        "derived.linearisation": ["LinearisationBound", "linearisation_sigma"],
        "derived.reach_sets": ["ReachSet", "ReachSets"],
        "export.catalog": ["copy_catalog", "export_sets"],
        "export.element_sets": ["export_element_sets"],
    },
)
