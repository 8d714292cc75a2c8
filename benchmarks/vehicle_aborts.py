"""Build the Apollo examples, and fly their aborts in an independent nonlinear replay.

python benchmarks/vehicle_aborts.py [--states N] [--exact N]
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
from abortsafe.online import open_catalog
from abortsafe.pipeline import build_catalog
from measure import print_hardware
from oracles.real_vehicles import EXAMPLES, replay_apollo, threats


def campaign(path: Path, count: int, exact: int) -> bool:
    """Each state meets one random mode. Return whether every abort passed."""
    with open_catalog(path) as catalog:
        scenario, (anomalies, states) = catalog.scenario, threats(count, seed=8)
        modes = [scenario.modes[at] for at in np.random.default_rng(8).choice(len(scenario.modes), count)]
        answers = list(catalog.check_many(states, anomalies, failed=modes))
        print(f"  verdicts on {count:,} threats: {dict(Counter(answer.verdict for answer in answers))}")
        open_ = [at for at, answer in enumerate(answers) if answer.verdict == "undecided"][:exact]
        for at in open_:
            answers[at] = catalog.check(
                states[at], anomalies[at], failed=modes[at], exact=True, time_limit_s=5
            )
        print(f"  --exact on {len(open_)} undecided: {dict(Counter(answers[at].verdict for at in open_))}")
        start = time.perf_counter()
        for state in states[:100]:
            catalog.check(state, 10.0)
        print(f"  all {len(scenario.modes)} modes of one threat: {10 * (time.perf_counter() - start):.1f} ms")
    safe = [at for at, answer in enumerate(answers) if answer.verdict == "safe"]
    aborts = [answers[at] for at in safe]
    torque, spent, distance, exists = replay_apollo(scenario, anomalies[safe], states[safe], aborts)
    spare = distance - [answer.clearance_m for answer in aborts]
    stuck = sum(any(name.endswith(":on") for name in answer.failed) for answer in aborts)
    print(f"  {len(safe):,} aborts flown, {stuck:,} with a stuck jet; {(~exists).sum()} break a limit")
    print(f"  largest torque {torque.max():.1e} N m, largest delta-v {spent.max():.3f} m/s")
    print(f"  least distance {distance.min():.3f} m; {(spare < 0).sum()} came closer than stated")
    within = spent.max() <= (scenario.chaser.abort_budget_mps or np.inf)
    return bool(exists.all() and spare.min() >= 0 and torque.max() < 1e-3 and within)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", type=int, default=3000)
    parser.add_argument("--exact", type=int, default=30)
    options, passed = parser.parse_args(), True
    print_hardware()
    with tempfile.TemporaryDirectory() as folder:
        for name in ("apollo", "apollo_faults"):
            start, path = time.perf_counter(), Path(folder) / f"{name}.h5"
            build_catalog(EXAMPLES / f"{name}.toml", path)
            print(f"{name}: built in {time.perf_counter() - start:.0f} s, {path.stat().st_size / 1e6:.0f} MB")
            passed &= campaign(path, options.states, options.exact)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
