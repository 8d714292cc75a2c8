"""Pairs at the boundary of the element sets, and a nonlinear flight that uses none of the product."""

import math
from typing import NamedTuple

import numpy as np
from abortsafe.base import InputError
from abortsafe.catalogs import ElementScenario, ElementSets
from abortsafe.constellation.slots.nearby_orbits import nearby_clearance
from abortsafe.dynamics import Orbit
from abortsafe.dynamics.elements.differences import deputy_elements, element_differences
from abortsafe.dynamics.elements.secular import advance, osculating_states
from abortsafe.sets import Zone
from numba import njit
from scipy.integrate import DOP853

from oracles import motion as oracle

MU, RADIUS = oracle.MU, oracle.RADIUS
ZONES = {
    "sphere": Zone("zone", "sphere", (200.0, 200.0, 200.0)),
    "box": Zone("zone", "box", (100.0, 400.0, 150.0), center_m=(30.0, -100.0, 0.0)),
    "ellipsoid": Zone("zone", "ellipsoid", (250.0, 600.0, 250.0)),
    "hull": Zone(
        "zone", "hull", vertices_m=((300, 0, -99), (-200, 300, -99), (-200, -300, -99), (0, 0, 300))
    ),
}
_STAGES, _WEIGHTS = np.ascontiguousarray(DOP853.A), np.array(DOP853.B)


@njit(cache=True, error_model="numpy")
def _fly(path, duration_s, oblate, stages, weights):
    """Fill rows of (time, two states) by Dormand and Prince's eighth order, 0.08 rad a step."""
    slopes, trial, row = np.zeros((12, 12)), np.zeros(12), 0
    while path[row, 0] < duration_s:
        radius = math.sqrt(path[row, 1] ** 2 + path[row, 2] ** 2 + path[row, 3] ** 2)
        h = min(0.08 * math.sqrt(radius**3 / MU), duration_s - path[row, 0] + 1e-7)
        for stage in range(12):
            for k in range(12):
                trial[k] = path[row, 1 + k]
            for earlier in range(stage):
                for k in range(12):
                    trial[k] += h * stages[stage, earlier] * slopes[earlier, k]
            for at in range(0, 12, 6):
                inverse = 1 / (trial[at] ** 2 + trial[at + 1] ** 2 + trial[at + 2] ** 2)
                pull, polar = -MU * inverse * math.sqrt(inverse), 5 * trial[at + 2] ** 2 * inverse
                for k in range(3):
                    slopes[stage, at + k] = trial[at + 3 + k]
                    flat = oblate * inverse * ((3 if k == 2 else 1) - polar)
                    slopes[stage, at + 3 + k] = pull * (1 + flat) * trial[at + k]
        path[row + 1, 0] = path[row, 0] + h
        for k in range(12):
            change = 0.0
            for stage in range(12):
                change += weights[stage] * slopes[stage, k]
            path[row + 1, 1 + k] = path[row, 1 + k] + h * change
        row += 1
    return row + 1


def fly(chief, deputy, duration_s, j2):
    """Return rows of the time and both inertial states."""
    path = np.empty((math.ceil(duration_s / 60) + 2, 13))
    path[0] = 0, *chief, *deputy
    return path[: _fly(path, float(duration_s), 1.5 * j2 * RADIUS**2, _STAGES, _WEIGHTS)]


def places(path, steps, shares):
    """Return the Hill positions (n, 3) a share of the way through steps, on Hermite's cubic."""
    before, after, s = path[steps].T, path[steps + 1].T, shares
    h, p, q = after[0] - before[0], before[1:].reshape(2, 2, 3, -1), after[1:].reshape(2, 2, 3, -1)
    c1, c2, c3 = h * p[:, 1], 3 * (q - p)[:, 0] - h * (2 * p + q)[:, 1], 2 * (p - q)[:, 0] + h * (p + q)[:, 1]
    position, velocity = p[:, 0] + s * (c1 + s * (c2 + s * c3)), c1 + s * (2 * c2 + 3 * s * c3)
    return np.einsum(
        "acn,cn->na", oracle.axes(np.vstack([position[0], velocity[0]])), position[1] - position[0]
    )


