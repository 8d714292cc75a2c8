"""Keep-out zones: convex regions of position."""

from dataclasses import dataclass
from typing import Literal

from ..base import Triple


@dataclass(frozen=True)
class Zone:
    """A keep-out zone with its axes along the frame's.

    `size_m` holds the half-widths of a box or the semi-axes of an ellipsoid; a sphere has three equal ones.
    A hull is the convex hull of `vertices_m`, which count from `center_m`. `safe` keeps `margin_m` from the
    zone, and where `drift_only` is set the chaser must miss it without thrust.
    """

    name: str
    shape: Literal["box", "sphere", "ellipsoid", "hull"]
    size_m: Triple = (0.0, 0.0, 0.0)
    vertices_m: tuple[Triple, ...] = ()
    center_m: Triple = (0.0, 0.0, 0.0)
    margin_m: float = 0.0
    drift_only: bool = False

    @property
    def is_round(self) -> bool:
        return self.shape in ("sphere", "ellipsoid")
