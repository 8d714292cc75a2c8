"""A build's hidden work folder: its lock, and the finished blocks from which a stopped build resumes."""

import hashlib
import json
import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ...base import InputError
from ...base.files import naming_full_disk, naming_unwritable, remove
from ...base.locks import LockHeld, locked
from .ownership import Owner, this_process

_DIGEST_BYTES = 32


class Spool:
    """Named blocks, a file each. The checksum also covers the name and the build that it is of.

    So a file that is cut short, damaged or another build's counts as missing, and none needs to be flushed.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.scratch = folder / "scratch"  # what no later build trusts
        self.family = folder / "family"  # the finished catalogs of a sweep in HDF5
        self.draft = folder / "draft"  # a Zarr catalog or sweep, whose `blocks` are only receipts
        self.blocks, self._record, self._owner = folder / "blocks", folder / "build.json", b""

    def claim(self, path: Path, owner: Owner, restart: bool) -> None:
        """Take over the blocks of a stopped build at `path`, if it was this same build."""
        found = None if restart or self.is_empty() else self._read_record()
        if found and found != owner:
            raise InputError(
                f"{path}: {self.folder.name} beside it holds a stopped build {owner.describe(found)}"
            )
        self._owner = json.dumps(owner._asdict()).encode()
        if found is None:
            self.clear()
            self._record.write_bytes(self._owner)
        remove(self.scratch)
        self.scratch.mkdir()
        self.blocks.mkdir(exist_ok=True)

    def put(self, name: str, body: bytes) -> None:
        fresh = self.scratch / "block"
        with fresh.open("wb") as file:
            file.write(self._digest(name, body))
            file.write(body)
        os.replace(fresh, self.blocks / name)

    def has(self, name: str) -> bool:
        return self.get(name) is not None

    def get(self, name: str) -> bytes | None:
        try:
            with (self.blocks / name).open("rb") as file:
                digest, body = file.read(_DIGEST_BYTES), file.read()
        except FileNotFoundError:
            return None
        return body if digest == self._digest(name, body) else None

    def drop(self, name: str) -> None:
        remove(self.blocks / name)

    def is_empty(self) -> bool:
        return not (self.blocks.is_dir() and any(self.blocks.iterdir()))

    def clear(self) -> None:
        """The record goes first: without it, whatever a kill leaves here is discarded by the next build."""
        families = self.family, self.family.with_suffix(".old")
        for part in (self._record, self.scratch, self.blocks, self.draft, *families):
            remove(part)

    def _read_record(self) -> Owner | None:
        try:
            found = json.loads(self._record.read_bytes())
            return Owner(*(str(found[key]) for key in Owner._fields))
        except (FileNotFoundError, ValueError, LookupError, TypeError):
            return None

    def _digest(self, name: str, body: bytes) -> bytes:
        digest = hashlib.sha256(self._owner + name.encode() + b"\n")
        digest.update(body)
        return digest.digest()


@contextmanager
def open_spool(path: Path) -> Iterator[Spool]:
    """Lock the work folder of the destination `path`. It is kept only if a failure leaves blocks in it."""
    target = Path(os.path.realpath(path))
    folder = target.with_name(f".{target.name}.build")
    with naming_full_disk(path), ExitStack() as stack:
        with naming_unwritable(path):
            try:
                alone = stack.enter_context(locked(folder / "lock", this_process()))
            except LockHeld as held:
                who = f" ({held})" if str(held) else ""
                raise InputError(
                    f"{path}: another build is writing it{who}; wait for it, stop it, or choose another path"
                ) from None
            if not alone:
                warnings.warn(
                    f"{path}: its file system has no locks, so this build cannot resume", stacklevel=2
                )
                private = tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True)
                folder = Path(stack.enter_context(private))
        spool, finished = Spool(folder), False
        _restore(spool, target)
        try:
            yield spool
            finished = True
        finally:
            with suppress(OSError):  # the next build clears what is left
                _restore(spool, target)
                if finished or spool.is_empty():
                    spool.clear()
                remove(spool.scratch)


def _restore(spool: Spool, target: Path) -> None:
    """Where folders cannot be swapped in one step, a kill between the two leaves the old one in here."""
    for old in [*spool.scratch.glob("*/*.old"), *spool.folder.glob("family.old")]:
        if target.exists():
            remove(old)
        else:
            old.rename(target)
