"""Tasks write a Zarr folder's chunks, and a stopped build resumes from those."""

import errno
import os
import shutil
import threading
import warnings

import numpy as np
import pytest
from abortsafe.catalogs import open_stored
from abortsafe.catalogs.store.writer import write_arrays
from abortsafe.pipeline import Cluster, build_catalog, build_request, jobs
from abortsafe.pipeline.bundles import bundle_blocks
from abortsafe.pipeline.storing import shelves, zarr_assembly
from abortsafe.pipeline.storing.chunks import Chunks, Undone
from distributed import LocalCluster, get_worker
from support.small_scenarios import assert_same_arrays, bytes_under, plain_arrays, small_scenario
from support.stopped_builds import ONE_THREAD, assert_same_family, stop_after, write_sweep

SMALL = small_scenario(60)  # four blocks, the last of them short


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return build_catalog(SMALL, tmp_path_factory.mktemp("clean") / "a.h5", cluster=ONE_THREAD)


@pytest.fixture(scope="module")
def workers():
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0", **options) as local:
        yield Cluster("scheduler", address=local.scheduler_address)


def worker_name():
    try:
        return get_worker().name
    except ValueError:
        return None


def finish(path, clean, cluster=ONE_THREAD):
    """Return how many blocks were at hand."""
    calls = []
    build_catalog(SMALL, path, cluster=cluster, progress=lambda *call: calls.append(call))
    assert_same_arrays(plain_arrays(path), plain_arrays(clean))
    with open_stored(path) as stored:
        stored.verify()
    assert list(path.parent.iterdir()) == [path]
    return calls[0][0]


def test_the_files_are_those_that_zarr_itself_writes(tmp_path):
    with open_stored(build_catalog(SMALL, tmp_path / "a.zarr", cluster=ONE_THREAD)) as stored:
        sizes = {"rows": stored.rows, "block_rows": stored.block_rows, "by_block": stored.by_block}
        layout = stored.layout._replace(version=stored.version)
        with write_arrays(tmp_path / "b.zarr", layout, stored.header, **sizes) as writer:
            writer.put_fixed(stored.fixed)
            for block in range(stored.blocks):
                writer.put_block(block, stored.block(block))
    ours, zarrs = (
        {path.relative_to(root): data for path, data in bytes_under(root).items() if path.name != "zarr.json"}
        for root in (tmp_path / "a.zarr", tmp_path / "b.zarr")
    )
    assert ours == zarrs


@pytest.mark.slow
@pytest.mark.parametrize("sweep", [False, True])
def test_a_build_and_its_resumption_need_at_most_a_tenth_more_disk_than_the_catalog(sweep, tmp_path):
    def size():
        files = (os.lstat(path) for path in (tmp_path / "out").rglob("*"))
        return sum({each.st_ino: each.st_blocks for each in files}.values())

    def commit(draft, real=zarr_assembly.FolderDraft.commit):
        sizes.append(size())
        real(draft)

    source, sizes = write_sweep(tmp_path) if sweep else small_scenario(200), []
    stop_after(5, source, path := tmp_path / "out" / "a.zarr")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(zarr_assembly.FolderDraft, "commit", commit)
        build_catalog(source, path, cluster=ONE_THREAD, progress=lambda *_: sizes.append(size()))
    assert size() <= max(sizes) <= 1.1 * size()


def test_a_block_whose_chunk_or_receipt_is_damaged_is_computed_again(clean, tmp_path):
    stop_after(4, SMALL, tmp_path / "a.zarr")
    work = tmp_path / ".a.zarr.build"
    (work / "draft/transition/c/0/0/0/0").write_bytes((work / "draft/transition/c/1/0/0/0").read_bytes())
    (work / "draft/radius_m/c/1/0").unlink()
    receipt = (work / "blocks/0.2").read_text()
    (work / "blocks/0.2").write_text(receipt[:-5] + "01"[receipt[-5] == "0"] + receipt[-4:])
    assert finish(tmp_path / "a.zarr", clean) == 1


def test_half_a_block_of_another_processors_rounding_is_replaced_whole(clean, tmp_path, monkeypatch):
    def rounded(plan, cells, real=jobs.tabulate_phases):
        tables = real(plan, cells)
        return tables | {"spread_m": np.nextafter(tables["spread_m"], 1e9)} if cells[0] == 16 else tables

    with monkeypatch.context() as patch:
        patch.setattr(jobs, "tabulate_phases", rounded)
        stop_after(4, SMALL, tmp_path / "a.zarr")
    (tmp_path / ".a.zarr.build/blocks/0.1").unlink()
    assert finish(tmp_path / "a.zarr", clean) == 3


