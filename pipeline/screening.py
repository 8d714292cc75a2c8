"""Screening a fleet: one task for each block of time, with the rows written in order as they come."""

import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

import numpy as np
from dask.delayed import delayed

from ..base import InputError, parse_utc, replacing
from ..constellation.screening.blocks import Block, Window, screen_block
from ..constellation.screening.coverage import screened_paths
from ..constellation.screening.objects import gather_objects
from ..constellation.screening.results import CsvRows, Screening
from ..inputs.orbits.files import read_orbits
from ..inputs.orbits.folders import read_orbit_folder
from ..inputs.orbits.record import OrbitRecord
from .clusters.run import Cluster, Progress, choose_cluster, run_blocks

Orbits = str | Path | Sequence[OrbitRecord]
_LINES = 1 << 14  # rows turned into text at a time


def screen_fleet(
    orbits: Orbits,
    start: str | datetime,
    duration_s: float,
    distance_m: float | Sequence[float],
    output: str | Path | None = None,
    *,
    against: Orbits | None = None,
    receive: Callable[[np.ndarray], None] | None = None,
    cluster: Cluster | None = None,
    progress: Progress = None,
    partial: bool = False,
    axes: bool = False,
) -> Screening:
    """Find every local minimum of a pair's distance below `distance_m`, and return their summary.

    Parameters
    ----------
    orbits : a file of element sets or ephemerides, a folder of such files, or their records. All pairs of
        them are screened, unless `against` is given. A bad element set is left out, and the summary is then
        not `complete`.
    distance_m : a distance, or a box's radial, along-track and cross-track half-widths. With a box, a
        minimum is listed if the pair is in the box at any time of that pass.
    output : a CSV file for the rows, written whole or not at all
    against : another fleet. Then only the pairs with one object from each are screened.
    receive : called with each block's rows, in time order. They are a record array with `id_a`, `id_b`,
        `t_s` (after `start`), `miss_m` and `speed_mps`.
    axes : add `radial_m`, `along_track_m`, `cross_track_m`, `axes_of` and `inside_s` to those rows and to the
        summary's. A box implies it, and the CSV file always has the axes.
    partial : screen an ephemeris where it covers the window, and leave out a folder's damaged files. Without
        it either raises `InputError`.
    """
    window = Window.of(parse_utc(start), duration_s, distance_m)
    if output is not None:
        refuse_to_overwrite(output, [path for path in (orbits, against) if isinstance(path, str | Path)])
    others = None if against is None else _records(against, partial)
    objects = gather_objects(_records(orbits, partial), others, window.instant(duration_s / 2))
    paths = screened_paths(objects, window, partial)
    if left_out := objects.left_out:
        more = f" and {len(left_out) - 1:,} more" * (len(left_out) > 1)
        warnings.warn(
            f"the screening is incomplete, as it leaves out {left_out[0].name}{more}: {left_out[0].reason}",
            stacklevel=2,
        )
    screening, table = Screening(objects, window, axes), CsvRows(objects, window)
    early: dict[int, Block] = {}
    due = 0

    with ExitStack() as stack:
        file = None
        if output is not None:
            fresh = stack.enter_context(replacing(output))
            file = stack.enter_context(
                fresh.open("w", encoding="utf-8", errors="backslashreplace", newline="")
            )
            file.write(table.header)

        def store(index: int, result: Block) -> None:
            nonlocal due
            early[index] = result
            while (block := early.pop(due, None)) is not None:
                due += 1
                screening.add(block)
                if file is not None:
                    for low in range(0, len(block.approaches), _LINES):
                        file.write(table.lines(block.approaches[low : low + _LINES]))
                if receive is not None:
                    receive(screening.as_asked(block.approaches))

        job, task = (objects, paths, window), delayed(screen_block)
        run_blocks(cluster or choose_cluster(), job, window.blocks(), task, store, progress)
    return screening


def refuse_to_overwrite(output: str | Path, others: Sequence[str | Path]) -> None:
    """Refuse, before any work is done, an output that is a folder or one of the run's other files."""
    if os.path.isdir(output):
        raise InputError(f"{output}: a folder of that name is in the way; move it or choose another path")
    if any(os.path.realpath(output) == os.path.realpath(other) for other in others):
        raise InputError(f"{output}: this run already reads or writes that file; choose another path")
    for folder in filter(os.path.isdir, others):
        if Path(os.path.realpath(output)).is_relative_to(os.path.realpath(folder)):
            raise InputError(f"{output}: every file in {folder} is read as orbits; choose a path outside it")


def _records(orbits: Orbits, partial: bool) -> Sequence[OrbitRecord]:
    if not isinstance(orbits, str | Path):
        return orbits
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Earth-fixed states")  # judged once all the frames are known
        if os.path.isdir(orbits):
            return read_orbit_folder(orbits, skip_damaged=partial)
        return read_orbits(orbits, skip_bad=True)
