"""Where an object is on a date: what every ephemeris answers, and the two that start from one epoch."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from sgp4.api import WGS72, Satrec

from ...base import Floats, InputError, format_utc
from ..constants import R_EARTH
from ..elements.averaging import MeanElements, averaged_elements, osculating_shape
from ..gravity import coast
from ..kepler import Orbit
from ..time_scales import elapsed_s

TIME_SLACK_S = 1e-5
"""Instants this close count as one: a `datetime` rounds to the microsecond."""

STALE_DAYS = 14
"""An element set or a single state says little of where its object is, this long from its epoch."""

_SGP4_DAY_ZERO = datetime(1949, 12, 31, tzinfo=UTC)
_SGP4_SPAN = (datetime(1957, 1, 1, tzinfo=UTC), datetime(2200, 1, 1, tzinfo=UTC))
_SGP4_FAULTS = {
    1: "the mean eccentricity leaves the range 0 to 1",
    2: "the mean motion is negative",
    3: "the perturbed eccentricity leaves the range 0 to 1",
    4: "the semi-latus rectum is negative",
    6: "the object has decayed or is under the ground",
}
_COAST_REACH = timedelta(days=30)


@dataclass(frozen=True)
class Break:
    """A time in which an object is not known to drift freely. `is_gap`: there are no states for it.

    `is_two_body`: it drifts, but without J2. `cure` is given where another window is not the whole answer.
    """

    start: datetime
    end: datetime
    cause: str
    is_gap: bool = False
    is_two_body: bool = False
    cure: str = ""


class Ephemeris(Protocol):
    """An object's motion. Instants are timezone-aware; a time it cannot answer for raises `InputError`."""

    @property
    def source(self) -> str:
        """The file and place that messages name."""
        ...

    @property
    def epoch(self) -> datetime:
        """The instant of the elements or state, or the first of a table."""
        ...

    @property
    def span(self) -> tuple[datetime, datetime]:
        """The first and last instant covered."""
        ...

    @property
    def breaks(self) -> tuple[Break, ...]:
        """Manoeuvres, jumps and gaps, in time order."""
        ...

    def states(self, epoch: datetime, seconds: ArrayLike) -> Floats:
        """Return the states (n, 6) at `seconds` (n,) after `epoch`: SI, each in the TEME of its date."""
        ...

    def mean_elements(self, epoch: datetime) -> MeanElements:
        """Return the mean elements at `epoch`, in TEME."""
        ...


@dataclass(frozen=True)
class Sgp4Ephemeris:
    """An element set. Its numbers are SGP4's own mean elements, which mean nothing outside that theory."""

    source: str
    epoch: datetime
    revs_per_day: float
    e: float
    i_deg: float
    raan_deg: float
    argp_deg: float
    mean_anomaly_deg: float
    bstar: float

    @property
    def span(self) -> tuple[datetime, datetime]:
        return _SGP4_SPAN

    @property
    def breaks(self) -> tuple[Break, ...]:
        return ()

    def satrec(self) -> Satrec:
        """Return a new propagator. None is kept, since one cannot be pickled or shared between threads."""
        satrec = Satrec()
        # SGP4 uses neither the catalog number, which it limits, nor the mean motion's two derivatives.
        satrec.sgp4init(
            WGS72,
            "i",
            0,
            (self.epoch - _SGP4_DAY_ZERO) / timedelta(days=1),
            self.bstar,
            0.0,
            0.0,
            self.e,
            math.radians(self.argp_deg),
            math.radians(self.i_deg),
            math.radians(self.mean_anomaly_deg),
            self.revs_per_day * math.tau / 1440,
            math.radians(self.raan_deg),
        )
        return satrec

    def states(self, epoch: datetime, seconds: ArrayLike) -> Floats:
        return self._propagate(self.satrec(), epoch, seconds)

    def mean_elements(self, epoch: datetime) -> MeanElements:
        satrec = self.satrec()
        self._propagate(satrec, epoch, 0.0)
        i, raan, argp = satrec.im, satrec.Om, satrec.om
        if not 0 <= i <= math.pi:  # the Moon and the Sun carry an equatorial orbit's plane through zero
            i, raan, argp = abs(math.remainder(i, math.tau)), raan + math.pi, argp + math.pi
        a_m = satrec.am * satrec.radiusearthkm * 1e3
        orbit = Orbit(a_m, satrec.em, i, raan % math.tau, argp % math.tau)
        # `mdot` is the rate at the set's own epoch; drag and resonance have changed it as they have `nm`.
        rate_per_min = satrec.mdot + satrec.nm - satrec.xke / satrec.a**1.5
        return MeanElements(orbit, satrec.mm % math.tau, rate_per_min / 60)

    def _propagate(self, satrec: Satrec, epoch: datetime, seconds: ArrayLike) -> Floats:
        days = times_inside(self, epoch, seconds, (epoch - self.epoch).total_seconds()) / 86400
        whole = np.full(len(days), satrec.jdsatepoch)
        faults, position, velocity = satrec.sgp4_array(whole, satrec.jdsatepochF + days)
        states = 1e3 * np.concatenate([position, velocity], axis=1)
        failed = (faults != 0) | ~np.isfinite(states).all(axis=1)
        if failed.any():
            first = int(np.argmax(failed))
            when = format_utc(self.epoch + timedelta(days=float(days[first])), "seconds")
            fault = _SGP4_FAULTS.get(int(faults[first]), "the state is not finite")
            raise InputError(
                f"{self.source}: SGP4 fails at {when}: {fault}; check the elements, and use a set whose "
                f"epoch (here {format_utc(self.epoch, 'seconds')}) is near the dates you need"
            )
        return states


