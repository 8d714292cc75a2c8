"""The tabulated ephemerides of a screening: their states, gaps and corners, and arcs that enclose them."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from ...base import Bools, Floats, Ints
from ...dynamics.ephemerides.pieces import polynomial_pieces
from ...dynamics.ephemerides.tabulated import TableEphemeris

_MARGIN_S = 3600.0  # of path on each side of the window, to tell whether a dip near its end is one
# From the positions at a step's start, middle and end to an arc's start, chord and bulge.
TO_ARC = np.array([[1.0, 0.0, 0.0], [-1.0, 0.0, 1.0], [-0.5, 1.0, -0.5]])


@dataclass(frozen=True, eq=False)
class Tables:
    """The `Pieces` of all ephemerides, in order of object and time.

    `keys` and `corners` are complex, the object's index plus i times the time, since NumPy sorts and
    searches such numbers by one part and then the other. A piece's key has the time at which it begins.
    """

    keys: NDArray[np.complex128]
    origins_s: Floats
    ends_s: Floats
    coefficients: Floats
    corners: NDArray[np.complex128]

    @classmethod
    def of(cls, ephemerides: Mapping[int, TableEphemeris], start: datetime, duration_s: float) -> "Tables":
        parts: list[tuple[np.ndarray, ...]] = [
            (np.empty(0, complex), np.empty(0), np.empty(0), np.empty((0, 6, 3)), np.empty(0, complex))
        ]
        for index, ephemeris in sorted(ephemerides.items()):
            own = polynomial_pieces(ephemeris, start, -_MARGIN_S, duration_s + _MARGIN_S)
            keys, corners = index + 1j * own.begins_s, index + 1j * own.corners_s
            parts.append((keys, own.origins_s, own.ends_s, own.coefficients, corners))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def states(self, objects: Ints, times_s: Floats) -> Floats:
        """Return positions and velocities (2, rows, times, 3), or NaN where an object has no piece."""
        states = np.full((2, *times_s.shape, 3), np.nan)
        if len(self.keys):
            piece = np.searchsorted(self.keys, objects[:, None] + 1j * times_s, "right") - 1
            held = (
                (piece >= 0) & (self.keys.real[piece] == objects[:, None]) & (times_s <= self.ends_s[piece])
            )
            states[:, held] = self._taylor(piece[held], times_s[held], 2)[:2]
        return states

    def gaps(self, index: int, duration_s: float) -> list[tuple[float, float]]:
        """Return the spans of the window in which an object has no position."""
        own = slice(*np.searchsorted(self.keys, [complex(index, -np.inf), complex(index, np.inf)]))
        firsts = np.maximum(np.append(0.0, self.ends_s[own]), 0.0)
        lasts = np.minimum(np.append(self.keys.imag[own], duration_s), duration_s)
        return list(zip(firsts[firsts < lasts].tolist(), lasts[firsts < lasts].tolist(), strict=True))

    def corner_range(self, objects: Ints, first_s: Floats, last_s: Floats) -> tuple[Ints, Ints]:
        """Return where in `corners` those of each object's span start and stop. Both ends count."""
        return (
            np.searchsorted(self.corners, objects + 1j * first_s),
            np.searchsorted(self.corners, objects + 1j * last_s, "right"),
        )

    def has_corner(self, a: Ints, b: Ints, first_s: Floats, last_s: Floats) -> Bools:
        return np.less(*self.corner_range(a, first_s, last_s)) | np.less(
            *self.corner_range(b, first_s, last_s)
        )

    def arcs(self, objects: Ints, first: int, stop: int, step_s: float) -> Floats:
        """Return the arcs (objects, steps, 10) of the steps from `first` to before `stop`.

        A pad bounds the distance of every piece from the arc, term by term, so it holds across any burn or
        jump and assumes nothing of the acceleration. It is NaN in a step that has no piece.
        """
        marks_s = step_s * np.arange(2 * first, 2 * stop + 1) / 2
        points = self.states(objects, np.tile(marks_s, (len(objects), 1)))[0]
        arcs = np.full((len(objects), stop - first, 10), np.nan)
        thirds = np.stack([points[:, :-1:2], points[:, 1::2], points[:, 2::2]], axis=2)
        arcs[..., :9] = (TO_ARC @ thirds).reshape(len(objects), -1, 9)

        row, piece, step = self._overlaps(objects, first, stop, step_s)
        begin_s = np.maximum(self.keys.imag[piece], step * step_s)
        end_s = np.minimum(self.ends_s[piece], (step + 1) * step_s)
        terms = self._taylor(piece, (begin_s + end_s) / 2, 5)
        s, place = ((begin_s + end_s) / (2 * step_s) - step)[:, None], (row, step - first)
        edge = np.isnan(arcs[place][:, :9]).any(axis=1)  # the step is partly in a gap: take a tangent
        tangents = terms[0] - s * step_s * terms[1], step_s * terms[1], np.zeros_like(terms[1])
        arcs[row[edge], step[edge] - first, :9] = np.hstack(tangents)[edge]

        start, chord, bulge = np.split(arcs[place][:, :9], 3, axis=1)
        terms[0] -= start + s * chord + 4 * s * (1 - s) * bulge
        terms[1] -= (chord + 4 * (1 - 2 * s) * bulge) / step_s
        terms[2] += 4 * bulge / step_s**2
        reach = np.linalg.norm(terms, axis=2) * ((end_s - begin_s) / 2) ** np.arange(6)[:, None]
        np.fmax.at(arcs[..., 9], place, reach.sum(axis=0))
        return arcs

    def _overlaps(self, objects: Ints, first: int, stop: int, step_s: float) -> tuple[Ints, Ints, Ints]:
        """Return the row of `objects`, the piece and the step, wherever a piece and a step overlap."""
        lows = np.searchsorted(self.keys, objects + 1j * first * step_s) - 1
        row, piece = ranges(np.maximum(lows, 0), np.searchsorted(self.keys, objects + 1j * stop * step_s))
        own = self.keys.real[piece] == objects[row]
        row, piece = row[own], piece[own]
        lows = np.maximum(np.floor(self.keys.imag[piece] / step_s).astype(int), first)
        which, step = ranges(lows, np.minimum(np.floor(self.ends_s[piece] / step_s).astype(int) + 1, stop))
        return row[which], piece[which], step

    def _taylor(self, piece: Ints, times_s: Floats, count: int) -> Floats:
        """Return the terms (6, n, 3) of each piece about a time, of which the first `count` are finished."""
        terms = np.ascontiguousarray(self.coefficients[piece].swapaxes(0, 1))
        since = (times_s - self.origins_s[piece])[:, None]
        for lowest in range(count):
            for power in range(4, lowest - 1, -1):
                terms[power] += since * terms[power + 1]
        return terms


def ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Return the members of many ranges in one array, after the index of the range that each is from."""
    counts = np.maximum(stops - starts, 0)
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) + (starts + counts - np.cumsum(counts))[which]
