import numpy as np
import pytest
from abortsafe.dynamics import (
    Orbit,
    hill_to_inertial,
    hill_to_lvlh,
    inertial_to_hill,
    input_matrix,
    lvlh_to_hill,
    mean_anomaly,
    transition_matrix,
    true_anomaly,
)
from abortsafe.dynamics.linear.relative import kepler_motion
from abortsafe.dynamics.linear.sampling import FOURTH_DERIVATIVE, sample_grid
from abortsafe.dynamics.linear.variational import j2_motion
from numpy.testing import assert_allclose
from oracles import motion as oracle


def orbit_of(e, i_deg=51.6):
    return Orbit(6800e3 / (1 - e), e, np.radians(i_deg), 0.4, 1.1)


def relative_error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("e", [0, 0.1, 0.7, 0.9])
@pytest.mark.parametrize(("anomaly", "orbits"), [(0.0, 0.005), (2.4, 0.25), (-1.0, 1.3), (3.1, -0.4)])
def test_closed_form_agrees_with_integration(e, anomaly, orbits):
    orbit = orbit_of(e)
    time, units = orbits * orbit.period_s, np.repeat([1, orbit.mean_motion_radps], 3)[:, None]
    _, transition, held = oracle.linear_step(orbit.a_m, e, anomaly, time)
    found = transition_matrix(orbit, anomaly, time)
    assert relative_error(found / units * units.T, transition / units * units.T) < 1e-9
    assert relative_error(input_matrix(orbit, anomaly, time) / units, held / units) < 1e-9


@pytest.mark.parametrize("e", [0, 0.3, 0.9])
def test_anomalies_obey_keplers_equation_over_many_turns(e):
    eccentric = np.linspace(-20, 20, 401)
    true = true_anomaly(eccentric - e * np.sin(eccentric), e)
    assert_allclose(np.cos(true), (np.cos(eccentric) - e) / (1 - e * np.cos(eccentric)), atol=1e-12)
    assert np.all(np.diff(true) > 0)
    assert_allclose(mean_anomaly(true, e), eccentric - e * np.sin(eccentric), atol=1e-11)


@pytest.mark.parametrize("e", [0, 0.7])
def test_variational_motion_without_j2_is_the_closed_form(e):
    orbit, anomalies = orbit_of(e), np.array([0.0, 2.0, 5.5])
    times = sample_grid(0, 30, 600, 2 * orbit.period_s, orbit.peak_rate_radps).times_s
    found, expected = (
        j2_motion(orbit.states(anomalies), times, j2=0.0),
        kepler_motion(orbit, anomalies, times),
    )
    assert relative_error(found.transition, expected.transition) < 1e-10
    assert relative_error(found.impulse, expected.impulse) < 1e-10


@pytest.mark.parametrize(("e", "i_deg"), [(0, 0), (0, 63.4), (0.1, 180), (0.7, 51.6)])
def test_variational_motion_is_the_derivative_of_nonlinear_flight(e, i_deg):
    orbit, times = orbit_of(e, i_deg), np.arange(0.0, 3001.0, 5.0)
    target = oracle.inertial(orbit.a_m, e, orbit.i_rad, 0.4, 1.1, np.array([5.9]))
    nudges = np.diag([1, 1, 1, 1e-3, 1e-3, 1e-3, 1e-6, 1e-6, 1e-6])
    both = np.vstack([nudges, -nudges])
    *_, end = oracle.fly_j2(np.repeat(target, 18, axis=0), both[:, :6], lambda _: both[:, 6:], times)
    motion = j2_motion(orbit.states([5.9]), times[::20])
    rows = motion.transition[0, -1, :3]
    assert_allclose(
        np.hstack([rows, rows @ motion.impulse[0, -1]]) @ nudges, (end[:9] - end[9:]).T / 2, atol=2e-6
    )


def test_fourth_derivative_constants_hold_with_room_to_spare():
    worst = np.zeros(3)
    for e in np.linspace(0, 0.9, 10):
        orbit = orbit_of(e)
        rate = orbit.peak_rate_radps

        def derive(rows, anomaly, orbit=orbit):
            """From the matrix of a derivative of position, over (state, acceleration), to the next one's."""
            w, matrix = oracle.linear_rates(orbit.a_m, orbit.e, anomaly)
            flow = np.block([[matrix, np.eye(6, 3, -3)], [np.zeros((3, 9))]])
            return (rows(anomaly + 1e-3) - rows(anomaly - 1e-3)) / 2e-3 * w + rows(anomaly) @ flow

        for anomaly in np.linspace(0, np.pi, 19):
            fourth = derive(lambda a: derive(lambda b: derive(lambda _: np.eye(3, 9, 3), b), a), anomaly)
            norms = [np.linalg.norm(fourth[:, 3 * k : 3 * k + 3], 2) / rate ** (4 - k) for k in range(3)]
            worst = np.maximum(worst, norms)
    assert np.all(1.5 * worst < FOURTH_DERIVATIVE), worst


def test_hill_state_of_a_chaser_on_a_higher_circle():
    low, high = Orbit(7000e3, 0, 1.0, 2.0), Orbit(7001e3, 0, 1.0, 2.0)
    lag = (high.mean_motion_radps - low.mean_motion_radps) * high.a_m
    expected = np.array([1000, 0, 0, 0, lag, 0])
    assert_allclose(inertial_to_hill(low.states(0.3), high.states(0.3), j2=0), expected, atol=1e-8)
    assert_allclose(hill_to_inertial(low.states(0.3), expected, j2=0), high.states(0.3), atol=1e-8)


def test_lvlh_has_x_along_track_and_z_down():
    above_ahead_north = [1, 2, 3, 4, 5, 6]
    assert list(hill_to_lvlh(above_ahead_north)) == [2, -3, -1, 5, -6, -4]
    assert list(lvlh_to_hill([2, -3, -1])) == [1, 2, 3]


def test_grid_keeps_the_steps_after_a_delay_and_ends_on_time():
    grid = sample_grid(10, 200, 500, 900, 1e-3)
    assert list(grid.times_s[grid.steps]) == [10, 210, 410, 500]
    assert grid.times_s[0] == 0 and grid.times_s[-1] == 900 and np.diff(grid.times_s).max() <= 150