def nearest(path, distance, radius_m=1000.0):
    """Return the least `distance` of the Hill position, which is within `radius_m` of its size, and when."""
    apart, speed = (np.linalg.norm(path[:, 7 + k : 10 + k] - path[:, 1 + k : 4 + k], axis=1) for k in (0, 3))
    moves = 0.6 * speed[:-1] * np.diff(path[:, 0]) + 0.06 * apart[:-1]
    steps = np.flatnonzero(apart[:-1] - 2 * moves < apart.min() + 2 * radius_m)
    middle, half, moves = np.full(len(steps), 0.5), 0.5, moves[steps]
    for _ in range(15):
        found = distance(places(path, steps, middle))
        best = np.argsort(found)[:4000]
        best = best[found[best] - 2 * half * moves[best] <= found.min()]
        least, step, share = found[best[0]], steps[best[0]], middle[best[0]]
        steps, moves, half = steps[best].repeat(2), moves[best].repeat(2), half / 2
        middle = (middle[best, None] + [-half, half]).ravel()
    return least, path[step, 0] + share * (path[step + 1, 0] - path[step, 0])


def scenario(a_km, e, i_deg, zone, days, most_km=3.0, model="j2"):
    orbit = Orbit(a_km * 1e3, e, math.radians(i_deg), 0.7, 2.1)
    domain_m = most_km * 1e3, 1.5e3 * most_km, most_km * 1e3
    return ElementScenario("trial", model, orbit, (ZONES[zone],), days * 86400.0, domain_m)


class Trial(NamedTuple):
    """One pair that is just safe, and one that is not."""

    clearance_m: float
    true_m: float
    wrapped: bool
    proofs: int  # of entry
    held: int  # entries that their plain sets hold
    faults: list[str]


def _aimed(scenario, chief, rng, wrap):
    """Return differences (m) whose mean drift meets the zone's centre, and whether δλ passes ±π first."""
    a, j2, (most_a, most_e, most_i) = chief[0], scenario.j2, scenario.domain_m
    scale = 1.0 if wrap else 10 ** rng.uniform(-1.3, 0)
    aim = rng.uniform(-0.6, 0.6, 7) * scale * [most_a, 0, most_e, most_e, most_i, most_i, 0]
    aim[6] = scenario.duration_s * rng.uniform(0.8 if wrap else 0.02, 0.98)
    if wrap:
        aim[0] = rng.choice([-1, 1]) * rng.uniform(0.75, 1) * most_a

    def ends(rows):
        own = np.broadcast_to(chief, (len(rows), 6))
        return advance(np.stack([own, deputy_elements(own, rows[:, :6] / a)]), rows[:, 6], j2)

    aim[1] -= a * element_differences(*ends(aim[None]))[0, 1]
    free = np.array([1, 2, 3, 6])
    for _ in range(8):
        own, other = osculating_states(ends(aim + np.vstack([np.zeros(7), np.eye(7)[free]])), j2)
        miss = np.einsum("acn,nc->na", oracle.axes(own.T), (other - own)[:, :3]) - scenario.zones[0].center_m
        step = np.linalg.lstsq((miss[1:] - miss[0]).T, -miss[0], rcond=1e-3)[0]
        aim[free] += step * min(1, 600 / max(abs(step[3]), 1e-9), most_e / max(np.hypot(*step[1:3]), 1e-9))
    turned = aim[1] / a - 1.5 * scenario.orbit.mean_motion_radps * aim[0] / a * aim[6]
    return aim[:6], abs(turned) > math.pi


