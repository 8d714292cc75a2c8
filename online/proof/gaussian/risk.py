"""Compiled: an upper bound on the probability that a path with Gaussian errors ever comes near a zone.

The path is its mean plus a Gaussian cubic, to within a box, unless a rare event occurs whose probability is
set aside. docs/methods/risk-bound.md bounds the chance that the cubic reaches a zone grown by that box.
"""

import math

from ....base import Floats, Ints
from ....base.by_address import by_address
from ....base.jit import inner, kernel
from ....base.vectors import absolute, norm, scaled, step
from ..abort_search import add_obstacle, keep_drift, search
from ..drift.clearance import drift_clearance
from ..drift.start import bounded_sources
from ..effort import is_spent
from ..geometry import column, row
from ..kernel import DRIFT, SAFE, TOO_RISKY, UNDECIDED, Codes, has_drift_zone, place
from ..packed import FAILED, Cells, Given, Setup, Sources, Work
from ..safe_proof import has_long_drift, prove, trusted_intervals
from ..start_errors import add_spread, begin
from ..thrust import abort_in_steps, hold_drift
from .box import box_the_rest, late_firing_s
from .covariance import GaussianWork, NoiseModel, accumulate
from .zone_risk import table_risk


@inner
def _risk(
    setup: Setup,
    model: NoiseModel,
    cells: Cells,
    work: Work,
    gaussian: GaussianWork,
    cell: int,
    steps: int,
    drift_zones_only: bool,
) -> float:
    """Bound the risk of the first `steps` of `gaussian.throttles`. It is 1 if above the scenario's."""
    if is_spent(work):
        return 1.0
    bounded, whole = box_the_rest(setup, model, cells, work, gaussian, cell, steps), len(setup.gaps)
    if bounded == whole and not has_long_drift(setup):
        risk = table_risk(setup, model, work, gaussian, steps, drift_zones_only, whole)
        if risk < 1 or _sharp_intervals(work, gaussian, bounded) == whole:
            return risk
    if not setup.in_elements:
        return 1.0
    count = trusted_intervals(work, bounded)
    risk = table_risk(setup, model, work, gaussian, steps, drift_zones_only, count)
    sharp = _sharp_intervals(work, gaussian, count)
    if risk == 1 and sharp < count:
        count, risk = sharp, table_risk(setup, model, work, gaussian, steps, drift_zones_only, sharp)
    # The least risk that can be set aside for the rest is tried first, and then the most.
    levels = len(model.drift_risks)
    while levels and not risk + model.drift_risks[levels - 1] <= model.risk:
        levels -= 1
    for level in range(levels):
        if level == 0 or level == levels - 1:
            sources = _gaussian_sources(setup, model, work, gaussian, steps, model.drift_deviations[level])
            if (
                drift_clearance(setup, work, 1, setup.steps[steps], sources, count, 0.0, drift_zones_only)[0]
                > 0
            ):
                return risk + model.drift_risks[level]
    return 1.0


@inner
def _sharp_intervals(work: Work, gaussian: GaussianWork, bounded: int) -> int:
    """Return for how many intervals linearisation's error is small beside the Gaussian errors."""
    for j in range(bounded):
        if norm(column(work.unsigned, j)) > 1.0 + 2 * norm(column(gaussian.sigma, j)):
            return j
    return bounded


@inner
def _gaussian_sources(
    setup: Setup, model: NoiseModel, work: Work, gaussian: GaussianWork, steps: int, deviations: float
) -> Sources:
    """Return the bounded errors, and the Gaussian ones out to so many standard deviations."""
    sigma = model.accel_sigma
    kick = scaled(model.summed_draws_s, (sigma[0], sigma[1], sigma[2]))
    times, edges, chaser = setup.times, setup.steps, work.chaser
    for t in range(len(setup.thrusters)):
        fired_s = setup.lead.throttle[t] * times[edges[0]] + late_firing_s(setup, t)
        fired_s += setup.rest.throttle[t] * (setup.until_s - times[edges[steps]])
        for k in range(steps):
            fired_s += gaussian.throttles[k, t] * (times[edges[k + 1]] - times[edges[k]])
        push = step(absolute(row(chaser.thrusters, t, 0)), 1.0, row(chaser.errors, t, 0))
        kick = step(kick, model.thrust_sigma * fired_s, push)
    return bounded_sources(1.0, 1.0, deviations, scaled(deviations, kick))


