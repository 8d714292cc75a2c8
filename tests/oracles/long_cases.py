"""States for long drifts: families with labels, collision courses, and the boundaries of verdicts."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from oracles.long_flight import Flight, perigee, to_inertial
from oracles.motion import J2, MU, RADIUS
from oracles.replay import Cases, _points_in, _units, reference_cases

FAMILIES = ("coelliptic", "safety ellipse", "hold", "leaving", "late entry", "on course")
FARTHEST_M, LOWEST_M = 500e3, RADIUS + 150e3


class Burn(NamedTuple):
    start_s: float
    end_s: float
    throttle: dict


def _between(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def _potential(position):
    r = np.linalg.norm(position)
    return -MU / r * (1 - J2 * (RADIUS / r) ** 2 * (1.5 * (position[2] / r) ** 2 - 0.5))


def with_rise(target, state, rise_m):
    """The state at another speed, so that by energy its semi-major axis is `rise_m` over the target's."""
    matrix = to_inertial(target)
    chaser = target + matrix @ state
    axis = -MU / (target[3:] @ target[3:] + 2 * _potential(target[:3])) + rise_m
    chaser[3:] *= np.sqrt(-MU / axis - 2 * _potential(chaser[:3])) / np.linalg.norm(chaser[3:])
    return np.linalg.solve(matrix, chaser - target)


def along_orbit(world, target, ahead_m, local, rise_m):
    """The Hill state of a chaser at `local` from the point of the target's own orbit that is `ahead_m` on."""
    there = world.coast(np.r_[target, np.zeros(6)], ahead_m / np.linalg.norm(target[3:]))[:6]
    state = np.linalg.solve(to_inertial(target), there + to_inertial(there) @ local - target)
    return with_rise(target, state, rise_m)


def flown_back(world, target, seconds, end, rise_m=None):
    """The state whose drift comes to the Hill state `end`, its speed changed for `rise_m`, after a time."""
    later = world.coast(np.r_[target, np.zeros(6)], seconds)[:6]
    end = end if rise_m is None else with_rise(later, end, rise_m)
    offset = world.coast(np.r_[later, to_inertial(later) @ end], -seconds)[6:]
    return np.linalg.solve(to_inertial(target), offset)


def ellipse(world, radial_m, across_m, phase, lag=0.0):
    """A state on a relative ellipse. With no `lag` it is a safety ellipse: level only when out of plane."""
    rate, c, s = 2 * np.pi / world.period_s, np.cos(phase), np.sin(phase)
    position = radial_m * c, -2 * radial_m * s, across_m * np.sin(phase + lag)
    return np.r_[
        position, rate * np.array([-radial_m * s, -2 * radial_m * c, across_m * np.cos(phase + lag)])
    ]


def family_state(world, rng, family, target):
    """One state of a family, sized for a zone of a kilometre or two about a target in low orbit."""
    rate, side, (phase, lag) = 2 * np.pi / world.period_s, rng.choice([-1, 1]), rng.uniform(0, 2 * np.pi, 2)
    wobble = ellipse(world, *rng.uniform(0, 200, 2), phase, lag)
    if family == "coelliptic":
        rise = rng.choice([-1, 1]) * _between(rng, 1.5e3, 10e3)
        wobble[0] += rise
        return along_orbit(world, target, side * _between(rng, 3e3, 200e3), wobble, rise)
    if family == "safety ellipse":
        local = ellipse(world, *rng.uniform(1.5e3, 4e3, 2) * [1, side], phase, rng.uniform(-0.3, 0.3))
        return along_orbit(world, target, rng.uniform(-6e3, 6e3), local, rng.uniform(-50, 50))
    if family == "hold":
        return along_orbit(world, target, side * _between(rng, 6e3, 100e3), wobble, rng.uniform(-20, 20))
    if family == "leaving":
        position = rng.uniform(-200, 200), side * rng.uniform(2.5e3, 6e3), rng.uniform(-200, 200)
        velocity = rng.normal(0, 0.2), -side * _between(rng, 0.2, 6), rng.normal(0, 0.2)
        return np.r_[position, velocity]
    if family == "late entry":
        ahead = side * _between(rng, 5e3, 100e3)
        rise = ahead / (1.5 * rate * rng.uniform(0.2, 0.95) * world.until_s)
        wobble[0] += rise
        return along_orbit(world, target, ahead, wobble, rise)
    end = np.r_[
        _points_in(world.scenario.zones[0], rng, 1, 0.9)[0], _between(rng, 0.3, 4) * _units(rng, 1)[0]
    ]
    return flown_back(world, target, rng.uniform(900, 5400), end)


