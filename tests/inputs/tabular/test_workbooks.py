import sys
import zipfile
from datetime import UTC, datetime

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.constellation.fleet import read_fleet
from abortsafe.inputs import read_trajectory_table
from abortsafe.inputs.tabular.covariances import read_covariance
from abortsafe.inputs.tabular.thrusters import read_thrusters
from pytest import approx

openpyxl = pytest.importorskip("openpyxl")
pytest.importorskip("python_calamine")

HEADER = ["t_s", "x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps"]
ROW = [0, 1.234, 2, 3, 4, 5, 1e-20]


@pytest.fixture
def saved(tmp_path):
    def save(far=None, **sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
            if far:
                sheet[far] = 1
        book.save(tmp_path / "t.xlsx")
        return tmp_path / "t.xlsx"

    return save


def test_a_sheet_keeps_its_numbers_dates_and_row_numbers(saved):
    when = datetime(2026, 5, 30, 12, 0, 0, 250_000)
    table = read_trajectory_table(saved(a=[[], ["Approach"], [None, "utc", *HEADER], [None, when, *ROW]]))
    assert (table.states.tolist(), table.lines.tolist()) == ([ROW[1:]], [4])
    assert table.start == when.replace(tzinfo=UTC)


def test_fleets_and_covariances_are_read_too(saved):
    rows = [["name", "a_km", "ex", "ey", "i_rad", "raan_rad", "u_rad"], [25544, 7000, 0, 0, 1, 2, 3]]
    fleet = read_fleet(saved(a=rows))
    assert (fleet.names, fleet.elements.tolist()) == (("25544",), [[7e6, 0, 0, 1, 2, 3]])
    assert np.array_equal(read_covariance(saved(a=np.eye(6).tolist())), np.eye(6))


def test_the_one_sheet_with_the_table_is_read_and_the_others_are_named(saved):
    with pytest.warns(UserWarning, match='read the sheet "run" and ignored "cover"'):
        assert len(read_trajectory_table(saved(cover=[["date", "today"]], run=[HEADER, ROW])).states) == 1
    with pytest.raises(InputError, match='the sheets "a", "b" each hold such a table'):
        read_trajectory_table(saved(a=[HEADER, ROW], b=[HEADER, ROW]))


def test_a_formula_gives_its_saved_value_or_is_refused(saved, tmp_path):
    path = saved(a=[HEADER, [*ROW[:6], "=2*3"]])
    with pytest.raises(InputError, match="cell G2 is a formula with no saved value"):
        read_trajectory_table(path)
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "computed.xlsx", "w") as new:
        for name in old.namelist():
            xml = old.read(name).replace(b"<v></v>", b"<v/>").replace(b"<v />", b"<v/>")
            new.writestr(name, xml.replace(b"<v/>", b"<v>6</v>"))
    assert read_trajectory_table(tmp_path / "computed.xlsx").states[0, 5] == 6


def test_errors_far_cells_and_damage_are_refused(saved, tmp_path):
    with pytest.raises(InputError, match="cell A3 holds an error"):
        read_trajectory_table(saved(a=[HEADER, ROW, ["#N/A"] * 7]))
    with pytest.raises(InputError, match="the limit is 5,000,000"):
        read_trajectory_table(saved(far="XFD1048576", a=[HEADER, ROW]))
    with zipfile.ZipFile(tmp_path / "bad.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "<")
    with pytest.raises(InputError, match="damaged"):
        read_trajectory_table(tmp_path / "bad.xlsx")


def test_without_the_extra_the_cure_is_named(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match=r"abortsafe\[xlsx\]"):
        read_trajectory_table(saved(a=[HEADER, ROW]))


def test_the_reference_workbook_has_the_apollo_jets(shared, request):
    entries = read_thrusters(shared / "cases" / "files" / "jets.xlsx")[1]
    expected = read_thrusters(request.config.rootpath / "examples" / "apollo_jets.csv")[1]
    assert len(entries) == 16
    assert [each["direction"] for each in entries] == [approx(each["direction"]) for each in expected]
