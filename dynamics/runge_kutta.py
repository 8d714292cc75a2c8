"""The classical Runge-Kutta method, for many short flights at once."""

from collections.abc import Callable

from ..base import Floats


def runge_kutta_step(slope: Callable[[float, Floats], Floats], states: Floats, step: Floats) -> Floats:
    """Return the states a `step` later, which broadcasts. `slope` is given the share of it flown so far."""
    k1 = slope(0.0, states)
    k2 = slope(0.5, states + step / 2 * k1)
    k3 = slope(0.5, states + step / 2 * k2)
    return states + step / 6 * (k1 + 2 * k2 + 2 * k3 + slope(1.0, states + step * k3))
