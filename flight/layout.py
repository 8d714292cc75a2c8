"""What an export holds, and so how large each of its tables is."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import Floats, Ints
from ..catalogs import StoredCatalog
from ..online.proof.packed import Setup
from ..online.proof.packing.library import order_library

# An allowance for the compiled lookup and the object file's own headers.
CODE_BYTES = 64_000


@dataclass(frozen=True, eq=False)
class Layout:
    """A choice of modes, precision and phases. Every `stride`-th phase of the catalog is kept."""

    stored: StoredCatalog
    setup: Setup
    modes: Ints  # places in the catalog, in the order of their masks of failed thrusters
    single: bool
    stride: int

    @property
    def widened(self) -> bool:
        """Whether the tables differ from the catalog's, so that their error bounds must grow."""
        return self.single or self.stride > 1

    @property
    def unit(self) -> float:
        """The relative error of one rounding. In double it is enlarged, to cover Python's long sums too."""
        return 2.0**-24 if self.single else 2.0**-40 if self.widened else 0.0

    @property
    def real(self) -> Any:
        return np.float32 if self.single else np.float64

    @property
    def bound(self) -> Any:
        """The type of the tables of errors, which are rounded up."""
        return np.float32 if self.widened else np.float64

    @property
    def phases(self) -> int:
        return self.stored.scenario.horizon.phases

    @property
    def cells(self) -> int:
        return math.ceil(self.phases / self.stride)

    @property
    def samples(self) -> int:
        return len(self.setup.times)

    @property
    def thrust_samples(self) -> int:
        return int(self.setup.steps[-1]) + 1

    @property
    def row(self) -> int:
        """The length of a row over time. Whole vectors let a compiler vectorise at its usual setting."""
        return 8 * math.ceil(self.samples / 8)

    @property
    def impulses(self) -> int:
        return 8 * math.ceil(18 * self.thrust_samples / 8)

    @property
    def pushes(self) -> int:
        return 4 * math.ceil((len(self.setup.steps) - 1) * len(self.setup.thrusters) / 4)

    @property
    def aborts(self) -> Ints:
        """The places in the library of the aborts that some kept mode can fly."""
        masks, places = np.unique(self.setup.abort_mask, return_inverse=True)
        broken = ~self.setup.mode_mask[self.modes]
        return np.flatnonzero(np.array([np.any(mask & broken == 0) for mask in masks])[places])

    @property
    def partial_throttles(self) -> Floats | None:
        """The throttles of `aborts`, or None where each is 0 or 1, so that their masks say it all."""
        throttles = order_library(self.stored).throttle[self.aborts]
        return throttles if (throttles % 1).any() else None

    @property
    def cell_bytes(self) -> int:
        """The size of all the tables that run over cells, for one cell."""
        motion = 36 * self.row + self.impulses
        errors = (49 if self.setup.with_j2 else 39) * self.row
        flags = len(self.modes) * len(self.setup.zones) * math.ceil(self.thrust_samples / 8)
        return motion * self.real().itemsize + errors * self.bound().itemsize + flags
