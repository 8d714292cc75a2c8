"""Time for `abortsafe --help` to answer in a new process, beside Python alone and with its heavy libraries.

python benchmarks/help_speed.py
"""

import os
import statistics
import subprocess
import sys
from pathlib import Path

from measure import print_hardware, report, seconds

RUNS = 15


def median_s(*command: str | Path) -> float:
    return statistics.median(
        seconds(lambda: subprocess.run(command, capture_output=True, check=True)) for _ in range(RUNS)
    )


def children_cpu_s() -> float:
    return os.times().children_user + os.times().children_system


def main() -> bool:
    print_hardware()
    program = Path(sys.executable).with_name("abortsafe")
    bare, loaded = (median_s(sys.executable, "-c", code) for code in ("", "import numba, scipy.optimize"))
    note = f"{bare:.2f} s to start Python, {loaded:.2f} s to import numba and scipy.optimize"
    met = []
    for words in ("--help", "query --help"):
        before = children_cpu_s()
        met.append(
            report(f"abortsafe {words}", median_s(program, *words.split()), "s", at_most=0.5, baseline=note)
        )
        report("  its processor time, mean", (children_cpu_s() - before) / RUNS, "s")
    return all(met)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
