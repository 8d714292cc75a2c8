"""The factors behind the crossing test, and its bound, against the theory sampled with NumPy."""

import math

import numpy as np
import pytest
from abortsafe.constellation.slots import crossing_search as k
from abortsafe.constellation.slots.crossing import clear_pairs
from abortsafe.constellation.slots.crossing_pass import pass_bound
from abortsafe.constellation.slots.crossing_table import (
    flight_table,
    locked_table,
    moving_table,
    shell_radii_m,
)
from abortsafe.dynamics.constants import J2_EARTH
from abortsafe.dynamics.elements.differences import deputy_elements, wrapped
from abortsafe.dynamics.elements.secular import advance, osculating_states, secular_rates
from abortsafe.dynamics.elements.secular_kernel import rates
from abortsafe.dynamics.elements.short_period import polar_nodal
from numba import njit
from oracles.j2_flight import MU, RADIUS
from support.slot_cases import KINDS, close_pair, least_distances

WEEK_S = 7 * 86400.0


def orbits(rng, count):
    e = rng.choice([0, 1e-3, 0.05, 0.88], count) * rng.random(count)
    argp, raan, u = rng.uniform(0, math.tau, (3, count))
    u = np.where(rng.random(count) < 0.3, argp + rng.normal(0, 0.05, count), u)  # bounds peak at perigee
    a, i = rng.uniform(6.6e6, 7.5e6, count) / (1 - e), rng.uniform(-0.2, 3.3, count).clip(0, math.pi)
    return np.stack([a, e * np.cos(argp), e * np.sin(argp), i, raan, u], axis=-1)


def positions(elements, offsets, time_s, kept, j2=J2_EARTH):
    moved = advance(elements, time_s, j2) + offsets if kept else advance(elements + offsets, time_s, j2)
    return osculating_states(moved, j2)[..., :3]


def norm(vectors):
    return np.linalg.norm(vectors, axis=-1)


def test_the_compiled_rates_are_the_theorys():
    compiled_rates = njit(lambda a, e_squared, i, j2: rates(a, e_squared, i, j2))
    for row in orbits(np.random.default_rng(0), 50):
        found = compiled_rates(row[0], row[1] ** 2 + row[2] ** 2, row[3], J2_EARTH)
        assert found == pytest.approx(secular_rates(row), rel=1e-12, abs=1e-22)


@pytest.mark.slow
@pytest.mark.parametrize("kept", [False, True])
@pytest.mark.parametrize("side", [*range(6), None])
def test_each_member_keeps_the_bounds_of_its_row(side, kept):
    rng = np.random.default_rng(1)
    elements, widths = orbits(rng, 3000), np.array([300.0, 1e-3, 1e-3, 1e-3, 0.01, 0.01])
    widths = widths * (np.arange(6) == side) if side is not None else widths / 10
    offsets, time_s = widths * rng.choice([-1, 1], (3000, 6)), rng.choice([0, 0.1, 1], 3000) * WEEK_S
    table = flight_table(elements, widths, WEEK_S, kept, J2_EARTH)
    member, centre = (positions(elements, x, time_s, kept) for x in (offsets, 0))
    radii = shell_radii_m(elements, widths, 0.0 if kept else WEEK_S, J2_EARTH)
    assert ((radii[:, 0] <= norm(member)) & (norm(member) <= radii[:, 1])).all()
    assert (table[:, k.FLOOR] <= norm(member)).all()

    mean = advance(elements, time_s)
    pointer = osculating_states(mean * [1, 0, 0, 1, 1, 1], 0.0)
    toward, normal = pointer[:, :3] / mean[:, :1], np.cross(pointer[:, :3], pointer[:, 3:])
    normal, unit = normal / norm(normal)[:, None], member / norm(member)[:, None]
    assert (norm(unit - toward) <= table[:, k.MARGIN]).all()
    assert (np.abs(np.vecdot(unit, normal)) <= table[:, k.SLIP]).all()
    # A member's radius is that of the centre's ellipse at the member's own argument of latitude.
    own = mean + offsets if kept else advance(elements + offsets, time_s)
    flat = osculating_states(own * [1, 1, 1, 0, 0, 1], 0.0)[:, :2]
    ellipse = mean[:, 0] * (1 - norm(mean[:, 1:3]) ** 2) / (1 + np.vecdot(mean[:, 1:3], flat) / norm(flat))
    assert (np.abs(norm(member) - ellipse) <= table[:, k.THICKNESS]).all()

    cells = np.zeros((3000, k.CELL))
    cells[:, k.SIDES : k.SIDES + 6], cells[:, k.END] = widths, time_s
    reach, bend = np.transpose([k._spread.py_func(*pair, 0, 0.0) for pair in zip(table, cells, strict=True)])
    slope = positions(elements, offsets / 100, time_s, kept) - positions(
        elements, -offsets / 100, time_s, kept
    )
    assert (norm(member - centre) <= reach).all()
    assert (norm(member - centre - 50 * slope) <= bend + 1e-3).all()
    radial = [
        k._radial_bend.py_func(*each[:2], 0, *each[2:])
        for each in zip(table, cells, reach, bend, strict=True)
    ]
    left = np.abs(norm(member) - norm(centre) - 50 * np.vecdot(slope, centre) / norm(centre))
    assert (left <= np.add(radial, 1e-3))[table[:, k.ECCENTRICITY] < 0.02].all()

    before, after = (positions(elements, offsets, time_s + step, kept) for step in (-0.5, 0.5))
    r = norm(member)[:, None]
    gravity = (
        -MU / r**2 * (unit + 1.5 * J2_EARTH * (RADIUS / r) ** 2 * unit * ([1, 1, 3] - 5 * unit[:, 2:] ** 2))
    )
    assert (norm(4 * (before + after - 2 * member) - gravity) <= table[:, k.RESIDUAL] + 5e-5).all()


