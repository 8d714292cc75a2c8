import math
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.constellation.fleet import Fleet, read_fleet, walker_fleet, write_fleet
from abortsafe.dynamics.elements.secular import osculating_states
from abortsafe.inputs import read_orbits

FLEET = Path(__file__).resolve().parents[2] / "examples" / "fleet.tle"
HEADER = "name,a_m,ex,ey,i_rad,raan_rad,u_rad\n"


def test_galileo_is_walkers_56_24_3_1():
    degrees = np.degrees(walker_fleet(math.radians(56), 24, 3, 1, 29_600e3).elements[:, 4:])
    assert degrees[[0, 1, 8, 23]] == pytest.approx(np.array([[0, 0], [0, 45], [120, 15], [240, 345]]))
    assert walker_fleet(1.5, 66, 6, 2, 7158e3, star=True).elements[-1, 4] == pytest.approx(math.radians(150))


def test_an_orbit_file_gives_the_mean_elements_of_its_states():
    fleet = read_fleet(FLEET, datetime(2026, 1, 3, tzinfo=UTC))
    states = {
        r.name: r.ephemeris.states(fleet.epoch, 0)[0] for r in read_orbits(FLEET) if r.name in fleet.names
    }
    assert osculating_states(fleet.elements) == pytest.approx(
        np.array([states[n] for n in fleet.names]), abs=1e-3
    )
    assert [name for name, _ in fleet.skipped] == ["DECAYING"]
    assert read_fleet(FLEET, objects=["formation-b", "90001"]).names == ("FORMATION-B", "SHELL-01-01")


def test_a_table_comes_back_to_the_last_bit(tmp_path):
    read = read_fleet(FLEET)
    names = ("=1+1", "'=x", '# a, "b"', "Ωmega", "name")
    write_fleet(Fleet(names, read.elements[:5], read.epoch), tmp_path / "fleet.csv")
    again = read_fleet(tmp_path / "fleet.csv")
    assert (again.names, again.epoch) == (names, read.epoch)
    assert np.array_equal(again.elements, read.elements[:5])


def test_a_table_may_have_other_units_and_delimiters(tmp_path):
    (tmp_path / "f.csv").write_text("Name;a (km);ex;ey;i_deg;RAAN_deg;u [deg]\nA;7000,5;0;0;90;180;45\n")
    expected = [7000.5e3, 0, 0, math.pi / 2, math.pi, math.pi / 4]
    assert read_fleet(tmp_path / "f.csv").elements[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + "A,7e6,0,0,1,0,0\nB,7000,0,0,1,0,0", "line 3: the perigee"),
        (HEADER + "A,7e6,0,0,53,0,0", "line 2: the inclination"),
        (HEADER + "A,7e6,nan,0,1,0,0", "line 2: ex"),
        (HEADER.replace("i_rad", "i") + "A,7e6,0,0,1,0,0", "i_rad"),
        (HEADER.replace(",ey", "") + "A,7e6,0,1,0,0", "no column for ey"),
    ],
)
def test_a_bad_table_names_its_line(tmp_path, text, words):
    (tmp_path / "f.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_fleet(tmp_path / "f.csv")
