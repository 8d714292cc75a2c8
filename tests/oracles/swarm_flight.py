"""Craft that meet, flown by brahe in NRLMSISE-00 and a 70 x 70 field. It shares no code with the product."""

from typing import NamedTuple

import brahe
import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import make_interp_spline
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from oracles.full_field import _epoch, densities, fly_craft, set_sun
from oracles.motion import MU, pull

STEP_S, SPIN_RADPS = 120.0, 7.292115e-5


class Path(NamedTuple):
    """One flight. `decay_mps` is the fall of the semi-major axis at each instant."""

    times: np.ndarray
    states: np.ndarray
    decay_mps: np.ndarray | None = None

    @property
    def axis_m(self):
        """From the energy with J2, so only the higher harmonics make it ripple."""
        place, velocity = self.states[:, :3], self.states[:, 3:]
        radius = np.linalg.norm(place, axis=1)
        oblate = 1.08262668e-3 * (6378137.0 / radius) ** 2 * (1 - 3 * (place[:, 2] / radius) ** 2) / 2
        return 1 / (2 / radius * (1 + oblate) - np.sum(velocity**2, axis=1) / MU)

    def over_orbits(self, values):
        """The times, and the mean of some values over the revolution about each."""
        count = round(2 * np.pi * np.sqrt(self.axis_m[0] ** 3 / MU) / STEP_S)
        return self.times[count // 2 : -count // 2], uniform_filter1d(values, count)[count // 2 : -count // 2]


def fly(state, span_s, date_s, sun, ballistic):
    """Fly one craft under a sun (F10.7, Ap). With no ballistic coefficient there is no drag."""
    set_sun(*sun)
    times = np.arange(0.0, span_s + STEP_S, STEP_S)
    states = fly_craft(state, times, date_s, ballistic=ballistic)
    path = Path(times, states)
    if not ballistic:
        return path
    density = densities(states[:, :3], date_s + times)
    wind = states[:, 3:] - np.cross([0, 0, SPIN_RADPS], states[:, :3])
    power = density / ballistic / 2 * np.linalg.norm(wind, axis=1) * np.sum(wind * states[:, 3:], axis=1)
    return path._replace(decay_mps=2 * path.axis_m**2 / MU * power)


def fly_with_j2(states, span_s, drags):
    """Return paths with J2 alone, in a uniform air that turns. A drag is density times C_D A / m."""

    def rates(_, flat):
        place, velocity = flat.reshape(2, 3, -1)
        wind = velocity - SPIN_RADPS * np.array([-place[1], place[0], 0 * place[2]])
        return np.vstack([velocity, pull(place) - wind * np.linalg.norm(wind, axis=0) * drags / 2]).ravel()

    times = np.arange(0.0, span_s + STEP_S, STEP_S)
    flown = solve_ivp(rates, (0, times[-1]), np.transpose(states).ravel(), "DOP853", times, rtol=1e-11).y
    return [Path(times, each) for each in flown.reshape(6, len(states), -1).transpose(1, 2, 0)]


def meeting(rng, count, radius_m, meet_s, spread_m, heading_rad, climb):
    """Return the first states (count, 6) of craft that, with J2 alone, pass near one point at `meet_s`.

    `spread_m` is in height and along the track, `heading_rad` is that of the headings, and `climb` that of
    the velocities, as a share of the speed: about the eccentricity.
    """
    latitude, longitude, course = rng.uniform(-1.2, 1.2), *rng.uniform(0, 2 * np.pi, 2)
    up = np.array(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    headings = course + heading_rad * rng.uniform(-1, 1, (count, 1))
    ahead = np.cos(headings) * east + np.sin(headings) * np.cross(up, east)
    rise_m, lead_m = rng.uniform(-1, 1, (2, count, 1)) * np.reshape(spread_m, (2, 1, 1))
    angle, radius = lead_m / radius_m, radius_m + rise_m
    out, ahead = np.cos(angle) * up + np.sin(angle) * ahead, np.cos(angle) * ahead - np.sin(angle) * up
    faster, rising = climb * rng.uniform(0, 0.5, (count, 1)), climb * rng.uniform(-0.5, 0.5, (count, 1))
    met = np.hstack([radius * out, np.sqrt(MU / radius) * ((1 + faster) * ahead + rising * out)])

    def rates(_, flat):
        now = flat.reshape(6, count)
        return np.vstack([now[3:], pull(now[:3])]).ravel()

    return solve_ivp(rates, (meet_s, 0), met.T.ravel(), "DOP853", rtol=1e-10).y[:, -1].reshape(6, count).T


def least_distance(one, other, until_s):
    """Return the least distance between two paths, and its time: each dip of a 5 s grid, then to 0.1 ms."""
    apart = make_interp_spline(one.times, (one.states - other.states)[:, :3], 7)
    times = np.linspace(0, until_s, int(until_s / 5) + 1)
    sizes = np.pad(np.linalg.norm(apart(times), axis=1), 1, constant_values=np.inf)
    dips, width = times[(sizes[1:-1] <= sizes[:-2]) & (sizes[1:-1] <= sizes[2:])], 5.01
    while width > 1e-3:
        near = np.clip(dips[:, None] + width * np.linspace(-1, 1, 21), 0, until_s)
        sizes = np.linalg.norm(apart(near), axis=2)
        dips, width = near[np.arange(len(near)), sizes.argmin(axis=1)], width / 10
    return sizes.min(), dips[sizes.min(axis=1).argmin()]


def in_teme(states, date_s, back=False):
    """The flights turn the Earth by its angle of rotation, and TEME turns it by sidereal time."""
    brahe.set_global_eop_provider_from_static_provider(brahe.StaticEOPProvider.from_zero())
    epoch = _epoch(date_s)
    angle = epoch.gmst(brahe.AngleFormat.RADIANS) - np.arctan2(*brahe.earth_rotation(epoch)[0, 1::-1])
    return (
        Rotation.from_rotvec([0, 0, angle]).apply(states.reshape(-1, 3), inverse=back).reshape(states.shape)
    )


def lead_rad(path, centre):
    """Return the times, and the angle by which a path leads another, as a mean over each revolution."""
    own, other = path.states[:, :3], centre.states[:, :3]
    ahead = np.cross(np.cross(other, centre.states[:, 3:]), other)
    ahead, out = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (ahead, other))
    return path.over_orbits(np.arctan2(np.sum(own * ahead, axis=1), np.sum(own * out, axis=1)))


def time_inside(path, centre, height_m, phase_rad):
    """Return when a path leaves a box about another, in mean height or phase; infinite if it never does."""
    times, lead = lead_rad(path, centre)
    used = np.maximum(abs(lead) / phase_rad, abs(path.over_orbits(path.axis_m - centre.axis_m)[1]) / height_m)
    return times[np.argmax(used > 1)] if (used > 1).any() else np.inf


def time_to_return(path, centre):
    """Return when a path that fell behind another has caught up with it."""
    times, lead = lead_rad(path, centre)
    return times[lead < 0].max() if lead[-1] > 0 else np.inf
