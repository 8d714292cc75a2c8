"""The two mean orbits after a burn, and how far the start and the burn may have moved the true one."""

import math
from typing import Annotated, NamedTuple

from ....base import Floats, Triple
from ....base.jit import inner
from ....base.vectors import grown, norm, resolved, scaled, step
from ....dynamics.constants import J2_EARTH, R_EARTH
from ....dynamics.elements.secular_kernel import (
    Elements,
    State,
    advanced,
    element_differences,
    mean_elements,
    osculating_state,
    rates,
)
from ....dynamics.elements.secular_terms import MOST_ECCENTRICITY, MOST_REVOLUTIONS
from ....dynamics.environment_bounds import EnvironmentBounds
from ..packed import Mismatch, Setup, Sources
from .burn import Burn
from .execution import ThrustError, slip_deviation
from .forces import separation_push
from .sensitivity import (
    Deviation,
    Shape,
    added,
    disturbed,
    in_own_axes,
    kick_deviation,
    local_axes,
    shape_of,
    sizes,
    total,
)
from .start import Departure, Pair

_ROUNDING = 2e-10  # in each element, over 1 − e: what the search for mean elements leaves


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
    along_accel: float  # by the nominal drag
    decay: float  # that drag, as an acceleration along the track
    eccentricity_rate: float
    tilt_rate: float
    spin: float  # the size of the rate at which differing nodes turn one plane within the other
    deviation: Deviation  # all that the start and the burn cause, as if it were there from the query on
    mismatch: Mismatch
    disturbance: Triple
    slip_mps: float  # of the pulses against a stuck thruster
    has_forces: bool
    forces: EnvironmentBounds
    # For equal parts of the horizon: a deviation so far, and a push; see `bound_separation`. This array is
    # borrowed, so only `inner` functions may hold a path: a kernel would release it.
    stages: Annotated[Floats, "STAGES, 7"]
    stage_s: float
    burn_angle: float  # the most by which the two craft's axes differ up to the epoch
    model: float  # the share of the theory's own error that counts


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
def other_target(shape: Shape, mismatch: Mismatch, time_s: float) -> tuple[float, float]:
    """Return how far another target runs ahead by a time, and by what share its shape changes the motion."""
    slower = 1.5 * mismatch.axis + 30 * shape.gamma * (
        mismatch.axis + mismatch.cosine + mismatch.eccentricity
    )
    share = shape.curvature * (mismatch.axis + mismatch.eccentricity)
    return shape.motion * time_s * slower, share + shape.short_period * min(mismatch.pole, 2.0)


@inner
def pushed_target(shape: Shape, mismatch: Mismatch, accel: float, time_s: float) -> Mismatch:
    """Add what an acceleration of this size does to the target itself."""
    axis, _, eccentricity, tilt = disturbed(
        shape, Deviation(0.0, 0.0, 0.0, 0.0), (accel, accel, accel), time_s
    )
    return Mismatch(
        mismatch.axis + axis,
        mismatch.cosine + tilt,
        mismatch.eccentricity + eccentricity,
        mismatch.pole + tilt,
    )


@inner
def _forced_eccentricity(shape: Shape, decay: float, latitude: float) -> tuple[float, float]:
    """Return the part of the eccentricity vector that a steady drag turns round with the craft."""
    size = 2 * decay / (shape.motion**2 * shape.a)
    return size * math.sin(latitude), -size * math.cos(latitude)


