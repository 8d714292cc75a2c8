"""`import abortsafe` and `python -m abortsafe`. An install from before front/ existed must be made again."""

import ast
import subprocess
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import abortsafe
import pytest

ROOT = Path(__file__).resolve().parents[1]


def python(*words, cwd=ROOT):
    return subprocess.run([sys.executable, *words], cwd=cwd, capture_output=True, text=True)


def test_each_name_is_the_one_that_type_checkers_see():
    nodes = ast.walk(ast.parse((ROOT / "front/__init__.py").read_text(encoding="utf-8")))
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom) and node.level]
    homes = {alias.name: node.module for node in imports for alias in node.names}
    assert sorted(homes) == abortsafe.__all__
    assert {*homes, "__version__"} <= set(dir(abortsafe))
    for name, module in homes.items():
        assert getattr(abortsafe, name) is getattr(import_module(f"abortsafe.{module}"), name)
    assert abortsafe.__version__ == version("abortsafe")
    with pytest.raises(AttributeError, match="no attribute 'missing'"):
        _ = abortsafe.missing


def test_the_import_loads_nothing_else():
    loaded = python("-c", "import sys, abortsafe; abortsafe.__version__; print(*sys.modules)").stdout.split()
    assert [name for name in loaded if name.startswith(("abortsafe", "numpy"))] == ["abortsafe"]


def test_the_module_is_the_command(tmp_path):
    assert version("abortsafe") in python("-m", "abortsafe", "--version").stdout
    refused = python("-m", "abortsafe", "info", "missing.h5", cwd=tmp_path)
    assert (refused.returncode, "no such catalog" in refused.stderr) == (2, True)
