import json
from pathlib import Path

import pytest
from abortsafe.online import open_catalog

HEADER = "x_m,y_m,z_m,vx_mps,vy_mps,vz_mps"
# On a collision course from behind: it takes a thruster to miss.
CLOSING = "-20 -100 0 0 0.5 0"


def objects(result):
    return [json.loads(line) for line in result.out.splitlines()]


@pytest.mark.parametrize(
    ("failed", "verdict", "status"), [("none", "safe", 0), ("T2,T1", "safe", 0), ("T1,T2,T3", "unsafe", 1)]
)
def test_one_mode_prints_the_librarys_answer(cli, files, failed, verdict, status):
    query = ("query", files.small_h5, f"--state {CLOSING} --anomaly -40 --failed {failed}")
    names = [] if failed == "none" else failed.split(",")
    expected = open_catalog(files.small_h5).check([*map(float, CLOSING.split())], 320, failed=names)
    result = cli(*query, "--json")
    assert (result.status, expected.verdict) == (status, verdict)
    assert objects(result) == [pytest.approx(expected.to_json()) if status else expected.to_json()]
    lines = cli(*query).out.splitlines()
    assert lines[0].startswith(f"{verdict}: ") and len(lines) == 1 + len(expected.abort or ())


def test_repeating_failed_adds_to_the_failures(cli, files):
    result = cli("query", files.small_h5, f"--state {CLOSING} --anomaly 0 --failed T1,T2 --failed T3")
    assert result.out.startswith("unsafe")


def test_all_modes_are_summarised(cli, files):
    query = ("query", files.small_h5, f"--state {CLOSING} --anomaly 0")
    (answer,), result = objects(cli(*query, "--json")), cli(*query)
    assert (answer["verdict"], len(answer["modes"]), result.status) == ("unsafe", 6, 1)
    first, second, third = result.out.splitlines()
    assert first == "unsafe (6 modes: 5 safe, 1 unsafe)"
    assert "T1,T2,T3 failed" in second and "least clearance" in third
    assert len(cli("query", files.small_h5, "--state 0 0 0 0 0 0 --anomaly 0").out.splitlines()) == 5


def test_lvlh_states_and_tables_are_turned_into_the_hill_frame(cli, files):
    hill = cli("query", files.small_h5, "--state -20 -100 3 0.01 0.5 0.02 --anomaly 7 --json")
    lvlh = cli("query", files.small_h5, "--state -100 -3 20 0.5 -0.02 -0.01 --anomaly 7 --json --frame lvlh")
    Path("a.csv").write_text(f"anomaly_deg,{HEADER}\n7,-100,-3,20,0.5,-0.02,-0.01\n")
    table = cli("query", files.small_h5, "--states a.csv --json --frame lvlh")
    assert "clearance_m" in hill.out and hill.out == lvlh.out == table.out


def test_a_table_is_answered_in_order_across_batches(cli, files, monkeypatch):
    monkeypatch.setattr("abortsafe.cli.commands.query._VERDICTS_A_BATCH", 2)
    rows = [
        f"{10 * k},{CLOSING.replace(' ', ',')},{mode}" for k, mode in enumerate(["none", "T1", "T1 T2 T3"])
    ]
    Path("a.csv").write_text("\n".join([f"anomaly_deg,{HEADER},failed", "", *rows]))
    result = cli("query", files.small_h5, "--states a.csv --json")
    assert (result.status, [row["verdict"] for row in objects(result)]) == (1, ["safe", "safe", "unsafe"])
    lines = cli("query", files.small_h5, "--states a.csv").out.splitlines()
    assert lines[2].startswith("line 5: unsafe") and lines[3] == "3 states: 2 safe, 1 unsafe"


def test_failed_applies_to_every_row_of_a_table_without_the_column(cli, files):
    Path("a.csv").write_text(f"anomaly_deg,{HEADER}\n0,{CLOSING.replace(' ', ',')}\n")
    assert cli("query", files.small_h5, "--states a.csv").status == 1
    assert cli("query", files.small_h5, "--states a.csv --failed T1").status == 0


def test_a_date_stands_for_its_phase(cli, files):
    date = "2026-05-30T15:00:00Z"
    Path("a.csv").write_text(f"utc,{HEADER}\n{date},{CLOSING.replace(' ', ',')}\n")
    anomaly = open_catalog(files.dated_h5).anomaly_at(date)
    ways = (f"--state {CLOSING} --anomaly {anomaly!r}", f"--state {CLOSING} --time {date}", "--states a.csv")
    first, *others = (cli("query", files.dated_h5, way, "--failed none --json").out for way in ways)
    assert "clearance_m" in first and others == [first, first]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2026-05-30T15:00:00Z,0,99,0,0,0,0,T9", 'unknown thruster "T9"'),
        ("2026-05-30T15:00:00Z,0,99,0,0,0,0,T2 T3", "no mode"),
        ("2026-05-30T15:00:00Z,0,nan,0,0,0,0,T1", "y_m"),
        ("2027-01-01T00:00:00Z,0,99,0,0,0,0,T1", "window"),
    ],
)
def test_a_bad_row_names_its_line_before_any_answer(refused, files, row, cause):
    Path("a.csv").write_text(f"utc,{HEADER},failed\n2026-05-30T15:00:00Z,0,99,0,0,0,0,none\n\n{row}\n")
    message = refused("query", files.dated_h5, "--states a.csv")
    assert "a.csv: line 4" in message and cause in message
