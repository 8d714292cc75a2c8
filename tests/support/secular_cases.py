"""Random orbits, and the error of mean elements on them against numerical flight."""

import numpy as np
from abortsafe.dynamics.elements.secular import (
    advance,
    difference_error_m,
    osculating_states,
    radius_range_m,
    theory_error_m,
)
from oracles.j2_flight import RADIUS, fly_together

CRITICAL = np.arccos(5**-0.5)


def random_pair(rng):
    """Return the mean elements (2, 6) of an orbit and a neighbour. Singular cases are drawn often."""
    e = rng.choice([0, 10 ** rng.uniform(-4, -1), rng.uniform(0, 0.9)], p=[0.15, 0.55, 0.3])
    special = rng.choice([0, CRITICAL, np.pi / 2, np.pi - CRITICAL, np.pi])
    i = rng.choice([rng.uniform(0, np.pi), special, special + rng.normal(0, 0.02)], p=[0.65, 0.15, 0.2])
    perigee = RADIUS + rng.choice([rng.uniform(0.0, 1.5e6), rng.uniform(1.5e6, 4e7)], p=[0.8, 0.2])
    argp, raan, u = rng.uniform(0, 2 * np.pi, 3)
    first = np.array([perigee / (1 - e), e * np.cos(argp), e * np.sin(argp), np.arccos(np.cos(i)), raan, u])
    offset = 10 ** rng.uniform(-5, -2.5) * rng.normal(size=6) * (rng.random(6) < 0.5) * (1 - e)
    offset[0] *= first[0] * 10 ** rng.uniform(-4, 0)
    offset[5] += 1e-6
    return np.array([first, first + offset])


def element_gap(first, second):
    """The largest of δa/a and the changes of the eccentricity vector, the normal and the mean direction."""

    def vectors(elements):
        _, ex, ey, i, raan, u = elements.T[..., None]
        node = np.concatenate([np.cos(raan), np.sin(raan), 0 * raan], axis=-1)
        normal = np.concatenate([np.sin(i) * np.sin(raan), -np.sin(i) * np.cos(raan), np.cos(i)], axis=-1)
        apex = np.cross(normal, node)
        return np.array([ex * node + ey * apex, normal, np.cos(u) * node + np.sin(u) * apex])

    turned = np.linalg.norm(vectors(first) - vectors(second), axis=-1).max(axis=0)
    return np.maximum(turned, np.abs(second[:, 0] / first[:, 0] - 1))


def measured_errors(pair, turns):
    """Return times, the first orbit's radii, its error (across, along), the pair's gap and relative error."""
    steps = round(112 / (1 - np.hypot(*pair[0, 1:3])) ** 0.75)
    times, flown = fly_together(osculating_states(pair), steps, 600, int(turns * steps / 600) | 1)
    elements = advance(pair, times[:, None])
    mean = osculating_states(elements)
    error = flown[..., :3] - mean[..., :3]
    ahead = np.cross(np.cross(mean[:, 0, :3], mean[:, 0, 3:]), mean[:, 0, :3])
    ahead /= np.linalg.norm(ahead, axis=-1, keepdims=True)

    def split(vectors):
        along = np.vecdot(vectors, ahead)
        return np.column_stack([np.linalg.norm(vectors - along[:, None] * ahead, axis=-1), np.abs(along)])

    gap = np.maximum.accumulate(
        np.maximum(element_gap(*elements.swapaxes(0, 1)), element_gap(*pair[:, None]))
    )
    radii = np.linalg.norm(flown[:, 0, :3], axis=-1)
    return times, radii, split(error[:, 0]), gap, split(error[:, 1] - error[:, 0])


def bound_shares(pair, turns):
    """Return the largest share of each bound that flight uses: across, along, both for the pair, radius."""
    times, radii, error, gap, relative = measured_errors(pair, turns)
    low, high = radius_range_m(pair[0], time_s=times[-1])
    return [
        *np.max(error / theory_error_m(pair[0], times), axis=0),
        *np.max(relative / difference_error_m(pair[0], gap, times), axis=0),
        np.max(np.abs(2 * radii - low - high)) / (high - low) if np.isfinite(high) else 0.0,
    ]