@inner
def path_after(
    setup: Setup, departure: Departure, burn: Burn, thrust: ThrustError, sources: Sources, stages: Floats
) -> Path:
    until_s, decay, forces = setup.until_s, setup.environment.decay, setup.environment.bounds
    disturbance = step(thrust.resting, sources.disturbance, setup.drift.disturbance)
    # Before the burn's end the forces' own bounds hold too. Here, where they act in second order, sizes do.
    unsigned = 3 * (forces.chaser_drag + forces.on_target + forces.shadow)
    any_push = in_own_axes(grown(step(thrust.resting, 1.0, setup.drift.disturbance), unsigned), 1.0)
    none = State((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
    chief, offset = mean_elements(burn.pair.target, none, J2_EARTH)
    target, chaser = _mean_orbit(chief), _mean_orbit(mean_elements(burn.pair.chaser, offset, J2_EARTH)[0])
    differences, shape = element_differences(chief, chaser.elements), chaser.shape
    node, perigee, latitude = step(chaser.rates, -1.0, target.rates)
    spin = node * (math.cos(chief.i) + math.cos(chaser.elements.i)) / 2

    radius = shape.a * (1 - shape.e)
    speed = shape.motion * shape.a * shape.eta / (1 + shape.e)  # the least, at apogee
    angle = 2 * ((burn.farthest_m + thrust.late_s * burn.fastest_mps) / radius + burn.fastest_mps / speed)
    apart, tilt_rate = sizes(differences), 1.02 * abs(node) * chaser.sine
    deviation = added(departure.deviation, 1.0, kick_deviation(shape, in_own_axes(thrust.kick, angle)))
    deviation = added(deviation, 1.0, slip_deviation(shape, thrust.slip_m, angle))
    kick = grown(sources.kick, (sources.thrust + 16 * setup.widening.unit) * burn.spent_mps)
    if norm(kick) > 0:  # it can come at any time, however far the chaser has gone by then
        worst = added(deviation, 1.0, kick_deviation(shape, in_own_axes(kick, 1.0)))
        worst = disturbed(shape, worst, any_push, until_s)
        farthest = abs(latitude + spin) * until_s + 2 * (total(apart) + total(worst) + tilt_rate * until_s)
        kick = in_own_axes(kick, angle + farthest / (1 - shape.e) ** 2)
        deviation = added(deviation, 1.0, kick_deviation(shape, kick))

    # The same thrust does a little else on a deviated orbit, or beside another target.
    end_s = burn.end_s + thrust.late_s
    moved = total(deviation) + 1.5 * shape.motion * end_s * deviation.axis
    moved += 3 * any_push[0] * end_s * (1 + shape.motion * end_s) / speed
    ahead, share = other_target(
        shape, pushed_target(shape, departure.mismatch, forces.on_target, end_s), end_s
    )
    burn_size = (
        2 * (burn.spent_mps + norm(thrust.kick)) * (1 + shape.e) / (shape.motion * shape.a * shape.eta)
    )
    error = burn_size * (shape.curvature * (moved + ahead) + share)
    error *= math.exp(burn_size * shape.curvature * (1 + 1.5 * shape.motion * end_s))  # it feeds on itself
    error += sources.model * (burn.error_m / radius + _ROUNDING) / (1 - shape.e)
    has_forces = setup.environment.present and sources.environment > 0
    if has_forces:  # the orbits were others before the burn
        earlier = added(apart, burn_size + moved, Deviation(1.0, 0.0, 1.0, 1.0))
        push = separation_push(target.shape, forces, earlier, angle + moved, end_s)
        deviation = added(deviation, 1.0, disturbed(shape, Deviation(0.0, 0.0, 0.0, 0.0), push, end_s))
    a, ex, ey, i, node_rad, u = chaser.elements
    forced = _forced_eccentricity(shape, decay, u)
    free = Elements(a, ex - forced[0], ey - forced[1], i, node_rad, u)
    valid = _within_theory(target, until_s) and _within_theory(chaser, until_s)
    return Path(
        valid=valid,
        epoch_s=burn.end_s,
        target=target,
        chaser=MeanOrbit(free, chaser.rates, shape, chaser.cosine, chaser.sine),
        apart=apart,
        along=differences.along,
        along_rate=latitude + spin,
        along_accel=-3 * decay / shape.a,
        decay=decay,
        eccentricity_rate=shape.e * abs(perigee + spin),
        tilt_rate=tilt_rate,
        spin=abs(spin),
        deviation=added(deviation, error, Deviation(1.0, 1.0, 1.0, 1.0)),
        mismatch=departure.mismatch,
        disturbance=disturbance,
        slip_mps=thrust.resting_slip_mps,
        has_forces=has_forces,
        forces=forces,
        stages=stages,
        stage_s=until_s / len(stages),
        burn_angle=angle,
        model=sources.model,
    )


@inner
def nominal_along(path: Path, time_s: float) -> float:
    """Return δλ on its parabola. Whole laps carry over."""
    since = time_s - path.epoch_s
    return path.along + since * (path.along_rate + since * path.along_accel / 2)


@inner
def along_range(path: Path, start_s: float, end_s: float) -> tuple[float, float]:
    """Return the least and the most of that, between two times."""
    turning_s = path.epoch_s - path.along_rate / path.along_accel if path.along_accel else start_s
    first, last = nominal_along(path, start_s), nominal_along(path, end_s)
    turning = nominal_along(path, min(max(turning_s, start_s), end_s))
    return min(first, last, turning), max(first, last, turning)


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
    if path.decay:
        shape = path.chaser.shape
        a, u = a + 2 * path.decay * since / shape.motion, u + path.along_accel * since * since / 2
        forced = _forced_eccentricity(shape, path.decay, u)
        ex, ey = ex + forced[0], ey + forced[1]
    target = osculating_state(advanced(path.target.elements, path.target.rates, since), J2_EARTH)
    return Pair(target, osculating_state(Elements(a, ex, ey, i, node, u + shift), J2_EARTH))


@inner
def sighting(path: Path, time_s: float, shift: float) -> Sighting:
    return sighting_of(pair_at(path, time_s, shift), path.chaser.shape.motion)
