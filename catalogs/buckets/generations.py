"""Find the arrays of a catalog that was built on an object store, where nothing can be renamed.

Each build writes a plain catalog, or a sweep's folder, as a *generation* below the address. The group at the
address itself is a pointer, whose attribute `current` names the finished generation:

    iss.zarr/zarr.json                      {"format": "abortsafe-pointer", "current": "build-0123456789ab"}
    iss.zarr/build-0123456789ab/zarr.json   the catalog

A reader calls `follow` once and keeps the result, so that it never reads from two generations.
"""

import json
from typing import Any, Protocol, Self, TypeVar

from ...base import InputError

POINTER = "abortsafe-pointer"
ROOT = "zarr.json"


class _Place(Protocol):
    @property
    def parent(self) -> Self: ...
    @property
    def name(self) -> str: ...
    def __truediv__(self, name: str, /) -> Self: ...
    def read_bytes(self) -> bytes: ...


P = TypeVar("P", bound=_Place)


def follow(place: P) -> P:
    """Return where the catalog or the sweep at a path or an address is now: `place`, unless it is a pointer.

    A sweep's catalog is found through the pointer above it. Raises `InputError` before a first build ends.
    """
    if (own := _attributes(place)) is not None:
        return _current(place, own) if own.get("format") == POINTER else place
    try:
        above = _attributes(place.parent) or {}
    except InputError:  # the keys need not reach above the address
        return place
    return _current(place.parent, above) / place.name if above.get("format") == POINTER else place


def _attributes(place: _Place) -> dict[str, Any] | None:
    """Return None where there is no group. Whoever opens a damaged one names its fault."""
    try:
        text = (place / ROOT).read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except PermissionError:
        return {}
    try:
        return dict(json.loads(text)["attributes"])
    except (ValueError, LookupError, TypeError, RecursionError):
        return {}


def _current(place: P, pointer: dict[str, Any]) -> P:
    if (name := pointer.get("current")) is None:
        raise InputError(
            f"{place}: no such catalog yet, since its first build is running or was stopped; "
            "wait for it, or run it again to resume"
        )
    if not is_generation(name):
        raise InputError(f"{place}: the catalog is damaged: {ROOT} names no build of it; build it again")
    return place / name


def is_generation(name: object) -> bool:
    return isinstance(name, str) and len(name) == 18 and name.rstrip("0123456789abcdef") == "build-"
