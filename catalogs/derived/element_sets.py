"""The element sets as plain rows, formed from a catalog's factors.

docs/guides/element-sets.md has the bounds.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...base import Floats, InputError, Ints, Triple
from ...dynamics.constants import R_EARTH
from ...dynamics.elements.differences import (
    Drift,
    Parting,
    deputy_elements,
    flight_blur_m,
    frame_error,
    map_bend,
    map_error,
    oblateness,
    turned,
)
from ...sets.zone_shape import ZoneShape, ring_normals
from ..store.element_sets import StoredElements

__all__ = ["ElementGroup", "ElementSets"]

_ROWS_A_GROUP = 2**16


class ElementGroup(NamedTuple):
    """Sets of one zone. Set k is `A[k] @ x <= b[k]`, for the times `times_s[k]`, after `wraps[k]` laps."""

    zone: int
    times_s: Floats  # (sets, 2)
    wraps: Ints
    A: Floats  # (sets, rows, 6)
    b: Floats  # (sets, rows)


class _Motion(NamedTuple):
    """For each arc: the linear motion, and bounds over the domain on what it leaves out."""

    rows: Floats  # (arcs, 3, 6), from x to the Hill position
    lap_m: Floats  # (arcs, 3), the position that one lap of δλ stands for
    pad_m: Floats  # (arcs, 3)
    laps: Ints


class ElementSets:
    """The x from which the drift may come within a zone's margin, by arc of the target's flight. Outer.

    x is (drift, δλ, δex, δey, δix, δiy) times a, with |δλ| <= π: see `coordinates`. An x of the domain that
    is in no set is safe. The sets say nothing of an x beyond the domain, and being in one proves nothing.

    With `ellipse` they are projected along δλ (5.36). Without J2 or drag, those of one orbit then hold for
    all time. A `domain_m` within the catalog's own gives tighter sets.
    """

    def __init__(
        self, stored: StoredElements, chief: Floats, *, ellipse: bool = False, domain_m: Triple | None = None
    ) -> None:
        self.stored, self.chief, self.ellipse = stored, chief, ellipse
        self.domain_m = stored.scenario.domain_m if domain_m is None else domain_m
        if not all(
            0 <= given <= own for given, own in zip(self.domain_m, stored.scenario.domain_m, strict=True)
        ):
            raise InputError("domain_m: give three sizes within the catalog's max_da, max_de and max_di")
        orbit = stored.scenario.orbit
        self._a, self._e, self._rate = orbit.a_m, orbit.e, orbit.mean_motion_radps
        self._argp, self._shapes = math.atan2(chief[2], chief[1]), [*map(ZoneShape, stored.scenario.zones)]

        # The rates of the node, of δe's direction and of δλ, per difference in the node axes.
        gradient = np.zeros((3, 6))
        by_a, by_e, gradient[:, 4] = stored.fixed["rate_gradient_radps"].T
        gradient[:, 0], gradient[:, 2:4] = by_a, np.outer(by_e, [math.cos(self._argp), math.sin(self._argp)])
        gradient[1:] += math.cos(orbit.i_rad) * gradient[0]
        to_x = np.eye(6)
        to_x[0] = gradient[2] / (-1.5 * self._rate)
        self._gradient, self._from_x = gradient, np.linalg.inv(to_x)

    def coordinates(self, differences_m: ArrayLike) -> Floats:
        """Return the x (..., 6) of mean differences, in m. Exact.

        The drift takes δa's place. It is the rate of a δλ over −1.5 n, so δλ stays linear in time with J2.
        """
        given = np.array(differences_m, dtype=float)
        chief = np.broadcast_to(self.chief, given.shape)
        pair = Drift.of(chief, deputy_elements(chief, given / self._a), self.stored.scenario.j2)
        node, _, latitude = np.moveaxis(pair.deputy_rates - pair.chief_rates, -1, 0)
        spin = node * (np.cos(chief[..., 3]) + np.cos(pair.deputy[..., 3])) / 2
        given[..., 0] = self._a * (latitude + spin) / (-1.5 * self._rate)
        given[..., 1] -= math.tau * self._a * np.round(given[..., 1] / (math.tau * self._a))
        return given

    def normals(self, zone: int) -> Floats:
        """Return the directions (rows, 3) of a set's faces in the Hill frame, one for each of its rows."""
        faces = self.stored.faces
        return ring_normals() if self.ellipse else faces.normal[faces.rows(zone)]

    def counts(self, first_s: float, last_s: float) -> int:
        """Return how many sets each zone has between two times."""
        return sum(int((2 * motion.laps + 1).sum()) for _, motion in self._motions(first_s, last_s, 2**12))

    def groups(self, first_s: float, last_s: float) -> Iterator[ElementGroup]:
        """Yield the sets between two times, by zone, time and lap."""
        for zone, shape in enumerate(self._shapes):
            faces = self.normals(zone)
            for times_s, motion in self._motions(first_s, last_s, max(1, _ROWS_A_GROUP // len(faces))):
                normals = faces[None]
                if self.ellipse:  # lean each face until the track, along which δλ moves, lies in it
                    lean = motion.lap_m @ faces.T / motion.lap_m[:, 1:2]
                    normals = normals - lean[..., None] * [0, 1, 0]
                arcs = np.repeat(np.arange(len(times_s)), 2 * motion.laps + 1)
                wraps = np.arange(len(arcs)) - arcs.searchsorted(arcs) - motion.laps[arcs]
                offsets = shape.support(normals) + shape.zone.margin_m * np.linalg.norm(normals, axis=-1)
                offsets = offsets + np.vecdot(np.abs(normals), motion.pad_m[:, None])
                offsets = offsets[arcs] + wraps[:, None] * np.vecdot(normals, motion.lap_m[:, None])[arcs]
                yield ElementGroup(zone, times_s[arcs], wraps, (normals @ motion.rows)[arcs], offsets)

    def _motions(self, first_s: float, last_s: float, size: int) -> Iterator[tuple[Floats, _Motion]]:
        arcs = self.stored.arcs(self.chief, first_s, last_s)
        for start in range(arcs.start, arcs.stop, size):
            batch = np.arange(start, min(start + size, arcs.stop))
            times_s = self.stored.arc_times_s(self.chief, batch).clip(first_s, last_s)
            yield times_s, self._motion(batch % self.stored.rows, times_s)

    def _motion(self, phases: Ints, times_s: Floats) -> _Motion:
        a, e, rate, j2 = self._a, self._e, self._rate, self.stored.scenario.j2
        middle_s, half_s, end_s = times_s.mean(axis=1), (times_s[:, 1] - times_s[:, 0]) / 2, times_s[:, 1]
        alpha, eccentric, tilt = np.array(self.domain_m) / a
        sine, turning = math.sin(self.chief[3]), float(self.stored.fixed["secular_rate_radps"][1])

        # The rates' linear parts over the domain, and their remainders.
        oblate = j2 * (R_EARTH / (a * (1 - e * e))) ** 2
        curved = 1.1 * rate * oblate * (3.6 * alpha + 3 * eccentric / (1 - e) + 2 * tilt) ** 2
        by_shape = np.abs(self._gradient[:, [0, 2, 4]])
        by_shape[:, 1] = np.hypot(*self._gradient[:, 2:4].T)
        node, perigee, along = by_shape @ [alpha, eccentric, tilt] + curved
        alpha_error = 1.4 * alpha**2 + 3 * curved / rate
        along += 1.5 * rate * alpha_error
        curved += 2 * rate * oblate * alpha_error * 3.5
        wide_tilt = tilt + 1.02 * node * min(1, sine + tilt) * end_s
        in_plane_turn = 0.26 * node * wide_tilt**2 * end_s
        swing = perigee * end_s + in_plane_turn
        wide_eccentric = eccentric + (e + eccentric) * swing
        eccentric_error = eccentric * swing + e * (
            swing**2 / 2 + curved * end_s + in_plane_turn + perigee * half_s
        )
        tilt_error = (1.05 * node * wide_tilt + curved) * end_s + (node + abs(turning) * wide_tilt) * half_s

        # At an entry the craft are near, which bounds δλ, and how far it can have come from.
        both = Drift.of(self.chief, self.chief, j2)
        wide = alpha + wide_eccentric + wide_tilt
        parting = Parting.of(a, e, j2, alpha + 0 * end_s, wide_eccentric, wide_tilt)
        zone_m = max(shape.radius_m + shape.zone.margin_m for shape in self._shapes)
        spread = np.array([[0, 0, 0], [alpha, eccentric, tilt]])

        def error_m(limit: Floats) -> Floats:
            apart = limit + along * end_s
            # Drag may have brought the craft from anywhere along the track.
            by_drag_m = self.stored.scenario.drag_error_m(end_s, wide, 0 * wide + math.pi, any_phase=False)
            return by_drag_m + 1.1 * both.flight_error_m(
                end_s, j2, wide + apart + by_drag_m.sum(axis=1) / a, spread
            )

        limit = np.full(len(end_s), math.pi)
        for _ in range(3):  # each limit bounds the flight's error, and so gives a smaller limit
            limit = np.minimum(parting.along(zone_m + error_m(limit).sum(axis=1)), limit)
        flight_m, sizes = error_m(limit), wide + limit
        range_m = zone_m + flight_m.sum(axis=1)

        maps = self.stored.tables["position_map"][phases]
        gains, chord = np.abs(maps).max(axis=1), np.abs(maps[:, 1] - maps[:, 0]) / 2
        pad = _image(chord, alpha, limit, wide_eccentric, wide_tilt)
        pad += _image(
            gains,
            alpha_error,
            in_plane_turn + along * half_s * (not self.ellipse),
            eccentric_error,
            tilt_error,
        )
        bend = map_bend(e, wide_eccentric, wide_tilt, alpha + limit) * (math.pi / self.stored.rows) ** 2 / 2
        pad += (bend + map_error(sizes, e, oblateness(a, e, j2)))[:, None]
        blur_m = flight_blur_m(flight_m, sizes, parting.radius_m)
        blur_m += (frame_error(self.chief, end_s, j2) * range_m)[:, None]
        if not np.isfinite(pad + blur_m).all():
            late_s = times_s[~np.isfinite(pad + blur_m).all(axis=1), 0].min()
            raise InputError(
                f"{self.stored.path}: from {late_s / 86400:.4g} days on, the orbits are too far apart "
                "for plain sets; choose earlier times, or build with a smaller max_da, max_de or max_di"
            )

        # Row j of `moved` is where the difference j has gone, in the axes of the perigee.
        moved = np.tile(turned(np.eye(6), self._argp), (len(end_s), 1, 1))
        moved[..., 3] += e * np.outer(middle_s, self._gradient[1])
        planes = np.tile(np.eye(6) * [0, 0, 0, 0, 1, 1], (len(end_s), 1, 1))
        planes[..., 5] += sine * np.outer(middle_s, self._gradient[0])
        moved[..., 4:] = turned(planes, (self._argp + turning * middle_s)[:, None])[..., 4:]
        transition, centre = moved.transpose(0, 2, 1) @ self._from_x, maps.mean(axis=1)
        transition[:, 1, 0] = -1.5 * rate * middle_s
        laps = ((math.pi + along * end_s + in_plane_turn + limit) // math.tau).astype(np.int64)
        if self.ellipse:
            transition[:, 1], laps = 0, 0 * laps
        return _Motion(centre @ transition, math.tau * a * centre[:, :, 1], a * pad + blur_m, laps)


def _image(gains: Floats, alpha: float, along: Floats, eccentric: Floats, tilt: Floats) -> Floats:
    """Bound the positions (arcs, 3) that maps within ±`gains` give to differences within these sizes."""
    found = gains[..., 0] * alpha + gains[..., 1] * along[:, None]
    found += np.hypot(gains[..., 2], gains[..., 3]) * eccentric[:, None]
    return found + np.hypot(gains[..., 4], gains[..., 5]) * tilt[:, None]
