"""Mistakes in ephemerides that could be interpolated all the same."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.cli.run import run
from abortsafe.constellation.screening.row_checks import check_rows
from abortsafe.dynamics.time_scales import elapsed_s
from abortsafe.inputs.orbits.files import read_orbits
from support.written_ephemerides import EPOCH, Flight, circular, fly, oem

SPAN_S, WINDOW = 14400.0, ["--start", "2026-01-01", "--duration", "3h"]
TIMES = np.arange(0, SPAN_S + 1, 120.0)
ROWS = fly(circular(7e6, 53, 0), 0, SPAN_S)(TIMES)


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plans").mkdir()


def check(times, states, frame="TEME"):
    Path("a.oem").write_text(oem("A", 1, [(times, states)], frame))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Earth-fixed states")
        table = read_orbits("a.oem")[0].ephemeris
    check_rows(table, EPOCH, SPAN_S)


@pytest.mark.parametrize(("scale", "frame"), [(0, "TEME"), (1e-3, "TEME"), (1, "ITRF")])
def test_rows_that_are_no_orbit_are_refused(scale, frame):
    with pytest.raises(InputError, match=r"a\.oem .* check that the frame"):
        check(TIMES, ROWS * np.repeat([1, scale], 3), frame)


def test_a_short_ephemeris_that_may_be_a_burn_gets_a_warning():
    with pytest.warns(UserWarning, match="unless that is a burn"):
        check(TIMES[:10], ROWS[:10], "ITRF")


def test_a_mistyped_row_is_named():
    rows = ROWS.copy()
    rows[30, 0] += 1e4
    with pytest.warns(UserWarning, match=r"2026-01-01T01:00:00.000Z is 10\.0 km"):
        check(TIMES, rows)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("step_s", [10, 120, 1000])
def test_large_burns_between_rows_are_no_mistake(step_s):
    edges_s, jumps = [0, 3001, 5000, 5600, SPAN_S], {1: np.array([0, 0, 0, 30, -200, 100])}
    times = np.arange(0, SPAN_S, step_s, dtype=float)
    check(times, Flight(circular(7.5e6, 53, 0), edges_s, jumps, {2: 0.5})(times))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("folder", ["oem/ISS*", "starlink/*", "stk/*"])
def test_real_ephemerides_pass(shared, folder):
    table = read_orbits(next((shared / "data").glob(folder)))[0].ephemeris
    check_rows(table, table.epoch, elapsed_s(*table.span))


def test_orions_ephemeris_jumps_where_its_orbit_was_determined_anew(shared):
    table = read_orbits(shared / "data/oem/artemis2_orion.oem")[0].ephemeris
    with pytest.warns(UserWarning, match=r"15:00:43\.855Z is 87\.9 km") as caught:
        check_rows(table, table.epoch, elapsed_s(*table.span))
    assert len(caught) == 1


def test_two_spacecraft_under_one_name_are_not_joined_in_silence(capsys):
    Path("plans/a.oem").write_text(oem("SAT", "2026-001A", [(TIMES, ROWS)]))
    Path("plans/b.oem").write_text(oem("SAT", "2026-001A", [(TIMES[5:], ROWS[:-5])]))
    assert run(["screen", "plans", *WINDOW]) == 0
    printed = capsys.readouterr()
    assert "takes the place of plans/a.oem" in printed.err and "no pair" in printed.err
    assert "joined" in printed.out


def test_a_single_state_in_a_folder_is_refused_or_left_out(shared, capsys):
    Path("plans/a.oem").write_text(oem("A", 1, [(TIMES, ROWS)]))
    Path("plans/b.opm").write_text((shared / "data/opm/OPMExample1.txt").read_text())
    assert run(["screen", "plans", *WINDOW]) == 2
    assert "b.opm: this is a single state" in capsys.readouterr().err
    assert run(["screen", "plans", *WINDOW, "--partial"]) == 0
    assert "1 left out" in capsys.readouterr().out
