"""Pulses against the throttle that they stand for, integrated exactly in free space."""

import numpy as np
import pytest
from abortsafe.dynamics import Thruster, Vehicle
from abortsafe.online.proof.packing import pulses

STEP_S = 10.0


def random_burns(count):
    rng = np.random.default_rng(5)
    for _ in range(count):
        least_s = rng.choice([0.02, 0.5, 3.0], 4)
        jets = [Thruster(f"J{at}", tuple(rng.normal(size=3)), least_pulse_s=least_s[at]) for at in range(4)]
        vehicle = Vehicle(100.0, (*jets, Thruster("smooth", (1.0, 0.0, 0.0))))
        levels, duration_s = rng.choice([1.0, 0.5], 5), rng.choice([4.0, 10.0, 40.0, 295.0])
        throttle = levels * rng.choice([0.0, 0.001, 0.04, 0.5, 0.97, 1.0, rng.random()], 5)
        yield vehicle, levels, pulses.snapped(vehicle, levels, throttle, duration_s, STEP_S), duration_s


def test_no_valve_is_on_or_off_for_less_than_its_least_pulse_and_the_impulse_is_kept():
    pulsed = 0
    for vehicle, levels, throttle, duration_s in random_burns(300):
        assert pulses.flyable(vehicle, levels, throttle, duration_s, STEP_S)
        edges, throttles = pulses.pulse_train(vehicle, levels, throttle, 7.0, 7.0 + duration_s, STEP_S)
        assert np.diff(edges) @ throttles == pytest.approx(throttle * duration_s, abs=1e-6)
        assert np.all(throttles[:, 4] == throttle[4])
        for at, least_s in enumerate(vehicle.least_pulses_s[:4]):
            assert set(throttles[:, at]) <= {0.0, levels[at]}
            switches = edges[np.r_[0, np.flatnonzero(np.diff(throttles[:, at])) + 1, -1]]
            assert np.diff(switches).min() >= least_s
            pulsed += len(switches) > 2
    assert pulsed > 300


def test_the_ripple_is_within_its_bounds_and_ends_with_the_burn():
    used = []
    for vehicle, levels, throttle, duration_s in random_burns(300):
        edges, throttles = pulses.pulse_train(vehicle, levels, throttle, 0.0, duration_s, STEP_S)
        times = np.union1d(edges, np.linspace(0, duration_s, 500))
        accel = (throttles - throttle)[np.searchsorted(edges, times[:-1], "right") - 1]
        gaps, accel = np.diff(times)[:, None], accel @ vehicle.accelerations_mps2
        speed = np.cumsum(accel * gaps, axis=0)
        offset = np.cumsum(speed * gaps - accel * gaps**2 / 2, axis=0)
        assert np.abs([speed[-1], offset[-1]]).max() < 1e-6
        bound = pulses.ripple(vehicle, levels, throttle, duration_s, STEP_S) + 1e-7
        used.append(np.linalg.norm([speed, offset], axis=2).max(axis=1) / bound)
    assert np.all(np.max(used, axis=0) == pytest.approx(1, abs=0.01))
    assert np.max(used) <= 1


def test_a_throttle_too_small_for_a_short_burn_is_flown_in_a_long_one():
    vehicle = Vehicle(100.0, (Thruster("J", (1.0, 0.0, 0.0), least_pulse_s=1.0),))
    one, throttle = np.ones(1), np.array([0.04])
    assert not pulses.flyable(vehicle, one, throttle, 10.0, STEP_S)
    edges, throttles = pulses.pulse_train(vehicle, one, throttle, 0.0, 80.0, STEP_S)
    assert np.diff(edges)[throttles[:, 0] > 0] == pytest.approx([3.2 / 3] * 3)
