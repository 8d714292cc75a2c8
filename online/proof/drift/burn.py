"""Both craft in nonlinear flight with J2, while the chaser thrusts along the target's Hill axes."""

from typing import NamedTuple

from ....base import Triple
from ....base.jit import inlined, inner
from ....base.vectors import combined, norm, step
from ....dynamics.constants import J2_EARTH
from ....dynamics.elements.secular_kernel import State, gravity
from ..effort import spend
from ..geometry import column
from ..packed import RIPPLE_SPEED, Setup, Work
from .sensitivity import local_axes
from .start import Pair

_STEP_RAD = 0.05  # of the orbit at perigee
STEP_WORK = 1500
# A step's error in the elements' differences is at most (its angle)⁵ times their size, and (its angle)⁴ times
# its ΔV, times these. Measured, and enlarged.
_COAST_ERROR, _THRUST_ERROR = 0.4, 3.0


class Burn(NamedTuple):
    """A flight up to the end of its thrust."""

    pair: Pair
    end_s: float
    spent_mps: float
    farthest_m: float
    fastest_mps: float  # in inertial axes, relative to the target
    error_m: float  # of the integration, in each difference of elements times the perigee's radius


@inner
def _rates(pair: Pair, accel: Triple) -> Pair:
    thrust = combined(local_axes(pair.target), accel)
    pull = step(gravity(pair.chaser.position, J2_EARTH), 1.0, thrust)
    target = State(pair.target.velocity, gravity(pair.target.position, J2_EARTH))
    return Pair(target, State(pair.chaser.velocity, pull))


@inner
def _moved(pair: Pair, time_s: float, rates: Pair) -> Pair:
    (a, b), (c, d) = pair
    target = State(step(a, time_s, rates.target.position), step(b, time_s, rates.target.velocity))
    return Pair(target, State(step(c, time_s, rates.chaser.position), step(d, time_s, rates.chaser.velocity)))


@inner
def flown_on(burn: Burn, until_s: float, accel: Triple, peak_rate: float) -> Burn:
    """Hold an acceleration until a later time, by the classical Runge-Kutta method."""
    pair, start_s, spent, farthest, fastest, errors = burn
    steps = int((until_s - start_s) * peak_rate / _STEP_RAD) + 1
    gap = (until_s - start_s) / steps
    for _ in range(steps):
        end, trial = pair, pair
        for weight, lead in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
            rates = _rates(trial, accel)
            end, trial = _moved(end, weight * gap, rates), _moved(pair, lead * gap, rates)
        pair = end
        farthest = max(farthest, norm(step(pair.chaser.position, -1.0, pair.target.position)))
        fastest = max(fastest, norm(step(pair.chaser.velocity, -1.0, pair.target.velocity)))
    angle, added = gap * peak_rate, norm(accel) * (until_s - start_s)
    errors += _COAST_ERROR * steps * angle**5 * (farthest + fastest / peak_rate)
    errors += _THRUST_ERROR * angle**4 * added / peak_rate
    return Burn(pair, until_s, spent + added, farthest, fastest, errors)


@inner
def unflown(pair: Pair) -> Burn:
    distance = norm(step(pair.chaser.position, -1.0, pair.target.position))
    return Burn(pair, 0.0, 0.0, distance, norm(step(pair.chaser.velocity, -1.0, pair.target.velocity)), 0.0)


@inlined
def nominal_push(setup: Setup, work: Work, j: int) -> Triple:
    """Return an interval's thrust, with the nominal drag."""
    return step(column(work.accel, j), setup.environment.decay, (0.0, 1.0, 0.0))


@inner
def burn_end(work: Work, last: int) -> int:
    """Return the sample from which no thruster fires, given one from which there is no net force."""
    while last > 0 and norm(column(work.accel, last - 1)) + norm(column(work.accel_error, last - 1)) == 0:
        if work.ripple[RIPPLE_SPEED, last - 1] > 0:
            break
        last -= 1
    return last


@inner
def fly_burn(setup: Setup, work: Work, pair: Pair, last: int) -> Burn:
    """Fly the thrust in `work` up to a sample."""
    burn = unflown(pair)
    spend(work, STEP_WORK * int(setup.times[last] * setup.drift.peak_rate / _STEP_RAD) + 10 * last)
    for j in range(last):
        if j == last - 1 or column(work.accel, j + 1) != column(work.accel, j):
            spend(work, STEP_WORK)
            burn = flown_on(burn, setup.times[j + 1], nominal_push(setup, work, j), setup.drift.peak_rate)
    return burn
