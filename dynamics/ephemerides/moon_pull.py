"""The Moon's pull on an Earth-centred path. It only names why rows leave free drift; no proof rests on it."""

from datetime import datetime

import erfa
import numpy as np

from ...base import Floats
from ..time_scales import J2000_JD, julian_days
from .earth_frames import to_teme

_MU_MOON = 4.902800076e12
_SERIES_ERROR = 0.02  # of the pull: ERFA's Moon is within 30 km, and the path is above its ground


def moon_pull(epoch: datetime, times_s: Floats, states: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the velocity (n - 1, 3) that the Moon adds between TEME rows, its doubt, and its range (n,)."""
    moon = erfa.DAU * erfa.moon98(J2000_JD, julian_days(epoch, times_s)[0])["p"]
    moon = to_teme("GCRF", epoch, times_s, np.hstack([moon, moon]))[:, :3]
    toward = moon - states[:, :3]
    distance = np.linalg.norm(toward, axis=1, keepdims=True)
    pull = _MU_MOON * (toward / distance**3 - moon / np.linalg.norm(moon, axis=1, keepdims=True) ** 3)
    steps = np.diff(times_s)
    push = (pull[1:] + pull[:-1]) / 2 * steps[:, None]
    change = np.linalg.norm(np.diff(pull, axis=0), axis=1) * steps
    return push, _SERIES_ERROR * np.linalg.norm(push, axis=1) + change / 4, distance[:, 0]
