"""A lock on a file, which ends with its process however that ends."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_HELD = (errno.EAGAIN, errno.EACCES)


class LockHeld(Exception):
    """Another process or thread has the lock. The message is what that one wrote of itself, if anything."""


@contextmanager
def locked(file: Path, holder: str) -> Iterator[bool]:
    """Hold the lock `file`, and yield whether its file system has locks at all.

    The file and its folder are made as needed. Afterwards the file is removed, and the folder if it is empty.
    """
    descriptor, works = _acquire(file)
    try:
        with suppress(OSError):  # the note is a courtesy, and a full disk must not keep us from clearing it
            os.ftruncate(descriptor, 0)
            os.write(descriptor, holder.encode())
        yield works
    finally:
        if sys.platform == "win32":  # it removes no file that is open, and so none that another has locked
            os.close(descriptor)
        with suppress(OSError):
            file.unlink()
        if sys.platform != "win32":
            os.close(descriptor)
        with suppress(OSError):
            file.parent.rmdir()


def _acquire(file: Path) -> tuple[int, bool]:
    while True:
        file.parent.mkdir(parents=True, exist_ok=True)
        try:
            descriptor = os.open(file, os.O_RDWR | os.O_CREAT, 0o666)
        except FileNotFoundError:
            if file.is_symlink():
                raise
            continue  # the last holder has just removed the folder
        try:
            _lock(descriptor)
        except OSError as error:
            if error.errno not in _HELD:
                return descriptor, False
            holder = b""
            with suppress(OSError):
                holder = os.read(descriptor, 200)
            os.close(descriptor)
            raise LockHeld(holder.decode(errors="replace")) from None
        # A lock on a file that its last holder has removed would keep nobody out.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), file.stat()):
                return descriptor, True
        os.close(descriptor)


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
