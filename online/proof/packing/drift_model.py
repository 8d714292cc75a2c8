"""The nominal target of the proofs in mean elements, and how far a dated one departs from it."""

import math

import numpy as np

from ....base import Floats
from ....catalogs import Scenario
from ....dynamics import Target, Track
from ....dynamics.constants import J2_EARTH, MU_EARTH
from ....dynamics.elements.differences import element_differences, turned
from ....dynamics.elements.secular import (
    advance,
    conic_elements,
    mean_from_states,
    osculating_states,
    secular_rates,
)
from ....dynamics.frames import hill_matrix
from ....dynamics.gravity import energy
from ..packed import DriftModel, Mismatch

_BETWEEN_DATES = 1.25  # the differences are measured on a grid of dates, and enlarged by this
_MOST_DATES = 800
_NUDGES = np.array([100.0, 100.0, 100.0, 0.1, 0.1, 0.1])
_SAME = Mismatch(0.0, 0.0, 0.0, 0.0)
_NO_ELEMENTS = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
_UNUSABLE = DriftModel(
    False, _NO_ELEMENTS, (0.0, 0.0, 0.0), 0.0, 0.0, (0.0, 0.0, 0.0), _SAME, np.zeros((6, 4))
)


def pack_drift(scenario: Scenario) -> DriftModel:
    target, bounds = scenario.target, scenario.uncertainty
    if not (isinstance(target, Target) and target.within_mean_theory):
        return _UNUSABLE._replace(disturbance=bounds.acceleration_bound_mps2)
    orbit, per_phase = target.orbit, math.tau / scenario.horizon.phases
    if target.track is None:
        ex, ey = orbit.e * math.cos(orbit.argp_rad), orbit.e * math.sin(orbit.argp_rad)
        elements = np.array([orbit.a_m, ex, ey, orbit.i_rad, orbit.raan_rad, orbit.argp_rad])
        rates, mismatch, date_error = np.array([0.0, 0.0, per_phase]), _SAME, np.zeros((6, 4))
    else:
        elements = _middle_revolution(target.track)
        rates = secular_rates(elements) * per_phase / target.track.mean_rate_radps
        mismatch, date_error = _between_dates(target.track, elements)
    return DriftModel(
        usable=bool(np.isfinite(date_error).all()),
        elements=tuple(elements.tolist()),
        rates=tuple(rates.tolist()),
        elements_j2=0.0 if target.track is None else J2_EARTH,
        peak_rate=target.peak_rate_radps,
        disturbance=tuple(map(float, bounds.acceleration_bound_mps2)),  # pyright: ignore
        date_mismatch=mismatch,
        date_error=date_error,
    )


def _middle_revolution(track: Track) -> Floats:
    """Return the mean elements at the start of the revolution that holds the window's middle."""
    middle = len(track.times_s) // 2
    anomaly = (track.mean_anomaly_rad + track.mean_rate_radps * track.times_s[middle]) % math.tau
    return advance(mean_from_states(track.states[middle]), -anomaly / track.mean_rate_radps)


def _between_dates(track: Track, elements: Floats) -> tuple[Mismatch, Floats]:
    """Compare the target all over the window with the nominal one at the same phase."""
    # Two unrelated irrational steps fall evenly on the window and on the phase, however long the window is.
    period_s, steps = min(math.tau / track.mean_rate_radps, track.duration_s), np.arange(_MOST_DATES)
    revolutions = np.floor(steps * (5**0.5 - 1) / 2 % 1 * math.ceil(track.duration_s / period_s))
    times_s = np.minimum(revolutions * period_s, track.duration_s - period_s) + steps * 2**0.5 % 1 * period_s
    dates = np.unique(np.searchsorted(track.times_s[:-1], np.append(times_s, track.duration_s)))
    anomalies = (track.mean_anomaly_rad + track.mean_rate_radps * track.times_s[dates]) % math.tau
    nominal = osculating_states(advance(elements, anomalies / track.mean_rate_radps))
    (own, changes), (nominal_own, nominal_changes) = (
        _sensitivities(track.states[dates]),
        _sensitivities(nominal),
    )
    axis, cosine, eccentricity, pole = (_BETWEEN_DATES * _sizes(own - nominal_own).max(axis=0)).tolist()
    return (
        Mismatch(axis, cosine, eccentricity, pole + cosine),
        _BETWEEN_DATES * _sizes(changes - nominal_changes).max(axis=0),
    )


def _sensitivities(targets: Floats) -> tuple[Floats, Floats]:
    """Return each target's own terms (n, 6), and the differences by each entry of the state (n, 6, 6)."""
    offsets = np.linalg.inv(hill_matrix(targets, J2_EARTH / 2)).swapaxes(1, 2) * _NUDGES[:, None]
    chief, deputies = _energy_conics(targets), _energy_conics(targets[:, None] + offsets)
    changes = turned(element_differences(chief[:, None], deputies), chief[:, None, 5]) / _NUDGES[:, None]
    a, ex, ey, i, _, u = chief.T
    return turned(np.column_stack([np.log(a), np.cos(i), ex, ey, 0 * i, np.sin(i)]), u), changes


def _energy_conics(states: Floats) -> Floats:
    elements = conic_elements(states)
    elements[..., 0] = -MU_EARTH / (2 * energy(states))
    return elements


def _sizes(differences: Floats) -> Floats:
    first, second, ex, ey, ix, iy = np.moveaxis(differences, -1, 0)
    return np.stack([np.abs(first), np.abs(second), np.hypot(ex, ey), np.hypot(ix, iy)], axis=-1)
