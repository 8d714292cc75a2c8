"""Files and folders that appear whole or not at all."""

import ctypes
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path with the same name; on success it takes the place of `path`.

    The caller creates a file or a folder there. If the block raises, `path` is untouched. A folder is
    replaced only by a folder, and the caller must first make sure that it is one of its own making.
    """
    target = Path(os.path.realpath(path))
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=f".{target.name}.", suffix=".partial", dir=target.parent))
    except OSError as error:
        raise InputError(f"{path}: cannot write there ({error.strerror}); choose another path") from None
    try:
        fresh = scratch / target.name
        yield fresh
        if target.exists() and target.is_dir() != fresh.is_dir():
            kind = "folder" if target.is_dir() else "file"
            raise InputError(f"{path}: a {kind} of that name is in the way; move it or choose another path")
        _flush(fresh)
        if target.is_dir():
            _swap_folders(fresh, target)
        else:
            os.replace(fresh, target)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _flush(path: Path) -> None:
    """Put a file's bytes on disk before its name, so that a power cut cannot leave an empty one."""
    if path.is_file():
        with path.open("rb+") as file:
            os.fsync(file.fileno())


def _swap_folders(fresh: Path, target: Path) -> None:
    if sys.platform == "linux":
        here, exchange = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
        rename = getattr(ctypes.CDLL(None), "renameat2", None)
        if rename and rename(here, os.fsencode(fresh), here, os.fsencode(target), exchange) == 0:
            return
    # Without an atomic exchange, a kill between the two renames leaves the old folder in the scratch one.
    old = fresh.with_name(fresh.name + ".old")
    os.rename(target, old)
    try:
        os.rename(fresh, target)
    except BaseException:
        os.rename(old, target)
        raise
