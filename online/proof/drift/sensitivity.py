"""How a small push changes an orbit's elements, and how a small change of elements moves the craft."""

import math
from typing import NamedTuple

from ....base import Triple
from ....base.jit import inner
from ....base.vectors import Axes, cross, dot, grown, norm, resolved, scaled
from ....dynamics.constants import J2_EARTH, MU_EARTH, R_EARTH
from ....dynamics.elements.secular_kernel import Differences, State, gravity

# These two are measured, and enlarged; tests/online/proof/test_drift_bounds.py measures them again.
# J2's short-period terms change each two-body derivative here by at most this many γ / (1 − e)².
SHORT_PERIOD = 20.0
# Each such derivative changes by at most this over (1 − e)^2.5, per unit change of the orbit.
CURVATURE = 6.0


class Deviation(NamedTuple):
    """Bounds on how far mean elements lie from a nominal orbit's. All four are pure numbers."""

    axis: float  # |δa| / a
    along: float  # |δλ|
    eccentricity: float  # |δe|, of the vector
    tilt: float  # the angle between the planes


class Shape(NamedTuple):
    """What the sensitivities of one orbit scale with."""

    a: float
    e: float  # at least the osculating eccentricity, anywhere on the orbit
    eta: float  # √(1 − e²) of the mean orbit
    motion: float
    gamma: float  # J2 (R/p)²
    short_period: float
    curvature: float


@inner
def shape_of(a: float, e_squared: float) -> Shape:
    gamma = J2_EARTH * (R_EARTH / (a * (1 - e_squared))) ** 2
    e = math.sqrt(e_squared) + 4 * gamma
    square, motion = (1 - e) ** 2, math.sqrt(MU_EARTH / (a * a * a))
    curvature = CURVATURE / (square * math.sqrt(1 - e))
    return Shape(a, e, math.sqrt(1 - e_squared), motion, gamma, SHORT_PERIOD * gamma / square, curvature)


@inner
def local_axes(state: State) -> Axes:
    """Return the radial, along-track and cross-track axes."""
    momentum = cross(state.position, state.velocity)
    radial, normal = scaled(1 / norm(state.position), state.position), scaled(1 / norm(momentum), momentum)
    return radial, cross(normal, radial), normal


@inner
def _conic_place(state: State, axes: Axes) -> tuple[float, float, float, float, float]:
    """Return e cos f, e sin f, 1 − e², and the derivatives of f − M by the first two."""
    radius, (climb, speed, _) = norm(state.position), resolved(axes, state.velocity)
    e_cos, e_sin = radius * speed * speed / MU_EARTH - 1, radius * speed * climb / MU_EARTH
    square = 1 - e_cos * e_cos - e_sin * e_sin
    eta = math.sqrt(square)
    by_cos = -e_sin * (1 / (1 + eta) + eta / (1 + e_cos) ** 2)
    return e_cos, e_sin, square, by_cos, e_cos / (1 + eta) + 2 * eta / (1 + e_cos)


@inner
def element_change(state: State, axes: Axes, a: float, position: Triple, velocity: Triple) -> Differences:
    """Return the first-order change of elements by an inertial offset. δe and δi are in `axes`, the craft's.

    δa, which alone makes a drift, comes from the energy with J2. The others are those of the conic.
    """
    energy = dot(state.velocity, velocity) - dot(gravity(state.position, J2_EARTH), position)
    (x, y, z), (vx, vy, vz) = resolved(axes, position), resolved(axes, velocity)
    radius, (climb, speed, _) = norm(state.position), resolved(axes, state.velocity)
    e_cos, e_sin, _, by_cos, by_sin = _conic_place(state, axes)
    turn = y / radius
    d_climb, d_speed = vx + speed * turn, vy - climb * turn
    d_cos = speed * (speed * x + 2 * radius * d_speed) / MU_EARTH
    d_sin = (speed * climb * x + radius * (climb * d_speed + speed * d_climb)) / MU_EARTH
    return Differences(
        2 * a * energy / MU_EARTH,
        turn - by_cos * d_cos - by_sin * d_sin,
        d_cos + e_sin * turn,
        e_cos * turn - d_sin,
        (vz - climb * z / radius) / speed,
        -z / radius,
    )


@inner
def displacement(state: State, axes: Axes, change: Differences) -> Triple:
    """Undo `element_change` for the position, in two-body motion and in the craft's own axes."""
    e_cos, e_sin, square, by_cos, by_sin = _conic_place(state, axes)
    turn = (change.along + by_cos * change.ex - by_sin * change.ey) / (1 + by_cos * e_sin - by_sin * e_cos)
    d_cos, d_sin = change.ex - e_sin * turn, e_cos * turn - change.ey
    outward = change.axis - 2 * (e_cos * d_cos + e_sin * d_sin) / square - d_cos / (1 + e_cos)
    return scaled(norm(state.position), (outward, turn, -change.iy))


@inner
def sizes(change: Differences) -> Deviation:
    axis, along, ex, ey, ix, iy = change
    return Deviation(abs(axis), abs(along), math.sqrt(ex * ex + ey * ey), math.sqrt(ix * ix + iy * iy))


@inner
def added(first: Deviation, factor: float, second: Deviation) -> Deviation:
    return Deviation(
        first.axis + factor * second.axis,
        first.along + factor * second.along,
        first.eccentricity + factor * second.eccentricity,
        first.tilt + factor * second.tilt,
    )


@inner
def total(deviation: Deviation) -> float:
    return deviation.axis + deviation.along + deviation.eccentricity + deviation.tilt


@inner
def kick_deviation(shape: Shape, kick: Triple) -> Deviation:
    """Bound the change by a ΔV of these sizes along the craft's axes, anywhere on the orbit (Gauss)."""
    e, eta, (radial, along, normal) = shape.e, shape.eta, scaled(1 / (shape.motion * shape.a), kick)
    return Deviation(
        2 * (e * radial + (1 + e) * along) / eta,
        (2 + 3 * e) * radial + 2 * e * along,
        math.sqrt((2 * eta * along) ** 2 + (eta * radial + e * along) ** 2),
        (1 + e) * normal / eta,
    )


@inner
def position_box(shape: Shape, deviation: Deviation) -> Triple:
    """Bound the displacement along the craft's axes, anywhere on the orbit, by all but δλ."""
    a, e, eta = shape.a, shape.e, shape.eta
    size = deviation.axis + deviation.eccentricity + deviation.tilt
    rest = size * (shape.short_period + shape.curvature * size)
    return (
        a * ((1 + e) * deviation.axis + deviation.eccentricity / eta + rest),
        a * ((2 + e) / eta * deviation.eccentricity + rest),
        a * ((1 + e) * deviation.tilt + rest),
    )


@inner
def in_own_axes(sizes: Triple, angle: float) -> Triple:
    """Bound a vector's parts along axes that lie at most an angle from those in which it has these sizes."""
    whole = norm(sizes)
    x, y, z = grown(sizes, angle * whole)
    return min(x, whole), min(y, whole), min(z, whole)


@inner
def disturbed(shape: Shape, start: Deviation, push: Triple, time_s: float) -> Deviation:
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
