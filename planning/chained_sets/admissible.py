"""Chance-constrained admissible sets: the estimates from which a set-point may be held.

A limit is a half-space of the six outputs, position and commanded acceleration. Limits come in groups, and
each needs one member kept: a wall of the box or a bound on thrust alone, or the outsides of a zone's faces.
The choices of members are the convex sets of the union, so they are never listed.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...base import Bools, Floats, Ints
from ...sets.faces import zone_faces
from .loop import POINTS, Loop, hull_points, settling_powers
from .problem import ChainedProblem, NetDesign

WALLS, THRUSTS, FIRST_ZONE = range(6), range(6, 12), 12  # groups, and the limits of the same numbers
_PAD_M = 0.005  # lets the check at every instant, which is good to a millimetre, pass without any noise
_CHUNK = 500_000  # numbers in one product


@dataclass(frozen=True, eq=False)
class AdmissibleSets:
    """The factors of the sets of all set-points. They err inwards.

    An offset is an estimate less a set-point's equilibrium. It keeps a limit if its `need` is at most the
    set-point's `room`. An age counts the steps since the set-point was taken; the tail covers all later ones.
    """

    limit_group: Ints  # (limits,), rising
    limit_normal: Floats  # (limits, 6)
    limit_offset: Floats  # (limits,)
    limit_hold: Floats  # (limits, 3)
    response: Floats  # (ages, points, 6, 6)
    tightening: Floats  # (ages, points, limits)
    tail_map: Floats  # (6, 6)
    tail_gain: Floats  # (limits,)
    tail_tightening: Floats  # (limits,)

    def room(self, setpoints_m: Floats) -> Floats:
        """Return how far equilibria (..., 3) are inside each limit (..., limits)."""
        return self.limit_offset - setpoints_m @ self.limit_hold.T

    def need(self, offsets: Floats) -> Floats:
        """Return how far offsets (n, 6) ever reach towards each limit (n, limits), with the noise."""
        needs = np.linalg.norm(offsets @ self.tail_map.T, axis=1)[:, None] * self.tail_gain
        needs += self.tail_tightening
        ones = np.column_stack([offsets, np.ones(len(offsets))])
        response = np.moveaxis(self.response, 2, 0).reshape(6, -1)
        count = max(1, _CHUNK // response.shape[1] * 6)
        for limit, normal in enumerate(self.limit_normal):
            rows = np.column_stack([(normal @ response).reshape(-1, 6), self.tightening[..., limit].ravel()])
            for first in range(0, len(offsets), count):
                part = needs[first : first + count, limit]
                np.maximum(part, (ones[first : first + count] @ rows.T).max(axis=1), out=part)
        return needs

    def group_slack(self, slack: Floats) -> Floats:
        """Return the best member's slack (..., groups), from that of each limit (..., limits)."""
        return np.maximum.reduceat(slack, np.flatnonzero(np.diff(self.limit_group, prepend=-1)), axis=-1)

    def kept(self, slack: Floats) -> Bools:
        """Return whether each group has a limit with slack (..., limits) to spare."""
        return self.group_slack(slack).min(axis=-1) > 0

    def admits(self, estimates: Floats, setpoints_m: Floats) -> Bools:
        """Return whether each estimate (n, 6) is in the interior of the set of its set-point (n, 3)."""
        return self.kept(self.room(setpoints_m) - self.need(estimates - at_rest(setpoints_m)))


def at_rest(positions_m: Floats) -> Floats:
    return np.concatenate([positions_m, np.zeros_like(positions_m)], axis=-1)


def quantile(design: NetDesign) -> float:
    """Return the sigmas that each limit keeps, when Boole's inequality shares the risk among them.

    Over a flight it is also shared among all pairs of the step of a switch and a step from then on.
    """
    chances = POINTS * (len(WALLS) + len(design.zones)) + len(THRUSTS)
    if design.risk_per == "flight":
        chances *= design.steps * (design.steps + 1) // 2
    return float(-ndtri(design.risk / chances))


def admissible_sets(problem: ChainedProblem, loop: Loop) -> AdmissibleSets:
    """Tighten each limit by the spread of its output, given the estimate at the switch.

    The Kalman error is independent of the estimate, so their variances add, and the estimate's rises with
    age to its steady value.
    """
    design, powers = problem.design, settling_powers(loop, problem.source)
    group, normal, offset = _limits(design)
    points = hull_points(design.orbit, design.step_s)
    by_error, by_push = points[..., :6], points[..., 6:]
    by_estimate = np.concatenate(
        [by_error + by_push @ loop.feedback_gain, np.broadcast_to(loop.feedback_gain, by_error.shape)], axis=1
    )
    rows, errors = normal @ by_estimate, normal[:, :3] @ by_error  # (points, limits, 6)
    unseen = np.vecdot(errors @ loop.error_covariance, errors)
    unseen += ((normal[:, :3] @ by_push * design.acceleration_sigma_mps2) ** 2).sum(axis=-1)
    sigmas, steady = quantile(design), loop.estimate_covariance

    def tightening(covariance: Floats) -> Floats:
        return sigmas * np.sqrt(np.maximum(np.vecdot(rows @ covariance, rows), 0) + unseen)

    return AdmissibleSets(
        limit_group=group,
        limit_normal=normal,
        limit_offset=offset - _PAD_M * normal[:, :3].any(axis=1),
        limit_hold=normal[:, :3] + normal[:, 3:] @ loop.hold_gain,
        response=by_estimate @ powers[:-1, None],
        tightening=np.array([tightening(steady - power @ steady @ power.T) for power in powers[:-1]]),
        tail_map=loop.energy @ powers[-1],
        tail_gain=np.linalg.norm(rows @ np.linalg.inv(loop.energy), axis=-1).max(axis=0),
        tail_tightening=tightening(steady).max(axis=0),
    )


def _limits(design: NetDesign) -> tuple[Ints, Floats, Floats]:
    sides = np.vstack([np.eye(3), -np.eye(3)])
    group, normal = np.arange(FIRST_ZONE), np.kron(np.eye(2), sides)
    walls_m = sides @ design.center_m + np.tile(design.box_m, 2)
    offset = np.concatenate([walls_m, np.full(len(THRUSTS), design.max_acceleration_mps2)])
    if not design.zones:
        return group, normal, offset
    faces = zone_faces(design.zones)
    margins_m = np.array([zone.margin_m for zone in design.zones])[faces.zone]
    return (
        np.concatenate([group, FIRST_ZONE + faces.zone]),
        np.vstack([normal, at_rest(-faces.normal)]),
        np.concatenate([offset, -faces.outer_m - margins_m]),
    )
