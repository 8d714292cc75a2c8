import csv
import json
import math
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.cli.run import run
from abortsafe.constellation import Fleet, Tolerance, check_slots, read_fleet, walker_fleet, write_fleet
from abortsafe.dynamics.elements.secular import advance, osculating_states
from abortsafe.inputs import read_orbits
from abortsafe.pipeline import Cluster
from abortsafe.pipeline.slots import run_slot_check
from oracles.j2_flight import fly_together
from support.slot_cases import KINDS, least_distances, trial

FLEET = Path(__file__).resolve().parents[3] / "examples" / "fleet.tle"
A, DAY_S = 7e6, 86400.0
BASE = np.array([A, 0, 0, 1.0, 0, 0])


def pair(offset, base=BASE):
    return Fleet(("A", "B"), np.array([base, base + np.array(offset)]))


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_verdicts_at_the_boundary_agree_with_nonlinear_flight(kind):
    rng, margins = np.random.default_rng(3), []
    for boxed in (False, False, False, False, True):
        above, below, margin_m = trial(rng, kind, 15_000.0 if boxed else DAY_S, boxed)
        assert above != "safe"
        assert boxed or below != "unsafe"
        margins.append(margin_m)
    assert np.median(margins) <= 200


@pytest.mark.slow
def test_every_pair_of_a_fleet_agrees_with_nonlinear_flight():
    fleet = read_fleet(FLEET)
    fleet = Fleet(fleet.names[::3], fleet.elements[::3])
    start = osculating_states(fleet.elements)
    times, flown = fly_together(start, 100, 400, 1)
    times, flown = np.r_[0, times], np.concatenate([start[None], flown])
    true_m = np.array([least_distances(times, flown[:, [row]], flown) for row in range(len(fleet))])
    np.fill_diagonal(true_m, np.inf)
    check = check_slots(fleet, 2e5, times[-1])
    assert set(zip(check.first, check.second, strict=True)) == set(
        zip(*np.nonzero(np.triu(true_m < 2e5)), strict=True)
    )
    assert len(check.first) > 5
    assert check.distance_m == pytest.approx(true_m[check.first, check.second], abs=4e3)
    nearest_m = np.minimum(true_m.min(axis=1), check.refined_to_m)
    assert (check.nearest_m <= nearest_m).all()
    assert (check.nearest_m >= 0.98 * nearest_m - 4e3).all()
    assert sum(check.cleared.values()) + len(check.first) == check.pairs


def test_a_conflict_is_dated_even_after_the_phase_has_wrapped():
    fleet, lap_s = pair([3e3, 0, 0, 0, 0, -0.01]), (math.tau - 0.01) / (1.5 * 3e3 / A * 1.078e-3)
    assert check_slots(fleet, 5e3, 0.99 * lap_s, j2=0.0).verdict == "safe"
    check = check_slots(fleet, 5e3, 1.1 * lap_s, j2=0.0)
    assert check.verdict == "unsafe"
    assert check.time_s[0] == pytest.approx(lap_s, rel=2e-3)
    assert 0.99 * lap_s < check.safe_until_s[0] < check.time_s[0]
    one, other = osculating_states(advance(fleet.elements, check.time_s[0], 0.0), 0.0)[:, :3]
    assert check.distance_m[0] == pytest.approx(np.linalg.norm(one - other))


def test_a_tolerance_in_a_spreads_along_track_unless_it_is_kept():
    fleet, closing_s = pair([0, 0, 0, 0, 0, 20e3 / A]), 15e3 / (2 * 1.5 * 50 * 1.078e-3)
    assert check_slots(fleet, 5e3, 0.97 * closing_s, Tolerance(a_m=50)).verdict == "safe"
    assert check_slots(fleet, 5e3, 1.03 * closing_s, Tolerance(a_m=50)).verdict == "unsafe"
    assert check_slots(fleet, 5e3, math.inf, Tolerance(a_m=5)).verdict == "unsafe"
    assert check_slots(fleet, 5e3, math.inf, Tolerance(a_m=0.5)).verdict == "undecided"
    assert check_slots(fleet, 5e3, math.inf, Tolerance(a_m=50, kept=True)).cleared == {"locked": 1}


@pytest.mark.parametrize(
    ("offset", "j2", "test", "kept"),
    [
        ([30e3, 0, 0, 1, 2, 3], 1.08262668e-3, "shells", False),
        ([0, 0, 0, 0, 1, 1], 1.08262668e-3, "locked", True),
        ([0, 0.01, 0, 0.5, 0, 1], 0.0, "locked", False),
        ([100, 0.01, 0, 0.5, 0, 1], 0.0, "orbits", False),  # perigee and apogee are at the nodes
        ([10, 3e-4, 0, 3e-4, 0, 0], 0.0, "orbits", False),  # a safety ellipse
    ],
)
def test_an_infinite_horizon_is_proved_by(offset, j2, test, kept):
    check = check_slots(pair(offset), 1e3, math.inf, Tolerance(kept=kept), j2=j2)
    assert (check.verdict, check.cleared, bool(check.assumptions)) == ("safe", {test: 1}, kept)


