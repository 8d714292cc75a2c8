"""A small catalog and a pass through its zone, shared by the tests of the audit and of its report."""

from itertools import combinations

import numpy as np
from abortsafe.inputs import Trajectory
from abortsafe.online import open_catalog
from abortsafe.pipeline import Cluster, build_catalog

from support.small_scenarios import small_scenario

EVERY_MODE = tuple(mode for size in range(4) for mode in combinations("ABC", size))


def small_catalog(folder, **changes):
    scenario = small_scenario(**{"phases": 120, "modes": EVERY_MODE, **changes})
    return open_catalog(build_catalog(scenario, folder / "small.h5", cluster=Cluster()))


def straight_pass(rows=61):
    """Along-track through the zone at 0.5 m/s, from t = 100 s: the tolerance falls, and returns."""
    times = np.linspace(0, 1200, rows)
    states = np.tile([-12.0, -400.0, 2.0, 0.0, 0.5, 0.0], (rows, 1))
    states[:, 1] += 0.5 * times
    return Trajectory(100 + times, states)


def write_table(path, times, states, clock="t_s"):
    rows = (",".join(map(str, [time, *state])) for time, state in zip(times, states.tolist(), strict=True))
    path.write_text("\n".join([f"{clock},x_m,y_m,z_m,vx_mps,vy_mps,vz_mps", *rows]) + "\n")
    return path
