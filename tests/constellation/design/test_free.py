"""Free slots, against counting and numerical flight with J2."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from abortsafe.cli.run import run
from abortsafe.constellation.design import find as free
from abortsafe.constellation.design.pack import Shell, pack_shell
from abortsafe.constellation.fleet import Fleet, read_fleet, walker_fleet, write_fleet
from abortsafe.constellation.slots.check import check_slots
from abortsafe.dynamics.constants import J2_EARTH
from abortsafe.dynamics.elements.secular import osculating_states
from oracles.fleet_flight import fly

A_M, I_RAD, HORIZON_S = 6_920_136.0, math.radians(53), 20_000.0
RING = walker_fleet(I_RAD, 12, 1, 0, A_M)


def mixed_fleet():
    """Eccentric orbits of other periods and inclinations, which are safe among themselves."""
    random = np.random.default_rng(3)
    elements = [A_M, 0, 0, 1.2, 0, 0] + random.uniform(-1, 1, (25, 6)) * [60e3, 0.01, 0.01, 0.6, 3, 3]
    fleet = Fleet(tuple(map(str, range(25))), elements)
    kept = np.setdiff1d(range(25), check_slots(fleet, 100e3, HORIZON_S).first)
    return Fleet(tuple(map(str, kept)), elements[kept])


def least_with(fleet, slots):
    return fly(osculating_states(np.vstack([fleet.elements, slots])), HORIZON_S)[0]


def test_the_gaps_of_a_ring_hold_as_many_as_their_length_allows():
    found = free.find_slots(RING, Shell.spread(A_M, I_RAD, 1), 500e3, HORIZON_S, step_rad=math.radians(1))
    assert len(found.together) == 12 * (int(30 / 4.141) - 1)  # 500 km is 4.141 deg
    assert (found.grid_size, found.free_on_grid) == (360, 12 * len(range(5, 26)))
    assert least_with(RING, found.together.elements) > 500e3


def test_slots_found_among_crossing_orbits_are_safe_and_the_grid_misses_none():
    fleet, shell = mixed_fleet(), Shell.spread(A_M, I_RAD, 3)
    found = free.find_slots(fleet, shell, 100e3, HORIZON_S, step_rad=math.radians(6))
    assert len(found.together) > 100
    assert least_with(fleet, found.together.elements) > 100e3
    assert min(least_with(fleet, slot) for slot in found.free.elements[::40]) > 100e3
    grid = shell.slots([np.radians(np.arange(0.0, 360, 6))] * 3)
    barred = len(set(check_slots(grid, 100e3, HORIZON_S, against=fleet).first))
    assert 0 < found.free_on_grid == len(grid) - barred < len(grid)


def test_the_estimate_aims_at_a_crossing_that_j2_moves():
    polar, shell = np.array([[A_M - 5200, 0, 0, 1.7, 1.0, 0.3]]), Shell.spread(A_M, I_RAD, 1)
    centres, _ = free.barred_phases(shell, 0.0, polar, 20e3, 6000.0, J2_EARTH)
    misses = [least_with(Fleet(("polar",), polar), slot) for slot in shell.elements(0 * centres, centres)]
    assert len(misses) >= 2
    assert max(misses) < 500  # nearly all of it radial


def test_safety_does_not_rest_on_the_estimate(monkeypatch):
    monkeypatch.setattr(free, "barred_phases", lambda *_: (np.empty(0), np.empty(0)))
    fleet = mixed_fleet()
    found = free.find_slots(fleet, Shell.spread(A_M, I_RAD, 1), 100e3, HORIZON_S, step_rad=0.1)
    assert len(found.together) > 50
    assert least_with(fleet, found.together.elements) > 100e3


def test_the_command_finds_no_room_in_a_packed_shell(tmp_path, capsys):
    write_fleet(pack_shell(Shell.spread(A_M, I_RAD, 3), 700e3, HORIZON_S).fleet, tmp_path / "full.csv")
    words = "--like P1-S1 --planes 3 --separation 700km --horizon 20000s --step 3"
    assert run(["slots", "find", str(tmp_path / "full.csv"), *words.split()]) == 1
    assert "no free slot" in capsys.readouterr().out


@pytest.fixture
def command(tmp_path):
    write_fleet(RING, tmp_path / "ring.csv")
    return ["slots", "find", str(tmp_path / "ring.csv"), "--separation", "1000km", "--horizon", "3h"]


def test_the_command_writes_both_tables(command, tmp_path, capsys):
    files = ["-o", str(tmp_path / "new.csv"), "--free", str(tmp_path / "free.csv")]
    assert run([*command, "--plane-of", "P1-S3", "--step", "5", "--json", *files]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["count"] == len(read_fleet(tmp_path / "new.csv")) == 24
    assert len(answer["free"]) == len(read_fleet(tmp_path / "free.csv")) == 24 + 36


def test_no_slot_is_called_safe_while_an_object_is_left_out(command, monkeypatch, capsys):
    partial = replace(RING, skipped=(("lost", "it has decayed"),))
    monkeypatch.setattr("abortsafe.constellation.fleet.read_fleet", lambda *_, **__: partial)
    assert run([*command, "--altitude", "542km", "--inclination", "53", "--node", "0", "--json"]) == 1
    answer = json.loads(capsys.readouterr().out)
    assert (answer["verdict"], answer["count"], answer["skipped"][0]["name"]) == ("undecided", 24, "lost")


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("", "give one shell"),
        ("--altitude 550km", "give one shell"),
        ("--like nobody", "nobody"),
        ("--plane-of P1-S1 --planes 3", "use --like"),
        ("--like P1-S1 --step 0", "step"),
        ("--like P1-S1 -o ring.csv", "already uses"),
    ],
)
def test_the_command_refuses_bad_input(command, tmp_path, monkeypatch, capsys, more, words):
    monkeypatch.chdir(tmp_path)
    assert run([*command, *more.split()]) == 2
    assert words in capsys.readouterr().err
