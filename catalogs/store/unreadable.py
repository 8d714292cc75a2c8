"""Why a catalog cannot be read. It is called damaged only where the disk or the store did as it was asked."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress

from ...base import InputError
from ..buckets.addresses import Address, Place, naming_store_faults
from ..buckets.generations import follow
from ..buckets.store_faults import StoreFailure
from .containers import container_at
from .sweep_index import read_index

# These speak of the machine or its mount. Broken bytes can cause others, such as a seek out of range.
_OF_THE_SYSTEM = (
    *(errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.ENOTCONN, errno.EHOSTDOWN),
    *(errno.EMFILE, errno.ENFILE, errno.ENOLCK),
)


@contextmanager
def reading(place: Place, part: str | None, otherwise: Callable[[], InputError]) -> Iterator[None]:
    """Name a fault of the system in reading a catalog, or a `part` of it. Any other raises `otherwise()`."""
    try:
        with naming_store_faults(place) if isinstance(place, Address) else nullcontext():
            yield
    except (StoreFailure, InputError):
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


def why_unreadable(path: Place, place: Place) -> InputError:
    """Return the error for a `path` whose `place` does not open as a Zarr group or an HDF5 file."""
    if place.is_empty() if isinstance(place, Address) else not os.path.exists(place):
        cure = _of_a_sweep(path) or f"make one with `abortsafe build SCENARIO -o {path}`"
        why = f"no such catalog; {cure}"
    elif entries := read_index(place):
        why = f"this folder holds a sweep; name one of its catalogs, such as {path / entries[0]['file']}"
    elif path.suffix.lower() == ".toml":
        why = f"this is a scenario, not a catalog; make one with `abortsafe build {path} -o CATALOG.h5`"
    elif path.suffix.lower() in (".csv", ".tsv", ".txt", ".tle", ".oem"):
        why = "this is not a catalog; the .h5 or .zarr that `abortsafe build` wrote comes first"
    else:
        why = (
            f"not a whole {'Zarr folder' if container_at(place) == 'zarr' else 'HDF5 file'}: it is damaged, "
            "cut short or not a catalog; copy it again, or make one with `abortsafe build`"
        )
    return InputError(f"{path}: {why}")


def _of_a_sweep(path: Place) -> str | None:
    """A sweep built with `-o family.zarr` is the folder `family`, and its catalogs have long names."""
    for folder in (path.parent / path.stem, path.parent):
        with suppress(InputError, OSError, ValueError):
            if entries := read_index(follow(folder)):
                return (
                    f"{folder} holds a sweep, so name one of its own, such as {folder / entries[0]['file']}"
                )
    return None
