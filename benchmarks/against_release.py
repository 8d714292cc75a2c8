"""The main timings over those of an older commit, in the same run and on that commit's examples.

python benchmarks/against_release.py [--commit COMMIT] [--rounds N]

It also times today's code with that commit's ISS example lengthened from two orbits to a day, and to a week.
The runs take turns, each in a new process, and each figure is the least processor time of any round. The exit
status is 1 if a job is slower by more than the noise allowed, or a long drift costs more than its target.
"""

import compileall
import subprocess
from pathlib import Path

import psutil
from main_timings import SIZE
from measure import print_hardware, report
from released import CURRENT, Installation, released, run_in_rounds

NOISE = 1.1  # the ratio allowed
HELP_RUNS = 5
DAY_S = 86400.0
# The most that a day may cost, over the older commit's two orbits.
DAY_LIMITS = {
    "ISS build": 1.5,
    SIZE: 1.5,
    "256 verdicts for one state": 2.0,
    "the same on a collision course": 2.0,
    "an MPC step": 2.0,
}


def help_cpu_s(installation: Installation) -> float:
    """Return the mean of some runs, since a child's time is counted in steps of 10 ms."""
    before = psutil.Process().cpu_times()
    for _ in range(HELP_RUNS):
        subprocess.run([installation.command, "--help"], capture_output=True, check=True)
    after = psutil.Process().cpu_times()
    taken = after.children_user + after.children_system - before.children_user - before.children_system
    return taken / HELP_RUNS


def timings(installation: Installation, examples: Path, *drift_s: float) -> dict[str, float]:
    times = installation.run(Path(__file__).with_name("main_timings.py"), examples, *drift_s)
    return times if drift_s else times | {"abortsafe --help": help_cpu_s(installation)}


def compare(
    label: str, job: str, now: list[dict[str, float]], then: list[dict[str, float]], most: float
) -> bool:
    new, old = (min(times[job] for times in runs) for runs in (now, then))
    scale, unit = (1e-6, "MB") if job == SIZE else (1e3, "ms")
    note = f"{scale * new:.4g} {unit} against {scale * old:.4g}"
    return report(f"{label}: {job}", new / old, "times", at_most=most, baseline=note)


def main(commit: str, rounds: int) -> bool:
    print_hardware()
    old = released(commit)
    for package in CURRENT.source.glob("*/__init__.py"):  # pip gave the old one its bytecode
        compileall.compile_dir(package.parent, quiet=1)
    cases = {"then": (old,), "now": (CURRENT,), "day": (CURRENT, DAY_S), "week": (CURRENT, 7 * DAY_S)}
    runs: dict[str, list[dict[str, float]]] = {name: [] for name in cases}
    for turn in range(rounds):
        for name in reversed(cases) if turn % 2 else cases:
            installation, *drift_s = cases[name]
            runs[name].append(timings(installation, old.source / "examples", *drift_s))
    then, now, day, week = runs.values()
    met = [compare(f"two orbits over {commit}'s", job, now, then, NOISE) for job in then[0]]
    met += [
        compare(f"a day over {commit}'s two orbits", job, day, then, most) for job, most in DAY_LIMITS.items()
    ]
    met += [compare("a week over a day", job, week, day, 7.0) for job in DAY_LIMITS]
    return all(met)


if __name__ == "__main__":
    run_in_rounds(main, __doc__, 5)
