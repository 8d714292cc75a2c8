"""How soon a long build shows its progress and the time left, and how soon it obeys a signal.

python benchmarks/long_builds.py [--all]

Each build runs as a user's would, in a new process with its kernels compiled, and is stopped soon after it
first gives the time left. With --all, every scenario gets both signals, on threads and on local workers.
The exit status is 1 if a target is missed, or a stopped build leaves anything but its work folder.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
from measure import REFERENCE, ROOT, print_hardware, report
from released import CURRENT

SPEAKS_S, STOPS_S = 6.0, 2.0
LOCAL_START_S = 6.0  # allowed besides, for worker processes to start and load their kernels
LOCAL = "--config", ROOT / "dask_config.yaml", "--profile", "local"


def edited(path: Path, *changes: tuple[str, str]) -> str:
    text = path.read_text().replace('"iss.tle"', repr(str(ROOT / "examples/iss.tle")))
    for old, new in changes:
        assert old in text, old
        text = text.replace(old, new, 1)
    return text


def scenarios(folder: Path) -> dict[str, str]:
    jets = np.random.default_rng(0).normal(size=(64, 6)).round(4)
    rows = (f"J{at},100,{','.join(map(str, jet))}" for at, jet in enumerate(jets))
    (folder / "jets.csv").write_text("\n".join(["name,thrust_N,dir_x,dir_y,dir_z,x_m,y_m,z_m", *rows]))
    steps = ('step = "30 s"', 'step = "1 s"'), ('"27 min"', '"2000 s"')
    many_jets = ROOT / "examples/apollo.toml", ("apollo_jets.csv", "jets.csv")
    return {
        "2,000 steps": edited(ROOT / "examples/iss.toml", *steps),
        "a 30-day drift": edited(REFERENCE, ('"27 min"', '"27 min"\ndrift_duration = "30 d"')),
        "64 thrusters with torque, 2,081 modes": edited(*many_jets, ("max_failed = 3", "max_failed = 2")),
        "64 thrusters with torque, 2,000 steps": edited(
            *many_jets, ("max_failed = 3", "max_failed = 0"), ('"15 s"', '"1 s"'), ('"10 min"', '"2000 s"')
        ),
    }


def start(scenario: Path, catalog: Path, *flags: object) -> "subprocess.Popen[str]":
    return subprocess.Popen(
        [CURRENT.command, "build", scenario, "-o", catalog, *map(str, flags)],
        cwd=catalog.parent,
        env=os.environ | {"ABORTSAFE_PRECOMPILE": "0"},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )


def delays(scenario: Path, stop: signal.Signals, flags: tuple[object, ...]) -> bool:
    with tempfile.TemporaryDirectory() as folder, start(scenario, Path(folder, "long.zarr"), *flags) as build:
        began_s = time.perf_counter()
        assert build.stderr is not None
        line = next((line.strip() for line in build.stderr if line.endswith(" left\n")), "it ended first")
        speaks_s = time.perf_counter() - began_s
        time.sleep(1.0)
        began_s = time.perf_counter()
        # A terminal sends Ctrl-C to the workers too.
        (os.killpg if stop == signal.SIGINT else os.kill)(build.pid, stop)
        build.wait()
        stops_s, last = time.perf_counter() - began_s, build.stderr.read().splitlines()
        left = sorted(set(os.listdir(folder)) - {".long.zarr.build"})
    is_clean = build.returncode == 3 and last[-1:] == ["abortsafe: stopped"] and not left
    if not is_clean:
        print(f"  MISSED: status {build.returncode}, {last}, and the files {left}")
    most_s = SPEAKS_S + LOCAL_START_S * bool(flags)
    speaks = report(f'  "{line.removeprefix("abortsafe: ")}" after', speaks_s, "s", at_most=most_s)
    return report(f"  ends after {stop.name}", stops_s, "s", at_most=STOPS_S) and speaks and is_clean


def main(folder: Path, everything: bool) -> bool:
    print_hardware()
    for example in ("iss", "apollo"):  # these compile the kernels, if they are not yet cached
        small = edited(ROOT / f"examples/{example}.toml").replace("max_failed = 3", "max_failed = 0")
        (folder / "small.toml").write_text(small.replace("apollo_jets", str(ROOT / "examples/apollo_jets")))
        with start(folder / "small.toml", folder / "small.h5") as build:
            if (message := build.communicate()[1]) and build.returncode:
                sys.exit(message)
    met, ways = [], list(product(((), LOCAL), (signal.SIGTERM, signal.SIGINT)))
    for at, (name, text) in enumerate(scenarios(folder).items()):
        (folder / "long.toml").write_text(text)
        for flags, stop in ways if everything or at == 0 else [ways[at % 2]]:
            print(f"\n{name}, on {'local workers' if flags else 'threads'}")
            met.append(delays(folder / "long.toml", stop, flags))
    return all(met)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true")
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch), parser.parse_args().all) else 1)
