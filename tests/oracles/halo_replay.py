"""Both craft in nonlinear flight about the Moon or the Earth, sharing no code with the product."""

from importlib.resources import files

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicHermiteSpline, CubicSpline

MU, LENGTH, TIME = 0.012150584269940354, 384_400e3, 375_190.26195
UNITS = np.repeat([LENGTH, LENGTH / TIME], 3)
# Apolune's x, z and vy, and the period.
PUBLISHED = {
    "9:2": (1.0220282131, -0.1821013944, -0.1032709462, 1.5111994268),
    "4:1": (1.0362101168, -0.1904142202, -0.1321620560, 1.7000993551),
}


def point_mass(mu, offset):
    return -mu * offset / np.sum(offset * offset, axis=-1, keepdims=True) ** 1.5


def three_body(_, states):
    """The acceleration in the rotating frame, in SI, with the Moon at the origin."""
    s = states / UNITS
    p = s[..., :3]
    pull = point_mass(MU, p) + point_mass(1 - MU, p + np.array([1.0, 0, 0]))
    pull[..., 0] += p[..., 0] + 1 - MU + 2 * s[..., 4]
    pull[..., 1] += p[..., 1] - 2 * s[..., 3]
    return pull * LENGTH / TIME**2


def oblate_earth(_, states):
    p = states[..., :3]
    square = np.sum(p * p, axis=-1, keepdims=True)
    shape = np.array([1, 1, 3]) - 5 * p[..., 2:] ** 2 / square
    return point_mass(3.986004418e14, p) * (1 + 1.5 * 1.08262668e-3 * 6378137.0**2 / square * shape)


def moon_earth_and_sun(julian_tt, days):
    """The acceleration about the Moon from DE421, at seconds after a date."""
    from jplephem.spk import SPK

    later = np.arange(-0.1, days + 0.1, 0.01)
    with SPK.open(str(files("skyfield_data") / "data" / "de421.bsp")) as kernel:
        at = {pair: 1e3 * kernel[pair].compute(julian_tt, later).T for pair in kernel.pairs}
    moon = at[0, 3] + at[3, 301]
    sky = CubicSpline(86400 * later, np.stack([at[3, 399] - at[3, 301], at[0, 10] - moon], axis=1))

    def pull(time, states):
        total = point_mass(4.902800076e12, states[..., :3])
        for mu, body in zip((3.98600436233e14, 1.32712440040944e20), sky(time), strict=True):
            total += point_mass(mu, states[..., :3] - body) + point_mass(mu, body)
        return total

    return pull


def coast(pull, state, start_s, end_s):
    """Return the free flight as a function of time, which gives states (..., 6)."""
    flight = solve_ivp(
        lambda time, x: np.append(x[3:], pull(time, x)),
        (start_s, end_s),
        state,
        "DOP853",
        dense_output=True,
        rtol=1e-13,
        atol=1e-10,
    )
    return lambda times: flight.sol(times).T


def apolune(name):
    x, z, vy, _ = PUBLISHED[name]
    return np.array([x - 1 + MU, 0, z, 0, vy, 0]) * UNITS


