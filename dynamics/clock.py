"""Which time of a course each stored phase stands for."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import ArrayLike

from ..base import Floats, InputError, format_utc
from .course import Course

_GRACE_S = 1e-3  # the window's ends are printed to the millisecond


class Clock:
    """`count` stored phases, closer together where the course is fast. Between two, phase is linear in time.

    A periodic course's last cell ends at phase 0. A window's last phase is its end, and has no cell after it.
    """

    def __init__(self, course: Course, count: int) -> None:
        self.course, self.count, self.wraps = course, count, course.start is None
        total = np.interp(course.span_s, course.times_s, course.pace)
        self.times_s = np.interp(np.linspace(0.0, total, count + self.wraps), course.pace, course.times_s)
        self.times_s[-1] = course.span_s
        self._phases = np.arange(float(len(self.times_s)))

    def seconds(self, phases: ArrayLike) -> Floats:
        return np.interp(np.asarray(phases, dtype=float), self._phases, self.times_s)

    def phases(self, seconds: ArrayLike) -> Floats:
        """Return the phases at times since the course began. Those beyond a window get its nearer end."""
        times = np.asarray(seconds, dtype=float)
        return np.interp(times % self.course.span_s if self.wraps else times, self.times_s, self._phases)

    def anomalies_deg(self, seconds: ArrayLike) -> Floats:
        """Return 360° times the part of a period since perilune, or the angle flown since a window began."""
        times = np.asarray(seconds, dtype=float)
        if self.wraps:
            return 360 * times / self.course.span_s % 360
        return np.interp(times, self.course.times_s, self._flown_deg())

    def at_anomalies(self, anomaly_deg: ArrayLike, source: object) -> Floats:
        """Return the phases of a query's anomalies. In a window an anomaly names no one time."""
        if not self.wraps:
            cure = ', or build with target.index = "anomaly"' * (self.course.field.center == "Earth")
            raise InputError(
                f"{source}: the catalog is indexed by time, {self.window}, so an anomaly gives no phase; "
                f"give the time (--time UTC){cure}"
            )
        return self.labelled(anomaly_deg)

    def since_start(self, instants: Sequence[datetime], source: object) -> Floats:
        """Return the seconds from the window's start to each instant. All must be in the window."""
        from .time_scales import elapsed_s

        if (start := self.course.start) is None:
            raise InputError(f"{source}: the three-body orbit has no dates; give an anomaly, not a time")
        seconds = np.array([(instant - start).total_seconds() for instant in instants])
        end = start + timedelta(seconds=self.course.span_s + 1)
        if abs(elapsed_s(start, end) - (end - start).total_seconds()) > 0.5:  # a leap second
            seconds = np.array([elapsed_s(start, instant) for instant in instants])
        for at in np.flatnonzero((seconds < -_GRACE_S) | (seconds > self.course.span_s + _GRACE_S))[:1]:
            raise InputError(
                f"{source}: {format_utc(instants[at])} is outside the catalog's window, {self.window}; "
                "build one with another target.start or target.valid_for"
            )
        return seconds

    def nearest(self, anomaly_deg: float) -> int:
        """Return the stored phase nearest to one of `anomalies_deg`, for plots and exports."""
        if self.wraps:
            return round(float(self.labelled(anomaly_deg))) % self.count
        if not 0 <= anomaly_deg <= (last := float(self.anomalies_deg(self.course.span_s))) + 0.5:
            raise InputError(
                f"the anomaly is {anomaly_deg:g} deg; in a catalog indexed by time it is the angle flown "
                f"since the window began, so give 0 to {math.floor(last)} deg"
            )
        return round(float(self.labelled(anomaly_deg)))

    def labelled(self, anomaly_deg: ArrayLike) -> Floats:
        """Return the phases to which `anomalies_deg` gives these angles."""
        if self.wraps:
            return self.phases(np.asarray(anomaly_deg, dtype=float) % 360 / 360 * self.course.span_s)
        return self.phases(np.interp(np.asarray(anomaly_deg), self._flown_deg(), self.course.times_s))

    @property
    def window(self) -> str:
        return " to ".join(format_utc(end) for end in (self.course.start, self.course.end) if end)

    def _flown_deg(self) -> Floats:
        radial = self.course.states[:, :3] / self.course.radii_m[:, None]
        chords = np.linalg.norm(np.diff(radial, axis=0), axis=1)
        return np.degrees(np.append(0.0, np.cumsum(2 * np.arcsin(chords / 2))))
