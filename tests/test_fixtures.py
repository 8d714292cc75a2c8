"""Catalogs, names and flags of earlier releases keep working. See tests/fixtures/README.md."""

import json
from pathlib import Path

import pytest
from abortsafe.catalogs import StoredCatalog, open_stored
from abortsafe.catalogs.error_model import real_features
from abortsafe.catalogs.serial import scenario_to_json
from abortsafe.catalogs.store.kinds import CATALOG_KINDS
from abortsafe.cli.run import run
from abortsafe.inputs import load_scenario
from support import public_surface
from support.real_features import FEATURES

FIXTURES = Path(__file__).parent / "fixtures"
STATES = ("--states", "states.csv")
CATALOGS = {
    "bounded.h5": ("abortsafe-catalog", 1, "track_state"),
    "bounded.zarr": ("abortsafe-catalog", 1, "track_state"),
    "gaussian.h5": ("abortsafe-catalog", 1, "tail_nonempty"),
    "halo.h5": ("abortsafe-catalog", 1, "course_state"),
    "vehicle.h5": ("abortsafe-catalog", 2, "own_throttle"),
    "day.h5": ("abortsafe-catalog", 3, "transition"),
    "real.h5": ("abortsafe-catalog", 4, "tail_nonempty"),
    "elements.h5": ("abortsafe-elements", 1, "position_map"),
    "elements_drag.h5": ("abortsafe-elements", 2, "position_map"),
    "net.h5": ("abortsafe-net", 1, "link_mps"),
}


@pytest.mark.parametrize("name", CATALOGS)
def test_it_opens_whole(name, capsys):
    kind, version, array = CATALOGS[name]
    with open_stored(FIXTURES / name) as stored:
        assert (stored.layout.format, stored.version) == (kind, version)
        assert stored.read(array).size > 0
    assert run(["verify", str(FIXTURES / name)]) == 0
    assert run(["info", str(FIXTURES / name)]) == 0
    assert Path(name).stem in capsys.readouterr().out


def test_every_version_of_every_format_has_a_fixture():
    newest = {}
    for name in CATALOGS:
        with open_stored(FIXTURES / name) as stored:
            newest[stored.layout.format] = stored.layout.version
    wanted = {(kind, version + 1) for kind in CATALOG_KINDS for version in range(newest[kind])}
    assert {entry[:2] for entry in CATALOGS.values()} == wanted


def assert_kept(recorded, found, place="answers"):
    """An object may gain keys. All that was recorded must be there, with numbers equal but for rounding."""
    if isinstance(recorded, dict):
        for key, value in recorded.items():
            assert key in found, f"{place}.{key}"
            if key not in ("reason", "guarantee"):  # prose may be reworded
                assert_kept(value, found[key], f"{place}.{key}")
    elif isinstance(recorded, list):
        assert len(found) == len(recorded), place
        for index, pair in enumerate(zip(recorded, found, strict=True)):
            assert_kept(*pair, f"{place}[{index}]")
    elif isinstance(recorded, float):
        assert found == pytest.approx(recorded, rel=1e-5, abs=1e-5), place
    else:
        assert found == recorded, place


def ask(name, place):
    """Put a fixture's question to the catalog at `place`."""
    question = ["plan", "net.toml", "--net", place] if name == "net.h5" else ["query", place, *STATES]
    assert run([*question, "--json"]) == (0 if name == "net.h5" else 1)


@pytest.mark.slow
@pytest.mark.parametrize("name", CATALOGS)
def test_it_answers_alike_from_a_folder_and_from_an_object_store(name, s3, tmp_path, capsys, monkeypatch):
    """Only one fixture is a folder. The others are copied into one, which keeps version and checksums."""
    monkeypatch.chdir(FIXTURES)
    folder, answers = FIXTURES / name, []
    if not folder.is_dir():
        folder = tmp_path / "copy.zarr"
        assert run(["export", name, "--format", "zarr", "-o", str(folder)]) == 0
    for place in (name, str(folder), s3.upload(folder, "kept/old.zarr")):
        with open_stored(place) as stored:
            assert (stored.layout.format, stored.version) == CATALOGS[name][:2]
            stored.verify()
        capsys.readouterr()
        ask(name, place)
        answers.append(capsys.readouterr().out)
    assert answers[0] == answers[1] == answers[2] != ""


@pytest.mark.parametrize("name", [name for name in CATALOGS if name != "real.h5"])
def test_it_gives_the_recorded_answers(name, capsys, monkeypatch):
    monkeypatch.chdir(FIXTURES)
    ask(name, name)
    recorded = [json.loads(line) for line in Path(name).with_suffix(".jsonl").read_text().splitlines()]
    found = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert_kept(recorded, found)


def test_the_catalog_of_real_errors_has_them_all():
    with StoredCatalog(FIXTURES / "real.h5") as stored:
        assert real_features(stored.scenario) == [*FEATURES]
        assert scenario_to_json(stored.scenario) == scenario_to_json(load_scenario(FIXTURES / "real.toml"))


def test_it_keeps_its_verdicts_and_nine_tenths_of_each_clearance(capsys, monkeypatch):
    """Its bounds may be tightened or corrected, which may also change an abort or decide more."""
    monkeypatch.chdir(FIXTURES)
    assert run(["query", "real.h5", "--states", "states.csv", "--json"]) == 1
    recorded, found = (
        [mode for line in text.splitlines() for mode in json.loads(line)["modes"]]
        for text in (Path("real.jsonl").read_text(), capsys.readouterr().out)
    )
    assert {"safe", "unsafe"} <= {mode["verdict"] for mode in recorded}
    for old, new in zip(recorded, found, strict=True):
        assert new["failed"] == old["failed"]
        assert old["verdict"] in ("undecided", new["verdict"])
        if old["verdict"] == "safe":
            assert new["clearance_m"] >= 0.9 * old["clearance_m"]


@pytest.mark.parametrize("surface", ["surface.json", "surface-0.2.0.json"])
def test_released_names_parameters_and_flags_remain(surface):
    released = json.loads((FIXTURES / surface).read_text())
    folders = {name.split(".")[0] for name in released if "." in name}
    today = public_surface.names(folders) | public_surface.flags()
    assert released.keys() - today.keys() == set()
    for name, old in released.items():
        # What was required may gain a default.
        new = [each.partition("=")[0] if each.partition("=")[0] in old else each for each in today[name]]
        assert set(old) <= set(new), name
        assert in_order(new)[: len(in_order(old))] == in_order(old), name
        assert all("=" in each for each in set(new) - set(old)), f"{name} has a new required parameter"


def in_order(parameters):
    return [each for each in parameters if not each.startswith("*")]
