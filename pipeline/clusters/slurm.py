"""Workers as SLURM jobs.

dask-jobqueue writes the job script. It is submitted from here, because `SLURMCluster` submits in the
background, where a refusal is only logged, and cannot cancel a job whose number it has not yet read.
"""

import math
import secrets
import shlex
import shutil
import signal
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import dask.config
from dask.utils import parse_bytes, parse_timedelta

from ...base import InputError
from .profiles import LOOPBACK, Cluster

_ANSWER_S = 120  # for one SLURM command
_POLL_S, _FIRST_ASK_S, _LAST_ASK_S = 0.1, 0.5, 30.0  # sites ask that squeue be called seldom


def load_jobqueue() -> Any:
    """Importing it takes over SIGINT, so that Ctrl-C would end a build silently and with status 0."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        return import_module("dask_jobqueue.slurm")
    except ImportError:
        raise InputError(
            "SLURM profile: dask-jobqueue is not installed; run `pip install dask-jobqueue`, "
            "or install abortsafe with its extra `slurm`"
        ) from None
    finally:
        if handler is not None and signal.getsignal(signal.SIGINT) is not handler:
            signal.signal(signal.SIGINT, handler)


def check_slurm() -> None:
    for command in ("sbatch", "squeue", "scancel"):
        if shutil.which(command) is None:
            raise InputError(
                f"SLURM profile: `{command}` is not on the PATH; "
                "run this on a login node, or choose another --profile"
            )


def job_script(cluster: Cluster, address: str, settings: dict[str, Any]) -> str:
    """Return the script of a job whose workers join the scheduler at `address`, with Dask's `settings`."""
    jobs, workers = cluster.jobs, _shape(cluster)[1]
    interface = jobs.worker_interface or jobs.interface
    # Left alone, a worker's HTTP port is open on every interface, whatever its host.
    listen = ["--dashboard-address", f"{LOOPBACK}:0", "--no-dashboard"]
    listen += ["--interface", shlex.quote(interface)] if interface else ["--host", LOOPBACK]
    inherit = f"export DASK_INTERNAL_INHERIT_CONFIG={shlex.quote(dask.config.serialize(settings))}"
    job = load_jobqueue().SLURMJob(
        address,
        name='"$SLURM_JOB_ID"',
        cores=workers,
        processes=workers,
        memory=workers * parse_bytes(jobs.memory),
        walltime=jobs.walltime,
        queue=jobs.queue,
        account=jobs.account,
        interface="",  # None would take one from dask-jobqueue's own settings
        python=shlex.quote(jobs.python or sys.executable),
        job_script_prologue=[*_site("job-script-prologue"), *jobs.prologue, inherit if settings else ""],
        job_extra_directives=[*_site("job-extra-directives"), *jobs.directives],
        worker_extra_args=[*_site("worker-extra-args"), *listen],
    )
    return job.job_script()


@contextmanager
def running_jobs(cluster: Cluster, script: str, joined: Callable[[], bool]) -> Iterator[None]:
    """Submit the jobs, wait until a worker has `joined`, and cancel them however the block ends."""
    # They are found by name, which covers one that was accepted just as the command was stopped.
    name, logs = f"abortsafe-{secrets.token_hex(6)}", Path(cluster.jobs.logs).expanduser()
    try:
        logs.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{logs}: {error.strerror}; set the SLURM profile's logs to another folder"
        ) from None
    refused = False
    try:
        for index in range(_shape(cluster)[0]):
            try:
                _call("sbatch", f"--job-name={name}", f"--output={logs / name}-%j.log", given=script)
            except ChildProcessError as error:
                refused = index == 0
                raise InputError(
                    f"SLURM refused job {index + 1} ({error}); check `sinfo`, and the profile's "
                    "queue, account, walltime, memory and workers"
                ) from None
        _wait(cluster, name, logs, joined)
        yield
    finally:
        try:
            _call("scancel", f"--name={name}")
        except (ChildProcessError, TimeoutError) as error:
            if not refused:
                warnings.warn(f"jobs may be left ({error}); run `scancel --name={name}`", stacklevel=1)


def _shape(cluster: Cluster) -> tuple[int, int]:
    """Return the number of jobs, and of workers in each."""
    workers = cluster.workers or cluster.jobs.workers_per_job
    count = math.ceil(workers / cluster.jobs.workers_per_job)
    return count, math.ceil(workers / count)


def _site(key: str) -> list[str]:
    return dask.config.get(f"jobqueue.slurm.{key}", None) or []


def _wait(cluster: Cluster, name: str, logs: Path, joined: Callable[[], bool]) -> None:
    start, limit_s = time.monotonic(), parse_timedelta(cluster.jobs.wait)
    ask_s, states = _FIRST_ASK_S, {"squeue did not answer"}
    while not joined():
        if (waited_s := time.monotonic() - start) >= min(ask_s, limit_s):
            ask_s = waited_s + min(waited_s, _LAST_ASK_S)
            with suppress(ChildProcessError, TimeoutError):  # a busy controller is no reason to give up
                listed = _call("squeue", "--noheader", f"--name={name}", "--format=%T: %r")
                states = {line.strip().removesuffix(": None") for line in listed.splitlines()}
            if not states or waited_s >= limit_s:
                raise InputError(_no_worker(cluster, states, sorted(logs.glob(f"{name}-*.log"))))
        time.sleep(_POLL_S)


def _no_worker(cluster: Cluster, states: set[str], logs: list[Path]) -> str:
    late = f"no worker joined in {cluster.jobs.wait} ({'; '.join(sorted(states))})"
    if states and not any(state.startswith("RUNNING") for state in states):
        return f"SLURM: {late}, so the jobs are cancelled; raise the profile's wait, or ask for less"
    found = late if states else "every job ended before a worker joined"
    if logs:
        lines = logs[0].read_text(errors="replace").strip().splitlines()
        found += f'; {logs[0]} ends with "{lines[-1][:200]}"' if lines else f"; {logs[0]} is empty"
    else:
        found += f"; no log came to {cluster.jobs.logs}, which the nodes must be able to write"
    reach = "its interface" if cluster.jobs.interface else "set its interface if the jobs run on other nodes"
    return f"SLURM: {found}; check the profile's python and prologue, and {reach}"


def _call(*command: str, given: str = "") -> str:
    """Return a command's output. Ctrl-C does not reach it, so no job can arrive after its cancellation."""
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=pipe, errors="replace", start_new_session=True
    ) as process:
        try:
            output, complaint = process.communicate(given, timeout=_ANSWER_S)
        except subprocess.TimeoutExpired:
            raise TimeoutError(f"`{command[0]}` gave no answer in {_ANSWER_S} s") from None
        except KeyboardInterrupt:
            with suppress(subprocess.TimeoutExpired):
                process.wait(10)
            raise
        finally:
            process.kill()
    if process.returncode:
        raise ChildProcessError("; ".join(complaint.strip().splitlines()) or f"status {process.returncode}")
    return output
