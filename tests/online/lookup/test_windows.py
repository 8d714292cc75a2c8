"""Catalogs indexed by time: OEMs about the Earth and the Moon, and a halo orbit under DE421."""

import sys
from datetime import timedelta

import numpy as np
import pytest
from abortsafe.audit import audit_trajectory
from abortsafe.base import InputError
from abortsafe.dynamics import Target
from abortsafe.inputs import load_scenario
from abortsafe.online import Controller, Guidance, open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from oracles.halo_replay import (
    Replay,
    assert_barely_safe_aborts_keep_their_clearance,
    coast,
    moon_earth_and_sun,
    oblate_earth,
    scenario_file,
)
from support.orbit_samples import START, STATE, stamp

JULIAN_TT = 2460735.5 + 69.184 / 86400  # START
LUNAR_STATE = np.array([-4.0e6, 1.0e6, 2.5e6, 900.0, 300.0, 800.0])  # falling towards perilune
REST = [0.0, 400.0, 0.0, 0.0, 0.0, 0.0]


def write_oem(path, center, times, states, frame=None):
    head = f"OBJECT_NAME = {path.stem}\nOBJECT_ID = 1\nCENTER_NAME = {center}\nTIME_SYSTEM = UTC\n"
    head += f"REF_FRAME = {frame or ('ICRF' if center == 'MOON' else 'TEME')}\n"
    rows = (
        f"{stamp(t)} {' '.join(f'{x:.9f}' for x in s / 1e3)}\n" for t, s in zip(times, states, strict=True)
    )
    path.write_text(f"CCSDS_OEM_VERS = 2.0\nMETA_START\n{head}META_STOP\n{''.join(rows)}")
    return path


def built(folder, target):
    return open_catalog(build_catalog(scenario_file(folder, target), folder / "c.h5", cluster=Cluster()))


def at(seconds):
    return {"time": START + timedelta(seconds=seconds)}


@pytest.fixture(scope="module")
def lunar_pull():
    pytest.importorskip("jplephem")
    pytest.importorskip("skyfield_data")
    return moon_earth_and_sun(JULIAN_TT, 8)


@pytest.fixture(scope="module", params=["EARTH", "MOON"])
def window(request, tmp_path_factory):
    """A catalog over half an hour of an OEM, the replay that made the OEM, and its centre."""
    lunar, folder = request.param == "MOON", tmp_path_factory.mktemp("window")
    pull = request.getfixturevalue("lunar_pull") if lunar else oblate_earth
    target, times = coast(pull, LUNAR_STATE if lunar else STATE, -10.0, 6100.0), np.arange(0.0, 6001, 200)
    write_oem(folder / "station.oem", request.param, times, target(times))
    with built(folder, 'file = "station.oem"\nvalid_for = "30 min"\nindex = "time"') as catalog:
        yield catalog, Replay(pull, target), request.param


@pytest.mark.parametrize("seconds", [0.0, 777.7, 1800.0])
def test_barely_safe_aborts_keep_their_clearance_through_the_window(window, seconds):
    assert_barely_safe_aborts_keep_their_clearance(*window[:2], seconds, at(seconds))


def test_a_time_outside_the_window_and_an_anomaly_are_refused(window):
    for seconds in (-1.0, 1801.0):
        with pytest.raises(InputError, match=r"outside the catalog's window, 2025-03-01T00:00:00\.000Z to"):
            window[0].check(REST, **at(seconds))
    with pytest.raises(InputError, match=r"indexed by time.*give the time"):
        window[0].check(REST, 140.0)


def test_the_controller_proves_no_step_that_leaves_the_window(window):
    controller = Controller(window[0], Guidance(goal=(0.0, 130.0, 0.0, 0.0, 0.0, 0.0)))
    assert controller.step(REST, **at(1740.0)).status == "proved"
    late = controller.step(REST, **at(1741.0))
    assert (late.status, late.reason) == ("abort", "the step would end after the catalog's window")


