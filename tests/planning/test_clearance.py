"""The check at every instant, against a dense integration."""

import numpy as np
import pytest
from abortsafe.dynamics import Orbit
from abortsafe.inputs import read_trajectory_table
from abortsafe.planning import Impulse, Plan
from abortsafe.planning.arcs import Arcs, coasts, tabulate
from abortsafe.planning.clearance import zone_gaps
from abortsafe.sets import Zone
from oracles.motion import fly_linear, zone_distance

ZONES = [
    Zone("ball", "sphere", (30, 30, 30), margin_m=2),
    Zone("box", "box", (10, 40, 5), center_m=(5, 0, 0)),
    Zone("egg", "ellipsoid", (10, 40, 20)),
    Zone("hull", "hull", vertices_m=((30, 0, 0), (0, 30, 0), (0, 0, 30), (-20, -20, -20))),
]
TIMES = np.linspace(0, 1500, 1501)


def flown(orbit, states, pushes):
    """Positions (times, states, 3) from an anomaly of 1 rad."""
    path = fly_linear(orbit.a_m, orbit.e, np.ones(len(states)), states, lambda _: pushes, TIMES)
    return np.array([np.asarray(states)[:, :3], *path])


@pytest.mark.slow
@pytest.mark.parametrize("e", [0.0, 0.5])
def test_the_bound_is_under_the_true_distance_and_close_to_it(e):
    orbit, random = Orbit(7e6 / (1 - e), e), np.random.default_rng(1)
    states = random.normal(size=(40, 6)) * np.repeat([70, 0.05], 3)
    pushes = random.normal(size=(40, 3)) * 1e-4 * (np.arange(40) % 2)[:, None]
    path = flown(orbit, states, pushes)
    for zone in ZONES:
        true = zone_distance(zone)(path[::5].reshape(-1, 3)).reshape(-1, 40).min(axis=0) - zone.margin_m
        bound = zone_gaps(Arcs.of(orbit, 1.0, 0, states, TIMES[-1], pushes), zone).bound_m
        assert (bound <= true + 1e-6).all()
        assert (bound > 0.95 * true - 0.1)[true > 0].all()


def test_a_fast_pass_between_samples_is_caught():
    gaps = zone_gaps(Arcs.of(Orbit(7e6, 0), 0, 0, [0, 0, -1234, 0, 0, 100], 600), ZONES[1])
    assert gaps.bound_m[0] < 0
    assert gaps.time_s[0] == pytest.approx(12.34, abs=0.1)


@pytest.mark.parametrize("zone", ZONES[:3], ids=lambda zone: zone.name)
def test_a_spread_covers_every_state_in_it(zone):
    orbit, random = Orbit(7e6, 0.01), np.random.default_rng(2)
    state, spread = (
        np.array([0, 150, 20, 0, 0, 0.0]),
        random.normal(size=(6, 2)) * np.c_[[2, 9, 4, 0.01, 0.01, 0]],
    )
    turns = np.linspace(0, 2 * np.pi, 90)
    path = flown(orbit, state + np.c_[np.cos(turns), np.sin(turns)] @ spread.T, np.zeros((90, 3)))
    true = zone_distance(zone)(path[::10].reshape(-1, 3)).min() - zone.margin_m
    bound = zone_gaps(Arcs.of(orbit, 1.0, 0, state, TIMES[-1], spreads=spread[None]), zone).bound_m[0]
    assert 0 < 0.8 * true < bound <= true


def test_a_table_repeats_a_time_only_across_a_burn_and_reads_back(tmp_path):
    burns = (Impulse(0.0, (0, 0.1, 0)), Impulse(95.0, (0.2, 0, 0)), Impulse(200.0, (0, 0, 0.3)))
    times, states = tabulate(coasts(Orbit(7e6, 0.1), 1.0, [0, -100, 0, 0, 0, 0], burns, 200.0))
    repeats = np.flatnonzero(np.diff(times) == 0)
    assert times[repeats].tolist() == [0, 95, 200]
    assert np.diff(states, axis=0)[repeats, 3:] == pytest.approx(np.array([burn.dv_mps for burn in burns]))
    Plan("p", "none", times, states, 0.6, "", burns, columns={"extra_m": times}).write_table(
        tmp_path / "p.csv"
    )
    assert (read_trajectory_table(tmp_path / "p.csv").states == states).all()
