"""The mean theory of secular.py and differences.py for one orbit, in compiled code."""

import math
from typing import NamedTuple

from ...base import Triple
from ...base.jit import inner
from ...base.vectors import cross, dot, norm, scaled, step
from ..constants import MU_EARTH, R_EARTH
from . import secular_terms, short_period

_polar_nodal = inner(short_period.polar_nodal)
_rate_factors, _energy_factor = inner(secular_terms.rate_factors), inner(secular_terms.energy_factor)
own_error_factors = inner(secular_terms.own_error_factors)
difference_error_factors = inner(secular_terms.difference_error_factors)
resolution_m = inner(secular_terms.resolution_m)

SETTLED_M, SETTLED_MPS = 1e-2, 1e-5  # the last correction in `mean_elements`; it leaves a hundredth of itself


class State(NamedTuple):
    position: Triple
    velocity: Triple


class Elements(NamedTuple):
    a: float
    ex: float  # e cos ω
    ey: float
    i: float
    node: float
    u: float  # ω + M


class Differences(NamedTuple):
    """δa/a, δλ, δe and δi. The two vectors are in axes that start at the chief's mean position."""

    axis: float
    along: float
    ex: float
    ey: float
    ix: float
    iy: float


@inner
def wrapped(angle: float) -> float:
    """Return the same angle in [−π, π]."""
    return angle - math.tau * math.floor(angle / math.tau + 0.5)


@inner
def rates(a: float, e_squared: float, i: float, j2: float) -> Triple:
    """Return the rates of Ω, ω and u."""
    half = 0.5 * j2 * (R_EARTH / (a * (1 - e_squared))) ** 2
    return scaled(
        math.sqrt(MU_EARTH / (a * a * a)), _rate_factors(math.sqrt(1 - e_squared), math.cos(i), half)
    )


@inner
def advanced(elements: Elements, rates: Triple, time_s: float) -> Elements:
    a, ex, ey, i, node, u = elements
    cos, sin = math.cos(rates[1] * time_s), math.sin(rates[1] * time_s)
    u = wrapped(u + rates[2] * time_s)
    return Elements(a, ex * cos - ey * sin, ex * sin + ey * cos, i, node + rates[0] * time_s, u)


@inner
def potential(position: Triple, j2: float) -> float:
    square = dot(position, position)
    oblate = 0.5 * j2 * R_EARTH**2 / square * (1 - 3 * position[2] ** 2 / square)
    return -MU_EARTH / math.sqrt(square) * (1 + oblate)


@inner
def gravity(position: Triple, j2: float) -> Triple:
    """Return the acceleration. The z axis is the pole."""
    inverse = 1 / dot(position, position)
    tidal, oblate = -MU_EARTH * inverse * math.sqrt(inverse), 1.5 * j2 * R_EARTH**2 * inverse
    level = tidal * (1 + oblate * (1 - 5 * position[2] ** 2 * inverse))
    return level * position[0], level * position[1], (level + 2 * tidal * oblate) * position[2]


@inner
def mean_position(a: float, ex: float, ey: float, i: float, raan: float, u: float, j2: float) -> Triple:
    """Return the inertial position at mean elements, with the short-period terms."""
    radius, latitude, node, tilt, _, _ = _polar_nodal(a, ex, ey, i, raan, u, j2)
    return scaled(radius, _orbit_axes(latitude, node, tilt)[0])


@inner
def _orbit_axes(latitude: float, node: float, tilt: float) -> tuple[Triple, Triple]:
    """Return the unit vectors outward and ahead."""
    cos, sin, level = math.cos(node), math.sin(node), math.cos(tilt)
    first, apex = (cos, sin, 0.0), (-sin * level, cos * level, math.sin(tilt))
    cos, sin = math.cos(latitude), math.sin(latitude)
    return step(scaled(cos, first), sin, apex), step(scaled(cos, apex), -sin, first)


