"""Runs with Gaussian errors."""

from dataclasses import replace

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.catalogs import Noise
from abortsafe.inputs import load_mission
from abortsafe.inputs.scenarios.mission import FailurePlan
from abortsafe.online import Command, Controller, KalmanFilter, open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from abortsafe.simulation import Simulator, make_world
from abortsafe.simulation.errors import ForceErrors
from support.small_missions import write_mission

BOUNDS = 'position_bound = "0.1 m"\nvelocity_bound = "1 mm/s"'
SIGMAS = """position_sigma = "0.3 m"
velocity_sigma = "2 mm/s"
acceleration_sigma = "2e-5 m/s^2"
thrust_sigma = 0.02
risk = 1e-3"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("noisy")
    world = make_world(load_mission(write_mission(folder, changes=[(BOUNDS, SIGMAS)])))
    with open_catalog(build_catalog(world.scenarios[0], folder / "noisy.h5", cluster=Cluster())) as catalog:
        yield world, catalog


@pytest.fixture(scope="module")
def fly(built):
    world, catalog = built

    def flown(run=0, **changes):
        return Simulator(replace(world, mission=replace(world.mission, **changes)), [catalog]).fly(run)

    return flown


def test_the_filter_predicts_the_gravity_that_linearisation_drops(built):
    (world, catalog), state = built, np.array([15e3, -20e3, 10e3, 0.0, 0.0, 0.0])
    kalman, true = KalmanFilter(catalog), world.truth.fly(state, [0.0, 30.0], np.zeros((1, 3))).states[-1]
    predicted = kalman.predict(kalman.start(state), Command("proved", (), 30.0), time=world.truth.epoch)
    assert predicted.state[3:] == pytest.approx(true[3:], abs=3e-4)  # that gravity gives 5e-3 m/s


@pytest.mark.slow
@pytest.mark.parametrize("measurements", ["state", "position"])
def test_the_filter_is_consistent_with_the_truth_and_the_chaser_arrives(fly, measurements):
    outcomes = [fly(run, measurements=measurements).outcome for run in range(3)]
    assert all(each.arrived and not each.violated and "best_effort" not in each.steps for each in outcomes)
    assert 4 < np.mean([each.nees for each in outcomes]) < 8


def test_the_controller_is_given_the_filters_covariance(fly, monkeypatch):
    step, given = Controller.step, []

    def spy(self, state, **rest):
        given.append(rest["covariance"])
        return step(self, state, **rest)

    monkeypatch.setattr(Controller, "step", spy)
    fly()
    assert given[0].diagonal() == pytest.approx([0.09] * 3 + [4e-6] * 3)
    assert (given[-1].diagonal() < 0.8 * given[0].diagonal()).all()


def test_a_step_cut_by_a_failure_meets_the_same_errors_and_the_abort_meets_new_ones(fly):
    healthy, failed = fly(), fly(failure=FailurePlan(("T1",), time_s=59.999))
    before, after = (each.states[np.abs(each.times_s - 60).argmin()] for each in (healthy, failed))
    assert after == pytest.approx(before, abs=5e-5)
    assert failed.outcome.failure.response == "proved" and not failed.outcome.violated
    assert np.isclose(failed.times_s, np.arange(60, 650, 30)[:, None]).any(axis=1).all()


def test_force_errors_have_their_sigmas_and_last_one_step():
    errors = ForceErrors(Noise(0.1, acceleration_sigma_mps2=(1.0, 2.0, 0.0), thrust_sigma=0.1), 1, 5.0, 2.0)
    throttles, thrusters = np.tile([0.5, 1.0], (8000, 1)), np.array([[0, 0, 60.0], [0, 0, -40.0]])
    drawn = errors.accelerations(5.0 + np.arange(8001), throttles, thrusters)
    np.testing.assert_array_equal(drawn[::2], drawn[1::2])
    assert drawn.std(axis=0) == pytest.approx([1, 2, 5], rel=0.05)
    assert abs(np.corrcoef(drawn[:-2, 2], drawn[2:, 2])[0, 1]) < 0.06


def test_position_alone_needs_the_filter(tmp_path):
    with pytest.raises(InputError, match=r"mission\.measurements: .* uncertainty\.risk"):
        load_mission(write_mission(tmp_path, 'measurements = "position"'))
