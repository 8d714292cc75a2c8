"""Embedded builds: their results and their limits."""

import shutil
import threading
import weakref

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.catalogs import Horizon, StoredCatalog
from abortsafe.dynamics import Thruster, Vehicle
from abortsafe.pipeline import Cluster, build_catalog, jobs
from abortsafe.pipeline.clusters.run import run_blocks
from abortsafe.sets import Zone
from dask.delayed import delayed
from support.small_scenarios import assert_same_arrays, bytes_under, plain_arrays, small_scenario

THREADS = Cluster(workers=2)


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
    chaser = Vehicle(100.0, tuple(Thruster(f"T{n}", (1.0, 0.0, 0.0)) for n in range(64)))
    scenario = small_scenario(
        zones=zones, chaser=chaser, modes=((),), horizon=Horizon(1.0, 2000.0, 2000.0, 1)
    )
    with pytest.raises(InputError, match="one phase would take"):
        build_catalog(scenario, tmp_path / "huge.h5", cluster=THREADS)


def test_a_catalog_past_the_limit_is_refused_before_its_vehicle_is_worked_out(tmp_path, monkeypatch):
    monkeypatch.setattr(jobs.AbortJob, "prepare", None)
    zones = (Zone("ball", "sphere", (1.0, 1.0, 1.0)),)
    scenario = small_scenario(zones=zones, horizon=Horizon(1.0, 2000.0, 2000.0, 100_000))
    with pytest.raises(InputError, match=r"would take 1\.\d+ TB before compression, and the limit is 1 TB"):
        build_catalog(scenario, tmp_path / "new" / "huge.h5", cluster=THREADS)
    assert bytes_under(tmp_path) == {}


@pytest.mark.parametrize(
    ("name", "size", "limit"), [("big.toml", 10**7 + 1, "10 MB"), ("iss.tle", 10**9 + 1, "1,000 MB")]
)
def test_a_file_past_the_limit_is_refused_unread(name, size, limit, tmp_path, pytestconfig):
    shutil.copy(pytestconfig.rootpath / "examples/iss.toml", tmp_path / "big.toml")
    with (tmp_path / name).open("ab") as file:
        file.truncate(size)  # a hole, which takes no room
    with pytest.raises(InputError, match=f"{name}: the file is larger than the limit for its kind, {limit}"):
        build_catalog(tmp_path / "big.toml", tmp_path / "big.h5", cluster=THREADS)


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
