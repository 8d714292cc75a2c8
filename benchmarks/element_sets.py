"""Fly pairs at the boundary of the element sets with nonlinear J2, and say how tight the sets are."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from abortsafe.constellation.slots.nearby_orbits import nearby_clearance
from abortsafe.online import open_element_catalog
from abortsafe.pipeline import build_catalog
from measure import print_hardware, report
from oracles.element_flight import ellipse_trial, scenario, trial

# The scenario, and whether its pairs meet only after the angle has wrapped.
CASES = {
    "sun-synchronous, 2 days": (scenario(6893, 0.0012, 97.4, "sphere", 2), False),
    "circular equatorial, 7 days": (scenario(7000, 0, 0, "box", 7), False),
    "retrograde equatorial, 7 days": (scenario(7200, 0.02, 180, "hull", 7), False),
    "critical, e = 0.1, 7 days": (scenario(7700, 0.1, 63.435, "ellipsoid", 7), False),
    "Molniya, 14 days": (scenario(26600, 0.72, 63.435, "sphere", 14, 2), False),
    "geostationary, 90 days": (scenario(42164, 0, 0, "box", 90), False),
    "Kepler, e = 0.3, 14 days": (scenario(10000, 0.3, 30, "sphere", 14, model="kepler"), False),
    "ISS, 30 days": (scenario(6790, 0.0005, 51.6, "ellipsoid", 30), False),
    "53 deg, wrapped, 25 days": (scenario(6920, 0, 53, "sphere", 25, 10), True),
    "sun-synchronous, wrapped, 90 days": (scenario(6893, 0.0012, 97.4, "box", 90), True),
    "circular polar, 2 days": (scenario(6700, 0, 90, "hull", 2), False),
}
ELLIPSES = [
    scenario(6893, 0.0012, 97.4, "sphere", 2),
    scenario(7000, 0, 0, "box", 1),
    scenario(7700, 0.1, 63.435, "ellipsoid", 2),
    scenario(42164, 0, 0, "hull", 30),
    scenario(10000, 0.3, 30, "sphere", 3, model="kepler"),
]


def pairs_ms(count: int = 256) -> float:
    """Return the time for one pair of boxes a few hundred metres apart, over a week."""
    rng, a = np.random.default_rng(0), 6.893e6
    chief = np.tile([a, 0, 0.0012, 1.7, 1, 0], (count, 1))
    deputy = chief + rng.normal(size=(count, 6)) * [3 * a, 300, 300, 30, 400, 500] / a
    widths, start = np.tile([a, 3, 3, 3, 3, 50], (count, 2, 1)) / a, time.process_time()
    nearby_clearance(chief, deputy, widths, 7 * 86400)
    return 1e3 * (time.process_time() - start) / count


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=1000, help="with J2; the Kepler case comes on top")
    parser.add_argument("--case", default="", help="only the cases with this in their names")
    parser.add_argument("--seed", type=int, default=0)
    options, trials = parser.parse_args(), []
    each_case = -(-options.pairs // sum(bool(case.j2) for case, _ in CASES.values()))
    print_hardware()
    print("The true distance from the zone less the proved one, for pairs that are just safe:")
    with tempfile.TemporaryDirectory() as folder:
        for index, (name, (case, wrap)) in enumerate(CASES.items()):
            if options.case not in name:
                continue
            rng = np.random.default_rng([options.seed, index])
            with open_element_catalog(build_catalog(case, Path(folder) / "sets.h5")) as catalog:
                found = [trial(catalog, rng, wrap) for _ in range(each_case)]
            least, median, most = np.percentile([t.true_m - t.clearance_m for t in found], [0, 50, 90])
            print(f"  {name:36} least {least:7.2f} m, median {median:7.2f} m, 90% {most:7.1f} m", flush=True)
            for fault in (fault for each in found for fault in each.faults):
                print(f"    {fault}", flush=True)
            trials += found
        rng, slacks_m = np.random.default_rng(options.seed), []
        for case in ELLIPSES:
            with open_element_catalog(build_catalog(case, Path(folder) / "sets.h5")) as catalog:
                slacks_m += [np.diff(ellipse_trial(catalog, rng))[0] for _ in range(-(-each_case // 5))]
    least, median = np.percentile(slacks_m, [0, 50])
    print(f"  {f'{len(slacks_m)} safety ellipses':36} least {least:7.2f} m, median {median:7.2f} m")
    faults = [fault for found in trials for fault in found.faults] + [m for m in slacks_m if m < 0]
    report("safe pairs flown", len(trials), "")
    report("of them past the wrap", sum(found.wrapped for found in trials), "")
    report("proofs of entry flown", sum(found.proofs for found in trials), "")
    report("entries found in their plain sets", sum(found.held for found in trials), "")
    report("CPU time", time.process_time(), "s")
    report("two boxes over a week, without a catalog", pairs_ms(), "ms")
    inside = report("safe pairs inside the zone", sum(found.true_m <= 0 for found in trials), "", at_most=0)
    return int(not (report("wrong bounds, proofs or plain sets", len(faults), "", at_most=0) and inside))


if __name__ == "__main__":
    sys.exit(main())
