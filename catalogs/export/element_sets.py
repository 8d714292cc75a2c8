"""Write element sets as plain `A`, `b`. Set k has the rows `row_start[k]:row_start[k + 1]`."""

import json
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...base import InputError, replacing
from ..derived.element_sets import ElementGroup, ElementSets
from ..element_scenario import LONGEST_S
from ..store.layout import Entry
from .arrays import Tally, save_npz, save_store
from .catalog import Format, check_sets_target, stop_between_writes
from .selection import SETS_FORMAT, Progress

_MOST_ROWS = 50_000_000


def export_element_sets(
    sets: ElementSets,
    path: str | Path,
    format: Format,
    between_s: tuple[float, float] | None = None,
    progress: Progress | None = None,
) -> int:
    """Write the sets between two times, by default the whole horizon's, and return how many.

    The ellipse sets of a catalog without J2 need no times: those of one orbit hold for all.
    """
    stored, scenario = sets.stored, sets.stored.scenario
    if format == "ine":
        raise InputError(f"{stored.path}: element sets are not written as ine; choose npz, zarr or h5")
    target, timeless = (
        check_sets_target(stored, path, format),
        sets.ellipse and not (scenario.j2 or scenario.drag) and not between_s,
    )
    first_s, last_s = between_s or (0.0, stored.period_s if timeless else scenario.duration_s)
    if math.isinf(last_s):
        cure = "choose times with --between" + (
            "" if scenario.j2 or scenario.drag else ", or the sets of --ellipse"
        )
        raise InputError(f"{stored.path}: an infinite horizon has no end of sets; {cure}")
    if not timeless and not 0 <= first_s < last_s <= (most_s := min(scenario.duration_s, LONGEST_S)):
        raise InputError(f"--between: give an earlier time and a later one, from 0 to {most_s:.9g} s")
    each, faces = sets.counts(first_s, last_s), [len(sets.normals(z)) for z in range(len(scenario.zones))]
    count, rows = each * len(faces), each * sum(faces)
    if rows > _MOST_ROWS:
        raise InputError(
            f"{stored.path}: that is {rows:,} rows, and the limit is {_MOST_ROWS:,}; "
            "choose a shorter time with --between"
        )
    about = {
        "format": SETS_FORMAT,
        "version": 1,
        "kind": "element_ellipse" if sets.ellipse else "element_drift",
        "state": "drift, dlambda, dex, dey, dix, diy, each times a, in m; not a Hill state",
        "zone_side": ["outer"] * len(faces),
        "between_s": None if timeless else [first_s, last_s],
        "chief_mean_elements": sets.chief.tolist(),
        "domain_m": sets.domain_m,
        "scenario": scenario.to_json(),
    }

    def write(report: Progress) -> None:
        column = Tally(5 * count + 7 * rows + 1, report).column

        def parts(part: Callable[[ElementGroup], Any]) -> Iterator[Any]:
            return map(part, sets.groups(first_s, last_s))

        starts = np.append(0, np.cumsum(np.repeat(faces, each)))
        columns = [
            column("zone", (count,), np.int64, _ZONE, parts(lambda group: np.full(len(group.b), group.zone))),
            column("time_s", (count, 2), float, _TIME, parts(lambda group: group.times_s)),
            column("wraps", (count,), np.int64, _WRAPS, parts(lambda group: group.wraps)),
            column("row_start", starts.shape, np.int64, Entry(("set_edge",), "1", "first row"), [starts]),
            column("b", (rows,), float, _OFFSETS, parts(lambda group: group.b.ravel())),
            column("A", (rows, 6), float, _NORMALS, parts(lambda group: group.A.reshape(-1, 6))),
        ]
        with replacing(target) as scratch:
            if format == "npz":
                names = [zone.name for zone in scenario.zones]
                save_npz(scratch, {"about": json.dumps(about), "zone_name": names}, columns)
            else:
                save_store(scratch, format, json.dumps(about), columns)

    stop_between_writes(write, progress)
    return count


_ZONE = Entry(("set",), "1", "the zone's place in the scenario")
_TIME = Entry(("set", "end"), "s", "the span of time that the set covers")
_WRAPS = Entry(("set",), "1", "laps that the craft has gained on the target by then")
_OFFSETS = Entry(("row",), "m", "offsets of A x <= b")
_NORMALS = Entry(("row", "coordinate"), "1", "normals of A x <= b")
