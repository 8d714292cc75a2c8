"""The field beyond J2, and its allowance, against brahe."""

import numpy as np
import pytest
from abortsafe.dynamics.constants import J2_EARTH, MU_EARTH, R_EARTH
from abortsafe.dynamics.geopotential import DEGREE, orbit_waves
from support.free_cases import allowance_used

brahe = pytest.importorskip("brahe")


def test_the_outward_pull_is_that_of_brahes_field():
    model = brahe.GravityModel.from_model_type(brahe.GravityModelType.EGM2008_120)
    a, i, node, u = np.random.default_rng(0).uniform([6.6e6, 0, 0, 0], [9e6, 3.14, 6, 6], (12, 4)).T
    level = np.exp(1j * node) * (np.cos(u) + 1j * np.cos(i) * np.sin(u))
    ups = np.column_stack([level.real, level.imag, np.sin(i) * np.sin(u)])
    true = np.array(
        [model.compute_spherical_harmonics(r * up, DEGREE, DEGREE) @ up for r, up in zip(a, ups, strict=True)]
    )
    beyond = true * a**2 / MU_EARTH + 1 - 1.5 * J2_EARTH * (R_EARTH / a) ** 2 * (3 * ups[:, 2] ** 2 - 1)
    assert np.abs(beyond).max() > 5e-6
    assert orbit_waves(a, i, node, u)[1].sum(axis=(1, 2)).real == pytest.approx(beyond, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["circular", "resonant", "oval", "eccentric", "high"])
def test_flight_in_the_whole_field_keeps_within_the_allowance(kind):
    used = allowance_used(np.random.default_rng(11), kind, 86400.0)
    assert 0.05 < used.max() <= 1
