"""How many standard deviations a risk asks for, and each form of stochastic set allows for."""

import math
from statistics import NormalDist

from .scenario import Scenario

FORMS = ("stochastic", "stepwise")  # along the dimension "form"


def normal_tail(probability: float) -> float:
    """Return the least k >= 0 that a standard normal variable exceeds with at most that probability."""
    return max(0.0, -NormalDist().inv_cdf(probability))


def deviations(events: float, probability: float) -> float:
    """Return k such that so many standard normal variables all lie within ±k, but for that probability."""
    return math.sqrt(2 * math.log(events / probability))


def tail_widths(scenario: Scenario) -> tuple[float, float]:
    """Return the multiplier of each of `FORMS`.

    The first is a normal quantile, for the accumulated variance along a face's normal. The second is the
    dissertation's: the radius of a six-dimensional confidence ellipsoid, so large that the first state and
    every step of the horizon lie inside theirs at once.
    """
    from scipy.special import chdtri

    assert scenario.noise is not None
    risk, draws = scenario.noise.risk, 2 + scenario.horizon.duration_s // scenario.horizon.step_s
    return normal_tail(risk), float(chdtri(6, risk / draws)) ** 0.5


def sure_thrust(scenario: Scenario) -> tuple[float, float]:
    """Return, for each form, the share of a push that is left when the thrust falls short by its tail."""
    assert scenario.noise is not None
    first, second = (max(0.0, 1 - width * scenario.noise.thrust_sigma) for width in tail_widths(scenario))
    return first, second
