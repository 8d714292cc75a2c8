"""However a build stops, the old catalog is whole, and the same build then computes only what is missing."""

import errno
import gc
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from abortsafe.base import InputError, files, locks
from abortsafe.catalogs import open_stored
from abortsafe.catalogs.export.catalog import save_catalog
from abortsafe.pipeline import Cluster, build, build_catalog, jobs
from support import stopped_builds
from support.small_scenarios import assert_same_arrays, bytes_under, plain_arrays, small_scenario
from support.stopped_builds import LOW, ONE_THREAD, SCENARIO, stop_after, write_sweep

SMALL = small_scenario(60)  # four blocks
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    for name in ("small.h5", "small.zarr"):
        build_catalog(small_scenario(phases=2), folder / name, cluster=ONE_THREAD)
    build_catalog(SMALL, folder / "clean.h5", cluster=ONE_THREAD)
    return folder


@pytest.fixture(params=["small.h5", "small.zarr"])
def old(request, made, tmp_path):
    copy = shutil.copy if request.param.endswith(".h5") else shutil.copytree
    copy(made / request.param, tmp_path / request.param)
    return tmp_path / request.param


@pytest.fixture
def computed(monkeypatch):
    """The first phase of each block that is computed."""
    firsts, real = [], jobs.tabulate_phases
    monkeypatch.setattr(
        jobs, "tabulate_phases", lambda plan, cells: firsts.append(cells[0]) or real(plan, cells)
    )
    return firsts


def contents(path):
    return bytes_under(path) if path.is_dir() else path.read_bytes()


def assert_resumes(path, made):
    """Return how many blocks were at hand."""
    calls = []
    build_catalog(SMALL, path, cluster=ONE_THREAD, progress=lambda *call: calls.append(call))
    assert calls == [(done, 4) for done in range(calls[0][0], 5)]
    assert_same_arrays(plain_arrays(path), plain_arrays(made / "clean.h5"))
    assert list(path.parent.iterdir()) == [path]
    return calls[0][0]


def test_only_the_missing_blocks_are_computed(old, made, computed):
    before = contents(old)
    stop_after(1, SMALL, old)
    stop_after(3, SMALL, old)
    assert contents(old) == before
    assert assert_resumes(old, made) == 3
    assert sorted(computed) == [0, 16, 32, 48]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["element_sets.toml", "plans/chained_sets_sun_cone.toml"])
def test_the_other_kinds_resume(name, tmp_path, pytestconfig):
    source, calls = tmp_path / "source.toml", []
    text = (pytestconfig.rootpath / "examples" / name).read_text()
    source.write_text(text.replace('spacing = "20 m"', 'spacing = "30 m"'))
    clean = build_catalog(source, tmp_path / "clean.h5", cluster=ONE_THREAD)
    stop_after(1, source, tmp_path / "a.zarr")
    build_catalog(source, tmp_path / "a.zarr", cluster=ONE_THREAD, progress=lambda *call: calls.append(call))
    assert calls[0][0] == 1 < calls[0][1]
    assert_same_arrays(plain_arrays(tmp_path / "a.zarr"), plain_arrays(clean))


@posix
@pytest.mark.parametrize("old", ["small.h5"], indirect=True)
def test_ctrl_c_leaves_the_old_catalog(old, made):
    def interrupt(done, _):
        if done == 1:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    before, handler = contents(old), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            build_catalog(SMALL, old, cluster=Cluster(workers=2), progress=interrupt)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert contents(old) == before
    assert assert_resumes(old, made) >= 1


