"""Catalogs on an object store: the same answers as from a disk, few requests, and true messages."""

import json
import multiprocessing
import pickle
import shutil
import threading
from pathlib import Path

import pytest
from abortsafe.base import InputError
from abortsafe.catalogs import StoredCatalog, copy_catalog, open_stored
from abortsafe.catalogs.buckets.store_faults import StoreFailure
from abortsafe.catalogs.store.sweep_index import index_text
from abortsafe.online import open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from support.small_scenarios import assert_same_arrays, small_scenario

pytestmark = pytest.mark.slow
STATE = [0, -500, 0, 0, 0, 0]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A catalog of eight blocks."""
    path = tmp_path_factory.mktemp("remote") / "small.zarr"
    return build_catalog(small_scenario(phases=128), path, cluster=Cluster())


def test_a_query_fetches_its_block_and_the_next_once_and_writes_nothing(s3, folder):
    with open_catalog(s3.upload(folder, "small.zarr")) as remote, open_catalog(folder) as local:
        assert remote.stored.blocks == 8
        assert not [each for each in s3.requests if each.key.split("/")[1] in remote.stored.by_block]
        assert remote.check(STATE, 100.0).to_json() == local.check(STATE, 100.0).to_json()
        asked = [each.key for each in s3.requests]
        remote.check(STATE, 101.0)
    assert [each.key for each in s3.requests] == asked
    assert len(set(asked)) == len(asked) - 1  # the root is read first to see if it is a pointer
    assert {(each.method, each.query, each.status) for each in s3.requests} == {("GET", "", 200)}
    chunks = [key.split("/")[1:] for key in asked if "/c/" in key]
    # A true anomaly of 100 deg is a mean one of 88.6 deg, and so phase 31 of 128.
    assert {int(parts[2]) for parts in chunks if parts[0] in remote.stored.by_block} == {1, 2}
    assert sum(each.sent_bytes for each in s3.requests) < 0.4 * local.stored.storage()["size_bytes"]


def test_its_size_is_the_folders_and_its_hash_costs_no_request(s3, folder):
    with open_stored(s3.upload(folder, "small.zarr")) as remote, open_stored(folder) as local:
        s3.upload(folder, "small.zarr.old")
        assert remote.sha256() == json.loads((folder / "zarr.json").read_text())["attributes"]["checksum"]
        assert s3.requests == []
        assert remote.summary() == local.summary()


def test_it_travels_as_its_address_and_notices_another_catalog_there(s3, folder, tmp_path):
    with StoredCatalog(s3.upload(folder, "a.zarr")) as remote, StoredCatalog(folder) as local:
        sent = pickle.dumps(remote)
        assert_same_arrays(pickle.loads(sent).block(3), local.block(3))
        other = small_scenario(phases=128, zones=(small_scenario().zones[0],), modes=((),))
        s3.upload(build_catalog(other, tmp_path / "b.zarr", cluster=Cluster()), "a.zarr")
        with pytest.raises(InputError, match="has changed since it was opened"):
            pickle.loads(sent).block(3)
        with pytest.raises(InputError, match="open it again if it was rebuilt"):
            remote.block(3)


@pytest.mark.parametrize("part", ["small.zarr/zarr.json", "time_s/zarr.json", "time_s/c/0", "push_m/c/5"])
@pytest.mark.parametrize(("status", "kind"), [(500, StoreFailure), (403, InputError)])
def test_a_fault_of_the_store_is_never_called_damage(s3, folder, part, status, kind):
    url = s3.upload(folder, "small.zarr")
    s3.fault = lambda request: status if part in request.key else None
    with pytest.raises(kind, match=f"^{url}: {s3.endpoint} .*{status}") as caught:
        open_stored(url).verify()
    assert "damaged" not in str(caught.value)


def test_an_open_catalog_answers_again_once_the_store_does(s3, folder):
    with open_catalog(s3.upload(folder, "small.zarr")) as remote:
        s3.fault = lambda request: 503
        with pytest.raises(OSError, match="try again later"):
            remote.check(STATE, 0.0)
        s3.fault = None
        assert remote.check(STATE, 0.0).to_json() == open_catalog(folder).check(STATE, 0.0).to_json()


@pytest.mark.parametrize("harm", ["lost", "cut", "swapped"])
def test_a_harmed_chunk_is_damage(s3, folder, harm):
    url, key = s3.upload(folder, "small.zarr"), "small.zarr/transition/c/2/0/0/0"
    other = (folder / "transition/c/3/0/0/0").read_bytes()
    s3.client().delete(key)
    if harm != "lost":
        s3.client().put(key, other[: 100 if harm == "cut" else None])
    with pytest.raises(InputError, match='is damaged: array "transition", phases 32 to 47'):
        open_stored(url).verify()


def test_what_is_not_a_catalog_is_named(s3, folder, tmp_path):
    shutil.copytree(folder, tmp_path / "a.zarr")
    (tmp_path / "index.json").write_text(index_text([{"file": "a.zarr"}]))
    sweep = s3.upload(tmp_path, "sweep")
    s3.client().put("half.zarr/time_s/c/0", b"")
    for url, words in {
        s3.url("sweep/a"): "no such catalog",
        "s3://elsewhere/a.zarr": 'has no bucket "elsewhere"',
        sweep: f"holds a sweep; name one of its catalogs, such as {sweep}/a.zarr",
        s3.url("half.zarr"): "not a whole Zarr folder",
    }.items():
        with pytest.raises(InputError, match=f"^{url}: .*{words}"):
            open_stored(url)


@pytest.mark.parametrize("name", ["family.zarr", "family/b.zarr"])
def test_a_missing_catalog_at_a_sweep_names_one_that_is_there(s3, tmp_path, name):
    (tmp_path / "family").mkdir()
    (tmp_path / "family/index.json").write_text(index_text([{"file": "a.zarr"}]))
    s3.upload(tmp_path / "family", "family/build-111111111111")
    pointer(s3, "family", "build-111111111111")
    for place in (s3.url(name), tmp_path / name):
        with pytest.raises(InputError, match=r"no such catalog; .* holds a sweep, .*family.a\.zarr$"):
            open_stored(place)


def pointer(s3, key, generation):
    attributes = {"format": "abortsafe-pointer", "current": generation}
    root = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    s3.client().put(f"{key}/zarr.json", json.dumps(root).encode())


def test_a_rebuild_is_outlasted_while_opening_and_is_named_afterwards(s3, folder):
    first, second, third = (f"build-{digit * 12}" for digit in "123")
    for generation in (first, second):
        s3.upload(folder, f"a.zarr/{generation}")
    pointer(s3, "a.zarr", first)

    def replace(request):
        if first in request.key and "/c/" in request.key:
            with one_at_a_time:  # a request that comes late must not move the pointer back
                while to_come:
                    pointer(s3, "a.zarr", to_come.pop())
            return 404, "NoSuchKey"

    one_at_a_time, to_come, s3.fault = threading.Lock(), [second], replace
    with StoredCatalog(s3.url("a.zarr")) as remote, StoredCatalog(folder) as local:
        assert_same_arrays(remote.block(0), local.block(0))
        assert remote.storage() == local.storage()
        pointer(s3, "a.zarr", third)
        s3.fault = lambda request: (404, "NoSuchKey") if second in request.key else None
        with pytest.raises(InputError, match=r"a\.zarr: the catalog was rebuilt while it was open"):
            remote.block(1)


def test_a_sweeps_catalog_is_found_through_the_pointer_above_it_or_the_fault_is_named(s3, folder):
    s3.upload(folder, "sweep/build-111111111111/a.zarr")
    pointer(s3, "sweep", "build-111111111111")
    assert open_stored(s3.url("sweep/a.zarr")).blocks == 8
    s3.fault = lambda request: 500 if request.key == "sweep/zarr.json" else None
    with pytest.raises(StoreFailure, match="answered 500"):
        open_stored(s3.url("sweep/a.zarr"))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_spawned_process_reads_it_and_a_forked_one_says_why_it_cannot(s3, folder):
    with StoredCatalog(s3.upload(folder, "a.zarr")) as remote:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            assert_same_arrays(pool.apply_async(remote.block, [2]).get(120), remote.block(2))
        if "fork" in multiprocessing.get_all_start_methods():
            with (
                multiprocessing.get_context("fork").Pool(1) as pool,
                pytest.raises(InputError, match="spawn"),
            ):
                pool.apply_async(remote.block, [2]).get(60)


def test_it_is_copied_to_a_disk(s3, folder, tmp_path):
    with open_stored(Path(s3.upload(folder, "small.zarr"))) as remote:  # as `Path` leaves an address
        copy_catalog(remote, tmp_path / "small.h5", "h5")
    with open_stored(tmp_path / "small.h5") as copy, open_stored(folder) as local:
        assert_same_arrays(copy.block(7) | copy.fixed, local.block(7) | local.fixed)
