"""Random orbits, flown by brahe in a 70 x 70 field with the Sun and the Moon. No code is the product's."""

import os
from datetime import UTC, datetime, timedelta

import brahe
import numpy as np

from oracles.motion import MU

KINDS = ("circular", "circular", "resonant", "oval", "eccentric", "high")
_RADIUS_M, _SPIN_RADPS = 6378137.0, 7.292115e-5


def random_orbit(rng, kind):
    """Return a date, and elements a, ex, ey, i, raan and u. Equatorial and critical planes come often."""
    perigee_m, e = _RADIUS_M + 200e3 * 10 ** rng.random(), 0.004 * rng.random() ** 2
    if kind == "resonant":  # the ground track nearly repeats in a day or two
        turns = rng.choice([12, 13, 14, 14.5, 15, 15, 15.5, 16]) - 0.2 * rng.random()
        perigee_m = (MU / (turns * _SPIN_RADPS) ** 2) ** (1 / 3)
    elif kind == "oval":
        e = 0.003 * 30 ** rng.random()
    elif kind == "eccentric":
        e = rng.uniform(0.1, 0.8)
        perigee_m = rng.choice(
            [perigee_m, _RADIUS_M * rng.uniform(1.05, 3), max(26_562e3 * (1 - e), perigee_m)]
        )
    elif kind == "high":
        e = rng.choice([1e-3, 0.02]) * rng.random()
        perigee_m = rng.choice([42_164e3, 26_562e3, 9e6 * 7 ** rng.random()]) * (1 - e)
    i = rng.choice([0.0, 1.1071, 2.0344, np.pi / 2, 1.71, *rng.uniform(0, 2, 6), np.pi]) + rng.normal(
        0, 0.005
    )
    argp, raan, u = rng.uniform(0, 2 * np.pi, 3)
    elements = perigee_m / (1 - e), e * np.cos(argp), e * np.sin(argp), np.arccos(np.cos(i)), raan, u
    return datetime(2024, 1, 1, tzinfo=UTC) + timedelta(days=int(rng.integers(3000))), np.array(elements)


def fly(state, date, times):
    """Return the states at `times`, in seconds from a midnight. The Earth turns about z."""
    os.environ["BRAHE_NETWORK_MODE"] = "offline"
    brahe.set_global_eop_provider_from_static_provider(brahe.StaticEOPProvider.from_zero())
    bodies = [
        brahe.ThirdBodyConfiguration(body, brahe.EphemerisSource.LowPrecision)
        for body in (brahe.ThirdBody.SUN, brahe.ThirdBody.MOON)
    ]
    forces = brahe.ForceModelConfig(
        gravity=brahe.GravityConfiguration(degree=70, order=70),
        third_body=bodies,
        frame_transform=brahe.FrameTransformationModel.EARTH_ROTATION_ONLY,
    )
    momentum = np.cross(state[:3], state[3:])
    e = np.linalg.norm(np.cross(state[3:], momentum) / MU - state[:3] / np.linalg.norm(state[:3]))
    step_s = (
        0.25 * (momentum @ momentum / MU / (1 + e)) ** 2 / np.linalg.norm(momentum)
    )  # of 0.25 rad at most
    method = brahe.NumericalPropagationConfig.with_method(brahe.IntegrationMethod.RKN1210)
    method = method.with_abs_tol(1.0).with_rel_tol(1e-3).with_initial_step(step_s).with_max_step(step_s)
    epoch = brahe.Epoch.from_datetime(date.year, date.month, date.day, 0, 0, 0.0, 0.0, brahe.TimeSystem.UTC)
    craft, states = brahe.NumericalOrbitPropagator(epoch, state.copy(), method, forces), []
    for seconds in times:
        craft.propagate_to(epoch + float(seconds))
        states.append(craft.current_state())
    return np.array(states)
