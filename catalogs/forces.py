"""The usable forces of each mode: the projection of the slice of the throttle box that holds the attitude."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..base import Bools, Floats
from ..base.pace import measuring, spend
from ..dynamics import Vehicle
from ..sets.ball import ball_normals
from ..sets.box_program import maximise
from ..sets.support_hull import distinct, hull_by_support
from .aborts import abort_throttles
from .authority import NO_THROTTLES, Authority

AXES = ("+x", "+y", "+z", "-x", "-y", "-z")

Modes = Sequence[Sequence[str]]

_FUEL_PRICES = (0.0, 0.5)  # against the push: the hardest burn in a direction, and a thrifty one
_WASTE_PRICE = 0.05  # keeps thrusters from pushing against each other for nothing
_GOOD_ENOUGH = 0.9  # of the best, for a burn that the shared library has already
_NIL, _STILL = 1e-6, 1e-11  # of the strongest thruster


class Forces:
    """Linear programs over one vehicle's throttles. `limits` are those of `Vehicle.limits`."""

    def __init__(self, vehicle: Vehicle) -> None:
        pushes = vehicle.accelerations_mps2
        self._scale = np.linalg.norm(pushes, axis=1).max(initial=0.0) or 1.0
        self._pushes, (self._rows, self._most) = pushes / self._scale, vehicle.balance
        self._flow = np.linalg.norm(self._pushes, axis=1)
        along = ball_normals(3, 0.05)[0] @ self._pushes.T
        self.aims = np.vstack([along - price * self._flow for price in _FUEL_PRICES])

    def vertices(self, limits: Floats) -> Floats:
        """Return the vertices (count, 3) of the usable accelerations. Some throttles must be usable."""

        def farthest(directions: Floats) -> Floats:
            spend(0)
            found = maximise(directions @ self._pushes.T, self._rows, self._most, *limits)
            return self._or_trim(found, limits) @ self._pushes

        return hull_by_support(farthest, 3) * self._scale

    def burns(self, limits: Floats) -> Floats:
        """Return the best throttles (aims, thrusters) for each of `aims`."""
        return self._or_trim(self._solve(self.aims, np.empty((0, 3)), limits), limits)

    def hardest(self, aim: Floats, limits: Floats, straight: bool) -> Floats:
        """Return the throttles (modes, thrusters) that push hardest along a direction, or NaN.

        If `straight`, they give no force across it.
        """
        across = np.linalg.svd(aim[None])[2][1:] if straight else np.empty((0, 3))
        return self._solve(self._pushes @ aim - _WASTE_PRICE * self._flow, across, limits)

    def trims(self, limits: Floats) -> Floats:
        """Return the least fuel (modes, thrusters) that holds the attitude, or NaN, for `mode_limits`."""
        return self._solve(-self._flow, np.empty((0, 3)), limits)

    def holds(self, limits: Floats) -> Floats:
        """As `trims`, with no net force either."""
        found = self._solve(-self._flow, np.eye(3), limits)
        # The proofs take the force for nil, over as much as 30 days.
        return np.where(np.abs(found @ self._pushes).max(axis=-1, keepdims=True) < _STILL, found, np.nan)

    def can_push(self, limits: Floats) -> Bools:
        """Return whether (modes, 6) a mode can push along each of `AXES` with no sideways force."""
        found = []
        for side in range(6):
            along = self._pushes[:, side % 3] * (1 if side < 3 else -1)
            found.append(self._solve(along, np.delete(np.eye(3), side % 3, axis=0), limits) @ along > _NIL)
        return np.column_stack(found)

    def moves(self, throttles: Floats) -> Bools:
        return np.linalg.norm(throttles @ self._pushes, axis=1) > _NIL

    def _or_trim(self, throttles: Floats, limits: Floats) -> Floats:
        """Where the trim balances only to rounding, one program may find it and another find nothing."""
        if (none := np.isnan(throttles).any(axis=1)).any():
            throttles[none] = self.trims(limits[:, None])
        return throttles

    def _solve(self, costs: Floats, no_force_along: Floats, limits: Floats) -> Floats:
        rows = np.vstack([self._rows, no_force_along @ self._pushes.T])
        found = maximise(costs, rows, np.append(self._most, np.zeros(len(no_force_along))), *limits)
        return found.round(12).clip(*limits) + 0.0


def mode_limits(vehicle: Vehicle, modes: Modes) -> Floats:
    """Return the least and the greatest throttles, (2, modes, thrusters)."""
    return np.stack([vehicle.limits(mode) for mode in modes], axis=1)


def lost_control(vehicle: Vehicle, modes: Modes) -> dict[str, dict[str, Any]]:
    """Return, for each of `AXES` and for "attitude", how many modes lose it, and the least failures that do.

    A direction is lost where no usable throttles push straight along it.
    """
    forces, limits, found = Forces(vehicle), mode_limits(vehicle, modes), {}
    kept = np.column_stack([forces.can_push(limits), ~np.isnan(forces.trims(limits)).any(axis=1)])
    for name, column in zip((*AXES, "attitude"), kept.T, strict=True):
        least: list[Sequence[str]] = []
        for mode in sorted((modes[at] for at in np.flatnonzero(~column).tolist()), key=len):
            if not any(map(set(mode).issuperset, least)):
                least.append(mode)
        found[name] = {"modes": int((~column).sum()), "least_failures": [*map(list, least)]}
    return found


FindVertices = Callable[[Forces, Floats], Sequence[Floats]]  # of each mode, given their `mode_limits`


def tabulate_authority(
    vehicle: Vehicle, modes: Modes, find_vertices: FindVertices | None = None
) -> tuple[Authority, Floats]:
    """Return each mode's forces and own aborts, and the library that the modes with only dead jets share.

    Nearly all the time goes to the vertices, which `find_vertices` may share out.
    """
    forces, limits, turns = Forces(vehicle), mode_limits(vehicle, modes), len(vehicle.balance[0]) > 0
    trims, holds = forces.trims(limits), forces.holds(limits)
    no_burns = np.empty((0, len(vehicle.names)))
    shared = no_burns if turns else abort_throttles(vehicle.accelerations_mps2)
    vertices: list[Floats] = [np.empty((0, 3))] * len(modes)
    own: list[Floats] = [no_burns] * len(modes)
    shaped = [
        at
        for at, mode in enumerate(modes)
        if not np.isnan(trims[at]).any() and (turns or not vehicle.only_off(mode))
    ]
    found = find_vertices(forces, limits[:, shaped]) if find_vertices and shaped else None
    with measuring(len(shaped), "planning"):
        for number, at in enumerate(shaped):
            vertices[at] = found[number] if found else forces.vertices(limits[:, at])
            best = forces.burns(limits[:, at])
            if vehicle.only_off(modes[at]):
                usable = shared[(shared <= limits[1, at]).all(axis=1)]
                known = (forces.aims @ usable.T).max(axis=1, initial=0.0)
                better = forces.moves(best) & (known < _GOOD_ENOUGH * np.vecdot(forces.aims, best) - _NIL)
                shared = np.vstack([shared, distinct(best[better])])
            else:
                own[at] = distinct(best[forces.moves(best)])
            spend(1)
    starts = [np.cumsum([0, *map(len, rows)], dtype=np.int64) for rows in (vertices, own)]
    rests = (np.nan_to_num(each, nan=NO_THROTTLES) for each in (trims, holds))
    return Authority(np.vstack(vertices), starts[0], np.vstack(own), starts[1], *rests), shared
