"""The suprema, over every pair of a sample and an earlier one, that `bounds` needs.

Their cost grows as the square of the samples. The innermost loops run over a tile of later samples, with no
sum or maximum across it, so that they fill the processor's vectors. Adding 0.0 to a running maximum keeps
its store unconditional, since a masked one is several times as slow on some processors.
"""

import numpy as np

from ...base import Floats
from ...base.jit import inlined, kernel
from ...base.pace import runs

_TILE = 32


def raise_gains(transition: Floats, kicks: Floats, times_s: Floats, out: Floats) -> None:
    """Raise `out` (3, samples, 3, 3) to the peak, the peak slope and the area of the impulse response."""
    transition, kicks = np.ascontiguousarray(transition), np.ascontiguousarray(kicks)
    for first, last in runs(len(times_s), gains_work_ns(len(times_s))):
        _raise_gains(transition, kicks, times_s, first, last, out)


def thrust_misfit(a: Floats, b: Floats, kicks_a: Floats, kicks_b: Floats, times_s: Floats) -> Floats:
    """Bound the distance (intervals, 3, 3) between two tables' cubics, per unit of earlier ΔV.

    `a` and `b` are transition matrices (samples, 6, 6), and the kicks are (burns, 6, 3).
    """
    worst = np.zeros((len(times_s), 3, 3))
    a, b, kicks_a, kicks_b = map(np.ascontiguousarray, (a, b, kicks_a, kicks_b))
    for first, last in runs(len(times_s), misfit_work_ns(len(times_s), len(kicks_a))):
        _find_misfits(a, b, kicks_a, kicks_b, times_s, first, last, worst)
    return np.maximum(worst[:-1], worst[1:])


def gains_work_ns(samples: int) -> float:
    return 4.0 * samples**2


def misfit_work_ns(samples: int, burns: int) -> float:
    """It includes the tabling of the motion that is compared."""
    return 3e5 + 4000.0 * samples + 15.0 * burns * (samples - burns / 2)


@inlined
def _column(kicks: Floats, k: int, axis: int) -> tuple[float, ...]:
    """As plain numbers, which no store in the loop can change."""
    return (
        kicks[k, 0, axis],
        kicks[k, 1, axis],
        kicks[k, 2, axis],
        kicks[k, 3, axis],
        kicks[k, 4, axis],
        kicks[k, 5, axis],
    )


@kernel
def _raise_gains(
    transition: Floats, kicks: Floats, times: Floats, first: int, last: int, out: Floats
) -> None:
    rows, now = np.empty((6, _TILE)), np.empty(_TILE)
    peak, slope, area, later = np.empty(_TILE), np.empty(_TILE), np.empty(_TILE), np.empty(_TILE)
    for tile in range(first, last, _TILE):
        size = min(_TILE, last - tile)
        for row in range(3):
            for j in range(_TILE):
                sample = tile + min(j, size - 1)
                now[j] = times[sample]
                for m in range(6):
                    rows[m, j] = transition[sample, row, m]
            for axis in range(3):
                for j in range(_TILE):
                    peak[j], slope[j], area[j], later[j] = 0.0, 1.0 if row == axis else 0.0, 0.0, 0.0
                for k in range(tile + size - 2, -1, -1):
                    then, gap, kick = times[k], times[k + 1] - times[k], _column(kicks, k, axis)
                    for j in range(_TILE):
                        response, since = 0.0, now[j] - then
                        for m in range(6):
                            response += rows[m, j] * kick[m]
                        response = abs(response) if since > 0.0 else 0.0
                        peak[j] = max(peak[j], response) + 0.0
                        slope[j] = max(slope[j], response / (since if since > 0.0 else 1.0)) + 0.0
                        area[j] += max(later[j], response) * gap
                        later[j] = response
                for j in range(size):
                    out[0, tile + j, row, axis] = max(out[0, tile + j, row, axis], peak[j])
                    out[1, tile + j, row, axis] = max(out[1, tile + j, row, axis], slope[j])
                    out[2, tile + j, row, axis] = max(out[2, tile + j, row, axis], area[j])


@kernel
def _find_misfits(
    a: Floats, b: Floats, kicks_a: Floats, kicks_b: Floats, times: Floats, first: int, last: int, out: Floats
) -> None:
    rows, near, worst = np.empty((24, _TILE)), np.empty(_TILE), np.empty(_TILE)
    for tile in range(first, last, _TILE):
        size = min(_TILE, last - tile)
        for row in range(3):
            for j in range(_TILE):
                sample = tile + min(j, size - 1)
                # |p| + |v| Δt / 3 covers a sample and its neighbouring control point on either side.
                before, after = times[max(sample - 1, 0)], times[min(sample + 1, len(times) - 1)]
                near[j] = max(times[sample] - before, after - times[sample]) / 3
                for m in range(6):
                    rows[m, j], rows[6 + m, j] = a[sample, row, m], b[sample, row, m]
                    rows[12 + m, j], rows[18 + m, j] = a[sample, row + 3, m], b[sample, row + 3, m]
            for axis in range(3):
                for j in range(_TILE):
                    worst[j] = 0.0
                for k in range(min(tile + size - 1, len(kicks_a))):
                    kick_a, kick_b = _column(kicks_a, k, axis), _column(kicks_b, k, axis)
                    for j in range(_TILE):
                        position, velocity = 0.0, 0.0
                        for m in range(6):
                            position += rows[m, j] * kick_a[m] - rows[6 + m, j] * kick_b[m]
                            velocity += rows[12 + m, j] * kick_a[m] - rows[18 + m, j] * kick_b[m]
                        misfit = abs(position) + near[j] * abs(velocity)
                        worst[j] = max(worst[j], misfit if tile + j > k else 0.0) + 0.0
                for j in range(size):
                    out[tile + j, row, axis] = worst[j]
