"""Whatever happens to a catalog's bytes, a reader gets the stored values or an `InputError`."""

import hashlib
import shutil

import h5py
import numpy as np
import pytest
import zarr
from abortsafe.base import InputError
from abortsafe.catalogs import StoredCatalog
from abortsafe.pipeline import Cluster, build_catalog
from small_scenarios import assert_same_arrays, small_scenario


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


def test_flipped_bits_in_an_hdf5_file(copies):
    path = copies / "small.h5"
    whole, places = read_all(path), [*range(0, 48, 5), *range(48, path.stat().st_size, 211)]
    assert np.mean([is_refused(path, whole) for _ in flips(path, places)]) > 0.5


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
        ("other.h5", "not an abortsafe catalog"),
        ("other.zarr", "not an abortsafe catalog"),
    ],
)
def test_what_is_not_a_catalog_is_named(tmp_path, name, message):
    (tmp_path / "text.h5").write_text("name = 'iss'")
    (tmp_path / "empty.zarr").mkdir()
    h5py.File(tmp_path / "other.h5", "w").close()
    zarr.create_group(tmp_path / "other.zarr")
    with pytest.raises(InputError, match=message):
        StoredCatalog(tmp_path / name)
