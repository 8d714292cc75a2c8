"""Both craft at the query, and how far the elements of the true pair may lie from theirs."""

import math
from typing import NamedTuple

from ....base import Floats, Triple
from ....base.jit import inner
from ....base.vectors import Axes, combined, cross, dot, norm, scaled, step
from ....dynamics.constants import J2_EARTH, MU_EARTH, R_EARTH
from ....dynamics.elements.secular_kernel import (
    Differences,
    Elements,
    State,
    advanced,
    conic_elements,
    element_differences,
    gravity,
    mean_elements,
    osculating_state,
    potential,
)
from ..geometry import row
from ..packed import DriftModel, Mismatch, Sources, Start
from .sensitivity import Deviation, Shape, added, element_change, local_axes, shape_of, sizes, total

# Of the difference between dates: what is allowed for the interpolation of the track at a known date.
_KNOWN_DATE = 1e-3
# A segment's differences are a quadratic along it, but for a cubic term that this covers.
_SEGMENT = 1.05


class Pair(NamedTuple):
    target: State
    chaser: State


class Departure(NamedTuple):
    """The nominal pair, and bounds on what all the true ones differ by."""

    pair: Pair
    deviation: Deviation
    mismatch: Mismatch


@inner
def bounded_sources(margin: float, errors: float, deviations: float, kick: Triple) -> Sources:
    """Return all that the model and the environment leave open, with a share of the other bounded errors."""
    return Sources(
        margin=margin,
        navigation=errors,
        disturbance=errors,
        date=1.0,
        model=1.0,
        execution=errors,
        timing=errors,
        environment=1.0,
        deviations=deviations,
        kick=kick,
        thrust=0.0,
    )


@inner
def _frame(target: State) -> tuple[Axes, Triple]:
    """Return the Hill axes, and their angular velocity in themselves with half of J2's roll.

    A velocity may be given with that roll or without it, so the nominal pair lies midway.
    """
    axes, radius = local_axes(target), norm(target.position)
    speed = dot(target.velocity, axes[1])
    return axes, (dot(gravity(target.position, J2_EARTH), axes[2]) / speed / 2, 0.0, speed / radius)


@inner
def _known_target(drift: DriftModel, known: Floats, phases: float) -> State:
    """Return the target so many stored phases after the date at which its state is known."""
    target, none = State((known[0], known[1], known[2]), (known[3], known[4], known[5])), (0.0, 0.0, 0.0)
    if phases == 0:
        return target
    mean = mean_elements(target, State(none, none), J2_EARTH)[0]
    return osculating_state(advanced(mean, drift.rates, phases), J2_EARTH)


@inner
def _pair_at(drift: DriftModel, start: Start, share: float) -> Pair:
    """Return the pair at a share of the way from the first end of the start to its last.

    A segment's known target is that of its middle.
    """
    states, known = start.states, start.target
    if math.isnan(known[0]):
        phase = start.phases[0] + share * (start.phases[1] - start.phases[0])
        a, ex, ey, i, node, u = drift.elements
        elements = advanced(Elements(a, ex, ey, i, node, u), drift.rates, phase)
        target = osculating_state(elements, drift.elements_j2)
    else:
        target = _known_target(drift, known, (share - 0.5) * (start.phases[1] - start.phases[0]))
    (axes, spin), position = _frame(target), _between(states, share, 0)
    velocity = step(_between(states, share, 3), 1.0, cross(spin, position))
    offset = combined(axes, position), combined(axes, velocity)
    return Pair(target, State(step(target.position, 1.0, offset[0]), step(target.velocity, 1.0, offset[1])))


@inner
def _between(states: Floats, share: float, at: int) -> Triple:
    if share == 0:
        return row(states, 0, at)
    return step(scaled(1 - share, row(states, 0, at)), share, row(states, len(states) - 1, at))


@inner
def _energy_conic(state: State) -> Elements:
    """Return the osculating elements, with the semi-major axis of the energy, which J2 conserves."""
    _, ex, ey, i, node, u = conic_elements(state)
    energy = dot(state.velocity, state.velocity) / 2 + potential(state.position, J2_EARTH)
    return Elements(-MU_EARTH / (2 * energy), ex, ey, i, node, u)


@inner
def _own_terms(target: Elements) -> Differences:
    """Return ln a, cos i, and e and the pole in axes from the mean position: all that shapes the motion."""
    cos, sin, lean = math.cos(target.u), math.sin(target.u), math.sin(target.i)
    ex, ey = cos * target.ex + sin * target.ey, cos * target.ey - sin * target.ex
    return Differences(math.log(target.a), math.cos(target.i), ex, ey, lean * sin, lean * cos)


@inner
def _apart(first: Differences, second: Differences) -> Deviation:
    a, b = first, second
    return sizes(Differences(a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3], a[4] - b[4], a[5] - b[5]))


@inner
def _largest(a: Deviation, b: Deviation) -> Deviation:
    return Deviation(max(a[0], b[0]), max(a[1], b[1]), max(a[2], b[2]), max(a[3], b[3]))


@inner
def _segment(drift: DriftModel, start: Start, middle: Pair) -> tuple[Deviation, Mismatch]:
    """Bound how the differences, and the target itself, change from a segment's middle. Most at an end."""
    target = _energy_conic(middle.target)
    differences, own = element_differences(target, _energy_conic(middle.chaser)), _own_terms(target)
    moved = changed = Deviation(0.0, 0.0, 0.0, 0.0)
    for end in range(2):
        pair = _pair_at(drift, start, float(end))
        target = _energy_conic(pair.target)
        moved = _largest(moved, _apart(differences, element_differences(target, _energy_conic(pair.chaser))))
        changed = _largest(changed, _apart(own, _own_terms(target)))
    axis, cosine, eccentricity, pole = added(changed, _SEGMENT - 1, changed)
    return added(moved, _SEGMENT - 1, moved), Mismatch(axis, cosine, eccentricity, pole + cosine)


