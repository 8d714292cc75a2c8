"""A whole fleet flown under J2, with the least distance between any two. It shares no code with the product.

Yoshida's sixth-order leapfrog moves every spacecraft: unlike `j2_flight`, it takes even steps of time and
vectorises over thousands. Over each step, a tree of moving balls discards the pairs that cannot beat the
least distance so far, and the others are minimised on Hermite's cubic.
"""

import numpy as np
from numba import njit

from oracles.j2_flight import J2, MU, RADIUS

_OUTER = (0.784513610477560, 0.235573213359357, -1.17767998417887)
_WEIGHTS = np.array([*_OUTER, 1 - 2 * sum(_OUTER), *_OUTER[::-1]])
# Gravity's gradient is 2 μ/r³ and a little at most, anywhere above 6,000 km from the centre.
_GRADIENT = 2.1 * MU / 6.0e6**3


def fly(states, duration_s, step_s=60.0, j2=J2):
    """Return the least distance (m), its time (s), the pair, and the last states (n, 6).

    Any order of `states` gives the same answer. It comes sooner if neighbours are in neighbouring rows.
    """
    now = np.array(np.transpose(states), dtype=float, order="C")
    count = now.shape[1]
    leaves = 1 << (count - 1).bit_length()
    balls, stack = np.full((2 * leaves, 7), -1.0), np.zeros((256, 2), dtype=np.int64)
    best = np.array([np.inf, 0.0, 0.0, 0.0])
    steps = int(np.ceil(duration_s / step_s))
    step_s = duration_s / steps
    for step in range(steps):
        before = now.copy()
        _leapfrog(*now, np.tile(_WEIGHTS, 2) * step_s / 2, 1.5 * j2 * RADIUS**2)
        _least(before, now, step * step_s, step_s, balls, stack, best)
    return best[0], best[1], (int(best[2]), int(best[3])), now.T


@njit(cache=True, error_model="numpy")
def _leapfrog(x, y, z, vx, vy, vz, steps, oblate):
    for h in steps:
        for k in range(len(x)):
            px, py, pz = x[k] + h / 2 * vx[k], y[k] + h / 2 * vy[k], z[k] + h / 2 * vz[k]
            inverse = 1 / (px * px + py * py + pz * pz)
            pull = -h * MU * inverse * np.sqrt(inverse)
            level = pull * (1 + oblate * inverse * (1 - 5 * pz * pz * inverse))
            ux, uy = vx[k] + level * px, vy[k] + level * py
            uz = vz[k] + (level + 2 * pull * oblate * inverse) * pz
            x[k], y[k], z[k] = px + h / 2 * ux, py + h / 2 * uy, pz + h / 2 * uz
            vx[k], vy[k], vz[k] = ux, uy, uz


@njit(error_model="numpy", _nrt=False)
def _squared(before, after, i, j, h, t):
    total = 0.0
    for axis in range(3):
        p, q = before[axis, i] - before[axis, j], after[axis, i] - after[axis, j]
        v, w = h * (before[3 + axis, i] - before[3 + axis, j]), h * (after[3 + axis, i] - after[3 + axis, j])
        total += (p + t * (v + t * (3 * (q - p) - 2 * v - w + t * (2 * (p - q) + v + w)))) ** 2
    return total


@njit(cache=True, error_model="numpy", _nrt=False)
def _least(before, after, start_s, h, balls, stack, best):
    # A ball is its centre at each end of the step, and a radius that holds its members' chords.
    leaves = len(balls) // 2
    for k in range(before.shape[1]):
        for axis in range(3):
            balls[leaves + k, axis], balls[leaves + k, 3 + axis] = before[axis, k], after[axis, k]
        balls[leaves + k, 6] = 0.0
    for k in range(leaves - 1, 0, -1):
        a = 2 * k
        b = a + 1 if balls[a + 1, 6] >= 0 else a
        first = last = 0.0
        for axis in range(3):
            first += (balls[a, axis] - balls[b, axis]) ** 2
            last += (balls[a, 3 + axis] - balls[b, 3 + axis]) ** 2
        for axis in range(6):
            balls[k, axis] = (balls[a, axis] + balls[b, axis]) / 2
        balls[k, 6] = max(balls[a, 6], balls[b, 6]) + np.sqrt(max(first, last)) / 2

    bend = _GRADIENT * h * h / 8
    bend /= 1 - bend  # a relative path leaves its chord by this fraction of the chord's farther end at most
    stack[0, 0] = stack[0, 1] = top = 1
    while top:
        top -= 1
        a, b = stack[top, 0], stack[top, 1]
        if balls[a, 6] < 0 or balls[b, 6] < 0:
            continue
        if a == b:
            if a < leaves:
                for k in range(3):
                    stack[top, 0], stack[top, 1] = 2 * a + k // 2, 2 * a + (k + 1) // 2
                    top += 1
            continue
        pp = pd = dd = 0.0
        for axis in range(3):
            p = balls[a, axis] - balls[b, axis]
            d = balls[a, 3 + axis] - balls[b, 3 + axis] - p
            pp, pd, dd = pp + p * p, pd + p * d, dd + d * d
        t = min(max(-pd / (dd + 1e-300), 0.0), 1.0)
        radii = balls[a, 6] + balls[b, 6]
        reach = best[0] + radii + bend * (np.sqrt(max(pp, pp + 2 * pd + dd)) + radii)
        if pp + t * (2 * pd + t * dd) > reach * reach:
            continue
        if a < leaves:
            for k in range(4):
                stack[top, 0], stack[top, 1] = 2 * a + k // 2, 2 * b + k % 2
                top += 1
            continue
        # Halve towards the best of three, from the best of five.
        i, j, least, centre, width = a - leaves, b - leaves, np.inf, 0.0, 0.25
        for k in range(45):
            if k >= 5 and k % 2:
                centre, width = t, width / 2
            trial = k / 4 if k < 5 else min(max(centre + (width if k % 2 else -width), 0.0), 1.0)
            squared = _squared(before, after, i, j, h, trial)
            if squared < least:
                least, t = squared, trial
        if least < best[0] ** 2:
            best[0], best[1], best[2], best[3] = np.sqrt(least), start_s + t * h, i, j
