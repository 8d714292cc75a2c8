"""Verdicts on the halo orbits, replayed in the rotating frame of the three-body problem."""

import numpy as np
import pytest
from abortsafe.audit import audit_trajectory
from abortsafe.base import InputError
from abortsafe.catalogs import summarize
from abortsafe.catalogs.derived.reach_sets import nearest_phase
from abortsafe.dynamics.linear.course_motion import course_motion, course_remainder, course_stiffness
from abortsafe.dynamics.lunar.halo import HALOS, halo_course
from abortsafe.inputs import load_scenario
from abortsafe.inputs.orbits.trajectories import Trajectory
from abortsafe.online import Controller, Guidance, open_catalog
from abortsafe.online.control.step_motion import Stepper
from abortsafe.online.lookup.catalog import engine_of, phase_of
from abortsafe.online.lookup.linear_model import LinearModel
from abortsafe.online.lookup.queries import Query
from abortsafe.pipeline import Cluster, build_catalog, open_simulator
from oracles.halo_replay import (
    MU,
    PUBLISHED,
    STEPS,
    THRUST_STEPS,
    TIME,
    UNITS,
    Replay,
    assert_barely_safe_aborts_keep_their_clearance,
    box_distance,
    coast,
    edge_states,
    held,
    scenario_file,
    three_body,
)

PERIOD_S = PUBLISHED["9:2"][3] * TIME
# Perilune, the approach to it in the last cell and before, the way out, and apolune.
ANOMALIES = [0.0, 359.98, 358.7, 7.3, 180.0]


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    folder = tmp_path_factory.mktemp("halo")
    path = build_catalog(scenario_file(folder, 'nrho = "9:2"'), folder / "halo.h5", cluster=Cluster())
    with open_catalog(path) as opened:
        yield opened


@pytest.fixture(scope="module")
def replay():
    return Replay.halo("9:2")


@pytest.mark.parametrize(("name", "perilune_km"), [("9:2", 3249), ("4:1", 5750)])
def test_the_orbit_is_the_published_one_and_closes(name, perilune_km):
    x, z, vy, period = HALOS[name]
    assert HALOS[name] == pytest.approx(PUBLISHED[name], abs=1e-10)
    first = np.array([x - 1 + MU, 0, z, 0, vy, 0]) * UNITS
    assert np.abs((coast(three_body, first, 0, period * TIME)(period * TIME) - first) / UNITS).max() < 1e-9
    course = halo_course(name, 3600.0)
    assert (
        course.radii_m[0] == pytest.approx(course.least_radius_m) == pytest.approx(1e3 * perilune_km, abs=1e3)
    )


@pytest.mark.parametrize(("start_s", "step_s"), [(PERIOD_S - 3000, 60.0), (0.4 * PERIOD_S, 1200.0)])
def test_the_tables_agree_with_finite_differences(replay, start_s, step_s):
    nudges = np.diag(np.repeat([100.0, 1 / step_s, 0.01 / step_s**2], 3))
    both = np.vstack([nudges, -nudges])
    ends = replay.fly(start_s, both[:, :6], np.tile(both[:, None, 6:], (1, 100, 1)), step_s)([100 * step_s])
    motion = course_motion(halo_course("9:2", 7200.0), np.array([start_s]), np.array([0.0, 100 * step_s]))
    table = motion.transition[0, 1] @ np.hstack([np.eye(6), motion.impulse[0, 1]])
    misfit = (table @ nudges).T - (ends[:9, 0] - ends[9:, 0]) / 2
    assert np.abs(misfit * np.repeat([1, 100 * step_s], 3)).max() < 1e-3  # metres, of some hundreds