@inner
def fill_jacobian(pair: Pair, a: float, out: Floats) -> None:
    """Fill (6, 6): in each row, the change of the chaser's elements by one entry of the Hill state."""
    (axes, spin), own, none = _frame(pair.target), local_axes(pair.chaser), (0.0, 0.0, 0.0)
    turning = combined(axes, spin)
    for entry in range(len(out)):
        axis = axes[entry % 3]
        position, velocity = (axis, cross(turning, axis)) if entry < 3 else (none, axis)
        at = out[entry]
        at[0], at[1], at[2], at[3], at[4], at[5] = element_change(pair.chaser, own, a, position, velocity)


@inner
def jacobian_row(jacobian: Floats, entry: int) -> Differences:
    at = jacobian[entry]
    return Differences(at[0], at[1], at[2], at[3], at[4], at[5])


@inner
def _deviations(jacobian: Floats, covariance: Floats) -> Deviation:
    """Return the standard deviations of δa/a and δλ, and the root mean squares of |δe| and |δi|."""
    squares = Deviation(0.0, 0.0, 0.0, 0.0)
    for m in range(len(jacobian)):
        for n in range(len(jacobian)):
            a, b = jacobian_row(jacobian, m), jacobian_row(jacobian, n)
            products = Deviation(
                a[0] * b[0], a[1] * b[1], a[2] * b[2] + a[3] * b[3], a[4] * b[4] + a[5] * b[5]
            )
            squares = added(squares, covariance[m, n], products)
    axis, along, eccentricity, tilt = _largest(squares, Deviation(0.0, 0.0, 0.0, 0.0))
    return Deviation(math.sqrt(axis), math.sqrt(along), math.sqrt(eccentricity), math.sqrt(tilt))


@inner
def _roll_deviation(start: Start, pair: Pair, ends: int, mismatch: Mismatch, position: Triple) -> Deviation:
    """Bound the change by the other half of the frame's roll, either way."""
    radius, spin = norm(pair.target.position), _frame(pair.target)[1]
    most = 3 * J2_EARTH * MU_EARTH * R_EARTH**2 / (radius**5 * spin[2])
    roll = abs(spin[0]) + most * 2 * (mismatch.pole + 4 * mismatch.eccentricity)
    along, across = abs(position[1]), abs(position[2])
    for end in range(ends):
        along, across = max(along, abs(start.states[end, 1])), max(across, abs(start.states[end, 2]))
    deviation = added(Deviation(0.0, 0.0, 0.0, 0.0), roll * across, sizes(jacobian_row(start.jacobian, 4)))
    return added(deviation, roll * along, sizes(jacobian_row(start.jacobian, 5)))


@inner
def depart(drift: DriftModel, start: Start, ends: int, sources: Sources) -> Departure:
    """Return the nominal pair of a state or of a segment's middle, and fill `start.jacobian`."""
    share = 0.5 if ends > 1 else 0.0
    pair, jacobian = _pair_at(drift, start, share), start.jacobian
    a, ex, ey, _, _, _ = _energy_conic(pair.chaser)
    shape = shape_of(a, ex * ex + ey * ey)
    fill_jacobian(pair, a, jacobian)

    position, velocity = _between(start.states, share, 0), _between(start.states, share, 3)
    radius = a * (1 - shape.e)
    size = (norm(position) + norm(velocity) / drift.peak_rate) / radius  # of the differences, roughly
    dates, (axis, cosine, eccentricity, pole) = sources.date, drift.date_mismatch
    dates *= 1.0 if math.isnan(start.target[0]) else _KNOWN_DATE
    deviation, mismatch = Deviation(0.0, 0.0, 0.0, 0.0), Mismatch(0.0, 0.0, 0.0, 0.0)
    if ends > 1:
        deviation, mismatch = _segment(drift, start, pair)
    mismatch = Mismatch(
        mismatch.axis + dates * axis,
        mismatch.cosine + dates * cosine,
        mismatch.eccentricity + dates * eccentricity,
        mismatch.pole + dates * pole,
    )
    for entry in range(len(jacobian)):
        bound = sources.navigation * start.navigation[entry] + start.error[entry]
        deviation = added(deviation, bound, sizes(jacobian_row(jacobian, entry)))
        # Far out, each entry of the state also acts as the others do.
        value = max(abs(start.states[0, entry]), abs(start.states[ends - 1, entry]))
        value += 2 * size * norm(position) * (1.0 if entry < 3 else drift.peak_rate)
        dated = drift.date_error[entry]
        deviation = added(deviation, dates * value, Deviation(dated[0], dated[1], dated[2], dated[3]))
    if sources.deviations > 0:
        deviation = added(deviation, sources.deviations, _deviations(jacobian, start.covariance))
    deviation = added(deviation, sources.model, _roll_deviation(start, pair, ends, mismatch, position))
    return Departure(pair, _with_higher_orders(shape, deviation, mismatch, size), mismatch)


@inner
def _with_higher_orders(shape: Shape, deviation: Deviation, mismatch: Mismatch, size: float) -> Deviation:
    """Add the terms of second order, and those by which mean elements differ from the conic's."""
    whole = total(deviation)
    second = 2 * shape.curvature * whole * whole
    mean = shape.short_period * (whole + size * min(mismatch.pole + mismatch.eccentricity, 2.0))
    return added(deviation, 1.0, Deviation(second, second + mean, second + mean, second + mean))
