"""Walker patterns."""

import math
from datetime import datetime

import numpy as np

from ...base import InputError
from .model import Fleet, orbit_problems

MAX_WALKER = 200_000


def walker_fleet(
    i_rad: float,
    total: int,
    planes: int,
    phasing: int,
    a_m: float,
    *,
    star: bool = False,
    epoch: datetime | None = None,
) -> Fleet:
    """Return the circular Walker pattern i:total/planes/phasing, with the mean semi-major axis `a_m`.

    A delta pattern spreads its nodes over 360 degrees, a star over 180. Each plane leads the one before it
    by `phasing` times 360 / `total` degrees. P2-S3 is the third slot of the second plane.
    """
    if not 1 <= planes <= total <= MAX_WALKER or total % planes:
        raise InputError(
            f"{total} spacecraft do not fill {planes} planes equally; "
            f"give a multiple of the number of planes, from 1 to {MAX_WALKER:,}"
        )
    if not 0 <= phasing < planes:
        raise InputError(f"the phasing is {phasing}; with {planes} planes give one from 0 to {planes - 1}")
    plane, slot = np.divmod(np.arange(total), total // planes)
    elements = np.zeros((total, 6))
    elements[:, 0], elements[:, 3] = a_m, i_rad
    elements[:, 4] = (math.pi if star else math.tau) * plane / planes
    elements[:, 5] = math.tau * ((slot * planes + plane * phasing) % total) / total
    for _, problem in orbit_problems(elements[:1]):
        raise InputError(problem)
    return Fleet(tuple(f"P{p + 1}-S{s + 1}" for p, s in zip(plane, slot, strict=True)), elements, epoch)
