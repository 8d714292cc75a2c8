"""What thinning and rounding cost in undecided states, counted by the Python lookup on the widened tables."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import Floats
from ..catalogs import StoredCatalog
from ..dynamics import true_anomaly
from ..online.lookup.catalog import TabulatedCatalog
from ..sets import Zone
from .cells import Cells
from .layout import Layout

_STATES, _SEED = 4000, 0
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
    rng, scenario = np.random.default_rng(seed), stored.scenario
    tables = stored.read_whole("transition")
    rows = np.empty((0, 7))
    for _ in range(_DRAWS):
        if len(rows) < count:
            rows = np.vstack([rows, _draw(stored, tables, rng, count // 2 + 64)])
    anomalies = true_anomaly(math.tau * rows[:count, 6] / scenario.horizon.phases, scenario.target.orbit.e)
    return rows[:count, :6].copy(), np.degrees(anomalies)


def _draw(stored: StoredCatalog, tables: Floats, rng: np.random.Generator, count: int) -> Floats:
    """Return a state and a phase a row, for those of `count` draws that start outside every zone."""
    scenario, faces, times = stored.scenario, stored.faces, stored.fixed["time_s"]
    horizon = scenario.horizon
    phases = rng.uniform(0, horizon.phases, count)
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


def measure_cost(layout: Layout, cells: Cells) -> Cost:
    """Count the verdicts of the catalog and of the export. The C's stricter geometry is not counted."""
    stored = layout.stored
    states, anomalies = threatening_states(stored, _STATES, _SEED)
    modes = np.random.default_rng(_SEED).choice(layout.modes, len(states))
    failed = [stored.scenario.modes[mode] for mode in modes]
    before, after = (
        TabulatedCatalog(source).check_many(states, anomalies, failed=failed).verdicts
        for source in (stored, _Widened(layout, cells))
    )
    counts = (int(np.sum(found == verdict)) for verdict in ("safe", "undecided") for found in (before, after))
    return Cost(len(states), *counts)


class _Widened(StoredCatalog):
    """The catalog with the export's motion and bounds at each of its own phases. It shares the open file."""

    def __init__(self, layout: Layout, cells: Cells) -> None:
        vars(self).update(vars(layout.stored))
        self._layout, self._widened = layout, cells.arrays

    def read(self, name: str, block: int = 0) -> Any:
        if name not in self._widened:
            return super().read(name, block)
        layout, table, size = self._layout, self._widened[name], self.block_phases
        cells, places = np.divmod(
            np.arange(block * size, min((block + 1) * size, layout.phases)), layout.stride
        )
        if name not in ("transition", "impulse"):
            return table[cells]
        weights = places / np.minimum(layout.stride, layout.phases - cells * layout.stride)
        return table[cells] + weights[:, None, None, None] * (table[(cells + 1) % len(table)] - table[cells])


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