def test_a_lost_worker_that_writes_late_changes_nothing(clean, tmp_path, monkeypatch):
    def record(chunks, *arguments, real=Chunks.store_block):
        tasks.append((real, chunks, arguments[1]))
        return real(chunks, *arguments)

    def write_late(*_):
        for real, chunks, block in tasks:
            with open_stored(clean) as stored:
                other = {name: values + 1 for name, values in stored.block(block).items()}
            assert isinstance(real(chunks, other, block, lambda arrays: arrays), Undone)

    tasks = []
    monkeypatch.setattr(Chunks, "store_block", record)
    path = build_catalog(SMALL, tmp_path / "a.zarr", cluster=ONE_THREAD, progress=write_late)
    write_late()
    assert len(tasks) == 4
    assert_same_arrays(plain_arrays(path), plain_arrays(clean))
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("lost", ["draft", "draft/radius_m/c/1"])
def test_a_draft_that_lost_chunks_does_not_replace_the_old_catalog(lost, clean, tmp_path):
    def purge(done, _):
        if done == 4:
            shutil.rmtree(tmp_path / ".a.zarr.build" / lost)

    before = bytes_under(path := build_catalog(small_scenario(2), tmp_path / "a.zarr", cluster=ONE_THREAD))
    with pytest.raises(OSError, match="was deleted while it ran"):
        build_catalog(SMALL, path, cluster=ONE_THREAD, progress=purge)
    assert bytes_under(path) == before
    assert finish(path, clean) == (0 if lost == "draft" else 3)


def test_a_file_system_without_hard_links_serves(clean, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "no links")

    monkeypatch.setattr(os, "link", refuse)
    stop_after(2, SMALL, tmp_path / "a.zarr")
    assert finish(tmp_path / "a.zarr", clean) == 2


def test_a_swap_that_fails_keeps_the_work(clean, tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EBUSY, "a mount point")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="a mount point"):
        patch.setattr(zarr_assembly, "put_in_place", refuse)
        build_catalog(SMALL, tmp_path / "a.zarr", cluster=ONE_THREAD)
    assert finish(tmp_path / "a.zarr", clean) == 4


@pytest.mark.slow
@pytest.mark.parametrize("blind", [(), (0,), (0, 1)])
def test_this_process_stores_the_blocks_of_workers_that_lack_the_folder(
    blind, workers, clean, tmp_path, monkeypatch
):
    def create(shelf, objects, flush=True, real=shelves.FolderShelf.create):
        writers.update(worker_name() for key in objects if key.startswith("blocks/"))
        return real(shelf, objects, flush)

    def tabulate(plan, cells, real=jobs.tabulate_phases):
        if worker_name() not in begun:
            begun.add(worker_name())
            both.wait(20)  # so that each worker has a block
        return real(plan, cells)

    writers, begun, both = set(), set(), threading.Barrier(2)
    stop_after(1, SMALL, tmp_path / "a.zarr")
    monkeypatch.setattr(shelves.FolderShelf, "is_in_reach", lambda _: worker_name() not in blind)
    monkeypatch.setattr(shelves.FolderShelf, "create", create)
    # These workers share a process, and so would share the memory of one's failure.
    monkeypatch.setattr("abortsafe.pipeline.storing.chunks._PATIENCE", 0)
    monkeypatch.setattr(jobs, "tabulate_phases", tabulate)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert finish(tmp_path / "a.zarr", clean, workers) == 1
    assert sum("a worker cannot write there" in str(each.message) for each in said) == bool(blind)
    assert writers >= {None if name in blind else name for name in (0, 1)}
    assert (None in writers) == bool(blind)


@pytest.mark.slow
def test_a_sweep_is_planned_and_written_by_the_workers(workers, tmp_path, monkeypatch):
    def plan(scenario, real=jobs.plan_build):
        planners.append(worker_name())
        return real(scenario)

    sweep, planners = write_sweep(tmp_path, 'masses = ["1 t", "2 t", "3 t", "4 t"]'), []
    here = build_catalog(sweep, tmp_path / "here.zarr", cluster=ONE_THREAD)
    monkeypatch.setattr(jobs, "plan_build", plan)
    assert_same_family(build_catalog(sweep, tmp_path / "there.zarr", cluster=workers), here)
    assert len(planners) == 4 and None not in planners


@pytest.mark.slow
def test_a_block_that_several_tasks_share_is_the_same(workers, tmp_path, monkeypatch):
    monkeypatch.setattr("abortsafe.pipeline.blocks.build_plan._MODES_A_BLOCK", 2)
    one = build_catalog(small_scenario(3), tmp_path / "a.h5", cluster=ONE_THREAD)
    shared = build_catalog(small_scenario(3), tmp_path / "a.zarr", cluster=workers)
    assert_same_arrays(plain_arrays(shared), plain_arrays(one))


def test_bundles_hold_each_block_once_and_shrink_to_one_for_every_thread():
    (job,) = build_request.read_request(SMALL, "a.zarr").jobs
    missing = [(at, block) for at in range(2) for block in range(1, 500, 2)]
    bundles = [*bundle_blocks([job, job], missing, 10)]
    assert [(at, block) for at, blocks in bundles for block in blocks] == missing
    assert len(bundles) < len(missing) / 4
    assert {len(blocks) for _, blocks in bundles[-20:]} == {1}
