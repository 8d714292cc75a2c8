"""Verdicts for a day near the station, against states that are labelled by flying both craft with J2.

Run `python benchmarks/long_drift_states.py [STATES.csv]`. Fresh states of six families are drawn and labelled
`clear`, `escapes` or `enters`; `tests/oracles/long_cases.py` defines both. A table of labelled states is
judged too, if given. Every `safe` and `unsafe` answer is flown. The exit status is 1 on a missed target.
"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from abortsafe.online import Catalog, open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from measure import print_hardware, report

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))
from oracles.long_cases import family_cases, label, labelled_cases  # noqa: E402
from oracles.long_flight import LongWorld  # noqa: E402
from oracles.replay import Cases  # noqa: E402

# For each label, the verdict that it should get, and the least percentage that must.
TARGETS = {"clear": ("safe", 98), "escapes": ("safe", 95), "enters": ("unsafe", 80)}


def judge(catalog: Catalog, world: LongWorld, cases: Cases, families: np.ndarray, labels: np.ndarray) -> bool:
    answers = cases.ask(catalog)
    verdicts, met, contradictions = answers.verdicts, [], 0
    for (family, truth, verdict), count in sorted(
        Counter(zip(families, labels, verdicts, strict=True)).items()
    ):
        print(f"  {family:<16}{truth:<9}{verdict:<10}{count:>6}")
    for truth, (verdict, percent) in TARGETS.items():
        found = verdicts[labels == truth]
        contradictions += np.sum((found != verdict) & (found != "undecided"))
        name = f"  {truth} and {verdict}, of {len(found)}"
        met.append(report(name, 100 * np.mean(found == verdict), "%", at_least=percent))
    ratios, outside = [], []
    for *case, answer in zip(*cases[:3], answers, strict=True):
        if answer.verdict == "safe":
            ratios.append(world.worst(*case, answer.abort).distance_m / answer.clearance_m)
        elif answer.verdict == "unsafe":
            outside.append(world.outside(*case, answer))
    met += [
        report("  verdicts that contradict a label", contradictions, "", at_most=0),
        report(f"  closer than stated, of {len(ratios)} safe", np.sum(np.less(ratios, 1)), "", at_most=0),
        report("  least true / stated clearance, less 1", min(ratios, default=np.nan) - 1, "", at_least=0),
        report(
            f"  not inside at the time, of {len(outside)} unsafe", np.count_nonzero(outside), "", at_most=0
        ),
    ]
    return all(met)


def main(folder: Path, table: Path | None, each: int, seed: int) -> bool:
    print_hardware()
    path = build_catalog(
        ROOT / "benchmarks/scenarios/day.toml", folder / "day.h5", cluster=Cluster(workers=1)
    )
    with open_catalog(path) as catalog:
        world = LongWorld(catalog.scenario)
        cases, families = family_cases(world, np.random.default_rng(seed), each)
        labels = np.array([label(world, *case) for case in zip(*cases[:3], strict=True)])
        print(f"\nfresh states, seed {seed}")
        met = [judge(catalog, world, cases, families, labels)]
        if table:
            print(f"\n{table.name}")
            met.append(judge(catalog, world, *labelled_cases(world, table)))
    return all(met)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "table",
        nargs="?",
        type=Path,
        help="a CSV with a header: anomaly_deg, the state, failed, family, truth",
    )
    parser.add_argument("--each", type=int, default=200, help="fresh states of each family")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch), options.table, options.each, options.seed) else 1)
