"""What `info` says of errors: their costs, against Hill's closed forms, and the warning of missing drag."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from abortsafe.catalogs import Horizon, Noise, Scenario, Uncertainty
from abortsafe.catalogs.error_costs import error_costs
from abortsafe.catalogs.missing_drag import missing_drag
from abortsafe.cli.run import run
from abortsafe.dynamics import Drag, Environment, Orbit, Radiation, Target, Thruster, Vehicle
from abortsafe.inputs.orbits.targets import target_from_file
from abortsafe.pipeline import Cluster, build_catalog
from abortsafe.pipeline.build_request import read_request
from abortsafe.sets import Zone
from pytest import approx

ROOT = Path(__file__).parents[2]
LOW = Orbit(6798e3, 0.0, math.pi / 2)
RATE, TIME_S = LOW.mean_motion_radps, 15 * LOW.period_s
CHASER = Vehicle(100, [Thruster("A", (0, 1, 0))])
PLAIN = Scenario(
    "case",
    "linear",
    Target("t", LOW),
    CHASER,
    [()],
    [Zone("z", "box", (9, 9, 9))],
    Horizon(10, 20, TIME_S, 2),
)
BRIEF = Horizon(10, 20, 20, 2)


def costs(**changes):
    return error_costs(replace(PLAIN, **changes), np.ones((1, 1)))


def test_an_exact_scenario_has_no_costs():
    assert costs() == {}


def test_errors_along_the_track_grow_as_hill_says():
    errors = Uncertainty((0, 0, 0), (0, 1e-3, 0), (0, 1e-7, 0), 0.05, 0.0, (0.01, 0, 0))
    assert costs(uncertainty=errors, chaser=replace(CHASER, mass_range_kg=(80, 110))) == approx(
        {
            "navigation": 3e-3 * TIME_S,
            "navigation_at_1_km": 6 * 10 * RATE * TIME_S,
            "disturbance": 1.5e-7 * TIME_S**2,
            "thrust": 3 * 0.05 * 0.1 * TIME_S,
            "mass": 3 * 0.25 * 0.1 * TIME_S,
        },
        rel=0.01,
    )


def test_a_tilted_radial_burn_drifts_and_a_late_one_does_not():
    radial = Vehicle(100, [Thruster("A", (1, 0, 0))])
    found = costs(chaser=radial, uncertainty=Uncertainty(pointing_bound_rad=0.02), reaction_delay_spread_s=5)
    assert found == approx({"pointing": 3 * 0.02 * 0.1 * TIME_S, "delay": 2 * 0.1 * 5}, rel=0.02)


def test_gaussian_errors_count_as_the_sigmas_of_their_risk():
    found = costs(noise=Noise(0.00135, (0, 0, 0), (0, 1e-3, 0), (0, 1e-6, 0), 0.01))
    sigmas = {"navigation": 3e-3, "disturbance": 1e-6 * math.sqrt(30 * TIME_S), "thrust": 3 * 0.01 * 0.1}
    assert found == approx({name: 3 * TIME_S * sigma for name, sigma in sigmas.items()}, rel=0.01)


def test_drag_has_a_mean_and_a_spread():
    found = costs(environment=Environment(Drag(100, 50, (1e-12, 3e-12))))
    per_density = 1.5 * TIME_S**2 * (RATE * LOW.a_m) ** 2 / 2 * (1 / 50 - 1 / 100)
    assert found == approx({"drag_mean": 2e-12 * per_density, "drag": 1e-12 * per_density}, rel=0.04)


def test_sunlight_swings_a_geostationary_chaser_out_in_a_day():
    """With the Sun along the track at first, the along-track offset after one orbit is 12 π a / n²."""
    high = Orbit(42164e3, 0.0)
    scenario = {"target": Target("t", high), "horizon": Horizon(10, 20, high.period_s, 2)}
    found = costs(**scenario, environment=Environment(radiation=Radiation(0.0, 0.02)))
    assert found == approx({"radiation": 12 * math.pi * 0.02 * 4.73e-6 / high.mean_motion_radps**2}, rel=0.1)


@pytest.fixture(scope="module")
def station():
    return target_from_file(ROOT / "examples/iss.tle")


def test_the_drag_from_b_star_agrees_with_the_rate_of_the_mean_motion(station):
    half_rate = float((ROOT / "examples/iss.tle").read_text().splitlines()[1][33:43])  # in rev/day²
    assert station.track.drag_mps2 == approx(2 * half_rate * math.tau / 86400**2 * LOW.a_m / 3, rel=0.05)


@pytest.mark.parametrize(
    ("dated", "bound", "density", "warning"),
    [
        (False, 0, None, "comes down to 420 km, and no drag is stated"),
        (False, 1e-9, None, None),
        (False, 0, 1e-14, None),
        (True, 0, None, "m/s^2 on it, and no drag is stated"),
        (True, 2e-7, None, "allows for at most 2e-07 m/s^2; state environment.drag"),
        (True, 5e-7, None, None),
        (True, 0, 1e-12, "allows for at most 3e-07 m/s^2; raise environment.drag.density"),
        (True, 0, 2e-12, None),
    ],
)
def test_too_little_drag_is_warned_of(station, dated, bound, density, warning):
    scenario = replace(
        PLAIN,
        target=station if dated else PLAIN.target,
        uncertainty=Uncertainty(acceleration_bound_mps2=(0, bound, 0)),
        environment=Environment(density and Drag(100, 50, density)),
    )
    assert warning in missing_drag(scenario) if warning else missing_drag(scenario) is None


def test_a_high_orbit_needs_no_drag():
    assert missing_drag(replace(PLAIN, target=Target("t", Orbit(7500e3, 0.0)))) is None


def test_a_build_warns_when_drag_has_an_orbit_to_act(recwarn):
    read_request(replace(PLAIN, horizon=BRIEF), "case.h5")
    assert not recwarn
    with pytest.warns(UserWarning, match="case: the target comes down to"):
        read_request(PLAIN, "case.h5")


REAL = replace(
    PLAIN,
    horizon=BRIEF,
    chaser=Vehicle(100, [Thruster("A", (0, 1, 0), least_pulse_s=0.1)], mass_range_kg=(90, 110)),
    uncertainty=Uncertainty(thrust_bound=0.05, position_bound_per_range=(0.01,) * 3),
    reaction_delay_spread_s=2,
    environment=Environment(Drag(100, (40, 60), 1e-13), Radiation(0, 0.01)),
)


def test_a_stopped_build_is_not_resumed_with_other_errors():
    others = [
        {"chaser": replace(REAL.chaser, mass_range_kg=(90, 120))},
        {"chaser": replace(REAL.chaser, attitude_given=True)},
        {"chaser": replace(REAL.chaser, pointing_axis=(0, 1, 0))},
        {"chaser": replace(REAL.chaser, thrusters=CHASER.thrusters)},
        {"uncertainty": replace(REAL.uncertainty, thrust_bound=0.04)},
        {"uncertainty": replace(REAL.uncertainty, pointing_bound_rad=0.01)},
        {"uncertainty": replace(REAL.uncertainty, velocity_bound_per_range=(0, 1e-6, 0))},
        {"reaction_delay_spread_s": 3},
        {"environment": replace(REAL.environment, drag=Drag(100, (40, 60), 2e-13))},
        {"environment": replace(REAL.environment, radiation=None)},
    ]
    jobs = [read_request(replace(REAL, **changes), "case.h5").jobs[0] for changes in [{}, *others]]
    assert len({job.outline().fingerprint() for job in jobs}) == len(jobs)


def test_info_shows_the_ranges_the_costs_and_the_warning(station, tmp_path, capsys):
    path = str(build_catalog(replace(REAL, target=station), tmp_path / "real.h5", cluster=Cluster()))
    assert run(["info", path]) == 0
    text = capsys.readouterr().out
    for part in "90 to 110 kg", "after 0 to 2 s", "40 to 60 for the chaser", "right to 5%", "grow by 10 m":
        assert part in text
    assert "0.075 m  thrust, for a burn of 0.1 m/s" in text  # 5% of 0.1 m/s, for 15 s
    assert run(["info", path, "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["estimated_error_costs_m"]["delay"] == approx(0.2, rel=0.01)
    assert summary["environment"]["drag"]["chaser_kg_per_m2"] == [40, 60]
    assert "element set implies" in summary["warnings"][0]
    assert summary["warnings"][0] in text
