"""How many failures a mode stands for. A group of thrusters that fail together counts as one."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..base import Floats, Ints
from ..dynamics import Vehicle

Kind = tuple[float, ...]  # the least and the greatest throttle
_HEALTHY, _OFF, _ON = (0.0, 1.0), (0.0, 0.0), (1.0, 1.0)


def count_failures(chaser: Vehicle, modes: Sequence[Sequence[str]]) -> tuple[Ints, int]:
    """Return the fewest failures that give each mode, and the largest k for which the modes are complete.

    They are complete if they hold every combination of up to k thrusters and groups that are off; k is -1
    without the healthy vehicle. A count that exceeds k may be too high.
    """
    bits = {name: 1 << at for at, name in enumerate(chaser.names)}
    units = {*bits.values(), *(sum({bits[name] for name in members}) for _, members in chaser.groups)}
    by_kind = [_by_kind(chaser.limits(mode)) for mode in modes]
    present = {kinds.get(_OFF, 0) for kinds in by_kind if kinds.keys() <= {_OFF}}
    fewest, newest, complete = {0: 0}, {0}, -1
    while complete < len(bits) and newest <= present:
        complete += 1
        newest = {lost | unit for lost in newest for unit in units}.difference(fewest)
        fewest |= dict.fromkeys(newest, complete + 1)

    def count(kind: Kind, lost: int) -> int:
        return lost.bit_count() if kind == _ON else fewest.get(lost, lost.bit_count())  # no group sticks on

    return np.array([sum(count(*each) for each in kinds.items()) for kinds in by_kind]), complete


def _by_kind(limits: Floats) -> dict[Kind, int]:
    """Return the thrusters, as bits, that fail in each way, given `Vehicle.limits`."""
    kinds: dict[Kind, int] = defaultdict(int)
    for at, kind in enumerate(zip(*limits.tolist(), strict=True)):
        if kind != _HEALTHY:
            kinds[kind] |= 1 << at
    return kinds
