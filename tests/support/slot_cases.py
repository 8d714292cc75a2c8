"""Random pairs of slots that pass close, and their least distance by a flight that shares no product code."""

import math
from itertools import product

import numpy as np
from abortsafe.constellation.fleet import Fleet, Tolerance
from abortsafe.constellation.slots.check import check_slots
from abortsafe.dynamics.elements.secular import advance, mean_from_states, osculating_states
from oracles.j2_flight import J2, MU, fly_together

KINDS = ("crossing", "coplanar", "opposed", "eccentric", "geostationary", "locked")


def close_pair(rng, kind, horizon_s, j2=J2):
    """Return two slots' elements (2, 6) that pass within some kilometres at a random time."""
    a, e, i = rng.uniform(6.8e6, 7.6e6), rng.choice([0, 1e-3, 1e-2]) * rng.random(), rng.uniform(0, math.pi)
    if kind == "eccentric":
        e = rng.uniform(0.05, 0.73)
        a /= 1 - e
    elif kind == "geostationary":
        a, e, i = 42_164e3, 3e-4 * rng.random(), rng.choice([0, 1e-3, 0.1]) * rng.random()
    argp, raan, u = rng.uniform(0, math.tau, 3)
    one = np.array([a, e * math.cos(argp), e * math.sin(argp), i, raan, u])
    if kind == "locked":
        other, node = one.copy(), rng.choice([0, math.pi, rng.uniform(-3, 3)])
        meet = -2 * math.atan2(math.cos(i) * math.sin(node / 2), math.cos(node / 2))
        other[4:] += node, meet + rng.choice([-1, 1]) * rng.uniform(5e-4, 3e-3)
        return np.array([one, other])
    state = osculating_states(one, j2)
    up, velocity = state[:3] / np.linalg.norm(state[:3]), state[3:]
    turn = {"crossing": rng.uniform(0.01, 3.1), "eccentric": rng.uniform(0, 3.1), "opposed": math.pi}.get(
        kind, 0
    )
    if kind == "eccentric" and rng.random() < 0.5:  # against a nearly circular orbit
        velocity = np.cross(np.cross(up, velocity), up)
        velocity *= math.sqrt(MU / np.linalg.norm(state[:3])) / np.linalg.norm(velocity)
    climb = (velocity @ up) * up
    velocity = climb + math.cos(turn) * (velocity - climb) + math.sin(turn) * np.cross(up, velocity)
    speed = 0.2 if kind == "geostationary" else rng.choice([0.1, 3.0])
    moved = np.concatenate([state[:3] + rng.normal(0, 3e3, 3), velocity + rng.normal(0, speed, 3)])
    return advance(np.array([one, mean_from_states(moved, j2)]), -rng.uniform(0, horizon_s), j2)


def random_box(rng, kept=False):
    """Return a box that is some hundreds of metres across, with some sides flat."""
    sizes = np.array([3.0, 2e-5, 5e-6, 4e-5, 4e-5]) * rng.random(5) * (rng.random(5) < 0.7)
    return Tolerance(*sizes, kept=kept)


def least_distances(times, one, other):
    """Return the least distance (k,) between flights (samples, k or 1, 6), on Hermite's cubic."""
    gap, h = other - one, np.diff(times)[:, None, None]
    coarse = _chord_distances(gap[:-1, :, :3], gap[1:, :, :3])
    bend = 5e-7 * h[..., 0] ** 2 * np.linalg.norm(gap[1:, :, :3], axis=-1)
    steps = np.flatnonzero((coarse - 2 * bend <= (coarse + 2 * bend).min(axis=0)).any(axis=1))
    p, q, t = gap[steps, :, :3], gap[steps + 1, :, :3], np.linspace(0, 1, 33)[:, None, None, None]
    v, w = h[steps] * gap[steps, :, 3:], h[steps] * gap[steps + 1, :, 3:]
    path = p + t * (v + t * (3 * (q - p) - 2 * v - w + t * (2 * (p - q) + v + w)))
    return _chord_distances(path[:-1], path[1:]).min(axis=(0, 1))


def _chord_distances(p, q):
    part = np.clip(-np.vecdot(p, q - p) / (np.vecdot(q - p, q - p) + 1e-300), 0, 1)
    return np.linalg.norm(p + part[..., None] * (q - p), axis=-1)


def flown_distance(elements, box, horizon_s):
    """Fly the centres and every corner of two boxes with J2, for about `horizon_s`.

    Returns the least distance found between them, and the time flown.
    """
    corners = np.unique(np.array([[0] * 6, *product([-1, 1], repeat=6)]) * box.widths + 0.0, axis=0)
    states = osculating_states(elements[:, None] + corners).reshape(-1, 6)
    a, e = elements[0, 0], math.hypot(*elements[0, 1:3])
    steps = round(200 / (1 - e) ** 1.5)
    times, flown = fly_together(
        states, steps, math.ceil(steps * horizon_s / math.tau * (MU / a**3) ** 0.5), 1
    )
    times, flown = np.r_[0.0, times], np.concatenate([states[None], flown])
    groups, best, least = np.split(flown, 2, axis=1), len(corners) // 2, math.inf
    for side in (0, 1, 0) if len(corners) > 1 else (0,):  # each box's worst corner against the other's
        distances = least_distances(times, groups[side], groups[1 - side][:, best, None])
        best, least = distances.argmin(), min(least, distances.min())
    return least, times[-1]


def verdict(elements, separation_m, horizon_s, box, j2=J2):
    return check_slots(Fleet(("A", "B"), elements), separation_m, horizon_s, box, j2=j2).verdict


def trial(rng, kind, horizon_s, boxed):
    """Return a pair's verdicts just above its flown distance and just below, and the margin for `safe`."""
    elements, box = close_pair(rng, kind, horizon_s), random_box(rng) if boxed else Tolerance()
    distance_m, flown_s = flown_distance(elements, box, horizon_s)
    above = verdict(elements, distance_m + 0.5, flown_s, box)
    below = verdict(elements, max(distance_m - 0.5, 0.01), flown_s, box)
    margins = (m for m in (10, 30, 60, 100, 200, 400, 1000) if m < distance_m)
    return (
        above,
        below,
        next((m for m in margins if verdict(elements, distance_m - m, flown_s, box) == "safe"), math.inf),
    )
