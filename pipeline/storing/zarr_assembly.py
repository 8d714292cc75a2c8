"""The building process's part in a Zarr build: it collects receipts, and stores what a worker could not."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, Protocol
from uuid import uuid4

from dask.delayed import Delayed, delayed

from ...base import InputError
from ...base.files import put_in_place
from ...catalogs.store.sweep_index import INDEX, index_text
from ..clusters.run import Session, run_blocks
from .chunks import Chunks, Parcel, Undone
from .destination import Destination, Outline
from .shelves import FolderShelf, Shelf
from .spool import Spool

_FOUND_AT_ONCE = 16  # blocks that one task looks for
_OVERWRITES = 3  # a lost worker may fill the gap again, but only once


class Draft(Protocol):
    """A catalog or a sweep under way, in the folder `catalog` of a shelf."""

    @property
    def shelf(self) -> Shelf: ...

    catalog: str
    receipts: str

    def check(self, now: bool = False) -> None:
        """Raise `InputError` if the draft is known to be another build's by now."""

    def deleting(self) -> AbstractContextManager[None]: ...
    def commit(self) -> None: ...


class FolderDraft:
    """A draft in the work folder, whose lock keeps other builds out."""

    def __init__(self, spool: Spool, path: Path) -> None:
        self._spool, self._path, self._scratch = spool, path, spool.scratch / uuid4().hex
        self._scratch.mkdir()
        self.shelf = FolderShelf(spool.folder, self._scratch)
        self.catalog, self.receipts = spool.draft.name, spool.blocks.name

    def check(self, now: bool = False) -> None:
        pass

    def deleting(self) -> AbstractContextManager[None]:
        return nullcontext()

    def commit(self) -> None:
        """A swap leaves the old catalog where the new one was, and no later build must resume from it."""
        aside = self._scratch.rename(self._spool.scratch / "finished") / "catalog"
        self._spool.draft.rename(aside)
        try:
            put_in_place(aside, self._path, flushed=True)
        except (OSError, InputError):
            aside.rename(self._spool.draft)
            raise


class ZarrAssembly:
    """`missing` lists the job and the block of all that must be given to `put`, one at a time."""

    def __init__(
        self, destination: Destination, outlines: Sequence[Outline], draft: Draft, session: Session
    ) -> None:
        self._destination, self._outlines, self._draft, self._session = destination, outlines, draft, session
        folders, run = [f"{entry['file']}/" for entry in destination.index] or [""], uuid4().hex
        self._chunks = [
            Chunks(draft.shelf, run, f"{draft.catalog}/{folder}", f"{draft.receipts}/{job}.", outline)
            for job, (folder, outline) in enumerate(zip(folders, outlines, strict=True))
        ]
        self._receipts: list[dict[int, str]] = [{} for _ in outlines]
        self._quiet = session.cluster.kind == "embedded"
        self._find()
        self.missing = [
            (job, block)
            for job, outline in enumerate(outlines)
            for block in outline.blocks
            if block not in self._receipts[job]
        ]

    def start(self) -> None:
        """All that is at hand is in its place already."""

    def storing(self, job: int, block: int, recipe: tuple[Any, ...]) -> tuple[Any, ...]:
        return self._chunks[job].store_block, block, *recipe

    def put(self, job: int, block: int, result: str | Undone) -> None:
        self._receipts[job][block] = self._settle(result)

    def publish(self) -> None:
        """Describe each catalog, and let it, or the whole family at once, take the place of any old one."""
        steps = [
            partial(chunks.store_outline, outline, [receipts[block] for block in outline.blocks])
            for chunks, outline, receipts in zip(self._chunks, self._outlines, self._receipts, strict=True)
        ]
        if index := self._destination.index:

            def keep(_: int, result: str | Undone) -> None:
                self._settle(result)

            run_blocks(self._session, None, steps, _as_task, keep)
            self._store(Parcel({f"{self._draft.catalog}/{INDEX}": index_text(index).encode()}))
        else:
            self._quiet = True
            self._settle(steps[0]())
        self._session.close()
        if not all(map(Chunks.has_all, self._chunks, self._receipts)):
            self._draft.check(now=True)
            raise OSError(
                f"{self._destination.path}: some of the build's work was deleted while it ran, and any old "
                "catalog is as it was; run it again"
            )
        self._destination.check()
        self._draft.commit()

    def _find(self) -> None:
        """Have the workers read back the blocks of an earlier run."""
        names, places = set(self._draft.shelf.names(self._draft.receipts)), list[tuple[int, list[int]]]()
        for job, outline in enumerate(self._outlines):
            left = [block for block in outline.blocks if f"{job}.{block}" in names]
            places += [(job, left[at : at + _FOUND_AT_ONCE]) for at in range(0, len(left), _FOUND_AT_ONCE)]

        def keep(at: int, found: list[str | None] | Undone) -> None:
            job, blocks = places[at]
            receipts = map(self._chunks[job].find_block, blocks) if isinstance(found, Undone) else found
            self._receipts[job] |= {block: each for block, each in zip(blocks, receipts, strict=True) if each}

        if steps := [partial(self._chunks[job].find_blocks, blocks) for job, blocks in places]:
            run_blocks(self._session, None, steps, _as_task, keep)

    def _settle(self, result: str | Undone) -> str:
        self._draft.check()
        if not isinstance(result, Undone):
            return result
        assert result.parcel is not None
        self._store(result.parcel)
        if result.why and not self._quiet:
            self._quiet = True
            warnings.warn(
                f"{self._destination.path}: a worker cannot write there ({result.why}), so this process "
                "stores its blocks; with dozens of such workers that slows the build",
                stacklevel=1,
            )
        return result.parcel.receipt

    def _store(self, parcel: Parcel) -> None:
        """Other bytes in its place are damaged, or a lost worker's. No receipt that counts is of them."""
        shelf = self._draft.shelf
        for _ in range(_OVERWRITES):
            if parcel.put_on(shelf):
                return
            with self._draft.deleting():
                shelf.delete([*parcel.sealed, *parcel.objects])
        raise OSError(
            f"{self._destination.path}: something else keeps writing there; stop it, and build again"
        )


def _as_task(_: Any, step: partial[Any]) -> Delayed:
    return delayed(_take)(step, dask_key_name=f"{step.func.__name__}-{uuid4()}")


def _take(step: Callable[[], Any]) -> Any:
    return step()
