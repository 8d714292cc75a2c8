"""Fly the tightest `safe` aborts in nonlinear motion with J2, with every error at its bound.

Run `python benchmarks/nonlinear_replay.py`. Each abort is flown with no error, with errors in random senses,
and with the errors that push it hardest towards the zone. The exit status is 1 if any comes closer than
its stated clearance.
"""

import argparse
import math
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from abortsafe.catalogs import Horizon, Scenario
from abortsafe.dynamics import Orbit, Target
from abortsafe.inputs import load_scenario
from abortsafe.online import open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from measure import ROOT, SCENARIOS, print_hardware, report
from oracles.replay import World, tightest

STATES_AN_ABORT = 12  # about nine in ten are safe, and a tenth of those are flown
DAY_STATES = 1000  # few, since a state with no proof costs a flight of every stored abort
SPREAD = 2.0  # drifts pass within twice the zone's radius, so that near misses are among them


def scenarios() -> dict[str, Scenario]:
    """Return the two-orbit ISS example, and its chaser, zone and errors about three other targets."""
    iss = load_scenario(ROOT / "examples/iss_two_orbits.toml")

    def about(a_m: float, e: float, i_deg: float, until_s: float, phases: int) -> Scenario:
        target = Target("target", Orbit(a_m, e, math.radians(i_deg), 0.3, 1.0))
        return replace(iss, target=target, horizon=Horizon(30.0, 1620.0, until_s, phases))

    return {
        "ISS, two orbits": iss,
        "e = 0.1, two orbits": about(7420e3, 0.1, 51.6, 12_720.0, 212),
        "e = 0.7, 3 h": about(24_000e3, 0.7, 27.0, 10_800.0, 1200),
        "geostationary, 6 h": about(42_164e3, 0.0002, 0.05, 21_600.0, 144),
    }


def replay(path: Path, states: int, aborts: int | None, rng: np.random.Generator) -> bool:
    """Judge random states, and fly `aborts` drawn from the tightest tenth of the `safe` ones, or else all."""
    with open_catalog(path) as catalog:
        world = World(catalog.scenario, grid_s=10.0, tle=ROOT / "examples/iss.tle")
        cases = world.collision_courses(rng, states, spread=SPREAD)
        answers = cases.ask(catalog)
    for verdict in ("safe", "undecided", "unsafe"):
        report(f"  {verdict}, of {states:,} states", 100 * np.mean(answers.verdicts == verdict), "%")
    cases, answers = tightest(cases, answers, 0.1 if aborts else 1.0)
    rows = rng.permutation(len(answers))[:aborts]
    ratios = world.clearance_ratios(cases.pick(rows), [answers[row] for row in rows], rng)
    met = [
        report("  aborts flown", len(ratios), "", at_least=aborts),
        report("  closer than stated", np.sum(ratios < 1), "", at_most=0),
    ]
    if answers:
        report("  largest stated clearance among them", answers[rows.max()].clearance_m, "m")
        report("  least true / stated clearance, less 1", ratios.min() - 1, "", at_least=0)
        report("  median true / stated clearance", float(np.median(ratios)), "")
    return all(met)


def main(folder: Path, aborts: int, seed: int, case: str) -> bool:
    print_hardware()
    runs: list[tuple[str, Scenario, int, int | None]] = [
        (name, scenario, STATES_AN_ABORT * aborts, aborts) for name, scenario in scenarios().items()
    ]
    for name, scenario in (("ISS, 24 h", runs[0][1]), ("geostationary, 24 h", runs[-1][1])):
        day = replace(scenario, horizon=replace(scenario.horizon, valid_until_s=86_400.0))
        runs.append((name, day, DAY_STATES, None))
    runs.append(("approach ellipsoid, 24 h", load_scenario(SCENARIOS / "day.toml"), DAY_STATES, None))
    if not (runs := [run for run in runs if case in run[0]]):
        sys.exit(f"no case has {case!r} in its name")
    met, rng = [], np.random.default_rng(seed)
    for name, scenario, states, count in runs:
        print(f"\n{name}", flush=True)
        path = build_catalog(scenario, folder / "catalog.h5", cluster=Cluster())
        met.append(replay(path, states, count, rng))
    return all(met)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--aborts", type=int, default=2500, help="for each of the four targets")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--case", default="", help="only the cases with this in their names")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch), options.aborts, options.seed, options.case) else 1)
