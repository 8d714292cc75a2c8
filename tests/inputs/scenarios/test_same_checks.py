"""A scenario made in code is accepted exactly when the same one in a file is."""

import contextlib
import json
import math
import pickle
import random
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.catalogs import ElementScenario, Horizon, Noise, Scenario, StoredCatalog, Uncertainty
from abortsafe.dynamics import Drag, Environment, Orbit, Radiation, Target, Thruster, Vehicle
from abortsafe.inputs import load_element_scenario, load_scenario
from abortsafe.pipeline import Cluster, build_catalog
from abortsafe.sets import Zone
from support.small_scenarios import THRUSTERS, small_scenario

ODD = [0.0, -1.0, 1e-13, 1e-12, 1e12, 2e12, math.nan, math.inf]
SOLID = ((0, 0, 0), (9, 0, 0), (0, 9, 0), (0, 0, 9))
# Each setting's ordinary value, and then others on both sides of its limits.
COMMON = {
    "name": ["case", "", " ", "é <b>"],
    "a": [7e6, 6.3e6, 1e8, 1.4e9, 2e9, *ODD],
    "e": [0.0, 0.05, 0.2, 0.9, 0.91, 1.0, -0.1, math.nan],
    "i": [1.0, math.pi, 3.2, *ODD],
    "raan": [1.0, *ODD],
    "zone": ["z", "z0", "", "a b"],
    "zones": [1, 0, 2, 32, 33],
    "shape": ["box", "sphere", "ellipsoid", "cone"],
    "size": [20.0, 5e4, *ODD],
    "vertices": [None, SOLID, SOLID[:3], (*SOLID[:3], (9, 9, 0)), (*SOLID, (2e12, 0, 0))],
    "center": [5.0, *ODD],
    "margin": [1.0, *ODD],
}
ABORTS = COMMON | {
    "model": ["j2", "linear", "three_body", "kepler"],
    "mass": [100.0, *ODD],
    "thrust": [1.0, *(value for value in ODD if value != -1)],  # in code, that is the opposite direction
    "thruster": ["B", "A", "none", "B 1", "B,", "", "A:on", "pod"],
    "thrusters": [2, 0, 64, 65],
    "authority": [0.0, *ODD],
    "budget": [None, *ODD],
    "groups": [{}, {"pod": ["A"]}, {"pod": []}, {"pod": ["Q"]}, {"A": ["A"]}, {"a b": ["A"]}],
    "modes": [
        [[]],
        [],
        [["B", "A"]],
        [["A:on"]],
        [["A:0.5"]],
        [["A:2"]],
        [["Q"]],
        [["pod"]],
        [["none"]],
        ["A"],
    ],
    "delay": [0.0, 119.0, 120.0, *ODD],
    "step": [30.0, 0.06, 0.05, 120.0, 121.0, *ODD],
    "duration": [120.0, 30.0, 600.0, 601.0, *ODD],
    "until": [600.0, 119.0, 30 * 86400.0, 31 * 86400.0, *ODD],
    "phases": [8, 1, 0, 100_000, 100_001, 2.5, True],
    "bound": [0.0, *ODD],
    "risk": [0.01, 0.0, 1.0, 1e-15, math.nan],
    "sigma": [1.0, *ODD],
    "thrust_sigma": [0.02, 0.0, 1.0, -0.1, math.nan],
    "thrust_bound": [0.0, 0.05, 0.999, 1.0, -0.1, math.nan],
    "pointing": [0.0, 0.52, 0.53, *ODD],
    "per_range": [0.0, 0.25, 0.26, *ODD],
    "speed_per_range": [0.0, *ODD],
    "heavy": [None, 100.0, 300.0, 99.0, *ODD],
    "late": [None, 7.0, 119.0, 120.0, *ODD],
    "attitude": [None, "given", [0, 2, 0], [0, 0, 0], [0, 1], [math.nan, 0, 1]],
    "pulse": [None, 30.0, 31.0, *ODD],
    "ballistic": [50.0, [40.0, 60.0], [60.0, 40.0], [1.0, 2.0, 3.0], *ODD],
    "density": [1e-13, [0.0, 1e-11], [2e-13, 1e-13], *ODD],
    "area": [0.01, [0.0, 0.02], [0.02, 0.01], *ODD],
}
ELEMENTS = COMMON | {
    "model": ["j2", "kepler", "linear"],
    "duration": [86400.0, 366 * 86400.0, 367 * 86400.0, *ODD],
    "domain": [1e3, 3e4, 4e4, *ODD],
    "phases": [128, 15, 16, 4096, 4097, 16.0],
}


def toml(value):
    if isinstance(value, dict):
        pairs = (f"{json.dumps(key)} = {toml(item)}" for key, item in value.items() if item is not None)
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value)


def lengths(*values):
    return [f"{value!r} m" for value in values]


def quantities(value, unit):
    return [f"{end!r} {unit}" for end in value] if isinstance(value, list) else f"{value!r} {unit}"


