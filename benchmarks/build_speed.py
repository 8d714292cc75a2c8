"""Time whole catalog builds against the step-by-step LP recursion, and measure their memory.

Run `python benchmarks/build_speed.py`. The baseline needs the `bench` extra. The exit status is 1 if a
target is missed.
"""

import sys
import tempfile
from dataclasses import replace
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from abortsafe.base import Floats
from abortsafe.catalogs import Scenario, StoredCatalog
from abortsafe.inputs import load_scenario
from abortsafe.pipeline import Cluster, build_catalog
from measure import (
    REFERENCE,
    ROOT,
    in_new_process,
    print_hardware,
    report,
    seconds,
    seconds_and_peak_mb,
    size_mb,
)
from scipy.optimize import linprog

SAMPLED_SETS = 200


def build(scenario: Scenario, path: Path, cluster: Cluster) -> tuple[float, float]:
    """Return a build's seconds and peak megabytes. Each has a new process, and so loads its own kernels."""
    return in_new_process(seconds_and_peak_mb, partial(build_catalog, scenario, path, cluster=cluster))


def recursion_step(rows: Floats, offsets: Floats, step: Floats, inputs: Floats) -> Floats:
    """Take a set one step back by an LP a row and `polytope.reduce`. Return the unreduced offsets."""
    polytope = import_module("polytope")
    if inputs.size:
        offsets = offsets + np.array([linprog(-row @ inputs, bounds=(0, 1)).fun for row in rows])
    polytope.reduce(polytope.Polytope(rows @ step, offsets))
    return offsets


def recursion_cost(path: Path) -> tuple[int, float]:
    """Return how many sets the recursion must make, and its mean seconds for one, from a random sample.

    It is charged one step for each unsafe set that is not empty, and nothing for its matrices or storage.
    The zone itself, at sample 0, is free.
    """
    with StoredCatalog(path) as catalog:
        fixed, faces = catalog.fixed, catalog.faces
        transition, impulse, push, nonempty = (
            np.concatenate([catalog.read(name, block) for block in range(catalog.blocks)])
            for name in ("transition", "impulse", "push_m", "nonempty")
        )
    sets, times = np.argwhere(nonempty[:, 0, 0, 1:]), []
    for phase, before, mode in np.random.default_rng(0).choice(sets, SAMPLED_SETS + 1, replace=False):
        sample, working, step = before + 1, fixed["working"][mode] > 0, transition[phase, 1]
        # The set one step later: the zone as seen from sample 1, less the pushes of all the later steps.
        normals = faces.normal @ transition[phase, sample, :3]
        kicks = np.diff(impulse[phase, : sample + 1], axis=0) @ fixed["acceleration_mps2"][working].T
        later = faces.inner_m - np.maximum(normals @ kicks[1:], 0).sum(axis=(0, 2))
        action = partial(recursion_step, normals @ np.linalg.inv(step), later, step, step @ kicks[0])
        times.append(seconds(action))
        np.testing.assert_allclose(action(), faces.inner_m - push[phase, sample] @ working, atol=1e-5)
    return len(sets), float(np.mean(times[1:]))  # the first also imports the libraries


def main(folder: Path) -> bool:
    print_hardware()
    scenario, embedded, met = load_scenario(REFERENCE), Cluster(), []
    phases = scenario.horizon.phases
    build(scenario, folder / "first.h5", embedded)  # compiles the kernels, if they are not yet cached
    count, each_s = recursion_cost(folder / "first.h5")
    baseline = f"{count * each_s:,.0f} s on one core: {count:,} sets at {each_s * 1e3:.1f} ms"

    tenfold = replace(scenario, horizon=replace(scenario.horizon, phases=10 * phases))
    for name, path, cluster in (
        ("HDF5", folder / "eccentric.h5", embedded),
        ("Zarr", folder / "eccentric.zarr", embedded),
        ("HDF5, 2 worker processes", folder / "local.h5", Cluster("local", 2)),
    ):
        print(f"\neccentric, {phases} phases, {len(scenario.modes)} modes, {name}")
        elapsed_s, peak_mb = build(scenario, path, cluster)
        report("  whole build", elapsed_s, "s", baseline=baseline)
        goal = 1000 if cluster is embedded else None  # the other includes starting and stopping the cluster
        met.append(
            report("  faster than the LP recursion", count * each_s / elapsed_s, "times", at_least=goal)
        )
        report("  catalog", size_mb(path), "MB")
        met.append(report("  peak memory, all processes", peak_mb, "MB", at_most=1000))
        larger_mb = build(tenfold, path, cluster)[1]
        name, before = "  the same, with ten times the phases", f"{peak_mb:.0f} MB"
        met.append(report(name, larger_mb, "MB", at_most=round(1.25 * peak_mb), baseline=before))

    print("\nexamples/iss.toml, HDF5")
    elapsed_s, peak_mb = build(load_scenario(ROOT / "examples/iss.toml"), folder / "iss.h5", embedded)
    met.append(report("  whole build", elapsed_s, "s", at_most=30))
    met.append(report("  catalog", size_mb(folder / "iss.h5"), "MB", at_most=100))
    report("  peak memory", peak_mb, "MB")

    print("\nexamples/iss_stochastic.toml, HDF5")
    noisy = load_scenario(ROOT / "examples/iss_stochastic.toml")
    build(replace(scenario, noise=noisy.noise), folder / "first.h5", embedded)  # compiles the noise's kernel
    noisy_s, peak_mb = build(noisy, folder / "stochastic.h5", embedded)
    report("  whole build", noisy_s, "s", baseline=f"{elapsed_s:.1f} s for the robust catalog")
    met.append(report("  over the robust catalog's time", noisy_s / elapsed_s, "times", at_most=3))
    report("  catalog", size_mb(folder / "stochastic.h5"), "MB")
    report("  peak memory", peak_mb, "MB")
    return all(met)


if __name__ == "__main__":
    if find_spec("polytope") is None:
        sys.exit("the baseline needs the polytope package; `make bench` installs it")
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch)) else 1)
