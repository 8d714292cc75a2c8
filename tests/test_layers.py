"""A folder or a room imports only from the rows below its own, and no imports run in a circle."""

import ast
import runpy
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest
from abortsafe.base.sources import imported_files
from abortsafe.pipeline import Cluster, build_catalog
from abortsafe.planning.planners import PLANNERS
from support.small_scenarios import small_scenario

ROOT = Path(__file__).resolve().parents[1]
ROWS = [
    {"base"},
    {"sets", "dynamics"},
    {"catalogs"},
    {"online", "inputs"},
    {"audit", "flight", "simulation", "planning", "constellation"},
    {"pipeline"},
    {"report"},
    {"cli"},
]
ROW = {folder: row for row, folders in enumerate(ROWS) for folder in folders}
# Within a folder, from the lowest row up. "." is its loose files, but for those in ABOVE_ROOMS.
ROOMS = {
    "dynamics": [{"."}, {"elements", "linear"}, {"ephemerides"}, {"lunar"}, {"truth"}],
    "catalogs": [{".", "buckets"}, {"store"}, {"derived"}, {"export"}],
    "online": [{"."}, {"proof", "elements"}, {"lookup"}, {"control"}],
    "inputs": [{"."}, {"tabular"}, {"orbits"}, {"scenarios"}],
    "audit": [{"between"}, {"."}],
    "planning": [{"."}, {"chained_sets", "cooperative", "drift_safe", "mixed_integer"}, {"mission"}],
    "constellation": [{"."}, {"fleet"}, {"screening", "slots"}, {"design", "keeping"}],
    "pipeline": [{"blocks", "clusters"}, {"storing"}, {"."}],
    "cli": [{"."}, {"commands", "slots"}],
    "flight": [{"templates", "translate"}, {"."}],
    "report": [{"assets"}, {"."}, {"audits", "pictures"}],
}
ABOVE_ROOMS = {"__init__.py", "inputs/orbit_files.py", "inputs/targets.py", "cli/app.py", "cli/run.py"}
# front/ installs as the package that holds these, and tests/test_front.py checks it.
FOLDERS = sorted({path.parent.name for path in ROOT.glob("*/__init__.py")} - {"front"})


def imported_folders(source, package):
    """The folders that a module imports, at its top or inside a function."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    return {name.split(".")[1] for name in names if name.startswith("abortsafe.")}


def test_every_form_of_import_is_seen():
    source = (
        "import abortsafe.cli\nfrom .. import report\nfrom . import x\ndef f():\n from ..online.a import b"
    )
    assert imported_folders(source, "abortsafe.sets") == {"cli", "report", "sets", "online"}


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_from_lower_rows(folder):
    assert folder in ROW, "give the new folder a row"
    for path in (ROOT / folder).rglob("*.py"):
        package = ".".join(("abortsafe", *path.relative_to(ROOT).parent.parts))
        others = imported_folders(path.read_text(encoding="utf-8"), package) - {folder}
        assert {other for other in others if ROW[other] >= ROW[folder]} == set(), path


def room_of(path):
    parts = path.relative_to(ROOT).parts
    if len(parts) == 2 and {parts[1], "/".join(parts)} & ABOVE_ROOMS:
        return "above"
    return parts[1] if len(parts) > 2 else "."


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_room_imports_only_from_lower_rows(folder):
    rows = [*ROOMS.get(folder, [{"."}]), {"above"}]
    row = {room: at for at, rooms in enumerate(rows) for room in rooms}
    for path in (ROOT / folder).rglob("*.py"):
        assert room_of(path) in row, "give the new room a row"
        others = {room_of(each) for each in imported_files(path) if each.is_relative_to(ROOT / folder)}
        assert {other for other in others - {room_of(path)} if row[other] >= row[room_of(path)]} == set(), (
            path
        )


def test_no_imports_run_in_a_circle():
    """Imports inside functions, and those for type checking, count too."""
    graph = {path: imported_files(path) for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")}
    assert set(TopologicalSorter(graph).static_order()) == set(graph)


def test_every_planner_is_registered():
    assert {*PLANNERS, "mission"} == {path.parent.name for path in ROOT.glob("planning/*/__init__.py")}


def test_every_folder_is_installed_typed_and_checked(monkeypatch):
    tool, found = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"], {}
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr("setuptools.setup", found.update)
    runpy.run_path("setup.py")
    assert found["package_dir"] == {"abortsafe": "front"} | {f"abortsafe.{name}": name for name in FOLDERS}
    modules = (path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py"))
    packages = {".".join(("abortsafe", *path.relative_to(ROOT).parent.parts)) for path in modules}
    assert set(found["packages"]) == {"abortsafe", *packages}
    assert "include" not in tool["pyright"]
    assert set(FOLDERS).isdisjoint(tool["pyright"]["exclude"])
    assert [folder for folder in (*FOLDERS, "front") if not (ROOT / folder / "py.typed").exists()] == []


def test_online_opens_an_hdf5_catalog_without_the_heavy_libraries(tmp_path):
    path = build_catalog(small_scenario(), tmp_path / "small.h5", cluster=Cluster())
    script = "import sys, abortsafe.online\nabortsafe.online.open_catalog(sys.argv[1])\nprint(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script, path], text=True).split())
    assert "h5py" in loaded
    assert (
        loaded & {"dask", "distributed", "cvxpy", "matplotlib", "pint", "pydantic", "zarr", "obstore"}
        == set()
    )
