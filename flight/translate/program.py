"""A compiled function and all that it calls, as C files: one for each Python module."""

import ast
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from graphlib import TopologicalSorter
from typing import Any, get_type_hints

from .code import Variable, walk
from .expressions import Function
from .kinds import DOUBLE, FLOAT, Dialect, Scalar, View
from .layout import comment, function_lines, wrap
from .sources import Constant, source_of
from .statements import Body
from .values import c_name

_SHORT = 3  # statements, up to which a function is marked inline
_PACKAGES = ("abortsafe", "online", "proof", "base", "dynamics", "elements", "flight")  # left out of names


class Program:
    """The translation of `root`, whose parameters must all be annotated with fixed types."""

    def __init__(self, dialect: Dialect, root: Any) -> None:
        self.dialect = dialect
        self._translated: dict[Any, Function] = {}
        self._by_text: dict[Any, Function] = {}
        real, hints = dialect.precision(root.py_func.__module__, DOUBLE), get_type_hints(root.py_func)
        kinds = {name: dialect.kind_of(hint, real) for name, hint in hints.items() if name != "return"}
        self.root = self._translate(
            root, real, [Variable(name, kind, dialect.in_place(kind)) for name, kind in kinds.items() if kind]
        )
        self.functions = list(dict.fromkeys(self._called_first(self.root, set())))
        self.uses = frozenset(use for each in self.functions for use in each.uses)

    def _translate(self, compiled: Any, real: Scalar, parameters: list[Variable]) -> Function:
        key = compiled.py_func, real, tuple((each.kind, each.by_address) for each in parameters)
        if key not in self._translated:
            function = Function(compiled.py_func, real, parameters, None)
            Body(self.dialect, function, self._translate).fill()
            function.is_inline = len([*walk(function.body)]) <= _SHORT
            # Arrays of different lengths, and numbers of either precision, often give the same C.
            text = "\n".join(function_lines(self.dialect, function)).replace(function.mark, "")
            self._translated[key] = self._by_text.setdefault((compiled.py_func, text), function)
        return self._translated[key]

    def _called_first(self, function: Function, met: set[Function]) -> Iterator[Function]:
        met.add(function)
        for called in self._in_source_order(use for use in function.uses if isinstance(use, Function)):
            if called not in met:
                yield from self._called_first(called, met)
        yield function

    def _in_source_order(self, functions: Iterable[Function]) -> list[Function]:
        made = [*self._by_text.values()]
        return sorted(
            functions, key=lambda f: (f.python.__module__, f.python.__code__.co_firstlineno, made.index(f))
        )

    def files(self, also: Iterable[Constant]) -> dict[str, str]:
        """Return the text for each module, in the order in which C must read them."""
        constants = sorted({*also, *(use for use in self.uses if isinstance(use, Constant))}, key=_place)
        names = self._function_names() | _constant_names(constants)
        needs: dict[str, dict[str, None]] = {each.module: {} for each in constants}
        for function in self.functions:
            module = function.python.__module__
            others = {_module_of(use) for use in function.uses if isinstance(use, Function | Constant)}
            needs.setdefault(module, {}).update(dict.fromkeys(sorted(others - {module})))
        files = {}
        for module in TopologicalSorter(needs).static_order():
            text = "\n".join(
                self._module_lines(module, [each for each in constants if each.module == module])
            )
            text = re.sub("\0[^\0]*\0", lambda found: names[found[0]], text)
            files[short_name(module)] = "".join(
                f"{part}\n" for line in text.splitlines() for part in wrap(line)
            )
        return files

    def _module_lines(self, module: str, constants: list[Constant]) -> Iterator[str]:
        source, line = source_of(module), 0
        about = (ast.get_docstring(source.tree) or "").removeprefix("Compiled: ")
        yield from comment(f"From {'/'.join(module.split('.')[1:])}.py: {about[:1].lower()}{about[1:]}")
        for constant in constants:
            if constant.line != line:
                said = source.comments(constant.line, constant.line)
                yield from [""] * (not line or bool(said)) + comment(" ".join(said))
            line, value = constant.line, constant.value
            yield f"#define {_mark(constant)} {f'({value!r})' if value < 0 else repr(value)}"
        met: set[Function] = {each for each in self.functions if each.python.__module__ != module}
        for first in self._in_source_order(set(self.functions) - met):
            for function in self._called_first(first, met) if first not in met else ():
                yield ""
                yield from comment(ast.get_docstring(source.definition(function.python.__name__)) or "")
                yield from function_lines(self.dialect, function, function is self.root)

    def _function_names(self) -> dict[str, str]:
        """Keep Python's names. Add a module's to one that is taken, and say how variants differ."""
        variants = defaultdict(list)
        for function in self._in_source_order(self.functions):
            variants[function.python].append(function)
        plain = [python.__name__.lstrip("_") for python in variants]
        variables = {use.name for use in self.uses if isinstance(use, Variable)}
        names = {}
        for name, (python, functions) in zip(plain, variants.items(), strict=True):
            if python.__name__ != name and (
                plain.count(name) > 1 or name in variables or c_name(name) != name
            ):
                name = f"{short_name(python.__module__).removesuffix(f'_{name}')}_{name}"
            for function, ending in zip(functions, self._endings(functions), strict=True):
                names[function.mark] = name + ending
        assert len(set(names.values())) == len(names)
        return names

    def _endings(self, functions: list[Function]) -> list[str]:
        has_both = {each.real for each in functions} == {FLOAT, DOUBLE}
        endings = ["_wide" * (has_both and each.real == DOUBLE) for each in functions]
        for trait in (self._row_lengths, _holders, lambda each: f"_{functions.index(each) + 1}"):
            traits = [*map(trait, functions)]
            differ = [
                len({t for t, e in zip(traits, endings, strict=True) if e == own}) > 1 for own in endings
            ]
            endings = [own + text * needed for own, text, needed in zip(endings, traits, differ, strict=True)]
        return endings

    def _row_lengths(self, function: Function) -> str:
        arrays = [each.kind for each in function.parameters if isinstance(each.kind, View)]
        lengths = [self.dialect.capacity(axis) for each in arrays[:1] for axis in each.axes[1:] or each.axes]
        return "_of_" + re.sub(r"\W+", "_", "_".join(lengths).lower().replace("most_", ""))


def _holders(function: Function) -> str:
    arrays = [each.kind for each in function.parameters if isinstance(each.kind, View)]
    return "".join("_in_table" * each.constant + "_double" * (each.element == DOUBLE) for each in arrays[:1])


def short_name(module: str) -> str:
    return "_".join(part for part in module.split(".") if part not in _PACKAGES)


def _module_of(use: Function | Constant) -> str:
    return use.module if isinstance(use, Constant) else use.python.__module__


def _place(constant: Constant) -> tuple[str, int, float, str]:
    return constant.module, constant.line, constant.value, constant.name


def _mark(constant: Constant) -> str:
    return f"\0{constant.module}.{constant.name}\0"


def _constant_names(constants: list[Constant]) -> dict[str, str]:
    plain = [each.name.lstrip("_") for each in constants]
    return {
        _mark(each): f"{short_name(each.module).upper()}_{name}"
        if name != each.name and plain.count(name) > 1
        else name
        for each, name in zip(constants, plain, strict=True)
    }
