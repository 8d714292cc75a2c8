"""The building process's part in an HDF5 build: it writes every block, to the spool and to its catalog."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, Self

from ...base import InputError
from ...base.files import put_in_place, remove
from ...catalogs import open_stored
from ...catalogs.store.containers import open_store
from ...catalogs.store.hdf5_chunks import pack_block
from ...catalogs.store.sweep_index import INDEX, index_text
from ...catalogs.store.writer import Writer, write_arrays
from .destination import Destination, Outline
from .spool import Spool


class Hdf5Assembly:
    """Each block is spooled, since a catalog that is being written does not survive a kill.

    One catalog is open at a time, and takes its blocks as they come; those of later ones wait in the spool.
    A sweep's finished catalog stands in for its blocks, so the spool holds about one catalog's worth.
    `missing` lists the job and the block of all that must be given to `put`, one at a time.
    """

    def __init__(self, destination: Destination, outlines: Sequence[Outline], spool: Spool) -> None:
        assert isinstance(destination.path, Path)
        self._destination, self._target, self._outlines = destination, destination.path, outlines
        self._spool, self._open = spool, ExitStack()
        self._writer: Writer | None = None
        self._failure: BaseException | None = None
        self._waiting = [job for job in range(len(outlines)) if not self._is_finished(job)]
        self._lacking = {
            job: {block for block in self._blocks(job) if not spool.has(f"{job}.{block}")}
            for job in self._waiting
        }
        self.missing = [(job, block) for job in self._waiting for block in sorted(self._lacking[job])]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        self._open.__exit__(*failure)

    def start(self) -> None:
        """Write all that is at hand."""
        if self._destination.index:
            self._spool.family.mkdir(exist_ok=True)
            finished = {self._path(job) for job in range(len(self._outlines)) if job not in self._lacking}
            for stray in set(self._spool.family.iterdir()) - finished:
                remove(stray)
        self._advance()

    def storing(self, job: int, block: int, recipe: tuple[Any, ...]) -> tuple[Any, ...]:
        """A task returns its block, packed."""
        outline = self._outlines[job]
        return partial(_packed, outline.by_block, outline.chunk_rows), *recipe

    def put(self, job: int, block: int, packed: bytes) -> None:
        if self._failure is not None:  # other threads still deliver, and must not hide the first cause
            raise self._failure
        try:
            self._spool.put(f"{job}.{block}", packed)
            if self._writer and job == self._waiting[0]:
                self._writer.put_packed(block, packed)
            self._lacking[job].remove(block)
            self._advance()
        except BaseException as error:
            self._failure = error
            raise

    def publish(self) -> None:
        """Let the new catalog, or the whole family at once, take the place of any old one."""
        self._destination.check()
        if self._destination.index:
            if self._waiting:
                raise RuntimeError("the build ended with catalogs missing")
            (self._spool.family / INDEX).write_text(index_text(self._destination.index), "utf-8")
            put_in_place(self._spool.family, self._target)
        else:
            self._open.close()

    def _advance(self) -> None:
        while self._waiting:
            job = self._waiting[0]
            self._writer = self._writer or self._begin(job)
            if self._lacking[job] or not self._destination.index:
                return
            self._writer = None
            self._open.close()
            self._spool.put(self._receipt(job), b"")
            for block in self._blocks(job):
                self._spool.drop(f"{job}.{block}")
            del self._waiting[0]

    def _begin(self, index: int) -> Writer:
        job = self._outlines[index]
        writer = self._open.enter_context(
            write_arrays(
                self._path(index),
                job.layout,
                job.header,
                rows=job.rows,
                block_rows=job.block_rows,
                by_block=job.by_block,
                within=self._spool.scratch,
            )
        )
        writer.put_fixed(job.fixed)
        for block in sorted(set(self._blocks(index)) - self._lacking[index]):
            if (packed := self._spool.get(f"{index}.{block}")) is None:
                raise OSError(f"{self._spool.folder}: a block was lost during the build; run it again")
            writer.put_packed(block, packed)
        return writer

    def _is_finished(self, job: int) -> bool:
        """Say whether a sweep's catalog is whole, and is the one that this build wrote."""
        if not (self._destination.index and self._path(job).exists()):
            return False
        try:
            with open_stored(self._path(job)) as stored:
                stored.verify()
        except InputError:
            return False
        return self._spool.has(self._receipt(job))

    def _receipt(self, job: int) -> str:
        """Name a finished catalog by its checksum. Publishing leaves the old family where this one was."""
        with closing(open_store(self._path(job), "h5", "r")) as store:
            return f"{job}.{store.text('checksum')}"

    def _blocks(self, job: int) -> range:
        return self._outlines[job].blocks

    def _path(self, job: int) -> Path:
        return (
            self._spool.family / self._destination.index[job]["file"]
            if self._destination.index
            else self._target
        )


def _packed(
    names: Sequence[str],
    chunk_rows: int,
    shared: Any,
    function: Callable[..., Mapping[str, Any]],
    *arguments: Any,
) -> bytes:
    arrays = function(shared, *arguments)
    return pack_block({name: arrays[name] for name in names}, chunk_rows)
