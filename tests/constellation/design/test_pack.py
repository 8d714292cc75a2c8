"""Packed shells, against Kepler's circles worked out here and against numerical flight with J2."""

import json
import math

import numpy as np
import pytest
from abortsafe.cli.run import run
from abortsafe.constellation.design.pack import NoDesignError, Shell, pack_shell
from abortsafe.constellation.fleet import Tolerance, read_fleet, walker_fleet
from abortsafe.constellation.slots.check import check_slots
from abortsafe.dynamics.elements.secular import osculating_states
from oracles.fleet_flight import fly
from oracles.j2_flight import fly_together
from pytest import approx

A_M, I_RAD, DAY_S = 6_920_136.0, math.radians(53), 86400.0
TWO, SEVEN = Shell.spread(A_M, I_RAD, 2), Shell.spread(A_M, I_RAD, 7)
UNEVEN = Shell(A_M, 1.7, (0.1, 2.0, 0.11, 5.0))


def least_on_circles(elements):
    """The offset between two circles of one period is p cos t + q sin t, an ellipse. Take its minor axis."""
    a, _, _, i, node, u = elements.T

    def position(u):
        x, y = np.cos(u), np.sin(u) * np.cos(i)
        return a * [
            x * np.cos(node) - y * np.sin(node),
            x * np.sin(node) + y * np.cos(node),
            np.sin(u) * np.sin(i),
        ]

    axes = np.array([position(u), position(u + np.pi / 2)]).T
    first, second = np.triu_indices(len(a), 1)
    return np.linalg.svd(axes[first] - axes[second], compute_uv=False)[:, 1].min()


@pytest.mark.slow
def test_the_fleet_flight_agrees_with_runge_kutta_and_a_search_of_every_pair():
    random = np.random.default_rng(1)
    elements = [A_M, 0, 0, 1, 0, 0] + random.normal(size=(11, 6)) * [3e3, 1e-3, 1e-3, 0.5, 0.01, 0.01]
    start = osculating_states(elements)
    times, states = fly_together(start, 20_000, 12_000, 1)
    first, second = np.triu_indices(len(start), 1)
    distances = np.linalg.norm(states[:, first, :3] - states[:, second, :3], axis=2)
    sample, nearest = np.unravel_index(distances.argmin(), distances.shape)

    least_m, time_s, pair, end = fly(start, times[-1])
    assert end[:, :3] == approx(states[-1, :, :3], abs=0.05)
    assert sorted(pair) == [first[nearest], second[nearest]]
    assert time_s == approx(times[sample], abs=0.3)
    around = slice(sample - 1, sample + 2)
    parabola = np.polyfit(times[around] - time_s, distances[around, nearest] ** 2, 2)
    assert least_m == approx(math.sqrt(parabola[2]), abs=0.1)


def test_the_dissertations_walker_case_stays_apart_and_misses_as_the_crossing_predicts():
    fleet = walker_fleet(I_RAD, 5804, 2, 1, A_M)
    least_m = fly(osculating_states(fleet.elements), 6000)[0]
    assert least_m > 4500
    assert least_m == approx(A_M * math.pi / 2902 * math.cos(I_RAD), abs=5)


@pytest.mark.slow
def test_slots_in_twos_are_denser_than_the_dissertations_even_spacing():
    packing = pack_shell(TWO, 40e3, DAY_S, longest_run=2)
    assert len(packing.fleet) > 1.2 * 5804 * 4500 / 40e3
    assert 40e3 < fly(osculating_states(packing.fleet.elements), DAY_S)[0] < 40.5e3


@pytest.mark.parametrize(
    ("shell", "run", "ideal"),
    [(Shell.spread(A_M, I_RAD, 1), None, 1), (TWO, None, 1), (TWO, 1, math.cos(I_RAD))],
)
def test_simple_shells_reach_their_ideal_count(shell, run, ideal):
    fleet = pack_shell(shell, 200e3, DAY_S, longest_run=run, j2=0).fleet
    assert len(fleet) == approx(ideal * math.tau * A_M / 200e3, abs=3)
    assert least_on_circles(fleet.elements) > 200e3


