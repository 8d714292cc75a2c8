"""Hermite's cubic: the one with given values and slopes at both ends of an interval."""

from typing import Any

import numpy as np

from ..base import Floats


def hermite(knots_s: Floats, values: Floats, slopes: Floats, times_s: Floats) -> Floats:
    """Interpolate rows (knots, n) with given slopes by cubics, at times of any shape."""
    row = np.clip(np.searchsorted(knots_s, times_s) - 1, 0, len(knots_s) - 2)
    gap = (knots_s[row + 1] - knots_s[row])[..., None]
    u = (times_s - knots_s[row])[..., None] / gap
    first = values[row]
    bend = gap * u * (1 - u) * ((1 - u) * slopes[row] - u * slopes[row + 1])
    return first + u * u * (3 - 2 * u) * (values[row + 1] - first) + bend


def hermite_weights(u: Any, gap_s: float) -> list[list[Any]]:
    """Return the value's and the slope's weights (2, 4) of both ends' value and slope, `u` of the way."""
    v = 1 - u
    return [
        [v * v * (1 + 2 * u), gap_s * u * v * v, u * u * (1 + 2 * v), -gap_s * u * u * v],
        [-6 * u * v / gap_s, v * (1 - 3 * u), 6 * u * v / gap_s, u * (1 - 3 * v)],
    ]


def spread_miss(miss: Floats, since_s: Floats, widths_s: Floats) -> Floats:
    """Return the states (n, 6) `since_s` along cubics from rest at zero to `miss` (n, 6) at `widths_s`."""
    width, place, speed = widths_s[:, None], miss[:, :3], miss[:, 3:]
    s = since_s[:, None] / width
    return np.hstack(
        [
            s**2 * (3 - 2 * s) * place + s**2 * (s - 1) * width * speed,
            6 * s * (1 - s) / width * place + s * (3 * s - 2) * speed,
        ]
    )
