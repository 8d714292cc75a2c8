"""The targets that are no ellipse: a halo orbit, or an OEM over a window."""

import math
import os
import warnings
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from ...base import Floats, InputError
from ...dynamics import Course
from ...dynamics.course import EARTH, lay_course
from ...dynamics.ephemerides.ephemeris import TIME_SLACK_S, require_orbit
from ...dynamics.ephemerides.tabulated import TableEphemeris
from ...dynamics.lunar.halo import HALOS, TIME_S, halo_course
from ...dynamics.lunar.halo_ephemeris import ephemeris_halo_course
from ...dynamics.lunar.sky import LUNAR
from ...dynamics.lunar.tabulated import LunarEphemeris
from ...dynamics.time_scales import elapsed_s
from ..formats import read_source
from ..orbits.ccsds import Block
from ..orbits.files import block_orbits, orbit_blocks
from ..orbits.lunar_oem import is_lunar, read_lunar_oem
from ..orbits.targets import check_start, exact_utc, select_record
from .tables import TargetTable

_DAY_S = 86400.0
_LONGEST_HALO_DAYS = 60


def resolve_course(table: TargetTable, folder: Path, horizon_s: float) -> Course | None:
    """Return the table's target through its window and the horizon after that, or None for an ellipse."""
    if table.nrho:
        return _halo(table.nrho, table.start, table.valid_for, horizon_s)
    path = folder / str(table.file)
    blocks = _blocks(path)
    if is_lunar(blocks):
        if table.index == "anomaly":
            raise InputError(f"{path}: an orbit about the Moon is indexed by time; remove target.index")
        name, rows = read_lunar_oem(blocks, table.object)
        start, span_s = _window(rows, table, horizon_s)
        offset_s = elapsed_s(rows.epoch, start)

        def about_moon(times_s: Floats) -> tuple[Floats, Floats]:
            return rows.states_at(offset_s + times_s), rows.sky(offset_s + times_s)

        return lay_course(name, "oem", LUNAR, about_moon, span_s, horizon_s, start)
    if any(block.kind == "OEM" for block in blocks):
        record = select_record(block_orbits(blocks), table.object, str(path), table.start)
        if isinstance(ephemeris := record.ephemeris, TableEphemeris):
            if table.index != "time":  # the flight after a query need not be in the file, but must be a drift
                if any(not pause.is_gap for pause in ephemeris.breaks):
                    _window(ephemeris, table, horizon_s, to_the_end=False)
                return None
            start, span_s = _window(ephemeris, table, horizon_s)
            require_orbit(ephemeris.source, ephemeris.states(start, 0.0)[0])

            def about_earth(times_s: Floats) -> tuple[Floats, Floats]:
                return ephemeris.states(start, times_s), np.empty((len(times_s), 0, 6))

            course = lay_course(record.name, "oem", EARTH, about_earth, span_s, horizon_s, start)
            return replace(course, earth_fixed=record.earth_fixed)
    if table.index == "time" and os.path.isfile(path):
        raise InputError(
            f"{path}: only an OEM, or another table of states, is indexed by time; remove target.index"
        )
    return None


def _blocks(path: Path) -> list[Block]:
    """Return the blocks of a file that may hold a table of states."""
    if not os.path.isfile(path):  # a pipe can be read only once
        return []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # element sets are decoded again, and would warn twice
        source = read_source(path)
    return (
        orbit_blocks(source)
        if source.format.is_ephemeris or source.format.name.endswith(("KVN", "XML"))
        else []
    )


def _halo(name: str, start: datetime | None, span_s: float | None, horizon_s: float) -> Course:
    if start is None:
        return halo_course(name, horizon_s)
    span_s = span_s or HALOS[name].period * TIME_S
    if span_s > _LONGEST_HALO_DAYS * _DAY_S:
        raise InputError(
            f"target.valid_for is {span_s / _DAY_S:g} days; "
            f"for a halo orbit give at most {_LONGEST_HALO_DAYS}"
        )
    return ephemeris_halo_course(name, start, span_s, horizon_s)


def _window(
    ephemeris: TableEphemeris | LunarEphemeris, table: TargetTable, horizon_s: float, to_the_end: bool = True
) -> tuple[datetime, float]:
    """Return the window's start and length. The target must drift through it and the horizon after it.

    Unless `to_the_end` is false, the file must also cover all of that.
    """
    start = table.start or ephemeris.epoch
    check_start(ephemeris, start)
    ahead = [pause for pause in ephemeris.breaks if pause.end > start]
    covered_s = elapsed_s(start, min([ephemeris.span[1], *(pause.start for pause in ahead if pause.is_gap)]))
    span_s = table.valid_for or min(_DAY_S, max(covered_s - to_the_end * horizon_s, 1.0))
    stops = [
        (
            pause.start,
            f"spans {pause.cause} at",
            pause.cure or f"set target.start to {exact_utc(pause.end)} or later",
        )
        for pause in ahead
        if to_the_end or not pause.is_gap
    ]
    if to_the_end:
        stops.append(
            (ephemeris.span[1], "runs past the last time covered,", "choose an earlier target.start")
        )
    for instant, what, cure in stops:
        if (room_s := elapsed_s(start, instant) - horizon_s) < span_s - TIME_SLACK_S:
            shorter = f'set target.valid_for to at most "{math.floor(room_s)} s"'
            raise InputError(
                f"{ephemeris.source}: the window of {span_s:g} s from {exact_utc(start)}, with the horizon "
                f"of {horizon_s:g} s after it, {what} {exact_utc(instant)}; "
                f"{shorter if room_s >= 1 else 'shorten the horizon'}, or {cure}"
            )
    return start, span_s
