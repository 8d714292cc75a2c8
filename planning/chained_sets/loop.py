"""The closed loop of the chained-sets planner: a Kalman predictor and an LQR about a set-point."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

from ...base import Floats, InputError
from ...dynamics import Orbit, input_matrix, transition_matrix
from .problem import ChainedProblem

POINTS = 5
_SETTLED = 1e-3
_MOST_AGES = 2_000


@dataclass(frozen=True, eq=False)
class Loop:
    """With the estimate x, the set-point r and the measured position y, one step is

        u = hold_gain @ r + feedback_gain @ (x - (r, 0))
        x = transition @ x + input @ u + observer_gain @ (y - x[:3])

    The covariances are steady ones. `|energy @ offset|` never grows while a set-point is held without noise.
    """

    transition: Floats  # (6, 6)
    input: Floats  # (6, 3)
    hold_gain: Floats  # (3, 3)
    feedback_gain: Floats  # (3, 6)
    observer_gain: Floats  # (6, 3)
    error_covariance: Floats  # (6, 6), of the state about the estimate
    estimate_covariance: Floats  # (6, 6), of the estimate about the set-point
    energy: Floats  # (6, 6)

    @property
    def closed(self) -> Floats:
        return self.transition + self.input @ self.feedback_gain

    @property
    def scatter(self) -> tuple[float, float]:
        """The root mean squares of the distance from a set-point held for long, and of the speed."""
        variances = np.diag(self.error_covariance + self.estimate_covariance)
        return math.sqrt(variances[:3].sum()), math.sqrt(variances[3:].sum())


def design_loop(problem: ChainedProblem) -> Loop:
    """Solve both Riccati equations, with velocities in metres a step and accelerations to match."""
    design, step_s = problem.design, problem.design.step_s
    transition, push = transition_matrix(design.orbit, 0.0, step_s), input_matrix(design.orbit, 0.0, step_s)
    units = np.repeat([1.0, 1 / step_s], 3)
    a, b, seen = transition * units / units[:, None], push / step_s**2 / units[:, None], np.eye(3, 6)

    scales = np.repeat([design.position_scale_m, design.velocity_scale_mps * step_s], 3)
    weights = np.diag((design.acceleration_scale_mps2 * step_s**2 / scales) ** 2)
    cost = _riccati(a, b, weights, np.eye(3), f"{problem.source}: control: these scales give no stable LQR")
    feedback = -np.linalg.solve(np.eye(3) + b.T @ cost @ b, b.T @ cost @ a)

    size_m = max(design.measurement_sigma_m)
    kicks = b * np.multiply(design.acceleration_sigma_mps2, step_s**2 / size_m)
    noise = np.diag(np.divide(design.measurement_sigma_m, size_m) ** 2)
    fault = f"{problem.source}: uncertainty: these sigmas give no stable observer"
    error = _riccati(a.T, seen.T, kicks @ kicks.T, noise, fault)
    innovation = error[:3, :3] + noise
    observer = np.linalg.solve(innovation, seen @ error @ a.T).T
    estimate_covariance = solve_discrete_lyapunov(a + b @ feedback, observer @ innovation @ observer.T)

    squares = np.outer(units, units) * size_m**2
    return Loop(
        transition=transition,
        input=push,
        hold_gain=np.diag([-3.0, 0.0, 1.0]) * design.orbit.mean_motion_radps**2,
        feedback_gain=feedback / units / step_s**2,
        observer_gain=observer * units[:, None],
        error_covariance=error * squares,
        estimate_covariance=estimate_covariance * squares,
        energy=np.linalg.cholesky(cost).T / units,
    )


def settling_powers(loop: Loop, source: str) -> Floats:
    """Return the closed loop's powers (ages + 1, 6, 6), up to one that leaves a thousandth of any offset."""
    powers, closed, back = [np.eye(6)], loop.closed, np.linalg.inv(loop.energy)
    while np.linalg.norm(loop.energy @ powers[-1] @ back) > _SETTLED:
        if len(powers) > _MOST_AGES:
            raise InputError(
                f"{source}: control: the loop takes over {_MOST_AGES:,} steps to settle; "
                "raise acceleration_scale or velocity_scale, or lengthen horizon.step"
            )
        powers.append(closed @ powers[-1])
    return np.array(powers)


def hull_points(orbit: Orbit, step_s: float) -> Floats:
    """Return maps (5, 3, 9) from a state and a held acceleration to points whose hull holds the step. Exact.

    Each coordinate is a sum of 1, t, t², sin nt and cos nt. These are its coefficients in `blend`.
    """
    shares = np.linspace(0, 1, POINTS)
    places = [np.eye(3, 9)] + [
        np.hstack([transition_matrix(orbit, 0.0, time_s), input_matrix(orbit, 0.0, time_s)])[:3]
        for time_s in step_s * shares[1:]
    ]
    return np.tensordot(np.linalg.inv(blend(orbit.mean_motion_radps * step_s, shares)), places, 1)


def blend(angle_rad: float, shares: Floats) -> Floats:
    """Return the Bernstein-like basis (shares, 5) of a step of at most a radian: not negative, with sum 1."""

    def tail(order: int, at: Floats | float) -> Floats:
        """A sine or cosine without the terms of its series below this order, scaled."""
        terms = [
            (-(angle_rad**2)) ** m * at ** (order + 2 * m) / math.factorial(order + 2 * m) for m in range(10)
        ]
        return np.array(terms).sum(axis=0)

    def last_two(at: Floats) -> tuple[Floats, Floats]:
        last, slope = tail(4, at) / tail(4, 1.0), tail(3, 1.0) / tail(4, 1.0)
        # The factor makes the pair's sum level at the end, where the other three are.
        return (tail(3, at) - tail(3, 1.0) * last) * slope / (tail(3, 1.0) * slope - tail(2, 1.0)), last

    (second, first), (fourth, fifth) = last_two(1 - shares), last_two(shares)
    return np.column_stack([first, second, 1 - first - second - fourth - fifth, fourth, fifth])


def _riccati(a: Floats, b: Floats, q: Floats, r: Floats, fault: str) -> Floats:
    """The risk rests on the equation itself, so a solution is checked by putting it back."""
    try:
        with warnings.catch_warnings(action="ignore"):
            x = solve_discrete_are(a, b, q, r)
            gain = np.linalg.solve(r + b.T @ x @ b, b.T @ x @ a)
            closed, whiten = a - b @ gain, np.linalg.inv(np.linalg.cholesky(x))
            residual = whiten @ (closed.T @ x @ closed + gain.T @ r @ gain + q - x) @ whiten.T
            shrink = 1 - np.abs(np.linalg.eigvals(closed)).max()
        if shrink > 0 and np.abs(residual).max() < 1e-5 * shrink:
            return x
    except ValueError:
        pass
    raise InputError(f"{fault} at this horizon.step; check their units")
