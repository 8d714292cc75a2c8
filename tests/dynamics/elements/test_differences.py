"""Element differences, and the bounds that the element sets rest on, against the states themselves."""

import math

import numpy as np
import pytest
from abortsafe.dynamics.elements.differences import (
    Drift,
    Parting,
    deputy_elements,
    element_differences,
    map_bend,
    map_error,
    oblateness,
    position_map,
    turned,
    wrapped,
)
from abortsafe.dynamics.elements.secular import advance, osculating_states, theory_error_m
from oracles import motion as oracle
from pytest import approx

COUNT = 2000
SHAPES = pytest.mark.parametrize("e", [0, 0.002, 0.1, 0.5, 0.88])
MODELS = pytest.mark.parametrize("j2", [0.0, oracle.J2])


def draw(e, size, seed=0):
    """Return chiefs, their eccentric anomalies and perigees, and differences, many along one axis alone."""
    rng = np.random.default_rng(seed)
    i = rng.choice([0, math.pi, math.pi / 2, *rng.uniform(0, math.pi, 9)], COUNT)
    argp, raan, anomaly = rng.uniform(0, math.tau, (3, COUNT))
    argp *= e > 0
    parts = 6.6e6 / (1 - e), e * np.cos(argp), e * np.sin(argp), i, raan, argp + anomaly - e * np.sin(anomaly)
    differences = rng.normal(size=(COUNT, 6)) ** 5
    differences *= (size * 10 ** rng.uniform(-3, 0, COUNT) / sum(sizes(differences)))[:, None]
    return np.stack(np.broadcast_arrays(*parts), axis=-1), anomaly, argp, differences


def sizes(differences):
    alpha, along, ex, ey, ix, iy = differences.T
    return np.abs(alpha), np.abs(along), np.hypot(ex, ey), np.hypot(ix, iy)


def hill_positions(chief, differences, j2):
    own, other = osculating_states(np.stack([chief, deputy_elements(chief, differences)]), j2)
    return np.einsum("acn,nc->na", oracle.axes(own.T), (other - own)[:, :3])


@SHAPES
def test_differences_round_trip_at_every_inclination(e):
    chief, _, _, differences = draw(e, 0.01)
    found = element_differences(chief, deputy_elements(chief, differences))
    np.testing.assert_allclose(found, differences, atol=1e-13)


def test_the_node_of_an_equatorial_orbit_does_not_matter():
    chief, same = np.array([[7e6, 0.01, 0, 0, 0, 1.0], [7e6, 0, -0.01, 0, math.pi / 2, 1 - math.pi / 2]])
    assert element_differences(chief, same) == approx(np.zeros(6), abs=1e-15)


@SHAPES
@MODELS
def test_the_linear_map_is_within_its_error_of_the_states(e, j2):
    chief, anomaly, argp, differences = draw(e, 0.049 * (1 - e) ** 1.5)
    mapped = np.einsum("nij,nj->ni", position_map(anomaly, e), turned(differences, argp))
    miss = np.linalg.norm(hill_positions(chief, differences, j2) / chief[:, :1] - mapped, axis=1)
    share = miss / map_error(sum(sizes(differences)), e, oblateness(chief[:, 0], e, j2))
    assert 0.1 < share.max() <= 1


@SHAPES
def test_the_map_bends_no_more_than_its_bound(e):
    _, anomaly, _, differences = draw(e, 1.0)
    before, at, after = np.einsum(
        "knij,nj->kni", position_map(np.add.outer([-1e-3, 0, 1e-3], anomaly), e), differences
    )
    alpha, along, eccentric, tilt = sizes(differences)
    bend = np.linalg.norm(before - 2 * at + after, axis=1) / 1e-6
    assert (bend <= map_bend(e, eccentric, tilt, alpha + along) * (1 + 1e-5) + 1e-8).all()


@SHAPES
@MODELS
def test_craft_are_as_far_apart_as_their_longitudes_prove(e, j2):
    chief, _, _, differences = draw(e, 0.005)
    alpha, _, eccentric, tilt = sizes(differences)
    differences[:, 1] = np.random.default_rng(1).normal(size=COUNT) * 4 * eccentric / (1 - e)
    bound_m = Parting.of(chief[:, 0], e, j2, alpha, eccentric, tilt).distance_m(np.abs(differences[:, 1]))
    true_m = np.linalg.norm(hill_positions(chief, differences, j2), axis=1)
    assert (bound_m <= true_m + 1e-6).all()
    assert (bound_m > 0).mean() > 0.4 or (j2 and e > 0.8)  # there J2 at perigee outweighs δλ at apogee


@SHAPES
def test_a_window_holds_the_differences_at_both_its_ends(e):
    chief, _, argp, differences = draw(e, 0.003)
    drift = Drift.of(chief, deputy_elements(chief, differences), oracle.J2)
    time_s, half_s = 40 * 86400.0, 10 ** np.random.default_rng(1).uniform(1, 6, COUNT)
    window = drift.window(np.full(COUNT, time_s), half_s)
    for end_s in (time_s - half_s, time_s + half_s):
        later = element_differences(advance(drift.chief, end_s), advance(drift.deputy, end_s))
        moved = turned(later, argp + drift.chief_rates[:, 1] * end_s) - window.middle
        moved[:, 1] = wrapped(moved[:, 1])
        for found, bound in zip(sizes(moved)[1:], window[1:], strict=True):
            assert (found <= bound + 1e-11).all()


def test_the_error_of_a_spread_covers_a_member_that_is_not_circular():
    centre, member = np.array([[6.9e6, 0, 0, 1.7, 0, 0], [6.88e6, 0.004, 0, 1.7, 0, 0]])
    time_s, spread = np.array(30 * 86400.0), np.array([[0, 0, 0], [0.003, 0.004, 0.001]])
    needed_m = theory_error_m(centre, time_s) + theory_error_m(member, time_s)
    drift = Drift.of(centre, centre, oracle.J2)
    assert (drift.flight_error_m(time_s, oracle.J2, math.pi, spread) >= needed_m).all()
    assert (drift.flight_error_m(time_s, oracle.J2, math.pi) < 0.8 * needed_m).all()
