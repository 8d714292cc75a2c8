"""SHA-256 of a catalog's parts. They are taken of the values, so Zarr and HDF5 have the same ones."""

import hashlib
from typing import Any

import numpy as np


def array_checksum(values: Any) -> str:
    """Return the digest of an array's little-endian bytes in C order."""
    data = np.ascontiguousarray(values, dtype=values.dtype.newbyteorder("<"))
    return hashlib.sha256(data.reshape(-1).view(np.uint8).data).hexdigest()


def header_checksum(scenario: str, manifest: str) -> str:
    return hashlib.sha256((scenario + manifest).encode()).hexdigest()
