"""The translation of a function's statements."""

import ast
from collections.abc import Generator, Iterator
from typing import Any, get_type_hints

from .code import (
    ANYWHERE,
    SUM,
    Effect,
    Expression,
    Statement,
    Variable,
    declare,
    drop_unused,
    ends_in_jump,
    uses_of,
    walk,
    writes,
)
from .expressions import Expressions, Function, Translate
from .kinds import BOOL, INT, REALS, VOID, Dialect, Kind, Untranslatable, View, in_precision
from .operators import ARITHMETIC
from .sources import assigned_names, source_of
from .values import address, c_name, literal, read, truth


class Body(Expressions):
    """Fills in one `Function`."""

    def __init__(self, dialect: Dialect, function: Function, translate: Translate) -> None:
        super().__init__(dialect, function.real, source_of(function.python.__module__), translate)
        self._function, self._locals = function, []
        self._of_name: dict[str, list[Variable]] = {}
        for parameter in function.parameters:
            self.variables[parameter.name], self._of_name[parameter.name] = parameter, [parameter]
            parameter.name = c_name(parameter.name)

    def fill(self) -> None:
        function, definition = self._function, self.source.definition(self._function.python.__name__)
        function.result = self.dialect.kind_of(get_type_hints(function.python)["return"], self.real)
        function.body = self._block(definition.body[bool(ast.get_docstring(definition)) :])
        drop_unused(function.body)
        for variable in self._locals:
            declare(variable, function.body)
        targets = {each.target for each in walk(function.body) if each.target}
        function.uses = frozenset(use for each in walk(function.body) for use in each.uses) | targets

    def _block(self, nodes: list[ast.stmt]) -> list[Statement]:
        block: list[Statement] = []
        for node in nodes:
            try:
                found = list(self._statement(node))
            except Untranslatable as error:
                where = f"{self.source.names['__file__']}:{node.lineno}: " * (".py:" not in str(error))
                raise Untranslatable(f"{where}{error}") from None
            last = (
                node.body[0].lineno - 1 if isinstance(node, ast.If | ast.For | ast.While) else node.end_lineno
            )
            for first in found[:1]:
                own = self.source.comments(node.lineno, last or node.lineno)
                inner = [comment for each in walk(found) for comment in each.comments]
                first.comments[:0] = [comment for comment in own if comment not in inner]
            block += found
            if ends_in_jump(block):
                break
        return block

    def _inner(self, nodes: list[ast.stmt]) -> list[Statement]:
        before, block = dict(self.variables), self._block(nodes)
        self.variables |= {name: None for name, old in before.items() if self.variables[name] is not old}
        return block

    def _repeated(self, nodes: list[ast.stmt], test: frozenset[Any] = frozenset()) -> list[Statement]:
        """Translate a loop's body. A name that changes its type there must not be read in the next turn."""
        before, block = dict(self.variables), self._inner(nodes)
        uses = test.union(*(each.uses for each in walk(block)))
        for name, old in before.items():
            if old in uses and self.variables[name] is not old:
                raise Untranslatable(f"{name} has several types here; give each its own name")
        return block

    def _statement(self, node: ast.stmt) -> Iterator[Statement]:
        match node:
            case ast.Assign(targets=[first, *others]):
                value = self.value(node.value)
                if others and value.constant is None and value.parts is None and not value.is_place:
                    value = yield from self._kept(value, "value")
                for target in (first, *others):
                    yield from self._assign(target, value)
            case ast.AugAssign():
                yield self._update(node)
            case ast.Expr(value=ast.Call()):
                call = self.value(node.value)
                yield Statement(f"{'(void)' * (call.kind != VOID)}{call.text}", call.uses)
            case ast.Return():
                yield self._return(node)
            case ast.Break() | ast.Continue():
                yield Statement(ast.unparse(node), is_jump=True)
            case ast.If():
                test = truth(self.value(node.test))
                if test.constant is not None:
                    yield from self._block(node.body if test.constant else node.orelse)
                else:
                    body, otherwise = self._inner(node.body), self._inner(node.orelse)
                    yield Statement(f"if ({test.text})", test.uses, body=body, otherwise=otherwise)
            case ast.While(orelse=[]):
                test = truth(self.value(node.test))
                body = self._repeated(node.body, test.uses)
                yield Statement(f"while ({test.text})", test.uses, body=body, is_loop=True)
            case ast.For(
                orelse=[], iter=ast.Call(func=ast.Name(id="range"), args=limits), target=ast.Name(id=name)
            ):
                yield from self._count(name, [*map(self.value, limits)], node.body)
            case ast.For(orelse=[], iter=ast.Tuple()):
                yield from self._each(node)
            case _:
                raise Untranslatable(f"there is no C for {ast.unparse(node).splitlines()[0]}")

    def _return(self, node: ast.Return) -> Statement:
        if node.value is None:
            return Statement("return", is_jump=True)
        value = self.value(node.value)
        self._function.result = self._function.result or in_precision(value.kind, self.real)
        value = self.convert(value, self._function.result)
        return Statement(f"return {value.text}", value.uses, is_jump=True)

    def _count(self, name: str, limits: list[Expression], nodes: list[ast.stmt]) -> Iterator[Statement]:
        start, stop, *stride = limits if len(limits) > 1 else (literal(0), *limits)
        changed = {c_name(each) for each in assigned_names(*nodes) - {"_"}}
        if c_name(name) in changed or [each.constant for each in stride] not in ([], [-1]):
            raise Untranslatable("a loop must count by 1 or -1, and leave its counter alone")
        # Python finds the end once.
        if any(
            isinstance(use, Effect) or (isinstance(use, Variable) and use.name in changed)
            for use in stop.uses
        ):
            stop = yield from self._kept(stop, f"{name}_end")
        counter = self.variables[name] = Variable("repetition" if name == "_" else c_name(name), INT)
        body, at = self._repeated(nodes), counter.name
        self.variables[name] = None
        test, move = (">", "--") if stride else ("<", "++")
        head = f"for (int {at} = {start.text}; {at} {test} {stop.within(SUM)}; {at}{move})"
        yield Statement(head, uses_of(start, stop), body=body, is_loop=True)

    def _each(self, node: ast.For) -> Iterator[Statement]:
        choices = yield from self._kept(self.value(node.iter), "choices")
        counter = Variable("choice", INT)
        body = [*self._assign(node.target, self.part(choices, read(counter))), *self._repeated(node.body)]
        yield Statement(
            f"for (int choice = 0; choice < {self.length(choices).text}; choice++)", body=body, is_loop=True
        )

    def _new(self, name: str, kind: Kind) -> Variable:
        taken = {each.name for each in (*self._locals, *self._function.parameters)}
        names = (c_name(name), *(f"{name}_{number}" for number in range(2, len(taken) + 3)))
        self._locals.append(
            Variable(next(each for each in names if each not in taken), kind, self.dialect.in_place(kind))
        )
        return self._locals[-1]

    def _kept(self, value: Expression, name: str) -> Generator[Statement, None, Expression]:
        """Put a value into a variable that Python does not have."""
        variable = self._new(
            name,
            value.kind
            if value.parts is None and value.constant is None
            else in_precision(value.kind, self.real),
        )
        variable.array = value.array
        yield from self._set(variable, value)
        return read(variable)

    def _assign(self, target: ast.expr, value: Expression) -> Iterator[Statement]:
        """Python finds all the values before it sets any target."""
        pairs = yield from self._paired(target, value)
        hazards = [
            any(self._disturbs(earlier, own) for earlier, _ in pairs[:at])
            for at, (_, own) in enumerate(pairs)
        ]
        if any(hazards) and writes(value.uses):
            hazards = [own.constant is None for _, own in pairs]
        for at, (each, own) in enumerate(pairs):
            if hazards[at]:
                pairs[at] = each, (yield from self._kept(own, f"new_{getattr(each, 'id', 'value')}"))
        for each, own in pairs:
            yield from self._assign_one(each, own)

    def _paired(
        self, target: ast.expr, value: Expression
    ) -> Generator[Statement, None, list[tuple[ast.expr, Expression]]]:
        if not isinstance(target, ast.Tuple):
            return [(target, value)]
        if value.parts is None and not value.is_place:
            value = yield from self._kept(value, "result")
        pairs = []
        if self.length(value).constant != len(target.elts):
            raise Untranslatable(f"{ast.unparse(target)} does not match {value.kind}")
        for at, each in enumerate(target.elts):
            pairs += yield from self._paired(each, self.part(value, literal(at)))
        return pairs

    def _disturbs(self, target: ast.expr, value: Expression) -> bool:
        """Return whether setting a target could change a value."""
        if isinstance(target, ast.Name):
            return not value.uses.isdisjoint(self._of_name.get(target.id, []))
        if ast.unparse(target) in self.dialect.assumed:
            return False
        arrays = {use.array for use in value.uses if isinstance(use, Effect)}
        own = self.value(target).array if arrays else None
        return bool(arrays) and (own == ANYWHERE or not arrays.isdisjoint([own, ANYWHERE]))

    def _assign_one(self, target: ast.expr, value: Expression) -> Iterator[Statement]:
        if isinstance(target, ast.Name):
            if target.id in self.dialect.assumed:
                raise Untranslatable(f"{target.id} is constant on board; give this another name")
            yield from self._set(self._variable(target.id, value), value)
        elif ast.unparse(target) not in self.dialect.assumed:
            place = self.value(target)
            value = self.convert(value, place.kind)
            yield Statement(
                f"{place.text} = {value.text}", uses_of(place, value) | {Effect(place.array, True)}
            )

    def _variable(self, name: str, value: Expression) -> Variable:
        """Return the variable that a name is from here on. It is a new one for a new type."""
        kind, known = in_precision(value.kind, self.real), self._of_name.setdefault(name, [])
        current = self.variables.get(name)
        if current and ((current.kind in REALS and kind == INT) or (current.kind, kind) == (INT, BOOL)):
            return current
        if (variable := next((each for each in known if each.kind == kind), None)) is None:
            known.append(variable := self._new("unused" if name == "_" else name, kind))
            variable.array = value.array
        self.variables[name] = variable
        return variable

    def _set(self, variable: Variable, value: Expression) -> Iterator[Statement]:
        if isinstance(variable.kind, View):
            variable.array = value.array if variable.array == value.array else ANYWHERE
            if value.length:
                variable.length = variable.length or self._new(f"{variable.name}_length", INT)
                yield from self._set(variable.length, value.length)
        value = address(value) if variable.by_address else self.convert(value, variable.kind)
        yield Statement(value.text, value.uses, variable)

    def _update(self, node: ast.AugAssign) -> Statement:
        place, change = self.value(node.target), self.value(node.value)
        whole, operator = self.binary(node.op, place, change), f"{ARITHMETIC[type(node.op)][0]}="
        if writes(change.uses) and not isinstance(node.target, ast.Name):
            raise Untranslatable("the change writes to arrays; give it a statement of its own")
        if whole.kind != place.kind:  # it is computed in another precision than it is kept in
            change, operator = whole, "="
        change = self.convert(change, place.kind)
        if isinstance(node.target, ast.Name):
            return Statement(change.text, uses_of(place, change), self.variables[node.target.id], operator)
        return Statement(
            f"{place.text} {operator} {change.text}", uses_of(place, change) | {Effect(place.array, True)}
        )
