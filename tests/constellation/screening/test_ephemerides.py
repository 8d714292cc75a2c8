"""Screening tabulated ephemerides, against element sets and against flights that SciPy integrates."""

from dataclasses import replace
from datetime import timedelta
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from abortsafe.constellation.screening.motion import STEP_S, Paths
from abortsafe.dynamics.ephemerides.ephemeris import Sgp4Ephemeris
from abortsafe.inputs import read_orbits
from abortsafe.inputs.orbits.record import OrbitRecord
from abortsafe.pipeline import Cluster, screen_fleet
from oracles.screen_baseline import unmatched
from support.written_ephemerides import EPOCH, Flight, circular, fly, oem, sgp4_oem

FLEET = Path(__file__).resolve().parents[3] / "examples" / "fleet.tle"
LOW = Sgp4Ephemeris("made up", EPOCH, 15.05, 1e-3, 53.0, 10.0, 90.0, 0.0, 0.0)
HOUR, BURN_S, MEETING_S = 3600.0, 1234.5, 4000.3


def screened(orbits, duration_s, limit_m, start=EPOCH, **options):
    rows = []
    options.update(receive=lambda block: rows.extend(block.tolist()), cluster=Cluster(), axes=True)
    return rows, screen_fleet(orbits, start, duration_s, limit_m, **options)


def assert_same(rows, expected, time_s, distance_m):
    assert unmatched(expected, rows, time_s, distance_m) == []
    assert unmatched(rows, expected, time_s, distance_m) == []


def pair(folder, first, second):
    (folder / "pair.oem").write_text(oem("A", 1, first) + oem("B", 2, second).split("\n", 3)[3])
    return folder / "pair.oem"


def crossing(state, at_s, above_m, last_s):
    """Return a free flight that passes above a state, at right angles."""
    up = state[:3] / np.linalg.norm(state[:3])
    there = np.append(state[:3] + above_m * up, np.cross(up, state[3:]))
    return Flight(fly(there, at_s, 0.0)(0.0)[0], [0.0, last_s])


def closest(first, second, near_s, reach_s=8.0):
    for _ in range(4):
        times = near_s + np.linspace(-reach_s, reach_s, 401)
        gaps = np.linalg.norm((first(times) - second(times))[:, :3], axis=1)
        near_s, reach_s = times[gaps.argmin()], reach_s / 200
    return 1, 2, near_s, gaps.min()


@pytest.mark.parametrize(("step_s", "every"), [(60.0, 1), (60.0, 2), (47.0, 2), (180.0, 2)])
def test_ephemerides_written_from_sgp4_give_the_rows_of_their_element_sets(tmp_path, step_s, every):
    records = read_orbits(FLEET)
    expected, whole = screened(records, 4 * HOUR, 20e3)
    busy = [record for record in records if any(record.catalog_number in row[:2] for row in expected)]
    busy = busy[:12] + busy[-6:]
    expected, whole = screened(busy, 4 * HOUR, 20e3)
    assert min(row[4] for row in expected) < 1 < 1e3 < max(row[4] for row in expected)
    for record in busy[::every]:
        (tmp_path / f"{record.name}.oem").write_text(sgp4_oem(record, 0.0, 4 * HOUR, step_s))
    rows, result = screened(tmp_path, 4 * HOUR, 20e3, against=busy)
    numbers = {record.catalog_number for record in busy[::every]}
    assert_same(rows, [row for row in expected if numbers & set(row[:2])], 0.1, 0.1)
    assert len(result.at_window_ends) == len(whole.at_window_ends) > 0 and result.complete


