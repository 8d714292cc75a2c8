"""Write a catalog, whole or not at all."""

import json
import math
import re
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...base import InputError, replacing
from ...base.files import in_the_way
from ..authority import is_ideal
from ..error_model import real_features
from ..scenario import Scenario, tabulated_until_s
from ..serial import scenario_to_json
from .checksums import array_checksum, header_checksum
from .containers import Container, Store, container_of, open_store
from .coordinates import coordinates
from .hdf5_chunks import unpack_block
from .layout import ABORTS, FORMAT, Layout, phase_arrays

LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}  # what file managers leave in a folder


class Writer:
    """Takes blocks in any order, from any thread. A block is whole chunks, so none is shared."""

    def __init__(
        self, store: Store, layout: Layout, by_block: Iterable[str], rows: int, block_rows: int
    ) -> None:
        self._store, self._layout, self._rows, self._block_rows = store, layout, rows, block_rows
        self._by_block, self._entries = tuple(by_block), {**layout.fixed, **layout.by_block}
        self._arrays: dict[str, Any] = {}
        self._manifest: dict[str, dict[str, Any]] = {}
        self._lock = threading.Lock()

    def put_block(self, block: int, arrays: Mapping[str, Any]) -> None:
        """Store one block of every array that is cut into blocks."""
        for name in self._by_block:
            self._put(name, arrays[name], block, self._block_rows, self._rows)

    def put_fixed(self, arrays: Mapping[str, Any]) -> None:
        for name, values in arrays.items():
            self._put(name, values, 0, max(1, len(values)), len(values))

    def note_block(self, block: int, entries: Mapping[str, Sequence[Any]]) -> None:
        """Record a block whose chunks another wrote, given each array's shape, type and checksum."""
        for name in self._by_block:
            shape, dtype, checksum = entries[name]
            entry = self._entry(name, tuple(shape), dtype, block, self._block_rows, self._rows)
            entry["sha256"][block] = checksum

    def put_packed(self, block: int, packed: bytes) -> None:
        """Copy a block from `pack_block` into an HDF5 store."""
        entries, chunks = unpack_block(packed)
        with self._lock:
            self.note_block(block, entries)
            for name, chunk in chunks.items():
                corner = block * self._block_rows, *[0] * (self._arrays[name].ndim - 1)
                self._arrays[name].id.write_direct_chunk(corner, chunk)

    def _put(self, name: str, values: Any, block: int, rows: int, length: int) -> None:
        checksum = array_checksum(values)
        with self._lock:
            entry = self._entry(name, values.shape, values.dtype.name, block, rows, length)
            if values.size:
                self._arrays[name][block * rows : block * rows + len(values)] = values
            entry["sha256"][block] = checksum

    def _entry(
        self, name: str, shape: tuple[int, ...], dtype: str, block: int, rows: int, length: int
    ) -> dict[str, Any]:
        """Return the array's part of the manifest, once a block of this shape and type is found to fit it."""
        if name not in self._arrays:
            whole = (length, *shape[1:])
            self._arrays[name] = self._store.create(name, whole, np.dtype(dtype), rows, self._entries[name])
            checksums = [None] * max(1, math.ceil(length / rows))
            self._manifest[name] = {"shape": whole, "dtype": dtype, "sha256": checksums}
        entry = self._manifest[name]
        expected = (min(rows, length - block * rows), *entry["shape"][1:]), entry["dtype"]
        if block < 0 or (shape, dtype) != expected:
            # Both libraries would broadcast or convert, and store what the checksum was not taken of.
            raise ValueError(f'block {block} of "{name}" is {shape, dtype}; expected {expected}')
        return entry

    def manifest(self) -> str:
        if any(
            name not in self._manifest or None in self._manifest[name]["sha256"] for name in self._by_block
        ):
            raise RuntimeError("the build ended with blocks of phases missing")
        contents = {
            "version": self._layout.version,
            "block_phases": self._block_rows,
            "arrays": self._manifest,
        }
        if self._layout.format != FORMAT:  # so that the checksum vouches for the kind
            contents["format"] = self._layout.format
        return json.dumps(contents, sort_keys=True)


