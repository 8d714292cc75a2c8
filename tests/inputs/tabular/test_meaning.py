"""No column that changes a table's meaning is passed over, and ordinary files are read."""

import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.catalogs.serial import scenario_from_json, scenario_to_json
from abortsafe.constellation.fleet import read_fleet
from abortsafe.inputs import load_scenario, read_states, read_trajectory, read_trajectory_table
from abortsafe.inputs.tabular.covariances import read_covariance
from abortsafe.inputs.tabular.fleets import read_fleet_table
from abortsafe.inputs.tabular.thrusters import read_thrusters
from pytest import approx

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

EXAMPLES = Path(__file__).resolve().parents[3] / "examples"
AXES = "x_m,y_m,z_m,vx_mps,vy_mps,vz_mps"
STATE = [1, 2, 3, 4, 5, 6]
NOON = datetime(2026, 5, 30, 12, tzinfo=UTC)
FLEET = "name,a_km,ex,ey,i_deg,raan_deg,u_deg", "A,7000,0,0.001,53,0,10"
STATES = f"anomaly_deg,{AXES}", "10,1,2,3,4,5,6"
TIMED = f"t_s,{AXES}", "0,1,2,3,4,5,6"
JETS = "name,thrust_N,dir_x,dir_y,dir_z", "A,20,1,0,0"
READERS = {FLEET: read_fleet_table, STATES: read_states, TIMED: read_trajectory_table, JETS: read_thrusters}


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "t.csv").write_text(text, "utf-8")
        return tmp_path / "t.csv"

    return save


@pytest.fixture(scope="module")
def iss():
    return load_scenario(EXAMPLES / "iss.toml")


def extended(kind, heading, cell):
    return f"{kind[0]},{heading}\n{kind[1]},{cell}\n"


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *(
            (name, "2026-05-30T12:00:00Z")
            for name in ("utc", "Epoch", "time", "date", "UTC time", "timestamp")
        ),
        ("date,time", "2026-05-30,12:00:00"),
        ("epoch_tai", "2026-05-30T12:00:37"),
        ("gps_time", "2026-05-30T12:00:18"),
        ("epoch,time_system", "2026-05-30T12:01:09.184,TT"),
        ("jd", "2461191.0"),
        ("MJD (UTC)", "61190.5"),
        ("Sat.UTCModJulian", "31191"),
        ("Sat.A1Gregorian", "30 May 2026 12:00:37.034382"),
    ],
)
def test_a_date_is_used_under_any_usual_name_and_scale(saved, heading, cell):
    assert read_fleet_table(saved(extended(FLEET, heading, cell)))[2] == NOON
    assert read_states(saved(extended(STATES, heading, cell))).utc == [NOON]
    assert read_trajectory_table(saved(extended(TIMED, heading, cell))).start == NOON


