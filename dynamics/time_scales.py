"""Time systems. An instant is a UTC `datetime`; an interval is in SI seconds, leap seconds included."""

import warnings
from datetime import UTC, datetime, timedelta

import erfa
import numpy as np
from numpy.typing import ArrayLike

from ..base import Floats

J2000_JD = 2451545.0
_J2000_LABEL = datetime(2000, 1, 1, 12, tzinfo=UTC)
_AHEAD_OF_TAI_S = {"TAI": 0.0, "GPS": -19.0, "TT": 32.184, "TDB": 32.184}
TIME_SYSTEMS = ("UTC", *_AHEAD_OF_TAI_S)


def elapsed_s(start: datetime, end: datetime) -> float:
    """Return the seconds that pass from one instant to another."""
    ahead = _leap_seconds(np.array([_days(start), _days(end)]))
    return (end - start).total_seconds() + float(ahead[1] - ahead[0])


def after(start: datetime, seconds: float) -> datetime:
    """Return the instant `seconds` after `start`."""
    guess = start + timedelta(seconds=seconds)
    return guess - timedelta(seconds=elapsed_s(start, guess) - seconds)


def clock_to_utc(readings: list[datetime], system: str) -> tuple[datetime, Floats]:
    """Return the UTC instant of the first of a clock's readings, and the seconds from it to each."""
    days = np.array([_days(reading) for reading in readings])
    seconds = np.array([(reading - readings[0]).total_seconds() for reading in readings])
    if system == "UTC":
        leaps = _leap_seconds(days)
        return readings[0], seconds + leaps - leaps[0]
    ahead = np.full(len(days), _AHEAD_OF_TAI_S[system])
    if system == "TDB":
        ahead += erfa.dtdb(J2000_JD, days, 0.0, 0.0, 0.0, 0.0)
    tai = readings[0] - timedelta(seconds=float(ahead[0]))
    utc = tai
    for _ in range(2):
        utc = tai - timedelta(seconds=float(_leap_seconds(_days(utc))))
    return utc, seconds - (ahead - ahead[0])


def tai_reading(instant: datetime) -> datetime:
    """Return what a clock in TAI reads at an instant."""
    return instant + timedelta(seconds=float(_leap_seconds(_days(instant))))


def julian_days(epoch: datetime, seconds: ArrayLike) -> tuple[Floats, Floats]:
    """Return the TT and the UTC of `seconds` after `epoch`, each in days from Julian date `J2000_JD`."""
    days = _days(epoch) + np.asarray(seconds, dtype=float) / 86400
    leaps = _leap_seconds(_days(epoch))
    return days + (leaps + _AHEAD_OF_TAI_S["TT"]) / 86400, days - (_leap_seconds(days) - leaps) / 86400


def _days(instant: datetime) -> float:
    return (instant - _J2000_LABEL) / timedelta(days=1)


def _leap_seconds(utc_days: ArrayLike) -> Floats:
    """Return TAI - UTC."""
    with warnings.catch_warnings():
        # ERFA doubts years past its table, and keeps the last value: nothing better is known.
        warnings.simplefilter("ignore", erfa.ErfaWarning)
        return np.asarray(erfa.dat(*erfa.jd2cal(J2000_JD, utc_days)))
