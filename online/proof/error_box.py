"""Compiled: a box round each cubic of a traced path that holds the true path. Outer.

docs/methods/error-bounds.md and real-errors.md derive its terms.
"""

import math

from ...base import Floats, Triple
from ...base.jit import inlined, inner
from ...base.vectors import absolute, grown, norm, scaled, step
from ...dynamics.constants import CUBIC_REMAINDER, OBLATE_REMAINDER, R_EARTH, RANGE
from .air import FLATTENING_SLOPE, density_factor
from .effort import spend
from .geometry import column
from .packed import (
    GAIN,
    INVERSE_RADIUS,
    PER_ACCELERATION,
    PER_DISTANCE,
    PER_SPEED,
    RIPPLE_OFFSET,
    RIPPLE_SPEED,
    SLOPE,
    Cells,
    Setup,
    Work,
)
from .paths import allow_any_thrust
from .thrust import late_trim

_NONE = (0.0, 0.0, 0.0)


@inner
def bound_error(setup: Setup, cells: Cells, work: Work, cell: int, guarded: bool) -> int:
    """Fill `work.error` for the traced path, and return over how many intervals it is bounded.

    `guarded` adds the errors of navigation and execution, and the disturbance, as `cells.sources` has them.
    """
    bound_linear_error(setup, cells, work, cell, guarded)
    return finish_error(setup, cells, work, cell, len(setup.gaps))


@inner
def bound_linear_error(setup: Setup, cells: Cells, work: Work, cell: int, guarded: bool) -> None:
    """Do the first part of `bound_error`: all but what linearisation drops."""
    error, spent, accel, low, high = work.error, work.spent, work.accel, work.low, work.high
    gaps, terms, cubic_remainder, sources = setup.gaps, setup.remainder, work.distance, cells.sources
    spend(work, 80 * len(gaps))
    for j in range(len(gaps)):
        cubic_remainder[j] = terms[PER_SPEED, j] * work.speed[j]
    for axis in range(len(work.low)):
        rows, out, fixed = cells.thrust_error[cell, axis], error[axis], work.start_error[axis]
        for j in range(len(gaps)):
            out[j] = fixed[j] + rows[0, j] * spent[0, j] + rows[1, j] * spent[1, j] + rows[2, j] * spent[2, j]
        for j in range(len(gaps)):
            size = max(-low[axis, j], high[axis, j]) + out[j]
            cubic_remainder[j] += (
                terms[PER_DISTANCE, j] * size
                + terms[PER_SPEED, j] * 6 * out[j] / gaps[j]
                + terms[PER_ACCELERATION, j] * abs(accel[axis, j])
            )
    floor_m = setup.widening.floor_m
    share = 1.0 if guarded and sources.navigation > 0 else 0.0
    for axis in range(len(work.low)):
        out, guard, unsigned = error[axis], work.guard[axis], work.unsigned[axis]
        for j in range(len(gaps)):
            out[j] += cubic_remainder[j] + share * guard[j] + floor_m
            unsigned[j] = 0.0

    gains, forces = cells.gains[cell], sources.environment > 0 and setup.environment.present
    lagging = guarded and sources.timing > 0 and setup.execution.lagging
    if guarded and sources.execution > 0 and setup.execution.imperfect:
        _add_thrust_error(setup, gains, work)
    if lagging or forces:
        _add_lag_and_forces(setup, gains, work, lagging, forces)


@inner
def finish_error(setup: Setup, cells: Cells, work: Work, cell: int, count: int) -> int:
    """Do the rest of `bound_error`, for no more than the first `count` intervals."""
    forces = cells.sources.environment > 0 and setup.environment.present
    bounded = add_nonlinear(setup, cells.gains[cell], work, forces, count) if setup.with_j2 else count
    if setup.widening.growth > 0:
        scale_rows(work.error, 1 + setup.widening.growth)
    return bounded


