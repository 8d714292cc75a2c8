"""The keys for execution errors, drag, radiation, attitude and pulses."""

import copy
import math

import pytest
from abortsafe.base import InputError
from abortsafe.catalogs.error_model import real_features
from abortsafe.dynamics import Drag, Environment, Radiation
from abortsafe.inputs.scenarios.elements import load_element_scenario
from abortsafe.inputs.scenarios.scenario import load_scenario
from abortsafe.inputs.scenarios.sweep import load_sweep

ORBIT = {"a": "6790 km", "e": 0.001, "i": "51.6 deg", "raan": "0 deg", "argp": "0 deg"}
JETS = [
    {"name": "A", "direction": [0, 2, 0], "thrust": "10 N"},
    {"name": "B", "direction": [1, 0, 0], "thrust": "10 N"},
]
PLAIN = {
    "target": {"elements": ORBIT},
    "chaser": {"mass": "100 kg", "thrusters": JETS},
    "failures": {"max_failed": 1},
    "keep_out": [{"name": "zone", "sphere": "50 m"}],
    "horizon": {"step": "30 s", "duration": "10 min"},
}
DRAG = {"target": "130 kg/m^2", "chaser": ["40 kg/m^2", "6 g/cm^2"], "density": ["1e-13 kg/m^3", "2 g/km^3"]}


def tables(**changes):
    """Return the plain scenario with keys set: `chaser__mass` is chaser.mass."""
    document = copy.deepcopy(PLAIN)
    for path, value in changes.items():
        *parents, key = (int(part) if part.isdigit() else part for part in path.split("__"))
        table = document
        for parent in parents:
            table = table[parent] if isinstance(parent, int) else table.setdefault(parent, {})
        table[key] = value
    return document


def test_every_key_arrives_in_si():
    uncertainty = {
        "thrust_bound": 0.05,
        "pointing_bound": "1 deg",
        "position_bound_per_range": 0.01,
        "velocity_bound_per_range": "1 mm/s/km",
        "position_sigma_per_range": [0.001, 0.002, 0.003],
        "velocity_sigma_per_range": ["1 mm/s/m", "0 m/s/m", "3 cm/s/km"],
        "risk": 1e-3,
    }
    scenario = load_scenario(
        tables(
            uncertainty=uncertainty,
            environment={"drag": DRAG, "radiation": {"target": "0.01 m^2/kg", "chaser": "200 cm^2/kg"}},
            chaser__mass=["80 kg", "0.12 t"],
            chaser__attitude={"point": [0, 1, 0]},
            chaser__thrusters__1__least_pulse="20 ms",
            failures__reaction_delay=["2 s", "0.1 min"],
        )
    )
    bounds, chaser = scenario.uncertainty, scenario.chaser
    assert len(real_features(scenario)) == 12
    assert (bounds.thrust_bound, bounds.pointing_bound_rad) == (0.05, math.radians(1))
    assert bounds.state_bound_per_range == (0.01, 0.01, 0.01, 1e-6, 1e-6, 1e-6)
    assert scenario.noise.state_sigma_per_range == (0.001, 0.002, 0.003, 1e-3, 0, 3e-5)
    assert (chaser.mass_kg, chaser.mass_range_kg) == (pytest.approx(96), (80, 120))
    assert (chaser.pointing_axis, chaser.attitude, chaser.attitude_given) == ((0, 1, 0), None, False)
    assert chaser.least_pulses_s.tolist() == [0, 0.02]
    assert (scenario.reaction_delay_s, scenario.reaction_delay_spread_s) == (2, 4)
    assert scenario.environment == Environment(Drag(130, (40, 60), (1e-13, 2e-12)), Radiation(0.01, 0.02))


@pytest.mark.slow
def test_solar_activity_is_resolved_for_each_target_of_a_sweep():
    pytest.importorskip("pymsis")
    targets = [{"elements": ORBIT | {"a": a}} for a in ("6790 km", "7090 km")]
    drag = DRAG | {"density": {"f107": 150, "ap": [4, 15]}}
    members = load_sweep(tables(sweep__targets=targets, environment__drag=drag))
    low, high = (member.scenario.environment.drag.density_kg_per_m3 for member in members)
    assert high[0] < 3e-14 < high[1] < 3e-12
    assert 3e-14 < low[0] < 3e-12 < low[1]


