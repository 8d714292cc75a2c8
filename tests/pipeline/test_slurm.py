"""The SLURM profile without SLURM: shell scripts stand in for its commands, and one runs the job's script."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import dask.config
import psutil
import pytest
from abortsafe.base import InputError
from abortsafe.pipeline import Cluster, SlurmJobs
from abortsafe.pipeline.clusters import clients as cluster_clients
from abortsafe.pipeline.clusters.run import run_blocks
from abortsafe.pipeline.clusters.slurm import job_script, load_jobqueue, running_jobs
from dask.delayed import delayed

ADDRESS = "tcp://127.0.0.1:9"


@pytest.fixture(autouse=True)
def stand_in(tmp_path, monkeypatch):
    """Define a command, which notes its arguments in `NAME.calls`. At first all three do nothing more."""

    def define(name, body=""):
        (tmp_path / name).write_text(f'#!/bin/sh\necho "$@" >> "{name}.calls"\n{body}\n')
        (tmp_path / name).chmod(0o755)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    for name in ("sbatch", "squeue", "scancel"):
        define(name)
    return define


def slurm(workers=None, settings=None, **jobs):
    return Cluster("slurm", workers, None, settings or {}, SlurmJobs(**jobs))


def square(cluster):
    run_blocks(cluster, 2, range(3), lambda shared, block: delayed(pow)(block, shared), lambda *_: None)


def submitted_and_cancelled():
    """Return how many jobs were submitted, having checked that their name was cancelled."""
    names = [line.split()[0] for line in Path("sbatch.calls").read_text().splitlines()]
    assert {name.replace("--job-name", "--name") for name in names} == {
        Path("scancel.calls").read_text().strip()
    }
    return len(names)


def test_a_job_computes_blocks_with_the_settings_and_listens_on_loopback_alone(stand_in):
    stand_in("sbatch", "cat > job.sh; SLURM_JOB_ID=7 bash job.sh > job.log 2>&1 & echo $! > job.pid")
    stand_in("squeue", "echo RUNNING: None")
    own, stored, job, sockets = psutil.Process(), {}, [], set()

    def listening(*processes):
        return {c.laddr for each in processes for c in each.net_connections() if c.status == "LISTEN"}

    def store(index, result):
        stored[index] = result
        shell = psutil.Process(int(Path("job.pid").read_text()))
        job[:] = [shell, *shell.children(recursive=True)]
        sockets.update(listening(own, *job))

    def graph(shared, block):
        return delayed(dask.config.get)("trial.colour") if block else delayed(os.getenv)(shared)

    before = listening(own)
    try:
        cluster = slurm(settings={"trial.colour": "red"}, prologue=("export SITE=here",), wait="3 minutes")
        run_blocks(cluster, "SITE", range(2), graph, store)
    finally:
        for process in job:
            with suppress(psutil.NoSuchProcess):
                process.kill()
    assert stored == {0: "here", 1: "red"}
    # The scheduler and the worker have a port and an HTTP port each, and the nanny has a port.
    assert [socket.ip for socket in sockets - before] == 5 * ["127.0.0.1"]
    assert submitted_and_cancelled() == 1


def test_the_script_asks_for_what_the_profile_says(stand_in):
    stand_in("a python")
    jobs = {"queue": "long", "account": "gnc", "walltime": "1:30:00", "directives": ("--qos=low",)}
    cluster = slurm(8, workers_per_job=4, memory="3 GiB", python="a python", interface="lo", **jobs)
    script = job_script(cluster, ADDRESS, {})
    asked = {line.removeprefix("#SBATCH ") for line in script.splitlines() if line.startswith("#SBATCH")}
    assert asked >= {"-p long", "-A gnc", "-t 1:30:00", "--qos=low", "--cpus-per-task=4", "--mem=12G"}
    subprocess.run(["bash"], input=script, text=True, check=True)
    given = Path("a python.calls").read_text()
    for words in (
        ADDRESS,
        "--nworkers 4",
        "--nthreads 1",
        "--interface lo",
        "--dashboard-address 127.0.0.1:0",
    ):
        assert words in given
    assert "--host" not in given


def test_jobs_are_cancelled_when_the_build_fails():
    with pytest.raises(ZeroDivisionError), running_jobs(slurm(5, workers_per_job=2), "", lambda: True):
        raise ZeroDivisionError
    assert submitted_and_cancelled() == 3


def test_a_job_accepted_just_after_an_interrupt_is_cancelled_too(stand_in):
    stand_in("sbatch", "cat; kill -USR1 $PPID; sleep 0.6; touch queued")
    stand_in("scancel", "mv queued cancelled")
    previous = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), running_jobs(slurm(3), "", lambda: True):
            pass
    finally:
        signal.signal(signal.SIGUSR1, previous)
    assert Path("cancelled").exists()
    assert submitted_and_cancelled() == 1


@pytest.mark.parametrize(
    ("command", "body", "message"),
    [
        ("sbatch", "echo Invalid account >&2; exit 1", r"refused job 1 \(Invalid account\)"),
        ("squeue", "echo PENDING: Priority", r"no worker joined in 0.1s \(PENDING: Priority\).*raise the"),
        ("squeue", "echo RUNNING: None", r"\(RUNNING\); no log came to slurm-logs.*set its interface"),
        ("squeue", "exit 1", "squeue did not answer"),
        ("sbatch", 'echo No module > "${2#*=}"', 'every job ended .* ends with "No module"'),
    ],
)
def test_jobs_that_bring_no_worker_are_explained_and_cancelled(stand_in, command, body, message):
    stand_in(command, body)
    with pytest.raises(InputError, match=message), running_jobs(slurm(wait="0.1s"), "", lambda: False):
        pass
    assert submitted_and_cancelled() == 1


def test_loading_dask_jobqueue_leaves_ctrl_c_alone(monkeypatch):
    for name in [name for name in sys.modules if name.startswith("dask_jobqueue")]:
        monkeypatch.delitem(sys.modules, name)
    before = signal.getsignal(signal.SIGINT)
    load_jobqueue()
    assert signal.getsignal(signal.SIGINT) is before


def test_a_failed_cancellation_gives_the_command_to_run(stand_in):
    stand_in("scancel", "exit 1")
    with pytest.warns(match="run `scancel --name=abortsafe-"), running_jobs(slurm(), "", lambda: True):
        pass


def test_what_is_missing_is_named(monkeypatch, tmp_path):
    with pytest.raises(InputError, match=r"interface: .*absent0"):
        square(slurm(interface="absent0"))
    monkeypatch.setenv("PATH", str(tmp_path))
    Path("sbatch").unlink()
    with pytest.raises(InputError, match="`sbatch` is not on the PATH"):
        square(slurm())
    monkeypatch.setitem(sys.modules, "dask_jobqueue.slurm", None)
    with pytest.raises(InputError, match="dask-jobqueue is not installed"):
        square(slurm())


def test_leaving_loopback_without_tls_gives_a_warning(monkeypatch):
    def start_nothing(*_):
        raise NotImplementedError

    monkeypatch.setattr(cluster_clients, "get_ip_interface", lambda _: "203.0.113.1")
    monkeypatch.setattr(cluster_clients, "_start", start_nothing)
    with pytest.warns(match="listens on ib0 without TLS"), pytest.raises(NotImplementedError):
        square(slurm(interface="ib0"))


@pytest.mark.parametrize("kind", ["local", "slurm"])
@pytest.mark.parametrize(
    ("comm", "message"),
    [
        ({"require-encryption": True}, "ca-file: missing"),
        ({"tls": {"ca-file": "absent.pem", "scheduler.cert": "a.pem"}}, 'ca-file: no file "absent.pem"'),
        ({"tls": {"ca-file": "sbatch", "scheduler.cert": "a.pem"}}, "ca-file: cannot be loaded"),
    ],
)
def test_faulty_tls_settings_never_give_a_plain_cluster(kind, comm, message):
    with pytest.raises(InputError, match=message):
        square(Cluster(kind, 1, settings={"distributed.comm": comm}))


def test_a_plain_address_is_refused_where_encryption_is_required():
    with pytest.raises(InputError, match="starts with tls://"):
        square(Cluster("scheduler", None, ADDRESS, {"distributed.comm.require-encryption": True}))
