"""Tables of relative states: batches of queries, and trajectories to audit."""

import re
from dataclasses import dataclass
from datetime import datetime
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from ...base import Floats, InputError, Ints, parse_utc
from ..units import column_scale
from .delimited import Table, name_and_unit, read_table

_AXES = ("x", "y", "z", "vx", "vy", "vz")
_STATE_COLUMNS = "x_m, y_m, z_m, vx_mps, vy_mps, vz_mps"
# Each quantity's unit in the result, and another that a header may name.
_UNITS = {
    **dict.fromkeys(_AXES[:3], ("m", "km")),
    **dict.fromkeys(_AXES[3:], ("mps", "kmps")),
    "t": ("s", "min"),
    "anomaly": ("deg", "rad"),
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(rf"(\d\d?)[ -]({'|'.join(_MONTHS)})[ -](\d{{4}})", re.IGNORECASE | re.ASCII)
# A utc column is often rounded to the second, and a leap second shifts it by one.
_CLOCK_TOLERANCE_S = 1.0
_SAME_PLACE_M = 1e-3


@dataclass(frozen=True, eq=False)
class StateTable:
    """One query a row, from the source lines `lines` (n,).

    `states` (n, 6) are in m and m/s. At least one of `anomaly_deg` (n,) and `utc` is there. `failed` is
    None where the table has no such column; the healthy vehicle is ().
    """

    states: Floats
    anomaly_deg: Floats | None
    utc: list[datetime] | None
    failed: list[tuple[str, ...]] | None
    lines: Ints


@dataclass(frozen=True, eq=False)
class TrajectoryTable:
    """`states` (n, 6) in m and m/s at `times_s` (n,), from the source lines `lines` (n,).

    A time repeats only across an impulse. `start` is the date of the first row, where the table has dates.
    """

    times_s: Floats
    start: datetime | None
    states: Floats
    lines: Ints


def read_states(path: str | Path) -> StateTable:
    """Read a table of states, each with its phase or date and optionally its failed thrusters."""
    table = read_table(path, _is_known, f"anomaly_deg, {_STATE_COLUMNS}")
    states, anomaly_deg, utc = _read_columns(table, "anomaly")
    return StateTable(states, anomaly_deg, utc, _failed(table), table.lines)


def read_trajectory_table(path: str | Path) -> TrajectoryTable:
    """Read a table of states against time. Times are those of `t_s`, or else count from the first `utc`."""
    table = read_table(path, _is_known, f"t_s, {_STATE_COLUMNS}")
    states, given_s, utc = _read_columns(table, "t")
    elapsed_s = np.array([(instant - utc[0]).total_seconds() for instant in utc] if utc else [])
    times_s = elapsed_s if given_s is None else given_s
    steps_s, jumps = np.diff(times_s), np.abs(np.diff(states, axis=0))
    impulse = (steps_s == 0) & (jumps[:, :3].max(axis=1) <= _SAME_PLACE_M) & jumps[:, 3:].any(axis=1)
    for row in np.flatnonzero((steps_s <= 0) & ~impulse)[:1]:
        problem = "repeats that of" if steps_s[row] == 0 else "runs backwards from"
        raise table.error(
            row + 1,
            f"the time {problem} line {table.lines[row]}; it must increase, except across an impulse, "
            "where only the velocity changes",
        )
    if utc:
        gaps_s = np.abs(times_s - times_s[0] - elapsed_s)
        for row in np.flatnonzero(gaps_s > _CLOCK_TOLERANCE_S)[:1]:
            raise table.error(row, f"t and utc have drifted {gaps_s[row]:g} s apart; correct or remove one")
    return TrajectoryTable(times_s, utc[0] if utc else None, states, table.lines)


def failed_names(text: str) -> tuple[str, ...] | None:
    """Read "T1,T4", or "none" alone for the healthy vehicle. Return None if it is neither."""
    if text.strip().casefold() == "none":
        return ()
    names = tuple(dict.fromkeys(re.findall(r"[^\s,;]+", text)))
    return names if names and "none" not in map(str.casefold, names) else None


def _read_columns(table: Table, clock: str) -> tuple[Floats, Floats | None, list[datetime] | None]:
    """Return the states, the `clock` quantity and the dates. Either of the last two may be absent."""
    dates = _text_column(table, "utc")
    columns = []
    for name in (*_AXES, clock):
        if found := _quantity_column(table, name):
            columns.append(found)
        elif name != clock or dates is None:
            raise _missing(table, name, " (or utc)" if name == clock else "")
    indices, scales = zip(*columns, strict=True)
    with np.errstate(over="ignore"):
        values = table.numbers(indices) * scales
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        raise table.error(row, f"{table.header[indices[column]]} is too large; write a finite number")
    clocks = values[:, 6].copy() if len(columns) > 6 else None
    return np.ascontiguousarray(values[:, :6]), clocks, None if dates is None else _dates(table, dates)


def _is_known(heading: str) -> bool:
    name, unit = name_and_unit(heading)
    if name in _UNITS:
        return not unit or column_scale(unit, _UNITS[name][0]) is not None
    return name in ("utc", "failed") and not unit


def _text_column(table: Table, name: str) -> int | None:
    return table.only(name, [index for index, text in enumerate(table.header) if text.lower() == name])


def _quantity_column(table: Table, name: str) -> tuple[int, float] | None:
    """Return a quantity's column and the factor to its unit. `x_sigma_m` is just another column."""
    parts = [name_and_unit(heading) if _is_known(heading) else ("", "") for heading in table.header]
    index = table.only(name, [index for index, (found, _) in enumerate(parts) if found == name])
    if index is None:
        return None
    usual, other = _UNITS[name]
    scale = column_scale(parts[index][1], usual)
    if scale is None:
        cure = f"name it {name}_{usual}, or with another unit, like {name}_{other}"
        raise table.error(None, f'the column "{table.header[index]}" has no unit; {cure}')
    return index, scale


def _missing(table: Table, name: str, alternative: str) -> InputError:
    usual, other = _UNITS[name]
    cure = f"the header has {', '.join(table.header[:20])}"
    for heading in table.header:
        found, unit = name_and_unit(heading)
        if found == name:
            cure = f'in "{heading}", "{unit}" is not a unit like {usual} or {other}'
    return table.error(None, f"the column {name}_{usual}{alternative} is missing; {cure}")


def _dates(table: Table, column: int) -> list[datetime]:
    dates = []
    for row, cell in enumerate(table.filled(column, "write a time like 2026-05-30T12:00:00Z")):
        try:
            dates.append(parse_utc(_iso_date(cell)))
        except InputError as error:
            raise table.error(row, f"{table.header[column]}: {error}") from None
    return dates


def _iso_date(cell: str) -> str:
    """Respell "30 May 2026", as STK and GMAT write it, and "2026/05/30". Neither can be misread."""
    if match := _NAMED_MONTH.match(cell):
        month = _MONTHS.index(match[2].lower()) + 1
        return f"{match[3]}-{month:02}-{match[1]:0>2}{cell[match.end() :]}"
    return cell.replace("/", "-", 2) if cell[4:5] == "/" else cell


def _failed(table: Table) -> list[tuple[str, ...]] | None:
    column = _text_column(table, "failed")
    if column is None:
        # Passing over a misspelt column would answer for other failures than the ones asked about.
        for heading in table.header:
            if get_close_matches(heading.lower(), ("failed", "failures", "failed_thrusters"), cutoff=0.82):
                cure = 'name it "failed", or something unlike that to have it ignored'
                raise table.error(None, f'the column "{heading}" looks like the failed thrusters; {cure}')
        return None
    cure = 'write thruster names separated by spaces, or "none" alone for the healthy vehicle'
    cells = table.filled(column, cure)
    modes: dict[str, tuple[str, ...]] = {}
    for cell in dict.fromkeys(cells):
        if (names := failed_names(cell)) is None:
            raise table.error(cells.index(cell), f'{table.header[column]}: found "{cell}"; {cure}')
        modes[cell] = names
    return [modes[cell] for cell in cells]
