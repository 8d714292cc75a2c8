"""Compiled: the risk over the intervals of the tables, by half-spaces or a box, whichever gives less."""

import math

from ....base.jit import inner
from ....base.vectors import grown, step
from ..clearance import box_distances
from ..geometry import column, cubic_of, row
from ..packed import CENTER, DRIFT_ONLY, MARGIN, SIZE, Setup, Work
from .box_entries import box_risk
from .covariance import GaussianWork, NoiseModel, accumulate_trim, point_covariance
from .half_spaces import SURE, half_space_risk, tail

# Shares of the risk so far, with what is set aside: a half-space that is not worth a try of the box,
# and a piece that is not worth halving.
_SMALL, _NEGLIGIBLE = 0.1, 1e-3


@inner
def _zone_risk(
    setup: Setup,
    model: NoiseModel,
    work: Work,
    gaussian: GaussianWork,
    zone: int,
    steps: int,
    anew: bool,
    count: int,
) -> float:
    """Find the least bound over all ways to give each interval to the half-spaces or to the box.

    Either pays in full where it takes over, and then only for what it had not counted. So the least bound
    that ends with each is all that need be kept.
    """
    box_distances(setup, work, zone)
    center, size = row(setup.zones, zone, CENTER), row(setup.zones, zone, SIZE)
    margin, points = setup.zones[zone, MARGIN], gaussian.points
    total, by_planes, by_box = 0.0, math.inf, math.inf
    chain, before = ((1.0, 0.0, 0.0), 1.0, 0.0, SURE), (center, center)
    for j in range(count):
        if work.distance[j] > margin:
            by_planes = by_box = math.inf
            continue
        point_covariance(setup, model, work, gaussian, j, steps, anew)
        cubic, error = cubic_of(work.path[0], j, setup.gaps[j]), column(work.error, j)
        by_planes, chain = half_space_risk(
            setup, model, work, gaussian, zone, cubic, error, chain, by_planes, total
        )
        half, wider, so_far = grown(step(size, 1.0, error), margin), False, total + model.rare
        for axis in range(3):
            wider |= max(points[axis, axis], points[9 + axis, 9 + axis]) > half[axis] ** 2
        if wider and by_planes - total + tail(chain[2]) > _SMALL * so_far:
            box, wide = (step(center, -1.0, half), step(center, 1.0, half)), model.wide + 2
            by_box = box_risk(
                work,
                points,
                gaussian.tables,
                cubic,
                before,
                box,
                wide,
                _NEGLIGIBLE * so_far,
                model.risk,
                by_box,
                total,
            )
            before = box
        else:
            by_box = math.inf
        total = min(by_planes, by_box)
        if not total <= model.risk:
            return 1.0
    return total


@inner
def table_risk(
    setup: Setup,
    model: NoiseModel,
    work: Work,
    gaussian: GaussianWork,
    steps: int,
    drift_zones_only: bool,
    count: int,
) -> float:
    """Bound the risk over the first `count` intervals, once boxed. It is 1 if above the scenario's."""
    worst = 0.0
    for anew in range(2 if (steps > 1 or setup.stuck) and model.thrust_sigma > 0 else 1):
        if anew and setup.stuck:
            accumulate_trim(setup, model, work, gaussian, steps)
        total = model.rare
        for zone in range(len(setup.zones)):
            if setup.zones[zone, DRIFT_ONLY] != 0 or not drift_zones_only:
                total += _zone_risk(setup, model, work, gaussian, zone, steps, anew > 0, count)
        if not total <= model.risk:
            return 1.0
        worst = max(worst, total)
    return worst
