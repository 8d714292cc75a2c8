"""Compiled: a box round all that Gaussian errors cause, but for their own cubic. Outer.

It holds unless some error exceeds `NoiseModel.wide` standard deviations. docs/methods/risk-bound.md lists its
terms.
"""

import numpy as np

from ....base import Floats, Ints
from ....base.jit import inner
from ....dynamics.constants import KNOT_ERROR
from ....dynamics.linear.sampling import MAX_TURN_RAD
from ..effort import spend
from ..error_box import bound_error, scale_rows
from ..packed import GAIN, PER_ACCELERATION, SLOPE, Cells, Setup, Work
from ..paths import trace
from ..thrust import hold_steps
from .covariance import GaussianWork, NoiseModel

# The share of an acceleration that reaches another axis within one interval.
CORIOLIS = 2 * MAX_TURN_RAD


def disturbance_terms(setup: Setup, sample_knot: Ints, step_s: float, wide: float) -> tuple[Floats, Floats]:
    """Bound a disturbance's ΔV by each interval's end, and how far it takes a path from its cubic.

    Both are for a unit sigma, and fail no more often than `wide` deviations are exceeded.
    """
    draws = setup.times[1:] / step_s + 2
    # Where draws change within an interval, the cubic misses by at most Δt²/16 times the acceleration.
    cubic_remainder = 1.1 * wide * (np.diff(sample_knot) > 1) * setup.gaps**2 / 16
    return step_s * (0.8 * draws + wide * np.sqrt(draws)), cubic_remainder


@inner
def late_firing_s(setup: Setup, thruster: int) -> float:
    """Bound the time at full thrust that a late abort adds to a thruster's part in the trim."""
    throttle = setup.lead.throttle[thruster]
    return setup.execution.delay_spread_s * (1.0 if throttle > 0 and setup.lead_unevenness > 0 else throttle)


@inner
def box_the_rest(
    setup: Setup, model: NoiseModel, cells: Cells, work: Work, gaussian: GaussianWork, cell: int, steps: int
) -> int:
    """Trace the abort, and bound all but the Gaussian cubic. The boxes round the cubics hold that as well.

    Return over how many intervals they are bounded.
    """
    wide, sigma, throttles = model.wide, model.accel_sigma, gaussian.throttles
    thrusters, share = work.chaser.thrusters, wide * model.thrust_sigma
    spend(work, (330 + 12 * len(thrusters)) * len(setup.gaps))
    hold_steps(setup, work, throttles, gaussian.ripples, steps)
    trace(setup, work, 1, setup.steps[steps] if steps else 0)
    for other in range(len(sigma)):  # the axis of an error in acceleration
        k, once, twice = 0, 0.0, 0.0  # the integrals of the thrust's largest error
        late = 0.0  # and its ΔV while an abort is late
        for t in range(len(thrusters)):
            late += (
                share * late_firing_s(setup, t) * (abs(thrusters[t, other]) + work.chaser.errors[t, other])
            )
        for j in range(len(setup.gaps)):
            k += k < steps and j >= setup.steps[k + 1]
            gross, gap, early = 0.0, setup.gaps[j], j < setup.steps[0]
            if setup.stuck or (k < steps and not early):
                for t in range(len(thrusters)):
                    held = setup.lead.throttle[t] if early else setup.rest.throttle[t]
                    gross += (throttles[k, t] if k < steps and not early else held) * abs(thrusters[t, other])
            jitter = share * gross
            once, twice = once + jitter * gap, twice + (once + jitter * gap / 2) * gap
            # From here on only its size counts: in the cubic's remainder, and in what a late start costs.
            work.accel[other, j] = abs(work.accel[other, j]) + jitter
            drawn = sigma[other] * model.drawn[j]
            cubic_remainder = (sigma[other] + model.thrust_sigma * gross) * model.cubic_remainder[j]
            work.spent[other, j] += once + drawn
            for axis in range(len(sigma)):
                gain = cells.gains[cell, GAIN + 3 * axis + other, j]
                reach = min(gain * once, cells.gains[cell, SLOPE + 3 * axis + other, j] * twice)
                work.speed[j] += 18 * reach / gap  # Markov's inequality for a cubic
                reach += wide * gaussian.sigma[axis, j] if axis == other else 0.0
                work.low[axis, j] -= reach
                work.high[axis, j] += reach
                table = cells.state_error[cell, axis, other, j] * gaussian.state_sigma[other]
                table += cells.state_error[cell, axis, other + 3, j] * gaussian.state_sigma[other + 3]
                work.start_error[axis, j] += (
                    wide * (table + setup.remainder[PER_ACCELERATION, j] * sigma[other])
                    + cubic_remainder * (1.0 if axis == other else CORIOLIS)
                    + (0.0 if early else gain * late)
                    + KNOT_ERROR * gain * (drawn + (once if setup.stuck else 0.0))
                )
    for j in range(len(setup.gaps)):
        work.speed[j] += wide * gaussian.speed_sigma[j]
    # A thruster that pushes harder also has more ripple, and more of its bounded errors.
    if setup.execution.imperfect:
        scale_rows(work.accel_error, 1 + share)
    if setup.execution.lagging:
        scale_rows(work.ripple, 1 + share)
    bounded = bound_error(setup, cells, work, cell, True)
    hold_steps(setup, work, throttles, gaussian.ripples, steps)
    for axis in range(len(sigma)):
        for j in range(len(setup.gaps)):
            work.start_error[axis, j] = gaussian.start_error[axis, j]
    return bounded
