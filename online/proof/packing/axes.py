"""The axes with which the kernel's arrays are annotated, and scratch space allocated from them."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, NamedTuple, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from ....base import Floats
from .. import packed

Record = TypeVar("Record")
_DTYPES: dict[Any, Any] = {Floats: np.float64} | {
    NDArray[kind]: kind for kind in (np.int8, np.int64, np.uint64)
}


class Axis(NamedTuple):
    """A length: that of `size`, if there is one, plus `more`. `name` is that of a constant length."""

    size: str | None
    more: int
    name: str | None = None

    def length(self, sizes: Mapping[str, int]) -> int:
        return self.more + (sizes[self.size] if self.size else 0)


class Array(NamedTuple):
    dtype: np.dtype[Any]
    axes: tuple[Axis, ...]


@cache
def fields_of(record: type) -> dict[str, Any]:
    """Return the type of each field of a named tuple, with an `Array` for each that has axes."""
    fields = get_type_hints(record, include_extras=True)
    for name, hint in fields.items():
        if get_origin(hint) is Annotated:
            array, text = get_args(hint)
            dtype = np.dtype(_DTYPES[array])
            fields[name] = Array(dtype, tuple(_axis(part) for part in text.split(", ")))
    return fields


def _axis(text: str) -> Axis:
    if text.isupper():
        return Axis(None, getattr(packed, text), text)
    size, _, more = text.partition(" + ")
    return Axis(None, int(size)) if size.isdigit() else Axis(size, int(more or 0))


def allocate(record: type[Record], sizes: Mapping[str, int]) -> Record:
    """Return a named tuple of arrays, numbers and such tuples, full of zeros."""
    return record(
        *(
            np.zeros([axis.length(sizes) for axis in field.axes], field.dtype)
            if isinstance(field, Array)
            else allocate(field, sizes)
            if hasattr(field, "_fields")
            else field()
            for field in fields_of(record).values()
        )
    )


def sizes_of(value: Any) -> dict[str, int]:
    """Return the named lengths that the arrays of a named tuple have."""
    sizes = {}
    for name, field in fields_of(type(value)).items():
        if isinstance(field, Array):
            lengths = zip(field.axes, getattr(value, name).shape, strict=True)
            sizes |= {axis.size: length - axis.more for axis, length in lengths if axis.size}
        elif hasattr(field, "_fields"):
            sizes |= sizes_of(getattr(value, name))
    return sizes
