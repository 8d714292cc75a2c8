"""Whatever happens to a catalog's bytes, a reader gets the stored values or an `InputError`."""

import hashlib
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
import zarr
from abortsafe.base import InputError
from abortsafe.catalogs import Horizon, StoredCatalog
from abortsafe.catalogs.export.catalog import copy_catalog
from abortsafe.catalogs.store.layout import AUTHORITY
from abortsafe.inputs import load_scenario
from abortsafe.online import open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from abortsafe.sets import Zone
from support.small_scenarios import assert_same_arrays, small_scenario


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    for name in ("small.h5", "small.zarr"):
        build_catalog(small_scenario(phases=2), folder / name, cluster=Cluster())
    return folder


@pytest.fixture
def copies(originals, tmp_path):
    return shutil.copytree(originals, tmp_path / "copies")


def read_all(path):
    with StoredCatalog(path) as catalog:
        return catalog.scenario, catalog.fixed | catalog.block(0)


def is_refused(path, whole):
    try:
        scenario, arrays = read_all(path)
    except InputError as error:
        assert str(error).startswith(f"{path}: ")
        return True
    assert scenario == whole[0]
    assert_same_arrays(arrays, whole[1])
    return False


def flips(file, places):
    """Damage the file at each place in turn, and mend it at the end."""
    whole = file.read_bytes()
    for place in places:
        damaged = bytearray(whole)
        damaged[place] ^= 1 << place % 8
        file.write_bytes(damaged)
        yield
    file.write_bytes(whole)


@pytest.mark.slow
def test_flipped_bits_in_an_hdf5_file(copies):
    path = copies / "small.h5"
    whole, places = read_all(path), [*range(0, 48, 5), *range(48, path.stat().st_size, 211)]
    assert np.mean([is_refused(path, whole) for _ in flips(path, places)]) > 0.5


@pytest.mark.slow
def test_a_flipped_bit_in_each_file_of_a_zarr_folder(copies):
    path, rng = copies / "small.zarr", np.random.default_rng(0)
    whole, files = read_all(path), sorted(file for file in path.rglob("*") if file.is_file())
    refused = [
        is_refused(path, whole)
        for file in files
        for _ in flips(file, rng.integers(file.stat().st_size, size=1))
    ]
    assert np.mean(refused) > 0.5


@pytest.mark.parametrize("kept", [0.0, 0.01, 0.5, 0.999])
@pytest.mark.parametrize("file", ["small.h5", "small.zarr/zarr.json", "small.zarr/push_m/c/0/0/0/0"])
def test_a_file_cut_short_is_refused(copies, file, kept):
    whole = (copies / file).read_bytes()
    (copies / file).write_bytes(whole[: int(kept * len(whole))])
    with pytest.raises(InputError, match="damaged"):
        read_all(copies / file.split("/")[0])


@pytest.mark.parametrize("file", ["nonempty/c/0/0/0/0/0", "face_outer_m/c/0", "guard_m/zarr.json"])
def test_a_missing_chunk_is_not_read_as_zeros(copies, file):
    (copies / "small.zarr" / file).unlink()
    with pytest.raises(InputError, match=f'damaged: array "{file.split("/")[0]}"'):
        read_all(copies / "small.zarr")


@pytest.fixture(scope="module")
def faulty(tmp_path_factory, pytestconfig):
    """A catalog in format 2, with a dead, a stuck and a degraded jet."""
    apollo = load_scenario(pytestconfig.rootpath / "examples/apollo_faults.toml")
    modes = tuple(apollo.chaser.mode(failed) for failed in ([], ["A1"], ["B3:on"], ["C:0.5"]))
    zones = (Zone("station", "box", (30.0, 30.0, 30.0)),)
    scenario = replace(
        apollo, model="linear", modes=modes, zones=zones, horizon=Horizon(30.0, 120.0, 120.0, 16)
    )
    return build_catalog(scenario, tmp_path_factory.mktemp("faulty") / "apollo.h5", cluster=Cluster())


