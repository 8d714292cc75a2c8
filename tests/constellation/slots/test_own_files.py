"""With drag, a proof holds what the files themselves say: their epochs, their rows and their spacecraft."""

from datetime import timedelta

import numpy as np
import pytest
from abortsafe.constellation import Fleet, Tolerance, check_slots, read_fleet, write_fleet
from abortsafe.constellation.decay import own_decay
from abortsafe.constellation.slots.free_flight import free_flights
from abortsafe.constellation.slots.own_rows import holding_rows
from abortsafe.dynamics.elements.differences import wrapped
from abortsafe.dynamics.elements.secular import advance, mean_from_states, osculating_states
from abortsafe.dynamics.ephemerides.ephemeris import Sgp4Ephemeris
from oracles.air_flight import fly as fly_in_air
from support.free_cases import offsets
from support.written_ephemerides import EPOCH, Flight, circular, fly, oem

DAY_S, RADIUS_M = 86400.0, 6.8e6
FALL_MPS = 300 / DAY_S


def slowing_mps2(fall_mps):
    return -fall_mps * np.sqrt(3.986e14 / RADIUS_M**3) / 2


def opm(state, epoch=EPOCH, more=""):
    lines = ["CCSDS_OPM_VERS = 2.0", "OBJECT_NAME = A", "OBJECT_ID = 1", "CENTER_NAME = EARTH"]
    lines += ["REF_FRAME = TEME", "TIME_SYSTEM = UTC", f"EPOCH = {epoch:%Y-%m-%dT%H:%M:%S}"]
    keys = "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"
    return "\n".join([*lines, *(f"{key} = {x / 1e3:.9f}" for key, x in zip(keys, state, strict=True)), more])


def crossing(state):
    """Return a state at the same place, with its velocity turned a quarter about the vertical."""
    up = state[:3] / np.linalg.norm(state[:3])
    return np.append(state[:3], np.cross(up, state[3:]) + up * (up @ state[3:]))


@pytest.mark.slow
@pytest.mark.parametrize("days", [3, -3])
@pytest.mark.parametrize("kind", ["table", "table read then", "opm"])
def test_decay_acts_between_an_objects_own_epoch_and_the_start(tmp_path, kind, days):
    state, start = circular(RADIUS_M, 53, 0), EPOCH + timedelta(days=days)
    sunk = fly(state, 0, days * DAY_S + 600, slowing_mps2(FALL_MPS))(days * DAY_S + 600)[0]
    met, missed = (
        Fleet(("B",), mean_from_states(fly(crossing(sunk), late_s, 0)(0)), start) for late_s in (600, 660)
    )
    if kind == "opm":
        (path := tmp_path / "a.opm").write_text(opm(state))
    else:
        write_fleet(Fleet(("A",), mean_from_states([state]), EPOCH), path := tmp_path / "a.csv")
    other = read_fleet(path, start if kind == "table read then" else None)
    other = other.with_decay([0.9 * FALL_MPS, 1.1 * FALL_MPS])
    check = check_slots(met, 5e3, 1200, against=other)
    assert check.verdict != "safe"
    assert any("own epoch" in text for text in check.assumptions)
    assert check_slots(missed, 5e3, 1200, against=other).verdict == "safe"
    assert check_slots(met, 5e3, 1200, Tolerance(kept=True), against=other).verdict == "safe"


@pytest.mark.slow
@pytest.mark.parametrize("age_s", [DAY_S, -DAY_S, -0.2 * DAY_S])
def test_the_tube_holds_flight_through_the_air_on_both_sides_of_the_epoch(age_s):
    times = np.linspace(0, 1.5 * DAY_S, 433)
    true = mean_from_states(fly_in_air([circular(RADIUS_M, 53, 0)], times, 10.0, 3e-12, RADIUS_M, 60e3)[:, 0])
    own, start = round(max(-age_s, 0) / 300), round(max(age_s, 0) / 300)
    fall = -np.polyfit(times - times[own], true[:, 0], 2)[1]
    fleet = Fleet(("A",), advance(true[[own]], times[start] - times[own]), EPOCH)
    flights = free_flights(
        fleet.with_decay([0.97 * fall, 1.03 * fall]),
        np.zeros(6),
        times[:145:3],
        None,
        times[start] - times[own],
    )
    off = true[start : start + 145 : 3] - flights.middle[0]
    assert np.abs(true[start : start + 145, 0] - true[own, 0]).max() > 400
    assert (np.abs(off[:, 0]) <= flights.half[0, :, 0]).all()
    assert (np.abs(wrapped(off[:, 5])) <= flights.half[0, :, 4]).all()
    sunk = true[own, 0] - true[start : start + 145 : 3, 0]
    assert (flights.by_drag[0, 0, :, 0] - 3 <= -sunk).all() and (
        -sunk <= flights.by_drag[1, 0, :, 0] + 3
    ).all()


