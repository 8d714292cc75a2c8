"""A block says how far it is while it is computed, and stops in its middle."""

import logging
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from abortsafe.base import pace
from abortsafe.base.pace import Stopped, measuring, runs, spend, stopping, watching
from abortsafe.catalogs.forces import Forces
from abortsafe.inputs import load_scenario
from abortsafe.pipeline import Cluster, build_catalog, jobs
from abortsafe.pipeline.blocks import tables
from abortsafe.pipeline.clusters.following import computing_block
from abortsafe.pipeline.clusters.run import run_blocks
from abortsafe.sets import hull_reach
from dask.delayed import delayed
from distributed import LocalCluster
from numba import njit
from pytest import approx
from support.small_scenarios import assert_same_arrays, plain_arrays

began, stopped = threading.Event(), threading.Event()


@pytest.fixture(scope="module", params=["iss", "iss_stochastic", "apollo"])
def plan(request, pytestconfig):
    scenario = load_scenario(pytestconfig.rootpath / "examples" / f"{request.param}.toml")
    return tables.plan_build(replace(scenario, modes=scenario.modes[:3]))


def block(plan, cells=range(1, 3)):
    found = tables.tabulate_phases(plan, cells)
    return tables.finish_block(plan, found, tables.find_nonempty(plan, found, range(3)))


@pytest.mark.slow
def test_a_block_spends_the_work_that_was_foretold(plan):
    gauges = []
    with watching(gauges), measuring(tables.block_work_ns(plan, range(1, 3))):
        block(plan)
        assert gauges[0].spent == approx(gauges[0].work, rel=0.05)
    assert gauges == []


@pytest.mark.slow
def test_a_block_is_the_same_however_short_the_runs_of_its_kernels(plan, monkeypatch):
    whole = block(plan)
    for module in (pace, hull_reach):
        monkeypatch.setattr(module, "RUN_NS", 3e3)
    for name, values in block(plan).items():
        assert np.array_equal(values, whole[name]), name


@pytest.mark.parametrize("count", [0, 1, 7, 1000])
def test_runs_hold_each_item_once_and_can_be_stopped_between(count):
    assert [at for first, last in runs(count, 20 * pace.RUN_NS) for at in range(first, last)] == [
        *range(count)
    ]
    begun = []
    with pytest.raises(Stopped), stopping(lambda: len(begun) == 3):
        for run in runs(count, 20 * pace.RUN_NS):
            begun.append(run)
    assert len(begun) == 3


@pytest.mark.slow
def test_a_kernel_that_is_being_compiled_stops_and_compiles_later():
    doubled = njit(lambda value: 2 * value)
    with pytest.raises(Stopped), stopping(lambda: True), computing_block(1.0):
        doubled(21)
    assert not doubled.signatures and doubled(21) == 42


@pytest.mark.slow
def test_long_planning_is_shared_out_and_gives_the_same_catalog(pytestconfig, tmp_path, monkeypatch):
    apollo = load_scenario(pytestconfig.rootpath / "examples/apollo.toml")
    apollo = replace(apollo, modes=apollo.modes[::70], horizon=replace(apollo.horizon, phases=16))
    alone = plain_arrays(build_catalog(apollo, tmp_path / "alone.h5", cluster=Cluster(workers=2)))
    threads, vertices = set(), Forces.vertices
    monkeypatch.setattr(jobs, "_LONG_PLANNING", 0)
    monkeypatch.setattr(
        Forces, "vertices", lambda *a: threads.add(threading.current_thread()) or vertices(*a)
    )
    shared = plain_arrays(build_catalog(apollo, tmp_path / "shared.h5", cluster=Cluster(workers=2)))
    assert threads and threading.current_thread() not in threads
    assert_same_arrays(shared, alone)


def endless(block):
    """Block 0 ends, once block 1 is half done. That one ends only when it is stopped, or the test fails."""
    if block == 0:
        return began.wait(60)
    with computing_block(2.0):
        spend(1.0)
        began.set()
        try:
            for _ in range(6000):
                time.sleep(0.01)
                spend(0.0)
        except Stopped:
            stopped.set()
            raise


def interrupt_at_half_a_block(cluster):
    gauges = []
    began.clear(), stopped.clear()

    def store(*_):
        deadline = time.monotonic() + 60
        while sum(gauge.share for gauge in gauges) != 0.5:
            assert time.monotonic() < deadline
            time.sleep(0.01)
        raise KeyboardInterrupt

    with watching(gauges), pytest.raises(KeyboardInterrupt):
        run_blocks(cluster, None, range(2), lambda _, at: delayed(endless)(at), store)


def test_a_block_on_a_thread_shows_its_progress_and_has_stopped_when_the_build_has():
    interrupt_at_half_a_block(Cluster(workers=2))
    assert stopped.is_set()


@pytest.mark.slow
def test_a_block_on_a_worker_shows_its_progress_and_stops_when_the_build_has_gone():
    options = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1, threads_per_worker=2, processes=False, silence_logs=logging.CRITICAL, **options
    ) as local:
        interrupt_at_half_a_block(Cluster("scheduler", address=local.scheduler_address))
        assert stopped.wait(60)
