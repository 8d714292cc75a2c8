"""Why a catalog cannot be read. It is called damaged only where the disk or the store did as it was asked."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from ...base import InputError
from .addresses import Address, Place, naming_store_faults
from .store_faults import StoreFailure, StoreRefusal
from .sweep_index import read_index

# These speak of the machine or its mount. Broken bytes can cause others, such as a seek out of range.
_OF_THE_SYSTEM = (
    *(errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.ENOTCONN, errno.EHOSTDOWN),
    *(errno.EMFILE, errno.ENFILE, errno.ENOLCK),
)


def check_present(place: Place) -> None:
    """An address costs a request, so it is looked into only once it has failed to open."""
    if isinstance(place, Path) and not place.exists():
        raise _absent(place)


@contextmanager
def reading(place: Place, part: str | None, otherwise: Callable[[], InputError]) -> Iterator[None]:
    """Name a fault of the system in reading a catalog, or a `part` of it. Any other raises `otherwise()`."""
    try:
        with naming_store_faults(place) if isinstance(place, Address) else nullcontext():
            yield
    except (StoreFailure, StoreRefusal):
        raise
    except PermissionError:
        what = f" for {part}; make it" if part else "; make the catalog"
        raise InputError(f"{place}: permission denied{what} readable") from None
    except Exception as error:  # each library and codec has its own errors for the same broken bytes
        if isinstance(error, OSError) and error.errno in _OF_THE_SYSTEM:
            raise StoreFailure(
                f"{place}: the system failed to read it ({os.strerror(error.errno)}), and the catalog may "
                "be whole; check the file system, and open it again"
            ) from error
        raise otherwise() from None


def why_unreadable(place: Place) -> InputError:
    """Return the error for something that does not open as a Zarr group or an HDF5 file."""
    if entries := read_index(place):
        why = f"this folder holds a sweep; name one of its catalogs, such as {place / entries[0]['file']}"
    elif place.suffix.lower() == ".toml" and isinstance(place, Path):
        why = f"this is a scenario, not a catalog; make one with `abortsafe build {place} -o CATALOG.h5`"
    elif place.suffix.lower() in (".csv", ".tsv", ".txt", ".tle", ".oem", ".toml"):
        why = "this is not a catalog; the .h5 or .zarr that `abortsafe build` wrote comes first"
    elif isinstance(place, Address) and place.is_empty():
        return _absent(place)
    else:
        whole = "HDF5 file" if isinstance(place, Path) and not place.is_dir() else "Zarr folder"
        why = (
            f"not a whole {whole}: it is damaged, cut short or not a catalog; copy it again, "
            "or make one with `abortsafe build`"
        )
    return InputError(f"{place}: {why}")


def _absent(place: Place) -> InputError:
    return InputError(f"{place}: no such catalog; make one with `abortsafe build SCENARIO -o {place}`")
