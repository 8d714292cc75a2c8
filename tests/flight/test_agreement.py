"""The compiled C against the Python lookup, and its aborts against plain integration."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from abortsafe.catalogs import Horizon
from abortsafe.dynamics import Orbit, Target, Thruster, Vehicle
from abortsafe.flight import export_c, threatening_states
from abortsafe.flight.contents import Contents, choose_modes
from abortsafe.flight.cost import seeded_queries
from abortsafe.online import Burn, open_catalog
from abortsafe.online.lookup.catalog import engine_of
from abortsafe.pipeline import Cluster, build_catalog
from oracles.replay import World
from support.flight_code import Asked, Program, closing_from_below, varied_queries
from support.flight_scenarios import SCENARIOS
from support.long_scenarios import TLE
from support.small_scenarios import small_scenario
from support.suites import slow_except

pytestmark = pytest.mark.filterwarnings('ignore:.*what model = "linear" drops')

WORDS = {
    "no_abort": "no stored abort clears",
    "out_of_range": "the state is beyond",
    "too_close": "already within",
    "no_drift": "drift is not proved",
    "error_grows": "the path goes beyond",
    "too_risky": "within the risk",
    "no_attitude": "attitude is lost",
    "no_fuel": "uses up the abort budget",
    "cannot_drift": "is stuck on",
    "no_hold": "no throttles cancel",
    "no_fuel_to_hold": "would exceed the budget",
    "no_pulses": "pulses shorter",
}
COUNT = 300
WIDENED = [("box", True, 1), ("shapes", True, 1), ("shapes", False, 3), ("day", True, 2)]


@pytest.fixture(scope="module")
def reference(catalogs):
    """Queries by anomaly, and by time with their own errors, each with Python's answers."""

    @cache
    def get(name):
        asked = [varied_queries(catalogs(name), COUNT, seed) for seed in (2, 3)]
        return [(each, each.in_python(catalogs(name))) for each in asked]

    return get


def commands_at(scenario, answer, time_s):
    burns = [burn for burn in answer.abort or () if burn.start_s <= time_s < burn.end_s]
    return scenario.chaser.throttles(burns[0].throttle if burns else {})


@pytest.mark.parametrize("name", slow_except(SCENARIOS, "box"))
def test_double_precision_gives_pythons_answers(name, catalogs, programs, reference):
    scenario, rng, burning = catalogs(name).scenario, np.random.default_rng(0), 0
    for asked, answers in reference(name):
        # Look at each abort somewhere within its own time, or just after it.
        ends_s = np.array([answer.abort[-1].end_s if answer.abort else 60.0 for answer in answers])
        times_s = np.minimum(ends_s, scenario.horizon.duration_s) * rng.uniform(0, 1.1, len(ends_s))
        found = programs(name)(asked.rows(scenario, probe_s=times_s))
        np.testing.assert_array_equal(found.verdict, answers.verdicts)
        assert {"safe", "unsafe"} <= set(found.verdict)
        for row, answer in enumerate(answers):
            np.testing.assert_allclose(
                found.commands[row], commands_at(scenario, answer, times_s[row]), atol=1e-12
            )
            if answer.verdict == "safe":
                # Rounding can decide a tie in a search either way, and a bound is refined only to 90%.
                assert found.clearance_m[row] == pytest.approx(
                    answer.clearance_m, rel=1e-6 if name == "box" else 0.11
                )
                assert found.risk[row] == pytest.approx(answer.risk or 0, rel=0.05)
            elif answer.verdict == "unsafe":
                assert scenario.zones[int(found.zone[row])].name == answer.zone
                assert found.time_s[row] == pytest.approx(answer.time_s, abs=scenario.horizon.step_s)
            elif row < 60:  # a reason's detail is slow
                assert WORDS[found.reason[row]] in answer.reason
        burning += found.commands.any(axis=1).sum()
    assert burning > 10


