"""The C export's speed beside the release's, and a day's table in 2 MB. Needs a C compiler.

python benchmarks/flight_tables.py [FOLDER] [--states N]

The instructions on a Cortex-M7 are counted where gcc-arm-none-eabi and qemu-system-arm are installed.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from abortsafe.base import Bools, Floats
from abortsafe.flight import export_c, threatening_states
from abortsafe.online import Catalog, open_catalog
from abortsafe.pipeline import build_catalog
from measure import ROOT, print_hardware, report
from released import RELEASE, released
from support.flight_arm import ArmProgram, missing_arm_tools, section_bytes
from support.flight_code import Asked, Program

HERE = Path(__file__).resolve().parent
COMPILE = ["cc", "-std=c99", "-march=native", "-fno-math-errno", "-ffp-contract=fast"]
LEVELS = "-O2", "-O3"
# Each state's time is its least over the passes. A pass runs every state, so no table stays in a near cache.
PASSES = 4
OPTIONS = {"single": True, "max_failed": 2, "max_bytes": 2_000_000, "measure": False}
BUDGET = 1_200_000
# The release fits every fifth phase into those bytes. The same phases are kept here, at every sixth time.
THINNING = {"phase_stride": 5, "sample_stride": 6}
OLD_EXPORT = f"""
import json, sys
from abortsafe.catalogs import StoredCatalog
from abortsafe.flight import export_c
from abortsafe.pipeline import build_catalog
export_c(StoredCatalog(build_catalog(sys.argv[1], sys.argv[2])), sys.argv[3], **{OPTIONS})
print(json.dumps(None))
"""


def threats(catalog: Catalog, count: int) -> Asked:
    modes = [at for at, mode in enumerate(catalog.scenario.modes) if len(mode) <= 2]
    return Asked(
        *threatening_states(catalog.stored, count, seed=1), np.random.default_rng(1).choice(modes, count)
    )


def timed(folders: list[Path], level: str, rows: Floats) -> list[tuple[Bools, Floats]]:
    """Return, for each export, which states are safe and each one's microseconds. The exports take turns."""
    for folder in folders:
        sources = folder / "abortsafe_lookup.c", HERE / "flight_driver.c"
        subprocess.run([*COMPILE, level, f"-I{folder}", *sources, "-lm", "-o", f"{folder}.timer"], check=True)
    outputs = [
        [subprocess.check_output([f"{folder}.timer"], input=rows.tobytes()) for folder in folders]
        for _ in range(PASSES)
    ]
    results = np.array([[np.frombuffer(each).reshape(-1, 2) for each in turn] for turn in outputs])
    return [(results[0, at, :, 0] > 0, 1e6 * results[:, at, :, 1].min(axis=0)) for at in range(len(folders))]


def two_orbits(folder: Path, count: int) -> list[bool]:
    """Both versions build and export the release's own example. Each is taken at its quicker level."""
    old, before, after = released(), folder / "old", folder / "new"
    example = old.source / "examples" / "iss.toml"
    if not before.exists():
        old.run(OLD_EXPORT, example, folder / "old.h5", before)
    catalog = opened(example, folder / "two_orbits.h5")
    export_c(catalog.stored, after, work_budget=BUDGET, **OPTIONS, **THINNING)
    asked = threats(catalog, count)
    rows = asked.rows(catalog.scenario)
    runs = {level: timed([before, after], level, rows[:, [0, 1, 2, 3, 4, 5, 6, 8]]) for level in LEVELS}
    for level, ((_, old_us), (_, new_us)) in runs.items():
        report(f"{level}: median", float(np.median(new_us)), "us", baseline=f"{np.median(old_us):.1f} us")
        report("  mean", new_us.mean(), "us", baseline=f"{old_us.mean():.1f} us")
        report("  worst", new_us.max(), "us", baseline=f"{old_us.max():,.0f} us")

    def gain(measure: Callable[[Floats], Any]) -> float:
        old_us, new_us = (min(measure(run[side][1]) for run in runs.values()) for side in (0, 1))
        return old_us / new_us

    (was_safe, _), (is_safe, _) = runs[LEVELS[0]]
    lost = 100 * np.sum(was_safe & ~is_safe) / was_safe.sum()
    met = [
        report(f"the median is quicker than {RELEASE}'s by", gain(np.median), "times", at_least=2),
        report(f"the worst case, at a budget of {BUDGET:,}", gain(np.max), "times", at_least=10),
        report("its safe answers that are lost", lost, "%", at_most=0.5, baseline=f"{was_safe.sum():,} safe"),
    ]
    report("safe answers that are gained", 100 * np.sum(is_safe & ~was_safe) / was_safe.sum(), "%")
    count_on_arm(after, rows)
    return met


def count_on_arm(folder: Path, rows: Floats) -> None:
    if missing := missing_arm_tools():
        return print(f"no instructions are counted: install {missing}")
    instructions = ArmProgram(folder)(rows).metered
    report("Cortex-M7, instructions: median", float(np.median(instructions)), "")
    report("  worst", instructions.max(), "")


def day(folder: Path, count: int) -> list[bool]:
    catalog, code = opened(ROOT / "examples" / "iss.toml", folder / "day.h5"), folder / "day"
    export, asked = export_c(catalog.stored, code, **OPTIONS), threats(catalog, count)
    subprocess.run([*COMPILE, "-O2", "-c", code / "abortsafe_lookup.c", "-o", folder / "day.o"], check=True)
    found, expected = Program(code)(asked.rows(catalog.scenario)).verdict, asked.in_python(catalog).verdicts
    safe, proved = found == "safe", expected == "safe"
    report("24 h ISS: RAM", export.ram_bytes / 1e3, "kB")
    report("  unsafe answers kept", 100 * np.mean(found[expected == "unsafe"] == "unsafe"), "%")
    return [
        report(
            "  code and tables, up to two failures",
            sum(section_bytes(folder / "day.o", "size")) / 1e6,
            "MB",
            at_most=2,
        ),
        report(
            "  safe answers kept",
            100 * safe[proved].mean(),
            "%",
            at_least=95,
            baseline=f"{proved.sum():,} safe",
        ),
        report("  safe where the catalog is not", np.sum(safe & ~proved), "states", at_most=0),
    ]


def opened(scenario: Path, path: Path) -> Catalog:
    return open_catalog(path if path.exists() else build_catalog(scenario, path))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", help="keeps the catalogs for the next run")
    parser.add_argument("--states", type=int, default=10_000)
    options = parser.parse_args()
    if shutil.which(COMPILE[0]) is None:
        print("skipped: there is no C compiler named cc")
        return 0
    print_hardware()
    print(" ".join(COMPILE))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(options.folder or name).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        met = two_orbits(folder, options.states) + day(folder, options.states)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