def test_a_damaged_or_misplaced_block_is_computed_again(made, tmp_path):
    stop_after(4, SMALL, tmp_path / "a.h5")
    first, second, third, fourth = sorted((tmp_path / ".a.h5.build/blocks").iterdir())
    flipped = bytearray(first.read_bytes())
    flipped[-100] ^= 1
    first.write_bytes(flipped)
    second.write_bytes(third.read_bytes())
    os.truncate(fourth, 1000)
    assert assert_resumes(tmp_path / "a.h5", made) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "right", "edited"),
    [
        ("a.toml", '"4000 kg"', '"4001 kg"'),
        ("jets.csv", "A,20", "A,21"),
        ("target.opm", "X = 7000", "X = 7001"),
    ],
)
def test_work_on_a_scenario_is_not_resumed_once_any_of_its_files_is_edited(file, right, edited, tmp_path):
    head, _, tail = SCENARIO.partition("thrusters = [")
    scenario = f'{head}thrusters = "jets.csv"\n{tail[tail.index("[failures]") :]}'
    (tmp_path / "a.toml").write_text(scenario.replace(LOW, 'file = "target.opm"\nvalid_for = "10 min"'))
    (tmp_path / "jets.csv").write_text("name,thrust_N,dir_x,dir_y,dir_z\nA,20,1,0,0\n")
    (tmp_path / "target.opm").write_text(
        "CCSDS_OPM_VERS = 2.0\nCREATION_DATE = 2026-01-01T00:00:00\nORIGINATOR = TEST\nOBJECT_NAME = T\n"
        "OBJECT_ID = 2026-001A\nCENTER_NAME = EARTH\nREF_FRAME = TEME\nTIME_SYSTEM = UTC\n"
        "EPOCH = 2026-01-01T00:00:00\nX = 7000\nY = 0\nZ = 0\nX_DOT = 0\nY_DOT = 6\nZ_DOT = 4.6\n"
    )
    source, path, calls = tmp_path / "a.toml", tmp_path / "a.h5", []
    stop_after(1, source, path)
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(right, edited))
    before = bytes_under(tmp_path)
    with pytest.raises(InputError, match=r"a stopped build of another scenario.*--restart"):
        build_catalog(source, path, cluster=ONE_THREAD)
    assert bytes_under(tmp_path) == before
    build_catalog(source, path, cluster=ONE_THREAD, restart=True, progress=lambda *call: calls.append(call))
    assert calls[0] == (0, 3)


def test_a_change_that_only_the_fixed_arrays_show_is_refused(tmp_path, monkeypatch):
    stop_after(1, SMALL, tmp_path / "a.h5")
    real = jobs.fixed_arrays
    monkeypatch.setattr(jobs, "fixed_arrays", lambda plan: real(plan) | {"time_s": plan.grid.times_s + 1e-9})
    with pytest.raises(InputError, match="another scenario"):
        build_catalog(SMALL, tmp_path / "a.h5", cluster=ONE_THREAD)


def test_another_releases_work_is_not_resumed(tmp_path, monkeypatch):
    stop_after(1, SMALL, tmp_path / "a.h5")
    monkeypatch.setattr(build, "version", lambda _: "99.0")
    with pytest.raises(
        InputError, match=r"a stopped build by abortsafe .*, and this is 99\.0; add --restart"
    ):
        build_catalog(SMALL, tmp_path / "a.h5", cluster=ONE_THREAD)


def test_a_build_that_stored_nothing_is_in_nobodys_way(tmp_path):
    stop_after(0, SMALL, tmp_path / "a.h5")
    assert bytes_under(tmp_path) == {}


@posix
def test_a_second_build_at_one_path_is_refused_under_any_name(made, tmp_path):
    path, alias = tmp_path / "out" / "a.h5", tmp_path / "alias.h5"
    alias.symlink_to(path)

    def intrude(done, _):
        with pytest.raises(InputError, match=rf"another build is writing it \(process {os.getpid()} on "):
            build_catalog(small_scenario(3), (path, alias)[done % 2], cluster=ONE_THREAD, restart=True)

    build_catalog(SMALL, path, cluster=ONE_THREAD, progress=intrude)
    assert_same_arrays(plain_arrays(path), plain_arrays(made / "clean.h5"))


