"""Builds on clusters. Every scheduler and worker is started here, on loopback."""

import logging
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from types import SimpleNamespace

import dask.config
import pytest
from abortsafe.base import InputError
from abortsafe.pipeline import Cluster, build, build_catalog, choose_cluster
from abortsafe.pipeline.clusters.run import run_blocks
from dask.delayed import delayed
from distributed import Client, LocalCluster
from support.small_scenarios import assert_same_arrays, bytes_under, plain_arrays, small_scenario
from support.stopped_builds import assert_same_family, write_sweep

SCENARIO = small_scenario(phases=100)
IMPATIENT = {"distributed.comm.timeouts.connect": "1s"}


def start_cluster(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,
    )


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """A `dask scheduler` and two `dask worker` processes, started as a user would."""
    folder = tmp_path_factory.mktemp("dask")
    options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    options += ["--scheduler-file", "scheduler.json"]
    with ExitStack() as stack:

        def start(*words):
            log = stack.enter_context((folder / "log").open("a"))
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *words, *options], cwd=folder, stderr=log
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", ".") for _ in "ab"]
        while not (folder / "scheduler.json").exists():
            assert scheduler.poll() is None, (folder / "log").read_text()
            time.sleep(0.05)
        client = stack.enter_context(Client(scheduler_file=folder / "scheduler.json", set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield SimpleNamespace(
            scheduler_address=client.scheduler.address,
            workers=workers,
            ask=lambda question: client.run_on_scheduler(lambda dask_scheduler: question(dask_scheduler)),
        )


@pytest.fixture(scope="module")
def embedded(tmp_path_factory):
    path = tmp_path_factory.mktemp("embedded") / "small.h5"
    return plain_arrays(build_catalog(SCENARIO, path, cluster=Cluster(workers=1)))


@pytest.mark.slow
def test_a_scheduler_named_in_the_file_builds_the_same_arrays(running, embedded, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ABORTSAFE_DASK_CONFIG", raising=False)
    profiles = f"profiles: {{lab: {{kind: scheduler, address: '{running.scheduler_address}'}}}}"
    (tmp_path / "dask_config.yaml").write_text(f"profile: lab\n{profiles}")
    before = running.ask(lambda scheduler: scheduler.n_tasks)
    assert_same_arrays(plain_arrays(build_catalog(SCENARIO, tmp_path / "small.zarr")), embedded)
    assert running.ask(lambda scheduler: scheduler.n_tasks) >= before + 7


@pytest.mark.slow
def test_the_local_profile_builds_the_same_arrays_and_leaves_dask_usable(embedded, tmp_path, pytestconfig):
    # In a new process, where the build is the first to import `distributed`.
    script = (
        "import sys, dask; sys.path.append('tests')\n"
        "from abortsafe.pipeline import build_catalog, choose_cluster\n"
        "from support.small_scenarios import small_scenario\n"
        "cluster = choose_cluster(config='dask_config.yaml', profile='local', workers=1)\n"
        "build_catalog(small_scenario(phases=100), sys.argv[1], cluster=cluster)\n"
        "print(dask.config.get('distributed.comm.timeouts.tcp'))"
    )
    command = [sys.executable, "-c", script, tmp_path / "small.h5"]
    assert subprocess.check_output(command, cwd=pytestconfig.rootpath, text=True, timeout=300).strip()
    assert_same_arrays(plain_arrays(tmp_path / "small.h5"), embedded)


def test_the_scheduler_holds_only_a_few_blocks_at_once(running):
    stored, held = {}, []

    def store(index, result):
        stored[index] = result
        held.append(running.ask(lambda scheduler: len(scheduler.tasks)))

    cluster = Cluster("scheduler", address=running.scheduler_address)
    run_blocks(cluster, 2, range(40), lambda shared, block: delayed(pow)(block, shared), store)
    assert stored == {block: block**2 for block in range(40)}
    assert max(held) < 20


def test_workers_of_another_release_are_refused(running, tmp_path, monkeypatch):
    monkeypatch.setattr(build, "version", lambda _: "0.0.1")
    with pytest.raises(InputError, match=r"a worker has abortsafe .* and this is 0\.0\.1"):
        build_catalog(SCENARIO, tmp_path / "small.h5", cluster=choose_cluster(running.scheduler_address))
    assert bytes_under(tmp_path) == {}


@pytest.mark.slow
def test_a_sweep_on_workers_is_the_one_built_here(running, tmp_path):
    sweep = write_sweep(tmp_path)
    there = build_catalog(sweep, tmp_path / "there", cluster=choose_cluster(running.scheduler_address))
    assert_same_family(there, build_catalog(sweep, tmp_path / "here", cluster=Cluster()))


def test_a_build_survives_a_worker_that_is_killed(running, embedded, tmp_path):
    # It is the last test of this cluster.
    def progress(done, _):
        if done == 1:
            running.workers[0].kill()

    cluster = Cluster("scheduler", address=running.scheduler_address)
    path = build_catalog(SCENARIO, tmp_path / "small.h5", cluster=cluster, progress=progress)
    assert running.ask(lambda scheduler: len(scheduler.workers)) == 1
    assert_same_arrays(plain_arrays(path), embedded)


@pytest.mark.slow
@pytest.mark.parametrize("lost", ["every worker", "the scheduler"])
def test_a_build_ends_when_its_cluster_is_lost_and_resumes_on_another(lost, embedded, tmp_path):
    # The setting is for the worker, which would otherwise look for its scheduler for long while it closes.
    with dask.config.set(IMPATIENT), start_cluster(1) as local:

        def progress(done, _):
            if done == 1:
                local.sync(local.workers[0].close if lost == "every worker" else local.scheduler.close)

        cluster = Cluster("scheduler", address=local.scheduler_address, settings=IMPATIENT)
        with pytest.raises(ConnectionError, match="the cluster failed"):
            build_catalog(SCENARIO, tmp_path / "small.h5", cluster=cluster, progress=progress)
    assert not (tmp_path / "small.h5").exists()
    calls = []
    build_catalog(SCENARIO, tmp_path / "small.h5", cluster=Cluster(), progress=lambda *a: calls.append(a))
    assert calls[0][0] >= 1
    assert_same_arrays(plain_arrays(tmp_path / "small.h5"), embedded)


def test_a_scheduler_without_workers_is_named(tmp_path):
    with start_cluster(0) as local:
        cluster = Cluster("scheduler", address=local.scheduler_address, settings=IMPATIENT)
        with pytest.raises(InputError, match="the scheduler has no workers"):
            build_catalog(SCENARIO, tmp_path / "small.h5", cluster=cluster)


def test_an_address_where_nothing_listens_is_named(tmp_path):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        cluster = Cluster("scheduler", address=address, settings=IMPATIENT)
        with pytest.raises(InputError, match=f"{address}: no Dask scheduler answers there"):
            build_catalog(SCENARIO, tmp_path / "small.h5", cluster=cluster)
    assert bytes_under(tmp_path) == {}