@inner
def _prepare(
    setup: Setup,
    model: NoiseModel,
    cells: Cells,
    knots: Floats,
    work: Work,
    gaussian: GaussianWork,
    cell: int,
    weight: float,
) -> None:
    begin(setup, cells, work, cell, 1)
    covariance, distance = work.start.covariance, norm(row(work.start.states, 0, 0))
    if math.isnan(covariance[0, 0]):  # the scenario's, which grows with the estimated range
        for m in range(len(covariance)):
            for n in range(len(covariance)):
                covariance[m, n] = (model.state_sigma[m] + model.state_sigma_per_range[m] * distance) ** 2 * (
                    m == n
                )
    for m in range(len(covariance)):
        work.start.spread[m] = model.wide * math.sqrt(covariance[m, m])
    # The disturbance and a stuck thruster's trim move the chaser before its abort, too.
    delay_s, trim = setup.times[setup.steps[0]] + setup.execution.delay_spread_s, 0.0
    for t in range(len(setup.thrusters)):
        trim += setup.lead.throttle[t] * norm(row(setup.thrusters, t, 0)) * (1 + setup.execution.force_share)
    for axis in range(3):
        sigma = model.accel_sigma[axis] + model.thrust_sigma * trim
        work.start.spread[3 + axis] += model.wide * sigma * delay_s / 2
    add_spread(setup, cells, work, cell)
    for axis in range(len(work.start_error)):
        for j in range(len(setup.gaps)):
            gaussian.start_error[axis, j] = work.start_error[axis, j]
    accumulate(setup, model, knots, work, gaussian, cell, weight)


@kernel
def judge_risk(
    setup: Setup,
    model: NoiseModel,
    cells: Cells,
    knots: Floats,
    work: Work,
    gaussian: GaussianWork,
    cell: int,
    weight: float,
    state: Floats,
    given: Given,
    covariance: Floats,
    steps: int,
    first_mode: int,
    verdicts: Codes,
    indices: Ints,
    values: Floats,
    risks: Floats,
) -> float:
    """Do as `weigh_risk` for one state. An empty `covariance` stands for the scenario's."""
    setup, model, cells = by_address(setup), by_address(model), by_address(cells)
    work, gaussian = by_address(work), by_address(gaussian)
    place(cells, work, cell, 0, weight, state, given)
    for m in range(len(work.start.covariance)):
        for n in range(len(work.start.covariance)):
            work.start.covariance[m, n] = covariance[m, n] if len(covariance) else math.nan
    return weigh_risk(
        setup,
        model,
        cells,
        knots,
        work,
        gaussian,
        cell,
        weight,
        steps,
        first_mode,
        verdicts,
        indices,
        values,
        risks,
    )


@inner
def weigh_risk(
    setup: Setup,
    model: NoiseModel,
    cells: Cells,
    knots: Floats,
    work: Work,
    gaussian: GaussianWork,
    cell: int,
    weight: float,
    steps: int,
    first_mode: int,
    verdicts: Codes,
    indices: Ints,
    values: Floats,
    risks: Floats,
) -> float:
    """Find an abort within the risk for each mode of the query in `work` that is SAFE without noise.

    Given no modes, return instead the risk of the first `steps` of `gaussian.throttles`, and with a negative
    `steps` only fill `gaussian`. One function does all three because each would take as long to compile.
    """
    _prepare(setup, model, cells, knots, work, gaussian, cell, weight)
    if steps < 0:
        return 1.0
    risk = 1.0  # with a stuck thruster, the drift is no abort
    if steps > 0 or not setup.stuck:
        risk = _risk(setup, model, cells, work, gaussian, cell, steps, False)
    may_burn = steps == 0 and risk < 1
    if not may_burn:
        may_burn = not has_drift_zone(setup) or _risk(setup, model, cells, work, gaussian, cell, 0, True) < 1
    if len(verdicts) == 0:
        return risk if may_burn else 1.0

    hold_drift(setup, work)
    distance, zone, interval, fraction = prove(setup, cells, work, cell, 1, 0, False, False)[0]
    keep_drift(work, 1)
    obstacles, work.flights[0] = 0, len(work.tried)
    if zone >= 0:
        add_obstacle(setup, work, 1, 0, zone, interval, fraction)
        obstacles = 1
    for abort in range(len(work.tried)):
        work.tried[abort] = gaussian.risks[abort] = 0.0
    for at in range(len(verdicts)):
        if verdicts[at] != SAFE:
            continue
        if distance > 0 and risk < 1:
            indices[at], values[at], risks[at] = DRIFT, distance, risk
            continue
        verdicts[at], indices[at] = UNDECIDED, TOO_RISKY
        while may_burn:
            abort, obstacles = search(setup, cells, work, cell, 1, first_mode + at, obstacles)
            if abort < 0:
                break
            if gaussian.risks[abort] == 0:
                held = abort_in_steps(setup, abort, gaussian.throttles, gaussian.ripples)
                gaussian.risks[abort] = _risk(setup, model, cells, work, gaussian, cell, held, False)
            if gaussian.risks[abort] < 1:
                verdicts[at], indices[at], values[at], risks[at] = (
                    SAFE,
                    abort,
                    work.tried[abort],
                    gaussian.risks[abort],
                )
                break
            work.tried[abort] = FAILED
    return risk
