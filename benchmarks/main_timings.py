"""Print the processor seconds of the main jobs, and the catalog's size, as JSON.

against_release.py runs this in two installations.

python benchmarks/main_timings.py EXAMPLES [DRIFT_S]

EXAMPLES is a folder with iss.toml and fleet.tle. DRIFT_S takes the place of that scenario's drift_duration.

It uses only what version 0.2.0 made public. Each job is first done untimed, to load or compile its kernels.
"""

import json
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from abortsafe.dynamics import Orbit, transition_matrix
from abortsafe.inputs import load_scenario
from abortsafe.online import Catalog, Controller, Guidance, open_catalog
from abortsafe.pipeline import build_catalog, screen_fleet

SIZE = "the ISS catalog's bytes"


def cpu_s(action: Callable[[], object]) -> float:
    start = time.process_time()
    action()
    return time.process_time() - start


def median_s(actions: list[Callable[[], object]]) -> float:
    """Return the median over the actions of each one's least time in four passes."""
    passes = [[cpu_s(action) for action in actions] for _ in range(4)]
    return statistics.median(map(min, zip(*passes, strict=True)))


def approaches(count: int, speed_mps: float) -> list[tuple[np.ndarray, float]]:
    """Return seeded states that close on the target from 0.4 to 2 km ahead, and their anomalies."""
    rng = np.random.default_rng(0)
    states = rng.uniform((-50, 400, -50, 0, -speed_mps, 0), (50, 2000, 50, 0, 0, 0), (count, 6))
    return list(zip(states, rng.uniform(0, 360, count).tolist(), strict=True))


def collision_courses(count: int) -> tuple[np.ndarray, list[float]]:
    """Return seeded states whose drift crosses the target 5 to 27 minutes later, and their anomalies."""
    rng, orbit = np.random.default_rng(1), Orbit(6798e3, 0.0)
    arrivals = rng.uniform(-1, 1, (count, 6, 1)) * np.repeat([80.0, 1.2], 3)[:, None]
    states = transition_matrix(orbit, 0.0, -rng.uniform(300, 1620, count)) @ arrivals
    return states[..., 0], rng.uniform(0, 360, count).tolist()


def step_s(catalog: Catalog) -> float:
    controller = Controller(catalog, Guidance(goal=(0, 300, 0, 0, 0, 0), horizon_steps=8))

    def step(state: np.ndarray, anomaly_deg: float) -> None:
        controller.reset()
        controller.step(state, anomaly_deg)

    return median_s([partial(step, *each) for each in approaches(40, 0.1)])


def main(examples: Path, folder: Path, drift_s: float | None) -> dict[str, float]:
    scenario, path = load_scenario(examples / "iss.toml"), folder / "iss.h5"
    if drift_s is not None:
        scenario = replace(scenario, horizon=replace(scenario.horizon, valid_until_s=drift_s))
    build_catalog(replace(scenario, horizon=replace(scenario.horizon, phases=16)), folder / "first.h5")
    times = {"ISS build": cpu_s(partial(build_catalog, scenario, path))}
    with open_catalog(path) as catalog:
        checks = [partial(catalog.check, *each) for each in approaches(200, 1.5)]
        times["256 verdicts for one state"] = median_s(checks)
        states, anomalies = collision_courses(200)
        checks = [partial(catalog.check, *each) for each in zip(states, anomalies, strict=True)]
        times["the same on a collision course"] = median_s(checks)
        times["an MPC step"] = step_s(catalog)
    times[SIZE] = path.stat().st_size
    screen = partial(screen_fleet, examples / "fleet.tle", "2026-01-01", 86400.0, 20e3)
    return times | {"screening fleet.tle for a day": median_s([screen])}


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        print(json.dumps(main(Path(sys.argv[1]), Path(scratch), next(map(float, sys.argv[2:]), None))))
