"""For control: how the critical passes of a long drift move with the first state. This proves nothing."""

import math

from ....base import Floats
from ....base.jit import inner
from ....base.vectors import dot
from ....dynamics.elements.secular_kernel import Differences
from ..geometry import row
from ..packed import PASS_NORMAL, PASS_SLACK, PASS_TIME, Work
from .path import Path, pair_at
from .sensitivity import displacement, local_axes
from .start import Pair, jacobian_row


@inner
def pass_row(work: Work, path: Path, first: Pair, at: int, buffer: Floats, out: Floats) -> None:
    """Write one of `work.passes`: its slack's derivative by the state (6,), and the slack less a buffer."""
    time_s, normal = work.passes[at, PASS_TIME], row(work.passes, at, PASS_NORMAL)
    chaser, before = pair_at(path, time_s, 0.0).chaser, local_axes(first.chaser)
    axes = local_axes(chaser)
    turn = math.atan2(dot(axes[0], before[1]), dot(axes[0], before[0]))
    cos, sin = math.cos(turn), math.sin(turn)
    out[6] = work.passes[at, PASS_SLACK]
    for entry in range(len(buffer)):
        axis, along, ex, ey, ix, iy = jacobian_row(work.start.jacobian, entry)
        along -= 1.5 * path.chaser.shape.motion * time_s * axis
        change = Differences(
            axis, along, cos * ex + sin * ey, cos * ey - sin * ex, cos * ix + sin * iy, cos * iy - sin * ix
        )
        out[entry] = dot(normal, displacement(chaser, axes, change))
        out[6] -= abs(out[entry]) * buffer[entry]
