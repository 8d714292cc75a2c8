"""A cooperative plan's table, flown again by fixed Runge-Kutta steps. It imports nothing from the product."""

from typing import NamedTuple

import numpy as np

from oracles.motion import MU, axes, inertial, rk4


class Replay(NamedTuple):
    """`miss` is from each other and from the final circle, in the first orbit's canonical units."""

    miss: float
    propellant_kg: np.ndarray
    peak_thrust_n: np.ndarray
    least_radius_m: float
    states: np.ndarray  # (rows, 6, craft)


def replay(problem, plan, parts=4):
    """Only the times and accelerations are taken from the plan."""
    starts = []
    for craft in problem.craft:
        o = craft.orbit
        state = inertial(o.a_m, o.e, o.i_rad, o.raan_rad, o.argp_rad, np.array([craft.anomaly_rad]))[0]
        starts.append([*state, craft.mass_kg])
    exhaust = np.array([craft.exhaust_mps for craft in problem.craft])
    pushes = np.array(
        [[plan.columns[f"{who}_a{axis}_mps2"] for who in ("first", "second")] for axis in "xyz"]
    )
    rows, peak = [np.array(starts).T], np.zeros(2)
    least = np.linalg.norm(rows[0][:3], axis=0).min()
    for row in range(len(plan.times_s) - 1):
        push = pushes[..., row]
        size = np.linalg.norm(push, axis=0)

        def rates(y, _, push=push, size=size):
            pull = -MU * y[:3] / np.linalg.norm(y[:3], axis=0) ** 3
            return np.vstack(
                [y[3:6], pull + np.einsum("an,acn->cn", push, axes(y[:6])), -y[6] * size / exhaust]
            )

        arc = np.array(list(rk4(rates, rows[-1], np.linspace(*plan.times_s[row : row + 2], parts + 1))))
        peak = np.maximum(peak, rows[-1][6] * size)
        least = min(least, np.linalg.norm(arc[:, :3], axis=1).min())
        rows.append(arc[-1])
    length = problem.craft[0].orbit.a_m
    position, velocity = rows[-1][:3] / length, rows[-1][3:6] / np.sqrt(MU / length)
    radius = problem.radius_m / length
    miss = max(
        np.linalg.norm(np.diff(position)),
        np.linalg.norm(np.diff(velocity)),
        *abs(np.linalg.norm(position, axis=0) - radius),
        *abs(np.linalg.norm(velocity, axis=0) - radius**-0.5),
        *abs((position * velocity).sum(axis=0) / radius),
    )
    return Replay(miss, rows[0][6] - rows[-1][6], peak, least, np.array(rows)[:, :6])
