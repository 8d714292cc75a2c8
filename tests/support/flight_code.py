"""Compile an export with flight_driver.c, and ask it what the Python lookup is asked."""

import subprocess
import tempfile
from dataclasses import dataclass, fields, replace
from datetime import timedelta
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from abortsafe.flight import threatening_states
from abortsafe.online.lookup.catalog import engine_of

DRIVER = Path(__file__).with_name("flight_driver.c")
STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-Wvla"]
COLUMNS = "verdict reason start_s end_s firing clearance_m zone time_s risk burns spent proofs metered"
VERDICTS = np.array(["refused", "unsafe", "undecided", "safe"])
_REASONS = """none no_abort out_of_range too_close no_drift error_grows work_limit not_finite unknown_mode
bad_phase bad_attitude bad_navigation bad_budget no_tables too_risky no_attitude no_fuel cannot_drift no_hold
no_fuel_to_hold no_pulses needs_burns"""
REASONS = np.array(_REASONS.split())


@dataclass(frozen=True)
class Asked:
    """Queries, one a row. The phases are anomalies, or else seconds into the window."""

    states: np.ndarray
    phases: np.ndarray
    modes: np.ndarray  # places in the scenario
    by_time: bool = False
    attitude: np.ndarray | None = None
    error_bound: np.ndarray | None = None
    covariance: np.ndarray | None = None

    def pick(self, rows):
        arrays = {each.name: getattr(self, each.name) for each in fields(self)}
        return replace(
            self, **{name: own[rows] for name, own in arrays.items() if isinstance(own, np.ndarray)}
        )

    def in_python(self, catalog):
        scenario = catalog.scenario
        phases = {"anomaly_deg": self.phases}
        if self.by_time:
            phases = {"time": [scenario.target.start + timedelta(seconds=each) for each in self.phases]}
        own = {"attitude": self.attitude, "error_bound": self.error_bound, "covariance": self.covariance}
        return catalog.check_many(
            self.states, **phases, failed=[scenario.modes[at] for at in self.modes], **own
        )

    def rows(self, scenario, budget=0, probe_s=0.0):
        """Return what the driver reads."""
        count = len(self.states)
        low, high = np.stack([scenario.chaser.limits(mode) for mode in scenario.modes], axis=1)[:, self.modes]
        bits = 2.0 ** np.arange(low.shape[1])
        columns = [self.states, self.phases, self.by_time, (high == 0) @ bits, (low > 0) @ bits, budget]
        for given, width in ((self.attitude, 4), (self.error_bound, 6), (self.covariance, 36)):
            columns += [
                given is not None,
                np.zeros((count, width)) if given is None else given.reshape(count, width),
            ]
        columns += [np.where(high < 1, high, 0), probe_s]
        return np.column_stack(
            [np.full(count, each) if np.ndim(each) == 0 else each for each in columns]
        ).astype(float)


def varied_queries(catalog, count, seed, max_failed=None):
    """Collision courses; a third nudged into near misses, and a few scattered near and very far.

    A dated catalog is asked by time for an odd seed, and with every third seed rows bring their own errors.
    """
    rng, scenario, clock = np.random.default_rng(seed), catalog.scenario, engine_of(catalog).clock
    states, phases = threatening_states(catalog.stored, count, seed=seed)
    count = len(states)
    states[::3, :3] += rng.normal(0, 30, states[::3, :3].shape)
    states[::25] *= 10 ** rng.uniform(-1.5, 3, (len(states[::25]), 1))
    kept = [at for at, mode in enumerate(scenario.modes) if len(mode) <= (max_failed or len(mode))]
    asked = Asked(states, phases, rng.choice(kept, count))
    if scenario.target.start and (seed % 2 or clock):
        window_s = (scenario.target.end - scenario.target.start).total_seconds()
        asked = replace(asked, phases=rng.uniform(0, window_s - 0.01, count).round(3), by_time=True)
    else:
        phases[::50] = rng.choice([0.0, 360.0, -1e-9, 180.0, -200.0], len(phases[::50]))
    if scenario.chaser.attitude_given:
        turns = rng.normal(size=(count, 4))
        asked = replace(asked, attitude=turns / np.linalg.norm(turns, axis=1, keepdims=True))
    if seed % 3 == 0:
        sizes = np.repeat([1.0, 1e-3], 3) * rng.uniform(0, 1, (count, 6))
        factors = sizes[:, :, None] * rng.normal(0, 0.3, (count, 6, 4))
        own = (
            {"covariance": factors @ factors.transpose(0, 2, 1)} if scenario.noise else {"error_bound": sizes}
        )
        asked = replace(asked, **own)
    return asked


def closing_from_below(count=300):
    """States in the scenario `corridor`'s cone, for the healthy vehicle."""
    rng = np.random.default_rng(0)
    depth = rng.uniform(20, 190, count)
    places = [-depth, depth * rng.uniform(-0.25, 0.25, count), 0 * depth]
    states = np.column_stack([*places, rng.uniform(0, 0.4, count), rng.normal(0, 0.1, count), 0 * depth])
    return Asked(states, np.zeros(count), np.zeros(count, int))


def read_answers(content, count):
    rows, names = np.frombuffer(content).reshape(count, -1), COLUMNS.split()
    found = dict(zip(names, rows.T, strict=False))
    found["verdict"], found["reason"] = (
        VERDICTS[found["verdict"].astype(int)],
        REASONS[found["reason"].astype(int)],
    )
    rest = rows[:, len(names) :]
    return SimpleNamespace(**found, body_axes=rest[:, :9].reshape(-1, 3, 3), commands=rest[:, 9:])


class Program:
    """The code in an export's folder, compiled without its tables. It must have the default prefix."""

    def __init__(self, folder, flags=("-O2",)):
        self.image, self.path = folder / "abortsafe_tables.bin", Path(f"{folder}.run")
        sources = folder / "abortsafe_lookup.c", DRIVER
        command = [
            "cc",
            *STRICT,
            *flags,
            "-DABORTSAFE_NO_BUILT_IN",
            f"-I{folder}",
            *sources,
            "-lm",
            "-o",
            self.path,
        ]
        subprocess.run(command, check=True)

    def run(self, image, queries, answers):
        return subprocess.run([self.path, image, queries, answers], check=False).returncode

    def __call__(self, rows, image=None):
        """Judge the result of `Asked.rows`."""
        with tempfile.TemporaryDirectory() as name:
            queries, answers = Path(name, "queries"), Path(name, "answers")
            rows.tofile(queries)
            if status := self.run(image or self.image, queries, answers):
                raise RuntimeError(f"the driver exited with {status}")
            return read_answers(answers.read_bytes(), len(rows))
