"""Compiled: the covariance of a path with Gaussian errors."""

import math
from typing import Annotated, NamedTuple

from ....base import Floats, Ints, Triple
from ....base.jit import inner
from ....base.vectors import dot, scaled
from ..effort import spend
from ..geometry import row
from ..packed import Setup, Work
from ..paths import blend


class NoiseModel(NamedTuple):
    """A scenario's Gaussian uncertainty."""

    risk: float
    rare: float  # the probability set aside, of any error beyond `wide` standard deviations
    wide: float
    state_sigma: Annotated[Floats, "6"]
    state_sigma_per_range: Annotated[Floats, "6"]
    accel_sigma: Annotated[Floats, "3"]
    thrust_sigma: float
    drawn: Annotated[Floats, "intervals"]  # see disturbance_terms
    cubic_remainder: Annotated[Floats, "intervals"]
    draw_knot: Annotated[Ints, "draws + 1"]
    sample_knot: Annotated[Ints, "samples"]
    summed_draws_s: float  # the deviation of the ΔV of all a disturbance's draws, for a unit sigma
    drift_risks: Annotated[Floats, "levels"]  # rising: what may be set aside for the part in mean elements
    drift_deviations: Annotated[Floats, "levels"]  # how many standard deviations each then asks for


class GaussianWork(NamedTuple):
    """Scratch space. Covariances are those of the equivalent first state."""

    knots: Annotated[Floats, "knots, 6, 3"]  # the impulse table, blended to the phase
    # One sigma of each error that is drawn anew, before a burn and after it.
    pushes: Annotated[Floats, "2, thrusters + 2, 3"]
    # At each sample, from navigation error and disturbance; and from the trim.
    own: Annotated[Floats, "2, samples, 6, 6"]
    next: Annotated[Floats, "2, samples, 6, 6"]  # between that and the next sample's
    sigma: Annotated[Floats, "3, intervals"]  # the largest of a Bézier point, from the first two
    speed_sigma: Annotated[Floats, "intervals"]  # a bound on that of the derivative, summed over the axes
    state_sigma: Annotated[Floats, "6"]
    throttles: Annotated[Floats, "steps, thrusters"]  # of the abort in hand
    ripples: Annotated[Floats, "steps, 2"]
    joint: Annotated[Floats, "12, 12"]  # both ends of the interval in hand, with the thrust's error
    rows: Annotated[Floats, "12, 12"]  # from those two states to its Bézier points
    half: Annotated[Floats, "12, 12"]
    points: Annotated[Floats, "12, 12"]  # the covariance of its Bézier points
    kick: Annotated[Floats, "12"]  # what one error does to both ends
    simplex: Annotated[Floats, "4, 3"]
    tables: Annotated[Floats, "5, 10, 7"]  # see box_entries
    start_error: Annotated[Floats, "3, intervals"]
    risks: Annotated[Floats, "aborts"]  # zero before the first try


@inner
def _kick(knots: Floats, start: int, end: int, m: int, push: Triple) -> float:
    """What an acceleration between two knots adds to one entry of the equivalent first state."""
    end, total = max(start, end), 0.0
    for axis in range(3):
        total += (knots[end, m, axis] - knots[start, m, axis]) * push[axis]
    return total


@inner
def _bezier_rows(transition: Floats, j: int, gap: float, out: Floats) -> None:
    for point in range(4):
        side, lead = point // 2, 0.0 if point % 3 == 0 else gap * (3 - 2 * point) / 3
        for axis in range(3):
            for m in range(6):
                entry = transition[axis, m, j + side] + lead * transition[axis + 3, m, j + side]
                out[3 * point + axis, 6 * side + m], out[3 * point + axis, 6 - 6 * side + m] = entry, 0.0


