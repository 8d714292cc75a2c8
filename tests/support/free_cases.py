"""Flights in the whole field, against the allowance for it."""

import numpy as np
from abortsafe.dynamics.elements.secular import osculating_states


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
