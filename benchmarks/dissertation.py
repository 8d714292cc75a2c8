"""Fly the cases of Aguilar Marsillach, "Abort-Safe Spacecraft Motion", 3.6 and 4.7, beside its figures.

    python benchmarks/dissertation.py [vbar] [aborts] [perturbed] [iss] [earth] [lunar]

The status is 1 if the witness constraint misses a target. docs/methods/dissertation.md explains the
differences.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Generator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import product
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from abortsafe.inputs import Mission, load_mission
from abortsafe.inputs.scenarios.mission import FailurePlan, Mode
from abortsafe.online import Catalog, open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from abortsafe.simulation import Flight, Simulator, World, make_world
from measure import ROOT, report

EXAMPLES = ROOT / "examples" / "dissertation"
RUNS = 55


@dataclass(frozen=True)
class Case:
    """A mission's truth and catalogs, which its variants share."""

    world: World
    catalogs: list[Catalog]

    def simulator(self, mission: Mission | None = None, **guidance: Any) -> Simulator:
        mission = (mission or self.world.mission).with_guidance(**guidance)
        return Simulator(replace(self.world, mission=mission), self.catalogs)

    def unsafe_steps(self, flight: Flight) -> int:
        """Count the steps that start where a mode of their phase is proved to have no abort."""
        mission, count = self.world.mission, 0
        for time_s in np.arange(0.0, flight.outcome.duration_s, mission.scenario.horizon.step_s).tolist():
            index = int(np.searchsorted(flight.outcome.phase_starts_s, time_s, side="right")) - 1
            if mission.phases[index].zones:
                state = flight.states[np.abs(flight.times_s - time_s).argmin()]
                time = self.world.truth.epoch + timedelta(seconds=time_s)
                count += self.catalogs[index].check(state, time=time).verdict == "unsafe"
        return count


@contextmanager
def prepared(mission: Mission) -> Generator[Case, None, None]:
    world = make_world(mission)
    with TemporaryDirectory() as folder, ExitStack() as stack:
        opened = {}
        for index, scenario in enumerate(dict.fromkeys(world.scenarios)):
            path = build_catalog(scenario, Path(folder) / f"{index}.h5", cluster=Cluster())
            opened[scenario] = stack.enter_context(open_catalog(path))
        yield Case(world, [opened[scenario] for scenario in world.scenarios])


def with_scenario(mission: Mission, **changes: Any) -> Mission:
    phases = tuple(replace(phase, scenario=replace(phase.scenario, **changes)) for phase in mission.phases)
    return replace(mission, scenario=replace(mission.scenario, **changes), phases=phases)


def with_failure(mission: Mission, mode: Mode) -> Mission:
    """Return the mission that guards against this mode, and meets it."""
    phases = tuple(replace(phase, modes=(mode,)) for phase in mission.phases)
    return replace(mission, phases=phases, failure=replace(mission.failure or FailurePlan(), thrusters=mode))


def describe(case: Case, flight: Flight) -> None:
    outcome = flight.outcome
    edges_s = [*outcome.phase_starts_s, outcome.duration_s]
    phases = " + ".join(
        f"{each:.1f}" for each in np.diff(np.interp(edges_s, flight.times_s, flight.delta_v_mps))
    )
    steps = ", ".join(f"{count} {status}" for status, count in outcome.steps.items())
    print(f"    {outcome.story()}")
    print(f"    {phases} m/s by phase; {sum(outcome.thruster_delta_v_mps.values()):.1f} m/s over thrusters")
    print(f"    steps: {steps}; {case.unsafe_steps(flight)} start unsafe")


def vbar() -> bool:
    met, published = True, {"none": "13.4 m/s", "radial": "20.6 m/s"}
    with prepared(load_mission(EXAMPLES / "vbar.toml")) as case:
        for constraint in ("none", "radial", "ellipsoid", "witness"):
            flight, ours = case.simulator(constraint=constraint).fly(), constraint == "witness"
            met &= report(
                f"V-bar approach, {constraint}",
                flight.outcome.delta_v_mps,
                "m/s",
                at_most=20.6 if ours else None,
                baseline=published.get(constraint, ""),
            )
            met &= not ours or (flight.outcome.arrived and not flight.outcome.violated)
            describe(case, flight)
    return met


def aborts() -> bool:
    one_failed = load_mission(EXAMPLES / "abort_one_failed.toml")
    one_left = load_mission(EXAMPLES / "abort_one_left.toml")
    names = one_failed.scenario.chaser.names
    singles = [(name,) for name in names]
    all_but_one = [tuple(other for other in names if other != name) for name in names]
    met = _abort(one_failed, singles, {"none": "2.8 m/s", "hyperplane": "5.8 m/s"})
    return _abort(one_left, all_but_one, {"none": "1.0 m/s", "hyperplane": "1.8 m/s"}) and met


