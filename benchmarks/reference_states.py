"""Check verdicts on collision courses in the reference case, drawn from a seed and labelled by the oracle.

Run `python benchmarks/reference_states.py`. Every `safe` abort is flown again on a 0.25 s grid by the tests'
own integrator. The exit status is 1 if a target is missed.
"""

import argparse
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from abortsafe.inputs import load_scenario
from abortsafe.online import Catalog, open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from measure import REFERENCE, print_hardware, report
from oracles.replay import Cases, World, fresh_cases, reference_cases

STATES_A_PHASE = 25
# The least percentages proved of the states that escape and of the doomed, by model and use of `exact`.
GOALS = {("linear", False): (99, 70), ("linear", True): (99.9, 95), ("j2", False): (95, None)}


def judge(catalog: Catalog, cases: Cases, labels: np.ndarray, exact: bool) -> bool:
    """Print one pass over the cases. The labels are those of linear motion, so J2 may overturn a few."""
    model, rng = catalog.scenario.model, np.random.default_rng(0)
    world, answers = World(catalog.scenario, grid_s=0.25), cases.ask(catalog, exact=exact)
    escapes, doomed = (answers.verdicts[labels == label] for label in ("escapes", "doomed"))
    ratios = world.clearance_ratios(cases, answers, rng)
    coarse = World(catalog.scenario)
    distances = [
        coarse.escape_distance(*case, answer, rng)
        for *case, answer in zip(*cases[:3], answers, strict=True)
        if answer.time_s
    ]
    goals, allowed = GOALS[model, exact], 0 if model == "linear" else None
    print(f"  model {model}, {'with exact=True' if exact else 'the catalog alone'}")
    return all(
        [
            report("    escapes proved safe", 100 * np.mean(escapes == "safe"), "%", at_least=goals[0]),
            report("    doomed proved unsafe", 100 * np.mean(doomed == "unsafe"), "%", at_least=goals[1]),
            report("    escapes not proved", np.sum(escapes != "safe"), "states"),
            report("    escapes called unsafe", np.sum(escapes == "unsafe"), "states", at_most=allowed),
            report("    doomed called safe", np.sum(doomed == "safe"), "states", at_most=allowed),
            report(f"    of {len(ratios):,} aborts, closer than stated", np.sum(ratios < 1), "", at_most=0),
            report("    least true / stated clearance, less 1", ratios.min() - 1, "", at_least=0),
            report(
                f"    of {len(distances):,} unsafe with a time, outside then",
                np.count_nonzero(distances),
                "",
                at_most=0,
            ),
        ]
    )


def main(folder: Path, table: Path | None, phases: int, seed: int) -> bool:
    print_hardware()
    scenario = load_scenario(REFERENCE)
    tables = {f"seed {seed}": fresh_cases(scenario, np.random.default_rng(seed), phases, STATES_A_PHASE)}
    if table is not None:
        tables[table.name] = reference_cases(World(scenario), table)
    linear = build_catalog(scenario, folder / "linear.h5", cluster=Cluster())
    j2 = build_catalog(replace(scenario, model="j2"), folder / "j2.h5", cluster=Cluster())
    met = []
    for name, (cases, labels) in tables.items():
        counts = zip(*np.unique(labels, return_counts=True), strict=True)
        print(f"\n{name}: {', '.join(f'{count:,} {label}' for label, count in counts)}")
        for path, exact in ((linear, False), (linear, True), (j2, False)):
            with open_catalog(path) as catalog:
                met.append(judge(catalog, cases, labels, exact))
    return all(met)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--states",
        type=Path,
        help="also judge a CSV of anomaly_deg, x to vz, failed, and truth (escapes or doomed), in that order",
    )
    parser.add_argument(
        "--phases", type=int, default=80, help=f"random phases, of {STATES_A_PHASE} states each"
    )
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.states and not options.states.is_file():
        parser.error(f"there is no file {options.states}")
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch), options.states, options.phases, options.seed) else 1)
