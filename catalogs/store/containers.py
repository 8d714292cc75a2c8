"""Zarr and HDF5 behind one small interface. Each library loads only when its format is used."""

import io
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np

from ...base import InputError
from ..buckets.addresses import Address, Place, zarr_store
from .hdf5_chunks import DEFLATE_LEVEL
from .layout import Entry

Container = Literal["zarr", "h5"]
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."  # netCDF-4 looks for these words


class Store(Protocol):
    """A flat group of arrays, with text attributes on the root."""

    def create(self, name: str, shape: Sequence[int], dtype: Any, rows: int, entry: Entry) -> Any:
        """Add an array whose chunks are `rows` long on its first axis, and whole on the others."""
        ...

    def add_coordinate(self, name: str, entry: Entry, values: Any) -> None:
        """Add a short array of one dimension: numbers, or texts as objects."""
        ...

    def link_dimensions(self) -> None:
        """Once all arrays are there, make their dimensions' names known in the container's own way."""
        ...

    def array(self, name: str) -> Any: ...
    def set_text(self, name: str, text: str) -> None: ...
    def text(self, name: str) -> str | None: ...
    def close(self) -> None: ...


def container_of(path: str | Place) -> Container:
    """Return the container that a new catalog's name asks for."""
    suffix = Path(str(path)).suffix.lower()
    if suffix not in (".zarr", ".h5", ".hdf5"):
        raise InputError(f"{path}: a catalog's name must end in .zarr or .h5")
    return "zarr" if suffix == ".zarr" else "h5"


def container_at(place: Place) -> Container:
    """Return the container of the catalog that is there."""
    return "zarr" if isinstance(place, Address) or place.is_dir() else "h5"


def open_store(
    path: Place | io.BytesIO | bytes | dict[str, Any], container: Container, mode: Literal["r", "w"]
) -> Store:
    """In place of a path, HDF5 may be written into a buffer or read from its bytes, and Zarr into a dict."""
    if isinstance(path, Address | dict) or (container == "zarr" and isinstance(path, Path)):
        return _Zarr(path, mode)
    return _Hdf5(path, mode)


def stored_bytes(container: Container, arrays: Mapping[str, Any]) -> int:
    """Return the size of these arrays' values as one compressed chunk each. Nothing is written to disk."""
    store, total = _Zarr(None, "w") if container == "zarr" else _Hdf5(None, "w"), 0
    with closing(store):
        for name, values in arrays.items():
            if values.size:
                entry = Entry(("",) * values.ndim, "", "")
                array = store.create(name, values.shape, values.dtype, len(values), entry)
                total -= store.array_bytes(array)  # its description
                array[:] = values
                total += store.array_bytes(array)
    return total


def _chunks(shape: Sequence[int], rows: int) -> tuple[int, ...]:
    return tuple(max(1, size) for size in (min(rows, shape[0]), *shape[1:]))


class _Zarr:
    def __init__(self, path: Place | dict[str, Any] | None, mode: Literal["r", "w"]) -> None:
        """Without a path, the store is in memory."""
        import zarr

        store = zarr_store(path, mode == "r") if isinstance(path, Address) else path
        self._root = zarr.open_group(store, mode=mode, zarr_format=3)

    def create(self, name: str, shape: Sequence[int], dtype: Any, rows: int, entry: Entry) -> Any:
        return self._root.create_array(
            name,
            shape=tuple(shape),
            dtype=dtype,
            chunks=_chunks(shape, rows),
            dimension_names=entry.dimensions,
            attributes=dict(entry.attributes),
            config={"write_empty_chunks": True},
        )

    def add_coordinate(self, name: str, entry: Entry, values: Any) -> None:
        dtype = str if values.dtype == object else values.dtype
        self.create(name, values.shape, dtype, len(values), entry)[:] = values

    def link_dimensions(self) -> None:
        """Each array has its names already."""

    def array(self, name: str) -> Any:
        return self._root[name]

    def array_bytes(self, array: Any) -> int:
        return array.nbytes_stored()

    def set_text(self, name: str, text: str) -> None:
        self._root.attrs[name] = text

    def text(self, name: str) -> str | None:
        value = self._root.attrs.get(name)
        return None if value is None else str(value)

    def close(self) -> None:
        self._root.store.close()


