"""Verdicts of a day and a week, against flights with J2. benchmarks/long_drift_*.py run the campaigns."""

from dataclasses import replace

import numpy as np
import pytest
from abortsafe.catalogs import Noise
from abortsafe.inputs import load_scenario
from abortsafe.online import open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from oracles import motion
from oracles.full_field import FullField
from oracles.long_cases import (
    Burn,
    along_orbit,
    boundary_answers,
    courses,
    ellipse,
    family_cases,
    flown_back,
    kinds_for,
    label,
    labelled_cases,
)
from oracles.long_flight import Flight, LongWorld
from oracles.replay import World
from scipy.stats import binom
from support.long_scenarios import DAY_S, EXAMPLES, NAMES, TLE, WEEK_S, ZONES, long_scenario

slow = pytest.mark.slow
BURN = (Burn(30.0, 150.0, {"T2": 1.0, "T5": 0.5}),)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A function from a scenario, or the arguments of `long_scenario`, to its catalog and its truth."""
    kept = {}

    def build(*parts, **changes):
        if (key := repr((parts, changes))) not in kept:
            scenario = long_scenario(*parts, **changes) if len(parts) > 1 else parts[0]
            path = tmp_path_factory.mktemp("long") / "catalog.h5"
            catalog = open_catalog(build_catalog(scenario, path, cluster=Cluster(workers=1)))
            kept[key] = catalog, LongWorld(scenario, TLE)
        return kept[key]

    yield build
    for catalog, _ in kept.values():
        catalog.close()


def assert_flights_agree(world, cases, answers):
    for *case, answer in zip(*cases[:3], answers, strict=True):
        if answer.verdict == "safe":
            assert answer.valid_until_s == world.until_s
            assert world.worst(*case, answer.abort).distance_m >= answer.clearance_m, (case, answer)
            assert world.drift_spare(*case[:2]) > 0, (case, answer)
        elif answer.verdict == "unsafe":
            assert world.outside(*case, answer) == 0, (case, answer)


def assert_labels_met(verdicts, labels):
    for truth, verdict, share in (
        ("clear", "safe", 0.98),
        ("escapes", "safe", 0.95),
        ("enters", "unsafe", 0.8),
    ):
        found = verdicts[labels == truth]
        assert set(found) <= {verdict, "undecided"}, truth
        assert np.mean(found == verdict) >= share, truth


# The oracle itself.


@slow
@pytest.mark.parametrize("zones", ZONES)
def test_the_oracle_finds_the_closest_pass_that_small_steps_find(zones):
    world = LongWorld(long_scenario("e = 0.1", zones, "no errors", 20_000.0))
    small = World(world.scenario, grid_s=1.0)
    for target, state in zip(*courses(world, np.random.default_rng(0), 4, ("early", "far"))[:2], strict=True):
        flight = Flight(world, target, state, (), BURN)
        expected = small.closest(target, state, small.thrust(BURN, ())).distance_m
        assert flight.closest(flight.fly()).distance_m == pytest.approx(expected, abs=1e-3)


def test_the_oracle_finds_the_shift_along_the_track_that_puts_a_pass_on_the_zone():
    """A fast loop goes by on either side of a small zone. Errors at their bounds shift it too far."""
    world = LongWorld(long_scenario("ISS", "small sphere", "errors"))
    target = world.targets_at([20.0])[0]
    state = flown_back(world, target, 80_000.0, np.array([0, 600.0, 0, 5.0, 0, 1.0]), rise_m=1000.0)
    flight = Flight(world, target, state)
    senses = np.random.default_rng(0).choice([-1.0, 1.0], (20, 9))
    held = [np.r_[row[:6], np.tile(row[6:], len(flight.thrusts))] for row in (0 * senses[0], *senses)]
    assert min(flight.closest(flight.fly(shares * flight.bounds)).distance_m for shares in held) > 100
    assert flight.worst().distance_m == 0
    assert np.abs(flight.shares).max() <= 1


@slow
def test_the_oracle_refutes_the_linear_model(built):
    """From 40 km behind and 1.4 km below, the orbit's curve lifts the drift into the zone."""
    catalog, world = built("ISS", "ellipsoid", "no errors", model="linear", phases=24)
    state = np.array([-1400.0, -40e3, 0, 0, 1.5 * 1400 * 2 * np.pi / world.period_s, 0])
    with pytest.warns(UserWarning, match="linear"):
        assert catalog.check(state, 135.0, failed=NAMES).verdict == "safe"
    assert world.worst(world.targets_at([135.0])[0], state, NAMES, ()).distance_m == 0
    assert built("ISS", "ellipsoid", "no errors")[0].check(state, 135.0, failed=NAMES).verdict == "unsafe"