@dataclass(frozen=True, eq=False)
class CoastEphemeris:
    """One TEME state (6,), flown with J2 for up to 30 days either way, but never through a manoeuvre."""

    source: str
    epoch: datetime
    state: Floats
    breaks: tuple[Break, ...] = ()

    @property
    def span(self) -> tuple[datetime, datetime]:
        return self.epoch - _COAST_REACH, self.epoch + _COAST_REACH

    def states(self, epoch: datetime, seconds: ArrayLike) -> Floats:
        times = times_inside(self, epoch, seconds, elapsed_s(self.epoch, epoch))
        first, last = times.min(initial=0.0) + TIME_SLACK_S, times.max(initial=0.0) - TIME_SLACK_S
        for burn in self.breaks:
            begins, ends = elapsed_s(self.epoch, burn.start), elapsed_s(self.epoch, burn.end)
            # A state given at the instant of an impulse may be from either side of it.
            if (first < ends and begins < last) or (begins == ends == 0 and times.any()):
                raise InputError(
                    f"{self.source}: {burn.cause} at {format_utc(burn.start)} lies between the state's "
                    f"epoch, {format_utc(self.epoch)}, and a time asked for; use a state from the same "
                    "side of the manoeuvre, or an OEM"
                )
        require_orbit(self.source, self.state)
        return coast(self.state, times)

    def mean_elements(self, epoch: datetime) -> MeanElements:
        return averaged_elements(self.states(epoch, 0.0)[0])


def is_stale(ephemeris: Ephemeris, start: datetime, duration_s: float = 0.0) -> bool:
    """Whether some part of a window is more than `STALE_DAYS` from the epoch. A table is never stale."""
    if not isinstance(ephemeris, Sgp4Ephemeris | CoastEphemeris):
        return False
    age_s = (start - ephemeris.epoch).total_seconds()
    return max(-age_s, age_s + duration_s) > STALE_DAYS * 86400


def times_inside(ephemeris: Ephemeris, epoch: datetime, seconds: ArrayLike, offset_s: float) -> Floats:
    """Return `seconds + offset_s`, the times since the ephemeris's own epoch, if all are in its span."""
    seconds = np.asarray(seconds, dtype=float).reshape(-1)
    first, last = (elapsed_s(epoch, end) for end in ephemeris.span)
    inside = (seconds >= first - TIME_SLACK_S) & (seconds <= last + TIME_SLACK_S)
    if not inside.all():
        raise InputError(
            f"{ephemeris.source}: {seconds[~inside][0]:g} s after {format_utc(epoch)} is not covered; "
            f"choose times from {format_utc(ephemeris.span[0])} to {format_utc(ephemeris.span[1])}"
        )
    return seconds + offset_s


def require_orbit(source: str, state: Floats) -> None:
    """Refuse a state (6,) whose osculating conic is open or meets the ground."""
    perigee_m, e = osculating_shape(state)
    cure = "check that the state is in km and km/s, and in the frame named"
    if perigee_m < R_EARTH:
        depth_km = (R_EARTH - perigee_m) / 1e3
        raise InputError(f"{source}: the perigee is {depth_km:.0f} km under the ground; {cure}")
    if e >= 0.99:
        raise InputError(f"{source}: the eccentricity is {e:.4g}, so the object leaves the Earth; {cure}")