@pytest.mark.parametrize(
    ("orbit", "changes", "step_s"),
    [
        (replace(LOW, mean_anomaly_deg=40), {"e": 1.04e-3, "raan_deg": 10.0039}, 10.0),  # a level distance
        (
            replace(LOW, revs_per_day=2.5, e=0.7, mean_anomaly_deg=-40),
            {"i_deg": 53.01, "argp_deg": 90.01},
            60.0,
        ),
    ],
)
def test_a_level_minimum_and_an_eccentric_orbit_survive_being_written(tmp_path, orbit, changes, step_s):
    first, second = OrbitRecord("A", 1, "", orbit), OrbitRecord("B", 2, "", replace(orbit, **changes))
    (tmp_path / "a.oem").write_text(sgp4_oem(first, 0.0, 4 * HOUR, step_s))
    expected = screened([first, second], 4 * HOUR, 5e3)[0]
    assert expected
    assert_same(screened(tmp_path, 4 * HOUR, 5e3, against=[second])[0], expected, 0.05, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_every_dip_and_every_visit_to_a_box_has_its_row_in_a_swarm_that_manoeuvres(tmp_path, seed):
    rng, flights, box = np.random.default_rng(seed), [], np.array([300.0, 2500.0, 800.0])
    for number in range(5):
        edges = [0.0, *np.sort(rng.uniform(0, 2 * HOUR, 6)).round(3), 2 * HOUR]
        jumps = {k: np.append([0, 0, 0], rng.normal(0, 0.15, 3)) for k in (1, 2, 5)}
        start = circular(6.9e6, 53, 0) + rng.normal(0, [100, 800, 800, 0.3, 0.1, 0.1])
        flights.append(Flight(start, edges, jumps, {4: rng.normal(0, 1e-4)}))
        (tmp_path / f"{number}.oem").write_text(oem(number, number + 1, flights[-1].segments(), decimals=8))
    times = np.unique(np.concatenate([np.arange(0, 2 * HOUR, 0.25), *(each.edges_s for each in flights)]))
    states, dips = [flight(times) for flight in flights], []
    rows, result = screened(tmp_path, 2 * HOUR, box)
    for a, b in combinations(range(5), 2):
        offsets = (states[b] - states[a])[:, :3]
        gaps, inside = np.linalg.norm(offsets, axis=1), np.zeros(len(times), bool)
        for own in (states[a], states[b]):
            normal = np.cross(own[:, :3], own[:, 3:])
            axes = np.stack([own[:, :3], np.cross(normal, own[:, :3]), normal], axis=1)
            axes /= np.linalg.norm(axes, axis=2, keepdims=True)
            inside |= (np.abs(np.einsum("nij,nj->ni", axes, offsets)) < box).all(axis=1)
        peaks = 1 + np.flatnonzero((gaps[1:-1] > gaps[:-2]) & (gaps[1:-1] >= gaps[2:]))
        for stretch in np.split(np.arange(len(times)), peaks):
            lowest = stretch[gaps[stretch].argmin()]
            if inside[stretch].any():
                dips.append((a + 1, b + 1, times[lowest], gaps[lowest]))
    assert len(dips) > 5
    assert unmatched(dips, rows + result.at_window_ends.tolist(), 0.5, 0.05) == []
    assert unmatched(rows, dips, 0.5, 0.05) == []


@pytest.mark.parametrize(
    "form", ["segments", "repeated time", "finite", "finite in one segment", "between rows"]
)
def test_a_burn_that_makes_an_approach_is_found(tmp_path, form):
    state, last_s = circular(6.9e6, 53, 0), 1.5 * HOUR
    coast = Flight(state, [0.0, last_s])
    if "finite" in form:
        flight = Flight(state, [0.0, 1200.0, 1320.0, last_s], pushes={1: 0.025})
    else:
        velocity = coast(BURN_S)[0, 3:]
        flight = Flight(state, [0.0, BURN_S, last_s], {1: np.append([0, 0, 0], 4e-4 * velocity)})
    segments, times = flight.segments(), np.arange(0, last_s + 1, 60)
    if form == "repeated time":
        segments = [tuple(map(np.concatenate, zip(*segments, strict=True)))]
    elif form in ("between rows", "finite in one segment"):
        segments = [(times, flight(times))]
    other = crossing(flight(MEETING_S)[0], MEETING_S, 300.0, last_s)
    assert screened(pair(tmp_path, coast.segments(), other.segments()), last_s, 5e3)[0] == []
    rows, _ = screened(pair(tmp_path, segments, other.segments()), last_s, 5e3)
    assert_same(rows, [closest(flight, other, MEETING_S)], 1e-4, 0.01)


@pytest.mark.parametrize("after_s", [-4.0, -0.3, 0.0, 0.2, 3.0, 26.0])
def test_a_pass_beside_a_large_impulse_is_on_the_right_side_of_it(tmp_path, after_s):
    flight = Flight(circular(6.9e6, 53, 0), [0.0, 300.5, 600.0], {1: np.array([0, 0, 0, 600.0, 300, -500])})
    other = crossing(flight(300.5 + after_s)[0], 300.5 + after_s, 40.0, 600.0)
    rows, _ = screened(pair(tmp_path, flight.segments(), other.segments()), 600, 100.0)
    assert_same(rows, [closest(flight, other, 300.5 + after_s)], 1e-4, 0.01)


@pytest.mark.parametrize("burn_s", [300.0, 302.4, 305.0])
def test_a_pair_that_closes_until_a_burn_is_closest_at_the_burn(tmp_path, burn_s):
    target = Flight(circular(6.9e6, 0, 0), [0.0, 600.0])
    there = target(burn_s)[0] + [0, 0, 200, 0, 0, -3]
    chaser = Flight(
        fly(there, burn_s, 0.0)(0.0)[0], [0.0, burn_s, 600.0], {1: np.array([0, 0, 0, 0, 0, 4.0])}
    )
    rows, _ = screened(pair(tmp_path, target.segments(), chaser.segments()), 600, 5e3)
    assert_same(rows, [(1, 2, burn_s, 200.0)], 1e-3, 0.01)


@pytest.mark.parametrize(("meeting_s", "again_s"), [(303.5, 307.5), (303.5, 311.0), (301.0, 305.5)])
def test_a_jump_in_position_hides_no_pass(tmp_path, meeting_s, again_s):
    """The second segment starts behind the first's end, so the pair passes again, but wider."""
    state = circular(6.9e6, 53, 0)
    coast = Flight(state, [0.0, 600.0])
    other = crossing(coast(meeting_s)[0], meeting_s, 50.0, 600.0)
    closing = (coast(304.0) - other(304.0))[0, 3:]
    jump = np.append((meeting_s - again_s) * closing + 3e-4 * coast(304.0)[0, :3], [0, 0, 0])
    flight = Flight(state, [0.0, 304.0, 600.0], {1: jump})
    rows, _ = screened(pair(tmp_path, flight.segments(), other.segments()), 600, 5e3)
    assert_same(
        rows, [closest(flight, other, meeting_s, 0.4), closest(flight, other, again_s, 1.0)], 1e-4, 0.01
    )
    assert rows[0][3] < 51 and rows[1][3] > 1e3


@pytest.mark.parametrize("meeting_s", [0.01, 2.0, 598.0, 599.99])
def test_an_ephemeris_that_ends_with_the_window_loses_no_pass_at_its_ends(tmp_path, meeting_s):
    flight = Flight(circular(6.9e6, 53, 0), [0.0, 600.0])
    other = crossing(flight(meeting_s)[0], meeting_s, 100.0, 600.0)
    rows, result = screened(pair(tmp_path, flight.segments(), other.segments()), 600, 5e3)
    assert_same(rows, [(1, 2, meeting_s, 100.0)], 1e-3, 0.01)
    assert len(result.at_window_ends) == (meeting_s in (0.01, 599.99))


def test_a_pair_that_closes_until_its_ephemeris_ends_has_a_row_there(tmp_path):
    flight = Flight(circular(6.9e6, 53, 0), [0.0, 301.0])
    other = crossing(flight(301.1)[0], 301.1, 100.0, 600.0)
    rows, result = screened(pair(tmp_path, flight.segments(), other.segments()), 600, 5e3, partial=True)
    assert_same(rows, [(1, 2, 301.0, np.linalg.norm((flight(301.0) - other(301.0))[0, :3]))], 1e-3, 0.2)
    assert [(f.id, f.first) for f in result.failures] == [(1, EPOCH + timedelta(seconds=301))]


@pytest.mark.parametrize("size_mps", [0.01, 1.0])
@pytest.mark.parametrize("burn_s", [1203.0, 1220.0, 1230.0, 1255.0])
def test_an_impulse_between_rows_is_followed_to_a_fifth_of_its_reach(tmp_path, burn_s, size_mps):
    flight = Flight(circular(6.9e6, 53, 0), [0.0, burn_s, 2400.0], {1: np.array([0, 0, 0, size_mps, 0, 0])})
    rows, times = np.arange(0, 2401.0, 60), np.arange(0, 2400.0)
    (tmp_path / "a.oem").write_text(oem("A", 1, [(rows, flight(rows))]))
    tables = Paths.of([read_orbits(tmp_path / "a.oem")[0].ephemeris], EPOCH, 2400.0).tables
    errors = np.linalg.norm(tables.states(np.zeros(1, int), times[None])[0, 0] - flight(times)[:, :3], axis=1)
    assert errors.max() < size_mps * 60 / 5 and errors[np.abs(times - 1230) > 30].max() < 0.05


def test_rounding_makes_no_minima_in_a_slow_pair(tmp_path):
    first, second = (r for r in read_orbits(FLEET) if r.name.startswith("FORMATION"))
    (tmp_path / "a.oem").write_text(sgp4_oem(first, -600.0, 3 * HOUR, 5.0, decimals=3))
    rows, _ = screened(tmp_path, 2 * HOUR, 5e3, against=[second])
    assert len(rows) >= 2
    assert_same(rows, screened([first, second], 2 * HOUR, 5e3)[0], 100.0, 2.0)


def test_the_pads_hold_the_path_across_burns_jumps_and_gaps(tmp_path):
    rng, edges = np.random.default_rng(3), [7.0, 95.5, 96.5, 180.0, 333.3, 400.0, 1500.0]
    jumps = {k: rng.normal(0, np.repeat([3e3, 200.0], 3)) for k in (1, 2, 3)}
    segments = Flight(circular(8e6, 53, 0), edges, jumps, {3: 8.0, 5: -0.5}).segments(130.0)
    (tmp_path / "a.oem").write_text(oem("A", 1, segments[:4] + segments[5:]))
    tables = Paths.of([read_orbits(tmp_path / "a.oem")[0].ephemeris] * 2, EPOCH, 1600.0).tables
    arcs, s = tables.arcs(np.arange(2), 0, 27, STEP_S)[1], np.linspace(0, 1, 601)[:-1]
    truth = tables.states(np.ones(27, int), STEP_S * (np.arange(27)[:, None] + s))[0]
    errors = np.column_stack([s**0, s, 4 * s * (1 - s)]) @ arcs[:, :9].reshape(-1, 3, 3) - truth
    worst, pads = np.fmax.reduce(np.linalg.norm(errors, axis=2), axis=1), arcs[:, 9]
    assert np.array_equal(np.isnan(worst), np.isnan(pads)) and np.isnan(pads).sum() == 1
    assert np.nanmax(worst - pads) < 1e-6 and np.nanmedian(pads) < 200 and np.nanmax(worst) > 3e3
    gaps = [(0.0, 7.0), (333.3, 400.0), (1500.0, 1600.0)]
    assert np.array(tables.gaps(1, 1600.0)) == pytest.approx(np.array(gaps), abs=1e-4)


@pytest.mark.parametrize(
    "name", ["oem/ISS.OEM_J2K_EPH_20230426.txt", "starlink/starlink_meme_sample.txt", "stk/SampleSTKEphem.e"]
)
def test_the_path_of_a_real_ephemeris_is_the_one_that_other_commands_use(shared, name):
    table = read_orbits(shared / "data" / name)[0].ephemeris
    span_s = min(86400.0, table.segments[-1].last_s)
    times, paths = np.random.default_rng(0).uniform(0, span_s, 500), Paths.of([table], table.epoch, span_s)
    positions = paths.tables.states(np.zeros(1, int), times[None])[0, 0]
    assert np.linalg.norm(positions - table.states(table.epoch, times)[:, :3], axis=1).max() < 1.0
    assert paths.gaps == {}