def test_a_table_that_has_flown_is_written_with_a_warning(tmp_path):
    fleet = Fleet(("A",), [[RADIUS_M, 0, 0, 1, 0, 0]], EPOCH).with_decay([0, FALL_MPS])
    write_fleet(fleet, path := tmp_path / "a.csv")
    with pytest.warns(UserWarning, match="own epoch"):
        write_fleet(read_fleet(path, EPOCH + timedelta(days=1)), tmp_path / "b.csv")


def ephemeris_fleet(path, name, flight, span_s):
    times = np.arange(0, span_s + 1, 60.0)
    path.write_text(oem(name, name, [(times, flight(times))]))
    return read_fleet(path)


@pytest.mark.parametrize("push_mps2", [2e-4, -2e-4])
def test_rows_with_gentle_thrust_are_not_safe_from_what_they_meet(tmp_path, push_mps2):
    """An electric thruster is weaker than the higher harmonics, so no two rows show a manoeuvre."""
    span_s = 0.5 * DAY_S
    pushed = fly(circular(RADIUS_M, 53, 0), 0, span_s, push_mps2)
    one = ephemeris_fleet(tmp_path / "a.oem", "A", pushed, span_s)
    met = fly(crossing(pushed(span_s - 600)[0]), span_s - 600, 0)(0)
    check = check_slots(one, 5e3, span_s, against=Fleet(("B",), mean_from_states(met), EPOCH))
    assert check.verdict != "safe"
    assert any("widened" in text for text in check.assumptions)
    above = Fleet(("C",), [[RADIUS_M + 60e3, 0, 0, 1, 1, 0]], EPOCH)
    assert check_slots(one, 5e3, span_s, against=above).verdict == "safe"


def test_a_formation_is_not_safe_where_its_own_rows_close_in(tmp_path):
    span_s, ahead = 0.25 * DAY_S, fly(circular(RADIUS_M, 53, 0), 0, 1)(0.1)[0]
    lead = fly(ahead, 0, span_s)
    other = ephemeris_fleet(tmp_path / "b.oem", "B", lead, span_s).with_decay([0, 1e-5])
    for push_mps2, verdict in ((0.0, "safe"), (-1e-6, "undecided")):
        chase, times = fly(circular(RADIUS_M, 53, 0), 0, span_s, push_mps2), np.arange(0, span_s, 10.0)
        assert (np.linalg.norm((chase(times) - lead(times))[:, :3], axis=1).min() > 300) == (
            verdict == "safe"
        )
        one = ephemeris_fleet(tmp_path / "a.oem", "A", chase, span_s).with_decay([0, 1e-5])
        assert check_slots(one, 300, span_s, against=other).verdict == verdict


def test_an_opm_of_a_light_spacecraft_may_decay_faster(tmp_path):
    most = []
    for more in (
        "",
        "MASS = 4000\nDRAG_AREA = 1\nDRAG_COEFF = 2",
        "MASS = 4\nDRAG_AREA = 0.2\nDRAG_COEFF = 2.2",
    ):
        (path := tmp_path / "a.opm").write_text(opm(circular(RADIUS_M, 53, 0), more=more))
        most.append(read_fleet(path).decay_mps[0, 1])
    assert np.divide(most, most[0]) == pytest.approx([1, 1, 0.157 / 2 * 0.11 / 1e-3], rel=0.01)


