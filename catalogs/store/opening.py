"""Open a catalog whose kind is not known beforehand."""

from contextlib import closing, nullcontext

from ..buckets.addresses import Address, Place, locate, naming_store_faults
from ..buckets.generations import follow
from ..buckets.store_faults import StoreFailure, StoreRefusal
from .arrays import StoredArrays
from .containers import container_at, open_store
from .kinds import CATALOG_KINDS, load_class
from .layout import FORMAT


def stored_format(path: str | Place) -> str | None:
    """Return a catalog's `format` text, or None where there is none to read."""
    place = locate(path)
    try:
        with (
            naming_store_faults(place) if isinstance(place, Address) else nullcontext(),
            closing(open_store(found := follow(place), container_at(found), "r")) as store,
        ):
            return store.text("format")
    except (StoreFailure, StoreRefusal):
        raise
    except Exception:  # opening it as a catalog names the fault
        return None


def open_stored(path: str | Place) -> StoredArrays:
    """Open a catalog of any kind, at a path or an address such as s3://BUCKET/NAME.zarr."""
    kind = CATALOG_KINDS.get(stored_format(path) or FORMAT, CATALOG_KINDS[FORMAT])
    return load_class(kind.reader, __package__)(path)
