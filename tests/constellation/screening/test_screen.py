"""Screening against a plain search, and the objects and times that are easy to get wrong."""

import csv
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.constellation.screening import sieve as screen_sieve
from abortsafe.dynamics.ephemerides.ephemeris import Sgp4Ephemeris
from abortsafe.inputs import read_orbits
from abortsafe.inputs.orbits.record import OrbitRecord
from abortsafe.pipeline import Cluster, screen_fleet, screening
from oracles.screen_baseline import plain_screen, read_satrecs, unmatched

FLEET = Path(__file__).resolve().parents[3] / "examples" / "fleet.tle"
FIELDS = ["id_a", "id_b", "t_s", "miss_m", "speed_mps"]
EPOCH, HOUR = datetime(2026, 1, 1, tzinfo=UTC), 3600.0
LOW = Sgp4Ephemeris("made up", EPOCH, 15.05, 1e-3, 53.0, 10.0, 90.0, 0.0, 0.0)
GEO = Sgp4Ephemeris("made up", EPOCH, 1.0027, 2e-4, 0.05, 80.0, 90.0, 0.0, 0.0)


def fleet_of(*elements):
    return [OrbitRecord(f"object {k}", k, "", each) for k, each in enumerate(elements, 1)]


def screened(records, start, duration_s, limit_m, **options):
    rows = []
    options.update(receive=lambda block: rows.extend(block[FIELDS].tolist()), cluster=Cluster())
    return rows, screen_fleet(records, start, duration_s, limit_m, **options)


def plain(records, *window, **options):
    return plain_screen({r.catalog_number: r.ephemeris.satrec() for r in records}, *window, **options)


def assert_same(rows, expected, time_s=0.01, distance_m=0.01):
    assert unmatched(expected, rows, time_s, distance_m) == []
    assert unmatched(rows, expected, time_s, distance_m) == []


@pytest.fixture(scope="module")
def example():
    return read_orbits(FLEET)


@pytest.fixture(scope="module")
def example_rows(example):
    return screened(example, EPOCH, 7 * HOUR, 100e3)[0]


def test_the_rows_are_those_of_a_plain_search_and_in_time_order(example_rows):
    assert len(example_rows) > 500
    assert_same(example_rows, plain_screen(read_satrecs(FLEET), EPOCH, 7 * HOUR, 100e3), 0.1)
    assert example_rows == sorted(example_rows, key=lambda row: row[2])
    assert all(a < b for a, b, *_ in example_rows)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "distance_m"), [("tle/oneweb_2026-04-27.tle", 1), ("omm/oneweb_2026-04-27.json", 5)]
)
def test_oneweb_gives_the_reference_rows(shared, name, distance_m):
    start = datetime(2026, 4, 27, 12, tzinfo=UTC)
    lines = (shared / "cases/oneweb_close_approaches.csv").read_text().splitlines()[1:]
    reference = [
        (int(a), int(b), (datetime.fromisoformat(utc) - start).total_seconds(), float(miss))
        for a, b, utc, miss, _ in csv.reader(lines)
    ]
    rows, _ = screened(shared / "data" / name, start, 24 * HOUR, 20e3)
    assert unmatched(reference, rows, 0.1, distance_m) == []
    # The reference lacks four slow passes. Each must be a minimum of SGP4's distance by another route.
    added = unmatched(rows, reference, 0.1, distance_m)
    assert [row[:2] for row in added] == [(45426, 61600), (45426, 45434), (45152, 45156), (45426, 55158)]
    satrecs = read_satrecs(shared / "data/tle/oneweb_2026-04-27.tle")
    for a, b, t, miss, _ in added:
        found = plain_screen({a: satrecs[a], b: satrecs[b]}, start + timedelta(seconds=t - 303), 600, 20e3)
        assert_same([(a, b, 303, miss)], found, 0.1, distance_m)


@pytest.mark.slow
def test_deep_space_and_eccentric_objects_of_the_catalog(shared):
    path, start = shared / "data/tle/active_2026-03-19.tle", datetime(2026, 3, 19, 12, tzinfo=UTC)
    satrecs = read_satrecs(path)
    sample = {n: s for n, s in satrecs.items() if s.ecco > 0.01 or (s.method == "d" and n % 3 == 0)}
    records = [record for record in read_orbits(path) if record.catalog_number in sample]
    rows, _ = screened(records, start, 3 * HOUR, 400e3)
    assert len(rows) > 100
    assert_same(rows, plain_screen(sample, start, 3 * HOUR, 400e3, fastest_mps=23e3), 2.0, 0.05)