def test_rows_that_climb_after_the_object_may_have_fallen_are_not_safe_from_those_above(tmp_path):
    """As after a launch: a wait in thick air, and then a raise with an electric thruster."""
    span_s, radius_m = DAY_S, 6.65e6
    flight = Flight(circular(radius_m, 53, 0), [0, 0.25 * DAY_S, span_s], pushes={1: 4e-4})
    one = ephemeris_fleet(tmp_path / "a.oem", "A", flight, span_s).with_decay([0, 150e3 / DAY_S])
    met = fly(crossing(flight(span_s - 600)[0]), span_s - 600, 0)(0)
    check = check_slots(one, 1e3, span_s, against=Fleet(("B",), mean_from_states(met), EPOCH))
    assert check.verdict != "safe"
    above = Fleet(("C",), [[radius_m + 100e3, 0, 0, 1, 1, 0]], EPOCH)
    assert check_slots(one, 1e3, span_s, against=above).verdict == "safe"


def fleet_of_sets(*sets):
    elements = mean_from_states([own.states(EPOCH, 0.0)[0] for own in sets])
    decay_mps, sources = own_decay(sets, elements, EPOCH, 1.5)[0], tuple((own,) for own in sets)
    names = tuple("AB"[: len(sets)])
    return Fleet(names, elements, EPOCH, ephemerides=sources, decay_mps=decay_mps, decay_is_own=True)


@pytest.mark.parametrize(
    "orbit",
    [(4.55, 0.197, 42.3), (6.15, 0.46, 62.8), (2.006, 0.7, 63.4)],
    ids=["slot region", "TacSat", "Molniya"],
)
@pytest.mark.parametrize("seed", range(3))
def test_the_tube_holds_the_course_of_a_high_element_set(orbit, seed):
    own = Sgp4Ephemeris("", EPOCH, *orbit, *np.random.default_rng(seed).uniform(0, 360, 3), 0.0)
    fleet, times = fleet_of_sets(own), np.linspace(0, DAY_S, 49)
    flights, _ = holding_rows(free_flights(fleet, np.zeros(6), times, EPOCH), fleet, times)
    _, along, across = np.abs(offsets(flights.middle[0], own.states(EPOCH, times))).T
    _, disc, tilt, node, phase = flights.half[0].T
    assert (along <= phase + 2 * disc + node).all()
    assert (across <= tilt + node + flights.lean[0]).all()


def test_high_element_sets_are_not_called_further_apart_than_sgp4_has_them():
    fleet = fleet_of_sets(
        Sgp4Ephemeris("", EPOCH, 6.0, 0.4, 15.18421, 235.14901, 165.36134, 355.56322, 1e-5),
        Sgp4Ephemeris("", EPOCH, 5.9999967, 0.4000594, 15.18874, 235.14773, 165.35505, 355.56987, 1e-5),
    )
    one, other = (own[0].states(EPOCH, np.arange(0, 3 * DAY_S, 20.0)) for own in fleet.ephemerides)
    least_m = np.linalg.norm((one - other)[:, :3], axis=1).min()
    assert check_slots(fleet, least_m + 1, 3 * DAY_S).verdict != "safe"


@pytest.mark.slow
def test_a_formation_in_the_whole_field_is_proved_from_its_ephemerides(tmp_path):
    """Over the equator, the mean elements of free flight ripple beyond the tube that holds its positions."""
    pytest.importorskip("brahe")
    from oracles.free_flight import fly as fly_in_field

    times, fleets = np.arange(0, 0.25 * DAY_S + 1, 120.0), []
    for name, lead_m in (("A", 0.0), ("B", 1e3)):
        start = osculating_states(np.array([6.9e6, 0, 0, 0, 0, 1 + lead_m / 6.9e6]))
        (path := tmp_path / f"{name}.oem").write_text(
            oem(name, name, [(times, fly_in_field(start, EPOCH, times))])
        )
        fleets.append(read_fleet(path).with_decay([0, 0]))
    check = check_slots(fleets[0], 800, times[-1], against=fleets[1])
    assert check.verdict == "safe"
    assert not any("widened" in text for text in check.assumptions)
