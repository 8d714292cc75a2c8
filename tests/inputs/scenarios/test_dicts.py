"""A dict of tables gives what its file gives."""

import copy
import re
import tomllib
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.catalogs.serial import scenario_to_json
from abortsafe.inputs import load_element_scenario, load_mission, load_scenario, load_sweep
from abortsafe.pipeline import make_plan
from abortsafe.planning.planners import load_problem, planner_of

EXAMPLES = Path(__file__).resolve().parents[3] / "examples"


@pytest.fixture
def tables(monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    return lambda name: {"name": Path(name).stem} | tomllib.loads(Path(name).read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", ["iss.toml", "apollo.toml"])
def test_a_scenario_finds_its_files_from_the_working_folder(tables, name):
    assert scenario_to_json(load_scenario(tables(name))) == scenario_to_json(load_scenario(name))


@pytest.mark.parametrize(
    ("load", "name"),
    [
        (load_mission, "failure_campaign.toml"),
        (load_element_scenario, "element_sets.toml"),
        (load_sweep, "sweep.toml"),
    ],
)
def test_other_kinds_are_the_same_and_the_dict_is_left_alone(tables, load, name):
    given = tables(name)
    before = copy.deepcopy(given)
    assert repr(load(given)) == repr(load(name))
    assert given == before


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("plans/*.toml")), ids=lambda path: path.stem)
def test_a_problem_is_the_same(tables, path):
    found, expected = (
        load_problem(planner_of(tables(path)), tables(path)),
        load_problem(planner_of(path), path),
    )
    assert repr(replace(found, source=str(path)) if hasattr(found, "source") else found) == repr(expected)


def test_tuples_arrays_and_paths_stand_for_lists_and_text(tables):
    given = tables("iss.toml")
    given["target"]["file"], given["failures"]["max_failed"] = EXAMPLES / "iss.tle", np.int64(8)
    jets = given["chaser"]["thrusters"]
    given["chaser"]["thrusters"] = tuple(jet | {"direction": np.array(jet["direction"])} for jet in jets)
    assert scenario_to_json(load_scenario(given)) == scenario_to_json(load_scenario("iss.toml"))


@pytest.mark.parametrize(
    ("horizon", "message"),
    [
        ({"step": 30}, 'scenario: horizon.step: "30" has no unit'),
        ({"drift_duration": None}, "scenario: horizon.drift_duration: found None; give a value"),
        (
            {"step": timedelta(seconds=30)},
            "scenario: horizon.step: found the type timedelta; write it as a file",
        ),
        ({3: "30 s"}, "scenario: horizon: found the key 3"),
    ],
)
def test_a_fault_names_the_key(tables, horizon, message):
    given = tables("iss.toml")
    given["horizon"] |= horizon
    with pytest.raises(InputError, match=re.escape(message)):
        load_scenario(given)


def test_what_is_no_document_is_refused():
    loop = {}
    loop["target"] = loop
    for given, message in ((loop, "holds itself"), (None, "give a TOML file's path, or a dict")):
        with pytest.raises(InputError, match=message):
            load_scenario(given)
    with pytest.raises(InputError, match=r"^problem: planner: found \"drift\""):
        make_plan({"planner": "drift"})
