"""`abortsafe screen` on folders of ephemerides: which object each is, and what is refused."""

import csv
import gzip
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from abortsafe.cli.run import run
from abortsafe.inputs import read_orbits
from support.written_ephemerides import EPOCH, oem, sgp4_oem

FLEET = Path(__file__).resolve().parents[3] / "examples" / "fleet.tle"
A, B = (record for record in read_orbits(FLEET) if record.name.startswith("FORMATION"))
END_S = 7200.0


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ours/below").mkdir(parents=True)
    Path("ours/a.oem").write_text(sgp4_oem(A, 0.0, END_S))


@pytest.fixture
def screen(capsys):
    def command(*words, status=0):
        flags = ["--start", "2026-01-01", "--duration", "2h", "--json", "-o", "rows.csv"]
        assert run(["screen", "ours", *flags, *map(str, words)]) == status
        printed = capsys.readouterr()
        if status:
            assert printed.err.count("\n") == 1 and not printed.out and not Path("rows.csv").exists()
            return printed.err
        with Path("rows.csv").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file)), json.loads(printed.out), printed.err

    return command


def test_formats_mix_in_a_folder_and_an_object_without_a_number_gets_a_stand_in(screen):
    Path("ours/b.oem").write_text(sgp4_oem(B, 0.0, END_S))
    expected = screen()[0]
    times = np.arange(0, END_S + 1, 60)
    head = "stk.v.11.0\nBEGIN Ephemeris\nScenarioEpoch 1 Jan 2026 00:00:00\nCoordinateSystem TEMEOfDate\n"
    lines = (" ".join(map(repr, row)) for row in np.c_[times, B.ephemeris.states(EPOCH, times)].tolist())
    text = head + "EphemerisTimePosVel\n" + "\n".join(lines) + "\nEND Ephemeris\n"
    Path("ours/b.oem").rename("ours/.hidden")
    Path('ours/below/=é,"<b>.e.gz').write_bytes(gzip.compress(text.encode()))
    rows, summary, _ = screen("--report", "page.html")
    assert [float(row["miss_m"]) for row in rows] == pytest.approx(
        [float(r["miss_m"]) for r in expected], abs=0.01
    )
    assert {(row["id_a"], row["name_a"], row["name_b"]) for row in rows} == {("-1", "'=é,\"<b>", A.name)}
    assert [each["id"] for each in summary["ephemerides"]] == [-1, A.catalog_number] and summary["complete"]
    assert "<b>" not in Path("page.html").read_text() and "Ephemerides (2)" in Path("page.html").read_text()


def test_an_ephemeris_takes_the_place_of_the_element_set_with_its_designator(screen):
    Path("ours/a.oem").write_text(sgp4_oem(replace(A, name="OURS"), 0.0, END_S, identifier="1999-002A"))
    # The digits of this designator add up to 20, so the line keeps its checksum.
    Path("all.tle").write_text(FLEET.read_text().replace("90145U         ", "90145U 99002A  "))
    rows, summary, said = screen("--against", "all.tle")
    assert {(row["name_a"], row["id_a"], row["name_b"]) for row in rows} == {("OURS", "90145", B.name)}
    assert [each["id"] for each in summary["repeated"]] == [90145] and "warning" not in said


def test_an_ephemeris_with_the_number_of_another_orbit_does_not_hide_that_object(screen):
    Path("ours/a.oem").write_text(sgp4_oem(A, 0.0, END_S, identifier=90001))
    _, summary, said = screen("--against", FLEET)
    assert summary["objects"] == 150 and summary["ephemerides"][0]["id"] == -1 and "two objects" in said


def test_a_later_ephemeris_takes_over_where_it_starts(screen):
    expected = screen("--against", FLEET)[0]
    times = np.arange(0, 5000, 60.0)
    outdated = A.ephemeris.states(EPOCH, times) * np.where(times > 4000, 1.001, 1.0)[:, None]
    Path("ours/a.oem").write_text(oem(A.name, A.catalog_number, [(times, outdated)]))
    Path("ours/0.oem").write_text(sgp4_oem(A, 3010.0, END_S))
    rows, summary, _ = screen("--against", FLEET)
    assert [float(row["miss_m"]) for row in rows] == pytest.approx(
        [float(r["miss_m"]) for r in expected], abs=0.01
    )
    assert summary["complete"] and "a.oem (FORMATION-A), then" in summary["ephemerides"][0]["source"]


