"""The steps of the sieve's proof, each checked by another route."""

import math
from datetime import UTC, datetime

import numpy as np
import pytest
from abortsafe.constellation.screening.objects import Objects
from abortsafe.constellation.screening.sieve import WEIGHTS, Enclosure, candidates
from abortsafe.constellation.screening.sieve_kernel import REMAINDER, THIRD_DERIVATIVE, bound_pads
from abortsafe.dynamics.ephemerides.ephemeris import Sgp4Ephemeris
from numpy.polynomial import Polynomial
from support.screen_enclosures import pad_use

EPOCH = datetime(2026, 1, 1, tzinfo=UTC)
KNOTS, BETWEEN = np.arange(-4.0, 6.0), np.linspace(0, 1, 201)


def interpolant(values):
    return Polynomial.fit(KNOTS[1:-1], values[1:-1], 7)


def test_the_remainder_is_117_times_that_of_a_constant_eighth_derivative():
    error = np.abs(interpolant(KNOTS**8)(BETWEEN) - BETWEEN**8).max()
    assert REMAINDER * math.factorial(8) / error == pytest.approx(117, abs=0.1)


@pytest.mark.parametrize("power", [0, 1, 2])
def test_the_remainder_covers_a_jump_or_a_kink_anywhere_in_the_stencil(power):
    for place in np.arange(-2.99, 4, 0.02):
        values, truth = ((t > place) * np.abs(t - place) ** power for t in (KNOTS, BETWEEN))
        error = np.abs(interpolant(values)(BETWEEN) - truth).max()
        assert error <= REMAINDER * np.abs(np.diff(values, 8)).max()


@pytest.mark.parametrize("perigee_m", [6.378e6, 7e6, 1e7])
def test_keplerian_orbits_above_the_ground_use_under_a_tenth_of_the_remainder(perigee_m):
    e = np.concatenate([np.linspace(0, 0.9, 46), [0.95, 0.99]])[:, None, None]
    a, places = perigee_m / (1 - e), np.concatenate([KNOTS, [0.25, 0.5, 0.75]])
    mean = np.sqrt(3.986004418e14 / a**3) * 240 * (np.arange(-15, 15, 0.05)[:, None] + places)
    anomaly = np.cbrt(6 * mean)
    for _ in range(20):
        anomaly -= (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
    assert np.abs(anomaly - e * np.sin(anomaly) - mean).max() < 1e-14
    path = a * (np.cos(anomaly) - e + 1j * np.sqrt(1 - e * e) * np.sin(anomaly))
    weights = np.array([interpolant(unit)(places[10:]) for unit in np.eye(10)])
    error = np.abs(path[..., :10] @ weights - path[..., 10:]).max(axis=-1)
    bound = REMAINDER * np.abs(np.diff(path[..., :10], 8)).max(axis=-1)
    assert 1e-3 < (error / bound).max() < 0.1


def test_the_third_derivative_is_bounded_by_the_third_differences():
    # Each of these has one third difference of 1 among the polynomial's knots, and four of 0.
    units = [np.cumsum(np.cumsum(np.cumsum(np.eye(10)[k]))) for k in range(4, 9)]
    assert 1 <= sum(np.abs(interpolant(unit).deriv(3)(BETWEEN)) for unit in units).max() <= THIRD_DERIVATIVE


def test_a_pad_is_unknown_if_any_of_its_ten_knots_is():
    positions, out = np.zeros((10, 10, 3)), np.empty((2, 10, 1))
    positions[range(10), range(10)] = np.nan
    bound_pads(positions, np.zeros_like(positions), 240.0, 4, out)
    assert np.isnan(out[0]).all()


def test_sgp4_stays_within_the_pads():
    rng, elements = np.random.default_rng(1), []
    for _ in range(400):
        perigee_km, e = 6378 + 10 ** rng.uniform(1.9, 4.6), rng.choice([0, 1e-4, 0.01, 0.3, 0.73, 0.95])
        revs = max(0.05, 86400 / math.tau * math.sqrt(398600.8 * ((1 - e) / perigee_km) ** 3))
        i_deg = rng.choice([0, 0.02, 11.459, 63.4, 98, 180])  # deep-space theory changes form at 0.2 rad
        angles = *rng.uniform(0, 360, 2), rng.normal(0, 20)
        elements.append(Sgp4Ephemeris("random", EPOCH, revs, e, i_deg, *angles, rng.choice([0, 1e-4, 1e-2])))
    share, finer = pad_use(elements, EPOCH, 0, 30, samples=6)
    assert 0.1 < share <= 1
    assert finer > 50


@pytest.mark.parametrize(
    ("spread_m", "chord_m", "limit_m"), [(1e6, 3e5, 2e5), (3e7, 1e7, 5e6), (3e8, 1e5, 1e8)]
)
def test_the_hash_drops_no_pair_of_arcs(spread_m, chord_m, limit_m):
    rng, count = np.random.default_rng(2), 150
    scales = np.repeat([spread_m, chord_m, chord_m / 10, limit_m / 10], [3, 3, 3, 1])
    arcs = rng.uniform(-1, 1, (count, 4, 10)) * scales
    arcs[..., 0] += 7e6
    arcs[..., 9] = np.abs(arcs[..., 9])
    numbers = np.arange(count)
    objects = Objects(numbers, (), (), np.full(count, 3), numbers, (), False)
    paths = Enclosure(0, np.zeros((10, 3 * count)), np.zeros((1, count)), numbers[None].copy(), arcs)
    found = [
        tuple(row) for batch in candidates(paths, objects, limit_m, len(WEIGHTS)) for row in batch.tolist()
    ]
    close = set()
    for s in np.linspace(0, 1, 21):
        points = arcs[..., 0:3] + s * arcs[..., 3:6] + 4 * s * (1 - s) * arcs[..., 6:9]
        gaps = np.linalg.norm(points[:, None] - points, axis=3) - arcs[:, None, :, 9] - arcs[..., 9]
        close |= {(a, b, step) for a, b, step in np.argwhere(gaps <= limit_m).tolist() if a < b}
    assert len(close) > 100 and close <= set(found)
    assert len(set(found)) == len(found) < 3 * len(close)
