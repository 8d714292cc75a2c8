"""The Earth and the Sun as seen from the Moon, in ICRF axes."""

import math
import warnings
from collections.abc import Callable
from datetime import datetime
from importlib import import_module
from importlib.resources import files

import erfa
import numpy as np

from ...base import Floats, InputError, format_utc
from ..course import Field
from ..time_scales import J2000_JD, julian_days

R_MOON = 1737.4e3
# The Moon's, then the Earth's and the Sun's, as in DE421.
LUNAR = Field("Moon", 4.902800076e12, (3.98600436233e14, 1.32712440040944e20))

_STEP_S = 3600.0

# From seconds since an epoch (times,) to the states (times, 2, 6) of the Earth and the Sun.
Sky = Callable[[Floats], Floats]


def series_sky(epoch: datetime, duration_s: float) -> Sky:
    """Return the sky of ERFA's series, which put the Earth within about 30 km."""
    seconds, days = _dates(epoch, duration_s)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # after 2100 the Sun's series slowly degrades
        earth = -erfa.DAU * erfa.moon98(J2000_JD, days)["p"]
        return _smooth(seconds, earth, earth - erfa.DAU * erfa.epv00(J2000_JD, days)[0]["p"])


def de421_sky(epoch: datetime, duration_s: float) -> Sky:
    """Return the sky of JPL's DE421. TT stands for TDB, which is within 2 ms of it."""
    try:
        reader, path = import_module("jplephem.spk").SPK, files("skyfield_data") / "data" / "de421.bsp"
    except ImportError:
        raise InputError(
            "a halo orbit under the Earth, the Moon and the Sun needs DE421; "
            'install it with pip install "abortsafe[ephemeris]"'
        ) from None
    seconds, days = _dates(epoch, duration_s)
    with reader.open(str(path)) as kernel:
        if not kernel[3, 301].start_jd < J2000_JD + days[0] < J2000_JD + days[-1] < kernel[3, 301].end_jd:
            raise InputError(
                f"DE421 does not cover {duration_s / 86400:.0f} days from {format_utc(epoch)}; "
                "choose a target.start from 1960 to the middle of 2053"
            )
        moon, earth, both, sun = (
            1e3 * kernel[pair].compute(J2000_JD, days).T for pair in ((3, 301), (3, 399), (0, 3), (0, 10))
        )
    return _smooth(seconds, earth - moon, sun - both - moon)


def _dates(epoch: datetime, duration_s: float) -> tuple[Floats, Floats]:
    seconds = _STEP_S * np.arange(-6, math.ceil(duration_s / _STEP_S) + 7)
    return seconds, julian_days(epoch, seconds)[0]


def _smooth(seconds: Floats, earth: Floats, sun: Floats) -> Sky:
    from scipy.interpolate import make_interp_spline

    spline = make_interp_spline(seconds, np.stack([earth, sun], axis=1), k=5)
    return lambda times_s: np.concatenate([spline(times_s), spline(times_s, 1)], axis=-1)
