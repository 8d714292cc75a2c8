"""The shape of a tight formation in linear relative motion. This only proposes: formation.py proves.

A spacecraft is five lengths: a times its differences from a circular centre in mean longitude, in the
eccentricity vector (two) and in the inclination vector (two). None drifts along-track.
"""

import numpy as np
from scipy.optimize import minimize

from ...base import Floats

# The mean square over an orbit of the distance from the centre is the sum of the squares times these.
MEAN_SQUARES = np.array([1.0, 2.5, 2.5, 0.5, 0.5])
_PHASES = 48


def position_maps(perigee_turn_rad: float, node_shear: float) -> Floats:
    """Return maps (samples, 3, 5) from the lengths to radial, along-track and normal positions.

    Over the horizon the eccentricity vector turns by `perigee_turn_rad`, and the inclination vector's second
    part gains `node_shear` times its first.
    """
    times = 1 + min(8, int(np.ceil(max(abs(perigee_turn_rad) / 0.4, min(abs(node_shear), 2)))))
    elapsed, u = np.meshgrid(np.linspace(0, 1, times), 2 * np.pi * np.arange(_PHASES) / _PHASES)
    elapsed, u = elapsed.ravel(), u.ravel()
    turned = u - elapsed * np.clip(perigee_turn_rad, -2 * np.pi, 2 * np.pi)
    maps = np.zeros((len(u), 3, 5))
    maps[:, 0, 1], maps[:, 0, 2] = -np.cos(turned), -np.sin(turned)
    maps[:, 1, 0], maps[:, 1, 1], maps[:, 1, 2] = 1, 2 * np.sin(turned), -2 * np.cos(turned)
    maps[:, 2, 3], maps[:, 2, 4] = np.sin(u) - elapsed * node_shear * np.cos(u), -np.cos(u)
    return maps


def tightest(count: int, maps: Floats, free: list[int]) -> Floats | None:
    """Return lengths (count, 5) about their mean, with every pair's sampled distance at least one.

    Their mean square distance from the centre is the least of several local minima, from fixed starts. Only
    the lengths `free` vary. None if no start gives a formation that stays apart.
    """
    weights = np.sqrt(MEAN_SQUARES[free])
    scaled = maps[:, :, free] / weights
    forms = np.einsum("ski,skj->sij", scaled, scaled).reshape(len(maps), -1)
    first, second = np.triu_indices(count, 1)
    incidence = np.eye(count)[first] - np.eye(count)[second]

    def squares(gaps: Floats) -> Floats:
        return (gaps[:, :, None] * gaps[:, None, :]).reshape(len(gaps), -1) @ forms.T

    def cost(flat: Floats, stiffness: float) -> tuple[Floats, Floats]:
        gaps = incidence @ flat.reshape(count, -1)
        short = np.maximum(1 - squares(gaps), 0)
        pull = np.einsum("pij,pj->pi", (short @ forms).reshape(len(gaps), len(free), -1), gaps)
        stiffness *= count / len(maps)
        return flat @ flat + stiffness * np.vdot(short, short), 2 * flat - 4 * stiffness * (
            incidence.T @ pull
        ).ravel()

    random = np.random.default_rng(0)
    starts = [random.normal(size=(count, len(free))) * count ** (1 / 3) for _ in range(min(4, 40 // count))]
    starts += [each[:, free] * weights for each in _regular(count)]
    if free == [0]:
        starts = starts[-4:-3]
    best, least = None, np.inf
    for start in starts:
        if squares(incidence @ start).max(axis=1).min() < 1e-9:  # two coincide without the fixed lengths
            start = start + 0.3 * random.normal(size=start.shape)
        flat = start.ravel()
        for stiffness in (30.0, 1e3, 1e5):
            flat = minimize(cost, flat, (stiffness,), "L-BFGS-B", jac=True, options={"maxiter": 150}).x
        for shape in (start, flat.reshape(count, -1)):
            nearest = squares(incidence @ shape).min()
            shape = (shape - shape.mean(axis=0)) / np.sqrt(max(nearest, 1e-12))
            if nearest > 1e-2 and np.vdot(shape, shape) < least:
                best, least = shape, np.vdot(shape, shape)
    if best is None:
        return None
    lengths = np.zeros((count, 5))
    lengths[:, free] = best / weights
    return lengths


def _regular(count: int) -> list[Floats]:
    """Return the classical formations, which random starts seldom reach."""
    side = np.arange(-count, count + 1)
    lattice = (side + side[:, None] * np.exp(1j * np.pi / 3)).ravel()
    patch = lattice[np.argsort(np.abs(lattice - 0.4 - 0.2j), kind="stable")[:count]]
    row, x, y = np.arange(count)[:, None] - (count - 1) / 2, patch.real, patch.imag
    return [
        row * np.array([1.0, 0, 0, 0, 0]),  # a string of pearls
        row * np.array([0.0, 0, 1, 0, 1]),  # nested safety ellipses
        np.column_stack([0 * x, x, y, x, y]),  # parallel eccentricity and inclination vectors
        np.column_stack([0 * x, x, y, -np.sqrt(3) * y, np.sqrt(3) * x]) / 2,  # a rigid, turning disc
    ]
