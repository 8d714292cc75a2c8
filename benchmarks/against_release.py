"""The main timings over those of an older commit, in the same run and on that commit's examples.

python benchmarks/against_release.py [--commit COMMIT] [--rounds N]

The two take turns, each in a new process, and each figure is the least processor time of any round. The exit
status is 1 if a job is slower by more than the noise allowed.
"""

import argparse
import compileall
import subprocess
import sys
from pathlib import Path

import psutil
from measure import print_hardware, report
from released import CURRENT, RELEASE, Installation, released

NOISE = 1.1  # the ratio allowed
HELP_RUNS = 5


def help_cpu_s(installation: Installation) -> float:
    """Return the mean of some runs, since a child's time is counted in steps of 10 ms."""
    before = psutil.Process().cpu_times()
    for _ in range(HELP_RUNS):
        subprocess.run([installation.command, "--help"], capture_output=True, check=True)
    after = psutil.Process().cpu_times()
    taken = after.children_user + after.children_system - before.children_user - before.children_system
    return taken / HELP_RUNS


def timings(installation: Installation, examples: Path) -> dict[str, float]:
    times = installation.run(Path(__file__).with_name("main_timings.py"), examples)
    return times | {"abortsafe --help": help_cpu_s(installation)}


def main(commit: str, rounds: int) -> bool:
    print_hardware()
    old = released(commit)
    for package in CURRENT.source.glob("*/__init__.py"):  # pip gave the old one its bytecode
        compileall.compile_dir(package.parent, quiet=1)
    runs: dict[Installation, list[dict[str, float]]] = {old: [], CURRENT: []}
    for turn in range(rounds):
        for installation in (CURRENT, old) if turn % 2 else (old, CURRENT):
            runs[installation].append(timings(installation, old.source / "examples"))
    met = []
    for job in runs[old][0]:
        then_s, now_s = (min(times[job] for times in runs[each]) for each in (old, CURRENT))
        note = f"{1e3 * then_s:.4g} ms at {commit}, {1e3 * now_s:.4g} ms now"
        met.append(report(job, now_s / then_s, "times", at_most=NOISE, baseline=note))
    return all(met)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default=RELEASE)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    try:
        sys.exit(0 if main(options.commit, options.rounds) else 1)
    except RuntimeError as error:
        sys.exit(str(error))
