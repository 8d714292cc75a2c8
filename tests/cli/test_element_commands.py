"""Each command on a catalog of element sets."""

import json
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from abortsafe.catalogs import StoredElements
from abortsafe.cli.run import run

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
TEXT = (EXAMPLES / "element_sets.toml").read_text().replace('"90 day"', '"1 day"\nphases = 32')
TARGET = next(line for line in TEXT.splitlines() if line.startswith("elements ="))


def written(text, folder=Path()):
    (folder / "sets.toml").write_text(text)
    return folder / "sets.toml"


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    folder = tmp_path_factory.mktemp("elements")
    assert run(["build", str(written(TEXT, folder)), "-o", str(folder / "sets.h5")]) == 0
    return folder / "sets.h5"


def test_a_copy_in_zarr_is_whole_and_answers_alike(cli, catalog):
    assert cli("export", catalog, "--format zarr -o copy.zarr").status == 0
    assert cli("verify copy.zarr").status == 0
    info = json.loads(cli("info copy.zarr --json").out)
    assert (info["kind"], info["horizon"]["duration_s"]) == ("element sets", 86400)
    assert "mean a = 6892.9 km" in cli("info copy.zarr").out
    query = "--differences 0 0 0 600 0 600 --anomaly 10 --ellipse"
    own, copy = cli("query", catalog, query), cli("query copy.zarr", query)
    assert own == copy and own.status == 0 and "any along-track offset" in own.out


def test_a_table_gets_a_verdict_for_each_row(cli, catalog):
    rows = "0,-2000,0,0,0,0,0", "0,50,0,0,0,0,90", "9000,0,0,0,0,0,0"
    Path("states.csv").write_text("\n".join(["x_m,y_m,z_m,vx_mps,vy_mps,vz_mps,anomaly_deg", *rows]))
    result = cli("query", catalog, "--states states.csv --json")
    verdicts = [json.loads(line)["verdict"] for line in result.out.splitlines()]
    assert (result.status, verdicts) == (1, ["safe", "unsafe", "undecided"])


def test_lvlh_states_are_turned_into_the_hill_frame(cli, catalog):
    hill = cli("query", catalog, "--state 10 -2000 30 0 0 0 --anomaly 0 --json")
    assert cli("query", catalog, "--state -2000 -30 -10 0 0 0 --anomaly 0 --json --frame lvlh") == hill


def test_exported_rows_hold_a_collision_and_not_a_miss(cli):
    assert cli("build", written(TEXT.replace('"3 km"', '"300 m"')), "-o sets.h5").status == 0
    assert cli("export sets.h5 --format npz -o sets.npz --between 0,3h").status == 0
    with np.load("sets.npz") as sets:
        A, b, starts, times_s = sets["A"], sets["b"], sets["row_start"], sets["time_s"]
    assert (times_s.min(), times_s.max(), starts[-1]) == (0, 10800, len(b))
    hit, miss = (np.logical_and.reduceat(A @ [100, y, 0, 0, 0, 0] <= b, starts[:-1]) for y in (1000, -1000))
    assert times_s[hit].mean() == pytest.approx(1000 / (1.5 * 100 * 1.103e-3), rel=0.05)
    assert not miss.any()


def test_the_plot_says_that_it_shows_only_some_orbits(catalog, tmp_path):
    from abortsafe.report import plot_element_sets

    with StoredElements(catalog) as stored:
        drift, ellipse, _ = plot_element_sets(stored, tmp_path / "sets.svg").axes
    assert "7 of the 16 orbits" in drift.get_title() and "not thereby safe" in drift.get_title()
    assert drift.collections and ellipse.collections and (tmp_path / "sets.svg").exists()


def test_a_target_from_a_file_takes_times_within_its_dates(cli, refused):
    text = TEXT.replace(TARGET, f'file = "{(EXAMPLES / "iss.tle").as_posix()}"')
    assert cli("build", written(text), "-o iss.h5").status == 0
    query = "query iss.h5 --state 0 -2000 0 0 0 0 --time"
    assert cli(query, json.loads(cli("info iss.h5 --json").out)["valid_to"][:10] + "T00:00:00Z").status == 0
    assert "outside the catalog's dates" in refused(query, "2020-01-01T00:00:00Z")


@pytest.mark.parametrize("duration", ['"infinite"', '"Infinite"', "inf"])
def test_without_j2_one_orbit_of_ellipse_sets_serves_for_ever(cli, refused, duration):
    text = TEXT.replace('"1 day"', duration).replace('"j2"', '"kepler"')
    assert cli("build", written(text), "-o ever.h5").status == 0
    assert "for all time" in cli("query ever.h5 --differences 9 0 0 600 0 600 --anomaly 0").out
    assert "--between" in refused("export ever.h5 --format npz -o sets.npz")
    assert cli("export ever.h5 --format h5 --plain --ellipse -o sets.h5").status == 0
    with h5py.File("sets.h5") as sets:
        assert json.loads(sets.attrs["about"])["between_s"] is None


def test_the_manuals_python_runs(cli, catalog, capsys):
    Path("out").mkdir()
    Path("out/elements.h5").write_bytes(catalog.read_bytes())
    manual = (EXAMPLES.parent / "docs/guides/element-sets.md").read_text(encoding="utf-8")
    query, rows = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    exec(query + rows, {})
    assert capsys.readouterr().out.startswith("safe 39")


def test_damage_is_found_before_any_answer(refused, catalog):
    Path("damaged.h5").write_bytes(catalog.read_bytes())
    with h5py.File("damaged.h5", "r+") as file:
        file["position_map"][3, 0, 0, 0] = 2
    assert "position_map" in refused("verify damaged.h5")
    assert "damaged" in refused("query damaged.h5 --differences 0 900 0 0 0 0 --anomaly 0")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"1 day"', '"2 year"', "elements.duration: found 730.5 days"),
        ('max_de = "3 km"', 'max_de = "300 km"', "elements.max_de: it reaches 300 km"),
        ('"200 m"', '"90 km"', "keep_out[0]"),
        ("[elements]", '[chaser]\nmass = "1 kg"\n[elements]', "drift alone"),
        (TARGET, 'nrho = "9:2"', "target.nrho"),
    ],
)
def test_a_bad_scenario_names_its_key(refused, old, new, message):
    assert message in refused("build", written(TEXT.replace(old, new)), "-o bad.h5")
    assert not Path("bad.h5").exists()


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ("query", "--state 0 900 0 0 0 0 --anomaly 0 --failed T1", "--failed"),
        ("query", "--state 0 900 0 0 0 0 --anomaly 0 --prefer fuel", "--prefer"),
        ("audit", "a.csv --anomaly 0 --prefer clearance", "element sets"),
        ("query", "--differences 0 900 0 0 0 0", "--anomaly"),
        ("query", "--differences 0 900 0 0 0 0 --time 2026-01-01T00:00:00Z", "no dates"),
        ("plot", "-o sets.png --slice 9000 0 0 0 0 0", "--slice"),
        ("plot", "-o sets.jpg", ".png"),
        ("export", "--format npz -o sets.npz --between 0,2day", "--between"),
        ("export", "--format ine -o sets", "npz"),
        ("export", "--format c -o sets", "catalog of element sets"),
    ],
)
def test_what_element_sets_cannot_do_is_refused(refused, catalog, command, options, message):
    assert message in refused(command, catalog, options)
    assert not list(Path().iterdir())


def test_a_catalog_of_aborts_takes_no_differences(refused, files):
    assert "no element sets" in refused("query", files.small_h5, "--differences 0 900 0 0 0 0 --anomaly 0")