def test_a_given_attitude_leaves_the_forces_in_body_axes():
    chaser = load_scenario(tables(chaser__attitude="given")).chaser
    assert (chaser.attitude_given, chaser.attitude, chaser.thrusters[0].force_n) == (True, None, (0, 10, 0))


def test_ranges_with_equal_ends_are_plain_values():
    same = tables(chaser__mass=["100 kg", "0.1 t"], failures__reaction_delay=["0 s", "0 s"], environment={})
    assert load_scenario(same) == load_scenario(PLAIN)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"chaser__mass": ["2 t", "900 kg"]}, 'chaser.mass: the ends of ["2 t", "900 kg"] are reversed'),
        ({"chaser__mass": ["1 t"]}, 'chaser.mass: found ["1 t"]; give one value, or a list of the least'),
        ({"failures__reaction_delay": ["9 s", "3 s"]}, "failures.reaction_delay: the ends of"),
        ({"failures__reaction_delay": ["9 s", "1 h"]}, "failures.reaction_delay: 3600 s must be less than"),
        (
            {"environment__drag": DRAG | {"density": ["2e-12 kg/m^3", "1e-12 kg/m^3"]}},
            "environment.drag.density: the ends of",
        ),
        (
            {"environment__drag": DRAG | {"chaser": "0.02 m^2/kg"}},
            'environment.drag.chaser: "0.02 m^2/kg" is an area per mass, not a mass per area',
        ),
        (
            {"environment__drag": DRAG | {"density": {"f107": [220, 70], "ap": 4}}},
            "environment.drag.density.f107: the ends of [220, 70] are reversed",
        ),
        (
            {"environment__drag": DRAG | {"density": {"f107": 150, "ap": 500}}},
            "environment.drag.density.ap: found 500; the model holds from 0 to 400",
        ),
        (
            {"environment__drag": DRAG | {"density": {"f107": 150, "ap": 4, "model_error": 0.3}}},
            "environment.drag.density.model_error: found 0.3; give a factor of at least 1",
        ),
        (
            {
                "environment__drag": DRAG | {"density": {"f107": 150, "ap": 4}},
                "target__elements__a": "6490 km",
            },
            "environment.drag.density: the target comes down to",
        ),
        ({"environment__radiation": {"target": "1 m^2/kg"}}, "environment.radiation.chaser: this required"),
        (
            {"chaser__attitude": {"quaternion": [1, 1, 0, 0]}},
            "chaser.attitude.quaternion: its length is 1.41",
        ),
        ({"chaser__attitude": {"point": [0, 0, 0]}}, "chaser.attitude.point: this is the zero vector"),
        ({"chaser__attitude": {"point": [0, 1, 0], "roll": "5 deg"}}, "chaser.attitude: found point, roll"),
        ({"chaser__attitude": "point"}, 'chaser.attitude: found "point"; expected "given", or a table'),
        (
            {"chaser__thrusters__1__least_pulse": "1 min"},
            'chaser.thrusters[1].least_pulse (of "B"): 60 s is longer than horizon.step, 30 s',
        ),
        ({"uncertainty__thrust_bound": 5}, "uncertainty.thrust_bound: found 5; give a fraction"),
        (
            {"uncertainty__pointing_bound": "1 rad"},
            "uncertainty.pointing_bound: found 57.2958 deg; the limit",
        ),
        ({"uncertainty__position_bound_per_range": 1}, "uncertainty.position_bound_per_range: found 1; give"),
        ({"uncertainty__velocity_bound_per_range": "1 mm/s"}, "is a speed, not a speed per length"),
        ({"uncertainty__position_sigma_per_range": 0.01}, "uncertainty.risk: missing"),
        ({"environment__drag": DRAG, "target": {"nrho": "9:2"}}, "environment.drag: there is no air"),
    ],
)
def test_a_fault_names_the_key_and_the_cause(changes, message):
    with pytest.raises(InputError, match=r"^scenario: ") as error:
        load_scenario(tables(**changes))
    assert message in str(error.value)


