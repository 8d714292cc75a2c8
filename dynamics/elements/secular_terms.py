"""The polynomials of the mean theory: its rates, its energy and its measured errors.

They take arrays or scalars, so that NumPy and compiled code share them. `eta` is √(1 − e²), `c` and `s` are
the cosine and sine of the inclination, and `half` is Brouwer's small parameter, γ / 2 with γ = J2 (R/p)².
"""

from typing import Any

# The errors with J2 are measured within these, and their bounds are infinite beyond.
MOST_ECCENTRICITY = 0.9
MOST_REVOLUTIONS = 10_000
MOST_GAP = 0.05


def rate_factors(eta: Any, c: Any, half: Any) -> tuple[Any, Any, Any]:
    """Return the rates of Ω, ω and u over the mean motion, to second order in J2 (Brouwer)."""
    c2, eta2 = c * c, eta * eta
    node = -3 * half * c + 3 / 8 * half**2 * c * (-5 + 12 * eta + 9 * eta2 - (35 + 36 * eta + 5 * eta2) * c2)
    perigee = 1.5 * half * (5 * c2 - 1) + 3 / 32 * half**2 * (
        (-35 + 24 * eta + 25 * eta2)
        + (90 - 192 * eta - 126 * eta2) * c2
        + (385 + 360 * eta + 45 * eta2) * c2**2
    )
    anomaly = 1.5 * half * (3 * c2 - 1) + 3 / 32 * half**2 * (
        (-15 + 16 * eta + 25 * eta2)
        + (30 - 96 * eta - 90 * eta2) * c2
        + (105 + 144 * eta + 25 * eta2) * c2**2
    )
    return node, perigee, 1 + eta * anomaly + perigee


def energy_factor(eta: Any, c: Any, half: Any) -> Any:
    """Return the energy over −μ/a, to second order in J2."""
    c2 = c * c
    second = (
        15 / 32 * eta**2 * (1 - 3.6 * c2 + c2**2)
        + 3 / 8 * eta * (1 - 3 * c2) ** 2
        - 15 / 32 * (1 - 2 * c2 - 7 * c2**2)
    )
    return 0.5 + half * eta * (1.5 * c2 - 0.5) + half**2 * eta * second


def own_error_factors(e: Any, c: Any, s: Any, drift: Any, swing: Any) -> tuple[Any, Any]:
    """Return one orbit's error over a γ²: radial and cross-track together, and along the track.

    `c` and `s` are sizes, `drift` is γ n t, and `swing` is at most n t.
    """
    stretch, coupled = e / (1 - e), 20 * e**2 * s * drift * swing
    across = 1.25 + 6.5 * c**4 + 2.5 * stretch + 8 * e * c**4 + 1.5 * e * s * swing
    along = 4 + 3 * c**4 + 9 * stretch + 40 * e * c**4 + 3.5 * e * s * swing
    return (
        across + drift * (s * (1.5 + 35 * c**3) + 15 * e) + coupled,
        along + drift * (4 + 55 * c**6 + 45 * stretch) + coupled,
    )


def difference_error_factors(e: Any, c: Any, s: Any, drift: Any, swing: Any) -> tuple[Any, Any]:
    """Return the same two for a nearby orbit's position relative to this one, per unit of their gap."""
    stretch = e / (1 - e)
    slow = drift * (160 + 900 * stretch) + stretch * swing * (6 + 40 * drift)
    return (
        10 + 10 * c**4 + 80 * stretch + 1.2 * s**2 * swing + slow,
        45 + 30 * c**4 + 200 * stretch + 2.4 * s**2 * swing + slow,
    )


def resolution_m(a: Any, e: Any, turned: Any) -> Any:
    """Return what the measurement of those errors resolves, after the mean anomaly has turned so far."""
    return 1e-11 * a * turned / (1 - e) ** 2 + 1e-3
