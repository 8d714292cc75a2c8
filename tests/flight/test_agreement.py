"""The compiled C against the Python lookup, and its aborts against plain integration."""

from datetime import timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from abortsafe.flight import export_c, threatening_states
from abortsafe.online import Burn
from abortsafe.online.lookup.catalog import TabulatedCatalog
from oracles.replay import World
from support.suites import slow_except

TLE = Path(__file__).resolve().parents[2] / "examples" / "iss.tle"
WORDS = {
    "no_abort": "no stored abort",
    "out_of_range": "the state is beyond",
    "too_close": "already within",
    "no_drift": "drift alone",
    "error_grows": "the path goes beyond",
}
SIZES = {"box": 100_000, "shapes": 12_000, "dated": 4_000}
WIDENED = [("box", True, 1), ("shapes", True, 1), ("shapes", False, 3), ("dated", True, 2)]


@cache
def tabulated(catalog):
    return TabulatedCatalog(catalog.stored)


def python(catalog, states, anomalies, failed):
    """The C proves by the tables alone."""
    return tabulated(catalog).check_many(states, anomalies, failed=failed)


@pytest.fixture(scope="module")
def reference(catalogs, queries):
    return cache(lambda name: python(catalogs(name), *queries(name, SIZES[name])))


@pytest.mark.parametrize("name", slow_except(SIZES, "shapes"))
def test_double_precision_gives_pythons_answers(name, programs, queries, reference):
    program, asked = programs(name), queries(name, SIZES[name])
    found, answers = program(*asked), reference(name)
    np.testing.assert_array_equal(found.verdict, answers.verdicts)
    assert min(np.sum(found.verdict == verdict) for verdict in ("safe", "unsafe", "undecided")) > 50

    safe = [answer for answer in answers if answer.verdict == "safe"]
    burns = [(a.abort or (Burn(0.0, 0.0, {}),))[0] for a in safe]
    rows = found.verdict == "safe"
    np.testing.assert_array_equal(
        np.column_stack([found.start_s, found.end_s, found.firing])[rows],
        [(burn.start_s, burn.end_s, program.mask(burn.throttle)) for burn in burns],
    )
    assert 50 < np.count_nonzero(found.firing) < len(safe) - 50
    # A bound is refined to 97%, and rounding can decide a tie in a hull's search either way.
    clearances = [answer.clearance_m for answer in safe]
    np.testing.assert_allclose(found.clearance_m[rows], clearances, rtol=0.04 if name == "shapes" else 1e-6)

    zones = [zone.name for zone in program.catalog.scenario.zones]
    for row in np.flatnonzero(~rows)[:5000].tolist():
        answer = answers[row]
        if answer.verdict == "unsafe":
            assert zones[int(found.zone[row])] == answer.zone
            assert found.time_s[row] == pytest.approx(answer.time_s, abs=1e-3)
        else:
            assert WORDS[found.reason[row]] in answer.reason


@pytest.mark.parametrize("name", slow_except(["shapes", "dated"], "shapes"))
def test_what_the_c_proves_the_whole_lookup_proves_too(name, programs, queries):
    program, (states, anomalies, failed) = programs(name), queries(name, SIZES[name])
    found = program(states, anomalies, failed).verdict
    whole = program.catalog.check_many(states, anomalies, failed=failed).verdicts
    proved = found != "undecided"
    np.testing.assert_array_equal(whole[proved], found[proved])


@pytest.mark.slow
@pytest.mark.parametrize(("name", "single", "stride"), WIDENED)
def test_widened_tables_never_contradict_python_and_keep_most_verdicts(
    name, single, stride, programs, queries, reference
):
    program, asked = programs(name, single, stride), queries(name, SIZES[name])
    found, expected = program(*asked).verdict, reference(name).verdicts
    assert not np.any((found == "safe") & (expected != "safe"))
    assert not np.any((found == "unsafe") & (expected == "safe"))
    for verdict in ("safe", "unsafe"):
        assert np.mean(found[expected == verdict] == verdict) > (0.97 if stride == 1 else 0.7)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "single", "stride"), WIDENED)
def test_widened_tables_are_not_safe_just_past_the_edge_of_pythons_safe_set(
    name, single, stride, programs, queries
):
    """Random states seldom come within rounding of the edge, so bisect onto it."""
    program, (states, anomalies, failed) = programs(name, single, stride), queries(name, 600)
    inside, outside = states + np.array([0, 0, 400, 0, 0, 0]), states.copy()

    def safe(rows):
        return python(program.catalog, rows, anomalies, failed).verdicts == "safe"

    crossing = safe(inside) & ~safe(outside)
    inside[~crossing] = outside[~crossing] = 1e8  # answered at once
    for _ in range(36):
        middle = (inside + outside) / 2
        passed = safe(middle)[:, None]
        inside, outside = np.where(passed, middle, inside), np.where(passed, outside, middle)
    assert crossing.sum() > 30
    assert "safe" not in program(outside, anomalies, failed).verdict
    assert "unsafe" not in program(inside, anomalies, failed).verdict