@inner
def osculating_state(elements: Elements, j2: float) -> State:
    a, ex, ey, i, raan, u = elements
    radius, latitude, node, tilt, climb, momentum = _polar_nodal(a, ex, ey, i, raan, u, j2)
    outward, ahead = _orbit_axes(latitude, node, tilt)
    position, velocity = scaled(radius, outward), step(scaled(climb, outward), momentum / radius, ahead)
    square = 1 - ex * ex - ey * ey
    half = 0.5 * j2 * (R_EARTH / (a * square)) ** 2
    energy = -MU_EARTH / a * _energy_factor(math.sqrt(square), math.cos(i), half)
    scale = math.sqrt(2 * (energy - potential(position, j2)) / dot(velocity, velocity))
    return State(position, scaled(scale, velocity))


@inner
def conic_elements(state: State) -> Elements:
    """Return the osculating two-body elements. An equatorial orbit gets Ω = 0."""
    position, velocity = state
    momentum, radius = cross(position, velocity), norm(position)
    level, first = math.sqrt(momentum[0] ** 2 + momentum[1] ** 2), (1.0, 0.0, 0.0)
    if level > 1e-13 * abs(momentum[2]):
        first = -momentum[1] / level, momentum[0] / level, 0.0
    apex = cross(scaled(1 / norm(momentum), momentum), first)
    a = 1 / (2 / radius - dot(velocity, velocity) / MU_EARTH)
    to_perigee = step(scaled(1 / MU_EARTH, cross(velocity, momentum)), -1 / radius, position)
    ex, ey = dot(to_perigee, first), dot(to_perigee, apex)
    e_cos, e_sin = 1 - radius / a, dot(position, velocity) / math.sqrt(MU_EARTH * a)
    centre = e_sin + 2 * math.atan(e_sin / (1 + math.sqrt(1 - ex * ex - ey * ey) - e_cos))
    u = math.atan2(dot(position, apex), dot(position, first)) - centre
    return Elements(a, ex, ey, math.atan2(level, momentum[2]), math.atan2(first[1], first[0]), u)


@inner
def mean_elements(state: State, offset: State, j2: float) -> tuple[Elements, State]:
    """Undo `osculating_state`. `a` is NaN for a state that has no mean ellipse.

    `offset` is a guess of the mean orbit's conic state less the given one. The true offset is returned too,
    and is a good guess for a neighbour.
    """
    settled = False
    elements = Elements(math.nan, 0.0, 0.0, 0.0, 0.0, 0.0)
    for _ in range(12):  # each round gains over two digits
        elements = conic_elements(
            State(step(state.position, 1.0, offset.position), step(state.velocity, 1.0, offset.velocity))
        )
        if settled:
            return elements, offset
        if not (elements.a > 0 and elements.ex**2 + elements.ey**2 < 0.9):
            break
        found = osculating_state(elements, j2)
        miss, slip = step(state.position, -1.0, found.position), step(state.velocity, -1.0, found.velocity)
        offset = State(step(offset.position, 1.0, miss), step(offset.velocity, 1.0, slip))
        settled = norm(miss) < SETTLED_M and norm(slip) < SETTLED_MPS
    return Elements(math.nan, 0.0, 0.0, 0.0, 0.0, 0.0), offset


@inner
def element_differences(chief: Elements, deputy: Elements) -> Differences:
    """As in differences.py, with δe and δi turned to the chief's mean position. Exact."""
    node, less, more = (deputy.node - chief.node) / 2, (deputy.i - chief.i) / 2, (deputy.i + chief.i) / 2
    cos, sin = math.cos(node), math.sin(node)
    half = math.atan2(sin * math.cos(more), cos * math.cos(less))
    ix, iy = _turned(2 * cos * math.sin(less), 2 * sin * math.sin(more), half - chief.u)
    ex, ey = _turned(deputy.ex, deputy.ey, 2 * half)
    ex, ey = _turned(ex - chief.ex, ey - chief.ey, -chief.u)
    return Differences(deputy.a / chief.a - 1, wrapped(deputy.u - chief.u + 2 * half), ex, ey, ix, iy)


@inner
def _turned(x: float, y: float, angle: float) -> tuple[float, float]:
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * x - sin * y, sin * x + cos * y
