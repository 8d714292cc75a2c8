import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.catalogs import Horizon, ReachSets
from abortsafe.inputs import load_scenario
from abortsafe.online import open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from sgp4.api import Satrec
from support.small_scenarios import small_scenario

EXAMPLES = Path(__file__).parents[3] / "examples"
CLOSING = [-10, -100, 0, 0, 0.6, 0]


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    path = build_catalog(small_scenario(), tmp_path_factory.mktemp("lookup") / "small.h5", cluster=Cluster())
    with open_catalog(path) as opened:
        yield opened


def approaches(count):
    rng = np.random.default_rng(5)
    velocity = rng.normal(0, 0.5, (count, 3))
    position = rng.uniform(-20, 20, (count, 3)) - velocity * rng.uniform(40, 200, (count, 1))
    return np.hstack([position, velocity]), rng.uniform(-360, 720, count)


def test_every_way_of_asking_gives_the_same_answers(catalog):
    states, anomalies = approaches(150)
    together = catalog.check_many(states, anomalies)
    assert set(together.verdicts) >= {"safe", "unsafe"}
    unsafe = catalog.unsafe_modes(states, anomalies)
    for column, mode in enumerate(catalog.scenario.modes):
        alone = catalog.check_many(states, anomalies, failed=[mode[::-1]] * len(states))
        assert list(alone) == [answer.modes[column] for answer in together]
        assert list(unsafe[:, column]) == [answer.verdict == "unsafe" for answer in alone]
        with ThreadPoolExecutor(4) as threads:
            singly = threads.map(lambda x, a, mode=mode: catalog.check(x, a, failed=mode), states, anomalies)
        assert [answer.verdict for answer in singly] == list(alone.verdicts)


def test_states_well_inside_a_stored_set_are_unsafe(catalog):
    states, _ = approaches(400)
    anomaly, reach, inside = catalog.stored.fixed["anomaly_deg"][17], ReachSets(catalog.stored), 0
    for column, mode in enumerate(catalog.scenario.modes):
        for each in reach.at(anomaly, mode):
            held = np.all(states @ each.region.A.T <= each.region.b - 1.0, axis=1)
            assert catalog.unsafe_modes(states[held], anomaly)[:, column].all()
            inside += held.sum()
    assert inside > 100


def test_json_has_the_documented_keys(catalog):
    printed = json.loads(json.dumps(catalog.check(CLOSING, 10).to_json()))
    healthy, *_, dead = printed["modes"]
    assert printed["verdict"] == "unsafe"
    assert set(healthy) == {"failed", "verdict", "clearance_m", "valid_until_s", "abort"}
    assert set(healthy["abort"][0]) == {"start_s", "end_s", "throttle"} and healthy["valid_until_s"] == 360
    assert dead["failed"] == ["A", "B", "C"] and dead["zone"] == "station" and 110 < dead["time_s"] < 230


def test_drift_comes_before_any_burn(catalog):
    assert catalog.check([0, -100, 0, 0, -0.1, 0], 10, failed=[]).abort == ()


def test_a_caller_cannot_change_the_aborts_of_later_answers(catalog):
    answer = catalog.check(CLOSING, 10, failed=[])
    with pytest.raises(TypeError, match="read-only"):
        answer.abort[0].throttle["A"] = 0.5
    assert pickle.loads(pickle.dumps(answer)) == answer


def test_no_states_give_no_answers(catalog):
    assert len(catalog.check_many([], [], failed=[])) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"state": [0, np.nan, 0, 0, 0, 0]}, r"state\[1\]: found nan"),
        ({"state": [1, 2, 3]}, "shape"),
        ({"anomaly_deg": np.inf}, "finite"),
        ({"anomaly_deg": None}, "give the phase"),
        ({"anomaly_deg": None, "time": "2026-01-01"}, "no epoch"),
        ({"failed": ["D"]}, 'unknown thruster "D"'),
        ({"failed": ["C"]}, "no mode with C failed"),
        ({"failed": "AB"}, "list of names"),
        ({"exact": True, "time_limit_s": 0}, "positive"),
    ],
)
def test_bad_arguments_name_their_cause(catalog, arguments, message):
    with pytest.raises(InputError, match=message):
        catalog.check(**{"state": CLOSING, "anomaly_deg": 0.0, **arguments})


@pytest.mark.parametrize("state", [[1e300] * 6, [100, 0, 0, 1e300, -1e300, 0], [100, 0, 0, 1e155, 0, 0]])
def test_numbers_that_overflow_are_never_safe(catalog, state):
    assert "safe" not in catalog.check(state, 0).modes.verdicts


def test_a_date_gives_the_mean_anomaly_of_the_element_set(tmp_path):
    scenario = replace(load_scenario(EXAMPLES / "iss.toml"), model="linear", horizon=Horizon(60, 120, 120, 2))
    satellite = Satrec.twoline2rv(*(EXAMPLES / "iss.tle").read_text().splitlines()[1:])
    with open_catalog(build_catalog(scenario, tmp_path / "iss.h5", cluster=Cluster())) as catalog:
        start = catalog.scenario.target.track.start
        satellite.sgp4_tsince(600.0)
        expected = np.degrees(satellite.mm + 2 * satellite.em * np.sin(satellite.mm)) % 360
        assert catalog.anomaly_at(start + timedelta(hours=10)) == pytest.approx(expected, abs=0.05)
        with pytest.raises(InputError, match="outside the catalog's window, 2026-05-30T12:25"):
            catalog.check(CLOSING, time=start + timedelta(hours=25))


def test_exact_finds_the_abort_that_threads_between_two_zones(tmp_path):
    """Full thrust for a step overshoots into the second zone; only a part throttle fits the gap."""
    wall = replace(
        small_scenario().zones[0], name="wall", size_m=(400.0, 400.0, 10.0), center_m=(0.0, 0.0, 38.0)
    )
    scenario = small_scenario(zones=(replace(small_scenario().zones[0], size_m=(400.0, 5.0, 10.0)), wall))
    scenario = replace(scenario, modes=(("A", "B"),))
    with open_catalog(build_catalog(scenario, tmp_path / "gap.h5", cluster=Cluster())) as catalog:
        state = [0, -110, 0, 0, 0.55, 0]
        assert catalog.check(state, 30).verdict == "undecided"
        answer = catalog.check(state, 30, failed=["A", "B"], exact=True)
        assert answer.verdict == "safe" and any(0 < burn.throttle["C"] < 1 for burn in answer.abort)
        hurried = catalog.check(state, 30, failed=["A", "B"], exact=True, time_limit_s=1e-9)
        assert hurried.verdict == "undecided" and "time limit" in hurried.reason
