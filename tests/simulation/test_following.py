"""Runs that follow a plan, which is made here in the Clohessy-Wiltshire equations."""

from dataclasses import replace
from hashlib import sha256

import numpy as np
import pytest
from abortsafe.audit import audit_mission
from abortsafe.base import InputError
from abortsafe.inputs import load_mission
from abortsafe.inputs.scenarios.mission import FailurePlan
from abortsafe.pipeline import Cluster, open_mission_catalogs, open_simulator, run_campaign
from support.mission_flights import RATE_RADPS, flown, write_table
from support.small_missions import PHASES, write_mission

SPEED_MPS, STEP_S = 0.1, 10.0
ERRORS = ('velocity_bound = "1 mm/s"', 'velocity_bound = "1 mm/s"\nthrust_bound = 0.05')
PULSES = ('thrust = "20 N"', 'thrust = "20 N", least_pulse = "50 ms"')
POINTS = ('mass = "2000 kg"', 'mass = "2000 kg"\nattitude = { point = [1, 0, 0] }')
SPHERE = ('sphere = "60 m"', 'sphere = "20 m"'), ('distance = "60 m"', 'range = "120 m"')


def write_plan(path, first_m=200.0, burn_steps=2, change=lambda columns: None):
    """Down the V-bar from rest to rest, 170 m."""
    speeds = np.r_[np.linspace(0, SPEED_MPS, burn_steps + 1), [SPEED_MPS] * (170 - burn_steps - 1)]
    speeds = np.r_[speeds, np.linspace(SPEED_MPS, 0, burn_steps + 1)]
    held = np.column_stack(
        [RATE_RADPS * (speeds[1:] + speeds[:-1]), -np.diff(speeds) / STEP_S, 0 * speeds[1:]]
    )
    rows = flown((0, first_m, 0, 0, 0, 0), held, STEP_S)
    columns = dict(
        zip(("ax_mps2", "ay_mps2", "az_mps2"), np.vstack([held, [0, 0, 0]]).T.tolist(), strict=True)
    )
    change(columns)
    return write_table(path, rows, **columns), rows


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("following")
    write_mission(folder, PHASES, [ERRORS, *SPHERE])
    write_plan(folder / "plan.csv")
    return folder


@pytest.fixture(scope="module")
def mission(folder):
    return load_mission(folder / "mission.toml")


def fly(mission, plan, run=0):
    with open_simulator(mission, cluster=Cluster(), plan=plan) as simulator:
        return simulator.fly(run)


def check_tracking(flight, planned):
    rows = flight.trajectory
    wanted = np.column_stack([np.interp(rows.times_s, planned.times_s, axis) for axis in planned.states.T])
    offsets_m = np.linalg.norm((rows.states - wanted)[:, :3], axis=1)
    assert offsets_m[0] > 2 and offsets_m[rows.times_s > 700].max() < 0.3
    assert flight.outcome.arrived and not flight.outcome.broke_a_rule


@pytest.mark.slow
def test_a_run_converges_on_the_plan_and_its_table_passes_the_audit(mission, folder):
    flight, (_, planned) = fly(mission, folder / "plan.csv"), write_plan(folder / "plan.csv")
    check_tracking(flight, planned)
    crossings_s = [planned.times_s[(planned.states[:, 1] <= range_m).argmax()] for range_m in (120, 45)]
    assert flight.outcome.phase_starts_s == pytest.approx([0, *crossings_s], abs=1.5 * STEP_S)

    flight.write_table(folder / "flown.csv")
    with open_mission_catalogs(mission) as catalogs:
        audit = audit_mission(mission, catalogs, folder / "flown.csv")
    assert (audit.verdict, audit.warnings) == ("safe", ())
    assert [phase.start_s for phase in audit.phases] == pytest.approx(flight.outcome.phase_starts_s)
    np.testing.assert_array_equal(audit.trajectory.states, flight.trajectory.states)
    assert audit.trajectory.start == flight.trajectory.start > mission.start.time