@pytest.mark.parametrize(
    ("kind", "heading", "cell", "words"),
    [
        *((kind, "dv_x_mps", "0.1", '"dv_x_mps" gives a burn') for kind in (FLEET, STATES, TIMED)),
        *((kind, "when", "2026-05-30 12:00", '"when" gives dates') for kind in (FLEET, STATES, TIMED)),
        *((kind, "units", "ft", '"units" gives units') for kind in READERS),
        *((kind, "frame", "VNC", "VNC") for kind in READERS),
        (FLEET, "t_s", "60", '"t_s" gives a time'),
        (FLEET, "epoch", "26150.5", "is a number, not a date"),
        (FLEET, "frame", "J2000", "names the frame EME2000"),
        (FLEET, "type", "osculating", "kind of elements"),
        (FLEET, "e", "0.002", '"e" does not agree'),
        (FLEET, "M_deg", "10", '"M_deg" does not agree'),
        (STATES, "Delta-V (m/s)", "1", "gives a burn"),
        (STATES, "utc,time_scale", "2026-05-30T12:00,TAI", "is TAI here and UTC"),
        (STATES, "epoch,time_scale", "2026-05-30T12:00,UT1", '"UT1" is not read'),
        (STATES, "utc,epoch", "2026-05-30T12:00,2026-05-30T13:00", "are 3600 s apart"),
        (STATES, "q1,q2,q3,q4", "0,0,0,1", '"q1" gives an attitude'),
        (STATES, "qx,qy,qz", "0,0,0", "are not one attitude"),
        (STATES, "yaw", "0", "name it yaw_deg"),
        (STATES, "center", "Moon", 'centre "Moon"'),
        (STATES, "frame", "TEME", "Earth-centred"),
        (TIMED, "failed", "T1", "name them with --failed"),
        (TIMED, "frame,yaw_deg", "LVLH,0", "only against the Hill frame"),
        (JETS, "cant_deg", "15", '"cant_deg" gives a turn'),
        (JETS, "status", "failed", "health"),
        (JETS, "qty", "4", "number of thrusters"),
    ],
)
def test_what_cannot_be_used_is_refused_by_name(saved, kind, heading, cell, words):
    with pytest.raises(InputError, match=r"t\.csv: line [12]: ") as error:
        READERS[kind](saved(extended(kind, heading, cell)))
    assert words in str(error.value)


@pytest.mark.parametrize("kind", READERS)
def test_other_columns_are_named_in_one_warning(saved, kind):
    with pytest.warns(UserWarning) as caught:
        READERS[kind](saved(extended(kind, "owner,note_frame", "us,VNC")))
    assert [str(each.message).split(": ")[-1] for each in caught] == [
        'ignored the columns "owner", "note_frame"'
    ]


def test_a_burn_is_accepted_where_the_rows_show_it(saved):
    text = f"t_s,{AXES},dv_mps\n0,1,2,3,0,0,0,0\n9,1,2,3,0,0,0,1\n9,1,2,3,1,0,0,\n"
    with pytest.warns(UserWarning, match="dv_mps"):
        assert read_trajectory_table(saved(text)).times_s.tolist() == [0, 9, 9]


@pytest.mark.parametrize(
    "text",
    [
        extended(STATES, "frame", "LVLH"),
        extended(STATES, "REF_FRAME", "vvlh"),
        "# frame: LVLH\n" + "\n".join(STATES),
        "\n".join(STATES).replace("_m", "_lvlh_m"),
    ],
)
def test_a_table_in_lvlh_is_turned_once(saved, text):
    for flag in ("hill", "lvlh"):
        assert read_states(saved(text), flag).states.tolist() == [[-3, 1, -2, -6, 4, -5]]


@pytest.mark.parametrize(
    ("text", "flag", "words"),
    [
        (extended(STATES, "frame", "RTN"), "lvlh", "but --frame says lvlh"),
        (extended(STATES, "frame", "LVLH") + STATES[1] + ",Hill", "hill", "line 3: .* but line 2 says lvlh"),
        ("Approach in LVLH\n" + "\n".join(STATES), "hill", "line 1: this line speaks of LVLH"),
        (f"Time (UTCG),{AXES},frame\n30 May 2026 12:00,1,2,3,4,5,6,LVLH", "hill", "STK's LVLH"),
    ],
)
def test_a_doubtful_frame_is_refused(saved, text, flag, words):
    with pytest.raises(InputError, match=words):
        read_states(saved(text), flag)