@pytest.mark.parametrize(
    ("identifier", "warns"), [(99999, False), (7, True), ("2026-999A", False), ("TBD", False)]
)
def test_planned_spacecraft_that_share_an_identifier_are_screened_apart(screen, identifier, warns):
    for name, record in (("a", A), ("b", B)):
        Path(f"ours/{name}.oem").write_text(sgp4_oem(record, 0.0, END_S, identifier=identifier))
    rows, summary, said = screen()
    assert {(row["id_a"], row["id_b"]) for row in rows} == {("-2", "-1")} and summary["complete"]
    assert ("one catalog number, 7" in said) == warns


def test_what_is_not_used_makes_the_screening_incomplete(screen):
    Path("ours/copy.oem").write_text(sgp4_oem(A, 0.0, END_S))
    assert screen()[1]["complete"]
    Path("ours/other.oem").write_text(sgp4_oem(replace(A, ephemeris=B.ephemeris), 0.0, END_S))
    Path("ours/notes.txt").write_text("Delivered on Monday\n")
    _, summary, said = screen()
    reasons = " ".join(each["reason"] for each in summary["left_out"])
    assert "starts at the same time" in reasons and "notes.txt" in reasons and "incomplete" in said


def gapped():
    spans = np.arange(0, 3001, 60), np.arange(3600, END_S + 1, 60)
    return oem(B.name, 2, [(times, B.ephemeris.states(EPOCH, times)) for times in spans])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (sgp4_oem(B, 0.0, 3600.0), "from 2026-01-01T01:00:00.000Z to 2026-01-01T02:00:00.000Z, as it runs"),
        (sgp4_oem(B, 0.5, END_S), "from 2026-01-01T00:00:00.000Z to 2026-01-01T00:00:00.500Z, as it runs"),
        (sgp4_oem(B, 86400.0, 90000.0), "it runs from 2026-01-02T00:00:00.000Z"),
        (gapped(), "to 2026-01-01T01:00:00.000Z, as it has a gap"),
        (sgp4_oem(B, 0.0, END_S, 1800.0), "rows too far apart"),
        (sgp4_oem(B, 0.0, END_S, frame="RTN"), "REF_FRAME RTN is not supported"),
        (sgp4_oem(B, 0.0, END_S).replace("EARTH", "MOON"), "CENTER_NAME is MOON"),
    ],
    ids=["short", "late", "elsewhere", "gap", "sparse", "frame", "centre"],
)
def test_an_ephemeris_that_cannot_be_screened_is_refused_unless_partial(screen, text, message):
    Path("ours/b.oem").write_text(text)
    said = screen(status=2)
    assert message in said and "b.oem" in said
    _, summary, said = screen("--partial")
    assert not summary["complete"] and len(summary["failed"] + summary["left_out"]) == 1 and "warning" in said


def test_earth_fixed_ephemerides_mix_only_with_each_other_or_under_a_warning_with_element_sets(screen):
    Path("ours/b.oem").write_text(sgp4_oem(B, 0.0, END_S, frame="ITRF2014"))
    said = screen(status=2)
    assert "b.oem (FORMATION-B) is in an Earth-fixed frame" in said and "a.oem" in said
    Path("ours/a.oem").write_text(sgp4_oem(A, 0.0, END_S, frame="ITRF"))
    assert "warning" not in screen()[2]
    assert "500 m" in screen("--against", FLEET)[2]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--against ours/below", "the folder holds no orbit"),
        ("--report ours/page.html", "choose a path outside it"),
        ("--box 1km 5km 5km --distance 5km", "give one of them"),
        ("--box 1km 0km 5km", "each above zero"),
        ("--box 1km 5 5km", "--box"),
        ("--start 2016-12-31T23:00:00", "leap second"),
    ],
)
def test_bad_input_names_its_cause(screen, flags, message):
    assert message in screen(*flags.split(), status=2)


def test_a_box_adds_the_time_at_which_the_pair_is_in_it(screen):
    rows, summary, _ = screen("--against", FLEET, "--box", "1km", "2km", "3km")
    assert summary["box_m"] == [1e3, 2e3, 3e3] and rows[0]["in_box_utc"] == rows[0]["tca_utc"]
    closest = min(rows, key=lambda row: float(row["miss_m"]))
    for key in ("radial_m", "along_track_m", "cross_track_m", "axes_of"):
        assert summary["worst_pairs"][0][key] == pytest.approx(float(closest[key]), abs=1e-3)
