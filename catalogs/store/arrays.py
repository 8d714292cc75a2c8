"""Read a JSON header and named arrays, of any kind. Nothing leaves here without its checksum checked."""

import hashlib
import json
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from operator import call
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np

from ...base import InputError
from ...base.checks import BadField, as_stored
from ..buckets.addresses import Address, Place, locate
from ..buckets.generations import follow
from ..buckets.waiting import side_by_side
from .checksums import array_checksum, header_checksum
from .containers import Container, Store, container_at, open_store
from .kinds import CATALOG_KINDS
from .layout import FORMAT, Layout
from .unreadable import reading, why_unreadable

if TYPE_CHECKING:
    import xarray

T = TypeVar("T")


class StoredArrays(ABC):
    """An open catalog: its `header` and `fixed` arrays in memory, and its blocks read on demand.

    A kind of catalog is a subclass with a `layout`, a summary and a line in `kinds.CATALOG_KINDS`.
    Raises `InputError` where the catalog is missing, unfinished, damaged or of another kind.

    `path` may be an address such as s3://BUCKET/NAME.zarr; a store that fails raises an `OSError`. It may
    also be the bytes of an HDF5 catalog, which then lives in memory as `image`. Sent to another process,
    such a catalog takes its bytes along, and any other is opened again there when it first reads.
    """

    layout: ClassVar[Layout]

    def __init__(self, path: str | Place | bytes) -> None:
        self.image, self.path = (path, Path("<memory>")) if isinstance(path, bytes) else (None, locate(path))
        self._home = self.path.absolute() if isinstance(self.path, Path) else self.path
        self._place = self._current()
        while True:
            try:
                return self._load()
            except InputError:  # a build may just have finished, and deleted the generation before its own
                if isinstance(path, bytes) or self._place == (place := self._current()):
                    raise
                self._place = place

    def _current(self) -> Place:
        """Return where the arrays are now: at the path, or where a pointer there says."""
        if self.image is not None or (isinstance(self._home, Path) and os.path.isfile(self._home)):
            return self._home
        with reading(self.path, None, lambda: why_unreadable(self.path, self._home)):
            return follow(self._home)

    def _load(self) -> None:
        self.closed = False
        self.container: Container = container_at(self._place) if self.image is None else "h5"
        self._opened: Store | None = self._open()
        try:
            self.header, manifest = self._header()
            self.version: int = manifest["version"]
            self.block_rows: int = manifest["block_phases"]
            self._manifest: dict[str, dict[str, Any]] = manifest["arrays"]
            self._arrays: dict[str, Any] = {}
            self.by_block = tuple(name for name in self.layout.by_block if name in self._manifest)
            self.rows: int = self._manifest[self.by_block[0]]["shape"][0] if self.by_block else 0
            self.fixed = self.read_many(name for name in self._manifest if name not in self.by_block)
            with as_stored():
                self._resolve()
        except BadField as error:
            self.close()
            cure = "build the catalog again"
            raise InputError(f"{self.path}: {error}; then {cure}") from None
        except BaseException:
            self.close()
            raise

    def _open(self) -> Store:
        with reading(self.path, None, lambda: why_unreadable(self.path, self._place)):
            return open_store(self._place if self.image is None else self.image, self.container, "r")

    @property
    def _store(self) -> Store:
        """The open store. After a journey it opens here, since a fault in unpickling would break a pool."""
        if self._opened is None:
            self._place = self._current()
            if self.image is None and isinstance(self._place, Path) and not self._place.exists():
                raise InputError(
                    f"{self._place}: this process cannot see the catalog; put it where every worker can, "
                    "or build it without a path, so that it travels whole"
                )
            store = self._open()
            if self._guarded("the header", lambda: store.text("checksum")) != self._checksum:
                store.close()
                raise InputError(f"{self._home}: the catalog has changed since it was opened; open it again")
            self._opened = store
        return self._opened

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_opened": None, "_arrays": {}}

    @abstractmethod
    def _resolve(self) -> None:
        """Make the kind's own objects from `header` and `fixed`."""

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """Return the object that `abortsafe info --json` prints. It starts from `storage()`."""

    def fields(self) -> Iterator[tuple[str, str]]:
        """Yield the labels and texts that `abortsafe info` prints."""
        return ((key, str(value)) for key, value in self.summary().items())

    def sha256(self) -> str | None:
        """Return the hash of its file, or None if that is gone.

        A folder's is that of the lines which `sha256sum` prints for its files, as "./PATH" in sorted order.
        On an object store, where that would fetch everything, it is the catalog's attribute `checksum`.
        """

        def of_file(path: Path) -> str:
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()

        if self.image is not None:
            return hashlib.sha256(self.image).hexdigest()
        if isinstance(self._place, Address):
            return self._checksum
        try:
            if self.container == "h5":
                return of_file(self._place)
            files = (path.relative_to(self._place) for path in self._place.rglob("*") if path.is_file())
            lines = [
                f"{of_file(self._place / name)}  ./{name}\n" for name in sorted(map(Path.as_posix, files))
            ]
        except OSError:
            return None
        return hashlib.sha256("".join(lines).encode()).hexdigest() if lines else None

    def storage(self) -> dict[str, Any]:
        """Return the kind, the container, the format's version and the size."""
        return {
            "kind": CATALOG_KINDS[self.layout.format].holds,
            "container": self.container,
            "format_version": self.version,
            "size_bytes": len(self.image) if self.image else self._size_bytes(),
        }

    def _size_bytes(self) -> int:
        if isinstance(self._place, Address):
            return sum(self._place.sizes().values())
        files = filter(Path.is_file, self._place.rglob("*") if self.container == "zarr" else [self._place])
        return sum(file.stat().st_size for file in files)

    @cached_property
    def blocks(self) -> int:
        """How many blocks the rows are cut into."""
        return math.ceil(self.rows / self.block_rows)

    def block(self, block: int) -> dict[str, Any]:
        """Return every array that is cut into blocks, for the rows from `block * block_rows` on."""
        return self.read_many(self.by_block, block)

    def read_many(self, names: Iterable[str], block: int = 0) -> dict[str, Any]:
        """Return `read` of each array. An object store is asked for them side by side."""
        names = list(names)
        return dict(zip(names, self._each(lambda name: self.read(name, block), names), strict=True))

    def _each(self, read: Callable[[T], Any], parts: Iterable[T]) -> list[Any]:
        return side_by_side(read, parts) if isinstance(self._place, Address) else [*map(read, parts)]

    def read(self, name: str, block: int = 0) -> Any:
        """Return a fixed array, or one block of an array that is cut into blocks."""
        entry, rows, place = self._manifest[name], slice(None), f'array "{name}"'
        if self.closed:
            raise ValueError(f"{self.path}: the catalog is closed; open it again")
        if not 0 <= block < len(entry["sha256"]):
            raise IndexError(f"{self.path}: {place} has blocks 0 to {len(entry['sha256']) - 1}, not {block}")
        if name in self.by_block:
            rows = slice(block * self.block_rows, min((block + 1) * self.block_rows, entry["shape"][0]))
            place += f", {self.layout.by_block[name].dimensions[0]}s {rows.start} to {rows.stop - 1},"
        if name not in self._arrays:
            store = self._store
            array = self._guarded(place, lambda: store.array(name))
            found = self._guarded(place, lambda: (list(array.shape), array.dtype.name))
            if found != (entry["shape"], entry["dtype"]):
                raise self._damaged(f"{place} has the wrong shape or type")
            self._arrays[name] = array
        values = self._guarded(place, lambda: np.asarray(self._arrays[name][rows], dtype=entry["dtype"]))
        if array_checksum(values) != entry["sha256"][block]:
            raise self._damaged(f"{place} does not match its checksum")
        return values

    def read_whole(self, name: str) -> Any:
        """Return all the blocks of an array as one."""
        return np.concatenate(self._each(lambda block: self.read(name, block), range(self.blocks)))

    def read_with_next(self, name: str, block: int) -> Any:
        """Return a block of an array with the first phase of the next, which closes its last cell."""
        return np.concatenate([self.read(name, block), self.read(name, (block + 1) % self.blocks)[:1]])

    def to_xarray(self) -> "xarray.Dataset":
        """Return every array with its dimensions, coordinates and units. It needs the `frames` extra.

        Blocks are Dask chunks, read and checked as they are used, so the catalog must stay open until then.
        """
        from dask.array.core import Array

        from .coordinates import as_dataset

        arrays = {name: values.copy() for name, values in self.fixed.items()}
        for name in self.by_block:
            (rows, *others), label = self._manifest[name]["shape"], f"{name}-{self._checksum}"
            first = tuple(min(self.block_rows, rows - at) for at in range(0, rows, self.block_rows))
            read = partial(self.read, name)
            graph: Any = {(label, at, *[0] * len(others)): (read, at) for at in range(self.blocks)}
            chunks = (first, *((size,) for size in others))
            arrays[name] = Array(graph, label, chunks, self._manifest[name]["dtype"])
        texts = {
            "format": self.layout.format,
            "scenario": json.dumps(self.header),
            "checksum": self._checksum,
        }
        return as_dataset(self.header, {**self.layout.fixed, **self.layout.by_block}, arrays, texts)

    def verify(self) -> None:
        """Read everything, and raise `InputError` at the first damage."""
        for block in range(self.blocks):
            self.block(block)

    def close(self) -> None:
        """Close the file, or free the memory."""
        self.closed, self.image = True, None
        if self._opened is not None:
            self._opened.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _header(self) -> tuple[dict[str, Any], dict[str, Any]]:
        names = ("format", "scenario", "manifest", "checksum")
        kind, scenario, manifest, checksum = self._guarded(
            "the header", lambda: [*map(self._store.text, names)]
        )
        if kind != self.layout.format and kind in CATALOG_KINDS:
            raise InputError(
                f"{self.path}: this is a catalog of {CATALOG_KINDS[kind].holds}, and one of "
                f"{CATALOG_KINDS[self.layout.format].holds} is needed here; `abortsafe info` describes it"
            )
        if kind != self.layout.format:
            raise InputError(f"{self.path}: not an abortsafe catalog; make one with `abortsafe build`")
        if scenario is None or manifest is None or checksum is None:
            raise InputError(f"{self.path}: the catalog is unfinished, it has no checksums; build it again")
        if header_checksum(scenario, manifest) != checksum:
            raise self._damaged("the header does not match its checksum")
        self._checksum, contents = checksum, json.loads(manifest)
        if contents.get("format", FORMAT) != kind:
            raise self._damaged("its format is not the one that it was written in")
        if contents["version"] > self.layout.version:
            raise InputError(
                f"{self.path}: format version {contents['version']} is newer than this program's "
                f"{self.layout.version}; upgrade abortsafe"
            )
        return json.loads(scenario), contents

    def _guarded(self, place: str, action: Callable[[], T]) -> T:
        with reading(self.path, place, lambda: self._damaged(f"{place} cannot be read")):
            return self._each(call, [action])[0]

    def _damaged(self, what: str) -> InputError:
        if isinstance(self._place, Address) and self._place != self._current():
            return InputError(f"{self.path}: the catalog was rebuilt while it was open; open it again")
        replaced = ", or open it again if it was rebuilt while open" if self.container == "zarr" else ""
        return InputError(f"{self.path}: the catalog is damaged: {what}; copy or build it again{replaced}")
