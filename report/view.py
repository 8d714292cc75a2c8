"""What a plot looks at: two axes of a frame, and what becomes of the other four."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..base import Floats, InputError
from ..dynamics import hill_to_lvlh

Frame = Literal["hill", "lvlh"]
AXES = ("x", "y", "z", "vx", "vy", "vz")
_MEANINGS = {
    "hill": ("radial", "along-track", "orbit normal"),
    "lvlh": ("along-track", "against the orbit normal", "down"),
}
_ORBIT_PLANE = {"hill": ("y", "x"), "lvlh": ("x", "z")}


@dataclass(frozen=True)
class View:
    """`plane` names the horizontal and vertical axes of `frame`; by default it is the orbit plane.

    With `through`, a state in that frame, the plot is the slice through it. Otherwise it is a projection,
    of the states no faster than `max_speed_mps`, which by default suits the zone and the chaser.
    `extent` is how far each axis reaches from zero, in SI; by default the sets fill the plot.
    """

    plane: Sequence[str] | None = None
    frame: Frame = "hill"
    through: Sequence[float] | None = None
    max_speed_mps: float | None = None
    extent: float | None = None

    def __post_init__(self) -> None:
        if self.frame not in _MEANINGS:
            raise InputError(f'unknown frame "{self.frame}"; choose hill or lvlh')
        if len(self.names) != 2 or len(set(self.names) & set(AXES)) != 2:
            raise InputError(
                f'the plane is "{",".join(self.names)}"; name two of {", ".join(AXES)}, such as y,x'
            )
        if self.through is not None and (len(self.through) != 6 or not np.isfinite(self.through).all()):
            raise InputError(f"the slice goes through {list(self.through)}; give six finite numbers")
        if self.through is not None and self.max_speed_mps is not None:
            raise InputError("a slice has its own velocity; a maximum speed is only for a projection")
        for name, value in (("maximum speed", self.max_speed_mps), ("extent", self.extent)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"the {name} is {value:g}; it must be above zero")

    @property
    def names(self) -> tuple[str, ...]:
        """The horizontal axis and the vertical one."""
        return _ORBIT_PLANE[self.frame] if self.plane is None else tuple(self.plane)

    @property
    def axes(self) -> Floats:
        """The plane's two axes as Hill vectors, (2, 6)."""
        return self._basis[[AXES.index(name) for name in self.names]]

    @property
    def fixed(self) -> dict[str, float]:
        """A slice's other four coordinates."""
        values = zip(AXES, () if self.through is None else self.through, strict=False)
        return {name: float(value) for name, value in values if name not in self.names}

    @property
    def origin(self) -> Floats:
        """The Hill state at a slice's origin."""
        return np.array([self.fixed.get(name, 0.0) for name in AXES]) @ self._basis

    @property
    def units(self) -> list[str]:
        """The unit of each of the two axes."""
        return [unit_of(name) for name in self.names]

    @property
    def labels(self) -> list[str]:
        """Each axis's name, meaning and unit."""
        meanings = _MEANINGS[self.frame]
        return [f"{name}, {meanings[AXES.index(name) % 3]} ({unit_of(name)})" for name in self.names]

    @property
    def _basis(self) -> Floats:
        return np.eye(6) if self.frame == "hill" else hill_to_lvlh(np.eye(6)).T


def unit_of(axis: str) -> str:
    return "m/s" if axis.startswith("v") else "m"
