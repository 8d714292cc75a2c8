"""What is kept of a screening once its rows have gone by, and the rows as text."""

import csv
import io
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from ...base import Floats, format_utc
from ...dynamics.ephemerides.ephemeris import STALE_DAYS, is_stale
from ...inputs.tabular.fleets import text_cell
from .blocks import Block, Window
from .minima import APPROACH, AXES
from .motion import REASONS, joined
from .objects import Objects
from .views import ScreeningViews

__all__ = ["STALE_DAYS", "CsvRows", "Failure", "Screening", "dated"]

_BINS, _WORST = 40, 20
_WITHOUT_AXES = np.dtype(APPROACH.descr[:5])
# Each column of a row: its field of `APPROACH`, and its format in a CSV file. Only a box has the last.
_COLUMNS = {
    "id_a": ("id_a", "%d"),
    "id_b": ("id_b", "%d"),
    "tca_utc": ("t_s", "%s"),
    "miss_m": ("miss_m", "%.3f"),
    "speed_mps": ("speed_mps", "%.4f"),
    **{axis: (axis, "%.3f") for axis in AXES},
    "axes_of": ("axes_of", "%d"),
    "in_box_utc": ("inside_s", "%s"),
}


@dataclass(frozen=True)
class Failure:
    """An object that has no usable position at `first`, at `last`, and at some or all times between."""

    id: int
    name: str
    reason: str
    first: datetime
    last: datetime


class Screening(ScreeningViews):
    """The summary of a screening. Its size does not grow with the number of approaches.

    approaches : how many there are
    worst : the closest approach of each of the 20 closest pairs, closest first
    at_window_ends : the pairs within the limit at the first or last instant, where they need have no minimum
    worst_with_axes, ends_with_axes : those two as whole `APPROACH` records, whatever `axes` is
    miss_counts, time_counts : the approaches in each bin of `miss_edges_m` and of `time_edges_s`
    """

    def __init__(self, objects: Objects, window: Window, axes: bool = False) -> None:
        self.objects, self.window = objects, window
        self.axes = axes or window.box_m is not None
        self.approaches = 0
        self.worst_with_axes, self.ends_with_axes = np.empty(0, APPROACH), np.empty(0, APPROACH)
        self.miss_edges_m: Floats = np.linspace(0.0, window.distance_m, _BINS + 1)
        self.time_edges_s: Floats = np.linspace(0.0, window.duration_s, _BINS + 1)
        self.miss_counts, self.time_counts = np.zeros(_BINS, np.int64), np.zeros(_BINS, np.int64)
        self._faults: dict[int, tuple[float, float, int]] = {}

    def add(self, block: Block) -> None:
        """Take in the next block."""
        rows = block.approaches
        self.approaches += len(rows)
        self.miss_counts += np.histogram(rows["miss_m"], self.miss_edges_m)[0]
        self.time_counts += np.histogram(rows["t_s"], self.time_edges_s)[0]
        both = np.concatenate([self.worst_with_axes, rows])
        both = both[np.argsort(both["miss_m"], kind="stable")]
        firsts = np.unique((both["id_a"] << 32) + both["id_b"], return_index=True)[1]
        self.worst_with_axes = both[np.sort(firsts)[:_WORST]]
        self.ends_with_axes = np.concatenate([self.ends_with_axes, block.at_ends])
        for index, fault in block.faults.items():
            self._faults[index] = joined(self._faults.get(index), fault)

    def as_asked(self, rows: np.ndarray) -> np.ndarray:
        """Without `axes`, keep the five fields that programs for version 0.2.0 may unpack."""
        return rows if self.axes else rows[list(_WITHOUT_AXES.names or ())].astype(_WITHOUT_AXES)

    @property
    def worst(self) -> np.ndarray:
        return self.as_asked(self.worst_with_axes)

    @property
    def at_window_ends(self) -> np.ndarray:
        return self.as_asked(self.ends_with_axes)

    @property
    def failures(self) -> list[Failure]:
        """The objects that were not screened for the whole window."""
        ids, names, instant = self.objects.ids, self.objects.names, self.window.instant
        return [
            Failure(
                int(ids[i]),
                names[i],
                REASONS.get(code, f"SGP4 error {code}"),
                instant(round(first, 3)),
                instant(round(last, 3)),
            )
            for i, (first, last, code) in sorted(self._faults.items())
        ]

    @property
    def co_located(self) -> list[tuple[int, ...]]:
        """Groups with identical elements. A member is paired with every object outside its group."""
        return self.objects.co_located()

    @property
    def stale(self) -> list[int]:
        """The objects whose epoch is more than `STALE_DAYS` from some part of the window."""
        pairs, window = zip(self.objects.ids.tolist(), self.objects.elements, strict=True), self.window
        return [number for number, elements in pairs if is_stale(elements, window.start, window.duration_s)]

    @property
    def complete(self) -> bool:
        """Whether every object of the files was screened for the whole window."""
        return not (self.objects.left_out or self._faults)

    def to_json(self) -> dict[str, Any]:
        def rows(records: np.ndarray, **renamed: str) -> list[dict[str, Any]]:
            columns = _columns(records, self.window)
            keys = [renamed.get(heading, heading) for heading in columns]
            return [dict(zip(keys, row, strict=True)) for row in zip(*columns.values(), strict=True)]

        ids, names, box_m = self.objects.ids.tolist(), self.objects.names, self.window.box_m
        return {
            "objects": len(self.objects.ids),
            "start_utc": format_utc(self.window.start),
            "duration_s": self.window.duration_s,
            "distance_m": self.window.distance_m,
            "box_m": None if box_m is None else list(box_m),
            "approaches": self.approaches,
            "worst_pairs": rows(self.worst_with_axes),
            "at_window_ends": rows(self.ends_with_axes, tca_utc="utc", miss_m="distance_m"),
            "failed": [
                {
                    "id": each.id,
                    "name": each.name,
                    "reason": each.reason,
                    "first_utc": format_utc(each.first),
                    "last_utc": format_utc(each.last),
                }
                for each in self.failures
            ],
            "co_located": [list(group) for group in self.co_located],
            "repeated": [
                {"id": each.id, "sets": each.sets, "used_epoch_utc": format_utc(each.used.epoch)}
                for each in self.objects.repeats
            ],
            "stale": self.stale,
            "ephemerides": [
                {"id": ids[index], "name": names[index], "source": table.source}
                for index, table in self.objects.tables.items()
            ],
            "left_out": [
                {"id": each.catalog_number, "name": each.name, "reason": each.reason}
                for each in self.objects.left_out
            ],
            "complete": self.complete,
        }