def test_the_attitude_and_the_mass_must_be_the_catalogs(saved):
    apollo = scenario_from_json(scenario_to_json(load_scenario(EXAMPLES / "apollo.toml")), {})  # yaw 90 deg
    for heading, cell in (("yaw_deg", "-270"), ("qw,qx,qy,qz", "-0.7071,0,0,-0.7071")):
        assert read_trajectory(saved(extended(TIMED, heading, cell)), apollo).states.tolist() == [STATE]
    for heading, cell, words in (
        ("yaw_deg", "0", 'line 2: the attitude in "yaw_deg" is 90 deg from'),
        ("yaw_deg,roll_deg", "90,2", "is 2 deg from"),
        ("mass_kg", "5", '"mass_kg" is 5 kg'),
    ):
        with pytest.raises(InputError, match=words):
            read_trajectory(saved(extended(TIMED, heading, cell)), apollo)
    with pytest.raises(InputError, match="quaternion"):
        replace(apollo.chaser, attitude=(math.nan, 0, 0, 0))
    earlier = replace(apollo, chaser=replace(apollo.chaser, attitude=None))
    with pytest.raises(InputError, match="build the catalog again"):
        read_trajectory(saved(extended(TIMED, "yaw_deg", "0")), earlier)


@pytest.mark.parametrize(
    "text",
    [
        f"time_s,{AXES}\n7,1,2,3,4,5,6",
        "Time (s),rx_m,pos_y_m,Z Position (m),xdot_mps,vy_kms,z_dot [m/s]\n7,1,2,3,4,0.005,6",
        "t,x,y,z,vx,vy,vz\ns,m,m,km,m/s,m/s,m/s\n7,1,2,0.003,4,5,6",
        "t x y z vx vy vz\n[s] [m] [m] [m] [m/s] [m/s] [m/s]\n------\n7 1 2 3 4 5 6",
        f"t_s,{AXES}\n# s,m,m,m,m/s,m/s,m/s\n7,1,2,3,4,5,6",
        f",Unnamed: 0,t_s,{AXES}\n0,0,7,1,2,3,4,5,6",
        f"time,{AXES}\n0 days 00:00:07,1,2,3,4,5,6",
        "Time (EpSec)   Radial (m)   In-Track (m)   Cross-Track (m)   Radial Rate (m/sec)"
        "   In-Track Rate (m/sec)   Cross-Track Rate (m/sec)\n7 1 2 3 4 5 6",
    ],
)
def test_the_usual_headings_are_read(saved, text):
    table = read_trajectory_table(saved(text))
    assert (table.times_s.tolist(), table.states[0].tolist()) == ([7], approx(STATE))


def test_a_row_of_units_cannot_contradict_the_header(saved):
    with pytest.raises(InputError, match='"x_m" has the unit "km" under it'):
        read_trajectory_table(saved(f"t_s,{AXES}\ns,km,km,km,m/s,m/s,m/s\n7,1,2,3,4,5,6"))


@pytest.mark.parametrize("zone", [None, "UTC", "Asia/Tokyo"])
def test_what_pandas_writes_by_default_is_read(tmp_path, zone):
    pandas = pytest.importorskip("pandas")
    index = pandas.date_range(NOON, periods=2, freq="1500ms").tz_convert(zone)
    pandas.DataFrame([STATE, STATE], index, AXES.split(",")).to_csv(tmp_path / "t.csv")
    table = read_trajectory_table(tmp_path / "t.csv")
    assert (table.start, table.times_s.tolist()) == (NOON, [0, 1.5])


def test_classical_elements_become_nonsingular_ones(saved):
    header = "Satellite,SMA (km),ecc,inc_deg,RAAN_deg,argp_deg"
    path = saved(f"{header},M_deg\nA,7000,0.001,53,0,90,280")
    assert read_fleet(path).names == ("A",)
    names, elements, *_ = read_fleet_table(path)
    assert (names, elements[0]) == (("A",), approx([7e6, 0, 0.001, math.radians(53), 0, math.radians(10)]))
    # At the end of the minor axis, cos(true anomaly) = -e and the eccentric anomaly is a right angle.
    elements = read_fleet_table(saved(f"{header},true_anomaly_deg\nA,20000,0.5,53,0,0,120"))[1]
    assert elements[0, 5] == approx(math.pi / 2 - 0.5)


def test_osculating_elements_are_not_taken_for_mean_ones(saved):
    path = saved("S.Earth.SMA  S.Earth.ECC  S.EarthMJ2000Eq.INC  S.RAAN  S.AOP  S.TA\n7000 0 53 0 0 0")
    with pytest.raises(InputError, match="GMAT, whose elements are osculating"):
        read_fleet(path)


