"""A catalog's tables, packed for the kernel and kept in memory block by block."""

import math
import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...base import Floats
from ...catalogs import StoredCatalog
from ...dynamics import Course, mean_anomaly
from ...dynamics.clock import Clock
from ..proof.packed import DOUBTED, WATCHING, Cells, Work
from ..proof.packing.tables import new_work, pack_cells
from .available_thrusters import ThrustersByMode

_CACHE_BYTES = 400e6


class Tables:
    """What every proof reads. Threads may share it."""

    def __init__(self, stored: StoredCatalog) -> None:
        self.stored, self.scenario = stored, stored.scenario
        target = self.scenario.target
        self.clock = Clock(target, self.scenario.horizon.phases) if isinstance(target, Course) else None
        self.authority, self.by_mode = stored.authority, ThrustersByMode(stored)
        self.setup, self.library = self.by_mode.shared.setup, self.by_mode.shared.library
        self._blocks: OrderedDict[int, Cells] = OrderedDict()
        self._lock, self._local = threading.Lock(), threading.local()

    @property
    def work(self) -> Work:
        if not hasattr(self._local, "work"):
            self._local.work = new_work(self.setup, self.by_mode.most_aborts)
        return self._local.work

    @contextmanager
    def watching(self, doubted: list[int] | None, row: int) -> Iterator[None]:
        """Try in nonlinear motion each path that a linear model proves, and note the row if one fails.

        Nothing is tried without a list, or once it has a row.
        """
        switches = self.work.switches
        switches[WATCHING], switches[DOUBTED] = doubted == [], 0
        try:
            yield
        finally:
            switches[WATCHING] = 0
        if doubted is not None and switches[DOUBTED]:
            doubted.append(row)

    def phases(self, anomaly_deg: Floats | float) -> Floats:
        """Return the phases, counted in stored ones from perigee, of anomalies."""
        if self.clock:
            return self.clock.at_anomalies(anomaly_deg, self.stored.path)
        mean = mean_anomaly(np.radians(anomaly_deg % 360), self.scenario.target.orbit.e)
        return mean / math.tau * self.scenario.horizon.phases

    def locate(self, phase: float) -> tuple[Cells, int, float]:
        """Return a phase's block, its cell in the block, and how far it lies through the cell."""
        cell = min(int(phase), self.scenario.horizon.phases - 1)
        block, place = divmod(cell, self.stored.block_phases)
        return self.cells(block), place, phase - cell

    def can_locate(self, phase: float) -> bool:
        """Return whether a phase's block is in memory, or can still be read."""
        block = min(int(phase) // self.stored.block_phases, self.stored.blocks - 1)
        return block in self._blocks or not self.stored.closed

    def cells(self, block: int) -> Cells:
        with self._lock:
            if block in self._blocks:
                self._blocks.move_to_end(block)
                return self._blocks[block]
            cells = self._blocks[block] = pack_cells(self.stored, block)
            while len(self._blocks) > max(
                2, _CACHE_BYTES / sum(array.nbytes for array in cells if isinstance(array, np.ndarray))
            ):
                self._blocks.popitem(last=False)
            return cells