@inner
def _sum_draws(
    model: NoiseModel, gaussian: GaussianWork, part: int, count: int, first: int, last: int
) -> None:
    """Fill one part of `own` and `next`, from a start in `gaussian.half` and `count` of `gaussian.pushes`.

    The pushes pause from the knot `first`, at which a draw starts, to the knot `last`.
    """
    done, edges, kick, knots = gaussian.half, model.draw_knot, gaussian.kick, gaussian.knots
    own, following, pushes = gaussian.own[part], gaussian.next[part], gaussian.pushes
    draw, size = 0, own.shape[1]
    for j in range(len(own)):
        here, after = model.sample_knot[j], model.sample_knot[min(j + 1, len(own) - 1)]
        while draw < len(edges) - 1 and edges[draw + 1] <= here:
            side, start = (0, edges[draw]) if edges[draw] < first else (1, max(edges[draw], last))
            for at in range(count):
                push = pushes[side, at, 0], pushes[side, at, 1], pushes[side, at, 2]
                if dot(push, push) > 0:
                    for m in range(size):
                        kick[m] = _kick(knots, start, edges[draw + 1], m, push)
                    for m in range(size):
                        for n in range(size):
                            done[m, n] += kick[m] * kick[n]
            draw += 1
        for m in range(size):
            for n in range(size):
                own[j, m, n] = following[j, m, n] = done[m, n]
        if edges[draw] < here:  # a draw is under way, and goes on into the next interval
            side, start = (0, edges[draw]) if edges[draw] < first else (1, max(edges[draw], last))
            for at in range(count):
                push = pushes[side, at, 0], pushes[side, at, 1], pushes[side, at, 2]
                for m in range(size):
                    kick[m] = _kick(knots, start, here, m, push)
                    kick[size + m] = _kick(knots, start, min(edges[draw + 1], after), m, push)
                for m in range(size):
                    for n in range(size):
                        own[j, m, n] += kick[m] * kick[n]
                        following[j, m, n] += kick[m] * kick[size + n]


@inner
def accumulate(
    setup: Setup,
    model: NoiseModel,
    knots: Floats,
    work: Work,
    gaussian: GaussianWork,
    cell: int,
    weight: float,
) -> None:
    """Fill the part of `gaussian` that no abort changes, for the phase that `work` is placed at."""
    covariance = work.start.covariance
    spend(work, 2400 * len(setup.times) + 500 * len(model.draw_knot) + 54 * len(gaussian.knots))
    size, rows, own, transition = len(covariance), gaussian.rows, gaussian.own[0], work.transition[0]
    blend(knots[cell], knots[cell + 1], weight, gaussian.knots)
    for m in range(size):
        gaussian.state_sigma[m] = math.sqrt(covariance[m, m])
        for n in range(size):
            gaussian.half[m, n] = covariance[m, n]
    for at in range(3):
        for axis in range(3):
            gaussian.pushes[1, at, axis] = model.accel_sigma[axis] * (at == axis)
    _sum_draws(model, gaussian, 0, 3, 0, 0)
    for j in range(len(setup.gaps)):
        _bezier_rows(transition, j, setup.gaps[j], rows)
        for m in range(size):  # the deviations of the interval's start, and of its end from that
            change = own[j, m, m] + own[j + 1, m, m] - 2 * gaussian.next[0, j, m, m]
            gaussian.kick[m], gaussian.kick[size + m] = math.sqrt(own[j, m, m]), math.sqrt(abs(change))
        gaussian.speed_sigma[j] = 0.0
        for axis in range(3):
            most = leaving = between = arriving = 0.0
            for point in range(4):
                side, at, variance = point // 2, 3 * point + axis, 0.0
                for m in range(size):
                    inside = rows[at, 6 * side + m] * own[j + side, m, m] / 2
                    for n in range(m):
                        inside += rows[at, 6 * side + n] * own[j + side, m, n]
                    variance += 2 * inside * rows[at, 6 * side + m]
                most = max(most, variance)
            gaussian.sigma[axis, j] = math.sqrt(most)
            for m in range(size):
                start, change, third = gaussian.kick[m], gaussian.kick[size + m], rows[6 + axis, 6 + m]
                leaving += abs(transition[axis + 3, m, j]) * start
                between += (abs(third - rows[3 + axis, m]) * start + abs(third) * change) * 3 / setup.gaps[j]
                arriving += abs(transition[axis + 3, m, j + 1]) * (start + change)
            # Each point of the derivative is also three times the difference of two of the cubic's.
            gaussian.speed_sigma[j] += min(
                max(leaving, between, arriving), 6 * math.sqrt(most) / setup.gaps[j]
            )


