"""A halo orbit under the Earth, the Moon and the Sun of DE421, found by multiple shooting."""

import math
from datetime import datetime
from typing import Any

import numpy as np

from ...base import Floats, InputError, format_utc
from ..course import Course, lay_course
from ..frames import hill_axes
from .halo import HALOS, LENGTH_M, SCALE, TIME_S, halo_states
from .sky import LUNAR, Sky, de421_sky

_ARCS_A_PERIOD = 7  # odd, so that no arc starts at perilune, where a guess is worst
_MOST_ROUNDS = 25
_DAMPING = 10.0
_JOINED = 1e-11  # in the three-body units: 4 mm, and 1e-8 m/s
_NEAR_M = 10_000e3  # how far the correction may move an arc's start


def ephemeris_halo_course(name: str, start: datetime, span_s: float, horizon_s: float) -> Course:
    """Return the free flight nearest to the halo orbit that is at apolune at `start`.

    It is corrected over whole revolutions that hold the window and the horizon after it.
    """
    period = HALOS[name].period
    arc = period / _ARCS_A_PERIOD
    count = _ARCS_A_PERIOD * math.ceil((span_s + horizon_s) / TIME_S / period)
    sky, edges = de421_sky(start, count * arc * TIME_S), arc * np.arange(count + 1)
    guess = _placed(halo_states(name, edges), sky(edges * TIME_S)[:, 0] / SCALE)
    nodes = guess.copy()
    for _ in range(_MOST_ROUNDS):
        flight = _shoot(sky, edges, nodes)
        ends = flight.y[:, -1].reshape(count, 6, 7)
        gaps = ends[..., 0] - nodes[1:]
        moved_m = np.linalg.norm((nodes - guess)[:, :3], axis=1).max() * LENGTH_M
        if not moved_m < _NEAR_M:
            raise _not_found(name, start)
        if np.abs(gaps).max() < _JOINED:
            break
        jacobian, each = np.zeros((count, 6, count + 1, 6)), np.arange(count)
        jacobian[each, :, each], jacobian[each, :, each + 1] = ends[..., 1:], -np.eye(6)
        # The least-norm step, damped while the gaps are wide, so that it does not wander along the family.
        rows = jacobian.reshape(6 * count, -1)
        damped = rows @ rows.T + _DAMPING * np.sum(gaps**2) * np.eye(6 * count)
        nodes -= (rows.T @ np.linalg.solve(damped, gaps.ravel())).reshape(-1, 6)
    else:
        raise _not_found(name, start)

    def locate(times_s: Floats) -> tuple[Floats, Floats]:
        arcs = np.minimum((times_s / TIME_S / arc).astype(np.int64), count - 1)
        states = np.empty((len(times_s), 6))
        for at in np.unique(arcs):
            flown = flight.sol(times_s[arcs == at] / TIME_S - edges[at])
            states[arcs == at] = flown.reshape(count, 6, 7, -1)[at, :, 0].T
        return states * SCALE, sky(times_s)

    return lay_course(f"{name} NRHO", "de421", LUNAR, locate, span_s, horizon_s, start)


def _not_found(name: str, start: datetime) -> InputError:
    return InputError(
        f"no free flight near the {name} halo orbit was found from {format_utc(start)}; "
        "shorten target.valid_for, or move target.start by a few days"
    )


def _placed(rotating: Floats, earth: Floats) -> Floats:
    """Put three-body states (n, 6) in the frame that turns, and stretches, with the real Earth's (n, 6)."""
    axes, distance = hill_axes(-earth), np.linalg.norm(earth[:, :3], axis=1, keepdims=True)
    growth, turn = (np.einsum("nij,nj->in", axes, -earth[:, 3:])[:2, :, None]) / distance
    position = rotating[:, :3]
    velocity = rotating[:, 3:] / distance**1.5 + growth * position + turn * np.cross([0, 0, 1.0], position)
    return distance * (np.stack([position, velocity], axis=1) @ axes).reshape(-1, 6)


def _shoot(sky: Sky, edges: Floats, nodes: Floats) -> Any:
    """Fly every arc at once. Each is (6, 7): the state, then its derivatives by the arc's first state."""
    from scipy.integrate import solve_ivp

    def slope(time: float, flat: Floats) -> Floats:
        arcs, bodies = flat.reshape(-1, 6, 7), sky((edges[:-1] + time) * TIME_S)[..., :3]
        position = arcs[:, :3, 0] * LENGTH_M
        pulls = LUNAR.gradient(position, bodies) @ arcs[:, :3]
        pulls[..., 0] = LUNAR.pull(position, bodies) / LENGTH_M
        return np.concatenate([arcs[:, 3:], TIME_S**2 * pulls], axis=1).ravel()

    first = np.concatenate([nodes[:-1, :, None], np.tile(np.eye(6), (len(nodes) - 1, 1, 1))], axis=2)
    return solve_ivp(slope, (0, edges[1]), first.ravel(), "DOP853", dense_output=True, rtol=1e-13, atol=1e-13)