def abort_layout(scenario: Scenario) -> Layout:
    """Return the oldest format that holds the scenario."""
    if real_features(scenario):
        return ABORTS
    if tabulated_until_s(scenario) < scenario.horizon.valid_until_s:
        return ABORTS._replace(version=3)
    return ABORTS._replace(version=1 if is_ideal(scenario) else 2)


def write_catalog(
    path: str | Path, scenario: Scenario, block_phases: int, container: Container | None = None
) -> AbstractContextManager[Writer]:
    """Do as `write_arrays`, for a catalog of abort sets."""
    return write_arrays(
        path,
        abort_layout(scenario),
        scenario_to_json(scenario),
        rows=scenario.horizon.phases,
        block_rows=block_phases,
        by_block=phase_arrays(scenario.noise is not None),
        container=container,
    )


@contextmanager
def write_arrays(
    path: str | Path,
    layout: Layout,
    header: Mapping[str, Any],
    *,
    rows: int = 0,
    block_rows: int = 1,
    by_block: Iterable[str] | None = None,
    container: Container | None = None,
    within: Path | None = None,
) -> Iterator[Writer]:
    """Yield a writer. When the block ends well, the finished catalog takes the place of any old one.

    `header` is stored as JSON. The arrays `by_block`, by default all such of the layout, have `rows` rows.
    `within` is as for `replacing`.
    """
    container = container or container_of(path)
    check_destination(Path(path), container)
    names = layout.by_block if by_block is None else by_block
    with (
        replacing(path, within) as scratch,
        fill_store(open_store(scratch, container, "w"), layout, header, rows, block_rows, names) as writer,
    ):
        yield writer


@contextmanager
def fill_store(
    store: Store,
    layout: Layout,
    header: Mapping[str, Any],
    rows: int,
    block_rows: int,
    by_block: Iterable[str],
) -> Iterator[Writer]:
    """Yield a writer into an empty store, and close that. Only a block that ends well gives it checksums."""
    try:
        store.set_text("format", layout.format)
        writer = Writer(store, layout, by_block, rows, block_rows)
        yield writer
        resolved, manifest = json.dumps(header), writer.manifest()
        _add_coordinates(store, layout, header, json.loads(manifest)["arrays"])
        store.set_text("scenario", resolved)
        store.set_text("manifest", manifest)
        store.set_text("checksum", header_checksum(resolved, manifest))
    except BaseException:
        with suppress(Exception):  # a full disk also fails the close, which would hide the cause
            store.close()
        raise
    store.close()


def _add_coordinates(
    store: Store, layout: Layout, header: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    entries, shapes = {**layout.fixed, **layout.by_block}, {name: arrays[name]["shape"] for name in arrays}
    added, placing = coordinates(header, entries, shapes, lambda name: store.array(name)[:])
    for name, (entry, values) in added.items():
        store.add_coordinate(name, entry, values)
    store.link_dimensions()
    if placing:
        store.set_text("coordinates", " ".join(placing))


def check_destination(path: Path, container: Container) -> None:
    """Refuse, before any work, a path whose replacement would delete something that is not ours."""
    if not path.exists():
        return
    if path.is_dir() != (container == "zarr"):
        raise in_the_way(path)
    if path.is_dir() and any(path.iterdir()):
        root = path / "zarr.json"
        if not (root.is_file() and is_our_root(root.read_bytes())):
            raise InputError(
                f"{path}: this folder is not an abortsafe catalog; move it or choose another path"
            )


def is_our_root(text: bytes) -> bool:
    """Say whether abortsafe wrote a group's `zarr.json`. It is not parsed, so that a damaged one counts."""
    return re.search(rb'"format"\s*:\s*"abortsafe-', text) is not None
