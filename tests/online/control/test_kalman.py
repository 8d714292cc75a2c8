"""The Kalman filter, against the Clohessy-Wiltshire equations flown a second at a time."""

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.catalogs import Horizon, Noise, Uncertainty
from abortsafe.dynamics import Orbit, Target
from abortsafe.online import Burn, Command, KalmanFilter, open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from scipy.linalg import expm
from scipy.stats import chi2
from support.small_scenarios import THRUSTERS, small_scenario

NOISE = Noise(1e-3, (1.0, 2.0, 0.5), (4e-3, 2e-3, 3e-3), (2e-5, 1e-5, 3e-5), 0.05)
START = np.array([30.0, 400.0, -20.0, 0.02, -0.1, 0.01])
COMMANDS = (
    Command("proved", (Burn(0, 30, {"A": 0.5, "B": 1.0, "C": 0.7}),), 30.0),
    Command("proved", (), 30.0),
    Command("abort", (Burn(4, 12, {"A": 1.0}), Burn(12, 20, {"A": 0.4, "B": 1.0})), 20.0),
)
RATE = np.sqrt(3.986004418e14 / 7000e3**3)
FLOW = np.eye(9, k=3)
FLOW[3, 0], FLOW[3, 4], FLOW[4, 3], FLOW[5, 2] = 3 * RATE**2, 2 * RATE, -2 * RATE, -(RATE**2)
SECOND = expm(FLOW)[:6]


def kalman_of(folder, **changes):
    scenario = small_scenario(
        target=Target("target", Orbit(7000e3, 0.0, 0.5, 0.0, 0.0)),
        horizon=Horizon(30.0, 60.0, 60.0, 4),
        **changes,
    )
    with open_catalog(build_catalog(scenario, folder / "noisy.h5", cluster=Cluster())) as catalog:
        return KalmanFilter(catalog)


@pytest.fixture(scope="module")
def kalman(tmp_path_factory):
    return kalman_of(tmp_path_factory.mktemp("kalman"), noise=NOISE)


def flown(state, command, disturbance, strengths):
    forces = {
        each.name: size * np.array(each.force_n) for each, size in zip(THRUSTERS, strengths, strict=True)
    }
    for second in range(round(command.duration_s)):
        burns = [burn for burn in command.burns if burn.start_s <= second < burn.end_s]
        force = sum(level * forces[name] for burn in burns for name, level in burn.throttle.items())
        state = SECOND @ np.append(state, disturbance + force / 4000)
    return state


def last_errors(kalman, size, runs, steps, bias=0.0):
    """Each run's error after its last prediction, in the filter's own deviations. Thruster C has failed."""
    rng, errors = np.random.default_rng(size), []
    for _ in range(runs):
        state, estimate = START, kalman.start(rng.normal(START, NOISE.state_sigma))
        for step in range(steps):
            if step:
                estimate = kalman.update(estimate, rng.normal(state, NOISE.state_sigma)[:size])
            command, strengths = COMMANDS[step % 3], rng.normal(1, NOISE.thrust_sigma, 3) * [1, 1, 0]
            state = flown(state, command, rng.normal(bias, NOISE.acceleration_sigma_mps2), strengths)
            estimate = kalman.predict(estimate, command, 0.0, failed=["C"])
        errors.append(np.linalg.solve(np.linalg.cholesky(estimate.covariance), estimate.state - state))
    return np.array(errors)


@pytest.mark.parametrize("size", [6, 3])
def test_the_errors_are_as_large_as_the_covariance_says(kalman, size):
    errors = last_errors(kalman, size, runs=100, steps=4)
    assert chi2.ppf(1e-3, errors.size) < np.sum(errors**2) < chi2.isf(1e-3, errors.size)
    assert np.abs(errors.T @ errors / len(errors) - np.eye(6)).max() < 0.45


def test_the_covariance_covers_a_steady_acceleration_within_the_bound(kalman, tmp_path):
    bounded = kalman_of(tmp_path, noise=NOISE, uncertainty=Uncertainty(acceleration_bound_mps2=(1e-4,) * 3))
    unaware, aware = (np.mean(last_errors(each, 3, 10, 15, bias=1e-4) ** 2) for each in (kalman, bounded))
    assert aware < 1 < 3 < unaware


def test_an_update_adds_information(kalman):
    prior, noise = kalman.predict(kalman.start(START), COMMANDS[0], 0.0), np.diag([0.1, 0.2, 4.0]) + 0.05
    information = np.linalg.inv(prior.covariance) + np.pad(np.linalg.inv(noise), (0, 3))
    posterior = kalman.update(prior, START[:3], noise)
    np.testing.assert_allclose(posterior.covariance, np.linalg.inv(information), rtol=1e-3, atol=1e-12)


def test_an_exact_measurement_is_believed(kalman):
    estimate = kalman.start(START + 1)
    for _ in range(2):
        estimate = kalman.update(estimate, START, np.zeros((6, 6)))
        np.testing.assert_allclose(estimate.state, START, atol=1e-9)


def test_bad_input_is_named(kalman, tmp_path):
    estimate = kalman.start(START)
    for message, call in {
        "measured: .* 3 or 6 finite": lambda: kalman.update(estimate, [1.0, np.nan, 0.0]),
        r"expected \(3, 3\)": lambda: kalman.update(estimate, START[:3], np.eye(6)),
        "positive semidefinite": lambda: kalman.start(START, -np.eye(6)),
        "up to one step": lambda: kalman.predict(estimate, Command("proved", (), 31.0), 0.0),
        "uncertainty.risk": lambda: kalman_of(tmp_path),
    }.items():
        with pytest.raises(InputError, match=message):
            call()
