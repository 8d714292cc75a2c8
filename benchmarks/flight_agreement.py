"""The C export against the Python lookup, over every feature; and under QEMU against the host.

python benchmarks/flight_agreement.py [FOLDER] [--states N] [--emulated N]
"""

import argparse
import math
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from abortsafe.flight import export_c
from abortsafe.online import open_catalog
from abortsafe.pipeline import build_catalog
from measure import report
from support.flight_arm import ArmProgram, missing_arm_tools
from support.flight_code import Program, varied_queries
from support.flight_scenarios import SCENARIOS

SEEDS = 11, 12, 14, 15  # by time and by anomaly, each with and without a row's own errors


def compare(name: str, folder: Path, count: int, emulated: int) -> Counter[str]:
    path = folder / f"{name}.h5"
    catalog = open_catalog(path if path.exists() else build_catalog(SCENARIOS[name](), path))
    asked = [varied_queries(catalog, math.ceil(count / len(SEEDS)), seed) for seed in SEEDS]
    expected = np.concatenate([each.in_python(catalog).verdicts for each in asked])
    rows = np.vstack([each.rows(catalog.scenario) for each in asked])
    some = np.random.default_rng(0).choice(len(rows), min(math.ceil(emulated / 2), len(rows)), replace=False)
    counts = Counter(
        states=len(rows), safe=int(np.sum(expected == "safe")), unsafe=int(np.sum(expected == "unsafe"))
    )
    for single in (False, True):
        code = folder / f"{name}_{'single' if single else 'double'}"
        stride = 4 if single and catalog.scenario.noise is None else 1  # a risk needs every time
        export_c(catalog.stored, code, single=single, sample_stride=stride, measure=False)
        found = Program(code)(rows).verdict
        if single:
            counts["safer"] = int(np.sum((found == "safe") & (expected != "safe")))
            counts["contrary"] = int(np.sum((found == "unsafe") & (expected == "safe")))
            counts["lost"] = int(np.sum((found != "safe") & (expected == "safe")))
        else:
            counts["differ"] = int(np.sum(found != expected))
        if len(some):
            counts["emulated"] += len(some)
            counts["differ on ARM"] += int(np.sum(ArmProgram(code)(rows[some]).verdict != found[some]))
    print(f"{name:<12}", ", ".join(f"{key} {value:,}" for key, value in counts.items()), flush=True)
    return counts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", help="keeps the catalogs for the next run")
    parser.add_argument("--states", type=int, default=100_000)
    parser.add_argument("--emulated", type=int, default=2000)
    options, total = parser.parse_args(), Counter[str]()
    if missing := missing_arm_tools():
        print(f"nothing is emulated: install {missing}")
    warnings.filterwarnings("ignore", '.*what model = "linear" drops')
    shares = (
        math.ceil(each / len(SCENARIOS)) for each in (options.states, 0 if missing else options.emulated)
    )
    count, emulated = shares
    with tempfile.TemporaryDirectory() as name:
        folder = Path(options.folder or name).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        for scenario in SCENARIOS:
            total.update(compare(scenario, folder, count, emulated))
    report(
        "single: safe answers lost",
        100 * total["lost"] / total["safe"],
        "%",
        baseline=f"{total['safe']:,} safe",
    )
    met = [
        report(
            "double: verdicts that are not Python's",
            total["differ"],
            "",
            at_most=0,
            baseline=f"{total['states']:,} states",
        ),
        report("single: safe where Python is not", total["safer"], "", at_most=0),
        report("single: unsafe where Python is safe", total["contrary"], "", at_most=0),
        report(
            "Cortex-M7: verdicts that are not the host's",
            total["differ on ARM"],
            "",
            at_most=0,
            baseline=f"{total['emulated']:,} states",
        ),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
