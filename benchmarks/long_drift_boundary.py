"""Bisect `safe` answers of a day and a week to their boundary, and fly them with errors aimed at the zone.

Run `python benchmarks/long_drift_boundary.py`. Collision courses from up to 500 km are moved in a random
direction until the answer changes, and the last `safe` one is flown with J2. So are some aborts with the most
clearance, and some `unsafe` answers at their own boundary. The exit status is 1 if a flight refutes one.
"""

import argparse
import math
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from abortsafe.online import Answer, Catalog, open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from measure import print_hardware, report

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from oracles.long_cases import boundary_answers, kinds_for
from oracles.long_flight import Flight, LongWorld
from oracles.replay import Cases
from support.long_scenarios import DAY_S, TLE, WEEK_S, long_scenario

# The orbit, the zones, the errors, the horizon, and the percentage of the answers.
RUNS = (
    ("ISS", "ellipsoid", "errors", DAY_S, 12),
    ("ISS", "sphere", "no errors", DAY_S, 14),
    ("dated ISS", "sphere", "errors", DAY_S, 7),
    ("dated ISS", "box", "no errors", DAY_S, 5),
    ("sun-synchronous", "small sphere", "fine errors", DAY_S, 9),
    ("sun-synchronous", "hull and sphere", "no errors", DAY_S, 7),
    ("e = 0.1", "box", "uneven errors", DAY_S, 8),
    ("e = 0.1", "small sphere", "no errors", DAY_S, 7),
    ("e = 0.7", "ellipsoid", "errors", DAY_S, 6),
    ("e = 0.7", "sphere", "no errors", DAY_S, 6),
    ("geostationary", "hull and sphere", "errors", DAY_S, 6),
    ("geostationary", "small sphere", "no errors", DAY_S, 6),
    ("ISS", "ellipsoid", "errors", WEEK_S, 0.4),
    ("dated ISS", "sphere", "fine errors", WEEK_S, 1),
    ("sun-synchronous", "small sphere", "no errors", WEEK_S, 2),
    ("e = 0.1", "sphere", "no errors", WEEK_S, 1),
    ("e = 0.7", "box", "fine errors", WEEK_S, 0.6),
    ("geostationary", "sphere", "uneven errors", WEEK_S, 2),
)
OTHERS = 0.1  # aborts with the most clearance, and `unsafe` answers, for each `safe` one


def show(cases: Cases, row: int, answer: Answer, found: str) -> None:
    """Print all that is needed to ask a refuted query again."""
    phase = {key: values[row] for key, values in cases.phase.items()}
    print(f"  REFUTED by {found}: state {cases.states[row].tolist()}, {phase}, {answer}", flush=True)


def fly(world: LongWorld, cases: Cases, answers: Sequence[Answer]) -> np.ndarray:
    """Return rows: stated and least distance, its time, first and greatest range, spare over a margin."""
    rows = []
    for row, (target, state, failed, answer) in enumerate(zip(*cases[:3], answers, strict=True)):
        found = world.worst(target, state, failed, answer.abort)
        path = Flight(world, target, state, failed, answer.abort).fly()
        ranges = np.linalg.norm(path.views[:, :, 0], axis=1)
        spare = found.distance_m - world.scenario.zones[0].margin_m
        spare = min(spare, world.drift_spare(target, state)) if answer.abort else spare
        rows.append((answer.clearance_m, *found, ranges[0], ranges.max(), spare))
        if found.distance_m < answer.clearance_m or spare <= 0:
            show(cases, row, answer, f"{found}, {spare:.3g} m beyond the margin")
    return np.reshape(rows, (-1, 6))


