"""What an orbit file says of a fleet is never passed over, and `screen` and `slots` agree on it."""

import json
from datetime import timedelta

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.cli.run import run
from abortsafe.constellation import check_slots, read_fleet
from abortsafe.constellation.screening.blocks import Window
from abortsafe.constellation.screening.objects import gather_objects
from abortsafe.constellation.screening.results import Screening
from abortsafe.dynamics.gravity import coast
from abortsafe.inputs import read_orbits
from support.orbit_samples import START, STATE, TLE_EPOCH, burned, edited_tle, oem, opm, saved, segment, stamp

DAY_S = 86400.0
OTHER = opm(coast(STATE, 1000.0)[0], OBJECT_NAME="TUG")


def element_set(name, number, phase_deg, *changes):
    return edited_tle(
        ("ISS (ZARYA)", name), ("25544", f"{number:05}"), ("245.4664", f"{phase_deg:8.4f}"), *changes
    )


PAIR = element_set("A", 90001, 10) + element_set("B", 90002, 100)


def screening(path, start, duration_s):
    window = Window(start, duration_s, 5e3)
    objects = gather_objects(read_orbits(path, skip_bad=True), None, window.instant(duration_s / 2))
    return Screening(objects, window)


@pytest.mark.parametrize("ignition_s", [0, 3600])
def test_an_opms_burn_within_the_horizon_is_refused(tmp_path, ignition_s):
    fleet = read_fleet(saved(tmp_path, opm(MAN_EPOCH_IGNITION=stamp(ignition_s), MAN_DURATION="0") + OTHER))
    with pytest.raises(InputError, match=r"\(DEPOT\): the manoeuvre of line 16 .* is within the horizon"):
        check_slots(fleet, 5e3, 3601)
    if ignition_s:
        assert check_slots(fleet, 5e3, 3600).verdict == "safe"


def test_a_burn_in_an_oem_of_the_other_fleet_is_refused_until_it_is_past(tmp_path):
    times = np.arange(0.0, 1200, 60)
    states = np.where(times[:, None] < 630, coast(STATE, times), burned(times, 630, 1.0))
    text, own = oem(segment(times, states)), read_fleet(saved(tmp_path, OTHER))
    with pytest.raises(InputError, match="at most 600 s, or start after 2025-03-01T00:11:00"):
        check_slots(own, 5e3, DAY_S, against=read_fleet(saved(tmp_path, text)))
    read_fleet(saved(tmp_path, text), START + timedelta(minutes=11)).require_drift(DAY_S)


def test_a_stale_set_leaves_the_fleet_undecided(tmp_path):
    path = saved(
        tmp_path, PAIR + element_set("NEW", 90003, 200, ("26150", "26170"), (" 51.6337", " 97.0000"))
    )
    check = check_slots(fleet := read_fleet(path), 5e3, 600)
    assert (check.verdict, len(check.first), check.stale_at_start) == ("undecided", 0, ("A", "B"))
    assert screening(path, fleet.epoch, 600).stale == [90001, 90002]


@pytest.mark.parametrize(("days", "count"), [(13.9, 0), (14.1, 2)])
def test_screen_and_slots_call_the_same_sets_stale(tmp_path, days, count):
    path, start = saved(tmp_path, PAIR), TLE_EPOCH + timedelta(days=13)
    horizon_s = (days - 13) * DAY_S
    assert (
        len(read_fleet(path, start).stale(horizon_s)) == len(screening(path, start, horizon_s).stale) == count
    )


def test_one_catalog_number_is_one_object_under_any_name(tmp_path):
    own = read_fleet(saved(tmp_path, element_set("MINE 1", 90001, 10.001) + element_set("B", 90002, 100.001)))
    check = check_slots(own, 5e3, DAY_S, against=read_fleet(saved(tmp_path, PAIR)))
    assert (check.verdict, check.pairs, check.renamed) == ("safe", 2, [("MINE 1", "A")])


def test_one_number_on_another_orbit_under_another_name_is_another_object(tmp_path):
    own = read_fleet(saved(tmp_path, element_set("PLANNED", 90001, 10, (" 51.6337", " 97.0000"))))
    assert own.rows_in(read_fleet(saved(tmp_path, PAIR))).tolist() == [-1]


@pytest.mark.parametrize("name", ["A", "PLANNED"])
def test_a_second_spacecraft_under_one_number_is_listed_by_both_commands(tmp_path, name):
    path = saved(tmp_path, PAIR + element_set(name, 90001, 200))
    check, summary = check_slots(read_fleet(path), 5e3, 600), screening(path, TLE_EPOCH, 600).to_json()
    assert (check.verdict, len(check.fleet), len(check.skipped)) == ("undecided", 2, 1)
    assert (summary["complete"], summary["objects"], len(summary["left_out"])) == (False, 2, 1)


def test_spacecraft_that_share_a_placeholder_number_are_all_kept(tmp_path):
    first, second = element_set("A", 99999, 10), element_set("B", 99999, 100)
    fleet = read_fleet(saved(tmp_path, first + second + first))
    assert (fleet.names, fleet.skipped) == (("A", "B"), ())
    assert fleet.assumptions[-1].endswith("not used: 1")


def test_a_bad_set_is_listed_and_the_rest_are_checked(tmp_path, capsys):
    path = str(saved(tmp_path, PAIR + element_set("XP", 90003, 200, ("-3 0 ", "-3 4 "))))
    assert run(["slots", "check", path, "--horizon", "1d", "--json"]) == 1
    answer = json.loads(capsys.readouterr().out)
    assert (answer["verdict"], answer["slots"], answer["skipped"][0]["name"]) == ("undecided", 2, "XP")
    summary = screening(path, TLE_EPOCH, 600).to_json()
    assert (summary["complete"], summary["left_out"][0]["id"]) == (False, 90003)
    with pytest.raises(InputError, match="SGP4-XP"):
        read_fleet(path, objects=["A", "xp"])


def test_the_one_good_set_of_two_is_undecided(tmp_path):
    path = saved(tmp_path, element_set("A", 90001, 10) + element_set("XP", 90003, 200, ("-3 0 ", "-3 4 ")))
    assert run(["slots", "check", str(path), "--horizon", "1d"]) == 1


@pytest.mark.slow
def test_planets_own_sets_are_the_catalogues_objects(shared):
    own = read_fleet(shared / "data/tle/planet_mc_2026-03-19.tle")
    numbers = {
        line[2:7] for line in (shared / "data/tle/active_2026-03-19.tle").read_text().splitlines()[1::3]
    }
    other = read_fleet(shared / "data/tle/active_2026-03-19.tle", own.epoch)
    assert (own.rows_in(other) >= 0).tolist() == [identity in numbers for identity in own.identities]
