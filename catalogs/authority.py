"""What each failure mode can do, where torque or a stuck or weak jet keeps thrusters from adding freely."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from ..base import Bools, Floats, Ints
from ..sets import Zone
from .scenario import Scenario

NO_THROTTLES = -1.0  # fills a row of `trim_throttle` or `hold_throttle`


@dataclass(frozen=True, eq=False)
class Authority:
    """The arrays of format 2. Mode m has the rows from `start[m]` to before `start[m + 1]` of a list.

    A mode without vertices either adds its thrusters freely, or has no throttles that hold the attitude.
    """

    vertex_mps2: Floats  # (vertices, 3) of the usable accelerations
    vertex_start: Ints
    own_throttle: Floats  # (burns, thrusters): the aborts of modes with a stuck or degraded thruster
    own_start: Ints
    trim_throttle: Floats  # (modes, thrusters): the least fuel that holds the attitude
    hold_throttle: Floats  # (modes, thrusters): the least that also gives no net force

    @classmethod
    def of(cls, fixed: Mapping[str, Any]) -> Self | None:
        """Return a catalog's, if it has one."""
        return cls(*(fixed[each.name] for each in fields(cls))) if "vertex_start" in fixed else None

    def arrays(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    def shaped(self) -> Bools:
        """Which modes have vertices."""
        return np.diff(self.vertex_start) > 0

    @property
    def stuck(self) -> Bools:
        """Which modes cannot drift."""
        return np.count_nonzero(self.trim_throttle, axis=1) > 0

    @property
    def tumbling(self) -> Bools:
        """Which modes cannot hold the attitude."""
        return (self.trim_throttle == NO_THROTTLES).any(axis=1)

    def may_thrust(self, zone: Zone) -> Bools:
        """Return the modes whose sets allow for thrust. A stuck one cannot drift, whatever the zone asks."""
        return self.stuck | (not zone.drift_only)

    def vertices(self, mode: int) -> Floats:
        return self.vertex_mps2[self.vertex_start[mode] : self.vertex_start[mode + 1]]

    def burns(self, mode: int) -> Floats:
        return self.own_throttle[self.own_start[mode] : self.own_start[mode + 1]]

    def hold(self, mode: int) -> Floats | None:
        return None if (self.hold_throttle[mode] == NO_THROTTLES).any() else self.hold_throttle[mode]


def is_ideal(scenario: Scenario) -> bool:
    """Return whether format 1 can hold the scenario: free thrusters that fail only off, and no budget."""
    chaser = scenario.chaser
    real = any(any(each.torque_nm) for each in chaser.thrusters) or any(chaser.torque_authority_nm)
    return not (real or chaser.groups or chaser.abort_budget_mps) and all(
        map(chaser.only_off, scenario.modes)
    )


def mode_push(fixed: Mapping[str, Any], mode: int, normals: Floats, impulse: Floats, sample: int) -> Floats:
    """Return how far (faces,) a mode with vertices can push along `normals` (faces, 6) by a sample. Exact.

    The normals are those of the first state. The trim during the reaction delay is part of the push.
    """
    from ..sets.hull_reach import hull_push, step_gains  # Numba is slow to load

    authority, steps = Authority.of(fixed), fixed["step_sample"]
    assert authority is not None
    lead = (impulse[min(sample, steps[0])] - impulse[0]) @ fixed["acceleration_mps2"].T
    push = hull_push(step_gains(normals, impulse, steps, sample), authority.vertices(mode))
    return push + normals @ lead @ authority.trim_throttle[mode]
