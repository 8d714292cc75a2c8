"""The two mean orbits after a burn, and bounds on how far the true chaser lies from the nominal one."""

import math
from typing import NamedTuple

from ....base import Triple
from ....base.jit import inner
from ....base.vectors import grown, norm, scaled, step
from ....dynamics.constants import J2_EARTH, R_EARTH
from ....dynamics.elements.secular_kernel import (
    Elements,
    State,
    advanced,
    difference_error_factors,
    element_differences,
    mean_elements,
    osculating_state,
    own_error_factors,
    rates,
    resolution_m,
)
from ....dynamics.elements.secular_terms import MOST_ECCENTRICITY, MOST_GAP, MOST_REVOLUTIONS
from ..packed import DriftModel, Mismatch, Sources
from .burn import Burn
from .sensitivity import (
    Deviation,
    Shape,
    added,
    kick_deviation,
    local_axes,
    position_box,
    resolved,
    shape_of,
    sizes,
    total,
)
from .start import Departure, Pair

_ROUNDING = 2e-10  # in each element, over 1 − e: what the search for mean elements leaves
_MOST_DEVIATION = 0.2  # of δa/a, δe and δi together, times the orbit's curvature
_MOST_TILT = 0.8


class MeanOrbit(NamedTuple):
    elements: Elements
    rates: Triple
    shape: Shape
    cosine: float  # |cos i|
    sine: float


class Path(NamedTuple):
    """A drift from `epoch_s` on. Nothing is bounded unless `valid`."""

    valid: bool
    epoch_s: float
    target: MeanOrbit
    chaser: MeanOrbit
    apart: Deviation  # the sizes of the nominal differences at the epoch
    along: float  # δλ, with its sign
    along_rate: float
    eccentricity_rate: float
    tilt_rate: float
    spin: float  # the size of the rate at which differing nodes turn one plane within the other
    deviation: Deviation  # all that the start and the burn cause, as if it were there from the query on
    mismatch: Mismatch
    disturbance: Triple
    burn_angle: float  # the most by which the two craft's axes differ up to the epoch
    model: float  # the share of the theory's own error that counts


class Bounds(NamedTuple):
    """They hold at every time up to a given one."""

    along: float  # the true δλ lies within this of the nominal one
    slip: float  # and the nominal one within this of its straight line
    apart: Deviation  # the nominal differences; `along` is left at zero
    box: Triple  # about the orbit with the true δλ, along its own axes
    theory: Triple  # the part of the box that is the mean theory's own error
    share: float  # the same, on each axis, per unit of the differences' size times a


class Sighting(NamedTuple):
    """The chaser in the target's Hill axes."""

    position: Triple
    track: Triple  # its derivative by δλ
    radius: float  # the target's, from the Earth's centre


@inner
def _mean_orbit(elements: Elements) -> MeanOrbit:
    a, square, i = elements.a, elements.ex**2 + elements.ey**2, elements.i
    return MeanOrbit(
        elements, rates(a, square, i, J2_EARTH), shape_of(a, square), abs(math.cos(i)), math.sin(i)
    )


@inner
def _within_theory(orbit: MeanOrbit, until_s: float) -> bool:
    e = math.sqrt(orbit.elements.ex**2 + orbit.elements.ey**2)
    revolutions = orbit.shape.motion * until_s / math.tau
    return e <= MOST_ECCENTRICITY and orbit.shape.a * (1 - e) > R_EARTH and revolutions <= MOST_REVOLUTIONS


@inner
def _in_own_axes(sizes: Triple, angle: float) -> Triple:
    """Bound a vector's parts along axes that lie at most an angle from those in which it has these sizes."""
    whole = norm(sizes)
    x, y, z = grown(sizes, angle * whole)
    return min(x, whole), min(y, whole), min(z, whole)


@inner
def _mismatch_share(shape: Shape, mismatch: Mismatch, time_s: float) -> tuple[float, float]:
    """Return how far another target runs ahead by a time, and by what share it changes relative motion."""
    slower = 1.5 * mismatch.axis + 30 * shape.gamma * (
        mismatch.axis + mismatch.cosine + mismatch.eccentricity
    )
    angle = shape.motion * time_s * slower
    share = shape.curvature * (mismatch.axis + mismatch.eccentricity + angle)
    return angle, share + shape.short_period * min(mismatch.pole, 2.0)


