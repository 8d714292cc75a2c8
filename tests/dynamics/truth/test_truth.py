"""The truth against a plain integration of each craft on its own, and against the almanac."""

from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.dynamics import Orbit, hill_to_inertial, inertial_to_hill
from abortsafe.dynamics.constants import J2_EARTH, R_EARTH
from abortsafe.dynamics.frames import hill_frame
from abortsafe.dynamics.gravity import gravity
from abortsafe.dynamics.truth.earth import Drag, Forces, Truth, sun_and_moon
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

EPOCH = datetime(2026, 3, 1, tzinfo=UTC)
LOW, ECCENTRIC, HIGH = Orbit(6798e3, 0.001, 0.9, 1, 2), Orbit(9000e3, 0.25, 0.5, 1, 2), Orbit(42164e3, 0, 0.1)
STATE = np.array([300.0, 2000.0, -500.0, 0.2, -0.5, 0.3])
EDGES = np.array([100.0, 117.3, 400.0, 400.001, 6000.0])
THRUSTS = np.array([[3e-3, -1e-3, 2e-3], [0, 1e-3, 0], [1e-2, 0, 0], [0, 0, 0]])
AIR = Drag(130.0, 60.0)


def plain_flight(forces, target):
    """Return the last Hill state from DOP853, with each craft's own inertial state as the variables."""
    knots = np.linspace(0, EDGES[-1], 12)
    sky, j2 = CubicSpline(knots, sun_and_moon(EPOCH, knots)), J2_EARTH * forces.j2

    def rates(time, both, thrust):
        position, velocity = both.reshape(2, 2, 3).swapaxes(0, 1)
        pull = gravity(position, j2)
        for mu, body in zip((1.32712440018e20 * forces.sun, 4.9028e12 * forces.moon), sky(time), strict=True):
            towards = body - position
            pull += mu * (
                towards / np.linalg.norm(towards, axis=1)[:, None] ** 3 - body / (body @ body) ** 1.5
            )
        if forces.drag:
            wind = velocity - np.cross([0, 0, 7.292115e-5], position)
            density = 3e-12 * np.exp(-(np.linalg.norm(position, axis=1) - R_EARTH - 400e3) / 60e3)
            pull -= (density * np.linalg.norm(wind, axis=1) / [130.0, 60.0] / 2)[:, None] * wind
        pull[1] += thrust @ hill_frame(both[:6])[0]
        return np.hstack([velocity, pull]).ravel()

    def advance(both, span, thrust):
        return solve_ivp(rates, span, both, "DOP853", args=(thrust,), rtol=1e-13, atol=1e-9).y[:, -1]

    target = advance(np.tile(target, 2), (0, EDGES[0]), np.zeros(3))[:6]
    both = np.concatenate([target, hill_to_inertial(target, STATE, j2)])
    for span, thrust in zip(pairwise(EDGES), THRUSTS, strict=True):
        both = advance(both, span, thrust)
    return both[:6], inertial_to_hill(both[:6], both[6:], j2)


@pytest.mark.parametrize(
    ("orbit", "forces"),
    [
        (LOW, Forces(drag=AIR)),
        (LOW, Forces(j2=False, sun=False, moon=False)),
        (ECCENTRIC, Forces(sun=False, moon=False, drag=AIR)),
        (HIGH, Forces(moon=False)),
        (HIGH, Forces(sun=False)),
    ],
)
def test_the_truth_agrees_with_an_independent_integration(orbit, forces):
    truth = Truth(forces, EPOCH, orbit.states(0.3), EDGES[-1])
    target, relative = plain_flight(forces, orbit.states(0.3))
    arc = truth.fly(STATE, EDGES, THRUSTS)
    np.testing.assert_allclose(truth.states[-1, :3], target[:3], rtol=0, atol=0.01)
    # The plain flight's frame leaves out the roll that the Sun and the Moon cause, up to 1e-9 rad/s.
    slack = 1e-2 if forces.sun or forces.moon else 1e-4
    np.testing.assert_allclose(arc.states[-1, :3], relative[:3], rtol=0, atol=slack)
    np.testing.assert_allclose(arc.states[-1, 3:], relative[3:], rtol=0, atol=slack / 1e3)
    assert set(EDGES) <= set(arc.times_s)


def test_velocities_are_the_rates_of_the_positions():
    arc = Truth(Forces(drag=AIR), EPOCH, LOW.states(0.3), 3000).fly(STATE, [0, 3000], [[0, 1e-4, 0]])
    rates = CubicSpline(arc.times_s, arc.states[:, :3])(arc.times_s, 1)
    np.testing.assert_allclose(rates, arc.states[:, 3:], rtol=0, atol=1e-6)


def test_the_unmodelled_acceleration_is_the_difference_in_drag():
    orbit = Orbit(R_EARTH + 400e3, 0.0)
    truth = Truth(Forces(False, False, False, AIR), EPOCH, orbit.states(0.0), 60)
    wind = orbit.a_m * (orbit.mean_motion_radps - 7.292115e-5)
    expected = [0, 3e-12 * wind**2 / 2 * (1 / 60 - 1 / 130), 0]
    assert truth.fly(np.zeros(6), [0, 60], [[0, 0, 0]]).unmodelled_mps2 == pytest.approx(
        expected, 1e-3, 1e-10
    )


def test_the_moon_covers_the_sun_at_the_eclipse_of_2017():
    sun, moon = sun_and_moon(datetime(2017, 8, 21, 18, 25, tzinfo=UTC), np.zeros(1))[0]
    ranges = np.linalg.norm([sun, moon], axis=1)
    assert ranges == pytest.approx([1.513e11, 3.72e8], rel=2e-3)
    assert np.degrees(np.arccos(sun @ moon / ranges.prod())) < 0.5
    assert np.degrees(np.arcsin(sun[2] / ranges[0])) == pytest.approx(11.86, abs=0.02)


def test_a_flight_beyond_the_targets_and_a_target_that_falls_are_refused():
    with pytest.raises(ValueError, match="0 to 100 s"):
        Truth(Forces(), EPOCH, LOW.states(0.0), 100).fly(STATE, [0, 101], [[0, 0, 0]])
    with pytest.raises(InputError, match="meets the ground"):
        Truth(Forces(drag=Drag(1.0, 1.0, 1e-6)), EPOCH, LOW.states(0.0), 20_000)
