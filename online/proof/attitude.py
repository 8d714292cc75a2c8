"""Compiled: the chaser's attitude at a query, and its thrusters with their errors in Hill axes."""

import math

from ...base import Floats, Triple
from ...base.jit import inlined, inner
from ...base.vectors import Axes, absolute, combined, cross, norm, scaled, step
from ...dynamics.constants import RANGE
from .geometry import column, row, unit
from .packed import GIVEN, POINTING, Setup, Work


@inner
def _from_quaternion(quaternion: Floats) -> Axes:
    """Return the body's axes, in Hill axes."""
    w, x, y, z = quaternion[0], quaternion[1], quaternion[2], quaternion[3]
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)),
        (2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)),
        (2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)),
    )


@inner
def turned(axes: Floats, body: Triple) -> Triple:
    """Return a body vector in Hill axes. The rows of `axes` (3, 3) are the body's."""
    return combined((row(axes, 0, 0), row(axes, 1, 0), row(axes, 2, 0)), body)


@inner
def _drifted(transition: Floats, state: Floats, first: int, sample: int) -> Triple:
    x = y = z = 0.0
    for m in range(len(state)):
        x += transition[first, m, sample] * state[m]
        y += transition[first + 1, m, sample] * state[m]
        z += transition[first + 2, m, sample] * state[m]
    return x, y, z


@inner
def _length(values: Floats, first: int) -> float:
    return norm((values[first], values[first + 1], values[first + 2]))


@inner
def _place_at_abort(setup: Setup, work: Work, ends: int) -> tuple[Triple, float]:
    """Return where the chaser is when its abort starts, and a radius round that which holds the truth."""
    start, sample, last = work.start, setup.steps[0], ends - 1
    first = _drifted(work.transition[0], start.states[0], 0, sample)
    other = _drifted(work.transition[last], start.states[last], 0, sample)
    crossed = step(
        _drifted(work.transition[0], start.states[last], 0, sample),
        1.0,
        _drifted(work.transition[last], start.states[0], 0, sample),
    )
    place, j = scaled(0.5, step(first, 1.0, other)), max(sample - 1, 0)
    radius = norm(step(first, -1.0, other)) / 2 + norm(step(crossed, -2.0, place)) / 4
    radius += norm(step(column(work.guard, j), 1.0, column(work.start_error, j)))

    late_s, rate = setup.execution.delay_spread_s, setup.execution.rate
    delay_s, distance, speed = setup.times[sample] + late_s, norm(place) + radius, 0.0
    for end in range(ends):
        velocity = _drifted(work.transition[end], start.states[end], 3, sample)
        speed = max(speed, norm(velocity), _length(start.states[end], 3))
    speed += _length(start.navigation, 3) + _length(start.error, 3)
    bounds = setup.environment.bounds
    forces = bounds.chaser_drag + bounds.on_target + bounds.shadow
    for thruster in range(len(setup.thrusters)):  # a stuck one pushes before the attitude is known
        force = setup.lead.throttle[thruster] * norm(row(setup.thrusters, thruster, 0))
        forces += force * (1 + setup.execution.force_share)
    forces += 4 * rate * rate * distance * distance * RANGE / setup.range_m  # what linearisation drops
    # With a stuck thruster, the attitudes from the query on all count.
    moving_s = delay_s if setup.stuck else late_s
    moved = moving_s * (speed + (2 * rate * rate * distance + norm(setup.drift.disturbance)) * delay_s)
    moved += forces * delay_s**2 / 2 + _length(start.spread, 0) + _length(start.spread, 3) * delay_s
    return place, float(radius + moved * (1 + rate * delay_s) ** 2)


@inner
def _pointing(setup: Setup, work: Work, ends: int) -> tuple[Axes, float]:
    """Return the attitude that points at the target, and the angle by which the true one may differ."""
    place, radius = _place_at_abort(setup, work, ends)
    sight = unit(scaled(-1.0, place))
    side = unit(cross((0.0, 0.0, 1.0), sight))
    hill, body = (sight, side, cross(sight, side)), setup.pointing_axes
    axes = combined(hill, column(body, 0)), combined(hill, column(body, 1)), combined(hill, column(body, 2))
    if not radius < norm(place):
        return axes, math.pi
    # The nearer the line of sight is to the orbit's normal, the faster the body must roll about it.
    off = math.asin(radius / norm(place))
    elevation = math.asin(min(abs(sight[2]), 1.0)) + off
    return axes, min(off / math.cos(elevation), math.pi) if elevation < math.pi / 2 else math.pi


@inner
def push_error(push: Triple, shares: tuple[float, float]) -> Triple:
    """Bound a push's error on each axis, given its shares of the push's parts along and across the axis."""
    (x, y, z), (along, across) = absolute(push), shares
    return (
        along * x + across * math.sqrt(y * y + z * z),
        along * y + across * math.sqrt(z * z + x * x),
        along * z + across * math.sqrt(x * x + y * y),
    )


@inlined
def error_shares(work: Work) -> tuple[float, float]:
    return work.chaser.error_shares[0], work.chaser.error_shares[1]


@inner
def orient(setup: Setup, work: Work, ends: int) -> None:
    """Fill `work.chaser` for the query in `work.start`, once its navigation error is known."""
    chaser, execution, angle = work.chaser, setup.execution, 0.0
    axes = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    if setup.attitude == GIVEN:
        axes = _from_quaternion(work.start.attitude)
    elif setup.attitude == POINTING:
        axes, angle = _pointing(setup, work, ends)
    for at in range(len(chaser.axes)):
        chaser.axes[at, 0], chaser.axes[at, 1], chaser.axes[at, 2] = axes[at]
    angle, most = min(angle + execution.pointing_rad, math.pi), 1 + execution.force_share
    chaser.error_shares[0] = most * (2 - math.cos(angle)) - 1 if angle > 0 else most - 1
    chaser.error_shares[1] = most * math.sin(min(angle, math.pi / 2)) if angle > 0 else 0.0

    net = gross = 0.0, 0.0, 0.0
    for at in range(len(setup.thrusters)):
        push = combined(axes, row(setup.thrusters, at, 0))
        chaser.thrusters[at, 0], chaser.thrusters[at, 1], chaser.thrusters[at, 2] = push
        net, gross = step(net, 1.0, push), step(gross, 1.0, absolute(push))
        if execution.imperfect:
            chaser.errors[at, 0], chaser.errors[at, 1], chaser.errors[at, 2] = push_error(
                push, error_shares(work)
            )
    chaser.peak[0], chaser.peak[1], chaser.peak[2] = scaled(0.5, step(gross, 1.0, absolute(net)))
