"""Catalogs of element sets with drag, against flight through the air."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from abortsafe.catalogs import ElementSets
from abortsafe.cli.run import run
from abortsafe.dynamics import Drag
from abortsafe.dynamics.elements.differences import deputy_elements
from abortsafe.dynamics.elements.secular import advance, osculating_states
from abortsafe.online import open_element_catalog
from abortsafe.pipeline import build_catalog
from oracles.air_flight import fly
from oracles.element_flight import scenario
from oracles.motion import axes

EXAMPLE = Path(__file__).resolve().parents[3] / "examples" / "element_sets.toml"
AIR = """
[environment.drag]
target = "100 kg/m^2"
chaser = "50 kg/m^2"
density = ["0 kg/m^3", "1e-14 kg/m^3"]
"""
PLAIN = scenario(6900, 0.0, 97.4, "sphere", 0.5)
DENSITY = 4e-13


def in_hill_axes(states):
    return np.einsum("acn,nc->na", axes(states[:, 0].T), (states[:, 1] - states[:, 0])[:, :3])


def flown(case, differences_m, kg_per_m2):
    """Return the times, and the chaser's true and drag-free Hill positions."""
    chief, times = case.chief(0), np.linspace(0, case.duration_s, 800)
    both = np.stack([chief, deputy_elements(chief, np.divide(differences_m, chief[0]))])
    states, air = np.tile(osculating_states(both), (2, 1)), np.repeat([DENSITY, 0.0], 2)
    paths = fly(states, times, np.tile(kg_per_m2, 2), air, chief[0], 60e3)
    return times, in_hill_axes(paths[:, :2]), in_hill_axes(paths[:, 2:])


def test_drag_carries_a_craft_at_rest_into_the_zone(tmp_path):
    case = replace(PLAIN, drag=Drag(100, 50, (DENSITY / 1.5, DENSITY * 1.5)))
    behind, far, ellipse = [0, -200.0 - 30, 0, 0, 0, 0], [0, -3e4, 0, 0, 0, 0], [0, 0, 0, 900, 0, 900]
    assert np.linalg.norm(flown(case, behind, (100, 50))[1], axis=1).min() < 200
    with open_element_catalog(build_catalog(PLAIN, tmp_path / "plain.h5")) as plain:
        assert (plain.check_differences(behind, 0).verdict, plain.stored.version) == ("safe", 1)
    with open_element_catalog(build_catalog(case, tmp_path / "air.h5")) as catalog:
        assert (catalog.scenario, catalog.stored.version) == (case, 2)
        assert catalog.check_differences(behind, 0).verdict != "safe"
        assert catalog.check_differences(far, 0).verdict == "safe"
        assert catalog.check_differences(ellipse, 0, ellipse=True).verdict == "safe"
        sets = ElementSets(catalog.stored, case.chief(0))
        x = sets.coordinates([0, -1500.0, 0, 0, 0, 0])
        assert any((group.A @ x <= group.b).all(axis=1).any() for group in sets.groups(0, case.duration_s))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_flight_through_the_air_keeps_within_the_error(seed):
    rng = np.random.default_rng(seed)
    ballistic = 60.0, rng.choice([60.0, 40.0, 200.0])
    case = scenario(6900, rng.choice([0, 0.004]), rng.uniform(0, 180), "sphere", 1)
    chief = case.chief(0)
    radii_m = np.linalg.norm(osculating_states(advance(chief, np.arange(0, 2e5, 100)))[:, :3], axis=1)
    ends = DENSITY * np.exp((chief[0] - np.array([radii_m.max(), radii_m.min() - 2e3])) / 60e3)
    case = replace(case, drag=Drag(*ballistic, tuple(ends)))
    differences_m = rng.normal(size=6) * [20, 2000, 500, 500, 500, 500]
    times, true, plain = flown(case, differences_m, ballistic)
    shape = np.abs(differences_m[[0, 2, 3, 4, 5]]).sum() / chief[0] + 0 * times
    along = (abs(differences_m[1]) + 2e-3 * abs(differences_m[0]) * times) / chief[0]
    across_m, ahead_m = case.drag_error_m(times, shape, along, any_phase=False).T
    curved_m = ahead_m * (along + shape + ahead_m / chief[0])
    assert np.isfinite(ahead_m).all()
    assert ahead_m[-1] < 1e6
    assert (np.abs(true - plain)[:, 1] <= ahead_m + 0.01).all()
    assert (np.hypot(*(true - plain)[:, ::2].T) <= across_m + curved_m + 0.01).all()


@pytest.mark.parametrize(
    ("change", "more", "words"),
    [
        ('"infinite"', AIR, "elements.duration"),
        (
            '"9 day"',
            '\n[environment.radiation]\ntarget = "0.01 m^2/kg"\nchaser = "0.01 m^2/kg"\n',
            "radiation",
        ),
    ],
)
def test_what_element_sets_cannot_take_is_refused_by_name(tmp_path, capsys, change, more, words):
    (path := tmp_path / "s.toml").write_text(EXAMPLE.read_text().replace('"90 day"', change) + more)
    assert run(["build", str(path), "-o", str(tmp_path / "s.h5")]) == 2
    assert words in capsys.readouterr().err


def test_a_scenario_file_states_its_drag(tmp_path, capsys):
    (path := tmp_path / "s.toml").write_text(EXAMPLE.read_text().replace('"90 day"', '"2 day"') + AIR)
    assert run(["build", str(path), "-o", str(tmp_path / "s.h5")]) == 0
    assert run(["info", str(tmp_path / "s.h5")]) == 0
    shown = capsys.readouterr().out
    assert "ballistic coefficient" in shown
    assert "no drag" not in shown
