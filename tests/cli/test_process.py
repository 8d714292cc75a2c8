"""What only a process of its own can show: imports, pipes and signals."""

import os
import signal
import subprocess
import sys
import time

import pytest

COMMAND = [sys.executable, "-c", "from abortsafe.cli import main; main()"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and signals")


def imported(*arguments):
    result = subprocess.run(
        [COMMAND[0], "-X", "importtime", *COMMAND[1:], *map(str, arguments)], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr[-500:]
    return {line.split("|")[-1].strip() for line in result.stderr.splitlines()}


def test_help_loads_no_numerical_library():
    modules = imported("--help")
    heavy = {"cvxpy", "dask", "h5py", "matplotlib", "numba", "numpy", "pint", "plotly", "scipy", "zarr"}
    assert "typer" in modules and not modules & heavy
    assert {name.split(".")[1] for name in modules if name.startswith("abortsafe.")} == {"cli"}


def test_a_query_loads_nothing_that_only_other_commands_need(files):
    modules = imported("query", files.small_h5, "--state", 0, 500, 0, 0, 0, 0, "--anomaly", 0)
    # Typer itself loads the core of pydantic, so look for the scenario's schema instead.
    unwanted = {"dask", "pint", "abortsafe.inputs.scenarios.tables", "matplotlib", "zarr"}
    assert "h5py" in modules and not modules & unwanted


@pytest.mark.slow
@posix
def test_a_closed_pipe_is_quiet_and_is_no_verdict(files):
    reader, writer = os.pipe()
    os.close(reader)
    result = subprocess.run([*COMMAND, "info", files.small_h5], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.returncode, result.stderr) == (3, b"")


@pytest.mark.slow
@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_stopped_build_leaves_the_old_catalog_and_says_how_to_resume(files, tmp_path, name):
    scenario, catalog = tmp_path / "long.toml", tmp_path / "out" / "a.h5"
    scenario.write_text(files.small_toml.read_text().replace("phases = 48", "phases = 10000"))
    catalog.parent.mkdir()
    catalog.write_bytes(files.small_h5.read_bytes())
    with subprocess.Popen(
        [*COMMAND, "build", scenario, "-o", catalog],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as process:
        while process.poll() is None and not list(catalog.parent.glob(".a.h5.build/blocks/*"))[1:]:
            time.sleep(0.01)
        process.send_signal(getattr(signal, name))
        message = process.communicate(timeout=60)[1]
    assert process.returncode == 3
    assert message.endswith("625 blocks are kept; run the command again to resume\nabortsafe: stopped\n")
    assert sorted(catalog.parent.iterdir()) == [catalog.with_name(".a.h5.build"), catalog]
    assert catalog.read_bytes() == files.small_h5.read_bytes()


@posix
def test_a_signal_that_another_thread_takes_wakes_the_main_one():
    program = """
import signal, threading, time
from abortsafe.cli.signals import stop_on_signals

def take_signal():
    time.sleep(0.2)
    signal.pthread_kill(threading.get_ident(), signal.SIGTERM)

stop_on_signals()
try:
    threading.Thread(target=take_signal).start()
    threading.Event().wait()
except KeyboardInterrupt:
    print("stopped")
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=60)
    assert (result.stdout, result.stderr) == ("stopped\n", "")
