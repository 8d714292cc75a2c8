"""What every task of one catalog build needs, and how its work is cut into blocks."""

from dataclasses import dataclass

import numpy as np

from ...base import Bools, Floats, Ints
from ...catalogs import Scenario
from ...catalogs.authority import Authority
from ...dynamics.linear.course_motion import CoursePhases
from ...dynamics.linear.phases import Phases
from ...dynamics.linear.sampling import Grid
from ...sets.faces import Faces

_BLOCK_BYTES = 8e6
_MOST_PHASES_A_BLOCK = 16
_MODES_A_BLOCK = 128


@dataclass(frozen=True, eq=False)
class Plan:
    """What every task of one build needs."""

    scenario: Scenario
    grid: Grid
    faces: Faces
    working: Bools  # (modes, thrusters)
    phases: Phases | CoursePhases
    burns: Floats  # (burns, thrusters): the shared library
    authority: Authority | None

    @property
    def phase_bytes(self) -> int:
        """The size of one phase's arrays, before compression."""
        modes, thrusters = self.working.shape
        per_thrust_sample = (
            8 * (18 + len(self.faces.zone) * (thrusters + 1)) + 2 * len(self.scenario.zones) * modes
        )
        if self.scenario.noise is not None:
            knots = self.grid.times_s[-1] / self.scenario.horizon.step_s + len(self.grid.times_s)
            per_thrust_sample += 16 * len(self.faces.zone) + int(8 * 18 * knots) // self.grid.thrust_samples
        return 8 * 85 * len(self.grid.times_s) + per_thrust_sample * self.grid.thrust_samples

    @property
    def block_phases(self) -> int:
        """It follows from the scenario alone, so that the catalog does not depend on who builds it."""
        return int(np.clip(_BLOCK_BYTES // self.phase_bytes, 1, _MOST_PHASES_A_BLOCK))

    def pairs(self, zone: int) -> int:
        """Return how many pairs of opposite faces a zone has."""
        return int(np.count_nonzero(self.faces.zone == zone)) // 2

    def hull_work_ns(self, pairs: int, modes: range | Ints) -> float:
        """Return about how long `hull_has_width` takes at one sample. Faces cross in a few steps."""
        vertices = np.diff(self.authority.vertex_start)[modes].sum() if self.authority else 0
        return 2.5 * pairs * float(vertices)

    def phase_blocks(self) -> list[range]:
        return _split(self.scenario.horizon.phases, self.block_phases)

    def mode_blocks(self) -> list[range]:
        return _split(len(self.working), _MODES_A_BLOCK)


def _split(count: int, size: int) -> list[range]:
    return [range(start, min(start + size, count)) for start in range(0, count, size)]
