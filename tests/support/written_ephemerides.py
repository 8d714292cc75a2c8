"""Ephemerides for tests: flights with burns, integrated by SciPy, and their rows as the text of an OEM."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

EPOCH = datetime(2026, 1, 1, tzinfo=UTC)
MU, RADIUS, J2 = 3.986004418e14, 6378137.0, 1.08262668e-3


def oem(name, identifier, segments, frame="TEME", decimals=6, epoch=EPOCH):
    """Return an OEM whose segments are (times after `epoch`, states in SI)."""

    def utc(t):
        return (epoch + timedelta(seconds=float(t))).strftime("%Y-%m-%dT%H:%M:%S.%f")

    lines = ["CCSDS_OEM_VERS = 2.0", f"CREATION_DATE = {utc(0)}", "ORIGINATOR = TEST"]
    for times, states in segments:
        lines += ["META_START", f"OBJECT_NAME = {name}", f"OBJECT_ID = {identifier}", "CENTER_NAME = EARTH"]
        lines += [f"REF_FRAME = {frame}", "TIME_SYSTEM = UTC", f"START_TIME = {utc(times[0])}"]
        lines += [f"STOP_TIME = {utc(times[-1])}", "META_STOP"]
        row = "{}" + f" {{:.{decimals}f}}" * 3 + f" {{:.{decimals + 3}f}}" * 3
        lines += [row.format(utc(t), *state) for t, state in zip(times, (states / 1e3).tolist(), strict=True)]
    return "\n".join(lines) + "\n"


def sgp4_oem(record, first_s, last_s, step_s=60.0, identifier=None, **options):
    times = np.append(np.arange(first_s, last_s, step_s), last_s)
    epoch = options.get("epoch", EPOCH)
    states = record.ephemeris.states(epoch, times)
    segment = times, earth_fixed(epoch, times, states) if "ITRF" in options.get("frame", "") else states
    return oem(record.name, record.catalog_number if identifier is None else identifier, [segment], **options)


def earth_fixed(epoch, times, states):
    """Turn TEME states with the Earth."""
    days = ((epoch - datetime(2000, 1, 1, 12, tzinfo=UTC)).total_seconds() + times) / 86400
    turn = np.exp(-1j * np.radians(280.46061837 + 360.98564736629 * days))
    place, velocity = (turn * (states[:, k] + 1j * states[:, k + 1]) for k in (0, 3))
    velocity -= 7.292115e-5j * place
    return np.c_[place.real, place.imag, states[:, 2], velocity.real, velocity.imag, states[:, 5]]


def circular(radius_m, i_deg, u_deg):
    i, u = np.radians([i_deg, u_deg])
    node, beyond = np.array([1.0, 0.0, 0.0]), np.array([0.0, np.cos(i), np.sin(i)])
    out, ahead = np.cos(u) * node + np.sin(u) * beyond, np.cos(u) * beyond - np.sin(u) * node
    return np.append(radius_m * out, np.sqrt(MU / radius_m) * ahead)


def fly(state, from_s, to_s, push_mps2=0.0):
    """Return the states (n, 6) as a function of times, under J2 and a push along the velocity."""

    def slope(_, x):
        r = np.sqrt(x[:3] @ x[:3])
        oblate = 1.5 * J2 * (RADIUS / r) ** 2 * (np.array([1, 1, 3]) - 5 * (x[2] / r) ** 2)
        return np.append(
            x[3:], -MU / r**3 * x[:3] * (1 + oblate) + push_mps2 * x[3:] / np.sqrt(x[3:] @ x[3:])
        )

    flight = solve_ivp(slope, (from_s, to_s), state, "DOP853", rtol=1e-12, atol=1e-8, dense_output=True)
    return lambda times: flight.sol(np.atleast_1d(times)).T


class Flight:
    """Legs between `edges_s`, each with a jump (6,) at its start and a push."""

    def __init__(self, state, edges_s, jumps=None, pushes=None):
        self.edges_s, self.legs = edges_s, []
        for k, (first, last) in enumerate(pairwise(edges_s)):
            self.legs.append(fly(state + (jumps or {}).get(k, 0.0), first, last, (pushes or {}).get(k, 0.0)))
            state = self.legs[-1](last)[0]

    def __call__(self, times):
        times = np.atleast_1d(times)
        leg, states = np.searchsorted(self.edges_s[1:-1], times, "right"), np.empty((len(times), 6))
        for k in np.unique(leg):
            states[leg == k] = self.legs[k](times[leg == k])
        return states

    def segments(self, step_s=60.0):
        times = [np.append(np.arange(first, last, step_s), last) for first, last in pairwise(self.edges_s)]
        return [(own, leg(own)) for own, leg in zip(times, self.legs, strict=True)]