def test_a_chasers_oem_is_audited_in_the_targets_hill_frame(window, tmp_path):
    catalog, replay, center = window
    times = np.arange(300.0, 500, 50)
    chaser = coast(replay.pull, replay.target(300.0) + np.array([300, 200, -400, 0.1, 0, 0.2]), 300, 500)(
        times
    )
    audit = audit_trajectory(catalog, write_oem(tmp_path / "chaser.oem", center, times, chaser))
    p, v = np.split((chaser - replay.target(times))[..., None], 2, axis=1)
    assert audit.trajectory.states[:, :3] == pytest.approx((replay.axes(times) @ p)[..., 0], abs=0.01)
    rates = replay.axes(times) @ v + replay.turning(times) @ p
    assert audit.trajectory.states[:, 3:] == pytest.approx(rates[..., 0], abs=1e-4)
    assert audit.verdict == catalog.check(audit.trajectory.states[0], **at(300.0)).verdict == "safe"


def test_a_lunar_oem_with_a_burn_or_in_a_turning_frame_is_refused(lunar_pull, tmp_path):
    times, before = (
        np.arange(0.0, 9001, 200),
        coast(lunar_pull, LUNAR_STATE * [9, 9, 9, 0.2, 0.2, 0.2], 0, 9000),
    )
    after = coast(lunar_pull, before(5100.0) + np.array([0, 0, 0, 0.02, 0, 0]), 5100, 9000)
    states = np.vstack([before(times[times < 5100]), after(times[times > 5100])])
    write_oem(tmp_path / "station.oem", "MOON", times, states)
    with pytest.raises(InputError, match=r'spans a manoeuvre or jump \(about 0\.020 m/s.*at most "1400 s"'):
        load_scenario(scenario_file(tmp_path, 'file = "station.oem"\nvalid_for = "30 min"'))
    assert (
        load_scenario(scenario_file(tmp_path, 'file = "station.oem"\nvalid_for = "1400 s"')).model
        == "ephemeris"
    )
    write_oem(tmp_path / "station.oem", "MOON", times, states, "MOON_ME")
    with pytest.raises(InputError, match="REF_FRAME MOON_ME is not supported about the Moon"):
        load_scenario(scenario_file(tmp_path, 'file = "station.oem"'))


@pytest.mark.slow
def test_the_real_iss_ephemeris_is_a_target_until_its_reboost_is_within_the_horizon(shared, tmp_path):
    file = f'file = "{shared / "data/oem/ISS.OEM_J2K_EPH_20230426.txt"}"\nstart = "2023-04-29T22:30:00Z"\n'
    for index in ("", 'index = "time"\n'):
        with pytest.raises(
            InputError, match=r"with the horizon of 3600 s after it, spans a manoeuvre.*2023-04-30T00:"
        ):
            load_scenario(scenario_file(tmp_path, file + index + 'valid_for = "1 h"'))
    with built(tmp_path, file + 'valid_for = "20 min"\nindex = "time"') as catalog:
        course = catalog.scenario.target
        # The replay's target drifts with J2 alone, which moves the verdicts by far less than their allowance.
        replay = Replay(oblate_earth, coast(oblate_earth, course.at(600.0)[0], 600.0, 4300.0))
        assert_barely_safe_aborts_keep_their_clearance(
            catalog, replay, 610.0, {"time": "2023-04-29T22:40:10Z"}
        )
    by_anomaly = load_scenario(scenario_file(tmp_path, file + 'valid_for = "20 min"'))
    assert isinstance(by_anomaly.target, Target)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "perilune_km"), [("9:2", 3249), ("4:1", 5750)])
def test_a_halo_orbit_under_de421_is_a_free_flight_near_the_halo(lunar_pull, tmp_path, name, perilune_km):
    target = f'nrho = "{name}"\nstart = "2025-03-01T00:00:00Z"\nvalid_for = "3.9 d"'
    course = load_scenario(scenario_file(tmp_path, target)).target
    flown = coast(lunar_pull, course.states[0], 0.0, course.times_s[-1] + 10)
    assert np.abs(flown(course.times_s) - course.states)[:, :3].max() < 5
    assert course.least_radius_m == pytest.approx(1e3 * perilune_km, rel=0.2)
    if name == "9:2":
        seconds = round(course.times_s[course.radii_m.argmin()] - 400)
        with built(tmp_path, target) as catalog:
            assert_barely_safe_aborts_keep_their_clearance(
                catalog, Replay(lunar_pull, flown), seconds, at(seconds)
            )


def test_without_the_extra_a_message_says_how_to_install_it(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "jplephem.spk", None)
    with pytest.raises(InputError, match=r'pip install "abortsafe\[ephemeris\]"'):
        load_scenario(scenario_file(tmp_path, 'nrho = "9:2"\nstart = "2025-03-01T00:00:00Z"'))
