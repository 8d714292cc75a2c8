"""What a task does with a Zarr catalog: store its block's chunks, or find them from an earlier run.

A block's *receipt* is a line of JSON with the shape, type and checksum of each of its arrays. It is all that
a task returns, and it is stored after the chunks, sealed with a digest of itself and them.
"""

import hashlib
import json
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from ...base import InputError
from ...catalogs.store.checksums import array_checksum
from ...catalogs.store.containers import open_store
from ...catalogs.store.hdf5_chunks import whole_chunk
from ...catalogs.store.writer import fill_store
from .destination import Outline
from .shelves import Shelf

T = TypeVar("T")
_ZSTD_LEVEL = 0  # as the arrays' descriptions say
_PATIENCE = 10  # a process that failed to reach a shelf leaves it alone for this many times as long
_failures: dict[str, tuple[float, str]] = {}  # by run: until when, and why


class Parcel(NamedTuple):
    """Objects to store, then the one that vouches for them, and what to report once they are stored."""

    objects: Mapping[str, bytes]
    sealed: Mapping[str, bytes] = {}
    receipt: str = ""

    def put_on(self, shelf: Shelf) -> bool:
        return shelf.create(self.objects) and shelf.create(self.sealed, flush=False)


class Undone(NamedTuple):
    """A task's answer where the building process must do the storing or the finding.

    `why` says what kept it from the store, and is None if it found other bytes in its parcel's place.
    """

    why: str | None
    parcel: Parcel | None = None


class Chunks:
    """One catalog under way on a shelf. Its keys start with `prefix`, and its receipts' with `receipts`."""

    def __init__(self, shelf: Shelf, run: str, prefix: str, receipts: str, outline: Outline) -> None:
        self._shelf, self._run, self._prefix, self._receipts = shelf, run, prefix, receipts
        self._names, self._chunk_rows = outline.by_block, outline.chunk_rows

    def store_block(
        self, shared: Any, block: int, function: Callable[..., Mapping[str, Any]], *arguments: Any
    ) -> str | Undone:
        """Store the arrays of `function(shared, *arguments)`, and return their receipt."""
        return self._deliver(self._parcel(block, function(shared, *arguments)))

    def store_outline(self, outline: Outline, receipts: Sequence[str]) -> str | Undone:
        """Store the fixed arrays and every description, which make the chunks a catalog."""
        objects: dict[str, Any] = {}
        store, sizes = open_store(objects, "zarr", "w"), (outline.rows, outline.block_rows, outline.by_block)
        with fill_store(store, outline.layout, outline.header, *sizes) as writer:
            writer.put_fixed(outline.fixed)
            for block, receipt in enumerate(receipts):
                writer.note_block(block, json.loads(receipt))
        return self._deliver(Parcel({self._prefix + key: each.to_bytes() for key, each in objects.items()}))

    def find_blocks(self, blocks: Iterable[int]) -> list[str | None] | Undone:
        return self._attempt(lambda: [*map(self.find_block, blocks)])

    def find_block(self, block: int) -> str | None:
        """Return a block's receipt, if that and all of its chunks are there and intact."""
        seal, _, receipt = (self._shelf.get(self._receipts + str(block)) or b"").partition(b"\n")
        try:
            keys = self._keys(block, json.loads(receipt)).values()
        except (ValueError, LookupError, TypeError, RecursionError):
            return None
        chunks = {key: self._shelf.get(key) or b"" for key in keys}
        return receipt.decode() if seal == _seal(receipt, chunks) else None

    def has_all(self, receipts: Mapping[int, str]) -> bool:
        """Say whether each of these blocks is still listed in every array. Nothing is read back."""
        if not receipts:
            return True
        arrays = self._keys(0, json.loads(next(iter(receipts.values()))))  # every block has the same ones
        blocks = {str(block) for block in receipts}
        listings = self._shelf.contents(f"{self._prefix}{name}/c" for name in arrays)
        return all(blocks <= listed for listed in listings)

    def _parcel(self, block: int, arrays: Mapping[str, Any]) -> Parcel:
        entries = {
            name: (arrays[name].shape, arrays[name].dtype.name, array_checksum(arrays[name]))
            for name in self._names
        }
        chunks = {key: self._encode(arrays[name]) for name, key in self._keys(block, entries).items()}
        receipt = json.dumps(entries, separators=(",", ":"))
        sealed = _seal(receipt.encode(), chunks) + b"\n" + receipt.encode()
        return Parcel(chunks, {self._receipts + str(block): sealed}, receipt)

    def _keys(self, block: int, entries: Mapping[str, Any]) -> dict[str, str]:
        """Return Zarr's key for the chunk of each array that has any values."""
        shapes = {name: entries[name][0] for name in self._names}
        return {
            name: f"{self._prefix}{name}/c/{block}{'/0' * (len(shape) - 1)}"
            for name, shape in shapes.items()
            if all(shape)
        }

    def _encode(self, values: Any) -> bytes:
        from numcodecs import Zstd  # a build into HDF5 does not wait for it

        return bytes(Zstd(_ZSTD_LEVEL).encode(whole_chunk(values, self._chunk_rows).reshape(-1)))

    def _deliver(self, parcel: Parcel) -> str | Undone:
        stored = self._attempt(lambda: parcel.put_on(self._shelf))
        if isinstance(stored, Undone):
            return stored._replace(parcel=parcel)
        return parcel.receipt if stored else Undone(None, parcel)

    def _attempt(self, action: Callable[[], T]) -> T | Undone:
        """Act if this process has the same store as the building one. The same path is no proof of that."""
        start, (until, why) = time.monotonic(), _failures.get(self._run, (0.0, ""))
        if why and start < until:
            return Undone(why)
        try:
            if self._shelf.is_in_reach():
                return action()
            why = "it does not see the build's work there"
        except (OSError, InputError) as error:
            why = str(error)
        _failures[self._run] = start + _PATIENCE * (time.monotonic() - start), why
        return Undone(why)


def _seal(receipt: bytes, chunks: Mapping[str, bytes]) -> bytes:
    digest = hashlib.sha256(receipt)
    for key, value in chunks.items():
        digest.update(f"\n{key} {len(value)}\n".encode())
        digest.update(value)
    return digest.hexdigest().encode()