def answers(path):
    with open_catalog(path) as catalog:
        states = [[0, y, 0, 0, -speed, 0] for y, speed in ((900, 0), (90, 1), (50, 5))]
        return [answer for state in states for answer in catalog.check(state, 10.0).modes]


def test_a_flipped_byte_in_any_array_of_format_2_never_changes_an_answer(faulty, tmp_path):
    path, whole, refused = shutil.copy(faulty, tmp_path), answers(faulty), set()
    assert {answer.verdict for answer in whole} >= {"safe", "unsafe"}
    with h5py.File(path) as file:
        chunks = {name: array.id.get_chunk_info(0) for name, array in file.items() if array.chunks}
    places = [chunk.byte_offset + chunk.size // 2 for chunk in chunks.values()]
    for _, name in zip(flips(tmp_path / faulty.name, places), chunks, strict=True):
        try:
            assert answers(path) == whole
        except InputError as error:
            assert f'damaged: array "{name}"' in str(error)
            refused.add(name)
    assert refused >= {*AUTHORITY, "transition", "nonempty"}


def test_a_missing_chunk_of_format_2_is_refused(faulty, tmp_path):
    path = tmp_path / "apollo.zarr"
    with StoredCatalog(faulty) as catalog:
        assert catalog.version == 2
        copy_catalog(catalog, path, "zarr")
    for name in ("vertex_mps2", "own_throttle", "trim_throttle", "transition"):
        (path / name / "c").rename(tmp_path / "aside")
        with pytest.raises(InputError, match=f'damaged: array "{name}"'):
            answers(path)
        (tmp_path / "aside").rename(path / name / "c")


def test_verify_reaches_the_last_block(tmp_path):
    path = build_catalog(small_scenario(), tmp_path / "small.h5", cluster=Cluster())
    with h5py.File(path, "r+") as file:
        file["radius_m"][-1, -1] += 1e-6
    with StoredCatalog(path) as catalog, pytest.raises(InputError, match='"radius_m", phases 16 to 19'):
        catalog.verify()


def test_an_unfinished_catalog_is_refused(copies):
    with h5py.File(copies / "small.h5", "r+") as file:
        del file.attrs["checksum"]
    del zarr.open_group(copies / "small.zarr").attrs["checksum"]
    for path in copies.iterdir():
        with pytest.raises(InputError, match="unfinished"):
            StoredCatalog(path)


def test_an_edited_scenario_is_refused(copies):
    header = zarr.open_group(copies / "small.zarr").attrs
    header["scenario"] = header["scenario"].replace("4000.0", "400.0")
    with pytest.raises(InputError, match="the header does not match"):
        StoredCatalog(copies / "small.zarr")


def test_a_newer_format_is_refused(copies):
    header = zarr.open_group(copies / "small.zarr").attrs
    header["manifest"] = '{"version": 99}'
    header["checksum"] = hashlib.sha256((header["scenario"] + header["manifest"]).encode()).hexdigest()
    with pytest.raises(InputError, match="format version 99 is newer"):
        StoredCatalog(copies / "small.zarr")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent.h5", "no such catalog"),
        ("text.h5", "not a whole HDF5 file"),
        ("empty.zarr", "not a whole Zarr folder"),
        ("iss.toml", "a scenario, not a catalog; make one with `abortsafe build .*iss.toml"),
        ("rows.csv", "not a catalog; the .h5 or .zarr .* comes first"),
        ("other.h5", "not an abortsafe catalog"),
        ("other.zarr", "not an abortsafe catalog"),
    ],
)
def test_what_is_not_a_catalog_is_named(tmp_path, name, message):
    for text in ("text.h5", "iss.toml", "rows.csv"):
        (tmp_path / text).write_text("name = 'iss'")
    (tmp_path / "empty.zarr").mkdir()
    h5py.File(tmp_path / "other.h5", "w").close()
    zarr.create_group(tmp_path / "other.zarr")
    with pytest.raises(InputError, match=message):
        StoredCatalog(tmp_path / name)
