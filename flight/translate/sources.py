"""What a Python module says beside its code: docstrings, comments, and where its constants come from."""

import ast
import inspect
import io
import re
import sys
import tokenize
from dataclasses import dataclass
from functools import cache
from importlib.util import resolve_name
from typing import Any

_FOR_TOOLS = re.compile(r"\s*#\s*(noqa|pyright).*")


@dataclass(frozen=True)
class Constant:
    module: str
    name: str
    value: int | float
    line: int


class Source:
    def __init__(self, module: str) -> None:
        self.module, self.names = module, vars(sys.modules[module])
        text = inspect.getsource(sys.modules[module])
        self.tree, self._lines = ast.parse(text), text.splitlines()
        tokens = tokenize.generate_tokens(io.StringIO(text).readline)
        found = {
            each.start[0]: _FOR_TOOLS.sub("", each.string) for each in tokens if each.type == tokenize.COMMENT
        }
        self._comments = {
            line: comment.removeprefix("#").strip() for line, comment in found.items() if comment
        }

    def definition(self, name: str) -> Any:
        """Return a function or a class."""
        return next(node for node in self.tree.body if getattr(node, "name", None) == name)

    def comments(self, first: int, last: int) -> list[str]:
        """Return the comments on some lines, and those that stand alone just above them."""
        while first > 1 and self._lines[first - 2].lstrip().startswith("#"):
            first -= 1
        return [self._comments[line] for line in range(first, last + 1) if line in self._comments]

    def constant(self, name: str) -> Constant:
        """Follow a name through imports to its assignment."""
        for node in self.tree.body:
            if isinstance(node, ast.ImportFrom):
                for alias in (each for each in node.names if (each.asname or each.name) == name):
                    module = resolve_name("." * node.level + (node.module or ""), self.names["__package__"])
                    return source_of(module).constant(alias.name)
            elif isinstance(node, ast.Assign) and name in assigned_names(node):
                return Constant(self.module, name, self.names[name], node.lineno)
        raise LookupError(f"{self.module} does not assign {name}")


@cache
def source_of(module: str) -> Source:
    return Source(module)


def assigned_names(*nodes: ast.AST) -> set[str]:
    found = (each for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name))
    return {each.id for each in found if isinstance(each.ctx, ast.Store)}
