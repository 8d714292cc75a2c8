"""The states that the speed benchmarks look up in the reference case."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from abortsafe.base import Floats
from abortsafe.inputs import load_scenario, read_states
from measure import REFERENCE
from oracles.replay import World, courses_by_phase

PHASES, STATES_A_PHASE = 80, 25
STATES_HELP = "a CSV of states with the columns anomaly_deg and failed; by default they are drawn from a seed"


class Queries(NamedTuple):
    states: Floats
    anomalies: Floats
    failed: list[tuple[str, ...]]


def reference_queries(table: Path | None) -> Queries:
    """Return a table's rows, or else seeded collision courses, each with a random failure mode."""
    if table is None:
        world = World(load_scenario(REFERENCE), nonlinear=False)
        cases = courses_by_phase(world, np.random.default_rng(1), PHASES, STATES_A_PHASE)
        return Queries(cases.states, np.array(cases.phase["anomaly_deg"]), cases.failed)
    rows = read_states(table)
    if rows.anomaly_deg is None or rows.failed is None:
        raise SystemExit(f"{table}: the columns anomaly_deg and failed are needed")
    return Queries(rows.states, rows.anomaly_deg, list(rows.failed))