@pytest.mark.slow
@pytest.mark.parametrize(("name", "single", "stride"), WIDENED)
def test_the_tightest_widened_aborts_keep_their_clearance_when_flown(name, single, stride, programs, queries):
    program, rng = programs(name, single, stride), np.random.default_rng(5)
    scenario = program.catalog.scenario
    world = World(scenario, grid_s=10.0, tle=TLE)
    cases = world.collision_courses(rng, 300)
    if dates := cases.phase.get("time"):
        phases = [(date - scenario.target.track.start).total_seconds() for date in dates]
    else:
        phases = cases.phase["anomaly_deg"]
    found = program(cases.states, phases, cases.failed, by_time=bool(dates))
    rows = np.flatnonzero(found.firing)
    assert len(rows) > 50
    for row in rows[np.argsort(found.clearance_m[rows])[:12]]:
        names = [name for name in scenario.chaser.names if program.mask([name]) & int(found.firing[row])]
        abort = [Burn(found.start_s[row], found.end_s[row], dict.fromkeys(names, 1.0))]
        thrust = world.thrust(abort, cases.failed[row])
        assert (
            world.least_distance(cases.targets[row], cases.states[row], thrust, rng) >= found.clearance_m[row]
        )


@pytest.mark.slow
def test_a_time_gives_pythons_verdict_and_is_refused_outside_the_window(programs):
    double, single = programs("dated"), programs("dated", True, 2)
    track, rng = double.catalog.scenario.target.track, np.random.default_rng(2)
    states, _ = threatening_states(double.catalog.stored, 500)
    seconds, failed = (
        np.r_[0, track.duration_s, rng.uniform(0, track.duration_s, 498).round(3)],
        [("T1",)] * 500,
    )
    dates = [track.start + timedelta(seconds=second) for second in seconds]
    answers = tabulated(double.catalog).check_many(states, time=dates, failed=failed)
    found = double(states, seconds, failed, by_time=True)
    np.testing.assert_array_equal(found.verdict, answers.verdicts)
    np.testing.assert_allclose(found.clearance_m, [answer.clearance_m or 0 for answer in answers], rtol=1e-6)
    for program in (double, single):
        late = program(states[:4], [-0.01, track.duration_s + 1e-4, 1e30, np.nan], failed[:4], by_time=True)
        assert set(late.verdict) == {"refused"}
        assert list(late.reason) == ["bad_phase"] * 3 + ["not_finite"]


@pytest.mark.slow
@pytest.mark.parametrize("single", [False, True])
def test_bad_queries_get_a_reason_and_no_abort(single, programs):
    program, clear = programs("shapes", single), np.array([0.0, 0.0, 900.0, 0.0, 0.0, 3.0])
    cases = [(clear, 10.0, 0, "safe", "none")]
    for at in range(6):
        for value in (np.nan, np.inf, -np.inf):
            cases += [(np.where(np.arange(6) == at, value, clear), 10.0, 0, "refused", "not_finite")]
        cases += [(np.where(np.arange(6) == at, -3e38, clear), 10.0, 0, "undecided", "out_of_range")]
    cases += [(clear, value, 0, "refused", "not_finite") for value in (np.nan, np.inf)]
    cases += [(clear, -721.0, 0, "refused", "bad_phase")]
    cases += [(clear, 10.0, mask, "refused", "unknown_mode") for mask in (0b111, 1 << 5, 1 << 63)]
    states, anomalies, masks, verdicts, reasons = zip(*cases, strict=True)
    found = program(np.array(states), anomalies, masks)
    assert (tuple(found.verdict), tuple(found.reason)) == (verdicts, reasons)
    assert not np.any([found.firing[1:], found.end_s[1:], found.clearance_m[1:], found.zone[1:] + 1])


@pytest.mark.slow
def test_the_reported_cost_is_that_of_the_compiled_tables(programs, tmp_path):
    program = programs("box", True, 50)
    cost, before, found = cost_and_verdicts(program, tmp_path, single=True, phase_stride=50)
    assert cost.safe_before == np.sum(before == "safe")
    assert cost.undecided_after > cost.undecided_before + 50
    assert np.sum(found == "safe") == pytest.approx(cost.safe_after, abs=0.005 * cost.states)
    assert np.sum(found == "undecided") == pytest.approx(cost.undecided_after, abs=0.005 * cost.states)


@pytest.mark.slow
def test_hulls_and_ellipsoids_cost_a_little_more_than_is_reported(programs, tmp_path):
    cost, _, found = cost_and_verdicts(programs("shapes", False, 3), tmp_path, phase_stride=3)
    assert 0 <= cost.safe_after - np.sum(found == "safe") < 0.01 * cost.states


def cost_and_verdicts(program, folder, **options):
    """The export's own count, and Python's and the C's verdicts on the states that it counted."""
    cost = export_c(program.catalog.stored, folder / "c", **options).cost
    states, anomalies = threatening_states(program.catalog.stored, cost.states)
    modes = sorted(program.catalog.scenario.modes, key=program.mask)
    asked = states, anomalies, [modes[at] for at in np.random.default_rng(0).choice(len(modes), len(states))]
    return cost, python(program.catalog, *asked).verdicts, program(*asked).verdict
