"""Single runs in closed loop."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from abortsafe.inputs import load_mission
from abortsafe.inputs.scenarios.mission import FailurePlan
from abortsafe.online import open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from abortsafe.simulation import Simulator, make_world
from support.small_missions import PHASES, write_mission

FORWARD = ("T1", "T2", "T5", "T6")  # all that brake an approach from ahead


@pytest.fixture(scope="module")
def mission(tmp_path_factory):
    more = f"failure = {{ thrusters = {list(FORWARD)} }}\n" + PHASES
    return replace(load_mission(write_mission(tmp_path_factory.mktemp("mission"), more)), failure=None)


@pytest.fixture(scope="module")
def fly(mission, tmp_path_factory):
    """Fly the mission with changes that leave its catalogs as they are."""
    folder, world = tmp_path_factory.mktemp("catalogs"), make_world(mission)
    paths = [build_catalog(world.scenarios[at], folder / f"{at}.h5", cluster=Cluster()) for at in (0, 1)]
    with open_catalog(paths[0]) as far, open_catalog(paths[1]) as near:

        def flown(run=0, base=mission, **changes):
            return Simulator(replace(world, mission=replace(base, **changes)), [far, near, near]).fly(run)

        yield flown


def position_at(flight, time_s):
    return np.array([np.interp(time_s, flight.times_s, axis) for axis in flight.states[:, :3].T])


def test_a_healthy_run_hands_over_twice_and_arrives(fly):
    flight = fly()
    outcome, (_, near_s, final_s) = flight.outcome, flight.outcome.phase_starts_s
    assert outcome.arrived and not outcome.violated
    assert np.linalg.norm(flight.states[-1, :3] - [0, 30, 0]) <= 5
    for time_s, range_m in ((near_s, 120), (final_s, 45)):
        assert np.linalg.norm(position_at(flight, time_s)) < range_m + 0.2
        assert np.linalg.norm(position_at(flight, time_s - 30)) > range_m - 0.2
    assert outcome.steps == {
        "proved": round(final_s / 30),
        "unproved": round((outcome.duration_s - final_s) / 30),
    }
    assert np.isnan(flight.clearance_m[flight.times_s > final_s + 1e-3]).all()
    assert outcome.clearance_m == pytest.approx(np.nanmin(flight.clearance_m), abs=0.05)


def test_delta_v_counts_the_net_acceleration_and_thrusters_spend_more(fly):
    flight, pushes = fly(), np.array(list(product((1, -1), repeat=3))) / np.sqrt(3) * 20 / 2000
    gaps = np.diff(flight.times_s)
    assert flight.outcome.delta_v_mps == pytest.approx(
        gaps @ np.linalg.norm(flight.throttles @ pushes, axis=1)
    )
    assert sum(flight.outcome.thruster_delta_v_mps.values()) > flight.outcome.delta_v_mps
    # Hill's equations say what thrust was acting, from the path alone.
    moving, n = gaps > 1, 1.1264e-3
    x, _, z, vx, vy, _ = ((flight.states[1:] + flight.states[:-1])[moving] / 2).T
    natural = np.column_stack([3 * n * n * x + 2 * n * vy, -2 * n * vx, -n * n * z])
    felt = np.diff(flight.states[:, 3:], axis=0)[moving] / gaps[moving, None] - natural
    np.testing.assert_allclose(felt, flight.throttles[moving] @ pushes, atol=2e-5)


def test_thrusters_stop_in_mid_step_and_the_abort_lasts_the_horizon(fly):
    healthy, flight = fly(), fly(failure=FailurePlan(("T3",), time_s=7.25))
    failure, times = flight.outcome.failure, flight.times_s
    assert (failure.time_s, failure.phase, failure.response) == (pytest.approx(7.25), "far", "proved")
    assert flight.throttles[times[:-1] < 7.2, 2].min() > 0
    assert not flight.throttles[times[:-1] > 7.2].any()  # a passive phase drifts
    assert flight.outcome.duration_s == pytest.approx(607.25)
    np.testing.assert_allclose(position_at(flight, 7.25), position_at(healthy, 7.25), atol=0.05)


def test_a_failure_by_range_comes_at_that_range(fly):
    flight = fly(failure=FailurePlan(("T1",), range_m=90.0))
    at = np.abs(flight.times_s - flight.outcome.failure.time_s).argmin()
    assert np.linalg.norm(flight.states[at, :3]) == pytest.approx(90, abs=1e-4)
    assert fly(failure=FailurePlan(("T1",), range_m=1.0)).outcome == fly().outcome


def test_random_failures_precede_the_final_approach_and_are_survived(fly, mission):
    outcomes = [fly(run, failure=FailurePlan(share=0.8)).outcome for run in range(16)]
    failures = [outcome.failure for outcome in outcomes if outcome.failure]
    modes = {phase.name: phase.modes for phase in mission.phases}
    assert 8 < len(failures) < 16
    assert {failure.phase for failure in failures} == {"far", "near"}
    assert all(f.thrusters and f.thrusters in modes[f.phase] and f.response == "proved" for f in failures)
    assert not any(outcome.violated or outcome.stranded for outcome in outcomes)
    assert any(outcome.delta_v_after_failure_mps > 0 for outcome in outcomes)


def test_without_a_proved_abort_the_catalog_is_asked_and_then_the_best_effort_flown(fly, mission):
    careless = mission.with_guidance(constraint="none")
    early = fly(base=careless, failure=FailurePlan(("T1",), time_s=1.0)).outcome
    assert (early.failure.response, early.violated) == ("looked_up", False)

    start = replace(mission.start, state=(0, 100, 0, 0, -3, 0))
    flight = fly(base=careless, start=start, failure=FailurePlan(FORWARD, time_s=15.0))
    late = flight.outcome
    assert (late.failure.response, late.violated_after_failure, late.zone) == ("best_effort", True, "station")
    assert np.abs(position_at(flight, late.closest_s)).max() == pytest.approx(20, abs=0.05)


def test_a_hand_over_waits_until_the_next_phase_is_proved(fly, mission):
    far, near, final = mission.phases
    # The chaser closes too fast to lose its brakes, and the first phase asks to end at once.
    phases = replace(far, until_range_m=1e4, guidance={**far.guidance, "constraint": "none"}), near, final
    start = replace(mission.start, state=(0, 80, 0, 0, -1.2, 0), spread=(0,) * 6)
    assert fly(start=start, phases=phases).outcome.phase_starts_s[1] == 0
    wary = phases[0], replace(near, modes=(FORWARD,)), final
    assert fly(start=start, phases=wary).outcome.phase_starts_s[1] > 0


def test_a_final_approach_goes_on_without_the_failed_thruster(fly):
    time_s = fly().outcome.phase_starts_s[2] + 10
    flight = fly(failure=FailurePlan(("T1",), time_s=time_s))
    assert (flight.outcome.failure.response, flight.outcome.arrived) == ("continued", True)
    assert not flight.throttles[flight.times_s[:-1] > time_s - 1e-6, 0].any()


def test_the_time_limit_ends_a_run(fly):
    outcome = fly(time_limit_s=45.0).outcome
    assert (outcome.duration_s, outcome.stranded) == (45, True)
