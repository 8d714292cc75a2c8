"""Slots with drag, against SGP4 and against flight through the air."""

import json
import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.cli.run import run
from abortsafe.constellation import Fleet, Shell, Tolerance, check_slots, find_slots, read_fleet, write_fleet
from abortsafe.constellation.decay import DECAY_FACTOR, own_decay
from abortsafe.constellation.slots import crossing_search as k
from abortsafe.constellation.slots import free_flight
from abortsafe.constellation.slots.free_flight import free_flights
from abortsafe.constellation.slots.job import _at_epoch_of
from abortsafe.constellation.slots.tubes import fleet_tubes
from abortsafe.dynamics.constants import J2_EARTH
from abortsafe.dynamics.elements.differences import wrapped
from abortsafe.dynamics.elements.secular import advance, mean_from_states, osculating_states
from abortsafe.dynamics.ephemerides.ephemeris import Sgp4Ephemeris
from oracles.air_flight import fly
from support.free_cases import offsets, screened_pairs

FLEET = Path(__file__).resolve().parents[3] / "examples" / "fleet.tle"
DAY_S, A, NOON = 86400.0, 6.9e6, datetime(2026, 3, 1, 12, tzinfo=UTC)
HEADER = "name,a_km,ex,ey,i_deg,raan_deg,u_deg"


def in_line(gap_m, higher_m=0.0):
    elements = np.array([[A, 0, 0, 0.9, 0, 0], [A + higher_m, 0, 0, 0.9, 0, gap_m / A]])
    return Fleet(("A", "B"), elements, NOON)


def sgp4_distance_m(fleet, span_s):
    one, other = (own[0].states(fleet.epoch, np.arange(0, span_s, 2.0)) for own in fleet.ephemerides)
    return np.linalg.norm((one - other)[:, :3], axis=1).min()


def test_the_range_is_about_the_fall_of_the_sets_own_states():
    fleet = read_fleet(FLEET, objects=["STATION"])
    times = np.linspace(0, DAY_S, 400)
    fall = -np.polyfit(times, mean_from_states(fleet.ephemerides[0][0].states(fleet.epoch, times))[:, 0], 1)[
        0
    ]
    assert fleet.decay_mps[0] == pytest.approx([fall / DECAY_FACTOR, fall * DECAY_FACTOR], rel=0.03)
    assert read_fleet(FLEET, objects=["STATION"], decay_factor=3).decay_mps[0, 1] == pytest.approx(
        3 * fall, rel=0.03
    )
    assert read_fleet(FLEET, drag=False).decay_mps is None


def test_unequal_decay_closes_a_gap_as_the_square_of_the_time():
    fleet, fall = in_line(300e3), 200 / DAY_S
    closing_s = math.sqrt(295e3 / (0.75 * 1.1e-3 * fall))
    sinking = fleet.with_decay([[fall, fall], [0, 0]])
    assert check_slots(fleet, 5e3, 2 * closing_s).verdict == "safe"
    assert check_slots(sinking, 5e3, 0.85 * closing_s).verdict == "safe"
    check = check_slots(sinking, 5e3, 1.1 * closing_s)
    assert (check.verdict, check.drag) == ("unsafe", True)
    assert 0.85 * closing_s < check.safe_until_s[0] < closing_s
    assert check_slots(fleet.with_decay([[0, 0], [fall, fall]]), 5e3, 2 * closing_s).verdict == "safe"
    assert check_slots(fleet.with_decay([0, fall]), 5e3, 1.1 * closing_s).verdict == "undecided"
    kept = check_slots(sinking, 5e3, math.inf, Tolerance(kept=True))
    assert kept.cleared == {"locked": 1}
    assert "ranges of decay are not used" in kept.assumptions[0]


@pytest.mark.parametrize(("days", "is_said"), [(14, False), (15, True)])
def test_a_horizon_beyond_the_measured_flights_is_named(days, is_said):
    check = check_slots(in_line(1e6, 1e5).with_decay([0, 1e-5]), 5e3, days * DAY_S)
    assert any("measured over 14 days" in text for text in check.assumptions) == is_said


def test_an_object_too_near_the_moon_is_named_as_the_cause():
    check = check_slots(in_line(1e6, 1.2e8).with_decay([0, 0]), 5e3, DAY_S)
    assert check.verdict == "undecided"
    assert [text for text in check.assumptions if "(1 such)" in text and "Moon" not in text] == []
    assert any("way to the Moon" in text for text in check.assumptions)


def test_a_slot_without_control_drifts_only_into_the_one_ahead():
    fleet, kept = in_line(300e3).with_decay([190 / DAY_S, 210 / DAY_S]), Tolerance(a_m=20, kept=True)
    check = check_slots(fleet, 5e3, 6 * DAY_S, kept, lost_control=True)
    assert ([check.names(pair) for pair in range(len(check.first))], check.pairs) == ([("A", "B")], 2)


