"""Verdicts and plain sets in element differences, against nonlinear flight."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.catalogs import ElementSets
from abortsafe.constellation.slots.nearby_orbits import nearby_clearance
from abortsafe.dynamics.elements.differences import deputy_elements
from abortsafe.dynamics.elements.secular import osculating_states
from abortsafe.online import open_element_catalog
from abortsafe.pipeline import build_catalog
from abortsafe.sets import Zone
from oracles import motion as oracle
from oracles.element_flight import ZONES, ellipse_trial, fly, nearest, places, scenario, trial
from pytest import approx

KEPLER_EVER = scenario(7000, 0, 0, "sphere", math.inf, model="kepler")
CASES = {
    "sun-synchronous": (scenario(6893, 0.0012, 97.4, "sphere", 1), False),
    "circular equatorial": (scenario(7000, 0, 0, "box", 1), False),
    "retrograde": (scenario(7200, 0.02, 180, "hull", 1), False),
    "Molniya": (scenario(26600, 0.72, 63.435, "ellipsoid", 3, 2), False),
    "Kepler": (scenario(10000, 0.3, 30, "sphere", 2, model="kepler"), False),
    "wrapped": (scenario(6920, 0, 53, "sphere", 12, 20), True),
}


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    return cache(
        lambda case: open_element_catalog(build_catalog(case, tmp_path_factory.mktemp("e") / "e.h5"))
    )


def flight(case, differences_m, duration_s):
    chief = case.chief(0)
    both = np.stack([chief, deputy_elements(chief, np.divide(differences_m, chief[0]))])
    return fly(*osculating_states(both, case.j2), duration_s, case.j2)


def true_clearance_m(case, differences_m, duration_s):
    return nearest(flight(case, differences_m, duration_s), oracle.zone_distance(case.zones[0]))[0]


def holding(sets, x, time_s):
    """Return the laps of the sets that hold x at a time."""
    groups = sets.groups(time_s, time_s)
    return [lap for group in groups for lap in group.wraps[(group.A @ x <= group.b).all(axis=1)]]


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_pairs_that_are_just_safe_stay_out_in_nonlinear_flight(opened, name):
    (case, wrap), rng = CASES[name], np.random.default_rng(6)
    trials = [trial(opened(case), rng, wrap, halvings=5) for _ in range(2)]
    assert [fault for found in trials for fault in found.faults] == []
    assert all(0 < found.clearance_m <= found.true_m and found.wrapped == wrap for found in trials)
    assert min(found.true_m for found in trials) < (600 if wrap else 100)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("ellipse", [False, True])
def test_plain_sets_hold_a_drift_whenever_it_is_in_the_zone_and_only_when_near(opened, name, ellipse):
    case, start = CASES[name][0], [60, 60, 100, -120, 90, 150]
    sets = ElementSets(opened(case).stored, case.chief(0), ellipse=ellipse, domain_m=(60, 160, 180))
    path, x = flight(case, start, 86400), sets.coordinates(start)
    steps = np.arange(len(path) - 1)
    true_m, times_s = oracle.zone_distance(case.zones[0])(places(path, steps, 0 * steps)), path[:-1, 0]
    groups = list(sets.groups(0, 86400))
    spans_s = np.vstack([group.times_s[(group.A @ x <= group.b).all(axis=1)] for group in groups])
    held = ((spans_s[:, :1] <= times_s) & (times_s <= spans_s[:, 1:])).any(axis=0)
    assert (true_m == 0).any() and held[true_m == 0].all()
    if ellipse:
        assert not any(group.A[..., 1].any() for group in groups)
    else:
        assert true_m[held].max() < (1000 if name == "Molniya" else 30) < true_m.max()


@pytest.mark.parametrize("laps", [-1, 1, 2])
def test_a_craft_that_laps_the_target_is_caught_in_the_set_of_that_lap(opened, laps):
    case = scenario(7000, 0, 0, "box", 20, model="kepler")
    case = replace(case, domain_m=(34e3,) * 3, zones=(Zone("tall", "box", (34000.0, 400.0, 400.0)),))
    a, da, time_s = 7e6, -math.copysign(33000, laps), 19 * 86400 if laps == 2 else 8 * 86400
    gained = (math.sqrt(oracle.MU / (a + da) ** 3) - math.sqrt(oracle.MU / a**3)) * time_s
    start = [da, a * (math.tau * laps - gained), 0, 0, 0, 0]
    assert abs(start[1]) < math.pi * a
    sets = ElementSets(opened(case).stored, case.chief(0))
    assert holding(sets, sets.coordinates(start), time_s) == [laps]
    assert holding(sets, sets.coordinates(start), time_s - 20000) == []
    answer, first_s = opened(case).check_differences(start, 0), time_s % (time_s * math.tau / abs(gained))
    assert (answer.verdict, answer.time_s) == ("unsafe", approx(first_s, abs=10))


def test_the_entry_that_is_named_is_the_first(opened):
    case, start = CASES["Kepler"][0], [30, 2500, 300, 0, 0, 0]
    time_s = opened(case).check_differences(start, 0).time_s
    assert true_clearance_m(case, start, time_s) == 0 < true_clearance_m(case, start, time_s - 30)


def test_a_safety_ellipse_needs_parallel_vectors_and_then_holds_for_ever(opened):
    catalog = opened(KEPLER_EVER)
    parallel = catalog.check_differences([50, 9000, 0, 400, 0, 600], 0)
    assert (parallel.verdict, parallel.valid_until_s) == ("safe", math.inf)
    assert 148 < parallel.clearance_m <= 400 - 50 - 200
    crossed = [50, 9000, 0, 400, 600, 0]
    assert catalog.check_differences(crossed, 0, ellipse=True).verdict == "undecided"
    entry = catalog.check_differences(crossed, 0)
    assert entry.verdict == "unsafe"
    assert true_clearance_m(KEPLER_EVER, crossed, entry.time_s) == 0


@pytest.mark.parametrize("name", ["sun-synchronous", "circular equatorial"])
def test_an_ellipse_that_is_just_safe_winds_past_the_zone(opened, name):
    proved_m, true_m = ellipse_trial(opened(CASES[name][0]), np.random.default_rng(6))
    assert 0 < proved_m <= true_m


def test_equal_periods_are_safe_for_ever_but_a_slight_drift_is_not(opened):
    catalog = opened(KEPLER_EVER)
    assert catalog.check_differences([0, 500, 0, 0, 0, 0], 0).clearance_m == approx(300, abs=3.1)
    assert catalog.check_differences([0.3, 500, 0, 0, 0, 0], 0).verdict == "unsafe"
    assert catalog.check_differences([-0.3, 500, 0, 0, 0, 0], 0).verdict == "undecided"  # it laps in time
    assert catalog.check_differences([0, 500, 0, 0, 0, 0], 0, ellipse=True).verdict == "undecided"


def test_the_ellipse_sets_of_an_eccentric_orbit_follow_its_track(opened):
    case, start = CASES["Kepler"][0], [0, 0, 700 * math.cos(2.1), 700 * math.sin(2.1), 0, 0]
    start[4:] = start[2:4]
    sets = ElementSets(opened(case).stored, case.chief(0), ellipse=True)
    groups, x = sets.groups(0, case.orbit.period_s), sets.coordinates(start)
    assert not any((group.A @ x <= group.b).all(axis=1).any() for group in groups)
    bound_m = opened(case).check_differences(start, 0, ellipse=True).clearance_m
    for start[1] in np.linspace(-1600, 1600, 9):
        assert 0 < bound_m <= true_clearance_m(case, start, case.orbit.period_s)


def test_with_j2_only_separate_shells_are_safe_for_ever(opened):
    case = scenario(7000, 0, 50, "sphere", math.inf, 10)
    above = opened(case).check_differences([5000, 20000, 0, 0, 0, 0], 0)
    assert (above.verdict, above.to_json()["valid_until_s"]) == ("safe", None)
    assert 0 < above.clearance_m <= true_clearance_m(case, [5000, 20000, 0, 0, 0, 0], 86400)
    assert opened(case).check_differences([0, 0, 0, 900, 0, 900], 0, ellipse=True).verdict == "undecided"


def test_j2_turns_a_safety_ellipse_until_it_meets_the_zone(opened):
    start, week = [20, 0, 0, 900, 0, 900], scenario(6893, 0, 97.4, "sphere", 7)
    assert opened(week).check_differences(start, 0, ellipse=True).verdict == "safe"
    month = replace(week, duration_s=30 * 86400.0)
    assert opened(month).check_differences(start, 0, ellipse=True).verdict == "undecided"


def test_every_zone_and_its_margin_count(opened):
    ahead = Zone("ahead", "sphere", (50.0, 50.0, 50.0), center_m=(0.0, 1000.0, 0.0), margin_m=100.0)
    catalog = opened(replace(CASES["sun-synchronous"][0], zones=(ZONES["sphere"], ahead)))
    inside, near, clear = (catalog.check_differences([0, y, 0, 0, 0, 0], 0) for y in (1000, 1100, 1200))
    assert (inside.verdict, inside.zone) == ("unsafe", "ahead")
    assert near.verdict == "undecided" and '"ahead"' in near.reason
    assert clear.verdict == "safe" and 100 < clear.clearance_m < 150


@pytest.mark.parametrize("state", [[4000, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 50], [0, 0, 0, 0, 9000, 0]])
def test_a_state_beyond_the_domain_is_undecided(opened, state):
    answer = opened(CASES["sun-synchronous"][0]).check(state, 0)
    assert answer.verdict == "undecided" and "domain" in answer.reason


@pytest.mark.parametrize("state", [[0, 1, 2], [math.nan] * 6, "text"])
def test_a_bad_state_is_refused(opened, state):
    with pytest.raises(InputError, match="state: expected six"):
        opened(KEPLER_EVER).check(state, 0)


def test_the_bound_between_boxes_holds_for_their_corners():
    case, rng = CASES["sun-synchronous"][0], np.random.default_rng(0)
    chief = case.chief(0)
    both = np.stack([chief, deputy_elements(chief, np.array([0, 0, 0, 600, 0, 600]) / chief[0])])
    widths = np.tile([3 * chief[0], 20, 20, 10, 20, 500], (2, 1)) / chief[0]
    bound_m = nearby_clearance(both[:1], both[1:], widths[None], 86400)[0]
    corners = osculating_states(both + widths * rng.choice([-1, 1], (12, 2, 6)))
    size = lambda points: np.linalg.norm(points, axis=1)  # noqa: E731
    true_m = min(nearest(fly(*pair, 86400, oracle.J2), size)[0] for pair in corners)
    assert 0.7 * true_m < bound_m <= true_m
