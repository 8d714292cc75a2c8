"""The stored format, as docs/reference/catalog-format.md describes it."""

import hashlib
import json
import re
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import zarr
from abortsafe.base import InputError
from abortsafe.catalogs import Horizon, StoredCatalog
from abortsafe.catalogs.store.layout import ARRAYS
from abortsafe.catalogs.store.writer import write_catalog
from abortsafe.inputs import load_scenario
from abortsafe.pipeline import Cluster, build_catalog
from support.small_scenarios import assert_same_arrays, plain_arrays, small_scenario

ROOT = Path(__file__).resolve().parents[3]
MANUAL = (ROOT / "docs/reference/catalog-format.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The catalogs that the manual's examples open."""
    folder = tmp_path_factory.mktemp("format") / "out"
    folder.mkdir()
    for name in ("iss.h5", "iss.zarr"):
        build_catalog(small_scenario(), folder / name, cluster=Cluster())
    return folder


@pytest.mark.parametrize("opener", [0, 1], ids=["h5py", "zarr"])
def test_the_manuals_example_gives_a_set_that_holds_a_doomed_state(folder, opener, monkeypatch):
    snippets, names = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL), {}
    monkeypatch.chdir(folder.parent)
    exec(snippets[opener] + snippets[2], names)
    assert names["scenario"]["modes"][names["mode"]] == ["A"]
    assert names["A"].shape == (6, 6)
    assert (names["A"] @ np.zeros(6) <= names["b"]).all()
    assert not (names["A"] @ [0, 0, 0, 0, 1, 0] <= names["b"]).all()
    assert (names["b"] < [20, 30, 25, 20, 30, 25]).any()


def test_the_manual_lists_each_array_with_its_dimensions():
    listed = dict(re.findall(r"^\| `(\w+)` \| \(([\w, ]+)\) \|", MANUAL, re.MULTILINE))
    assert listed == {name: ", ".join(entry.dimensions) for name, entry in ARRAYS.items()}


def test_both_containers_name_dimensions_and_units_and_have_one_header(folder):
    group, sizes = zarr.open_group(folder / "iss.zarr", mode="r"), {}
    with h5py.File(folder / "iss.h5") as file:
        assert {name: text.decode() for name, text in file.attrs.items()} == dict(group.attrs)
        for name in json.loads(file.attrs["manifest"])["arrays"]:
            array = file[name]
            labels = tuple(dimension.label for dimension in array.dims)
            assert labels == group[name].metadata.dimension_names
            assert array.attrs["units"] == group[name].attrs["units"] != ""
            assert array.chunks == group[name].chunks
            for label, size in zip(labels, array.shape, strict=True):
                assert sizes.setdefault(label, size) == size


def test_checksums_are_as_the_manual_says(folder):
    header, arrays = zarr.open_group(folder / "iss.zarr", mode="r").attrs, plain_arrays(folder / "iss.h5")
    assert (
        header["checksum"] == hashlib.sha256((header["scenario"] + header["manifest"]).encode()).hexdigest()
    )
    manifest = json.loads(header["manifest"])
    assert manifest["arrays"].keys() == arrays.keys()
    for name, values in arrays.items():
        by_phase = ARRAYS[name].dimensions[0] == "phase" and name != "anomaly_deg"
        parts = np.split(values, [manifest["block_phases"]]) if by_phase else [values]
        assert manifest["arrays"][name]["sha256"] == [hashlib.sha256(p.tobytes()).hexdigest() for p in parts]


@pytest.mark.parametrize("name", ["iss.h5", "iss.zarr"])
def test_the_reader_returns_what_is_stored(folder, name):
    with StoredCatalog(folder / name) as catalog:
        blocks = [catalog.block(block) for block in range(catalog.blocks)]
        for block in (-1, 2):
            with pytest.raises(IndexError, match="has blocks 0 to 1"):
                catalog.block(block)
    joined = {key: np.concatenate([block[key] for block in blocks]) for key in blocks[0]}
    assert_same_arrays(catalog.fixed | joined, plain_arrays(folder / name))
    assert catalog.scenario == small_scenario()
    with pytest.raises(ValueError, match="the catalog is closed"):
        catalog.block(0)


def test_a_dated_scenario_comes_back_whole(tmp_path):
    scenario = load_scenario(ROOT / "examples/iss.toml")
    scenario = replace(scenario, name="Заря", model="linear", horizon=Horizon(30.0, 60.0, 60.0, 2))
    with StoredCatalog(build_catalog(scenario, tmp_path / "iss.h5", cluster=Cluster())) as catalog:
        found = catalog.scenario
    assert replace(found, target=scenario.target) == scenario
    assert found.target.orbit == scenario.target.orbit
    track, given = found.target.track, scenario.target.track
    assert (track.start, track.end, track.mean_rate_radps) == (given.start, given.end, given.mean_rate_radps)
    assert track.mean_anomaly_rad == given.mean_anomaly_rad % (2 * np.pi)
    assert np.array_equal(track.states, given.states)


def test_a_header_beyond_hdf5s_64_kb_attributes_is_stored(tmp_path):
    scenario = small_scenario(phases=1, modes=(("A", "B", "C"),) * 5000)
    with StoredCatalog(build_catalog(scenario, tmp_path / "long.h5", cluster=Cluster())) as catalog:
        assert catalog.scenario == scenario


def test_an_hdf5_reader_keeps_the_old_catalog_across_a_rebuild(folder, tmp_path):
    path = build_catalog(small_scenario(), tmp_path / "small.h5", cluster=Cluster())
    with StoredCatalog(path) as old, StoredCatalog(folder / "iss.h5") as same:
        build_catalog(small_scenario(phases=30), path, cluster=Cluster())
        with StoredCatalog(path) as new:
            assert len(new.read("transition", 1)) == 14
            assert_same_arrays(old.block(1), same.block(1))


def test_a_zarr_reader_never_mixes_the_old_catalog_with_a_new_one(tmp_path):
    path = build_catalog(small_scenario(), tmp_path / "small.zarr", cluster=Cluster())
    with StoredCatalog(path) as old:
        build_catalog(small_scenario(reaction_delay_s=5.0), path, cluster=Cluster())
        with pytest.raises(InputError, match="rebuilt while open"):
            old.block(1)


@pytest.mark.parametrize(
    ("places", "error", "message"),
    [([0], RuntimeError, "blocks of phases missing"), ([1, 0], ValueError, 'block 1 of "transition"')],
)
def test_a_missing_or_misplaced_block_makes_no_catalog(folder, tmp_path, places, error, message):
    with (
        StoredCatalog(folder / "iss.h5") as source,
        pytest.raises(error, match=message),
        write_catalog(tmp_path / "copy.h5", source.scenario, source.block_phases) as writer,
    ):
        writer.put_fixed(source.fixed)
        for block, place in enumerate(places):
            writer.put_block(place, source.block(block))
    assert list(tmp_path.iterdir()) == []
