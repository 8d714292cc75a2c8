"""The C structures of a program's tuples. Those that are never copied keep only the fields that it uses."""

import ast
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ...online.proof.packing.axes import Axis
from .code import Variable
from .expressions import Function
from .kinds import ORDINALS, STORED, Dialect, Group, Kind, Record, Scalar, View
from .layout import INDENT, comment, wrap
from .sources import source_of
from .values import Conversion, Field, Values, c_name, literal, read


class Declarations:
    """`uses` are those of a program's functions, and any fields that C written by hand needs."""

    def __init__(self, dialect: Dialect, uses: Iterable[Any]) -> None:
        self.dialect, self._uses = dialect, frozenset(uses)

    def fields(self, record: Record) -> dict[str, Kind]:
        whole = not self.dialect.in_place(record)
        fields = self.dialect.fields(record).items()
        return {name: kind for name, kind in fields if whole or Field(record, name) in self._uses}

    def _parts_first(self, kinds: Iterable[Kind | None]) -> Iterator[Group | Record]:
        structures = {each for each in kinds if isinstance(each, Group | Record)}
        for kind in sorted(structures, key=self.dialect.name):
            yield from self._parts_first(
                self.fields(kind).values() if isinstance(kind, Record) else kind.parts
            )
            yield kind

    def _kinds(self) -> list[Group | Record]:
        kinds = [
            use.kind if isinstance(use, Variable) else use.result if isinstance(use, Function) else use
            for use in self._uses
        ]
        return list(dict.fromkeys(self._parts_first(kinds)))

    def _is_scratch(self, kind: Kind) -> bool:
        return isinstance(kind, Record) and kind.source in self.dialect.scratch

    def scratch_lines(self, tag: str, capacity: Any) -> Iterator[str]:
        """Yield the structures of scratch space, for a public header. `capacity` spells an axis there."""
        for kind in self._kinds():
            if isinstance(kind, Record) and self._is_scratch(kind):
                yield from self._about(kind)
                yield f"struct {tag}{self.dialect.name(kind)} {{"
                for name, own in self.fields(kind).items():
                    if isinstance(own, View):
                        rows = "".join(f"[{capacity(axis)}]" for axis in own.axes)
                        line = f"{own.element.name} {c_name(name)}{rows}"
                    else:
                        line = f"struct {tag}{self.dialect.declare(own, name)}"
                    yield from self._member(kind, name, line)
                yield "};"

    def private_lines(self, tag: str) -> Iterator[str]:
        """Yield all other structures, and the functions that change a tuple's precision."""
        for kind in self._kinds():
            name = self.dialect.name(kind)
            if self._is_scratch(kind):
                yield from ("", f"typedef struct {tag}{name} {name};")
            elif isinstance(kind, Record):
                yield from (*self._about(kind), "typedef struct {")
                for field, own in self.fields(kind).items():
                    yield from self._member(kind, field, self.dialect.declare(own, c_name(field)))
                yield f"}} {name};"
            else:
                named = (
                    [(kind.parts[0], f"at[{len(kind.parts)}]")]
                    if kind.alike
                    else zip(kind.parts, ORDINALS, strict=False)
                )
                members = " ".join(f"{self.dialect.declare(*each)};" for each in named)
                yield from ("", *wrap(f"typedef struct {{ {members} }} {name};"))
        done: set[Conversion] = set()
        conversions = [use for use in self._uses if isinstance(use, Conversion)]
        for each in sorted(conversions, key=lambda each: self.dialect.name(each.result)):
            yield from self._conversion_lines(each, done)

    def _conversion_lines(self, conversion: Conversion, done: set[Conversion]) -> Iterator[str]:
        if conversion in done:
            return
        done.add(conversion)
        values, whole = Values(self.dialect), read(Variable("value", conversion.source))
        parts = tuple(values.part(whole, literal(at)) for at in range(len(conversion.source.parts)))
        built, result = values.build(conversion.result, parts), self.dialect.name(conversion.result)
        for inner in sorted((use for use in built.uses if isinstance(use, Conversion)), key=str):
            yield from self._conversion_lines(inner, done)
        yield from (
            "",
            f"static inline {result} as_{result}({self.dialect.declare(whole.kind, whole.text)})",
            "{",
        )
        yield from (*wrap(f"{INDENT}return {built.text};"), "}")

    def _about(self, record: Record) -> list[str]:
        return ["", *comment(ast.get_docstring(_definition(record)) or "")]

    def _member(self, record: Record, name: str, line: str) -> list[str]:
        node = next(
            each
            for each in _definition(record).body
            if getattr(getattr(each, "target", None), "id", "") == name
        )
        said = " ".join(source_of(record.source.__module__).comments(node.lineno, node.end_lineno))
        beside = f"{INDENT}{line}; {''.join(comment(said))}".rstrip()
        return (
            [beside]
            if len(wrap(beside)) == 1 and len(beside) <= 110
            else [*comment(said, INDENT), f"{INDENT}{line};"]
        )

    def scratch_bytes(self, record: Record, capacities: Mapping[str, int]) -> int:
        return self._dtype(record, capacities).itemsize

    def _dtype(self, kind: Kind, capacities: Mapping[str, int]) -> np.dtype[Any]:
        if isinstance(kind, View):
            return np.dtype(
                (STORED[kind.element.name], tuple(Axis.length(axis, capacities) for axis in kind.axes))
            )
        assert isinstance(kind, Record)
        return np.dtype(
            [(name, self._dtype(own, capacities)) for name, own in self.fields(kind).items()], align=True
        )

    def leaves(
        self, kind: Kind, c_path: str, path: tuple[str | int, ...] = ()
    ) -> Iterator[tuple[str, tuple[str | int, ...], Scalar | View]]:
        """Yield each number and array in a type: its name in C, the way to it in Python, and its type."""
        if isinstance(kind, Record):
            for name, own in self.fields(kind).items():
                yield from self.leaves(own, f"{c_path}{'.' if path else '->'}{c_name(name)}", (*path, name))
        elif isinstance(kind, Group):
            for at, own in enumerate(kind.parts):
                yield from self.leaves(own, f"{c_path}.at[{at}]", (*path, at))
        else:
            yield c_path, path, kind


def _definition(record: Record) -> Any:
    return source_of(record.source.__module__).definition(record.source.__name__)
