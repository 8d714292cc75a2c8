"""`slots check` on a real fleet, beside a sampling baseline, and a campaign at the verdicts' boundary.

python benchmarks/slots_check.py ORBITS [--pairs N]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from abortsafe.constellation.fleet import read_fleet
from abortsafe.dynamics.secular import advance, osculating_states
from measure import print_hardware, report, seconds_and_peak_mb
from scipy.spatial import KDTree

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from slot_cases import KINDS, trial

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
        listed = {tuple(line.split(",")[:2]) for line in table.read_text().splitlines()[1:]}
    fleet, start = read_fleet(path), time.perf_counter()
    sampled = {(fleet.names[i], fleet.names[j]) for i, j in sampled_pairs(fleet.elements, SAMPLED_S)}
    baseline = f"{(time.perf_counter() - start) * WEEK_S / SAMPLED_S:,.0f} s by sampling, scaled from an hour"
    met = report("a week at 5 km, with a cold compile", elapsed_s, "s", at_most=60, baseline=baseline)
    report("peak memory", peak_mb, "MB")
    return met & report(f"of that hour's {len(sampled)} pairs, missed", len(sampled - listed), "", at_most=0)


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
    parser.add_argument("--pairs", type=int, default=600, help="random pairs to fly; 0 for none")
    arguments = parser.parse_args()
    print_hardware()
    fast = time_fleet(arguments.orbits) if arguments.orbits else True
    sound = campaign(arguments.pairs) if arguments.pairs >= len(KINDS) else True
    sys.exit(not (fast and sound))
