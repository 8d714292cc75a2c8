import math

import brahe
import numpy as np
import pytest
from abortsafe.dynamics import Orbit, true_anomaly
from abortsafe.dynamics.constants import J2_EARTH, MU_EARTH, R_EARTH
from abortsafe.dynamics.elements.averaging import averaged_elements
from abortsafe.dynamics.gravity import coast


def mean_state(mean):
    return mean.orbit.states(true_anomaly(mean.mean_anomaly_rad, mean.orbit.e))


@pytest.mark.parametrize(("a_m", "e", "i_rad"), [(7e6, 0.0, 0.9), (7e6, 0.01, 1.7), (2.6e7, 0.7, 0.5)])
def test_averaging_undoes_brouwers_short_period_terms(a_m, e, i_rad):
    radians = brahe.AngleFormat.RADIANS
    elements = np.array([a_m, e, i_rad, 0.4, 1.1, 2.0])
    osculating = brahe.state_koe_mean_to_osc(elements, brahe.MeanElementMethod.BROUWER_LYDDANE, radians)
    mean = averaged_elements(brahe.state_koe_to_eci(osculating, radians))
    assert mean.orbit.a_m == pytest.approx(a_m, rel=1e-5)
    assert (mean.orbit.e, mean.orbit.i_rad) == pytest.approx((e, i_rad), abs=5e-5)
    assert np.linalg.norm((mean_state(mean) - brahe.state_koe_to_eci(elements, radians))[:3]) < 1e-4 * a_m


@pytest.mark.parametrize(("sense", "i_rad"), [(1, 0.0), (-1, math.pi)])
def test_an_exact_circle_over_the_equator_has_no_mean_eccentricity(sense, i_rad):
    radius = 7e6
    speed = math.sqrt(MU_EARTH / radius * (1 + 1.5 * J2_EARTH * (R_EARTH / radius) ** 2))
    state = np.array([0, radius, 0, -sense * speed, 0, 0])
    mean = averaged_elements(state)
    assert (mean.orbit.e, mean.orbit.i_rad) == pytest.approx((0, i_rad), abs=1e-5)
    assert mean_state(mean)[:3] / mean.orbit.a_m == pytest.approx([0, 1, 0], abs=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("a_m", "e"), [(8e6, 0.1), (7e7, 0.9)])
def test_at_the_critical_inclination_only_the_anomaly_and_the_node_move(a_m, e):
    orbit = Orbit(a_m, e, math.radians(63.4), 0.4, 1.1)
    state, later_s = orbit.states(0.3), 2.4 * orbit.period_s
    first, second = averaged_elements(state), averaged_elements(coast(state, later_s)[0])
    assert second.orbit.a_m == pytest.approx(first.orbit.a_m, rel=1e-5)
    assert second.orbit.argp_rad == pytest.approx(first.orbit.argp_rad, abs=5e-5)
    drift = first.mean_anomaly_rad + first.mean_rate_radps * later_s - second.mean_anomaly_rad
    assert abs(math.remainder(drift, math.tau)) < 2e-4
