"""The Earth's field beyond J2, to degree 16, as an orbit meets it."""

import math

import numpy as np
from numpy.polynomial import legendre

from ..base import Floats
from .constants import R_EARTH

DEGREE = 16
# EGM2008 (NGA, public domain), fully normalised, times 1e9. For each degree from 2: C0, then C and S of each
# order. C20 is J2, and left out.
_EGM2008 = """
    0 0 1 2439 -1400
    957 2030 248 905 -619 721 1414
    540 -536 -474 351 662 991 -201 -189 309
    69 -63 -94 652 -323 -452 -215 -295 50 175 -669
    -150 -76 27 49 -374 57 9 -86 -471 -267 -536 9 -237
    91 281 95 330 93 250 -217 -275 -124 2 18 -359 152 2 24
    49 23 59 80 65 -19 -86 -244 70 -26 89 -66 309 67 75 -124 121
    28 142 21 21 -32 -161 -74 -9 20 -16 -54 63 223 -118 -97 188 -3 -48 97
    53 84 -131 -94 -51 -7 -154 -84 -79 -49 -51 -38 -80 8 -3 41 -92 125 -38 100 -24
    -51 16 -27 20 -99 -31 -149 -38 -64 37 50 -2 34 5 -90 -6 25 -31 42 -52 -18 46 -70
    36 -54 -43 14 31 40 25 -68 4 31 8 3 39 -19 36 -26 17 42 25 -6 31 11 -6 -2 -11
    42 -51 39 55 -63 -22 98 -4 -12 58 67 -35 -6 3 -7 -10 -10 25 46 41 -37 -45 -5 -31 88 -61 68
    -23 -19 29 -36 -4 37 20 2 -23 29 -17 -19 2 38 -4 -35 -15 32 28 39 -1 16 -39 8 -31 32 45 -52 -5
    2 9 10 -21 -30 53 18 -40 7 12 8 33 -36 60 5 -32 22 13 38 10 15 -1 19 -32 16 -28 -5 5 -24 -19 -5
    -5 26 33 -25 28 -34 -21 41 48 -12 -3 14 -36 -8 -9 -21 5 -22 -40 -12 12 19 -3 20 7 14 1 -19 -39 -14
      -33 -38 3
"""
_SAMPLES = 2 * DEGREE + 2


def _coefficients() -> np.ndarray:
    """Return C − iS by degree and order."""
    values, found = iter(_EGM2008.split()), np.zeros((DEGREE + 1, DEGREE + 1), dtype=complex)
    for degree in range(2, DEGREE + 1):
        for order in range(degree + 1):
            found[degree, order] = complex(int(next(values)), -int(next(values)) if order else 0) / 1e9
    return found


_COEFFICIENTS = _coefficients()
WAVES = np.fft.fftfreq(_SAMPLES, 1 / _SAMPLES)
"""How often each term of `orbit_waves` repeats in a revolution."""


def orbit_waves(a_m: Floats, i: Floats, node: Floats, u: Floats) -> np.ndarray:
    """Return the potential along circular orbits (n,), over μ/a, and its outward pull, over μ/a².

    Both are complex terms, so the shape is (2, n, orders, waves).
    `node` is the ascending node's longitude on the Earth. When it has grown by x and u by y, the potential is
    the real part of the sum of each term times exp(i (order x + wave y)). These are Kaula's terms for e = 0.
    """
    angle = u[:, None] + np.arange(_SAMPLES) * math.tau / _SAMPLES
    ratio, z = R_EARTH / a_m[:, None], np.sin(i)[:, None] * np.sin(angle)
    level = np.exp(1j * node)[:, None] * (np.cos(angle) + 1j * np.cos(i)[:, None] * np.sin(angle))
    terms, sector = np.empty((2, len(u), DEGREE + 1, _SAMPLES), dtype=complex), np.ones_like(level)
    for m in range(DEGREE + 1):
        # Legendre's functions over the m-th power of cos(latitude), which `sector` holds.
        before, now, total = np.zeros_like(z), np.ones_like(z), np.full_like(level, _COEFFICIENTS[m, m])
        pull = -(m + 1) * total
        for n in range(m + 1, DEGREE + 1):
            gain = math.sqrt((4 * n * n - 1) / (n * n - m * m))
            loss = math.sqrt(abs(((n - 1) ** 2 - m * m) / (4 * (n - 1) ** 2 - 1)))
            before, now = now, gain * ratio * (z * now - loss * ratio * before)
            term = _COEFFICIENTS[n, m] * now
            total, pull = total + term, pull - (n + 1) * term
        terms[:, :, m] = sector * total, sector * pull
        sector = sector * level * (ratio * math.sqrt((2 * m + 3) / (2 * m + 2) * (1 if m else 2)))
    return np.fft.fft(terms, axis=-1) / _SAMPLES


def zonal_rates(a_m: Floats, i: Floats, degree: int = DEGREE) -> tuple[Floats, Floats, Floats]:
    """Return what the zonal terms from J3 to a degree add to three rates of a circular orbit, over its n.

    They are the rates of Ω, of u + Ω cos i, and of e cos ω. Even terms give the first two, and odd the last.
    """
    node, along, pushed = np.zeros((3, len(a_m)))
    for n in range(3, degree + 1):
        own = legendre.Legendre.basis(n)
        size = -math.sqrt(2 * n + 1) * _COEFFICIENTS[n, 0].real * (R_EARTH / a_m) ** n
        slope = own.deriv()(np.cos(i))
        node += size * own(0.0) * slope
        along -= size * own(0.0) * own(np.cos(i)) * 2 * (n + 1)
        pushed += size * own.deriv()(0.0) * slope * np.sin(i) * (n - 1) / (n * (n + 1))
    return node, along, pushed
