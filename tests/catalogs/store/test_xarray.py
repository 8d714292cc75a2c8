"""Catalogs of every kind open in xarray, from both containers, with dimensions, coordinates and units."""

import pickle
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray
from abortsafe.base import InputError
from abortsafe.catalogs import StoredCatalog, copy_catalog, export_sets, open_stored
from abortsafe.catalogs.store.coordinates import coordinates
from abortsafe.catalogs.store.layout import ABORTS
from abortsafe.catalogs.store.writer import write_arrays
from abortsafe.pipeline import Cluster, build_catalog
from support.small_scenarios import plain_arrays, small_scenario

FIXTURES = Path(__file__).resolve().parents[2] / "fixtures"
SLOW = ("bounded", "gaussian", "halo", "vehicle", "day", "real")
CONTAINERS = ("h5", pytest.param("zarr", marks=pytest.mark.slow))


def opened(path):
    options = {"engine": "zarr", "consolidated": False} if path.is_dir() else {"engine": "h5netcdf"}
    with warnings.catch_warnings(action="error"), xarray.open_dataset(path, **options) as data:
        return data.load()


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize(
    "name", ["elements", "net", *(pytest.param(each, marks=pytest.mark.slow) for each in SLOW)]
)
def test_a_copy_of_a_released_catalog_opens_as_the_original_converts(name, container, tmp_path):
    with open_stored(FIXTURES / f"{name}.h5") as stored:
        copy_catalog(stored, path := tmp_path / f"copy.{container}", container)
        converted, entries = stored.to_xarray().load(), {**stored.layout.fixed, **stored.layout.by_block}
    data = opened(path)
    assert data.attrs["checksum"] == converted.attrs["checksum"]
    assert set(data.coords) == set(converted.coords) != set()
    assert {key: (each.dims, each.values.tolist()) for key, each in data.variables.items()} == {
        key: (each.dims, each.values.tolist()) for key, each in converted.variables.items()
    }
    for key, values in plain_arrays(FIXTURES / f"{name}.h5").items():
        np.testing.assert_array_equal(data[key].values, values, strict=True)
        assert data[key].dims == entries[key].dimensions
        assert data[key].attrs["units"] == converted[key].attrs["units"] == entries[key].units


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_built_catalog_is_indexed_by_the_scenarios_names(container, tmp_path):
    scenario = small_scenario()
    scenario = replace(scenario, zones=(replace(scenario.zones[0], name="Заря"),))
    data = opened(build_catalog(scenario, tmp_path / f"small.{container}", cluster=Cluster()))
    assert data.working.sel(mode="B,C").to_series().to_dict() == {"A": 1, "B": 0, "C": 0}
    assert data.working.sel(mode="none").all()
    for thruster in scenario.chaser.thrusters:
        found = data.acceleration_mps2.sel(thruster=thruster.name, axis=["x", "y", "z"])
        assert found.values * 4000 == pytest.approx(thruster.force_n)
    # Over a minute, a velocity along the orbit's normal moves the chaser about sixty times as far.
    by_time = data.transition.swap_dims(sample="time_s").sel(time_s=60.0, state="z", first_state="vz")
    assert by_time.values == pytest.approx(60, rel=0.01)
    assert by_time.anomaly_deg.attrs["units"] == "deg"
    sets = data.nonempty.sel(kind="unsafe", zone="Заря", mode="A,B,C")
    assert (sets.dims, float(sets.thrust_time_s[-1])) == (("phase", "thrust_sample"), 240)


@pytest.mark.parametrize("container", CONTAINERS)
def test_an_array_may_be_empty_or_share_its_dimensions_name(container, tmp_path):
    arrays = {"corridor_abort": np.arange(12).reshape(2, 6), "vertex_mps2": np.zeros((0, 3))}
    with write_arrays(path := tmp_path / f"odd.{container}", ABORTS, {}, by_block=()) as writer:
        writer.put_fixed(arrays)
    data = opened(path)
    assert dict(data.sizes) == {"corridor_abort": 2, "column": 6, "vertex": 0, "axis": 3}
    assert (data["corridor_abort"].values == arrays["corridor_abort"]).all()


def test_a_name_that_no_container_holds_is_escaped():
    header = {"zones": [{"name": "a\0\ud800"}]}
    added, _ = coordinates(header, ABORTS.by_block, {"nonempty": (1, 2, 1, 1, 0)}, None)
    assert list(added["zone"][1]) == ["a\\0\\ud800"]


def test_plain_sets_have_named_dimensions_too(tmp_path):
    with StoredCatalog(FIXTURES / "bounded.h5") as stored:
        count = export_sets(stored, tmp_path / "sets.h5", "h5", anomalies_deg=[0])
    assert dict(opened(tmp_path / "sets.h5").sizes) == {
        "set": count,
        "set_edge": count + 1,
        "row": 6 * count,
        "state": 6,
    }


@pytest.mark.slow
def test_a_converted_catalog_reads_only_the_blocks_in_use_and_checks_them(tmp_path):
    path = build_catalog(small_scenario(), tmp_path / "small.zarr", cluster=Cluster())
    expected = plain_arrays(path)["transition"]
    (path / "transition/c/1/0/0/0").unlink()
    with open_stored(path) as stored:
        transition = pickle.loads(pickle.dumps(stored.to_xarray())).transition
        assert (transition[:16].values == expected[:16]).all()
        with pytest.raises(InputError, match="phases 16 to 19, does not match its checksum"):
            transition[16].load()