@inner
def bound_any_thrust(setup: Setup, cells: Cells, work: Work, cell: int) -> int:
    """Do as `bound_error` for a traced drift: the model's error alone, but for all throttles."""
    allow_any_thrust(setup, cells, work, cell)
    bounded = bound_error(setup, cells, work, cell, False)
    for axis in range(len(work.error)):
        for j in range(len(setup.gaps)):
            work.error[axis, j] += setup.widening.supports[axis, j]
    return bounded


@inner
def scale_rows(values: Floats, factor: float) -> None:
    for m in range(len(values)):
        for j in range(values.shape[1]):
            values[m, j] *= factor


@inlined
def _along_axis(gains: Floats, j: int, axis: int, once: Triple, twice: Triple) -> float:
    gain, slope = GAIN + 3 * axis, SLOPE + 3 * axis
    return (
        min(gains[gain, j] * once[0], gains[slope, j] * twice[0])
        + min(gains[gain + 1, j] * once[1], gains[slope + 1, j] * twice[1])
        + min(gains[gain + 2, j] * once[2], gains[slope + 2, j] * twice[2])
    )


@inlined
def _response(gains: Floats, j: int, once: Triple, twice: Triple) -> Triple:
    """Bound the displacement in an interval by an acceleration whose size has these two integrals."""
    return (
        _along_axis(gains, j, 0, once, twice),
        _along_axis(gains, j, 1, once, twice),
        _along_axis(gains, j, 2, once, twice),
    )


@inlined
def _integrated(once: Triple, twice: Triple, gap: float, accel: Triple) -> tuple[Triple, Triple]:
    return step(once, gap, accel), step(twice, gap, step(once, gap / 2, accel))


@inlined
def _add(values: Floats, j: int, box: Triple) -> None:
    values[0, j] += box[0]
    values[1, j] += box[1]
    values[2, j] += box[2]


@inner
def _add_thrust_error(setup: Setup, gains: Floats, work: Work) -> None:
    """Add what the errors of force and direction do. A pulse brings its error a little early."""
    spend(work, 60 * len(setup.gaps))
    once, twice, early = _NONE, _NONE, 0.0
    share = work.chaser.error_shares[0] + work.chaser.error_shares[1]
    for j in range(len(setup.gaps)):
        if j == setup.steps[0]:
            once = step(once, 1.0, late_trim(setup, work)[1])
        once, twice = _integrated(once, twice, setup.gaps[j], column(work.accel_error, j))
        early = max(early, share * work.ripple[RIPPLE_SPEED, j])
        _add(work.error, j, _response(gains, j, grown(once, early), twice))


@inner
def _add_lag_and_forces(setup: Setup, gains: Floats, work: Work, lagging: bool, forces: bool) -> None:
    """Add what drag and sunlight do near the target, and a late start or pulses.

    Those two leave the chaser where it would be in free space, less an offset. In orbit the offset also
    feels the tide, and its change the Coriolis force.
    """
    spend(work, (130 if lagging else 70) * len(setup.gaps))
    late_s, rate, mixing = setup.execution.delay_spread_s, setup.execution.rate, setup.execution.mixing
    once, twice, lag, most_ripple = _NONE, _NONE, _NONE, 0.0
    for j in range(len(setup.gaps)):
        gap, accel = setup.gaps[j], setup.environment.unsigned if forces else _NONE
        if lagging:
            slip = _NONE
            if j == setup.steps[0]:
                once = step(once, 1.0, late_trim(setup, work)[0])
            if j >= setup.steps[0]:
                slip = scaled(late_s, absolute(column(work.accel, j)))
            lag, most_ripple = step(lag, gap, slip), max(most_ripple, work.ripple[RIPPLE_OFFSET, j])
            slip, offset = (
                grown(slip, work.ripple[RIPPLE_SPEED, j]),
                grown(lag, work.ripple[RIPPLE_OFFSET, j]),
            )
            tide = grown((3 * offset[0], 0.0, offset[2]), mixing * norm(offset))
            coriolis = grown((slip[1], slip[0], 0.0), setup.execution.roll * norm(slip))
            accel = step(step(accel, rate * rate, tide), 2 * rate, coriolis)
        once, twice = _integrated(once, twice, gap, accel)
        box = step(_response(gains, j, once, twice), 1.0, grown(lag, most_ripple))
        _add(work.error, j, box)
        _add(work.unsigned, j, box)


