"""Run the quick benchmarks, as `make bench` does, and list the targets that they miss.

These targets are speeds, which depend on the machine. So the exit status is 1 only if a benchmark breaks.
"""

import subprocess
import sys
from pathlib import Path

QUICK = ("help_speed", "build_speed", "lookup_speed", "mpc_speed", "flight_tables")


def run(name: str) -> tuple[list[str], bool]:
    """Pass on a benchmark's output. Return its lines that miss a target, and whether it ran to its end."""
    print(f"\n== {name}", flush=True)
    command, lines = [sys.executable, "-u", Path(__file__).with_name(f"{name}.py")], []
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        for line in process.stdout or ():
            print(line, end="", flush=True)
            lines.append(line)
    missed = [f"{name}: {' '.join(line.split())}" for line in lines if "MISSED" in line]
    raised = any(line.startswith("Traceback") for line in lines)
    return missed, process.returncode == 0 or (process.returncode == 1 and bool(missed) and not raised)


def main() -> int:
    results = {name: run(name) for name in QUICK}
    missed = [line for lines, _ in results.values() for line in lines]
    print(f"\n== Targets missed: {len(missed)}", *missed, sep="\n")
    if broken := [name for name, (_, ended) in results.items() if not ended]:
        print(f"== Stopped by an error: {', '.join(broken)}")
    return 1 if broken else 0


if __name__ == "__main__":
    sys.exit(main())
