"""A Kalman filter for the relative state, on a catalog's own step matrices and noise."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...base import Floats, InputError
from ...catalogs.store.query_covariance import checked_covariance
from ...dynamics import true_anomaly
from ..lookup.catalog import Catalog, engine_of, phase_of
from ..lookup.queries import Instant
from .commands import Command
from .step_motion import Stepper
from .thrust import halfway, refuse_given_attitude, straight_path, thrusters_at, turn_bound

_UNKNOWN_SHARE = 0.05  # of the second-order pull: J2's part of it, and its change during a step
_DEVIATIONS = 3.0  # of the estimate, within which a pointing chaser's line of sight is taken to lie


@dataclass(frozen=True, eq=False)
class Estimate:
    """A state (6,) and the covariance (6, 6) of its error, in SI."""

    state: Floats
    covariance: Floats


class KalmanFilter:
    """Turns one `Estimate` into the next. It remembers nothing, so an estimate may pass between catalogs."""

    def __init__(self, catalog: Catalog) -> None:
        engine = engine_of(catalog)
        if engine.gaussian is None:
            raise InputError(
                f"{catalog.stored.path}: a Kalman filter needs Gaussian errors, and the catalog has none; "
                "give uncertainty.risk and the sigmas in the scenario and build again"
            )
        refuse_given_attitude(engine, "the Kalman filter")
        self._catalog, self._gaussian, self._stepper = catalog, engine.gaussian, Stepper(engine)

    def start(self, state: ArrayLike, covariance: ArrayLike | None = None) -> Estimate:
        """Take a first fix of the whole state. The covariance defaults to that of the scenario's sigmas."""
        values = _measured("state", state, (6,))
        return Estimate(values, self._covariance(covariance, 6, values))

    def predict(
        self,
        estimate: Estimate,
        command: Command,
        anomaly_deg: float | None = None,
        *,
        time: Instant | None = None,
        failed: Iterable[str] = (),
    ) -> Estimate:
        """Fly a command for its `duration_s`, from the phase at which it starts, with these failures."""
        stepper, noise, chaser = self._stepper, self._gaussian.noise, self._catalog.scenario.chaser
        phase, span_s = phase_of(self._catalog, anomaly_deg, time), command.duration_s
        if not 0 <= span_s <= stepper.step_s + 1e-6:
            raise InputError(
                f"command.duration_s: found {span_s:g}; give up to one step, {stepper.step_s:g} s"
            )
        tables = stepper.samples(phase, np.eye(6, 9), np.eye(3, 9, 6))
        transition, held = np.hsplit(stepper.between(tables, span_s), [6])

        def impulse(time_s: float) -> Floats:
            table = stepper.between(tables, min(max(time_s, 0.0), span_s))
            return np.linalg.solve(table[:, :6], table[:, 6:])

        (pushes, turn_rad), (low, high) = self._thrusters(estimate, command), chaser.limits(failed)
        kicks, on_s = held @ pushes.T * low, low * span_s  # each thruster's change of the state, and on-time
        for burn in command.burns:
            levels = np.clip(chaser.throttles(burn.throttle), low, high) - low
            each = pushes.T * levels
            on_s += levels * max(min(burn.end_s, span_s) - max(burn.start_s, 0.0), 0.0)
            kicks += transition @ (impulse(burn.end_s) - impulse(burn.start_s)) @ each
        drawn = np.hstack([held * noise.acceleration_sigma_mps2, kicks * noise.thrust_sigma])
        covariance = transition @ estimate.covariance @ transition.T + drawn @ drawn.T
        state = transition @ estimate.state + kicks.sum(axis=1)
        pull, unknown = self._dropped_gravity(phase, span_s, np.array([estimate.state[:3], state[:3]]))
        errors, extent = stepper.errors, np.maximum(np.abs(estimate.state), np.abs(state))
        unknown += math.hypot(*errors.disturbance_mps2) + stepper.drag_apart(extent)
        angle = min(errors.uncertainty.pointing_bound_rad + turn_rad, math.pi)
        share = errors.force_share + (1 + errors.force_share) * 2 * math.sin(angle / 2)
        unknown += share * on_s @ np.linalg.norm(pushes, axis=1) / span_s if span_s else 0.0
        return Estimate(state + held @ pull, _widened(covariance, held * unknown))

    def update(
        self, estimate: Estimate, measured: ArrayLike, covariance: ArrayLike | None = None
    ) -> Estimate:
        """Take a measurement of the state (6,) or of the position (3,), by Joseph's form.

        Its covariance defaults to that of the scenario's sigmas.
        """
        values = _measured("measured", measured, (3, 6))
        size, prior = len(values), estimate.covariance
        noise = self._covariance(covariance, size, values)
        gain = prior[:, :size] @ inverse(prior[:size, :size] + noise)
        kept = np.eye(6) - gain @ np.eye(size, 6)
        posterior = kept @ prior @ kept.T + gain @ noise @ gain.T
        return Estimate(
            estimate.state + gain @ (values - estimate.state[:size]), (posterior + posterior.T) / 2
        )

    def _thrusters(self, estimate: Estimate, command: Command) -> tuple[Floats, float]:
        """Return the accelerations (thrusters, 3) in Hill axes, and a bound on their attitude's error."""
        scenario, state, held_s = self._catalog.scenario, estimate.state, command.attitude_held_from_s
        if not scenario.chaser.turns:
            return scenario.chaser.accelerations_mps2, 0.0
        last_s = command.duration_s if held_s is None else min(held_s, command.duration_s)
        first_s, (distance, speed) = min(last_s, 0.0), np.linalg.norm(state.reshape(2, 3), axis=1)
        middle, rate = halfway(state, first_s + last_s), scenario.target.peak_rate_radps
        unsure_m, unsure_mps = _DEVIATIONS * np.sqrt(estimate.covariance.diagonal().reshape(2, 3).sum(axis=1))
        bend = math.hypot(*self._stepper.engine.setup.peak) + rate * (3 * rate * distance + 2 * speed)
        off_m = unsure_m + unsure_mps * abs(last_s) + bend * last_s**2 / 2
        return thrusters_at(scenario.chaser, middle), turn_bound(
            middle, straight_path(state, first_s, last_s), off_m
        )

    def _dropped_gravity(self, phase: float, span_s: float, ends: Floats) -> tuple[Floats, float]:
        """Return the mean second-order pull between two positions (2, 3), and the size of what it leaves out.

        At 10 km in low orbit this pull exceeds a usual process noise, and would bias the estimate.
        """
        engine = self._stepper.engine
        if not engine.setup.with_j2:
            return np.zeros(3), 0.0
        middle = self._stepper.phase_after(phase, span_s / 2)[0]
        if clock := engine.clock:
            target = clock.course.at(clock.seconds(middle))[0]
        else:
            orbit = engine.scenario.target.orbit
            target = orbit.states(true_anomaly(math.tau * middle / self._stepper.count, orbit.e))
        (mu, _, third_bodies), (x, y, z) = engine.setup.gravity, ends.T
        radius, distance = float(np.linalg.norm(target[:3])), float(np.linalg.norm(ends, axis=1).max())
        curvature = 3 * mu / radius**4
        pull = curvature * np.mean([(y * y + z * z) / 2 - x * x, x * y, x * z], axis=1)
        return pull, ((_UNKNOWN_SHARE + 2 * distance / radius) * curvature + third_bodies) * distance**2

    def _covariance(self, given: ArrayLike | None, size: int, measured: Floats) -> Floats:
        if given is None:
            return np.diag(self._stepper.errors.navigation_sigma(np.resize(measured, 6))[:size] ** 2)
        if np.shape(given) != (size, size):
            raise InputError(f"covariance: found the shape {np.shape(given)}; expected ({size}, {size})")
        whole = np.pad(np.asarray(given), (0, 6 - size))
        return checked_covariance(self._stepper.engine.stored, whole, 1)[0, :size, :size]