def ends(least, most):
    return least if most is None else [least, most]


def zone_names(s):
    return [f"z{n}" for n in range(s["zones"] - 1)] + [s["zone"]] * bool(s["zones"])


def thruster_names(s):
    return ["A", s["thruster"], *(f"T{n}" for n in range(70))][: s["thrusters"]]


def common_tables(s):
    size = lengths(s["size"])[0] if s["shape"] == "sphere" else lengths(s["size"], 3, 4)
    extent = {"vertices": [lengths(*p) for p in s["vertices"]]} if s["vertices"] else {s["shape"]: size}
    zone = extent | {"center": lengths(0, s["center"], 0), "margin": f"{s['margin']!r} m"}
    angles = {"i": f"{s['i']!r} rad", "raan": f"{s['raan']!r} rad", "argp": "0 rad"}
    return {
        "name": s["name"],
        "model": s["model"],
        "target": {"elements": {"a": f"{s['a']!r} m", "e": s["e"], **angles}},
        "keep_out": [{"name": name, **zone} for name in zone_names(s)],
    }


def common_objects(s):
    size = (s["size"],) * 3 if s["shape"] == "sphere" else (s["size"], 3, 4)
    extent = ("hull", (0, 0, 0), s["vertices"]) if s["vertices"] else (s["shape"], size, ())
    zones = [Zone(name, *extent, (0, s["center"], 0), s["margin"]) for name in zone_names(s)]
    return Orbit(s["a"], s["e"], s["i"], s["raan"]), zones


def abort_tables(s):
    jet = {"direction": [0, 1, 0], "thrust": f"{s['thrust']!r} N"}
    jet["least_pulse"] = None if s["pulse"] is None else f"{s['pulse']!r} s"
    delay, area = quantities(ends(s["delay"], s["late"]), "s"), quantities(s["area"], "m^2/kg")
    air = {"chaser": quantities(s["ballistic"], "kg/m^2"), "density": quantities(s["density"], "kg/m^3")}
    times = {"step": s["step"], "duration": s["duration"], "drift_duration": s["until"]}
    return common_tables(s) | {
        "chaser": {
            "mass": quantities(ends(s["mass"], s["heavy"]), "kg"),
            "attitude": {"point": s["attitude"]} if isinstance(s["attitude"], list) else s["attitude"],
            "thrusters": [{"name": name, **jet} for name in thruster_names(s)],
            "torque_authority": f"{s['authority']!r} N m",
            "abort_budget": None if s["budget"] is None else f"{s['budget']!r} m/s",
        },
        "failures": {"modes": s["modes"], "groups": s["groups"], "reaction_delay": delay},
        "horizon": {key: f"{time!r} s" for key, time in times.items()} | {"phases": s["phases"]},
        "uncertainty": {
            "velocity_bound": f"{s['bound']!r} m/s",
            "position_sigma": f"{s['sigma']!r} m",
            "risk": s["risk"],
            "thrust_sigma": s["thrust_sigma"],
            "thrust_bound": s["thrust_bound"],
            "pointing_bound": f"{s['pointing']!r} rad",
            **{f"position_{kind}_per_range": s["per_range"] for kind in ("bound", "sigma")},
            **{
                f"velocity_{kind}_per_range": f"{s['speed_per_range']!r} m/s/m" for kind in ("bound", "sigma")
            },
        },
        "environment": {
            "drag": {"target": "130 kg/m^2", **air},
            "radiation": {"target": area, "chaser": "0 m^2/kg"},
        },
    }


def abort_object(s):
    orbit, zones = common_objects(s)
    jets = [Thruster(name, (0, s["thrust"], 0), least_pulse_s=s["pulse"]) for name in thruster_names(s)]
    axis = s["attitude"] if isinstance(s["attitude"], list) else None
    chaser = Vehicle(s["mass"], jets, (s["authority"],) * 3, s["budget"], tuple(s["groups"].items()))
    chaser = replace(chaser, attitude_given=s["attitude"] == "given", pointing_axis=axis)
    if s["heavy"] not in (None, s["mass"]):
        chaser = replace(chaser, mass_range_kg=(s["mass"], s["heavy"]))
        chaser = replace(chaser, mass_kg=2 / (1 / s["mass"] + 1 / s["heavy"]))
    zero = 0, 0, 0
    growing = (s["per_range"],) * 3, (s["speed_per_range"],) * 3
    return Scenario(
        s["name"],
        s["model"],
        Target("target", orbit),
        chaser,
        s["modes"],
        zones,
        Horizon(s["step"], s["duration"], s["until"], s["phases"]),
        s["delay"],
        Uncertainty(zero, (s["bound"],) * 3, zero, s["thrust_bound"], s["pointing"], *growing),
        Noise(s["risk"], (s["sigma"],) * 3, zero, zero, s["thrust_sigma"], *growing),
        0.0 if s["late"] is None else s["late"] - s["delay"],
        Environment(Drag(130, s["ballistic"], s["density"]), Radiation(s["area"], 0)),
    )


