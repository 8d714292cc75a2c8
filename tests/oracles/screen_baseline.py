"""Close approaches the plain way: SGP4 on a fine grid, a k-d tree at each time, and each minimum refined.

It shares no code with the product. It is the tests' reference and the benchmark's baseline.
"""

from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial import KDTree
from sgp4.api import Satrec, SatrecArray, jday


def read_satrecs(path):
    lines = [
        line for line in Path(path).read_text().splitlines() if len(line) == 69 and line[:2] in ("1 ", "2 ")
    ]
    satrecs = map(Satrec.twoline2rv, lines[::2], lines[1::2])
    return {satrec.satnum: satrec for satrec in satrecs}


def plain_screen(satrecs, start, duration_s, limit_m, step_s=10.0, fastest_mps=16e3):
    """Return (id_a, id_b, t_s, miss_m) for each minimum of `satrecs`, a dict by catalog number."""
    ids = sorted(satrecs)
    fleet = [satrecs[number] for number in ids]
    array = SatrecArray(fleet)
    day, fraction = jday(*start.timetuple()[:5], start.second + start.microsecond / 1e6)

    def distance_m(t, a, b):
        p, q = (fleet[k].sgp4(day, fraction + t / 86400)[1] for k in (a, b))
        return 1e3 * ((p[0] - q[0]) ** 2 + (p[1] - q[1]) ** 2 + (p[2] - q[2]) ** 2) ** 0.5

    rows, count = [], int(duration_s // step_s) + 2
    for first in range(0, count, 60):
        times = step_s * np.arange(first - 1, min(first + 60, count) + 1)
        codes, positions, _ = array.sgp4(np.full(len(times), day), fraction + times / 86400)
        positions[codes != 0] = np.nan
        positions = np.ascontiguousarray(positions.transpose(1, 0, 2)) * 1e3
        for k in range(1, len(times) - 1):
            alive = np.flatnonzero(codes[:, k] == 0)
            tree = KDTree(positions[k, alive], balanced_tree=False, compact_nodes=False)
            a, b = alive[tree.query_pairs(limit_m + fastest_mps * step_s / 2, output_type="ndarray")].T
            offsets = positions[k - 1 : k + 2, a] - positions[k - 1 : k + 2, b]
            before, now, after = np.linalg.norm(offsets, axis=2)
            least = np.flatnonzero((now < before) & (now <= after))
            # A straight line leaves out those that are far too wide to be worth refining.
            chord = offsets[2, least] - offsets[0, least]
            across = np.linalg.norm(np.cross(offsets[1, least], chord), axis=1)
            for j in least[across <= (limit_m + 1e3) * np.linalg.norm(chord, axis=1)]:
                t = times[k]
                best = minimize_scalar(
                    lambda dt, t=t, pair=(a[j], b[j]): distance_m(t + dt, *pair) ** 2,
                    bounds=(-step_s, step_s),
                    method="bounded",
                    options={"xatol": 1e-6},
                )
                if best.fun < limit_m**2 and 0 <= t + best.x <= duration_s:
                    rows.append((ids[a[j]], ids[b[j]], t + best.x, best.fun**0.5))
    return rows


def unmatched(rows, others, time_s, distance_m):
    """Return the rows (id_a, id_b, t_s, miss_m, ...) that have no partner of their own in `others`."""
    free, alone = defaultdict(list), []
    for a, b, t, miss, *_ in others:
        free[a, b].append((t, miss))
    for row in rows:
        a, b, t, miss, *_ = row
        near = [
            other
            for other in free[a, b]
            if abs(other[0] - t) <= time_s and abs(other[1] - miss) <= distance_m
        ]
        if near:
            free[a, b].remove(near[0])
        else:
            alone.append(row)
    return alone