def test_the_cubic_remainder_and_the_stiffness_hold(catalog, replay):
    course, gap = catalog.scenario.target, 280.0
    terms, (by_position, by_velocity) = (
        course_remainder(course, np.array([0.0, gap]))[0],
        course_stiffness(course),
    )
    nudges, u = np.diag(np.repeat([100.0, 0.1, 1e-4], 3)), np.linspace(0, 1, 15)[:, None, None]
    both, worst = np.vstack([nudges, -nudges]), 0.0
    for start_s in [*np.arange(-3000, 3000, 450.0), 2e4, PERIOD_S / 2]:
        path = replay.fly(start_s, both[:, :6], both[:, None, 6:], gap, 28)
        flown = path(gap * u.ravel()).swapaxes(0, 1)
        p, v = np.split((flown[:, :9] - flown[:, 9:]) / 2, 2, axis=-1)
        cubic = (1 - u) ** 2 * ((1 + 2 * u) * p[0] + gap * u * v[0])
        cubic += u**2 * ((3 - 2 * u) * p[-1] - gap * (1 - u) * v[-1])
        miss = np.linalg.norm(p - cubic, axis=-1).max(axis=0)
        worst = max(worst, (miss / (np.repeat(terms, 3) * np.diag(nudges))).max())
        pulls = np.diff(path([0.0, 0.1])[:6, :, 3:], axis=1)[:, 0].T / 0.1 / np.diag(nudges)[:6]
        assert np.all(np.abs(pulls) <= np.hstack([by_position, by_velocity]))
    assert 0.2 < worst < 0.7


@pytest.mark.parametrize("anomaly", ANOMALIES)
def test_barely_safe_aborts_keep_their_clearance(catalog, replay, anomaly):
    when = {"anomaly_deg": anomaly}
    assert_barely_safe_aborts_keep_their_clearance(catalog, replay, anomaly / 360 * PERIOD_S, when)


@pytest.mark.parametrize("anomaly", [359.98, 7.3, 180.0])
def test_barely_unsafe_states_are_inside_at_the_time_given_whatever_they_do(catalog, replay, anomaly):
    states, answers = edge_states(catalog, {"anomaly_deg": anomaly}, "unsafe", rows=6)
    chaser = catalog.scenario.chaser
    corners = (np.arange(16)[:, None] >> np.arange(4)) & 1
    tries = np.concatenate(
        [np.tile(corners[:, None], (1, THRUST_STEPS, 1)), np.random.default_rng(1).integers(0, 2, (8, 12, 4))]
    )
    for state, answer in zip(states, answers, strict=True):
        thrusts = tries * chaser.working(answer.failed) @ chaser.accelerations_mps2
        path = replay.fly(anomaly / 360 * PERIOD_S, np.tile(state, (len(tries), 1)), thrusts)
        assert not box_distance(path(np.linspace(0, 720, 7201))).min(axis=1).any()
        assert not box_distance(path([answer.time_s])).any()


@pytest.mark.parametrize("anomaly", ANOMALIES)
def test_the_error_box_holds_the_nonlinear_path_far_out(catalog, replay, anomaly):
    """At apolune, and along y or z, the Earth's part of the dropped pull is the larger one."""
    phase = phase_of(catalog, anomaly, None)
    states = np.hstack([np.vstack([np.eye(3), [[0.6, -0.6, 0.5]]]) * 30e3, np.zeros((4, 3))])
    thrusts = np.zeros((4, STEPS, 3))
    thrusts[3, :THRUST_STEPS] = [2e-3, -1e-3, 1e-3]
    models = [LinearModel(engine_of(catalog), Query(phase, state)) for state in states]
    times = models[0].grid(4)
    true = replay.fly(anomaly / 360 * PERIOD_S, states, thrusts)(times)[..., :3]
    for model, thrust, path in zip(models, thrusts, true, strict=True):
        flight = model.prove(model.in_steps(thrust[:THRUST_STEPS] @ np.linalg.pinv(model.thrusters)))
        assert flight.clearance_m > 0
        assert np.all(
            np.abs(path - model.positions(flight.path, times)) <= flight.error_m[model.intervals(times)]
        )


def test_the_earths_dropped_pull_is_within_its_bound(catalog):
    course, curvature = catalog.scenario.target, engine_of(catalog).setup.gravity[2]
    away = course.states[:, :3] - course.bodies[:, 0, :3]
    distance, range_m = np.linalg.norm(away, axis=1), 0.05 * course.radii_m
    # Straight towards a point mass is where linearisation drops the most.
    dropped = course.field.body_mu[0] * (
        (distance - range_m) ** -2 - distance**-2 - 2 * range_m / distance**3
    )
    assert 0.85 < (dropped / range_m**2).max() / curvature < 1


