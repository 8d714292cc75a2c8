"""`abortsafe slots cost`."""

import csv
import json
from pathlib import Path

import pytest
from pytest import approx

BOX = "--tolerance a=50m,phase=0.02deg"
ONE = f"slots cost --altitude 550km --inclination 53 {BOX}"
AIR = "--ballistic 100kg/m^2 --density 3e-13kg/m^3"


def test_text_json_and_the_table_agree(cli):
    text, result = cli(ONE, AIR, "-o cost.csv"), cli(ONE, AIR, "--json")
    (slot,), (row,) = (
        json.loads(result.out)["slots"],
        csv.DictReader(Path("cost.csv").read_text().splitlines()),
    )
    assert (text.status, result.status) == (0, 0)
    assert row == {key: str(value) for key, value in slot.items()}
    assert f"in the box for  {slot['typical_inside_s'] / 86400:.3g} d" in text.out
    assert f"delta-V a year  {slot['typical_yearly_mps']:.3g} m/s" in text.out


def test_a_range_from_no_air_has_no_limit_at_its_best(cli):
    words = ONE, "--ballistic 100kg/m^2 --density 0kg/m^3,3e-13kg/m^3"
    assert "no limit at the least drag" in cli(*words).out
    assert json.loads(cli(*words, "--json").out)["slots"][0]["best_inside_s"] is None


def test_a_given_decay_serves_in_place_of_the_air(cli):
    (slot,) = json.loads(cli(ONE, "--decay 10m/d,40m/d --json").out)["slots"]
    assert [slot[f"{case}_decay_mps"] * 86400 for case in ("best", "typical", "worst")] == approx(
        [10, 20, 40]
    )


def test_a_fleet_whose_only_neighbour_is_damaged_fails(cli):
    lines = (Path(__file__).resolve().parents[2] / "examples/fleet.tle").read_text().splitlines()
    Path("f.tle").write_text("\n".join([*lines[3:8], lines[8][:40]]))
    result = cli("slots cost f.tle --separation 1km", BOX)
    assert result.status == 1 and "1 left out" in result.out


@pytest.mark.slow
def test_a_fleet_names_the_neighbour_and_fails_unless_each_slot_is_safe_to_the_horizon(cli):
    Path("f.csv").write_text("name,a_km,ex,ey,i_deg,raan_deg,u_deg\n=A,6800,0,0,53,0,0\nB,6800,0,0,53,0,1\n")
    words = "slots cost f.csv --decay 100m/d,200m/d", BOX
    result = cli(*words, "-o cost.csv")
    assert result.status == 1 and "ended by B" in result.out
    behind, _ = csv.DictReader(Path("cost.csv").read_text().splitlines())
    assert (behind["name"], behind["neighbour"]) == ("'=A", "B")
    assert cli(*words, f"--horizon {0.9 * float(behind['safe_for_s'])}s").status == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (ONE, "no decay of their own; add --ballistic"),
        (f"{ONE} --density 3e-13kg/m^3", "add one like --ballistic"),
        (f"{ONE} --ballistic 100kg/m^2 --f107 150", "both of --f107 150 --ap 15"),
        (f"{ONE} {AIR} --ap 15", "give one or the other"),
        (f"{ONE} {AIR} --decay 1m/d,2m/d", "each give the decay"),
        (f"{ONE} --ballistic 100kg/m^2 --f107 nan --ap 15", "--f107: nan is not a number"),
        (f"{ONE} --ballistic 100kg/m^2 --f107 hot --ap 15", '--f107: found "hot"'),
        (f"{ONE} --ballistic 100kg/m^2 --f107 150 --ap 15 --model-error 0.5", "--model-error: found 0.5"),
        (f"{ONE} --ballistic 0.01m^2/kg --density 3e-13kg/m^3", "an area per mass, not a mass per area"),
        (f"{ONE} --ballistic 90kg/m^2,80kg/m^2 --density 3e-13kg/m^3", "--ballistic: the ends are reversed"),
        (f"{ONE} --ballistic 100kg/m^2 --density=-3e-13kg/m^3", "--density: -3e-13 is negative"),
        (f"{ONE} {AIR} --separation 1km", "need neighbours"),
        (f"{ONE} {AIR} --epoch 2026-01-01", "need a fleet"),
        (f"{ONE} {AIR} --walker 53:6/2/1", "give one of"),
        (f"slots cost --altitude 550km --inclination 53 {AIR}", "give both a tolerance"),
        (f"slots cost --walker 53:6/2/1 --altitude 550km {BOX} {AIR} --horizon infinite", "at most 366 d"),
    ],
)
def test_bad_input_gets_one_message(refused, words, message):
    assert message in refused(words)
