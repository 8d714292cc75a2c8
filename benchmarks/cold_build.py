"""The reference build in a new process, over an older commit's in the same run.

python benchmarks/cold_build.py [--commit COMMIT] [--rounds N]

Both sides have their bytecode and their compiled kernels, from a first build that is not timed. So neither
compiles, and `ABORTSAFE_PRECOMPILE=0` keeps today's from compiling the lookup kernel beside its build. The
runs take turns, and each figure is the least of any round. The exit status is 1 if a target is missed.
"""

import compileall
import os
import subprocess
import tempfile
from pathlib import Path

from measure import REFERENCE, print_hardware, report, seconds
from released import CURRENT, Installation, released, run_in_rounds

TARGET = 1.5
CALL = "import sys; from abortsafe.pipeline import build_catalog; build_catalog(*sys.argv[1:])"


def commands(installation: Installation) -> dict[str, list[str | Path]]:
    return {
        "abortsafe build, HDF5": [installation.command, "build", REFERENCE, "-o", "reference.h5"],
        "abortsafe build, Zarr": [installation.command, "build", REFERENCE, "-o", "reference.zarr"],
        "build_catalog in a script, HDF5": [installation.python, "-P", "-c", CALL, REFERENCE, "reference.h5"],
    }


def times_s(command: list[str | Path]) -> tuple[float, float]:
    """Return the elapsed and the processor time of a command, in an empty folder."""
    environment, before = os.environ | {"ABORTSAFE_PRECOMPILE": "0"}, os.times()
    with tempfile.TemporaryDirectory() as folder:
        elapsed_s = seconds(
            lambda: subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
        )
    after = os.times()
    return (
        elapsed_s,
        after.children_user + after.children_system - before.children_user - before.children_system,
    )


def main(commit: str, rounds: int) -> bool:
    print_hardware()
    for package in CURRENT.source.glob("*/__init__.py"):  # pip gave the old one its bytecode
        compileall.compile_dir(package.parent, quiet=1)
    then, met = commands(released(commit)), []
    for name, command in commands(CURRENT).items():
        runs = [(times_s(then[name]), times_s(command)) for _ in range(rounds + 1)][1:]
        print(f"\n{name}")
        for at, (kind, target) in enumerate((("elapsed", TARGET), ("processor", None))):
            old_s, new_s = (min(pair[side][at] for pair in runs) for side in range(2))
            note = f"{new_s:.2f} s against {old_s:.2f} s"
            label = f"  quicker than {commit}, in {kind} time"
            met.append(report(label, old_s / new_s, "times", at_least=target, baseline=note))
    return all(met)


if __name__ == "__main__":
    run_in_rounds(main, __doc__, 7)