def test_an_object_that_may_fall_is_safe_only_from_those_above_it():
    elements = np.array(
        [[A + higher_m, 0, 0, 0.9, node, 0] for higher_m, node in ((0, 0), (-2e5, 1), (3e4, 2))]
    )
    fleet = Fleet(("falls", "below", "above"), elements, NOON).with_decay([[0, 0.3], [0, 0], [0, 0]])
    check = check_slots(fleet, 5e3, 3 * DAY_S)
    assert [check.names(pair) for pair in range(len(check.first))] == [("falls", "below")]
    assert 0 < check.safe_until_s[0] < DAY_S
    assert check_slots(in_line(1e6, 1e5).with_decay([0, 1e-4]), 5e3, math.inf).verdict == "undecided"


@pytest.mark.parametrize("seed", range(6))
def test_the_tube_holds_the_course_of_an_element_set(seed):
    rng = np.random.default_rng(seed)
    angles, bstar = rng.uniform(0, [180, 360, 360, 360]), rng.choice([-1, 0.1, 1]) * 1e-3
    own = Sgp4Ephemeris(
        "", NOON - timedelta(days=1), rng.uniform(13, 15.5), 0.01 * rng.random() ** 3, *angles, bstar
    )
    elements = mean_from_states(own.states(NOON, 0.0))
    decay = own_decay([own], elements, NOON, 1.05)[0]
    fleet = Fleet(("A",), elements, NOON, ephemerides=((own,),), decay_mps=decay, decay_is_own=True)
    times = np.linspace(0, 5 * DAY_S, 49)
    flights = free_flights(fleet, np.zeros(6), times, NOON)
    radial, along, across = np.abs(offsets(flights.middle[0], own.states(NOON, times))).T
    a_m, disc, tilt, node, phase = flights.half[0].T
    assert (radial <= a_m / elements[0, 0] + disc).all()
    assert (along <= phase + 2 * disc + node).all()
    assert (across <= tilt + node + flights.lean[0]).all()


@pytest.mark.slow
@pytest.mark.parametrize("e", [0.0, 0.1])
def test_the_rows_hold_flight_through_thick_air(e, monkeypatch):
    """Without the harmonics, whose allowance would hide a fault in that of drag."""
    monkeypatch.setattr(
        free_flight, "allowance", lambda elements, _, times_s, __: np.zeros((3, len(elements), len(times_s)))
    )
    monkeypatch.setattr(
        free_flight, "steady_flight", lambda elements, _, times_s: advance(elements[:, None], times_s)
    )
    elements, times = np.array([[6.75e6 / (1 - e), e, 0, 0.8, 1, 2]]), np.linspace(0, DAY_S, 1000)
    true = mean_from_states(fly(osculating_states(elements), times, 10.0, 1e-11, 6.75e6, 45e3)[:, 0])
    fall = -np.polyfit(times[:400], true[:400, 0], 1)[0]
    fleet = Fleet(("A",), elements, NOON).with_decay([0.9 * fall, 1.1 * fall])
    tubes = fleet_tubes([fleet], np.zeros(6), times[-1], False)
    assert true[0, 0] - true[-1, 0] > 400
    for row in (*tubes.parts[:, 0], tubes.whole[0]):
        within = (row[k.BEGIN] <= times) & (times <= row[k.SPAN])
        off = true[within] - advance(row[:6], times[within])
        off[:, 4:] = wrapped(off[:, 4:])
        widths = (
            row[k.WIDTH : k.WIDTH + 6] - (row[k.SPAN] - times[within, None]) * row[k.GROWTH : k.GROWTH + 6]
        )
        assert (np.abs(off) <= widths + 2 * row[k.ERROR] * np.array([1, *[1 / A] * 5])).all()
    radii_m = np.linalg.norm(osculating_states(true)[:, :3], axis=1)
    assert tubes.radii_m[0, 0] <= radii_m.min() <= radii_m.max() <= tubes.radii_m[0, 1]


def test_the_pair_that_drag_brings_together_is_unsafe(shared, capsys):
    path, options = (
        shared / "cases/drag_pair.tle",
        ["--epoch", "2026-05-30T18:00Z", "--horizon", "1d", "--json"],
    )
    assert run(["slots", "check", str(path), *options]) == 1
    result = json.loads(capsys.readouterr().out)
    assert (result["verdict"], result["drag"]) == ("unsafe", True)
    assert result["conflicts"][0]["distance_m"] == pytest.approx(1262, abs=300)  # by SGP4
    assert run(["slots", "check", str(path), *options, "--no-drag"]) == 0
    assert json.loads(capsys.readouterr().out)["nearest_m"] == pytest.approx(9817, rel=0.01)


@pytest.mark.parametrize("days", [1, pytest.param(14, marks=pytest.mark.slow)])
def test_terrasar_and_tandem_are_not_called_further_apart_than_sgp4_has_them(shared, days):
    fleet = read_fleet(shared / "data/tle/resource_2026-05-30.tle", objects=("TERRASAR-X", "TANDEM-X"))
    assert check_slots(fleet, sgp4_distance_m(fleet, days * DAY_S) + 1, days * DAY_S).verdict != "safe"
    assert days > 1 or check_slots(fleet, 100, DAY_S).cleared == {"elements": 1}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "separation_m"), [("oneweb_2026-04-27", 2e4), ("resource_2026-05-30", 5e3)])
