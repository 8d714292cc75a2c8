"""SGP4 for periods under 225 minutes, compiled so that it runs in vector registers and on every core.

The equations are those of Spacetrack Report No. 3, with the limits and error codes of Vallado's revision.
Lengths are in Earth radii and times in minutes. Every sample takes the same instructions, whatever else
is in its batch, so a position never depends on how a window is cut.
"""

import math

import numpy as np

from ...base import Floats, Ints
from ...base.jit import inlined, inner, kernel

# WGS 72
RADIUS_KM, J2, J3, J4 = 6378.135, 0.001082616, -0.00000253881, -0.00000165597
KE = 60.0 / math.sqrt(RADIUS_KM**3 / 398600.8)

TERMS = (
    *("age_s", "a", "e", "cos_i", "sin_i", "anomaly", "anomaly_rate", "argp", "argp_rate"),
    *("node", "node_rate", "node_drag", "eta", "turn_rate", "turn_size", "turn_start", "e_rate", "e_swing"),
    *("sin_anomaly", "a_1", "a_2", "a_3", "a_4", "lead_2", "lead_3", "lead_4", "lead_5", "j3_lead", "j3_e"),
)
"""The constants of one element set, in the order of a row of `terms`. `sgp4_terms` defines them."""

_LANES = 32
# The work array has a run of lanes for each quantity. With fixed offsets the compiler sees that none overlap.
_AGE_S, _A, _E, _COS_I, _SIN_I = range(0, 5 * _LANES, _LANES)
_ANOMALY, _ANOMALY_RATE, _ARGP, _ARGP_RATE, _NODE = range(5 * _LANES, 10 * _LANES, _LANES)
_NODE_RATE, _NODE_DRAG, _ETA, _TURN_RATE, _TURN_SIZE, _TURN_START = range(10 * _LANES, 16 * _LANES, _LANES)
_E_RATE, _E_SWING, _SIN_ANOMALY, _A_1, _A_2, _A_3, _A_4 = range(16 * _LANES, 23 * _LANES, _LANES)
_LEAD_2, _LEAD_3, _LEAD_4, _LEAD_5, _J3_LEAD, _J3_E = range(23 * _LANES, 29 * _LANES, _LANES)
_TIME_S, _CODE, _NOW_A, _NOW_NODE, _EX, _EY, _MEAN = range(29 * _LANES, 36 * _LANES, _LANES)
_ECCENTRIC, _SIN, _COS, _MOVE, _STATE = range(36 * _LANES, 41 * _LANES, _LANES)
_WORK = _STATE + 6 * _LANES

_KEPLER_STEPS, _KEPLER_RAD, _LONGEST_MOVE_RAD = 10, 1e-12, 0.95
_QUARTER_HIGH, _QUARTER_LOW = 1.5707963267341256, 6.077100506506192e-11  # pi / 2; the first has 33 bits
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7, 0, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, 0, -1))