def test_without_locks_two_builds_keep_apart(made, tmp_path, monkeypatch):
    def refuse(_):
        raise OSError(errno.ENOLCK, "no locks")

    def intrude(done, _):
        if done == 2:
            build_catalog(small_scenario(3), tmp_path / "a.h5", cluster=ONE_THREAD)

    monkeypatch.setattr(locks, "_lock", refuse)
    with pytest.warns(UserWarning, match="no locks, so this build cannot resume"):
        path = build_catalog(SMALL, tmp_path / "a.h5", cluster=ONE_THREAD, progress=intrude)
    assert_same_arrays(plain_arrays(path), plain_arrays(made / "clean.h5"))
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.slow
@posix
@pytest.mark.parametrize(
    ("old", "blocks", "room"),
    [
        ("small.h5", 0, 0),
        ("small.h5", 0, 2000),
        ("small.h5", 2, 2000),
        ("small.h5", 2, 100_000),  # enough for a block in the spool, and not for the catalog
        ("small.h5", 4, 2000),
        ("small.zarr", 4, 2000),
    ],
    indirect=["old"],
)
def test_a_full_disk_is_named_and_the_build_resumes_once_there_is_room(old, made, blocks, room):
    import resource

    before, limits = contents(old), resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill(done, _):
        if done == blocks:
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))

    try:
        with pytest.raises(OSError, match=f"^{old}: no room to write it"):
            build_catalog(SMALL, old, cluster=ONE_THREAD, progress=fill)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    gc.collect()  # an array that HDF5 failed to close would crash here
    assert contents(old) == before
    assert assert_resumes(old, made) >= blocks


def test_a_disk_that_fills_while_hdf5_closes_is_named(made, tmp_path, monkeypatch):
    def close(file, real=h5py.File.close):
        real(file)
        raise RuntimeError(f"Disable slist on flush dest failure failed (errno = {errno.ENOSPC}, offset = 0)")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="no room to write it") as caught:
        patch.setattr(h5py.File, "close", close)
        build_catalog(SMALL, tmp_path / "small.h5", cluster=ONE_THREAD)
    assert caught.value.errno == errno.ENOSPC
    assert not (tmp_path / "small.h5").exists()
    assert assert_resumes(tmp_path / "small.h5", made) == 4


def test_an_old_folder_that_a_kill_left_aside_comes_back(made, tmp_path):
    aside = tmp_path / ".small.zarr.build/scratch/finished/catalog.old"
    shutil.copytree(made / "small.zarr", aside)
    stop_after(0, SMALL, tmp_path / "small.zarr")
    assert_same_arrays(plain_arrays(tmp_path / "small.zarr"), plain_arrays(made / "small.zarr"))


