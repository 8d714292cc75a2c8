"""The translation of a function's expressions."""

import ast
import builtins
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, get_type_hints

from .code import PRODUCT, SUM, UNARY, Effect, Expression, Statement, Variable, uses_of
from .kinds import INT, LITERAL, Dialect, Group, Kind, Record, Scalar, Untranslatable, View, in_precision
from .operators import Operators, in_order
from .sources import Source, assigned_names, source_of
from .values import SLICED, Dimension, address, literal, read, truth


@dataclass(eq=False)
class Function:
    """One translation of a Python function. Its C name is chosen last, and `mark` stands for it."""

    python: Any
    real: Scalar
    parameters: list[Variable]
    result: Kind | None
    body: list[Statement] = field(default_factory=list)
    uses: frozenset[Any] = frozenset()
    is_inline: bool = False

    @property
    def mark(self) -> str:
        return f"\0{id(self)}\0"

    @property
    def needs_dimensions(self) -> bool:
        return any(isinstance(use, Dimension) for use in self.uses)


# Given a compiled function, a precision and its parameters, return its translation.
Translate = Callable[[Any, Scalar, list[Variable]], Function]


class Expressions(Operators):
    def __init__(self, dialect: Dialect, real: Scalar, source: Source, translate: Translate) -> None:
        super().__init__(dialect, real)
        self.source, self._translate = source, translate
        self.variables: dict[str, Variable | None] = {}  # None where its type depends on the route taken

    def value(self, node: ast.expr) -> Expression:
        if (assumed := self.dialect.assumed.get(ast.unparse(node))) is not None:
            return literal(assumed)
        match node:
            case ast.Constant(value=bool() | int() | float()):
                return literal(node.value)
            case ast.Name():
                return self._name(node.id)
            case ast.Tuple():
                return self._tuple([*map(self.value, node.elts)])
            case ast.Attribute():
                return self._attribute(node)
            case ast.Subscript():
                return self._subscript(node)
            case ast.BinOp():
                return self.binary(node.op, self.value(node.left), self.value(node.right))
            case ast.UnaryOp():
                return self.unary(node.op, self.value(node.operand))
            case ast.BoolOp():
                return self._joined(isinstance(node.op, ast.And), node.values)
            case ast.Compare():
                sides = [*map(self.value, (node.left, *node.comparators))]
                return self.logical(True, [*map(self.compare, node.ops, sides, sides[1:])])
            case ast.IfExp():
                if (test := truth(self.value(node.test))).constant is not None:
                    return self.value(node.body if test.constant else node.orelse)
                return self.choice(test, self.value(node.body), self.value(node.orelse))
            case ast.Call():
                return self._call(node)
        raise Untranslatable(f"there is no C for {ast.unparse(node)}")

    def _joined(self, is_and: bool, nodes: list[ast.expr]) -> Expression:
        values: list[Expression] = []
        for node in nodes:  # what Python would never evaluate is not translated
            values.append(truth(self.value(node)))
            if values[-1].constant == (not is_and):
                break
        return self.logical(is_and, values)

    def _tuple(self, parts: list[Expression]) -> Expression:
        """It gets its text when it is converted to a type."""
        return Expression(
            "", Group(tuple(each.kind for each in parts)), uses=uses_of(*parts), parts=tuple(parts)
        )

    def _name(self, name: str) -> Expression:
        if name in self.variables:
            if (variable := self.variables[name]) is None:
                raise Untranslatable(f"{name} has several types here; give each its own name")
            return read(variable)
        value = self.source.names.get(name)
        if isinstance(value, tuple):
            return self._tuple([*map(literal, value)])
        if not isinstance(value, int | float):
            raise Untranslatable(f"{name} is not a variable or a number")
        constant = self.source.constant(name)
        kind, uses = INT if isinstance(value, int) else LITERAL, frozenset([constant])
        return Expression(f"\0{constant.module}.{constant.name}\0", kind, uses=uses, constant=value)

    def _outside(self, node: ast.expr) -> Any:
        """Return the Python object that a name outside the function stands for, or None."""
        if isinstance(node, ast.Attribute):
            return getattr(self._outside(node.value), node.attr, None)
        if isinstance(node, ast.Name) and node.id not in self.variables:
            return self.source.names.get(node.id, getattr(builtins, node.id, None))
        return None

    def _attribute(self, node: ast.Attribute) -> Expression:
        if isinstance(number := self._outside(node), float):
            is_named = math.isfinite(number)
            return Expression(node.attr.upper(), LITERAL) if is_named else literal(number)
        owner = self.value(node.value)
        if not isinstance(kind := owner.kind, View):
            return self.field(owner, node.attr)
        if node.attr == "flat":  # with the unused end of each row
            flat = View(kind.element, (SLICED,), kind.constant)
            text = f"({self.dialect.declare(flat, '')}){owner.within(UNARY)}"
            return Expression(text, flat, UNARY, owner.uses, array=owner.array)
        if node.attr == "size":
            rows = (
                f"({text})" if " " in text else text for text in map(self.dialect.capacity, kind.axes[1:])
            )
            first = self.length(owner)
            return Expression(" * ".join([first.within(PRODUCT), *rows]), INT, PRODUCT, first.uses)
        raise Untranslatable(f"there is no C for an array's {node.attr}")

    def _subscript(self, node: ast.Subscript) -> Expression:
        if isinstance(node.value, ast.Attribute) and node.value.attr == "shape":
            return self.length(self.value(node.value.value), self.value(node.slice).constant)
        owner = self.value(node.value)
        for index in node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]:
            owner = (
                self._slice(owner, index)
                if isinstance(index, ast.Slice)
                else self.part(owner, self.value(index))
            )
        return owner

    def _slice(self, owner: Expression, node: ast.Slice) -> Expression:
        if not isinstance(kind := owner.kind, View) or len(kind.axes) > 1 or node.step:
            raise Untranslatable("only an array's last axis can be sliced, and with no step")
        length = self.value(node.upper) if node.upper else self.length(owner)
        owner = replace(owner, kind=replace(kind, axes=(SLICED,)))
        if node.lower is None:
            return replace(owner, length=length)
        first = self.value(node.lower)
        text, length = f"{owner.within(SUM)} + {first.within(PRODUCT)}", self.binary(ast.Sub(), length, first)
        return Expression(text, owner.kind, SUM, uses_of(owner, first), array=owner.array, length=length)

    def _call(self, node: ast.Call) -> Expression:
        called, values = self._outside(node.func), []
        for argument in node.args:
            if isinstance(argument, ast.Starred):
                whole = self.value(argument.value)
                values += [self.part(whole, literal(at)) for at in range(self.length(whole).constant)]
            else:
                values.append(self.value(argument))
        if hasattr(called, "_fields"):
            named = {each.arg: self.value(each.value) for each in node.keywords}
            return replace(
                self.build(Record(called), (*values, *map(named.__getitem__, called._fields[len(values) :]))),
                parts=None,
            )
        if node.keywords:
            raise Untranslatable("only a named tuple takes keywords")
        return (
            self._call_compiled(called, values)
            if hasattr(called, "py_func")
            else self.built_in(called, values)
        )

    def _call_compiled(self, called: Any, values: list[Expression]) -> Expression:
        python = called.py_func
        real, hints = self.dialect.precision(python.__module__, self.real), get_type_hints(python)
        definition = source_of(python.__module__).definition(python.__name__)
        changed, parameters, arguments = assigned_names(*definition.body), [], []
        for name, value in zip((each.arg for each in definition.args.args), values, strict=True):
            if self.dialect.assumed.get(name, value.constant) != value.constant:
                raise Untranslatable(f"{name} must be {self.dialect.assumed[name]} on board")
            kind = self.dialect.kind_of(hints[name], real) or in_precision(value.kind, real)
            is_large = self.dialect.is_large(kind) and value.is_place and name not in changed
            parameters.append(Variable(name, kind, self.dialect.in_place(kind) or is_large))
            arguments.append(address(value) if parameters[-1].by_address else self.convert(value, kind))
        in_order(*arguments)
        function = self._translate(called, real, parameters)
        passed = [
            each for each, own in zip(arguments, function.parameters, strict=True) if own in function.uses
        ]
        texts = ["dim"] * function.needs_dimensions + [each.text for each in passed]
        effects = {use for use in function.uses if isinstance(use, Effect | Dimension)}
        assert function.result is not None
        uses = uses_of(*passed) | effects | {function}
        return Expression(f"{function.mark}({', '.join(texts)})", function.result, uses=uses)