@pytest.mark.parametrize("horizon_s", [1000 * DAY_S, math.inf])
def test_equal_mean_rates_do_not_hold_free_flight_for_ever(horizon_s):
    fleet = pair([0, 0, 0, 0, 0, 1.0])
    _, flown = fly_together(osculating_states(fleet.elements), 50, 1000, 50)
    gaps_m = np.linalg.norm(flown[:, 0, :3] - flown[:, 1, :3], axis=1)
    assert abs(np.polyfit(np.linspace(0, 1, 1000), gaps_m, 1)[0]) > 10
    assert check_slots(fleet, 1e3, horizon_s).verdict == "undecided"


def test_a_conflict_within_a_month_is_dated_for_an_infinite_horizon():
    check = check_slots(pair([100, 0, 0, 0, 0, 0.02]), 5e3, math.inf)
    assert check.verdict == "unsafe"
    assert check.time_s[0] == pytest.approx((0.02 * A - 5e3) / (1.5 * 100 * 1.078e-3), rel=0.01)
    assert 0.98 * check.time_s[0] < check.safe_until_s[0] <= check.time_s[0]


@pytest.mark.parametrize(
    ("offset", "j2"),
    [
        ([100, 0.01, 0, 0.5, 0, 1], 1.08262668e-3),  # the perigee turns
        ([10, 0, 3e-4, 3e-4, 0, 1], 0.0),  # the ellipse passes through the other's track
        ([0, 0, 0, 1e-6, 1, 1], 1.08262668e-3),
        ([1e-6, 0, 0, 0, 0, 1], 0.0),
    ],
)
def test_what_drifts_into_conflict_at_last_is_never_safe_for_ever(offset, j2):
    check = check_slots(pair(offset), 1e3, math.inf, j2=j2)
    assert (check.verdict, check.safe_until_s[0]) == ("undecided", 30 * DAY_S)


def test_locked_slots_are_followed_through_the_turn_of_their_perigees():
    # At the crossing one is at perigee and the other at apogee, until the perigees have turned 90 degrees.
    # The radii are then equal, and the two equations of the centre cancel the offset of 4e in phase.
    fleet = Fleet(("A", "B"), np.array([[A, 5e-4, 0, 0.9, 0, 0], [A, 5e-4, 0, 0.9, math.pi, math.pi - 2e-3]]))
    assert check_slots(fleet, 1e3, 5 * DAY_S).cleared == {"locked": 1}
    assert check_slots(fleet, 1e3, math.inf, Tolerance(kept=True)).verdict != "safe"
    assert check_slots(fleet, 1e3, 40 * DAY_S).verdict != "safe"


def test_a_walker_patterns_least_distance_is_that_of_the_sphere():
    fleet = walker_fleet(math.radians(53), 60, 6, 1, A)
    paths = osculating_states(advance(fleet.elements, np.linspace(0, 6e3, 300)[:, None], 0.0), 0.0)
    least_m = least_distances(np.linspace(0, 6e3, 300), paths[:, :1], paths[:, 1:]).min()
    assert check_slots(fleet, least_m - 5, math.inf, j2=0.0).verdict == "safe"
    assert check_slots(fleet, least_m + 5, math.inf, j2=0.0).verdict == "unsafe"


def test_blocks_on_dask_and_two_fleets_give_the_same_pairs():
    fleet = read_fleet(FLEET)
    whole = check_slots(fleet, 5e3, DAY_S)
    spread = run_slot_check(fleet, 5e3, DAY_S, cluster=Cluster(workers=2))
    assert np.array_equal(whole.distance_m, spread.distance_m, equal_nan=True)
    assert np.array_equal(whole.nearest_m, spread.nearest_m)
    across = check_slots(fleet.subset(range(120)), 5e3, DAY_S, against=fleet.subset(range(120, len(fleet))))
    assert len(across.first) == ((whole.first < 120) & (whole.second >= 120)).sum()
    whole = check_slots(fleet.without_drag(), 5e3, DAY_S)
    shell = Fleet(fleet.names[:120], fleet.elements[:120], fleet.epoch)
    rest = Fleet(
        fleet.names[120:], advance(fleet.elements[120:], 500.0), fleet.epoch + timedelta(seconds=500)
    )
    across = check_slots(shell, 5e3, DAY_S, against=rest)
    expected = {whole.names(row) for row in np.flatnonzero((whole.first < 120) & (whole.second >= 120))}
    assert {across.names(row) for row in range(len(across.first))} == expected != set()
    assert check_slots(shell, 5e3, DAY_S, against=Fleet((), np.empty((0, 6)))).verdict == "safe"


def test_an_object_in_both_fleets_is_not_paired_with_itself_but_is_with_its_twin():
    fleet = read_fleet(FLEET)
    check = check_slots(read_fleet(FLEET, objects=["STATION"]), 10, 100, against=fleet)
    assert [check.names(row) for row in range(len(check.first))] == [("STATION", "DOCKED VEHICLE")]
    assert sum(check.cleared.values()) + 1 == check.pairs == len(fleet) - 1
    pattern = walker_fleet(1.0, 4, 2, 1, A)  # equal names alone do not make one object
    assert check_slots(pattern, 10, 100, against=pattern).test.tolist() == ["co-located"] * 4


