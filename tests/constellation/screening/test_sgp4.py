"""The compiled SGP4 against the sgp4 package."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from abortsafe.constellation.screening.motion import Motion, Paths
from abortsafe.constellation.screening.sgp4_kernel import propagate
from abortsafe.dynamics.ephemerides.ephemeris import Sgp4Ephemeris
from sgp4.api import SatrecArray, jday

EPOCH = datetime(2026, 1, 1, tzinfo=UTC)


@pytest.fixture(scope="module")
def elements():
    """Perigees on both sides of 98, 156 and 220 km, and periods on both sides of 225 minutes."""
    rng, sets = np.random.default_rng(0), []
    for _ in range(600):
        perigee_km, e = 6378 + 10 ** rng.uniform(1.8, 3.8), rng.choice([0, 5e-5, 2e-4, 0.01, 0.1, 0.45])
        revs = 86400 / (2 * np.pi) * np.sqrt(398600.8 * ((1 - e) / perigee_km) ** 3)
        angles = rng.choice([0, 28.5, 63.4, 90, 98, 179.9, 180]), *rng.uniform(0, 360, 3)
        epoch, bstar = EPOCH - timedelta(days=rng.uniform(0, 1)), rng.choice([0, 1e-4, -1e-3, 1e-2])
        sets.append(Sgp4Ephemeris("random", epoch, revs, e, *angles, bstar))
    return sets


def test_states_and_error_codes_are_those_of_the_package(elements):
    paths, satrecs = Paths.of(elements, EPOCH, 86400), [each.satrec() for each in elements]
    assert sorted(paths.deep_space) == [k for k, satrec in enumerate(satrecs) if satrec.method == "d"] != []
    near = np.flatnonzero([satrec.method == "n" for satrec in satrecs])
    times = np.tile(np.linspace(-2, 30, 41) * 86400, (len(near), 1))
    states, codes = np.empty((2, *times.shape, 3)), np.empty(times.shape, np.uint8)
    propagate(paths.terms, near, times, states, codes)
    day, fraction = jday(2026, 1, 1, 0, 0, 0)
    wanted, *truth = SatrecArray([satrecs[k] for k in near]).sgp4(
        np.full(41, day), fraction + times[0] / 86400
    )
    # Long after its decay, a set whirls at any radius and its angles lose their digits.
    sane = np.logical_and.accumulate((wanted == 0) & (np.linalg.norm(truth[0], axis=2) < 3e4), axis=1)
    compared = np.column_stack([np.ones(len(near), bool), sane[:, :-1]])
    assert (codes == wanted)[compared].all() and {0, 1, 6} <= set(wanted[compared].tolist())
    assert sane.mean() > 0.5
    errors = np.linalg.norm(states - 1e3 * np.array(truth), axis=3)[:, sane].max(axis=1)
    assert errors[0] < 0.02 and errors[1] < 2e-5  # the package rounds an epoch by up to 0.3 microseconds


def test_a_state_does_not_depend_on_its_batch(elements):
    motion, rng = Motion(Paths.of(elements, EPOCH, 86400), (0.0, 86400.0)), np.random.default_rng(1)
    objects, times = rng.integers(0, 600, 300), rng.uniform(0, 86400, (300, 3))
    together = motion.states(objects, times)
    for row in range(0, 300, 7):
        alone = motion.states(objects[row : row + 1], times[row : row + 1, 2:])
        assert np.array_equal(alone[:, 0, 0], together[:, row, 2], equal_nan=True)