@pytest.mark.slow
@pytest.mark.parametrize(("anomaly", "steps"), [(179.0, 30), (359.7, 10)])
def test_an_mpc_run_is_proved_and_its_aborts_clear_the_zone(catalog, replay, anomaly, steps):
    controller = Controller(catalog, Guidance(goal=(0.0, 130.0, 0.0, 0.0, 0.0, 0.0)))
    stepper, scenario = Stepper(engine_of(catalog)), catalog.scenario
    state, time_s = np.array([40.0, 500.0, -30.0, 0.0, 0.0, 0.0]), anomaly / 360 * PERIOD_S
    for step in range(steps):
        now = 360 * time_s / PERIOD_S
        command = controller.step(state, now)
        assert command.status == "proved"
        thrust = held(scenario, command.burns, 1)
        middle, end = replay.fly(time_s, state[None], thrust[None])([20.0, 60.0])[0]
        phase = phase_of(catalog, now, None)
        expected = stepper.between(stepper.samples(phase, state, thrust[0]), 20.0)
        assert np.all(np.abs(middle - expected) <= stepper.start_error(phase, state, thrust[0]))
        if step in (4, 8):
            aborts = np.array([held(scenario, command.abort(20.0, [name])) for name in "ABCD"])
            flown = replay.fly(time_s + 20, np.tile(middle, (4, 1)), aborts)(np.arange(3600.0))
            assert box_distance(flown).min() > 0
        state, time_s = end, time_s + 60
    assert np.linalg.norm(state[:3] - [0, 130, 0]) < (5 if steps == 30 else 200)


def test_an_audit_runs_through_perilune(catalog):
    times = np.array([0.0, 30.0, 60.0])
    states = np.array([[0, 400, 0, 0, 0, 0], [0, 100, 0, 0, -5, 0], [0, 400, 0, 0, 0, 0]])
    audit = audit_trajectory(
        catalog, Trajectory(times, states), 360 - 360 * 30 / PERIOD_S + 1e-9, rows_only=True
    )
    assert audit.anomaly_deg[1:] == pytest.approx([0, 360 * 30 / PERIOD_S], abs=1e-6)
    assert audit.to_json()["first_not_safe_s"] == 30


def test_phases_crowd_round_perilune_and_info_names_the_truth(catalog):
    anomalies, summary = catalog.stored.fixed["anomaly_deg"], summarize(catalog.stored)
    apolune = nearest_phase(catalog.scenario, 180.0)
    assert apolune == np.abs(anomalies - 180).argmin()
    assert anomalies[apolune + 1] - anomalies[apolune] > 20 * anomalies[1]
    assert (summary["model"], summary["target"]["period_s"]) == ("three_body", pytest.approx(PERIOD_S))
    assert "three-body" in summary["assumptions"][0]


def test_what_a_halo_catalog_cannot_do_is_refused(catalog, tmp_path):
    with pytest.raises(InputError, match="has no dates; give an anomaly"):
        catalog.check([0, 400, 0, 0, 0, 0], time="2026-01-01T00:00:00Z")
    with pytest.raises(InputError, match=r'model: "j2" does not suit a halo orbit.*write "three_body"'):
        load_scenario(scenario_file(tmp_path, 'nrho = "4:1"', top='model = "j2"'))
    with pytest.raises(InputError, match=r"target\.nrho: .*9:2"):
        load_scenario(scenario_file(tmp_path, 'nrho = "3:1"'))


def test_a_simulated_mission_through_perilune_flies_the_three_body_truth(replay, tmp_path):
    mission = """
[mission]
time_limit = "40 min"
start = { position = ["0 m", "400 m", "0 m"], anomaly = "359.8 deg" }
goal = { position = ["0 m", "130 m", "0 m"], position_tolerance = "10 m", velocity_tolerance = "5 cm/s" }
"""
    with open_simulator(scenario_file(tmp_path, 'nrho = "9:2"', end=mission), cluster=Cluster()) as simulator:
        outcome = simulator.fly().outcome
        state, thrusts = np.array([2e4, 1e4, -3e3, 1.0, -2.0, 0.5]), np.array([[1e-3, 0, 2e-3], [0, 0, 0]])
        arc = simulator._truth.fly(state, np.array([0.0, 600.0, 1200.0]), thrusts)
    assert outcome.arrived and not outcome.violated
    true = replay.fly(359.8 / 360 * PERIOD_S, state[None], thrusts[None], 600.0, 30)(arc.times_s)[0]
    assert arc.states[:, :3] == pytest.approx(true[:, :3], abs=0.01)
