"""The kinds of catalog. Each has its own `format` text, so that no reader takes one for another."""

from contextlib import closing
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from .containers import open_store
from .layout import FORMAT

if TYPE_CHECKING:
    from .arrays import StoredArrays


class CatalogKind(NamedTuple):
    holds: str  # ends the phrase "a catalog of"
    module: str  # of this folder
    reader: str  # its subclass of `StoredArrays`


ELEMENTS_FORMAT = "abortsafe-elements"
NET_FORMAT = "abortsafe-net"
CATALOG_KINDS = {
    FORMAT: CatalogKind("abort sets", "abort_sets", "StoredCatalog"),
    ELEMENTS_FORMAT: CatalogKind("element sets", "element_sets", "StoredElements"),
    NET_FORMAT: CatalogKind("linked set-points", "net", "StoredNet"),
}


def stored_format(path: str | Path) -> str | None:
    """Return a catalog's `format` text, or None where there is none to read."""
    try:
        with closing(open_store(Path(path), "zarr" if Path(path).is_dir() else "h5", "r")) as store:
            return store.text("format")
    except Exception:  # opening it as a catalog names the fault
        return None


def open_stored(path: str | Path) -> "StoredArrays":
    """Open a catalog of any kind."""
    kind = CATALOG_KINDS.get(stored_format(path) or FORMAT, CATALOG_KINDS[FORMAT])
    return getattr(import_module(f".{kind.module}", __package__), kind.reader)(path)