def test_no_pair_that_screen_finds_is_safe(shared, name, separation_m):
    fleet = read_fleet(path := shared / f"data/tle/{name}.tle")
    screened, check = (
        screened_pairs(path, fleet, separation_m, DAY_S),
        check_slots(fleet, separation_m, DAY_S),
    )
    listed = set(zip(check.first.tolist(), check.second.tolist(), strict=True))
    assert screened <= listed
    assert 0 < len(listed) <= 10 * len(screened)


def test_the_other_fleet_comes_to_the_epoch_by_its_own_sets():
    fleet = read_fleet(FLEET, objects=["FORMATION-A"])
    earlier = read_fleet(FLEET, fleet.epoch - timedelta(days=3), objects=["FORMATION-B"])
    now = read_fleet(FLEET, fleet.epoch, objects=["FORMATION-B"])
    one, other = (check_slots(fleet, 200, 2e4, against=each).nearest_m for each in (earlier, now))
    assert one == pytest.approx(other, rel=1e-2)


def test_the_other_fleet_has_its_decay_at_the_epoch_to_which_it_comes():
    earlier = read_fleet(FLEET, objects=["DECAYING"])
    now = read_fleet(FLEET, earlier.epoch + timedelta(hours=12), objects=["DECAYING"])
    assert earlier.decay_mps[0, 1] != pytest.approx(now.decay_mps[0, 1], rel=1e-3)
    assert _at_epoch_of(now, earlier, J2_EARTH, True).decay_mps == pytest.approx(now.decay_mps)


@pytest.mark.slow
def test_free_slots_keep_clear_of_a_fleet_that_sinks():
    fleet = Fleet(("A",), np.array([[A + 12e3, 0, 0, 1.2, 1, 0]]), NOON).with_decay([0, 3e3 / DAY_S])
    shell, terms = Shell(A, 0.9, (0.0,)), (5e3, 3 * DAY_S)
    plain, found = (
        find_slots(each, shell, *terms, step_rad=0.05, most=20) for each in (fleet.without_drag(), fleet)
    )
    assert 0 < found.free_on_grid < plain.free_on_grid
    assert check_slots(found.free, *terms, against=fleet).verdict == "safe"
    sinking = find_slots(fleet, shell, *terms, step_rad=0.5, most=20, decay_mps=(0, 50 / DAY_S)).together
    assert len(sinking) > 5
    assert (check := check_slots(sinking, *terms)).verdict == "safe"
    assert check.drag


def test_a_table_keeps_the_ranges_to_the_last_bit(tmp_path):
    fleet = replace(in_line(1e5), decay_mps=np.array([[1e-4 / 3, 1e-3], [-1e-3 / 7, 0.0]]))
    write_fleet(fleet, path := tmp_path / "fleet.csv")
    assert np.array_equal(read_fleet(path).decay_mps, fleet.decay_mps)
    assert read_fleet(path, drag=False).decay_mps is None


@pytest.mark.parametrize(
    ("columns", "cells", "words"),
    [
        (
            "least_decay_m_per_day,most_decay_m_per_day",
            "-5,20",
            "line 2: the range of decay, -5 to 20 m/d, is neg",
        ),
        ("least_decay_m_per_day,most_decay_km_per_day", "50,0.02", "50 to 20 m/d, runs backwards"),
        ("most_decay_m_per_day", "20", "two ends"),
        ("least_decay,most_decay", "5,20", "no unit"),
        ("decay_m_per_day", "20", "least_decay_m_per_day"),
        ("decay", "20", "least_decay_m_per_day"),
        ("decay_least_m_per_day,decay_most_m_per_day", "50,20", "runs backwards"),
    ],
)
def test_a_bad_range_in_a_table_is_named(tmp_path, columns, cells, words):
    (path := tmp_path / "fleet.csv").write_text(f"{HEADER},{columns}\nA,6900,0,0,53,0,0,{cells}\n")
    with pytest.raises(InputError, match=words):
        read_fleet(path)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--decay -5m/d,20m/d", "is negative, and drag only lowers"),
        ("--decay 20m/d", "the least and the most"),
        ("--decay 5m,20m", "--decay"),
        ("--decay 5,20", 'write "5 m/d"'),
        ("--decay-factor 0.5", "from 1 to"),
        ("--decay-factor nan", "from 1 to"),
        ("--decay-factor 2 --decay 0m/d,5m/d", "none is used"),
        ("--decay 0m/d,5m/d --no-drag", "--no-drag"),
        ("--decay 0m/d,5m/d --station-kept", "--station-kept"),
        ("--decay-factor 2 --model kepler", "kepler"),
    ],
)
def test_bad_options_get_one_message(capsys, options, words):
    assert run(["slots", "check", str(FLEET), *options.split()]) == 2
    captured = capsys.readouterr()
    assert words in captured.err
    assert (captured.out, captured.err.count("\n")) == ("", 1)
