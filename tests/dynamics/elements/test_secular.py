"""Mean elements with J2, against numerical flight and the averaging of `mean_elements`."""

import math

import numpy as np
import pytest
from abortsafe.dynamics import Orbit, true_anomaly
from abortsafe.dynamics.elements.averaging import averaged_elements
from abortsafe.dynamics.elements.secular import (
    advance,
    difference_error_m,
    mean_from_states,
    osculating_states,
    radius_range_m,
    secular_rates,
    theory_error_m,
)
from pytest import approx
from support.secular_cases import CRITICAL, bound_shares, random_pair

LOW = np.array([7.0e6, 3e-3, -4e-3, 0.9, 2.0, 4.0])


def test_flight_stays_within_every_bound_and_uses_a_fair_part_of_it():
    rng = np.random.default_rng(5)
    shares = np.array([bound_shares(random_pair(rng), 100 if k % 6 == 0 else 4) for k in range(36)])
    assert shares.max() <= 1
    assert shares.max(axis=0).min() > 0.15


@pytest.mark.parametrize("e", [0, 1e-9, 0.01, 0.7])
@pytest.mark.parametrize("i", [0, 1e-9, CRITICAL, math.pi / 2, math.pi])
def test_a_state_has_the_mean_elements_that_gave_it(e, i):
    elements = np.array([7e6 / (1 - e), e * 0.6, e * 0.8, i, 1.0, 5.0])
    found = mean_from_states(osculating_states(elements))
    later = osculating_states(advance([elements, found], 1e5))
    assert later[1] == approx(later[0], abs=0.02)


def test_mean_elements_are_the_averages_over_a_revolution():
    averaged = averaged_elements(osculating_states(LOW)).orbit
    assert averaged.a_m == approx(LOW[0], abs=100)  # the osculating one is kilometres away
    assert (averaged.e, averaged.i_rad, averaged.raan_rad) == approx((5e-3, 0.9, 2.0), abs=1e-5)


def test_without_j2_the_motion_is_keplers_and_exact():
    orbit = Orbit(2e7, 0.5, 0.9, 2.0, math.atan2(0.8, 0.6))
    elements = [2e7, 0.3, 0.4, 0.9, 2.0, orbit.argp_rad + 1.0]
    expected = orbit.states(orbit.anomaly_after(true_anomaly(1.0, 0.5), 5e4))
    assert osculating_states(advance(elements, 5e4, 0.0), 0.0) == approx(expected, abs=1e-5)
    assert theory_error_m(elements, math.inf, 0.0).tolist() == [0, 0]
    assert radius_range_m(elements, 0.0) == approx([1e7, 3e7])


def test_a_sun_synchronous_node_follows_the_sun():
    node_radps = secular_rates([6378137 + 800e3, 0, 0, math.radians(98.603), 0, 0])[0]
    assert node_radps == approx(math.tau / (365.2422 * 86400), rel=2e-3)


def test_nothing_is_claimed_beyond_what_was_measured():
    assert np.isinf(theory_error_m(LOW, math.inf)).all()
    assert np.isinf(theory_error_m([2e8, 0.95, 0, 1, 0, 0], 60)).all()
    assert np.isinf(difference_error_m(LOW, 0.2, 60)).all()
    assert np.isfinite(radius_range_m(LOW)).all()
    assert np.isinf(radius_range_m([7e6, 0.01, 0, CRITICAL, 0, 0])).all()


def test_an_escaping_state_has_no_mean_elements():
    found = mean_from_states([[7e6, 0, 0, 0, 2e4, 0], osculating_states(LOW)])
    assert np.isnan(found[0]).all()
    assert found[1] == approx(LOW, abs=1e-4)