@pytest.mark.slow
def test_the_c_gives_two_burns_pulses_and_the_attitude_to_hold(catalogs, programs):
    catalog = catalogs("corridor")
    asked = closing_from_below()
    answers = asked.in_python(catalog)
    last_s = np.array([each.abort[-1].end_s - 1 if each.abort else 0 for each in answers])
    found = programs("corridor")(asked.rows(catalog.scenario, probe_s=last_s))
    assert found.burns.tolist() == [len(each.abort or ()) for each in answers]
    assert found.burns.max() == 2
    expected = [commands_at(catalog.scenario, *each) for each in zip(answers, last_s, strict=True)]
    np.testing.assert_allclose(found.commands, expected)

    catalog = catalogs("pulses")
    asked = varied_queries(catalog, COUNT, 2)
    row, answer = max(enumerate(asked.in_python(catalog)), key=lambda each: len(each[1].abort or ()))
    middles_s = np.array([(burn.start_s + burn.end_s) / 2 for burn in answer.abort])
    found = programs("pulses")(
        asked.pick(np.full(len(middles_s), row)).rows(catalog.scenario, probe_s=middles_s)
    )
    assert len(middles_s) > 10 > found.burns[0]
    np.testing.assert_allclose(
        found.commands, [commands_at(catalog.scenario, answer, each) for each in middles_s]
    )

    asked = varied_queries(catalogs("given"), COUNT, 2)
    found = programs("given")(asked.rows(catalogs("given").scenario))
    row = np.argmax(found.verdict == "safe")
    w, x, y, z = asked.attitude[row]
    np.testing.assert_allclose(
        found.body_axes[row, 0], [1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "single", "stride"), [*WIDENED, *((name, True, 1) for name in [*SCENARIOS][3:])]
)
def test_widened_tables_never_contradict_python_and_keep_most_verdicts(
    name, single, stride, catalogs, programs, reference
):
    program, scenario = programs(name, single, stride), catalogs(name).scenario
    found = np.concatenate([program(asked.rows(scenario)).verdict for asked, _ in reference(name)])
    expected = np.concatenate([answers.verdicts for _, answers in reference(name)])
    assert not np.any((found == "safe") & (expected != "safe"))
    assert not np.any((found == "unsafe") & (expected == "safe"))
    for verdict in ("safe", "unsafe"):
        own = found[expected == verdict]  # some scenarios have only twenty that are unsafe
        assert np.sum(own != verdict) <= 2 + (0.03 if stride == 1 else 0.3) * len(own)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "single", "stride"), WIDENED)
def test_widened_tables_are_not_safe_just_past_the_edge_of_pythons_safe_set(
    name, single, stride, catalogs, programs
):
    """Random states seldom come within rounding of the edge, so bisect onto it."""
    catalog, program = catalogs(name), programs(name, single, stride)
    asked = varied_queries(catalog, 600, 4)

    def safe(states):
        return replace(asked, states=states).in_python(catalog).verdicts == "safe"

    shift = np.array([0, 0, 400, 0, 0, 0])
    asked = asked.pick(np.flatnonzero(safe(asked.states + shift) & ~safe(asked.states))[:60])
    inside, outside = asked.states + shift, asked.states
    for _ in range(30):
        middle = (inside + outside) / 2
        passed = safe(middle)[:, None]
        inside, outside = np.where(passed, middle, inside), np.where(passed, outside, middle)
    assert len(inside) > 30
    assert "safe" not in program(replace(asked, states=outside).rows(catalog.scenario)).verdict
    assert "unsafe" not in program(replace(asked, states=inside).rows(catalog.scenario)).verdict


@pytest.mark.slow
@pytest.mark.parametrize(("name", "single", "stride"), [*WIDENED[:3], ("two_orbits", True, 2)])
def test_the_tightest_widened_aborts_keep_their_clearance_when_flown(
    name, single, stride, catalogs, programs
):
    scenario, rng = catalogs(name).scenario, np.random.default_rng(5)
    world = World(scenario, grid_s=10.0, tle=TLE)
    cases = world.collision_courses(rng, 300)
    dates = cases.phase.get("time")
    phases = (
        [(date - scenario.target.start).total_seconds() for date in dates]
        if dates
        else cases.phase["anomaly_deg"]
    )
    asked = Asked(
        cases.states, np.array(phases), catalogs(name).stored.mode_indices(cases.failed), bool(dates)
    )
    found = programs(name, single, stride)(asked.rows(scenario))
    rows = np.flatnonzero(found.firing)
    assert len(rows) > 50
    for row in rows[np.argsort(found.clearance_m[rows])[:12]]:
        names = [name for at, name in enumerate(scenario.chaser.names) if int(found.firing[row]) >> at & 1]
        thrust = world.thrust(
            [Burn(found.start_s[row], found.end_s[row], dict.fromkeys(names, 1.0))], cases.failed[row]
        )
        assert (
            world.least_distance(cases.targets[row], cases.states[row], thrust, rng) >= found.clearance_m[row]
        )


