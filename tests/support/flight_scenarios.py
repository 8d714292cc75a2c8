"""A small scenario for each thing that the C must prove."""

import math
import tomllib
from dataclasses import replace
from itertools import combinations

from abortsafe.catalogs import Horizon, Noise, Uncertainty
from abortsafe.dynamics import Thruster, Vehicle
from abortsafe.inputs import load_scenario
from abortsafe.sets import Zone
from abortsafe.sets.cone import Cone

from support import real_scenarios as real
from support.long_scenarios import EXAMPLES, long_scenario
from support.small_scenarios import THRUSTERS, small_scenario

_HULL = ((30.0, 0.0, -10.0), (-20.0, 25.0, -12.0), (-15.0, -30.0, -8.0), (2.0, 3.0, 35.0), (20.0, 20.0, 15.0))
_FIVE = {
    "chaser": Vehicle(
        2000.0, (*THRUSTERS, Thruster("D", (-7.0, -8.0, -9.0)), Thruster("E", (3.0, 2.0, 12.0)))
    ),
    "modes": tuple(mode for count in (0, 1, 2, 4, 5) for mode in combinations("ABCDE", count)),
}
_NOISE = Noise(1e-4, (0.5,) * 3, (1e-3,) * 3, (1e-6,) * 3, 0.01)


def box():
    """The linear model, and no errors."""
    return small_scenario(horizon=Horizon(30.0, 400.0, 400.0, 50), **_FIVE)


def shapes():
    """J2, and every kind of zone."""
    zones = (
        Zone("hull", "hull", vertices_m=_HULL, center_m=(10.0, -90.0, 5.0), margin_m=2.0),
        Zone("egg", "ellipsoid", (20.0, 45.0, 12.0), center_m=(0.0, 70.0, 0.0), margin_m=3.0),
        Zone("box", "box", (10.0, 15.0, 20.0), center_m=(80.0, 0.0, 0.0), margin_m=1.0),
        Zone("ball", "sphere", (15.0, 15.0, 15.0), center_m=(-70.0, 0.0, 20.0), drift_only=True),
    )
    errors = Uncertainty((0.3,) * 3, (1e-3,) * 3, (1e-6,) * 3)
    horizon = Horizon(60.0, 400.0, 900.0, 40)
    return small_scenario(
        model="j2", zones=zones, horizon=horizon, reaction_delay_s=20.0, uncertainty=errors, **_FIVE
    )


def two_orbits():
    """The dated ISS with plain errors, which the tables cover whole."""
    scenario = load_scenario(EXAMPLES / "iss_two_orbits.toml")
    return replace(scenario, modes=scenario.modes[::9], horizon=Horizon(120.0, 960.0, 8000.0, 12))


def day():
    """The dated ISS example, with thrust errors and drag for a day."""
    scenario = load_scenario(EXAMPLES / "iss.toml")
    return replace(scenario, modes=real.MODES, horizon=replace(scenario.horizon, phases=24))


def given():
    """Every error at once, a given attitude, pulses, and stuck and degraded thrusters."""
    return real.together(real.plain("e = 0.1, linear"), False)


def pointing():
    """Every error at once, with sunlight, for a chaser that points at its target."""
    return real.together(real.plain("ISS, 15 minutes"), True)


def corridor():
    """Aborts of two burns out of a corridor, and a zone that counts only later."""
    zones = (
        Zone("sphere", "sphere", (200.0,) * 3, corridor=Cone((0.0, 0.0, 0.0), (-1.0, 0.0, 0.0), 20.0)),
        Zone("ellipsoid", "ellipsoid", (500.0, 1000.0, 500.0), after_s=4000.0, until_s=9000.0),
    )
    scenario = replace(real.plain("ISS, two orbits"), zones=zones, horizon=Horizon(30.0, 900.0, 11_160.0, 16))
    return real.thrust(scenario, False)


def torque():
    """Apollo's jets, which must balance their torque, within a budget."""
    apollo = load_scenario(EXAMPLES / "apollo_faults.toml")
    modes = (
        (),
        ("A1", "B1"),
        ("A1:on",),
        ("B3:on", "C2"),
        ("A1:0.25", "B1:0.5"),
        ("A1:on", "A2", "B2", "C2", "D2"),
    )
    chaser = replace(apollo.chaser, abort_budget_mps=9.0)
    return replace(apollo, chaser=chaser, modes=modes, horizon=Horizon(20.0, 245.0, 245.0, 12))


def pulses():
    """The same jets, on or off, so that each balancing throttle is a train of pulses."""
    scenario = torque()
    jets = tuple(replace(each, least_pulse_s=0.05) for each in scenario.chaser.thrusters)
    return replace(scenario, chaser=replace(scenario.chaser, thrusters=jets))


def risk():
    """Gaussian errors, with a stuck thruster among the modes."""
    return replace(real.plain("ISS, 15 minutes"), noise=_NOISE, modes=(*real.MODES, real.STUCK[0]))


def long_risk():
    """Gaussian errors that grow with the range, for a day."""
    noise = replace(_NOISE, acceleration_sigma_mps2=(1e-8,) * 3, position_sigma_per_range=(1e-3,) * 3)
    return long_scenario(
        "ISS", "sphere", "no errors", phases=12, noise=noise, horizon=Horizon(60.0, 600.0, 86_400.0, 12)
    )


def window():
    """A catalog indexed by time: half an hour of an ephemeris in low orbit."""
    table = tomllib.loads((EXAMPLES / "iss_two_orbits.toml").read_text(encoding="utf-8"))
    table["target"] = {
        "file": str(EXAMPLES / "ephemerides/scout.oem"),
        "valid_for": "30 min",
        "index": "time",
    }
    table["horizon"] = {"step": "60 s", "duration": "10 min", "drift_duration": "40 min"}
    return replace(load_scenario(table), modes=real.MODES[:2] + real.MODES[3:])


def halo():
    scenario = load_scenario(EXAMPLES / "nrho.toml")
    modes = scenario.modes[:: math.ceil(len(scenario.modes) / 8)]
    return replace(scenario, modes=modes, horizon=Horizon(120.0, 1200.0, 5400.0, 120))


SCENARIOS = {
    each.__name__: each
    for each in (
        box,
        shapes,
        day,
        two_orbits,
        given,
        pointing,
        corridor,
        torque,
        pulses,
        risk,
        long_risk,
        window,
        halo,
    )
}