def check_safe(catalog: Catalog, world: LongWorld, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return how many boundary answers were flown, and how many flights refuted an answer."""
    batches = boundary_answers(catalog, world, rng, count, kinds_for(world))
    if not batches:
        return np.zeros(2)
    stated, flown, when, first, farthest, spare = np.vstack([fly(world, *batch) for batch in batches]).T
    aborts = np.array([bool(answer.abort) for _, answers in batches for answer in answers])
    late = when > min(2 * world.period_s, world.until_s / 2)
    print(
        f"  {len(stated)} safe: {aborts.sum()} aborts; {late.sum()} closest late, "
        f"{(late & aborts).sum()} of them aborts; "
        f"{np.sum(first > 100e3)} from over 100 km, up to {first.max() / 1e3:.0f} km; "
        f"{np.sum(farthest > 1e6)} go past 1,000 km"
    )
    refuted = np.sum((flown < stated) | (spare <= 0))
    report("  closer than stated", refuted, "", at_most=0)
    report("  least true / stated clearance, less 1", (flown / stated).min() - 1, "", at_least=0)
    for name, share in (("least", 0), ("median", 50), ("90th percentile", 90), ("greatest", 100)):
        report(f"  worst flight beyond the margin, {name}", np.percentile(spare, share), "m")

    ratios = []
    for cases, _ in batches:
        cases = cases.pick([row for row, failed in enumerate(cases.failed) if len(world.working(failed))])
        cases = cases.pick(range(math.ceil(OTHERS * len(cases.failed))))
        if cases.failed:
            answers = [*cases.ask(catalog, prefer="clearance")]
            assert all(answer.verdict == "safe" for answer in answers), "a preference changed a verdict"
            figures = fly(world, cases, answers)
            ratios += [*(figures[:, 1] / figures[:, 0])]
            refuted += np.sum((figures[:, 1] < figures[:, 0]) | (figures[:, 5] <= 0))
    if ratios:
        report(f"  {len(ratios)} with most clearance: least ratio, less 1", min(ratios) - 1, "", at_least=0)
    return np.array([len(stated), refuted])


def check_unsafe(catalog: Catalog, world: LongWorld, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return how many `unsafe` answers were flown, and how many were outside at their time."""
    times, refuted = [], 0
    for cases, answers in boundary_answers(catalog, world, rng, count, kinds_for(world), "unsafe"):
        for row, (*case, answer) in enumerate(zip(*cases[:3], answers, strict=True)):
            times.append(answer.time_s)
            if (outside := world.outside(*case, answer)) > 0:
                refuted += 1
                show(cases, row, answer, f"a flight {outside:.3g} m outside")
    late = np.sum(np.greater(times, world.edges[-1]))
    report(f"  {len(times)} unsafe, {late} in the drift: not inside", refuted, "", at_most=0)
    return np.array([len(times), refuted])


def main(folder: Path, count: int, seed: int, only: str) -> bool:
    print_hardware()
    safe, unsafe, wanted = np.zeros(2), np.zeros(2), 0
    for number, (*parts, until_s, percent) in enumerate(RUNS):
        name = f"{', '.join(parts)}, {until_s / 3600:.0f} h"
        if only not in name:
            continue
        print(f"\n{name}", flush=True)
        rng, share = np.random.default_rng([seed, number]), math.ceil(count * percent / 100)
        path = build_catalog(
            long_scenario(*parts, until_s), folder / "catalog.h5", cluster=Cluster(workers=1)
        )
        with open_catalog(path) as catalog:
            world = LongWorld(catalog.scenario, TLE)
            safe += check_safe(catalog, world, share, rng)
            unsafe += check_unsafe(catalog, world, math.ceil(OTHERS * share), rng)
        wanted += share
    print()
    met = [
        report("safe answers flown at the boundary", safe[0], "", at_least=max(wanted, 1)),
        report("safe answers refuted", safe[1], "", at_most=0),
        report("unsafe answers flown at the boundary", unsafe[0], "", at_least=1),
        report("unsafe answers refuted", unsafe[1], "", at_most=0),
    ]
    return all(met)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=10_000, help="of `safe` answers, over all scenarios")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", default="", help="the scenarios whose heading holds this text")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch), options.count, options.seed, options.only) else 1)
