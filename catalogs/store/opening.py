"""Open a catalog whose kind is not known beforehand."""

from contextlib import closing
from pathlib import Path

from .arrays import StoredArrays
from .containers import open_store
from .kinds import CATALOG_KINDS, load_class
from .layout import FORMAT


def stored_format(path: str | Path) -> str | None:
    """Return a catalog's `format` text, or None where there is none to read."""
    try:
        with closing(open_store(Path(path), "zarr" if Path(path).is_dir() else "h5", "r")) as store:
            return store.text("format")
    except Exception:  # opening it as a catalog names the fault
        return None


def open_stored(path: str | Path) -> StoredArrays:
    """Open a catalog of any kind."""
    kind = CATALOG_KINDS.get(stored_format(path) or FORMAT, CATALOG_KINDS[FORMAT])
    return load_class(kind.reader, __package__)(path)
