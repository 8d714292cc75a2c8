"""One mission's file in `build`, `audit`, `export` and `simulate`."""

import json
from pathlib import Path

import pytest
from abortsafe.pipeline import missions
from support.mission_flights import along_v_bar, write_table
from support.small_missions import PHASES, write_mission

LIMIT = "max_failed = 2", 'max_failed = 2\nguidance = { speed_limit = "0.15 m/s" }'


@pytest.fixture(scope="module")
def mission(tmp_path_factory):
    path = write_mission(tmp_path_factory.mktemp("one_file"), PHASES, [LIMIT])
    missions.mission_catalogs(path)
    return path


@pytest.fixture
def no_build(monkeypatch):
    monkeypatch.setattr(missions, "run_build", lambda *_: pytest.fail("a kept catalog was built again"))


def test_audit_gives_a_line_for_each_rule_and_its_status(cli, mission, no_build):
    slow = cli("audit", mission, write_table(Path("slow.csv"), along_v_bar(200.5)))
    assert (slow.status, slow.out.splitlines()[0]) == (0, "safe: 3 of 3 rules met")
    assert "final, from 1560 s to 1700 s; no zone counts" in slow.out
    fast = cli("audit", mission, write_table(Path("fast.csv"), along_v_bar(201, 0.2, 50)))
    assert fast.status == 1
    assert "broken  the speed stays within 0.15 m/s: first at 405 s; margin -0.05" in fast.out
    assert "final, not reached" in fast.out
    phases = json.loads(cli("audit", mission, "fast.csv --json").out)["phases"]
    assert [(each["verdict"], each["first_not_safe_s"]) for each in phases[1:]] == [
        ("unsafe", pytest.approx(405)),
        ("not reached", None),
    ]


def test_build_finds_them_built_and_a_catalogs_name_still_builds_one(cli, mission, no_build):
    found = json.loads(cli("build", mission, "--json").out)
    assert (found["blocks"], len(found["catalogs"])) == (0, 2)
    assert found["phases"][1]["catalog"] == found["phases"][2]["catalog"]
    assert json.loads(cli("build", mission, "--dry-run --json").out)["catalogs"] == 2
    assert cli("build", mission, "-o own.zarr").status == 0
    assert [zone["name"] for zone in json.loads(cli("info own.zarr --json").out)["zones"]] == ["station"]


@pytest.mark.slow
def test_export_writes_each_phase(cli, mission, no_build):
    assert cli("export", mission, "--format c -o code").status == 0
    assert [each.name for each in Path("code").glob("*.c")] == ["abortsafe_lookup.c"]
    assert {each.name for each in Path("code").glob("*.bin")} == {
        f"abortsafe_tables_{at}.bin" for at in (0, 1)
    }
    assert cli("export", mission, "--format h5 -o copies").status == 0
    assert json.loads(cli("info copies/far.h5 --json").out)["zones"][0]["name"] == "sphere"


@pytest.mark.slow
def test_simulate_flies_on_the_same_catalogs(cli, mission, no_build):
    found = json.loads(cli("simulate", mission, "--json").out)
    assert (found["violations"], found["arrived_without_failure"]) == (0, 1)


def test_flags_that_do_not_apply_are_refused(cli, mission, files):
    table = write_table(Path("t.csv"), along_v_bar(steps=2))
    for words, message in (
        ((mission, table, "--failed T1"), "--failed: a mission's phases say"),
        ((mission, table, "--time 2026-01-01T00:00:00Z"), "--time: the target has no epoch"),
        ((files.small_h5, table, "--catalogs here"), "--catalogs: only a mission's file"),
        ((files.small_toml, table), "is not a catalog, and has no [mission]"),
    ):
        found = cli("audit", *words)
        assert (found.status, message in found.err) == (2, True), found.err