@inner
def _by_separation(setup: Setup, work: Work, j: int, inverse: float, extent: Triple, moved: float) -> Triple:
    """Bound the acceleration by which drag and sunlight act otherwise on a chaser that is this far away.

    They have moved the target itself by up to `moved`, where gravity's gradient is a little different.
    """
    environment, distance = setup.environment.bounds, norm(extent)
    accel = grown(_NONE, 8 * setup.gravity[0] * inverse**4 * distance * moved)
    if environment.chaser_drag > 0:
        rise = extent[0] + distance * (FLATTENING_SLOPE + distance * inverse / 2)
        denser = density_factor(1 / inverse - R_EARTH, rise, distance)
        faster = 6 * (work.speed[j] + 2 * setup.execution.rate * distance) / environment.least_speed
        sideways = environment.drag_sideways
        accel = step(accel, environment.chaser_drag * (denser - 1), (sideways, 1.0, sideways))
        accel = grown(accel, environment.chaser_drag * denser * faster)
    return accel


@inner
def add_nonlinear(setup: Setup, gains: Floats, work: Work, forces: bool, count: int) -> int:
    """Add the response to the terms that linearisation drops, bounded along this very path.

    Those terms depend on the error that they cause. So each interval assumes a bound, and keeps the one that
    follows from it only if it is smaller: the true error, being continuous, can then never reach the first.
    """
    (mu, oblate, third_bodies), low, high, error = setup.gravity, work.low, work.high, work.error
    box = once = twice = _NONE
    tries, cost = 0, 250 if forces else 110
    # An export's longer intervals would make most first guesses fail.
    boldness, least = (2.0, 1.0) if setup.widening.unit > 0 else (1.25, 1e-2)
    for j in range(count):
        gap, inverse = setup.gaps[j], gains[INVERSE_RADIUS, j]
        scale = mu * inverse**4
        uneven = OBLATE_REMAINDER * oblate * inverse * inverse + third_bodies / scale
        moved = turn = 0.0
        if forces:  # they move the target, and turn its axes
            time_s = setup.times[j + 1]
            pushed = grown(_NONE, setup.environment.bounds.on_target * time_s)
            moved = norm(_response(gains, j, pushed, scaled(time_s / 2, pushed)))
            turn = 2 * (moved * inverse + pushed[0] / setup.environment.bounds.least_speed)
        held = False
        for attempt in range(8):
            tries += 1
            assumed = grown(scaled(1.25 if attempt else boldness, box), 1e-2 if attempt else least)
            x = max(-low[0, j], high[0, j]) + error[0, j] + assumed[0]
            y = max(-low[1, j], high[1, j]) + error[1, j] + assumed[1]
            z = max(-low[2, j], high[2, j]) + error[2, j] + assumed[2]
            square = x * x + y * y + z * z
            distance = math.sqrt(square)
            if not distance * inverse <= RANGE:
                break
            rest = square * (CUBIC_REMAINDER * distance * inverse + uneven)
            accel = scaled(scale, grown((max(3 * x * x, 1.5 * (y * y + z * z)), 3 * x * y, 3 * x * z), rest))
            if forces:
                accel = step(accel, 1.0, _by_separation(setup, work, j, inverse, (x, y, z), moved))
                accel = grown(accel, turn * norm(column(work.accel, j)))
            integrals = _integrated(once, twice, gap, accel)
            box = grown(_response(gains, j, integrals[0], integrals[1]), turn * distance)
            if box[0] < assumed[0] and box[1] < assumed[1] and box[2] < assumed[2]:
                (once, twice), held = integrals, True
                break
        if not held:
            spend(work, tries * cost)
            return j
        _add(error, j, box)
        _add(work.unsigned, j, box)
    spend(work, tries * cost)
    return count
