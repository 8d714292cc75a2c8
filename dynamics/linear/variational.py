"""Relative motion linearised about a target that flies with J2, by integration in inertial axes."""

import math

import numpy as np

from ...base import Floats
from ...base.jit import inner, kernel
from ..constants import J2_EARTH, MU_EARTH, R_EARTH
from ..frames import hill_frame, hill_matrix
from .relative import Motion, kick_matrix

# One flight's variables: the target's state, the 6 × 6 inertial differences that the unit Hill states grow
# into, and the 3 × 6 time integral of those differences' positions in Hill axes.
_DIFFERENCES, _INTEGRAL, _SIZE = 6, 42, 60


def j2_motion(targets: Floats, times_s: Floats, j2: float = J2_EARTH) -> Motion:
    """Tabulate the motion from each inertial target state (starts, 6). `times_s` rise from 0."""
    from scipy.integrate import DOP853

    count = len(targets)
    first = np.zeros((count, _SIZE))
    first[:, :_DIFFERENCES] = targets
    first[:, _DIFFERENCES:_INTEGRAL] = np.linalg.inv(hill_matrix(targets, j2)).reshape(count, 36)
    flights = np.empty((count, len(times_s), _SIZE))
    times, tableau, weights = map(np.ascontiguousarray, (times_s, DOP853.A, DOP853.B))
    _fly(first, times, j2, tableau, weights, flights)

    later = flights[..., :_DIFFERENCES]
    transition = hill_matrix(later, j2) @ flights[..., _DIFFERENCES:_INTEGRAL].reshape(count, -1, 6, 6)
    spin = hill_frame(targets, j2)[1]
    impulse = kick_matrix(flights[..., _INTEGRAL:].reshape(count, -1, 3, 6), spin)
    return Motion(transition, impulse, spin, np.linalg.norm(later[..., :3], axis=-1))


@inner
def _rates(flight: Floats, j2: float, out: Floats) -> None:
    x, y, z, vx, vy, vz = flight[0], flight[1], flight[2], flight[3], flight[4], flight[5]
    square = x * x + y * y + z * z
    radius = math.sqrt(square)
    ux, uy, uz = x / radius, y / radius, z / radius
    tidal = MU_EARTH / (square * radius)
    oblate = 1.5 * j2 * R_EARTH**2 / square * tidal
    pull = -tidal - oblate * (1 - 5 * uz * uz)
    out[0], out[1], out[2] = vx, vy, vz
    out[3], out[4], out[5] = pull * x, pull * y, (pull - 2 * oblate) * z

    hx, hy, hz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
    size = math.sqrt(hx * hx + hy * hy + hz * hz)
    hx, hy, hz = hx / size, hy / size, hz / size
    ax, ay, az = hy * uz - hz * uy, hz * ux - hx * uz, hx * uy - hy * ux
    # The gravity gradient is pull·I + outer·uuᵀ + mixed·(ukᵀ + kuᵀ) − 2·oblate·kkᵀ, with k the pole.
    outer, mixed = 3 * tidal + oblate * (5 - 35 * uz * uz), 10 * oblate * uz
    for column in range(6):
        at = _DIFFERENCES + column
        dx, dy, dz = flight[at], flight[at + 6], flight[at + 12]
        radial = ux * dx + uy * dy + uz * dz
        along_u = outer * radial + mixed * dz
        out[at], out[at + 6], out[at + 12] = flight[at + 18], flight[at + 24], flight[at + 30]
        out[at + 18] = pull * dx + along_u * ux
        out[at + 24] = pull * dy + along_u * uy
        out[at + 30] = pull * dz + along_u * uz + mixed * radial - 2 * oblate * dz
        out[_INTEGRAL + column] = radial
        out[_INTEGRAL + 6 + column] = ax * dx + ay * dy + az * dz
        out[_INTEGRAL + 12 + column] = hx * dx + hy * dy + hz * dz


@kernel
def _fly(first: Floats, times: Floats, j2: float, a: Floats, b: Floats, out: Floats) -> None:
    """Step the eighth-order Runge-Kutta tableau (a, b), at most 0.08 rad of orbit at a time."""
    slopes = np.empty((len(b), _SIZE))
    now, trial = np.empty(_SIZE), np.empty(_SIZE)
    for start in range(len(first)):
        for i in range(_SIZE):
            now[i] = out[start, 0, i] = first[start, i]
        for sample in range(1, len(times)):
            rate = math.sqrt(
                (now[3] ** 2 + now[4] ** 2 + now[5] ** 2) / (now[0] ** 2 + now[1] ** 2 + now[2] ** 2)
            )
            gap = times[sample] - times[sample - 1]
            steps = int(gap * rate / 0.08) + 1
            for _ in range(steps):
                for stage in range(len(b)):
                    for i in range(_SIZE):
                        trial[i] = now[i]
                    for earlier in range(stage):
                        weight = a[stage, earlier] * gap / steps
                        if weight != 0.0:
                            for i in range(_SIZE):
                                trial[i] += weight * slopes[earlier, i]
                    _rates(trial, j2, slopes[stage])
                for stage in range(len(b)):
                    weight = b[stage] * gap / steps
                    for i in range(_SIZE):
                        now[i] += weight * slopes[stage, i]
            for i in range(_SIZE):
                out[start, sample, i] = now[i]
