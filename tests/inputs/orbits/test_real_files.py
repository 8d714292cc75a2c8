"""Published orbit files, read where they lie."""

from datetime import UTC, datetime

import erfa
import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.inputs.orbits.files import read_orbits
from abortsafe.inputs.orbits.targets import select_record, target_from_file

ISS_OEM = "data/oem/ISS.OEM_J2K_EPH_20230426.txt"
REFUSED = {
    "OEMExample1.txt": "CENTER_NAME is MARS BARYCENTER",
    "ION_SCV8_vs_STARLINK_1233.txt": "CCSDS CDM",
    "AlfanoTestCase04.cdm": "CCSDS CDM",
    "AlfanoTestCase11.cdm": "CCSDS CDM",
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*Earth-fixed")
def test_every_file_is_read_whole_or_refused_by_name(shared):
    paths = sorted(shared.glob("data/*/*"))
    assert len(paths) >= 20
    for path in paths:
        if path.name in REFUSED:
            with pytest.raises(InputError, match=REFUSED[path.name]):
                read_orbits(path)
            continue
        records, text = read_orbits(path), path.read_text()
        expected = {".tle": len(text.splitlines()) // 3, ".json": text.count('"EPOCH"')}.get(path.suffix, 1)
        assert len(records) == expected, path
        for record in records[::50]:
            radius_m = np.linalg.norm(record.ephemeris.states(record.ephemeris.epoch, [0.0])[0, :3])
            assert 6.4e6 < radius_m < 4e8, record.ephemeris.source


@pytest.mark.parametrize("group", ["stations", "iridium-NEXT", "oneweb"])
def test_the_tle_and_the_omm_of_one_date_agree_to_the_tles_digits(shared, group):
    tles = read_orbits(shared / f"data/tle/{group}_2026-04-27.tle")
    omms = read_orbits(shared / f"data/omm/{group}_2026-04-27.json")
    for tle, omm in zip(tles, omms, strict=True):
        assert (tle.catalog_number, tle.designator) == (omm.catalog_number, omm.designator)
        one, other = (record.ephemeris.states(omm.ephemeris.epoch, [0, 1500, 3000]) for record in (tle, omm))
        # The OMM has one more digit of eccentricity, worth up to 2e-7 of the radius.
        assert np.linalg.norm((one - other)[:, :3], axis=1).max() < 1.6
        assert np.linalg.norm((one - other)[:, 3:], axis=1).max() < 1.6e-3


def test_a_close_formation_is_close_once_its_epochs_are_brought_to_one_time(shared):
    records = read_orbits(shared / "data/tle/resource_2026-05-30.tle")
    one, other = (select_record(records, name, "resource").ephemeris for name in ("TerraSAR-X", "TanDEM-X"))
    assert one.epoch != other.epoch
    seconds = np.linspace(0, 6000, 20)
    apart = one.states(one.epoch, seconds) - other.states(one.epoch, seconds)
    assert 10 < np.linalg.norm(apart[:, :3], axis=1).max() < 5e3


def test_docked_vehicles_are_separate_objects_in_exactly_one_place(shared):
    records = read_orbits(shared / "data/tle/stations_2026-04-27.tle")
    station = select_record(records, 25544, "stations").ephemeris
    here = station.states(station.epoch, [0, 900])
    docked = [r for r in records if np.array_equal(r.ephemeris.states(station.epoch, [0, 900]), here)]
    assert len({record.catalog_number for record in docked}) == len(docked) > 1


def assert_rows_are(rows, written_m):
    """TEME differs from J2000 by precession and nutation, here those of 1976 and 1980, and a turn about z."""
    days = (rows.start - datetime(2000, 1, 1, 12, tzinfo=UTC)).total_seconds() / 86400 + rows.times_s / 86400
    turn = erfa.rz(erfa.eqeq94(2451545.0, days), erfa.pnm80(2451545.0, days))
    assert np.abs(erfa.rxp(turn, written_m[:, :3]) - rows.states[:, :3]).max() < 5
    assert np.abs(erfa.rxp(turn, written_m[:, 3:]) - rows.states[:, 3:]).max() < 5e-3


def test_gmats_stk_ephemeris_has_its_rows_and_drifts_freely(shared):
    path = shared / "data/stk/SampleSTKEphem.e"
    (record,), written = read_orbits(path), np.loadtxt(path, skiprows=11, comments="END")
    assert record.rows.start == datetime(2000, 1, 1, 11, 59, 28, tzinfo=UTC)
    assert record.rows.times_s == pytest.approx(written[:, 0], abs=1e-6, rel=0)
    assert_rows_are(record.rows, 1e3 * written[:, 1:])
    assert record.ephemeris.breaks == ()


def test_spacexs_ephemeris_has_its_rows_and_drifts_freely(shared):
    path = shared / "data/starlink/starlink_meme_sample.txt"
    (record,), written = read_orbits(path), np.loadtxt(path, skiprows=4)[::4]
    assert record.rows.start == datetime(2025, 10, 10, 19, 7, 42, tzinfo=UTC)
    assert record.rows.times_s.tolist() == list(range(0, 3000, 60))
    assert_rows_are(record.rows, 1e3 * written[:, 1:])
    assert record.ephemeris.breaks == ()


def test_orions_pass_of_the_moon_is_named_and_its_burn_told_from_it(shared):
    path = shared / "data/oem/artemis2_orion.oem"
    with pytest.raises(InputError, match=r"the Moon's pull \(from as near as 8,2\d\d km\)"):
        target_from_file(path, start=datetime(2026, 4, 6, 23, tzinfo=UTC))
    # The file's rows crowd around this burn, and those at either end of it differ by 3 m/s.
    (burn,) = [
        each for each in read_orbits(path)[0].ephemeris.breaks if f"{each.start:%d %H:%M}" == "06 03:03"
    ]
    assert "about 3.1" in burn.cause


@pytest.mark.slow
def test_the_stations_reboost_is_found_where_nasa_lists_it_and_nothing_else_is(shared):
    (reboost,) = read_orbits(shared / ISS_OEM)[0].ephemeris.breaks
    assert reboost.start == datetime(2023, 4, 30, 0, 16, tzinfo=UTC)
    with pytest.raises(InputError, match=r'about 1\.\d+ m/s.*"44160 s".*target.start to 2023-04-30T00:28:54'):
        target_from_file(shared / ISS_OEM, "iss", datetime(2023, 4, 29, 12, tzinfo=UTC))
    target = target_from_file(shared / ISS_OEM, "iss", reboost.end)
    assert target.track.duration_s == 86400
    assert np.degrees(target.orbit.i_rad) == pytest.approx(51.64, abs=0.01)


def test_rows_left_out_of_the_stations_oem_are_interpolated_to_metres(shared, tmp_path):
    lines = (shared / ISS_OEM).read_text().splitlines()
    head = [line for line in lines[:44] if "STOP_TIME" not in line]
    (tmp_path / "half.oem").write_text("\n".join(head + lines[44:245:2]))
    rows = read_orbits(shared / ISS_OEM)[0].rows
    states = read_orbits(tmp_path / "half.oem")[0].ephemeris.states(rows.start, rows.times_s[:201])
    assert np.linalg.norm((states - rows.states[:201])[:, :3], axis=1).max() < 3