def trial(catalog, rng, wrap=False, halvings=7):
    """Bisect from a drift through the zone to one that is just safe, and fly both."""
    scenario, anomaly = catalog.scenario, rng.uniform(0, 360)
    chief, j2, zone = scenario.chief(anomaly), scenario.j2, scenario.zones[0]
    start = osculating_states(chief, j2)
    to_offset = oracle.pair_matrix(bool(j2), start[None])[0]

    def judge(differences):
        other = osculating_states(deputy_elements(chief, differences / chief[0]), j2)
        return other, catalog.check(np.linalg.solve(to_offset, other - start), anomaly)

    while True:
        inner, wrapped = _aimed(scenario, chief, rng, wrap)
        away = rng.normal(size=6) * [0, 1, 1, 1, 0.3, 0.3]
        outer = inner + 900 * away / np.linalg.norm(away)
        if wrap and not wrapped:
            continue
        bad = judge(inner)
        if bad[1].verdict != "safe" and "domain" not in (bad[1].reason or ""):
            good = judge(outer)
            if good[1].verdict == "safe":
                break
    for _ in range(halvings):
        found = judge(middle := (inner + outer) / 2)
        if found[1].verdict == "safe":
            outer, good = middle, found
        else:
            inner, bad = middle, found if found[1].verdict == "unsafe" else bad

    distance, faults = oracle.zone_distance(zone), []
    true_m, _ = nearest(fly(start, good[0], scenario.duration_s, j2), distance)
    bounds = {"drift": good[1].clearance_m}
    if zone.shape == "sphere":
        pair = chief[None], deputy_elements(chief, outer / chief[0])[None]
        bounds["pair"] = (
            nearby_clearance(*pair, np.zeros((1, 2, 6)), scenario.duration_s, j2)[0] - zone.size_m[0]
        )
    faults += [
        f"{name} claims {m} m of {true_m} m at {outer}" for name, m in bounds.items() if m > true_m + 2e-3
    ]

    proved = bad[1].verdict == "unsafe"
    path = fly(start, bad[0], bad[1].time_s if proved else scenario.duration_s, j2)
    if (
        proved
        and distance(oracle.pair_positions(np.append(path[-1, 1:7], path[-1, 7:] - path[-1, 1:7]))[None]) > 0
    ):
        faults.append(f"no entry at {bad[1]}")
    least_m, time_s = (0.0, bad[1].time_s) if proved else nearest(path, distance)
    sets = ElementSets(catalog.stored, chief), ElementSets(catalog.stored, chief, ellipse=True)
    held = 0
    for kind in sets if least_m == 0 else ():
        try:
            x, groups = kind.coordinates(bad[1].differences_m), list(kind.groups(time_s, time_s))
        except InputError:  # too late for plain sets, which then claim nothing
            continue
        if not any((group.A @ x <= group.b).all(axis=1).any() for group in groups):
            faults.append(f"no plain set holds {bad[1]}")
        else:
            held += not kind.ellipse
    return Trial(good[1].clearance_m, true_m, wrapped, int(proved), held, faults)


def ellipse_trial(catalog, rng):
    """Wind a safety ellipse that is just safe past the target. Return the proved and the true clearance."""
    scenario, anomaly = catalog.scenario, rng.uniform(0, 360)
    chief, da = scenario.chief(anomaly), rng.choice([-1, 1]) * rng.uniform(10, 60)
    along = 1.5 * scenario.orbit.mean_motion_radps * da * scenario.duration_s * rng.uniform(0.1, 0.9)
    for _ in range(50):
        angles = rng.uniform(0, math.tau) + rng.normal(size=(2, 1)) * 0.3
        vectors = (rng.uniform(1500, 2000, (2, 1)) * np.hstack([np.cos(angles), np.sin(angles)])).ravel()
        share, step, good = 1.0, 0.5, None
        for _ in range(7):
            differences = np.array([da, along, *share * vectors])
            answer = catalog.check_differences(differences, anomaly, ellipse=True)
            if answer.verdict == "safe":
                good = differences, answer.clearance_m
            elif good is None:
                break
            share, step = share + (-step if answer.verdict == "safe" else step), step / 2
        if good:
            pair = osculating_states(
                np.stack([chief, deputy_elements(chief, good[0] / chief[0])]), scenario.j2
            )
            path = fly(*pair, scenario.duration_s, scenario.j2)
            return good[1], nearest(path, oracle.zone_distance(scenario.zones[0]))[0]
    raise AssertionError("no safety ellipse was proved")
