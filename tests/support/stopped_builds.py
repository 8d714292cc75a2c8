"""Ways to stop a build, and a small sweep. Run as a script, it kills builds on request."""

import json
import os
import signal
import sys
import threading
import time
from pathlib import Path

import pytest
from abortsafe.pipeline import Cluster, build_catalog

from support.small_scenarios import assert_same_arrays, plain_arrays

ONE_THREAD = Cluster(workers=1)
LOW = 'elements = { a = "7420 km", e = 0.1, i = "1 deg", raan = "0 deg", argp = "0 deg" }'
SCENARIO = f"""
model = "linear"

[target]
{LOW}

[chaser]
mass = "4000 kg"
thrusters = [
  {{ name = "A", direction = [9, 4, -2], thrust = "20 N" }},
  {{ name = "B", direction = [-5, 11, 3], thrust = "20 N" }},
]

[failures]
max_failed = 1

[[keep_out]]
name = "station"
box = ["20 m", "30 m", "25 m"]

[horizon]
step = "60 s"
duration = "3 min"
phases = 40
"""


def write_sweep(folder, table='masses = ["1 t", "2 t", "3 t"]', scenario=SCENARIO):
    """By default, three catalogs of three blocks each."""
    (folder / "sweep.toml").write_text(f"{scenario}\n[sweep]\n{table}\n")
    return folder / "sweep.toml"


def stop_after(blocks, source, path, **options):
    def stop(done, _):
        if done == blocks:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        build_catalog(source, path, cluster=ONE_THREAD, progress=stop, **options)


def assert_same_family(found, expected):
    assert sorted(os.listdir(found)) == sorted(os.listdir(expected))
    assert (found / "index.json").read_text() == (expected / "index.json").read_text()
    for entry in json.loads((found / "index.json").read_text())["catalogs"]:
        assert_same_arrays(plain_arrays(found / entry["file"]), plain_arrays(expected / entry["file"]))


def _build_until_killed(source, path, step=None, delay_s=None):
    """Die before the `step`th change to a file or a name, or after `delay_s`. Else print both, as taken."""
    steps, start = 0, time.monotonic()

    def count(event, arguments):
        nonlocal steps
        if event in ("os.rename", "os.remove", "os.rmdir", "os.mkdir") or (
            event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        ):
            steps += 1
            if step is not None and steps >= step:
                os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(count)
    if delay_s is not None:
        threading.Timer(delay_s, os.kill, (os.getpid(), signal.SIGKILL)).start()
    build_catalog(source, path, cluster=ONE_THREAD)
    return {"steps": steps, "seconds": time.monotonic() - start}


def _serve():
    """Fork a build for each line of arguments, so that the libraries load once. Answer with how it ended."""
    build_catalog(sys.argv[1], Path(sys.argv[1]).with_name("warm.h5"), cluster=ONE_THREAD)
    for line in sys.stdin:
        reader, writer = os.pipe()
        if not (child := os.fork()):
            try:
                os.write(writer, json.dumps(_build_until_killed(**json.loads(line))).encode())
            except BaseException as error:
                os.write(writer, json.dumps({"error": repr(error)}).encode())
            os._exit(0)
        os.close(writer)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        with os.fdopen(reader) as answer:
            print(json.dumps({"status": status} | json.loads(answer.read() or "{}")), flush=True)


if __name__ == "__main__":
    _serve()
