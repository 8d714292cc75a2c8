"""`abortsafe screen`."""

import csv
import json
import re
from pathlib import Path

import pytest
from abortsafe.cli.run import run

FLEET = Path(__file__).resolve().parents[3] / "examples" / "fleet.tle"
WINDOW = ["--start", "2026-01-01T15:00:00Z", "--duration", "4h", "--distance", "20km"]


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_table_the_json_and_the_page_agree(capsys):
    Path("fleet.tle").write_text(FLEET.read_text().replace("DECAYING", "<script>alert(1)</script>"))
    assert run(["screen", "fleet.tle", *WINDOW, "-o", "rows.csv", "--json", "--report", "page.html"]) == 0
    printed = capsys.readouterr()
    result, page = json.loads(printed.out), Path("page.html").read_text()
    header, *rows = csv.reader(Path("rows.csv").read_text().splitlines())
    assert header[:5] == ["id_a", "id_b", "tca_utc", "miss_m", "speed_mps"]
    assert result["approaches"] == len(rows) > 10
    assert [row[2] for row in rows] == sorted(row[2] for row in rows)
    closest, worst = min(rows, key=lambda row: float(row[3])), result["worst_pairs"][0]
    assert closest[:3] == [str(worst[key]) for key in ("id_a", "id_b", "tca_utc")]
    assert re.fullmatch(r"2026-01-01T\d\d:\d\d:\d\d\.\d{3}Z", closest[2]) and closest[2] in page
    assert result["co_located"] == [[90147, 90148]]
    assert [failure["id"] for failure in result["failed"]] == [90149]
    assert "1 object could not be screened" in printed.err
    assert "&lt;script&gt;" in page and "<script" not in page and page.count("<img") == 2


def test_a_run_that_finds_nothing_still_writes_its_files(capsys):
    assert (
        run(["screen", str(FLEET), *WINDOW, "--distance", "1m", "-o", "rows.csv", "--report", "a.html"]) == 0
    )
    assert "0 under 1 m" in capsys.readouterr().out
    assert Path("rows.csv").read_text().count("\n") == 1 and "0 approaches" in Path("a.html").read_text()


def test_objects_that_share_a_number_and_stale_sets_are_not_passed_over_in_silence(capsys):
    elements = {"EPOCH": "2025-12-01T00:00:00", "MEAN_MOTION": 15, "ECCENTRICITY": 0, "INCLINATION": 53}
    elements |= {"RA_OF_ASC_NODE": 0, "ARG_OF_PERICENTER": 0, "BSTAR": 0, "NORAD_CAT_ID": 99999}
    Path("plan.json").write_text(json.dumps([elements | {"MEAN_ANOMALY": deg} for deg in (0, 0.001)]))
    assert run(["screen", "plan.json", *WINDOW, "--json", "--report", "page.html"]) == 0
    printed, page = capsys.readouterr(), Path("page.html").read_text()
    assert json.loads(printed.out)["stale"] == [99999] and "14 days" in printed.err
    assert "its own number" in printed.err and "its own number" in page
    assert "2025-12-01T00:00:00Z" in page.partition("Stale element sets (1)")[2]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--start noon", "--start"),
        ("--start 1900-01-01", "from 1957"),
        ("--duration 24", "--duration"),
        ("--duration 0h", "above zero"),
        ("--duration 1e30s", "10 years"),
        ("--distance 5h", "--distance"),
        ("--distance -5km", "above zero"),
        ("--against absent.tle", "absent.tle"),
        ("--against damaged.tle", "damaged.tle: line 6"),
        ("--against fleet.tle -o fleet.tle", "already reads"),
        ("-o .", "folder"),
        ("-o fleet.tle/rows.csv", "cannot write"),
        ("--report page.txt", ".html"),
        ("--workers 0", "--workers"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(capsys, flags, message):
    text = FLEET.read_text()
    Path("fleet.tle").write_text(text)
    Path("damaged.tle").write_text("\n".join(text.replace(" 53.0000", " 54.0000", 1).split("\n")[:6]))
    assert run(["screen", str(FLEET), *WINDOW, "-o", "rows.csv", *flags.split()]) == 2
    printed = capsys.readouterr()
    assert message in printed.err and printed.err.count("\n") == 1 and printed.out == ""
    assert sorted(path.name for path in Path().iterdir()) == ["damaged.tle", "fleet.tle"]
    assert Path("fleet.tle").read_text() == text