def element_tables(s):
    duration = "infinite" if s["duration"] == math.inf else f"{s['duration']!r} s"
    domain = dict(zip(("max_da", "max_de", "max_di"), lengths(50, s["domain"], 60), strict=True))
    return common_tables(s) | {"elements": {"duration": duration, "phases": s["phases"], **domain}}


def element_object(s):
    domain = 50, s["domain"], 60
    return ElementScenario(s["name"], s["model"], *common_objects(s), s["duration"], domain, s["phases"])


def cases(choices):
    """Every value alone, and then seeded pairs and triples of them."""
    usual, rng = {key: values[0] for key, values in choices.items()}, random.Random(14)
    yield from (usual | {key: value} for key, values in choices.items() for value in values[1:])
    for _ in range(300):
        yield usual | {key: rng.choice(choices[key]) for key in rng.sample([*choices], rng.randint(2, 3))}
    if "groups" in choices:
        for key in ("groups", "thruster", "thrusters"):
            yield from (usual | {key: v, "modes": modes} for v in choices[key] for modes in choices["modes"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("choices", "tables", "load", "make"),
    [
        (ABORTS, abort_tables, load_scenario, abort_object),
        (ELEMENTS, element_tables, load_element_scenario, element_object),
    ],
    ids=["aborts", "elements"],
)
def test_code_and_a_file_accept_the_same_scenarios(choices, tables, load, make, tmp_path):
    path, accepted = tmp_path / "case.toml", []
    for settings in cases(choices):
        path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in tables(settings).items()))
        from_file = in_code = None
        try:
            from_file = load(path)
        except InputError as error:
            assert re.match(rf"{re.escape(str(path))}: [a-z_]+[^`]*$", str(error))
            assert not re.search(r"_(m|s|n|kg|rad|mps2?)\b", str(error).removeprefix(str(path)))
        with contextlib.suppress(InputError):
            in_code = make(settings)
        assert in_code == from_file, settings
        accepted.append(in_code is not None)
    assert 0.15 < np.mean(accepted) < 0.85


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Zone("t", "sphere", (50, 0, 0)), 'Zone "t": size_m[1]: 0 is zero; it must be positive'),
        (lambda: Zone("t", "sphere", (50, 5, 5)), "give a sphere its radius three times"),
        (lambda: Zone("t", "sphere", 50), "size_m: found 50; expected a tuple of three numbers"),
        (lambda: Zone("t", "box", (1, 1, 1), SOLID), "vertices_m: a box has none"),
        (lambda: Zone("t", "box", (1, 1, 1), drift_only="no"), "drift_only: found the type str"),
        (lambda: Vehicle(-1, THRUSTERS), "Vehicle: mass_kg: -1 is negative"),
        (lambda: Vehicle("4000 kg", THRUSTERS), "expected a plain number, in SI"),
        (lambda: Vehicle(1, THRUSTERS[0]), "expected a tuple of Thruster objects"),
        (lambda: Orbit(7e6, 0, 51.6), "i_rad: found 2956.46222 deg"),
        (lambda: small_scenario(modes=("A", "B")), "modes[0]: found 'A'; expected a tuple of failed"),
        (lambda: small_scenario(target=Orbit(7e6, 0)), "found the type Orbit; expected Target or Course"),
    ],
)
def test_a_fault_in_code_names_the_object_the_field_and_the_cure(make, message):
    with pytest.raises(InputError, match=re.escape(message)) as error:
        make()
    assert str(pickle.loads(pickle.dumps(error.value))) == str(error.value)


def test_a_later_edit_of_an_array_does_not_reach_a_zone():
    size = np.array([1, 2, 3])
    zone = Zone("t", "box", size)
    size[0] = -1
    assert zone.size_m == (1.0, 2.0, 3.0)


def test_a_catalog_of_a_senseless_zone_does_not_open(tmp_path):
    """Earlier releases built such catalogs."""
    zone = Zone("t", "ellipsoid", (50, 5, 5))
    scenario = small_scenario(2, zones=(zone,))
    object.__setattr__(zone, "shape", "sphere")
    with pytest.raises(InputError, match=r'old\.h5: Zone "t": size_m: .* build the catalog again'):
        StoredCatalog(build_catalog(scenario, tmp_path / "old.h5", cluster=Cluster()))


def test_a_horizon_that_outruns_a_tabulated_target_is_not_built(tmp_path):
    with StoredCatalog(Path(__file__).parents[2] / "fixtures/halo.h5") as stored:
        horizon = replace(stored.scenario.horizon, valid_until_s=2 * stored.scenario.horizon.valid_until_s)
        with pytest.raises(InputError, match="the target is tabulated for"):
            build_catalog(replace(stored.scenario, horizon=horizon), tmp_path / "long.h5", cluster=Cluster())
