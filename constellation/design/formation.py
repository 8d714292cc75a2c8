"""Spacecraft as close together as a separation allows. The element sets prove each design."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...base import Floats, InputError
from ...dynamics.constants import J2_EARTH, R_EARTH
from ...dynamics.elements.secular import secular_rates
from ..fleet import Fleet, Tolerance
from ..slots.check import SlotCheck, check_slots
from ..slots.nearby_orbits import nearby_clearance
from .formation_shape import MEAN_SQUARES, position_maps, tightest
from .pack import LOWEST_M, NoDesignError, first_conflict, not_proved, require_count, require_orbit

MOST_SPACECRAFT = 50
_WIDEST = 0.02  # of the orbit's radius: beyond it the linear shape means little
_PRECISION = 1.002


@dataclass(frozen=True)
class Formation:
    """A design, and its proof."""

    fleet: Fleet
    check: SlotCheck
    relative_m: Floats
    """(n, 5): a times the differences from the centre in mean longitude, ex, ey, ix and iy."""

    @property
    def radius_m(self) -> float:
        """The root mean square, over the spacecraft and the first orbit, of the distance from the centre."""
        return math.sqrt((self.relative_m**2 @ MEAN_SQUARES).mean())


def pack_formation(
    count: int,
    a_m: float,
    i_rad: float,
    separation_m: float,
    horizon_s: float,
    tolerance: Tolerance = Tolerance(),  # noqa: B008
    *,
    raan_rad: float = 0.0,
    u_rad: float = 0.0,
    j2_invariant: bool = False,
    passive: bool = False,
    j2: float = J2_EARTH,
) -> Formation:
    """Return the tightest formation found about a circular orbit, proved safe, or raise `NoDesignError`.

    Periods are matched, J2 included, so that nothing drifts along-track. `j2_invariant` matches the nodes'
    rates too. `passive` proves the design for every phase of every spacecraft, so that the radial and normal
    separation alone keeps it safe. The size is a local minimum.
    """
    require_count("count", count, 2, MOST_SPACECRAFT)
    require_orbit(a_m, i_rad)
    if not math.isfinite(raan_rad + u_rad):
        raise InputError("the centre's node and phase must be finite")
    centre = np.array([a_m, 0.0, 0.0, i_rad, raan_rad, u_rad])
    if passive:
        tolerance = replace(tolerance, phase_rad=math.pi)
    alone = check_slots(Fleet(("centre",), centre[None]), separation_m, horizon_s, tolerance, j2=j2)
    names = tuple(f"F{k + 1}" for k in range(count))

    def design(relative_m: Floats) -> Formation | str:
        """Return the formation if it is proved, or else what is in the way."""
        elements = _matched(_elements(centre, relative_m), centre, j2_invariant, j2)
        if (elements[:, 0] * (1 - np.hypot(elements[:, 1], elements[:, 2]))).min() < R_EARTH + LOWEST_M:
            return "the shape that keeps them apart dips below 100 km; raise the altitude"
        proof = _proof(Fleet(names, elements), alone)
        return proof if isinstance(proof, str) else Formation(proof.fleet, proof, relative_m)

    rates, span_s = secular_rates(centre, j2), min(horizon_s, 1e9)
    shear = math.sin(i_rad) * (secular_rates(centre + 1e-6 * np.eye(6)[3], j2) - rates)[0] / 1e-6 * span_s
    maps = position_maps(rates[1] * span_s, shear)
    vectors = [1, 2, 4] if j2_invariant or abs(shear) > 20 else [1, 2, 3, 4]
    # Tolerances and errors are mostly along-track, so a shape that does without that axis may end up smaller.
    families = (
        [(maps[:, ::2], vectors)]
        if passive
        else [(maps, [0, *vectors]), (maps[:, ::2], vectors), (maps, [0])]
    )

    best, obstacle = None, "the shape that keeps them apart is wider than 2 % of the orbit's radius"
    for family in families:
        if (shape := tightest(count, *family)) is None:
            continue
        size = math.sqrt((shape**2 @ MEAN_SQUARES).mean())
        widest = _WIDEST * a_m / np.abs(shape).max()
        low, high = separation_m, min(widest, best.radius_m / size if best else math.inf)
        found = None
        # Grow until one is proved, and then bisect.
        growth = 1.01
        while high > low * _PRECISION:
            scale = math.sqrt(low * high) if found else min(low * growth, high)
            trial, growth = design(scale * shape), min(growth**3, 2.0)
            if isinstance(trial, str):
                low, obstacle = scale, trial
            else:
                high, found = scale, trial
        best = found or best
    if best is not None:
        return best
    if passive and math.isfinite(horizon_s) and abs(rates[1] * span_s) > 2:
        obstacle = (
            f"perigee turns {math.degrees(abs(rates[1])) * 86400:.2g} deg a day, so the eccentricity and "
            "inclination vectors do not stay aligned; shorten the horizon to well under "
            f"{math.pi / abs(rates[1]) / 86400:.3g} days"
        )
    raise NoDesignError(obstacle)


def _proof(fleet: Fleet, alone: SlotCheck) -> SlotCheck | str:
    """Return the fleet's safe check on the terms of `alone`, or what is in the way.

    `check_slots` would follow the pairs of a failed trial through every orbit, which is up to a hundred times
    slower than the element sets. Only its tests for all time prove a formation that the sets do not.
    """
    separation_m, horizon_s, box = alone.separation_m, alone.horizon_s, alone.tolerance
    if math.isinf(horizon_s) and box.phase_rad < math.pi:
        check = check_slots(fleet, separation_m, horizon_s, box, j2=alone.j2)
        return first_conflict(fleet, check) if len(check.first) else check
    first, second = np.triu_indices(len(fleet), 1)
    bounds_m = nearby_clearance(
        fleet.elements[first],
        fleet.elements[second],
        np.tile(box.widths, (len(first), 2, 1)),
        horizon_s,
        alone.j2,
        kept=box.kept,
        enough_m=alone.refined_to_m,
    )
    if failed := int(np.sum(~(bounds_m >= separation_m))):
        worst = bounds_m.argmin()
        return not_proved(fleet.names[first[worst]], fleet.names[second[worst]], failed)
    nearest_m = np.full(len(fleet), float(alone.refined_to_m))
    np.minimum.at(nearest_m, np.append(first, second), np.tile(bounds_m, 2))
    return replace(alone, fleet=fleet, nearest_m=nearest_m, cleared={"elements": len(first)})


def _elements(centre: Floats, relative_m: Floats) -> Floats:
    """Tilt the centre's plane by each inclination vector, which is regular at every inclination."""
    a, _, _, i, raan, u = centre
    longitude, ex, ey, ix, iy = (relative_m / a).T
    # In axes whose x is the centre's node: the tilted normal, and where the centre's node goes.
    node, apex, normal = np.array([[1, 0, 0], [0, np.cos(i), np.sin(i)], [0, -np.sin(i), np.cos(i)]])
    normals = normal + np.outer(iy, node) - np.outer(ix, apex)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    level = np.hypot(normals[:, 0], normals[:, 1])
    turn = np.where(level > 1e-14, np.arctan2(normals[:, 0], -normals[:, 1]), 0.0)
    nodes = np.column_stack([np.cos(turn), np.sin(turn), 0 * turn])
    shift = np.arctan2(np.cross(normals, nodes)[:, 0], nodes[:, 0])
    vector = (ex + 1j * ey) * np.exp(1j * shift)
    angles = np.array([raan + turn, u + longitude + shift]) % math.tau
    return np.column_stack([0 * ex + a, vector.real, vector.imag, np.arctan2(level, normals[:, 2]), *angles])


def _matched(elements: Floats, centre: Floats, nodes_too: bool, j2: float) -> Floats:
    """Move each a to match the centre's along-track rate, and with `nodes_too` each i to match its node's."""
    wanted, elements = secular_rates(centre, j2), elements.copy()
    slope = (secular_rates(centre + 1e-6 * np.eye(6)[3], j2) - wanted)[0] / 1e-6
    for _ in range(6):
        node, _, latitude = (secular_rates(elements, j2) - wanted).T
        elements[:, 0] *= 1 + (latitude + node * math.cos(centre[3])) / wanted[2] / 1.5
        # Near the equator the node's rate hardly depends on i, and its drift hardly moves the spacecraft.
        if nodes_too and j2 and math.sin(centre[3]) > 0.1:
            elements[:, 3] -= node / slope
    return elements