@pytest.mark.parametrize("renames", [1, 2])
@pytest.mark.parametrize("command", ["build", "export"])
def test_a_signal_within_a_swap_of_two_steps_leaves_a_catalog(command, renames, made, tmp_path, monkeypatch):
    def rename(source, target, real=os.rename):
        real(source, target)
        if path in (Path(source), Path(target)) and next(counts) == renames:
            raise KeyboardInterrupt

    path, counts = shutil.copytree(made / "small.zarr", tmp_path / "small.zarr"), itertools.count(1)
    monkeypatch.setattr(files, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(os, "rename", rename)
    with pytest.raises(KeyboardInterrupt), open_stored(made / "clean.h5") as stored:
        build_catalog(SMALL, path, cluster=ONE_THREAD) if command == "build" else save_catalog(stored, path)
    expected = "small.zarr" if renames == 1 else "clean.h5"
    assert_same_arrays(plain_arrays(path), plain_arrays(made / expected))


def test_an_old_folder_that_cannot_be_put_back_waits_for_the_next_build(made, tmp_path, monkeypatch):
    def rename(source, target, real=os.rename):
        if Path(target) == path:
            raise OSError(errno.ESTALE, "stale")
        real(source, target)

    path = shutil.copytree(made / "small.zarr", tmp_path / "small.zarr")
    with monkeypatch.context() as patch, pytest.raises(OSError, match="stale"):
        patch.setattr(files, "sys", SimpleNamespace(platform="darwin"))
        patch.setattr(os, "rename", rename)
        build_catalog(SMALL, path, cluster=ONE_THREAD)
    stop_after(4, SMALL, path)
    assert_same_arrays(plain_arrays(path), plain_arrays(made / "small.zarr"))


def test_an_old_family_that_a_swap_left_in_the_work_folder_is_not_taken_for_the_new(tmp_path, monkeypatch):
    def swap_and_stop(fresh, target, real=files._swap_folders):
        real(fresh, target)
        raise KeyboardInterrupt

    table, path = 'masses = ["1 t"]', tmp_path / "family"
    build_catalog(write_sweep(tmp_path, table), path, cluster=ONE_THREAD)
    sweep = write_sweep(tmp_path, table, SCENARIO.replace("phases = 40", "phases = 3"))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(files, "_swap_folders", swap_and_stop)
        build_catalog(sweep, path, cluster=ONE_THREAD)
    build_catalog(sweep, path, cluster=ONE_THREAD)
    assert len(plain_arrays(path / "1-1000-kg.h5")["transition"]) == 3


@pytest.fixture(scope="module")
def killer(tmp_path_factory):
    source = tmp_path_factory.mktemp("killer") / "warm.toml"
    source.write_text(SCENARIO)
    command = [sys.executable, "-m", stopped_builds.__name__, source]
    tests = Path(__file__).parents[1]
    with subprocess.Popen(
        command, cwd=tests, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as server:

        def run(source, path, **moment):
            print(
                json.dumps({"source": str(source), "path": str(path), **moment}),
                file=server.stdin,
                flush=True,
            )
            answer = json.loads(server.stdout.readline())
            assert "error" not in answer
            return answer

        yield run


def verified_checksums(path):
    """The reader checks every value against these."""
    found = []
    for catalog in [path] if path.suffix else sorted(path.glob("*.h5")):
        with open_stored(catalog) as stored:
            stored.verify()
            found.append(stored._manifest)
    return found


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="forks, and swaps folders in one step")
@pytest.mark.parametrize(("name", "rounds"), [("a.h5", 4), ("a.zarr", 1), ("family", 2)])
def test_builds_killed_at_random_moments_end_in_the_arrays_of_a_clean_one(killer, name, rounds, tmp_path):
    rng, path, killed = np.random.default_rng(8), tmp_path / "out" / name, 0
    for key, phases in (("old", 2), ("new", 40)):
        table = "" if path.suffix else '[sweep]\nmasses = ["1 t", "2 t"]'
        (tmp_path / f"{key}.toml").write_text(SCENARIO.replace("phases = 40", f"phases = {phases}") + table)
    whole = killer(tmp_path / "new.toml", tmp_path / "clean" / name)
    build_catalog(tmp_path / "old.toml", tmp_path / "old" / name, cluster=ONE_THREAD)
    old, new = (verified_checksums(tmp_path / key / name) for key in ("old", "clean"))
    for _ in range(rounds):
        shutil.rmtree(path.parent, ignore_errors=True)
        shutil.copytree(tmp_path / "old", path.parent)
        step, delay_s = int(rng.integers(1, whole["steps"])), rng.uniform(0, whole["seconds"] / 2)
        for moment in ({"step": step}, {"delay_s": delay_s}):
            killed += killer(tmp_path / "new.toml", path, **moment)["status"] == -signal.SIGKILL
            assert verified_checksums(path) in (old, new)
        build_catalog(tmp_path / "new.toml", path, cluster=ONE_THREAD)
        assert verified_checksums(path) == new
        assert list(path.parent.iterdir()) == [path]
    assert killed >= rounds
