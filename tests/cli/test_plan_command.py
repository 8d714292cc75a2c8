"""`abortsafe plan`, with the quickest planner."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

NAME = '<img src=x onerror="alert(1)">[/b]$\\x$'
# A hop that ends short of the target, on the orbit of the small catalog.
PROBLEM = f"""
planner = "drift_safe"
name = '{NAME}'
target.elements = {{ a = "7420 km", e = 0.1, i = "1 deg", raan = "0 deg", argp = "0 deg" }}
start = {{ position = ["0 m", "900 m", "20 m"], anomaly = "30 deg", position_sigma = "1 m" }}
waypoints = [{{ time = "20 s" }}]
goal = {{ position = ["0 m", "600 m", "0 m"], time = "10 min" }}
keep_out = [{{ name = '{NAME}', sphere = "50 m" }}]
safety = {{ drift_duration = "10 min", probability = 0.99 }}
limits = {{ duration = "1 h" }}
"""


@pytest.fixture
def problem(tmp_path):
    def write(old="", new=""):
        (tmp_path / "hop.toml").write_text(PROBLEM.replace(old, new), encoding="utf-8")
        return Path("hop.toml")

    return write


def test_json_and_the_table_agree_and_audit_takes_the_table(cli, files, problem):
    result = cli("plan", problem(), "--json -o out/hop.csv")
    plan, table = json.loads(result.out), np.loadtxt("out/hop.csv", delimiter=",", skiprows=1)
    assert (result.status, result.err, plan["name"], plan["duration_s"]) == (0, "", NAME, 600)
    kicks, jumps = np.array([burn["dv_mps"] for burn in plan["burns"]]), np.diff(table[:, 0]) == 0
    assert [burn["t_s"] for burn in plan["burns"]] == table[1:, 0][jumps].tolist() == [20, 600]
    assert np.diff(table[:, 4:], axis=0)[jumps] == approx(kicks)
    assert plan["delta_v_mps"] == approx(np.linalg.norm(kicks, axis=1).sum())
    assert table[[0, -1], 1:] == approx(np.array([[0, 900, 20, 0, 0, 0], [0, 600, 0, 0, 0, 0]]), abs=1e-3)

    audit = cli("audit", files.small_h5, f"out/hop.csv --anomaly {plan['anomaly_deg']} --json")
    assert (audit.status, audit.err, json.loads(audit.out)["verdict"]) == (0, "", "safe")


@pytest.mark.slow
def test_the_report_shows_what_was_printed(cli, problem, browse, tmp_path):
    result = cli("plan", problem(), "--report hop.html")
    lines = result.out.splitlines()
    assert (result.status, lines[-1]) == (0, "Wrote hop.html.")
    with browse(tmp_path / "hop.html", static=True) as page:
        assert page.inner_text("h1") == f"Plan: {NAME}"
        assert next(line for line in lines if line.startswith("delta-v")).split()[1] in page.inner_text(
            "main"
        )
        printed = [line.split()[2:3] + line.split()[4:7] for line in lines if line.startswith("burn at")]
        assert [row.split()[:4] for row in page.locator("tbody tr").all_inner_texts()] == printed != []
        assert page.evaluate("[...document.images].map((image) => image.naturalWidth > 0)") == [True] * 7
        assert page.locator(".headline .chip.undecided").text_content() == "safe if linear"
        assert "Each whole drift, in the orbit's plane" in page.locator("h2").all_inner_texts()


@pytest.mark.slow
def test_a_linear_plan_warns_of_a_miss_that_matters(cli, problem, browse, tmp_path):
    near = json.loads(cli("plan", problem(), "--json").out)
    assert (near["model"], near["warnings"]) == ("linear", []) and 0 < near["nonlinear_miss_m"] < 1
    result = cli("plan", problem('"900 m"', '"60 km"'), "--json --report hop.html")
    far = json.loads(result.out)
    assert (result.status, result.err) == (0, f"abortsafe: warning: hop.toml: {far['warnings'][0]}\n")
    assert (
        f"misses its goal by {far['nonlinear_miss_m']:.3g} m" in result.err and 'model = "j2"' in result.err
    )
    with browse(tmp_path / "hop.html", static=True) as page:
        assert page.locator(".headline .chip.undecided").text_content() == "safe if linear"
        assert page.inner_text(".warning") == f"Warning: {far['warnings'][0]}."


@pytest.mark.slow
def test_a_corrected_plan_is_headed_safe(cli, problem, browse, tmp_path):
    result = cli("plan", problem("limits =", 'model = "j2"\nlimits ='), "--report hop.html")
    assert (result.status, result.err) == (0, "")
    with browse(tmp_path / "hop.html", static=True) as page:
        assert page.locator(".headline .chip.safe").text_content() == "safe"
        assert "linear" not in page.inner_text("main").replace("nonlinear", "")


@pytest.mark.slow
def test_no_plan_gives_status_1_and_leaves_the_files_alone(cli, problem, tmp_path):
    Path("old.csv").write_text("kept")
    path = problem('"1 h"', '"1 h", delta_v = "1 cm/s"')
    for flag in ([], ["--json"]):
        result = cli("plan", path, "-o old.csv --report new.html", *flag)
        assert result.status == 1 and "no plan: hop.toml: limits.delta_v: " in result.err
        assert bool(result.out) == bool(flag)
    refusal = json.loads(result.out)
    assert (refusal["plan"], refusal["requirement"]) == (None, "limits.delta_v")
    assert sorted(each.name for each in tmp_path.iterdir()) == ["hop.toml", "old.csv"]
    assert Path("old.csv").read_text() == "kept"


def test_bad_input_is_refused(refused, files, problem):
    assert "planner: this required key is missing" in refused("plan", files.small_toml)
    assert "drift_safe" in refused("plan", problem("drift_safe", "drift-safe"))
    assert "hop.toml: goal.time" in refused("plan", problem('"10 min" }', "10 }"))
    assert "absent.toml" in refused("plan absent.toml")
    assert "ends in .csv" in refused("plan", problem(), "-o hop.toml")
    assert "ends in .html" in refused("plan", problem(), "--report hop.pdf")
    assert "chained_sets" in refused("plan", problem(), "--net", files.small_h5)
