"""What thinning and rounding cost in undecided states, counted by the Python lookup on the widened tables."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..base import Floats, Ints
from ..catalogs import StoredCatalog
from ..dynamics import Course, true_anomaly
from ..dynamics.clock import Clock
from ..online.lookup.engine import Engine
from ..online.lookup.queries import Queries
from ..online.proof.kernel import SAFE, UNDECIDED
from ..online.proof.packed import LEFT, Cells
from ..sets import Zone
from .contents import Contents, Motion
from .widening import Thinning

_STATES, _SEED = 4000, 0
_ON_CELLS = "set_end", "state_error", "thrust_error", "guard", "disturbance_guard", "gains"
_SLOWEST_MPS, _FASTEST_MPS = 0.05, 2.0
_DRAWS = 40  # batches, before giving up on zones that hold nearly every first state


@dataclass(frozen=True)
class Cost:
    """Verdicts on `states` threatening states, each in one of the exported modes, before and after."""

    states: int
    safe_before: int
    safe_after: int
    undecided_before: int
    undecided_after: int


def threatening_states(stored: StoredCatalog, count: int, seed: int = 0) -> tuple[Floats, Floats]:
    """Return states (count, 6) outside the zones whose linear drift enters one, and true anomalies (deg).

    The mean anomaly is uniform. The drift passes a random point of a random zone, in a random direction, at a
    speed that is log-uniform from 0.05 to 2 m/s. For half the states that time is uniform over the horizon,
    and for the others over the drift after it too. There are fewer states only if nearly all start inside.
    """
    rows, target, phases = (
        _threatening_rows(stored, count, seed),
        stored.scenario.target,
        stored.scenario.horizon.phases,
    )
    if isinstance(target, Course):
        clock = Clock(target, phases)
        return rows[:, :6].copy(), clock.anomalies_deg(clock.seconds(rows[:, 6]))
    return rows[:, :6].copy(), np.degrees(true_anomaly(math.tau * rows[:, 6] / phases, target.orbit.e))


def _threatening_rows(stored: StoredCatalog, count: int, seed: int) -> Floats:
    """Return those states, each with its phase."""
    rng, tables, rows = np.random.default_rng(seed), stored.read_whole("transition"), np.empty((0, 7))
    for _ in range(_DRAWS):
        if len(rows) < count:
            rows = np.vstack([rows, _draw(stored, tables, rng, count // 2 + 64)])
    return rows[:count]


def _draw(stored: StoredCatalog, tables: Floats, rng: np.random.Generator, count: int) -> Floats:
    """Return a state and a phase a row, for those of `count` draws that start outside every zone."""
    scenario, faces, times = stored.scenario, stored.faces, stored.fixed["time_s"]
    horizon = scenario.horizon
    phases = rng.uniform(0, Thinning(stored, 1, 0.0, False).spans, count)
    seconds = rng.random(count) * rng.choice(
        [horizon.duration_s, min(horizon.valid_until_s, times[-1])], count
    )
    points = np.array([_points_in(zone, rng, count) for zone in scenario.zones])
    points = points[rng.integers(len(points), size=count), np.arange(count)]
    velocities = (
        _directions(rng, count) * _SLOWEST_MPS * (_FASTEST_MPS / _SLOWEST_MPS) ** rng.random((count, 1))
    )

    # Step along a straight line to the nearest sample, so that passes also fall between samples.
    samples = np.searchsorted((times[:-1] + times[1:]) / 2, seconds)
    ends = np.hstack([points + (times[samples] - seconds)[:, None] * velocities, velocities])
    cells, weights = phases.astype(int), (phases % 1)[:, None, None]
    blends = (1 - weights) * tables[cells, samples] + weights * tables[(cells + 1) % horizon.phases, samples]
    states = np.linalg.solve(blends, ends[..., None])[..., 0]

    above = states[:, :3] @ faces.normal.T > faces.outer_m
    outside = np.all([above[:, faces.rows(zone)].any(axis=1) for zone in range(len(scenario.zones))], axis=0)
    return np.column_stack([states, phases])[outside].astype(float)


def seeded_queries(contents: Contents, count: int) -> tuple[Queries, Ints]:
    """Return threatening states, at any attitude where the catalog takes one, and a mode for each."""
    stored, rng = contents.stored, np.random.default_rng(_SEED)
    rows = _threatening_rows(stored, count, _SEED)
    modes, attitudes = rng.choice(contents.modes, len(rows)), rng.normal(size=(len(rows), 4))
    attitudes /= np.linalg.norm(attitudes, axis=1, keepdims=True)
    queries = Queries.undated(rows[:, 6].copy(), rows[:, :6].copy())
    if stored.scenario.chaser.attitude_given:
        queries = queries._replace(givens=queries.givens._replace(attitude=attitudes))
    return queries, modes


def measure_cost(contents: Contents, own: Engine, budget: int | None) -> Cost:
    """Count the verdicts of the catalog, and those of a lookup on the export's tables, within any budget."""
    queries, modes = seeded_queries(contents, _STATES)
    before = contents.engine.judge(queries, modes, 1).verdicts
    if budget is None:
        after = own.judge(queries, modes, 1).verdicts
    else:
        after, unlimited = np.empty_like(before), own.work.effort[LEFT]
        for row in np.arange(len(modes))[:, None]:
            own.work.effort[LEFT] = budget
            after[row] = own.judge(queries.pick(row), modes[row], 1).verdicts
        own.work.effort[LEFT] = unlimited
    counts = (int(np.sum(found == verdict)) for verdict in (SAFE, UNDECIDED) for found in (before, after))
    return Cost(len(modes), *counts)


