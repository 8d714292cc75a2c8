"""Keep-out zones: convex regions of position."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..base import Triple
from ..base.checks import BadField, Fields, as_triple, as_tuple


@dataclass(frozen=True)
class Zone:
    """A keep-out zone with its axes along the frame's.

    `size_m` holds the half-widths of a box or the semi-axes of an ellipsoid; a sphere has three equal ones.
    A hull is the convex hull of `vertices_m`, which count from `center_m`. `safe` keeps `margin_m` from the
    zone, and where `drift_only` is set the chaser must miss it without thrust. A zone that makes no sense
    raises `InputError`.
    """

    name: str
    shape: Literal["box", "sphere", "ellipsoid", "hull"]
    size_m: Triple = (0.0, 0.0, 0.0)
    vertices_m: tuple[Triple, ...] = ()
    center_m: Triple = (0.0, 0.0, 0.0)
    margin_m: float = 0.0
    drift_only: bool = False

    def __post_init__(self) -> None:
        with Fields(self) as fields:
            fields.name()
            fields.choice("shape", ("box", "sphere", "ellipsoid", "hull"))
            fields.triples("size_m", sign="any" if self.shape == "hull" else "positive")
            fields.triples("center_m")
            fields.numbers("margin_m", sign="not negative")
            fields.instance("drift_only", bool, np.bool_)
            fields.set("drift_only", bool(self.drift_only))
            points = enumerate(as_tuple(self.vertices_m, "vertices_m", of="points"))
            fields.set("vertices_m", tuple(as_triple(point, "vertices_m", at) for at, point in points))
            self._check_shape()
        with Fields(self, forgiving=False):
            if self.shape == "sphere" and len(set(self.size_m)) > 1:
                problem = (
                    f'found {self.size_m}; give a sphere its radius three times, or make it an "ellipsoid"'
                )
                raise BadField("size_m", problem=problem)

    def _check_shape(self) -> None:
        if self.shape != "hull":
            if self.vertices_m:
                raise BadField(
                    "vertices_m", problem=f'a {self.shape} has none; remove them, or make it a "hull"'
                )
            return
        if len(self.vertices_m) < 4:
            raise BadField("vertices_m", problem=f"found {len(self.vertices_m)} entries; give at least 4")
        spread = np.linalg.svd(np.subtract(self.vertices_m, self.vertices_m[0]), compute_uv=False)
        if spread[2] <= 1e-9 * spread[0]:
            raise BadField("vertices_m", problem="these lie in one plane; they must span a volume")

    @property
    def is_round(self) -> bool:
        """Whether it is a sphere or an ellipsoid."""
        return self.shape in ("sphere", "ellipsoid")
