"""The stretches of a run, and their sum."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from ..base import Floats
from ..dynamics import Vehicle
from ..dynamics.truth.earth import Arc, Truth
from ..dynamics.truth.moon import CourseTruth
from ..online import Burn
from .approach import Solid
from .errors import ForceErrors
from .results import Failure, Flight, Outcome


@dataclass(frozen=True, eq=False)
class Leg:
    """A stretch of flight in one phase. `status` is that of the command that starts it, if one does."""

    phase: int
    status: str | None
    arc: Arc
    edges_s: Floats
    throttles: Floats  # (edges - 1, thrusters)

    @property
    def start_s(self) -> float:
        return float(self.edges_s[0])

    @property
    def end_s(self) -> float:
        return float(self.edges_s[-1])


def fly_burns(
    truth: Truth | CourseTruth,
    chaser: Vehicle,
    state: Floats,
    burns: Iterable[Burn],
    failed: Iterable[str],
    issued_s: float,
    span_s: tuple[float, float],
    errors: ForceErrors | None = None,
) -> tuple[Arc, Floats, Floats]:
    """Fly burns that count from `issued_s` over a span of the truth's time. Failed thrusters give nothing."""
    timed = [(issued_s + burn.start_s, issued_s + burn.end_s, burn.throttle) for burn in burns]
    times = [time for burn in timed for time in burn[:2]] + (errors.switches_s(span_s[1]) if errors else [])
    switches = {time for time in times if span_s[0] + 1e-9 < time < span_s[1] - 1e-9}
    edges, names = [span_s[0], *sorted(switches), span_s[1]], chaser.names
    throttles = np.zeros((len(edges) - 1, len(names)))
    for row, (first, last) in enumerate(pairwise(edges)):
        for start, end, levels in timed:
            if start <= (first + last) / 2 < end:
                throttles[row] += [levels.get(name, 0.0) for name in names]
    throttles = np.clip(throttles, 0.0, 1.0) * chaser.working(failed)
    edges_s, held = np.array(edges), throttles @ chaser.accelerations_mps2
    if errors:
        held += errors.accelerations(edges_s, throttles, chaser.accelerations_mps2)
    return truth.fly(state, edges_s, held), edges_s, throttles


def join_legs(
    run: int,
    legs: Sequence[Leg],
    zones: Sequence[Sequence[Solid]],
    chaser: Vehicle,
    arrived: bool,
    failure: Failure | None,
    nees: Sequence[float] = (),
) -> Flight:
    """Measure a run, each phase against its own `zones`. Where two legs meet, both keep their sample."""
    origin_s = legs[0].start_s
    approaches, distances, starts = [], [], []
    for phase, group in groupby(legs, lambda leg: leg.phase):
        times, states = _samples([*group], origin_s)
        approaches += [solid.closest(times, states) for solid in zones[phase]]
        each = [solid.distances(states[:, :3]) for solid in zones[phase]]
        distances.append(np.min(each, axis=0) if each else np.full(len(times), np.nan))
        starts += [round(float(times[0]), 6)] * (phase + 1 - len(starts))
    closest = min(approaches, key=lambda approach: (approach.distance_m, approach.time_s), default=None)

    times, states = _samples(legs, origin_s)
    edges = np.concatenate([leg.edges_s[:-1] for leg in legs]) - origin_s
    pieces = np.searchsorted(edges, (times[:-1] + times[1:]) / 2, side="right") - 1
    throttles, gaps = np.concatenate([leg.throttles for leg in legs])[pieces], np.diff(times)
    accelerations = chaser.accelerations_mps2
    so_far = np.append(0.0, np.cumsum(gaps * np.linalg.norm(throttles @ accelerations, axis=1)))
    spent = gaps @ throttles * np.linalg.norm(accelerations, axis=1)
    outcome = Outcome(
        run=run,
        arrived=arrived,
        failure=failure,
        clearance_m=closest.distance_m if closest else None,
        zone=closest.zone if closest else None,
        closest_s=closest.time_s if closest else None,
        duration_s=round(float(times[-1]), 6),
        phase_starts_s=tuple(starts),
        delta_v_mps=float(so_far[-1]),
        delta_v_after_failure_mps=float(so_far[-1] - np.interp(failure.time_s, times, so_far))
        if failure
        else 0.0,
        thruster_delta_v_mps=dict(zip(chaser.names, spent.tolist(), strict=True)),
        steps=dict(Counter(leg.status for leg in legs if leg.status)),
        unmodelled_mps2=tuple(np.max([leg.arc.unmodelled_mps2 for leg in legs], axis=0).tolist()),
        nees=float(np.mean(nees)) if nees else None,
    )
    return Flight(outcome, times, states, throttles, np.concatenate(distances), so_far)


def _samples(legs: Sequence[Leg], origin_s: float) -> tuple[Floats, Floats]:
    times = np.concatenate([leg.arc.times_s for leg in legs]) - origin_s
    return times, np.concatenate([leg.arc.states for leg in legs])
