"""`slots check` with drag against `screen` on real fleets, and its allowance against brahe.

python benchmarks/slots_drag.py [FOLDER] [--orbits N] [--days D]

The folder holds data/tle/ with CelesTrak's starlink, oneweb and resource groups, and cases/drag_pair.tle.
"""

import argparse
import math
import sys
from pathlib import Path

import numpy as np
from abortsafe.base import parse_utc
from abortsafe.constellation import Fleet, check_slots, read_fleet
from abortsafe.pipeline.slots import run_slot_check
from measure import print_hardware, report
from support.free_cases import allowance_used, screened_pairs

DAY_S = 86400.0
FLEETS = (("starlink", 5e3), ("oneweb", 2e4), ("resource", 5e3), ("resource", 2e4))
BOUNDS = ("radial", "along-track", "cross-track", "a neighbour's, across", "a neighbour's, along")


def group(folder: Path, name: str) -> Path:
    return max((folder / "data" / "tle").glob(f"{name}_*.tle"))


def against_screen(path: Path, separation_m: float) -> bool:
    fleet, name = read_fleet(path), f"{path.stem} at {separation_m / 1e3:g} km"
    screened = screened_pairs(path, fleet, separation_m, DAY_S)
    check = run_slot_check(fleet, separation_m, DAY_S)
    listed = set(zip(check.first.tolist(), check.second.tolist(), strict=True))
    met = report(f"{name}: of {len(screened):,} screened pairs, safe", len(screened - listed), "", at_most=0)
    counts = f"{len(listed):,} pairs, {(check.verdicts == 'unsafe').sum():,} of them unsafe"
    return met & report(
        "  not safe, over screened", len(listed) / len(screened), "x", at_most=10, baseline=counts
    )


def proved_apart(fleet: Fleet, days: float, name: str) -> bool:
    """The greatest separation that is proved for a pair, beside SGP4's least distance."""
    one, other = (own[0].states(fleet.epoch, np.arange(0, days * DAY_S, 2.0)) for own in fleet.ephemerides)
    place, speed = np.split(one - other, 2, axis=1)
    when = np.clip(-np.vecdot(place, speed) / np.vecdot(speed, speed), -1, 1)
    least_m, low_m, high_m = np.linalg.norm(place + when[:, None] * speed, axis=1).min(), 0.0, 2e4
    while high_m - low_m > 1:
        middle_m = (low_m + high_m) / 2
        is_safe = check_slots(fleet, middle_m, days * DAY_S).verdict == "safe"
        low_m, high_m = (middle_m, high_m) if is_safe else (low_m, middle_m)
    return report(
        f"{name}, {days} d: proved apart by",
        math.floor(low_m),
        "m",
        at_most=least_m,
        baseline=f"SGP4 {least_m:.0f} m",
    )


def against_brahe(orbits: int, days: float) -> bool:
    from oracles.free_flight import KINDS

    rng = np.random.default_rng(19)
    used = np.array([allowance_used(rng, KINDS[row % len(KINDS)], days * DAY_S) for row in range(orbits)])
    met = [
        report(f"{orbits} orbits, {days:g} d: {name}, most used", 100 * most, "%", at_most=100)
        for name, most in zip(BOUNDS, used.max(axis=0), strict=True)
    ]
    return all(met)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path(__file__).resolve().parents[2] / "shared"
    )
    parser.add_argument("--orbits", type=int, default=24, help="random orbits for brahe to fly; 0 for none")
    parser.add_argument("--days", type=float, default=3, help="for so long")
    arguments, met = parser.parse_args(), []
    print_hardware()
    if (arguments.folder / "data" / "tle").is_dir():
        met += [against_screen(group(arguments.folder, name), separation_m) for name, separation_m in FLEETS]
        formation = read_fleet(group(arguments.folder, "resource"), objects=("TERRASAR-X", "TANDEM-X"))
        met += [proved_apart(formation, days, "TerraSAR-X and TanDEM-X") for days in (1, 2, 7, 14)]
        pair = read_fleet(arguments.folder / "cases" / "drag_pair.tle", parse_utc("2026-05-30T18:00Z"))
        met.append(proved_apart(pair, 1, "two Starlinks with unequal drag"))
    else:
        print(f"{arguments.folder}: no data/tle, so no real fleet is checked")
    if arguments.orbits:
        met.append(against_brahe(arguments.orbits, arguments.days))
    sys.exit(not all(met))