def test_brahe_flies_an_abort_as_the_oracle_does_but_for_the_harmonics():
    world = LongWorld(long_scenario("ISS", "sphere", "no errors", 3000.0))
    target, state = world.targets_at([20.0])[0], np.array([0, -600.0, 0, 0, 0.2, 0])
    field, flight = FullField(world, target, 0.0, 90.0), Flight(world, target, state, (), BURN)
    found = field.in_hill_axes(field.offsets(flight.matrix @ state, (), BURN))
    assert 0.01 < np.abs(found - flight.positions(flight.fly(), field.times)).max() < 1


# The product.


@slow
def test_the_reference_states_get_their_verdicts(built, shared):
    catalog, world = built(load_scenario(shared / "cases/day.toml"))
    cases, _, labels = labelled_cases(world, shared / "cases/day_states.csv")
    answers = cases.ask(catalog)
    assert_labels_met(answers.verdicts, labels)
    assert_flights_agree(world, cases.pick(range(0, len(labels), 20)), answers[::20])


@slow
def test_fresh_states_get_their_verdicts(built):
    catalog, world = built(load_scenario(EXAMPLES.parent / "benchmarks/scenarios/day.toml"))
    cases, _ = family_cases(world, np.random.default_rng(0), 40)
    labels = np.array([label(world, *case) for case in zip(*cases[:3], strict=True)])
    assert_labels_met(cases.ask(catalog).verdicts, labels)


@pytest.mark.parametrize(
    ("errors", "until_s"), [("fine errors", DAY_S), pytest.param("no errors", WEEK_S, marks=slow)]
)
def test_a_safety_ellipse_is_safe(built, errors, until_s):
    catalog, world = built("sun-synchronous", "small sphere", errors, until_s)
    for anomaly, phase in np.random.default_rng(0).uniform(0, 360, (6, 2)):
        target = world.targets_at([anomaly])[0]
        state = along_orbit(world, target, 0.0, ellipse(world, 200.0, 200.0, np.radians(phase)), 0.0)
        answer = catalog.check(state, anomaly, failed=NAMES)
        assert (answer.verdict, answer.valid_until_s) == ("safe", until_s), answer
        assert world.worst(target, state, NAMES, ()).distance_m >= answer.clearance_m


@pytest.mark.parametrize(
    "parts",
    [
        ("ISS", "ellipsoid", "no errors"),
        ("sun-synchronous", "small sphere", "fine errors"),
        pytest.param(("dated ISS", "sphere", "errors"), marks=slow),
        pytest.param(("e = 0.1", "box", "uneven errors"), marks=slow),
        pytest.param(("e = 0.7", "sphere", "no errors"), marks=slow),
        pytest.param(("geostationary", "hull and sphere", "errors"), marks=slow),
        pytest.param(("sun-synchronous", "small sphere", "no errors", WEEK_S), marks=slow),
    ],
    ids=lambda parts: ", ".join(map(str, parts)),
)
@pytest.mark.parametrize(("verdict", "count"), [("safe", 24), ("unsafe", 8)])
def test_answers_at_their_boundary_hold_in_flight(built, parts, verdict, count):
    catalog, world = built(*parts)
    batches = boundary_answers(catalog, world, np.random.default_rng(0), count, kinds_for(world), verdict)
    assert sum(len(answers) for _, answers in batches) == count
    for cases, answers in batches:
        assert_flights_agree(world, cases, answers)


def test_the_abort_with_the_most_clearance_holds_in_flight(built):
    catalog, world = built("ISS", "ellipsoid", "no errors")
    cases = courses(world, np.random.default_rng(0), 8, ("slow",))._replace(failed=[()] * 8)
    cheap, wide = cases.ask(catalog), cases.ask(catalog, prefer="clearance")
    assert [*wide.verdicts] == [*cheap.verdicts]
    gains = [b.clearance_m - a.clearance_m for a, b in zip(cheap, wide, strict=True) if a.verdict == "safe"]
    assert min(gains) >= 0 and max(gains) > 0
    assert_flights_agree(world, cases, wide)