@pytest.mark.slow
@pytest.mark.parametrize("vehicle", [PULSES, POINTS], ids=["pulses", "pointing"])
def test_other_vehicles_follow_it_too(tmp_path, vehicle):
    path, planned = write_plan(tmp_path / "plan.csv")
    flight = fly(write_mission(tmp_path, PHASES, [ERRORS, *SPHERE, vehicle]), path)
    check_tracking(flight, planned)
    assert (set(flight.throttles.ravel()) == {0, 1}) == (vehicle is PULSES)


def test_a_failure_in_a_passive_phase_drifts_and_ends_the_table(mission, folder):
    flight = fly(replace(mission, failure=FailurePlan(("T3",), time_s=207.25)), folder / "plan.csv")
    assert (flight.outcome.failure.phase, flight.outcome.failure.response) == ("far", "looked_up")
    assert not flight.throttles[flight.times_s[:-1] > 207.2].any()
    assert (flight.trajectory.times_s[-1], flight.outcome.duration_s) == pytest.approx((207.25, 807.25))


def test_after_a_failure_in_the_final_approach_the_controller_flies_on(mission, folder):
    outcome = fly(replace(mission, failure=FailurePlan(("T3",), time_s=1605.0)), folder / "plan.csv").outcome
    assert (outcome.failure.response, outcome.arrived) == ("continued", True)


def test_a_plan_that_is_too_fast_breaks_the_speed_limit(mission, folder):
    campaign = run_campaign(
        mission.with_guidance(speed_limit_mps=0.06), cluster=Cluster(), plan=folder / "plan.csv"
    )
    assert campaign.to_json()["plan"]["sha256"] == sha256((folder / "plan.csv").read_bytes()).hexdigest()
    first = campaign.worst.outcome.breaches[0]
    assert (first.phase, first.rule) == ("far", "speed_limit") and 5 < first.time_s < 20
    assert (campaign.passed, campaign.to_json()["broke_a_rule"]) == (False, 1)
    assert 'passed the speed limit of "far"' in campaign.worst.outcome.story()


def test_a_timed_phase_ends_on_time_with_a_plan_and_without(mission, folder):
    far = replace(mission.phases[0], until_range_m=None, until_time_s=90.0)
    timed = replace(mission, phases=(far, *mission.phases[1:]), failure=FailurePlan(("T1",), time_s=100.0))
    for plan in (None, folder / "plan.csv"):
        assert fly(timed, plan).outcome.phase_starts_s == (0, 90)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"first_m": 230.0}, "line 2: the plan starts 30.0 m and 0.000 m/s from mission.start"),
        ({"change": lambda c: c.pop("ay_mps2")}, "the column ay_mps2 is missing"),
        (
            {"change": lambda c: c["az_mps2"].__setitem__(5, 0.5)},
            "line 7: the chaser's thrusters cannot give",
        ),
        ({"change": lambda c: c["ay_mps2"].__setitem__(1, 0.0)}, "line 4: the plan's own thrust misses"),
        ({"change": lambda c: c["ay_mps2"].__setitem__(-1, 1e-3)}, "the last row has thrust and no end"),
        ({"change": lambda c: c.update(phase=["far"] * 173)}, 'no row in the phase "near"'),
        ({"change": lambda c: c.update(phase=["fra"] * 173)}, 'the mission has no phase "fra"'),
        ({"change": lambda c: c.update(anomaly_deg=[90] * 173)}, "the plan starts at another anomaly"),
    ],
)
def test_a_plan_that_does_not_fit_is_refused_with_the_cause(mission, tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        run_campaign(mission, plan=write_plan(tmp_path / "plan.csv", **arguments)[0])


def test_a_plan_must_end_within_the_time_limit(mission, folder):
    with pytest.raises(InputError, match=r"the plan lasts 1720 s, and mission\.time_limit is 600 s"):
        run_campaign(replace(mission, time_limit_s=600.0), plan=folder / "plan.csv")
