"""`slots check` without drag: its speed on a real fleet, and a campaign at the verdicts' boundary.

python benchmarks/slots_check.py [ORBITS] [--every N] [--points] [--pairs N]
"""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
from abortsafe.constellation import Fleet, read_fleet, write_fleet
from abortsafe.dynamics.elements.secular import advance, osculating_states
from measure import print_hardware, report, seconds, seconds_and_peak_mb
from released import CURRENT, RELEASE, released
from scipy.spatial import KDTree
from support.slot_cases import KINDS, trial

WEEK_S, SEPARATION_M, STEP_S, SAMPLED_S = 7 * 86400.0, 5e3, 10.0, 3600.0
BOX = "a=10m,e=1e-5,i=0.001deg,raan=0.01deg,phase=0.01deg"
STARLINK = Path(__file__).resolve().parents[2] / "shared/data/tle/starlink_2026-05-30.tle"


def sampled_pairs(elements: np.ndarray, span_s: float) -> set[tuple[int, int]]:
    """The baseline: every orbit every 10 s, a k-d tree, and a straight line for each pair that it returns."""
    found = set()
    for time_s in np.arange(STEP_S / 2, span_s, STEP_S):
        states = osculating_states(advance(elements, time_s))
        pairs = KDTree(states[:, :3]).query_pairs(SEPARATION_M + 8e3 * STEP_S, output_type="ndarray")
        place, speed = np.split(states[pairs[:, 1]] - states[pairs[:, 0]], 2, axis=1)
        when = np.clip(-np.vecdot(place, speed) / (np.vecdot(speed, speed) + 1e-30), -STEP_S / 2, STEP_S / 2)
        found.update(map(tuple, pairs[np.linalg.norm(place + when[:, None] * speed, axis=1) < SEPARATION_M]))
    return found


def time_fleet(path: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        table, cold = Path(folder, "pairs.csv"), os.environ | {"NUMBA_CACHE_DIR": folder}
        command = [
            Path(sys.executable).with_name("abortsafe"),
            "slots",
            "check",
            path,
            "--no-drag",
            "-o",
            table,
        ]
        elapsed_s, peak_mb = seconds_and_peak_mb(lambda: subprocess.run(command, env=cold, check=False))
        listed = {(row["first"], row["second"]) for row in csv.DictReader(table.read_text().splitlines())}
    fleet, start = read_fleet(path, drag=False), time.perf_counter()
    sampled = {(fleet.names[i], fleet.names[j]) for i, j in sampled_pairs(fleet.elements, SAMPLED_S)}
    baseline = f"{(time.perf_counter() - start) * WEEK_S / SAMPLED_S:,.0f} s by sampling, scaled from an hour"
    met = report("a week at 5 km, with a cold compile", elapsed_s, "s", at_most=60, baseline=baseline)
    report("peak memory", peak_mb, "MB")
    return met & report(f"of that hour's {len(sampled)} pairs, missed", len(sampled - listed), "", at_most=0)


def boxes_against_release(path: str, every: int) -> bool:
    """Both releases check one table of mean elements as boxes, on every core, with their kernels cached."""
    fleet, times_s, verdicts = read_fleet(path, drag=False), [], []
    with tempfile.TemporaryDirectory() as folder:
        table, few, pairs = (Path(folder, name) for name in ("fleet.csv", "few.csv", "pairs.csv"))
        for file, rows in ((table, slice(None, None, every)), (few, slice(50))):
            write_fleet(Fleet(fleet.names[rows], fleet.elements[rows], fleet.epoch), file)
        for installation in (released(), CURRENT):
            command = [installation.command, "slots", "check", "--tolerance", BOX, "-o", pairs]
            subprocess.run([*command, few], stdout=subprocess.DEVNULL, check=False)
            pairs.unlink()
            times_s.append(seconds(partial(subprocess.run, [*command, table], stdout=subprocess.DEVNULL)))
            with pairs.open() as file:
                verdicts.append(
                    {(row["first"], row["second"]): row["verdict"] for row in csv.DictReader(file)}
                )
    old, new = verdicts
    changes = Counter((old.get(pair, "safe"), new.get(pair, "safe")) for pair in old.keys() | new.keys())
    name, baseline = (
        f"{len(fleet.names[::every]):,} boxes for a week",
        f"{times_s[1]:.1f} s against {times_s[0]:.1f} s",
    )
    met = report(f"{name}, speed over {RELEASE}", times_s[0] / times_s[1], "x", at_least=5, baseline=baseline)
    for (before, after), count in sorted(changes.items()):
        report(f"  {before}, and now {after}", count, "pairs")
    reversed_ = changes["safe", "unsafe"] + changes["unsafe", "safe"]
    return met & report("  verdicts reversed", reversed_, "", at_most=0)


def campaign(pairs: int) -> bool:
    """A fifth of the pairs are boxes, flown at every corner for a day. The rest are flown for a week."""
    rng, met = np.random.default_rng(6), True
    for kind in KINDS:
        boxed = np.arange(pairs // len(KINDS)) % 5 == 0
        rows = [trial(rng, kind, 86400.0 if box else WEEK_S, box) for box in boxed]
        above, below, margin_m = map(np.array, zip(*rows, strict=True))
        wrong = int(np.sum(above == "safe") + np.sum((below == "unsafe") & ~boxed))
        met &= report(f"{kind}: wrong verdicts in {len(rows)} pairs", wrong, "", at_most=0)
        report(f"{kind}: median margin that proves safety", float(np.median(margin_m)), "m")
    return met


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "orbits", nargs="?", default=STARLINK, help="an orbit file: CelesTrak's Starlink group"
    )
    parser.add_argument("--every", type=int, default=1, help="take one object in so many as boxes")
    parser.add_argument("--points", action="store_true", help="also time the whole fleet as points")
    parser.add_argument("--pairs", type=int, default=0, help="random pairs to fly, such as 300")
    arguments = parser.parse_args()
    print_hardware()
    fast = True
    if Path(arguments.orbits).exists():
        fast = boxes_against_release(arguments.orbits, arguments.every)
        fast &= not arguments.points or time_fleet(arguments.orbits)
    else:
        print(f"{arguments.orbits}: no such file, so nothing is timed")
    sound = campaign(arguments.pairs) if arguments.pairs >= len(KINDS) else True
    sys.exit(not (fast and sound))