@pytest.mark.parametrize(("rise_m", "verdict"), [(-4000.0, "safe"), (None, "unsafe")])
def test_a_drift_from_nearly_500_km_is_judged(built, rise_m, verdict):
    """It passes 4 km below the target, or loops up through it."""
    catalog, world = built("ISS", "ellipsoid", "no errors")
    target = world.targets_at([70.0])[0]
    end = np.array([rise_m or 0.0, 0, 0, 0, 0, 0])
    state = flown_back(world, target, 71_000.0, end, -4000.0)
    assert 450e3 < np.linalg.norm(state[:3]) < 500e3
    answer = catalog.check(state, 70.0, failed=NAMES)
    assert answer.verdict == verdict, answer
    if verdict == "safe":
        assert 2000 < answer.clearance_m <= world.worst(target, state, NAMES, ()).distance_m
    else:
        assert world.outside(target, state, NAMES, answer) == 0


def test_a_drift_that_laps_the_target_and_hits_is_not_safe(built):
    catalog, world = built("ISS", "ellipsoid", "no errors")
    cases = courses(world, np.random.default_rng(0), 6, ("lapping",))._replace(failed=[NAMES] * 6)
    for target, state in zip(*cases[:2], strict=True):
        rows = Flight(world, target, state).fly().rows
        assert np.linalg.norm(motion.pair_positions(rows), axis=1).max() > 2 * world.perigee_m
    answers = cases.ask(catalog)
    assert "safe" not in answers.verdicts
    assert_flights_agree(world, cases, answers)

    healthy = cases._replace(failed=[()] * 6)
    answers = healthy.ask(catalog)
    assert all(answer.verdict == "safe" and answer.abort for answer in answers), [*answers]
    assert_flights_agree(world, healthy, answers)


@pytest.mark.parametrize(("drift_only", "failed"), [(False, NAMES), pytest.param(True, (), marks=slow)])
def test_a_late_entry_is_unsafe_with_its_time(built, drift_only, failed):
    parts, zones = ("ISS", "ellipsoid", "no errors"), (replace(*ZONES["ellipsoid"], drift_only=True),)
    catalog, world = built(replace(long_scenario(*parts), zones=zones)) if drift_only else built(*parts)
    target = world.targets_at([200.0])[0]
    state = flown_back(world, target, 80_000.0, np.array([300.0, 0, 0, 0, 0, 0.1]), 300.0)
    answer = catalog.check(state, 200.0, failed=failed)
    assert (answer.verdict, answer.zone) == ("unsafe", "approach")
    assert answer.time_s > 70_000
    assert world.outside(target, state, failed, answer) == 0


@slow
def test_a_risk_over_a_day_bounds_the_rate_in_random_flights(built):
    """The nearest hold that is `safe` keeps its risk. One at 500 m does not, and is not `safe`."""
    noise, count = Noise(0.2, (1.0,) * 3, (2e-3,) * 3, (5e-6,) * 3), 200
    catalog, world = built("ISS", "sphere", "no errors", noise=noise)
    rng, target = np.random.default_rng(0), world.targets_at([0.0])[0]

    def hits(state):
        flight = Flight(world, target, state, knots=np.arange(0, DAY_S, world.scenario.horizon.step_s))
        sigmas = np.r_[noise.state_sigma, np.tile(noise.acceleration_sigma_mps2, len(flight.thrusts))]
        passes = [flight.closest(flight.fly(rng.normal(0, sigmas))) for _ in range(count)]
        return sum(each.distance_m <= world.scenario.zones[0].margin_m for each in passes)

    holds = [along_orbit(world, target, ahead_m, np.zeros(6), 0.0) for ahead_m in np.geomspace(500, 20e3, 40)]
    answers = catalog.check_many(holds, 0.0, failed=[NAMES] * len(holds))
    nearest = [*answers.verdicts].index("safe")
    assert hits(holds[nearest]) <= binom.ppf(0.999, count, answers[nearest].risk)
    assert nearest > 0 and hits(holds[0]) > binom.ppf(0.999, count, noise.risk)
