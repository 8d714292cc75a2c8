"""The range of the air's density along a target's orbit, from solar activity, by NRLMSISE-00."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from importlib import import_module
from itertools import product

import numpy as np

from ..base import Floats, InputError
from ..base.checks import BadField, Fields, Range
from .constants import MU_EARTH, R_EARTH
from .course import Course
from .environment_bounds import EARTH_SPIN_RADPS
from .gravity import gravity
from .runge_kutta import runge_kutta_step
from .target import Target

MODEL_ERROR = 2.0
_LIMITS = {"f107": (60, 300), "ap": (0, 400)}
_FLATTENING = 1 / 298.257223563
_LEAST_HEIGHT_M = 120e3
_SEARCH_MARGIN = 1.05  # for an extreme that the search passes over
_RADIUS_MARGIN_M = 1e3  # for the harmonics beyond J2, and the samples of the flight
_J3_SWING_MPS = 1e3 / 86400  # how fast J3 can move a low orbit's perigee and apogee
_STARTS, _STEPS = 24, 160
_DAY_S, _YEAR_D = 86400.0, 365.2422
_MEAN_SUN_DEG = 279.97  # its right ascension at the start of 2000


@dataclass(frozen=True)
class SolarActivity:
    """F10.7, both the day's and its 81-day mean, and the daily Ap: each one number or (least, most).

    The true density is within the factor `model_error` of the model's, either way.
    """

    f107: Range
    ap: Range
    model_error: float = MODEL_ERROR

    def __post_init__(self) -> None:
        with Fields(self) as fields:
            fields.ranges(*_LIMITS)
            for key, (low, high) in _LIMITS.items():
                for end in getattr(self, key):
                    if not low <= end <= high:
                        raise BadField(key, problem=f"found {end:g}; the model holds from {low} to {high}")
            fields.numbers("model_error")
            if self.model_error < 1:
                cure = "give a factor of at least 1, such as 1.5 for an error of up to 50%"
                raise BadField("model_error", problem=f"found {self.model_error:g}; {cure}")


def density_range(
    activity: SolarActivity, target: Target | Course, horizon_s: float, target_kg_per_m2: float
) -> Range:
    """Return the least and the most density at a target, in kg/m³. Outer, as far as the model's error is.

    It covers every local time and longitude, and every season or those of a dated target's window and
    horizon. The target sinks through the horizon as fast as its least ballistic coefficient lets it.
    """
    if isinstance(target, Course) and target.field.center != "Earth":
        raise InputError("there is no air about the Moon; remove the drag")
    dates = (target.start, target.end) if target.start and target.end else None
    return density_within(activity, *_reach(target, horizon_s), dates, horizon_s, target_kg_per_m2)


def density_within(
    activity: SolarActivity,
    radii_m: Range,
    latitude_deg: float,
    dates: tuple[datetime, datetime] | None,
    horizon_s: float,
    kg_per_m2: float,
    craft: str = "the target",
) -> Range:
    """Return `density_range` for any craft that starts within these radii, latitudes and dates."""
    low_m, high_m = radii_m
    if low_m - R_EARTH < _LEAST_HEIGHT_M:
        raise InputError(
            f"{craft} comes down to {(low_m - R_EARTH) / 1e3:.0f} km, and solar activity serves from "
            f"{_LEAST_HEIGHT_M / 1e3:.0f} km up; give the density itself"
        )
    days = (0.0, 365.0)
    if dates:
        first = dates[0].timetuple().tm_yday - 1.0
        days = first, first + 1 + ((dates[1] - dates[0]).total_seconds() + horizon_s) / _DAY_S
    box = np.array([days, (-180, 180), (0, 24), (-latitude_deg, latitude_deg), activity.f107, activity.ap])
    factor = activity.model_error * _SEARCH_MARGIN
    thickest = _extreme(box, low_m, 1.0)
    sunk_m = _sunk_perigee(thickest, (low_m, high_m), horizon_s * factor / kg_per_m2, craft)
    thin, thick = _density(_extreme(box, high_m, -1.0), high_m)[0], _density(thickest, sunk_m)[0]
    return _rounded(thin / factor, math.floor), _rounded(thick * factor, math.ceil)


def model_density(activity: SolarActivity, places_m: Floats, days: Floats) -> Floats:
    """Return the model's own density (n,) in the middle of the activity's ranges. An estimate.

    The places (n, 3) are inertial, and `days` (n,) count from the start of the year 2000, in UTC.
    """
    radius, (x, y, z) = np.linalg.norm(places_m, axis=1), places_m.T
    hour = (12 + (np.degrees(np.arctan2(y, x)) - _MEAN_SUN_DEG - 360 * days / _YEAR_D) / 15) % 24
    longitude = (15 * hour - 360 * days + 180) % 360 - 180
    middle = np.mean(activity.f107), np.mean(activity.ap)
    columns = np.broadcast_arrays(days % _YEAR_D, longitude, hour, np.degrees(np.arcsin(z / radius)), *middle)
    return _density(np.stack(columns, axis=1), radius)


def sway_m(horizon_s: float) -> float:
    """Return how far the harmonics beyond J2 can take a low orbit outside its range of radius."""
    return _RADIUS_MARGIN_M + _J3_SWING_MPS * horizon_s


def _reach(target: Target | Course, horizon_s: float) -> tuple[Range, float]:
    """Return the range of the target's radius, and its greatest latitude in degrees."""
    if isinstance(target, Course):
        states, margin_m = target.states, _RADIUS_MARGIN_M
    else:
        anomalies = np.arange(_STARTS) * math.tau / _STARTS
        starts = target.track.states if target.track else target.orbit.states(anomalies)
        states = _one_turn(starts[np.linspace(0, len(starts) - 1, _STARTS).astype(int)])
        margin_m = sway_m(horizon_s)
    radii, poles = np.linalg.norm(states[:, :3], axis=1), np.cross(states[:, :3], states[:, 3:])
    tilt = math.acos(min(1.0, (np.abs(poles[:, 2]) / np.linalg.norm(poles, axis=1)).min()))
    return (radii.min() - margin_m, radii.max() + margin_m), min(math.degrees(tilt) + 0.5, 90.0)


