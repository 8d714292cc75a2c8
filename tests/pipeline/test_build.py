"""Embedded builds: their results, their limits, and what a failed one leaves behind."""

import errno
import signal
import subprocess
import sys
import threading
import weakref

import h5py
import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.catalogs import Horizon, StoredCatalog
from abortsafe.dynamics import Vehicle
from abortsafe.pipeline import Cluster, build, build_catalog
from abortsafe.pipeline.cluster import run_blocks
from abortsafe.sets import Zone
from dask.delayed import delayed
from small_scenarios import assert_same_arrays, bytes_under, plain_arrays, small_scenario

THREADS = Cluster(workers=2)
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


@pytest.fixture(params=["small.h5", "small.zarr"])
def old(request, tmp_path):
    return build_catalog(small_scenario(phases=2), tmp_path / request.param, cluster=THREADS)


def test_zarr_and_hdf5_hold_the_same_arrays_with_any_number_of_threads(tmp_path):
    one = build_catalog(small_scenario(50), tmp_path / "a.h5", cluster=Cluster(workers=1))
    many = build_catalog(small_scenario(50), tmp_path / "new" / "b.zarr", cluster=Cluster(workers=4))
    assert_same_arrays(plain_arrays(many), plain_arrays(one))


def test_progress_counts_each_block_once(tmp_path):
    calls = []
    build_catalog(small_scenario(50), tmp_path / "a.h5", cluster=THREADS, progress=lambda *a: calls.append(a))
    assert calls == [(done, 4) for done in range(5)]


@pytest.mark.parametrize("name", ["bare.h5", "bare.zarr"])
def test_a_chaser_with_no_thrusters_and_one_phase_builds(name, tmp_path):
    scenario = small_scenario(phases=1, chaser=Vehicle(100.0, ()), modes=((),))
    with StoredCatalog(build_catalog(scenario, tmp_path / name, cluster=THREADS)) as catalog:
        block = catalog.block(0)
        assert catalog.scenario == scenario
    assert block["push_m"].shape == (1, 5, 6, 0)
    assert block["nonempty"].all()
    assert all(np.isfinite(values).all() for values in block.values())


def test_a_scenario_too_large_for_memory_is_refused_before_any_work(tmp_path):
    zones = tuple(Zone(str(n), "sphere", (1.0, 1.0, 1.0)) for n in range(30))
    scenario = small_scenario(zones=zones, horizon=Horizon(1.0, 9000.0, 9000.0, 1))
    with pytest.raises(InputError, match="one phase would take"):
        build_catalog(scenario, tmp_path / "huge.h5", cluster=THREADS)


def test_only_a_few_blocks_are_in_memory_at_once():
    alive, counts = weakref.WeakValueDictionary(), []

    def make(*_):
        values = np.zeros(1)
        alive[id(values)] = values
        return values

    def graph(shared, block):
        tables = delayed(make)(shared, block)
        return delayed(make)(tables, delayed(make)(tables), delayed(make)(tables))

    run_blocks(THREADS, "plan", range(100), graph, lambda *_: counts.append(len(alive)))
    assert len(counts) == 100
    assert max(counts) <= 16


def test_a_rebuild_replaces_the_catalog_and_leaves_nothing_else(old):
    build_catalog(small_scenario(phases=3), old, cluster=THREADS)
    assert len(plain_arrays(old)["transition"]) == 3
    assert list(old.parent.iterdir()) == [old]


def test_a_failed_task_leaves_the_old_catalog(old, monkeypatch):
    def fail(plan, cells, real=build.tabulate_phases):
        if cells.start == 32:
            raise ArithmeticError("no convergence")
        return real(plan, cells)

    before = bytes_under(old.parent)
    monkeypatch.setattr(build, "tabulate_phases", fail)
    with pytest.raises(ArithmeticError, match="no convergence"):
        build_catalog(small_scenario(60), old, cluster=THREADS)
    assert bytes_under(old.parent) == before


def test_no_task_outlives_a_failed_run():
    started, never, ended = threading.Event(), threading.Event(), []

    def work(block):
        if block == 0:
            started.wait(60)
            raise ArithmeticError
        started.set()
        never.wait(0.2)
        ended.append(block)

    with pytest.raises(ArithmeticError):
        run_blocks(THREADS, "plan", range(2), lambda _, block: delayed(work)(block), lambda *_: None)
    assert ended == [1]


@posix
def test_ctrl_c_leaves_the_old_catalog(old):
    def interrupt(done, _):
        if done == 1:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    before, handler = bytes_under(old.parent), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            build_catalog(small_scenario(200), old, cluster=THREADS, progress=interrupt)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert bytes_under(old.parent) == before


@posix
def test_a_killed_build_leaves_the_old_catalog_and_a_scratch_one_that_is_refused(old, pytestconfig):
    script = (
        "import os, sys; sys.path.append('tests')\n"
        "from abortsafe.pipeline import Cluster, build_catalog\n"
        "from small_scenarios import small_scenario\n"
        "die = lambda done, _: done and os.kill(os.getpid(), 9)\n"
        "build_catalog(small_scenario(), sys.argv[1], cluster=Cluster(), progress=die)"
    )
    before = plain_arrays(old)
    assert subprocess.run([sys.executable, "-c", script, old], cwd=pytestconfig.rootpath).returncode == -9
    assert_same_arrays(plain_arrays(old), before)
    (scratch,) = old.parent.glob(f".{old.name}.*.partial/{old.name}")
    with pytest.raises(InputError, match=r"unfinished|not a whole"):
        StoredCatalog(scratch)


@posix
@pytest.mark.parametrize("room", [0, 2000, 12_000])
def test_a_full_disk_is_named_and_leaves_the_old_catalog(old, room):
    import resource

    before, limits = bytes_under(old.parent), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(OSError, match=f"^{old}: no room to write it"):
            build_catalog(small_scenario(), old, cluster=THREADS)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert bytes_under(old.parent) == before


def test_a_disk_that_fills_while_hdf5_closes_is_named(tmp_path, monkeypatch):
    def close(file, real=h5py.File.close):
        real(file)
        raise RuntimeError(f"Disable slist on flush dest failure failed (errno = {errno.ENOSPC}, offset = 0)")

    monkeypatch.setattr(h5py.File, "close", close)
    with pytest.raises(OSError, match="no room to write it") as caught:
        build_catalog(small_scenario(2), tmp_path / "small.h5", cluster=THREADS)
    assert caught.value.errno == errno.ENOSPC
    assert bytes_under(tmp_path) == {}


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("small.npz", "must end in .zarr or .h5"),
        ("file.zarr", "a file of that name is in the way"),
        ("folder.h5", "a folder of that name is in the way"),
        ("folder.zarr", "this folder is not an abortsafe catalog"),
        ("file.zarr/small.h5", "cannot write there"),
    ],
)
def test_a_wrong_destination_is_refused_and_left_alone(name, message, tmp_path):
    for file in (tmp_path / "file.zarr", tmp_path / "folder.h5/notes", tmp_path / "folder.zarr/notes"):
        file.parent.mkdir(exist_ok=True)
        file.write_text("keep me")
    before = bytes_under(tmp_path)
    with pytest.raises(InputError, match=message):
        build_catalog(small_scenario(), tmp_path / name, cluster=THREADS)
    assert bytes_under(tmp_path) == before
