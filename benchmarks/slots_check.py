"""`slots check` on a real fleet and a real formation, and a campaign at the verdicts' boundary.

python benchmarks/slots_check.py [ORBITS] [--formation ORBITS] [--pairs N]
"""

import argparse
import csv
import math
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from abortsafe.constellation import Fleet, Tolerance, check_slots, read_fleet
from abortsafe.dynamics.elements.secular import advance, osculating_states
from abortsafe.inputs import read_orbits
from abortsafe.pipeline import screen_fleet
from measure import print_hardware, report, seconds, seconds_and_peak_mb
from scipy.spatial import KDTree
from support.slot_cases import KINDS, trial

WEEK_S, SEPARATION_M, STEP_S, SAMPLED_S = 7 * 86400.0, 5e3, 10.0, 3600.0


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
        command = [Path(sys.executable).with_name("abortsafe"), "slots", "check", path, "-o", table]
        elapsed_s, peak_mb = seconds_and_peak_mb(lambda: subprocess.run(command, env=cold, check=False))
        listed = {(row["first"], row["second"]) for row in csv.DictReader(table.read_text().splitlines())}
    fleet, start = read_fleet(path), time.perf_counter()
    sampled = {(fleet.names[i], fleet.names[j]) for i, j in sampled_pairs(fleet.elements, SAMPLED_S)}
    baseline = f"{(time.perf_counter() - start) * WEEK_S / SAMPLED_S:,.0f} s by sampling, scaled from an hour"
    met = report("a week at 5 km, with a cold compile", elapsed_s, "s", at_most=60, baseline=baseline)
    report("peak memory", peak_mb, "MB")
    return met & report(f"of that hour's {len(sampled)} pairs, missed", len(sampled - listed), "", at_most=0)


def beyond_points(path: str) -> None:
    """What boxes cost, and how much of SGP4's day, with its drag, the J2 model sees."""
    fleet, blocks = read_fleet(path), []
    tenth, box = (
        Fleet(fleet.names[::10], fleet.elements[::10]),
        Tolerance(10, 1e-5, *np.radians([1e-3, 0.01, 0.01])),
    )
    check_slots(tenth, SEPARATION_M, 1.0)  # loads the compiled code
    for name, tolerance in (("points", Tolerance()), ("boxes", box)):
        elapsed_s = seconds(partial(check_slots, tenth, SEPARATION_M, WEEK_S, tolerance))
        report(f"a tenth of the fleet on one core, as {name}", elapsed_s, "s")
    screen_fleet(path, fleet.epoch, 86400.0, SEPARATION_M, receive=blocks.append)
    screened = {frozenset(pair) for rows in blocks for pair in rows[["id_a", "id_b"]].tolist()}
    numbers = np.array([int(identity.split()[0]) for identity in fleet.identities])
    check = check_slots(fleet, SEPARATION_M, 86400.0)
    listed = set(
        map(frozenset, zip(numbers[check.first].tolist(), numbers[check.second].tolist(), strict=True))
    )
    share = 100 * len(screened - listed) / len(screened)
    report(f"of SGP4's {len(screened):,} pairs in a day, safe with J2", share, "%")


def formation(path: str) -> bool:
    """TerraSAR-X and TanDEM-X: the proved distance, beside SGP4's least on a grid of 2 s."""
    names, met = ("TERRASAR-X", "TANDEM-X"), True
    fleet, records = read_fleet(path, objects=names), [r for r in read_orbits(path) if r.name in names]
    for days, a_m in ((1, 0), (7, 0), (14, 0), (14, 1)):
        one, other = (r.ephemeris.states(fleet.epoch, np.arange(0, days * 86400.0, 2.0)) for r in records)
        least_m, box = np.linalg.norm((one - other)[:, :3], axis=1).min(), Tolerance(a_m=a_m)
        low_m, high_m = 0.0, 1000.0
        while high_m - low_m > 0.5:
            middle_m = (low_m + high_m) / 2
            safe = check_slots(fleet, middle_m, days * 86400.0, box).verdict == "safe"
            low_m, high_m = (middle_m, high_m) if safe else (low_m, middle_m)
        # After a week, the sets' unequal drag terms tell, and a point slot is not expected to hold.
        most_m = least_m if days <= 7 or a_m else None
        name = f"{days} d, a within {a_m} m: proved apart by"
        met &= report(name, math.floor(low_m), "m", at_most=most_m, baseline=f"SGP4 {least_m:.0f} m")
    return met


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
    parser.add_argument("orbits", nargs="?", help="an orbit file, such as CelesTrak's Starlink group")
    parser.add_argument("--formation", help="a file with TerraSAR-X and TanDEM-X: CelesTrak's resource group")
    parser.add_argument("--pairs", type=int, default=600, help="random pairs to fly; 0 for none")
    arguments = parser.parse_args()
    print_hardware()
    fast = time_fleet(arguments.orbits) if arguments.orbits else True
    if arguments.orbits:
        beyond_points(arguments.orbits)
    agrees = formation(arguments.formation) if arguments.formation else True
    sound = campaign(arguments.pairs) if arguments.pairs >= len(KINDS) else True
    sys.exit(not (fast and agrees and sound))
