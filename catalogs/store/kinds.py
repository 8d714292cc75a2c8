"""The kinds of catalog. A new kind is registered here, and nowhere else.

Each has its own `format` text, so that no reader takes one for another. Readers and jobs are named and not
imported, so that a kind loads only when it is used, and the jobs stay in the folder above this one.
"""

from importlib import import_module
from typing import Any, NamedTuple

from .layout import FORMAT


class CatalogKind(NamedTuple):
    holds: str  # ends the phrase "a catalog of"
    key: str | None  # a file with this key at its top builds this kind
    reader: str  # "module:class" in this room: a subclass of `StoredArrays`
    job: str  # "module:class" in pipeline/: a subclass of `Job`


ELEMENTS_FORMAT = "abortsafe-elements"
NET_FORMAT = "abortsafe-net"
# A file builds the first kind whose key it has.
CATALOG_KINDS = {
    NET_FORMAT: CatalogKind("linked set-points", "planner", "net:StoredNet", "nets:NetJob"),
    ELEMENTS_FORMAT: CatalogKind(
        "element sets", "elements", "element_sets:StoredElements", "jobs:ElementJob"
    ),
    FORMAT: CatalogKind("abort sets", None, "abort_sets:StoredCatalog", "jobs:AbortJob"),
}


def load_class(name: str, package: str | None) -> Any:
    """Return the class that "module:class" names in a package."""
    module, _, member = name.partition(":")
    return getattr(import_module(f".{module}", package), member)