def test_no_walker_pattern_holds_more_than_the_even_packing():
    fleet = pack_shell(SEVEN, 800e3, DAY_S, longest_run=1, j2=0).fleet
    assert least_on_circles(fleet.elements) > 800e3
    for total in range(len(fleet) + 7, 7 * 20, 7):
        patterns = (walker_fleet(I_RAD, total, 7, phasing, A_M) for phasing in range(7))
        assert max(least_on_circles(each.elements) for each in patterns) < 800e3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shell", "run"), [(SEVEN, None), (SEVEN, 3), (UNEVEN, None), (UNEVEN, 1), (UNEVEN, 3)]
)
def test_many_planes_are_packed_tightly_and_safely(shell, run):
    packing = pack_shell(shell, 400e3, DAY_S, longest_run=run, j2=0)
    assert 400e3 < least_on_circles(packing.fleet.elements) < 440e3
    assert set(packing.fleet.elements[:, 4]) <= set(shell.nodes_rad)
    assert run is None or len(set(packing.per_plane)) == 1


@pytest.mark.slow
def test_the_corners_of_the_tolerance_stay_apart():
    box = Tolerance(a_m=2000, e=1e-3, i_rad=1e-3, raan_rad=1e-2, phase_rad=1e-2)
    fleet = pack_shell(TWO, 1000e3, 6000, box).fleet
    corners = fleet.elements + np.random.default_rng(0).choice([-1, 1], (len(fleet), 6)) * box.widths
    assert 1000e3 < fly(osculating_states(corners), 6000)[0] < 1150e3


def test_a_design_that_the_check_refuses_is_never_returned():
    def stricter(fleet, separation_m, *rest, **options):
        return check_slots(fleet, 2 * separation_m, *rest, **options)

    with pytest.raises(NoDesignError, match=r"P\d-S\d+ and P\d-S\d+ cannot be proved apart"):
        pack_shell(TWO, 2000e3, 6000, j2=0, checker=stricter)


def command(output, *more):
    shell = ["--altitude", "550km", "--inclination", "53", "--separation", "500km", "--horizon", "1d"]
    return run(["slots", "pack", "shell", *shell, "-o", str(output), *more])


def test_the_command_writes_what_it_proved(tmp_path, capsys):
    assert command(tmp_path / "a.csv", "--node", "0,90", "--most", "40", "--json") == 0
    answer, fleet = json.loads(capsys.readouterr().out), read_fleet(tmp_path / "a.csv")
    assert (answer["count"], answer["capped"]) == (len(fleet), True) == (40, True)
    assert [slot["u_rad"] for slot in answer["slots"]] == approx(fleet.elements[:, 5])
    assert least_on_circles(fleet.elements) > 500e3
    assert (answer["model"], answer["drag"]) == ("j2", False)


@pytest.mark.parametrize(
    ("model", "words"), [("j2", "J2 alone: no drag"), ("kepler", "Kepler alone: no drag")]
)
def test_the_command_says_for_which_motion_the_design_is_safe(tmp_path, capsys, model, words):
    assert command(tmp_path / "a.csv", "--planes", "1", "--most", "4", "--model", model) == 0
    assert words in capsys.readouterr().out


@pytest.mark.parametrize(
    ("more", "status", "words"),
    [
        (["--planes", "2", "--separation", "20000km"], 1, "opposite sides"),
        (["--planes", "1", "--horizon", "infinite"], 1, "--station-kept"),
        (["--planes", "0"], 2, "--planes"),
        (["--node", "10,370"], 2, "same node"),
        (["--planes", "2", "--node", "0"], 2, "one of"),
        (["--planes", "2", "--inclination", "0"], 2, "one plane"),
        (["--planes", "2", "--inclination", "181"], 2, "0 to 180"),
        (["--planes", "2", "--most", "1"], 2, "--most"),
        ([], 2, "--planes"),
    ],
)
def test_the_command_says_what_is_in_the_way_and_writes_nothing(tmp_path, capsys, more, status, words):
    assert command(tmp_path / "a.csv", *more) == status
    assert words in "".join(capsys.readouterr())
    assert list(tmp_path.iterdir()) == []
