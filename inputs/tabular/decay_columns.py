"""The columns of a fleet's ranges of decay, such as `least_decay_m_per_day` and `most_decay_m_per_day`."""

import numpy as np

from ...base import Floats
from ..units import column_scale
from .delimited import Table
from .headings import Subject, spellings, split_heading

_NAMES = spellings(
    {
        "leastdecay": "decayleast mindecay decaymin minimumdecay",
        "mostdecay": "decaymost maxdecay decaymax maximumdecay",
        "mostrise": "",
    }
)
_CURE = "give the columns least_decay_m_per_day and most_decay_m_per_day"
DECAY = Subject("drag", r"^decay$|decay (rate|range|k?mps|k?m)", _CURE)


def read_decay(table: Table) -> tuple[Floats | None, Floats, list[int]]:
    """Return the ranges (n, 2) in m/s or None, the most rise (n,), and the columns read."""
    columns: dict[str, int] = {}
    scales: dict[int, float] = {}
    for column, title in enumerate(table.header):
        key, unit = split_heading(title, _NAMES)
        if not key:
            continue
        if columns.setdefault(key, column) != column:
            raise table.error(None, f'"{title}" repeats "{table.header[columns[key]]}"; keep one of them')
        if (scale := column_scale(unit, "m/s")) is None:
            raise table.error(None, f'"{title}" has no unit that fits; {_CURE}')
        scales[column] = scale
    none = np.zeros(len(table.rows))
    if not columns:
        return None, none, []
    if not {"leastdecay", "mostdecay"} <= set(columns):
        raise table.error(None, f"a range of decay has two ends; {_CURE}")
    given = dict(zip(columns, table.quantities([*columns.values()], scales).T, strict=True))
    rise = given.get("mostrise", none)
    for row in np.flatnonzero(rise < 0)[:1]:
        raise table.error(row, f"{table.title(columns['mostrise'])} is negative; give a rate from zero up")
    return np.column_stack([given["leastdecay"], given["mostdecay"]]), rise, [*columns.values()]


def decay_cells(decay_mps: Floats | None, count: int) -> tuple[list[str], Floats]:
    """Return the headings and the values (count, columns) that `read_decay` reads."""
    if decay_mps is None:
        return [], np.empty((count, 0))
    headings, values = ["least_decay_mps", "most_decay_mps"], np.maximum(decay_mps, 0.0)
    if (decay_mps < 0).any():
        return [*headings, "most_rise_mps"], np.column_stack([values, np.maximum(-decay_mps[:, 0], 0.0)])
    return headings, values
