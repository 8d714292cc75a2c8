"""Python's operators and built-in functions, in C."""

import ast
import math
import operator
from dataclasses import replace
from functools import reduce
from itertools import permutations
from typing import Any

import numpy as np
from numpy import uint64

from .code import (
    AND,
    ANYWHERE,
    ATOM,
    BITS,
    CHOICE,
    COMPARISON,
    OR,
    PRODUCT,
    SUM,
    UNARY,
    Effect,
    Expression,
    uses_of,
    writes,
)
from .kinds import (
    BOOL,
    DOUBLE,
    FLOAT,
    INT,
    LITERAL,
    MASK,
    REALS,
    Dialect,
    Group,
    Scalar,
    Untranslatable,
    in_precision,
)
from .values import Values, cast, is_plain_number, literal, truth

ARITHMETIC = {
    ast.Add: ("+", SUM, operator.add),
    ast.Sub: ("-", SUM, operator.sub),
    ast.Mult: ("*", PRODUCT, operator.mul),
    ast.Div: ("/", PRODUCT, operator.truediv),
    ast.FloorDiv: ("/", PRODUCT, operator.floordiv),
    ast.Mod: ("%", PRODUCT, operator.mod),
    ast.BitAnd: ("&", BITS, operator.and_),
    ast.BitOr: ("|", BITS, operator.or_),
    ast.LShift: ("<<", BITS, operator.lshift),
    ast.RShift: (">>", BITS, operator.rshift),
}
_COMPARISONS = {
    ast.Lt: ("<", operator.lt),
    ast.LtE: ("<=", operator.le),
    ast.Gt: (">", operator.gt),
    ast.GtE: (">=", operator.ge),
    ast.Eq: ("==", operator.eq),
    ast.NotEq: ("!=", operator.ne),
}
_NAMES = "acos asin atan atan2 copysign cos erfc exp floor hypot log sin sqrt"
_MATHS: dict[Any, str] = {getattr(math, name): name for name in _NAMES.split()}
_MATHS |= {np.sqrt: "sqrt", np.sin: "sin", np.cos: "cos", np.arctan2: "atan2", np.abs: "fabs", abs: "fabs"}


