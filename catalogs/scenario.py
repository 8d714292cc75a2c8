"""The resolved scenario: checked values in SI, as a catalog stores them."""

from dataclasses import dataclass, field
from typing import Literal

from ..dynamics import Target, Vehicle
from ..sets.zone import Zone

Triple = tuple[float, float, float]


@dataclass(frozen=True)
class Horizon:
    """Throttles are held for `step_s`, until `duration_s`. Verdicts cover the time up to `valid_until_s`."""

    step_s: float
    duration_s: float
    valid_until_s: float
    phases: int


@dataclass(frozen=True)
class Uncertainty:
    """Bounds on each Hill axis: the navigation error at the query, and an unmodelled acceleration."""

    position_bound_m: Triple = (0.0, 0.0, 0.0)
    velocity_bound_mps: Triple = (0.0, 0.0, 0.0)
    acceleration_bound_mps2: Triple = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Scenario:
    """Everything that a catalog is built from. A mode lists its failed thrusters in the chaser's order."""

    name: str
    model: Literal["linear", "j2"]
    target: Target
    chaser: Vehicle
    modes: tuple[tuple[str, ...], ...]
    zones: tuple[Zone, ...]
    horizon: Horizon
    reaction_delay_s: float = 0.0
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