def family_cases(world, rng, each):
    """`each` states of every family, and their families. Only those `on course` have thrusters left."""
    families, names = np.repeat(FAMILIES, each), [*world.thrusters]
    targets, phase = world.random_phases(rng, len(families))
    states = np.array([family_state(world, rng, *row) for row in zip(families, targets, strict=True)])
    failed = [
        tuple(names[at] for at in sorted(rng.permutation(len(names))[: rng.integers(1, 4)]))
        if family == "on course"
        else tuple(names)
        for family in families
    ]
    return Cases(targets, states, failed, phase), families


def _levels(world, target, state, failed=(), abort=()):
    """The least scale of the one centred ellipsoid that the path touches, and that its box of errors does."""
    flight, (zone,) = Flight(world, target, state, failed, abort), world.scenario.zones
    assert zone.shape == "ellipsoid" and not any(zone.center_m)
    path, times = flight.fly(matrix=True), np.arange(0, world.until_s + 1, 5.0)
    points = np.abs(flight.positions(path, times))
    box = np.transpose([np.interp(times, flight.times, width) for width in flight.box(path).T])
    return [
        np.linalg.norm(each / zone.size_m, axis=1).min()
        for each in (points, np.maximum(points - 1.25 * box, 0))
    ]


def label(world, target, state, failed):
    """`clear`: the drift misses the zone by 5%, in a box 1.25 times the errors' worst first-order effect.

    `escapes`: it enters, and one full burn of one or two thrusters is clear in that sense.
    `enters`: it is 5% inside, with no thruster left. Any other state is `unknown`.
    """
    bare, boxed = _levels(world, target, state)
    working = [name for name in world.thrusters if name not in failed]
    if boxed >= 1.05:
        return "clear"
    if not working:
        return "enters" if bare <= 0.95 else "unknown"
    if bare < 1 and world.distance(state[None, :3])[0] > 0:
        for steps in (8, 24):
            for names in (*combinations(working, 1), *combinations(working, 2)):
                abort = [Burn(world.edges[0], world.edges[steps], dict.fromkeys(names, 1.0))]
                if _levels(world, target, state, failed, abort)[1] >= 1.05:
                    return "escapes"
    return "unknown"


def labelled_cases(world, path):
    """The cases of a table of labelled states, their families and their labels."""
    cases, families = reference_cases(world, path)
    return cases, families, np.array([line.split(",")[9] for line in path.read_text().splitlines()[1:]])


def zone_size(zone):
    return np.abs(zone.vertices_m if zone.shape == "hull" else zone.size_m).max()


def course(world, rng, kind, target):
    """A state within 500 km whose drift enters a zone, or None if this draw gives none.

    `early` enters within two orbits. `slow` and `far` enter at any time, from near and from over 100 km.
    `lapping` enters after it has gained or lost a whole orbit.
    """
    zone = world.scenario.zones[rng.integers(len(world.scenario.zones))]
    rate, seconds = 2 * np.pi / world.period_s, world.until_s * rng.uniform(0.02, 1) ** 0.5
    speed, side = rate * zone_size(zone) * _between(rng, 0.1, 10), rng.choice([-1, 1])
    if kind == "early":
        seconds, rise = min(_between(rng, 0.05, 2) * world.period_s, seconds), None
        speed = _between(rng, 0.1 * speed, max(speed, 15.0))
    elif kind == "lapping":
        orbits = rng.integers(1, max(int(world.until_s / world.period_s), 1) + 1)
        if orbits < 2:
            return None
        seconds = orbits * world.period_s
        rise = world.scenario.target.orbit.a_m * ((orbits / (orbits - side)) ** (2 / 3) - 1)
    else:
        start_m = _between(rng, *((zone_size(zone), 100e3) if kind == "slow" else (100e3, FARTHEST_M)))
        rise = side * start_m / (1.5 * rate * seconds)
    end = np.r_[_points_in(zone, rng, 1, 0.9)[0], speed * _units(rng, 1)[0]]
    if rise is not None and world.perigee_m + 2 * rise < LOWEST_M:
        return None
    state = flown_back(world, target, seconds, end, rise)
    aloft = perigee(target + to_inertial(target) @ state)[0] > LOWEST_M
    apart = world.distance(state[None, :3])[0] > 2 * zone.margin_m
    return state if aloft and apart and np.linalg.norm(state[:3]) < 0.995 * FARTHEST_M else None


