"""Branch and bound over the plane of each zone that a path keeps beyond.

A node is a linear program. Where its solution enters a zone, it has one child for each of the zone's planes.
If only the point that entered is held beyond that plane, every safe plan lies in some child, and the least
cost of an open node bounds the optimum. Holding a whole cell of failure times and times gives a smaller tree,
which has plans sooner and may miss the best.
"""

import heapq
import math
import time
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from ...base import Floats
from ..plan import NoPlan
from .barriers import BUFFER_M, Barrier
from .paths import NOMINAL, Controls, Paths, attitudes
from .program import Program, Solution
from .proof import check_equations, prove
from .survey import Breach, Survey

GAP = 0.005  # costs within this share count as equal, and the deepest such node goes first
_ROUGH_GAP = 0.2
_POINTS = 0  # in place of a number of cells along a step


class Found(NamedTuple):
    """A proved plan, and the share of its cost that the best plan may save."""

    solution: Solution
    gap: float
    nodes: int


class _Node(NamedTuple):
    solution: Solution
    blocks: tuple[Floats, ...]
    planes: Mapping[Hashable, int]  # for each cell that has one


class Search:
    """The trees of one problem. `deadline` is on `time.monotonic`."""

    def __init__(self, paths: Paths, barriers: Sequence[Barrier], periodic: bool, deadline: float) -> None:
        self._paths, self._barriers, self._periodic, self._deadline = paths, barriers, periodic, deadline
        self._program = Program(paths, periodic)
        self._surveys = [Survey(paths, barrier) for barrier in barriers]
        self._nodes = 0

    def best(self, simpler: Sequence[Barrier] = ()) -> Found | None:
        """Return the best plan found, or None if there is none with whole cells.

        `simpler` are stricter barriers, whose plan is the one to beat if the exact tree proves too large.
        """
        problem = self._paths.problem
        best, least = self._explore(_POINTS, GAP, problem.nodes, None)
        if best is None and least < math.inf:
            if simpler and (found := Search(self._paths, simpler, self._periodic, self._deadline).best()):
                best = found.solution
            best = best or self._explore(1, _ROUGH_GAP, math.inf, None)[0]
            for splits, gap in ((1, _ROUGH_GAP), (1, GAP), (4, _ROUGH_GAP), (4, GAP)):
                if best is None or best.cost > least * (1 + GAP):
                    best = self._explore(splits, gap, problem.nodes, best)[0] or best
        if best is None:
            return None
        check_equations(problem, best.controls, self._periodic)
        return Found(best, max(0.0, 1 - least / best.cost) if best.cost > 0 else 0.0, self._nodes)

    def _explore(
        self, splits: int, gap: float, most: float, rival: Solution | None
    ) -> tuple[Solution | None, float]:
        """Return the first plan to pass and beat the rival, and the least cost left in the tree."""
        heap: list[tuple[int, int, float, int, _Node]] = []
        order, cutoff, branched = count(), rival.cost / (1 + GAP) if rival else math.inf, 0
        children: Iterator[tuple[tuple[Floats, ...], Mapping[Hashable, int]]] = iter([((), {})])
        while True:
            for blocks, planes in children:
                self._nodes += 1
                if (solution := self._program.solve(blocks)) and solution.cost < cutoff:
                    level = math.floor(math.log(solution.cost + 1e-9) / math.log1p(gap))
                    entry = level, -len(blocks), solution.cost, next(order), _Node(solution, blocks, planes)
                    heapq.heappush(heap, entry)
            if not heap or branched >= most:
                return None, min((entry[2] for entry in heap), default=math.inf)
            self._check_time()
            node = heapq.heappop(heap)[-1]
            if not (breaches := self._breaches(node.solution.controls)):
                return node.solution, min([node.solution.cost, *(entry[2] for entry in heap)])
            branched += 0 if breaches[0].barrier.convex else len(breaches[0].barrier.normals)
            children = self._children(node, breaches, splits)

    def _breaches(self, controls: Controls) -> list[Breach]:
        """Return breaches of convex barriers if there are any, since those need no branch. Deepest first."""
        for convex in (True, False):
            surveys = [survey for survey in self._surveys if survey.barrier.convex == convex]
            if found := [each for survey in surveys for each in survey.breaches(controls)]:
                return [breach for _, breach in sorted(found, key=lambda each: each[0])]
        return prove(self._paths.problem, controls, self._barriers)

    def _children(
        self, node: _Node, breaches: list[Breach], splits: int
    ) -> Iterator[tuple[tuple[Floats, ...], Mapping[Hashable, int]]]:
        if breaches[0].barrier.convex:
            maps = np.vstack([self._gap_maps(breach) for breach in breaches])
            short = maps @ np.concatenate([[1.0], *map(np.ravel, node.solution.controls)]) < -BUFFER_M / 10
            if not short.any():
                raise NoPlan("horizon", "the solver and the proof disagree; shorten the plan or the drift")
            self._program.share(maps[short])
            yield node.blocks, node.planes
            return
        cells = [self._corners(breach, splits) for breach in breaches]
        settled = [
            (breach, node.planes[cell])
            for breach, cell in zip(breaches, cells, strict=True)
            if cell in node.planes
        ]
        if settled:
            yield (
                (*node.blocks, np.array([self._gap_maps(breach)[plane] for breach, plane in settled])),
                node.planes,
            )
            return
        maps = np.stack([self._gap_maps(point) for point in (breaches[0], *cells[0])], axis=1)
        for plane, block in enumerate(maps):
            yield (*node.blocks, block), {**node.planes, cells[0]: plane} if splits else node.planes

    def _corners(self, breach: Breach, splits: int) -> tuple[Breach, ...]:
        """Return the corners of the cell that holds a point."""
        problem, (barrier, path, failed_s, time_s) = self._paths.problem, breach
        if splits == _POINTS:
            return ()
        failures_s, end_s = [math.inf], problem.duration_s
        if path != NOMINAL:
            part = min(max(int((failed_s / problem.step_s - path) * splits), 0), splits - 1)
            failures_s = [(path + k / splits) * problem.step_s for k in (part, part + 1)]
            end_s = problem.safe_until_s(path)
        width_s = problem.step_s / problem.cells_per_step / splits
        first = max(int(time_s / width_s - 1e-9), max(path, 0) * problem.cells_per_step * splits)
        times_s = [min(k * width_s, end_s) for k in (first, first + 1)]
        return tuple(Breach(barrier, path, each_s, at_s) for each_s in failures_s for at_s in times_s)

    def _gap_maps(self, point: Breach) -> Floats:
        """Return, for each plane, the map to how far a point is beyond it and the buffer."""
        barrier, position = point.barrier, self._paths.position_map(*point[1:])
        if barrier.turns:
            position = attitudes(self._paths.problem, point.time_s).T @ position
        maps = barrier.normals @ position
        maps[:, 0] -= barrier.offsets_m + BUFFER_M
        return maps

    def _check_time(self) -> None:
        if time.monotonic() > self._deadline:
            raise NoPlan(
                "search.time_limit",
                f"the search did not end in {self._paths.problem.time_limit_s:g} s; allow more, "
                'or try fewer search.nodes, a shorter span of failures, or safety.form = "convex"',
            )
