"""What `acceleration_bound` must be to cover the Earth's higher harmonics, and `safe` answers flown in them.

Run `python benchmarks/long_drift_gravity.py`. brahe flies both craft for a day in EGM2008, to degree and
order 70. A survey sets what J2 leaves out against two rules, each for a km of range between the craft:

- `peak_rule` covers the acceleration at every instant, which is what a proof assumes.
- `lasting_rule` covers its effect on the path, which is far less as it keeps changing sign. It holds from
  a quarter of an orbit on. Before that the path is within `EARLY_M` of the one with J2 alone,
  which belongs in the zone's margin.

Then `safe` answers at their boundary are flown, with each rule, and with no bound to show that one is needed.
The exit status is 1 if a rule is too small, or a flight comes closer than its rule allows.
"""

import argparse
import math
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from abortsafe.catalogs import Uncertainty
from abortsafe.dynamics import Orbit, Target
from abortsafe.online import open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from measure import print_hardware, report

os.environ.setdefault("RAYON_NUM_THREADS", "1")  # brahe's threads only slow a field of this size
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from oracles.full_field import FullField
from oracles.long_cases import along_orbit, boundary, courses, ellipse
from oracles.long_flight import Flight, LongWorld, to_inertial
from oracles.motion import RADIUS
from support.long_scenarios import DAY_S, long_scenario

EARLY_M = 0.3  # for each km of range. This and the rules are about twice the most in `--seed 7 --targets 3`

# The perigee's altitude in km, the eccentricity, and the inclination in degrees.
SURVEY = (
    (300, 0.001, 96.7),
    (420, 0.0007, 51.6),
    (550, 0.001, 20.0),
    (700, 0.001, 98.2),
    (1200, 0.001, 87.9),
    (300, 0.1, 51.6),
    (500, 0.4, 63.4),
    (820, 0.7, 27.0),
    (35_780, 0.0002, 0.05),
)


def peak_rule(orbit: Orbit) -> float:
    """Return the bound in m/s² for each km of range.

    The factor in e is for the target, which comes to its perigee early or late by seconds in a day.
    """
    return 2e-6 * (RADIUS / orbit.perigee_m) ** 4 * (1 + 10 * orbit.e)


def lasting_rule(orbit: Orbit) -> float:
    return 1.5e-7 * (RADIUS / orbit.perigee_m) ** 4


def no_rule(orbit: Orbit) -> float:
    return 0.0


# The orbit, the zones, the rule, the range in km that it is to cover, and the percentage of `--count`.
FLIGHTS = (
    ("ISS", "sphere", lasting_rule, 5, 30),
    ("ISS", "ellipsoid", lasting_rule, 20, 25),
    ("sun-synchronous", "small sphere", lasting_rule, 2, 20),
    ("e = 0.1", "box", lasting_rule, 5, 10),
    ("e = 0.7", "sphere", lasting_rule, 10, 5),
    ("geostationary", "small sphere", lasting_rule, 50, 10),
    ("ISS", "sphere", peak_rule, 2, 5),
    ("ISS", "sphere", no_rule, 30, 10),
)


def survey(altitude_km: float, e: float, i_deg: float, targets: int, rng: np.random.Generator) -> bool:
    """Fly a hold, a relative ellipse and a passing drift beside each of some targets."""
    orbit = Orbit((RADIUS + 1e3 * altitude_km) / (1 - e), e, math.radians(i_deg), *rng.uniform(0, 6.28, 2))
    world, rows = LongWorld(long_scenario("ISS", "sphere", "no errors", target=Target("target", orbit))), []
    for target in world.random_phases(rng, targets)[0]:
        field = FullField(world, target, rng.uniform(0, DAY_S), 30.0 if altitude_km < 2000 else 120.0)
        local = ellipse(world, *rng.uniform(200, 2000, 2), *rng.uniform(0, 6.28, 2))
        for ahead_m, start, rise_m in ((2500, 0 * local, 0), (0, local, 0), (20e3, 0.2 * local, 300)):
            state = along_orbit(world, target, ahead_m, start, rise_m)
            offsets, flight = field.offsets(to_inertial(target) @ state), Flight(world, target, state)
            range_km = np.linalg.norm(offsets, axis=1).max() / 1e3
            tide, whole, stray_m = field.left_out(offsets)
            times, bounds = field.least_bounds(state, offsets)
            misses = np.linalg.norm(
                field.in_hill_axes(offsets) - flight.positions(flight.fly(), field.times), axis=1
            )
            quarter = min(world.period_s, DAY_S) / 4
            figures = abs(tide).max(), abs(whole).max(), bounds[times >= quarter].max()
            figures += misses[field.times <= quarter].max(), misses.max()
            rows.append((*np.divide(figures, range_km), stray_m))
    tide, whole, lasting, early_m, miss_m, stray_m = np.max(rows, axis=0)
    print(f"\nperigee {altitude_km:,} km, e = {e}, i = {i_deg} deg; the most for each km of range")
    report("  the harmonics' difference between the craft", tide, "m/s^2")
    met = [
        report("  the same, with the target's straying", whole, "m/s^2", at_most=peak_rule(orbit)),
        report("  least bound that covers the path", lasting, "m/s^2", at_most=lasting_rule(orbit)),
        report("  change of the path in a quarter orbit", early_m, "m", at_most=EARLY_M),
    ]
    report("  change of the path in a day", miss_m, "m")
    report("  the target strays from J2 flight, in all", stray_m, "m")
    return all(met)


