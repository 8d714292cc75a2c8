"""Time the catalog of a whole 9:2 halo period with 256 failure modes, and count what it leaves undecided."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from abortsafe.online import Catalog, open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from measure import ROOT, print_hardware, report, seconds_and_peak_mb, size_mb

SCENARIO = ROOT / "examples" / "nrho.toml"
STATES = 200


def undecided_percent(catalog: Catalog, anomaly_deg: float) -> float:
    """Judge, in every mode, chasers 300 to 1,500 m away that head for the target at 0.1 to 1.5 m/s."""
    rng = np.random.default_rng(0)
    away = rng.normal(size=(STATES, 3))
    away /= np.linalg.norm(away, axis=1, keepdims=True)
    ranges, speeds = rng.uniform(300, 1500, (STATES, 1)), rng.uniform(0.1, 1.5, (STATES, 1))
    answers = catalog.check_many(np.hstack([ranges * away, -speeds * away]), anomaly_deg)
    return 100 * float(
        np.mean([mode.verdict == "undecided" for each in answers for mode in each.modes or ()])
    )


def main() -> int:
    print_hardware()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "nrho.h5"
        elapsed, peak = seconds_and_peak_mb(lambda: build_catalog(SCENARIO, path, cluster=Cluster()))
        met = [
            report("9:2 period, 256 modes: build", elapsed, "s", at_most=300),
            report("9:2 period, 256 modes: peak memory", peak, "MB", at_most=2000),
        ]
        report("size", size_mb(path), "MB")
        with open_catalog(path) as catalog:
            report("stored phases", catalog.scenario.horizon.phases, "")
            for anomaly_deg in (0.0, 90.0, 180.0, 355.0):
                report(f"undecided at {anomaly_deg:g} deg", undecided_percent(catalog, anomaly_deg), "%")
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
