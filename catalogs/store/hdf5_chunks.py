"""A block's arrays as finished HDF5 chunks, so that the one process that writes the file only copies them.

A *packed block* is a line of JSON, with each array's shape, type, checksum and chunk's length, and then the
chunks. Each has been through the two filters that `containers.py` declares: shuffle, then deflate.
"""

import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from .checksums import array_checksum

DEFLATE_LEVEL = 1


def pack_block(arrays: Mapping[str, Any], chunk_rows: int) -> bytes:
    chunks = {name: _chunk(values, chunk_rows) for name, values in arrays.items()}
    contents = {
        name: (values.shape, values.dtype.name, array_checksum(values), len(chunks[name]))
        for name, values in arrays.items()
    }
    return b"".join([json.dumps(contents).encode(), b"\n", *chunks.values()])


def unpack_block(packed: bytes) -> tuple[dict[str, list[Any]], dict[str, bytes]]:
    """Return each array's shape, type and checksum; and the chunk of each that has any values."""
    start, entries, chunks = packed.index(b"\n") + 1, {}, {}
    for name, (*entry, length) in json.loads(packed[:start]).items():
        entries[name] = entry
        if length:
            chunks[name], start = packed[start : start + length], start + length
    return entries, chunks


def whole_chunk(values: Any, chunk_rows: int) -> Any:
    """Return a row of little-endian bytes for each value. The last chunk is stored at full size too."""
    if lacking := chunk_rows - len(values):
        values = np.concatenate([values, np.zeros((lacking, *values.shape[1:]), values.dtype)])
    data = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    return data.reshape(-1, 1).view(np.uint8)


def _chunk(values: Any, chunk_rows: int) -> bytes:
    if not values.size:
        return b""
    return zlib.compress(np.ascontiguousarray(whole_chunk(values, chunk_rows).T).data, DEFLATE_LEVEL)
