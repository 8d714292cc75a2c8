"""Files and folders that appear whole or not at all."""

import ctypes
import errno
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path with the same name; on success it takes the place of `path`.

    The caller creates a file or a folder there. If the block raises, `path` is untouched. A folder is
    replaced only by a folder, and the caller must first make sure that it is one of its own making.
    A full disk raises an `OSError` that names `path`.
    """
    target = Path(os.path.realpath(path))
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=f".{target.name}.", suffix=".partial", dir=target.parent))
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise _no_room(path, error.errno) from None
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
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise _no_room(path, error.errno) from error
        raise
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _no_room(path: str | Path, code: int) -> OSError:
    error = OSError(
        f"{path}: no room to write it ({os.strerror(code)}), and nothing there was changed; "
        "free some space or choose another path"
    )
    error.errno = code  # given to the constructor, it would put "[Errno 28]" before the message
    return error


def _flush(path: Path) -> None:
    """Put the bytes on disk before the name, so that a power cut cannot leave empty files."""
    members = [member for member in path.rglob("*") if member.is_file()] if path.is_dir() else [path]
    with ThreadPoolExecutor(16) as threads:  # the disk commits requests that wait together in one go
        list(threads.map(_flush_file, members))


def _flush_file(path: Path) -> None:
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
