"""The miss along the orbital axes, and a box in them as the limit, against dense samples of SGP4."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from abortsafe.dynamics.ephemerides.ephemeris import Sgp4Ephemeris
from abortsafe.inputs import read_orbits
from abortsafe.inputs.orbits.record import OrbitRecord
from abortsafe.pipeline import Cluster, screen_fleet

FLEET = Path(__file__).resolve().parents[3] / "examples" / "fleet.tle"
EPOCH, HOUR = datetime(2026, 1, 1, tzinfo=UTC), 3600.0
LOW = Sgp4Ephemeris("made up", EPOCH, 15.05, 1e-3, 53.0, 10.0, 90.0, 0.0, 0.0)
AXES = ["radial_m", "along_track_m", "cross_track_m"]


def screened(records, duration_s, limit_m, start=EPOCH, **options):
    blocks = []
    result = screen_fleet(
        records, start, duration_s, limit_m, receive=blocks.append, cluster=Cluster(), axes=True, **options
    )
    return np.concatenate(blocks), result


def places(own, other, times):
    state = own.states(EPOCH, times)
    up = state[:, :3] / np.linalg.norm(state[:, :3], axis=1, keepdims=True)
    ahead = state[:, 3:] - up * np.sum(up * state[:, 3:], axis=1, keepdims=True)
    ahead /= np.linalg.norm(ahead, axis=1, keepdims=True)
    axes = np.stack([up, ahead, np.cross(up, ahead)], axis=1)
    return np.einsum("nij,nj->ni", axes, other.states(EPOCH, times)[:, :3] - state[:, :3])


def fleet_of(*elements):
    return [OrbitRecord(f"object {k}", k, "", each) for k, each in enumerate(elements, 1)]


@pytest.fixture(scope="module")
def example():
    return {record.catalog_number: record for record in read_orbits(FLEET)}


def test_the_miss_is_in_the_axes_of_the_first_fleets_object(example):
    ours = [record for number, record in example.items() if number % 2]
    rows, _ = screened(ours, 2 * HOUR, 100e3, against=[r for r in example.values() if r not in ours])
    assert (rows["axes_of"] % 2 == 1).all() and (rows["axes_of"] == rows["id_b"]).any()
    for row in rows[:40]:
        own, other = example[row["axes_of"]], example[row["id_a"] + row["id_b"] - row["axes_of"]]
        place = places(own.ephemeris, other.ephemeris, [row["t_s"]])[0]
        assert row[AXES].tolist() == pytest.approx(place, abs=0.01)
    assert np.array_equal(rows["inside_s"], rows["t_s"])


@pytest.mark.parametrize("box", [(3e3, 80e3, 10e3), (20e3, 5e3, 60e3)])
def test_a_box_keeps_just_the_passes_that_enter_it(example, box):
    every, _ = screened(list(example.values()), 1.5 * HOUR, np.linalg.norm(box))
    rows, _ = screened(list(example.values()), 1.5 * HOUR, box)
    listed, late = {row[:3]: row for row in rows.tolist()}, 0
    assert listed.keys() <= {row[:3] for row in every.tolist()}
    for a, b, t, _, speed, *_ in every[every["speed_mps"] > 500].tolist():
        times, sets = t + np.linspace(-1, 1, 601) * 1e5 / speed, (example[a].ephemeris, example[b].ephemeris)
        depth = min((np.abs(places(*two, times)) / box).max(axis=1).min() for two in (sets, sets[::-1]))
        assert (a, b, t) in listed if depth < 1 else depth < 1.04 or (a, b, t) not in listed
        if row := listed.get((a, b, t)):
            reach = (np.abs(places(*sets[:: 1 if row[8] == a else -1], [row[9]])) - box).max()
            assert reach < 0.05 and (row[9] == t or reach > -0.05)
            late += row[9] != t
    assert late > 3 and len(rows) < len(every)


@pytest.fixture(scope="module")
def circling():
    """One object circles the other 5 km away, so it is on the along-track axis when it is farthest."""
    return fleet_of(LOW, replace(LOW, e=1.35e-3))


def test_a_slow_pair_enters_a_flat_box_long_after_its_closest_approach(circling):
    box, times = (100.0, 6e3, 100.0), np.arange(0, 3 * HOUR, 0.5)
    rows, _ = screened(circling[:1], 3 * HOUR, box, against=circling[1:])
    inside = times[(np.abs(places(circling[0].ephemeris, circling[1].ephemeris, times)) <= box).all(axis=1)]
    assert len(rows) >= 3 and (np.abs(rows["radial_m"]) > 2e3).all()
    for row in rows:
        assert abs(row["inside_s"] - row["t_s"]) == pytest.approx(np.abs(inside - row["t_s"]).min(), abs=0.5)
    assert len(screened(circling, 3 * HOUR, (100.0, 4e3, 4e3))[0]) == 0


def test_a_pass_whose_minimum_is_outside_the_window_is_listed_at_its_end(circling):
    box, start = (100.0, 6e3, 100.0), EPOCH + timedelta(seconds=600)
    rows, result = screened(circling, 1000.0, box, start)
    assert len(rows) == 0 and 700 < result.at_window_ends["inside_s"][0] < 900
    assert len(screened(circling, 500.0, box, start)[1].at_window_ends) == 0
