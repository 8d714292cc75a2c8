"""The resolved scenario: checked values in SI, as a catalog stores them."""

import math
from dataclasses import dataclass, field
from typing import Literal

from ..base import InputError, Triple
from ..dynamics import Course, Target, Vehicle
from ..sets.zone import Zone

Model = Literal["linear", "j2", "three_body", "ephemeris"]

# Coasting sets and the C export read only the tables, so a drift of a few orbits is tabulated whole.
MOST_TABULATED_ORBITS = 6.0
# At the perigee's rate, which sets how many samples they take. Near a circle they hold the first return.
_TURNS_BEFORE_A_LONG_DRIFT = 1.5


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

    @property
    def state_bound(self) -> tuple[float, ...]:
        return (*self.position_bound_m, *self.velocity_bound_mps)


@dataclass(frozen=True)
class Noise:
    """Gaussian errors with zero mean, independent on each Hill axis, and the probability that `safe` allows.

    The first two are the navigation error at the query. The acceleration is drawn anew each step.
    `thrust_sigma` is a fraction of each thruster's force, whether drawn each step or once for an abort.
    """

    risk: float
    position_sigma_m: Triple = (0.0, 0.0, 0.0)
    velocity_sigma_mps: Triple = (0.0, 0.0, 0.0)
    acceleration_sigma_mps2: Triple = (0.0, 0.0, 0.0)
    thrust_sigma: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.risk < 1:
            raise InputError(
                f"risk: found {self.risk:g}; give a probability above 0 and below 1, such as 1e-3"
            )

    @property
    def state_sigma(self) -> tuple[float, ...]:
        return (*self.position_sigma_m, *self.velocity_sigma_mps)


@dataclass(frozen=True)
class Scenario:
    """Everything that a catalog is built from. A mode lists its failed thrusters in the chaser's order."""

    name: str
    model: Model
    target: Target | Course
    chaser: Vehicle
    modes: tuple[tuple[str, ...], ...]
    zones: tuple[Zone, ...]
    horizon: Horizon
    reaction_delay_s: float = 0.0
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    noise: Noise | None = None


def tabulated_until_s(scenario: Scenario) -> float:
    """Return where a build ends its linear tables. The rest of a long drift is proved in mean elements."""
    target, horizon = scenario.target, scenario.horizon
    if scenario.model != "j2" or not (isinstance(target, Target) and target.within_mean_theory):
        return horizon.valid_until_s
    if horizon.valid_until_s <= MOST_TABULATED_ORBITS * target.orbit.period_s:
        return horizon.valid_until_s
    return max(horizon.duration_s, _TURNS_BEFORE_A_LONG_DRIFT * math.tau / target.peak_rate_radps)
