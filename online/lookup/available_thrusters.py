"""The thrusters that a mode can call on, packed for the kernel.

Modes whose failed thrusters are just off share one packing. A stuck or degraded one needs its own.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base import Ints
from ...catalogs import StoredCatalog
from ..proof import kernel
from ..proof.packed import NO_REFUSAL, Setup
from ..proof.packing.library import Library, most_corridor_aborts, order_library
from ..proof.packing.tables import library_fields, pack_setup
from ..proof.unsafe_by_authority import UsableForces


class AvailableThrusters(NamedTuple):
    setup: Setup
    library: Library
    first_abort: int  # added to the kernel's indices, so that an index names one abort in the whole catalog

    @property
    def refusal(self) -> int | None:
        """The reason why no state can be safe, if there is one."""
        return None if self.setup.refusal == NO_REFUSAL else self.setup.refusal


class ThrustersByMode:
    """Each mode's thrusters, packed when first needed. `own` (modes,) says which modes share none."""

    def __init__(self, stored: StoredCatalog) -> None:
        self._stored, scenario, library = stored, stored.scenario, order_library(stored)
        self.shared = AvailableThrusters(pack_setup(stored, library), library, 0)
        self.own, burns = np.zeros(len(scenario.modes), dtype=bool), np.zeros(len(scenario.modes), np.int64)
        if stored.authority:
            self.own = ~np.array([*map(scenario.chaser.only_off, scenario.modes)])
            burns = self.own * (np.diff(stored.authority.own_start) + 1)
        room = burns * len(self.shared.setup.length_end) + most_corridor_aborts(stored)
        self.most_aborts = max(len(library.length), int(room.max()))
        self._first_aborts: Ints = len(library.length) + np.cumsum(room) - room
        self._packed: dict[int, AvailableThrusters] = {}

    @cached_property
    def forces(self) -> UsableForces:
        """Only for a catalog that has an authority."""
        authority, budget = self._stored.authority, self._stored.scenario.chaser.abort_budget_mps
        assert authority is not None
        return UsableForces(
            np.array(authority.vertex_mps2),
            np.array(authority.vertex_start),
            np.array(authority.trim_throttle),
            np.inf if budget is None else float(budget),
        )

    def of_mode(self, mode: int | None) -> AvailableThrusters:
        if mode is None or not self.own[mode]:
            return self.shared
        if mode not in self._packed:
            library, setup = order_library(self._stored, mode), self.shared.setup
            setup = setup._replace(**library_fields(library, self._stored.scenario.chaser))
            refusal = self._refusal(mode)
            if refusal is None and setup.stuck and setup.execution.lagging and not len(library.length):
                refusal = kernel.NO_PULSES
            setup = setup._replace(refusal=NO_REFUSAL if refusal is None else refusal)
            self._packed[mode] = AvailableThrusters(setup, library, int(self._first_aborts[mode]))
        return self._packed[mode]

    def of_abort(self, index: int) -> AvailableThrusters:
        mode = int(np.searchsorted(self._first_aborts, index, side="right")) - 1
        return self.shared if mode < 0 else self.of_mode(mode)

    def _refusal(self, mode: int) -> int | None:
        authority, scenario = self._stored.authority, self._stored.scenario
        if authority is None or not authority.stuck[mode]:
            return None
        flows, horizon = np.linalg.norm(self.shared.setup.thrusters, axis=1), scenario.horizon
        left = (scenario.chaser.abort_budget_mps or np.inf) - (
            authority.trim_throttle[mode] @ flows * horizon.duration_s
        )
        hold, later_s = authority.hold(mode), horizon.valid_until_s - horizon.duration_s
        if authority.tumbling[mode]:
            return kernel.NO_ATTITUDE
        if left < 0:
            return kernel.NO_FUEL
        if any(zone.drift_only for zone in scenario.zones):
            return kernel.CANNOT_DRIFT
        if hold is None:
            return kernel.NO_HOLD if later_s > 0 else None
        return kernel.NO_FUEL_TO_HOLD if hold @ flows * later_s > left else None
