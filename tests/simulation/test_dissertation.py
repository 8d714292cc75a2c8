"""The dissertation's examples: their weights, and one case flown from its file."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from abortsafe.inputs import load_mission
from abortsafe.online import open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from abortsafe.simulation import Simulator, make_world
from pytest import approx
from scipy.optimize import nnls

EXAMPLES = Path(__file__).resolve().parents[2] / "examples" / "dissertation"


@pytest.mark.parametrize(
    ("name", "phase", "q", "r", "m"),
    [
        ("vbar", 0, 1.0, 1.3e4, 1e2),
        ("perturbed", 0, 1.0, 1.3e4, 1e2),
        ("iss_mission", 1, 1.0, 1.3e4, 1e2),
        ("iss_mission", 2, 1e3, 1.0, 1e3),
        ("abort_one_failed", 0, 1e3, 1.0, 1e3),
        ("abort_one_left", 0, 1e3, 1.0, 1e3),
    ],
)
def test_the_cost_is_in_proportion_to_the_published_one_in_kilometres_and_kilonewtons(name, phase, q, r, m):
    mission = load_mission(EXAMPLES / f"{name}.toml")
    weights, pushes = mission.phases[phase].guidance, mission.scenario.chaser.accelerations_mps2
    net_mps2 = np.array([1e-3, -2e-3, 4e-4])
    directions = pushes / np.linalg.norm(pushes, axis=1, keepdims=True)
    shares = nnls(np.vstack([1e4 * directions.T, np.eye(8)]), np.append(1e4 * net_mps2, np.zeros(8)))[0]
    force_kn = 4000 * net_mps2 / 1e3
    metre_off = q * 1e-3**2
    ours = weights["effort_weight"] * (shares @ shares) / weights["position_weight"]
    assert ours == approx(r * (force_kn @ force_kn) / metre_off, rel=1e-4)
    assert weights["velocity_weight"] == weights["position_weight"]
    assert weights["terminal_weight"] == m / q


@pytest.mark.slow
def test_with_one_thruster_left_the_witness_misses_the_box_that_the_hyperplane_crosses(tmp_path):
    world = make_world(load_mission(EXAMPLES / "abort_one_left.toml"))
    with open_catalog(build_catalog(world.scenarios[0], tmp_path / "abort.h5", cluster=Cluster())) as catalog:
        none, hyperplane, witness = (
            Simulator(replace(world, mission=world.mission.with_guidance(constraint=name)), [catalog]).fly()
            for name in ("none", "hyperplane", "witness")
        )
    assert none.outcome.violated
    assert hyperplane.outcome.violated
    at_samples = np.isclose(hyperplane.times_s, np.arange(0, 241, 30)[:, None]).any(axis=0)
    assert np.abs(hyperplane.states[at_samples, :3]).max(axis=1).min() > 20 - 0.01
    assert not witness.outcome.violated
    assert witness.outcome.failure.response == "proved"