@pytest.mark.slow
def test_single_precisions_commands_cancel_a_stuck_thruster_as_closely_as_its_clearance_needs(cc, tmp_path):
    """The chaser waits half a metre behind the zone, for three hours. Rounded to float, B would let it in."""
    chaser = Vehicle(1000.0, (Thruster("A", (0.0, 400.0, 0.0)), Thruster("B", (0.0, -530.0, 0.0))))
    scenario = small_scenario(
        target=Target("target", Orbit(7800e3, 0.0, 0.5, 0.0, 0.0)),
        chaser=chaser,
        modes=((), ("A:on",)),
        horizon=Horizon(30.0, 60.0, 11_000.0, 4),
    )
    catalog = open_catalog(build_catalog(scenario, tmp_path / "stuck.h5", cluster=Cluster()))
    export_c(catalog.stored, tmp_path / "c", single=True, measure=False)
    asked = Asked(np.array([[0, -30.5, 0, 0, 0, 0]]), np.zeros(1), np.array([1]))
    found = Program(tmp_path / "c", ["-O0"])(asked.rows(scenario, probe_s=5000.0))
    assert found.verdict[0] == "safe"
    left_mps2 = found.commands[0] @ chaser.accelerations_mps2[:, 1]
    assert 0.5 - 1.5 * abs(left_mps2) * 11_000.0**2 >= found.clearance_m[0]  # Clohessy and Wiltshire's drift


@pytest.mark.slow
@pytest.mark.parametrize("name", ["day", "window", "halo"])
def test_a_phase_that_the_tables_do_not_cover_is_refused(name, catalogs, programs):
    scenario = catalogs(name).scenario
    asked = varied_queries(catalogs(name), 4, 1)
    window_s = (scenario.target.end - scenario.target.start).total_seconds() if scenario.target.start else 0
    late = replace(asked, by_time=True, phases=np.array([-0.01, window_s + 0.01, 1e30, np.nan]))
    assert programs(name)(late.rows(scenario)).reason.tolist() == ["bad_phase"] * 3 + ["not_finite"]
    turned = replace(asked, by_time=False, phases=np.array([-721.0, 720.5, 10.0, 20.0]))
    refused = programs(name)(turned.rows(scenario)).reason == "bad_phase"
    assert refused.tolist() == [True, True, name == "window", name == "window"]


@pytest.mark.slow
def test_the_reported_cost_is_that_of_the_compiled_tables(catalogs, programs, tmp_path):
    catalog = catalogs("box")
    cost = export_c(catalog.stored, tmp_path / "c", single=True, phase_stride=50).cost
    engine = engine_of(catalog)
    queries, modes = seeded_queries(Contents(engine, choose_modes(catalog.stored, None), 1), cost.states)
    asked = Asked(queries.states, threatening_states(catalog.stored, cost.states)[1], modes)
    found = programs("box", True, 50)(asked.rows(catalog.scenario)).verdict
    assert cost.safe_before == np.sum(asked.in_python(catalog).verdicts == "safe")
    assert cost.undecided_after > cost.undecided_before + 50
    assert np.sum(found == "safe") == pytest.approx(cost.safe_after, abs=0.005 * cost.states)
    assert np.sum(found == "undecided") == pytest.approx(cost.undecided_after, abs=0.005 * cost.states)


@pytest.mark.slow
def test_an_abort_that_leaves_the_tables_range_is_still_tried_in_mean_elements(catalogs, programs):
    """Only the longest burn clears the zone, and then the tables' error grows wider than the distance."""
    state = [-685.77054, 132.286217, 290.906676, 1.91915512, 0.357346631, -0.81726412]
    bound = np.array([[0.08, 0.03, 0.79, 5e-4, 3e-4, 2e-4]])
    asked = Asked(np.array([state]), np.array([116.896]), np.array([4]), error_bound=bound)
    assert asked.in_python(catalogs("corridor")).verdicts.tolist() == ["safe"]
    assert programs("corridor")(asked.rows(catalogs("corridor").scenario)).verdict.tolist() == ["safe"]
