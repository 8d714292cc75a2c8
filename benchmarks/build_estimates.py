"""Set what `build --dry-run` foretells beside the real build, and measure what one process must do alone.

Run `python benchmarks/build_estimates.py`. Each estimate and each build has a new process and one worker.
Times are the processor's, from after the imports. The exit status is 1 if an estimate is far off.
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from abortsafe.pipeline import Cluster, Estimate, build_catalog, estimate_build
from abortsafe.pipeline.storing.hdf5_assembly import Hdf5Assembly
from measure import ROOT, in_new_process, print_hardware, report, size_mb

EXAMPLES = ROOT / "examples"
CASES = {
    "iss.toml": "iss.h5",
    "iss_stochastic.toml": "stochastic.zarr",
    "apollo_faults.toml": "faults.h5",
    "nrho.toml": "nrho.h5",
    "sweep.toml": "family",
    "element_sets.toml": "elements.zarr",
    "plans/chained_sets_sun_cone.toml": "net.h5",
}


def estimate(source: Path, path: Path) -> Estimate:
    return estimate_build(source, path, cluster=Cluster(workers=1))


def build(source: Path, path: Path) -> tuple[float, float]:
    """Return the seconds of the whole build, and of writing HDF5 blocks, which only one process can do."""
    writing_s, put = 0.0, Hdf5Assembly.put

    def timed_put(*arguments: Any, **named: Any) -> None:
        nonlocal writing_s
        start = time.thread_time()
        put(*arguments, **named)
        writing_s += time.thread_time() - start

    Hdf5Assembly.put, start = timed_put, time.process_time()
    build_catalog(source, path, cluster=Cluster(workers=1))
    return time.process_time() - start, writing_s


def main(folder: Path) -> bool:
    print_hardware()
    met = []
    for name, output in CASES.items():
        arguments = EXAMPLES / name, folder / output
        foretold = in_new_process(estimate, *arguments)
        (built_s, writing_s), built_mb = in_new_process(build, *arguments), size_mb(folder / output)
        print(f"\nexamples/{name} into {output}")
        for what, ratio, real, factor in (
            ("size", foretold.stored_bytes / 1e6 / built_mb, f"{built_mb:.3g} MB", 1.25),
            ("time", foretold.cpu_s / built_s, f"{built_s:.2g} s", 2),
        ):
            label = f"  estimated {what} over the real"
            met.append(report(label, ratio, "times", at_least=1 / factor, at_most=factor, baseline=real))
        if writing_s:
            report("  the whole build over its writing of blocks", built_s / writing_s, "times")
    return all(met)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch)) else 1)
