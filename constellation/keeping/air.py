"""How fast a slot sinks, from the air and a ballistic coefficient. docs/guides/slot-cost.md has the model."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from ...base import Floats
from ...base.checks import Fields, Range
from ...dynamics import Drag, Environment, Orbit, Target, mean_anomaly
from ...dynamics.constants import J2_EARTH, MU_EARTH
from ...dynamics.density import SolarActivity, density_within, model_density, sway_m
from ...dynamics.elements.secular import osculating_states
from ...dynamics.environment_bounds import EARTH_SPIN_RADPS, environment_bounds
from ..fleet import Fleet, Tolerance
from ..slots.crossing_table import shell_radii_m

_LAYER_M = 5e3  # slots whose least and greatest radii lie in the same layers share one search of the model
_SAMPLES, _SLOTS_A_BATCH = 256, 256
_STRIDES = np.sqrt([2.0, 3.0, 5.0, 7.0])  # unrelated, so that the samples fill all of the angles evenly
_YEAR_D, _ORIGIN = 365.2422, datetime(2000, 1, 1, tzinfo=UTC)
_NO_DRAG = (1e12, 1e12)  # a ballistic coefficient
_SPEED_SLACK = 0.01  # for J2's short-period terms


@dataclass(frozen=True)
class SlotDrag:
    """The craft's ballistic coefficient m/(C_D A), and the air: its density in kg/m³, or solar activity.

    Each number may be (least, most), and the value may move within that range at any time.
    """

    ballistic_kg_per_m2: Range
    density: Range | SolarActivity

    def __post_init__(self) -> None:
        with Fields(self) as fields:
            fields.ranges("ballistic_kg_per_m2", sign="positive")
            if not isinstance(self.density, SolarActivity):
                fields.ranges("density", sign="not negative")


def decay_range_mps(fleet: Fleet, drag: SlotDrag, box: Tolerance, horizon_s: float) -> Floats:
    """Return the least and the most fall (n, 2) of the mean semi-major axis, at any instant. Outer."""
    densities = _density_ranges(fleet, drag, box, horizon_s)
    a, ex, ey, i, _, _ = fleet.elements.T
    cases, rows = np.unique(np.c_[a, np.hypot(ex, ey), i, densities], axis=0, return_inverse=True)
    found = [_decay_range_mps(Orbit(*case[:3]), drag, (case[3], case[4])) for case in cases.tolist()]
    return np.array(found)[rows]


def typical_decay_mps(fleet: Fleet, drag: SlotDrag) -> Floats:
    """Return the mean fall (n,) over an orbit, in the middle of each range. An estimate.

    Solar activity gives the air of the fleet's date, or without a date that of a whole year, at every node.
    """
    elements = fleet.elements.copy()
    elements[:, 5] = 0.0
    if fleet.epoch is None:
        elements[:, 1], elements[:, 2], elements[:, 4] = np.hypot(elements[:, 1], elements[:, 2]), 0.0, 0.0
    orbits, rows = np.unique(elements, axis=0, return_inverse=True)
    batches = np.split(orbits, range(_SLOTS_A_BATCH, len(orbits), _SLOTS_A_BATCH))
    return np.concatenate([_mean_decay_mps(batch, drag, fleet.epoch) for batch in batches])[rows]


def _decay_range_mps(orbit: Orbit, drag: SlotDrag, density: Range) -> Range:
    """The axis falls at 2 a² / μ times the power that drag takes from each kilogram."""
    target, ballistic = Target("slot", orbit), drag.ballistic_kg_per_m2
    own = environment_bounds(Environment(Drag(_NO_DRAG, ballistic, density)), target)
    weakest = max(-own.drag_bias - own.drag_spread[1], 0.0)
    fastest_mps = (1 + _SPEED_SLACK) * orbit.peak_rate_radps * orbit.perigee_m
    lever = 2 * orbit.a_m**2 / MU_EARTH
    return lever * weakest * own.least_speed, lever * own.chaser_drag * fastest_mps


def _density_ranges(fleet: Fleet, drag: SlotDrag, box: Tolerance, horizon_s: float) -> Floats:
    if not isinstance(drag.density, SolarActivity):
        return np.tile(drag.density, (len(fleet), 1))
    radii_m = shell_radii_m(fleet.elements, box.widths, 0.0, J2_EARTH) + sway_m(horizon_s) * np.array([-1, 1])
    latitudes = np.degrees(np.arcsin(np.sin(fleet.elements[:, 3])) + box.i_rad)
    layers = np.unique(radii_m // _LAYER_M, axis=0, return_inverse=True)[1]
    dates, found = fleet.epoch and (fleet.epoch, fleet.epoch), np.empty((len(fleet), 2))
    for layer in range(layers.max() + 1):
        rows = np.flatnonzero(layers == layer)
        lowest = rows[radii_m[rows, 0].argmin()]
        reach = (radii_m[lowest, 0], radii_m[rows, 1].max()), min(latitudes[rows].max() + 0.5, 90.0)
        lightest = drag.ballistic_kg_per_m2[0]
        found[rows] = density_within(drag.density, *reach, dates, horizon_s, lightest, fleet.names[lowest])
    return found


def _mean_decay_mps(orbits: Floats, drag: SlotDrag, epoch: datetime | None) -> Floats:
    """Even steps of anomaly, weighted by their times, resolve the brief pass of an eccentric orbit."""
    steps = np.arange(_SAMPLES)
    hour, season, node, turn = np.outer(_STRIDES, steps) % 1
    a, ex, ey, i, raan, _ = orbits.T[:, :, None]
    e, perigee = np.hypot(ex, ey), np.arctan2(ey, ex)
    if epoch is None:
        days, raan, perigee = np.floor(_YEAR_D * season) + hour, math.tau * node, math.tau * turn
    else:
        days = (epoch - _ORIGIN).total_seconds() / 86400 + hour
    anomaly = math.tau * steps / _SAMPLES
    latitude = perigee + np.array([mean_anomaly(anomaly, each) for each in e[:, 0]])
    columns = np.broadcast_arrays(a, e * np.cos(perigee), e * np.sin(perigee), i, raan, latitude)
    place, velocity = np.split(osculating_states(np.stack(columns, axis=-1)), 2, axis=-1)
    if isinstance(drag.density, SolarActivity):
        density = model_density(drag.density, place.reshape(-1, 3), np.tile(days, len(orbits)))
        density = density.reshape(len(orbits), -1)
    else:
        density = np.mean(drag.density)
    wind = velocity - np.cross([0.0, 0.0, EARTH_SPIN_RADPS], place)
    power = density * np.linalg.norm(wind, axis=-1) * np.vecdot(wind, velocity) / 2
    mean = np.average(power, axis=1, weights=(1 + e * np.cos(anomaly)) ** -2.0)
    return 2 * a[:, 0] ** 2 / MU_EARTH * mean / np.mean(drag.ballistic_kg_per_m2)
