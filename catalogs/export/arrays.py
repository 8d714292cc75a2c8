"""Plain sets as flat arrays, in npz, Zarr or HDF5. Set k has the rows `row_start[k]:row_start[k + 1]`."""

import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..store.containers import Container, open_store
from ..store.layout import Entry
from .selection import SETS_FORMAT, Progress, Selection

_CHUNK_ROWS = 2**16


class Column(NamedTuple):
    name: str
    shape: tuple[int, ...]
    dtype: Any
    entry: Entry
    chunks: Iterator[Any]


class Tally:
    """Makes columns that report how many of the `total` numbers have been written."""

    def __init__(self, total: int, progress: Progress) -> None:
        self._done, self._total, self._progress = 0, total, progress

    def column(
        self, name: str, shape: tuple[int, ...], dtype: Any, entry: Entry, parts: Iterable[Any]
    ) -> Column:
        def chunks() -> Iterator[Any]:
            for chunk in _rechunk(parts):
                yield chunk.astype(dtype, copy=False)
                self._done += chunk.size
                self._progress(self._done, self._total)

        return Column(name, shape, dtype, entry, chunks())


def write_npz(path: Path, selection: Selection, progress: Progress) -> None:
    scenario = selection.sets.catalog.scenario
    texts = {
        "about": selection.about(),
        "zone_name": [zone.name for zone in scenario.zones],
        "mode_failed": [" ".join(mode) or "none" for mode in scenario.modes],
    }
    save_npz(path, texts, _columns(selection, progress))


def save_npz(path: Path, texts: Mapping[str, Any], columns: Iterable[Column]) -> None:
    """Write what `numpy.savez_compressed` would, without holding an array in memory."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, text in texts.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, np.array(text, dtype=str), allow_pickle=False)
        for column in columns:
            with archive.open(f"{column.name}.npy", "w", force_zip64=True) as member:
                header = {"descr": np.dtype(column.dtype).str, "fortran_order": False, "shape": column.shape}
                np.lib.format.write_array_header_1_0(member, header)
                for chunk in column.chunks:
                    member.write(chunk.tobytes())


def write_store(path: Path, container: Container, selection: Selection, progress: Progress) -> None:
    save_store(path, container, selection.about(), _columns(selection, progress))


def save_store(path: Path, container: Container, about: str, columns: Iterable[Column]) -> None:
    with closing(open_store(path, container, "w")) as store:
        store.set_text("format", SETS_FORMAT)
        store.set_text("about", about)
        for column in columns:
            array = store.create(column.name, column.shape, column.dtype, _CHUNK_ROWS, column.entry)
            for number, chunk in enumerate(column.chunks):
                array[number * _CHUNK_ROWS : number * _CHUNK_ROWS + len(chunk)] = chunk
        store.link_dimensions()


def _columns(selection: Selection, progress: Progress) -> list[Column]:
    fixed, sets, rows = selection.sets.catalog.fixed, selection.count, selection.rows
    column = Tally(7 * rows + 6 * sets + 1, progress).column

    def by_set(value: Callable[..., Any]) -> Iterator[Any]:
        for phase in selection.phases:
            zone, sample, mode = np.nonzero(selection.nonempty(phase))
            yield value(np.full(len(zone), phase), zone, sample, selection.modes[mode])

    def index(name: str, dtype: Any, units: str, description: str, value: Callable[..., Any]) -> Column:
        return column(name, (sets,), dtype, Entry(("set",), units, description), by_set(value))

    def row_starts() -> Iterator[Any]:
        start = 0
        yield np.zeros(1, dtype=np.int64)
        for counts in by_set(lambda p, z, s, m: selection.zone_rows[z]):
            yield start + np.cumsum(counts)
            start += counts.sum()

    normals = (np.tile(group.A, (len(group.b), 1)) for _, group in selection.groups())
    offsets = (group.b.ravel() for _, group in selection.groups())
    return [
        index("phase", np.int64, "1", "stored phase", lambda p, z, s, m: p),
        index("anomaly_deg", float, "deg", "its true anomaly", lambda p, z, s, m: fixed["anomaly_deg"][p]),
        index("zone", np.int64, "1", "the zone's place in the scenario", lambda p, z, s, m: z),
        index("time_s", float, "s", "when the chaser is in the zone", lambda p, z, s, m: fixed["time_s"][s]),
        index("mode", np.int64, "1", "the mode's place in the scenario; -1 if passive", lambda p, z, s, m: m),
        column("row_start", (sets + 1,), np.int64, Entry(("set_edge",), "1", "first row"), row_starts()),
        column("b", (rows,), float, Entry(("row",), "SI", "offsets of A x <= b"), offsets),
        column("A", (rows, 6), float, Entry(("row", "state"), "SI", "normals of A x <= b"), normals),
    ]


def _rechunk(parts: Iterable[Any]) -> Iterator[Any]:
    """Yield the same rows in whole chunks, so that none is compressed twice."""
    waiting, count = [], 0
    for part in parts:
        waiting.append(part)
        count += len(part)
        while count >= _CHUNK_ROWS:
            joined = np.concatenate(waiting) if len(waiting) > 1 else waiting[0]
            yield joined[:_CHUNK_ROWS]
            waiting, count = [joined[_CHUNK_ROWS:]], count - _CHUNK_ROWS
    if count:
        yield np.concatenate(waiting)