@pytest.mark.parametrize("seam_s", [60.0, 240.0, 3 * HOUR])
def test_a_minimum_at_a_seam_is_found_once(example, example_rows, seam_s):
    fast, slow = (pick(example_rows, key=lambda row: row[4]) for pick in (max, min))
    for a, b, t, miss, _ in (fast, slow):
        pair = [record for record in example if record.catalog_number in (a, b)]
        for offset_s in (-2.5, -1e-6, 0.0, 1e-6, 1e-3, 2.5):
            start = EPOCH + timedelta(seconds=t - seam_s + offset_s)
            rows, _ = screened(pair, start, seam_s + 600, 100e3)
            assert [row[3] for row in rows if abs(row[2] - seam_s) < 30] == [pytest.approx(miss, abs=0.01)]


def test_a_minimum_just_outside_the_window_is_listed_as_close_at_its_end(example, example_rows):
    a, b, t, miss, _ = max(example_rows, key=lambda row: row[4] - row[3])
    pair = [record for record in example if record.catalog_number in (a, b)]
    for before_s, duration_s, count, end_s in [
        (0.01, 100, 1, 0),
        (-0.01, 100, 0, 0),
        (100, 100.01, 1, 100.01),
        (100, 99.99, 0, 99.99),
        (239.99, 240, 1, 240),
        (3 * HOUR + 0.01, 3 * HOUR, 0, 3 * HOUR),
    ]:
        rows, result = screened(pair, EPOCH + timedelta(seconds=t - before_s), duration_s, miss + 200)
        assert len([row for row in rows if abs(row[2] - before_s) < 1]) == count
        assert result.at_window_ends["t_s"].tolist() == [end_s]


@pytest.mark.parametrize(
    ("first", "second", "hours", "least"),
    [
        (LOW, replace(LOW, mean_anomaly_deg=0.01), 8, 5),  # a string of pearls: dips of a metre
        (LOW, replace(LOW, e=1.04e-3, raan_deg=10.005, revs_per_day=15.05001), 8, 8),
        (GEO, replace(GEO, e=2.2e-4, i_deg=0.053), 48, 3),
    ],
)
def test_a_slow_pair_has_each_of_its_shallow_minima(first, second, hours, least):
    rows, _ = screened(fleet_of(first, second), EPOCH, hours * HOUR, 5e3)
    times = np.arange(-30, hours * HOUR + 31, 30.0)
    gaps = np.linalg.norm((first.states(EPOCH, times) - second.states(EPOCH, times))[:, :3], axis=1)
    lowest = 1 + np.flatnonzero((gaps[1:-1] < gaps[:-2]) & (gaps[1:-1] < gaps[2:]))
    assert len(lowest) >= least
    assert_same(rows, [(1, 2, times[k], gaps[k]) for k in lowest], 20, 0.3)
    assert all(row[3] <= gaps[k] + 1e-4 for row, k in zip(rows, lowest, strict=True))


@pytest.mark.parametrize("orbit", [LOW, GEO])
@pytest.mark.parametrize("apart_deg", [1e-12, 1e-8, 1e-4])
def test_rounding_makes_no_minima_in_a_distance_that_hardly_changes(orbit, apart_deg):
    rows, result = screened(fleet_of(orbit, replace(orbit, mean_anomaly_deg=apart_deg)), EPOCH, 6 * HOUR, 5e3)
    assert len(rows) <= 2 * orbit.revs_per_day / 4 + 1
    assert len(result.at_window_ends) == 2


def test_co_located_objects_are_listed_once_and_each_meets_the_others():
    crossing = replace(LOW, i_deg=70.0, argp_deg=0.0, mean_anomaly_deg=-10.0)
    docked = replace(crossing, i_deg=53.0)
    fleet = fleet_of(docked, docked, replace(docked, mean_anomaly_deg=350.0), crossing)
    rows, result = screened(fleet, EPOCH, 600, 50e3)
    assert result.co_located == [(1, 2, 3)]
    assert sorted(row[:2] for row in rows) == [(1, 4), (2, 4), (3, 4)]


