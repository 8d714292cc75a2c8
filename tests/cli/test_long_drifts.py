"""Every command on drifts of a day and a week, and the linear model's warning."""

import base64
import json
import zlib
from pathlib import Path

import numpy as np
import pytest
from abortsafe.cli.run import run
from support.audit_cases import write_table

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
DAYS = {"day": 1, "week": 7}
CLOSING = "--state 0 -400 0 0 1.2 0 --anomaly 140 --failed T1"
# Co-elliptic by Hill's equations, and so 1.4 km below as it passes. The real drift enters the ellipsoid.
FAR_BEHIND = [-1400, -40_000, 0, 0, 1.5 * 1.1267e-3 * 1400, 0]


def iss(drift="24 h", model="j2"):
    text = (
        (EXAMPLES / "iss_two_orbits.toml")
        .read_text()
        .replace('"iss.tle"', f'"{(EXAMPLES / "iss.tle").as_posix()}"')
    )
    for old, new in (
        ("max_failed = 8", "max_failed = 1"),
        ('"186 min"', f'"{drift}"'),
        ('"j2"', f'"{model}"'),
        ('duration = "27 min"', 'duration = "10 min"\nphases = 48'),
    ):
        assert old in text
        text = text.replace(old, new)
    return text


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("long")
    linear = iss(model="linear").replace('sphere = "200 m"', 'ellipsoid = ["1 km", "2 km", "1 km"]')
    for name, text in {"day": iss(), "week": iss("7 day"), "linear": linear}.items():
        (folder / f"{name}.toml").write_text(text)
        assert run(["build", str(folder / f"{name}.toml"), "-o", str(folder / f"{name}.h5")]) == 0
    return folder


@pytest.mark.parametrize("name", DAYS)
def test_info_says_where_the_tables_end(cli, built, name):
    found = json.loads(cli("info", built / f"{name}.h5", "--json").out)
    assert (found["format_version"], found["horizon"]["valid_until_s"]) == (3, DAYS[name] * 86_400)
    e, period_s = found["target"]["e"], found["target"]["period_s"]
    turn_at_perigee_s = period_s * (1 - e) ** 1.5 / (1 + e) ** 0.5
    assert found["tabulated_until_s"] == pytest.approx(1.5 * turn_at_perigee_s, abs=1)
    said = f"end at {found['tabulated_until_s']:.0f} s. The rest of the drift is proved in mean elements."
    assert said in cli("info", built / f"{name}.h5").out


def test_a_horizon_that_is_tabulated_whole_says_nothing_of_it(cli, built):
    assert "mean elements" not in cli("info", built / "linear.h5").out


@pytest.mark.slow
@pytest.mark.parametrize(("name", "container"), [("day", "zarr"), ("week", "h5")])
def test_a_copy_keeps_its_format_and_its_answers(cli, built, name, container):
    source, copy = built / f"{name}.h5", f"copy.{container}"
    assert cli("export", source, f"--format {container} -o {copy}").status == 0
    assert cli("verify", copy).status == 0
    assert json.loads(cli("info", copy, "--json").out)["format_version"] == 3
    answer = json.loads(cli("query", copy, CLOSING, "--json").out)
    assert answer == json.loads(cli("query", source, CLOSING, "--json").out)
    assert (answer["verdict"], answer["valid_until_s"]) == ("safe", DAYS[name] * 86_400)


@pytest.mark.slow
@pytest.mark.parametrize("name", DAYS)
def test_plotted_and_exported_sets_say_that_they_end_with_the_tables(cli, built, name):
    assert cli("plot", built / f"{name}.h5", "--kind passive -o sets.svg").status == 0
    assert "The sets end at 139" in " ".join(Path("sets.svg").read_text().split())
    assert cli("export", built / f"{name}.h5", "--kind passive --anomaly 0 --format npz -o a.npz").status == 0
    with np.load("a.npz") as sets:
        assert json.loads(str(sets["about"]))["tabulated_until_s"] == sets["time_s"].max()


@pytest.mark.slow
def test_a_week_is_estimated_and_built_at_the_size_of_a_day(cli, built):
    day, week = (json.loads(cli("build", built / f"{name}.toml", "--dry-run --json").out) for name in DAYS)
    assert (day["sets"], day["array_bytes"]) == (week["sets"], week["array_bytes"])
    assert week["stored_bytes"] == pytest.approx((built / "week.h5").stat().st_size, rel=0.3)