class WidenedEngine(Engine):
    """The Python lookup on an image's tables. It proves as the C does, but for rounding."""

    def __init__(self, motion: Motion) -> None:
        super().__init__(motion.thinning.stored)
        self._motion, self.setup = motion, motion.setup
        self.by_mode.shared = self.by_mode.shared._replace(setup=self.setup)
        self.cells = cache(self._cells)
        if self.gaussian:
            self.gaussian.knots = cache(lambda block: self._blended(motion.knots, block))

    def _places(self, block: int) -> tuple[Ints, Floats]:
        """Return the merged cell and the weight of each of a block's phases, and of the next one."""
        thinning, size = self._motion.thinning, self.stored.block_phases
        phases, starts = (
            np.arange(block * size, min((block + 1) * size, thinning.phases) + 1),
            thinning.starts,
        )
        cells = np.minimum(phases // thinning.stride, len(starts) - 2)
        return cells, (phases - starts[cells]) / np.diff(starts)[cells]

    def _blended(self, table: Floats, block: int) -> Floats:
        cells, weights = self._places(block)
        return table[cells] + weights[:, None, None, None] * (table[cells + 1] - table[cells])

    def _cells(self, block: int) -> Cells:
        merged, own = self._motion.cells, self._places(block)[0][:-1]
        return merged._replace(
            transition=self._blended(merged.transition, block),
            impulse=self._blended(merged.impulse, block),
            first_phase=block * self.stored.block_phases,
            **{name: getattr(merged, name)[own] for name in _ON_CELLS},
        )


def _directions(rng: np.random.Generator, count: int) -> Floats:
    vectors = rng.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _points_in(zone: Zone, rng: np.random.Generator, count: int) -> Floats:
    if zone.shape == "hull":
        inside = rng.dirichlet(np.full(len(zone.vertices_m), 0.3), count) @ np.array(zone.vertices_m)
    elif zone.shape == "box":
        inside = rng.uniform(-1, 1, (count, 3)) * zone.size_m
    else:
        inside = _directions(rng, count) * np.cbrt(rng.random((count, 1))) * zone.size_m
    return inside + zone.center_m
