"""The dissertation's Walker case, the packer's designs for it and three formations, flown for a week.

Run `python benchmarks/walker_packing.py`. tests/oracles/fleet_flight.py integrates every spacecraft, and
finds the least distance in continuous time. It shares no code with the product, but takes its first states
from it.
"""

import math
import sys
import time

import numpy as np
from abortsafe.constellation.design.formation import pack_formation
from abortsafe.constellation.design.pack import Shell, pack_shell
from abortsafe.constellation.fleet import Fleet, walker_fleet
from abortsafe.constellation.slots.check import check_slots
from abortsafe.dynamics.elements.secular import osculating_states
from measure import print_hardware, report
from oracles.fleet_flight import fly

A_M, I_RAD, SEPARATION_M, WEEK_S, PUBLISHED = 6_920_136.0, math.radians(53), 4500.0, 7 * 86400.0, 5804
FORMATION_M = 200.0


def flown(fleet: Fleet, separation_m: float = SEPARATION_M) -> bool:
    states = osculating_states(fleet.elements)
    least_m, _, pair, _ = fly(states, WEEK_S)
    again_m = fly(states[list(pair)], WEEK_S, step_s=15.0)[0]
    met = report("  least distance flown", least_m, "m", at_least=separation_m)
    return report("  its change with a quarter of the step", abs(again_m - least_m), "m", at_most=1) and met


def main() -> int:
    print_hardware()
    published = walker_fleet(I_RAD, PUBLISHED, 2, 1, A_M)
    check = check_slots(published, SEPARATION_M, WEEK_S)
    print(f"The dissertation's {PUBLISHED:,}: {check.verdict}, {len(check.first):,} pairs not proved")
    report("  least distance proved", float(np.min(check.nearest_m)), "m")
    met = [flown(published), check.verdict != "unsafe"]

    shell = Shell.spread(A_M, I_RAD, 2)
    for label, run, target in (
        ("evenly spaced", 1, None),
        ("in twos", 2, PUBLISHED),
        ("freely", None, PUBLISHED),
    ):
        start = time.process_time()
        packing = pack_shell(shell, SEPARATION_M, WEEK_S, longest_run=run)
        met.append(report(f"Packed {label}, and proved", len(packing.fleet), "slots", at_least=target))
        report("  to design and prove", time.process_time() - start, "CPU s")
        met.append(flown(packing.fleet))

    for label, options in (
        ("", {}),
        (", J2-invariant", {"j2_invariant": True}),
        (", passive", {"passive": True}),
    ):
        design = pack_formation(10, A_M, I_RAD, FORMATION_M, WEEK_S, **options)
        report(f"A formation of ten{label}: its radius", design.radius_m, "m")
        met.append(flown(design.fleet, FORMATION_M))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
