"""Translated expressions and statements, and what each of them uses."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from .kinds import Kind

# How tightly C's operators bind.
CHOICE, OR, AND, BITS, COMPARISON, SUM, PRODUCT, UNARY, ATOM = range(9)
ANYWHERE = "*"  # in place of an array's name, where it is not known


@dataclass(eq=False)
class Variable:
    name: str
    kind: Kind
    by_address: bool = False
    array: str = ANYWHERE  # the field that it points into
    length: "Variable | None" = None  # of a slice


@dataclass(frozen=True)
class Effect:
    """A use of an array of scratch space."""

    array: str
    writes: bool


@dataclass(frozen=True, eq=False)
class Expression:
    text: str
    kind: Kind
    binding: int = ATOM
    uses: frozenset[Any] = frozenset()  # variables, effects, functions, fields, constants and types
    constant: Any = None
    parts: "tuple[Expression, ...] | None" = None  # of a tuple that is written out
    is_place: bool = False  # whether it has an address, and costs nothing to repeat
    by_address: bool = False
    array: str = ANYWHERE
    length: "Expression | None" = None

    def within(self, binding: int) -> str:
        """Return the text, as an operand that must bind so tightly."""
        return self.text if self.binding >= binding else f"({self.text})"


def uses_of(*expressions: Expression) -> frozenset[Any]:
    return frozenset().union(*(each.uses for each in expressions))


def writes(uses: Iterable[Any]) -> bool:
    return any(isinstance(use, Effect) and use.writes for use in uses)


@dataclass(eq=False)
class Statement:
    """A line, or the head of a compound statement. With a `target`, the text is the value that it gets."""

    text: str
    uses: frozenset[Any] = frozenset()
    target: Variable | None = None
    operator: str = "="
    body: "list[Statement] | None" = None
    otherwise: "list[Statement]" = field(default_factory=list)
    is_loop: bool = False
    is_jump: bool = False
    comments: list[str] = field(default_factory=list)
    declares: bool = False  # its target
    declared: list[Variable] = field(default_factory=list)  # just before it

    @property
    def blocks(self) -> "list[list[Statement]]":
        return [] if self.body is None else [self.body, self.otherwise]

    def walk(self) -> "Iterator[Statement]":
        yield self
        for block in self.blocks:
            yield from walk(block)

    def mentions(self, variable: Variable) -> bool:
        return any(each.target is variable or variable in each.uses for each in self.walk())


def walk(block: list[Statement]) -> Iterator[Statement]:
    for statement in block:
        yield from statement.walk()


def ends_in_jump(block: list[Statement]) -> bool:
    return bool(block) and block[-1].is_jump


def drop_unused(body: list[Statement]) -> None:
    """Remove what computes a value that nothing reads. Constants that are assumed leave much of that."""
    while _drop(body, {use for each in walk(body) for use in each.uses if use is not each.target}):
        pass


def _drop(block: list[Statement], read: set[Any]) -> bool:
    changed = False
    for statement in list(block):
        for inner in statement.blocks:
            changed |= _drop(inner, read)
        is_unread = statement.target is not None and statement.target not in read
        is_empty = statement.body == statement.otherwise == [] and statement.text != "while (true)"
        if is_unread and writes(statement.uses):
            statement.target, statement.text = None, f"(void){statement.text}"
        elif (is_unread or is_empty) and not writes(statement.uses):
            block.remove(statement)
            changed = True
    return changed


def declare(variable: Variable, body: list[Statement]) -> None:
    """Declare a variable in the narrowest blocks that hold each of its values."""
    if _is_set_first(variable, body):
        _declare_within(variable, body)
    elif mentioning := [each for each in body if each.mentions(variable)]:
        mentioning[0].declared.append(variable)


def _sets(variable: Variable, statement: Statement) -> bool:
    return statement.target is variable and statement.operator == "=" and variable not in statement.uses


def _is_own_to_blocks(variable: Variable, statement: Statement) -> bool:
    """Return whether each block of a compound statement gives the variable a value before it needs one."""
    is_compound = bool(statement.blocks) and variable not in statement.uses
    return is_compound and all(_is_set_first(variable, block) for block in statement.blocks)


def _is_set_first(variable: Variable, block: list[Statement]) -> bool:
    for statement in (each for each in block if each.mentions(variable)):
        if _sets(variable, statement):
            return True
        if not _is_own_to_blocks(variable, statement):
            return False
    return True


def _declare_within(variable: Variable, block: list[Statement]) -> None:
    for statement in (each for each in block if each.mentions(variable)):
        if _sets(variable, statement):
            statement.declares = True
            return
        for inner in statement.blocks:
            _declare_within(variable, inner)
