"""A first build compiles the lookup kernel in a second process."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from abortsafe.base import kernel_cache
from abortsafe.cli.commands import precompile
from abortsafe.online import open_catalog
from abortsafe.online.proof import kernel
from abortsafe.pipeline import Cluster
from abortsafe.pipeline.warm_up import compile_lookup
from dask.system import CPU_COUNT
from numba import config
from numba.core.caching import NullCache

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
COMMAND = [sys.executable, "-m", "abortsafe"]
STATES = [[0, -500, 0, 0, 0, 0], [0, -60, 0, 0, 1, 0], [0, -40, 0, 0, 0.15, 0]]
QUERY = f"""
import json, sys
from abortsafe.online import open_catalog
from abortsafe.online.proof.kernel import fly, judge

catalog = open_catalog(sys.argv[1])
answers = [answer.to_json() for answer in catalog.check_many({STATES}, 0.0)]
catalog.best_effort({STATES[1]}, 0.0)
print(json.dumps([answers, [[len(k.stats.cache_hits), len(k.stats.cache_misses)] for k in (judge, fly)]]))
"""
two_cores = pytest.mark.skipif(CPU_COUNT < 2, reason="one core compiles nothing beside a build")


def first_build(files, folder):
    environment = os.environ | {"ABORTSAFE_PRECOMPILE": "1", "NUMBA_CACHE_DIR": str(folder / "cache")}
    return [*COMMAND, "build", files.small_toml, "-o", folder / "a.h5", "--json"], environment


def test_only_a_local_build_of_abort_sets_with_a_core_to_spare_wants_it(files, monkeypatch, tmp_path):
    monkeypatch.setattr("dask.system.CPU_COUNT", 2)
    monkeypatch.setenv("ABORTSAFE_PRECOMPILE", "0")
    assert not precompile._is_wanted(files.small_toml, Cluster())
    monkeypatch.delenv("ABORTSAFE_PRECOMPILE")
    assert precompile._is_wanted(files.small_toml, Cluster())
    assert precompile._is_wanted(EXAMPLES / "sweep.toml", Cluster("local", 2))
    for cluster in (Cluster(workers=1), Cluster("slurm")):
        assert not precompile._is_wanted(files.small_toml, cluster)
    for text in ("[elements]", 'planner = "chained_sets"', "not TOML"):
        (tmp_path / "other.toml").write_text(text)
        assert not precompile._is_wanted(tmp_path / "other.toml", Cluster())
    monkeypatch.setattr("dask.system.CPU_COUNT", 1)
    assert not precompile._is_wanted(files.small_toml, Cluster())


def test_only_a_cache_that_is_empty_and_can_be_written_is_filled(files, monkeypatch, tmp_path):
    with open_catalog(files.small_h5) as catalog:
        catalog.check(STATES[0], 0.0)
    assert kernel.judge.signatures and precompile._empty_cache() is None
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))
    assert precompile._empty_cache().parent == tmp_path
    monkeypatch.setattr(kernel_cache, "open_cache", lambda _: NullCache())
    assert precompile._empty_cache() is None


def test_the_blank_catalog_has_the_types_of_real_ones(files):
    compile_lookup()
    for path in (files.small_h5, files.dated_h5):
        with open_catalog(path) as catalog:
            catalog.check(STATES[0], 0.0)
            catalog.best_effort(STATES[1], 0.0)
    assert [len(each.signatures) for each in (kernel.judge, kernel.fly)] == [1, 1]


@pytest.mark.slow
@two_cores
def test_the_first_query_after_a_first_build_compiles_nothing(files, tmp_path):
    command, environment = first_build(files, tmp_path)
    built = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert json.loads(built.stdout)["path"] == str(tmp_path / "a.h5")
    query = [sys.executable, "-c", QUERY, tmp_path / "a.h5"]
    answers, hits_and_misses = json.loads(subprocess.check_output(query, env=environment))
    assert hits_and_misses == [[1, 0], [1, 0]]
    with open_catalog(files.small_h5) as catalog:
        assert answers == [answer.to_json() for answer in catalog.check_many(STATES, 0.0)]
    again = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert "compiling" in built.stderr and "compiling" not in again.stderr


@pytest.mark.slow
@two_cores
@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_the_second_process_ends_with_the_build(files, tmp_path, ending):
    command, environment = first_build(files, tmp_path)
    with psutil.Popen(command, env=environment, stderr=subprocess.DEVNULL) as build:
        while not list(tmp_path.glob("cache/*/precompile.lock")):
            assert build.poll() is None
            time.sleep(0.05)
        (second,) = build.children()
        getattr(build, ending)()
    with suppress(psutil.NoSuchProcess):
        while second.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.05)
    assert not list(tmp_path.glob("cache/*/kernel.judge*"))  # so it did not run to its end
