"""What a table says beside its states reaches the verdict, or stops the command."""

import json
from pathlib import Path

import pytest

AXES = "x_m,y_m,z_m,vx_mps,vy_mps,vz_mps"


def table(header, *rows):
    Path("a.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    return "a.csv"


def test_a_frame_column_answers_as_the_flag_does(cli, files):
    def query(extra, cell, flags=""):
        name = table(f"anomaly_deg,{AXES}{extra}", f"30,500,0,40,0,0,0{cell}")
        return cli("query", files.small_h5, f"--states {name} --json {flags}".strip()).out

    assert query(",frame", ",LVLH") == query("", "", "--frame lvlh") != query("", "")


def test_a_trajectorys_anomalies_give_its_phase(cli, files):
    name = table(f"t_s,{AXES},anomaly_deg,leg", "0,0,500,0,0,0,0,30,hold")
    result = cli("audit", files.small_h5, f"{name} --json")
    assert json.loads(result.out)["verdict"] == "safe"
    assert result.err.count('ignored the column "leg"') == 1
    result = cli("audit", files.small_h5, f"{name} --anomaly 90")
    assert result.status == 2 and "line 2: anomaly_deg is 30" in result.err


@pytest.mark.parametrize("command", ["audit {} a.csv", "query {} --states a.csv"])
def test_only_the_catalogs_attitude_is_accepted(cli, files, command):
    for yaw, status in ((0, 0), (30, 2)):
        table(f"t_s,anomaly_deg,{AXES},yaw_deg", f"0,30,0,500,0,0,0,0,{yaw}")
        result = cli(command.split()[0], files.small_h5, command.partition("{} ")[2])
        assert result.status == status, result.err
    assert '"yaw_deg" is 30 deg from' in result.err