def covariance(header="", labels=("",) * 6):
    rows = [label + ",".join(map(str, row)) for label, row in zip(labels, np.diag(STATE), strict=True)]
    return header + "\n" + "\n".join(rows)


def test_a_covariance_may_be_labelled(saved):
    for header, labels in ((",0,1,2,3,4,5", range(6)), ("," + AXES, AXES.split(","))):
        text = covariance(header, [f"{label}," for label in labels])
        assert np.array_equal(read_covariance(saved(text)), np.diag(STATE))
    assert np.array_equal(read_covariance(saved(covariance("# LVLH, in m")), "lvlh"), np.diag(STATE))


@pytest.mark.parametrize(
    "header", ["# frame: LVLH", "# km^2", "# x vx y vy z vz", "x,vx,y,vy,z,vz", AXES.replace("x_m,", "x_km,")]
)
def test_a_covariance_in_another_frame_unit_or_order_is_refused(saved, header):
    with pytest.raises(InputError, match="line 1: "):
        read_covariance(saved(covariance(header)))


def centred(iss, form):
    """A chaser 1 km behind the station, as a table of this form and as an OEM, with the same digits."""
    track, rows = iss.target.track, []
    start = track.start.replace(microsecond=0, tzinfo=None) + timedelta(minutes=5)
    for step in range(3):
        when = start + timedelta(seconds=20 * step)
        since_s = (when.replace(tzinfo=UTC) - track.start).total_seconds() - 0.13
        rows.append((when, [f"{value / 1e3:.9f}" for value in track.states_at(np.array([since_s]))[0]]))
    header, clock, gap = form
    oem = "CCSDS_OEM_VERS = 2.0\nMETA_START\nOBJECT_NAME = C\nOBJECT_ID = C\nCENTER_NAME = EARTH\n"
    oem += "REF_FRAME = EME2000\nTIME_SYSTEM = UTC\nMETA_STOP\n"
    oem += "".join(f"{when.isoformat()} {' '.join(cells)}\n" for when, cells in rows)
    return header + "".join(f"\n{gap.join([when.strftime(clock), *cells])}" for when, cells in rows), oem


PLAIN = "utc,x_km,y_km,z_km,vx_kmps,vy_kmps,vz_kmps", "%Y-%m-%dT%H:%M:%SZ", ","
STK = (
    "          6 Aug 2026 03:30:16\nSatellite-C:  J2000 Position & Velocity\n\n\n"
    "   Time (UTCG)     x (km)    y (km)    z (km)   vx (km/sec)   vy (km/sec)   vz (km/sec)\n"
    "------------    ------    ------    ------    ------    ------    ------",
    "%d %b %Y %H:%M:%S.000",
    "    ",
)
GMAT = (
    "  ".join(["C.UTCGregorian", *(f"C.EarthMJ2000Eq.{x}" for x in ("X", "Y", "Z", "VX", "VY", "VZ"))]),
    *STK[1:],
)


@pytest.mark.parametrize(
    ("form", "flag"), [(PLAIN, "j2000"), (STK, "hill"), (GMAT, "hill"), (GMAT, "EME2000")]
)
def test_an_earth_centred_table_gives_the_states_of_its_oem(saved, iss, form, flag):
    table, oem = centred(iss, form)
    read, expected = read_trajectory(saved(table), iss, flag), read_trajectory(saved(oem), iss)
    assert (read.start, read.times_s.tolist()) == (expected.start, [0, 20, 40])
    assert read.states == approx(expected.states, abs=1e-6)


