"""The text of translated functions and of comments, wrapped for a reader."""

import textwrap
import unicodedata
from collections.abc import Iterator
from dataclasses import replace

from .code import Statement, Variable, walk, writes
from .expressions import Function
from .kinds import Dialect, Record, Scalar, View

WIDTH, INDENT = 110, "    "
_SPELLED = {
    "×": "x",
    "−": "-",
    "²": "^2",
    "⁴": "^4",
    "⁵": "^5",
    "√": "sqrt",
    "ΔV": "delta-V",
    "Δ": "d",
    "δ": "d",
    "·": ".",
}
_SPELLED |= {
    "λ": "lambda",
    "μ": "mu",
    "ρ": "rho",
    "γ": "gamma",
    "π": "pi",
    "Ω": "Omega",
    "ω": "omega",
    "*/": "* /",
}
_BREAKS = (
    "; ",
    " ? ",
    " : ",
    " || ",
    " && ",
    ", ",
    " = ",
    " += ",
    " < ",
    " <= ",
    " > ",
    " >= ",
    " + ",
    " - ",
    " * ",
)


def comment(text: str, indent: str = "") -> list[str]:
    """Return the lines of a comment, in ASCII."""
    for sign, spelled in _SPELLED.items():
        text = text.replace(sign, spelled)
    text = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    width = WIDTH - len(indent) - len("/*  */")
    lines = [
        line for part in text.split("\n\n") for line in (*textwrap.wrap(" ".join(part.split()), width), "")
    ][:-1]
    lines = [f"{indent}{' *' if at else '/*'} {line}".rstrip() for at, line in enumerate(lines)]
    return [*lines[:-1], lines[-1] + " */"] if lines else []


def wrap(line: str) -> list[str]:
    """Break a long line of code where it is nested least."""
    if len(line) <= WIDTH or line.lstrip().startswith(("/*", "*")):
        return [line]
    indent, lines, depth = " " * (len(line) - len(line.lstrip())) + 2 * INDENT, [], 0
    while len(line) > WIDTH:
        choices = []
        for at, sign in enumerate(line[: WIDTH - 3]):
            depth += (sign in "([{") - (sign in ")]}")
            for rank, mark in enumerate(_BREAKS):
                if at > len(indent) + 20 and line.startswith(mark, at):
                    choices.append((depth, min(rank, 12), -(at + len(mark))))
        if not choices:
            break
        depth, _, end = min(choices)
        lines.append(line[:-end].rstrip())
        line = indent + line[-end:]
    return [*lines, line]


def function_lines(dialect: Dialect, function: Function, all_parameters: bool = False) -> Iterator[str]:
    """Yield a function's definition. Parameters that it does not use are left out."""
    used = [each for each in function.parameters if all_parameters or each in function.uses]
    mutable = [each for each in used if _is_scratch(dialect, each)]
    parameters = ["const Dimensions *dim"] * function.needs_dimensions
    for each in used:
        kind = each.kind
        if isinstance(kind, View) and len(kind.axes) == 1 and not writes(function.uses):
            kind = replace(kind, constant=True)
        # Arrays of scratch space may overlap each other and `work`, so only one alone is restricted.
        is_alone = mutable == [each] and isinstance(kind, Record)
        parameters.append(dialect.declare(kind, "restrict " * is_alone + each.name, each.by_address))
    assert function.result is not None
    start = "static inline" if function.is_inline else "static"
    yield f"{start} {dialect.name(function.result)} {function.mark}({', '.join(parameters) or 'void'})"
    yield "{"
    yield from (f"{INDENT}(void){each.name};" for each in used if each not in function.uses)
    yield from _block_lines(dialect, function.body, INDENT)
    yield "}"


def _is_scratch(dialect: Dialect, variable: Variable) -> bool:
    kind = variable.kind
    if isinstance(kind, Record):
        points_into_it = any(isinstance(part, View) and not part.constant for part in dialect.parts(kind))
        return kind.source in dialect.scratch or points_into_it
    return isinstance(kind, View) and not kind.constant


def _block_lines(dialect: Dialect, block: list[Statement], indent: str) -> Iterator[str]:
    for at, statement in enumerate(block):
        for each in statement.declared:
            nothing = "0" if each.by_address or isinstance(each.kind, Scalar | View) else "{0}"
            yield f"{indent}{dialect.declare(each.kind, each.name, each.by_address)} = {nothing};"
        yield from comment(" ".join(statement.comments), indent)
        if statement.body is not None:
            yield from _compound_lines(dialect, statement, indent, statement.text)
        elif (target := statement.target) is None:
            yield f"{indent}{statement.text};"
        elif statement.declares:
            is_plain = not (target.by_address or isinstance(target.kind, View))
            is_final = is_plain and not any(each.target is target for each in walk(block[at + 1 :]))
            name = dialect.declare(target.kind, target.name, target.by_address)
            yield f"{indent}{'const ' * is_final}{name} = {statement.text};"
        else:
            yield f"{indent}{target.name} {statement.operator} {statement.text};"


def _compound_lines(dialect: Dialect, statement: Statement, indent: str, head: str) -> Iterator[str]:
    yield f"{indent}{head} {{"
    yield from _block_lines(dialect, statement.body or [], indent + INDENT)
    match statement.otherwise:
        case [Statement(body=list(), is_loop=False, comments=[], declared=[]) as second]:
            yield from _compound_lines(dialect, second, indent, f"}} else {second.text}")
            return
        case [_, *_]:
            yield f"{indent}}} else {{"
            yield from _block_lines(dialect, statement.otherwise, indent + INDENT)
    yield f"{indent}}}"
