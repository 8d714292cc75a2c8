"""Export a catalog, whole or not at all: as a copy in either container, or as plain sets."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import copy_context
from pathlib import Path
from threading import Event
from typing import Literal, get_args

from numpy.typing import ArrayLike

from ...base import InputError, replacing, suggest
from ...base.files import local_path
from ...base.pace import stopping
from ..derived.cover import Domain, cover_between
from ..derived.reach_sets import Kind, ReachSets
from ..store.abort_sets import StoredCatalog
from ..store.arrays import StoredArrays
from ..store.containers import Container, container_of
from ..store.writer import check_destination, write_arrays
from .arrays import write_npz, write_store
from .ine import check_ine_folder, write_ine
from .selection import SETS_FORMAT, Progress, Selection

Format = Literal["zarr", "h5", "npz", "ine"]
_SUFFIXES = {".zarr": "zarr", ".h5": "h5", ".hdf5": "h5", ".npz": "npz"}


def copy_catalog(
    catalog: StoredArrays, path: str | Path, container: Container, progress: Progress | None = None
) -> None:
    """Copy any kind of catalog into Zarr or HDF5, with the same layout and checksums, one block at a time."""
    if container not in get_args(Container):
        raise InputError(f'a catalog cannot be stored as "{container}"; choose zarr or h5')
    _check_target(catalog, local_path(path), container)

    def write(report: Progress) -> None:
        with write_arrays(
            path,
            catalog.layout._replace(version=catalog.version),
            catalog.header,
            rows=catalog.rows,
            block_rows=catalog.block_rows,
            by_block=catalog.by_block,
            container=container,
        ) as writer:
            writer.put_fixed(catalog.fixed)
            for block in range(catalog.blocks):
                writer.put_block(block, catalog.block(block))
                report(block + 1, catalog.blocks)

    stop_between_writes(write, progress)


def save_catalog(catalog: StoredArrays, path: str | Path) -> Path:
    """Copy a catalog into the container that the name asks for."""
    copy_catalog(catalog, path, container_of(path))
    return Path(path)


def export_sets(
    catalog: StoredCatalog,
    path: str | Path,
    format: Format,
    *,
    kind: Kind = "unsafe",
    anomalies_deg: Sequence[float] | None = None,
    failed: Sequence[Iterable[str]] | None = None,
    velocity_bound_mps: float | None = None,
    cover: Domain | None = None,
    progress: Progress | None = None,
    attitude: ArrayLike | None = None,
    max_range_m: float | None = None,
) -> int:
    """Write plain `A`, `b` for each set that is not empty, and return how many. Memory stays flat.

    `anomalies_deg` picks the nearest stored phases, and `failed` has one list of thrusters for each mode.
    Both default to all. `ReachSets` explains `kind`, `velocity_bound_mps`, `attitude` and `max_range_m`.
    With `cover`, the phases from one anomaly to a second are merged over that domain; see `CoverSets`.
    """
    target = check_sets_target(catalog, path, format)
    if cover is None:
        sets = ReachSets(catalog, kind, velocity_bound_mps, attitude, max_range_m)
    else:
        sets = cover_between(catalog, kind, cover, anomalies_deg, velocity_bound_mps, attitude, max_range_m)
    selection = Selection(sets, anomalies_deg, failed)

    def write(report: Progress) -> None:
        with replacing(target) as scratch:
            if format == "ine":
                write_ine(scratch, selection, report)
            elif format == "npz":
                write_npz(scratch, selection, report)
            else:
                write_store(scratch, format, selection, report)

    stop_between_writes(write, progress)
    return selection.count


def check_sets_target(catalog: StoredArrays, path: str | Path, format: Format) -> Path:
    """Refuse, before any work, a format or a path that plain sets cannot be written to."""
    if format not in get_args(Format):
        raise InputError(f'unknown format "{format}"; {suggest(format, get_args(Format))}')
    target = local_path(path)
    _check_target(catalog, target, format)
    if format == "zarr" and target.is_dir() and any(target.iterdir()):
        root = target / "zarr.json"
        if f'"{SETS_FORMAT}"'.encode() not in root.read_bytes():
            raise InputError(f"{path}: this folder is a catalog, not an earlier export; choose another path")
    return target


def stop_between_writes(write: Callable[[Progress], None], progress: Progress | None) -> None:
    """Run `write` in a thread, which an interrupt stops only at a report of progress or a fetch.

    Zarr finishes an interrupted write in the background, and would make the deleted scratch folder again.
    """
    stopped = Event()

    def report(done: int, total: int) -> None:
        if stopped.is_set():
            raise CancelledError
        if progress:
            progress(done, total)

    with stopping(stopped.is_set), ThreadPoolExecutor(1) as pool:
        try:
            pool.submit(copy_context().run, write, report).result()
        finally:
            stopped.set()


def _check_target(catalog: StoredArrays, path: Path, format: Format) -> None:
    """Refuse, before any work, a path that would mislead a reader or cost the user something."""
    if isinstance(catalog.path, Path) and _overlaps(catalog.path.resolve(), path.resolve()):
        raise InputError(
            f"{path}: writing there would change the catalog {catalog.path}; choose another path"
        )
    if _SUFFIXES.get(path.suffix.lower(), format) != format:
        raise InputError(f"{path}: the name ends in {path.suffix}, but the format is {format}; change one")
    if format == "ine" and path.is_dir():
        check_ine_folder(path)
    else:
        check_destination(path, "zarr" if format in ("zarr", "ine") else "h5")


def _overlaps(source: Path, target: Path) -> bool:
    """Return whether a source that exists is the target, holds it, or lies inside it."""
    if not source.exists():
        return False
    return (
        source in target.parents or target in source.parents or (target.exists() and target.samefile(source))
    )
