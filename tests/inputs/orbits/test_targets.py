import json
import math
from datetime import timedelta

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.dynamics import Orbit, true_anomaly
from abortsafe.dynamics.gravity import coast
from abortsafe.inputs.orbits.targets import target_from_file
from sgp4.api import Satrec
from support.orbit_samples import (
    LINE_1,
    LINE_2,
    OMM,
    START,
    STATE,
    TLE,
    TLE_EPOCH,
    burned,
    edited_tle,
    oem,
    opm,
    saved,
    segment,
    stamp,
)

TIANHE = edited_tle(("ISS (ZARYA)", "CSS (TIANHE)"), ("25544", "48274"), ("98067A", "21035A"))
TIMES = np.arange(0.0, 3001.0, 300.0)


def mean_position_error_m(target):
    track, orbit = target.track, target.orbit
    return np.linalg.norm(
        orbit.states(true_anomaly(track.mean_anomaly_rad, orbit.e))[:3] - track.states[0, :3]
    )


def test_an_element_set_goes_through_sgp4(tmp_path):
    target = target_from_file(saved(tmp_path, TLE))
    track, satrec = target.track, Satrec.twoline2rv(LINE_1, LINE_2)
    assert (target.name, track.start, track.duration_s) == ("ISS (ZARYA)", TLE_EPOCH, 86400)
    assert np.diff(track.times_s).max() * target.orbit.peak_rate_radps <= 0.05
    expected = 1e3 * np.concatenate(satrec.sgp4_tsince(777.7)[1:])
    assert track.states_at(777.7 * 60)[0] == pytest.approx(expected, abs=1e-2)
    assert target.orbit.a_m == pytest.approx(satrec.a * 6378135, abs=1e-3)
    assert (target.orbit.e, math.degrees(track.mean_anomaly_rad)) == pytest.approx((0.0007245, 245.4664))
    # Reading the elements as osculating would put the station kilometres from where it is.
    assert 2e3 < mean_position_error_m(target) < 25e3


def test_the_phase_line_of_one_start_leads_to_the_phase_of_a_later_one(tmp_path):
    path = saved(tmp_path, TLE)
    first, second = (target_from_file(path, None, TLE_EPOCH + timedelta(days=d), 60).track for d in (10, 11))
    drift = first.mean_anomaly_rad + first.mean_rate_radps * 86400 - second.mean_anomaly_rad
    assert abs(math.remainder(drift, math.tau)) < 2e-3
    assert len(first.times_s) == 8


@pytest.mark.parametrize("i_deg", [0, 63.4, 180])
@pytest.mark.parametrize("revs_per_day", [15.0, 1.0027])
def test_a_circular_element_set_is_finite_and_right(tmp_path, i_deg, revs_per_day):
    text = json.dumps(OMM | {"ECCENTRICITY": 0, "INCLINATION": i_deg, "MEAN_MOTION": revs_per_day})
    target = target_from_file(saved(tmp_path, text), None, TLE_EPOCH + timedelta(hours=5))
    assert np.isfinite(target.track.states).all()
    assert math.degrees(target.orbit.i_rad) == pytest.approx(i_deg, abs=0.01)
    assert target.orbit.e < 1e-4
    assert mean_position_error_m(target) < 2.5e-3 * target.orbit.a_m


def test_the_default_window_is_a_period_if_that_is_over_a_day(tmp_path):
    target = target_from_file(saved(tmp_path, json.dumps(OMM | {"MEAN_MOTION": 0.4, "ECCENTRICITY": 0.8})))
    assert target.track.duration_s == target.orbit.period_s > 2 * 86400


@pytest.mark.parametrize("wanted", [48274, "48274", " css  (tianhe)", "2021-035a"])
def test_an_object_is_chosen_by_number_name_or_designator(tmp_path, wanted):
    assert target_from_file(saved(tmp_path, TLE + TIANHE), wanted).name == "CSS (TIANHE)"


def test_of_an_objects_several_sets_the_nearest_or_the_newest_is_used(tmp_path):
    path = saved(tmp_path, edited_tle(("26150", "26155"), ("0007245", "0009000")) + TLE)
    assert target_from_file(path).orbit.e == pytest.approx(0.0009)
    assert target_from_file(path, "ISS (ZARYA)", TLE_EPOCH).orbit.e == pytest.approx(0.0007245)