def _one_turn(states: Floats) -> Floats:
    """Return samples (n, 6) of a little over one orbit with J2 from each state, closer near the perigee."""
    radii = np.linalg.norm(states[:, :3], axis=1, keepdims=True)
    a_m = 1 / (2 / radii - np.sum(states[:, 3:] ** 2, axis=1, keepdims=True) / MU_EARTH)

    def slope(_: float, now: Floats) -> Floats:  # by the eccentric anomaly
        pace = np.linalg.norm(now[:, :3], axis=1, keepdims=True) * np.sqrt(a_m / MU_EARTH)
        return pace * np.hstack([now[:, 3:], gravity(now[:, :3])])

    flown = [states]
    for _ in range(_STEPS):
        flown.append(runge_kutta_step(slope, flown[-1], np.array(1.02 * math.tau / _STEPS)))
    return np.concatenate(flown)


def _density(conditions: Floats, radius_m: float | Floats) -> Floats:
    """Each row (n, 6) is a day of the year, a longitude, a local time, a latitude, F10.7 and Ap."""
    try:
        pymsis = import_module("pymsis")
    except ImportError:
        raise InputError(
            'solar activity needs the model NRLMSISE-00; run pip install "abortsafe[density]", '
            'or give the density itself, such as ["1e-13 kg/m^3", "5e-12 kg/m^3"]'
        ) from None
    day, longitude, hour, latitude, f107, ap, radius = np.broadcast_arrays(*conditions.T, radius_m)
    seconds = np.floor(day) % 365 * _DAY_S + (hour - longitude / 15) % 24 * 3600
    dates = np.datetime64("2025-01-01T00:00:00") + seconds.astype("timedelta64[s]")
    height_km = (radius - R_EARTH * (1 - _FLATTENING * np.sin(np.radians(latitude)) ** 2)) / 1e3
    indices = f107, f107, np.tile(ap, (7, 1)).T  # with all three given, pymsis downloads nothing
    found = pymsis.calculate(dates, longitude, latitude, height_km, *indices, version=0)
    return found.reshape(len(dates), -1)[:, 0].astype(float)


def _extreme(box: Floats, radius_m: float, sign: float) -> Floats:
    """Return the conditions (1, 6) in a box (6, 2) with the most of `sign` times the density at a radius."""
    counts = 1 + math.ceil(np.ptp(box[0]) / 31), 4, 7, 7, 3, 2
    axes = [np.unique(np.linspace(low, high, n)) for (low, high), n in zip(box, counts, strict=True)]
    points = np.array([*product(*axes)])
    best = points[np.argsort(-sign * _density(points, radius_m))[:12]]
    moves = np.vstack([np.zeros(6), np.eye(6), -np.eye(6)]) * np.ptp(box, axis=1) / np.array(counts)
    for share in np.repeat(0.5 ** np.arange(4), 3):
        near = np.clip(best[:, None] + share * moves, *box.T)
        values = sign * _density(near.reshape(-1, 6), radius_m).reshape(len(best), -1)
        best = near[np.arange(len(best)), values.argmax(axis=1)]
    return best[[np.argmax(sign * _density(best, radius_m))]]


def _sunk_perigee(thickest: Floats, radii_m: Range, exposure: float, craft: str) -> float:
    """Return the perigee after `exposure`, a time over a ballistic coefficient, at the rate of its end."""
    perigee_m, apogee_m = radii_m
    for _ in range(50):
        a_m, e = (apogee_m + perigee_m) / 2, (apogee_m - perigee_m) / (apogee_m + perigee_m)
        # Even steps of anomaly, weighted by their times, resolve the brief pass of an eccentric orbit.
        cosine = np.cos(np.linspace(0, math.pi, 91))
        radius = a_m * (1 - e**2) / (1 + e * cosine)
        speed = np.sqrt(MU_EARTH * (2 / radius - 1 / a_m))
        fall_per_mps = 2 * a_m * ((1 - e) * a_m * speed / MU_EARTH - (e + cosine) / speed)
        drag = _density(thickest, radius) * (speed + EARTH_SPIN_RADPS * radius) ** 2 / 2
        sunk_m = radii_m[0] - exposure * np.average(drag * fall_per_mps, weights=radius**2)
        if sunk_m - R_EARTH < _LEAST_HEIGHT_M:
            break
        if perigee_m - sunk_m < 10:
            return sunk_m
        perigee_m = sunk_m
    raise InputError(
        f"at this activity {craft} may sink too fast to bound the density over the horizon; "
        "shorten the horizon, or give the density itself"
    )


def _rounded(value: float, direction: Callable[[float], int]) -> float:
    """Keep three digits, so that the last bits of another machine's model do not make another scenario."""
    power = math.floor(math.log10(value)) - 2
    return float(f"{direction(value / 10.0**power)}e{power}")