@pytest.mark.parametrize("kind", KINDS)
def test_no_sampled_members_of_wide_boxes_come_below_the_bound(kind, trials=4, seed=2):
    rng, pair = np.random.default_rng(seed), (np.array([0]), np.array([1]))
    for trial in range(trials):
        j2, kept, span_s = (J2_EARTH, 0.0)[trial % 2], bool(trial // 2 % 2), 15_000.0
        elements = close_pair(rng, kind, span_s, j2)
        widths = np.array([100, 1e-4, 1e-4, 3e-4, 3e-3, 3e-3]) * rng.random(6) ** 3 * (rng.random(6) < 0.6)
        tables = [flight_table(elements, widths, span_s, kept, j2)]
        tables += [locked_table(elements, widths, span_s, kept, j2)] if kind == "locked" else []
        times = np.linspace(0, span_s, 500)[:, None, None]
        offsets = widths * rng.uniform(-2, 2, (2, 12, 6)).clip(-1, 1)
        here, later = (positions(elements[:, None], offsets, times + dt, kept, j2) for dt in (-0.01, 0.01))
        states = np.concatenate([(here + later) / 2, (later - here) / 0.02], axis=-1)
        least_m = least_distances(times.ravel(), states[:, 0], states[:, 1]).min()
        for table, held in zip(tables, (kept, True), strict=False):
            table[:, k.ERROR :] = 0  # the theory is the truth here
            low_m = clear_pairs(table, *pair, least_m + 1, np.zeros(2), held, j2)[0, k.LOW]
            assert low_m <= least_m + 0.2


def polar(place, state):
    """Return a place's radius, and its angles along and out of a state's plane."""
    up, normal = state[..., :3] / norm(state[..., :3])[..., None], np.cross(state[..., :3], state[..., 3:])
    normal, unit = normal / norm(normal)[..., None], place / norm(place)[..., None]
    along = np.arctan2(np.vecdot(np.cross(normal, up), unit), np.vecdot(up, unit))
    return np.array([norm(place), along, np.arcsin(np.vecdot(normal, unit))])


@pytest.mark.parametrize("kept", [False, True])
@pytest.mark.parametrize("side", [*range(6), None])
def test_each_member_is_within_the_reach_of_its_centre(side, kept):
    rng = np.random.default_rng(4)
    elements, widths = orbits(rng, 2000), np.array([300.0, 1e-3, 1e-3, 1e-3, 0.01, 0.01])
    widths = widths * (np.arange(6) == side) if side is not None else widths / 10
    offsets, time_s = widths * rng.choice([-1, 1], (2000, 6)), rng.choice([0, 0.1, 1], 2000) * WEEK_S
    table, centre = (
        flight_table(elements, widths, WEEK_S, kept, J2_EARTH),
        osculating_states(advance(elements, time_s)),
    )
    found = polar(positions(elements, offsets, time_s, kept), centre) - polar(centre[:, :3], centre)
    reach = table[:, k.REACH : k.REACH + 3] + time_s[:, None] * table[:, k.REACH_RATE : k.REACH_RATE + 3]
    assert (np.abs(found.T) <= reach + np.array([1e-6, 1e-12, 1e-12])).all()


@pytest.mark.parametrize("angle", [1e-3, 0.03, 0.5, -1.6])
def test_a_centre_keeps_near_its_steady_motion(angle):
    elements = orbits(np.random.default_rng(5), 3000)
    table, step_s = (
        flight_table(elements, np.zeros(6), WEEK_S, True, J2_EARTH),
        angle / secular_rates(elements)[:, 2],
    )
    radius, _, _, _, climb, momentum = polar_nodal(*elements.T, J2_EARTH)
    found = polar(positions(elements, 0, step_s, True), osculating_states(elements))
    left = found - [radius + climb * step_s, momentum / radius**2 * step_s, 0 * step_s]
    left[0] /= elements[:, 0]
    assert (np.abs(left) <= table[:, k.SKEW] * np.abs(step_s) + table[:, k.SWAY] * step_s**2 / 2).all()


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_no_members_come_below_the_quick_bound_of_a_window(kind):
    rng, quick, shares = np.random.default_rng(6), njit(lambda *terms: pass_bound(*terms)), []
    for _ in range(40):
        elements = close_pair(rng, kind, 0.0)
        widths = np.array([500, 1e-4, 1e-4, 3e-4, 3e-3, 0.05]) * rng.random(6) ** 4 * (rng.random(6) < 0.6)
        elements, half_s = advance(elements, -2000.0), 10 ** rng.uniform(0.5, 3)
        start_s, end_s = 2000 + half_s * (rng.uniform(-0.8, 0.8) + np.array([-1, 1]))
        table = flight_table(elements, widths, 4000.0, True, J2_EARTH)
        low_m, first_s, last_s = quick(*table, start_s, end_s, 2e4, J2_EARTH)
        times = np.r_[np.linspace(start_s, end_s, 300), np.linspace(first_s, last_s, 300)]
        offsets = widths * rng.uniform(-2, 2, (2, 24, 6)).clip(-1, 1)
        places = positions(elements[:, None], offsets, times[:, None, None], True)
        apart_m = norm(places[:, 0] - places[:, 1]).min(axis=1)
        assert (
            apart_m >= np.where((first_s <= times) & (times <= last_s) & (low_m < math.inf), low_m, 2e4)
        ).all()
        shares.append(low_m / apart_m.min())
    assert max(share for share in shares if share < math.inf) > (0.5 if kind == "eccentric" else 0.9)


def test_a_growing_box_holds_a_lean_of_its_plane():
    rng = np.random.default_rng(7)
    elements, lean, way = orbits(rng, 2000), 2e-4, rng.uniform(0, math.tau, 2000)
    table = moving_table(
        elements, np.array([0, 1.0]), np.zeros((2, 2000, 5)), np.full((2, 2000), lean), np.zeros(2000)
    )
    leant = deputy_elements(elements, lean * np.column_stack([np.zeros((2000, 4)), np.cos(way), np.sin(way)]))
    offsets = leant - elements
    offsets[:, 4:] = wrapped(offsets[:, 4:])
    inside = (np.abs(offsets) <= table[:, k.WIDTH : k.WIDTH + 6] + 1e-12).all(axis=1)
    near = norm(positions(leant, 0, 0.0, True) - positions(elements, 0, 0.0, True)) <= table[:, k.ERROR]
    assert (inside | near).all()
    assert 0.5 < inside.mean() < 1