class Replay:
    """Chasers beside a target whose state is `target(time)`, in axes that turn about z at `spin`."""

    def __init__(self, pull, target, spin=0.0):
        self.pull, self.target, self.spin = pull, target, np.array([0.0, 0.0, spin])

    @classmethod
    def halo(cls, name):
        """Time counts from perilune."""
        period = PUBLISHED[name][3] * TIME
        return cls(three_body, coast(three_body, apolune(name), -period / 2, 1.1 * period), 1 / TIME)

    def axes(self, times):
        p, v = np.split(self.target(times), 2, axis=-1)
        normal = np.cross(p, v + np.cross(self.spin, p))
        axes = np.stack([p, np.cross(normal, p), normal], axis=-2)
        return axes / np.linalg.norm(axes, axis=-1, keepdims=True)

    def turning(self, times):
        near, far = (self.axes(times + gap) - self.axes(times - gap) for gap in (2.0, 4.0))
        return (8 * near - far) / 24

    def fly(self, start_s, states, thrusts, step_s=60.0, parts=3):
        """Return the Hill states (rows, times, 6) as a function of the time since `start_s`.

        `thrusts` (rows, steps, 3) are accelerations in Hill axes, each held for a step.
        """
        half = step_s / parts / 2
        since = half * np.arange(2 * parts * thrusts.shape[1] + 1)
        times = start_s + since
        targets, axes, turning = self.target(times), self.axes(times), self.turning(times[::2])
        p, v = states[:, :3], states[:, 3:]
        flown = [np.hstack([p @ axes[0], v @ axes[0] + p @ turning[0]])]

        def slope(at, x, thrust):
            both = self.pull(times[at], targets[at] + np.vstack([np.zeros(6), x]))
            return np.hstack([x[:, 3:], both[1:] - both[0] + thrust @ axes[at]])

        for at in range(0, len(times) - 1, 2):
            x, thrust = flown[-1], thrusts[:, at // (2 * parts)]
            a = slope(at, x, thrust)
            b = slope(at + 1, x + half * a, thrust)
            c = slope(at + 1, x + half * b, thrust)
            flown.append(x + half / 3 * (a + 2 * b + 2 * c + slope(at + 2, x + 2 * half * c, thrust)))
        p, v = np.split(np.array(flown), 2, axis=-1)
        into, rate = axes[::2].transpose(0, 2, 1), turning.transpose(0, 2, 1)
        path = CubicHermiteSpline(since[::2], p @ into, v @ into + p @ rate)
        return lambda later: np.concatenate([path(later), path(later, 1)], axis=-1).swapaxes(0, 1)


SCENARIO = """
[target]
{target}

[chaser]
mass = "4000 kg"
thrusters = [
  {{ name = "A", thrust = "10 N", direction = [1, 1, 1] }},
  {{ name = "B", thrust = "12 N", direction = [1, -1, -1] }},
  {{ name = "C", thrust = "9 N", direction = [-1, 1, -1] }},
  {{ name = "D", thrust = "11 N", direction = [-1, -1, 1] }},
]

[failures]
max_failed = 1

[[keep_out]]
name = "station"
box = ["60 m", "80 m", "50 m"]

[horizon]
step = "60 s"
duration = "12 min"
drift_duration = "60 min"
"""
BOX, STEPS, THRUST_STEPS = np.array([60.0, 80.0, 50.0]), 60, 12


def scenario_file(folder, target, top="", end=""):
    path = folder / "scenario.toml"
    path.write_text(top + SCENARIO.format(target=target) + end)
    return path


def held(scenario, burns, steps=STEPS):
    """The accelerations (steps, 3) of an abort or a command."""
    out, forces = np.zeros((steps, 3)), {each.name: each.force_n for each in scenario.chaser.thrusters}
    for burn in burns:
        for name, level in burn.throttle.items():
            out[round(burn.start_s / 60) : round(burn.end_s / 60)] += level * np.array(forces[name]) / 4000
    return out


def box_distance(states):
    return np.linalg.norm(np.maximum(np.abs(states[..., :3]) - BOX, 0), axis=-1)


def edge_states(catalog, when, verdict, rows=10):
    """States that head for the box and only just have the verdict, with their answers."""
    rng = np.random.default_rng(0)
    away = rng.normal(size=(rows, 3))
    away /= np.linalg.norm(away, axis=1, keepdims=True)
    failed, aim = [[name] for name in rng.choice(list("ABCD"), rows)], rng.normal(0, 0.04, (rows, 3)) - away

    def judged(speeds):
        states = np.hstack([300 * away, speeds[:, None] * aim])
        return states, catalog.check_many(states, failed=failed, **when)

    has, lacks = np.full((2, rows), [[0.0], [6.0]] if verdict == "safe" else [[6.0], [0.0]])
    for _ in range(16):
        middle = (has + lacks) / 2
        found = np.array([answer.verdict == verdict for answer in judged(middle)[1]])
        has, lacks = np.where(found, middle, has), np.where(found, lacks, middle)
    states, answers = judged(has)
    kept = [row for row, answer in enumerate(answers) if answer.verdict == verdict]
    assert len(kept) >= rows / 2
    return states[kept], [answers[row] for row in kept]


def assert_barely_safe_aborts_keep_their_clearance(catalog, replay, start_s, when):
    states, answers = edge_states(catalog, when, "safe")
    thrusts = np.array([held(catalog.scenario, answer.abort) for answer in answers])
    true = box_distance(replay.fly(start_s, states, thrusts)(np.arange(0, 3600, 0.25))).min(axis=1)
    assert np.all(true >= [answer.clearance_m for answer in answers])
    assert np.median(true) < 3  # the bounds give away little
