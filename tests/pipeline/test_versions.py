"""A cluster whose software differs is named. Its processes are real, and see other sets of packages."""

import site
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import pytest
from abortsafe.base import InputError
from abortsafe.pipeline import Cluster, build_catalog, jobs
from abortsafe.pipeline.clusters import clients
from abortsafe.pipeline.clusters.versions import check_versions
from distributed import Client
from distributed.versions import get_versions
from support.small_scenarios import small_scenario

OPTIONS = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def packages_with(folder, release):
    """Link every installed package but abortsafe into a folder, and record another release of it, or none."""
    folder.mkdir()
    for entry in (entry for place in site.getsitepackages() for entry in Path(place).glob("*")):
        if "abortsafe" not in entry.name and not (folder / entry.name).exists():
            (folder / entry.name).symlink_to(entry)
    if release:
        (record := folder / f"abortsafe-{release}.dist-info").mkdir()
        (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: abortsafe\nVersion: {release}\n")
    return folder


@contextmanager
def dask_process(folder, packages, *words):
    command = [sys.executable, "-S", "-m", "dask", *words, *OPTIONS, "--scheduler-file", "scheduler.json"]
    environment = {"PYTHONPATH": str(packages), "HOME": str(folder)}
    with subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """A scheduler without abortsafe, and a worker with release 0.0.1."""
    folder = tmp_path_factory.mktemp("mixed")
    none, old = packages_with(folder / "none", None), packages_with(folder / "old", "0.0.1")
    with ExitStack() as stack:
        scheduler = stack.enter_context(dask_process(folder, none, "scheduler", "--port", "0"))
        stack.enter_context(dask_process(folder, old, "worker", "--no-nanny", "--local-directory", "."))
        while not (folder / "scheduler.json").exists():
            assert scheduler.poll() is None
            time.sleep(0.05)
        with Client(scheduler_file=folder / "scheduler.json", set_as_default=False) as client:
            client.wait_for_workers(1, timeout=120)
            found = SimpleNamespace(address=client.scheduler.address, worker=next(iter(client.nthreads())))
        yield found


@pytest.mark.slow
def test_both_are_named_before_anything_is_planned_or_written(mixed, tmp_path, monkeypatch):
    monkeypatch.setattr(jobs.AbortJob, "prepare", lambda _: pytest.fail("it planned first"))
    with pytest.raises(InputError) as refusal:
        build_catalog(
            small_scenario(), tmp_path / "a.zarr", cluster=Cluster("scheduler", address=mixed.address)
        )
    assert str(refusal.value).startswith(
        f"{mixed.address}: the scheduler has no abortsafe; the worker {mixed.worker} has abortsafe 0.0.1; "
        f"this process has abortsafe {version('abortsafe')},"
    )
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_a_scheduler_that_no_client_can_join_is_named_too(mixed, tmp_path, monkeypatch):
    def join(*_, **__):  # as Dask 2025.1 answers a client of 2026
        raise TypeError("Scheduler.identity() got an unexpected keyword argument 'n_workers'")

    monkeypatch.setattr(clients, "Client", join)
    with pytest.raises(InputError, match="the scheduler has no abortsafe; this process has"):
        build_catalog(
            small_scenario(), tmp_path / "a.h5", cluster=Cluster("scheduler", address=mixed.address)
        )


def check(*workers, **scheduler):
    """Check a cluster whose reports are Dask's own of this process, with some packages changed."""
    own = get_versions(["abortsafe"])
    own["packages"] |= {"python": "3.12.1.final.0", "dask": "2026.1.0", "distributed": "2026.1.0"}

    def changed(packages):
        return own | {"packages": own["packages"] | packages}

    found = {"client": own, "scheduler": changed(scheduler)}
    found["workers"] = {f"w{at}": changed(packages) for at, packages in enumerate(workers)}
    check_versions(SimpleNamespace(get_versions=lambda packages: found), "lab")


@pytest.mark.parametrize(
    ("theirs", "named", "wanted"),
    [
        ({"python": "3.13.0.final.0"}, "Python 3.13", "Python 3.12"),
        ({"dask": "2025.1.0", "distributed": "2025.1.0"}, "Dask 2025.1.0", "Dask 2026.1.0"),
        ({"distributed": "2025.1.0"}, "distributed 2025.1.0", "distributed 2026.1.0"),
        ({"python": "3.11.7.final.0", "abortsafe": None}, "Python 3.11 and no abortsafe", "Python 3.12 and"),
    ],
)
def test_what_differs_is_named_once_for_all_the_workers_that_share_it(theirs, named, wanted):
    with pytest.raises(
        InputError, match=f"^lab: the worker w1 and 2 more have {named}; this .* has {wanted}"
    ):
        check({}, theirs, theirs, theirs)
    with pytest.raises(InputError, match=f"^lab: the scheduler has {named}; this process has {wanted}"):
        check({}, **theirs)


def test_another_patch_of_python_passes_and_another_numpy_gets_a_warning():
    with pytest.warns(UserWarning, match=r"workers have NumPy 1\.26\.4"):
        check({"python": "3.12.9.final.0"}, {"numpy": "1.26.4"})