def test_an_object_that_fails_is_screened_until_it_does(example):
    decaying = example[-1].ephemeris
    times = np.arange(16 * HOUR, 18 * HOUR)
    fails_s = next(t for t in times if decaying.satrec().sgp4_tsince(t / 60)[0])
    # Mirrored in the equator, an orbit meets its image at each node, and decays with it.
    image = replace(decaying, raan_deg=decaying.raan_deg + 180, argp_deg=decaying.argp_deg - 180)
    fleet, start = fleet_of(decaying, image, LOW), EPOCH + timedelta(hours=12)
    rows, result = screened(fleet, start, 12 * HOUR, 200e3)
    assert len(rows) >= 6
    assert_same(rows, plain(fleet, start, 12 * HOUR, 200e3), 0.01, 0.05)
    assert [failure.id for failure in result.failures] == [1, 2]
    assert 0 <= (result.failures[0].first - EPOCH).total_seconds() - fails_s <= 5


def test_a_long_decayed_set_that_gives_no_error_is_listed():
    ghost = replace(LOW, revs_per_day=15.9, bstar=-0.01)
    start = EPOCH + timedelta(days=300)
    code, position, _ = ghost.satrec().sgp4_tsince(300 * 1440)
    assert code == 0 and np.linalg.norm(position) > 1e5
    under = replace(LOW, revs_per_day=19.0)
    rows, result = screened(fleet_of(ghost, replace(ghost, i_deg=53.1), under, LOW), start, 4 * HOUR, 1e7)
    assert rows == []
    assert [(f.id, f.first, f.last) for f in result.failures] == [
        (k, start, start + timedelta(hours=4)) for k in (1, 2, 3)
    ]
    assert "no error" in result.failures[0].reason and "no error" not in result.failures[2].reason
    assert result.stale == [1, 2, 3, 4]


def test_one_fleet_against_another_that_overlaps_it(example, example_rows):
    ours, theirs = example[:130], example[100:]
    rows, result = screened(ours, EPOCH, 7 * HOUR, 100e3, against=theirs)
    expected = [row for row in example_rows if row[0] <= 90130 and row[1] >= 90101]
    assert rows == expected and 0 < len(rows) < len(example_rows)
    assert result.objects.repeats == () and result.co_located == []


def test_a_repeated_number_uses_one_set_and_is_not_paired_with_itself():
    near, old = LOW, replace(LOW, epoch=EPOCH - timedelta(milliseconds=100))
    first, second = fleet_of(old), fleet_of(near)
    for fleet, against, used in ((first + second, None, near), (first, second, old)):
        rows, result = screened(fleet, EPOCH, 2 * HOUR, 5e3, against=against)
        assert rows == []
        assert [(each.id, each.sets, each.used) for each in result.objects.repeats] == [(1, 2, used)]


def test_small_batches_and_blocks_out_of_order_change_nothing(example, example_rows, monkeypatch):
    def backwards(cluster, shared, blocks, graph, store, progress):
        for index in reversed(range(len(blocks))):
            store(index, graph(shared, blocks[index]).compute(scheduler="synchronous"))

    monkeypatch.setattr(screen_sieve, "_BATCH", 3)
    monkeypatch.setattr(screening, "run_blocks", backwards)
    assert screened(example, EPOCH, 7 * HOUR, 100e3)[0] == example_rows


def test_the_summary_counts_every_row(example, example_rows):
    _, result = screened(example, EPOCH, 7 * HOUR, 100e3)
    assert result.approaches == result.miss_counts.sum() == result.time_counts.sum() == len(example_rows)
    closest = {}
    for row in sorted(example_rows, key=lambda row: row[3]):
        closest.setdefault(row[:2], row)
    assert result.worst[FIELDS].tolist() == list(closest.values())[:20]


def test_an_object_needs_a_catalog_number():
    with pytest.raises(InputError, match=r"made up: .* NORAD_CAT_ID"):
        screen_fleet([OrbitRecord("nameless", None, "", LOW)], EPOCH, HOUR, 5e3)
