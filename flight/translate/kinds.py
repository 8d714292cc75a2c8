"""The C types of Python's numbers, tuples and arrays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, get_args, get_origin

import numpy as np

from ...online.proof.packing.axes import Array, Axis, fields_of

ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth")
_NUMERALS = {2: "Two", 3: "Three", 4: "Four", 5: "Five", 6: "Six"}
_LARGE = 20  # numbers, beyond which a named tuple is passed by its address


class Untranslatable(Exception):
    """The source uses Python that has no translation. No input of a user's can cause this."""


@dataclass(frozen=True)
class Scalar:
    name: str


FLOAT, DOUBLE, INT, BOOL, MASK, VOID = map(Scalar, ("float", "double", "int", "bool", "uint64_t", "void"))
LITERAL = Scalar("literal")  # a real constant, which takes the precision of what it meets
REALS = FLOAT, DOUBLE, LITERAL
STORED = {"float": "<f4", "double": "<f8", "int32_t": "<i4", "int8_t": "i1", "uint64_t": "<u8"}


@dataclass(frozen=True)
class Group:
    """A tuple with no names. One whose parts are alike is a structure with an array, `at`."""

    parts: tuple["Kind", ...]

    @property
    def alike(self) -> bool:
        return len(set(self.parts)) == 1


@dataclass(frozen=True)
class Record:
    """A named tuple."""

    source: Any


@dataclass(frozen=True)
class View:
    """An array. Its rows have the length of the code's capacity, of which a part may be in use."""

    element: Scalar
    axes: tuple[Axis, ...]
    constant: bool


Kind = Scalar | Group | Record | View


@dataclass(frozen=True, eq=False)
class Dialect:
    """What a translation is made for."""

    single: bool
    wide_modules: tuple[str, ...]  # these compute in double precision, even in a single export
    borrowing_modules: tuple[str, ...]  # and these in the precision of their caller
    is_narrow: Callable[[type, str], bool]  # whether a named tuple's array is of float
    tables: frozenset[type]  # named tuples that point into the image
    scratch: frozenset[type]  # and those that hold their arrays
    capacities: Mapping[str, str]  # the macro for each named length's capacity
    lengths: Mapping[str, int]  # the named lengths that never fall short of it
    assumed: Mapping[str, int]  # expressions that are constant on board
    aliases: Mapping[str, Any]  # the names of some tuples

    def precision(self, module: str, callers: Scalar) -> Scalar:
        if not self.single or module.startswith(self.wide_modules):
            return DOUBLE
        return callers if module.startswith(self.borrowing_modules) else FLOAT

    def kind_of(self, hint: Any, real: Scalar) -> Kind | None:
        """Return the type that an annotation fixes, if it does."""
        if hasattr(hint, "_fields"):
            return Record(hint)
        if get_origin(hint) is tuple:
            parts = [self.kind_of(part, real) for part in get_args(hint)]
            return None if None in parts else Group(tuple(filter(None, parts)))
        return {float: real, int: INT, bool: BOOL, type(None): VOID}.get(hint)

    def fields(self, record: Record) -> dict[str, Kind]:
        """Return the type of each field. Its numbers are always double."""
        found = {}
        for name, hint in fields_of(record.source).items():
            if isinstance(hint, Array):
                found[name] = View(self._element(record, name, hint), hint.axes, record.source in self.tables)
            elif kind := self.kind_of(hint, DOUBLE):
                found[name] = kind
            else:
                raise Untranslatable(f"{record.source.__name__}.{name} has no fixed type")
        return found

    def _element(self, record: Record, name: str, array: Array) -> Scalar:
        if array.dtype == np.float64:
            return FLOAT if self.is_narrow(record.source, name) else DOUBLE
        return Scalar("int32_t" if array.dtype == np.int64 else f"{array.dtype.name}_t")

    def parts(self, kind: Kind) -> tuple[Kind, ...]:
        if isinstance(kind, Record):
            return tuple(self.fields(kind).values())
        return kind.parts if isinstance(kind, Group) else ()

    def in_place(self, kind: Kind) -> bool:
        """Return whether a type is never copied, and only pointed to."""
        return isinstance(kind, Record) and kind.source in self.tables | self.scratch

    def is_large(self, kind: Kind) -> bool:
        return isinstance(kind, Record) and self._numbers(kind) > _LARGE

    def _numbers(self, kind: Kind) -> int:
        return sum(map(self._numbers, self.parts(kind))) or 1

    def capacity(self, axis: Axis) -> str:
        if axis.size is None:
            return axis.name or str(axis.more)
        return self.capacities[axis.size] + (f" + {axis.more}" if axis.more else "")

    def name(self, kind: Kind) -> str:
        """Return the C name of any type but an array's."""
        assert not isinstance(kind, View)
        if isinstance(kind, Group):
            is_wide = self.single and kind != in_precision(kind, FLOAT)
            return "Wide" * is_wide + self._plain_name(in_precision(kind, DOUBLE))
        return kind.source.__name__ if isinstance(kind, Record) else kind.name

    def _plain_name(self, kind: Kind) -> str:
        if not isinstance(kind, Group):
            return "Real" if kind == DOUBLE else (name := self.name(kind))[0].upper() + name[1:]
        for alias, hint in self.aliases.items():
            if self.kind_of(hint, DOUBLE) == kind:
                return alias
        names = [*map(self._plain_name, kind.parts)]
        if kind.alike:
            return f"{_NUMERALS[len(names)]}{names[0].removesuffix('s')}s"
        return f"{''.join(names[:-1])}And{names[-1]}"

    def declare(self, kind: Kind, name: str, by_address: bool = False) -> str:
        """Return the declaration of a variable. An array is a pointer to its first row."""
        if isinstance(kind, View):
            rows = "".join(f"[{self.capacity(axis)}]" for axis in kind.axes[1:])
            return (
                f"{'const ' * kind.constant}{kind.element.name} {f'(*{name}){rows}' if rows else f'*{name}'}"
            )
        if not by_address:
            return f"{self.name(kind)} {name}"
        is_scratch = isinstance(kind, Record) and kind.source in self.scratch
        return f"{'const ' * (not is_scratch)}{self.name(kind)} *{name}"


def in_precision(kind: Kind, real: Scalar) -> Kind:
    """Return the type that a variable has for a value, in a function of some precision."""
    if isinstance(kind, Group):
        return replace(kind, parts=tuple(in_precision(part, real) for part in kind.parts))
    return real if kind in REALS else kind