def courses(world, rng, count, kinds, anomalies=None):
    """Collision courses of some kinds in turn, at any phase or at some anomalies. Many have no thruster."""
    modes, pool, states = world.scenario.modes, world.random_phases(rng, 200 * count), []
    if anomalies is not None:
        chosen = rng.choice(anomalies, 200 * count)
        pool = world.targets_at(chosen), {"anomaly_deg": chosen}
    targets, rows, dead = pool[0], [], tuple(world.thrusters)
    for row, target in enumerate(targets):
        if (state := course(world, rng, kinds[len(rows) % len(kinds)], target)) is not None:
            rows.append(row), states.append(state)
        if len(rows) == count:
            break
    assert len(rows) == count, f"this orbit and horizon give too few courses of the kinds {kinds}"
    live = [mode for mode in modes if mode != dead] or [dead]
    failed = [dead if dead in modes and rng.random() < 0.4 else live[rng.integers(len(live))] for _ in rows]
    phase = {key: [values[row] for row in rows] for key, values in pool[1].items()}
    return Cases(targets[rows], np.array(states), failed, phase)


def by_anomaly(catalog, cases):
    """The same cases, with any dates given as the catalog's anomalies."""
    if "time" not in cases.phase:
        return cases
    return cases._replace(phase={"anomaly_deg": [catalog.anomaly_at(date) for date in cases.phase["time"]]})


def boundary(catalog, world, cases, rng, verdict="safe", halvings=16):
    """Move each state in a random direction to where the answer changes. Return the cases with `verdict`.

    A `safe` answer changes when its abort does, so the end kept is where one abort is only just proved.
    The search ends early once the clearance is within a thousandth of the margin.
    """
    zones, count, rate = world.scenario.zones, len(cases.states), 2 * np.pi / world.period_s
    size, margin = max(map(zone_size, zones)), max(zone.margin_m for zone in zones)
    ways = size * np.hstack([_units(rng, count), rate * _units(rng, count)])
    for row in np.flatnonzero(rng.random(count) < 0.6):  # these keep their time of arrival, and miss sideways
        target, state = cases.targets[row], cases.states[row]
        ways[row] = with_rise(target, state + ways[row], _rise(target, state)) - state
    ways *= np.exp(rng.uniform(np.log(0.1), 0, (count, 1)))

    def ask(rows, shares):
        moved = cases._replace(states=cases.states + shares[:, None] * ways).pick(rows)
        if not len(rows):
            return []
        answers = moved.ask(catalog)  # the others are not made into objects, since their reasons take time
        return [answers[at] if found == verdict else None for at, found in enumerate(answers.verdicts)]

    def key(answer):
        return answer and (verdict, answer.abort)

    def slack(answer):
        return np.inf if answer is None else (answer.clearance_m or np.inf) - margin

    shares, rows = np.zeros((2, count)), np.arange(count)
    ends = [ask(rows, shares[0]), [None] * count]
    for share in 4.0 ** np.arange(5):
        shares[1, rows] = share
        for row, answer in zip(rows, ask(rows, shares[1]), strict=True):
            ends[1][row] = answer
        rows = np.array([row for row in rows if key(ends[0][row]) == key(ends[1][row])], int)
    rows = found = np.setdiff1d(np.arange(count), rows)
    for _ in range(halvings):
        middle = shares.mean(axis=0)
        for row, answer in zip(rows, ask(rows, middle), strict=True):
            # One end keeps its answer, which has the verdict.
            held = int(ends[0][row] is None)
            side = held if key(answer) == key(ends[held][row]) else 1 - held
            shares[side, row], ends[side][row] = middle[row], answer
        rows = np.array([row for row in rows if min(slack(end[row]) for end in ends) > 1e-3 * margin], int)
    sides = [
        min((0, 1), key=lambda side: (ends[side][row] is None, slack(ends[side][row])))
        for row in range(count)
    ]
    states = cases.states + shares[sides, np.arange(count), None] * ways
    return cases._replace(states=states).pick(found), [ends[sides[row]][row] for row in found]


def _rise(target, state):
    chaser = target + to_inertial(target) @ state
    axes = [-MU / (each[3:] @ each[3:] + 2 * _potential(each[:3])) for each in (chaser, target)]
    return axes[0] - axes[1]


def kinds_for(world):
    """The kinds of course to draw in turn. To lap the target from near it takes several orbits."""
    kinds = ("early", "slow", "far", "slow", "early", "far")
    return (*kinds, "lapping") if world.until_s > 5 * world.period_s else kinds


def boundary_answers(catalog, world, rng, count, kinds, verdict="safe"):
    """Batches of (cases, answers) that hold `count` boundary answers, or fewer if they are too rare to find.

    Batches of a dated target are asked by time and by anomaly in turn.
    """
    batches, left = [], count
    for turn in range(24):
        cases = courses(world, rng, max(min(left, count // 2 + 1), len(kinds)), kinds)
        cases, answers = boundary(
            catalog, world, by_anomaly(catalog, cases) if turn % 2 else cases, rng, verdict
        )
        if rows := [*rng.permutation(len(answers))[:left]]:
            batches.append((cases.pick(rows), [answers[row] for row in rows]))
        if not (left := left - len(rows)):
            break
    return batches
