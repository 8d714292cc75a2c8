"""The net: equilibria on a lattice, linked where one lies inside the admissible set of another.

Links with the same hop share the closed loop's response, so the work is cut by hops.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from ...base import Floats, InputError, Ints
from .admissible import AdmissibleSets, admissible_sets, at_rest
from .loop import Loop, design_loop
from .problem import ChainedProblem, NetDesign

_NEAR = 0.05  # a link's fuel counts until this much of the offset is left
_MOST_PAIRS = 30_000_000

Block = Mapping[str, Any]  # "hop" (hops, 3) in spacings, and "link_mps" (hops, nodes)


@dataclass(frozen=True, eq=False)
class Net:
    """All of a net but its links."""

    design: NetDesign
    loop: Loop
    sets: AdmissibleSets

    @classmethod
    def of(cls, problem: ChainedProblem) -> Self:
        loop = design_loop(problem)
        return cls(problem.design, loop, admissible_sets(problem, loop))

    @classmethod
    def from_arrays(cls, design: NetDesign, arrays: Mapping[str, Any]) -> Self:
        loop, sets = ({f.name: arrays[f.name] for f in fields(part)} for part in (Loop, AdmissibleSets))
        return cls(design, Loop(**loop), AdmissibleSets(**sets))

    def arrays(self) -> dict[str, Any]:
        return {**vars(self.loop), **vars(self.sets), "node_m": self.nodes_m}

    @property
    def nodes_m(self) -> Floats:
        lattice = np.array(self.design.lattice)
        return (_cells(lattice) - lattice // 2) * np.array(self.design.spacing_m) + self.design.center_m

    def hops(self, source: str) -> Ints:
        """Return the hops (hops, 3) to try: none at all, and those whose first thrust may be in bounds."""
        design, lattice = self.design, np.array(self.design.lattice)
        hops = _cells(2 * lattice - 1) - (lattice - 1)
        hops_m = hops * np.array(design.spacing_m)
        most = design.max_acceleration_mps2 + np.abs(self.nodes_m @ self.loop.hold_gain.T).max(axis=0)
        tried = (np.abs(hops_m @ self.loop.feedback_gain[:, :3].T) <= most).all(axis=1)
        tried &= np.linalg.norm(hops_m, axis=1) <= (design.max_hop_m or np.inf) * (1 + 1e-9)
        if (pairs := int(tried.sum() * lattice.prod())) > _MOST_PAIRS:
            raise InputError(
                f"{source}: net: there are {pairs:,} links to try and the limit is {_MOST_PAIRS:,}; "
                "give a shorter net.max_hop, or a wider net.spacing"
            )
        return hops[tried]

    def link(self, hops: Ints) -> Block:
        """Return the fuel of each hop from each node, which is infinite where there is no link."""
        sets, nodes_m, lattice = self.sets, self.nodes_m, self.design.lattice
        rooms, offsets = sets.room(nodes_m), at_rest(-hops.astype(float) * self.design.spacing_m)
        held = np.flatnonzero(sets.kept(rooms - sets.tail_tightening))
        cells, costs = _cells(np.array(lattice))[held], np.full((len(hops), len(nodes_m)), np.inf)
        for row, need in enumerate(sets.need(offsets)):
            inside = ((cells + hops[row] >= 0) & (cells + hops[row] < lattice)).all(axis=1)
            ends = held[inside] + hops[row] @ _strides(lattice)
            linked = sets.kept(rooms[ends] - need)
            costs[row, held[inside][linked]] = 0.0
        for row, pushes in enumerate(np.swapaxes(self._feedback(offsets), 0, 1)):
            starts = np.flatnonzero(costs[row] == 0)
            pushes = pushes[np.isfinite(pushes[:, 0]), None]
            costs[row, starts] = self._fuel(pushes, nodes_m[starts] - offsets[row, :3])
        return {"hop": hops, "link_mps": costs}

    def fuel_mps(self, estimates: Floats, setpoints_m: Floats) -> Floats:
        """Return the weight of a link from each estimate (n, 6) to its set-point (n, 3), or infinity."""
        costs, linked = np.full(len(estimates), np.inf), self.sets.admits(estimates, setpoints_m)
        offsets = (estimates - at_rest(setpoints_m))[linked]
        costs[linked] = self._fuel(self._feedback(offsets), setpoints_m[linked])
        return costs

    def edges(self, blocks: Iterable[Block]) -> tuple[Ints, Ints, Floats]:
        """Return each link's first node, last node and fuel."""
        parts = []
        for block in blocks:
            rows, starts = np.nonzero(np.isfinite(block["link_mps"]) & block["hop"].any(axis=1)[:, None])
            ends = starts + (block["hop"] @ _strides(self.design.lattice))[rows]
            parts.append((starts, ends, block["link_mps"][rows, starts]))
        starts, ends, costs = map(np.concatenate, zip(*parts, strict=True))
        return starts, ends, costs

    def _feedback(self, offsets: Floats) -> Floats:
        """Return the feedback (steps, n, 3) on offsets (n, 6) without noise, and NaN once they are near."""
        loop, closed, pushes = self.loop, self.loop.closed, []
        near = _NEAR * np.linalg.norm(offsets @ loop.energy.T, axis=1)
        while (far := np.linalg.norm(offsets @ loop.energy.T, axis=1) > near).any():
            pushes.append(np.where(far[:, None], offsets @ loop.feedback_gain.T, np.nan))
            offsets = offsets @ closed.T
        return np.array(pushes).reshape(len(pushes), len(offsets), 3)

    def _fuel(self, pushes: Floats, setpoints_m: Floats) -> Floats:
        thrust = pushes + setpoints_m @ self.loop.hold_gain.T
        return self.design.step_s * np.nansum(np.sqrt(np.vecdot(thrust, thrust)), axis=0)


def neighbours() -> Ints:
    """Return the hops to a node itself and to the 26 round it."""
    return _cells(np.full(3, 3)) - 1


def _cells(lattice: Ints) -> Ints:
    return np.indices(lattice.tolist(), dtype=np.int64).reshape(3, -1).T


def _strides(lattice: tuple[int, ...]) -> Ints:
    return np.array([lattice[1] * lattice[2], lattice[2], 1])
