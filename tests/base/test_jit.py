"""The compile cache never serves old machine code, and what is patched into Numba takes effect."""

import ast
import os
import subprocess
import sys
from collections import namedtuple
from importlib.util import find_spec, resolve_name
from pathlib import Path

import numpy as np
import pytest
from abortsafe.base.by_address import by_address
from abortsafe.base.jit import inner
from abortsafe.base.sources import imported_files
from numba import njit
from numba.core.errors import NumbaError

ROOT = Path(__file__).resolve().parents[2]
KERNEL = """
from abortsafe.base.jit import kernel
from ..geometry.zone import grown

@kernel
def clearance(distance):
    return distance - grown(200.0)
"""
ZONE = """
from abortsafe.base.jit import inner
from ..{home} import (
    MARGIN,  # a constant, two imports away from the kernel
)

@inner
def grown(radius):
    return radius {sign} MARGIN
"""


@pytest.mark.slow
def test_an_edit_or_a_move_anywhere_behind_a_kernel_compiles_it_again(tmp_path):
    def write(name, text):
        (tmp_path / "probe" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "probe" / name).write_text(text)

    def run():
        script = "from probe.proof.kernel import clearance as f; print(f(300.0), len(f.stats.cache_hits))"
        value, hits = subprocess.check_output([sys.executable, "-Bc", script], cwd=tmp_path).split()
        return float(value), bool(int(hits))

    write("proof/kernel.py", KERNEL)
    write("geometry/zone.py", ZONE.format(home="constants", sign="+"))
    write("constants.py", "MARGIN = 10.0")
    assert run() == (90.0, False)
    write("unrelated.py", "MARGIN = 0.0")
    assert run() == (90.0, True)
    write("constants.py", "MARGIN = 20.0")
    assert run() == (80.0, False)
    write("geometry/zone.py", ZONE.format(home="rules.margins", sign="-"))
    write("rules/margins.py", "MARGIN = 20.0")
    assert run() == (120.0, False)
    write("rules/margins.py", "MARGIN = 30.0")
    assert run() == (130.0, False)


PROBE = """
from abortsafe.base.jit import kernel

@kernel
def doubled(value):
    return 2 * value

print(doubled(21), len(doubled.stats.cache_hits))
"""


def probe(folder, **environment):
    """Run a kernel in a new process. Return whether its code came from the cache."""
    if not (folder / "probe.py").exists():
        (folder / "probe.py").write_text(PROBE)
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-Bc", "import probe"]
    value, hits = subprocess.check_output(command, cwd=folder, env=inherited | environment).split()
    assert value == b"42"
    return bool(int(hits))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_file_that_was_cut_short_is_made_again(tmp_path, suffix):
    assert not probe(tmp_path)
    (file,) = tmp_path.glob(f"__pycache__/*.{suffix}")
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    assert [probe(tmp_path), probe(tmp_path)] == [False, True]


@pytest.mark.slow
def test_with_no_place_beside_the_package_and_no_home_only_a_private_folder_is_used(tmp_path):
    blocked, temporary = tmp_path / "__pycache__", tmp_path / "temporary"
    blocked.touch()  # a file in the way stops root too, unlike a permission
    temporary.mkdir()
    nowhere = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "TMPDIR": str(temporary)}
    assert [probe(tmp_path, **nowhere), probe(tmp_path, **nowhere)] == [False, True]
    (private,) = temporary.iterdir()
    private.chmod(0o777)
    assert not probe(tmp_path, **nowhere)


def test_a_tuple_passed_by_address_keeps_its_fields_and_shares_its_arrays():
    Pair = namedtuple("Pair", "scale values")

    @inner
    def scale(pair):
        pair.values[1] *= pair.scale

    values = np.array([1.0, 2.0])
    before = sys.getrefcount(values)
    njit(lambda pair: scale(by_address(pair)))(Pair(3.0, values))
    assert (values.tolist(), sys.getrefcount(values)) == ([1.0, 6.0], before)


def parsed_imports(path):
    """The package's files that a module imports, by Python's own parser and finder."""
    package = ".".join(("abortsafe", *path.relative_to(ROOT).parent.parts))
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("abortsafe") for alias in node.names), path
        elif isinstance(node, ast.ImportFrom):
            name = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names if name.startswith("abortsafe") else ():
                home = find_spec(name)
                member = home.submodule_search_locations and find_spec(f"{name}.{alias.name}")
                yield Path((member or home).origin).resolve()


def test_the_digest_follows_every_import_that_python_does():
    folders = {marker.parent for marker in ROOT.glob("*/__init__.py")} - {
        ROOT / "front"
    }  # nothing imports it
    paths = [path for folder in folders for path in folder.rglob("*.py")]
    assert len(paths) > 200
    for path in paths:
        assert set(imported_files(path)) == set(parsed_imports(path)), path


def test_an_inner_function_is_compiled_once_whatever_constants_it_is_given():
    @inner
    def scaled(value, factor):
        return value * factor

    assert njit(lambda value: scaled(value, 2) + scaled(value, 3))(1.0) == 5.0
    assert len(scaled.signatures) == 1


def test_an_inner_function_gets_no_machine_code_of_its_own():
    doubled = inner(lambda value: 2 * value)
    assert njit(lambda value: doubled(value))(1.5) == 3.0
    (compiled,) = doubled.overloads.values()
    assert compiled.library.get_pointer_to_function(compiled.fndesc.mangled_name) == 0


def test_an_inner_function_cannot_allocate():
    allocating = inner(lambda count: np.zeros(count)[0])
    with pytest.raises(NumbaError, match="NRT"):
        njit(lambda: allocating(3))()


LOADING = """
import sys
import numpy as np
from abortsafe.base.jit import kernel

@kernel
def squares(count):
    return np.arange(count) ** 2

total, without_compiler = squares(4).sum(), "numba.np.linalg" not in sys.modules

import llvmlite.binding
added = []
llvmlite.binding.add_symbol = lambda name, _: added.append(name)
squares.targetctx.refresh()
print(total, without_compiler, *added)
"""


@pytest.mark.slow
def test_cached_code_runs_without_the_compiler_which_adds_no_symbol_that_a_kernel_could_need(tmp_path):
    (tmp_path / "probe.py").write_text(LOADING)
    compiled, (total, without_compiler, *added) = (
        subprocess.check_output([sys.executable, "-Bc", "import probe"], cwd=tmp_path, text=True).split()
        for _ in range(2)
    )
    assert compiled[:2] == ["14", "False"] and (total, without_compiler) == ("14", "True")
    assert all("hashsecret" in name for name in added)  # no kernel hashes text