class _Hdf5:
    """The 1.10 file format checksums its own metadata, and fixed-length text lies within that metadata."""

    def __init__(self, path: Path | io.BytesIO | bytes | None, mode: Literal["r", "w"]) -> None:
        import h5py

        self._made: dict[str, tuple[Any, tuple[str, ...]]] = {}  # each new array, and its dimensions
        if isinstance(path, bytes):  # HDF5's own image, which never calls back into Python as a buffer would
            self._root = h5py.File(h5py.h5f.open_file_image(path))
            return
        # A catalog never changes in place, so it needs no lock, which some cluster file systems refuse.
        if mode == "w":
            self._root = h5py.File(
                path or io.BytesIO(), mode, rdcc_nbytes=0, libver=("v110", "v110"), locking=False
            )
            return
        try:  # HDF5 lets a process open a file twice only in the same way, and others use the default
            self._root = h5py.File(path, mode, rdcc_nbytes=0)
        except OSError:
            self._root = h5py.File(path, mode, rdcc_nbytes=0, locking=False)

    def create(self, name: str, shape: Sequence[int], dtype: Any, rows: int, entry: Entry) -> Any:
        packing = {
            "chunks": _chunks(shape, rows),
            "compression": "gzip",
            "compression_opts": DEFLATE_LEVEL,
            "shuffle": True,
        }
        array = self._root.create_dataset(name, tuple(shape), dtype, **(packing if all(shape) else {}))
        array.attrs.update(entry.attributes)
        for dimension, label in zip(array.dims, entry.dimensions, strict=True):
            dimension.label = label
        self._made[name] = array, entry.dimensions
        return array

    def add_coordinate(self, name: str, entry: Entry, values: Any) -> None:
        import h5py

        dtype = h5py.string_dtype() if values.dtype == object else values.dtype
        # A chunk is written at once. Contiguous values wait for the close, and if a full disk fails that,
        # HDF5 frees the array twice and the process crashes.
        chunks = values.shape if values.size else None
        array = self._root.create_dataset(name, data=values, dtype=dtype, chunks=chunks)
        array.attrs.update(entry.attributes)
        self._made[name] = array, entry.dimensions

    def link_dimensions(self) -> None:
        """Give each dimension a scale as netCDF-4 does: the array of its name, or else one with no values."""
        sizes: dict[str, int] = {}
        for array, dimensions in self._made.values():
            sizes.update(zip(dimensions, array.shape, strict=True))
        scales = {}
        for number, (name, size) in enumerate(sizes.items()):
            own = name in self._made
            scales[name] = self._made[name][0] if own else self._root.create_dataset(name, (size,), "f4")
            scales[name].make_scale(name if own else f"{_BARE_DIMENSION}{size:10}")
            scales[name].attrs["_Netcdf4Dimid"] = np.int32(number)
        for name, (array, dimensions) in self._made.items():
            if name not in scales:
                for axis, dimension in enumerate(dimensions):
                    array.dims[axis].attach_scale(scales[dimension])
            elif len(dimensions) > 1:  # a scale cannot have scales
                array.attrs["_Netcdf4Coordinates"] = np.array([*map([*sizes].index, dimensions)], np.int32)

    def array(self, name: str) -> Any:
        return self._root[name]

    def array_bytes(self, array: Any) -> int:
        return array.id.get_storage_size()

    def set_text(self, name: str, text: str) -> None:
        self._root.attrs[name] = np.bytes_(text.encode())

    def text(self, name: str) -> str | None:
        value = self._root.attrs.get(name)
        return value.decode() if isinstance(value, bytes) else None

    def close(self) -> None:
        try:
            self._root.close()
        except RuntimeError as error:  # how h5py reports a disk that fills while the metadata is written
            if code := re.search(r"errno = (\d+)", str(error)):
                raise OSError(int(code[1]), os.strerror(int(code[1]))) from error
            raise
