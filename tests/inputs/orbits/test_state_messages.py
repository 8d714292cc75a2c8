from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.dynamics.gravity import coast
from abortsafe.inputs.orbits.files import read_orbits
from support.orbit_samples import (
    META,
    START,
    STATE,
    burned,
    oem,
    opm,
    saved,
    segment,
    stamp,
    tags,
    vector,
    xml,
)

TIMES = np.arange(0.0, 1201.0, 240.0)
COVARIANCE = (
    "COVARIANCE_START\nEPOCH = 2025-03-01T00:00:00\nCOV_REF_FRAME = RTN\n1e-4\n1e-5 1e-4\nCOVARIANCE_STOP\n"
)


def read_one(folder, text):
    (record,) = read_orbits(saved(folder, text))
    return record


def xml_oem():
    rows = (
        f"<stateVector>{tags(vector(t, x))}</stateVector>"
        for t, x in zip(TIMES, coast(STATE, TIMES), strict=True)
    )
    covariance = f"<covarianceMatrix>{tags({'EPOCH': stamp(9), 'CX_X': 1})}</covarianceMatrix>"
    return xml("oem", META, "<COMMENT>planned</COMMENT>" + "".join(rows) + covariance)


@pytest.mark.parametrize(
    "text",
    [
        oem(segment(TIMES)),
        oem(segment(TIMES[:3]), COVARIANCE, "COMMENT MASS = 2\n", segment(TIMES[2:])),
        oem(segment(TIMES[2:]), segment(TIMES[:3])),
        oem(segment([0, 2, 4, 6, 240, 241, 700, 1200])),
        oem(segment([0, 240, 240, 720, 1200])),
        oem(segment(TIMES, start=START + timedelta(seconds=18), TIME_SYSTEM="GPS")),
        xml_oem(),
        opm(X=f"{STATE[0] / 1e3:.10f} [km]"),
        xml("opm", META, f"<stateVector>{tags(vector())}</stateVector>"),
    ],
    ids=["oem", "segments", "unsorted", "uneven", "repeated", "gps", "xml oem", "opm", "xml opm"],
)
def test_states_follow_the_path_that_the_file_was_written_from(tmp_path, text):
    record, between = read_one(tmp_path, text), np.linspace(0, 1200, 38)
    assert (record.name, record.designator, record.ephemeris.epoch) == ("DEPOT", "2024-001A", START)
    assert record.ephemeris.breaks == ()
    assert record.ephemeris.states(START, between) == pytest.approx(coast(STATE, between), abs=1e-3)


def test_rows_and_span_leave_out_the_padding(tmp_path):
    usable = {"USEABLE_START_TIME": stamp(200), "USEABLE_STOP_TIME": stamp(960)}
    record = read_one(tmp_path, oem(segment(TIMES, **usable)))
    assert record.ephemeris.span == (START + timedelta(seconds=200), START + timedelta(seconds=960))
    assert record.rows.start == record.ephemeris.span[0]
    assert record.rows.times_s == pytest.approx(TIMES[1:5] - 200)
    assert record.rows.states == pytest.approx(coast(STATE, TIMES[1:5]), abs=1e-5)
    with pytest.raises(InputError, match="is not covered"):
        record.ephemeris.states(START, [100.0])


@pytest.mark.parametrize("one_block", [False, True])
def test_nothing_is_interpolated_across_an_impulse(tmp_path, one_block):
    before, later = TIMES[:3], TIMES[2:]
    states = coast(STATE, before), burned(later, 480, 0.5)
    segments = [segment(before, states[0]), segment(later, states[1])]
    text = oem(segment([*before, *later], np.vstack(states))) if one_block else oem(*segments)
    ephemeris = read_one(tmp_path, text).ephemeris
    expected = np.vstack([coast(STATE, 479), burned([480, 481], 480, 0.5)])
    assert ephemeris.states(START, [479, 480, 481]) == pytest.approx(expected, abs=1e-4)
    assert ephemeris.states(START, [0, 480])[1] == pytest.approx(states[0][-1], abs=1e-4)
    assert [pause.start for pause in ephemeris.breaks] == [START + timedelta(seconds=480)]