@pytest.mark.slow
def test_a_sweep_holds_long_drifts(cli):
    Path("sweep.toml").write_text(iss("7 day") + '\n[sweep]\nmasses = ["4000 kg", "5000 kg"]\n')
    result = cli("build sweep.toml -o swept.h5 --json")
    assert result.status == 0, result.err
    paths = json.loads(result.out)["catalogs"]
    assert [json.loads(cli("info", path, "--json").out)["format_version"] for path in paths] == [3, 3]


def test_clearance_is_preferred_only_when_asked_for(cli, built, refused):
    usual, fuel, clearance = (
        json.loads(cli("query", built / "day.h5", f"{CLOSING} --json{more}").out)
        for more in ("", " --prefer fuel", " --prefer clearance")
    )
    assert usual == fuel
    assert clearance["clearance_m"] > 1.5 * fuel["clearance_m"]
    Path("a.csv").write_text("x_m,y_m,z_m,vx_mps,vy_mps,vz_mps,anomaly_deg\n0,-400,0,0,1.2,0,140\n")
    from_table = cli("query", built / "day.h5", "--states a.csv --failed T1 --prefer clearance --json")
    assert json.loads(from_table.out) == clearance
    assert "'fuel', 'clearance'" in refused("query", built / "day.h5", CLOSING, "--prefer speed")


def test_an_audit_reports_the_abort_that_was_preferred(cli, built):
    write_table(Path("a.csv"), [0], np.array([[0, -400, 0, 0, 1.2, 0]]))
    for prefer in ("fuel", "clearance"):
        answer = json.loads(cli("query", built / "day.h5", CLOSING, "--json --prefer", prefer).out)
        cli("audit", built / "day.h5", "a.csv --anomaly 140 --failed T1 --report a.html --prefer", prefer)
        data = Path("a.html").read_text(encoding="utf-8").partition('id="data">')[2].partition("</")[0]
        cells = json.loads(data)["cells"]
        (shown,), packed = cells["answers"], json.loads(zlib.decompress(base64.b64decode(cells["aborts"])))
        ((wait_ns, length_ns, setting),) = packed["aborts"][shown["abort"]]["burns"]
        assert [((wait_ns + length_ns) / 1e9, packed["settings"][setting]["throttle"])] == [
            (burn["end_s"], burn["throttle"]) for burn in answer["abort"]
        ]


def test_an_audit_says_why_it_is_undecided(cli, built):
    write_table(Path("a.csv"), [0, 20], np.array([[0, -2000, 0, 0, -1, 0], [0, -205, 0, 0, 0, 0]]))
    lines = cli("audit", built / "day.h5", "a.csv --anomaly 140 --failed T1 --rows-only").out.splitlines()
    assert lines[2:4] == ["  T1 failed: undecided at 20 s", "why undecided:"]
    assert lines[4].startswith("  T1 failed, at 20 s: the state is already within")
    assert lines[4].endswith('it is 5 m from "keep-out sphere"')


@pytest.mark.filterwarnings("default")
def test_the_linear_model_warns_once_far_out_and_not_near(cli, built):
    catalog, far = built / "linear.h5", " ".join(map(str, FAR_BEHIND))
    result = cli("query", catalog, f"--state {far} --anomaly 0")
    assert (result.status, result.err.count("\n")) == (0, 1)
    assert result.err.startswith("abortsafe: warning: ") and 'build with model = "j2"' in result.err

    write_table(Path("a.csv"), [0, 10, 20], np.array([FAR_BEHIND] * 3))
    result = cli("audit", catalog, "a.csv --anomaly 0 --json --report a.html")
    (warning,) = json.loads(result.out)["warnings"]
    assert warning.startswith('what model = "linear" drops could exceed') and warning.endswith("to prove it")
    assert result.err == f"abortsafe: warning: a.csv: {warning}\n"
    assert "Warning: what model = &quot;linear&quot; drops" in Path("a.html").read_text(encoding="utf-8")

    result = cli("query", catalog, "--state -1500 3000 0 0 2.535 0 --anomaly 0")
    assert (result.status, result.err) == (0, "")
