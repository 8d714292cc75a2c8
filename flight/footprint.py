"""What the C takes of a flight computer: memory, and work beyond its budget."""

import math
from collections.abc import Sequence

from ..online.proof.drift.burn import STEP_WORK
from ..online.proof.packed import Setup
from .entry import Scratch
from .software import Software
from .translate.kinds import Record

# Allowances for the linear proof, and then for each of `Proofs`. Tests hold GCC's code at -O2 to them: on a
# Cortex-M7 with the maths library, and for the size also on x86-64 without it, which is the larger.
_CODE_BYTES = 68_000, 80_000, 36_000, 7_000
_STACK_BYTES = 4608, 8192, 1024, 256
LIBRARY_STACK_BYTES = 1024  # newlib's deepest call is the sine of a huge angle
_COUNTERS = 16  # bytes of a workspace, beside the scratch space


def code_bytes(software: Software) -> int:
    return _allowance(software, _CODE_BYTES)


def stack_bytes(software: Software) -> int:
    """The short calls and the self-test keep a query on the stack, with a share for each thruster."""
    return _allowance(software, _STACK_BYTES) + LIBRARY_STACK_BYTES + 8 * software.thrusters


def ram_bytes(software: Software) -> int:
    """Return the size of one workspace."""
    return software.declarations.scratch_bytes(Record(Scratch), software.lengths) + _COUNTERS


def _allowance(software: Software, parts: Sequence[int]) -> int:
    return sum(part for part, has in zip(parts, (True, *software.proofs), strict=True) if has)


def operations_beyond_budget(software: Software, setups: Sequence[Setup]) -> int:
    """Bound the work that no budget stops: placing a query, and finishing the stage in which it runs out."""
    most, thrusters = software.capacities, software.thrusters
    total = 2500 * most["samples"] + 200 * most["thrust_samples"] + 20 * most["aborts"] + 30_000
    total += 25 * max(setup.costs.plane for setup in setups) * most["zones"]
    total += 4 * most["steps"] * (220 + (15 + 7 * most["zone_faces"]) * thrusters)
    if software.proofs.mean_elements:
        turned = max(setup.times[setup.steps[-1]] * setup.drift.peak_rate for setup in setups)
        total += 120_000 + STEP_WORK * (most["steps"] + math.ceil(40 * turned))
    if software.proofs.risk:
        total += (3000 + 320 * thrusters) * most["samples"] + (600 + 150 * thrusters) * most["knots"] + 60_000
    return total