@pytest.mark.parametrize("segments", [[[0, 60], [120, 180]], [[0, 60, 3000, 3060]]])
def test_a_gap_has_no_states(tmp_path, segments):
    ephemeris = read_one(tmp_path, oem(*map(segment, segments))).ephemeris
    with pytest.raises(InputError, match=r"00:01:30\.000Z falls in a gap"):
        ephemeris.states(START, [30, 90])


@pytest.mark.parametrize(("push_mps2", "found"), [(0.0, False), (1.2e-3, True)])
def test_a_gentle_burn_is_told_from_the_rounding_of_close_rows(tmp_path, push_mps2, found):
    times = np.arange(0.0, 300.0)
    states, since = coast(STATE, times), np.maximum(times - 150, 0)
    states[:, 0] += push_mps2 * since**2 / 2
    states[:, 3] += push_mps2 * since
    assert bool(read_one(tmp_path, oem(segment(times, states, decimals=6))).ephemeris.breaks) is found


def test_a_leap_second_counts_as_a_second(tmp_path):
    start = datetime(2016, 12, 31, 23, 59, tzinfo=UTC)
    text = oem(segment([0, 59, 120], coast(STATE, [0, 60, 121]), start=start)).replace(":59:59.", ":59:60.")
    record = read_one(tmp_path, text)
    assert record.rows.times_s == pytest.approx([0, 60, 121])
    assert record.ephemeris.span[1] == datetime(2017, 1, 1, 0, 1, tzinfo=UTC)
    assert record.ephemeris.breaks == ()


def test_two_objects_in_one_oem_stay_apart(tmp_path):
    text = oem(segment(TIMES), segment(TIMES, OBJECT_NAME="TUG", OBJECT_ID="60001"))
    records = read_orbits(saved(tmp_path, text))
    assert [(record.name, record.catalog_number) for record in records] == [("DEPOT", None), ("TUG", 60001)]


def test_an_earth_fixed_file_says_how_far_off_it_may_be(tmp_path):
    with pytest.warns(UserWarning, match="without Earth orientation data"):
        assert read_one(tmp_path, opm(REF_FRAME="ITRF-97")).earth_fixed


def test_a_file_that_ends_before_its_stop_time_gets_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="cut short"):
        read_one(tmp_path, oem(segment(TIMES, STOP_TIME=stamp(9000))))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (oem(segment(TIMES, CENTER_NAME="MOON")), "line 7: CENTER_NAME is MOON"),
        (oem(segment(TIMES, REF_FRAME="RTN")), "line 8: REF_FRAME RTN is not supported"),
        (oem(segment(TIMES, TIME_SYSTEM="MET")), "line 9: TIME_SYSTEM MET is not supported"),
        (oem(segment(TIMES, REF_FRAME="")), "line 8: the OEM has no value for REF_FRAME"),
        (oem(segment(TIMES))[:-30], "line 16: the row has 5 fields"),
        (oem(segment(TIMES, np.full((6, 6), np.nan))), 'line 11: "nan" is not a number'),
        (oem(segment(TIMES, 1e3 * coast(STATE, TIMES))), "line 11: .* give states in km"),
        (oem(segment(TIMES[::-1])), "line 12: .* is before the row above"),
        (oem(segment(TIMES), segment(TIMES[2:])), "line 17: this segment overlaps the one at line 4"),
        (oem(segment(TIMES), COVARIANCE[:-16], segment(TIMES + 1200)), "line 17: COVARIANCE_START is never"),
        (oem(segment([])), "line 4: this OEM segment has no states"),
        (opm(X="6000 [m]"), r"line 10: X is in \[m\]"),
        (opm(Z_DOT=""), "no value for Z_DOT"),
        (opm(MAN_DV_1="0.001"), "MAN_DV_1 has no MAN_EPOCH_IGNITION"),
        (xml_oem().replace("<X>", '<X units="m">'), r"X is in \[m\]"),
    ],
    ids=lambda value: "" if len(value) > 60 else None,
)
def test_a_damaged_or_foreign_message_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"orbit\.dat: .*{message}"):
        read_orbits(saved(tmp_path, text))
