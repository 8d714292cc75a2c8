import csv
import json
import os
import signal
import threading
import time
import tracemalloc

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.catalogs import ReachSets, StoredCatalog, copy_catalog, export_sets
from abortsafe.catalogs.export import arrays as export_arrays
from abortsafe.pipeline import Cluster, build_catalog
from abortsafe.sets import Polytope, Zone
from support.small_scenarios import assert_same_arrays, bytes_under, plain_arrays, small_scenario

ZONES = (
    Zone("=1+1;@A1\nlinearity 1 1\nend", "box", (20.0, 30.0, 25.0)),
    Zone("../ball", "sphere", (30.0, 30.0, 30.0), center_m=(0.0, 90.0, 0.0), margin_m=4.0),
)
TARGETS = {"npz": "sets.npz", "h5": "sets.h5", "zarr": "sets.zarr", "ine": "sets"}


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "small.h5"
    with StoredCatalog(build_catalog(small_scenario(zones=ZONES), path, cluster=Cluster())) as stored:
        yield stored


def read_arrays(path):
    return dict(np.load(path, allow_pickle=False)) if path.suffix == ".npz" else plain_arrays(path)


def read_index(folder):
    with (folder / "index.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def read_ine(path):
    lines = path.read_text().splitlines()
    assert lines[:2] == ["H-representation", "begin"] and lines[-1] == "end"
    rows = np.loadtxt(lines[3:-1])
    assert lines[2].split() == [str(len(rows)), "7", "real"]
    return rows


def test_a_copy_and_its_copy_keep_the_arrays_and_the_checksum(catalog, tmp_path):
    import h5py

    copy_catalog(catalog, tmp_path / "a.zarr", "zarr")
    with StoredCatalog(tmp_path / "a.zarr") as copy:
        copy_catalog(copy, tmp_path / "b.h5", "h5")
    assert_same_arrays(plain_arrays(tmp_path / "b.h5"), plain_arrays(catalog.path))
    with h5py.File(catalog.path) as first, h5py.File(tmp_path / "b.h5") as last:
        assert first.attrs["checksum"] == last.attrs["checksum"]


@pytest.mark.parametrize("format", ["npz", "h5", "zarr"])
def test_arrays_hold_every_set_under_its_own_index(catalog, tmp_path, monkeypatch, format):
    monkeypatch.setattr(export_arrays, "_CHUNK_ROWS", 5000)  # so that sets straddle chunks
    count = export_sets(catalog, tmp_path / TARGETS[format], format, kind="robust")
    found, sets, seen = read_arrays(tmp_path / TARGETS[format]), ReachSets(catalog, "robust"), 0
    for phase, anomaly in enumerate(catalog.fixed["anomaly_deg"]):
        for mode, failed in enumerate(catalog.scenario.modes):
            chosen = np.flatnonzero((found["phase"] == phase) & (found["mode"] == mode))
            for k, expected in zip(chosen, sets.at(anomaly, failed), strict=True):
                rows = slice(*found["row_start"][k : k + 2])
                assert (ZONES[found["zone"][k]], found["time_s"][k]) == (expected.zone, expected.time_s)
                assert found["anomaly_deg"][k] == anomaly
                assert np.array_equal(found["A"][rows], expected.region.A)
                assert np.allclose(found["b"][rows], expected.region.b, rtol=0, atol=1e-12)
                seen += 1
    assert seen == count == len(found["phase"]) > 0
    assert found["row_start"][-1] == len(found["A"]) == len(found["b"])


def test_selectors_choose_phases_and_modes(catalog, tmp_path):
    export_sets(catalog, tmp_path / "a.npz", "npz", anomalies_deg=[180, -1, 0], failed=[["C", "B"], []])
    found = read_arrays(tmp_path / "a.npz")
    assert set(found["phase"]) == {0, 10}
    assert set(found["mode_failed"][found["mode"]]) == {"none", "B C"}
    assert list(found["zone_name"]) == [zone.name for zone in ZONES]
    assert json.loads(str(found["about"]))["zone_side"] == ["exact", "inner"]


def test_ine_files_hold_the_sets_to_the_last_bit(catalog, tmp_path):
    export_sets(catalog, tmp_path / "out", "ine", kind="passive", anomalies_deg=[0])
    for row, expected in zip(read_index(tmp_path / "out"), ReachSets(catalog, "passive").at(0), strict=True):
        assert (float(row["time_s"]), row["side"]) == (expected.time_s, expected.region.side)
        rows = read_ine(tmp_path / "out" / row["file"])
        assert np.array_equal(rows, np.column_stack([expected.region.b, -expected.region.A]))


def test_cdd_finds_the_same_set_in_an_ine_file(catalog, tmp_path):
    cdd = pytest.importorskip("cdd")
    export_sets(catalog, tmp_path / "out", "ine", anomalies_deg=[0], failed=[["A"]])
    rows = read_ine(tmp_path / "out" / read_index(tmp_path / "out")[1]["file"])
    matrix = cdd.matrix_from_array(rows.tolist(), rep_type=cdd.RepType.INEQUALITY)
    generators = cdd.copy_generators(cdd.polyhedron_from_matrix(matrix))
    points = np.array([row[1:] for row in generators.array if row[0] == 1])
    assert (len(points), len(generators.lin_set)) == (8, 3)
    expected = ReachSets(catalog).at(0, ["A"])[1].region
    assert Polytope(expected.A, expected.b + 1e-6).contains(points).all()
    assert not Polytope(expected.A, expected.b - 1e-3).contains(points).any()


def test_names_stay_text(catalog, tmp_path):
    count = export_sets(catalog, tmp_path / "out", "ine", anomalies_deg=[0])
    names = {row["zone_name"] for row in read_index(tmp_path / "out")}
    assert names == {"'=1+1;'@A1\\nlinearity 1 1\\nend", "../ball"}
    assert len((tmp_path / "out" / "index.csv").read_text().splitlines()) == count + 1
    files = list(tmp_path.rglob("*.ine"))
    assert len(files) == count and {file.parent for file in files} == {tmp_path / "out"}
    assert not any("linearity" in file.read_text() for file in files)


@pytest.mark.parametrize("format", TARGETS)
def test_an_export_replaces_an_earlier_one_only_when_it_is_whole(catalog, tmp_path, format):
    def interrupt(done, total):
        raise KeyboardInterrupt

    path = tmp_path / TARGETS[format]
    export_sets(catalog, path, format, anomalies_deg=[0])
    before = bytes_under(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        export_sets(catalog, path, format, anomalies_deg=[180], progress=interrupt)
    assert bytes_under(tmp_path) == before
    export_sets(catalog, path, format, anomalies_deg=[180])
    phases = (
        [int(row["phase"]) for row in read_index(path)] if format == "ine" else read_arrays(path)["phase"]
    )
    assert set(phases) == {10}


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_an_interrupt_waits_for_zarrs_write_before_cleaning_up(catalog, tmp_path, monkeypatch):
    from zarr.storage import LocalStore

    store, written = LocalStore.set, threading.Event()

    async def slow(self, key, value):
        if key == "phase/c/0":
            signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)
            time.sleep(0.2)
        await store(self, key, value)
        if key == "phase/c/0":
            written.set()

    monkeypatch.setattr(LocalStore, "set", slow)
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            export_sets(catalog, tmp_path / "a.zarr", "zarr")
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert written.wait(10) and not list(tmp_path.iterdir())


@pytest.mark.parametrize("format", TARGETS)
def test_a_users_folder_is_never_replaced(catalog, tmp_path, format):
    (tmp_path / "index.csv").write_text("mine")
    with pytest.raises(InputError, match="folder"):
        export_sets(catalog, tmp_path, format)
    assert bytes_under(tmp_path) == {tmp_path / "index.csv": b"mine"}


def test_a_file_added_to_an_earlier_export_is_kept(catalog, tmp_path):
    export_sets(catalog, tmp_path / "out", "ine", anomalies_deg=[0])
    (tmp_path / "out" / "mine.ine").write_text("mine")
    with pytest.raises(InputError, match=r"mine\.ine"):
        export_sets(catalog, tmp_path / "out", "ine")


def test_plain_sets_never_replace_a_catalog_folder_or_their_source(catalog, tmp_path):
    copy_catalog(catalog, tmp_path / "a.zarr", "zarr")
    (tmp_path / "link.zarr").symlink_to(tmp_path / "a.zarr")
    before = bytes_under(tmp_path)
    with pytest.raises(InputError, match="is a catalog"):
        export_sets(catalog, tmp_path / "a.zarr", "zarr")
    with StoredCatalog(tmp_path / "a.zarr") as source:
        for name in ("a.zarr", "link.zarr", "a.zarr/transition", "."):
            with pytest.raises(InputError, match="would change the catalog"):
                export_sets(source, tmp_path / name, "zarr")
    assert bytes_under(tmp_path) == before


def test_memory_stays_far_below_the_size_of_the_sets(catalog, tmp_path, monkeypatch):
    monkeypatch.setattr(export_arrays, "_CHUNK_ROWS", 1000)
    tracemalloc.start()
    export_sets(catalog, tmp_path / "a.npz", "npz")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < read_arrays(tmp_path / "a.npz")["A"].nbytes / 2