class CsvRows:
    """A screening's rows as the lines of a table."""

    def __init__(self, objects: Objects, window: Window) -> None:
        headings = _headings(window)
        self.header = ",".join([*headings, "name_a", "name_b"]) + "\n"
        self._line = ",".join([*(_COLUMNS[heading][1] for heading in headings), "%s", "%s"]) + "\n"
        self._window = window
        # Only a name can need quotes, so each is written once and not in every row.
        self._cells = dict(zip(objects.ids.tolist(), map(_name_cell, objects.names), strict=True))

    def lines(self, records: np.ndarray) -> str:
        columns = _columns(records, self._window)
        names = ([self._cells[number] for number in columns[side]] for side in ("id_a", "id_b"))
        return "".join(self._line % row for row in zip(*columns.values(), *names, strict=True))


def dated(records: np.ndarray, start: datetime) -> list[tuple[int, int, str, float, float]]:
    """Return the first five fields of `APPROACH` records as tuples, with their times as UTC text."""
    a, b, miss, speed = (records[name].tolist() for name in ("id_a", "id_b", "miss_m", "speed_mps"))
    return list(zip(a, b, _utc(records["t_s"], start), miss, speed, strict=True))


def _headings(window: Window) -> list[str]:
    return list(_COLUMNS)[: -1 if window.box_m is None else None]


def _columns(records: np.ndarray, window: Window) -> dict[str, list[Any]]:
    """Return the values of `APPROACH` records under each heading, with times as text."""
    fields = {heading: records[_COLUMNS[heading][0]] for heading in _headings(window)}
    return {
        heading: _utc(values, window.start) if heading.endswith("_utc") else values.tolist()
        for heading, values in fields.items()
    }


def _utc(times_s: Floats, start: datetime) -> list[str]:
    """Return the times to the nearest millisecond."""
    micros = np.rint(times_s * 1e6 + 500).astype("timedelta64[us]")
    return np.datetime_as_string(
        np.datetime64(start.replace(tzinfo=None), "us") + micros, "ms", "UTC"
    ).tolist()


def _name_cell(name: str) -> str:
    line = io.StringIO()
    csv.writer(line).writerow([text_cell(name)])
    return line.getvalue().removesuffix("\r\n")
