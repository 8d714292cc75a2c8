"""Frames and time systems against brahe. A round trip would hide a wrong sign."""

from datetime import UTC, datetime, timedelta

import brahe
import numpy as np
import pytest
from abortsafe.dynamics.ephemerides.earth_frames import to_teme
from abortsafe.dynamics.time_scales import after, clock_to_utc, elapsed_s

STATE = np.array([-4991195.8, -4154388.3, -2010148.9, 1867.79, -4930.91, 5553.67])
EPOCH = datetime(2023, 4, 24, 13, 5, 30, tzinfo=UTC)


@pytest.fixture(autouse=True)
def no_earth_orientation_data():
    brahe.set_global_eop_provider_from_static_provider(brahe.StaticEOPProvider.from_zero())


def brahe_epoch(reading, system="UTC"):
    return brahe.Epoch.from_datetime(*reading.timetuple()[:6], 0.0, getattr(brahe.TimeSystem, system))


def brahe_gcrf(frame, reading):
    if frame in ("GCRF", "ICRF"):
        return STATE
    if frame == "EME2000":
        return brahe.state_eme2000_to_gcrf(STATE)
    return getattr(brahe, f"state_{frame.lower()}_to_gcrf")(brahe_epoch(reading), STATE)


@pytest.mark.parametrize("frame", ["GCRF", "ICRF", "EME2000", "MOD", "TOD", "TEME", "ITRF"])
@pytest.mark.parametrize("seconds", [0.0, 9e7])
def test_a_state_converts_as_brahe_converts_it(frame, seconds):
    date = EPOCH + timedelta(seconds=seconds)
    expected = brahe.state_gcrf_to_teme(brahe_epoch(date), brahe_gcrf(frame, date))
    (state,) = to_teme(frame, EPOCH, np.array([seconds]), STATE[None])
    assert state[:3] == pytest.approx(expected[:3], abs=0.15)
    assert state[3:] == pytest.approx(expected[3:], abs=2e-4)


@pytest.mark.parametrize("frame", ["MOD", "TOD", "TEME"])
def test_a_frame_epoch_freezes_the_axes(frame):
    frozen = datetime(2019, 1, 1, tzinfo=UTC)
    expected = brahe.state_gcrf_to_teme(brahe_epoch(EPOCH), brahe_gcrf(frame, frozen))
    assert to_teme(frame, EPOCH, np.zeros(1), STATE[None], frozen)[0] == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize("system", ["UTC", "TAI", "GPS", "TT", "TDB"])
@pytest.mark.parametrize("year", [1998, 2023])
def test_a_clock_reading_converts_as_brahe_converts_it(system, year):
    reading = EPOCH.replace(year=year)
    *whole, second, nanosecond = brahe_epoch(reading, system).to_datetime_as_time_system(brahe.TimeSystem.UTC)
    expected = datetime(*whole, tzinfo=UTC) + timedelta(seconds=second + nanosecond / 1e9)
    assert abs((clock_to_utc([reading], system)[0] - expected).total_seconds()) < 5e-5


def test_the_last_minute_of_2016_had_61_seconds():
    start, end = datetime(2016, 12, 31, 23, 59, tzinfo=UTC), datetime(2017, 1, 1, tzinfo=UTC)
    assert elapsed_s(start, end) == 61
    assert after(start, 71) == end + timedelta(seconds=10)