def _abort(mission: Mission, modes: list[Mode], published: dict[str, str]) -> bool:
    """Fly the example, then each of the modes that it could stand for, since the layout is unknown."""
    name, start, met = mission.scenario.name, mission.start, True
    with prepared(with_scenario(mission, modes=((), *modes))) as case:
        for constraint in ("none", "hyperplane", "witness"):
            flown = {
                mode: case.simulator(with_failure(mission, mode), constraint=constraint).fly().outcome
                for mode in modes
            }
            own, spent = flown[mission.phases[0].modes[0]], [each.delta_v_mps for each in flown.values()]
            report(f"{name}, {constraint}", own.delta_v_mps, "m/s", baseline=published.get(constraint, ""))
            entered = sum(each.violated for each in flown.values())
            print(f"    {own.story()}")
            print(
                f"    over the {len(modes)} modes: {min(spent):.1f} to {max(spent):.1f} m/s; {entered} enter"
            )
            met &= constraint != "witness" or not entered
        catalog, anomaly_deg = case.catalogs[0], float(np.degrees(start.anomaly_rad))
        verdicts = [
            catalog.check(start.state, anomaly_deg, failed=mode, exact=True).verdict for mode in modes
        ]
        print(f"    the start, by mode: {', '.join(verdicts)}")
    return met


def perturbed() -> bool:
    mission = load_mission(EXAMPLES / "perturbed.toml")
    with prepared(with_scenario(mission, model="linear")) as case:  # the dissertation's sets leave out J2
        for gamma, published in ((1.0, "3 runs"), (1.1, "0 runs")):
            simulator = case.simulator(constraint="radial", inflation=gamma)
            _campaign(f"radial, gamma {gamma:g}", simulator, baseline=published)
    with prepared(mission) as case:
        return _campaign("witness", case.simulator(), at_most=0)


def _campaign(name: str, simulator: Simulator, **against: Any) -> bool:
    outcomes = [simulator.fly(run).outcome for run in range(RUNS)]
    entries = sum(each.violated for each in outcomes)
    met = report(f"entries in {RUNS} perturbed runs, {name}", entries, "runs", **against)
    failures = [each.failure for each in outcomes if each.failure]
    waits_s = [(each.closest_s or 0.0) - each.failure.time_s for each in outcomes if each.failure]
    print(
        f"    {len(failures)} failures, {sum(each.response == 'proved' for each in failures)} with a proved "
        f"abort; mean {fmean(each.delta_v_mps for each in outcomes):.1f} m/s\n"
        f"    least clearance {min(each.clearance_m or 0.0 for each in outcomes):.1f} m; "
        f"the closest pass comes a median {np.median(waits_s):.0f} s after the failure"
    )
    return met


def iss() -> bool:
    met = True
    with prepared(load_mission(EXAMPLES / "iss_mission.toml")) as case:
        mission = case.world.mission
        # The dissertation has ellipsoids in its passive phases, and polytopes in its active one.
        own = {"passive": "radial", "active": "hyperplane", "none": "none"}
        phases = (
            replace(each, guidance={**each.guidance, "constraint": own[each.safety]})
            for each in mission.phases
        )
        for name, variant in (
            ("none", mission.with_guidance(constraint="none")),
            ("radial, then hyperplane", replace(mission, phases=tuple(phases))),
            ("witness", mission),
        ):
            flight = case.simulator(variant).fly()
            report(f"ISS mission, {name}", flight.outcome.delta_v_mps, "m/s")
            met &= variant is not mission or (flight.outcome.arrived and not flight.outcome.violated)
            describe(case, flight)
    return met


def earth() -> bool:
    published = {"steering": "27.7 m/s", "coasting": "3.7 m/s"}
    return _coasting("near_earth", published, runs=10, constraints=("none", "witness"))


def lunar() -> bool:
    met = _coasting("lunar_perilune", {"steering": "9.69 m/s", "coasting": "2.66 m/s"})
    return _coasting("lunar_apolune", {"coasting": "1.30 m/s"}) and met


def _coasting(
    file: str, published: dict[str, str], runs: int = 1, constraints: tuple[str, ...] = ("witness",)
) -> bool:
    mission, met = load_mission(EXAMPLES / f"{file}.toml"), True
    variants = {"steering": {"arrival_s": None}, "coasting": {}, "free final time": {"free": True}}
    with prepared(mission) as case:
        for constraint, (name, changes) in product(constraints, variants.items()):
            phases = tuple(replace(phase, goal=replace(phase.goal, **changes)) for phase in mission.phases)
            simulator = case.simulator(replace(mission, phases=phases), constraint=constraint)
            flights = [simulator.fly(run) for run in range(runs)]
            outcomes = [flight.outcome for flight in flights]
            spent = [each.delta_v_mps for each in outcomes]
            label = f"{mission.scenario.name}, {name}, {constraint}"
            report(label, fmean(spent), "m/s", baseline=published.get(name, ""))
            burning_s = fmean(np.diff(each.times_s) @ each.throttles.any(axis=1) for each in flights)
            steps = sum((Counter(each.steps) for each in outcomes), Counter[str]())
            print(
                f"    {min(spent):.2f} to {max(spent):.2f} m/s; {sum(each.arrived for each in outcomes)} of "
                f"{runs} arrive; {fmean(each.duration_s for each in outcomes) / 60:.1f} min, with thrust for "
                f"{burning_s / 60:.1f}; steps: {', '.join(f'{n} {status}' for status, n in steps.items())}"
            )
            met &= constraint != "witness" or all(each.arrived and not each.violated for each in outcomes)
    return met


CASES: dict[str, Callable[[], bool]] = {
    case.__name__: case for case in (vbar, aborts, perturbed, iss, earth, lunar)
}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help="by default, all of them")
    chosen = parser.parse_args().cases or list(CASES)
    if unknown := [name for name in chosen if name not in CASES]:
        parser.error(f'unknown case "{unknown[0]}"; choose from {", ".join(CASES)}')
    print("A baseline is the dissertation's figure.")
    met = [CASES[name]() for name in chosen]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
