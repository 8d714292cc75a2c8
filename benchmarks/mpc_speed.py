"""Time of an MPC step with 256 modes, beside the dissertation's hyperplane by LP.

python benchmarks/mpc_speed.py
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from abortsafe.dynamics import input_matrix, transition_matrix
from abortsafe.inputs import load_scenario
from abortsafe.online import Catalog, Controller, Guidance, open_catalog
from abortsafe.pipeline import build_catalog
from measure import REFERENCE, ROOT, print_hardware, report

EXAMPLES = ROOT / "examples"


def step_times_ms(
    catalog: Catalog, guidance: Guidance, most_failed: int, range_m: float, runs: int
) -> np.ndarray:
    """Fly seeded approaches of 80 steps on the linear model, with navigation noise, and time every step."""
    scenario, rng, times = catalog.scenario, np.random.default_rng(0), []
    orbit, step_s, bounds = scenario.target.orbit, scenario.horizon.step_s, scenario.uncertainty
    pushes = dict(zip(scenario.chaser.names, scenario.chaser.accelerations_mps2, strict=True))
    controller = Controller(catalog, guidance, [mode for mode in scenario.modes if len(mode) <= most_failed])
    for _ in range(runs):
        controller.reset()
        anomaly, state = (
            rng.uniform(0, 2 * np.pi),
            np.r_[rng.uniform(-0.1, 0.1, 3) + np.eye(3)[1], 0, 0, 0] * range_m,
        )
        for _ in range(80):
            fix = state + rng.uniform(-1, 1, 6) * (*bounds.position_bound_m, *bounds.velocity_bound_mps)
            start = time.perf_counter()
            command = controller.step(fix, float(np.degrees(anomaly)))
            times.append(time.perf_counter() - start)
            accel = np.zeros(3)
            for burn in command.burns:
                share = (burn.end_s - burn.start_s) / step_s
                accel += share * sum(level * pushes[name] for name, level in burn.throttle.items())
            state = (
                transition_matrix(orbit, anomaly, step_s) @ state
                + input_matrix(orbit, anomaly, step_s) @ accel
            )
            anomaly = float(orbit.anomaly_after(anomaly, step_s))
    return 1e3 * np.array(times)


def measure(name: str, catalog: Catalog, goal_m: float, range_m: float) -> list[bool]:
    """Eight steps ahead, as the dissertation plans. 256 modes reduce to the drift, and 163 to 70."""
    guidance, met = Guidance(goal=(0, goal_m, 0, 0, 0, 0), horizon_steps=8), []
    ours = step_times_ms(catalog, guidance, 8, range_m, 10)
    theirs = np.median(step_times_ms(catalog, replace(guidance, constraint="hyperplane"), 8, range_m, 2))
    met.append(report(f"{name}, 256 modes: median step", np.median(ours), "ms", at_most=5))
    met.append(report(f"{name}, 256 modes: worst step", ours.max(), "ms", at_most=50))
    note = f"{theirs:.1f} ms"
    met.append(
        report(
            f"{name}, 256 modes: against the LP",
            theirs / np.median(ours),
            "times",
            at_least=10,
            baseline=note,
        )
    )
    active = step_times_ms(catalog, guidance, 4, range_m, 10)
    report(f"{name}, up to four failures: median step", np.median(active), "ms")
    report(f"{name}, up to four failures: worst step", active.max(), "ms")
    return met


def main() -> int:
    print_hardware()
    cases = {
        "e = 0.1, box": (REFERENCE, 25.0, 600.0),
        "ISS, J2": (EXAMPLES / "iss.toml", 300.0, 2000.0),
    }
    met = []
    with tempfile.TemporaryDirectory() as folder:
        for name, (path, goal_m, range_m) in cases.items():
            with open_catalog(
                build_catalog(load_scenario(path), Path(folder) / f"{path.stem}.h5")
            ) as catalog:
                met += measure(name, catalog, goal_m, range_m)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