@inner
def accumulate_trim(setup: Setup, model: NoiseModel, work: Work, gaussian: GaussianWork, steps: int) -> None:
    """Fill the part for a stuck thruster's trim and hold round a burn, with their errors drawn anew."""
    for t in range(len(setup.thrusters)):
        for axis in range(3):
            push = model.thrust_sigma * work.chaser.thrusters[t, axis]
            gaussian.pushes[0, t, axis] = setup.lead.throttle[t] * push
            gaussian.pushes[1, t, axis] = setup.rest.throttle[t] * push
    for m in range(len(gaussian.half)):
        for n in range(len(gaussian.half)):
            gaussian.half[m, n] = 0.0
    spend(work, (300 * len(setup.times) + 150 * len(model.draw_knot)) * len(setup.thrusters))
    first, last = int(model.sample_knot[setup.steps[0]]), int(model.sample_knot[setup.steps[steps]])
    _sum_draws(model, gaussian, 1, len(setup.thrusters), first, last)


@inner
def point_covariance(
    setup: Setup, model: NoiseModel, work: Work, gaussian: GaussianWork, j: int, steps: int, anew: bool
) -> None:
    """Fill `gaussian.points`. Each thruster's error is drawn `anew` each step, or else once for the flight.

    The first needs `accumulate_trim` if a thruster is stuck.
    """
    joint, kick, impulse, size = gaussian.joint, gaussian.kick, work.impulse[0], len(gaussian.joint)
    spend(work, 7500 + (500 + 450 * steps) * len(setup.thrusters))
    own, following, knot = gaussian.own, gaussian.next, model.sample_knot
    for m in range(size // 2):
        for n in range(size // 2):
            first, second, across = own[0, j, m, n], own[0, j + 1, m, n], following[0, j, m, n]
            if anew and setup.stuck:
                first, second = first + own[1, j, m, n], second + own[1, j + 1, m, n]
                across += following[1, j, m, n]
            joint[m, n], joint[m + 6, n + 6], joint[m, n + 6], joint[n + 6, m] = first, second, across, across
    for t in range(len(setup.thrusters)):
        push = scaled(model.thrust_sigma, row(work.chaser.thrusters, t, 0))
        open_ = setup.stuck and not anew
        if open_:
            for at in range(size):
                m, now = at % 6, knot[j + at // 6]
                before = _kick(gaussian.knots, 0, min(knot[setup.steps[0]], now), m, push)
                after = _kick(gaussian.knots, int(knot[setup.steps[steps]]), now, m, push)
                kick[at] = setup.lead.throttle[t] * before + setup.rest.throttle[t] * after
        for k in range(steps + 1):
            if k < steps and gaussian.throttles[k, t] > 0 and setup.steps[k] <= j:
                for at in range(size):
                    m, sample = at % 6, j + at // 6
                    start, end = min(setup.steps[k], sample), min(setup.steps[k + 1], sample)
                    change = 0.0
                    for axis in range(3):
                        change += (impulse[m, axis, end] - impulse[m, axis, start]) * push[axis]
                    kick[at] = (kick[at] if open_ else 0.0) + gaussian.throttles[k, t] * change
                open_ = True
            if open_ and (anew or k == steps):
                for m in range(size):
                    for n in range(size):
                        joint[m, n] += kick[m] * kick[n]
                open_ = False
    _bezier_rows(work.transition[0], j, setup.gaps[j], gaussian.rows)
    _times_transpose(gaussian.rows, joint, gaussian.half)
    _times_transpose(gaussian.half, gaussian.rows, gaussian.points)


@inner
def _times_transpose(left: Floats, right: Floats, out: Floats) -> None:
    for m in range(len(left)):
        for n in range(len(right)):
            total = 0.0
            for k in range(left.shape[1]):
                total += left[m, k] * right[n, k]
            out[m, n] = total