def flights(
    folder: Path,
    parts: tuple[str, str],
    rule: Callable[[Orbit], float],
    range_km: float,
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return whether each flight breaks its rule, for answers in range until the pass that limits them.

    The bound is the scenario's only error. At most half of those passes are in the first two orbits.
    """
    bound = range_km * rule(long_scenario(*parts, "no errors").target.orbit)
    scenario = long_scenario(
        *parts, "no errors", uncertainty=Uncertainty(acceleration_bound_mps2=(bound,) * 3)
    )
    world, anomalies = LongWorld(scenario), rng.uniform(0, 360, math.ceil(count / 15))
    fields = {
        anomaly: FullField(world, target, rng.uniform(0, DAY_S), 90.0)
        for anomaly, target in zip(anomalies, world.targets_at(anomalies), strict=True)
    }
    spare, early, aborts, quarter = [], 0, 0, min(world.period_s, DAY_S) / 4
    with open_catalog(build_catalog(scenario, folder / "catalog.h5", cluster=Cluster(workers=1))) as catalog:
        for _ in range(40):
            if len(spare) == count:
                break
            cases, answers = boundary(
                catalog, world, courses(world, rng, count, ("early", "slow"), anomalies), rng
            )
            for target, state, failed, anomaly, answer in zip(
                *cases[:3], *cases.phase.values(), answers, strict=True
            ):
                flight = Flight(world, target, state, failed, answer.abort)
                when = flight.worst().time_s
                ranges = np.linalg.norm(flight.fly().views[:, :, 0], axis=1)[
                    : np.searchsorted(flight.times, when) + 1
                ]
                soon = when < min(2 * world.period_s, DAY_S / 2)
                if (
                    len(spare) < count
                    and ranges.max() <= 1e3 * range_km
                    and early + soon <= math.ceil(count / 2)
                ):
                    offsets = fields[anomaly].offsets(flight.matrix @ state, failed, answer.abort)
                    least = [
                        fields[anomaly].closest(offsets, *span) for span in ((0, quarter), (quarter, DAY_S))
                    ]
                    first_km = np.linalg.norm(offsets[fields[anomaly].times <= quarter], axis=1).max() / 1e3
                    spare.append((*np.subtract(least, answer.clearance_m), EARLY_M * first_km))
                    early, aborts = early + soon, aborts + bool(answer.abort)
    print(f"\n{', '.join(parts)}, {rule.__name__} for {range_km} km: {bound:.2g} m/s^2")
    print(f"  {len(spare)} of {count} flown: {aborts} aborts, {len(spare) - early} closest late")
    first, later, allowed = np.reshape(spare, (-1, 3)).T
    report("  closer than stated in the first quarter orbit", np.sum(first < 0), "")
    report("  closer than stated after it", np.sum(later < 0), "", at_most=0 if bound else None)
    if spare:
        report("  true less stated clearance, least", min(first.min(), later.min()), "m")
        report("  true less stated clearance, median", float(np.median(np.minimum(first, later))), "m")
    return (later < 0) | (first < -allowed * (rule is lasting_rule))


def main(folder: Path, count: int, targets: int, seed: int) -> bool:
    print_hardware()
    met = [
        survey(*row, targets, np.random.default_rng([seed, at])) for at, row in enumerate(SURVEY) if targets
    ]
    if count:
        covered, rng = [], np.random.default_rng(seed)
        for orbit, zones, rule, range_km, percent in FLIGHTS:
            broken = flights(folder, (orbit, zones), rule, range_km, math.ceil(count * percent / 100), rng)
            covered += [] if rule is no_rule else [*broken]
        print()
        met.append(report("answers flown with a rule", len(covered), "", at_least=count))
        met.append(report("closer than the rule allows", sum(covered), "", at_most=0))
    return all(met)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200, help="of answers flown with a rule")
    parser.add_argument("--targets", type=int, default=2, help="flights of the target in each surveyed orbit")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch), options.count, options.targets, options.seed) else 1)
