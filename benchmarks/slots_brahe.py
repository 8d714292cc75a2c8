"""Slots with drag, flown by brahe in the air of NRLMSISE-00 and a 70 x 70 field.

Run `python benchmarks/slots_brahe.py`. Swarms of craft meet late in the horizon. Each craft is flown with
its least and its most drag, and its stated range of decay is just that. Each pair is just `safe` at the
distance that its check states, and none of its four flights may come closer. Two controls must be refuted:
the proof with `--no-drag`, and the proof when told that nothing decays.

Then the time in a box, and the time between burns, are set against flights. The exit status is 1 on a miss.
"""

import argparse
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from abortsafe.constellation import Tolerance
from measure import print_hardware, report
from support.drag_cases import DAY_S, Swarm, box_times, fly_swarm, stated_and_flown

QUIET, MODERATE, STORMY = (70.0, 4.0), (150.0, 15.0), (220.0, 60.0)  # F10.7 and Ap
SWARMS = (
    Swarm("very low, crossing", 300, MODERATE, (50, 200), (8, 600)),
    Swarm("low, crossing", 400, STORMY, (40, 160), (3, 300)),
    Swarm("low, one narrow range", 400, MODERATE, (50, 55), (1, 150)),
    Swarm("in line", 450, STORMY, (30, 120), (0.2, 400), heading_rad=1e-3, climb=1e-4),
    Swarm("a formation", 500, MODERATE, (80, 120), (0.05, 30), heading_rad=2e-4, climb=1e-4),
    Swarm("a shell, crossing", 550, STORMY, (20, 80), (1, 100)),
    Swarm("thin air", 800, QUIET, (30, 120), (2, 60)),
    Swarm("eccentric", 300, MODERATE, (30, 120), (3, 200), climb=0.06),
)
# The perigee's height in km, e, i in degrees, the node, the day, the Sun, kg/m², and the box.
BOXES = (
    (350, 0.0, 51.6, 0.0, 0, QUIET, 100, Tolerance(a_m=500, phase_rad=math.radians(0.1))),
    (400, 0.0, 28.5, 4.0, 200, MODERATE, 150, Tolerance(a_m=100, phase_rad=math.radians(0.5))),
    (550, 0.0, 53.0, 2.0, 50, MODERATE, 50, Tolerance(a_m=100, phase_rad=math.radians(0.02))),
    (550, 0.0, 97.6, 1.0, 130, STORMY, 100, Tolerance(a_m=2000, phase_rad=math.radians(0.05))),
    (700, 0.0, 98.2, 2.6, 300, STORMY, 20, Tolerance(a_m=30, phase_rad=math.radians(0.05))),
    (300, 0.05, 63.0, 5.0, 90, MODERATE, 60, Tolerance(a_m=1000, phase_rad=math.radians(0.1))),
)


def pairs_of(swarm: Swarm, count: int, span_s: float, seed: list[int]) -> np.ndarray:
    return stated_and_flown(*fly_swarm(swarm, count, span_s, seed), span_s)


def report_pairs(found: list[np.ndarray]) -> bool:
    for swarm, rows in zip(SWARMS, found, strict=True):
        flown, stated = rows[rows[:, 1] > 0, :2].T
        spare = f", beyond it by {np.min(flown - stated):,.0f} m at least" if len(flown) else ""
        share = f"; stated over flown {np.median(stated / flown):.2f} at the median" if len(flown) else ""
        print(f"{swarm.name}: {len(flown)} of {len(rows)} pairs have a safe separation{spare}{share}")
    flown, stated, no_drag, no_decay = np.vstack(found).T
    met = [
        report(f"pairs that are just safe, of {len(flown)}", np.sum(stated > 0), "", at_least=200),
        report("closer than stated", np.sum(flown < stated), "", at_most=0),
        report("closer than stated with --no-drag", no_drag.sum(), "", at_least=1),
        report("closer than stated when told that nothing decays", no_decay.sum(), "", at_least=1),
    ]
    return all(met)


def report_boxes(found: list[np.ndarray]) -> bool:
    for (height_km, e, i_deg, *_), times in zip(BOXES, found, strict=True):
        inside, cycle = (f"{stated:.2f} d, flown {flown:.2f} d" for stated, flown in times / DAY_S)
        print(f"{height_km} km, e {e:g}, {i_deg:g} deg: inside {inside}; between burns {cycle}")
    inside, cycle = 100 * np.max([abs(times[:, 0] / times[:, 1] - 1) for times in found], axis=0)
    met = report("greatest error of the time in a box", inside, "%", at_most=20)
    return met & report("greatest error of the time between burns", cycle, "%", at_most=20)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=11, help="of craft in each swarm")
    parser.add_argument("--days", type=float, default=1.0, help="the horizon")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, help="processes; one a core by default")
    options = parser.parse_args()
    print_hardware()
    with ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
        swarms = [
            pool.submit(pairs_of, swarm, options.count, options.days * DAY_S, [options.seed, at])
            for at, swarm in enumerate(SWARMS)
        ]
        boxes = [pool.submit(box_times, *case) for case in BOXES]
        sound = report_pairs([each.result() for each in swarms])
        sys.exit(not (report_boxes([each.result() for each in boxes]) and sound))
