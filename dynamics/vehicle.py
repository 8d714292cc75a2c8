"""The chaser and its thrusters."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..base import Bools, Floats, InputError, suggest


@dataclass(frozen=True)
class Thruster:
    """A thruster through the centre of mass. `force_n` is its push at full throttle, in Hill axes."""

    name: str
    force_n: tuple[float, float, float]


@dataclass(frozen=True)
class Vehicle:
    """A chaser of constant mass."""

    mass_kg: float
    thrusters: tuple[Thruster, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(thruster.name for thruster in self.thrusters)

    @property
    def accelerations_mps2(self) -> Floats:
        """Each thruster's acceleration at full throttle, (thrusters, 3)."""
        return np.array([thruster.force_n for thruster in self.thrusters]).reshape(-1, 3) / self.mass_kg

    def working(self, failed: Iterable[str]) -> Bools:
        """Return which thrusters (thrusters,) work when the named ones have failed."""
        names = self.names
        works = np.ones(len(names), dtype=bool)
        for name in failed:
            if name not in names:
                raise InputError(f'unknown thruster "{name}"; {suggest(name, names)}')
            works[names.index(name)] = False
        return works
