"""Speed and size of the C export, beside the Python lookup on the same states. Needs a C compiler.

python benchmarks/flight_tables.py [FOLDER] [--states CSV]
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from abortsafe.base import Bools, Floats
from abortsafe.catalogs import StoredCatalog
from abortsafe.flight import export_c, threatening_states
from abortsafe.online import Catalog
from abortsafe.online.lookup.catalog import TabulatedCatalog
from abortsafe.pipeline import build_catalog
from measure import REFERENCE, ROOT, print_hardware, report, size_mb
from queries import STATES_HELP, Queries, reference_queries

HERE = Path(__file__).resolve().parent
COMPILE = ["cc", "-std=c99", "-O2", "-march=native", "-fno-math-errno", "-ffp-contract=fast"]
# Each state's time is its least over the passes. A pass runs every state, so no table stays in a near cache.
PASSES = 5


def run_python(catalog: Catalog, queries: Queries) -> tuple[Bools, str]:
    """Return which states are safe, and the speed in words."""

    def microseconds(action: Any, *arguments: Any, **options: Any) -> float:
        start = time.thread_time()
        action(*arguments, **options)
        return 1e6 * (time.thread_time() - start)

    many = queries.states, queries.anomalies
    safe = catalog.check_many(*many, failed=queries.failed).verdicts == "safe"
    batch = min(microseconds(catalog.check_many, *many, failed=queries.failed) for _ in range(3)) / len(safe)
    each = [microseconds(catalog.check, *row[:2], failed=row[2]) for row in zip(*queries, strict=True)]
    return safe, f"Python {np.median(each):.0f} us median, and {batch:.1f} us mean in a batch"


def run_c(catalog: Catalog, queries: Queries, **options: Any) -> tuple[Bools, Floats, float]:
    """Return which states are safe, each one's microseconds, and the object file's megabytes."""
    names = catalog.scenario.chaser.names
    masks = [sum(1 << names.index(name) for name in failed) for failed in queries.failed]
    rows = np.column_stack([queries.states, queries.anomalies, masks])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        export_c(catalog.stored, folder / "c", measure=False, **options)
        subprocess.run([*COMPILE, "-c", "c/abortsafe_lookup.c"], cwd=folder, check=True)
        link = [*COMPILE, "-Ic", str(HERE / "flight_driver.c"), "abortsafe_lookup.o", "-lm", "-o", "driver"]
        subprocess.run(link, cwd=folder, check=True)
        output = subprocess.check_output([folder / "driver"], input=rows.tobytes() * PASSES)
        results = np.frombuffer(output).reshape(PASSES, len(rows), 2)
        return results[0, :, 0] > 0, 1e6 * results[..., 1].min(axis=0), size_mb(folder / "abortsafe_lookup.o")


def report_speed(name: str, microseconds: Floats, baseline: str) -> bool:
    met = report(f"{name}, median", float(np.median(microseconds)), "us", at_most=10, baseline=baseline)
    report("  mean", float(microseconds.mean()), "us")
    report("  worst", float(microseconds.max()), "us")
    return met


def eccentric(catalog: Catalog, queries: Queries) -> list[bool]:
    _, baseline = run_python(catalog, queries)
    return [
        report_speed(f"eccentric, {name}", run_c(catalog, queries, single=single)[1], baseline)
        for name, single in (("double", False), ("single", True))
    ]


def iss(catalog: Catalog) -> list[bool]:
    states, anomalies = threatening_states(catalog.stored, 10_000, seed=1)
    modes = [mode for mode in catalog.scenario.modes if len(mode) <= 2]
    failed = [modes[at] for at in np.random.default_rng(1).integers(len(modes), size=len(states))]
    queries = Queries(states, anomalies, failed)
    full, baseline = run_python(catalog, queries)
    met = [report_speed("ISS, double, every phase", run_c(catalog, queries, max_failed=2)[1], baseline)]
    for name, single in (("double", False), ("single", True)):
        safe, microseconds, size = run_c(catalog, queries, single=single, max_failed=2, max_bytes=2_000_000)
        kept, note = (
            100 * np.sum(safe & full) / full.sum(),
            f"{full.sum():,} of {len(full):,} threatening states",
        )
        met += [
            report_speed(f"ISS, {name}, 2 MB", microseconds, baseline),
            report("  object file, up to two failures", size, "MB", at_most=2),
            report("  still safe, of the catalog's safe states", kept, "%", at_least=95, baseline=note),
            report("  safe where the catalog is not", np.sum(safe & ~full), "states", at_most=0),
        ]
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", help="keeps the catalogs for the next run")
    parser.add_argument("--states", type=Path, help=STATES_HELP)
    options = parser.parse_args()
    if shutil.which(COMPILE[0]) is None:
        print("skipped: there is no C compiler named cc")
        return 0
    print_hardware()
    print(" ".join(COMPILE))
    met = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(options.folder or name)
        for run, scenario in (
            (partial(eccentric, queries=reference_queries(options.states)), REFERENCE),
            (iss, ROOT / "examples" / "iss_two_orbits.toml"),
        ):
            path = folder / f"{scenario.stem}.h5"
            stored = StoredCatalog(path if path.exists() else build_catalog(scenario, path))
            with TabulatedCatalog(stored) as catalog:  # which proves as the C does
                met += run(catalog)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