class Operators(Values):
    """Builds expressions in a function whose numbers are of the type `real`."""

    def __init__(self, dialect: Dialect, real: Scalar) -> None:
        super().__init__(dialect)
        self.real = real

    def common(self, *values: Expression) -> tuple[Scalar, list[Expression]]:
        """Bring numbers to one type. That is the function's own, unless all that are real are double."""
        kinds = {each.kind for each in values}
        if kinds.isdisjoint(REALS):
            return MASK if MASK in kinds else BOOL if kinds == {BOOL} else INT, list(values)
        kind = DOUBLE if DOUBLE in kinds and FLOAT not in kinds else self.real
        return kind, [
            each if each.kind == INT and each.constant is not None else self.convert(each, kind)
            for each in values
        ]

    def binary(self, op: ast.operator, left: Expression, right: Expression) -> Expression:
        if isinstance(op, ast.Pow):
            return self._power(left, right)
        symbol, binding, compute = ARITHMETIC[type(op)]
        if isinstance(op, ast.Div) and left.kind not in REALS and right.kind not in REALS:
            left = self.convert(left, self.real)
        elif left.kind == right.kind == INT and is_plain_number(left) and is_plain_number(right):
            return literal(compute(left.constant, right.constant))
        kind, (left, right) = self.common(left, right)
        if kind in REALS and isinstance(op, ast.FloorDiv | ast.Mod):
            raise Untranslatable("// and % are for whole numbers")
        in_order(left, right)
        least = UNARY if binding == BITS else binding
        text = f"{left.within(least)} {symbol} {right.within(min(least + 1, UNARY))}"
        return Expression(
            text, INT if kind == BOOL and binding != BITS else kind, binding, uses_of(left, right)
        )

    def _power(self, base: Expression, exponent: Expression) -> Expression:
        if exponent.kind != INT or not is_plain_number(exponent) or exponent.constant < 2:
            raise Untranslatable("a power must be a whole number from 2 up")
        kind = DOUBLE if base.kind == DOUBLE else self.real
        base, end = self.convert(base, kind), kind.name[0]
        text = (
            f"square_{end}({base.text})"
            if exponent.constant == 2
            else f"power_{end}({base.text}, {exponent.text})"
        )
        return Expression(text, kind, uses=base.uses)

    def unary(self, op: ast.unaryop, value: Expression) -> Expression:
        if isinstance(op, ast.Not):
            value = truth(value)
            if value.constant is not None:
                return literal(not value.constant)
            return Expression(f"!{value.within(UNARY)}", BOOL, UNARY, value.uses)
        if isinstance(op, ast.USub) and is_plain_number(value):
            return literal(-value.constant)
        symbol = {ast.USub: "-", ast.Invert: "~"}[type(op)]
        return Expression(symbol + value.within(ATOM), value.kind, UNARY, value.uses)

    def compare(self, op: ast.cmpop, left: Expression, right: Expression) -> Expression:
        symbol, compute = _COMPARISONS[type(op)]
        if left.constant is not None and right.constant is not None:
            return literal(compute(left.constant, right.constant))
        if isinstance(left.kind, Group) and isinstance(op, ast.Eq | ast.NotEq):
            places = map(literal, range(len(left.kind.parts)))
            each = [self.compare(op, self.part(left, at), self.part(right, at)) for at in places]
            return self.logical(isinstance(op, ast.Eq), each)
        _, (left, right) = self.common(left, right)
        in_order(left, right)
        return Expression(
            f"{left.within(SUM)} {symbol} {right.within(SUM)}", BOOL, COMPARISON, uses_of(left, right)
        )

    def logical(self, is_and: bool, values: list[Expression]) -> Expression:
        """Join conditions, and leave out those whose value is known."""
        kept: list[Expression] = []
        for value in map(truth, values):
            if value.constant is None:
                kept.append(value)
            elif value.constant != is_and:  # it settles the whole
                kept = [*kept, value] if writes(uses_of(*kept)) else [value]
                break
        if len(kept) < 2:
            return kept[0] if kept else literal(is_and)
        text = (" && " if is_and else " || ").join(each.within(COMPARISON) for each in kept)
        return Expression(text, BOOL, AND if is_and else OR, uses_of(*kept))

    def choice(self, test: Expression, first: Expression, second: Expression) -> Expression:
        kind = first.kind
        if isinstance(kind, Scalar):
            kind, (first, second) = self.common(first, second)
        else:
            kind = in_precision(kind, self.real)
            first, second = self.convert(first, kind), self.convert(second, kind)
        text = f"{test.within(OR)} ? {first.within(OR)} : {second.within(CHOICE)}"
        array = first.array if first.array == second.array else "*"
        return Expression(text, kind, CHOICE, uses_of(test, first, second), array=array)

    def built_in(self, function: Any, values: list[Expression]) -> Expression:
        first = values[0]
        in_order(*values)
        if function is len:
            return self.length(first)
        if function in (min, max):
            kind, values = self.common(*values)
            name = f"{function.__name__}_{kind.name[0]}"
            return reduce(lambda a, b: _call(name, kind, a, b), values)
        if function is int:
            return (
                _call("to_int", INT, self.convert(first, DOUBLE))
                if first.kind in REALS
                else replace(first, kind=INT)
            )
        if function is float:
            return first if first.kind in REALS else self.convert(first, self.real)
        if function is uint64:
            return first if first.kind == MASK else cast(first, MASK)
        if function is np.any and first.kind == BOOL:
            return first
        if function in (math.isnan, math.isfinite):
            return Expression(f"{function.__name__}({first.text}) != 0", BOOL, COMPARISON, first.uses)
        if function is np.sign:
            return _call("sign_d", DOUBLE, self.convert(first, DOUBLE))
        if function not in _MATHS or (function is abs and first.kind not in REALS):
            raise Untranslatable(f"there is no C for {function}")
        kind = self.common(*values, literal(0.0))[0]
        assert kind != LITERAL
        return _call(
            _MATHS[function] + "f" * (kind == FLOAT), kind, *(self.convert(each, kind) for each in values)
        )


def _call(name: str, kind: Scalar, *values: Expression) -> Expression:
    return Expression(f"{name}({', '.join(each.text for each in values)})", kind, uses=uses_of(*values))


def in_order(*operands: Expression) -> None:
    """C may evaluate operands in any order, so no two may write, and none may read what another writes."""
    if sum(writes(each.uses) for each in operands) > 1:
        raise Untranslatable("two operands write to arrays; give one a statement of its own")
    for writer, reader in permutations(operands, 2):
        written = {use.array for use in writer.uses if isinstance(use, Effect) and use.writes}
        read = {use.array for use in reader.uses if isinstance(use, Effect)}
        if written and read and (written & read or ANYWHERE in written | read):
            raise Untranslatable("one operand writes what another reads; give it a statement of its own")
