"""Operations on translated expressions: constants, conversions, parts of tuples and rows of arrays."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ...online.proof.packing.axes import Axis
from .code import ATOM, COMPARISON, SUM, UNARY, Effect, Expression, Variable, uses_of
from .kinds import (
    BOOL,
    DOUBLE,
    FLOAT,
    INT,
    LITERAL,
    MASK,
    ORDINALS,
    REALS,
    Dialect,
    Group,
    Kind,
    Record,
    Scalar,
    Untranslatable,
    View,
    in_precision,
)

_LEAST_FLOAT = 1e-15  # its square is still a normal number


@dataclass(frozen=True)
class Field:
    record: Record
    name: str


@dataclass(frozen=True)
class Conversion:
    """A function that turns a tuple into one of the other precision."""

    source: Group
    result: Group


@dataclass(frozen=True)
class Dimension:
    """A named length that the image gives."""

    name: str


def literal(value: Any) -> Expression:
    if isinstance(value, bool):
        return Expression(str(value).lower(), BOOL, constant=value)
    binding = UNARY if value < 0 else ATOM
    if isinstance(value, int):
        return Expression(str(value), INT, binding, constant=value)
    text = repr(float(value)).replace("inf", "INFINITY").replace("nan", "NAN")
    return Expression(text, LITERAL, binding, constant=value)


def is_plain_number(value: Expression) -> bool:
    """Return whether it is a constant that has no name worth keeping."""
    return value.constant is not None and not value.uses


def cast(value: Expression, kind: Scalar) -> Expression:
    return Expression(f"({kind.name}){value.within(UNARY)}", kind, UNARY, value.uses)


def read(variable: Variable) -> Expression:
    return Expression(
        variable.name,
        variable.kind,
        uses=frozenset([variable]),
        is_place=True,
        by_address=variable.by_address,
        array=variable.array,
        length=variable.length and read(variable.length),
    )


def address(value: Expression) -> Expression:
    return (
        value if value.by_address else replace(value, text=f"&{value.text}", binding=UNARY, by_address=True)
    )


def truth(value: Expression) -> Expression:
    if value.constant is not None:
        return literal(bool(value.constant))
    if value.kind == BOOL:
        return value
    return Expression(f"{value.within(SUM)} != 0", BOOL, COMPARISON, value.uses)


class Values:
    """Builds expressions for one dialect."""

    def __init__(self, dialect: Dialect) -> None:
        self.dialect = dialect

    def convert(self, value: Expression, kind: Kind) -> Expression:
        """Return a value as another type. It may change its precision, but never loses a fraction."""
        if value.by_address and not self.dialect.in_place(kind):
            value = Expression(f"*{value.text}", value.kind, UNARY, value.uses)
        if value.parts is not None:
            return self.build(kind, value.parts)
        if value.kind == kind or (kind == INT and value.kind == BOOL):
            return value
        if kind in (FLOAT, DOUBLE) and isinstance(kind, Scalar) and value.kind in (*REALS, INT, BOOL, MASK):
            return self._as_real(value, kind)
        is_alike = in_precision(kind, DOUBLE) == in_precision(value.kind, DOUBLE)
        if is_alike and isinstance(kind, Group) and isinstance(value.kind, Group):
            uses = value.uses | {Conversion(value.kind, kind), kind}
            return Expression(f"as_{self.dialect.name(kind)}({value.text})", kind, uses=uses)
        if isinstance(kind, View) and isinstance(value.kind, View) and kind.axes == value.kind.axes:
            return value
        raise Untranslatable(f"{value.text} is {value.kind}, and cannot become {kind}")

    def _as_real(self, value: Expression, kind: Scalar) -> Expression:
        if not is_plain_number(value):
            return replace(value, kind=kind) if (value.kind, kind) == (LITERAL, DOUBLE) else cast(value, kind)
        number = float(value.constant)
        if not math.isfinite(number):  # math.h gives these as float
            return replace(value, kind=kind) if kind == FLOAT else cast(value, kind)
        if kind == FLOAT and 0 < number < _LEAST_FLOAT:
            number = _LEAST_FLOAT
        return replace(value, text=repr(number) + "f" * (kind == FLOAT), kind=kind)

    def build(self, kind: Kind, parts: tuple[Expression, ...]) -> Expression:
        """Return a tuple of some type, written out."""
        kinds = self.dialect.parts(kind)
        if len(kinds) != len(parts):
            raise Untranslatable(f"{len(parts)} values cannot become {kind}")
        converted = [self.convert(part, own) for part, own in zip(parts, kinds, strict=True)]
        name, inside = self.dialect.name(kind), ", ".join(each.text for each in converted)
        uses = uses_of(*converted) | {kind}
        if isinstance(kind, Group) and kind.alike:
            inside = f"{{{inside}}}"
        return Expression(f"({name}){{{inside}}}", kind, uses=uses, parts=parts)

    def field(self, owner: Expression, name: str) -> Expression:
        if not isinstance(owner.kind, Record) or name not in (fields := self.dialect.fields(owner.kind)):
            raise Untranslatable(f"{owner.text} has no field {name}")
        text = f"{owner.within(ATOM)}{'->' if owner.by_address else '.'}{c_name(name)}"
        uses, array = (
            owner.uses | {Field(owner.kind, name), owner.kind},
            f"{owner.kind.source.__name__}.{name}",
        )
        return Expression(text, fields[name], uses=uses, is_place=owner.is_place, array=array)

    def part(self, owner: Expression, index: Expression) -> Expression:
        """Return a part of a tuple, or a row or an element of an array."""
        kind, at = owner.kind, index.constant
        if isinstance(kind, View):
            return self._row(owner, kind, index)
        if owner.parts is not None and at is not None:
            return owner.parts[at]
        if isinstance(kind, Record) and at is not None:
            return self.field(owner, kind.source._fields[at])
        if not isinstance(kind, Group) or not (kind.alike or at is not None):
            raise Untranslatable(f"{owner.text} cannot be indexed by {index.text}")
        owner = self.convert(owner, in_precision(kind, DOUBLE)) if owner.parts else owner
        member = f"at[{index.text}]" if kind.alike else ORDINALS[at or 0]
        own, uses = self.dialect.parts(owner.kind)[at or 0], uses_of(owner, index)
        return Expression(f"{owner.within(ATOM)}.{member}", own, uses=uses, is_place=owner.is_place)

    def _row(self, owner: Expression, kind: View, index: Expression) -> Expression:
        if index.constant is not None and index.constant < 0:
            index = self.length(owner, 0, index.constant)
        text, uses = f"{owner.within(ATOM)}[{index.text}]", uses_of(owner, index)
        if len(kind.axes) > 1:
            rest = replace(kind, axes=kind.axes[1:])
            return Expression(text, rest, uses=uses, is_place=True, array=owner.array)
        element = kind.element if kind.element in (FLOAT, DOUBLE, MASK) else INT
        uses |= set() if kind.constant else {Effect(owner.array, False)}
        return Expression(text, element, uses=uses, is_place=True, array=owner.array)

    def length(self, owner: Expression, axis: int = 0, more: int = 0) -> Expression:
        """Return how much of an axis is in use, plus a number."""
        if not isinstance(owner.kind, View):
            return literal(len(self.dialect.parts(owner.kind)) + more)
        if owner.length and not more:
            return owner.length
        own = owner.kind.axes[axis]
        if own == SLICED:
            raise Untranslatable(f"the length of {owner.text} is not known here")
        if own.size is None or own.size in self.dialect.lengths:
            total = own.length(self.dialect.lengths) + more
            named = own.name or (own.size and self.dialect.capacities[own.size])
            if not named or total <= 1:
                return literal(total)
            more = total - (self.dialect.lengths[own.size] if own.size else own.more)
            return Expression(_plus(named, more), INT, SUM if more else ATOM)
        more += own.more
        uses = frozenset([Dimension(own.size)])
        return Expression(_plus(f"dim->{own.size}", more), INT, SUM if more else ATOM, uses)


SLICED = Axis("sliced", 0)  # the one axis of a slice
_KEYWORDS = "auto char const default do double enum float int long register short signed sizeof static struct"
_TAKEN = "switch union unsigned void dim acos asin atan atan2 cos exp floor hypot log sin sqrt"
_RESERVED = f"{_KEYWORDS} {_TAKEN}".split()


def c_name(name: str) -> str:
    return f"{name}_" if name in _RESERVED else name


def _plus(text: str, more: int) -> str:
    return f"{text} {'+' if more > 0 else '-'} {abs(more)}" if more else text