def test_an_earth_centred_table_needs_its_frame_and_is_no_query(saved, iss):
    path = saved(centred(iss, PLAIN)[0])
    assert np.linalg.norm(read_trajectory(path, iss, "teme").states[:, :3], axis=1) == approx(996, abs=5)
    for flag, words in (("hill", "Earth-centred; name their"), ("eci", "name their"), ("itrf", "500 m")):
        with pytest.raises(InputError, match=words):
            read_trajectory(path, iss, flag)
    for flag in ("hill", "lvlh"):
        with pytest.raises(InputError, match="Earth-centred; give states relative to the target"):
            read_states(path, flag)
    with pytest.raises(InputError, match="but --frame says TEME"):
        read_trajectory(saved(centred(iss, STK)[0]), iss, "TEME")


def test_the_reference_files_have_their_right_values(shared, iss):
    files = shared / "cases" / "files"
    expected = read_trajectory(files / "inertial_states_same.oem", iss).states
    for name in ("inertial_states.csv", "stk_report.csv"):
        assert read_trajectory(files / name, iss, "TEME").states == approx(expected, abs=1e-3)
    dated = [read_fleet_table(files / f"fleet_utc_column{end}.csv")[2] for end in ("", "_ref")]
    assert dated[0] == dated[1] is not None
    assert read_fleet_table(files / "fleet_keplerian.csv")[1][:, [1, 2, 5]] == approx(
        np.array([[0, 0.001, 0], [0, 0.001, math.radians(10)]])
    )
    assert read_states(files / "frame_column.csv").states.tolist() == [[0, 0, 400, 0, 0, 0]]
    assert read_trajectory_table(files / "time_s_header.csv").times_s[1] == 20
    with pytest.raises(InputError, match='line 3: the attitude in "yaw_deg" is 2 deg'):
        read_trajectory(files.parent / "inspector_flyaround.csv", iss)


def test_a_thruster_named_like_a_unit_is_no_row_of_units(saved):
    entries = read_thrusters(saved(f"{JETS[0]}\nN,1,1,1,1\n{JETS[1]}"))[1]
    assert [entry["name"] for entry in entries] == ["N", "A"]


def test_a_row_of_totals_is_no_spacecraft(saved):
    with pytest.raises(InputError, match='line 3: "Total" looks like a summary'):
        read_fleet_table(saved("\n".join([*FLEET, FLEET[1].replace("A", "Total")])))


def test_a_time_scale_above_the_header_is_not_passed_over(saved):
    text = extended(FLEET, "epoch", "2026-05-30T12:00:37")
    assert read_fleet_table(saved("# TIME_SYSTEM = TAI\n" + text))[2] == NOON
    with pytest.raises(InputError, match="line 1: this line speaks of TAI"):
        read_fleet_table(saved("Slots, dated in TAI\n" + text))


def test_a_report_pasted_with_no_break_spaces_is_read(saved, iss):
    text = centred(iss, STK)[0]
    expected = read_trajectory(saved(text), iss).states
    assert np.array_equal(read_trajectory(saved(text.replace(" ", "\xa0")), iss).states, expected)


def test_an_stk_ephemeris_is_a_trajectory_and_an_element_set_is_not(saved, iss):
    table, oem = centred(iss, GMAT)
    rows = [line.split("    ") for line in table.split("\n")[1:]]
    text = f"stk.v.12.0\nBEGIN Ephemeris\nNumberOfEphemerisPoints 3\nScenarioEpoch {rows[0][0]}\n"
    text += "CentralBody Earth\nCoordinateSystem J2000\nDistanceUnit Kilometers\nEphemerisTimePosVel\n"
    text += "".join(f"{20 * at} {' '.join(row[1:])}\n" for at, row in enumerate(rows)) + "END Ephemeris\n"
    expected = read_trajectory(saved(oem), iss).states
    assert read_trajectory(saved(text), iss).states == approx(expected, abs=1e-6)
    with pytest.raises(InputError, match="its frame is EME2000, not TEME"):
        read_trajectory(saved(oem), iss, "teme")
    with pytest.raises(InputError, match="two-line element sets; expected the chaser's ephemeris"):
        read_trajectory(EXAMPLES / "iss.tle", iss)
