"""Where C and Python differ, the translation keeps Python's meaning or refuses the source."""

import importlib
import subprocess
from dataclasses import replace
from importlib.resources import files

import pytest
from abortsafe.flight.software import Proofs, Software
from abortsafe.flight.translate.code import ANYWHERE, Effect, Expression
from abortsafe.flight.translate.declarations import Declarations
from abortsafe.flight.translate.kinds import INT, Untranslatable
from abortsafe.flight.translate.operators import in_order
from abortsafe.flight.translate.program import Program

SOFTWARE = Software(False, False, Proofs(False, False, False), 3, {})
HEAD = '''"""A sample."""
import math
from abortsafe.base.jit import inner

_LIMIT = 5  # of the turns

@inner
def _pair(a: float, b: float) -> tuple[float, float]:
    return b, a

@inner
def sample(x: float, n: int) -> float:
    """Return a number."""
'''
SAME = {
    "swap": "a, b = x, 2.0\na, b = b, a - b\nreturn a * 10 + b",
    "result": "a, x = _pair(x, 3.0)\nreturn a - x",
    "division": "return n / 2 + n // 2 + 1 / 4",
    "end found once": "total = 0.0\nfor i in range(n):\n    n -= 1\n    total += i\nreturn total",
    "carried round": "for i in range(n):\n    if i == 0:\n        last = x\n    last = last * 2\nreturn last",
    "both branches": "if x > 9:\n    y = 1.0\nelse:\n    y = 2.0\nreturn y",
    "precedence": "return -(x**2) - (x - 1) / (x * 2) + (n & 1 | n << 2) - (-x)",
    "chained": "return 1.0 if 0 < n < 2 or not x else 2.0",
    "NaN": "return min(x, math.nan) + max(x, math.nan, 7.0)",
    "keywords": "short, cos = x, math.cos(x)\nreturn short + cos + math.cos(cos)",
    "downwards": "for i in range(n, -1, -1):\n    x = x * 2 + i\nreturn x",
    "choices": "for a, b in ((1.0, 2.0), (x, 4.0)):\n    x = x * a + b\nreturn x",
}
REFUSED = {
    "x = [1.0]\nreturn 0.0": "no C for",
    "return x % 2": "whole numbers",
    "return x**0.5": "whole number from 2",
    "for i in range(n):\n    i += 1\nreturn x": "leave its counter alone",
    "for i in range(n):\n    x += 1\nreturn i": "give each its own name",
    "k = 1\nif n:\n    k = 0.5\nreturn k": "give each its own name",
    "k = 0\nfor i in range(n):\n    x += k\n    k = 0.5\nreturn x": "give each its own name",
    "k = 0\nwhile k < 1:\n    k = x\nreturn x": "give each its own name",
}


@pytest.fixture
def translated(tmp_path, monkeypatch):
    def make(body):
        name = f"sample_{abs(hash(body))}"
        (tmp_path / f"{name}.py").write_text(HEAD + "".join(f"    {line}\n" for line in body.splitlines()))
        monkeypatch.syspath_prepend(tmp_path)
        compiled = importlib.import_module(name).sample
        return compiled.py_func, Program(replace(SOFTWARE.program.dialect, assumed={}), compiled)

    return make


@pytest.mark.slow
@pytest.mark.parametrize("case", SAME)
def test_the_c_returns_what_python_does(case, cc, translated, tmp_path):
    python, program = translated(SAME[case])
    python.__globals__["_pair"] = python.__globals__["_pair"].py_func
    arithmetic = files("abortsafe.flight.templates").joinpath("arithmetic.inc").read_text()
    types = "\n".join(Declarations(program.dialect, program.uses).private_lines(""))
    headers = "".join(f"#include <{name}.h>\n" for name in ("math", "stdbool", "stdint", "stdio"))
    main = 'int main(void) { printf("%.17g", sample(1.5, 5)); return 0; }\n'
    (tmp_path / "main.c").write_text(
        "\n".join([headers, arithmetic, types, *program.files([]).values(), main])
    )
    subprocess.run([*cc, "main.c", "-lm", "-o", "main"], cwd=tmp_path, check=True)
    assert float(subprocess.check_output([tmp_path / "main"])) == pytest.approx(python(1.5, 5), rel=1e-15)


@pytest.mark.parametrize(("body", "words"), REFUSED.items())
def test_what_has_no_translation_is_refused_at_its_line(body, words, translated):
    with pytest.raises(Untranslatable, match=rf"\.py:\d+: .*{words}"):
        translated(body)


def test_operands_whose_order_matters_are_refused():
    def using(array, writes):
        return Expression("", INT, uses=frozenset([Effect(array, writes)]))

    in_order(using("Work.error", True), using("Work.low", False))
    for array in ("Work.error", ANYWHERE):
        with pytest.raises(Untranslatable, match="writes what another reads"):
            in_order(using(array, False), using("Work.error", True))


def test_names_and_comments_are_kept(translated):
    (text,) = translated("# Count the turns.\nturns = min(n, _LIMIT)\nreturn x * turns")[1].files([]).values()
    for part in (
        "/* Return a number. */",
        "/* Count the turns. */",
        "/* of the turns */",
        "const int turns = min_i(n, LIMIT);",
    ):
        assert part in text
