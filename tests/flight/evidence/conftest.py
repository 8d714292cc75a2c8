"""The exports that the evidence is gathered on. Scenarios with the same thrusters share one compiled code."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from abortsafe.flight import export_mission_c
from support.flight_code import varied_queries

CODES = {
    "linear": ("box",),
    "elements": ("shapes",),
    "jets": ("torque",),
    "all": ("day", "given", "pointing", "corridor", "risk", "long_risk", "window", "halo"),
}
# Round the ends of double and of float, of their squares, and of the range that the C judges.
EXTREMES = [np.nan, np.inf, 1.7e308, 1e155, 4e38, 3e38, 2e19, 9.9e8, 9.9e4, 1e-20, 1e-40, 1e-160, 5e-324, 0.0]


@pytest.fixture(scope="session")
def codes(catalogs, tmp_path_factory):
    """Give one of `CODES`: its folder, what the export states, and each scenario's image."""

    @cache
    def get(code, single):
        folder, names = tmp_path_factory.mktemp(code) / "c", CODES[code]
        phases = [(name, catalogs(name).stored) for name in names]
        stride = 4 if code == "all" else 1  # so that the halo orbit's image fits the board
        stated = export_mission_c(phases, folder, single=single, phase_stride=stride, measure=False)[0]
        images = {name: folder / f"abortsafe_tables_{at}.bin" for at, name in enumerate(names)}
        return SimpleNamespace(folder=folder, stated=stated, images=images)

    return get


@pytest.fixture(scope="session")
def plain_rows(catalogs):
    """Give the driver's rows. Half bring their own errors, and come by time where they can."""

    @cache
    def halves(name, count):
        return [varied_queries(catalogs(name), count // 2, seed) for seed in (2, 3)]

    def get(name, count, budget):
        pairs = zip(halves(name, count), np.broadcast_to(budget, count).reshape(2, -1), strict=True)
        return np.concatenate([half.rows(catalogs(name).scenario, own) for half, own in pairs])

    return get


@pytest.fixture(scope="session")
def extreme_queries(catalogs):
    """Give queries that each have one extreme number, of either sign, or a whole input of them."""

    @cache
    def get(name):
        rng, values = np.random.default_rng(17), [sign * each for each in EXTREMES for sign in (1, -1)]
        each_input = 3 * len(values)
        asked = varied_queries(catalogs(name), 5 * each_input, 3)
        if asked.error_bound is None:
            asked = replace(asked, error_bound=np.zeros(asked.states.shape))
        inputs = [asked.states, asked.phases[:, None], asked.attitude, asked.error_bound, asked.covariance]
        for row in range(len(asked.states)):
            own = inputs[row // each_input]
            own, value = (asked.states if own is None else own)[row], values[row % len(values)]
            if row % each_input < len(values):
                own[...] = np.diag([value] * 6) if own.ndim == 2 else value
            else:
                place = tuple(
                    rng.integers(len(own), size=1).repeat(own.ndim) if row % 3 else rng.integers(own.shape)
                )
                own[place] = own[place[::-1]] = value
        return asked

    return get