@inner
def path_after(drift: DriftModel, departure: Departure, burn: Burn, sources: Sources, until_s: float) -> Path:
    none = State((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
    chief, offset = mean_elements(burn.pair.target, none, J2_EARTH)
    target, chaser = _mean_orbit(chief), _mean_orbit(mean_elements(burn.pair.chaser, offset, J2_EARTH)[0])
    differences, shape = element_differences(chief, chaser.elements), chaser.shape
    node, perigee, latitude = step(chaser.rates, -1.0, target.rates)
    spin = node * (math.cos(chief.i) + math.cos(chaser.elements.i)) / 2

    radius = shape.a * (1 - shape.e)
    speed = shape.motion * shape.a * shape.eta / (1 + shape.e)  # the least, at apogee
    angle = 2 * (burn.farthest_m / radius + burn.fastest_mps / speed)
    apart, tilt_rate = sizes(differences), 1.02 * abs(node) * chaser.sine
    deviation, kick = departure.deviation, grown(sources.kick, sources.thrust * burn.spent_mps)
    if norm(kick) > 0:  # it can come at any time, however far the chaser has gone by then
        worst = added(deviation, 1.0, kick_deviation(shape, _in_own_axes(kick, 1.0)))
        worst = _disturbed(shape, worst, _in_own_axes(drift.disturbance, 1.0), until_s)
        farthest = abs(latitude + spin) * until_s + 2 * (total(apart) + total(worst) + tilt_rate * until_s)
        kick = _in_own_axes(kick, angle + farthest / (1 - shape.e) ** 2)
        deviation = added(deviation, 1.0, kick_deviation(shape, kick))

    # The same thrust does a little else on a deviated orbit, or beside another target.
    moved = total(deviation) + 1.5 * shape.motion * burn.end_s * deviation.axis
    moved += 3 * norm(drift.disturbance) * burn.end_s * (1 + shape.motion * burn.end_s) / speed
    burn_size = 2 * burn.spent_mps * (1 + shape.e) / (shape.motion * shape.a * shape.eta)
    error = burn_size * (shape.curvature * moved + _mismatch_share(shape, departure.mismatch, burn.end_s)[1])
    error *= math.exp(
        burn_size * shape.curvature * (1 + 1.5 * shape.motion * burn.end_s)
    )  # it feeds on itself
    error += sources.model * (burn.error_m / radius + _ROUNDING) / (1 - shape.e)
    return Path(
        valid=_within_theory(target, until_s) and _within_theory(chaser, until_s),
        epoch_s=burn.end_s,
        target=target,
        chaser=chaser,
        apart=apart,
        along=differences.along,
        along_rate=latitude + spin,
        eccentricity_rate=shape.e * abs(perigee + spin),
        tilt_rate=tilt_rate,
        spin=abs(spin),
        deviation=added(deviation, error, Deviation(1.0, 1.0, 1.0, 1.0)),
        mismatch=departure.mismatch,
        disturbance=scaled(sources.disturbance, drift.disturbance),
        burn_angle=angle,
        model=sources.model,
    )


@inner
def nominal_along(path: Path, time_s: float) -> float:
    """Return δλ on its straight line. Whole laps carry over."""
    return path.along + path.along_rate * (time_s - path.epoch_s)


@inner
def _disturbed(shape: Shape, start: Deviation, push: Triple, time_s: float) -> Deviation:
    """Grow a deviation in two-body motion, under an acceleration of these sizes along the craft's axes."""
    direct, lead = kick_deviation(shape, scaled(time_s, push)), 2 * shape.e / shape.motion
    # The work done is bounded by the path flown, and so by the eccentric anomaly, which leads by under 2e.
    climb = 2 * (shape.e * push[0] + shape.eta * push[1]) / (shape.motion * shape.a)
    lost = 1.5 * shape.motion * time_s * (start.axis + climb * (time_s / 2 + lead))
    return Deviation(
        start.axis + climb * (time_s + lead),
        start.along + direct.along + lost,
        start.eccentricity + direct.eccentricity,
        start.tilt + direct.tilt,
    )


@inner
def _precessed(shape: Shape, deviation: Deviation, driving: Deviation, time_s: float) -> Deviation:
    """Add what the differences `driving` do by a time, through the rates that J2 gives Ω, ω and M."""
    axis, tilt, eccentricity = driving.axis, driving.tilt, driving.eccentricity / shape.eta**2
    by_rates = Deviation(
        0.0,
        15 * axis + 8 * tilt + 17 * eccentricity,
        shape.e * (6 * axis + 4 * tilt + 7 * eccentricity),
        3 * axis + 2 * tilt + 4 * eccentricity,
    )
    return added(deviation, shape.gamma * shape.motion * time_s, by_rates)


@inner
def _theory_error(orbit: MeanOrbit, time_s: float, gap: float) -> tuple[Triple, Triple]:
    """Return the theory's error in one orbit's position, and in that of a neighbour relative to it."""
    shape, turned = orbit.shape, orbit.shape.motion * time_s
    terms = shape.e, orbit.cosine, orbit.sine, shape.gamma * turned, turned
    unit, floor = shape.a * shape.gamma**2, resolution_m(shape.a, shape.e, turned)
    across, along = own_error_factors(*terms)
    own = grown(scaled(unit, (across, along, across)), floor)
    across, along = difference_error_factors(*terms)
    return own, grown(scaled(unit * gap, (across, along, across)), floor if gap <= MOST_GAP else math.inf)


@inner
def _smaller(a: Triple, b: Triple) -> Triple:
    return min(a[0], b[0]), min(a[1], b[1]), min(a[2], b[2])


@inner
def bounds_until(path: Path, time_s: float) -> Bounds:
    """Bound all that parts the true chaser from the nominal one. `along` is infinite where nothing does."""
    shape, mismatch, since = path.chaser.shape, path.mismatch, max(time_s - path.epoch_s, 0.0)
    tilt = path.apart.tilt + path.tilt_rate * since
    slip = path.spin * since * tilt * tilt
    eccentricity = path.apart.eccentricity + path.eccentricity_rate * since + shape.e * slip
    apart = Deviation(path.apart.axis, 0.0, eccentricity, tilt)
    farthest = max(abs(path.along), abs(path.along + path.along_rate * since)) + slip

    # The disturbance is bounded along the target's axes, and acts along the chaser's.
    worst = _disturbed(shape, path.deviation, _in_own_axes(path.disturbance, 1.0), time_s)
    angle = (farthest + 2 * (total(worst) + eccentricity)) / (1 - shape.e) ** 2 + tilt
    own = _disturbed(
        shape, path.deviation, _in_own_axes(path.disturbance, max(angle, path.burn_angle)), time_s
    )
    ahead, share = _mismatch_share(path.target.shape, mismatch, time_s)
    # What the nominal differences do by precession lies along the node, and so turns with the pole.
    driving = Deviation(
        own.axis + mismatch.pole * apart.axis,
        0.0,
        shape.e * own.eccentricity + (mismatch.eccentricity + shape.e * mismatch.pole) * eccentricity,
        own.tilt + mismatch.pole * tilt,
    )
    own = _precessed(shape, own, driving, time_s)
    size = own.axis + own.eccentricity + own.tilt
    own = added(own, shape.short_period + shape.curvature * (size + path.burn_angle * path.burn_angle), own)
    along = own.along + shape.short_period * size + 2 * ahead * apart.axis
    if not (shape.curvature * size < _MOST_DEVIATION and tilt < _MOST_TILT):
        along = math.inf

    gap = max(apart.axis, farthest + along + eccentricity + tilt)
    target_error, relative = _theory_error(path.target, since, gap)
    chaser_error, nearby = _theory_error(path.chaser, since, 2 * (along + size))
    theory = step(
        _smaller(relative, step(target_error, 1.0, chaser_error)),
        1.0,
        _smaller(nearby, scaled(2.0, chaser_error)),
    )
    # The theory's error in the target also turns the Hill axes.
    share += path.model * 4 * norm(target_error) / (shape.a * (1 - shape.e) ** 2)
    return Bounds(along, slip, apart, step(position_box(shape, own), path.model, theory), theory, share)


@inner
def sighting_of(pair: Pair, motion: float) -> Sighting:
    axes = local_axes(pair.target)
    position = resolved(axes, step(pair.chaser.position, -1.0, pair.target.position))
    track = scaled(1 / motion, resolved(axes, pair.chaser.velocity))
    return Sighting(position, track, norm(pair.target.position))


@inner
def pair_at(path: Path, time_s: float, shift: float) -> Pair:
    """Return both craft by the mean theory, with the chaser's mean longitude larger by `shift`."""
    since = time_s - path.epoch_s
    a, ex, ey, i, node, u = advanced(path.chaser.elements, path.chaser.rates, since)
    target = osculating_state(advanced(path.target.elements, path.target.rates, since), J2_EARTH)
    return Pair(target, osculating_state(Elements(a, ex, ey, i, node, u + shift), J2_EARTH))


@inner
def sighting(path: Path, time_s: float, shift: float) -> Sighting:
    return sighting_of(pair_at(path, time_s, shift), path.chaser.shape.motion)
