"""The commands on a catalog with Gaussian uncertainty."""

import json

import numpy as np
import pytest
from abortsafe.cli.run import run

NOISE = '[uncertainty]\nposition_sigma = "1 m"\nvelocity_sigma = "2 mm/s"\nrisk = 1e-3\n'
STATE = "--state 0 -60 0 0 0 0 --anomaly 0 --failed T1,T2,T3"
ALONG_TRACK = np.diag([1.0, 400.0, 1.0, 1e-8, 1e-8, 1e-8])


@pytest.fixture(scope="module")
def noisy(files, tmp_path_factory):
    path = tmp_path_factory.mktemp("risk") / "noisy.toml"
    path.write_text(files.small_toml.read_text() + NOISE)
    assert run(["build", str(path), "-o", str(path.with_suffix(".h5"))]) == 0
    return path.with_suffix(".h5")


def test_info_states_the_noise_and_the_risk(cli, noisy):
    text = " ".join(cli("info", noisy).out.split())
    assert all(words in text for words in ("1 m and 0.002 m/s", "The risk is 0.001", "stepwise are not"))
    assert "known exactly" not in text


def test_query_rounds_the_risk_up(cli, noisy):
    shown = float(cli("query", noisy, STATE).out.split("risk at most")[1])
    risk = json.loads(cli("query", noisy, STATE, "--json").out)["risk"]
    assert risk <= shown <= 1.1 * risk
    assert "in each" in cli("query", noisy, "--state 0 -60 0 0 0 0 --anomaly 0").out


def test_audit_and_its_report_state_the_risk(cli, noisy, tmp_path):
    (tmp_path / "path.csv").write_text(
        "t_s,x_m,y_m,z_m,vx_mps,vy_mps,vz_mps\n0,0,-900,0,0,0,0\n30,0,-900,0,0,0,0\n"
    )
    assert "risk of at most 0.001" in cli("audit", noisy, "path.csv --anomaly 0 --report page.html").out
    assert "probability of at most 0.001" in (tmp_path / "page.html").read_text()


def test_a_covariance_is_in_the_axes_of_the_frame(cli, noisy):
    np.savetxt("along.csv", ALONG_TRACK, delimiter=",", header="x,y,z,vx,vy,vz", comments="")
    np.savetxt("lvlh.txt", np.diag([400.0, 1.0, 1.0, 1e-8, 1e-8, 1e-8]), header="a comment")
    lvlh = STATE.replace("0 -60 0", "-60 0 0") + " --frame lvlh --covariance"
    assert cli("query", noisy, STATE, "--covariance along.csv").status == 1
    assert cli("query", noisy, lvlh, "lvlh.txt").status == 1
    assert cli("query", noisy, lvlh, "along.csv").status == 0  # there, its large variance is across the orbit


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 0 0 0 0\n2 1 0 0 0 0\n" + "0 0 0 0 0 0\n" * 4, "c.txt: covariance: it is not positive semi"),
        ("1 0 0\n", "c.txt: line 1: found 3 cells"),
        ("0 0 0 0 0 0\n" * 5, "c.txt: found 5 rows"),
        ("0 0 0 0 0 0\n" * 5 + "0 0 0 0 0 nan\n", "c.txt: line 6"),
    ],
)
def test_a_bad_covariance_is_refused(refused, noisy, tmp_path, text, message):
    (tmp_path / "c.txt").write_text(text)
    assert message in refused("query", noisy, STATE, "--covariance c.txt")


def test_a_cover_is_plotted_and_exported(cli, noisy, tmp_path):
    chosen = "--kind stochastic --cover 1km,1m/s --anomaly 350 --anomaly 20 --failed T1,T2,T3"
    assert "11 stochastic covers" in cli("export", noisy, "--format npz -o c.npz", chosen).out
    assert cli("plot", noisy, "-o c.svg", chosen).status == 0
    assert "of it in no set" in (tmp_path / "c.svg").read_text()


def test_what_a_catalog_cannot_give_is_refused(refused, files, noisy, tmp_path):
    assert "has none" in refused("export", files.small_h5, "--format npz -o s.npz --kind stochastic")
    assert "2km,1m/s" in refused("export", noisy, "--format npz -o s.npz --cover 1km")
    assert "two anomalies" in refused("export", noisy, "--format npz -o s.npz --cover 1km,1m/s --anomaly 3")
    assert not list(tmp_path.iterdir())
