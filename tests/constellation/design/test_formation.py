"""Packed formations, against known optima and numerical flight with J2."""

import json
import math

import numpy as np
import pytest
from abortsafe.cli.run import run
from abortsafe.constellation.design.formation import pack_formation
from abortsafe.constellation.design.pack import NoDesignError
from abortsafe.constellation.fleet import Tolerance, read_fleet
from abortsafe.constellation.slots.check import check_slots
from abortsafe.constellation.slots.crossing import clear_pairs
from abortsafe.dynamics.elements.secular import osculating_states
from oracles.fleet_flight import fly
from pytest import approx

A_M, I_RAD, DAY_S = 6_920_136.0, math.radians(53), 86400.0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "i_rad", "radius"), [(2, 0.0, 1 / 2), (3, I_RAD, 3**-0.5), (3, math.pi, 3**-0.5)]
)
def test_the_smallest_formations_are_a_segment_and_an_equilateral_triangle(count, i_rad, radius):
    design = pack_formation(count, A_M, i_rad, 200, 6000, j2=0)
    assert design.radius_m == approx(200 * radius, rel=0.05)
    assert 200 < fly(osculating_states(design.fleet.elements, 0), 6000, j2=0)[0] < 210
    assert design.fleet.elements[:, 0] == approx(A_M, abs=1e-6)


def planes_and_leads(states):
    normals = np.cross(states[:, :3], states[:, 3:])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return A_M * np.linalg.norm(normals - normals[0], axis=1), np.linalg.norm(
        states[:, :3] - states[0, :3], axis=1
    )


@pytest.mark.slow
@pytest.mark.parametrize("invariant", [False, True])
def test_a_formation_stays_together_and_only_the_invariant_one_keeps_its_planes(invariant):
    design = pack_formation(3, A_M, I_RAD, 1000, DAY_S, j2_invariant=invariant, raan_rad=2.0, u_rad=1.0)
    start = osculating_states(design.fleet.elements)
    assert 1000 < fly(start, DAY_S)[0] < 1100
    (planes, _), (later, distances) = planes_and_leads(start), planes_and_leads(fly(start, 7 * DAY_S)[3])
    assert distances.max() < 4 * design.radius_m
    assert (np.abs(later - planes).max() < 10) == invariant


def test_a_passive_formation_is_safe_however_its_members_drift_along_track():
    box = Tolerance(a_m=5)
    elements = pack_formation(3, A_M, I_RAD, 300, DAY_S, box, passive=True).fleet.elements
    random, least = np.random.default_rng(0), []
    for _ in range(6):
        moved = elements + random.uniform(-1, 1, elements.shape) * [5, 0, 0, 0, 0, 600 / A_M]
        least.append(fly(osculating_states(moved), DAY_S)[0])
    assert 300 < min(least) < 400


def test_invariant_vectors_cannot_stay_aligned_while_perigee_turns():
    with pytest.raises(NoDesignError, match="perigee turns 3 deg a day"):
        pack_formation(2, A_M, I_RAD, 300, 70 * DAY_S, passive=True, j2_invariant=True)


def test_the_command_writes_what_it_proved(tmp_path, capsys):
    words = "slots pack formation --altitude 500km --inclination 97.4 --separation 150m --horizon 1d --json"
    command = [*words.split(), "-o", str(tmp_path / "f.csv"), "--count"]
    assert run([*command, "1"]) == 2
    assert run([*command, "2", "--passive"]) == 0
    answer, fleet = json.loads(capsys.readouterr().out), read_fleet(tmp_path / "f.csv")
    assert answer["count"] == len(fleet) == 2
    assert fly(osculating_states(fleet.elements), DAY_S)[0] > 150


def test_a_passive_formation_is_checked_at_any_phase_without_the_crossing_search(monkeypatch):
    fleet, searched = pack_formation(3, A_M, I_RAD, 200, 6000, passive=True).fleet, []

    def counting(table, first, *rest):
        searched.extend(first)
        return clear_pairs(table, first, *rest)

    monkeypatch.setattr("abortsafe.constellation.slots.check.clear_pairs", counting)
    check = check_slots(fleet, 200, 6000, Tolerance(phase_rad=math.pi))
    assert (check.cleared, searched) == ({"elements": 3}, [])
    for lead_m in np.linspace(-1000, 1000, 9):
        slid = fleet.elements + np.outer([0, 1, -1], np.eye(6)[5]) * lead_m / A_M
        assert fly(osculating_states(slid), 6000)[0] >= check.nearest_m.min()
    # Where the sets prove nothing, the search still runs, and finds the conflict.
    assert check_slots(fleet, 400, 6000, Tolerance(phase_rad=math.pi)).verdict == "unsafe"
    assert searched