def test_a_fleet_with_an_object_left_out_is_not_safe():
    whole = pair([30e3, 0, 0, 0, 0, 0])
    part = Fleet(whole.names, whole.elements, skipped=(("C", "its ephemeris has ended"),))
    assert [check_slots(each, 5e3, DAY_S).verdict for each in (whole, part)] == ["safe", "undecided"]


def test_a_pattern_without_an_epoch_takes_that_of_the_other_fleet(capsys):
    options = ["--walker", "53:4/2/1", "--altitude", "550km", "--horizon", "1h", "--json"]
    run(["slots", "check", *options, "--against", str(FLEET)])
    assert json.loads(capsys.readouterr().out)["epoch_utc"].startswith("2026-01-01T00:00:00")


def test_an_orbit_beyond_the_theorys_range_is_undecided():
    wild = np.array([1e8, 0.93, 0, 0.5, 0, 0])
    check = check_slots(Fleet(("A", "B"), np.array([BASE, wild])), 5e3, DAY_S)
    assert check.verdict == "undecided"
    assert np.isnan(check.time_s[0])


@pytest.mark.parametrize("horizon_s", [DAY_S, 7 * DAY_S])
def test_terrasar_and_tandem_agree_with_sgp4(shared, horizon_s):
    path, names = shared / "data/tle/resource_2026-05-30.tle", ("TERRASAR-X", "TANDEM-X")
    fleet, times = read_fleet(path, objects=names, drag=False), np.arange(0, horizon_s, 10.0)
    one, other = (
        each.ephemeris.states(fleet.epoch, times) for each in read_orbits(path) if each.name in names
    )
    least_m = np.linalg.norm((one - other)[:, :3], axis=1).min()
    assert check_slots(fleet, 0.85 * least_m, horizon_s).cleared == {"elements": 1}
    assert check_slots(fleet, least_m + 1, horizon_s).verdict != "safe"
    assert check_slots(fleet, 2 * least_m, horizon_s).verdict == "unsafe"


@pytest.mark.parametrize(("separation_m", "horizon_s"), [(0, 1), (math.nan, 1), (1, math.nan), (1, -1)])
def test_bad_limits_are_refused(separation_m, horizon_s):
    with pytest.raises(InputError):
        check_slots(pair([0] * 6), separation_m, horizon_s)


def test_the_command_lists_conflicts_failures_and_co_located_objects(capsys, tmp_path):
    table = tmp_path / "pairs.csv"
    options = ["--epoch", "2026-01-03", "--horizon", "1d", "--json", "-o", str(table)]
    assert run(["slots", "check", str(FLEET), *options]) == 1
    result, rows = json.loads(capsys.readouterr().out), list(csv.DictReader(table.read_text().splitlines()))
    assert [each["name"] for each in result["skipped"]] == ["DECAYING"]
    assert [(row["first"], row["test"]) for row in rows] == [
        (c["first"], c["test"]) for c in result["conflicts"]
    ]
    assert (rows[0]["second"], rows[0]["test"]) == ("DOCKED VEHICLE", "co-located")


def test_the_command_states_its_assumption_and_keeps_names_as_text(capsys, tmp_path):
    command = ["slots", "check", "--walker", "53:60/6/1", "--altitude", "550km", "--horizon", "infinite"]
    assert run(command) == 1
    assert "or --station-kept" in capsys.readouterr().out
    assert run([*command, "--station-kept"]) == 0
    assert "station keeping" in capsys.readouterr().out
    write_fleet(Fleet(("=A1", "B"), pair([0] * 6).elements), tmp_path / "in.csv")
    assert run(["slots", "check", str(tmp_path / "in.csv"), "-o", str(tmp_path / "out.csv")]) == 1
    assert (tmp_path / "out.csv").read_text().splitlines()[1].startswith("'=A1,B,unsafe")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "give one fleet"),
        ("--walker 53:60/7/1 --altitude 550km", "planes"),
        ("--walker 53:60/6 --altitude 550km", "--walker"),
        ("--walker 53:60/6/1", "--altitude"),
        ("--walker 53:60/6/1 --semi-major-axis 550km", "under the ground"),
        ("FLEET --separation 5", "no unit"),
        ("FLEET --horizon -1d", "--horizon"),
        ("FLEET --tolerance e=nan", "eccentricity"),
        ("FLEET --tolerance phse=1deg", "phase"),
        ("FLEET --object NOBODY", "--object"),
        ("FLEET --object STATION", "only slot"),
        ("FLEET -o pairs.txt", ".csv"),
    ],
)
def test_bad_options_get_one_message(capsys, options, words):
    assert (
        run(["slots", "check", *(str(FLEET) if word == "FLEET" else word for word in options.split())]) == 2
    )
    captured = capsys.readouterr()
    assert words in captured.err
    assert (captured.out, captured.err.count("\n")) == ("", 1)
