"""Earth-centred frames into TEME, the frame of SGP4, whose z axis is the pole that J2 acts about."""

import re
from datetime import datetime

import erfa
import numpy as np

from ...base import Floats
from ..time_scales import J2000_JD, julian_days

FRAMES = ("EME2000", "GCRF", "ICRF", "ITRF", "MOD", "TEME", "TOD")
# TDR and GRC turn with the Earth about its true pole, which is what ITRF is without polar motion.
_ALIASES = {"J2000": "EME2000", "TDR": "ITRF", "GRC": "ITRF"}
_EARTH_RATE_RADPS = 7.292115146706979e-5


def frame_named(name: str) -> str | None:
    """Return which of `FRAMES` a CCSDS frame name is, or None. Realisations differ by centimetres."""
    name = re.sub(r"^(ITRF|ICRF|GCRF)[-_ ]?\d+$", r"\1", name.strip().upper())
    name = _ALIASES.get(name, name)
    return name if name in FRAMES else None


def to_teme(
    frame: str, epoch: datetime, seconds: Floats, states: Floats, frame_epoch: datetime | None = None
) -> Floats:
    """Return states (n, 6), given at `seconds` (n,) after `epoch`, each in the TEME of its own date.

    `frame_epoch` freezes the axes of MOD, TOD and TEME at that instant. Inertial frames convert to a few
    milliarcseconds (IAU 2000B). ITRF converts with UT1 = UTC and no polar motion, which leaves a turn of
    up to 7e-5 rad about the pole and 3e-6 rad across it. The axes' own drift, 1e-11 rad/s, is left out.
    """
    if frame == "TEME" and frame_epoch is None:
        return states
    tt, utc = julian_days(epoch, seconds)
    position, velocity = states[:, :3], states[:, 3:]
    if frame == "ITRF":
        velocity = velocity + np.cross([0.0, 0.0, _EARTH_RATE_RADPS], position)
        rotation = erfa.rz(-erfa.gmst82(J2000_JD, utc), np.eye(3))
    else:
        dates = (tt, utc) if frame_epoch is None else julian_days(frame_epoch, 0.0)
        rotation = _from_gcrf("TEME", tt, utc) @ _from_gcrf(frame, *dates).swapaxes(-1, -2)
    return np.concatenate([erfa.rxp(rotation, position), erfa.rxp(rotation, velocity)], axis=1)


def _from_gcrf(frame: str, tt: Floats, utc: Floats) -> Floats:
    match frame:
        case "GCRF" | "ICRF":
            return np.eye(3)
        case "EME2000":
            return erfa.bp00(J2000_JD, 0.0)[0]
        case "MOD":
            return erfa.pmat00(J2000_JD, tt)
        case "TOD":
            return erfa.pnm00b(J2000_JD, tt)
        case "TEME":
            # TEME is the frame that the 1982 sidereal time turns into the Earth's; UT1 cancels here.
            angle = erfa.era00(J2000_JD, utc) - erfa.gmst82(J2000_JD, utc)
            return erfa.rz(angle, erfa.c2i00b(J2000_JD, tt))
    raise ValueError(f"{frame} is not an inertial frame")