def inverse(covariance: Floats) -> Floats:
    """Return the pseudo-inverse, taken in units of each deviation, since a sigma may be zero."""
    sigma = np.sqrt(np.abs(covariance.diagonal()))
    scale = np.divide(1.0, sigma, out=np.zeros_like(sigma), where=sigma > 0)
    both = np.outer(scale, scale)
    return np.linalg.pinv(covariance * both, 1e-12, hermitian=True) * both


def _widened(covariance: Floats, bounded_error: Floats) -> Floats:
    """Bound the second moment of the error plus `bounded_error @ d`, with |d| ≤ 1. Outer.

    Such an error may repeat from step to step, so it is no white noise. Whatever its correlation with the
    error, (e + s)(e + s)ᵀ ≤ (1 + ε) eeᵀ + (1 + 1/ε) ssᵀ, and this ε gives the least variance of velocity.
    """
    added = bounded_error @ bounded_error.T
    own, more = (math.sqrt(abs(np.trace(each[3:, 3:]))) for each in (covariance, added))
    if not (own and more):
        return covariance + added
    return (own + more) * (covariance / own + added / more)


def _measured(name: str, values: ArrayLike, sizes: tuple[int, ...]) -> Floats:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != 1 or len(array) not in sizes or not np.isfinite(array).all():
        counts = " or ".join(map(str, sizes))
        raise InputError(f"{name}: found {values!r}; expected {counts} finite numbers, in m and m/s")
    return array
