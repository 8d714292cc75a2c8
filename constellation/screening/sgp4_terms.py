"""SGP4's constants of many element sets at once, for the compiled propagation."""

import math
from collections.abc import Sequence
from datetime import datetime
from operator import attrgetter

import numpy as np

from ...base import Floats
from ...dynamics.ephemerides.ephemeris import Sgp4Ephemeris
from .sgp4_kernel import J2, J3, J4, KE, RADIUS_KM, TERMS

_DEEP_SPACE_MIN = 225.0
_NUMBERS = attrgetter("revs_per_day", "e", "bstar", "i_deg", "raan_deg", "argp_deg", "mean_anomaly_deg")


def sgp4_terms(elements: Sequence[Sgp4Ephemeris], start: datetime) -> Floats:
    """Return the `TERMS` (sets, terms) for times from `start`. A deep-space set has a row of NaN.

    Most symbols are those of Spacetrack Report No. 3. `turn` is what drag moves from the argument of perigee
    to the mean anomaly, `a_k` and `lead_k` multiply the kth power of time, and `j3_` marks J3's long periods.
    """
    revs, e, bstar, *degrees = np.array([_NUMBERS(each) for each in elements], float).reshape(-1, 7).T
    i, node, argp, anomaly = np.radians(degrees)
    cos_i, sin_i = np.cos(i), np.sin(i)
    terms = {"e": e, "cos_i": cos_i, "sin_i": sin_i, "node": node, "argp": argp, "anomaly": anomaly}
    terms["age_s"] = np.array([(start - each.epoch).total_seconds() for each in elements])
    with np.errstate(all="ignore"):
        n = _brouwer_motion(revs * math.tau / 1440, e, cos_i)
        terms["a"] = a = (KE / n) ** (2 / 3)
        terms |= _gravity(n, a, e, cos_i, sin_i) | _drag(n, a, e, cos_i, sin_i, argp, anomaly, bstar)
        rows = np.column_stack([terms[name] for name in TERMS])
        rows[~(math.tau / n < _DEEP_SPACE_MIN) | ~np.isfinite(rows).all(axis=1)] = np.nan
    return rows


def _brouwer_motion(kozai: Floats, e: Floats, cos_i: Floats) -> Floats:
    oblate = 0.75 * J2 * (3 * cos_i**2 - 1) / (1 - e * e) ** 1.5
    a = (KE / kozai) ** (2 / 3)
    delta = oblate / a**2
    return kozai / (1 + oblate / (a * (1 - delta / 3 - delta**2 - 134 / 81 * delta**3)) ** 2)


def _gravity(n: Floats, a: Floats, e: Floats, cos_i: Floats, sin_i: Floats) -> dict[str, Floats]:
    c, beta, per_p2 = cos_i**2, np.sqrt(1 - e * e), (a * (1 - e * e)) ** -2
    j2, j2_squared, j4 = 1.5 * J2 * per_p2 * n, 0.75 * (J2 * per_p2) ** 2 * n, -15 / 32 * J4 * per_p2**2 * n
    return {
        "anomaly_rate": n + beta * (j2 * (3 * c - 1) / 2 + j2_squared * (13 - 78 * c + 137 * c * c) / 16),
        "argp_rate": j2 * (5 * c - 1) / 2
        + j2_squared * (7 - 114 * c + 395 * c * c) / 16
        + j4 * (3 - 36 * c + 49 * c * c),
        "node_rate": cos_i * (-j2 + j2_squared * (4 - 19 * c) / 2 + 2 * j4 * (3 - 7 * c)),
        "j3_lead": -0.25 * J3 / J2 * sin_i * (3 + 5 * cos_i) / np.maximum(1 + cos_i, 1.5e-12),
        "j3_e": -0.5 * J3 / J2 * sin_i,
    }


def _drag(
    n: Floats,
    a: Floats,
    e: Floats,
    cos_i: Floats,
    sin_i: Floats,
    argp: Floats,
    anomaly: Floats,
    bstar: Floats,
) -> dict[str, Floats]:
    perigee_km = (a * (1 - e) - 1) * RADIUS_KM
    floor_km = np.clip(perigee_km - 78, 20, 78)  # of the model's atmosphere
    s = 1 + floor_km / RADIUS_KM
    xi = 1 / (a - s)
    eta, density = a * e * xi, ((120 - floor_km) / RADIUS_KM * xi) ** 4
    eta2, e_eta, beta2, tilt = eta * eta, e * eta, 1 - e * e, 3 * cos_i**2 - 1
    psi2 = np.abs(1 - eta2)
    scale, oblate = bstar * density / psi2**3.5, J2 * xi / psi2
    c1 = a * (1 + 1.5 * eta2 + e_eta * (4 + eta2)) + 0.375 * oblate * tilt * (8 + 3 * eta2 * (8 + eta2))
    c1 *= scale * n
    shape = 0.75 * sin_i**2 * (2 * eta2 - e_eta * (1 + eta2)) * np.cos(2 * argp)
    shape -= 3 * tilt * (1 - 2 * e_eta + eta2 * (1.5 - 0.5 * e_eta))
    c4 = eta * (2 + 0.5 * eta2) + e * (0.5 + 2 * eta2) - oblate / a * shape
    d2 = 4 * a * xi * c1**2
    d3 = d2 * xi * c1 * (17 * a + s) / 3
    d4 = d2 * xi**2 * c1**2 * a * (221 * a + 31 * s) / 6
    has_perigee = e > 1e-4
    higher = {
        "turn_rate": np.where(has_perigee, -2 * bstar * density * xi * J3 / J2 * n * sin_i / e, 0)
        * np.cos(argp),
        "turn_size": np.where(has_perigee, -2 / 3 * bstar * density / e_eta, 0),
        "e_swing": 2 * scale * a * beta2 * (1 + 2.75 * (eta2 + e_eta) + e_eta * eta2),
        "a_2": d2,
        "a_3": d3,
        "a_4": d4,
        "lead_3": n * (d2 + 2 * c1**2),
        "lead_4": n * (3 * d3 + c1 * (12 * d2 + 10 * c1**2)) / 4,
        "lead_5": n * (3 * d4 + 12 * c1 * d3 + 6 * d2**2 + 15 * c1**2 * (2 * d2 + c1**2)) / 5,
    }
    return {
        "eta": eta,
        "turn_start": (1 + eta * np.cos(anomaly)) ** 3,
        "sin_anomaly": np.sin(anomaly),
        "node_drag": -5.25 * J2 * n * cos_i * c1 / (a * a * beta2),
        "e_rate": 2 * n * scale * a * beta2 * c4,
        "a_1": c1,
        "lead_2": 1.5 * n * c1,
    } | {name: np.where(perigee_km < 220, 0.0, term) for name, term in higher.items()}
