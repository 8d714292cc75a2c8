"""The bytes of an image. docs/reference/flight-image.md gives the format."""

import struct
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base import Floats, InputError
from ..online.proof.packing.axes import Axis, sizes_of
from ..online.proof.packing.tables import work_sizes
from .entry import Tables
from .software import BOUNDS, Software
from .translate.kinds import STORED, Record, Scalar, View
from .translate.values import Dimension

MAGIC, VERSION = b"ABRTSAFE", 1
_HEADER = struct.Struct("<8s6I")  # the magic, CRC, version, size, code, packings and cases
_CHECKED_FROM = 12  # the CRC covers all after itself
_ALIGNMENT = 32  # of each array, for vector loads
_LARGEST = 2**31


class Leaf(NamedTuple):
    c_name: str
    path: tuple[str | int, ...]
    kind: Scalar | View


class Description(NamedTuple):
    """What an image says about one packing, in order: its numbers, its lengths, and its arrays' places."""

    numbers: list[Leaf]
    lengths: list[str]
    arrays: list[Leaf]

    @property
    def size(self) -> int:
        return _aligned(8 * len(self.numbers) + 4 * len(self.lengths) + 8 * len(self.arrays), 8)


def describe(software: Software) -> Description:
    leaves = [Leaf(*each) for each in software.declarations.leaves(Record(Tables), "tables")]
    arrays = [each for each in leaves if isinstance(each.kind, View)]
    lengths = {use.name for use in software.program.uses if isinstance(use, Dimension)}
    lengths |= {"cells", "modes", "clock_phases", "dates", "pulsed_aborts"}  # for the interface
    return Description([each for each in leaves if each not in arrays], sorted(lengths), arrays)


def pack_image(software: Software, code: int, packings: Sequence[Tables], cases: Floats) -> bytes:
    """Return an image for the C whose fingerprint is `code`. Arrays that are alike are stored once."""
    description, parts = describe(software), []
    body, end = [], _aligned(_HEADER.size + len(packings) * description.size + cases.nbytes)
    by_content: dict[bytes, int] = {}
    by_identity: dict[int, tuple[int, int]] = {}
    for tables in packings:
        numbers = [float(_value(tables, each)) for each in description.numbers]
        sizes = (
            sizes_of(tables.noise)
            | sizes_of(tables.cells)
            | sizes_of(tables.calendar)
            | sizes_of(tables.valves)
        )
        sizes |= work_sizes(tables.setup) | {"knots": tables.knots.shape[1]}
        words = [max(sizes[name], 0) for name in description.lengths]
        for leaf in description.arrays:
            if id(values := _value(tables, leaf)) not in by_identity:
                content = _stored(software, leaf, values).tobytes()
                start = end if _by_cell(leaf) else by_content.setdefault(content, end)
                if start == end:
                    body.append(content.ljust(_aligned(len(content)), b"\0"))
                    end += len(body[-1])
                by_identity[id(values)] = start, len(content)
            words += by_identity[id(values)]
        if end >= _LARGEST:
            raise InputError("the image would pass 2 GiB; thin it with max bytes or a phase stride")
        parts.append(
            struct.pack(f"<{len(numbers)}d{len(words)}I", *numbers, *words).ljust(description.size, b"\0")
        )
    front = b"".join(
        [
            _HEADER.pack(MAGIC, 0, VERSION, end, code, len(packings), len(cases)),
            *parts,
            cases.astype("<f8").tobytes(),
        ]
    )
    checked = b"".join([front.ljust(_aligned(len(front)), b"\0"), *body])[_CHECKED_FROM:]
    return MAGIC + struct.pack("<I", zlib.crc32(checked)) + checked


def cell_bytes(software: Software, tables: Tables, cells: int) -> int:
    """Return the size of the arrays that run over cells, if there were so many."""
    total = 0
    for leaf in filter(_by_cell, describe(software).arrays):
        assert isinstance(leaf.kind, View)
        if len(values := _value(tables, leaf)):
            total += _aligned(_stored(software, leaf, values[:1]).nbytes * (cells + leaf.kind.axes[0].more))
    return total


def round_up(values: Any, kind: Any) -> Any:
    """Return the least numbers of a type that are not below the values."""
    near = np.asarray(values).astype(kind)
    return np.where(near < np.asarray(values, dtype=float), np.nextafter(near, near + np.inf), near)


def _by_cell(leaf: Leaf) -> bool:
    return isinstance(leaf.kind, View) and leaf.kind.axes[0].size == "cells"


def _value(tables: Tables, leaf: Leaf) -> Any:
    value: Any = tables
    for key in leaf.path:
        value = value[key] if isinstance(key, int) else getattr(value, key)
    return value


def _stored(software: Software, leaf: Leaf, values: Any) -> Any:
    """Return an array in the C's type, with each row padded by zeros to the code's capacity."""
    assert isinstance(leaf.kind, View)
    kind = STORED[leaf.kind.element.name]
    rows = [Axis.length(axis, software.lengths) for axis in leaf.kind.axes[1:]]
    out = np.zeros((len(values), *rows), kind)
    is_bound = leaf.path[-1] in BOUNDS
    out[tuple(map(slice, values.shape))] = round_up(values, kind) if is_bound else values
    return out


def _aligned(size: int, to: int = _ALIGNMENT) -> int:
    return -(-size // to) * to