@kernel
def propagate(terms: Floats, objects: Ints, times_s: Floats, states: Floats, codes: np.ndarray) -> None:
    """Write the positions and velocities (2, rows, times, 3) of `objects` (rows,) at `times_s` (rows, times).

    They are in TEME and SI. `codes` gets SGP4's error codes; where one is not zero the state means nothing.
    """
    work, rows = np.zeros(_WORK), len(objects)
    for low in range(0, rows, _LANES):
        used = min(_LANES, rows - low)
        for lane in range(_LANES):
            index = objects[low + min(lane, used - 1)]
            for term in range(terms.shape[1]):
                work[term * _LANES + lane] = terms[index, term]
        for column in range(times_s.shape[1]):
            for lane in range(_LANES):
                work[_TIME_S + lane] = times_s[low + min(lane, used - 1), column]
            _mean_motion(work)
            for _ in range(_KEPLER_STEPS):
                if not _kepler_step(work):
                    break
            _short_periods(work)
            for lane in range(used):
                codes[low + lane, column] = int(work[_CODE + lane])
                for axis in range(6):
                    states[axis // 3, low + lane, column, axis % 3] = work[_STATE + axis * _LANES + lane]


@inlined
def _sin_cos(angle: float) -> tuple[float, float]:
    """Taylor's series about the nearest quarter turn. A call of the C library would stop vectorising."""
    quarters = np.floor(angle * (2 / math.pi) + 0.5)
    x = angle - quarters * _QUARTER_HIGH - quarters * _QUARTER_LOW
    s, c, q = _SINE, _COSINE, x * x
    sin = x + x * q * ((((((s[0] * q + s[1]) * q + s[2]) * q + s[3]) * q + s[4]) * q + s[5]) * q + s[6])
    cos = ((((((c[0] * q + c[1]) * q + c[2]) * q + c[3]) * q + c[4]) * q + c[5]) * q + c[6]) * q + c[7]
    cos = 1.0 + q * cos
    quarter = quarters - 4.0 * np.floor(0.25 * quarters + 0.25)  # -1, 0, 1 or 2
    along, across = 1.0 - abs(quarter), quarter * (2.0 - abs(quarter))
    return along * sin + across * cos, along * cos - across * sin


@inner
def _mean_motion(w: Floats) -> None:
    """Apply the secular effects of gravity and drag, and the long-period ones of J3."""
    for k in range(_LANES):
        t = (w[_TIME_S + k] + w[_AGE_S + k]) * (1 / 60)
        anomaly = w[_ANOMALY + k] + w[_ANOMALY_RATE + k] * t
        swell = 1.0 + w[_ETA + k] * _sin_cos(anomaly)[1]
        turn = w[_TURN_RATE + k] * t + w[_TURN_SIZE + k] * (swell * swell * swell - w[_TURN_START + k])
        w[_MEAN + k], w[_MOVE + k] = anomaly + turn, w[_ARGP + k] + w[_ARGP_RATE + k] * t - turn
    for k in range(_LANES):
        t = (w[_TIME_S + k] + w[_AGE_S + k]) * (1 / 60)
        anomaly, argp = w[_MEAN + k], w[_MOVE + k]
        shrink = 1.0 - t * (w[_A_1 + k] + t * (w[_A_2 + k] + t * (w[_A_3 + k] + t * w[_A_4 + k])))
        lead = t * t * (w[_LEAD_2 + k] + t * (w[_LEAD_3 + k] + t * (w[_LEAD_4 + k] + t * w[_LEAD_5 + k])))
        a = w[_A + k] * shrink * shrink
        e = w[_E + k] - w[_E_RATE + k] * t - w[_E_SWING + k] * (_sin_cos(anomaly)[0] - w[_SIN_ANOMALY + k])
        w[_CODE + k] = 1.0 if (e >= 1.0) | (e < -0.001) else 0.0
        e = max(e, 1e-6)
        sin, cos = _sin_cos(argp)
        per_p = 1.0 / (a * (1.0 - e * e))
        mean = anomaly + lead + argp + per_p * w[_J3_LEAD + k] * e * cos
        quarters = 4.0 * np.floor(mean * (1 / math.tau))
        w[_MEAN + k] = w[_ECCENTRIC + k] = mean - quarters * _QUARTER_HIGH - quarters * _QUARTER_LOW
        w[_NOW_A + k], w[_EX + k], w[_EY + k] = a, e * cos, e * sin + per_p * w[_J3_E + k]
        w[_NOW_NODE + k] = w[_NODE + k] + t * (w[_NODE_RATE + k] + t * w[_NODE_DRAG + k])
        w[_MOVE + k] = 1.0


@inner
def _kepler_step(w: Floats) -> bool:
    """Take a Newton step in each lane that has not settled, and tell whether any needs another."""
    unsettled = 0
    for k in range(_LANES):
        going = abs(w[_MOVE + k]) >= _KEPLER_RAD
        ex, ey, angle = w[_EX + k], w[_EY + k], w[_ECCENTRIC + k]
        old_sin, old_cos = w[_SIN + k], w[_COS + k]
        sin, cos = _sin_cos(angle)
        move = (w[_MEAN + k] - ey * cos + ex * sin - angle) / (1.0 - ex * cos - ey * sin)
        move = min(max(move, -_LONGEST_MOVE_RAD), _LONGEST_MOVE_RAD) if going else 0.0
        w[_SIN + k], w[_COS + k] = sin if going else old_sin, cos if going else old_cos
        w[_ECCENTRIC + k], w[_MOVE + k] = angle + move, move
        unsettled += abs(move) >= _KEPLER_RAD
    return unsettled > 0


@inner
def _short_periods(w: Floats) -> None:
    """Add the short-period effects of J2, and turn the elements into a state."""
    for k in range(_LANES):
        a, ex, ey, sin, cos = w[_NOW_A + k], w[_EX + k], w[_EY + k], w[_SIN + k], w[_COS + k]
        cos_i, sin_i = w[_COS_I + k], w[_SIN_I + k]
        e_cos, e_sin, squeeze = ex * cos + ey * sin, ex * sin - ey * cos, 1.0 - ex * ex - ey * ey
        beta, root_a, ratio = math.sqrt(abs(squeeze)), math.sqrt(a), 1.0 / (1.0 - e_cos)
        lag = e_sin / (1.0 + beta)
        sin_u, cos_u = ratio * (sin - ey - ex * lag), ratio * (cos - ex + ey * lag)
        sin_2u, cos_2u = 2.0 * sin_u * cos_u, 1.0 - 2.0 * sin_u * sin_u
        per_p, per_root_a = 1.0 / (a * squeeze), 1.0 / root_a
        first = 0.5 * J2 * per_p
        second, wobble = first * per_p, first * per_root_a * per_root_a * per_root_a
        cos2, sin2 = cos_i * cos_i, 1.0 - cos_i * cos_i
        radius = a * (1.0 - e_cos) * (1.0 - 1.5 * second * beta * (3.0 * cos2 - 1.0))
        radius += 0.5 * first * sin2 * cos_2u
        rising = e_sin * ratio * per_root_a - wobble * sin2 * sin_2u
        onward = beta * ratio * per_root_a + wobble * (sin2 * cos_2u + 1.5 * (3.0 * cos2 - 1.0))
        sin_u, cos_u = _turned(sin_u, cos_u, -0.25 * second * (7.0 * cos2 - 1.0) * sin_2u)
        sin_node, cos_node = _sin_cos(w[_NOW_NODE + k] + 1.5 * second * cos_i * sin_2u)
        sin_i, cos_i = _turned(sin_i, cos_i, 1.5 * second * cos_i * sin_i * cos_2u)
        code = 4.0 if squeeze < 0.0 else 6.0 if radius < 1.0 else 0.0
        w[_CODE + k] = w[_CODE + k] if w[_CODE + k] > 0.0 else code
        # The position and velocity along the line of nodes, and across it in the orbit's plane.
        x, y = radius * cos_u * (1e3 * RADIUS_KM), radius * sin_u * (1e3 * RADIUS_KM)
        vx = (rising * cos_u - onward * sin_u) * (1e3 * RADIUS_KM * KE / 60)
        vy = (rising * sin_u + onward * cos_u) * (1e3 * RADIUS_KM * KE / 60)
        w[_STATE + k] = x * cos_node - y * cos_i * sin_node
        w[_STATE + _LANES + k] = x * sin_node + y * cos_i * cos_node
        w[_STATE + 2 * _LANES + k] = y * sin_i
        w[_STATE + 3 * _LANES + k] = vx * cos_node - vy * cos_i * sin_node
        w[_STATE + 4 * _LANES + k] = vx * sin_node + vy * cos_i * cos_node
        w[_STATE + 5 * _LANES + k] = vy * sin_i


@inlined
def _turned(sin: float, cos: float, angle: float) -> tuple[float, float]:
    by_sin, by_cos = _sin_cos(angle)
    return sin * by_cos + cos * by_sin, cos * by_cos - sin * by_sin
