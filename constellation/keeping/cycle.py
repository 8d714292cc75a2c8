"""The cycle of station keeping against a steady decay. docs/guides/slot-cost.md derives it."""

import math
from typing import NamedTuple

import numpy as np

from ...base import Floats
from ...dynamics.constants import MU_EARTH
from ...dynamics.elements.secular import secular_rates
from ..fleet import Tolerance

YEAR_S = 365.25 * 86400


class Cycle(NamedTuple):
    """Each has the shape of the decays. Times are infinite where there is no decay."""

    inside_s: Floats  # from the centre of the box, with no control
    between_burns_s: Floats
    burn_mps: Floats
    yearly_mps: Floats


def keeping_cycle(elements: Floats, box: Tolerance, decay_mps: Floats) -> Cycle:
    """Return the cycle for slots (n, 6) and decays (n, cases). An estimate, for the sides a, phase and node.

    A burn lifts the craft above the slot at the front of the box. It falls behind until it sinks through the
    slot's height, and is at the front again when it is as far below.
    """
    step = np.array([1.0, 0, 0, 0, 0, 0])
    slopes = np.abs(secular_rates(elements + step) - secular_rates(elements - step)) / 2
    a, e = elements[:, :1], np.hypot(elements[:, 1:2], elements[:, 2:3])
    with np.errstate(divide="ignore"):
        # The integral over time of the height lost, in m s, that takes the craft from the centre to a side.
        phase = box.phase_rad / slopes[:, 2:] if box.phase_rad < math.pi else np.inf
        node = box.raan_rad / slopes[:, :1] if 0 < box.raan_rad < math.pi else np.inf
        room = np.minimum(phase, node) / decay_mps
        inside_s = np.minimum(box.a_m / decay_mps, np.sqrt(2 * room))
        between_s = np.minimum(2 * box.a_m / decay_mps, 4 * np.sqrt(room))
    # The burn is at the perigee, where the air took the height.
    slowing_mps2 = decay_mps * np.sqrt(MU_EARTH / a**3 * (1 - e) / (1 + e)) / 2
    burn_mps = slowing_mps2 * np.where(decay_mps > 0, between_s, 0.0)
    return Cycle(inside_s, between_s, burn_mps, slowing_mps2 * YEAR_S)
