"""The target's motion at any phase and, for a dated target, on any revolution of its window."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...base import Floats
from ..constants import J2_EARTH, MU_EARTH, R_EARTH
from ..gravity import coast
from ..kepler import true_anomaly
from ..target import Target, Track
from .relative import Motion, kepler_motion
from .sampling import cubic_remainder
from .variational import j2_motion


@dataclass(frozen=True)
class Phases:
    """`count` stored phases, evenly spaced in mean anomaly from perigee. Phase 2.5 lies between two."""

    target: Target
    with_j2: bool
    count: int

    rounding: ClassVar[float] = 1e-9  # relative; far above the integrator's error and that of the arithmetic
    ends_a_revolution_early: ClassVar[bool] = True  # the last cell ends at stored phase 0

    def motion(self, phases: Floats, times_s: Floats) -> Motion:
        """Tabulate the motion from each phase. A dated target's is that of the window's middle revolution."""
        orbit, track = self.target.orbit, self.target.track
        if self.with_j2 and track is not None:
            return j2_motion(_states(track, self._dates(track, phases)), times_s)
        anomalies = true_anomaly(math.tau * phases / self.count, orbit.e)
        if self.with_j2:
            return j2_motion(orbit.states(anomalies), times_s)
        return kepler_motion(orbit, anomalies, times_s)

    def other_revolutions(self, phase: float) -> Floats:
        """Return the target's states (revolutions, 6) at every pass of a phase that a query can meet.

        There are none where the motion does not depend on the date.
        """
        track = self.target.track
        if track is None or not self.with_j2:
            return np.empty((0, 6))
        period = math.tau / track.mean_rate_radps
        middle = float(self._dates(track, np.array([phase % self.count]))[0])
        slack = period / self.count
        turns = np.arange(
            math.ceil((-slack - middle) / period), (track.duration_s + slack - middle) // period + 1
        )
        if phase % self.count == 0:  # the stored revolution ends at the next pass of phase 0
            turns = np.union1d(turns, [1])
        return _states(track, middle + period * turns)

    def cell_turn_rad(self, cells: range, times_s: Floats) -> float:
        """Bound how far the target turns, at any time of the horizon, as the phase crosses one cell."""
        return self.target.orbit.peak_rate_radps * self.target.orbit.period_s / self.count

    def remainder(self, times_s: Floats) -> Floats:
        return cubic_remainder(times_s, self.target.orbit.peak_rate_radps)

    def roll_rate(self, radius_m: float) -> float:
        """Bound the roll of the Hill frame under J2, which many tools leave out of relative velocities."""
        orbit = self.target.orbit
        out_of_plane = (
            1.5 * J2_EARTH * MU_EARTH * R_EARTH**2 / radius_m**4 * (abs(math.sin(2 * orbit.i_rad)) + 0.002)
        )
        return self.with_j2 * out_of_plane * radius_m / math.sqrt(MU_EARTH * orbit.a_m * (1 - orbit.e**2))

    def _dates(self, track: Track, phases: Floats) -> Floats:
        halfway = track.mean_anomaly_rad + track.mean_rate_radps * track.duration_s / 2
        turn = round(halfway / math.tau - 0.5)
        return (math.tau * (turn + phases / self.count) - track.mean_anomaly_rad) / track.mean_rate_radps


def _states(track: Track, times_s: Floats) -> Floats:
    """The track's states, continued by free flight beyond its ends."""
    states = track.states_at(np.clip(times_s, 0.0, track.duration_s))
    for edge, beyond in ((0, times_s < 0), (-1, times_s > track.duration_s)):
        if beyond.any():
            states[beyond] = coast(track.states[edge], times_s[beyond] - track.times_s[edge])
    return states
