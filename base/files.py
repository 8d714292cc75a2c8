"""Files and folders that appear whole or not at all."""

import ctypes
import errno
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .errors import InputError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# One slash is what `Path` leaves of two. A scheme has two letters or more, unlike a drive of Windows.
_URL = re.compile(r"([a-z][a-z0-9+.-]+(?:::[a-z0-9+.-]+)*):[/\\]{1,2}(.*)", re.IGNORECASE | re.DOTALL)


def split_url(place: object) -> tuple[str, str] | None:
    """Return the scheme and the rest of an address such as s3://bucket/key, or None for a path."""
    url = _URL.fullmatch(os.fsdecode(place) if isinstance(place, os.PathLike) else str(place))
    return (url[1], url[2]) if url else None


def local_path(place: Any) -> Path:
    """Return the path of something that can only be on a disk. Raises `InputError` for any address."""
    if url := split_url(place):
        raise InputError(f"{'://'.join(url)}: an address is not taken here; give a path on a disk")
    return Path(place)


@contextmanager
def replacing(path: str | Path, within: Path | None = None) -> Iterator[Path]:
    """Yield a scratch path with the same name; on success it takes the place of `path`.

    The caller creates a file or a folder there. If the block raises, `path` is untouched. A folder is
    replaced only by a folder, and the caller must first make sure that it is one of its own making.
    A full disk raises an `OSError` that names `path`. The scratch path is beside `path`, or in the folder
    `within`, which must be on the same file system.
    """
    target = Path(os.path.realpath(local_path(path)))
    with naming_full_disk(path):
        with naming_unwritable(path):
            target.parent.mkdir(parents=True, exist_ok=True)
            scratch = Path(tempfile.mkdtemp(".partial", f".{target.name}.", within or target.parent))
        try:
            yield scratch / target.name
            put_in_place(scratch / target.name, path)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def put_in_place(fresh: Path, path: str | Path, flushed: bool = False) -> None:
    """Rename a finished file or folder to `path`. A folder that it replaces is left at or beside `fresh`."""
    target = Path(os.path.realpath(path))
    if target.exists() and target.is_dir() != fresh.is_dir():
        raise in_the_way(path)
    if not flushed:
        _flush(fresh)
    if target.is_dir():
        _swap_folders(fresh, target)
    else:
        os.replace(fresh, target)


def in_the_way(path: str | Path) -> InputError:
    kind = "folder" if Path(path).is_dir() else "file"
    return InputError(f"{path}: a {kind} of that name is in the way; move it or choose another path")


@contextmanager
def naming_full_disk(path: str | Path) -> Iterator[None]:
    """Turn a write that fails for lack of space into an `OSError` that names `path` and the cure."""
    try:
        yield
    except OSError as cause:
        if cause.errno not in _NO_ROOM:
            raise
        error = OSError(
            f"{path}: no room to write it ({os.strerror(cause.errno)}), and nothing there was changed; "
            "free some space or choose another path"
        )
        error.errno = cause.errno  # given to the constructor, it would put "[Errno 28]" before the message
        raise error from cause


@contextmanager
def naming_unwritable(path: str | Path) -> Iterator[None]:
    """Turn any other failure to make a first file or folder beside `path` into an `InputError`."""
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise
        raise InputError(f"{path}: cannot write there ({error.strerror}); choose another path") from None


def remove(path: Path) -> None:
    """Delete a file or a folder, if there is one."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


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
    try:
        os.rename(target, old)
        os.rename(fresh, target)
    except BaseException:  # a signal that arrives during either rename is raised after it
        if not target.exists():
            os.rename(old, target)
        raise
