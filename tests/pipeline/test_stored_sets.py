"""The stored sets against the textbook recursion: integrated matrices, and linear programs at each step."""

from itertools import pairwise, product

import numpy as np
import pytest
from abortsafe.catalogs import Horizon, Uncertainty
from abortsafe.pipeline import Cluster, build_catalog
from abortsafe.sets import Zone
from oracles.motion import linear_step
from pytest import approx
from scipy.optimize import brentq, linprog
from support.small_scenarios import plain_arrays, small_scenario

BOX = Zone("box", "box", (20.0, 30.0, 25.0), center_m=(5.0, -40.0, 2.0), margin_m=3.0)
SPHERE = Zone("sphere", "sphere", (40.0, 40.0, 40.0), center_m=(0.0, 10.0, 0.0), margin_m=1.0)
CORNERS = ((60.0, 0.0, -20.0), (-30.0, 50.0, -25.0), (-35.0, -45.0, -15.0), (5.0, 3.0, 70.0))
HULL = Zone("hull", "hull", vertices_m=CORNERS, center_m=(1.0, 2.0, 3.0))
DRIFT = Zone("drift", "box", (9.0, 8.0, 7.0), drift_only=True)
NOISE = Uncertainty((1.0, 2.0, 0.5), (0.01, 0.0, 0.02), (1e-4, 3e-4, 0.0))

# Each case: the scenario, the times at which throttles may change, and the phase that is checked.
CASES = {
    "plain": (small_scenario(), [0, 60, 120, 180, 240], 17),
    "disturbed": (small_scenario(zones=(BOX, DRIFT, HULL), uncertainty=NOISE), [0, 60, 120, 180, 240], 3),
    "delay and a short last step": (
        small_scenario(zones=(SPHERE,), uncertainty=NOISE, reaction_delay_s=25.0),
        [25, 85, 145, 205, 240],
        16,
    ),
    "steps longer than a sample": (
        small_scenario(
            zones=(Zone("large", "box", (300.0, 400.0, 200.0)),),
            uncertainty=NOISE,
            reaction_delay_s=140.0,
            horizon=Horizon(300.0, 740.0, 740.0, 20),
        ),
        [140, 440, 740],
        0,
    ),
}


def largest(rows, low, high):
    """The maximum of each row times u, for low <= u <= high. One program holds them all, side by side."""
    if not rows.any():
        return np.zeros(len(rows))
    costs = -rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300) * 1e4
    bounds = np.tile(np.column_stack([low, high]), (len(rows), 1))
    return (rows * linprog(costs.ravel(), bounds=bounds).x.reshape(rows.shape)).sum(axis=1)


def step_matrices(scenario, phase, times):
    orbit, mean = scenario.target.orbit, 2 * np.pi * phase / scenario.horizon.phases
    eccentric = brentq(lambda x: x - orbit.e * np.sin(x) - mean, -1, 8, xtol=1e-15)
    anomaly = 2 * np.arctan(np.sqrt((1 + orbit.e) / (1 - orbit.e)) * np.tan(eccentric / 2))
    for start, end in pairwise(times):
        anomaly, transition, response = linear_step(orbit.a_m, orbit.e, anomaly, end - start)
        yield transition, response


def recurse(scenario, failed, normals, matrices, times, edges):
    """Walk back from the zone to the query. Return the rows, and what thrust and noise add along each."""
    chaser, noise = scenario.chaser, scenario.uncertainty
    thrust = np.array([thruster.force_n for thruster in chaser.thrusters]).T / chaser.mass_kg
    throttle = np.array([thruster.name not in failed for thruster in chaser.thrusters], dtype=float)
    gust = np.array(noise.acceleration_bound_mps2)
    rows = np.hstack([normals, 0 * normals])
    held, push, spread = 0 * normals, np.zeros(len(rows)), np.zeros(len(rows))
    for time, (transition, response) in reversed(list(zip(times, matrices, strict=False))):
        spread += largest(rows @ response, -gust, gust)
        held = held + rows @ response
        if np.isclose(time, edges).any():
            push += largest(held @ thrust, 0 * throttle, throttle)
            held = 0 * held
        rows = rows @ transition
    error = np.array(noise.position_bound_m + noise.velocity_bound_mps)
    return rows, push, spread + largest(rows, -error, error)


def feasible(rows, offsets):
    scaled = rows / np.abs(rows).max(axis=0).clip(1e-9)
    status = linprog(np.zeros(6), scaled, offsets, bounds=(None, None)).status
    assert status in (0, 2)
    return status == 0


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_stored_sets_match_the_lp_recursion(case, tmp_path):
    scenario, edges, phase = CASES[case]
    stored = plain_arrays(build_catalog(scenario, tmp_path / "sets.h5", cluster=Cluster()))
    times = stored["time_s"][: stored["step_sample"][-1] + 1]
    assert times[stored["step_sample"]] == approx(edges)
    assert (np.diff(stored["step_sample"]).max() > 1) == (case == "steps longer than a sample")
    matrices, seen = list(step_matrices(scenario, phase, times)), set()

    for (mode, failed), sample in product(enumerate(scenario.modes), range(len(times))):
        rows, push, spread = recurse(scenario, failed, stored["face_normal"], matrices[:sample], times, edges)
        found_rows = stored["face_normal"] @ stored["transition"][phase, sample, :3]
        for columns in (slice(0, 3), slice(3, 6)):
            scale = np.abs(rows[:, columns]).max()
            assert found_rows[:, columns] == approx(rows[:, columns], rel=0, abs=1e-8 * scale + 1e-12)
        assert stored["spread_m"][phase, sample] == approx(spread, rel=1e-8)
        found_push = stored["push_m"][phase, sample] @ stored["working"][mode]

        for (index, zone), kind in product(enumerate(scenario.zones), range(2)):
            faces = stored["face_zone"] == index
            grown = stored["face_outer_m"] + zone.margin_m + spread
            start = grown if kind else stored["face_inner_m"]
            offsets = (start - (0 if zone.drift_only else push))[faces]
            nonempty, expected = (
                stored["nonempty"][phase, kind, index, sample, mode],
                feasible(rows[faces], offsets),
            )
            # Without a centre of symmetry, a set that is marked may yet be empty.
            assert nonempty >= expected if zone.shape == "hull" else nonempty == expected
            if nonempty:
                assert (start - found_push)[faces] == approx(offsets, rel=0, abs=1e-8 * np.abs(offsets).max())
            seen.add((expected, bool(push.any())))
    assert {(True, True), (False, True)} <= seen


def test_modes_keep_their_order_across_blocks_of_modes(tmp_path):
    few = small_scenario(phases=2)
    many = small_scenario(phases=2, modes=few.modes[:3] * 50)
    once = plain_arrays(build_catalog(few, tmp_path / "few.h5", cluster=Cluster()))["nonempty"]
    repeated = plain_arrays(build_catalog(many, tmp_path / "many.h5", cluster=Cluster()))["nonempty"]
    assert (once[..., 0] != once[..., 2]).any()
    assert np.array_equal(repeated, np.tile(once[..., :3], 50))