def test_a_start_far_from_the_epoch_gets_a_warning(tmp_path):
    with pytest.warns(UserWarning, match=r"15\.0 days from the epoch"):
        target_from_file(saved(tmp_path, TLE), None, TLE_EPOCH - timedelta(days=15))


def test_an_oem_and_an_opm_of_one_path_give_one_target(tmp_path):
    table = target_from_file(saved(tmp_path, oem(segment(TIMES), segment(TIMES + 4000))))
    single = target_from_file(saved(tmp_path, opm()), None, START, 3000)
    assert (table.track.start, table.track.duration_s) == (START, 3000)
    assert table.orbit.a_m == pytest.approx(single.orbit.a_m, abs=0.01)
    assert table.track.states == pytest.approx(single.track.states, abs=1e-3)


def test_a_window_may_end_or_start_at_a_burn_but_not_span_it(tmp_path):
    path = saved(tmp_path, oem(segment(TIMES), segment(TIMES + 3000, burned(TIMES + 3000, 3000, 0.1))))
    with pytest.raises(
        InputError, match=r'jump of .*0\.100 m/s.*target.valid_for to at most "3000 s".*target.start'
    ):
        target_from_file(path)
    before = target_from_file(path, None, None, 3000).track
    later = target_from_file(path, None, START + timedelta(seconds=3000)).track
    assert before.states[-1] == pytest.approx(coast(STATE, 3000)[0], abs=1e-4)
    assert np.linalg.norm(later.states[0] - before.states[-1]) == pytest.approx(0.1, abs=1e-4)


def test_an_opm_serves_up_to_its_manoeuvre_and_no_further(tmp_path):
    path = saved(tmp_path, opm(MAN_EPOCH_IGNITION=stamp(600), MAN_DURATION="20 [s]", MAN_DV_1="0.001"))
    assert target_from_file(path, None, None, 600).track.duration_s == 600
    with pytest.raises(InputError, match=r'spans the manoeuvre of line 16 .* at most "600 s"'):
        target_from_file(path)
    with pytest.raises(InputError, match=r"manoeuvre of line 16 .* lies between"):
        target_from_file(path, None, START + timedelta(seconds=900))


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (TLE + TIANHE, (), r"there are 2 objects; set target.object .*\(48274\)"),
        (TLE + TIANHE, ("iss",), r'no object "iss".*: "ISS \(ZARYA\)" \(25544\)$'),
        (TLE + TIANHE, ("CSS (TAINHE)",), r': "CSS \(TIANHE\)"'),
        (TLE + TIANHE, (48275,), r'no object "48275".*: "CSS \(TIANHE\)" \(48274\)'),
        (TLE + edited_tle(("25544", "25545")), ("iss (zarya)",), r"2 objects called .*25544.*25545"),
        (TLE, (None, None, 0.0), "target.valid_for is 0 s"),
        (TLE, (None, None, math.nan), "target.valid_for is nan s"),
        (TLE, (None, None, 1e12), "at most 461 days"),
        (TLE, (None, TLE_EPOCH + timedelta(days=9000)), "SGP4 fails at 2051"),
        (json.dumps(OMM | {"MEAN_MOTION": 0.3, "ECCENTRICITY": 0.91}), (), "eccentricity is 0.91"),
        (
            json.dumps(OMM | {"ECCENTRICITY": 0.1, "MEAN_ANOMALY": 180}),
            (),
            "perigee is 261 km under the ground",
        ),
        (opm(Orbit(6.9e6, 0.2).states(3.0)), (), "perigee is 858 km under the ground"),
        (opm(STATE * [1, 1, 1, 2, 2, 2]), (), "leaves the Earth"),
        (oem(segment(TIMES)), (None, START - timedelta(seconds=1)), "target.start, .* is not covered"),
        (oem(segment(TIMES)), (None, None, 3001), 'target.valid_for to at most "3000 s"'),
        (oem(segment(TIMES), segment(TIMES + 4000)), (None, None, 5000), "spans a gap between segments"),
        (oem(segment([0.0])), (), "has one instant"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else None,
)
def test_a_target_that_cannot_be_made_is_refused_with_the_cure(tmp_path, text, arguments, message):
    with pytest.raises(InputError, match=rf"orbit\.dat.*{message}"):
        target_from_file(saved(tmp_path, text), *arguments)
