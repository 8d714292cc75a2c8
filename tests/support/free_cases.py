"""Flights in the whole field, against the allowance for it."""

import numpy as np
from abortsafe.dynamics.elements.differences import element_differences
from abortsafe.dynamics.elements.harmonics import (
    allowance,
    difference_allowance,
    steady_effects,
    steady_flight,
)
from abortsafe.dynamics.elements.secular import advance, osculating_states
from abortsafe.pipeline import screen_fleet
from oracles.motion import axes


def offsets(elements, states):
    """Return how states (times, 6) lie from mean orbits (times, 6): in radius as a share, in u, across."""
    lead, place = np.zeros(len(states)), states[:, :3]
    for _ in range(8):  # Newton's method, for the u at which the orbit passes the state
        own = osculating_states(elements + lead[:, None] * np.eye(6)[5])
        momentum, radius = np.cross(own[:, :3], own[:, 3:]), np.linalg.norm(own[:, :3], axis=1)
        normal = momentum / np.linalg.norm(momentum, axis=1)[:, None]
        angle = np.arctan2(np.vecdot(np.cross(own[:, :3], place), normal), np.vecdot(own[:, :3], place))
        lead += (
            angle * (radius / elements[:, 0]) ** 2 / np.sqrt(1 - elements[:, 1] ** 2 - elements[:, 2] ** 2)
        )
    size = np.linalg.norm(place, axis=1)
    return np.column_stack([size / radius - 1, lead, np.arcsin(np.vecdot(place, normal) / size)])


def allowance_used(rng, kind, span_s):
    """Fly a random orbit, and a member of a box about it. Return the shares (5,) of the bounds that they use.

    The first three are of the member's allowance, and the last two of that for its place from the centre's.
    """
    from oracles.free_flight import fly, random_orbit  # only these flights need brahe

    date, centre = random_orbit(rng, kind)
    widths = np.abs(rng.normal(size=6)) * (rng.random(6) < 0.5) * 1e-4 * [0.02 * centre[0], 1, 1, 1, 1, 1]
    widths[5] += 1e-5
    member, times = centre + widths * rng.choice([-1, 1], 6), span_s * np.linspace(0.01, 1, 200) ** 1.7
    one, other = (fly(osculating_states(each), date, times) for each in (centre, member))
    steady, plain, moved = steady_effects(centre[None], date), advance(centre, times), advance(member, times)
    course = steady_flight(centre[None], steady, times)[0]
    bound = allowance(centre[None], steady, times, widths)[:, 0]
    own = np.abs(offsets(course + moved - plain, other)).T / bound

    # The test of nearby orbits leaves the chief's anomaly free, so both slide by its own lead.
    slid = offsets(plain, one)[:, 1:2] * np.eye(6)[5]
    miss = _in_hill_axes(one, other) - _in_hill_axes(*osculating_states(np.array([plain, moved]) + slid))
    alpha, along, ex, ey, ix, iy = np.abs(element_differences(plain, moved)).T
    shape = np.maximum.accumulate(alpha + np.hypot(ex, ey) + np.hypot(ix, iy))
    gap = shape + np.maximum.accumulate(along)
    bound_m = difference_allowance(centre[None], steady.resonance_mps[:, 0], times, gap, shape)
    return np.r_[own.max(axis=1), ([np.hypot(*miss.T[::2]), np.abs(miss[:, 1])] / bound_m.T).max(axis=1)]


def _in_hill_axes(chief, deputy):
    return np.einsum("acn,nc->na", axes(chief.T), (deputy - chief)[:, :3])


def screened_pairs(path, fleet, separation_m, span_s):
    """Return the pairs of rows that `screen` brings within the separation."""
    rows, blocks = {int(identity.split()[0]): row for row, identity in enumerate(fleet.identities)}, []
    screen_fleet(path, fleet.epoch, span_s, separation_m, receive=blocks.append)
    return {
        tuple(sorted(map(rows.get, pair))) for block in blocks for pair in block[["id_a", "id_b"]].tolist()
    }