def test_element_sets_take_drag_and_refuse_radiation():
    sets = {"duration": "1 d", "max_da": "1 km", "max_de": "1 km", "max_di": "1 km"}
    document = {key: PLAIN[key] for key in ("target", "keep_out")} | {"elements": sets}
    assert load_element_scenario(document | {"environment": {"drag": DRAG}}).drag is not None
    radiation = {"target": "0.01 m^2/kg", "chaser": "0.02 m^2/kg"}
    with pytest.raises(InputError, match=r"environment\.radiation: .*not radiation"):
        load_element_scenario(document | {"environment": {"radiation": radiation}})


def test_a_sweep_takes_ranges_of_mass_and_keeps_the_other_errors():
    masses = [["80 kg", "120 kg"], "200 kg"]
    errors = {"thrust_bound": 0.05, "position_sigma_per_range": 0.01}
    document = tables(sweep={"masses": masses, "risks": [1e-3]}, uncertainty=errors, environment__drag=DRAG)
    ranged, single = load_sweep(document)
    assert (ranged.label, ranged.scenario.chaser.mass_range_kg) == ("80 to 120 kg, risk 0.001", (80, 120))
    assert (single.label, single.scenario.chaser.mass_range_kg) == ("200 kg, risk 0.001", None)
    assert single.scenario.uncertainty.thrust_bound == 0.05
    assert single.scenario.environment.drag.target_kg_per_m2 == (130, 130)


def test_a_swept_mass_does_not_drop_a_stated_range():
    with pytest.raises(InputError, match=r"sweep\.masses: a single mass would drop the range"):
        load_sweep(tables(sweep__masses=["200 kg"], chaser__mass=["80 kg", "120 kg"]))


def from_table(folder, heading, cells):
    rows = [f"name,thrust_N,dir_x,dir_y,dir_z,{heading}", f"A,10,0,1,0,{cells[0]}", f"B,10,1,0,0,{cells[1]}"]
    (folder / "jets.csv").write_text("\n".join(rows))
    return load_scenario(tables(chaser__thrusters=folder / "jets.csv")).chaser


@pytest.mark.parametrize(
    ("heading", "cell"), [("least_pulse_s", 0.07), ("Least pulse [ms]", 70), ("min_on_time_ms", 70)]
)
def test_a_table_of_thrusters_gives_pulses(tmp_path, heading, cell):
    assert from_table(tmp_path, heading, [cell, 0]).least_pulses_s.tolist() == [0.07, 0]


@pytest.mark.parametrize(
    ("heading", "cell", "message"),
    [
        ("least_pulse", 1, "needs a unit straight after its name: s or ms"),
        ("least_pulse_s", -1, "line 2.*least_pulse.*negative"),
        ("impulse_bit_Ns", 1, "give the shortest on-time as least_pulse_s"),
    ],
)
def test_a_doubtful_column_of_pulses_is_refused(tmp_path, heading, cell, message):
    with pytest.raises(InputError, match=message):
        from_table(tmp_path, heading, [cell, 0])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"corridor": {"apex": ["-300 m", "0 m", "0 m"], "axis": [-1, 0, 0], "half_angle": "10 deg"}},
            "corridor.*: it misses the zone",
        ),
        (
            {"corridor": {"apex": ["-300 m", "300 m", "0 m"], "axis": [1, 0, 0], "half_angle": "10 deg"}},
            "corridor.*: it misses the zone",
        ),
        ({"corridor": {"axis": [1, 0, 0], "half_angle": "90 deg"}}, "corridor.half_angle.*: found 90 deg"),
        (
            {"after": "10 min", "until": "5 min"},
            "until.*: the window ends at 300 s, before it starts at 600 s; make it later than after",
        ),
        ({"after": "3 day"}, r"after.*: 259200 s is not within .* lengthen horizon.drift_duration"),
    ],
)
def test_a_corridor_or_a_window_that_makes_no_sense_is_named(keys, message):
    settings = {
        "target": {"elements": {"a": "6798 km", "e": 0, "i": "51 deg", "raan": "0 deg", "argp": "0 deg"}},
        "chaser": {"mass": "1 kg", "thrusters": []},
        "failures": {"max_failed": 0},
        "keep_out": [{"name": "sphere", "sphere": "200 m", **keys}],
        "horizon": {"step": "1 min", "duration": "1 h"},
    }
    with pytest.raises(InputError, match=rf"keep_out\[0\].*{message}"):
        load_scenario(settings)
